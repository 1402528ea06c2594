"""Plots of the standard deviation of predictions, and of the designs that lower it."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from cubafit._display.canvas import Abscissa, can_split, colour_of, literal, panels
from cubafit._display.legend import legend_at, place_legends
from cubafit._display.names import output_label
from cubafit._display.series import Series, into_panels, label_keys, name_of_group, split, varying
from cubafit._errors import InputError
from cubafit._inputs.arrays import Array
from cubafit._inputs.points import Points
from cubafit._model.function import Function

_SPREAD = "standard deviation"
_MOST_NAMED = 10
_EXISTING, _NEW = "existing points", "new points"
_MARKS: dict[str, dict[str, Any]] = {
    _EXISTING: {"color": "white", "mec": "0.2", "ms": 5, "zorder": 3},
    _NEW: {"color": "C3", "mec": "white", "ms": 9, "zorder": 3},
}


class _Panel(NamedTuple):
    ax: Axes
    entries: list[tuple[Any, str]]
    """Of its legend."""
    colours: dict[str, Any]
    """Of its groups, by name."""


Drawn = list[_Panel]


def plot_spread(function: Any, points: Points | None, std: Array, ax: Axes | None) -> Axes:
    """`std` is (m, n). A map shows its largest. Without points, no `function` is needed."""
    drawn = _draw(function, points, std, ax)
    place_legends([(each.ax, each.entries) for each in drawn])
    return drawn[0].ax


def _draw(function: Function, points: Points | None, std: Array, ax: Axes | None) -> Drawn:
    inputs, m = varying(points), len(std)
    if len(inputs) > 2:
        raise InputError(f"plot shows one or two inputs, but {len(inputs)} vary; hold the others")
    if points is None:
        return _draw_bars([f"g[{k}]" if m > 1 else "g" for k in range(m)], std[:, 0], ax)
    if len(inputs) == 2:
        return _draw_map(function, points, std, ax)
    keys = label_keys(points)
    series = [Series(g, k, own) for g, own in enumerate(split(points, keys)) for k in range(m)]

    def name_of(each: Series, with_output: bool = m > 1) -> str:
        parts = [name_of_group(function, points, keys, each.places[0])] * bool(keys)
        return ", ".join(parts + [output_label(function, {each.output}, m)] * with_output)

    def ranges(each: Series) -> Array:
        return np.array([[0, np.fmax.reduce(std[each.output, each.places])]])

    if not inputs:
        heights = [std[each.output, each.places[0]] for each in series]
        return _draw_bars([name_of(each) for each in series], heights, ax)
    ((key, x),) = inputs.items()
    along = Abscissa.of(function, points, key)
    shown = into_panels(series, function, ranges) if can_split(ax) else [series]
    drawn = [_Panel(own, [], {}) for own in panels(ax, len(shown))]
    for (own, entries, colours), panel in zip(drawn, shown, strict=True):
        along.scale(own)
        outputs = {each.output for each in panel}
        for i, each in enumerate(panel):
            order = each.places[np.argsort(x[each.places])]
            name = name_of(each, len(outputs) > 1)
            style: dict[str, Any] = {"color": colour_of(i, len(panel)), "label": name}
            colours[name_of(each, False)] = style["color"]
            look = "o-" if len(order) < 10 else "-"
            (line,) = own.plot(along.shown(x[order]), std[each.output, order], look, **style)
            entries += [(line, name)] * (1 < len(panel) <= _MOST_NAMED)
        own.set_ylim(0, 1.05 * own.dataLim.y1 if 0 < own.dataLim.y1 < np.inf else 1)
        along.finish(own, own)
        quantity = output_label(function, outputs, m)
        literal(own.set_ylabel(f"{_SPREAD} of {quantity}".removesuffix(" of y")))
        if len(panel) == 1 and keys:
            literal(own.set_title(name, fontsize="medium"))
    return drawn


def _draw_bars(names: list[str], heights: Any, ax: Axes | None) -> Drawn:
    (ax,) = panels(ax, 1)
    ax.bar(range(len(names)), heights)
    ax.set_xticks(range(len(names)), names)
    for text in ax.get_xticklabels():
        literal(text)
    ax.margins(x=0.5 / len(names))
    ax.set_ylabel(_SPREAD)
    return [_Panel(ax, [], {})]


def _draw_map(function: Function, points: Points, std: Array, ax: Axes | None) -> Drawn:
    (ax,) = panels(ax, 1)
    inputs = varying(points)
    across, up = (Abscissa.of(function, points, key) for key in inputs)
    x, y = inputs.values()
    (xs, column), (ys, row) = np.unique(x, return_inverse=True), np.unique(y, return_inverse=True)
    largest, hidden = std.max(axis=0), len(std) > 1
    drawn: Any
    if xs.size * ys.size <= 2 * largest.size:
        grid = np.full((ys.size, xs.size), -np.inf)  # which stays blank, as NaN does
        with np.errstate(invalid="ignore"):
            np.maximum.at(grid, (row, column), largest)
        drawn = ax.pcolormesh(_edges(across, xs), _edges(up, ys), grid)
    else:
        order = np.argsort(largest)
        drawn = ax.scatter(across.shown(x[order]), up.shown(y[order]), c=largest[order])
    for along, set_scale in ((across, ax.set_xscale), (up, ax.set_yscale)):
        if along.least and not along.has_zero:
            set_scale("log")
    ax.figure.colorbar(drawn, ax=ax, label=_SPREAD + ", largest output" * hidden)
    literal(ax.set_xlabel(across.label))
    literal(ax.set_ylabel(up.label))
    return [_Panel(ax, [], {})]


def _edges(along: Abscissa, centres: Array) -> Any:
    """Of cells, halfway between their centres as the axis shows them."""
    is_logarithmic = along.least and not along.has_zero
    at = np.log(centres) if is_logarithmic else centres
    padded = np.r_[2 * at[0] - at[1], at, 2 * at[-1] - at[-2]]
    edges = (padded[1:] + padded[:-1]) / 2
    return along.shown(np.exp(edges) if is_logarithmic else edges)


def plot_design(
    function: Function,
    points: Points,
    std: Array,
    existing: Points | None,
    new: Points,
    ax: Axes | None,
) -> Axes:
    drawn = _draw(function, points, std, ax)
    axes = [Abscissa.of(function, points, key) for key in varying(points)]
    keys = label_keys(points) if len(axes) == 1 else []
    first, entries, colours = drawn[0]
    for name, marked in ((_EXISTING, existing), (_NEW, new)) if axes else ():
        if marked is None:
            continue
        for places in split(marked, keys):
            group = name_of_group(function, marked, keys, places[0]) if keys else None
            _mark_group(drawn, axes, marked.take(places), name, group)
        sample = Line2D([], [], marker="o", ls="", **_MARKS[name])
        if len(colours) > 1 and name == _NEW:
            sample.set_color("0.45")
        entries.append((sample, name))
    if len(axes) == 2:  # a map has no gaps
        legend_at(first, entries, "lower center", bbox_to_anchor=(0.5, 1), ncol=2)
    else:
        place_legends([(each.ax, each.entries) for each in drawn])
    return first


def _mark_group(
    drawn: Drawn, axes: list[Abscissa], marked: Points, name: str, group: str | None
) -> None:
    for ax, _, colours in drawn:
        if group is not None and group not in colours:  # it has another panel
            continue
        look, row = _MARKS[name] | {"label": name}, 0
        if group is not None and len(colours) > 1:  # those in one panel have a row and colour each
            row = list(colours).index(group) % _MOST_NAMED
            look["color" if name == _NEW else "mec"] = colours[group]
        _mark(ax, axes, marked, 0.03 * row, look, name == _NEW)


def _mark(
    ax: Axes, axes: list[Abscissa], marked: Points, height: float, look: Any, with_counts: bool
) -> None:
    # Along one input, the points stand on the axis.
    frame = ax.transData if len(axes) == 2 else ax.get_xaxis_transform()
    rows = [marked.numeric()[along.key] for along in axes] + [np.full(marked.n, height)]
    places, repeats = np.unique(rows[:2], axis=1, return_counts=True)
    x, y = axes[0].shown(places[0]), axes[1].shown(places[1]) if axes[1:] else places[1]
    (dots,) = ax.plot(x, y, "o", transform=frame, clip_on=False, **look)
    for place, count in zip(np.asarray(dots.get_xydata()), repeats, strict=True):
        if with_counts and count > 1:
            box = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.8}
            offset: dict[str, Any] = {"xytext": (0, 9), "textcoords": "offset points"}
            literal(
                ax.annotate(f"×{count}", place, xycoords=frame, ha="center", bbox=box, **offset)
            )

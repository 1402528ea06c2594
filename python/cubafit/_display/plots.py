"""Plots. Only this module needs matplotlib."""

from typing import Any

import numpy as np

from cubafit._errors import InputError
from cubafit._experiment import Experiment
from cubafit._inputs.arrays import Array, Mask
from cubafit._inputs.points import Points

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
    from matplotlib.transforms import offset_copy
    from mpl_toolkits.axes_grid1 import make_axes_locatable  # type: ignore[import-untyped]
except ImportError as error:
    raise ImportError("plots need matplotlib: install it, or cubafit's extra 'plot'") from error

_SPREAD = "standard deviation"


def _axes(ax: Axes | None) -> Axes:
    return pyplot.subplots()[1] if ax is None else ax


def _legend(ax: Axes) -> None:
    # Clear of the bottom edge, where a design's points stand.
    ax.legend(fontsize="small", edgecolor="none", bbox_to_anchor=(0, 0.08, 1, 0.92))


def varying(points: Points | None) -> dict[Any, Array]:
    inputs = {} if points is None else points.numeric()
    return {key: row for key, row in inputs.items() if np.ptp(row) > 0 or len(inputs) == 1}


def _groups(points: Points) -> dict[str, Mask]:
    """The points that share their labels: the columns that are not numbers."""
    labels = [row for row in points.labelled().values() if row.dtype != np.float64]
    if not labels:
        return {"": np.ones(points.n, bool)}
    names = np.array([", ".join(map(str, entries)) for entries in zip(*labels, strict=True)])
    return {str(name): names == name for name in np.unique(names)}


def _series(points: Points, m: int) -> list[tuple[int, Mask, str]]:
    """What gets a colour of its own: an output, the points of a group, and their name."""
    groups = _groups(points)
    return [
        (k, chosen, ", ".join([group] * (len(groups) > 1) + [f"output {k}"] * (m > 1)))
        for group, chosen in groups.items()
        for k in range(m)
    ]


def draw_fit(
    fit: Any,
    experiment: Experiment,
    y: Array,
    ax: Axes | None,
    level: float,
    kinds: tuple[str, ...],
    size: float,
) -> tuple[str, str, Array, Axes]:
    """The data and the fit. Returns the names of the axes, and each value's abscissa."""
    points, m = experiment.observed, len(y)
    residuals, inputs = np.reshape(fit.residuals, (m, -1)), varying(points)
    if len(inputs) == 1:
        ((label, x),) = inputs.items()
        names, abscissa = (str(label), "y"), np.broadcast_to(x, residuals.shape)
        ax = _draw_curves(fit, experiment, label, level, kinds, ax)
    else:
        names, abscissa, ax = ("fitted", "observed"), y - residuals, _axes(ax)
        ends = np.nanmin(abscissa), np.nanmax(abscissa)
        ax.plot(ends, ends, color="0.5", linewidth=1, label="observed = fitted")
    for colour, (k, chosen, name) in enumerate(_series(points, m)):
        style: dict[str, Any] = {"markersize": size, "color": f"C{colour}"}
        ax.plot(abscissa[k, chosen], y[k, chosen], "o", label=name or "data", **style)
    return *names, abscissa, ax


def plot_fit(fit: Any, experiment: Experiment, y: Array, ax: Axes | None, level: float) -> Axes:
    sigma = experiment.native.sigma.reshape(-1, len(y)).T
    # Where noise differs by point, that of a new observation is unknown.
    even = (np.fmin.reduce(sigma, axis=1) == np.fmax.reduce(sigma, axis=1)).all()
    if fit._noise.follows_mean:
        even = fit._noise.trials.size <= 1
    kinds = ("confidence", "prediction")[: 1 + bool(even)]
    label, upright, abscissa, ax = draw_fit(fit, experiment, y, ax, level, kinds, 4)
    ax.set_ylabel(upright)

    below = _panel_below(ax)
    below.axhline(0, color="0.5", linewidth=1)
    scaled = np.reshape(fit.residuals, y.shape) / np.where(sigma > 0, sigma, np.nan)
    for colour, (k, chosen, _) in enumerate(_series(experiment.observed, len(y))):
        below.plot(abscissa[k, chosen], scaled[k, chosen], "o", markersize=4, color=f"C{colour}")
    below.set_ylabel("residual / σ")
    if np.size(fit.outliers):  # which would flatten all the others
        below.set_yscale("symlog", linthresh=4, linscale=2)
        below.yaxis.set_major_formatter("{x:g}")
        below.set_yticks([tick for tick in below.get_yticks() if abs(tick) != 1])
    below.margins(y=0.2)
    ax.set_xlabel(label)
    _legend(ax)
    return ax


def _panel_below(ax: Axes) -> Axes:
    """`ax` stays the current axes, and its x label moves down, so that callers can still set it."""
    below: Axes = make_axes_locatable(ax).append_axes("bottom", size="25%", pad=0.1, sharex=ax)
    ax.tick_params(which="both", labelbottom=False)
    under_ticks = offset_copy(below.transAxes, ax.get_figure(), y=-22, units="points")  # type: ignore[arg-type]
    ax.xaxis.set_label_coords(0.5, 0, under_ticks)
    ax.figure.sca(ax)
    return below


def _along(points: Points, key: Any) -> tuple[Array, Any]:
    """A line through points that differ in one input, as that input and as x.

    It is dense where the points are, so it stays smooth on a logarithmic axis too.
    """
    known = np.unique(points.numeric()[key])
    between = np.interp(np.linspace(0, len(known) - 1, 100), np.arange(len(known)), known)
    grid = np.union1d(np.linspace(known[0], known[-1], 100), between)
    x = points.take(np.zeros(len(grid), int)).data
    if isinstance(x, dict):
        return grid, {**x, key: grid}
    np.atleast_2d(x)[list(points.numeric()).index(key)] = grid
    return grid, x


def _draw_curves(
    fit: Any,
    experiment: Experiment,
    key: Any,
    level: float,
    kinds: tuple[str, ...],
    ax: Axes | None,
) -> Axes:
    m, points, own = experiment.binding.m, experiment.observed, experiment.binding.points
    shades = {"confidence": 0.3, "prediction": 0.1}
    for group, chosen in enumerate(_groups(points).values()):
        grid, x = _along(points.take(chosen), key)
        if experiment.coupling and chosen.all():  # on another grid it would be another model
            grid, x = own.numeric()[key], own.data
        bands = [fit.band(x, level, kind=kind) for kind in kinds]
        ax = _axes(ax)  # only now, so that a bad level leaves no empty figure behind
        for k in range(m):
            colour, first = f"C{group * m + k}", group == k == 0
            ax.plot(grid, np.atleast_2d(bands[0].value)[k], color=colour, label="fit" * first)
            for band in bands:
                lower, upper = np.atleast_2d(band.lower)[k], np.atleast_2d(band.upper)[k]
                style: dict[str, Any] = {"color": colour, "alpha": shades[band.kind], "lw": 0}
                name = f"{100 * level:g} % {band.kind}"
                ax.fill_between(grid, lower, upper, label=name * first, **style)
    return _axes(ax)


def plot_spread(points: Points | None, std: Array, ax: Axes | None) -> Axes:
    """`std` is (m, n). A map shows the largest over the outputs and groups."""
    inputs = varying(points)
    if len(inputs) > 2:
        raise InputError(f"plot shows one or two inputs, but {len(inputs)} vary; hold the others")
    ax = _axes(ax)
    if len(inputs) == 2:
        _draw_map(inputs, std, ax)
        return ax
    ax.set_ylabel(_SPREAD)
    if points is None:
        ax.bar([f"g[{k}]" if len(std) > 1 else "g" for k in range(len(std))], std[:, 0])
        ax.margins(x=0.5 / len(std))
        return ax
    series = _series(points, len(std))
    if not inputs:
        ax.bar([name for *_, name in series], [std[k, chosen][0] for k, chosen, _ in series])
        return ax
    ((label, x),) = inputs.items()
    for k, chosen, name in series:
        order = np.flatnonzero(chosen)[np.argsort(x[chosen])]
        (line,) = ax.plot(x[order], std[k, order], "o-" if len(order) < 10 else "-", label=name)
        line.sticky_edges.y.append(0)
    # From zero, so that small differences look small.
    ax.update_datalim([(x[0], 0)])
    ax.set_xlabel(str(label))
    if len(series) > 1:
        _legend(ax)
    return ax


def _draw_map(inputs: dict[Any, Array], std: Array, ax: Axes) -> None:
    (across, x), (up, y) = inputs.items()
    (xs, column), (ys, row) = np.unique(x, return_inverse=True), np.unique(y, return_inverse=True)
    largest, hidden = std.max(axis=0), len(std) > 1
    drawn: Any
    if xs.size * ys.size <= 2 * largest.size:
        grid = np.full((ys.size, xs.size), -np.inf)  # which stays blank, as NaN does
        with np.errstate(invalid="ignore"):
            np.maximum.at(grid, (row, column), largest)
        drawn = ax.pcolormesh(xs, ys, grid, shading="nearest")
    else:
        order = np.argsort(largest)
        drawn = ax.scatter(x[order], y[order], c=largest[order])
    ax.figure.colorbar(drawn, ax=ax, label=_SPREAD + ", largest output" * hidden)
    ax.set(xlabel=str(across), ylabel=str(up))


def plot_design(
    points: Points, std: Array, existing: Points | None, new: Points, ax: Axes | None
) -> Axes:
    ax = plot_spread(points, std, ax)
    keys = list(varying(points))
    if not keys:
        return ax
    # Along one input, the points stand on the axis.
    frame = ax.transData if len(keys) == 2 else ax.get_xaxis_transform()

    def mark(marked: Points, **style: Any) -> Any:
        rows = [marked.numeric()[key] for key in keys] + [np.zeros(marked.n)]
        places, repeats = np.unique(rows[:2], axis=1, return_counts=True)
        ax.plot(*places, "o", transform=frame, clip_on=False, zorder=3, **style)
        return zip(places.T, repeats, strict=True)

    if existing is not None:
        mark(existing, label="existing points", color="white", markeredgecolor="0.2", markersize=5)
    for place, count in mark(new, label="new points", color="C3", markeredgecolor="white", ms=9):
        if count > 1:
            box = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.8}
            offset: dict[str, Any] = {"xytext": (0, 9), "textcoords": "offset points"}
            ax.annotate(f"×{count}", place, xycoords=frame, ha="center", bbox=box, **offset)
    _legend(ax)
    return ax

"""Refitted parameters, pair by pair, against the ellipse of the linearisation."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cubafit._display.canvas import literal
from cubafit._display.legend import legend_at, place_legends
from cubafit._errors import InputError
from cubafit._inputs.arrays import Array

_USUAL, _MOST = 6, 12  # parameters
_TAIL = 0.005  # of the refits on each side, which may lie beyond the axes
_REACH = 20  # times the distance to a quartile: the farthest that a heavy tail takes an axis
_TURN = np.linspace(0, 2 * np.pi, 361)

Entries = list[tuple[Any, str]]


def plot_parameters(
    plan: Any, names: Sequence[str] | None, level: float, options: dict[str, Any]
) -> Figure:
    free = [name for name in plan.names if name not in plan._experiment.parameters.fixed]
    chosen = _choose(free, names)
    refits = plan.refit("monte-carlo", **options)
    cloud = _Cloud(plan, refits, [plan.names.index(name) for name in chosen], level)
    # Refits stay near the estimate where nothing moves them, which would pass for precision.
    errors = dict(zip(plan.names, plan.stderr, strict=True))
    titles = [name + " (not identified)" * bool(np.isinf(errors[name])) for name in chosen]
    side = max(len(chosen) - 1, 1)
    titles = [textwrap.fill(title, 50 if side == 1 else 22) for title in titles]
    size = (5.2, 4.4) if side == 1 else (1.9 * side + 1.4, 1.8 * side + 1)
    figure = pyplot.figure(figsize=size, layout="constrained")
    cells = figure.add_gridspec(side, side)
    for row, column in np.transpose(np.tril_indices(side)).tolist():
        ax = figure.add_subplot(cells[row, column])
        entries = cloud.draw_pair(ax, column, row + 1) if chosen[1:] else cloud.draw_single(ax)
        ax.locator_params(nbins=4 if side > 1 else 6, steps=[1, 2, 5, 10])
        ax.ticklabel_format(scilimits=(-2, 4), useMathText=True)
        ax.tick_params(labelbottom=row == side - 1, labelleft=column == 0)
        if row == side - 1:
            ticks: Any = ax.xaxis.get_major_formatter()
            ticks.set_locs(ax.get_xticks())  # an offset is wide, so the name goes below it
            literal(ax.set_xlabel(titles[column], labelpad=19 if ticks.offset else None))
        if column == 0:
            literal(ax.set_ylabel(titles[row + 1] if chosen[1:] else "density"))
    if names is None and len(chosen) < len(free):
        title = f"The first {len(chosen)} of {len(free)} parameters; choose others by names"
        figure.suptitle(title, fontsize="medium")
    if side == 1:
        place_legends([(ax, entries)])
    else:  # in the empty corner
        legend_at(figure.axes[0], entries, "upper left", bbox_to_anchor=(1.05, 1)).set_in_layout(
            False
        )
    return figure


def _choose(free: list[str], names: Sequence[str] | None) -> list[str]:
    if names is None:
        return free[:_USUAL]
    chosen: list[str] = []
    for name in [names] if isinstance(names, str) else names:
        own = [each for each in free if each == name or each.startswith(f"{name}[")]
        if not own:
            raise InputError(f"names has {name!r}, but the free parameters are {free!r:.200}")
        chosen += [each for each in own if each not in chosen]
    if not 0 < len(chosen) <= _MOST:
        raise InputError(f"names has {len(chosen)} parameters, but a plot shows 1 to {_MOST}")
    return chosen


class _Cloud:
    def __init__(self, plan: Any, refits: Any, places: list[int], level: float) -> None:
        self._level, self._centre = level, plan.params[places]
        self._errors = plan.stderr[places]
        self._correlation = plan.correlation[np.ix_(places, places)]
        # The refits have the fit's noise as if it were known, so it is the radius of χ².
        self._radius = np.sqrt(-2 * np.log1p(-level))
        self._params = refits.params[refits.status != "failed"][:, places].T
        self._limits = [self._range(j) for j in range(len(places))]
        low, high = np.transpose(self._limits)[..., None]
        beyond = np.count_nonzero(((self._params < low) | (self._params > high)).any(axis=0))
        notes = [f"{beyond} beyond the axes"] * bool(beyond)
        notes += [f"{refits.n_failed} failed"] * (refits.n_failed > 0)
        self._name = ",\n".join([f"{len(refits.params)} refits", *notes])

    def _range(self, j: int) -> tuple[float, float]:
        centre, values = self._centre[j], np.append(self._params[j], self._centre[j])
        low, lower, upper, high = np.quantile(values, [_TAIL, 0.25, 0.75, 1 - _TAIL])
        ellipse = self._radius * self._errors[j] if np.isfinite(self._errors[j]) else 0
        # A tail is followed as far as the ellipse goes, even if most refits sit on a bound.
        reach = max(_REACH * (upper - lower) / 2, 2 * ellipse)
        low = min(max(low, centre - reach), centre - ellipse)
        high = max(min(high, centre + reach), centre + ellipse)
        margin = max(0.18 * (high - low), 1e-12 * abs(centre)) or 1
        return low - margin, high + margin

    def draw_pair(self, ax: Axes, i: int, j: int) -> Entries:
        dots = ax.scatter(self._params[i], self._params[j], s=5, color="C0", alpha=0.45, lw=0)
        entries: Entries = [(dots, self._name)]
        if np.isfinite(r := self._correlation[i, j]):
            across, up = np.cos(_TURN), r * np.cos(_TURN) + np.sqrt(1 - r**2) * np.sin(_TURN)
            x, y = (
                self._centre[k] + self._radius * self._errors[k] * unit
                for k, unit in ((i, across), (j, up))
            )
            name = f"linearised, {100 * self._level:g} %"
            entries.append((ax.plot(x, y, color="C3", lw=1.2, label=name)[0], name))
        (cross,) = ax.plot(
            *self._centre[[i, j]],
            "+",
            color=pyplot.rcParams["text.color"],
            ms=9,
            mew=1.4,
            label="estimate",
        )
        ax.set(xlim=self._limits[i], ylim=self._limits[j])
        return [*entries, (cross, "estimate")]

    def draw_single(self, ax: Axes) -> Entries:
        """One parameter has a histogram, against the normal density."""
        edges: Array = np.linspace(*self._limits[0], 41)
        counts = np.histogram(self._params[0], edges)[0]
        density = counts / max(self._params.shape[1], 1) / np.diff(edges)
        bars = ax.bar(edges[:-1], density, np.diff(edges), align="edge", color="C0", alpha=0.45)
        entries: Entries = [(bars, self._name)]
        if np.isfinite(error := self._errors[0]):
            x = np.linspace(*self._limits[0], 200)
            normal = (
                np.exp(-(((x - self._centre[0]) / error) ** 2) / 2) / np.sqrt(2 * np.pi) / error
            )
            entries.append((ax.plot(x, normal, color="C3", lw=1.2)[0], "linearised"))
        return entries

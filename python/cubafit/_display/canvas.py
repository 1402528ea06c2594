"""Panels, axes and text, for every plot."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import dates, pyplot, ticker
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text

from cubafit._display.names import default_name
from cubafit._inputs.arrays import Array
from cubafit._inputs.measures import Measure
from cubafit._inputs.points import Points
from cubafit._model.function import Function

_PANEL = 3.7, 3.2  # inches, for each of several


def literal(text: Text) -> None:
    """Shows it as it is. Other texts keep their settings, so that a caller can still put maths."""
    if "$" in text.get_text():
        text.set_parse_math(False)
    if re.search(r"[^A-Za-z0-9 (),.=/-]", text.get_text()):
        text.set_usetex(False)


def panels(ax: Axes | None, count: int) -> list[Axes]:
    """Of a new figure, or in the place of `ax`, which becomes the first."""
    across = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
    down = math.ceil(count / across)
    if count == 1:  # whose layout is left to the caller
        return [ax or pyplot.subplots()[1]]
    if ax is None:
        size = _PANEL[0] * across, _PANEL[1] * down + 0.4
        figure = pyplot.figure(figsize=size, layout=ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.06))
        return [figure.add_subplot(down, across, k + 1) for k in range(count)]
    place: Any = ax.get_subplotspec()
    gaps = {} if ax.figure.figure.get_layout_engine() else {"wspace": 0.45, "hspace": 0.55}
    cells = place.subgridspec(down, across, **gaps)
    ax.set_subplotspec(cells[0])
    return [ax] + [ax.figure.add_subplot(cells[k]) for k in range(1, count)]


def can_split(ax: Axes | None) -> bool:
    """An inset cannot, nor can axes that were placed by hand."""
    return ax is None or getattr(ax, "get_subplotspec", lambda: None)() is not None


def colour_of(k: int, count: int = 1) -> Any:
    """Of the style that holds now, which may be another when the figure is drawn."""
    return to_rgba(f"C{k}") if count <= 10 else pyplot.get_cmap("viridis")(0.9 * k / (count - 1))


def spans_decades(x: Array) -> bool:
    """Two or more, which its values fill more evenly than they do its plain range."""
    positive = np.unique(x[x > 0])
    if len(positive) < 3 or (x < 0).any() or positive[-1] < 99.9 * positive[0]:
        return False
    low, middle, high = positive[0], np.median(positive), positive[-1]
    plain, logarithmic = (middle - low) / (high - low), np.log(middle / low) / np.log(high / low)
    return bool(plain < 0.25 and abs(logarithmic - 0.5) < 0.5 - plain)


@dataclass(frozen=True)
class Abscissa:
    """An input along an axis."""

    key: Any
    label: str
    measure: Measure
    least: float = 0
    """On a logarithmic axis, the least value but for zero."""
    has_zero: bool = False

    @classmethod
    def of(cls, function: Function, points: Points, key: Any) -> "Abscissa":
        measure, x = points.measure(key), points.labelled()[key]
        name = default_name(function, points, key)
        label = measure.label(name)
        if measure.time == "durations":
            label = f"{measure.name or name} (days)"
        if x.dtype.kind != "f" or measure.time == "dates" or not spans_decades(x):
            return cls(key, label, measure)
        return cls(key, label, measure, x[x > 0].min(), bool((x == 0).any()))

    def shown(self, x: Any) -> Any:
        return x if self.measure.time == "durations" else self.measure.restored(x)

    def spread(self, x: Array) -> Array:
        """About where values stand on the axis."""
        return np.log(np.maximum(x, self.least / 10)) if self.least else x

    def between(self, known: Array, count: int) -> Array:
        """Values that are even along the axis, over the range of the sorted `known`."""
        if not self.least or known[-1] == 0:
            return np.linspace(known[0], known[-1], count)
        grid = np.geomspace(known[0] or self.least / 3, known[-1], count)
        return np.union1d(grid, np.linspace(known[0], grid[0], 20))

    def scale(self, ax: Axes) -> None:
        """Before anything is drawn."""
        if not self.has_zero:
            ax.set_xscale("log" if self.least else ax.get_xscale())
            return
        ax.set_xscale("symlog", linthresh=self.shown(self.least / 3), linscale=0.5)

    def finish(self, ax: Axes, lowest: Axes) -> None:
        """Ticks and name. `lowest` shares the axis, and shows it."""
        literal(ax.set_xlabel(self.label))
        if ax.get_yscale() == "linear":
            ax.ticklabel_format(axis="y", scilimits=(-3, 5), useMathText=True)
        if isinstance(ax.xaxis.get_major_locator(), dates.DateLocator):
            zone = ax.xaxis.get_major_locator().tz  # type: ignore[attr-defined]
            locator = dates.AutoDateLocator(zone, minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))  # type: ignore[no-untyped-call]
        elif self.has_zero:
            self._break(ax, lowest)
        elif ax.get_xscale() == "linear":
            ax.locator_params(axis="x", nbins="auto", steps=[1, 2, 5, 10])
            ax.ticklabel_format(axis="x", scilimits=(-3, 5), useMathText=True)

    def _break(self, ax: Axes, lowest: Axes) -> None:
        """Zero stands left of a break in the axis."""
        start, end = self.shown(self.least / 3), ax.get_xlim()[1]
        decades = 10.0 ** np.arange(np.floor(np.log10(start)), np.log10(end))
        steps = np.outer(decades, np.arange(2, 10)).ravel()
        major = decades[decades >= start]
        ax.set_xticks([0, *major[:: math.ceil(len(major) / 7)]])
        ax.set_xticks(steps[(steps >= start) & (steps <= end)], minor=True)
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
        ax.set_xlim(-0.4 * start, end)
        box = {"facecolor": ax.get_facecolor(), "edgecolor": "none", "pad": 0}
        for each in {ax, lowest}:
            style: dict[str, Any] = {"ha": "center", "va": "center", "bbox": box, "zorder": 5}
            each.text(0.6 * start, 0, "//", transform=each.get_xaxis_transform(), **style)

"""The plot of one fit: data, curves, bands and residuals."""

from typing import Any

import numpy as np
from matplotlib import rcParams, ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy
from mpl_toolkits.axes_grid1 import make_axes_locatable  # type: ignore[import-untyped]

from cubafit._display.canvas import Abscissa, can_split, colour_of, literal, panels
from cubafit._display.curves import Curve, has_prediction_band, own_curve, trace_curve
from cubafit._display.legend import place_legends
from cubafit._display.names import output_label
from cubafit._display.series import (
    Series,
    abscissa_and_conditions,
    are_alike,
    into_panels,
    label_keys,
    name_of_group,
    split,
)
from cubafit._inputs.arrays import Array

_SHADES = {"confidence": 0.3, "prediction": 0.12}
_MOST_NAMED = 10  # series in a panel; more are a crowd, without names and bands
_OUTLIER: dict[str, Any] = {
    "marker": "o",
    "ls": "",
    "ms": 9,
    "mfc": "none",
    "mec": "C3",
    "zorder": 4,
}

Panel = list[Series]
Entries = list[tuple[Any, str]]


class FitPicture:
    """What there is to draw of a fit. Without an input to go `along`, observed against fitted."""

    def __init__(self, fit: Any, level: float) -> None:
        self._fit, self._level, self._y = fit, level, fit._y
        experiment = fit._experiment
        self._points, self.function = experiment.observed, experiment.function
        self._residuals = np.reshape(fit.residuals, self._y.shape)
        found = abscissa_and_conditions(self._points)
        self.along = found and Abscissa.of(self.function, self._points, found[0])
        self._keys = found[1] if found else label_keys(self._points)
        self._groups = split(self._points, self._keys)
        if not found and len(self._groups) > _MOST_NAMED:
            self._keys, self._groups = [], split(self._points, [])
        self.series = [
            Series(group, k, places)
            for group, places in enumerate(self._groups)
            for k in range(len(self._y))
        ]
        self._curves: dict[int, Curve] = {}
        self._is_outlier = np.zeros(self._y.shape, bool)
        if np.size(fit.outliers):  # whose places count the points that were left out
            rows, places = fit.outliers if len(self._y) > 1 else (0, fit.outliers)
            kept = np.arange(self._points.n + fit.n_omitted)[fit._kept]
            self._is_outlier[rows, np.searchsorted(kept, places)] = True

    def trace(self, shown: list[Panel], with_prediction: bool) -> None:
        """Computes the curves. The prediction bands of several would only cover each other."""
        if self.along is None:
            return
        self._fit._experiment.require_unchanged()
        with_prediction = with_prediction and has_prediction_band(self._fit)
        for group, places in enumerate(self._groups):
            sizes = [len(panel) for panel in shown if any(each.group == group for each in panel)]
            kinds = ("confidence",) * (min(sizes) <= _MOST_NAMED)
            kinds += ("prediction",) * (with_prediction and min(sizes) == 1)
            if self._fit._experiment.coupling:
                seen = self._seen_with(places[0])
                self._curves[group] = own_curve(self._fit, self.along, seen, self._level, kinds)
            else:
                own = self._points.take(places)
                self._curves[group] = trace_curve(self._fit, self.along, own, self._level, kinds)

    def _seen_with(self, place: int) -> Any:
        """The points that the model sees in the group of this one, with or without a value."""
        experiment = self._fit._experiment
        seen = experiment.binding.points
        own = np.arange(seen.n)[experiment.kept][place]
        return next(places for places in split(seen, self._keys) if own in places)

    def ranges(self, series: Series) -> Array:
        """Of its abscissa and its values. Outliers do not count."""
        k, places = series.output, series.places
        y = np.where(self._is_outlier[k, places], np.nan, self._y[k, places])
        if np.isnan(y).all():
            return np.full((2, 2), np.nan)
        x = self.along.spread(self._x(series)).astype(float) if self.along else y
        return np.array([[np.nanmin(x), np.nanmax(x)], [np.nanmin(y), np.nanmax(y)]])

    def _x(self, series: Series) -> Any:
        if self.along is None:
            return (self._y - self._residuals)[series.output, series.places]
        return self._points.labelled()[self.along.key][series.places]

    def _shown(self, x: Any) -> Any:
        return self.along.shown(x) if self.along else x

    def group_name(self, series: Series) -> str:
        return name_of_group(self.function, self._points, self._keys, series.places[0])

    def y_label(self, panel: Panel) -> str:
        return output_label(self.function, {each.output for each in panel}, len(self._y))

    def _name(self, series: Series, panel: Panel) -> str:
        """What tells it from the others in its panel."""
        parts = [self.group_name(series)] * (len({each.group for each in panel}) > 1)
        if len({each.output for each in panel}) > 1:
            parts.append(self.y_label([series]))
        return ", ".join(parts)

    def _colour(self, series: Series, panel: Panel) -> Any:
        """A group has the same in every panel."""
        if len(panel) == 1:
            return colour_of(0)
        if len({each.output for each in panel}) == 1:
            return colour_of(series.group, len(self._groups))
        return colour_of(self.series.index(series), len(self.series))

    def _dots(self, series: Series, panel: Panel, size: float) -> dict[str, Any]:
        count = sum(len(each.places) for each in panel)
        is_dense = count > 200
        ink = "0.65" if is_dense else rcParams["text.color"]
        colour = self._colour(series, panel) if len(panel) > 1 else ink
        marker = "osD^vP"[series.group % 6] if 1 < len(panel) <= _MOST_NAMED else "o"
        size *= 0.35 if count > 2000 else 0.6 if is_dense else 1
        look = {"marker": marker, "ls": "", "ms": size, "color": colour, "mew": 0}
        return look | {"zorder": 0.9 if is_dense else 3, "rasterized": count > 5000}

    def draw(self, ax: Axes, panel: Panel, size: float = 5) -> tuple[Entries, Entries]:
        """Returns the legend's entries: for the kinds of things drawn, and for the series."""
        if self.along is None:
            x = np.concatenate([self._x(each) for each in panel])
            ends = [np.fmin.reduce(x), np.fmax.reduce(x)]
            (line,) = ax.plot(ends, ends, color=colour_of(0), lw=1, label="observed = fitted")
            kinds: Entries = [(line, "observed = fitted")]
        else:
            self.along.scale(ax)
            if self._is_logarithmic(panel):
                ax.set_yscale("log")
            kinds = self._draw_curves(ax, panel)
        named: Entries = []
        for each in panel:
            x, y = self._shown(self._x(each)), self._y[each.output, each.places]
            name = self._name(each, panel) or "data"
            (dots,) = ax.plot(x, y, label=name, **self._dots(each, panel, size))
            if len(panel) <= _MOST_NAMED:
                (kinds if len(panel) == 1 else named).append((dots, name))
        if len(panel) > _MOST_NAMED:
            kinds.append((dots, f"data of {len(panel)} curves"))
        if rings := self._ring_outliers(ax, panel, self._y):
            named.append((rings[0], "outlier"))
        if self.along is not None:
            self._draw_bands(ax, panel)
        return kinds, named

    def _is_logarithmic(self, panel: Panel) -> bool:
        """Noise in proportion to values that span decades is even on a logarithmic axis."""
        if self._fit._noise.model._name not in ("proportional", "lognormal"):
            return False
        y = np.concatenate([self._y[each.output, each.places] for each in panel])
        return bool(0 < 100 * np.fmin.reduce(y) < np.fmax.reduce(y))

    def _kinds(self, panel: Panel) -> list[str]:
        most = 2 if len(panel) == 1 else 1 if len(panel) <= _MOST_NAMED else 0
        return list(self._curves[panel[0].group].bands)[:most]

    def _draw_curves(self, ax: Axes, panel: Panel) -> Entries:
        for each in panel:
            curve = self._curves[each.group]
            style = {
                "color": self._colour(each, panel),
                "lw": 1.4 if len(panel) <= _MOST_NAMED else 0.6,
            }
            label = "fit" * (each is panel[0])
            ax.plot(self._shown(curve.x), curve.values[each.output], label=label, **style)
        colour = colour_of(0) if len(panel) == 1 else "0.45"
        shades = [
            (Patch(color=colour, alpha=_SHADES[kind], lw=0), f"{100 * self._level:g} % {kind}")
            for kind in self._kinds(panel)
        ]
        return [(Line2D([], [], color=colour, lw=1.4), "fit"), *shades]

    def _draw_bands(self, ax: Axes, panel: Panel) -> None:
        """Last, because a band that is wide or open must not flatten what is drawn already."""
        scale = ax.yaxis.get_transform()
        low, high = scale.transform(ax.get_ylim())
        far, near = (
            scale.inverted().transform([low - k * (high - low), high + k * (high - low)])
            for k in (5, 1)
        )
        for each in panel:
            curve = self._curves[each.group]
            for kind in self._kinds(panel):
                style: dict[str, Any] = {"color": self._colour(each, panel), "lw": 0}
                style["label"] = f"{100 * self._level:g} % {kind}" * (each is panel[0])
                lower, upper = np.clip(curve.bands[kind][:, each.output], *far)
                x = self._shown(curve.x_of_bands)
                exists = ~np.isnan(lower + upper)  # matplotlib 3.6 with NumPy 1.24.0 needs this
                ax.fill_between(x, lower, upper, exists, alpha=_SHADES[kind], **style)
        bottom, top = ax.dataLim.intervaly
        if bottom < near[0] or top > near[1]:
            inner = scale.inverted().transform([low, high])
            ax.set_ylim(np.clip(bottom, near[0], inner[0]), np.clip(top, inner[1], near[1]))

    def _ring_outliers(self, ax: Axes, panel: Panel, heights: Array) -> list[Line2D]:
        rings: list[Line2D] = []
        for each in panel:
            if (marked := self._is_outlier[each.output, each.places]).any():
                x, y = self._x(each)[marked], heights[each.output, each.places][marked]
                rings += ax.plot(self._shown(x), y, label="outlier" * (not rings), **_OUTLIER)
        return rings

    def draw_residuals(self, ax: Axes, panel: Panel) -> None:
        sigma = self._fit._experiment.native.sigma.reshape(-1, len(self._y)).T
        with np.errstate(all="ignore"):
            scaled = self._residuals / np.where(sigma > 0, sigma, np.nan)
            if self._fit._noise.model._name == "lognormal":
                fitted = self._y - self._residuals
                scaled = np.log(self._y / fitted) * fitted / sigma
        ax.axhline(0, color="0.6", lw=0.8)
        for each in panel:
            x, style = self._shown(self._x(each)), self._dots(each, panel, 4)
            ax.plot(x, scaled[each.output, each.places], **style)
        if self._ring_outliers(ax, panel, scaled):  # which would flatten all the others
            ax.set_yscale("symlog", linthresh=4, linscale=2)
            ax.margins(y=0.15)
            low, high = ax.get_ylim()
            ends = [
                np.sign(end) * 10 ** int(np.log10(abs(end))) for end in (low, high) if abs(end) > 10
            ]
            ax.set_yticks(sorted([*ends, *([0] if ends else [-3, 0, 3])]))
            ax.yaxis.set_major_formatter(lambda tick, _: f"{tick:g}".replace("-", "−"))
        else:
            reach = max(2.6, 1.1 * np.abs(ax.get_ylim()).max())
            ax.set_ylim(-reach, reach)
            ax.yaxis.set_major_locator(ticker.MaxNLocator(3, integer=True, symmetric=True))
        literal(ax.set_ylabel("residual / σ", fontsize="small"))


def plot_fit(fit: Any, ax: Axes | None, level: float) -> Axes:
    picture = FitPicture(fit, level)
    shown = [picture.series]
    if can_split(ax):
        shown = into_panels(picture.series, picture.function, picture.ranges)
    picture.trace(shown, with_prediction=True)  # first, so that a failure leaves no empty figure
    axes, legends, explained = panels(ax, len(shown)), [], set()
    for own, panel in zip(axes, shown, strict=True):
        kinds, named = picture.draw(own, panel)
        below = _panel_below(own)
        picture.draw_residuals(below, panel)
        _name_axes(picture, panel, own, below)
        # What an earlier panel has explained needs no second entry.
        entries = [entry for entry in kinds + named if entry[1] not in explained]
        explained |= {name for _, name in entries}
        legends.append((own, entries))
    _level_like_panels(picture, shown, axes)
    place_legends(legends)
    if axes[0] in axes[0].figure.axes:
        axes[0].figure.sca(axes[0])  # and not its residuals
    return axes[0]


def _name_axes(picture: FitPicture, panel: Panel, ax: Axes, below: Axes) -> None:
    name = picture.y_label(panel)
    if picture.along is None:
        literal(ax.set_xlabel(f"fitted {name}".removesuffix(" y")))
        literal(ax.set_ylabel(f"observed {name}".removesuffix(" y")))
    else:
        picture.along.finish(ax, below)
        literal(ax.set_ylabel(name))
    if len({each.group for each in panel}) == 1 and (title := picture.group_name(panel[0])):
        literal(ax.set_title(title, fontsize="medium"))


def _level_like_panels(picture: FitPicture, shown: list[Panel], axes: list[Axes]) -> None:
    """Groups that are too many for one panel compare best on one scale."""
    for k in {panel[0].output for panel in shown}:
        own = [i for i, panel in enumerate(shown) if panel[0].output == k]
        if len(own) > 1 and are_alike([picture.ranges(s)[1:] for i in own for s in shown[i]]):
            ends = np.array([axes[i].get_ylim() for i in own])
            for i in own if len({axes[i].get_yscale() for i in own}) == 1 else ():
                axes[i].set_ylim(ends.min(), ends.max())


def _panel_below(ax: Axes) -> Axes:
    """The x label of `ax` moves down, so that callers can still set it."""
    below: Axes = make_axes_locatable(ax).append_axes("bottom", size="25%", pad=0.1, sharex=ax)
    ax.tick_params(which="both", labelbottom=False)
    # From `ax` itself, for a layout knows only that, and `below` follows it late.
    under_ticks = offset_copy(ax.transAxes, ax.figure.figure, y=-30, units="points")
    ax.xaxis.set_label_coords(0.5, -0.25, under_ticks)
    return below

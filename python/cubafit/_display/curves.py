"""The fitted curves and their bands, at as many points as a plot needs."""

from typing import Any, NamedTuple

import numpy as np

from cubafit._display.canvas import Abscissa
from cubafit._display.series import Places
from cubafit._inputs.arrays import Array
from cubafit._inputs.points import Points

_OF_CURVE, _MOST_OF_CURVE = 400, 4000
_OF_BAND, _MOST_OF_BAND = 60, 600  # for each width of the panel that the curve travels, and in all


class Curve(NamedTuple):
    """Values have a row for each output. Bands are by kind, as a pair of limits."""

    x: Any
    values: Array
    x_of_bands: Any
    bands: dict[str, Array]


def has_prediction_band(fit: Any) -> bool:
    """Where noise differs by point, that of a new observation is unknown."""
    if fit._noise.follows_mean:
        return np.unique(fit._noise.trials).size <= 1
    sigma = fit._experiment.native.sigma.reshape(-1, len(fit._y)).T
    return bool((np.fmin.reduce(sigma, axis=1) == np.fmax.reduce(sigma, axis=1)).all())


def trace_curve(
    fit: Any, along: Abscissa, group: Points, level: float, kinds: tuple[str, ...]
) -> Curve:
    """Through the points of a group, which differ in one input."""
    known = np.unique(group.labelled()[along.key])
    if known.dtype.kind != "f":  # the model gets these dates as they are, and may know no others
        return _at(fit, along, _moved(group, along.key, known), np.arange(len(known)), level, kinds)
    # Dense where the data are too, so that it stays smooth if the caller changes the scale.
    count = min(max(_OF_CURVE, 2 * len(known)), _MOST_OF_CURVE)
    among = np.interp(np.linspace(0, len(known) - 1, count), np.arange(len(known)), known)
    x = np.union1d(along.between(known, count), among)
    values = _values(fit, _moved(group, along.key, x))
    if not kinds:
        return Curve(x, values, x, {})
    few = x[_by_length(np.vstack([along.spread(x), np.arange(len(x)), values]))]
    return Curve(x, values, few, _bands(fit, _moved(group, along.key, few), level, kinds))


def own_curve(
    fit: Any, along: Abscissa, places: Places, level: float, kinds: tuple[str, ...]
) -> Curve:
    """Of a model that couples its points, and would be another on other ones."""
    points = fit._experiment.binding.points
    order = places[np.argsort(points.labelled()[along.key][places], kind="stable")]
    return _at(fit, along, points, order, level, kinds)


def _at(
    fit: Any, along: Abscissa, points: Points, order: Places, level: float, kinds: tuple[str, ...]
) -> Curve:
    x = points.labelled()[along.key][order]
    bands = {kind: ends[..., order] for kind, ends in _bands(fit, points, level, kinds).items()}
    return Curve(x, _values(fit, points)[:, order], x, bands)


def _values(fit: Any, points: Points) -> Array:
    with np.errstate(all="ignore"):
        values: Array = fit._experiment.function.values(points, fit.params)
    return values


def _bands(fit: Any, points: Points, level: float, kinds: tuple[str, ...]) -> dict[str, Array]:
    found = {}
    for kind in kinds:
        trials = (
            fit._noise.trials.flat[0] if kind == "prediction" and fit._noise.trials.size else None
        )
        band = fit.band(points, level, kind=kind, new_trials=trials)
        found[kind] = np.reshape([*band], (2, -1, points.n))
    return found


def _moved(group: Points, key: Any, values: Any) -> Points:
    """Its first point, with these values of one input."""
    return group.take(np.zeros(len(values), int)).with_input(key, values)


def _by_length(path: Array) -> Places:
    """Places at even steps along a path, whose coordinates are rows, so that peaks get many."""
    path = np.where(np.isfinite(path), path, 0)
    spans = np.ptp(path, axis=1, keepdims=True)
    steps = np.abs(np.diff(path / np.where(spans > 0, spans, 1))).max(axis=0, initial=0)
    length = np.r_[0, steps.cumsum()]
    count = int(np.clip(_OF_BAND * length[-1], _OF_BAND, _MOST_OF_BAND))
    return np.unique(np.searchsorted(length, np.linspace(0, length[-1], count)))

"""Learns, by trying a model, whether it means the same by plain numbers as by their quantities."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cubafit import _core
from cubafit._inputs.arrays import Array
from cubafit._inputs.points import Points
from cubafit._inputs.quantities import quantity, text_of
from cubafit._inputs.units import converted, is_angle, is_ratio, named_like
from cubafit._model.compiled import CompiledModel
from cubafit._model.function import Function

# So many that cos(x / 2), cos(x / 3) and cos(x / 4) come round too.
_TURNS = 12
# Per radian of a sine's argument. At most this much means that the model has converted its angle.
_MOST_SLOPE = 0.25


def meant_points(function: Function, points: Points) -> Points:
    """With each input that has a unit in the form in which the model means it."""
    if not points.measures:
        return points
    units = {key: points.measure(key).unit for key in points.numeric()}
    if not (units := {key: unit for key, unit in units.items() if unit is not None}):
        return points
    if isinstance(model := function.function, CompiledModel):
        return model._in_own_units(points)
    trial = _Trial(function)
    if trial.values(points) is None:
        whole = _with_quantities(points, units)
        return points if trial.values(whole) is None else whole
    angles = {key: unit for key, unit in units.items() if is_angle(unit)}
    for key, unit in angles.items():
        if converted(1.0, unit, "rad") != 1:
            points = _with_angle(trial, points, key, unit)
    others = {key: unit for key, unit in units.items() if key not in angles}
    whole = _with_quantities(points, others)
    if not others or (meant := trial.values(whole)) is None or _agree(trial.values(points), meant):
        return points
    ratios = [key for key, u in others.items() if is_ratio(u) and converted(1.0, u, "") != 1]
    for key in ratios:  # a model may be written for 50 or for 0.5, and a quantity does not say
        doubt = (
            f"is in {text_of(others[key])}, and the model gets those numbers, but it gives other "
            "values for the quantity itself. Pass plain numbers on the scale that it is written for"
        )
        points = points.with_measure(key, doubt=doubt)
    return points if ratios else whole


def _with_quantities(points: Points, units: dict[Any, Any]) -> Points:
    for key, unit in units.items():
        points = points.with_measure(key, wrap=partial(quantity, unit))
    return points


def _with_angle(trial: "_Trial", points: Points, key: Any, unit: Any) -> Points:
    """A model that repeats itself after 2π is written for radians."""
    row, own = points.numeric()[key], trial.values(points)
    turned, moved = (
        trial.values(points.with_input(key, row + step)) for step in (2 * np.pi * _TURNS, 1.0)
    )
    if _agree(own, turned) and not _agree(own, moved):
        return points.in_model_unit(key, named_like(unit, "rad"))
    spans: list[float] = []

    class Watched(np.ndarray[Any, Any]):
        def __array_wrap__(self, result: Any, context: Any = None, *_: Any) -> Any:
            if context and context[0] in (np.sin, np.cos, np.tan):
                spans.append(_span(context[1][0]))
            return result.view(Watched)

    trial.values(points.with_measure(key, wrap=lambda row: np.asarray(row).view(Watched)))
    if not any(span > _MOST_SLOPE * _span(row) for span in spans):
        return points
    doubt = (
        f"is in {text_of(unit)}, and the model gets those numbers, but it seems to take their sine "
        "or cosine as if they were radians. Convert them to rad, or pass plain numbers"
    )
    return points.with_measure(key, doubt=doubt)


def _span(values: Any) -> float:
    plain = np.asarray(values).real
    return float(np.fmax.reduce(plain, axis=None) - np.fmin.reduce(plain, axis=None))


def _agree(first: Array | None, second: Array | None) -> bool:
    if first is None or second is None or first.shape != second.shape:
        return False
    size = np.abs(first[np.isfinite(first)]).max(initial=0)
    return bool(np.allclose(first, second, rtol=0, atol=1e-9 * size, equal_nan=True))


class _Trial:
    """At the start and at other parameters, since a start of 0 or 1 can hide any difference."""

    def __init__(self, function: Function) -> None:
        start = function.parameters
        self._functions = [
            replace(function, parameters=start.at(values), outputs=())
            for values in (start.values, *_core.check_points(start.restrictions(), start.values))
        ]

    def values(self, points: Points) -> Array | None:
        """At all those that it does not raise at."""
        found = []
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for function in self._functions:
                try:
                    found.append(function.probe(points)[1])
                except Exception:
                    continue
        return np.vstack(found) if found else None

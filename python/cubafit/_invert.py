"""From y back to x."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cubafit import _core
from cubafit._errors import CubafitWarning, InputError, emit
from cubafit._experiment import Experiment
from cubafit._inputs.arrays import Array, choice, floats, number, whole_number
from cubafit._inputs.measures import Measure
from cubafit._inputs.noise import Labels, Noise, stated_noise
from cubafit._inputs.noise_model import new_trials_at
from cubafit._inputs.options import read_options
from cubafit._inputs.outputs import is_complex
from cubafit._inputs.points import Points
from cubafit._inputs.units import in_unit
from cubafit._model.binding import bind
from cubafit._results import Band


def invert(
    experiment: Experiment,
    noise: Noise,
    /,
    y: Any,
    level: float,
    *,
    kind: str,
    replicates: int,
    within: Any,
    given: Any,
    output: Any,
    method: str,
    new_sigma: Any = None,
    new_trials: Any = None,
    **options: Any,
) -> Band:
    checked = read_options(method, options, _core.BAND_METHODS)
    choice("kind", kind, _core.BAND_KINDS)
    outputs, place = experiment.function.outputs, _place_of(output, experiment, noise.outputs)
    readings = floats("y", in_unit("y", y, outputs[place].unit, "the fit's y"))
    level = number("level", level)
    axis = _Axis(experiment, given, getattr(noise.model, "trials", None))
    wanted = _core.InvertOptions()
    wanted.kind, wanted.method = kind, method
    wanted.replicates = whole_number("replicates", replicates, 1)
    wanted.output = place
    if within is not None:
        wanted.within = _range_of(within, axis.measure)
    if new_sigma is not None:
        own = (Measure(unit=outputs[place].unit),)
        wanted.new_sigma = stated_noise(
            new_sigma, None, 1, 1, (), "new_sigma", measures=own
        ).native()
    if new_trials is not None or (kind == "prediction" and new_sigma is None):
        wanted.new_trials = new_trials_at(noise.model, axis.given, new_trials)

    # Here the model's own errors pass. Further out, they only mark the end of its domain.
    target = experiment.bind(axis.points_at(np.unique(axis.observed)))
    if experiment.coupling:
        raise InputError(
            "the model couples its observations, as cumsum(x) does, so no y belongs to one x alone"
        )
    fit: Any = experiment.native
    work = partial(fit.invert, axis.model_at, axis.observed, readings.ravel(), level)
    found = experiment.run(work, checked, wanted)
    band = Band(found, replace(target, m=1, derived=readings.shape), level, kind)
    band._label_by(readings.ravel(), f"interval of {axis.measure.label(str(axis.key))}")
    band.lower, band.value, band.upper = map(
        axis.measure.restored, (band.lower, band.value, band.upper)
    )
    return band


class _Axis:
    """The input that is sought, with the others at their given values."""

    def __init__(self, experiment: Experiment, given: Any, trials: Any) -> None:
        self._experiment, points = experiment, experiment.observed
        self._names, self._is_table = list(points.labelled()), isinstance(points.data, dict)
        if not isinstance(given, Mapping | None):
            raise InputError("given must be a mapping, from the names of inputs to their values")
        self.given = {self._name_of(key): value for key, value in (given or {}).items()}
        for key, value in self.given.items():
            if key not in self._names and not (isinstance(trials, str) and key == trials):
                raise InputError(f"given has {key!r}, but the model's inputs are {self._names}")
            if np.ndim(value) > 0:
                raise InputError(f"given[{key!r}] must be one value")
            if isinstance(value, str) and value not in points.labelled().get(key, [value]):
                words = (
                    f"given[{key!r}] is {value!r}, which the data do not have; check its spelling"
                )
                emit([CubafitWarning(words)])
            if key in points.numeric():
                self.given[key] = points.measure(key).read(f"given[{key!r}]", value)
        free = [key for key in self._names if key not in self.given]
        if len(free) != 1:
            raise InputError(
                f"the model has the inputs {self._names}; given must fix all but the one to seek"
            )
        (self.key,) = free
        if self.key not in points.numeric():
            raise InputError(f"the input {self.key!r} is a label or an index, so given must fix it")
        self.observed, self.measure = points.numeric()[self.key], points.measure(self.key)

    def points_at(self, values: Array) -> Points:
        inputs = {**self.given, self.key: values}
        columns = {key: inputs[key] for key in self._names}
        x = columns if self._is_table else np.array(np.broadcast_arrays(*columns.values()))
        return self._experiment.binding.points.like("given", Points.of("given", x))

    def model_at(self, values: Array) -> _core.Model | None:
        experiment = self._experiment
        try:
            return bind(experiment.function, self.points_at(values), experiment.binding).native
        except Exception:
            return None

    def _name_of(self, key: Any) -> Any:
        """The rows of an array are x0, x1 and so on, or just their numbers."""
        return f"x{key}" if not self._is_table and isinstance(key, int | np.integer) else key


def _place_of(output: Any, experiment: Experiment, labels: Labels) -> int:
    m, outputs = experiment.binding.m, experiment.function.outputs
    if is_complex(outputs):
        labels = tuple(part.name for part in outputs)
    if output is None and m > 1:
        raise InputError(f"the model has {m} outputs; say by output which of them y is")
    if output in labels:
        return labels.index(output)
    if isinstance(output, str):
        raise InputError(f"output is {output!r}; it must be one of {[*labels] or [*range(m)]}")
    return 0 if output is None else whole_number("output", output, 0, m - 1)


def _range_of(within: Any, measure: Measure) -> tuple[float, float]:
    if not (len(within) == 2 if isinstance(within, list | tuple) else np.shape(within) == (2,)):
        raise InputError(f"within is {within!r}; it must be a pair (low, high)")
    low, high = (
        side * np.inf
        if end is None
        else number("within", measure.read("within", end), infinite=True)
        for side, end in zip((-1, 1), within, strict=True)
    )
    return low, high

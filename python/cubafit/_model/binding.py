"""Chooses the backend for a model at given points."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from cubafit import _core
from cubafit._errors import CubafitWarning, InputError, SlowModelWarning
from cubafit._inputs.arrays import Array, real_or_complex
from cubafit._inputs.outputs import result_in_units
from cubafit._inputs.parameters import Parameters, signature_of
from cubafit._inputs.points import Points
from cubafit._model.compiled import CompiledModel
from cubafit._model.function import Function
from cubafit._model.joint import Joint
from cubafit._model.scipy_watch import ScipyWatch
from cubafit._model.trace import Record, record, trace
from cubafit._tracing.routines import name_of

_PER_POINT = (
    "With per, a parameter that differs by group is an array with a value for each point, so write "
    "the model for whole arrays, without a loop over the points"
)
_KEEPS_STATE = "it keeps state: the same arguments gave different values"


@dataclass
class Binding:
    """A model at its points. It pickles if the function does."""

    function: Function
    points: Points
    native: _core.Model
    m: int
    backend: str
    reason: str | None = None
    """Why the function is called back."""
    derived: tuple[int, ...] | None = None
    """The shape of its value, if it is a function of the parameters alone."""
    outputs: tuple[str, ...] = ()
    """Their names, if they are the parameters themselves."""
    notes: list[CubafitWarning] = field(default_factory=list)
    """What every result at these points should warn of."""
    intercepts: bool = False
    """It traces only if its calls are intercepted."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Of results at these points."""
        if self.derived is not None:
            return self.derived
        return (self.m,) * (self.m > 1) + (() if self.points.single else (self.points.n,))

    @cached_property
    def _inputs(self) -> list[Any] | None:
        """The input that each column of its tape is, unless one is computed from them."""
        if self.backend != "traced" or isinstance(self.function.function, Joint):
            return None
        keys = {row.tobytes(): key for key, row in self.points.numeric().items()}
        found = [keys.get(column.tobytes(), self) for column in self.native.x]
        return None if any(key is self for key in found) else found

    def as_same_formula(self, function: Function, points: Points) -> "Binding | None":
        """At other points, if the function gives the same tape there, on nothing but the inputs.

        It has then neither changed nor coupled its points, and the tape needs no second trial.
        """
        if self._inputs is None:
            return None
        function = function.as_usual()
        try:
            with np.errstate(all="ignore"):
                native = record(function, points, points.n, self.m, self.intercepts)
            rows = points.numeric()
            is_same = [rows[key].tobytes() for key in self._inputs] == [
                column.tobytes() for column in native.x
            ]
        except Exception:
            return None
        if not (is_same and native.has_tape_of(self.native)):
            return None
        return Binding(function, points, native, self.m, "traced", intercepts=self.intercepts)

    def at(self, places: Any) -> "Binding":
        """One that is traced or compiled, at some of its points."""
        return replace(self, points=self.points.take(places), native=self.native.take(places))

    def is_record_at(self, params: Array) -> bool:
        """Whether its record gives the values of the function itself."""
        try:
            with np.errstate(all="ignore"):
                return _core.agree(self.native, params, self.function.values(self.points, params))
        except Exception:
            return False

    def slowness(self) -> list[CubafitWarning]:
        if self.reason:
            words = (
                f"the model runs in Python, which is slow, because {self.reason}. Write that part "
                "with NumPy's functions, pass an executor, or ignore this if it is quick enough"
            )
            return [SlowModelWarning(words)]
        for routine in self.native.routines:
            if routine.kind == _core.RoutineKind.on_numbers:
                words = (
                    f"the model is traced, but calls {name_of(routine.function.function)} for one "
                    "number at a time, which is slow. Write that function for whole arrays"
                )
                return [SlowModelWarning(words)]
        return []

    def called_back(self, reason: str) -> "Binding":
        return _called(self.function, self.points, self.m, reason)


def _called(function: Function, points: Points, m: int, reason: str) -> Binding:
    """Without a reason it only serves a check, and needs no digits for differences."""
    function = replace(function, tolerance=_core.CLOSE_TOLERANCE) if reason else function
    sizes = len(function.parameters.names), m, points.n
    native = _core.called_model(partial(function.answer, points), *sizes, reason != _KEEPS_STATE)
    return Binding(function, points, native, m, "python", reason)


def _probed(function: Function, points: Points) -> tuple[Function, Array]:
    if not isinstance(function.function, Joint):
        return function.probe(points)
    try:
        function, values = function.probe(points)
    except (TypeError, ValueError) as error:
        if not isinstance(error, InputError) and hasattr(error, "add_note"):
            error.add_note(_PER_POINT)
        raise
    if len(values) == points.n > len(function.outputs):
        raise InputError(f"the model returns shape {values.shape}. {_PER_POINT}")
    return function, values


def bind(function: Function, points: Points, earlier: Binding | None = None) -> Binding:
    """If it was called back at `earlier` points, no tracing is tried."""
    reason = earlier.reason if earlier else None
    if isinstance(function.function, CompiledModel):
        native = function.function._at(points.rows())
        return Binding(function, points, native, native.m, "compiled")
    if isinstance(joint := function.function, Joint) and isinstance(joint.model, CompiledModel):
        native = joint.compiled(points)
        return Binding(function, points, native, native.m, "compiled")
    with np.errstate(all="ignore"):
        function, values = _probed(function.as_usual(), points)
        if reason is None:
            try:
                checked = Record(earlier.native, earlier.intercepts) if earlier else None
                native, intercepts = trace(function, points, values, checked)
            except _core.Untraceable as objection:
                with ScipyWatch() as watch:
                    repeats = [function.values(points, function.parameters.values)]
                repeats.append(function.values(points, function.parameters.values))
                steady = all(np.array_equal(values, again, equal_nan=True) for again in repeats)
                reason = str(objection) + watch.advice() if steady else _KEEPS_STATE
            else:
                return Binding(
                    function, points, native, len(values), "traced", intercepts=intercepts
                )
    return _called(function, points, len(values), reason)


def _as_model(g: Callable[..., Any], _x: Any, /, *params: Any, **keywords: Any) -> Any:
    """A function of the parameters alone, as a model of one point with any number of outputs."""
    result = g(*params, **keywords)
    return result.ravel() if isinstance(result, np.ndarray) else result


def _require_takes(g: Callable[..., Any], names: tuple[str, ...], count: int) -> None:
    if not callable(g):
        raise InputError(f"g is a {type(g).__name__}; it must be a function g(*params)")
    if (signature := signature_of(g)) is None:
        return
    wanted = f"g must take the parameters {', '.join(names)}"
    try:
        given = signature.bind(*names[:count], **{name: name for name in names[count:]}).arguments
    except TypeError as error:
        raise InputError(f"{wanted}: {error}") from None
    for name, value in given.items():
        # Another parameter's name, or a setting with a default, is not meant to get this one.
        setting = signature.parameters[name].default is not inspect.Parameter.empty
        if isinstance(value, str) and name != value and (name in names or setting):
            raise InputError(f"{wanted} in the model's order, but its {name} would get {value}")


def bind_parameters(parameters: Parameters) -> Binding:
    count, function = len(parameters.names), Function(_as_model, parameters)
    native = _core.parameters_model(count)
    place = Points(np.zeros(1))
    return Binding(function, place, native, count, "compiled", None, (count,), parameters.names)


def bind_quantity(g: Callable[..., Any], function: Function) -> Binding:
    parameters, joint = function.parameters, function.function
    taken = joint.inner if isinstance(joint, Joint) else parameters
    _require_takes(g, taken.names, taken.n_positional)
    if isinstance(joint, Joint):
        g = partial(joint.quantity, g)
    with np.errstate(all="ignore"):
        result = result_in_units(parameters.call(g, parameters.values), ())
    value = real_or_complex("the result of g", result)
    if value.ndim > 1 or value.size == 0:
        raise InputError(f"g returns shape {value.shape}; it must return a number or a flat array")
    binding = bind(Function(partial(_as_model, g), parameters), Points(np.zeros(1)))
    return replace(binding, derived=(binding.m,) if value.dtype.kind == "c" else value.shape)

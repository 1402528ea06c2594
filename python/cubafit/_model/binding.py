"""Chooses the backend for a model at given points."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cubafit import _core
from cubafit._errors import InputError, Note
from cubafit._inputs.arrays import Array, floats
from cubafit._inputs.parameters import Parameters, signature_of
from cubafit._inputs.points import Points
from cubafit._model.compiled import CompiledModel, CompiledSource
from cubafit._model.function import CalledSource, Function
from cubafit._model.recorder import TracedSource, Untraceable
from cubafit._model.trace import trace

Source = CompiledSource | TracedSource | CalledSource
KEEPS_STATE = "it keeps state: the same arguments gave different values"


@dataclass
class Binding:
    """A model at its points. It pickles if the function does."""

    function: Function
    points: Points
    source: Source
    shape: tuple[int, ...]
    """Of results at these points."""
    m: int
    reason: str | None = None
    """Why the function is called back."""
    _curve: _core.Curve | None = None
    doubts: tuple[Note, ...] = ()
    """What every result at these points should warn of."""

    @property
    def backend(self) -> str:
        return {CompiledSource: "compiled", TracedSource: "traced"}.get(type(self.source), "python")

    @property
    def curve(self) -> _core.Curve:
        if self._curve is None:
            self._curve = self.source.curve()
        return self._curve

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_curve": None}

    def notes(self) -> list[Note]:
        if self.reason is None:
            return []
        return [("slow", f"the model runs in Python, which is slow, because {self.reason}")]

    def called_back(self, reason: str) -> "Binding":
        source = CalledSource(self.function, self.points, self.m)
        return Binding(self.function, self.points, source, self.shape, self.m, reason)

    def take_exception(self) -> str:
        """What the model has raised since the last call, as the end of a message."""
        if not isinstance(self.source, CalledSource) or self.source.last_exception is None:
            return ""
        raised, self.source.last_exception = self.source.last_exception, None
        return f". The model raised {raised}"


def bind(
    model: Callable[..., Any], parameters: Parameters, points: Points, reason: str | None = None
) -> Binding:
    """With a `reason`, no tracing is tried."""
    count = () if points.single else (points.n,)
    if isinstance(model, CompiledModel):
        compiled = model._source(points)
        curve = compiled.curve()
        m = curve.n_outputs
        shape = (m,) * (m > 1) + count
        return Binding(Function(model, parameters), points, compiled, shape, m, None, curve)

    with np.errstate(all="ignore"):
        function, values = Function.probe(model, parameters, points)
        m = len(values)
        called = CalledSource(function, points, m)
        binding = Binding(function, points, called, (m,) * (m > 1) + count, m, reason)
        if reason is None:
            try:
                binding.source, binding._curve = trace(function, points, parameters.values, values)
            except Untraceable as objection:
                repeats = (function.values(points, parameters.values) for _ in range(2))
                steady = all(np.array_equal(values, again, equal_nan=True) for again in repeats)
                binding.reason = str(objection) if steady else KEEPS_STATE
    return binding


@dataclass(frozen=True)
class _AsModel:
    """A function of the parameters alone, as a model of one point with any number of outputs."""

    g: Callable[..., Any]

    def __call__(self, _x: Any, *params: Any, **keywords: Any) -> Any:
        result = self.g(*params, **keywords)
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


def bind_quantity(g: Callable[..., Any], parameters: Parameters) -> Binding:
    count = parameters.n_positional
    _require_takes(g, parameters.names, count)
    keywords = dict(zip(parameters.names[count:], parameters.values[count:], strict=True))
    with np.errstate(all="ignore"):
        value: Array = floats("the result of g", g(*parameters.values[:count], **keywords))
    if value.ndim > 1 or value.size == 0:
        raise InputError(f"g returns shape {value.shape}; it must return a number or a flat array")
    binding = bind(_AsModel(g), parameters, Points(np.zeros(1)))
    binding.shape = value.shape
    return binding

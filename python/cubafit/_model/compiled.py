"""The base of the models in ``cubafit.models``."""

import inspect
from dataclasses import dataclass
from typing import Any

from cubafit import _core
from cubafit._errors import InputError
from cubafit._inputs.arrays import Array, floats, shaped
from cubafit._inputs.points import Points


@dataclass(frozen=True)
class CompiledSource:
    name: str
    constants: tuple[float, ...]
    points: Array

    def curve(self) -> _core.Curve:
        return _core.compiled_curve(self.name, self.constants, self.points)


class CompiledModel:
    def __init__(
        self,
        name: str,
        constants: tuple[float, ...],
        inputs: int,
        names: tuple[str, ...],
        label: str,
    ) -> None:
        self._name, self._constants, self._label = name, constants, label
        self._inputs = inputs
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        self.__signature__ = inspect.Signature([inspect.Parameter(n, kind) for n in ("x", *names)])

    def _source(self, points: Points) -> CompiledSource:
        return CompiledSource(self._name, self._constants, points.rows())

    def __call__(self, x: Any, *params: Any, **named: Any) -> Any:
        try:
            values = self.__signature__.bind(x, *params, **named).args[1:]
        except TypeError as error:
            raise InputError(f"{self!r} takes {self.__signature__}: {error}") from None
        points = Points.of("x", x)
        rows = points.rows()
        single = points.single or (self._inputs > 1 and points.shape == (self._inputs,))
        curve = self._source(Points(rows.T if single else rows)).curve()
        shape = (curve.n_outputs,) * (curve.n_outputs > 1) + (() if single else (points.n,))
        numbers = floats("params", values)
        if numbers.ndim > 1:
            raise InputError(f"{self!r} takes one number for each parameter")
        return shaped(curve.values(numbers), shape, curve.n_outputs)

    def __repr__(self) -> str:
        return self._label

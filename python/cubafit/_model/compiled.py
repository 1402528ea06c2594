"""The base of the models in ``cubafit.models``."""

import inspect
from collections.abc import Iterable
from typing import Any

from cubafit import _core
from cubafit._errors import InputError
from cubafit._inputs.arrays import floats
from cubafit._inputs.points import Points
from cubafit._inputs.units import named_like


class CompiledModel:
    _units: tuple[str, ...] = ()
    """Of its inputs, if it needs certain ones."""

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

    def _at(self, rows: Any) -> _core.Model:
        return _core.compiled_model(self._name, self._constants, rows)

    def _in_own_units(self, points: Points, inputs: Iterable[Any] = ()) -> Points:
        for key, name in zip(inputs or points.labelled(), self._units, strict=False):
            if (unit := points.measure(key).unit) is not None:
                points = points.in_model_unit(key, named_like(unit, name))
        return points

    def __call__(self, x: Any, *params: Any, **named: Any) -> Any:
        try:
            values = self.__signature__.bind(x, *params, **named).args[1:]
        except TypeError as error:
            raise InputError(f"{self!r} takes {self.__signature__}: {error}") from None
        points = self._in_own_units(Points.of("x", x))
        if any(measure.time for measure in points.measures.values()):
            raise InputError(
                f"{self!r} takes numbers; for dates or durations use the fit's predict"
            )
        rows = points.rows()
        single = points.single or (self._inputs > 1 and points.shape == (self._inputs,))
        numbers = floats("params", values)
        if numbers.ndim > 1:
            raise InputError(f"{self!r} takes one number for each parameter")
        found = self._at(rows.T if single else rows).values(numbers)
        return found[0 if len(found) == 1 else slice(None), 0 if single else slice(None)]

    def __repr__(self) -> str:
        return self._label

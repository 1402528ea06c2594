"""Calls a user's function, whether it is written for arrays or for one point at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cubafit import _core
from cubafit._errors import InputError
from cubafit._inputs.arrays import Array, real_or_complex
from cubafit._inputs.measures import PLAIN, Measure
from cubafit._inputs.outputs import Outputs, in_parts, is_complex, parts_of, result_in_units
from cubafit._inputs.parameters import Parameters
from cubafit._inputs.points import Points
from cubafit._inputs.quantities import first_unit, units_in
from cubafit._model.evaluation import Ambiguous, Evaluation, may_pad

# What NumPy says when an array meets code for one number.
_SCALAR_COMPLAINTS = ("to Python scalars", "scalar index", "value of an array", "with a sequence")
# Relative. NumPy may round one point otherwise than many, but not by this much.
_ROUNDING = 1e-12
_COMPLEX_MODEL = (
    "the model's result holds complex values, but y is real. Return its real part or its modulus, "
    "or give a complex y"
)
_COMPLEX_Y = (
    "y holds complex values, but the model's result is real. Return complex values, or fit y.real "
    "or abs(y)"
)


class Mismatch(InputError):
    """Of the model's result and y, only one is complex."""


@dataclass(frozen=True)
class Function:
    function: Callable[..., Any]
    parameters: Parameters
    pointwise: bool = False
    any_order: bool = False
    """It gets points in order and once each, as an ODE solver needs them, however they come."""
    tolerance: float = _core.USUAL_TOLERANCE
    """Of its integrations. It is that of whatever its values are compared with."""
    outputs: Outputs = ()
    """One for each row of y. Without a y, the first call tells them."""

    def output(self, k: int) -> Measure:
        return self.outputs[k] if k < len(self.outputs) else PLAIN

    def as_usual(self) -> "Function":
        """With the tolerance of a plain call."""
        usual = _core.USUAL_TOLERANCE
        return self if self.tolerance == usual else replace(self, tolerance=usual)

    def probe(self, points: Points) -> tuple["Function", Array]:
        """Finds out how to call it, and gives its values at the start. Its exceptions pass."""
        parameters = self.parameters
        if self.any_order:
            return self, self.values(points, parameters.values)
        whole = replace(self, pointwise=False) if self.pointwise else self
        try:
            with Evaluation(points, self.tolerance):
                raw = whole.raw(points.argument(), parameters.values)
        except Ambiguous as error:
            if not may_pad(points, error):
                raise
            function, values = self.probe(points.with_one_more())
            return function, values[:, :-1]
        except InputError:
            raise
        except AttributeError as error:
            if isinstance(error.obj, np.ndarray) and hasattr(error, "add_note"):
                error.add_note("cubafit gives the model NumPy arrays, also for a pandas x")
            raise
        except (TypeError, ValueError, KeyError) as error:
            each = replace(self, pointwise=True)
            try:
                if not each.outputs:
                    with Evaluation(None, self.tolerance):
                        each = each._told_by(each.raw(points.point(0), parameters.values), 1)
                return each, each.values(points, parameters.values)
            except Mismatch:
                raise
            except Exception:
                if any(words in str(error) for words in _SCALAR_COMPLAINTS):
                    raise
                raise error from None
        whole = whole._told_by(raw, points.n)
        values = whole._as_rows(raw, points.n)
        if np.isscalar(raw) and points.n > 1:
            # A constant is a model. A sum over the points is a mistake.
            first = whole.values(points.take([0]), parameters.values)
            if not np.allclose(first, values, rtol=_ROUNDING, atol=0, equal_nan=True):
                raise _wrong_shape((), points.n)
        return whole, values

    def _told_by(self, raw: Any, n: int) -> "Function":
        if self.outputs:
            return self
        rows = _rows_of(raw, n, ())
        units = list(units_in(raw)) or [None]
        units = units if len(units) == len(rows) else units[:1] * len(rows)
        outputs = tuple(PLAIN if unit is None else Measure(unit=unit) for unit in units)
        return replace(self, outputs=parts_of(outputs) if rows.dtype.kind == "c" else outputs)

    def _as_rows(self, raw: Any, n: int) -> Array:
        if type(raw) is np.ndarray and raw.shape == (n,) and raw.dtype.char == "d":
            rows = np.array(raw, np.float64, ndmin=2)  # a copy, for the model may reuse its array
        else:
            rows = _rows_of(raw, n, self.outputs)
        has_parts = rows.dtype.kind == "c"
        rows = in_parts(rows) if has_parts else rows
        if (
            self.outputs
            and len(rows) != len(self.outputs)
            and has_parts != is_complex(self.outputs)
        ):
            raise Mismatch(_COMPLEX_MODEL if has_parts else _COMPLEX_Y)
        return rows

    def raw(self, x: Any, params: Sequence[Any] | Array) -> Any:
        return self.parameters.call(self.function, params, x)

    def values(self, points: Points, params: Array) -> Array:
        """As (m, n)."""
        return self._explained(points, params)[0]

    def _explained(self, points: Points, params: Array) -> tuple[Array, str]:
        """With the complaint of any equation that has no solution."""
        if self.any_order:
            distinct, places = points.distinct()
            values, complaint = replace(self, any_order=False)._explained(distinct, params)
            return values[:, places], complaint
        try:
            with Evaluation(None if self.pointwise else points, self.tolerance) as now:
                if not self.pointwise:
                    raw = self.raw(points.argument(), params)
                    return self._as_rows(raw, points.n), now.complaint
                each = [self.raw(points.point(i), params) for i in range(points.n)]
        except Ambiguous as error:
            if not may_pad(now.points, error):
                raise
            values, complaint = self._explained(points.with_one_more(), params)
            return values[:, :-1], complaint
        if first_unit(each[0]) is not None:
            each = [result_in_units(one, self.outputs) for one in each]
        rows = real_or_complex("the model's result", each).reshape(points.n, -1).T
        return self._as_rows(rows, points.n), now.complaint

    def answer(self, points: Points, indices: Any, params: Array) -> Array | tuple[Array, str]:
        """What the extension calls back."""
        with np.errstate(all="ignore"):
            found = self._explained(points if indices is None else points.take(indices), params)
        return found if found[1] and np.isnan(found[0]).any() else found[0]


def _rows_of(raw: Any, n: int, outputs: Outputs) -> NDArray[Any]:
    """Real or complex."""
    raw = result_in_units(raw, outputs)
    if isinstance(raw, list | tuple) and len({np.shape(row) for row in raw}) > 1:
        raw = [np.full(n, row) if np.ndim(row) == 0 else row for row in raw]
    if raw is None:
        raise InputError("the model returned None; it must return its values")
    values = real_or_complex("the model's result", raw)
    if values.ndim == 0:
        return np.full((1, n), values)
    if values.shape in ((n,), (n, 1)) or (values.ndim == 2 and values.shape[1] == n):
        return values.reshape(-1, n)
    if n == 1 and values.ndim == 1:
        return values[:, None]
    raise _wrong_shape(values.shape, n)


def _wrong_shape(shape: tuple[int, ...], n: int) -> InputError:
    hint = "; transpose it" if len(shape) == 2 and shape[0] == n else ""
    return InputError(
        f"the model returns shape {shape} for {n} points, but must return shape ({n},), or "
        f"(m, {n}) for m outputs{hint}"
    )

"""Values in the manner of y: with its units, and with a row for each part of a complex output."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cubafit._errors import InputError
from cubafit._inputs.arrays import Array, name_of, real_or_complex
from cubafit._inputs.measures import PLAIN, Measure
from cubafit._inputs.quantities import first_unit, magnitude, unit_of
from cubafit._inputs.units import converted, in_unit

Outputs = tuple[Measure, ...]


def in_parts(values: NDArray[Any], axis: int = 0) -> Array:
    """The rows re0, im0, re1, im1 and so on. A NaN in either part is a gap in both."""
    parts = np.stack([values.real, values.imag], axis + 1)
    parts = np.where(np.expand_dims(np.isnan(values), axis + 1), np.nan, parts)
    return parts.reshape(*values.shape[:axis], -1, *values.shape[axis + 1 :])


def parts_of(outputs: Sequence[Measure]) -> Outputs:
    def name(k: int, whole: Measure, part: str) -> str:
        own = whole.name or (f"output {k}" if len(outputs) > 1 else "")
        return f"{own} {part}".lstrip()

    return tuple(
        Measure(name(k, whole, part), whole.unit, is_part=True)
        for k, whole in enumerate(outputs)
        for part in ("real", "imaginary")
    )


def is_complex(outputs: Outputs) -> bool:
    return bool(outputs) and outputs[0].is_part


def whole_units(outputs: Outputs) -> list[Any]:
    """One for each output as the user sees it, real or complex."""
    return [output.unit for output in outputs[:: 1 + is_complex(outputs)]]


def has_rows(given: Any) -> bool:
    """It lists arrays, each of which may have a name, a unit or a type of its own."""
    if not isinstance(given, list | tuple) or not given or isinstance(given[0], str | bytes):
        return False
    try:
        return len(given[0]) > 1
    except TypeError:
        return False


def read_output(name: str, given: Any, title: Any = None) -> tuple[NDArray[Any], Measure]:
    """Real or complex."""
    title, unit = title if isinstance(title, str) else name_of(given), first_unit(given)
    if unit is None:
        return real_or_complex(name, given, title), PLAIN if title is None else Measure(title)
    return in_unit(name, given, unit, "its first"), Measure(title, unit)


def result_in_units(raw: Any, outputs: Outputs) -> Any:
    """A model's quantities in the units of y. Where they have another dimension, as a * x has, the
    parameters make up the difference."""
    units = whole_units(outputs) or [None]
    if (own := unit_of(raw)) is not None and (np.ndim(raw) < 2 or len(units) == 1):
        numbers = magnitude(raw)
        found = None if units[0] is None else converted(numbers, own, units[0])
        return numbers if found is None else found
    if first_unit(raw) is None:
        return raw
    each = [(Measure(unit=units[k % len(units)]),) for k in range(len(raw))]
    return [result_in_units(row, own) for row, own in zip(raw, each, strict=True)]


def deviations(name: str, given: Any, outputs: Outputs, is_covariance: bool) -> NDArray[Any]:
    """A sigma or a covariance in the units of y."""
    units = whole_units(outputs) or [None]
    if first_unit(given) is None:
        return real_or_complex(name, given)
    if all(unit is units[0] or str(unit) == str(units[0]) for unit in units):
        unit = units[0] ** 2 if is_covariance and units[0] is not None else units[0]
        return in_unit(name, given, unit, "y" + "²" * is_covariance, difference=True)
    if is_covariance or getattr(given, "ndim", 1) == 0 or len(given) != len(units):
        wanted = "as plain numbers in those" if is_covariance else "for each, in its own"
        raise InputError(f"the outputs differ in their units, so give {name} {wanted}")
    rows = zip(given, units, strict=True)
    return real_or_complex(name, [in_unit(name, *row, "its y", difference=True) for row in rows])


def deviations_of_parts(name: str, values: NDArray[Any], m: int, n: int) -> Array:
    """Of m parts at n points. A real one holds for both, and a complex one gives each its own.

    What is stated for the m parts already stays as it is.
    """
    count, is_real = m // 2, values.dtype.kind != "c"
    by_point = values.shape == (count, n) or (count == 1 and values.shape in ((n,), (n, 1)))
    if is_real and by_point and values.shape == (m,) and values[0] != values[1]:
        raise InputError(
            f"{name} may be for the two points or for the two parts. Give it shape (1, 2) for the "
            "former, or make one complex number of it for the latter"
        )
    if is_real and (values.size == 1 or not (by_point or values.shape == (count,))):
        return values
    if not (by_point or values.shape in ((), (1,), (count,))):
        raise InputError(
            f"{name} has shape {values.shape}; a complex one must be one number, or one for each "
            "output or each value"
        )
    values = values.reshape(count, n) if by_point else np.broadcast_to(values, count)
    return values.repeat(2, axis=0) if is_real else in_parts(values)

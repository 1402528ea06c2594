"""Numbers, arrays and choices."""

import datetime
import math
import numbers
from collections.abc import Iterable, MappingView
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cubafit import _core
from cubafit._errors import InputError
from cubafit._inputs.quantities import first_unit, text_of
from cubafit._inputs.text import first_fault

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

_NOT_NUMBERS = {"M": "dates", "m": "durations", "V": "records"}


def floats(name: str, value: Any, column: Any = None) -> Array:
    """A copy as floats, with NaN for whatever is masked or missing."""
    if type(value) is np.ndarray and value.dtype.kind in "fiub":
        return value.astype(np.float64)
    if (found := real_or_complex(name, value, column)).dtype.kind == "c":
        raise InputError(f"{name} holds complex values; it must be real numbers")
    return found


def real_or_complex(name: str, value: Any, column: Any = None) -> NDArray[Any]:
    """As `floats`. Messages name the `column`, or else the value's own."""
    if type(value) is float or (type(value) is list and {*map(type, value)} <= {float}):
        return np.array(value, np.float64)
    if value is None:
        raise InputError(f"{name} is None; it must be real numbers")
    if (unit := first_unit(value)) is not None:
        raise InputError(f"{name} is in {text_of(unit) or 'a unit'}; it must be plain numbers")
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    if kind not in _NOT_NUMBERS:
        array = as_array(name, value)
        kind = array.dtype.kind
    if kind in _NOT_NUMBERS:
        raise InputError(f"{name} holds {_NOT_NUMBERS[kind]}; it must be real numbers")
    hidden = masked(value)
    if kind in ("U", "S", "T", "O"):
        items = array if kind == "O" else np.array(value, object)  # one word makes text of a list
        items = items if hidden is None else np.where(hidden, None, items)  # type: ignore[call-overload]
        return _from_objects(name, items, column or name_of(value))
    result = array.astype(np.complex128 if kind == "c" else np.float64)
    if hidden is not None:
        result[hidden] = np.nan
    return result


def as_array(name: str, value: Any) -> NDArray[Any]:
    if hasattr(type(value), "to_pylist") and hasattr(getattr(value, "type", None), "index_type"):
        value = value.cast(value.type.value_type)  # Arrow's categories lose their nulls in NumPy
    try:
        return np.asarray(list(value) if isinstance(value, MappingView) else value)  # type: ignore[call-overload]
    except ValueError as error:
        raise InputError(f"{name} is ragged: its rows differ in length") from error


def name_of(value: Any) -> str | None:
    """Of a Series or a column."""
    holder = value.info if isinstance(value, np.ndarray) and hasattr(value, "info") else value
    return name if isinstance(name := getattr(holder, "name", None), str) and name else None


def _from_objects(name: str, array: NDArray[Any], column: Any) -> NDArray[Any]:
    items = []
    for index, item in np.ndenumerate(array):
        items.append(np.nan if is_missing(item) else _as_number(item))
        if items[-1] is not None:
            continue
        what, cure = f"a {type(item).__name__} value", "it must be real numbers"
        if isinstance(item, str | bytes):
            texts = (entry for entry in np.ndenumerate(array) if isinstance(entry[1], str | bytes))
            what, (index, item, cure) = "text", first_fault(texts)
        elif isinstance(item, datetime.time):
            cure = "a time of day has no date, so give dates, or the durations since the start"
        where = f" at index {index[0] if len(index) == 1 else index}" if index else ""
        whose = f", in the column {column!r}" if column and repr(column) not in name else ""
        raise InputError(f"{name} holds {what}{where}: {item!r:.40}{whose}; {cure}")
    return np.array(items).reshape(array.shape)


def is_missing(item: Any) -> bool:
    """None, pandas' NA, or a NaN or NaT of any type: those differ from themselves."""
    if item is None or type(item).__name__ == "NAType":
        return True
    return not hasattr(item, "__len__") and bool(item != item)


def _as_number(item: Any) -> complex | None:
    if isinstance(item, str | bytes | np.datetime64 | np.timedelta64):
        return None
    if isinstance(item, complex | np.complexfloating):
        return complex(item)
    try:
        return float(item)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        return None


def masked(value: Any) -> Mask | None:
    """Which entries of a masked array, or of a list of them, are masked."""
    if hasattr(type(value), "m_as"):  # pint wraps the array
        value = value.magnitude
    if isinstance(value, list | tuple) and value and hasattr(value[0], "__len__"):
        rows = [masked(row) for row in value]
        if all(row is None for row in rows):
            return None
        return np.array([np.zeros(np.shape(value[0]), bool) if r is None else r for r in rows])
    if isinstance(value, np.ndarray) and hasattr(value, "mask"):
        return np.ma.getmaskarray(value)
    return None


def require_finite(name: str, array: Array, can_omit: bool = False, policy: str = "omit") -> None:
    if np.count_nonzero(np.isfinite(array)) < array.size:
        advice = "it must be finite" + f", or NaN with nan_policy={policy!r}" * can_omit
        _core.require_finite(name, array if array.ndim == 2 else array.reshape(1, -1), advice)


def finite(name: str, value: Any) -> Array:
    array = floats(name, value)
    require_finite(name, array)
    return array


def number(name: str, value: Any, *, infinite: bool = False) -> float:
    array = floats(name, value)
    if array.size != 1:
        raise InputError(f"{name} has {array.size} values; it must be one number")
    if not (infinite and np.isinf(array).all()):
        require_finite(name, array)
    return float(array.item())


def whole_number(name: str, value: Any, least: int = 0, most: int = 2**63 - 1) -> int:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and least <= value <= most and value == int(value)):
        limit = f"of at least {least}" if most == 2**63 - 1 else f"from {least} to {most}"
        raise InputError(f"{name} is {value!r}; it must be a whole number {limit}")
    return int(value)


def choice(name: str, value: Any, valid: Iterable[Any]) -> None:
    if getattr(value, "ndim", 0) > 0 or value not in valid:
        listed = ", ".join(map(repr, valid))
        raise InputError(f"{name} is {value!r}; the valid ones are {listed}")


def shaped(flat: Array, shape: tuple[int, ...], m: int) -> Any:
    """The extension lists all outputs of one point after another; users get a row per output."""
    if flat.shape == shape:
        return flat
    return flat.reshape(-1, m).T.reshape(shape)[()]

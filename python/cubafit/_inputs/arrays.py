"""Numbers, arrays and choices."""

import math
import numbers
from collections.abc import Iterable, MappingView
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cubafit import _core
from cubafit._errors import InputError

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

_NOT_REAL = {
    "c": "complex values",
    "M": "dates",
    "m": "time spans",
    "V": "records",
}


def floats(name: str, value: Any) -> Array:
    """A copy as floats, with NaN for whatever is masked or missing."""
    if type(value) is np.ndarray and value.dtype.kind in "fiub":
        return value.astype(np.float64)
    if value is None:
        raise InputError(f"{name} is None; it must be real numbers")
    try:
        array = np.asarray(list(value) if isinstance(value, MappingView) else value)  # type: ignore[call-overload]
    except ValueError as error:
        raise InputError(f"{name} is ragged: its rows differ in length") from error
    if array.dtype.kind in "UST":  # one word turns a whole list into text
        array = np.array(value, object)
    if array.dtype.kind in _NOT_REAL:
        raise InputError(f"{name} holds {_NOT_REAL[array.dtype.kind]}; it must be real numbers")
    result = _from_objects(name, array) if array.dtype == object else array.astype(np.float64)
    if (hidden := masked(value)) is not None:
        result[hidden] = np.nan
    return result


def _from_objects(name: str, array: NDArray[Any]) -> Array:
    result = np.empty(array.shape)
    for index, item in np.ndenumerate(array):
        if is_missing(item):
            result[index] = np.nan
        elif (number := _real(item)) is not None:
            result[index] = number
        else:
            what = "text" if isinstance(item, str | bytes) else f"a {type(item).__name__} value"
            where = f" at index {index[0] if len(index) == 1 else index}" if index else ""
            raise InputError(f"{name} holds {what}{where}: {item!r:.40}; it must be real numbers")
    return result


def is_missing(item: Any) -> bool:
    """None, pandas' NA, or a NaN or NaT of any type: those differ from themselves."""
    if item is None or type(item).__name__ == "NAType":
        return True
    return not hasattr(item, "__len__") and bool(item != item)


def _real(item: Any) -> float | None:
    if isinstance(item, str | bytes | complex | np.complexfloating):
        return None
    try:
        return float(item)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        return None


def masked(value: Any) -> Mask | None:
    """Which entries of a masked array, or of a list of them, are masked."""
    if isinstance(value, list | tuple) and value and hasattr(value[0], "__len__"):
        rows = [masked(row) for row in value]
        if all(row is None for row in rows):
            return None
        return np.array([np.zeros(len(value[0]), bool) if r is None else r for r in rows])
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

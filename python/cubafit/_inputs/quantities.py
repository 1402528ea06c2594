"""The quantities of astropy and pint, told by their manners: neither library is ever imported."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np


def may_have_units() -> bool:
    return "astropy.units" in sys.modules or "pint" in sys.modules


def unit_of(value: Any) -> Any:
    """Of a quantity or of a column that has one, and else None."""
    if hasattr(type(value), "m_as"):
        return value.units
    if isinstance(value, np.ndarray):
        return unit if hasattr(unit := getattr(value, "unit", None), "is_equivalent") else None
    return getattr(getattr(value, "dtype", None), "units", None)  # pint's columns in pandas


def magnitude(value: Any) -> Any:
    """Of what has a unit."""
    if isinstance(value, np.ndarray):
        return value.value  # type: ignore[attr-defined]
    return value.magnitude if hasattr(type(value), "m_as") else value.values.quantity.magnitude


def units_in(value: Any) -> Iterator[Any]:
    """Its own, or those of the quantities that it lists."""
    if (unit := unit_of(value)) is not None:
        yield unit
    elif _lists_objects(value) and not {*map(type, value)} <= {float, int, np.float64, str}:
        for item in value:
            yield from units_in(item)


def first_unit(value: Any) -> Any:
    return next(units_in(value), None) if may_have_units() else None


def _lists_objects(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return True
    return getattr(getattr(value, "dtype", None), "char", "") == "O" and value.ndim > 0


def is_astropy(unit: Any) -> bool:
    return hasattr(unit, "is_equivalent")


def quantity(unit: Any, numbers: Any) -> Any:
    return numbers << unit if is_astropy(unit) else type(1 * unit)(numbers, unit)


def text_of(unit: Any) -> str:
    return str(unit) if is_astropy(unit) else f"{unit:~P}"

"""From one unit to another. The unit None is that of plain numbers."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cubafit._errors import CubafitWarning, InputError, emit
from cubafit._inputs.arrays import Array, floats, is_missing, real_or_complex
from cubafit._inputs.quantities import (
    first_unit,
    is_astropy,
    magnitude,
    quantity,
    text_of,
    unit_of,
)


def converted(numbers: Any, source: Any, target: Any) -> Any:
    """None if it cannot be done. The target may be a name, such as "rad"."""
    try:
        if not is_astropy(source):
            return quantity(source, numbers).m_as(target)
        if source == target:
            return numbers
        return source.to(target, numbers, sys.modules["astropy.units"].temperature())
    except (TypeError, ValueError, AttributeError):
        return None


def converted_difference(numbers: Any, source: Any, target: Any) -> Any:
    """A step of 1 °C is one of 1 K, and one of 1 mag is no fixed step in flux."""
    if all(str(unit).startswith("decibel") for unit in (source, target)):
        return numbers  # pint has no unit for their differences
    with np.errstate(all="ignore"):
        marks = converted(np.array([0.0, 1.0, 2.0]), _step_of(source), _step_of(target))
    if marks is None or not np.isclose(marks[2] - marks[1], marks[1] - marks[0], 1e-9, 0):
        return None
    return numbers * (marks[1] - marks[0])


def _step_of(unit: Any) -> Any:
    if is_astropy(unit) or isinstance(unit, str):
        return getattr(unit, "function_unit", unit)
    try:
        return unit_of(quantity(unit, 1.0) - quantity(unit, 0.0))
    except (TypeError, AttributeError):
        return unit


def is_angle(unit: Any) -> bool:
    if is_astropy(unit):
        return bool(unit.is_equivalent("rad"))
    return text_of(quantity(unit, 1.0).to_root_units().units) == "rad"


def differ_by_angle(one: Any, other: Any) -> bool:
    """pint takes a radian for 1, and so 60 rpm for 2π Hz. astropy refuses that itself."""

    def power(unit: Any) -> float:
        if is_astropy(unit) or isinstance(unit, str):
            return 0
        root = quantity(unit, 1.0).to_root_units()
        return float(dict(root.to_tuple()[1]).get("radian", 0))

    return power(one) != power(other)


def is_ratio(unit: Any) -> bool:
    """As percent is."""
    return converted(1.0, unit, "") is not None and not is_angle(unit)


def in_unit(
    name: str, given: Any, unit: Any, whose: str, *, difference: bool = False
) -> NDArray[Any]:
    """Real or complex numbers. Plain ones are taken to be in that unit, which is `whose`."""
    if first_unit(given) is None:
        return real_or_complex(name, given)
    if (own := unit_of(given)) is None:
        for item in given:
            if first_unit(item) is None and not is_missing(item):
                raise InputError(f"{name} mixes quantities with plain numbers; give each its unit")
        each = [in_unit(name, item, unit, whose, difference=difference) for item in given]
        return real_or_complex(name, each)
    numbers = real_or_complex(name, magnitude(given))
    if unit is None:
        if not (is_ratio(own) and converted(1.0, own, "") == 1):
            words = (
                f"{name} is in {text_of(own)}, but {whose} has no unit to convert it to, so its "
                "numbers are taken as they are. Give units to both, or plain numbers for both"
            )
            emit([CubafitWarning(words)])
        return numbers
    if is_astropy(own) != is_astropy(unit):
        if text_of(own) == text_of(unit):
            return numbers
        libraries = ("astropy", "pint") if is_astropy(own) else ("pint", "astropy")
        raise InputError(
            f"{name} has a unit of {libraries[0]}, but {whose} has one of {libraries[1]}. Use one "
            f"library, or give plain numbers in {text_of(unit)}"
        )
    if (found := (converted_difference if difference else converted)(numbers, own, unit)) is None:
        raise InputError(
            f"{name} is in {text_of(own) or 'no unit'}, which cannot be converted to "
            f"{'a difference in ' * difference}{text_of(unit) or 'a ratio'}, the unit of {whose}"
        )
    if own is not unit and differ_by_angle(own, unit):
        raise InputError(
            f"{name} is in {text_of(own) or 'no unit'}, and {whose} in "
            f"{text_of(unit) or 'no unit'}. They differ by an angle, which may count turns or "
            "radians, so convert it yourself"
        )
    return np.asarray(found)


def ratios(name: str, given: Any) -> Array:
    """For what has no dimension: 5 % is 0.05."""
    if (unit := first_unit(given)) is None:
        return floats(name, given)
    if not is_ratio(unit):
        raise InputError(
            f"{name} is in {text_of(unit)}, but under this noise it is a plain number or a ratio"
        )
    return floats(name, converted(in_unit(name, given, unit, name), unit, ""))


def named_like(unit: Any, name: str) -> Any:
    """The unit of that name, from the same library."""
    return sys.modules["astropy.units"].Unit(name) if is_astropy(unit) else type(unit)(name)

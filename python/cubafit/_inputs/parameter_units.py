"""Parameters that are given as quantities. The model gets plain numbers, whose units are its own
affair, so the only ones that can be told are those that follow from the units of x and y."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from cubafit._errors import CubafitWarning, InputError, emit
from cubafit._inputs.arrays import floats
from cubafit._inputs.labels import entries, is_table
from cubafit._inputs.measures import Measure
from cubafit._inputs.quantities import first_unit, magnitude, text_of, unit_of
from cubafit._inputs.units import converted, converted_difference, differ_by_angle, is_angle


def plain_parameters(
    argument: str, given: Any, inputs: Iterable[Measure], outputs: Iterable[Measure]
) -> Any:
    """Of the same form. A start is converted. What decides the result is never guessed at."""
    if given is None or not _has_units(given):
        return given
    if (own := unit_of(given)) is None:
        if not is_table(given) and not hasattr(given, "keys"):
            return [plain_parameters(argument, item, inputs, outputs) for item in given]
        return {
            key: plain_parameters(f"{argument}[{key!r}]", item, inputs, outputs)
            for key, item in entries(given).items()
        }
    numbers = floats(argument, magnitude(given))
    ways = [
        (unit, found)
        for unit in _composed(inputs, outputs)
        for convert in (converted, converted_difference)
        if (found := convert(numbers, own, unit)) is not None and not differ_by_angle(own, unit)
    ]
    if any(str(unit) == str(own) for unit, _ in ways):
        return numbers
    words = (
        f"{argument} is in {text_of(own)}, but the model gets plain numbers. Give one in the unit "
        "that the model works in. "
    )
    if ways and all(np.allclose(f, ways[0][1], 1e-9, 0) for _, f in ways):
        unit, found = ways[0]
        if argument.startswith("p0") or np.allclose(found, numbers, 1e-9, 0):
            return found
        raise InputError(
            f"{words}If that is {text_of(unit) if unit != '' else 'a ratio'}, it is {found}"
        )
    emit([CubafitWarning(f"{words}That does not follow from x and y, so {numbers} is taken")])
    return numbers


def _has_units(given: Any) -> bool:
    if is_table(given):
        given = list(entries(given).values())
    if isinstance(given, list | tuple):
        return any(type(item) not in (float, int) and _has_units(item) for item in given)
    return first_unit(given) is not None


def _composed(inputs: Iterable[Measure], outputs: Iterable[Measure]) -> list[Any]:
    """An angle is left out, for the model may get it in radians."""
    across = [m.unit for m in inputs if m.unit is not None and not is_angle(m.unit)]
    upright = [m.unit for m in outputs if m.unit is not None]
    found = ["", *across, *upright]
    with suppress(TypeError, ValueError):  # logarithmic units have no powers
        found += [unit**i for unit, i in product(across + upright, (-1, 2, -2))]
        found += [x**i * y**j for x, y, i, j in product(across, upright, (1, -1, 2, -2), (1, -1))]
    return found

"""x as it is given, as the model's numbers and their measures.

`known` are the measures of the inputs that the model reads, if it has had other points before.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from cubafit._errors import InputError
from cubafit._inputs.arrays import Array
from cubafit._inputs.columns import Column, as_whole, read_column
from cubafit._inputs.measures import PLAIN, Measure
from cubafit._inputs.outputs import has_rows
from cubafit._inputs.quantities import first_unit

Measures = Mapping[Any, Measure]
NO_MEASURES: Measures = {}


def read_array(name: str, x: Any, known: Measures | None) -> tuple[Array, Measures]:
    measures = NO_MEASURES
    if known is not None:
        array = _read_later(name, x, list(known.values()))
    elif type(x) is np.ndarray and x.dtype.kind == "f":
        array = x.astype(np.float64)
    elif has_rows(x):
        rows, each = zip(*(Measure.of(f"{name}[{k}]", row) for k, row in enumerate(x)), strict=True)
        array = _stacked(name, rows)
        measures = {f"x{k}": measure for k, measure in enumerate(each) if measure is not PLAIN}
    else:
        array, measure = Measure.of(name, x)
        measures = NO_MEASURES if measure is PLAIN else {"x": measure}
    if array.ndim > 2:
        raise InputError(
            f"{name} has shape {array.shape}; it must have shape (n,), or (d, n) for d inputs. "
            "Flatten a grid with reshape(d, -1)"
        )
    return array, measures


def _read_later(name: str, x: Any, measures: list[Measure]) -> Array:
    if len(measures) == 1:
        return measures[0].read(name, x)
    is_listed = isinstance(x, list | tuple) or np.ndim(x) > 0
    if not is_listed or len(x) != len(measures):
        return Measure.of(name, x)[0]  # whose shape is then refused
    rows = zip(x, measures, strict=True)
    return _stacked(name, [m.read(f"{name}[{k}]", row) for k, (row, m) in enumerate(rows)])


def _stacked(name: str, rows: Any) -> Array:
    if len({row.shape for row in rows}) > 1:
        raise InputError(f"{name} is ragged: its rows differ in length")
    return np.array(rows)


def read_table(
    name: str, given: dict[Any, Any], known: Measures | None
) -> tuple[dict[Any, Column], Measures, dict[Any, Column], bool]:
    """With those columns that are booleans or integers, and whether it is one bare point."""
    columns, measures = {}, {}
    kinds: dict[Any, type | None] = {}
    if known is not None and len(given) == len(known) == 1:
        known = dict.fromkeys(given, *known.values())  # an array has no name to match
    for key, column in given.items():
        own, unit = (known or {}).get(key), first_unit(column)
        if own is not None and (own.time or own.unit is not None or unit is not None):
            array, kinds[key] = own.read(f"{name}[{key!r}]", column), None
        else:
            array, kinds[key] = read_column(column)
        if unit is not None:
            measures[key] = Measure(key if isinstance(key, str) else None, unit)
        columns[key] = array[:, 0] if array.shape[1:] == (1,) else array
    shapes = {column.shape for column in columns.values()} - {()}
    if not columns or len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
        found = {key: column.shape for key, column in columns.items()}
        raise InputError(f"{name} must have flat columns of one length, but has {found}")
    shape = next(iter(shapes), (1,))
    whole = {}
    for key, column in columns.items():
        columns[key] = column = column if column.ndim else column.repeat(shape[0])
        column.flags.writeable = False
        if kinds[key]:
            with suppress(InputError):  # a list such as [1, 2.5]
                whole[key] = as_whole(name, column, kinds[key])
    return columns, measures, whole, not shapes

"""Matches whatever is labelled (a mapping, a Series, a table) to the names that it is about."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cubafit._errors import InputError
from cubafit._inputs.arrays import floats
from cubafit._inputs.quantities import quantity, unit_of


def labels_of(value: Any) -> list[Any] | None:
    """The names of a table's columns, or the keys of a mapping or a Series."""
    if isinstance(value, np.ndarray):
        return list(value.dtype.names) if value.dtype.names else None
    if hasattr(value, "keys"):
        return list(value.keys())
    if hasattr(type(value), "collect"):
        raise InputError(f"a {type(value).__name__} holds no data yet; pass its collect()")
    return list(getattr(value, "column_names", value.columns)) if is_table(value) else None


def is_table(value: Any) -> bool:
    """A mapping, a data frame or a record array. A pandas Series has keys too, but is none."""
    if isinstance(value, np.ndarray):
        return value.dtype.names is not None
    return hasattr(value, "columns") or (hasattr(value, "keys") and not hasattr(value, "ndim"))


def is_pandas(value: Any) -> bool:
    """An astropy table has iloc too, but no index."""
    return hasattr(value, "iloc") and hasattr(value, "index")


def entries(value: Any) -> dict[Any, Any]:
    if hasattr(type(value), "as_void"):  # a row of an astropy table, whose columns keep the units
        units = {name: unit_of(column) for name, column in value.columns.items()}
        return {k: value[k] if u is None else quantity(u, value[k]) for k, u in units.items()}
    return {label: value[label] for label in labels_of(value) or ()}


def is_count(labels: Sequence[Any]) -> bool:
    """0, 1, 2 and so on are what pandas puts where no labels were given."""
    return list(labels) == list(range(len(labels)))


def _refer_to(labels: Sequence[Any], names: Sequence[Any]) -> bool:
    if is_count(labels) or is_count(names):
        return set(labels) == set(names)
    # Names in another case are misspelt, unless each stands in its own place.
    given, wanted = ([str(name).strip().casefold() for name in side] for side in (labels, names))
    return not set(labels).isdisjoint(names) or (given != wanted and bool({*given} & {*wanted}))


def by_name(argument: str, given: Any, names: Sequence[Any]) -> dict[Any, Any] | None:
    """The entries of `given`, or None if it goes by position: no label is among `names`."""
    if isinstance(given, Mapping):
        return dict(given)
    if (labels := labels_of(given)) is None:
        return None
    if not _refer_to(labels, names):
        rows = given.index if is_pandas(given) and given.ndim == 2 else ()
        across = any(isinstance(row, str) for row in rows) and _refer_to(list(rows), names)
        return by_name(argument, given.T, names) if across else None
    if len(set(labels)) < len(labels):
        raise InputError(f"{argument} cannot go by its labels, for some repeat: {labels!r:.200}")
    return entries(given)


def in_order(argument: str, given: Any, names: Sequence[Any], whose: str) -> list[Any] | None:
    """As `by_name`, with exactly one entry for each name."""
    if not names or (found := by_name(argument, given, names)) is None:
        return None
    if len(found) != len(names) or found.keys() != set(names):
        raise InputError(
            f"{argument} has the labels {list(found)!r:.200}, but {whose} {list(names)!r:.200}. "
            "Give the same labels, or a plain array to go by position"
        )
    return [found[name] for name in names]


def matrix_in_order(argument: str, table: Any, names: Sequence[Any], whose: str) -> Any:
    """A symmetric data frame. With no `names`, its columns follow its rows."""
    axes = list(getattr(table, "index", ())), labels_of(table) or []
    names = list(names or axes[0])

    def order(axis: list[Any]) -> list[int] | None:
        if is_count(axis) or not _refer_to(axis, names):
            return None
        places = dict(zip(axis, range(len(axis)), strict=True))
        return same if axis == names else in_order(argument, places, names, whose)

    same = list(range(len(names)))
    rows, columns = map(order, axes)
    if not (known := rows or columns) or table.shape != (len(names),) * 2:
        return table
    # An axis without the labels has moved with the other, or has stayed. Pairing the right rows and
    # columns gives a covariance its largest trace, for |Cij| ≤ (Cii + Cjj) / 2.
    matrix = floats(argument, table)
    return max((matrix[np.ix_(rows or o, columns or o)] for o in (known, same)), key=np.trace)

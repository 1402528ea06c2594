"""One named column: floats with NaN for gaps, or else labels whose gaps are masked."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cubafit._errors import InputError
from cubafit._inputs.arrays import Array, Mask, floats, is_missing, masked
from cubafit._inputs.quantities import first_unit
from cubafit._inputs.units import in_unit

Column = NDArray[Any]


def read_column(given: Any) -> tuple[Column, type | None]:
    """With bool or int, if the floats were given as such."""
    if hasattr(given, "to_pylist") and given.null_count:  # Arrow's arrays lose nulls in categories
        given = given.to_pylist()
    if (unit := first_unit(given)) is not None:
        return floats("a column", in_unit("a column", given, unit, "its first")), None
    if isinstance(given, np.ndarray) and given.dtype.kind == "S" and hasattr(given, "unit"):
        given = given.astype(str)  # astropy lets the bytes of a FITS file pass for text
    try:
        numbers = floats("", given)
    except InputError:
        return _labels(given), None
    # NumPy turns a column with gaps into floats, but the column itself still yields its own type.
    plain = np.asarray(given)
    items = given if plain.dtype.kind == "f" and plain.ndim == 1 else plain.flat
    first = next((item for item in items if not is_missing(item)), None)
    if isinstance(first, bool | np.bool_):
        return numbers, bool
    return numbers, int if isinstance(first, int | np.integer) else None


def _labels(given: Any) -> Column:
    labels = np.array(given)
    if labels.dtype.kind in "mM":
        gaps = np.isnat(labels)
    else:  # from what was given, for among words NumPy turns NaN into "nan"
        items = np.array(given, object).flat
        gaps = np.array([type(item) is not str and is_missing(item) for item in items], bool)
    hidden = masked(given)
    return with_gaps(labels, gaps.reshape(labels.shape) | (False if hidden is None else hidden))


def with_gaps(column: Column, gaps: Mask) -> Column:
    """Under the mask is another entry of the column, so that a model can be tried on all rows."""
    if not gaps.any():
        return column
    filled = column.copy()
    filled[gaps] = column.flat[gaps.argmin()]
    if filled.dtype == object and all(isinstance(item, str) for item in filled.flat):
        filled = filled.astype(str)  # only the gaps had made objects of them
    return np.ma.array(filled, mask=gaps)


def gaps_of(column: Column) -> Mask:
    if column.dtype == np.float64:
        return np.isnan(column)
    return np.zeros(column.shape, bool) if (mask := masked(column)) is None else mask


def as_whole(name: str, column: Array, kind: Any) -> Column:
    """As booleans or integers."""
    with np.errstate(invalid="ignore"):
        whole, gaps = column.astype(kind), np.isnan(column)
    for index in np.flatnonzero((whole != column) & ~gaps):
        use = "a mask, so it must be 0 or 1" if whole.dtype == bool else "a whole number"
        raise InputError(f"{name} is {column[index]} at index {index}; the model uses it as {use}")
    return with_gaps(whole, gaps)

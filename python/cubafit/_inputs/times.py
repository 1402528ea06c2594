"""Dates and durations of every library, as NumPy's, and as days."""

import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cubafit._errors import InputError
from cubafit._inputs.arrays import Array, as_array, is_missing, masked

_DAY = 86400  # seconds
_TYPES = datetime.date, datetime.timedelta, np.datetime64, np.timedelta64


class Times(NamedTuple):
    values: NDArray[Any]
    """In UTC, if they have a `zone`."""
    zone: datetime.tzinfo | None = None

    @property
    def kind(self) -> str:
        return "dates" if self.values.dtype.kind == "M" else "durations"

    def earliest(self) -> Any:
        present = self.values[~np.isnat(self.values)]
        return present.min() if present.size else np.datetime64(0, "s")

    def days(self, origin: Any = None) -> Array:
        """NaN for NaT. Whole seconds are counted apart, for nanoseconds overflow in 292 years."""
        seconds, rest = _seconds(self.values)
        first, first_rest = (0, 0.0) if origin is None else _seconds(origin)
        return np.asarray((seconds - first + (rest - first_rest)) / _DAY)


def _seconds(times: Any) -> tuple[Any, Any]:
    whole = times.astype(f"{times.dtype.kind}8[s]")
    count = np.where(np.isnat(whole), 0, whole.astype(np.int64))
    return count, (times - whole) / np.timedelta64(1, "s")


def from_days(days: Array, origin: Any, zone: datetime.tzinfo | None) -> Any:
    """Without an origin, durations. What is not finite is NaT, or None among dates with a zone."""
    days = np.asarray(days)
    is_brief = origin is None and not (np.isfinite(days) & (np.abs(days) > 1e-3)).any()
    unit, per_second = ("ns", 1e9) if is_brief else ("us", 1e6)
    ticks = np.rint(days * (_DAY * per_second))
    known = np.abs(ticks) < 2.0**62
    spans = np.where(known, ticks, 0).astype(np.int64).astype(f"m8[{unit}]")
    spans = np.where(known, spans, np.array("NaT", spans.dtype))
    if origin is None:
        return spans[()]
    dates = origin.astype("M8[us]") + spans
    return dates if zone is None else np.frompyfunc(_in_zone, 2, 1)(dates.astype(object), zone)


def _in_zone(moment: Any, zone: datetime.tzinfo) -> datetime.datetime | None:
    if not isinstance(moment, datetime.datetime):
        return None
    return moment.replace(tzinfo=datetime.timezone.utc).astimezone(zone)


def in_resolution(name: str, column: NDArray[Any], own: np.dtype[Any]) -> NDArray[Any]:
    """A later named column, in the `own` ticks if that loses nothing: the model may count them."""
    if column.dtype.kind == "f":
        raise InputError(f"{name} holds numbers, but the model has had dates or durations there")
    if column.dtype.kind != own.kind:
        return column
    return same if ((same := column.astype(own)) == column).all() else column


def read_times(name: str, given: Any) -> Times | None:
    """None if it holds neither dates nor durations."""
    if type(given).__module__.startswith("astropy.time"):
        given = _from_astropy(given)
    if zone := getattr(getattr(given, "dtype", None), "tz", None):
        return Times(np.asarray(getattr(given, "array", given).tz_convert(None)), zone)
    array = as_array(name, given)
    if array.dtype.kind not in "mMO":
        return None
    if isinstance(given, list | tuple) and array.ndim == 1:  # NumPy makes durations of numbers
        array = np.fromiter(given, object)
    times = _from_objects(name, array) if array.dtype == object else Times(array, _zone_of(given))
    if times is None:
        return None
    values = times.values
    if np.datetime_data(values.dtype)[0] in ("Y", "M"):
        if times.kind == "durations":
            raise InputError(f"{name} is in months or years, which vary in length; give days")
        values = values.astype("M8[D]")
    if (hidden := masked(given)) is not None:
        values = np.where(hidden, np.array("NaT", values.dtype), values)
    return Times(values, times.zone)


def _from_astropy(given: Any) -> Any:
    if hasattr(given, "sec"):
        return from_days(given.sec / _DAY, None, None)
    return given.utc.datetime64


def _zone_of(given: Any) -> datetime.tzinfo | None:
    """polars and Arrow give NumPy their dates in UTC, and drop the zone."""
    if not type(given).__module__.startswith(("polars", "pyarrow")):
        return None
    items = (item.as_py() if hasattr(item, "as_py") else item for item in given)
    return getattr(next((item for item in items if item is not None), None), "tzinfo", None)


def _from_objects(name: str, array: NDArray[Any]) -> Times | None:
    items = [_plain(item) for item in array.flat]
    present = [(i, item) for i, item in enumerate(items) if not is_missing(item)]
    first = next((item for _, item in present if isinstance(item, _TYPES)), None)
    if first is None:
        return None
    for index, item in present:
        if _sort_of(item) != _sort_of(first):
            raise InputError(
                f"{name} mixes {_sort_of(first)} with {_sort_of(item)}: {item!r:.60} at index "
                f"{index}. Make them all of one kind"
            )
    found = np.array([_as_numpy(item) for _, item in present])
    values = np.full(len(items), "NaT", found.dtype)
    values[[index for index, _ in present]] = found
    return Times(values.reshape(array.shape), getattr(first, "tzinfo", None))


def _plain(item: Any) -> Any:
    """A period of pandas stands for its start."""
    if type(item).__module__.startswith("astropy.time"):
        return _from_astropy(item)
    return item.as_py() if hasattr(item, "as_py") else getattr(item, "start_time", item)


def _sort_of(item: Any) -> str:
    if isinstance(item, datetime.timedelta | np.timedelta64):
        return "durations"
    if not isinstance(item, _TYPES):
        return "text" if isinstance(item, str) else "numbers"
    return "dates in a time zone" if getattr(item, "tzinfo", None) else "dates"


def _as_numpy(item: Any) -> Any:
    if hasattr(item, "to_numpy"):  # pandas keeps its nanoseconds
        return item.to_numpy()
    if isinstance(item, datetime.timedelta | np.timedelta64):
        return np.timedelta64(item)
    if getattr(item, "tzinfo", None):
        item = item.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    return np.datetime64(item)

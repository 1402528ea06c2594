"""The points x: an array of shape (n,) or (d, n), or named columns."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cubafit._errors import InputError
from cubafit._inputs.arrays import Array, Mask, floats, masked, require_finite
from cubafit._inputs.columns import as_whole, gaps_of, read_column
from cubafit._inputs.labels import entries, is_table
from cubafit._inputs.measures import PLAIN, Measure
from cubafit._inputs.whole import Whole


class MissingColumn(InputError):
    def __str__(self) -> str:
        if not isinstance(self.args[0], Hashable):
            return f"the model reads x[{self.args[0]!r}], but must read one column at a time"
        return "x has no column {!r}, which the model reads; it has {}".format(*self.args)


class Columns(dict[Any, NDArray[Any]]):
    """Named columns as a model gets them. It notes which are read, for only those must be sound."""

    def __init__(self, columns: dict[Any, NDArray[Any]], read: set[Any]) -> None:
        super().__init__(columns)
        self._read = read

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, Hashable) or key not in self:
            raise MissingColumn(key, list(self))
        self._read.add(key)
        column = np.array(super().__getitem__(key))
        return Whole(column, column.dtype) if column.dtype.kind in "bi" else column

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"x has no column {name!r}; it has {list(self)}")
        return self[name]


class Points:
    whole: Mapping[Any, NDArray[Any]] = {}
    """Of a table just read: its columns of booleans and integers, before they became floats."""
    measures: Mapping[Any, Measure] = {}
    """By the keys of `labelled`."""
    padding = 0
    """How many of the last points only repeat the first."""

    def __init__(self, data: Array | dict[Any, NDArray[Any]], *, single: bool = False) -> None:
        self.data = data
        self.single = single
        """Given as one bare point, so results have no axis for it."""
        self.read: set[Any] = set()
        self.n: int = (next(iter(data.values())) if isinstance(data, dict) else data).shape[-1]

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the array; named columns have none."""
        return () if isinstance(self.data, dict) else self.data.shape

    def measure(self, key: Any) -> Measure:
        return self.measures.get(key, PLAIN)

    @classmethod
    def of(cls, name: str, x: Any) -> "Points":
        """May hold NaN."""
        if is_table(x):
            return cls._of_table(name, entries(x))
        array = floats(name, x)
        if array.ndim > 2:
            raise InputError(
                f"{name} has shape {array.shape}; it must have shape (n,), or (d, n) for d inputs. "
                "Flatten a grid with reshape(d, -1)"
            )
        return cls(np.atleast_1d(array), single=array.ndim == 0)

    @classmethod
    def _of_table(cls, name: str, given: dict[Any, Any]) -> "Points":
        columns, kinds = {}, {}
        for key, column in given.items():
            array, kinds[key] = read_column(column)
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
        points = cls(columns, single=not shapes)
        points.whole = whole
        return points

    def with_columns(self, columns: Mapping[Any, NDArray[Any]]) -> "Points":
        """These in place of its own. What a model reads of either counts for both."""
        assert isinstance(self.data, dict)
        other = Points({**self.data, **columns})
        other.read = self.read
        return other

    def flattened(self) -> "Points":
        """A column vector as a plain one."""
        if isinstance(self.data, np.ndarray) and self.shape[1:] == (1,):
            return Points(self.data[:, 0])
        return self

    def like(self, name: str, x: Any) -> "Points":
        """Other points for the same model, in the layout of these."""
        if isinstance(x, Points):  # they are the model's numbers already
            x.read, x.measures = self.read, self.measures
            return x
        if type(x) is np.ndarray and len(self.shape) == x.ndim == 1 and x.dtype == float and x.size:
            require_finite(name, x)
            return Points(x.astype(float))
        if self.read and hasattr(x, "iloc") and x.ndim == 1 and self.read <= set(x.index):
            x = x.to_dict()  # one row of a data frame
        other = Points.of(name, x)
        if isinstance(self.data, dict):
            other = self._as_table(name, other)
        else:
            other = self._as_array(name, self.data, other)
        if other.n == 0:
            raise InputError(f"{name} is empty")
        other.require_sound(name)
        return other

    def _as_table(self, name: str, other: "Points") -> "Points":
        if not isinstance(other.data, dict) and other.data.ndim == 1 and len(self.read) == 1:
            other = Points({next(iter(self.read)): other.data}, single=other.single)
        if not isinstance(other.data, dict) or not self.read <= set(other.data):
            raise InputError(f"{name} must have the columns {sorted(self.read, key=str)}")
        other.read = self.read
        numbers = {k: c.dtype for k, c in self.labelled().items() if c.dtype.kind in "fbi"}
        other.require_numbers(name, numbers)
        whole = {key: kind for key, kind in numbers.items() if kind != np.float64}
        other.data |= {k: as_whole(f"{name}[{k!r}]", other.data[k], whole[k]) for k in whole}
        return other

    @staticmethod
    def _as_array(name: str, own: Array, other: "Points") -> "Points":
        inputs = 1 if own.ndim == 1 else len(own)
        array = other.rows(name)
        if inputs == 1 and 1 in array.shape:
            return Points(array.reshape(*own.shape[:-1], array.size), single=other.single)
        if other.shape == (inputs,):
            return Points(array.T, single=True)
        if len(array) != inputs:
            hint = f"; use {name}.T" if array.shape[1] == inputs else ""
            wanted = "(n,)" if inputs == 1 else f"({inputs}, n), with one row for each input"
            raise InputError(f"{name} has shape {other.shape}, but needs {wanted}{hint}")
        return Points(array)

    def rows(self, name: str = "x") -> Array:
        """As (d, n), for a model that does not read columns by name."""
        if not isinstance(self.data, dict):
            return np.atleast_2d(self.data)
        if len(self.data) > 1:
            raise InputError(
                f"{name} has the named columns {list(self.data)}, but the model does not read them "
                "by name. Give an array with one row for each input, or write a model that reads "
                f"x[{next(iter(self.data))!r}]"
            )
        return floats(name, list(self.data.values()))

    def require_numbers(self, name: str, keys: Iterable[Any]) -> None:
        columns = self.labelled()
        for key in keys:
            floats(f"{name}[{key!r}]", columns[key])

    def numeric(self) -> dict[Any, Array]:
        return {key: row for key, row in self.labelled().items() if row.dtype == np.float64}

    def scales(self) -> Array:
        """The inputs that are numbers and that the model reads, as (d, n)."""
        if not isinstance(self.data, dict):
            return self.data.reshape(-1, self.n)
        read = [column for key, column in self.numeric().items() if key in (self.read or self.data)]
        return np.array(read).reshape(-1, self.n)

    def labelled(self) -> dict[Any, NDArray[Any]]:
        """The inputs that the model reads."""
        if isinstance(self.data, dict):
            return {key: np.asarray(row) for key, row in self.data.items() if key in self.read}
        if self.data.ndim == 1:
            return {"x": self.data}
        return {f"x{k}": row for k, row in enumerate(self.data)}

    def missing(self, given: Any, omit: bool) -> Mask:
        """The points to leave out: those masked in `given`, their source, or with any gap."""
        parts = [given]
        if isinstance(self.data, dict):
            parts = [given[key] for key in self.read]
            masks = [gaps_of(self.data[key]) for key in self.read if omit]
        else:
            parts = list(entries(given).values()) if is_table(given) else parts
            masks = [np.isnan(self.data)] if omit else []
        for part in parts:
            if (mask := masked(part)) is not None:
                masks.append(mask.reshape(-1, self.n))
        return np.asarray(np.vstack(masks).any(axis=0)) if masks else np.zeros(self.n, bool)

    def require_sound(self, name: str, can_omit: bool = False, skip: Mask | None = None) -> None:
        """Numbers must be finite, and labels present."""
        named = (
            {name: self.data}
            if not isinstance(self.data, dict)
            else {f"{name}[{key!r}]": row for key, row in self.data.items() if key in self.read}
        )
        for label, row in named.items():
            if row.dtype == np.float64:
                require_finite(label, row if skip is None else np.where(skip, 0, row), can_omit)
            elif (gaps := gaps_of(row) if skip is None else gaps_of(row) & ~skip).any():
                advice = "the model reads it" + ", so give it or pass nan_policy='omit'" * can_omit
                raise InputError(f"{label} is missing at index {gaps.argmax()}; {advice}")

    def argument(self) -> Any:
        """What the model is called with. It is free to change it."""
        return Columns(self.data, self.read) if isinstance(self.data, dict) else self.data.copy()

    def point(self, i: int) -> Any:
        """What a model written for one point at a time is called with."""
        if isinstance(self.data, dict):
            scalars = {key: np.asarray(np.asarray(column)[i]) for key, column in self.data.items()}
            return Columns(scalars, self.read)
        return self.data[..., i].copy()[()]

    def take(self, indices: Any) -> "Points":
        if not isinstance(self.data, dict):
            return Points(self.data[..., indices])
        return self.with_columns({key: column[indices] for key, column in self.data.items()})

    def with_one_more(self) -> "Points":
        longer = self.take([*range(self.n), 0])
        longer.padding = self.padding + 1
        return longer

    def equals(self, other: "Points") -> bool:
        own, others = self.labelled(), other.labelled()
        return self.n == other.n and all(np.array_equal(own[key], others[key]) for key in own)

    def distinct(self) -> tuple["Points", NDArray[np.intp]]:
        """In order and once each, as an ODE solver needs them, and where each point went."""
        ranks = [
            np.unique(row.astype(str) if row.dtype == object else row, return_inverse=True)[1]
            for row in self.labelled().values()
        ]
        _, first, places = np.unique(ranks, axis=1, return_index=True, return_inverse=True)
        return self.take(first), places.ravel()

    @staticmethod
    def join(parts: Sequence["Points"]) -> "Points":
        tables = [part.data for part in parts if isinstance(part.data, dict)]
        if not tables:
            return Points(np.concatenate([part.data for part in parts], axis=-1))
        shared = [key for key in tables[0] if all(key in table for table in tables)]
        joined = Points({key: np.concatenate([table[key] for table in tables]) for key in shared})
        joined.read = parts[0].read
        return joined

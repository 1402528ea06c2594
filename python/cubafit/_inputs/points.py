"""The points x: an array of shape (n,) or (d, n), or named columns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cubafit._errors import CubafitWarning, InputError
from cubafit._inputs.arrays import Array, Mask, floats, masked, require_finite
from cubafit._inputs.columns import as_whole, gaps_of
from cubafit._inputs.labels import entries, is_pandas, is_table
from cubafit._inputs.measures import PLAIN, Measure
from cubafit._inputs.model_columns import Columns
from cubafit._inputs.read_x import NO_MEASURES, Measures, read_array, read_table
from cubafit._inputs.times import in_resolution


class Points:
    whole: Mapping[Any, NDArray[Any]] = {}
    """Of a table just read: its columns of booleans and integers, before they became floats."""
    given: Mapping[Any, Any] = {}
    """Of a table just read: its columns as they came."""
    padding = 0
    """How many of the last points only repeat the first."""

    def __init__(
        self,
        data: Array | dict[Any, NDArray[Any]],
        measures: Measures = NO_MEASURES,
        *,
        single: bool = False,
    ) -> None:
        self.data = data
        self.measures = measures
        """By the keys of `labelled`. That of "x" holds for all the rows of an array."""
        self.single = single
        """Given as one bare point, so results have no axis for it."""
        self.read: set[Any] = set()
        self.n: int = (next(iter(data.values())) if isinstance(data, dict) else data).shape[-1]

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the array; named columns have none."""
        return () if isinstance(self.data, dict) else self.data.shape

    def measure(self, key: Any) -> Measure:
        shared = PLAIN if isinstance(self.data, dict) else self.measures.get("x", PLAIN)
        return self.measures.get(key, shared)

    @classmethod
    def of(cls, name: str, x: Any, earlier: "Points | None" = None) -> "Points":
        """May hold NaN. Dates and quantities are reckoned as those of any `earlier` points."""
        known = None if earlier is None else {k: earlier.measure(k) for k in earlier.labelled()}
        if is_table(x):
            given = entries(x)
            columns, measures, whole, single = read_table(name, given, known)
            points = cls(columns, measures, single=single)
            points.whole, points.given = whole, given
            return points
        array, measures = read_array(name, x, known)
        return cls(np.atleast_1d(array), measures, single=array.ndim == 0)

    def with_columns(self, columns: Mapping[Any, NDArray[Any]]) -> "Points":
        """These in place of its own. What a model reads of either counts for both."""
        assert isinstance(self.data, dict)
        return self._with({**self.data, **columns}, self.measures)

    def with_input(self, key: Any, row: Array) -> "Points":
        if isinstance(self.data, dict):
            return self.with_columns({key: row})
        rows = [row if k == key else own for k, own in self.labelled().items()]
        return self._with(np.reshape(rows, self.shape), self.measures)

    def with_measure(self, key: Any, **changes: Any) -> "Points":
        return self._with(self.data, {**self.measures, key: replace(self.measure(key), **changes)})

    def in_model_unit(self, key: Any, unit: Any) -> "Points":
        other = self.with_measure(key, model_unit=unit)
        return other.with_input(key, other.measure(key).for_model(self.numeric()[key]))

    def _with(self, data: Array | dict[Any, NDArray[Any]], measures: Measures) -> "Points":
        other = Points(data, measures)
        other.read = self.read
        return other

    def flattened(self) -> "Points":
        """A column vector as a plain one."""
        if isinstance(self.data, np.ndarray) and self.shape[1:] == (1,):
            return Points(self.data[:, 0], self.measures)
        return self

    def as_array(self) -> "Points":
        """Of a table just read, for a model that does not read columns by name."""
        numbers, measure = self.lone_input(self._lone_column("x"))
        return Points(numbers, {"x": measure}, single=self.single)

    def lone_input(self, key: Any) -> tuple[Array, Measure]:
        """A column of a table just read, as if it were x itself. So dates become days."""
        numbers, measure = Measure.of(f"x[{key!r}]", self.given[key])
        named = replace(measure, name=key if isinstance(key, str) else None)
        return np.resize(numbers, self.n), named

    def like(self, name: str, x: Any) -> "Points":
        """Other points for the same model, in the layout of these. x is as users give it, or else
        `Points` that hold the model's own numbers."""
        is_flat = type(x) is np.ndarray and len(self.shape) == x.ndim == 1 and x.dtype == float
        if is_flat and x.size and not self.measures:
            require_finite(name, x)
            return Points(x.astype(float))
        if self.read and is_pandas(x) and x.ndim == 1 and self.read <= set(x.index):
            x = x.to_dict()  # one row of a data frame
        other = x if isinstance(x, Points) else Points.of(name, x, self)
        if isinstance(self.data, dict):
            other = self._as_table(name, other)
        else:
            other = self._as_array(name, self.data, other)
        if other.n == 0:
            raise InputError(f"{name} is empty")
        other.measures = self.measures
        other.require_sound(name)
        return other

    def _as_table(self, name: str, other: "Points") -> "Points":
        data = other.data
        if not isinstance(data, dict) and data.ndim == 1 and len(self.read) == 1:
            data = {next(iter(self.read)): data}
        if not isinstance(data, dict) or not self.read <= set(data):
            raise InputError(f"{name} must have the columns {sorted(self.read, key=str)}")
        found = self._with(data := dict(data), self.measures)
        found.single = other.single
        numbers = {k: c.dtype for k, c in self.labelled().items() if c.dtype.kind in "fbi"}
        found.require_numbers(name, numbers)
        whole = {key: kind for key, kind in numbers.items() if kind != np.float64}
        data |= {key: as_whole(f"{name}[{key!r}]", data[key], whole[key]) for key in whole}
        for key, column in self.labelled().items():
            if column.dtype.kind in "mM":
                data[key] = in_resolution(f"{name}[{key!r}]", data[key], column.dtype)
        return found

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
        key = self._lone_column(name)
        return floats(name, [self.data[key]], key)

    def _lone_column(self, name: str) -> Any:
        if len(self.data) > 1:
            raise InputError(
                f"{name} has the named columns {list(self.data)}, but the model does not read them "
                "by name. Give an array with one row for each input, or write a model that reads "
                f"x[{next(iter(self.data))!r}]"
            )
        return next(iter(self.data))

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
        if isinstance(self.data, dict):
            return Columns(self.data, self.read, self.measures)
        return self._wrapped(self.data.copy()) if self.measures else self.data.copy()

    def point(self, i: int) -> Any:
        """What a model written for one point at a time is called with."""
        if isinstance(self.data, dict):
            scalars = {key: np.asarray(np.asarray(column)[i]) for key, column in self.data.items()}
            return Columns(scalars, self.read, self.measures)
        return self._wrapped(self.data[..., i].copy()[()])

    def _wrapped(self, numbers: Any) -> Any:
        if not any(measure.wrap for measure in self.measures.values()):
            return numbers
        wraps = [self.measure(key).wrap or np.asarray for key in self.labelled()]
        if len(self.shape) == 1:
            return wraps[0](numbers)
        return [wrap(row) for wrap, row in zip(wraps, numbers, strict=True)]

    def restored(self) -> Any:
        """As the user would give them: a list of rows, if an array has dates among other inputs."""
        if isinstance(self.data, dict):
            return {key: self.measure(key).restored(row) for key, row in self.data.items()}
        rows = [self.measure(key).restored(row) for key, row in self.labelled().items()]
        if self.data.ndim == 1:
            return rows[0]
        return np.array(rows) if len({row.dtype for row in rows}) == 1 else rows

    def notes(self) -> list[CubafitWarning]:
        """Of inputs that the model may mistake."""
        measures = self.measures.items()
        return [CubafitWarning(f"{m.name or key} {m.doubt}") for key, m in measures if m.doubt]

    def take(self, indices: Any) -> "Points":
        if not isinstance(self.data, dict):
            return Points(self.data[..., indices], self.measures)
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
            return Points(np.concatenate([part.data for part in parts], -1), parts[0].measures)
        shared = [key for key in tables[0] if all(key in table for table in tables)]
        joined = {key: np.concatenate([table[key] for table in tables]) for key in shared}
        return parts[0]._with(joined, parts[0].measures)

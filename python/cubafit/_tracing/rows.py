"""The states of an equation while it is traced: an array with a symbol for each row."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from cubafit._model.evaluation import Ambiguous, require_other_count
from cubafit._tracing.arrays import objects
from cubafit._tracing.functions import clip, polyval, select
from cubafit._tracing.symbol import Plain, Several, Symbol

if TYPE_CHECKING:
    from cubafit._tracing.recorder import Recorder

_BY_ROW: dict[str, Any] = {
    "clip": clip,
    "select": select,
    "polyval": polyval,
    "stack": lambda rows, axis=0: list(rows),
    "vstack": list,
    "shape": lambda rows: rows.shape,
    "ndim": lambda rows: rows.ndim,
}


class Rows(NDArrayOperatorsMixin, Several):
    """A solution has the shape (states, n). The y of a right-hand side has the shape (states,), as
    for solve_ivp, and still combines with a column as if it had an axis for the points.
    """

    dtype = np.dtype(np.float64)

    def __init__(self, recorder: "Recorder", items: Iterable[Any], points: tuple[int, ...] = ()):
        self.recorder, self.points = recorder, points
        is_array = isinstance(items, np.ndarray) and items.dtype == object
        self.items: NDArray[Any] = items if is_array else np.fromiter(items, object)  # type: ignore[assignment]

    def _like(self, result: Any) -> Any:
        is_flat = isinstance(result, np.ndarray) and result.dtype == object and result.ndim == 1
        return Rows(self.recorder, result, self.points) if is_flat else result

    def _by_row(self, value: Any, count: int) -> list[Any]:
        if isinstance(value := by_entries(value), Symbol):
            return [value] * count
        array = np.asarray(value)
        if array.dtype == object:
            array = array.ravel()
        elif array.ndim == 1 and (self.points or len(array) != count):
            array = array[None]
        elif array.ndim == 1 and count > 1:
            require_other_count(count)
            if self.recorder.n == count:
                raise Ambiguous(count)
        return list(np.broadcast_to(array, (count, *array.shape[1:])))

    def _is_matrix(self, value: Any, count: int) -> bool:
        """With a column for each state, as the orders of some reactions have."""
        if not isinstance(value, np.ndarray) or value.ndim != 2 or not value.shape[1] == count > 1:
            return False
        require_other_count(count)
        return self.recorder.n != count or len(value) not in (1, count)

    def apply(self, function: Any, inputs: tuple[Any, ...]) -> Any:
        if function is np.matmul:
            return self.__array_function__(function, (), inputs, {})
        inputs = tuple(map(by_entries, inputs))
        count = max(len(x) for x in (self, *inputs) if isinstance(x, Rows))
        if not self.points and any(self._is_matrix(x, count) for x in inputs):
            return np.frompyfunc(function, len(inputs), 1)(*map(_objects, inputs))
        each = zip(*(self._by_row(x, count) for x in inputs), strict=True)
        points = max((x.points for x in inputs if isinstance(x, Rows)), default=())
        return Rows(self.recorder, (function(*row) for row in each), points)

    def _product(self, matrix: Any) -> Any:
        """Without the terms that are zero, of which a matrix of rates has many."""
        matrix = np.asarray(by_entries(matrix))
        if matrix.ndim > 1:
            return Rows(self.recorder, map(self._product, matrix), self.points)
        terms = zip(matrix, self.items, strict=True)
        return sum((a * y for a, y in terms if isinstance(a, Symbol) or a != 0), 0.0)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        (out,) = options.pop("out", (None,))
        if method != "__call__" or options:
            function = ufunc if method == "__call__" else getattr(ufunc, method)
            result = self.__array_function__(function, (), inputs, options)
        else:
            result = self.apply(ufunc, inputs)
        if out is None:
            return result
        if not isinstance(out, Rows):
            self.recorder.refuse("it writes states into an array (np.zeros_like(y) would trace)")
        out[:] = result
        return out

    def __array_function__(self, function: Any, _types: Any, args: Any, kwargs: Any) -> Any:
        name = function.__name__
        if name in ("matmul", "dot") and args[1] is self:
            return self._product(args[0])
        if name == "solve" and args[1] is self and np.asarray(args[0]).dtype != object:
            return self._product(np.linalg.inv(args[0]))
        if name == "mean" and args[0] is self:
            return np.sum(*args, **kwargs) / len(self)
        if name in ("zeros_like", "empty_like", "ones_like"):
            return Rows(self.recorder, [float(name == "ones_like")] * len(self), self.points)
        if name == "where" and len(args) == 3:
            return self.apply(function, args)
        if name in _BY_ROW and kwargs.get("axis", 0) == 0:
            return _BY_ROW[name](*args, **kwargs)
        if name == "interp" and args[0] is self:
            return self._like(
                np.fromiter((np.interp(y, *args[1:], **kwargs) for y in self), object)
            )
        return self._like(function(*map(_objects, args), **kwargs))

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        return np.array(self.items, dtype)

    def _rows_at(self, where: Any) -> Any:
        if not isinstance(where, tuple) or not self.points:
            return where
        if any(part is not ... and part != slice(None) for part in where[1:]):
            self.recorder.refuse("it picks some points of a solution (integrate to that time)")
        return where[0]

    def __getitem__(self, where: Any) -> Any:
        return self._like(self.items[self._rows_at(where)])

    def __setitem__(self, where: Any, value: Any) -> None:
        if isinstance(where, Rows):
            where, value = slice(None), np.where(where, value, self)
        places = np.arange(len(self))[self._rows_at(where)]
        values = self._by_row(value, len(places)) if places.ndim else [value]
        for place, each in zip(places.flat, values, strict=True):
            self.items[place] = each

    def __iter__(self) -> Iterator[Any]:
        return iter(self.items)

    def __len__(self) -> int:
        return len(self.items)

    def __bool__(self) -> bool:
        return bool(self.items)

    def __getattr__(self, name: str) -> Any:
        if name in ("sum", "mean", "prod", "cumsum", "dot", "copy", "clip", "ravel", "squeeze"):
            return lambda *args, **kwargs: getattr(np, name)(self, *args, **kwargs)
        if name.startswith("_") or self.points:
            raise AttributeError(f"a solution's {name} cannot be traced")
        return getattr(self.items, name)

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self), *self.points)

    @property
    def ndim(self) -> int:
        return len(self.shape)


def _objects(value: Any, depth: int = 0) -> Any:
    """Without what NumPy would dispatch on: an argument, or an entry of a list that is one."""
    if isinstance(value, list | tuple) and depth == 0:
        return type(value)(_objects(part, 1) for part in value)
    if isinstance(value := by_entries(value), Symbol):
        return np.array(value, object)
    return value.items if isinstance(value, Rows) else value


def by_entries(value: Any) -> Any:
    """An array as equations take it: with a symbol for each number or column that it has."""
    if type(value) is Plain:
        return np.asarray(value)
    if not isinstance(value, Symbol) or value.shape in ((), (value.recorder.n,)):
        return value
    return objects(value, value.shape[: -1 if value.shape[-1] == value.recorder.n else None])


def rows_in(value: Any) -> list[Any]:
    """The rows of an array or a list, in which a `Rows` counts for all of its own."""
    if isinstance(value := by_entries(value), np.ndarray) and value.dtype == object:
        value = value.ravel()
    return [row for part in value for row in (part if isinstance(part, Rows) else [part])]

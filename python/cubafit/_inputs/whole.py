"""What a model gets for a column that it uses as a mask or an index."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray


class Whole(NDArrayOperatorsMixin):
    """Floats in all that floats can do, and else booleans or integers.

    It is no ndarray, because NumPy indexes by an ndarray's dtype, but asks others for `__array__`.
    """

    def __init__(self, floats: Any, kind: Any) -> None:
        self._floats, self._kind = np.asarray(floats, np.float64), kind

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        with np.errstate(invalid="ignore"):
            whole = self._floats.astype(self._kind)
        return np.array(whole if (whole == self._floats).all() else self._floats, dtype)

    def __array_function__(self, function: Any, _types: Any, args: Any, kwargs: Any) -> Any:
        def call(form: Callable[[Whole], Any]) -> Any:
            return function(*_each(form, args), **{k: _each(form, v) for k, v in kwargs.items()})

        try:
            result = call(lambda whole: whole._floats)
        except (TypeError, IndexError):
            return call(np.asarray)
        rearranged = function in (np.clip, np.roll, np.sort, np.unique) and args and args[0] is self
        plain = isinstance(result, np.ndarray) and result.dtype == np.float64
        return Whole(result, self._kind) if rearranged and plain else result

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        result = self.__array_function__(getattr(ufunc, method), (), inputs, options)
        # What NumPy would keep whole, such as group - 1, is still an index.
        if "ii->i" in ufunc.types and isinstance(result, np.ndarray | float):
            kind = np.result_type(*map(np.asarray, inputs))
            if kind.kind in "biu" and np.result_type(result) == np.float64:
                return Whole(result, bool if kind.kind == "b" else int)
        return result

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._floats, name)

    def __getitem__(self, where: Any) -> "Whole":
        return Whole(self._floats[where], self._kind)

    def __index__(self) -> int:
        return operator.index(self.__array__())

    def __hash__(self) -> int:
        return hash(self._floats[()])

    def copy(self) -> "Whole":
        return Whole(self._floats.copy(), self._kind)


def _each(form: Callable[[Whole], Any], value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(_each(form, item) for item in value)
    return form(value) if isinstance(value, Whole) else value


def _on_floats(name: str) -> Callable[..., Any]:
    return lambda self, *args: getattr(self._floats, name)(*args)


for _name in ("bool", "float", "int", "len", "setitem", "repr", "format"):
    setattr(Whole, f"__{_name}__", _on_floats(f"__{_name}__"))

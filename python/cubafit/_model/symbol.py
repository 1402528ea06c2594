"""A stand-in for a value that depends on the parameters. It records what is done to it."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from cubafit import _core
from cubafit._inputs.arrays import Array
from cubafit._model.formulas import FUNCTIONS, UFUNCS

_NUMBERS = float, np.float64, int


class Recorder(_core.Recorder):
    """The tape, with what must be undone when the recording ends."""

    def __init__(self, n: int, params: Array) -> None:
        super().__init__(n, len(params))
        self.params = params
        self.symbols: list[Symbol] = []
        self.overwritten: list[tuple[Array, Array]] = []
        self.n: int | None = n
        """The number of points. An equation that is solved for numbers may not know it yet."""
        self.size = 0
        """Of that equation."""

    def is_vector(self, value: Any) -> bool:
        """Whether it is a short array that is no column, such as a stoichiometry."""
        if value.ndim != 1 or not 1 < value.shape[0] <= _core.MAX_STATES or value.dtype == object:
            return False
        return bool(value.shape[0] == self.size if self.n is None else value.shape[0] != self.n)

    def operand(self, value: Any) -> Any:
        """A symbol or an array."""
        if isinstance(value, Symbol):
            if value.recorder is not self:
                self.refuse("it keeps a parameter from one call to the next")
            return value
        array = np.asarray(value)
        if hasattr(value, "mask"):  # masked arrays and pandas have an arithmetic of their own
            self.refuse(f"it combines a parameter with a {type(value).__name__}")
        if array.dtype.kind not in "fiubO":
            self.refuse(f"it combines a parameter with {array.dtype} values")
        return array

    def finish(self) -> None:
        for array, saved in reversed(self.overwritten):  # they may be the user's own buffers
            array[...] = saved
        while self.symbols:
            self.symbols.pop().__class__ = _Retired


def _operator(ufunc: str, *, reflected: bool = False) -> Callable[..., Any]:
    def method(self: "Symbol", *other: Any) -> Any:
        return self._apply(ufunc, (*other, self) if reflected else (self, *other))

    return method


def _in_place(ufunc: str) -> Callable[..., Any]:
    def method(self: "Symbol", other: Any) -> Any:
        result = self._apply(ufunc, (self, other))
        if not self.shape or not isinstance(result, Symbol):
            return result
        self.node = result.node  # an array changes under all its names; a number does not
        return self

    return method


def _refusal(reason: str, in_equation: str = "") -> Callable[..., NoReturn]:
    def method(self: "Symbol", *_: Any) -> NoReturn:
        self.recorder.refuse((self.recorder.is_in_equation and in_equation) or reason)

    return method


class Several:
    """Holds symbols, and takes over the operations that it is part of."""

    def apply(self, name: str, inputs: tuple[Any, ...]) -> Any:
        raise NotImplementedError


class Symbol:
    __slots__ = ("boolean", "node", "recorder", "shape")
    dtype = np.dtype(np.float64)

    def __init__(
        self, recorder: Recorder, node: int, shape: tuple[int, ...] = (), boolean: bool = False
    ) -> None:
        self.recorder, self.node, self.shape, self.boolean = recorder, node, shape, boolean
        recorder.symbols.append(self)

    def _apply(self, name: str, inputs: tuple[Any, ...]) -> Any:
        # Symbols, numbers and columns are all that most models have, and every call traces them.
        recorder = self.recorder
        operands: list[Any] = []
        shape: tuple[int, ...] = ()
        for x in inputs:
            if type(x) is Symbol and x.recorder is recorder and not x.boolean:
                operands.append(x.node)
                shape = x.shape if (len(x.shape), x.shape) > (len(shape), shape) else shape
            elif type(x) in _NUMBERS:
                operands.append(float(x))
            elif type(x) is np.ndarray and x.shape == (recorder.n,) and x.dtype.char == "d":
                operands.append(x)
                shape = x.shape if (1, x.shape) > (len(shape), shape) else shape
            else:
                return self._apply_to_any(name, inputs)
        node, boolean = recorder.record(name, operands)
        return Symbol(recorder, node, shape, boolean)

    def _apply_to_any(self, name: str, inputs: tuple[Any, ...]) -> Any:
        for value in inputs:
            if isinstance(value, Several):
                return value.apply(name, inputs)
        if name in ("add", "multiply") and all(map(_is_boolean, inputs)):
            name = "logical_or" if name == "add" else "logical_and"
        operands = [self.recorder.operand(value) for value in inputs]
        for x in operands:
            if type(x) is np.ndarray and self.recorder.is_vector(x):
                from cubafit._model.rows import Rows

                return Rows(self.recorder, x.tolist()).apply(name, inputs)
        if "O" in [x.dtype.kind for x in operands]:
            # An array of symbols, such as np.array(params): go through it entry by entry.
            each = np.frompyfunc(lambda *entries: self._apply(name, entries), len(operands), 1)
            return each(*(np.array(x, object) for x in operands))
        nodes = [x.node if isinstance(x, Symbol) else x for x in operands]
        node, boolean = self.recorder.record(name, nodes)
        return Symbol(self.recorder, node, max((x.ndim, x.shape) for x in operands)[1], boolean)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        (out,) = options.pop("out", (None,))
        if method != "__call__" or options or isinstance(out, Symbol):
            self.recorder.refuse(f"it uses {ufunc.__name__} other than entry by entry")
        if out is None:
            return self._apply(ufunc.__name__, inputs)
        # "array += symbol" rebinds the name to the result. Any other name for the array is now
        # stale, and NaN makes the check against the function notice if one is used.
        if not out.flags.owndata or out.dtype != np.float64 or inputs[0] is not out:
            self.recorder.refuse("it writes a parameter into an array")
        result = self._apply(ufunc.__name__, inputs)
        self.recorder.overwritten.append((out, out.copy()))
        out[...] = np.nan
        return result

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if any(issubclass(kind, Several) for kind in types):
            return NotImplemented
        if function is np.where and len(args) == 3:
            return self._apply("where", args)
        if function.__name__ not in FUNCTIONS:
            self.recorder.refuse(f"it applies {function.__name__} to a parameter")
        return FUNCTIONS[function.__name__](*args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        # NumPy applies a ufunc to an array of objects by calling the method of that name.
        if name in UFUNCS:
            return lambda *others: self._apply(name, (self, *others))
        if not name.startswith("_") and hasattr(np.ndarray, name):
            self.recorder.refuse(f"it uses .{name} on a value that depends on a parameter")
        raise AttributeError(name)

    def __setitem__(self, where: Any, value: Any) -> None:
        if not _is_boolean(where) or np.shape(where) != self.shape or np.shape(value):
            self.recorder.refuse("it assigns to part of an array (np.where would trace)")
        self.node = self._apply("where", (where, value, self)).node

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def real(self) -> "Symbol":
        return self

    def copy(self) -> "Symbol":
        return Symbol(self.recorder, self.node, self.shape, self.boolean)

    def flatten(self) -> "Symbol":
        return Symbol(self.recorder, self.node, self.shape[-1:] or (1,), self.boolean)

    def ravel(self) -> "Symbol":
        return self if self.ndim == 1 else self.flatten()  # a view changes with its array

    def astype(self, dtype: Any) -> "Symbol":
        if np.dtype(dtype) != np.float64 and not (self.boolean and np.dtype(dtype).kind in "iuf"):
            self.recorder.refuse(f"it converts a parameter to {np.dtype(dtype)}")
        return Symbol(self.recorder, self.node, self.shape)

    __add__, __radd__ = _operator("add"), _operator("add", reflected=True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", reflected=True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", reflected=True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", reflected=True)
    __pow__, __rpow__ = _operator("power"), _operator("power", reflected=True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", reflected=True)
    __floordiv__ = _operator("floor_divide")
    __rfloordiv__ = _operator("floor_divide", reflected=True)
    __iadd__, __isub__ = _in_place("add"), _in_place("subtract")
    __imul__, __itruediv__, __ipow__ = (
        _in_place("multiply"),
        _in_place("divide"),
        _in_place("power"),
    )
    __neg__, __pos__, __abs__ = _operator("negative"), _operator("positive"), _operator("absolute")
    __lt__, __le__ = _operator("less"), _operator("less_equal")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")
    __and__ = __rand__ = _operator("logical_and")
    __or__ = __ror__ = _operator("logical_or")
    __xor__ = __rxor__ = _operator("logical_xor")
    __invert__ = _operator("logical_not")

    __bool__ = _refusal(
        "it branches on a parameter (np.where would trace)",
        "its equation branches on a state, the time or a parameter (np.where would trace)",
    )
    __float__ = __int__ = __complex__ = __round__ = _refusal(
        "it turns a parameter into a plain number, as math.exp and ODE solvers do",
        "its equation needs plain numbers, as math.exp and an array from np.zeros do (np.exp, "
        "and a list or np.zeros_like(y), would trace)",
    )
    __hash__ = _refusal("it looks something up by a parameter")


class _Retired(Symbol):
    """A symbol that the model has kept, as in a log of its calls. It acts as its value did."""

    __slots__ = ()

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        values = self.recorder.model([self.node]).values(self.recorder.params)
        return np.resize(values, self.shape).astype(dtype or (bool if self.boolean else float))

    def _apply(self, name: str, inputs: tuple[Any, ...]) -> Any:
        return getattr(np, name)(*map(_plain, inputs))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return getattr(ufunc, method)(*map(_plain, inputs), **options)

    def __array_function__(self, function: Any, _types: Any, args: Any, kwargs: Any) -> Any:
        return function(*map(_plain, args), **{key: _plain(v) for key, v in kwargs.items()})

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(_plain(self), name)


def _delegate(name: str) -> Callable[..., Any]:
    return lambda self, *args: getattr(_plain(self), name)(*args)


for _name in ("bool", "float", "int", "round", "hash", "format", "repr", "getitem", "reduce"):
    setattr(_Retired, f"__{_name}__", _delegate(f"__{_name}__"))
for _name in ("copy", "ravel", "flatten", "astype"):
    setattr(_Retired, _name, _delegate(_name))


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_plain, value))
    return value.__array__()[()] if isinstance(value, _Retired) else value


def _is_boolean(value: Any) -> bool:
    return value.boolean if isinstance(value, Symbol) else np.asarray(value).dtype == np.bool_

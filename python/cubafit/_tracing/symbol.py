"""Stand-ins for NumPy's arrays. They pass whatever is done to them on to their recorder."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from cubafit._tracing.recorder import Recorder

Shape = tuple[int, ...]
_NUMBERS = float, np.float64, int
# An array's methods that are NumPy's functions of the same name.
_METHODS = frozenset(
    [
        "all",
        "any",
        "clip",
        "conj",
        "conjugate",
        "cumprod",
        "cumsum",
        "dot",
        "max",
        "mean",
        "min",
        "prod",
        "ravel",
        "repeat",
        "round",
        "squeeze",
        "sum",
        "swapaxes",
        "take",
    ]
)


def _operator(ufunc: np.ufunc, *, reflected: bool = False) -> Callable[..., Any]:
    def method(self: "StandIn", *other: Any) -> Any:
        return self.apply(ufunc, (*other, self) if reflected else (self, *other))

    return method


def _in_place(ufunc: np.ufunc) -> Callable[..., Any]:
    def method(self: "StandIn", other: Any) -> Any:
        result = self.apply(ufunc, (self, other))
        if not self.shape or isinstance(result, Several):
            return result
        self.overwrite(result)  # an array changes under all its names; a number does not
        return self

    return method


def _refusal(reason: str, in_equation: str = "") -> Callable[..., NoReturn]:
    def method(self: "StandIn", *_: Any) -> NoReturn:
        self.recorder.refuse((in_equation if self.recorder.depth else "") or reason)

    return method


class Several:
    """Holds symbols, and takes over the operations that it is part of."""

    def apply(self, function: Any, inputs: tuple[Any, ...]) -> Any:
        raise NotImplementedError


class StandIn:
    """All kinds have the same slots, since writing into an array may change its kind."""

    __slots__ = ("boolean", "content", "node", "recorder", "shape", "was")
    boolean: bool
    content: Any
    node: int
    recorder: "Recorder"
    shape: Shape
    was: Any

    def apply(self, function: Any, inputs: tuple[Any, ...]) -> Any:
        return self.recorder.entry_by_entry(function, inputs)

    def overwrite(self, value: Any) -> None:
        self[...] = value

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method == "__call__" and not options:
            return self.apply(ufunc, inputs)
        return self.recorder.call_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if any(issubclass(kind, Several) for kind in types):
            return NotImplemented
        return self.recorder.call(function, args, kwargs)

    def __setitem__(self, where: Any, value: Any) -> None:
        self.recorder.assign(self, where, value)

    __add__, __radd__ = _operator(np.add), _operator(np.add, reflected=True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, reflected=True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, reflected=True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, reflected=True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, reflected=True)
    __mod__, __rmod__ = _operator(np.remainder), _operator(np.remainder, reflected=True)
    __matmul__, __rmatmul__ = _operator(np.matmul), _operator(np.matmul, reflected=True)
    __floordiv__ = _operator(np.floor_divide)
    __rfloordiv__ = _operator(np.floor_divide, reflected=True)
    __iadd__, __isub__ = _in_place(np.add), _in_place(np.subtract)
    __imul__, __itruediv__ = _in_place(np.multiply), _in_place(np.divide)
    __ipow__ = _in_place(np.power)
    __neg__, __pos__, __abs__ = _operator(np.negative), _operator(np.positive), _operator(np.abs)
    __lt__, __le__ = _operator(np.less), _operator(np.less_equal)
    __gt__, __ge__ = _operator(np.greater), _operator(np.greater_equal)
    __eq__, __ne__ = _operator(np.equal), _operator(np.not_equal)
    __and__ = __rand__ = _operator(np.logical_and)
    __or__ = __ror__ = _operator(np.logical_or)
    __xor__ = __rxor__ = _operator(np.logical_xor)
    __invert__ = _operator(np.logical_not)


class Symbol(StandIn):
    """A number or an array that depends on the parameters, as one node of the tape. The columns
    that the node reads have an entry for each of its own.

    It has no length, so that NumPy takes it for one object, and does not go through its entries.
    """

    __slots__ = ()
    dtype: np.dtype[Any] = np.dtype(np.float64)

    def __init__(
        self, recorder: "Recorder", node: int, shape: Shape = (), boolean: bool = False
    ) -> None:
        self.recorder, self.node, self.shape, self.boolean = recorder, node, shape, boolean
        recorder.stand_ins.append(self)

    def apply(self, function: Any, inputs: tuple[Any, ...]) -> Any:
        # Symbols, numbers and columns are all that most models have, and every call traces them.
        recorder, name = self.recorder, function.__name__
        if name not in recorder.formulas:
            return recorder.entry_by_entry(function, inputs)
        operands: list[Any] = []
        shape: Shape = ()
        for x in inputs:
            kind = type(x)
            if kind in _NUMBERS:
                operands.append(float(x))
                continue
            if kind is Symbol and x.recorder is recorder and not x.boolean:
                operands.append(x.node)
                if not x.shape:
                    continue
            elif kind is np.ndarray and x.dtype.char == "d":
                operands.append(x)
            else:
                return recorder.entry_by_entry(function, inputs)
            if (shape := x.shape) != (recorder.n,):
                return recorder.entry_by_entry(function, inputs)
        node, boolean = recorder.record(name, operands)
        return Symbol(recorder, node, shape, boolean)

    def overwrite(self, value: Any) -> None:
        if type(self) is type(value) is Symbol and self.shape == value.shape:
            self.node = value.node
        else:
            self[...] = value

    def __getitem__(self, where: Any) -> Any:
        return self.recorder.pick(self, where)

    def __iter__(self) -> Iterator[Any]:
        if not self.shape:
            raise TypeError("iteration over a number")
        return (self[i] for i in range(self.shape[0]))

    def __getattr__(self, name: str) -> Any:
        if name in _METHODS:
            return lambda *args, **kwargs: getattr(np, name)(self, *args, **kwargs)
        # NumPy applies a ufunc to an array of objects by calling the method of that name.
        if isinstance(ufunc := vars(np).get(name), np.ufunc):
            return lambda *others: self.apply(ufunc, (self, *others))
        if not name.startswith("_") and hasattr(np.ndarray, name):
            self.recorder.refuse(f"it uses .{name} on a value that depends on a parameter")
        raise AttributeError(name)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def real(self) -> "Symbol":
        return self

    @property
    def imag(self) -> Any:
        return np.zeros(self.shape)

    @property
    def T(self) -> Any:
        return np.transpose(self)

    def transpose(self, *axes: Any) -> Any:
        return np.transpose(self, axes[0] if len(axes) == 1 else axes or None)

    def reshape(self, *shape: Any) -> Any:
        return np.reshape(self, shape[0] if len(shape) == 1 else shape)

    def flatten(self) -> Any:
        return self.copy().ravel()

    def copy(self) -> "Symbol":
        return Symbol(self.recorder, self.node, self.shape, self.boolean)

    def astype(self, dtype: Any, **_options: Any) -> "Symbol":
        if np.dtype(dtype) == np.complex128:
            return Complex(self.copy(), Symbol(self.recorder, self.recorder.put(0.0), self.shape))
        if np.dtype(dtype) != np.float64 and not (self.boolean and np.dtype(dtype).kind in "iuf"):
            self.recorder.refuse(f"it converts a parameter to {np.dtype(dtype)}")
        return Symbol(self.recorder, self.node, self.shape)

    def __bool__(self) -> bool:
        if self.recorder.depth:
            self.recorder.refuse(
                "its equation branches on a state, the time or a parameter (np.where would trace)"
            )
        if self.recorder.decide is None:
            self.recorder.refuse("it branches on a parameter (np.where would trace)")
        return self.recorder.decide(self)

    __float__ = __int__ = __complex__ = __round__ = _refusal(
        "it turns a parameter into a plain number, as float() and SciPy's solvers do",
        "its equation turns a state, the time or a parameter into a plain number, as float() does",
    )
    __hash__ = _refusal("it looks something up by a parameter")


class Complex(Symbol):
    """Its `content` is the real and the imaginary part, which are symbols of one shape."""

    __slots__ = ()
    dtype = np.dtype(np.complex128)

    def __init__(self, real: Symbol, imag: Symbol) -> None:
        self.recorder, self.shape, self.boolean = real.recorder, real.shape, False
        self.content = real, imag
        self.recorder.stand_ins.append(self)

    @property
    def real(self) -> Any:
        return self.content[0]

    @property
    def imag(self) -> Any:
        return self.content[1]

    def copy(self) -> "Complex":
        return Complex(self.real.copy(), self.imag.copy())

    def astype(self, dtype: Any, **_options: Any) -> Any:
        return self.copy() if np.dtype(dtype) == np.complex128 else self.real.astype(dtype)


class Plain(StandIn):
    """It acts as its `content` does, which is an ordinary array. Unlike that, it can be written to
    or indexed by symbols. When a recording ends, all stand-ins become this: a model may have kept
    them, as in a log of its calls.
    """

    __slots__ = ()

    def __init__(self, recorder: "Recorder", array: NDArray[Any]) -> None:
        self.recorder, self.content, self.shape, self.boolean = recorder, array, array.shape, False

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        array = self.recorder.numbers_of(self)
        return np.array(array, dtype) if copy else np.asarray(array, dtype)

    def __getitem__(self, where: Any) -> Any:
        return self.recorder.pick(self, where)

    def __iter__(self) -> Iterator[Any]:
        return map(self.recorder.standing_in, plain(self))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        found, recorder = getattr(plain(self), name), self.recorder
        if not callable(found):
            return recorder.standing_in(found)
        if name in ("dot", "clip"):  # which may be given symbols
            return lambda *args, **kwargs: recorder.call(getattr(np, name), (self, *args), kwargs)
        return lambda *args, **kwargs: recorder.call_plainly(found, args, kwargs)


def _delegate(name: str) -> Callable[..., Any]:
    return lambda self, *args: getattr(plain(self), name)(*args)


for _name in [
    "bool",
    "float",
    "int",
    "complex",
    "round",
    "hash",
    "format",
    "repr",
    "len",
    "reduce",
]:
    setattr(Plain, f"__{_name}__", _delegate(f"__{_name}__"))


def plain(value: Any) -> Any:
    """With ordinary arrays in place of any `Plain`."""
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    if type(value) is not Plain:
        return value
    array = value.__array__()
    return array if array.ndim else array[()]


def has_symbols(value: Any) -> bool:
    if type(value) is Plain:
        value = value.__array__()
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(has_symbols, value.flat))
    if isinstance(value, list | tuple):
        return any(map(has_symbols, value))
    return isinstance(value, Symbol | Several)


def is_complex(value: Any) -> bool:
    """Of a symbol or an array."""
    return bool(value.dtype.kind == "c")


def is_boolean(value: Any) -> bool:
    return value.boolean if isinstance(value, Symbol) else bool(value.dtype == np.bool_)

"""Takes what is done to stand-ins, and decides how it gets on the tape."""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cubafit import _core
from cubafit._inputs.arrays import Array
from cubafit._inputs.quantities import magnitude, unit_of
from cubafit._tracing import arrays, functions, routines, special
from cubafit._tracing.rows import Rows, by_entries
from cubafit._tracing.symbol import (
    Complex,
    Plain,
    Several,
    Shape,
    StandIn,
    Symbol,
    has_symbols,
    is_boolean,
    is_complex,
    plain,
)

_OF_COMPLEX = frozenset(_core.COMPLEX_FORMULAS)


class Recorder(_core.Recorder):
    """The tape, with what must be undone when the recording ends."""

    formulas = frozenset(_core.FORMULAS)
    pick, assign = arrays.pick, arrays.assign

    def __init__(self, n: int, params: Array, intercepts: bool = False) -> None:
        super().__init__(len(params))
        self.params, self.intercepts = params, intercepts
        self.stand_ins: list[StandIn] = []
        self.overwritten: list[tuple[NDArray[Any], NDArray[Any]]] = []
        self.n: int | None = n
        """The number of points. An equation that is solved for numbers may not know it yet."""
        self.size = 0
        """Of that equation."""
        self.wants_slopes = True
        self._inverses: dict[tuple[int, ...], tuple[int, ...]] = {}
        self.decide: Callable[[Symbol], bool] | None = None
        """Answers an `if`."""
        self.is_hypothetical = False
        """It has answered otherwise than the parameters would."""
        self.numbers: set[int] = set()
        """Nodes that are known to read no column."""

    def is_vector(self, value: Any) -> bool:
        """Whether it is a short array that is no column, such as a stoichiometry."""
        if value.ndim != 1 or not 1 < value.shape[0] <= _core.MAX_STATES or value.dtype == object:
            return False
        return bool(value.shape[0] == self.size if self.n is None else value.shape[0] != self.n)

    def operand(self, value: Any) -> Any:
        """A symbol or an array. In an equation, that may be an array of symbols."""
        if unit_of(value) is not None:  # where its unit matters, the check of the record shows it
            value = magnitude(value)
        if hasattr(value, "mask"):  # masked arrays and pandas have an arithmetic of their own
            self.refuse(f"it combines a parameter with a {type(value).__name__}")
        if self.depth and not isinstance(value := by_entries(value), Symbol):
            array = np.asarray(value)
        else:
            if not self.intercepts and isinstance(value, np.ndarray) and value.dtype == object:
                self.require_few(value)
            array = arrays.as_array(self, value)
        if array.dtype.kind not in "fiubcO":
            self.refuse(f"it combines a parameter with {array.dtype} values")
        return array

    def require_few(self, entries: Any) -> None:
        """NumPy has gone through them one by one, which a recording that intercepts avoids."""
        if len(entries) >= max(self.n or 0, _core.MAX_STATES):
            self.refuse("it builds an array entry by entry")

    def entry_by_entry(self, function: Any, inputs: tuple[Any, ...]) -> Any:
        """`function` is a ufunc, or np.where or np.sinc."""
        for value in inputs:
            if isinstance(value, Several):
                return value.apply(function, inputs)
        if not has_symbols(inputs):
            return self.call_plainly(function, inputs, {})
        if function is np.matmul:
            return functions.matrix_product(self, *inputs)
        operands = [self.operand(value) for value in inputs]
        for x in operands if self.depth else ():
            if type(x) is np.ndarray and self.is_vector(x):
                return Rows(self, x.tolist()).apply(function, inputs)
        if "O" in [x.dtype.kind for x in operands]:
            each = np.frompyfunc(function, len(operands), 1)
            return each(*(np.array(x, object) for x in operands))
        shape = np.broadcast_shapes(*(x.shape for x in operands))
        return self._of_operands(function, operands, shape) if prod(shape) else np.empty(shape)

    def _of_operands(self, function: Any, operands: list[Any], shape: Shape) -> Any:
        name, any_complex = function.__name__, any(map(is_complex, operands))
        if name in ("add", "multiply") and all(map(is_boolean, operands)):
            name = "logical_or" if name == "add" else "logical_and"
        if name in self.formulas and not any_complex:
            node, boolean = self.record(name, [arrays.spread(self, x, shape) for x in operands])
            return Symbol(self, node, shape, boolean)
        if name == "divide" and type(operands[1]) is Complex:
            name, operands = "multiply", [operands[0], self._inverse(operands[1])]
        if name in _OF_COMPLEX:
            parts = [arrays.spread(self, p, shape) for x in operands for p in (x.real, x.imag)]
            real, imag = (Symbol(self, node, shape) for node in self.record_complex(name, parts))
            return real if name == "absolute" else Complex(real, imag)
        if function is np.where:
            test, *sides = operands
            chosen = (np.where(test, *(getattr(x, p) for x in sides)) for p in ("real", "imag"))
            return Complex(*(self.as_symbol(part) for part in chosen))
        if not isinstance(function, np.ufunc) or function.signature:
            self.refuse(f"it applies {name} to a parameter")
        return special.applied(self, function, operands)

    def _inverse(self, z: Complex) -> Complex:
        """Circuits go from impedances to admittances and back, which need not be computed."""
        nodes = z.real.node, z.imag.node
        if (found := self._inverses.get(nodes)) is None:
            found = tuple(self.record_complex("reciprocal", list(nodes)))
            self._inverses[found] = nodes
        return Complex(*(Symbol(self, node, z.shape) for node in found))

    def call_ufunc(self, ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
        if not has_symbols([inputs, list(options.values())]):
            return self.call_plainly(getattr(ufunc, method), inputs, options)
        (out,), where = options.pop("out", (None,)), options.pop("where", True)
        if method in functions.UFUNC_METHODS and where is True:
            result = functions.UFUNC_METHODS[method](self, ufunc, *inputs, **options)
        elif method != "__call__" or options or (where is not True and out is None):
            self.refuse(f"it uses {ufunc.__name__} other than entry by entry")
        else:
            result = self.entry_by_entry(ufunc, inputs)
            result = result if where is True else np.where(where, result, out)
        if isinstance(out, StandIn):
            out.overwrite(result)
        elif out is not None:
            # "array += symbol" rebinds the name to the result. Any other name for the array is now
            # stale, and NaN makes the check against the function notice if one is used.
            if not out.flags.owndata or out.dtype.char not in "dD":
                self.refuse("it writes a parameter into an array")
            self.overwritten.append((out, out.copy()))
            out[...] = np.nan
        return out if isinstance(out, StandIn) else result

    def call(self, function: Any, args: Any, kwargs: dict[str, Any]) -> Any:
        """One of NumPy's functions that is no ufunc."""
        if not has_symbols([args, list(kwargs.values())]) and function is not np.piecewise:
            return self.call_plainly(function, args, kwargs)
        if self.depth and function in (np.stack, np.vstack) and not kwargs.get("axis"):
            return list(args[0])  # a state stands for a column, though it has no shape
        if spelt := functions.FUNCTIONS.get(function.__name__):
            return spelt(self, *args, **kwargs)
        return routines.of_function(self, function, args, kwargs)

    def call_plainly(self, function: Callable[..., Any], args: Any, kwargs: dict[str, Any]) -> Any:
        result = function(*plain(args), **{key: plain(value) for key, value in kwargs.items()})
        if type(result) in (tuple, list):
            return type(result)(map(self.standing_in, result))
        return self.standing_in(result)

    def standing_in(self, value: Any) -> Any:
        is_numbers = type(value) is np.ndarray and value.ndim and value.dtype.char in "dD"
        return Plain(self, value) if is_numbers and self.intercepts else value

    def as_symbol(self, value: Any) -> Symbol:
        """Of anything real."""
        array = arrays.as_array(self, value)
        return array if isinstance(array, Symbol) else Symbol(self, self.put(array), array.shape)

    def numbers_of(self, value: Any, params: Array | None = None) -> NDArray[Any]:
        """Of a stand-in, at these parameters or those of the recording."""
        if type(value) is Plain:
            if type(value.content) is _Former:
                value.content = self.numbers_of(value.content.revived(value))
            return value.content  # type: ignore[no-any-return]
        if type(value) is Complex:
            real, imag = (self.numbers_of(part, params) for part in value.content)
            return np.asarray(real + 1j * imag)
        size = prod(value.shape)
        found = self.model([value.node], size, size).values(
            self.params if params is None else params
        )
        return found.reshape(value.shape).astype(bool if value.boolean else float)

    def finish(self) -> None:
        for array, saved in reversed(self.overwritten):  # they may be the user's own buffers
            array[...] = saved
        self.intercepts, self.decide, self.is_hypothetical = False, None, False
        while self.stand_ins:
            kept = self.stand_ins.pop()
            if (kind := type(kept)) is not Plain:
                kept.content = _OF_SYMBOL if kind is Symbol else _Former(kind, kept.content)
                kept.__class__ = Plain


class _Former:
    """What a stand-in was. Its numbers are only computed if they are asked for."""

    def __init__(self, kind: Any, content: Any) -> None:
        self.kind, self.content = kind, content

    def revived(self, kept: StandIn) -> Any:
        twin = object.__new__(self.kind)
        twin.recorder, twin.shape, twin.boolean = kept.recorder, kept.shape, kept.boolean
        twin.content, twin.was = self.content, None
        if self.kind is Symbol:
            twin.node = kept.node
        return twin


_OF_SYMBOL = _Former(Symbol, None)

"""Indexing, stacking and broadcasting. NumPy itself does them, on an array of codes that say which
entry of which node stands where. The extension then makes one node of those; see gather.hpp.
"""

from collections.abc import Callable, Sequence
from math import prod
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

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

if TYPE_CHECKING:
    from cubafit._tracing.recorder import Recorder

Codes = NDArray[np.int64]
_PLACES = 1 << 32
MOST_TERMS = 256
"""Of a sum, or for each point. Every one is an instruction, so more would gain little on NumPy."""
_FEW_NUMBERS = 1 << 20
_PARTS = "real", "imag"


class Mosaic(Symbol):
    """Its `content` is the codes, which its views share. The code 0 stands for the number 0."""

    __slots__ = ()

    def __init__(self, recorder: "Recorder", codes: Codes, boolean: bool = False) -> None:
        self.recorder, self.content, self.shape, self.boolean = (
            recorder,
            codes,
            codes.shape,
            boolean,
        )
        self.was = None
        recorder.stand_ins.append(self)

    @property
    def node(self) -> int:  # type: ignore[override]
        if self.was is None or not np.array_equal(self.was[0], self.content):
            self.was = self.content.copy(), _gathered(self.recorder, self.content)
        return int(self.was[1])

    def copy(self) -> "Mosaic":
        return Mosaic(self.recorder, self.content.copy(), self.boolean)


def _gathered(recorder: "Recorder", codes: Codes) -> int:
    if codes.size == 1 and (node := codes.item() // _PLACES - 1) in recorder.numbers:
        return int(node)  # a loop over the points would otherwise search ever longer histories
    nodes, places = np.divmod(codes.ravel(), _PLACES)
    if not nodes.all():
        nodes[nodes == 0] = recorder.put(0.0) + 1
    return recorder.gather(nodes - 1, places)


def _codes(recorder: "Recorder", value: Any) -> Codes:
    if type(value) is Mosaic:
        return value.content  # type: ignore[no-any-return]
    node = value.node if isinstance(value, Symbol) else recorder.put(value)
    if not value.shape:
        recorder.numbers.add(node)
    places = np.arange(prod(value.shape), dtype=np.int64).reshape(value.shape)
    return np.asarray(places + (node + 1) * _PLACES)


def _become(target: Any, source: Any) -> None:
    target.content, target.was, target.__class__ = source.content, None, type(source)


def _as_mosaic(recorder: "Recorder", value: Any) -> Any:
    """In place, so that what is written into its views reaches it."""
    if type(value) is Plain:
        array = value.content
        parts = (array.real, array.imag) if is_complex(array) else (array,)
        mosaics = [Mosaic(recorder, _codes(recorder, part)) for part in parts]
        _become(value, Complex(*mosaics) if is_complex(array) else mosaics[0])
        recorder.stand_ins.append(value)
    elif type(value) is Symbol and value.shape:
        _become(value, Mosaic(recorder, _codes(recorder, value)))
    return value


def rearranged(recorder: "Recorder", move: Callable[..., Any], values: Sequence[Any]) -> Any:
    """`move` takes arrays like `values`, and only moves their entries."""
    arrays = [as_array(recorder, value) for value in values]
    if any(map(is_complex, arrays)):
        parts = (rearranged(recorder, move, [getattr(x, p) for x in arrays]) for p in _PARTS)
        return _each(Complex, *parts)
    boolean = all(map(is_boolean, arrays))

    def symbol(codes: Any) -> Symbol:
        if codes.ndim:
            return Mosaic(recorder, codes, boolean)
        return Symbol(recorder, _gathered(recorder, codes), (), boolean)

    return _each(symbol, move(*(_codes(recorder, _as_mosaic(recorder, x)) for x in arrays)))


def _each(make: Callable[..., Any], *results: Any) -> Any:
    is_several = isinstance(results[0], list | tuple)
    return tuple(map(make, *results)) if is_several else make(*results)


def as_array(recorder: "Recorder", value: Any) -> Any:
    """A symbol or an ordinary array, also from lists and object arrays that hold symbols."""
    if isinstance(value, Symbol):
        if value.recorder is not recorder:
            recorder.refuse("it keeps a parameter from one call to the next")
        return value
    value = plain(value)
    if not has_symbols(value):
        return np.asarray(value)
    if isinstance(value, Selection):
        recorder.refuse("it rearranges entries that a parameter has picked")
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return as_array(recorder, value.item())
    return rearranged(recorder, lambda *rows: np.stack(np.broadcast_arrays(*rows)), list(value))


def spread(recorder: "Recorder", value: Any, shape: Shape) -> Any:
    """A real symbol or array as an operand of the extension, with an entry for each of `shape`."""
    if prod(value.shape) in (1, prod(shape)):
        return value.node if isinstance(value, Symbol) else value
    if prod(shape) > max(MOST_TERMS * (recorder.n or 1), _FEW_NUMBERS):
        recorder.refuse(f"it combines a parameter with an array of shape {shape}")
    if isinstance(value, Symbol):
        return _gathered(recorder, np.broadcast_to(_codes(recorder, value), shape))
    return np.broadcast_to(value, shape)


def objects(value: Any, shape: Shape) -> Any:
    """A symbol as an array of symbols, along its first axes."""
    entries = np.empty(shape, object)
    for index in np.ndindex(shape):
        entries[index] = value[index]
    return entries


class Selection(NDArrayOperatorsMixin, Several):
    """The entries at which a mask holds that depends on a parameter. As their number is unknown,
    it stands for all entries, and can only be computed with and written back under that mask.
    """

    def __init__(self, recorder: "Recorder", whole: Any, mask: int) -> None:
        self.recorder, self.whole, self.mask = recorder, whole, mask

    def under(self, mask: int) -> Any:
        if not self.recorder.are_twins(mask, self.mask):
            self.recorder.refuse("it combines entries that different masks have picked")
        return self.whole

    def apply(self, function: Any, inputs: tuple[Any, ...]) -> "Selection":
        if any(not isinstance(x, Selection) and np.shape(x) for x in inputs):
            self.recorder.refuse("it combines entries that a parameter has picked with an array")
        wholes = (x.under(self.mask) if isinstance(x, Selection) else x for x in inputs)
        return Selection(self.recorder, function(*wholes), self.mask)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        (out,) = options.pop("out", (self,))
        if method != "__call__" or options or out is not self or ufunc.signature:
            self.recorder.refuse("it rearranges entries that a parameter has picked")
        return self.apply(ufunc, inputs)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        self.recorder.refuse("it rearranges entries that a parameter has picked")


class Places(Several):
    """What np.nonzero gives for such a mask. It serves only as an index."""

    def __init__(self, mask: Symbol) -> None:
        self.mask = mask

    def apply(self, *_args: Any, **_options: Any) -> NoReturn:
        self.mask.recorder.refuse("it computes with the places that a parameter has picked")

    __array__ = __getitem__ = __len__ = __invert__ = apply
    size = shape = property(apply)


def nonzero(recorder: "Recorder", a: Any) -> tuple[Places]:
    if (a := as_array(recorder, a)).ndim != 1:
        recorder.refuse("it picks places in a matrix by a parameter (a mask would trace)")
    return (Places(a.copy() if is_boolean(a) else a != 0),)


def _moving_mask(recorder: "Recorder", array: StandIn, where: Any) -> Symbol | None:
    if not has_symbols(where):
        return None
    where = where[0] if type(where) is tuple and len(where) == 1 else where
    where = where.mask if type(where) is Places else where
    if not isinstance(where, Symbol) or not where.boolean or where.shape != array.shape:
        recorder.refuse("it indexes an array by a parameter (np.where or np.interp would trace)")
    return where


def _index(where: Any) -> Any:
    return tuple(map(_index, where)) if type(where) is tuple else plain(where)


def pick(recorder: "Recorder", array: StandIn, where: Any) -> Any:
    if (mask := _moving_mask(recorder, array, where)) is not None:
        return Selection(recorder, array.copy(), mask.node)  # type: ignore[attr-defined]
    if type(array) is Plain:
        return recorder.standing_in(np.asarray(array)[_index(where)])
    return rearranged(recorder, lambda codes: codes[_index(where)], [array])


def assign(recorder: "Recorder", array: Any, where: Any, value: Any) -> None:
    if (mask := _moving_mask(recorder, array, where)) is not None:
        if isinstance(value, Selection):
            value = value.under(mask.node)
        elif np.shape(value):
            recorder.refuse("it assigns an array to entries that a parameter has picked")
        array.overwrite(np.where(mask, value, array))
        return
    where = _index(where)
    if type(array) is Plain and not has_symbols(value):
        np.asarray(array)[where] = plain(value)
    elif type(array) is Plain and recorder.depth and array.ndim == 1:
        # In an equation each entry may have a value for each point, as the states have.
        array.content = array.content.astype(object, copy=False)
        is_rows = isinstance(value, Several | list | tuple)
        array.content[where] = np.fromiter(value, object) if is_rows else value
    elif not array.shape:
        recorder.refuse("it writes into a parameter")
    elif is_complex(_as_mosaic(recorder, array)):
        value = as_array(recorder, value)
        array.real[where], array.imag[where] = value.real, value.imag
    elif is_complex(value := as_array(recorder, value)):  # it came from np.full, with a dtype
        _become(array, array.astype(complex))
        array[where] = value
    else:
        array.content[where] = _codes(recorder, value)

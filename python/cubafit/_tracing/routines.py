"""Functions that cannot be traced, but act entry by entry. The tape calls them for all lanes."""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cubafit._core import RoutineKind
from cubafit._inputs.arrays import Array, Mask
from cubafit._tracing.arrays import as_array, spread
from cubafit._tracing.symbol import Complex, Symbol, has_symbols, is_complex, plain

if TYPE_CHECKING:
    from cubafit._tracing.recorder import Recorder

Arguments = dict[int | str, Any]
"""By position or by keyword."""
_AT_TIMES_COMPLEX = b"a function's result is complex only at times"
_SAMPLE = 16
_NUDGES, _NUDGE = 5, 2.0**-21
_COMPANIONS = (1, 0), (-1, -5), (1e3, 0), (1e-3, 0)  # as multiples of the sample, with offsets
_ROUNDING = 1e-11  # of the largest value
# A fourth difference is below this share of a first, except at the other share of the entries.
_SMOOTH, _CORNERS = 0.01, 0.25


@dataclass(frozen=True)
class Routine:
    """As routine.hpp has it. A complex number counts as two."""

    kind: RoutineKind
    function: Any
    n_arguments: int
    n_results: int
    slopes_in: int = -1

    def entry(self) -> tuple[Any, str]:
        """Of one that is compiled: the capsule with its address, and its types."""
        return self.function.entry()  # type: ignore[no-any-return]

    def __call__(self, arguments: Array) -> Array | bytes:
        return self.function(arguments)  # type: ignore[no-any-return]


@dataclass(frozen=True)
class OnRows:
    """A function of some of its arguments, from their rows to those of its results."""

    function: Any
    varying: tuple[tuple[int | str, Any], ...]
    """With their types."""
    complex_results: tuple[bool, ...]
    constants: Arguments = field(compare=False)
    identity: tuple[Any, ...]
    """Of the constants, in a form that can be compared."""

    @classmethod
    def of(cls, function: Any, given: Arguments, varying: Sequence[Any], found: Any) -> "OnRows":
        constants = {key: value for key, value in given.items() if key not in varying}
        identity = (c if np.isscalar(c) else id(c) for c in constants.values())
        types = tuple((key, given[key].dtype) for key in varying)
        return cls(function, types, tuple(map(is_complex, found)), constants, tuple(identity))

    def __call__(self, arguments: Array) -> Array | bytes:
        rows, given = iter(arguments), dict(self.constants)
        try:
            with np.errstate(all="ignore"):
                for key, kind in self.varying:
                    row = next(rows)
                    given[key] = row + 1j * next(rows) if kind.kind == "c" else row.astype(kind)
                found = results_of(self.function, given)
            if tuple(map(is_complex, found)) != self.complex_results:
                return _AT_TIMES_COMPLEX
            return np.array(list(parts_of(found)), float).reshape(-1, arguments.shape[1])
        except Exception as error:
            words = f"{name_of(self.function)} raised {type(error).__name__}: {error}"
            return words.encode(errors="replace")


def name_of(function: Any) -> str:
    function = getattr(function, "pyfunc", function)
    return str(getattr(function, "__name__", type(function).__name__))


def results_of(function: Any, given: Arguments) -> list[Any]:
    positional = [given[k] for k in range(sum(isinstance(key, int) for key in given))]
    found = function(*positional, **{k: v for k, v in given.items() if isinstance(k, str)})
    results = [np.asarray(each) for each in (found if isinstance(found, tuple) else [found])]
    # np.frompyfunc gives its numbers as objects.
    return [np.array(x.tolist()) if x.dtype == object else x for x in results]


def parts_of(values: Sequence[Any]) -> Iterator[Any]:
    for value in values:
        yield from (value.real, value.imag) if is_complex(value) else (value,)


def recorded(
    recorder: "Recorder",
    routine: Routine,
    operands: Sequence[Any],
    complex_results: Sequence[bool],
    slope: Callable[[int, list[Any]], Any] = lambda *_: None,
) -> Any:
    """Its result, or a tuple of them. `slope(k, results)` gives the derivative of the first in
    operand k, or None to take differences.
    """
    shape = np.broadcast_shapes(*(x.shape for x in operands))
    arguments = [spread(recorder, part, shape) for part in parts_of(operands)]

    def symbols(nodes: list[int]) -> list[Any]:
        parts = (Symbol(recorder, node, shape) for node in nodes)
        return [Complex(next(parts), next(parts)) if z else next(parts) for z in complex_results]

    nodes = recorder.apply(routine, arguments)
    results, place = symbols(nodes), 0
    for k, operand in enumerate(operands):
        moves = isinstance(operand, Symbol) and recorder.wants_slopes
        known = slope(k, results) if moves else None
        for is_imaginary in range(1 + is_complex(operand)) if moves else ():
            own = place + is_imaginary
            if known is None:
                slopes = recorder.apply(replace(routine, slopes_in=own), arguments)
            else:
                along = as_array(recorder, 1j * known if is_imaginary else known)
                slopes = [spread(recorder, part, shape) for part in parts_of([along])]
            for j, each in enumerate(slopes):
                nodes[j] = recorder.with_slope(nodes[j], arguments[own], each)
        place += 1 + is_complex(operand)
    results = symbols(nodes)
    return results[0] if len(results) == 1 else tuple(results)


def in_python(
    recorder: "Recorder", on_rows: OnRows, given: Arguments, kind: RoutineKind, *slope: Any
) -> Any:
    operands = [given[key] for key, _ in on_rows.varying]
    if kind == RoutineKind.on_numbers and sum(isinstance(x, Symbol) for x in operands) > 1:
        # Each would cost five more calls, which is more than the whole model takes.
        recorder.refuse(f"it calls {name_of(on_rows.function)} for one number at a time")
    results = on_rows.complex_results
    counts = len(list(parts_of(operands))), len(results) + sum(results)
    return recorded(recorder, Routine(kind, on_rows, *counts), operands, results, *slope)


def of_function(recorder: "Recorder", function: Any, args: Any, kwargs: Any) -> Any:
    """Any function. It is tried on the numbers that its arguments have in this recording."""
    refusal = f"it applies {name_of(function)} to a parameter"
    if recorder.depth:  # whose states have no numbers
        recorder.refuse(refusal)
    given: Arguments = {
        key: as_array(recorder, value) if has_symbols(value) else plain(value)
        for key, value in (*enumerate(args), *kwargs.items())
    }
    moving = [key for key, value in given.items() if isinstance(value, Symbol)]
    numbers = given | {key: recorder.numbers_of(given[key])[()] for key in moving}
    try:
        found = results_of(function, numbers)
    except Exception:
        recorder.refuse(refusal)
    shape = found[0].shape
    varying = [key for key, value in given.items() if key in moving or _fits(value, shape)]
    if any(x.dtype.kind not in "fcib" or x.shape != shape for x in found) or not (
        0 not in shape and all(_fits(given[key], shape) for key in moving if given[key].size > 1)
    ):
        recorder.refuse(refusal)
    on_rows = OnRows.of(function, given, varying, found)
    sample = np.unique(np.linspace(0, found[0].size - 1, _SAMPLE).astype(int))

    def rows(values: list[Any]) -> Array:
        return np.array([np.broadcast_to(p, shape).flat[sample] for p in parts_of(values)], float)

    arguments = rows([np.asarray(numbers[key]) for key in varying])
    moves = np.array([[key in moving] for key in varying for _ in parts_of([given[key]])])
    is_apart = _keeps_entries_apart(on_rows, arguments, moves, rows(found))
    if not is_apart or not _is_smooth(on_rows, arguments, moves):
        recorder.refuse(refusal)
    kind = RoutineKind.on_numbers if _loops(on_rows, arguments) else RoutineKind.on_arrays
    return in_python(recorder, on_rows, given, kind)


def _fits(value: Any, shape: tuple[int, ...]) -> bool:
    """Whether it is an array of numbers that may have one for each entry of `shape`."""
    if not isinstance(value, np.ndarray | Symbol) or value.dtype.kind not in "fcib":
        return False
    sizes = zip(reversed(value.shape), reversed(shape), strict=False)
    return value.size > 1 and value.ndim <= len(shape) and all(a in (1, b) for a, b in sizes)


def _keeps_entries_apart(on_rows: OnRows, arguments: Array, moves: Mask, expected: Array) -> bool:
    """Among others, in another order. np.unwrap or `if u.min() < 0` need wild ones to show."""
    for scale, offset in _COMPANIONS:
        others = np.where(moves, scale * arguments + offset, arguments)
        found = on_rows(np.stack([others, arguments], -1)[:, ::-1].reshape(len(arguments), -1))
        if isinstance(found, bytes):  # which fails only the refits that meet it
            if scale == 1 or found == _AT_TIMES_COMPLEX:
                return False
        elif found.shape != (len(expected), 2 * arguments.shape[1]) or not np.allclose(
            found[:, ::-2], expected, rtol=0, atol=_ROUNDING * _size(expected), equal_nan=True
        ):
            return False
    return True


def _is_smooth(on_rows: OnRows, arguments: Array, moves: Mask) -> bool:
    """Differences of a function that has noise of its own would stall the solver."""
    steps = moves * _NUDGE * np.exp2(np.frexp(arguments)[1])
    nudged = arguments[..., None] + steps[..., None] * np.arange(_NUDGES)
    if isinstance(found := on_rows(nudged.reshape(len(arguments), -1)), bytes):
        return False
    with np.errstate(invalid="ignore"):
        first, last = (abs(np.diff(found.reshape(-1, _NUDGES), k)[:, 0]) for k in (1, _NUDGES - 1))
    return bool(np.mean(last > _ROUNDING * _size(found) + _SMOOTH * first) <= _CORNERS)


def _size(values: Array) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def _loops(on_rows: OnRows, arguments: Array) -> bool:
    """Whether it makes more calls for more entries. A clock would not always answer alike."""
    if sys.getprofile() is not None:  # a profiler that is running could not be put back
        return isinstance(on_rows.function, np.vectorize)
    counts = []
    for entries in (_SAMPLE, 3 * _SAMPLE):
        events: list[Any] = []
        same = np.repeat(arguments[:, :1], entries, axis=1)
        sys.setprofile(lambda _frame, event, _argument, events=events: events.append(event))  # type: ignore[misc]
        try:
            on_rows(same)
        finally:
            sys.setprofile(None)
        counts.append(len(events))
    return counts[1] - counts[0] >= 2 * _SAMPLE or isinstance(on_rows.function, np.vectorize)

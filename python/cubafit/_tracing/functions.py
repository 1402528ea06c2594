"""NumPy's functions that are no ufuncs, in terms of those that are. Each takes the recorder too."""

from collections.abc import Callable
from functools import partial, reduce
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np

from cubafit._tracing.arrays import MOST_TERMS, as_array, nonzero, rearranged
from cubafit._tracing.interpolation import interp
from cubafit._tracing.symbol import Symbol, has_symbols, is_boolean, is_complex

if TYPE_CHECKING:
    from cubafit._tracing.recorder import Recorder

Spelt = Callable[..., Any]
_SMALL_MATRIX = 3
_MOST_SUMS = 32  # each point would compute every one


def _terms(recorder: "Recorder", a: Any, axis: int | None, most: int = MOST_TERMS) -> list[Any]:
    a = as_array(recorder, a)
    a = np.ravel(a) if axis is None else np.moveaxis(a, axis, 0)
    if a.shape[0] > most:
        recorder.refuse(f"it combines {a.shape[0]} terms along an axis, of at most {most}")
    return list(a.astype(float) if is_boolean(a) else a)


def _reduced(
    recorder: "Recorder",
    ufunc: np.ufunc,
    a: Any,
    axis: Any = None,
    dtype: Any = None,
    keepdims: bool = False,
) -> Any:
    a = as_array(recorder, a)
    axes = range(a.ndim) if axis is None else sorted(np.atleast_1d(axis) % a.ndim)
    for k in reversed(axes):
        a = reduce(ufunc, _terms(recorder, a, k))
        a = np.expand_dims(a, k) if keepdims else a
    return a


def _accumulated(
    recorder: "Recorder", ufunc: np.ufunc, a: Any, axis: int | None = None, dtype: Any = None
) -> Any:
    terms = _terms(recorder, a, axis, _MOST_SUMS)
    return np.stack(list(accumulate(terms, ufunc)), axis or 0)


def _outer(recorder: "Recorder", ufunc: np.ufunc, a: Any, b: Any) -> Any:
    a, b = as_array(recorder, a), as_array(recorder, b)
    return ufunc(a.reshape(a.shape + (1,) * b.ndim), b)


def _along_first(how: Spelt) -> Spelt:
    """A ufunc's methods go along the first axis unless told otherwise."""
    return lambda recorder, ufunc, a, axis=0, **options: how(recorder, ufunc, a, axis, **options)


UFUNC_METHODS: dict[str, Spelt] = {
    "reduce": _along_first(_reduced),
    "accumulate": _along_first(_accumulated),
    "outer": _outer,
}


def matrix_product(recorder: "Recorder", a: Any, b: Any) -> Any:
    a, b = as_array(recorder, a), as_array(recorder, b)
    if a.ndim > 1 < b.ndim:
        a, b = a[..., None, :], np.swapaxes(b, -1, -2)[..., None, :, :]
    elif b.ndim > 1:
        b = np.swapaxes(b, -1, -2)
    return reduce(np.add, map(np.multiply, _terms(recorder, a, -1), _terms(recorder, b, -1)))


def _dot(recorder: "Recorder", a: Any, b: Any) -> Any:
    a, b = as_array(recorder, a), as_array(recorder, b)
    return matrix_product(recorder, a, b) if a.ndim and b.ndim else a * b


def _mean(recorder: "Recorder", a: Any, axis: Any = None, **options: Any) -> Any:
    total = _reduced(recorder, np.add, a := as_array(recorder, a), axis, **options)
    return total / (a.size / total.size)


def _average(recorder: "Recorder", a: Any, axis: int | None = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(recorder, a, axis)
    a, weights = as_array(recorder, a), as_array(recorder, weights)
    if weights.shape != a.shape and axis is not None:
        a, axis = np.moveaxis(a, axis, -1), -1
    return np.sum(a * weights, axis) / np.sum(weights, axis)


def _diff(recorder: "Recorder", a: Any, n: int = 1, axis: int = -1) -> Any:
    a = np.swapaxes(as_array(recorder, a), axis, -1)
    for _ in range(n):
        a = a[..., 1:] - a[..., :-1]
    return np.swapaxes(a, axis, -1)


def _trapezoid(recorder: "Recorder", y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    y = np.swapaxes(as_array(recorder, y), axis, -1)
    if x is not None:
        x = as_array(recorder, x)
        dx = np.diff(x if x.ndim == 1 else np.swapaxes(x, axis, -1))
    widths = dx * np.ones(y.shape[-1] - 1)
    edge = np.zeros((*widths.shape[:-1], 1))
    weights = (np.concatenate([edge, widths], -1) + np.concatenate([widths, edge], -1)) / 2
    return np.sum(np.swapaxes(y * weights, axis, -1), axis)


def _convolve(recorder: "Recorder", a: Any, v: Any, mode: Any = "full") -> Any:
    """With numbers on one side it is a matrix times the other."""
    a, v = as_array(recorder, a), as_array(recorder, v)
    a, v = (a, v) if isinstance(a, Symbol) else (v, a)
    if isinstance(v, Symbol):
        recorder.refuse("it convolves two arrays that both depend on a parameter")
    terms = _terms(recorder, a, None)
    return sum(
        x * np.convolve(unit, v, mode) for x, unit in zip(terms, np.eye(a.size), strict=True)
    )


def _linspace(
    recorder: "Recorder", start: Any, stop: Any, num: int = 50, endpoint: bool = True
) -> Any:
    start, stop = as_array(recorder, start), as_array(recorder, stop)
    return start + _outer(recorder, np.multiply, np.linspace(0, 1, num, endpoint), stop - start)


def _einsum(recorder: "Recorder", subscripts: str, *operands: Any) -> Any:
    inputs, arrow, kept = subscripts.replace(" ", "").partition("->")
    letters = sorted(set(inputs) - {","})
    kept = kept if arrow else "".join(letter for letter in letters if inputs.count(letter) == 1)
    order = [*kept, *(letter for letter in letters if letter not in kept)]
    factors = []
    for axes, operand in zip(inputs.split(","), operands, strict=True):
        array = np.transpose(as_array(recorder, operand), np.argsort([*map(order.index, axes)]))
        factors.append(array[tuple(slice(None) if letter in axes else None for letter in order)])
    product = reduce(np.multiply, factors)
    return np.sum(product, tuple(range(len(kept), len(order)))) if order[len(kept) :] else product


def _determinant(rows: list[list[Any]]) -> Any:
    return sum((x * _cofactor(rows, 0, j) for j, x in enumerate(rows[0])), 0.0) if rows else 1.0


def _cofactor(rows: list[list[Any]], i: int, j: int) -> Any:
    minor = [row[:j] + row[j + 1 :] for k, row in enumerate(rows) if k != i]
    return (-1) ** (i + j) * _determinant(minor)


def _entries(recorder: "Recorder", a: Any) -> list[list[Any]]:
    """Of small matrices, which need no pivots."""
    if (size := (a := as_array(recorder, a)).shape[-1]) > _SMALL_MATRIX:
        recorder.refuse(f"it solves or inverts a matrix of more than {_SMALL_MATRIX} rows")
    return [[a[..., i, j] for j in range(size)] for i in range(size)]


def _inverse(recorder: "Recorder", a: Any) -> Any:
    rows = _entries(recorder, a)
    places, determinant = range(len(rows)), _determinant(rows)
    entries = [[_cofactor(rows, j, i) / determinant for j in places] for i in places]
    return np.moveaxis(as_array(recorder, entries), (0, 1), (-2, -1))


def clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    raised = a if a_min is None else np.maximum(a, a_min)
    return raised if a_max is None else np.minimum(raised, a_max)


def select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, chosen in reversed(list(zip(conditions, choices, strict=True))):
        default = np.where(condition, chosen, default)
    return default


def polyval(coefficients: Any, x: Any) -> Any:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


def _piecewise(recorder: "Recorder", x: Any, conditions: Any, pieces: Any, *args: Any) -> Any:
    """Each function gets all of x, since it is not known which entries are its own."""
    conditions = conditions if isinstance(conditions, list | tuple) else [conditions]
    values = [piece(x.copy(), *args) if callable(piece) else piece for piece in pieces]
    rest = values.pop() if len(values) > len(conditions) else 0.0
    return select(conditions[::-1], values[::-1], rest) + np.zeros(np.shape(x))


def _angle(recorder: "Recorder", z: Any, deg: bool = False) -> Any:
    z = as_array(recorder, z)
    radians = np.arctan2(z.imag, z.real)
    return np.degrees(radians) if deg else radians


def _without_nan(
    recorder: "Recorder", x: Any, copy: bool = True, nan: float = 0.0, **infinities: Any
) -> Any:
    most, x = np.finfo(float).max, as_array(recorder, x)
    ends = [infinities.get("posinf", most), infinities.get("neginf", -most)]
    return select([np.isnan(x), x == np.inf, x == -np.inf], [nan, *ends], x)


def _converted(recorder: "Recorder", a: Any, dtype: Any = None, ndmin: int = 0, **_: Any) -> Any:
    a = as_array(recorder, a)
    a = a if dtype is None or dtype is object or a.dtype == dtype else a.astype(dtype)
    return a.reshape((1,) * (ndmin - a.ndim) + a.shape) if ndmin > a.ndim else a


def _full(recorder: "Recorder", shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return _converted(recorder, fill_value, dtype) + np.zeros(shape)


def _like(fill: float | None) -> Spelt:
    def filled(recorder: "Recorder", a: Any, *args: Any, **options: Any) -> Any:
        a = as_array(recorder, a)
        args = args if fill is None else (fill, *args)
        value = options.pop("fill_value") if "fill_value" in options else args[0]
        dtype = options.get("dtype", args[1] if args[1:] else complex if is_complex(a) else float)
        if has_symbols(value):
            return _full(recorder, a.shape, value, dtype)
        return recorder.standing_in(np.full(a.shape, value, dtype))

    return filled


def _moving_one(function: Any) -> Spelt:
    return lambda recorder, a, *args, **options: rearranged(
        recorder, lambda codes: function(codes, *args, **options), [a]
    )


def _joining(function: Any) -> Spelt:
    return lambda recorder, arrays, *args, **options: rearranged(
        recorder, lambda *codes: function(codes, *args, **options), list(arrays)
    )


def _moving_all(function: Any) -> Spelt:
    return lambda recorder, *arrays, **options: rearranged(
        recorder, partial(function, **options), arrays
    )


def _of_array(function: Callable[..., Any]) -> Spelt:
    return lambda recorder, a, *args, **more: function(as_array(recorder, a), *args, **more)


def _along(how: Spelt, ufunc: np.ufunc) -> Spelt:
    return lambda recorder, *args, **options: how(recorder, ufunc, *args, **options)


_MOVES = {
    _moving_one: "array_split broadcast_to delete diag diagonal expand_dims flip fliplr flipud "
    "moveaxis ravel repeat reshape roll split squeeze swapaxes take tile transpose",
    _joining: "column_stack concatenate dstack hstack stack vstack",
    _moving_all: "append atleast_1d atleast_2d broadcast_arrays meshgrid",
}
_REDUCTIONS: dict[str, np.ufunc] = {
    "sum": np.add,
    "prod": np.multiply,
    **dict.fromkeys(("max", "amax"), np.maximum),
    **dict.fromkeys(("min", "amin"), np.minimum),
    "any": np.logical_or,
    "all": np.logical_and,
}

FUNCTIONS: dict[str, Spelt] = {
    **{name: how(getattr(np, name)) for how, names in _MOVES.items() for name in names.split()},
    **{name: _along(_reduced, ufunc) for name, ufunc in _REDUCTIONS.items()},
    "cumsum": _along(_accumulated, np.add),
    "cumprod": _along(_accumulated, np.multiply),
    "mean": _mean,
    "average": _average,
    "diff": _diff,
    "trapezoid": _trapezoid,
    "trapz": _trapezoid,
    "dot": _dot,
    "inner": lambda recorder, a, b: _dot(recorder, a, as_array(recorder, b).T),
    "outer": lambda recorder, *pair: _outer(
        recorder, np.multiply, *(as_array(recorder, x).ravel() for x in pair)
    ),
    "convolve": _convolve,
    "einsum": _einsum,
    "det": lambda recorder, a: _determinant(_entries(recorder, a)),
    "inv": _inverse,
    "solve": lambda recorder, a, b: matrix_product(recorder, _inverse(recorder, a), b),
    "choose": lambda _, a, choices: select([a == k for k in range(len(choices))], choices),
    "norm": _of_array(lambda a, *, axis=None: np.sqrt(np.sum(abs(a) ** 2, axis))),
    "linspace": _linspace,
    "where": lambda recorder, test, *sides: (
        recorder.entry_by_entry(np.where, (test, *sides)) if sides else nonzero(recorder, test)
    ),
    "nonzero": nonzero,
    "flatnonzero": lambda recorder, a: nonzero(recorder, a)[0],
    "sinc": lambda recorder, a: recorder.entry_by_entry(np.sinc, (a,)),
    "clip": _of_array(clip),
    "select": lambda _, *args, **options: select(*args, **options),
    "piecewise": _piecewise,
    "nan_to_num": _without_nan,
    "polyval": lambda _, coefficients, x: polyval(coefficients, x),
    "interp": interp,
    "real": _of_array(lambda a: a.real),
    "imag": _of_array(lambda a: a.imag),
    "angle": _angle,
    "iscomplexobj": _of_array(is_complex),
    "shape": _of_array(lambda a: a.shape),
    "ndim": _of_array(lambda a: a.ndim),
    "size": _of_array(lambda a: a.size),
    "copy": _of_array(lambda a: a.copy()),
    "array": lambda recorder, *args, **options: _converted(recorder, *args, **options).copy(),
    "asarray": _converted,
    "asanyarray": _converted,
    "full": _full,
    "full_like": _like(None),
    "zeros_like": _like(0.0),
    "empty_like": _like(0.0),
    "ones_like": _like(1.0),
}
"""By name."""

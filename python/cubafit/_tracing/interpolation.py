"""np.interp and SciPy's splines, whichever of their arguments depend on parameters."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from cubafit._inputs.arrays import Array
from cubafit._tracing.arrays import as_array
from cubafit._tracing.symbol import Symbol, is_complex

if TYPE_CHECKING:
    from cubafit._tracing.recorder import Recorder

_FEW_KNOTS = 32
"""Up to so many that depend on parameters are spelt one by one."""


def interp(
    recorder: "Recorder",
    x: Any,
    xp: Any,
    fp: Any,
    left: Any = None,
    right: Any = None,
    period: Any = None,
) -> Any:
    x, knots, values = (as_array(recorder, each) for each in (x, xp, fp))
    if period is not None:
        order = np.argsort(knots % period)[np.arange(-1, len(knots) + 1) % len(knots)]
        turns = np.r_[-1, np.zeros(len(knots)), 1]
        return np.interp(x % period, knots[order] % period + turns * period, values[order])
    if isinstance(knots, Symbol) and knots.size > _FEW_KNOTS:
        offset, scale, table = _as_line(knots)
        return interp(recorder, (x - offset) / scale, table, values, left, right)
    if is_complex(values):
        line = np.interp(x, knots, values.real) + 1j * np.interp(x, knots, values.imag)
    elif isinstance(knots, Symbol):
        line = values[-1]
        for k in reversed(range(knots.size - 1)):
            slope = (values[k + 1] - values[k]) / (knots[k + 1] - knots[k])
            line = np.where(x < knots[k + 1], values[k] + slope * (x - knots[k]), line)
        line = np.where(x < knots[0], values[0], line)
    elif not isinstance(x, Symbol):
        place = np.interp(x, knots, np.arange(len(knots)))
        below = np.nan_to_num(place).astype(int)
        share = place - below
        line = (1 - share) * values[below] + share * values[np.minimum(below + 1, len(knots) - 1)]
    elif not isinstance(values, Symbol):
        line = Symbol(recorder, recorder.interpolate(x.node, knots, values, None, None), x.shape)
    else:
        line = _linear_in(values, lambda numbers: np.interp(x, knots, numbers))
    line = line if left is None else np.where(x < knots[0], left, line)
    return line if right is None else np.where(x > knots[-1], right, line)


def _separated(table: Symbol) -> list[tuple[Symbol, Array]]:
    """As a sum of fixed tables, each with its factor."""
    recorder = table.recorder
    if not (pairs := recorder.separate(table.node)):
        recorder.refuse("it interpolates in a long table whose shape depends on a parameter")
    return [
        (Symbol(recorder, factor), recorder.numbers_of(Symbol(recorder, column, table.shape)))
        for factor, column in pairs
    ]


def _as_line(knots: Symbol) -> tuple[Any, Any, Array]:
    """As offset + scale · rising numbers."""
    terms = _separated(knots)
    offset = sum(factor * table[0] for factor, table in terms if not np.ptp(table))
    sloped = [(factor, table) for factor, table in terms if np.ptp(table)]
    scale, table = sum((factor for factor, _ in sloped), 0.0), (sloped or terms)[0][1]
    if not all(np.array_equal(own, table) for _, own in sloped):
        knots.recorder.refuse("it interpolates between knots that move unevenly")
    return (offset, scale, table) if table[0] < table[-1] else (offset, -scale, -table)


def _linear_in(values: Symbol, function: Callable[[Array], Any]) -> Any:
    """`function` is linear, and takes numbers only."""
    is_long = values.size > _FEW_KNOTS
    terms = _separated(values) if is_long else zip(values, np.eye(values.size), strict=True)
    return sum(factor * function(table) for factor, table in terms)


def _pieces(x: Symbol, polynomial: Any) -> Symbol:
    """The first and the last go on for ever."""
    kept = np.diff(polynomial.x) > 0
    origins, coefficients = polynomial.x[:-1][kept], polynomial.c[:, kept]
    node = x.recorder.polynomial_pieces(x.node, origins[1:], origins, coefficients)
    return Symbol(x.recorder, node, x.shape)


def spline_at(spline: Any, x: Symbol) -> Any:
    """None unless it is one of SciPy's, with one real value at each x."""
    from scipy import interpolate

    beyond: Any = None
    if isinstance(spline, interpolate.interp1d):
        if spline.y.ndim > 1 or is_complex(spline.y) or spline._kind not in ("linear", "spline"):
            return None
        degree = spline._spline.k if spline._kind == "spline" else 1
        ends = spline.x[0], spline.x[-1]
        if not isinstance(spline.fill_value, str):
            beyond = np.broadcast_to(np.nan if spline.bounds_error else spline.fill_value, 2)
        spline = interpolate.make_interp_spline(spline.x, spline.y, degree)
    elif isinstance(spline, interpolate.UnivariateSpline):
        ends, mode = spline.get_knots()[[0, -1]], spline.ext
        spline = interpolate.BSpline(*spline._eval_args)
        beyond = (None, (0, 0), (np.nan, np.nan), spline(ends))[mode]
    if isinstance(spline, interpolate.BSpline):
        if spline.c.ndim > 1 or is_complex(spline.c):
            return None
        spline, degree = interpolate.PPoly.from_spline(spline, spline.extrapolate), spline.k
        inner = slice(degree, len(spline.x) - degree)
        coefficients = spline.c[:, degree : inner.stop - 1]
        spline = interpolate.PPoly(coefficients, spline.x[inner], spline.extrapolate)
    if not isinstance(spline, interpolate.PPoly) or spline.c.ndim > 2 or is_complex(spline.c):
        return None
    ends = spline.x[0], spline.x[-1]
    if ends[0] > ends[1]:
        return None
    if spline.extrapolate == "periodic":
        return _pieces(ends[0] + (x - ends[0]) % (ends[1] - ends[0]), spline)
    beyond = beyond if spline.extrapolate else (np.nan, np.nan)
    if beyond is None:
        return _pieces(x, spline)
    return np.where(x < ends[0], beyond[0], np.where(x > ends[1], beyond[1], _pieces(x, spline)))


LINEAR_IN_VALUES = ("CubicSpline", "InterpolatedUnivariateSpline", "interp1d", "make_interp_spline")
"""Makers of splines through given values."""


def through_symbols(make: Callable[[Any, Any], Any], knots: Any, values: Any) -> Any:
    """A spline whose knots or values are symbols. `make` gives the one through numbers."""
    if isinstance(knots, Symbol):
        offset, scale, table = _as_line(knots)
        return lambda x: through_symbols(make, table, values)((x - offset) / scale)
    if not isinstance(values, Symbol):
        return make(knots, values)

    def spline(*args: Any, **options: Any) -> Any:
        def through(numbers: Array) -> Any:
            return make(knots, numbers)(*args, **options)

        filling = through(np.zeros(len(knots)))
        return filling + _linear_in(values, lambda numbers: through(numbers) - filling)

    return spline

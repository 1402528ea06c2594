"""Every function that traces, at extreme and special arguments, against NumPy and SciPy."""

import itertools
import operator

import numpy as np
import pytest
import scipy
from scipy import special

import cubafit
from cubafit._tracing.recorder import Recorder
from cubafit._tracing.symbol import Symbol

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::cubafit.AccuracyWarning")

INF, PI = np.inf, np.pi
SIZES = [0, 5e-324, 1e-310, 1e-308, 1e-200, 1e-20, 1e-9, 3e-8, 1e-5, 0.009, 0.011, 0.1, 0.3]
SIZES += [0.5 - 2**-54, 0.5, 0.5 + 1e-9, 1 - 1e-9, 1, 1 + 1e-9, 1.5, 2, 2.5, 3, 7, 25, 49, 170.5]
SIZES += [172, 400, 705, 730, 1000, 1e8 + 0.5, 2.0**52 + 1, 1e20, 1e200, 1e308, INF]
EDGES = np.array([*SIZES, *np.negative(SIZES), np.nan])
PAIRS = np.array(list(itertools.product(EDGES, EDGES))).T
TINY = np.finfo(float).tiny


def ufunc(name):
    return getattr(np, name, None) or getattr(special, name)


def on_truth(function):
    return lambda *operands: function(*(operand != 0 for operand in operands))


OPERATORS = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "lt", "le", "gt", "ge", "ne")
NAMES = sorted(Recorder.formulas - {"clip", "where", "sinc"})
CALLS = {n: on_truth(ufunc(n)) if n.startswith(("bitwise", "invert")) else ufunc(n) for n in NAMES}
UNARY = {name: CALLS[name] for name in NAMES if ufunc(name).nin == 1} | {
    "sinc": np.sinc,
    "polyval": lambda a: np.polyval([2, 0, -1], a),
}
BINARY = {name: CALLS[name] for name in NAMES if ufunc(name).nin == 2} | {
    **{f"operator {name}": getattr(operator, name) for name in (*OPERATORS, "eq")},
    "clip below": lambda a, b: np.clip(a, b, 2),
    "clip above": lambda a, b: np.clip(a, -2, b),
}


def traced(function, operands, symbolic):
    """Where `symbolic`, an operand is multiplied by a parameter of 1, which changes no bit."""
    n = max(np.size(operand) for operand in operands)
    recorder = Recorder(n, np.ones(1))
    one = Symbol(recorder, 0)
    result = function(*(one * x if s else x for x, s in zip(operands, symbolic, strict=True)))
    return recorder.model([result.node], n, n).values(np.ones(1))[0]


def assert_agree(found, expected, operands, rtol, atol=TINY, excused=False):
    """Below the normal range, numbers have too few digits to compare."""
    found, expected, *operands = np.broadcast_arrays(found, expected * 1.0, *operands)
    close = np.isclose(found, expected, rtol, atol, equal_nan=True) | excused
    wrong = np.transpose([*operands, found, expected])[~close]
    assert close.all(), f"{len(wrong)} rows of operands, found, expected:\n{wrong[:12].tolist()}"


def known_difference(name, a, b, symbolic):
    """To mend these would slow every division or power."""
    if name in ("divide", "true_divide", "operator truediv"):
        return symbolic[1] & (b != 0) & np.isinf(1 / b)
    if name in ("power", "float_power", "operator pow"):
        by_root = (not symbolic[1] and np.ndim(b) == 0) & (a == -INF) & (b % 1 == 0.5)
        return by_root | ((not symbolic[0] and np.ndim(a) == 1) & (a == 1) & ~np.isfinite(b))
    return False


def skip_where_the_reference_is_wrong(name):
    """Old versions have other values at poles and NaN, or fewer digits."""
    since = {"gamma": (scipy, "1.15.0"), "rgamma": (scipy, "1.15.0"), "logit": (scipy, "1.15.0")}
    since |= {"clip below": (np, "1.25.0"), "clip above": (np, "1.25.0")}
    library, version = since.get(name, (np, "1.0.0"))
    if np.lib.NumpyVersion(library.__version__) < version:
        pytest.skip(f"needs {library.__name__} {version}")


@pytest.mark.parametrize("name", sorted({*UNARY} - {"gammaln"}))
def test_values_of_one_operand(name):
    skip_where_the_reference_is_wrong(name)
    function = UNARY[name]
    assert_agree(traced(function, [EDGES], [True]), function(EDGES), [EDGES], 3e-13)


def test_gammaln():
    """SciPy overflows at denormal numbers, has few digits beside 1, and has gammaln(-inf) < 0."""
    a = EDGES[~np.isin(np.abs(EDGES), [5e-324, 1e-310])]
    expected = np.where(a == -INF, INF, special.gammaln(a))
    assert_agree(traced(special.gammaln, [a], [True]), expected, [a], 3e-13, 1e-15)


@pytest.mark.parametrize("symbolic", [(True, True), (True, False), (False, True)])
def test_betaln(symbolic):
    """Where SciPy overflows or cancels, B(a, 2) = 1 / (a (a + 1)) is the reference."""
    beyond = np.isin(np.abs(EDGES), [5e-324, 1e-310, 1e-308, 1e8 + 0.5, 1e308]) | np.isnan(EDGES)
    beyond |= np.isin(EDGES, [1e200, -170.5]) | ((EDGES < -(2**31)) & (EDGES > -INF))
    pairs = PAIRS[:, np.isin(PAIRS, EDGES[~beyond]).all(axis=0)]
    found = traced(special.betaln, pairs, symbolic)
    assert_agree(found, special.betaln(*pairs), pairs, 1e-11, 1e-11)
    a = EDGES[EDGES > 0]
    found = traced(special.betaln, (a, np.full(a.size, 2.0)), symbolic)
    assert_agree(found, -np.log(a) - np.log1p(a), [a], 3e-13, 1e-13)


@pytest.mark.parametrize("name", sorted({*BINARY} - {"betaln"}))
def test_values_of_two_operands(name):
    skip_where_the_reference_is_wrong(name)
    function = BINARY[name]
    cases = [(PAIRS, kinds) for kinds in [(True, True), (True, False), (False, True)]]
    cases += [((EDGES, constant), (True, False)) for constant in EDGES]
    cases += [((constant, EDGES), (False, True)) for constant in EDGES]
    # Ordinary data allow shortcuts that one extreme entry would rule out.
    ordinary = PAIRS[:, ((PAIRS > 1e-300) & (PAIRS < INF))[0]]
    cases += [(ordinary, (False, True)), (ordinary[::-1], (True, False))]
    for operands, symbolic in cases:
        excused = known_difference(name, *operands, symbolic)
        found = traced(function, operands, symbolic)
        assert_agree(found, function(*operands), operands, 3e-13, excused=excused)


EXACT = {
    "0 + a": lambda a: 1 / (0 + a),
    "0 - a": lambda a: 1 / (0 - a),
    "a - 0": lambda a: 1 / (a - 0),
    "-a - -a": lambda a: 1 / (-a - a * -1),
    "negated product": lambda a: np.arctan2(-(a * 2), -1),
    "0 * a": lambda a: 0 * a,
    "a - a": lambda a: a - a,
    "sign of rint": lambda a: 1 / np.rint(a),
    "sign of trunc": lambda a: 1 / np.trunc(a),
    "sign of ceil": lambda a: 1 / np.ceil(a),
    "sign of sign": lambda a: 1 / np.sign(a),
    "sign of %": lambda a: np.arctan2(a % -1, -1),
    "sign of //": lambda a: np.arctan2(a // 3, -1),
    "floor of a / data": lambda a: np.floor(a / 49),
    "floor of data / a": lambda a: np.floor(49 / a),
    "a / a == 1": lambda a: a / a == 1,
    "floor of a sum": lambda a: np.floor(a * 10 - 3),
    "a power of 10": lambda a: 10**a == 1000,
    "a power of 2": lambda a: np.exp2(a) == 128,
    "decades": lambda a: np.floor(np.log10(a)),
}


@pytest.mark.parametrize("function", EXACT.values(), ids=EXACT)
def test_a_rewritten_expression_keeps_what_a_later_jump_needs(function):
    a = EDGES[~(np.abs(EDGES) < TINY) | (EDGES == 0)]
    assert_agree(traced(function, [a], [True]), function(a), [a], 1e-14)


def slopes(function, operands, which, sizes):
    """In one operand. The plan gives the shift a variance of 1, so its covariances are slopes.

    Dividing by their rough `sizes` keeps the variances finite.
    """

    def model(x, shift):
        x = np.atleast_2d(x)
        moved = [row - shift if j == which else row for j, row in enumerate(x[:-1])]
        return np.where(x[-1] > 0, shift, x[-1] * function(*moved))

    n = len(operands[0])
    plan = cubafit.plan(model, np.ones((len(operands) + 1, 4)), [0.0], sigma=2)
    assert plan.backend == "traced"
    x = np.c_[np.vstack([*operands, -1 / sizes]), np.ones(len(operands) + 1)]
    return plan.predict(x, "linear").covariance()[:n, n] * sizes


def exprel_slope(a):
    return special.hyp1f1(2, 3, a) / 2 if abs(a) < 1 else (np.exp(a) * (1 - 1 / a) + 1 / a) / a


def rgamma_slope(a):
    if abs(a) < 1e-100:
        return 1
    if a < 0 and a % 1 == 0:
        return (-1) ** a * special.gamma(1 - a)
    return -special.rgamma(a) * digamma(a) if a > -170 else np.nan


def digamma_gap(a, b):
    """digamma(a) - digamma(a + b), by the midpoint rule where that difference cancels."""
    if b < 1e-4 * a:
        return -b * special.polygamma(1, a + b / 2)
    return special.digamma(a) - special.digamma(a + b)


def digamma(a):
    """SciPy's reflection loses digits beside the poles."""
    if a > 0:
        return special.digamma(a)
    return special.digamma(1 - a) - PI / np.tan(PI * (a - np.rint(a)))


SLOPES = {
    "exp": [np.exp],
    "expm1": [np.exp],
    "exp2": [lambda a: np.log(2) * 2**a],
    "exp10": [lambda a: np.log(10) * 10**a],
    "log": [lambda a: 1 / a],
    "log2": [lambda a: 1 / a / np.log(2)],
    "log10": [lambda a: 1 / a / np.log(10)],
    "log1p": [lambda a: 1 / (1 + a)],
    "sqrt": [lambda a: 0.5 * a**-0.5],
    "cbrt": [lambda a: abs(a) ** (-2 / 3) / 3],
    "square": [lambda a: 2 * a],
    "reciprocal": [lambda a: -(a**-2)],
    "sin": [np.cos],
    "cos": [lambda a: -np.sin(a)],
    "tan": [lambda a: np.cos(a) ** -2],
    "arcsin": [lambda a: 1 / np.sqrt(1 - a) / np.sqrt(1 + a)],
    "arccos": [lambda a: -1 / np.sqrt(1 - a) / np.sqrt(1 + a)],
    "arctan": [lambda a: np.hypot(1, a) ** -2],
    "sinh": [np.cosh],
    "cosh": [np.sinh],
    "tanh": [lambda a: 4 * special.expit(2 * a) * special.expit(-2 * a)],
    "arcsinh": [lambda a: 1 / np.cosh(np.arcsinh(a))],
    "arccosh": [lambda a: 1 / np.sinh(np.arccosh(a))],
    "arctanh": [lambda a: np.cosh(np.arctanh(a)) ** 2],
    "erf": [lambda a: 2 / np.sqrt(PI) * np.exp(-a * a)],
    "erfc": [lambda a: -2 / np.sqrt(PI) * np.exp(-a * a)],
    "ndtr": [lambda a: np.exp(-a * a / 2) / np.sqrt(2 * PI)],
    "gamma": [lambda a: special.gamma(a) * digamma(a)],
    "gammaln": [digamma],
    "rgamma": [rgamma_slope],
    "expit": [lambda a: special.expit(a) * special.expit(-a)],
    "log_expit": [lambda a: special.expit(-a)],
    "logit": [lambda a: 1 / a / (1 - a)],
    "exprel": [exprel_slope],
    "sinc": [
        lambda a: -PI * special.spherical_jn(1, PI * a) if abs(a) > 1e-9 else -(PI**2) * a / 3
    ],
    **{name: [lambda a: np.sign(a) if a else np.nan] for name in ("absolute", "fabs")},
    **{name: [lambda a: 0] for name in ("floor", "ceil", "trunc", "rint", "sign")},
    "divide": [lambda a, b: 1 / b, lambda a, b: -a / b / b],
    "power": [
        lambda a, b: b * a ** (b - 1) if abs(b) < 2**53 else np.nan,
        lambda a, b: a**b * np.log(a),
    ],
    "hypot": [lambda a, b: a / np.hypot(a, b), lambda a, b: b / np.hypot(a, b)],
    "arctan2": [
        lambda a, b: 1 / (b + a * (a / b)),
        lambda a, b: -1 / (a + b * (b / a)),
    ],
    "remainder": [lambda a, b: 1, lambda a, b: -(a // b)],
    "floor_divide": [lambda a, b: 0, lambda a, b: 0],
    "logaddexp": [lambda a, b: special.expit(a - b), lambda a, b: special.expit(b - a)],
    "xlogy": [lambda a, b: np.log(b), lambda a, b: a / b],
    "xlog1py": [lambda a, b: np.log1p(b), lambda a, b: a / (1 + b)],
    "boxcox": [
        lambda a, b: a ** (b - 1),
        lambda a, b: np.log(a) ** 2 * exprel_slope(b * np.log(a)),
    ],
    "betaln": [
        lambda a, b: digamma_gap(a, b) if min(a, b) > 0 else np.nan,
        lambda a, b: digamma_gap(b, a) if min(a, b) > 0 else np.nan,
    ],
}


@pytest.mark.parametrize("name", SLOPES)
def test_slopes(name):
    function = (UNARY | BINARY)[name]
    sizes = [0, 1e-200, 1e-9, 0.3, 0.5, 1, 2, 3, 49, 1e20, 1e200]
    few = [*sizes, *np.negative(sizes[1:])]
    grid = [EDGES] if name in UNARY else np.transpose(list(itertools.product(few, few)))
    for which, slope in enumerate(SLOPES[name]):
        expected = np.array([slope(*point) for point in np.transpose(grid)], float)
        value = function(*grid)
        defined = np.isfinite([*grid, value, expected]).all(axis=0)
        if name in ("power", "boxcox"):  # a power that has underflowed has the slope 0
            defined &= (np.abs(grid[0] ** grid[1]) >= TINY) | (grid[0] == 0)
        operands = np.array(grid)[:, defined]
        assert defined.sum() > 10
        found = slopes(function, operands, which, 1 + np.abs(expected[defined]))
        # That of betaln is a difference of two digammas.
        atol = 1e-14 * (1 + 1 / operands[which]) if name == "betaln" else 1e-300
        assert_agree(found, expected[defined], operands, 1e-9, atol)

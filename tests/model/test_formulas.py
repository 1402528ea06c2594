"""Every function that traces, in value and derivative, against NumPy and SciPy themselves."""

import operator

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import cubafit

PARAMS = np.array([1.1, 0.9])
ANY = np.array([-2.3, -0.7, -0.2, 0.3, 0.8, 1.7, 3.1])
OTHER = np.array([0.6, -1.9, 0.4, 1.3, -0.5, 2.6, 0.7])
UNIT = np.array([0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8])
POSITIVE = ("log", "log1p", "log2", "log10", "sqrt", "power", "float_power", "boxcox", "betaln")
DOMAINS = {
    **dict.fromkeys((*POSITIVE, "xlogy", "xlog1py"), np.abs([ANY, OTHER])),
    **dict.fromkeys(("arcsin", "arccos", "arctanh", "logit"), np.array([UNIT, OTHER])),
    "arccosh": np.array([1 + UNIT, OTHER]),
}


def assert_traces(model, x, params=PARAMS):
    """Through a plan whose covariance is known, the predictions' covariance gives the slopes."""
    n = np.shape(x)[-1]

    def g(a, b):
        return model(x, a, b) * 1.0

    def padded(rows, a, b):
        return model(rows, a, b) * 1.0, a + np.zeros(n), b + np.zeros(n)

    plan = cubafit.plan(padded, x, params, sigma=[1e8, np.sqrt(n), np.sqrt(n)])
    assert plan.backend == "traced"
    prediction = plan.predict(x, "linear")
    assert_allclose(prediction.value[0], g(*params), rtol=1e-13, atol=1e-15)
    slopes = prediction.covariance()[:n, [n, 2 * n]]
    central = [(g(*params + step) - g(*params - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    assert_allclose(slopes, np.transpose(central), rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("name", sorted({*cubafit._core.FORMULAS} - {"clip", "where", "sinc"}))
def test_ufunc(name):
    ufunc = getattr(np, name, None) or getattr(special, name)
    x = DOMAINS.get(name, np.array([ANY, OTHER]))
    logical = name.startswith(("logical", "bitwise", "invert"))
    cast = (lambda value: value > 0.5) if logical else (lambda value: value)
    if ufunc.nin == 1:
        assert_traces(lambda x, a, b: b * ufunc(cast(a * x[0])), x)
        return
    assert_traces(lambda x, a, b: ufunc(cast(a * x[0]), cast(b * x[1])), x)
    assert_traces(lambda x, a, b: ufunc(cast(a * x[0]), cast(x[1])) * b, x)
    assert_traces(lambda x, a, b: ufunc(cast(x[0]), cast(b * x[1])) * a, x)


USES = {
    "clip": lambda x, a, b: np.clip(a * x, -b, 2 * b) + np.clip(x, None, a),
    "select": lambda x, a, b: np.select([x < -a, x < b], [a * x, b], a * b),
    "interp": lambda x, a, b: b * np.interp(a * x, [-1.1, 0.3, 0.9], [2, -1, 0.5]),
    "polyval": lambda x, a, b: np.polyval([a, 2, b], a * x) + np.polyval((a, b), x),
    "stack": lambda x, a, b: np.stack([a * x, b * x])[1],
    "vstack": lambda x, a, b: np.vstack([a * x, b * x])[0],
    "sinc": lambda x, a, b: b * np.sinc(a * (x - 0.3)),
    "real": lambda x, a, b: np.real(a * x) + (b * x).real,
    "copy": lambda x, a, b: np.copy(a * x) + b,
    "shape": lambda x, a, b: a * np.ones(np.shape(b * x)),
    "ndim": lambda x, a, b: a * np.ndim(b * x) + x * np.ndim(b),
    "zeros_like": lambda x, a, b: np.zeros_like(a * x) + b,
    "ones_like": lambda x, a, b: np.ones_like(a * x) * b,
    "broadcast_to": lambda x, a, b: np.broadcast_to(a, x.shape) * b,
    "ravel": lambda x, a, b: np.ravel(a * x) + (b * x).ravel(),
}


@pytest.mark.parametrize("name", USES)
def test_function(name):
    assert_traces(USES[name], ANY)


@pytest.mark.parametrize(
    "name", ["add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "lt", "le", "gt", "ge", "ne"]
)
def test_operator(name):
    apply, x = getattr(operator, name), np.abs(ANY)
    assert_traces(lambda x, a, b: apply(a * x, b) + 2.0 * apply(1.5, a * x) + apply(x, b), x)


@pytest.mark.parametrize("power", [-3, -2, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4, 7, 1 / 3, 40])
def test_constant_powers(power):
    x = UNIT + 0.3
    assert_traces(lambda x, a, b: b * (a * x) ** power, x if power % 1 else x * np.sign(ANY))


AT_THE_EDGE = {
    "zero to a power": lambda x, a, b: a * x**b,
    "scaled zero to a power": lambda x, a, b: (x / a) ** b,
    "root of zero": lambda x, a, b: b * np.sqrt(a * x),
    "cube root of zero": lambda x, a, b: b * np.cbrt(a * x),
    "root of a hinge": lambda x, a, b: b * np.sqrt(np.maximum(x - a, 0)),
    "power of a hinge": lambda x, a, b: np.maximum(x - a, 0) ** b,
    "unused logarithm": lambda x, a, b: np.where(x > 0, a * np.log(b * x), b),
    "unused root": lambda x, a, b: np.where(x > a, b * np.sqrt(x - a), 0),
    "log of zero in a logistic": lambda x, a, b: 1 / (1 + np.exp((a - np.log(x)) / b)),
    "inverse of zero in a power": lambda x, a, b: 1 / (1 + (a / x) ** b),
    "inverse of zero in exp": lambda x, a, b: a * np.exp(-b / x),
    "overflow in a logistic": lambda x, a, b: a / (1 + np.exp(900 * (b - x))),
    "overflow in expit": lambda x, a, b: a * special.expit(900 * (x - b)),
    "overflow in cosh": lambda x, a, b: a / np.cosh(900 * (x - b)),
    "large logaddexp": lambda x, a, b: np.logaddexp(900 * (x - a), b) / 900,
    "xlogy at zero": lambda x, a, b: special.xlogy(x, a * x) * b,
    "exprel at zero": lambda x, a, b: b * special.exprel(a * x),
    "hypot at zero": lambda x, a, b: np.hypot(a * x, b * x),
}


@pytest.mark.parametrize("model", AT_THE_EDGE.values(), ids=AT_THE_EDGE)
def test_a_finite_value_has_its_derivative_where_a_part_has_none(model):
    with np.errstate(all="ignore"):
        assert_traces(model, np.array([0, 0.5, 1.5, 2.0]))

"""Slopes where the chain rule meets zero times infinity."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import cubafit

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

X = np.array([0, 0.25, 1.5, 4])


def slope(model, at, x=X):
    """The plan gives the parameter a variance of 1, so its covariances are slopes."""

    def padded(x, a):
        return np.where(x < 0, a, model(np.abs(x), a))

    plan = cubafit.plan(padded, [-1], [at], sigma=1)
    assert plan.backend == "traced"
    return plan.predict([*x, -1], "linear").covariance()[:-1, -1]


FINITE = {
    "reciprocals": (lambda x, a: 1 / (1 / (a * x) + 2), 0, X),
    "reciprocals beside 1": (lambda x, a: x / (1 / (a - 1) + 1), 1, X),
    "reciprocals from below": (lambda x, a: x / (1 / (3 - a) + 1), 3, -X),
    "in tiny units": (lambda x, a: 1e-18 * np.tanh(np.sqrt(1e18 * a * x) ** 2), 0, X),
    "in huge units": (lambda x, a: 1e18 / (1e18 / (a * x) + 2), 0, X),
    "square of a root": (lambda x, a: np.sqrt(a * x) ** 2, 0, X),
    "product of roots": (lambda x, a: x * np.sqrt(a) * np.sqrt(a), 0, X),
    "defined below only": (lambda x, a: np.sqrt((2 - a) * x) ** 2, 2, -X),
    "exp of log": (lambda x, a: np.exp(np.log(a * x)), 0, X),
    "cube of a root": (lambda x, a: np.cbrt(a * x) ** 3, 0, X),
    "root of a cube": (lambda x, a: np.cbrt(a**3 * x), 0, np.cbrt(X)),
    "root of a square": (lambda x, a: np.sqrt(a * a * x), 0, np.sqrt(X)),
    "two powers": (lambda x, a: (a * x) ** 0.3 * a**0.7, 0, X**0.3),
    "cosine of a root": (lambda x, a: np.cos(np.sqrt(a * x)), 0, -X / 2),
    "cancelling roots": (lambda x, a: np.exp(np.sqrt(a * x)) + np.exp(-np.sqrt(a * x)), 0, X),
    "lost in rounding": (lambda x, a: np.sqrt(1 - np.exp(-a * x)) ** 2, 0, X),
    "square of arccos": (lambda x, a: x * np.arccos(a) ** 2, 1, -2 * X),
    "square of arccosh": (lambda x, a: np.arccosh(1 + a * x) ** 2, 0, 2 * X),
    "tanh of arctanh": (lambda x, a: x * np.tanh(np.arctanh(a)), 1, X),
    "expit of logit": (lambda x, a: special.expit(special.logit(a * x / 4)), 0, X / 4),
    "arctan of a pole": (lambda x, a: x * np.arctan(1 / a), 0, -X),
    "jump above": (lambda x, a: x * np.arctan(1 / (1 - a)), 1, X),
    "pole of gamma": (lambda x, a: 1 / special.gamma(a * x), 0, X),
    "hypot": (lambda x, a: np.hypot(3 * a * x, 4 * a * x), 0, 5 * X),
    "clipped": (lambda x, a: np.sqrt(np.maximum(a * x, 0)) ** 2, 0, X),
    "a plain term too": (lambda x, a: np.exp(a) + np.sqrt(a * x) ** 2, 0, 1 + X),
    "barely flat": (lambda x, a: (a * x) ** 1.01, 0, 0 * X),
    "very flat": (lambda x, a: np.exp(-(1 + x) / a), 0, 0 * X),
    "flat square": (lambda x, a: 1 / (1 / (a * x) ** 2 + 1), 0, 0 * X),
    "flat side of a threshold": (lambda x, a: np.where(x < a, (a - x) ** 0.3, 0), 0, 0 * X),
}


@pytest.mark.parametrize(("model", "at", "expected"), FINITE.values(), ids=FINITE)
def test_a_finite_slope_is_found(model, at, expected):
    assert_allclose(slope(model, at), expected, rtol=1e-8)


STEEP = {
    "power": lambda x, a: (a * x) ** 0.9,
    "product of roots": lambda x, a: np.cbrt(a * x) * np.cbrt(a),
    "exp of log": lambda x, a: np.exp(0.5 * np.log(a * x)),
    "reciprocals": lambda x, a: 1 / (1 / np.sqrt(a * x) + 1),
    "logarithmic": lambda x, a: special.xlogy(a * x, a),
    "beside a plain term": lambda x, a: a + 1e-6 * (a * x) ** 0.7,
}


@pytest.mark.parametrize("model", STEEP.values(), ids=STEEP)
def test_an_infinite_slope_is_reported(model):
    with pytest.warns(cubafit.AccuracyWarning, match="not finite"):
        assert not np.isfinite(slope(model, 0, [2.0])).any()


def test_two_parameters_at_singular_points_with_one_slope():
    def model(x, a, b):
        return np.sqrt(a + b) ** 2 + x * np.sqrt(b) ** 2, a + b + 0 * x

    def plain(x, a, b):
        return a + b + x * b, a + b + 0 * x

    found, expected = (cubafit.plan(f, X, [0, 0], sigma=1).covariance for f in (model, plain))
    assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.filterwarnings("ignore:k is on its lower bound")
@pytest.mark.parametrize("start", [0, 0.02])
def test_refits_that_land_on_the_bound_leave_it(start):
    def refits(model, **options):
        bounds = {"k": (0, None)}
        plan = cubafit.plan(model, [0.3, 1, 2, 5, 8], [1, start], sigma=0.2, bounds=bounds)
        return plan.refit("monte-carlo", samples=512, **options).params

    def awkward(x, level, k):
        return level + 2 / (1 + 1 / (k * x))

    found = refits(awkward, threads=1)
    assert 0.05 < np.mean(found[:, 1] == 0) < 0.6
    assert_allclose(found, refits(lambda x, level, k: level + 2 * k * x / (1 + k * x)), atol=1e-4)
    assert_array_equal(found, refits(awkward, threads=2))


@pytest.mark.parametrize("unit", 10.0 ** np.arange(-6, 9))
def test_a_limit_is_found_in_any_unit(unit):
    x = unit * np.linspace(1, 3, 8)
    plan = cubafit.plan(lambda x, a, b: b * np.cosh(np.sqrt(a) * x), x, [0, 1], sigma=0.1)
    slopes = np.column_stack([(x / unit) ** 2 / 2, np.ones(8)])
    expected = 0.1 * np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes))) / [unit**2, 1]
    assert_allclose(plan.stderr, expected, rtol=1e-5)


@pytest.mark.parametrize("exponent", [690, 707, 709.7, 711])
def test_a_logistic_is_flat_where_its_exponential_nearly_overflows(exponent):
    def errors(far):
        model = lambda x, a, m, k: a / (1 + np.exp(-k * (x - m)))  # noqa: E731
        return cubafit.plan(model, [-1e-9, 0, 1e-9, 2e-9, far], [5, 0, 1e9], sigma=1).stderr

    assert_allclose(errors(-exponent * 1e-9), errors(-1e-7))

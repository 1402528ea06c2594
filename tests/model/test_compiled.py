import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import cubafit
from cubafit.models import NRTL, Exponential, Quadratic
from problems import cases, classic

MIXTURES = np.array([[0.1, 0.3, 0.6, 0.9], [350.0, 340, 330, 360]])


def full_nrtl(x, b12, b21):
    l1, l2, alpha = x[0], 1 - x[0], 0.2 + 3e-4 * x[1]
    tau12, tau21 = 0.4 + b12 / x[1], -0.2 + b21 / x[1]
    g12, g21 = np.exp(-alpha * tau12), np.exp(-alpha * tau21)
    first, second = l1 + l2 * g21, l2 + l1 * g12
    return np.exp(l2**2 * (tau21 * (g21 / first) ** 2 + tau12 * g12 / second**2))


def wide_quadratic(x, constant, *theta):
    return constant + sum(2 * t * row - (t * row) ** 2 / 2 for t, row in zip(theta, x, strict=True))


@pytest.mark.parametrize(
    ("model", "function", "x", "params"),
    [
        (Exponential(), cases.exponential, MIXTURES[0], (2, -1)),
        (Quadratic(), cases.quadratic1, MIXTURES[0], (2, -1)),
        (NRTL(), cases.nrtl, MIXTURES, (-50, 600)),
        (NRTL(outputs="both"), classic.nrtl_both, MIXTURES, (-50, 600)),
        (NRTL(0.2, a12=0.4, a21=-0.2, alpha_slope=3e-4), full_nrtl, MIXTURES, (-50, 600)),
        (
            Quadratic([2] * 12, -1),
            wide_quadratic,
            np.random.default_rng(0).normal(size=(12, 20)),
            np.linspace(0.1, 1, 13),
        ),
    ],
    ids=["exponential", "quadratic", "nrtl", "nrtl-both", "nrtl-options", "quadratic-12"],
)
def test_each_is_its_formula(model, function, x, params):
    assert_allclose(model(x, *params), function(x, *params), rtol=1e-13)
    assert_allclose(model(x[..., 0], *params), function(x[..., 0], *params), rtol=1e-13)
    compiled, traced = (cubafit.plan(f, x, params, sigma=1e-3) for f in (model, function))
    assert (compiled.backend, compiled.backend_reason) == ("compiled", None)
    assert_allclose(compiled.covariance, traced.covariance, rtol=1e-7)


def test_nrtl_against_the_thermo_package():
    gamma = NRTL(0.2974, "both")([0.252, 300], b12=-0.178 * 300, b21=1.963 * 300)
    assert_allclose(gamma, [1.9363183763514304, 1.1537609663170014], rtol=1e-14)


def test_curve_fit_takes_one():
    assert_allclose(curve_fit(Exponential(), [0, 1, 2], [2, 6, 18])[0], [2, np.log(3)])


def test_one_can_be_part_of_a_function():
    with pytest.warns(cubafit.SlowModelWarning):
        fit = cubafit.fit(lambda x, a, b: Exponential()(x, a, b) + 1, [0, 1, 2], [3, 7, 19])
    assert_allclose(fit.params, [2, np.log(3)])


def test_fixed_and_bounds_go_by_name():
    fit = cubafit.fit(Exponential(), [0, 1], [2, 6], fixed={"a": 2}, bounds={"b": (0, 5)})
    assert_allclose(fit.params, [2, np.log(3)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: NRTL(outputs="gamma2"), "'gamma1', 'both'"),
        (lambda: NRTL(alpha=np.nan), "alpha is NaN"),
        (lambda: Quadratic([1, 2], [1, 2, 3]), "alpha has 2 values"),
        (lambda: Quadratic([1] * 13), "write the model as a function"),
        (lambda: Exponential()([1], 2), "takes"),
        (lambda: Exponential()([1], 2, "b"), "params holds text"),
        (lambda: cubafit.plan(NRTL(), [0.1, 0.2, 0.3], [1, 1], sigma=1), "2 inputs"),
        (lambda: cubafit.plan(Exponential, [0.1, 0.2], [1, 1], sigma=1), r"Exponential\(\)"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(cubafit.InputError, match=message):
        call()

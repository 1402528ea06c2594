"""Every form of noise, and fixed parameters, against the reference and curve_fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import cubafit
import reference
from toolbox import CONC, OBSERVED, P0, allow_slow, both_backends, on, rate

pytestmark = allow_slow
SPREAD = np.sqrt(OBSERVED)
CORRELATED = np.outer(SPREAD, SPREAD) * 0.4 ** np.abs(np.subtract.outer(range(12), range(12)))
ONE_OUTPUT = {"number": 11.0, "per-point": SPREAD, "covariance": CORRELATED}

T = np.array([0.5, 0.5, 1.0, 2.0, 3.0])
TWO_OUTPUTS = {
    "number": {"sigma": 0.06},
    "per-output": {"sigma": np.array([0.04, 0.09])},
    "per-entry": {"sigma": np.linspace(0.04, 0.09, 10).reshape(2, 5)},
    "correlated": {"output_covariance": np.array([[16, -15], [-15, 81]]) * 1e-4},
}


def conversion(t, total, k):
    return total * np.exp(-k * t), total * (1 - np.exp(-k * t))


def converted(t, sigma, seed=0):
    noise = np.random.default_rng(seed).normal(size=(2, t.size))
    return np.array(conversion(t, 2, 0.7)) + np.reshape(sigma, (2, 1)) * noise


def assert_agree(fit, expected, at, backend):
    assert (fit.names, fit.dof) == (expected.names, expected.dof)
    for name in ("params", "covariance", "sigma", "rss"):
        assert_allclose(getattr(fit, name), getattr(expected, name), rtol=1e-6, err_msg=name)
    assert np.shape(fit.sigma) == np.shape(expected.sigma)
    assert_allclose(fit.residuals, expected.residuals, atol=1e-6 * np.abs(fit.residuals).max())
    rules = ["sigma-points"] if backend == "python" else ["lu-darmofal", "mcnamee-stenger"]
    for method in ("linear", *rules):
        found, wanted = fit.predict(at, method), expected.predict(at, method)
        rtol = 1e-3 if backend == "python" else 1e-6
        assert_allclose(found.variance, wanted.variance, rtol=rtol, err_msg=method)
        assert np.all(np.abs(found.mean - wanted.mean) < rtol * wanted.std)


@both_backends
@pytest.mark.parametrize("absolute", [True, False])
@pytest.mark.parametrize("sigma", ONE_OUTPUT.values(), ids=ONE_OUTPUT)
def test_one_output(sigma, absolute, backend):
    options = {"sigma": sigma, "absolute_sigma": absolute}
    fit = cubafit.fit(on(backend, rate), CONC, OBSERVED, P0, **options)
    assert_agree(fit, reference.fit(rate, CONC, OBSERVED, P0, **options), [0.05, 2.0], backend)
    options["sigma"] = np.full(12, sigma) if np.isscalar(sigma) else sigma  # for an old SciPy
    params, covariance = curve_fit(rate, CONC, OBSERVED, P0, **options)
    assert_allclose(fit.params, params, rtol=1e-4)
    assert_allclose(fit.covariance, covariance, rtol=1e-3)


@both_backends
@pytest.mark.parametrize("absolute", [True, False])
@pytest.mark.parametrize("noise", TWO_OUTPUTS.values(), ids=TWO_OUTPUTS)
def test_two_outputs(noise, absolute, backend):
    y, options = converted(T, [0.04, 0.09]), {**noise, "absolute_sigma": absolute}
    fit = cubafit.fit(on(backend, conversion), T, y, **options)
    assert_agree(fit, reference.fit(conversion, T, y, **options), [0.2, 1.5, 4.0], backend)


@pytest.mark.parametrize("noise", TWO_OUTPUTS.values(), ids=TWO_OUTPUTS)
def test_a_plan_knows_its_noise(noise):
    plan, expected = (lib.plan(conversion, T, [2, 0.7], **noise) for lib in (cubafit, reference))
    assert_allclose(plan.covariance, expected.covariance)
    assert_allclose(plan.sigma, expected.sigma)


def test_one_number_is_known_by_default():
    fit = cubafit.fit(rate, CONC, OBSERVED, P0, sigma=12)
    assert fit.sigma == 12
    assert "sigma = 12, known" in fit.summary()


def test_an_output_covariance_is_known_by_default():
    fit = cubafit.fit(conversion, T, converted(T, [0.04, 0.09]), **TWO_OUTPUTS["correlated"])
    assert_allclose(fit.sigma, [0.04, 0.09])


@pytest.mark.parametrize("sigma", [SPREAD, CORRELATED], ids=["per-point", "covariance"])
def test_an_array_is_a_pattern_by_default(sigma):
    with pytest.warns(cubafit.CubafitWarning, match="only its pattern counts"):
        fit = cubafit.fit(rate, CONC, OBSERVED, P0, sigma=7 * sigma)
    assert_allclose(fit.covariance, curve_fit(rate, CONC, OBSERVED, P0, sigma)[1], rtol=1e-3)
    assert "pattern" in fit.summary()


@pytest.mark.parametrize("sigma", [2.0, 200.0])
def test_residuals_that_contradict_sigma(sigma):
    with pytest.warns(cubafit.AccuracyWarning, match="contradict the stated sigma"):
        cubafit.fit(rate, CONC, OBSERVED, P0, sigma=sigma)


@both_backends
def test_a_level_for_each_output(backend):
    t = np.linspace(0.1, 4, 200)
    y = converted(t, [0.01, 0.2])
    with pytest.warns(cubafit.AccuracyWarning, match="per-output"):
        cubafit.fit(on(backend, conversion), t, y)
    fit = cubafit.fit(on(backend, conversion), t, y, sigma="per-output")
    assert_allclose(fit.sigma, fit.residuals.std(axis=1), rtol=0.02)
    assert_allclose(fit.sigma, [0.01, 0.2], rtol=0.15)
    expected = reference.fit(conversion, t, y, sigma=fit.sigma, absolute_sigma=True)
    assert_allclose(fit.params, expected.params, rtol=1e-7)
    assert_allclose(fit.covariance, expected.covariance, rtol=1e-5)


@both_backends
@pytest.mark.parametrize("fixed", [{"k": 0.07}, {"vm": 210}])
def test_fixed_parameters(fixed, backend):
    fit = cubafit.fit(on(backend, rate), CONC, OBSERVED, P0, fixed=fixed)
    assert_agree(fit, reference.fit(rate, CONC, OBSERVED, P0, fixed=fixed), [0.05, 2.0], backend)
    ((name, value),) = fixed.items()
    assert np.all(fit.refit("reduced").params[:, fit.names.index(name)] == value)
    assert fit.propagate(lambda vm, k: (vm, k)).std[fit.names.index(name)] == 0

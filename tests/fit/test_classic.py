"""Textbook data against published answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import odeint, solve_ivp

import cubafit
import reference
from problems import classic
from toolbox import CONC, OBSERVED, P0, allow_slow, both_backends, on, rate, uneven_noise

pytestmark = allow_slow
PINENE = np.array([5.926, 2.963, 2.047, 27.45, 3.998]) * 1e-5


def fit_of(data, backend="traced", **options):
    fit = cubafit.fit(on(backend, data.function), data.x, data.y, data.p0, **options)
    assert fit.backend == backend
    return fit


@both_backends
def test_puromycin(backend):
    fit = cubafit.fit(on(backend, rate), CONC, OBSERVED, P0)
    assert (fit.backend, fit.names, fit.dof) == (backend, ("vm", "k"), 10)
    assert_allclose(fit.params, [212.7, 0.06412], rtol=1e-4)
    assert_allclose(fit.stderr, [6.947, 0.008281], rtol=1e-4)
    assert fit.sigma == pytest.approx(10.93, abs=0.005)


@both_backends
def test_bod(backend):
    fit = fit_of(classic.bod(), backend)
    assert_allclose(fit.params, [19.14258, 0.5310914], rtol=1e-6)
    assert fit.sigma == pytest.approx(2.55, abs=0.005)


@both_backends
def test_dnase_against_sas(backend):
    fit = fit_of(classic.dnase(), backend)
    assert_allclose(fit.params, [2.3452, 1.4831, 1.0415], atol=5e-5)
    assert fit.predict(8, "linear").std == pytest.approx(0.008857, abs=5e-7)
    assert_allclose(tuple(fit.band(8, method="linear")), [1.48029, 1.51856], atol=1e-5)
    limits = fit.band(8, kind="prediction", method="linear")
    assert_allclose(tuple(limits), [1.45376, 1.54510], atol=1e-5)


@both_backends
@pytest.mark.parametrize(
    "name",
    [
        "ryegrass",
        "theoph",
        *(pytest.param(name, marks=uneven_noise) for name in ("indometh", "ethanol_water")),
    ],
)
def test_against_the_reference(name, backend):
    data = classic.LOADERS[name]()
    options = {"sigma": 1.0, "absolute_sigma": False}
    fit = fit_of(data, backend, **options)
    x = np.where(data.x == 0, 1e-100, data.x)  # to an old NumPy, a complex power of 0 is NaN
    expected = reference.fit(data.function, x, data.y, data.p0, **options)
    assert_allclose(fit.params, expected.params, rtol=1e-6)
    assert_allclose(fit.stderr, expected.stderr, rtol=1e-5)


def test_ryegrass_at_zero_dose_is_the_upper_plateau():
    fit = fit_of(classic.ryegrass())
    assert fit.predict(0, "linear").std == pytest.approx(fit.stderr[2])
    assert fit.predict(0, "reduced").std == pytest.approx(
        fit.propagate(lambda b, c, d, e: d, "reduced").std
    )


@uneven_noise
def test_compiled_nrtl_fits_both_outputs_of_ethanol_and_water():
    data, options = classic.ethanol_water(), {"sigma": 1.0, "absolute_sigma": False}
    fit = cubafit.fit(cubafit.models.NRTL(outputs="both"), data.x, data.y, data.p0, **options)
    expected = reference.fit(data.function, data.x, data.y, data.p0, **options)
    assert (fit.backend, fit.residuals.shape) == ("compiled", data.y.shape)
    assert_allclose(fit.params, expected.params, rtol=1e-7)
    assert_allclose(fit.covariance, expected.covariance, rtol=1e-6)


def rates_of_change(y, k1, k2, k3, k4, k5):
    returned = k5 * y[4] - k4 * y[2]
    return [-(k1 + k2) * y[0], k1 * y[0], k2 * y[0] - k3 * y[2] + returned, k3 * y[2], -returned]


def pinene_by(method):
    def model(t, k1, k2, k3, k4, k5):
        start, rates = [100.0, 0, 0, 0, 0], (k1, k2, k3, k4, k5)
        if method == "odeint":
            return odeint(lambda y, _: rates_of_change(y, *rates), start, [0, *t])[1:].T
        slope = lambda _, y: rates_of_change(y, *rates)  # noqa: E731
        return solve_ivp(slope, (0, t[-1]), start, method, t_eval=t).y

    return model


POOLED = {"sigma": 1.0, "absolute_sigma": False}


def test_pinene_in_closed_form():
    fit = fit_of(classic.pinene(), **POOLED)
    assert_allclose(fit.params, PINENE, rtol=3e-4)
    assert fit.rss == pytest.approx(19.8722, abs=5e-5)


@pytest.mark.parametrize("p0", [(5e-5, 3e-5, 2e-5, 2e-4, 5e-5), (1e-4,) * 5], ids=["near", "far"])
@pytest.mark.parametrize("method", ["RK45", "LSODA", "odeint"])
def test_pinene_by_an_ode_solver_at_its_default_tolerances(method, p0):
    data = classic.pinene()
    exact = reference.fit(data.function, data.x, data.y, data.p0, **POOLED)
    fit = cubafit.fit(pinene_by(method), data.x, data.y, p0, **POOLED)
    assert fit.backend == "python"
    assert np.all(np.abs(fit.params - PINENE) < 0.1 * exact.stderr)
    assert fit.rss == pytest.approx(19.8722, rel=0.01)
    assert_allclose(fit.stderr, exact.stderr, rtol=0.02)


def test_refits_of_pinene_by_an_ode_solver():
    data = classic.pinene()
    exact = reference.fit(data.function, data.x, data.y, data.p0, **POOLED)
    fit = cubafit.fit(pinene_by("RK45"), data.x, data.y, data.p0, **POOLED)
    prediction = fit.predict(data.x, "reduced")
    assert prediction.n_failed == 0
    assert_allclose(prediction.std, exact.predict(data.x, "reduced").std, rtol=0.03)
    # The linearised errors are that close too. Only refits give the skewness.
    skewness = exact.predict(data.x, "reduced").skewness
    assert np.linalg.norm(prediction.skewness - skewness) < 0.1 * np.linalg.norm(skewness)


@pytest.mark.parametrize("seed", range(3))
def test_logistic_growth_by_an_ode_solver_spends_few_calls(seed):
    calls = []

    def solved(t, r, top):
        calls.append(1)
        return solve_ivp(lambda _, y: r * y * (1 - y / top), (0, t[-1]), [0.5], t_eval=t).y[0]

    def closed(t, r, top):
        return top / (1 + (top / 0.5 - 1) * np.exp(-r * t))

    t = np.linspace(0.5, 10, 12)
    y = closed(t, 0.9, 10) + np.random.default_rng(seed).normal(0, 0.3, t.size)
    fit, exact = cubafit.fit(solved, t, y, [0.5, 8]), reference.fit(closed, t, y, [0.5, 8])
    assert np.all(np.abs(fit.params - exact.params) < 0.1 * exact.stderr)
    assert_allclose(fit.stderr, exact.stderr, rtol=0.03)
    calls.clear()
    prediction = fit.predict(t)
    assert_allclose(prediction.std, exact.predict(t, "reduced").std, rtol=0.03)
    assert len(calls) < 20 * prediction.n_refits

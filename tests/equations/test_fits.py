"""Equations under everything else: fits, searches, methods, bands, designs and executors."""

import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares

import cubafit
from cubafit import AccuracyWarning, integrate, root
from problems import classic
from problems.dynamic import GAS_OIL, PINENE, STAT5


def theophylline(x, ke, ka, clearance):
    def rhs(t, y):
        return [-ka * y[0], ka * y[0] - ke * y[1]]

    return integrate(rhs, [x[0], 0], x[1])[1] * ke / clearance


def as_root(x, ke, ka, clearance):
    exact = classic.one_compartment(x, ke, ka, clearance)
    return root(lambda u: np.sinh(u) - np.sinh(exact), 1.0)


def cracking(t, k1, k2, k3):
    return GAS_OIL.model()(t, k1, k2, k3)


def infused(t, k, gain):
    return integrate(lambda t, y: gain * np.interp(t, [0, 1, 2], [0, 1, 0]) - k * y, [0], t)


def pair(model, subject=1, **options):
    data = classic.theoph(subject)
    return [cubafit.fit(f, data.x, data.y, data.p0, **options) for f in (model, data.function)]


either = pytest.mark.parametrize("model", [theophylline, as_root])
AT = np.array([[4.0, 4, 2, 6], [0.5, 30, 3, 8]])


@pytest.mark.filterwarnings("ignore::cubafit.AccuracyWarning")
@pytest.mark.parametrize("subject", range(1, 13))
def test_theophylline_as_its_closed_form(subject):
    fit, exact = pair(theophylline, subject)
    assert fit.backend == "traced" and fit.warnings == ()
    assert_allclose(fit.params, exact.params, rtol=1e-6)
    assert_allclose(fit.covariance, exact.covariance, rtol=1e-5)
    # Sampled refits stop at a tenth of rtol, so the default leaves the fifth digit to chance.
    found, expected = (each.predict(AT, rtol=1e-3, max_refits=4400) for each in (fit, exact))
    assert_allclose(found.variance, expected.variance, rtol=1e-5)


@either
@pytest.mark.filterwarnings("ignore::cubafit.AccuracyWarning")
@pytest.mark.parametrize("method", cubafit._core.METHODS)
def test_every_method(model, method):
    options = {"samples": 1024} if method == "monte-carlo" else {}
    found, exact = (fit.predict(AT, method, **options) for fit in pair(model))
    assert found.n_refits == exact.n_refits
    assert_allclose(found.variance, exact.variance, rtol=1e-5)
    assert_allclose(found.mean, exact.mean, rtol=1e-6)


@either
@pytest.mark.parametrize("method", ["auto", "linear", "profile", "percentile"])
@pytest.mark.parametrize("options", [{}, {"kind": "prediction"}, {"simultaneous": True}])
def test_every_band(model, method, options):
    found, exact = (fit.band(AT, method=method, **options) for fit in pair(model))
    assert_allclose(list(found), list(exact), rtol=1e-4, atol=1e-4)


@either
@pytest.mark.parametrize("criterion", cubafit._core.CRITERIA)
def test_every_design(model, criterion):
    candidates = np.array([np.full(12, 4.0), np.geomspace(0.1, 30, 12)])
    found, exact = (fit.next_experiments(candidates, 2, criterion=criterion) for fit in pair(model))
    assert_array_equal(found.indices, exact.indices)
    assert found.value == pytest.approx(exact.value, rel=1e-4)


@either
def test_bounds_fixed_parameters_and_ceres(model):
    options = {"bounds": {"ka": (0, 1.9)}, "fixed": {"ke": 0.055}, "solver": "ceres"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        found, exact = (f.predict(AT, "lu-darmofal").variance for f in pair(model, **options))
    assert_allclose(found, exact, rtol=1e-4)


def test_a_quantity_that_is_itself_a_root_of_an_integral():
    def peak_time(ke, ka, clearance):
        rhs = lambda t, y: [-ka * y[0], ka * y[0] - ke * y[1]]  # noqa: E731
        return root(lambda t: rhs(t, integrate(rhs, [1, 0], t))[1], bracket=(0, 10))

    fit, exact = pair(theophylline)
    expected = exact.propagate(lambda ke, ka, clearance: np.log(ka / ke) / (ka - ke), "reduced")
    assert fit.propagate(peak_time, "reduced").std == pytest.approx(expected.std, rel=1e-4)


@either
def test_bits_depend_on_no_threads_or_executors(model):
    def variance(**options):
        fit = pair(model)[0]
        return fit.predict(AT, "monte-carlo", samples=4096, **options).variance

    alone = variance(threads=1)
    assert_array_equal(variance(threads=3), alone)
    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(variance(executor=pool), alone)


def test_a_fit_travels_to_other_processes():
    plan = cubafit.plan(infused, [1, 2, 3, 5], [0.4, 2], sigma=1e-7)
    alone = pickle.loads(pickle.dumps(plan)).refit("monte-carlo", samples=64, threads=1).params
    with ProcessPoolExecutor(1, get_context("fork")) as pool:
        assert_array_equal(plan.refit("monte-carlo", samples=64, executor=pool).params, alone)


def test_a_lane_does_not_feel_its_neighbours():
    # Some of these refits are stiff, some meet the switch, and each has its own time for the dose.
    def model(t, fast, lag, limit):
        def rhs(t, y):
            return [np.where(y[0] > limit, -1, -0.5) * y[0], fast * (y[0] - y[1])]

        return integrate(rhs, [0.2, 0], t, jumps=[(lag, lambda y: [y[0] + 1, y[1]])])[1]

    t = np.r_[0.002, 0.005, 0.01, 1.2:6:9j]

    def refits(samples):
        plan = cubafit.plan(model, t, [150, 0.8, 0.4], sigma=0.01)
        return plan.refit("monte-carlo", samples=samples).params

    assert_array_equal(refits(256)[:19], refits(19))


def test_pinene_without_a_start():
    def model(t, k1, k2, k3, k4, k5):
        return PINENE(t, k1, k2, k3, k4, k5)

    data = classic.pinene()
    fit = cubafit.fit(model, data.x, data.y)
    assert_allclose(fit.params, PINENE.params, rtol=3e-4)
    assert fit.rss == pytest.approx(19.8722, abs=5e-5)


def by_scipy(system, y, start):
    """The least sum of squares in σ², from the truth."""
    sigma = np.reshape(system.sigma, (-1, 1))
    residuals = lambda logs: ((system.exact(system.times, *np.exp(logs)) - y) / sigma).ravel()  # noqa: E731
    bounds = np.log(system.bounds) if system.bounds else (-np.inf, np.inf)
    return 2 * least_squares(residuals, np.log(start), bounds=bounds, diff_step=1e-5).cost


def test_gas_oil_without_a_start():
    y = GAS_OIL.simulate()
    fit = cubafit.fit(cracking, GAS_OIL.times, y)
    assert fit.rss / GAS_OIL.sigma**2 == pytest.approx(by_scipy(GAS_OIL, y, GAS_OIL.params), 1e-6)


@pytest.mark.filterwarnings("ignore:.*bound")
def test_stat5_from_its_bounds_alone():
    def model(t, decay, out_mixed, out_same, in_mixed, in_same, phos):
        return STAT5(t, decay, out_mixed, out_same, in_mixed, in_same, phos)

    y = STAT5.simulate()
    options = {"sigma": STAT5.sigma, "absolute_sigma": True, "bounds": STAT5.bounds}
    fit = cubafit.fit(model, STAT5.times, y, **options)
    assert fit.rss < by_scipy(STAT5, y, STAT5.params) + 1e-3


@pytest.mark.parametrize("noise", [1e-6, 1e-9, 0])
def test_the_tolerance_follows_the_noise(noise):
    data = classic.theoph()
    y = data.function(data.x, *data.p0) + noise * np.random.default_rng(0).normal(size=11)
    fit, exact = (cubafit.fit(f, data.x, y, (0.1, 1, 0.05)) for f in (theophylline, data.function))
    assert np.all(np.abs(fit.params - exact.params) < 0.01 * exact.stderr + 1e-11)
    assert noise == 0 or fit.sigma == pytest.approx(exact.sigma, rel=0.01)
    fit.predict(AT)


def test_and_the_certainty_of_a_prediction():
    def decay(t, k):
        return integrate(lambda t, y: -k * y, [1], t)[0]

    found, exact = (
        cubafit.plan(f, [1, 2], [1.0], sigma=1e-3).predict([8], "reduced")
        for f in (decay, lambda t, k: np.exp(-k * t))
    )
    assert_allclose(found.variance, exact.variance, rtol=1e-4)


@pytest.mark.parametrize("k", [0.5, 3.0])
def test_the_logarithm_of_a_decay_far_down_its_tail(k):
    def logarithm(t, a, k):
        return np.log(integrate(lambda t, y: -k * y, [a], t)[0])

    t = np.array([1.0, 2, 4, 8, 12])
    y = np.log(10) - k * t + np.random.default_rng(0).normal(0, 0.1, 5)
    found, exact = (
        cubafit.fit(f, t, y, [10, k]) for f in (logarithm, lambda t, a, k: np.log(a) - k * t)
    )
    assert found.backend == "traced"
    assert_allclose(list(found.band([24])), list(exact.band([24])), rtol=1e-5)


@pytest.mark.parametrize("end", [0, 1])
def test_a_plateau_is_no_reason_to_sample(end):
    def model(t, k):
        return integrate(lambda t, y: k * (end - y), [1 - end], t)[0]

    plan = cubafit.plan(model, np.linspace(0.2, 3, 10), [1.0], sigma=0.001)
    for t in (np.linspace(0, 90, 100), [90]):
        prediction = plan.predict(t)
        assert prediction.method == "reduced" and prediction.std[-1] < 1e-7
        assert plan.band(t).method == "reduced"


def test_the_error_of_a_loose_integration_is_told():
    def model(t, k1, k2, k3):
        return GAS_OIL.model(rtol=0.03)(t, k1, k2, k3)

    arguments = GAS_OIL.times, GAS_OIL.params
    exact = cubafit.plan(cracking, *arguments, sigma=1e-3).predict([0.1, 0.5])
    with pytest.warns(AccuracyWarning, match="error of integrate is"):
        plan = cubafit.plan(model, *arguments, sigma=1e-3)
    with pytest.warns(AccuracyWarning, match="error of integrate is not small"):
        loose = plan.predict([0.1, 0.5], max_refits=2000)
    assert np.all(exact.error < 1e-3)
    assert np.all(loose.error > np.maximum(np.abs(loose.variance / exact.variance - 1), 0.05))


def test_parameters_that_only_trade_off_are_not_identified():
    def model(t, start, t0):
        return integrate(lambda t, y: -0.5 * y**2, [start], t, t0=t0)[0]

    with pytest.warns(cubafit.IdentifiabilityWarning, match="start and t0"):
        plan = cubafit.plan(model, [1, 2, 3, 5], [2, 0.1], sigma=0.01)
    assert np.isinf(plan.stderr).all()


def test_a_changed_global_is_noticed():
    settings = {"start": 1.0}

    def model(t, k):
        return integrate(lambda t, y: -k * y, [settings["start"]], t)[0]

    plan = cubafit.plan(model, [1, 2], [0.5], sigma=0.01)
    settings["start"] = 1.0001
    with pytest.raises(cubafit.InputError, match="no longer gives"):
        plan.predict([1])

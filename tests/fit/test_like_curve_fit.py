"""What curve_fit also takes: an infinite sigma, n = p, and options that ask for nothing."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import curve_fit

import cubafit

X = np.arange(6.0)
Y = np.array([1.1, 2.9, 50, 7.1, 8.8, 11.1])
SIGMA = np.array([0.1, 0.2, np.inf, 0.1, 0.2, 0.1])
KEPT = np.isfinite(SIGMA)
KNOWN = {"absolute_sigma": True}


def line(x, a, b):
    return a + b * x


def test_options_that_ask_for_nothing():
    idle = {"nan_policy": None, "method": None, "jac": None, "full_output": False}
    fit = cubafit.fit(line, X[KEPT], Y[KEPT], bounds=(-np.inf, np.inf), **idle)
    assert_allclose(fit.params, np.polyfit(X[KEPT], Y[KEPT], 1)[::-1])
    with pytest.raises(cubafit.InputError, match="y is NaN at index 2"):
        cubafit.fit(line, X, np.where(KEPT, Y, np.nan), nan_policy=None)


@pytest.mark.parametrize("policy", ["raise", "omit", "omit-values"])
def test_an_infinite_sigma_has_no_weight(policy):
    params, covariance = curve_fit(line, X, Y, sigma=SIGMA, **KNOWN)
    options = {"sigma": SIGMA, "nan_policy": policy, **KNOWN}
    fit = cubafit.fit(line, X, Y, **options)
    assert (fit.n_omitted, fit.dof) == (1, 3)
    grid = cubafit.fit_many(line, X, [Y, Y], **options)
    own = cubafit.fit_many(line, X, [Y, Y], **options | {"sigma": np.array([SIGMA, SIGMA])})
    long = cubafit.fit_many(line, X, Y, by=[0] * 6, **options)
    for found in (fit, grid[1], own[1], long[0]):
        assert_allclose(found.params, params, rtol=1e-6)
        assert_allclose(found.covariance, covariance, rtol=1e-6)


def test_one_value_without_weight_leaves_the_other_outputs():
    def both(x, a, b):
        return line(x, a, b), line(x, a, b)

    y, sigma = np.array([Y, line(X, 1, 2)]), np.array([SIGMA, np.full(6, 0.1)])
    params, _ = curve_fit(line, np.tile(X, 2), y.ravel(), sigma=sigma.ravel())
    fit = cubafit.fit(both, X, y, sigma=sigma, **KNOWN)
    assert_allclose(fit.params, params, rtol=1e-6)
    assert (fit.n_omitted, fit.dof) == (0, 9)
    assert_allclose(cubafit.fit_many(both, X, y[None], sigma=sigma, **KNOWN).params, [params], 1e-6)


def test_an_infinite_sigma_excuses_no_other_gap():
    gappy = np.where(X == 4, np.nan, Y)
    with pytest.raises(cubafit.InputError, match="y is NaN at index 4"):
        cubafit.fit(line, X, gappy, sigma=SIGMA, **KNOWN)
    with pytest.warns(cubafit.RefitWarning):
        fits = cubafit.fit_many(line, X, [Y, gappy], sigma=SIGMA, **KNOWN)
    assert list(fits.status) == ["converged", "failed"]


def no_noise():
    return pytest.warns(cubafit.IdentifiabilityWarning, match="no degrees of freedom")


def decay(t, a, k):
    return a * np.exp(-k * t)


def integrated(t, a, k):
    return cubafit.integrate(lambda t, y: [-k * y[0]], [a], t)[0]


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (decay, {}),
        (integrated, {}),
        (decay, {"sigma": [1, 2], "absolute_sigma": False}),
        (decay, {"noise": "proportional"}),
        (decay, {"noise": "lognormal"}),
    ],
)
def test_an_exact_fit_stands_and_is_infinitely_uncertain(model, options):
    with no_noise():
        fit = pickle.loads(pickle.dumps(cubafit.fit(model, [0, 1], [4, 2], [3, 1], **options)))
    assert_allclose(fit.params, [4, np.log(2)], rtol=1e-5)
    assert fit.dof == 0 and np.isinf(fit.covariance).all() and np.isnan(fit.sigma).all()
    assert np.isnan([fit.log_likelihood, fit.aic]).all() and "no degrees" in fit.summary()
    with no_noise():
        for method in ("auto", "linear", "monte-carlo"):
            found = fit.predict([0.5, 2], method)
            assert_allclose(found.value, [8**0.5, 1], rtol=1e-5)
            assert np.isinf(found.std).all() and not np.isfinite(found.covariance()).any()
        bands = fit.band(2, kind="prediction"), fit.band(2, method="profile"), fit.invert(3.0)
        for band in (*bands, fit.intervals()):
            assert (band.lower == -np.inf).all() and (band.upper == np.inf).all()
    assert bands[2].value == pytest.approx(np.log2(4 / 3), rel=1e-4)
    for call in (fit.refit, lambda: fit.next_experiments([1, 2])):
        with pytest.raises(cubafit.InputError, match="no degrees of freedom"):
            call()


def test_a_fixed_parameter_stays_certain():
    with no_noise():
        fit = cubafit.fit(line, [2], [7], fixed={"a": 1})
        assert_array_equal([*fit.intervals()], [[1, -np.inf], [1, np.inf]])
    assert_allclose([fit.params, fit.stderr], [[1, 3], [0, np.inf]])


def test_an_exact_set_among_many():
    with no_noise():
        fits = cubafit.fit_many(line, [0, 1, 0, 1, 2], [1, 3, 1, 3.1, 4.9], by=list("aabbb"))
        assert_array_equal(np.isinf(fits.intervals().upper), [[True, True], [False, False]])
        assert_array_equal(np.isinf(fits.predict(1).std), [True, False])
    assert_allclose(fits.params[0], [1, 2])
    assert np.isinf(fits.stderr[0]).all() and np.isnan(fits.sigma[0])

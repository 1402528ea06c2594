"""nan_policy="omit-values". The yardstick is one output that lists the measured values."""

import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag

import cubafit
import reference
from toolbox import allow_slow, on

T = np.array([0.0, 0.5, 1, 1, 2, 3, 4, 6, 8, 9])
MISSING = np.array([[0, 1, 0, 0, 1, 0, 1, 1, 0, 1], [1, 0, 1, 0, 0, 1, 0, 1, 0, 0]], bool)
P0 = (1.1, 0.3)
pytestmark = allow_slow


def closed(t, k1, k2):
    # The second output is −∞ at t = 0, where it is not measured.
    return np.exp(-k1 * t), np.log(k1 / (k1 - k2) * (np.exp(-k2 * t) - np.exp(-k1 * t))) / 3


def solved(t, k1, k2):
    a, b = cubafit.integrate(lambda t, y: [-k1 * y[0], k1 * y[0] - k2 * y[1]], [1, 0], t)
    return a, np.log(b) / 3


def listed(x, k1, k2):
    with np.errstate(all="ignore"):
        return np.where(x[1] == 0, *closed(x[0], k1, k2))


POINT, OUTPUT = np.nonzero(~MISSING.T)
X = np.array([T[POINT], OUTPUT])
VALUES = listed(X, *P0) + np.random.default_rng(0).normal(0, 0.01, len(POINT))
Y = np.full((2, 10), np.nan)
Y[OUTPUT, POINT] = VALUES
AT, LISTED_AT = [0.7, 5], np.array([[0.7, 5, 0.7, 5], [0, 0, 1, 1]])
MODELS = {"traced": closed, "python": on("python", closed), "integrated": solved}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
SIGMAS = np.linspace(0.008, 0.015, 20).reshape(2, 10)
BETWEEN = 1e-4 * np.array([[1, 0.8], [0.8, 2]])
BLOCKS = block_diag(*(BETWEEN[np.ix_(~gaps, ~gaps)] for gaps in MISSING.T if not gaps.all()))
# For each: the noise of the table, and that of the list.
NOISES = {
    "estimated": ({}, None),
    "known": ({"sigma": 0.01}, 0.01),
    "by output": ({"sigma": [0.01, 0.015], "absolute_sigma": True}, 0.01 + 0.005 * OUTPUT),
    "by value": (
        {"sigma": np.where(MISSING, np.nan, SIGMAS), "absolute_sigma": True},
        SIGMAS[OUTPUT, POINT],
    ),
    "correlated": ({"output_covariance": BETWEEN}, BLOCKS),
}


def with_gaps(model=closed, y=Y, p0=P0, **options):
    return cubafit.fit(model, T, y, p0, nan_policy="omit-values", **options)


def as_list(library=cubafit, sigma=None):
    return library.fit(listed, X, VALUES, P0, sigma=sigma, absolute_sigma=sigma is not None)


@every_model
@pytest.mark.parametrize("noise", NOISES)
def test_against_the_reference(model, noise):
    options, sigma = NOISES[noise]
    fit, exact = with_gaps(model, **options), as_list(reference, sigma)
    assert_allclose(fit.params, exact.params, rtol=1e-6)
    assert_allclose(fit.covariance, exact.covariance, rtol=1e-5)
    found, expected = fit.predict(AT, "lu-darmofal"), exact.predict(LISTED_AT, "lu-darmofal")
    assert found.n_refits == 11**2 + 3 * 11 + 3
    assert_allclose(found.variance.ravel(), expected.variance, rtol=1e-4)


@every_model
@pytest.mark.parametrize("method", ["auto", "profile", "percentile"])
def test_bands(model, method):
    options = {"kind": "prediction", "method": method}
    options |= {"samples": 1024} if method == "percentile" else {}
    found, exact = with_gaps(model).band(AT, **options), as_list().band(LISTED_AT, **options)
    assert_allclose(np.reshape(list(found), (2, 4)), list(exact), atol=1e-4)


def test_what_the_fit_reports():
    fit = with_gaps()
    assert (fit.dof, fit.n_omitted) == (9, 1)
    assert_array_equal(np.isnan(fit.residuals), np.delete(MISSING, 7, axis=1))
    assert fit.sigma == pytest.approx(np.sqrt(np.nansum(fit.residuals**2) / 9))
    assert "Not measured: 7 of 18 values" in fit.summary()
    assert_array_equal(pickle.loads(pickle.dumps(fit)).predict(AT).std, fit.predict(AT).std)


def test_a_level_for_each_output():
    fit = with_gaps(sigma="per-output")
    assert_allclose(fit.params, as_list(reference, fit.sigma[OUTPUT]).params, rtol=1e-7)
    # Each output's degrees of freedom add up to those of the fit.
    assert np.nansum((fit.residuals / fit.sigma[:, None]) ** 2) == pytest.approx(9)


@every_model
def test_without_a_start(model):
    assert_allclose(with_gaps(model, p0=None).params, as_list().params, rtol=1e-6)


def test_a_search_on_a_part_of_many_points():
    t = np.linspace(0, 30, 3000)
    waves = lambda t, a, w: (a * np.sin(w * t), a * np.cos(w * t))  # noqa: E731
    y = np.array(waves(t, 2, 1.7)) + np.random.default_rng(0).normal(0, 0.1, (2, 3000))
    y[0, ::2] = y[1, 1::2] = np.nan
    assert_allclose(cubafit.fit(waves, t, y, nan_policy="omit-values").params, [2, 1.7], rtol=0.01)


@pytest.mark.parametrize("noise", ["known", "correlated"])
def test_the_next_experiment_has_all_outputs(noise):
    options, sigma = NOISES[noise]
    fit = with_gaps(**options)
    design = fit.next_experiments([0.3, 2, 7], 1)
    each = BETWEEN if noise == "correlated" else 1e-4 * np.eye(2)
    covariance = block_diag(sigma if noise == "correlated" else 1e-4 * np.eye(11), each)
    x = np.c_[X, [[design.x[0]] * 2, [0, 1]]]
    exact = reference.plan(listed, x, fit.params, sigma=covariance)
    assert_allclose(design.plan.covariance, exact.covariance, rtol=1e-6)


def test_an_output_that_is_never_measured_is_still_predicted():
    y = np.array([np.full(10, np.nan), Y[1]])
    fit = with_gaps(y=y)
    assert_allclose(fit.band(AT, kind="prediction").value[0], np.exp(-fit.params[0] * np.array(AT)))
    with pytest.raises(cubafit.InputError, match="noise of output 0"):
        with_gaps(y=y, sigma="per-output")


def test_masks_and_plots():
    masked = np.ma.array(np.nan_to_num(Y), mask=MISSING)
    assert_array_equal(with_gaps(y=masked).params, with_gaps().params)
    pyplot.switch_backend("Agg")
    ax = with_gaps(lambda t, k1, k2: closed(t + 0.01, k1, k2)).plot()
    assert (
        sum(np.isfinite(line.get_ydata()).sum() for line in ax.lines if line.get_marker() == "o")
        == 11
    )
    pyplot.close("all")


def test_omit_warns_of_what_it_drops():
    with pytest.warns(cubafit.CubafitWarning, match="drops 7 measured values.*'omit-values'"):
        assert cubafit.fit(closed, T, Y, P0, sigma=0.01, nan_policy="omit").n_omitted == 8


def test_an_infinite_value_is_still_an_error():
    with pytest.raises(cubafit.InputError, match=r"y.*infinite"):
        with_gaps(y=np.where(MISSING, np.inf, Y))

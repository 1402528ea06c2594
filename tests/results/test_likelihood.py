"""The likelihood of y under every model of noise, the criteria, and the correlation."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import cubafit
import reference
from cubafit.noise import Binomial, Combined, Power
from toolbox import CONC, OBSERVED, P0, both_backends, line, on, rate

pytestmark = pytest.mark.filterwarnings("ignore::cubafit.SlowModelWarning")

N = 24
X = np.linspace(0.5, 6, N)
DESIGN = sm.add_constant(X)
Z = np.random.default_rng(1).normal(size=(2, N))
Y = 1 + 2 * X + 0.3 * Z[0]
PATTERN = 1 + X / 3
COVARIANCE = np.outer(PATTERN, PATTERN) * 0.6 ** np.abs(np.subtract.outer(*[np.arange(N)] * 2))


def growth(x, a, b):
    return np.exp(a + b * x)


def share(x, a, b):
    return 1 / (1 + np.exp(-a - b * x))


def pair(x, a, b):
    return a + b * x, b * x**2


def assert_criteria(fit, log_likelihood, estimated, n=N):
    expected = -2 * log_likelihood + estimated * np.array([0, 2, np.log(n)])
    assert_allclose([-2 * fit.log_likelihood, fit.aic, fit.bic], expected, rtol=1e-7)


@both_backends
@pytest.mark.parametrize(
    ("sigma", "peer"),
    [
        (None, sm.OLS(Y, DESIGN)),
        (PATTERN, sm.WLS(Y, DESIGN, PATTERN**-2)),
        (1e9 * PATTERN, sm.WLS(Y, DESIGN, PATTERN**-2)),
        (COVARIANCE, sm.GLS(Y, DESIGN, COVARIANCE)),
    ],
    ids=["OLS", "WLS", "WLS in another unit", "GLS"],
)
def test_linear_models_agree_with_statsmodels_which_does_not_count_sigma(backend, sigma, peer):
    fit = cubafit.fit(on(backend, line), X, Y, [1, 2], sigma=sigma, absolute_sigma=False)
    found = peer.fit()
    expected = found.llf, found.aic + 2, found.bic + np.log(N)
    assert_allclose([fit.log_likelihood, fit.aic, fit.bic], expected, rtol=1e-8)
    assert_allclose(fit.correlation, found.cov_params() / np.outer(found.bse, found.bse), 1e-6)


def test_puromycin_has_the_likelihood_of_its_published_sum_of_squares():
    fit = cubafit.fit(rate, CONC, OBSERVED, P0)
    assert_criteria(fit, -6 * (np.log(2 * np.pi * 1195.4488 / 12) + 1), 3, 12)


@pytest.mark.parametrize("covariance", [0.09 * np.eye(N), 0.09 * COVARIANCE])
def test_known_noise_is_no_parameter_and_nor_is_a_fixed_one(covariance):
    fit = cubafit.fit(line, X, Y, sigma=covariance, absolute_sigma=True, fixed={"slope": 2})
    assert_criteria(fit, stats.multivariate_normal.logpdf(fit.residuals, cov=covariance), 1)


@pytest.mark.parametrize("gaps", [False, True])
def test_several_outputs(gaps):
    y = np.array(pair(X, 1, 2)) + [[0.3], [1.5]] * Z
    if gaps:
        y[0, :3] = y[1, 2:7] = np.nan
    measured, common = ~np.isnan(y), {"p0": [1, 2], "nan_policy": "omit-values"}
    kept = measured[:, measured.any(axis=0)]

    fit = cubafit.fit(pair, X, y, sigma="per-output", **common)
    levels = np.sqrt(np.nanmean(fit.residuals**2, axis=1, keepdims=True))
    assert_criteria(fit, np.nansum(stats.norm.logpdf(fit.residuals, scale=levels)), 4, kept.sum())

    between = np.array([[0.09, 0.1], [0.1, 2.25]])
    fit = cubafit.fit(pair, X, y, output_covariance=between, **common)
    each = [
        stats.multivariate_normal.logpdf(residuals[own], cov=between[np.ix_(own, own)])
        for residuals, own in zip(fit.residuals.T, kept.T, strict=True)
    ]
    assert_criteria(fit, sum(each), 2, kept.sum())


def test_a_pinned_point_has_the_density_of_its_stated_noise():
    sigma = np.where(np.arange(N) == 3, 1e-12, 0.3)
    fit = cubafit.fit(line, X, Y, sigma=sigma, absolute_sigma=True)
    shift = np.delete(X - X[3], 3), np.delete(Y - Y[3], 3)
    residuals = sm.OLS(shift[1], shift[0]).fit().resid
    expected = stats.norm.logpdf(residuals, scale=0.3).sum() + stats.norm.logpdf(0, scale=1e-12)
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-5)


def test_lognormal_noise_is_a_line_in_logarithms_with_its_jacobian():
    y = growth(X, 1, 0.5) * np.exp(0.2 * Z[0])
    fit = cubafit.fit(growth, X, y, [1, 0.5], noise="lognormal")
    assert_criteria(fit, sm.OLS(np.log(y), DESIGN).fit().llf - np.log(y).sum(), 3)


def test_counts_agree_with_generalised_linear_models():
    rng, trials = np.random.default_rng(2), np.arange(N) + 1
    counts = rng.poisson(growth(X, -1, 0.8))
    found = sm.GLM(counts, DESIGN, sm.families.Poisson()).fit()
    assert_criteria(cubafit.fit(growth, X, counts, [-1, 1], noise="poisson"), found.llf, 2)
    won = rng.binomial(trials, share(X, -3, 1))
    found = sm.GLM(np.c_[won, trials - won], DESIGN, sm.families.Binomial()).fit()
    fit = cubafit.fit(share, X, won / trials, [-3, 1], noise=Binomial(trials))
    assert_criteria(fit, found.llf, 2)


@pytest.mark.parametrize(
    ("noise", "stated", "estimated"),
    [
        ("proportional", {}, 3),
        ("proportional", {"sigma": 0.1}, 2),
        ("lognormal", {"sigma": 0.1}, 2),
        ("power", {}, 4),
        (Power(0.8), {}, 3),
        ("combined", {}, 4),
        (Combined(0.5), {"sigma": 0.2}, 2),
    ],
)
def test_noise_that_follows_the_mean_agrees_with_the_reference(noise, stated, estimated):
    mean = growth(X, 0, 0.7)
    y = mean + Z[0] * np.hypot(0.15, 0.1 * mean)
    fit, expected = (
        m.fit(growth, X, y, [0, 0.7], noise=noise, **stated) for m in (cubafit, reference)
    )
    assert_criteria(fit, expected.log_likelihood, estimated)
    assert_allclose([fit.aic, fit.bic], [expected.aic, expected.bic], rtol=1e-7)
    assert_allclose(fit.correlation, expected.correlation, rtol=1e-6)


@pytest.mark.parametrize("scatter", [0.4, 2])
@pytest.mark.parametrize("noise", ["poisson", Binomial(200)])
def test_counts_of_an_estimated_scatter(noise, scatter):
    """Negative binomial and beta-binomial, unless they scatter less than the plain ones."""
    model, trials = (growth, 1) if noise == "poisson" else (share, 200)
    start = [4, 0.3] if noise == "poisson" else [-1, 0.3]
    mean = model(X, *start)
    variance = mean if noise == "poisson" else trials * mean * (1 - mean)
    y = np.round(trials * mean + scatter * np.sqrt(variance) * Z[0]) / trials
    fit, expected = (
        m.fit(model, X, y, start, noise=noise, absolute_sigma=False) for m in (cubafit, reference)
    )
    assert (fit.noise.level > 1) == (scatter > 1)
    assert_criteria(fit, expected.log_likelihood, 3)


def test_a_blank_without_noise_does_not_count():
    y = 2 * X * (1 + 0.1 * Z[0])
    blank = cubafit.fit(lambda x, a: a * x, np.r_[0, X], np.r_[0, y], noise=Power(0.5))
    deviation = np.sqrt(blank.params[0] * X)
    level = np.sqrt(np.mean((blank.residuals[1:] / deviation) ** 2))
    assert_criteria(blank, stats.norm.logpdf(blank.residuals[1:], scale=level * deviation).sum(), 2)


def test_a_robust_loss_has_no_likelihood():
    fit = cubafit.fit(line, X, Y, loss="huber")
    assert np.isnan([fit.log_likelihood, fit.aic, fit.bic]).all()
    assert "AIC" not in fit.summary()


def test_joint_fits_many_fits_and_pickles():
    group = np.arange(N) % 2
    found = sm.OLS(Y, np.c_[group, 1 - group, X]).fit()
    joint = cubafit.fit(line, {"x": X, "g": group}, Y, per={"intercept": "g"})
    assert_criteria(pickle.loads(pickle.dumps(joint)), found.llf, 4)
    fits = cubafit.fit_many(line, X, [Y, 3 * Y], [1, 2])
    assert_criteria(fits[1], sm.OLS(3 * Y, DESIGN).fit().llf, 3)


def test_the_correlation_of_fixed_and_unidentified_parameters():
    plan = cubafit.plan(
        lambda x, a, b, c: a + b * x + c, [0, 1], [1, 1, 1], sigma=1, fixed={"c": 1}
    )
    r = -np.sqrt(0.5)
    assert_allclose(plan.correlation, [[1, r, 0], [r, 1, 0], [0, 0, 1]])
    with pytest.warns(cubafit.IdentifiabilityWarning):
        plan = cubafit.plan(lambda x, a, b: a * b * x, [1, 2], [1, 1], sigma=1)
    assert_allclose(plan.correlation, [[1, np.nan], [np.nan, 1]])

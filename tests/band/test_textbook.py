"""Bands against published figures, and on linear models, where every method has an exact answer."""

import numpy as np
import pytest
from scipy import stats

import cubafit
from problems import classic

X = np.array([0.0, 1, 2, 3, 5, 8, 9])
Y = np.array([1.1, 1.4, 3.3, 3.6, 6.4, 8.7, 10.5])
AT = np.array([-3.0, 2, 4, 15])


def line(x, level, slope):
    return level + slope * x


def regression(at, weights=None):
    """The fitted line, its covariance at `at`, and the estimated level of the noise."""
    weights = np.ones_like(X) if weights is None else weights
    design, new = np.vander(X, 2) * weights[:, None], np.vander(at, 2)
    coefficients, (rss,), *_ = np.linalg.lstsq(design, Y * weights, rcond=None)
    level = np.sqrt(rss / (len(X) - 2))
    return new @ coefficients, level**2 * new @ np.linalg.inv(design.T @ design) @ new.T, level


@pytest.fixture(scope="module")
def fit():
    return cubafit.fit(line, X, Y)


def test_dnase_as_sas_gives_it():
    data = classic.dnase()
    fit = cubafit.fit(data.function, data.x, data.y, data.p0)
    confidence = fit.band(8, method="linear")
    prediction = fit.band(8, method="linear", kind="prediction")
    np.testing.assert_allclose(tuple(confidence), [1.48029, 1.51856], atol=1e-5)
    np.testing.assert_allclose(tuple(prediction), [1.45376, 1.54510], atol=1e-5)


@pytest.mark.parametrize("kind", ["confidence", "prediction"])
@pytest.mark.parametrize("level", [0.5, 0.95, 0.99])
@pytest.mark.parametrize(
    ("method", "tolerance"),
    [
        ("linear", 1e-9),
        ("auto", 1e-4),
        ("lu-darmofal", 1e-7),
        ("profile", 1e-3),
        ("percentile", 0.03),
    ],
)
def test_every_method_gives_students_band_on_a_line(fit, method, tolerance, level, kind):
    value, covariance, noise = regression(AT)
    variance = covariance.diagonal() + noise**2 * (kind == "prediction")
    half = stats.t.ppf((1 + level) / 2, 5) * np.sqrt(variance)
    lower, upper = fit.band(AT, level, kind=kind, method=method)
    np.testing.assert_allclose([value - lower, upper - value], [half, half], rtol=tolerance)


def test_known_noise_takes_the_normal_quantile():
    lower, upper = cubafit.fit(line, X, Y, sigma=0.5).band(X.mean())
    assert upper - lower == pytest.approx(2 * stats.norm.ppf(0.975) * 0.5 / np.sqrt(7), rel=1e-4)


def test_new_sigma_is_on_the_scale_of_the_stated_pattern():
    fit = cubafit.fit(line, X, Y, sigma=1 + X, absolute_sigma=False)
    value, covariance, level = regression(AT, 1 / (1 + X))
    half = stats.t.ppf(0.975, 5) * np.sqrt(covariance.diagonal() + (4 * level) ** 2)
    band = fit.band(AT, kind="prediction", new_sigma=4)
    np.testing.assert_allclose(band.upper - value, half, rtol=1e-4)
    with pytest.raises(cubafit.InputError, match="new_sigma"):
        fit.band(AT, kind="prediction")


@pytest.mark.parametrize("kind", ["confidence", "prediction"])
@pytest.mark.parametrize("level", [0.8, 0.95])
def test_a_simultaneous_band_takes_the_quantile_of_the_largest_t(fit, kind, level):
    value, covariance, noise = regression(AT)
    covariance = covariance + np.eye(len(AT)) * noise**2 * (kind == "prediction")
    spread, rng, count = np.sqrt(covariance.diagonal()), np.random.default_rng(0), 400_000
    draws = rng.multivariate_normal(0 * AT, covariance, count) / spread
    largest = abs(draws).max(axis=1) / np.sqrt(rng.chisquare(5, count) / 5)
    band = fit.band(AT, level, kind=kind, simultaneous=True)
    np.testing.assert_allclose(
        (band.upper - value) / spread, np.quantile(largest, level), rtol=0.008
    )


@pytest.mark.parametrize("level", [0.95, 0.999])
def test_over_the_whole_line_it_is_working_and_hotellings(fit, level):
    at = X.mean() + X.std() * np.tan(np.linspace(-1.565, 1.565, 200))
    value, covariance, _ = regression(at)
    half = np.sqrt(2 * stats.f.ppf(level, 2, 5) * covariance.diagonal())
    band = fit.band(at, level, method="linear", simultaneous=True)
    np.testing.assert_allclose(band.upper - value, half, rtol=1e-3)


def test_at_one_point_repeated_simultaneous_is_pointwise(fit):
    together = fit.band([4, 4, 4], simultaneous=True)
    np.testing.assert_allclose(
        together.upper - together.lower, np.ptp(tuple(fit.band(4))), rtol=2e-3
    )


@pytest.mark.parametrize("level", [0, 1, 95, np.nan])
def test_a_level_is_a_probability(fit, level):
    with pytest.raises(cubafit.InputError, match="level"):
        fit.band(AT, level)

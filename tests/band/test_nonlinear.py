"""Skewed, percentile and profile bands where they differ from the textbook band."""

import numpy as np
import pytest
from scipy import optimize, stats

import cubafit
from problems.cases import saturation

# Biochemical oxygen demand (Marske 1967).
TIME = np.array([1.0, 2, 3, 4, 5, 7])
DEMAND = np.array([8.3, 10.3, 19.0, 16.0, 15.6, 19.8])
LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99, 0.999)


@pytest.fixture(scope="module")
def bod():
    return cubafit.fit(saturation, TIME, DEMAND, [20, 0.5])


@pytest.fixture(scope="module")
def mean_of_four():
    """An estimate of 0 with a standard error of 1."""
    return cubafit.plan(lambda x, a: a * x, np.ones(4), [0], sigma=2)


def profile_limits(fit, at, level, new):
    """By brute force: for each rate k the model is linear in its height, so limits are explicit."""
    allowed = fit.rss + (stats.t.ppf((1 + level) / 2, 4) * fit.sigma) ** 2
    rates = np.geomspace(1e-7, 200, 200_000)
    shapes, there = -np.expm1(-rates[:, None] * TIME), -np.expm1(-rates * at)
    size = (shapes**2).sum(axis=1)
    height = shapes @ DEMAND / size
    room = allowed - (DEMAND @ DEMAND - height**2 * size)
    half = np.sqrt((room * (there**2 / size + new))[room > 0])
    centre = (height * there)[room > 0]
    return (centre - half).min(), (centre + half).max()


@pytest.mark.parametrize("kind", ["confidence", "prediction"])
@pytest.mark.parametrize("level", [0.8, 0.95, 0.99, 0.999])
def test_profile_against_brute_force(bod, level, kind):
    at = [0.5, 3, 7, 20, 10_000]
    expected = np.array([profile_limits(bod, one, level, kind == "prediction") for one in at]).T
    band = bod.band(at, level, kind=kind, method="profile")
    assert np.all(abs(np.array(tuple(band)) - expected) < 5e-3 * np.ptp(expected, axis=0))


def test_profile_of_a_parameter(bod):
    def excess(k):
        shape = 1 - np.exp(-k * TIME)
        rss = DEMAND @ DEMAND - (shape @ DEMAND) ** 2 / (shape @ shape)
        return rss - bod.rss - (stats.t.ppf(0.975, 4) * bod.sigma) ** 2

    expected = optimize.brentq(excess, 0.01, 0.5), optimize.brentq(excess, 0.5, 10)
    np.testing.assert_allclose(tuple(bod.band(lambda a, k: k, method="profile")), expected, 1e-3)


def test_a_limit_that_the_data_do_not_set_is_infinite(bod):
    # A straight line through the origin fits within the 99 % limit, and its height is unbounded.
    assert bod.band(lambda a, k: a, 0.99).upper == np.inf


@pytest.mark.parametrize("simultaneous", [False, True])
@pytest.mark.parametrize("kind", ["confidence", "prediction"])
@pytest.mark.parametrize("method", ["auto", "percentile"])
def test_bands_nest_far_beyond_the_data(bod, method, kind, simultaneous):
    options = {"method": method, "kind": kind, "simultaneous": simultaneous}
    limits = np.array([tuple(bod.band([1, 7, 20, 100], level, **options)) for level in LEVELS])
    assert np.all(np.diff(limits[:, 0], axis=0) < 0)
    assert np.all(np.diff(limits[:, 1], axis=0) > 0)


def test_the_skewed_band_never_folds_back():
    fit = cubafit.fit(lambda x, a: a * x, np.ones(3), [-1, 0, 1])
    bands = [fit.band(lambda a: np.exp(0.4 * a), level) for level in LEVELS]
    assert {band.method for band in bands} == {"reduced"}
    assert np.all(np.diff([band.lower for band in bands]) < 0)
    assert np.all(np.diff([band.upper for band in bands]) > 0)


@pytest.mark.parametrize(
    ("method", "rate", "ran", "tolerance"),
    [
        ("auto", 0.15, "reduced", 2 * 0.15**3),  # Three moments are exact to second order.
        ("auto", 1, "profile", 0.001),
        ("percentile", 1, "percentile", 0.002),
    ],
)
def test_the_band_of_a_monotone_function_is_that_function_of_the_band(
    mean_of_four, method, rate, ran, tolerance
):
    band = mean_of_four.band(lambda a: np.exp(rate * a), method=method)
    assert band.method == ran
    np.testing.assert_allclose(
        tuple(band), np.exp(rate * stats.norm.ppf([0.025, 0.975])), tolerance
    )


@pytest.mark.parametrize("method", ["auto", "percentile", "profile"])
def test_a_band_stays_within_the_bounds(method):
    plan = cubafit.plan(lambda x, a: a * x, np.ones(4), [0], sigma=2, bounds={"a": (-0.5, 9)})
    np.testing.assert_allclose(tuple(plan.band(1, method=method)), [-0.5, 1.96], atol=3e-3)


def test_a_profile_leaves_a_stationary_point(mean_of_four):
    np.testing.assert_allclose(tuple(mean_of_four.band(lambda a: a**2)), [0, 1.96**2], atol=5e-3)


def test_too_few_samples_for_the_level_warn(bod):
    with pytest.warns(cubafit.AccuracyWarning, match="too few"):
        bod.band(3, 0.999, method="percentile", samples=256)

"""Parameters with no slope at the data: they are found by a scan, and bounded by the data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cubafit
from toolbox import allow_slow, both_backends, on, rate

pytestmark = pytest.mark.filterwarnings("ignore::cubafit.IdentifiabilityWarning")

X = np.arange(40.0)


def noise(sigma, n=40, seed=0):
    return np.random.default_rng(seed).normal(0, sigma, n)


def step(x, low, high, edge):
    return np.where(x < edge, low, high)


def logistic(x, a, m, k):
    return a / (1 + np.exp(-k * (x - m)))


@allow_slow
@both_backends
@pytest.mark.parametrize("p0", [None, [2, 7, 25], [2, 7, 11.9]])
@pytest.mark.filterwarnings("ignore:from p0")
def test_an_edge_is_known_to_the_gap_between_two_points(backend, p0):
    y = step(X, 2, 7, 11.5) + noise(0.2)
    with pytest.warns(cubafit.IdentifiabilityWarning, match="changes in steps with edge"):
        fit = cubafit.fit(on(backend, step), X, y, p0, sigma=0.2)
    assert_allclose(fit.params, [y[:12].mean(), y[12:].mean(), 11.5])
    assert tuple(fit.band(lambda low, high, edge: edge)) == pytest.approx((11, 12), abs=0.01)
    # Beside the gap the band is that of a mean, and inside it both levels are possible.
    lower, upper = fit.band([3, 11.7])
    assert upper[0] - lower[0] == pytest.approx(2 * 1.96 * 0.2 / 12**0.5, rel=0.01)
    assert lower[1] < 2 and upper[1] > 7


@pytest.mark.parametrize(("origin", "unit"), [(-11.5, 0.1), (-11.5, 1e9), (0, 1e-9), (1.7e9, 60)])
def test_and_so_on_any_axis(origin, unit):
    x = unit * X + (origin * unit if origin < 0 else origin)
    fit = cubafit.fit(step, x, step(X, 2, 7, 11.5) + noise(0.2))
    assert tuple(fit.band(lambda low, high, edge: edge)) == pytest.approx(
        x[11:13], abs=unit / 100, rel=0
    )


def test_an_edge_in_loud_noise_is_covered():
    covered = 0
    for seed in range(100):
        edge = np.random.default_rng(seed).uniform(10, 25)
        fit = cubafit.fit(step, X, step(X, 2, 4, edge) + noise(0.8, seed=seed), sigma=0.8)
        lower, upper = fit.band(lambda low, high, edge: edge)
        covered += lower <= edge <= upper and upper - lower < 20
    assert covered >= stats.binom.ppf(0.001, 100, 0.95)


@pytest.mark.parametrize(
    ("model", "lower", "upper"),
    [
        (lambda x, a, start, length: a * ((x > start) & (x < start + length)), [11, 6], [12, 8]),
        (lambda x, a, centre, width: a * (abs(x - centre) < width / 2), [14.5, 6], [15.5, 8]),
    ],
)
def test_two_parameters_may_share_the_edges_of_a_pulse(model, lower, upper):
    fit = cubafit.fit(model, X, 3.0 * ((X > 11.5) & (X < 18.5)) + noise(0.1))
    band = fit.band(lambda a, place, size: [place, size])
    assert_allclose([band.lower, band.upper], [lower, upper], atol=0.1)


def test_a_delay_with_a_jump():
    def model(t, a, k, delay):
        return np.where(t < delay, 0, a * np.exp(-k * (t - delay)))

    fit = cubafit.fit(model, X, model(X, 3, 0.1, 11.3) + noise(0.01))
    assert tuple(fit.band(lambda a, k, delay: delay)) == pytest.approx((11, 12), abs=0.01)
    lower, upper = fit.band(lambda a, k, delay: a)
    assert (lower, upper) == pytest.approx(3 * np.exp([-0.07, 0.03]), rel=0.01)


@pytest.mark.parametrize(
    ("model", "x", "truth"),
    [
        (lambda t, a, b, v: np.where(t < 10 / v, a, b), np.linspace(0, 0.1, 400), [2, 7, 343]),
        (
            lambda t, a, p: a * np.sign(np.sin(2 * np.pi * t / p)),
            np.linspace(0.05, 100, 200),
            [2, 13.3],
        ),
    ],
)
def test_an_edge_may_follow_from_a_speed_or_a_period(model, x, truth):
    for seed in range(5):
        errors = noise(0.2, len(x), seed)
        with pytest.warns(cubafit.IdentifiabilityWarning, match="changes in steps"):
            assert cubafit.fit(model, x, model(x, *truth) + errors).rss <= errors @ errors


def test_a_sharp_step_may_be_anywhere_in_its_gap():
    for seed in range(160):
        y = step(X, 2, 7, 11.3) + noise(0.2, seed=seed)
        fit = cubafit.fit(lambda x, low, a, m, k: low + logistic(x, a, m, k), X, y, sigma=0.2)
        if (np.var(y[:12]) * 12 + np.var(y[12:]) * 28) / 0.04 < fit.rss + 3:  # a pure step fits
            lower, upper = fit.band([11.2, 11.5, 11.8])
            assert np.all(lower < 2.3) and np.all(upper > 6.7), seed


def test_a_product_has_no_edge():
    with pytest.warns(cubafit.IdentifiabilityWarning, match="the data cannot identify b and c"):
        cubafit.fit(lambda x, a, b, c: a * np.exp(-b * c * x), X, np.exp(-X / 9) + noise(0.01))


@pytest.mark.parametrize("p0", [None, [1, 4.5, 3]])
def test_a_sharp_logistic_has_a_narrow_band_where_it_was_measured(p0):
    x = X[:10]
    for seed in range(80):
        fit = cubafit.fit(logistic, x, (x > 4.5) + noise(0.02, 10, seed), p0)
        lower, upper = fit.band(x)
        assert np.all(upper - lower < 0.2), seed
        lower, upper = fit.band(lambda a, m, k: m)
        assert 3.9 < lower < upper < 5.1, seed


def test_a_curve_that_has_become_a_line_has_the_band_of_a_line():
    x = X[1:9]
    fit = cubafit.fit(
        rate,
        x,
        x + 0.002 * x**2 + 0.1 * np.array([1, -1, -1, 1, 1, -1, -1, 1]),
        sigma=0.1,
        bounds=(0, np.inf),
    )
    band = fit.band(x[-1])
    # Towards more curvature the band may be wider than the line's, but never narrower.
    assert band.upper - band.value == pytest.approx(1.96 * 0.1 * x[-1] / np.linalg.norm(x), rel=0.1)
    assert band.value - band.lower > 0.95 * (band.upper - band.value)

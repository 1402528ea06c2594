"""A limit is infinite where the data set none, and only there."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import cubafit
from problems.hard import HARD, peak

pytestmark = pytest.mark.filterwarnings("ignore::cubafit.CubafitWarning")


def fitted(name, seed, **options):
    """Also the largest sum of squares in the 95 % region."""
    experiment = HARD[name]
    x, y = experiment.simulate(np.random.default_rng(seed))
    fit = cubafit.fit(experiment.model, x, y, experiment.params, **options)
    return fit, x, y, fit.rss * (1 + stats.t.ppf(0.975, fit.dof) ** 2 / fit.dof)


def rss_without_plateau(x, y):
    """As the EC50 and the top grow together, the curve becomes bottom + a·10^(slope·x)."""

    def rss(slope):
        return np.linalg.lstsq(np.c_[np.ones(len(x)), 10 ** (slope * (x - x[-1]))], y)[1][0]

    return optimize.minimize_scalar(rss, bounds=(0.05, 3), method="bounded").fun


@pytest.mark.parametrize("seed", range(40))
def test_an_ec50_is_open_just_if_a_curve_without_a_plateau_fits(seed):
    fit, x, y, most = fitted("incomplete dose–response", seed)
    is_open = rss_without_plateau(x, y) < most
    lower, upper = fit.intervals()
    ec90 = fit.band(lambda bottom, top, log_ec50, slope: log_ec50 + np.log10(9) / slope)
    assert np.isinf(upper[1:3]).tolist() == [is_open] * 2
    assert not is_open or ec90.upper > x.max() + 10
    assert np.isfinite(lower[1:3]).all()


@pytest.mark.parametrize("bounds", [{"log_ec50": (-20, 8)}, {"top": (0, 1e7)}])
def test_a_bound_far_down_the_valley_is_the_limit(bounds):
    fit, x, y, most = fitted("incomplete dose–response", 26, bounds=bounds)
    assert rss_without_plateau(x, y) < most
    ((name, (_, bound)),) = bounds.items()
    upper = fit.intervals().upper
    assert np.isfinite(upper[1:3]).all()
    assert upper[fit.names.index(name)] == pytest.approx(bound)


@pytest.mark.parametrize("seed", range(16))
def test_the_factorial_exponential_is_open_just_if_its_lower_mean_may_be_zero(seed):
    """The curve is high^((1 + x) / 2) · low^((1 − x) / 2), with the means at x = 1 and −1."""
    fit, _, y, most = fitted("factorial exponential", seed)
    is_open = np.sum(y[:2] ** 2) + np.sum((y[2:] - y[2:].mean()) ** 2) < most
    band, rate = fit.band([0.5, 1.05, 1.5]), fit.intervals().upper[1]
    assert not np.isnan([*band]).any()
    assert np.isinf([*band.upper[::2], rate]).tolist() == [False, is_open, is_open]
    assert (band.lower[0] < 1e-3) == is_open


@pytest.mark.parametrize("x", [8, 12])
def test_the_far_tail_of_a_peak_has_a_limit_many_decades_above_its_error(x):
    points = np.linspace(-4, 4, 25)
    plan = cubafit.plan(peak, points, [1, 0, 1], sigma=0.2)

    def room(params):
        return 1.959964**2 - np.sum((peak(points, *params) - peak(points, 1, 0, 1)) ** 2) / 0.2**2

    def depth(params):
        return 0.5 * ((x - params[1]) / params[2]) ** 2 - np.log(params[0])

    found = optimize.minimize(depth, [1, 0.05, 1.2], constraints={"type": "ineq", "fun": room})
    assert_allclose(np.log(plan.band([x], method="profile").upper), -found.fun, rtol=2e-3)


DOSES = np.repeat([0.1, 0.3, 1, 3, 10], 2)


def hill(x, bottom, effect, ec50, slope):
    return bottom + effect * x**slope / (ec50**slope + x**slope)


def hill_fit(seed, **options):
    y = hill(DOSES, 0, 1, 6, 1.2) + np.random.default_rng(seed).normal(0, 0.05, 10)
    fit = cubafit.fit(hill, DOSES, y, [0, 1, 6, 1.2], **options)
    return fit, y, fit.rss * (1 + stats.t.ppf(0.975, 6) ** 2 / 6)


@pytest.mark.parametrize("seed", [3, 5, 38, 77, 83, 99])
@pytest.mark.parametrize("bounds", [None, ([-1, 0, 1e-3, 0.3], [1, np.inf, 1e3, 5])])
def test_a_hill_curve_with_a_loose_ec50_has_its_whole_band_at_the_data(seed, bounds):
    """For each EC50 and slope on a grid, the model is linear and its band is known."""
    fit, y, most = hill_fit(seed, bounds=bounds)
    ec50, slope = np.meshgrid(np.geomspace(0.5, 1e3, 80), np.geomspace(0.3, 5, 80))
    shapes = hill(DOSES, 0, 1, ec50.reshape(-1, 1), slope.reshape(-1, 1))
    shapes -= shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    room = most - (len(y) * y.var() - (shapes @ y) ** 2)
    shapes, room = shapes[room > 0], room[room > 0]
    centres = y.mean() + shapes @ y * shapes[:, -1]
    reach = np.sqrt(room * (1 / len(y) + shapes[:, -1] ** 2))
    expected = [np.min(centres - reach), np.max(centres + reach)]
    assert_allclose(np.ravel([*fit.band([10])]), expected, atol=0.003)


def test_no_limit_is_infinite_at_the_data():
    for seed in range(40):
        assert np.isfinite([*hill_fit(seed)[0].band([0.1, 3, 10])]).all(), seed


def test_a_slope_that_may_be_a_step_is_open_and_not_where_the_model_overflows():
    fit, y, _ = hill_fit(8, fixed={"bottom": 0})
    step = np.sum(y[:6] ** 2) + 2 * y[6:8].var() + 2 * y[8:].var()
    assert step < fit.rss * (1 + stats.t.ppf(0.975, 7) ** 2 / 7)
    assert fit.intervals().upper[3] == np.inf


def test_a_constant_that_has_run_away_keeps_its_lower_limit():
    x = np.linspace(0.5, 5, 8)
    y = 2 * x / (10 + x) + np.random.default_rng(2).normal(0, 0.05, 8)
    fit = cubafit.fit(lambda x, top, half: top * x / (half + x), x, y, [2, 10])
    most = fit.rss * (1 + stats.t.ppf(0.975, fit.dof) ** 2 / fit.dof)
    least = optimize.brentq(
        lambda k: np.linalg.lstsq((x / (k + x))[:, None], y)[1][0] - most, 0, 99
    )
    assert tuple(fit.band(lambda top, half: half)) == (pytest.approx(least, rel=0.01), np.inf)


def test_a_prediction_meets_its_asymptote_although_the_parameters_diverge():
    """A stretched exponential turns into a power law, which is 0.28 at most."""
    x = np.linspace(0.1, 3, 12)
    y = np.exp(-((x / 2) ** 0.7)) + np.random.default_rng(3).normal(0, 0.05, 12)
    fit = cubafit.fit(lambda x, a, tau, b: a * np.exp(-((x / tau) ** b)), x, y, [1, 2, 0.7])
    assert fit.band([9]).upper == pytest.approx(0.28, abs=0.01)

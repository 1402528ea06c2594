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
    assert np.isinf([upper[1], upper[2], ec90.upper]).tolist() == [is_open] * 3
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

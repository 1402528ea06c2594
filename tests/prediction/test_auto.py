"""The default method is right, or says that it is not."""

import math

import numpy as np
import pytest
from scipy import stats

import cubafit
from problems.cases import CASES, saturation

X = np.linspace(-1, 1, 9)
SIGMA = 3.0  # So that the level's standard error is 1.


def line(x, level, slope):
    return level + slope * x


def planned(name):
    case = CASES[name]
    return cubafit.plan(case.function, case.x, case.params, sigma=case.sigma)


def censored_variance(limit):
    """Of min(z, limit) for a standard normal z."""
    beyond, density = stats.norm.sf(limit), stats.norm.pdf(limit)
    mean = limit * beyond - density
    return 1 - beyond - limit * density + limit**2 * beyond - mean**2


@pytest.fixture
def straight():
    """Its refitted level is standard normal, and independent of its slope."""
    return cubafit.plan(line, X, [0, 0], sigma=SIGMA)


@pytest.mark.parametrize("name", CASES)
def test_reference_cases(name):
    found = planned(name).predict(CASES[name].at)
    error = abs(found.variance / CASES[name].expected["exact"]["variance"] - 1)
    assert error.max() < 0.02
    assert found.error.max() <= 0.01  # The default rtol. Any result is within a large estimate.
    assert np.all(error < np.maximum(3 * found.error, 0.002))


@pytest.mark.parametrize("name", ["saturation-6", "michaelis-menten-12", "quadratic2-factorial"])
def test_smooth_cases_need_no_sampling(name):
    found = planned(name).predict(CASES[name].at)
    assert found.method == "reduced"
    assert found.n_refits <= 300


def test_a_tighter_rtol_is_met_by_sampling():
    case = CASES["saturation-6"]
    found = planned(case.name).predict(case.at, rtol=0.002)
    assert found.method == "monte-carlo"
    np.testing.assert_allclose(found.variance, case.expected["exact"]["variance"], rtol=0.004)


@pytest.mark.filterwarnings("ignore:level is on its upper bound")
@pytest.mark.parametrize("limit", [0, 1, 1.8, 2.1, 2.4, 2.7, 3.5])
def test_a_bound_at_any_distance(limit):
    plan = cubafit.plan(line, X, [0, 0], sigma=SIGMA, bounds={"level": (-np.inf, limit)})
    assert plan.predict(0).variance == pytest.approx(censored_variance(limit), rel=0.015)


@pytest.mark.parametrize("limit", [1.8, 2.2, 2.6])
def test_a_corner_of_the_quantity_off_the_axes(straight, limit):
    unit = straight.stderr[1]
    found = straight.propagate(lambda a, b: np.minimum((a + b / unit) / np.sqrt(2), limit))
    assert found.variance == pytest.approx(censored_variance(limit), rel=0.015)


@pytest.mark.parametrize(("place", "height"), [(2.2, 1), (3, 8), (3.4, 5), (3.7, 14)])
def test_a_jump_beyond_the_rule_is_found(straight, place, height):
    found = straight.propagate(lambda a, b: a + np.where(a > place, height, 0.0))
    beyond = stats.norm.sf(place)
    exact = 1 + height**2 * beyond * (1 - beyond) + 2 * height * stats.norm.pdf(place)
    assert found.variance == pytest.approx(exact, rel=0.02)


def test_a_quantity_that_is_constant_near_the_estimate_is_not_called_exact(straight):
    with pytest.warns(cubafit.AccuracyWarning):
        straight.propagate(lambda a, b: np.maximum(a - 4.5, 0))


def test_a_lognormal_quantity(straight):
    found = straight.propagate(lambda a, b: np.exp(a / 2))
    assert found.variance == pytest.approx(np.exp(0.5) - np.exp(0.25), rel=0.02)


@pytest.mark.parametrize("distance", [2, 3.3, 4.2])
def test_a_pole_warns_and_points_to_a_band(straight, distance):
    with pytest.warns(cubafit.AccuracyWarning, match="does not settle.*band"):
        straight.propagate(lambda a, b: 1 / (distance + a))


def test_a_variance_of_zero_is_exact():
    found = planned("saturation-6").predict([0.0, 3.0])
    assert (found.variance[0], found.error[0], found.method) == (0, 0, "reduced")


def test_a_slow_model_keeps_to_its_budget_and_reports_its_error():
    def called_back(x, level, slope):
        return [math.fsum([level, slope * one]) for one in x]

    with pytest.warns(cubafit.SlowModelWarning):
        plan = cubafit.plan(called_back, X, [0, 0], sigma=SIGMA, bounds={"level": (-np.inf, 0.5)})
    with pytest.warns(cubafit.AccuracyWarning, match="budget of 300 refits"):
        found = plan.predict(0, max_refits=300)
    assert plan.backend == "python"
    assert found.n_refits <= 300
    assert abs(found.variance / censored_variance(0.5) - 1) < 3 * found.error < 0.3


def test_the_seed_decides_the_samples_and_the_threads_do_not():
    def variance(**options):
        plan = cubafit.plan(saturation, [1, 2, 3, 4, 5, 7], [19, 0.5], sigma=2.5)
        return plan.predict([1, 5], **options).variance

    np.testing.assert_array_equal(variance(threads=1), variance(threads=2))
    assert np.all(variance(seed=1) != variance(seed=2))


class TestWideSamples:
    """The level is a standard normal variable."""

    plan = cubafit.plan(line, X, [0, 0], sigma=SIGMA)

    @pytest.mark.parametrize("seed", range(5))
    def test_few_of_them_give_a_lognormal_variance(self, seed):
        found = self.plan.propagate(lambda level, slope: np.exp(0.5 * level), seed=seed)
        assert found.method == "monte-carlo" and found.n_refits < 10_000
        assert found.variance == pytest.approx(np.exp(0.25) * np.expm1(0.25), rel=0.01)
        assert found.mean == pytest.approx(np.exp(0.125), rel=2e-3)

    def test_a_covariance_has_their_weights(self):
        found = self.plan.propagate(lambda level, slope: [np.exp(0.5 * level), level])
        assert found.covariance()[0, 1] == pytest.approx(0.5 * np.exp(0.125), rel=0.01)

    def test_refit_returns_even_ones(self):
        plan = cubafit.plan(line, X, [0, 0], sigma=SIGMA, bounds={"level": (-np.inf, 0.5)})
        refits = plan.refit()
        assert refits.method == "monte-carlo" and np.ptp(refits.weights) == 0
        assert refits.params[:, 0].var() == pytest.approx(censored_variance(0.5), rel=0.02)

    def test_they_do_not_reach_where_even_ones_find_the_quantity_defined(self):
        def clipped(level, slope):
            return np.minimum(level, 0.5) + 1e-9 * np.sqrt(4.3 - level)

        for seed in range(3):
            found = self.plan.propagate(clipped, seed=seed)
            assert found.variance == pytest.approx(censored_variance(0.5), rel=0.02)

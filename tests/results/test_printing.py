"""The figures and words that results print."""

import re

import numpy as np
import pytest
from scipy import stats

import cubafit
from toolbox import line

X = np.array([0.0, 1, 2, 3])
NOISE = np.array([0.1, -0.1, -0.1, 0.1])  # orthogonal to every line, so it is the residual


def two_slopes(x, a, b):
    return a * x, b * x


def rows(result):
    return [row.split() for row in str(result).splitlines()]


def linearisation(plan):
    """The words before the percentage, and the percentage."""
    words, figure = re.search(r"off by (\D+) (\S+) %", plan.summary()).groups()
    return words, float(figure)


def lognormal_gap(s):
    """How far, in %, linearisation falls short of the standard deviation of exp(s·z)."""
    return 100 * (1 - s / np.sqrt(np.exp(s**2) * np.expm1(s**2)))


class TestLinearisation:
    """The first output fixes a as a normal variable. The second has too much noise to count."""

    @staticmethod
    def plan(second, x):
        sigma = [np.sqrt(len(x)), 1e6]
        return cubafit.plan(lambda x, a: (a + 0 * x, second(x, a)), x, [0], sigma=sigma)

    @pytest.mark.parametrize("n", [4, 400])
    def test_its_largest_error_among_all_the_data(self, n):
        plan = self.plan(lambda x, a: np.exp(a * x), np.linspace(0, 0.2, n))
        assert linearisation(plan) == ("up to", pytest.approx(lognormal_gap(0.2), abs=0.1))

    def test_a_point_that_hardly_varies_does_not_count(self):
        plan = self.plan(lambda x, a: 1e-3 * np.exp(0.2 * a * x), [1, 1])
        assert linearisation(plan) == ("less than", 0.1)

    def test_it_is_not_judged_by_refits_that_failed(self):
        plan = cubafit.plan(lambda x, a: np.sqrt(a) * x, [1], [0.25], sigma=1)
        assert "not checked, because too many refits fail" in plan.summary()


class TestSummary:
    def test_the_sum_of_squares(self):
        assert "squares: 0.04 on 2 degrees" in cubafit.fit(line, X, X + NOISE).summary()

    def test_fixed_and_bounded_parameters(self):
        plan = cubafit.plan(
            line, [3, 4], [7, 2], sigma=5, fixed={"intercept": 7}, bounds={"slope": (-8, 9)}
        )
        assert ["intercept", "7", "fixed"] in rows(plan)
        assert ["slope", "2.0", "0.040", "to", "4.0", "1.0", "in", "[-8,", "9]"] in rows(plan)

    def test_no_parameter_is_left_out(self):
        plan = cubafit.plan(
            lambda x, *p: sum(value * (x == k) for k, value in enumerate(p)),
            np.arange(12),
            np.arange(12) + 1,
            sigma=2,
        )
        assert [row[:2] for row in rows(plan)[3:15]] == [[f"p{k}", f"{k + 1}.0"] for k in range(12)]

    def test_uneven_and_correlated_noise(self):
        spread = np.arange(1.0, 7)
        covariance = np.outer(spread, spread) * (1 + np.eye(6)) / 2
        plan = cubafit.plan(line, spread, [1, 1], sigma=covariance)
        assert "sigma from 1 to 6, known, correlated" in plan.summary()

    def test_several_outputs(self):
        fit = cubafit.fit(two_slopes, X, [X + NOISE, X + 3 * NOISE], sigma="per-output")
        assert "4 observations of 2 outputs" in fit.summary()
        assert "estimated for each output" in fit.summary()


@pytest.fixture
def slope():
    """An estimate of 2 with a standard error of 1."""
    return cubafit.plan(lambda x, a: a * x, [3, 4], [2], sigma=5)


def test_a_band_lists_its_limits_in_order(slope):
    band = slope.band([10], 2 * stats.norm.cdf(1) - 1, method="linear")
    assert rows(band)[1:] == [["x", "lower", "value", "upper"], ["10", "10", "20", "30"]]


def test_a_long_table_shows_both_ends(slope):
    shown = [row[0] for row in rows(slope.predict(np.arange(1, 101)))[2:]]
    assert (shown[0], shown[-1]) == ("1", "100") and "..." in shown


def test_refits_are_listed_under_their_names():
    heading, centre = rows(cubafit.plan(line, X, [7, 2], sigma=1).refit("sigma-points"))[1:3]
    assert (heading[:2], centre[:2]) == (["intercept", "slope"], ["7", "2"])


def test_failures_and_their_warning_are_printed():
    plan = cubafit.plan(lambda x, a: np.sqrt(a) * x, [1], [1], sigma=1)
    with pytest.warns(cubafit.RefitWarning) as caught:
        refits = plan.refit("sigma-points")  # No root reaches the point at 1 − √3.
    assert "3 refits, 1 failed" in str(refits)
    assert f"Warning: {caught[0].message}" in str(refits)


def test_a_design_states_its_criterion():
    assert "G = 12.5 " in str(cubafit.optimal_design(line, [1, 1], [-1, 0, 1], 4, sigma=5))


def test_html_is_escaped():
    assert "&lt;lambda&gt;" in cubafit.plan(lambda x, a: a * x, X, [1], sigma=1)._repr_html_()


def test_an_input_may_share_its_name_with_a_result():
    plan = cubafit.plan(lambda x, a: a * x["value"], {"value": [1]}, [2], sigma=1)
    row = plan.predict({"value": [3]}).to_frame().iloc[0]
    assert (row["x['value']"], row["value"]) == (3, 6)

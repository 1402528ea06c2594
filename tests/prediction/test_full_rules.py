"""The paper's rules warn when they are off, and only then."""

import warnings

import numpy as np
import pytest

import cubafit
from problems.cases import CASES, michaelis_menten

RULES = ("sigma-points", "mcnamee-stenger", "lu-darmofal")


def true_error(name, method):
    expected = CASES[name].expected
    return abs(expected[method]["variance"] / expected["exact"]["variance"] - 1).max()


def warnings_of(name, method):
    case = CASES[name]
    plan = cubafit.plan(case.function, case.x, case.params, sigma=case.sigma)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cubafit.AccuracyWarning)
        return plan.predict(case.at, method).warnings


PAIRS = [(name, method) for name in CASES for method in RULES]


@pytest.mark.parametrize(("name", "method"), [pair for pair in PAIRS if true_error(*pair) > 0.02])
def test_a_rule_that_is_off_warns(name, method):
    assert any("'auto'" in message for message in warnings_of(name, method))


@pytest.mark.parametrize(("name", "method"), [pair for pair in PAIRS if true_error(*pair) < 0.01])
def test_a_rule_that_is_right_is_quiet(name, method):
    assert warnings_of(name, method) == ()


def test_many_observations_spoil_a_rule():
    plan = cubafit.plan(michaelis_menten, np.linspace(0.05, 2, 60), [1, 0.8], sigma=0.2)
    truth = plan.predict([0.1, 2], "monte-carlo").variance
    with pytest.warns(cubafit.AccuracyWarning, match="not to be trusted"):
        found = plan.predict([0.1, 2], "lu-darmofal")
    assert not np.allclose(found.variance, truth, rtol=0.02, atol=0)


def test_a_corner_beyond_the_points_of_a_rule_warns():
    plan = cubafit.plan(lambda x, a: a * x, np.ones(4), [0], sigma=2)
    # The rule reaches 1.73 standard errors. The corner takes 6 % of the variance.
    with pytest.warns(cubafit.AccuracyWarning, match="not to be trusted"):
        plan.propagate(lambda a: np.minimum(a, 1.8), "mcnamee-stenger")


def test_monte_carlo_warns_of_heavy_tails():
    plan = cubafit.plan(lambda x, a: a * x, [1, 1], [2], sigma=1)
    with pytest.warns(cubafit.AccuracyWarning, match="does not settle"):
        plan.propagate(lambda a: 1 / a, "monte-carlo")

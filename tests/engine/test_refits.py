"""How refits end, and what they cost a model that is called back."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cubafit
from problems.cases import CASES
from toolbox import CONC, OBSERVED, P0, allow_slow, both_backends, on, rate

pytestmark = [
    allow_slow,
    pytest.mark.filterwarnings("ignore:method .* is not to be trusted"),
]


@both_backends
def test_refits_without_a_finite_minimum_are_runaway_and_count(backend):
    case = CASES["exponential-factorial"]
    plan = cubafit.plan(on(backend, case.function), case.x, case.params, sigma=case.sigma)
    # a·exp(b·x) passes through both means, unless that at x = −1 is negative.
    samples = case.function(case.x, *case.params) + case.sigma * cubafit.rules.lu_darmofal(4).points
    left = samples[:, case.x == -1].mean(axis=1)
    refits = plan.refit("lu-darmofal")
    assert_array_equal(refits.status, np.where(left < 0, "runaway", "converged"))
    assert (np.sum(left < 0), refits.n_failed) == (9, 0)
    expected = np.cov(np.maximum(left, 0), ddof=0, aweights=refits.weights)
    assert plan.predict(-1, "lu-darmofal").variance == pytest.approx(expected, rel=1e-3)
    with pytest.warns(cubafit.AccuracyWarning, match="has not settled"):
        plan.predict(0.9, "lu-darmofal")


@both_backends
def test_refits_that_end_where_the_slope_vanishes_are_singular(backend):
    plan = cubafit.plan(on(backend, lambda x, a: a**2 * x), [1], [1], sigma=1)
    refits = plan.refit("lu-darmofal")
    observed = 1 + cubafit.rules.lu_darmofal(1).points[:, 0]
    assert_allclose(refits.params[:, 0] ** 2, np.maximum(observed, 0), atol=1e-4)
    assert_array_equal(refits.status, np.where(observed < 0, "singular", "converged"))


@both_backends
@pytest.mark.parametrize("name", ["nrtl-factorial", "nrtl-equidistant", "saturation-6"])
def test_hard_cases_are_the_same_called_back(name, backend):
    case = CASES[name]
    plan = cubafit.plan(on(backend, case.function), case.x, case.params, sigma=case.sigma)
    prediction = plan.predict(case.at, "lu-darmofal")
    assert prediction.n_failed == 0
    assert_allclose(prediction.variance, case.expected["lu-darmofal"]["variance"], rtol=2e-3)


def test_a_callback_is_called_little_and_its_refits_are_reused():
    calls_at_the_data = 0

    def counted(c, vm, k):
        nonlocal calls_at_the_data
        calls_at_the_data += len(c) == len(CONC)
        return rate(c, float(vm), k)

    fit = cubafit.fit(counted, CONC, OBSERVED, P0)
    calls_at_the_data = 0
    fit.predict(0.3, "monte-carlo", samples=256)
    assert 256 < calls_at_the_data < 8 * 256
    calls_at_the_data = 0
    fit.predict([0.1, 0.7], "monte-carlo", samples=256)
    assert calls_at_the_data < 10

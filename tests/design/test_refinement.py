"""The default method, which improves the linearised optimum by refitting."""

import numpy as np
import pytest

import cubafit
from problems.cases import michaelis_menten

MIXTURES = np.reshape(np.meshgrid(np.linspace(0.01, 0.99, 15), [298.15, 373.15]), (2, -1))


def nrtl_design(**options):
    model = cubafit.models.NRTL()
    return cubafit.optimal_design(model, [-173.5, -61.8], MIXTURES, 9, sigma=0.1, **options)


def default_and_linear(criterion, reduce):
    return (
        reduce(design.plan.predict(MIXTURES, "monte-carlo", samples=2**15, seed=99).variance)
        for design in (nrtl_design(criterion=criterion, method=m) for m in ("auto", "linear"))
    )


def test_the_default_lowers_the_largest_variance_of_nrtl():
    default, linear = default_and_linear("G", np.max)
    assert default < 0.99 * linear


def test_the_default_does_not_raise_its_mean_variance():
    default, linear = default_and_linear("I", np.mean)
    assert default <= linear


def test_a_linear_model_keeps_the_linearised_optimum():
    found = cubafit.optimal_design(lambda x, a, b: a + b * x, [1, 1], [-1, 0, 1], 4, sigma=5)
    assert found.x.tolist() == [-1, -1, 1, 1]
    assert found.value == pytest.approx(25 / 2)


def test_the_seed_decides_and_threads_do_not():
    first, second = nrtl_design(seed=7, threads=1), nrtl_design(seed=7, threads=3)
    assert first.indices.tolist() == second.indices.tolist()
    assert first.value == second.value


@pytest.mark.parametrize("method", ["auto", "reduced", "lu-darmofal", "monte-carlo"])
@pytest.mark.parametrize("criterion", "GID")
def test_value_is_the_criterion_of_a_plan_at_the_same_points(criterion, method):
    candidates, params = np.linspace(0.02, 1, 15), [200, 0.1]
    options = {"method": method} | ({"samples": 4096} if method == "monte-carlo" else {})
    found = cubafit.optimal_design(
        michaelis_menten, params, candidates, 3, sigma=6, criterion=criterion, **options
    )
    plan = cubafit.plan(michaelis_menten, found.x, params, sigma=6)
    variance = plan.predict(candidates, **options).variance
    covariance = plan.propagate(lambda vm, k: (vm, k), **options).covariance()
    expected = {"G": variance.max(), "I": variance.mean(), "D": np.linalg.det(covariance)}
    assert found.value == pytest.approx(expected[criterion], rel=1e-6)


def test_bounds_hold_in_the_refits():
    # Half of the estimates of the slope are held at 0, which leaves 1/2 − 1/(2π) of its variance.
    found = cubafit.optimal_design(
        lambda x, slope: slope * x, [0], [0.5, 1], 4, sigma=2, bounds={"slope": (0, np.inf)}
    )
    assert found.x.tolist() == [1] * 4
    assert found.value == pytest.approx(0.5 - 0.5 / np.pi, rel=0.01)


@pytest.mark.parametrize("criterion", "GI")
def test_the_linearised_optimum_stays_where_no_variance_settles(criterion):
    # The noise is as large as the curve, so some refits grow without limit beyond their points.
    arguments = cubafit.models.Exponential(), [0.2, 1.2], np.linspace(-1, 1, 101), 4
    linear = cubafit.optimal_design(*arguments, sigma=0.2, criterion=criterion, method="linear")
    with pytest.warns(cubafit.CubafitWarning):
        default = cubafit.optimal_design(*arguments, sigma=0.2, criterion=criterion)
    assert default.x.tolist() == linear.x.tolist()

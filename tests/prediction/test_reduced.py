"""Reduced cubature, and the error that it reports."""

import warnings

import numpy as np
import pytest

import cubafit
import reference
from problems.cases import CASES

SMOOTH = [name for name in CASES if "nrtl" not in name and name != "exponential-factorial"]


def reduced(case):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cubafit.AccuracyWarning)
        plan = cubafit.plan(case.function, case.x, case.params, sigma=case.sigma)
        return plan.predict(case.at, "reduced")


def logistic(x, bottom, top, midpoint, slope):
    return bottom + (top - bottom) / (1 + np.exp(slope * (midpoint - x)))


@pytest.mark.parametrize("name", SMOOTH)
def test_agrees_with_the_reference(name):
    case = CASES[name]
    plan = reference.plan(case.function, case.x, case.params, sigma=case.sigma)
    expected, found = plan.predict(case.at, "reduced"), reduced(case)
    np.testing.assert_allclose(found.variance, expected.variance, rtol=5e-4)
    assert np.all(abs(found.mean - expected.mean) < 5e-4 * found.std)


@pytest.mark.parametrize("name", CASES)
def test_error_is_honest_and_a_large_one_warns(name):
    found = reduced(CASES[name])
    error = abs(found.variance / CASES[name].expected["exact"]["variance"] - 1)
    assert np.all(error < np.maximum(3 * found.error, 0.002))
    assert found.warnings or error.max() < 0.02
    if name in SMOOTH and error.max() < 0.002:  # Always doubting would be honest too.
        assert found.warnings == () and found.error.max() < 0.01


@pytest.mark.parametrize("n", [30, 10_000])
def test_refits_do_not_grow_with_n(n):
    x = np.linspace(0, 10, n)
    plan = cubafit.plan(logistic, x, [0.1, 1, 5, 1.2], sigma=0.01 * np.sqrt(n))
    found = plan.predict([0, 4, 6, 12])
    assert found.method == "reduced"
    assert found.n_refits <= 300


def test_order_and_units_of_the_data_do_not_matter():
    case = CASES["saturation-6"]
    other = cubafit.plan(
        case.function, case.x[::-1], case.params * [1e9, 1], sigma=1e9 * case.sigma
    )
    found = other.predict(case.at, "reduced")
    np.testing.assert_allclose(
        found.variance, 1e18 * reduced(case).variance, rtol=1e-4, equal_nan=False
    )

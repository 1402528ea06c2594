"""Equations whose functions cannot be traced."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import odeint, solve_ivp
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq, fsolve

import cubafit
from cubafit import SlowModelWarning, integrate, root

X = {"t": np.array([1.0, 3, 2, 1, 4, 2]), "heat": np.array([1.0, 1, 1, 2, 2, 0.5])}
EXACT = np.exp(-0.4 * X["heat"] * X["t"])


def filled(t, y, rate):
    change = np.zeros(np.shape(y))
    change[0] = -rate * y[0]
    return change


RIGHT_SIDES = {
    "arrays": lambda t, y, rate: -rate * np.asarray(y, float),
    "numbers": lambda t, y, rate: [-rate * math.exp(math.log(y[0]))],
    "a branch": lambda t, y, rate: [-rate * y[0] if t >= 0 else 0],
    "an array that is filled": filled,
    "a spline": lambda t, y, rate: [-rate * y[0] * CubicSpline([0, 1, 2], [1, 1, 1])(t)],
    "a sum over the states": lambda t, y, rate: [-rate * np.asarray(y, float).sum()],
}


@pytest.mark.parametrize("stiff", [False, True])
@pytest.mark.parametrize("rhs", RIGHT_SIDES.values(), ids=RIGHT_SIDES)
def test_a_right_hand_side_that_reads_a_column(rhs, stiff):
    found = integrate(lambda t, y: rhs(t, y, 0.4 * X["heat"]), [1], X["t"], stiff=stiff, rtol=1e-8)
    assert_allclose(found, [EXACT], rtol=1e-7)


def test_each_state_has_an_entry_for_each_point():
    shapes = set()

    def rhs(t, y):
        shapes.add(np.asarray(y, float).shape)
        return [-y[0], y[0]]

    integrate(rhs, [1, 0], X["t"])
    assert shapes == {(2, 6)}


def test_points_part_when_a_column_begins_to_matter():
    def rhs(t, y):
        return -np.asarray(y, float) * (1 + X["heat"] * np.maximum(t - 1.5, 0) ** 2)

    exact = np.exp(-X["t"] - X["heat"] * np.maximum(X["t"] - 1.5, 0) ** 3 / 3)
    assert_allclose(integrate(rhs, [1], X["t"]), [exact], rtol=1e-7)


def test_points_under_the_same_conditions_share_their_calls():
    def count(n):
        calls = []
        integrate(lambda t, y: calls.append(1) or -np.asarray(y, float), [1], np.linspace(0, 2, n))
        return len(calls)

    assert count(500) == count(2)


def test_a_jump_and_a_trial_step_outside_the_domain():
    def rhs(t, y):
        return [-math.sqrt(y[0])]

    found = integrate(rhs, [1], [1.0, 1.99, 3], jumps=[(1.99, lambda y: [float(y[0]) + 1])])
    assert_allclose(found[0], [0.25, 1.000025, (math.sqrt(1.000025) - 0.505) ** 2], rtol=1e-7)


@pytest.mark.parametrize("exp", [math.exp, lambda u: np.exp(np.asarray(u, float))])
def test_a_residual(exp):
    heat = X["heat"]
    assert_allclose(root(lambda u: exp(u) - heat, 3.0), np.log(heat), atol=1e-12)
    assert_allclose(root(lambda u: exp(u) - heat, bracket=(-5, 5)), np.log(heat), atol=1e-12)
    both = root(lambda u: [exp(u[0]) - heat, u[1] - u[0] - 1], [1, 1])
    assert_allclose(both, np.log(heat) + np.array([[0], [1]]), atol=1e-12)


def test_a_residual_inside_a_right_hand_side():
    found = integrate(lambda t, y: [-root(lambda u: math.log(u / y[0]), 1.0)], [1], 1.0, rtol=1e-5)
    assert found == pytest.approx([math.exp(-1)], rel=1e-5)


def test_a_fit_warns_and_agrees_with_the_closed_form():
    def model(x, a, k):
        return integrate(lambda t, y: RIGHT_SIDES["a branch"](t, y, k * x["heat"]), [a], x["t"])[0]

    y = EXACT + np.random.default_rng(0).normal(0, 0.01, 6)
    exact = cubafit.fit(lambda x, a, k: a * np.exp(-k * x["heat"] * x["t"]), X, y, [1, 0.4])
    with pytest.warns(SlowModelWarning, match="its equation branches"):
        fit = cubafit.fit(model, X, y, [1, 0.4])
    assert fit.backend == "python"
    assert_allclose(fit.params, exact.params, rtol=1e-6)
    assert_allclose(fit.stderr, exact.stderr, rtol=1e-4)


def test_an_error_in_the_function_reaches_the_user():
    with pytest.raises(NameError, match="missing"):
        integrate(lambda t, y: [missing * y[0]], [1], X["t"])  # noqa: F821


BY_SCIPY = {
    "solve_ivp": lambda t, k: solve_ivp(lambda _, y: -k * y, (0, 4), [1.0], t_eval=t).y[0],
    "odeint": lambda t, k: odeint(lambda y, _: -math.fabs(k) * y, 1.0, t).ravel(),
    "brentq": lambda t, k: brentq(lambda u: u - k * math.exp(-t), -9, 9),
    "fsolve": lambda t, k: fsolve(lambda u: u - k * t, t),
}


@pytest.mark.parametrize("name", BY_SCIPY)
def test_scipys_solvers_get_a_pointer(name):
    with pytest.warns(SlowModelWarning, match=f"{name}; cubafit.integrate and cubafit.root"):
        cubafit.plan(BY_SCIPY[name], [0.0, 1, 2, 4], [0.5], sigma=0.1)


def test_other_models_get_none():
    with pytest.warns(SlowModelWarning) as caught:
        cubafit.plan(lambda t, k: t * float(k), [1.0, 2], [0.5], sigma=0.1)
    assert "cubafit.root" not in str(caught[0].message)

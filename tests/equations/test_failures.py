"""Equations without a solution, and wrong arguments."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import cubafit
from cubafit import AccuracyWarning, InputError, RefitWarning, integrate, root
from toolbox import both_backends, on

T = np.array([0.2, 0.4, 0.6, 0.9, 2.0])


def decay(t, y):
    return -y


WRONG = {
    "derivative for each state in y0: 1, not 2": lambda: integrate(lambda t, y: [y[0], 0], [1], T),
    "derivative for each state in y0: 2, not 1": lambda: integrate(lambda t, y: y[0], [1, 2], T),
    "derivative for each state in y0: 2, not 3": lambda: integrate(
        lambda t, y: [math.sin(t), 0, 0], [1, 2], T
    ),
    "returned None": lambda: integrate(lambda t, y: None, [1], T),
    "65 states, but the limit is 64": lambda: integrate(decay, np.ones(65), T),
    "y0 has no entries": lambda: integrate(decay, [], T),
    "time 0.2 is before t0 = 0.3": lambda: integrate(decay, [1], T, t0=0.3),
    "jump at -1 is before t0 = 0": lambda: integrate(decay, [1], T, jumps=[(-1, np.square)]),
    "a jump must return all states: 1, not 2": lambda: integrate(
        decay, [1], T, jumps=[(1, lambda y: [1, 2])]
    ),
    "list of pairs": lambda: integrate(decay, [1], T, jumps=(1, None)),
    "change of a jump is a int": lambda: integrate(decay, [1], T, jumps=[(1, 5)]),
    "rhs is a list": lambda: integrate([1], decay, T),
    "rtol is 0": lambda: integrate(decay, [1], T, rtol=0),
    "atol has 2 values": lambda: integrate(decay, [1], T, atol=[1, 1]),
    "atol is -1": lambda: integrate(decay, [1], T, atol=-1),
    "stiff is 'yes'": lambda: integrate(decay, [1], T, stiff="yes"),
    r"t has shape \(5, 1\)": lambda: integrate(decay, [1], T[:, None]),
    r"lengths \[2, 5\]": lambda: integrate(decay, [T[:2]], T),
    "each of the 5 points": lambda: integrate(lambda t, y: [T[:3]], [1], T),
    "states or points": lambda: integrate(lambda t, y: -T * y, [1] * 5, T),
    "one state at each of as many times": lambda: integrate(decay, T, T),
    "root finds no solution from": lambda: root(lambda u: np.exp(-u), 1.0),
    r"t = 1: the solution blows up.*index 4": lambda: integrate(lambda t, y: y**2, [1], T),
    r"t = 0.5: the solution blows up": lambda: integrate(lambda t, y: [(t - 0.5) ** -2], [0], T),
    "t = 0: the state or its slope is NaN": lambda: integrate(lambda t, y: np.log(-y), [1], T),
    "too many steps; it may be stiff": lambda: integrate(
        lambda t, y: -1e9 * y, [1], T, stiff=False
    ),
    "too many steps; it may oscillate": lambda: integrate(
        lambda t, y: [y[1], -1e14 * y[0]], [1, 0], T
    ),
    "chatter at a threshold": lambda: integrate(lambda t, y: np.where(y > 0, -1, 1), [0.1], T),
    "a guess or a bracket": lambda: root(np.sin),
    "bracket serves one unknown": lambda: root(np.sin, [0, 0], bracket=(0, 1)),
    "bracket must be a pair": lambda: root(np.sin, bracket=1),
    "bracket must be finite": lambda: root(np.sin, bracket=(0, np.inf)),
    "for each unknown in guess: 2, not 1": lambda: root(lambda u: [u[0]], [0, 0]),
    "no solution from its guess.*index 3": lambda: root(lambda u: u**2 + T - 0.7, 1.0),
    "no solution from its guess$": lambda: root(lambda u: [u[0] ** 2 + 1, u[1]], [1, 1]),
    "no solution between 1 and 2,": lambda: root(np.sin, bracket=(1, 2)),
    "no solution between 1 and 3,": lambda: root(np.tan, bracket=(1, 3)),
    "no solution between -1 and 2,": lambda: root(lambda u: np.sign(u) + 0.5, bracket=(-1, 2)),
}


@pytest.mark.parametrize("words", WRONG)
def test_a_plain_call_names_the_cause(words):
    with pytest.raises(InputError, match=words):
        WRONG[words]()


def test_a_right_hand_side_in_the_order_of_odeint_is_an_error():
    with pytest.raises(IndexError):
        integrate(lambda y, t: [-y[0], y[0]], [1, 0], T)


def explosion(t, k):
    return integrate(lambda t, y: k * y**2, [1], t)[0]


def side(x, area):
    return root(lambda u: u**2 - area + x, 1.0)


@both_backends
@pytest.mark.parametrize(
    ("model", "words"),
    [(explosion, "integrate stops at t = 1.25: the solution blows up"), (side, "index 3.*root")],
)
def test_at_the_users_start_it_is_an_error(backend, model, words):
    with pytest.raises(InputError, match=words):
        cubafit.fit(on(backend, model), T, 1 + T, [0.8])


def test_without_a_start_the_search_goes_round_it():
    assert cubafit.fit(explosion, T, 1 / (1 - 0.3 * T)).params == pytest.approx([0.3], rel=1e-8)
    assert cubafit.fit(side, T, np.sqrt(4 - T)).params == pytest.approx([4], rel=1e-8)


def test_a_time_before_the_start_is_refused_in_fits_and_predictions():
    with pytest.raises(InputError, match=r"time -0.3 at index 0 is before t0 = 0"):
        cubafit.fit(explosion, T - 0.5, T)
    with pytest.raises(InputError, match="time -1 at index 1 is before t0 = 0"):
        cubafit.plan(explosion, T, [0.1], sigma=0.1).predict([1, -1])


def test_a_prediction_beyond_a_blow_up_is_nan_there_alone():
    plan = cubafit.plan(explosion, T, [0.25], sigma=0.01)
    with pytest.warns(AccuracyWarning, match="at index 1.*stops at t = 4"):
        prediction = plan.predict([1, 5], "linear")
    assert_allclose(prediction.value, [4 / 3, np.nan], rtol=1e-6)
    assert np.isfinite(prediction.std[0])


def test_a_refit_without_a_root_fails_alone():
    # The root is not negative, so data below 0 have no minimum.
    plan = cubafit.plan(lambda x, a: root(lambda u: u**2 - a, 1.0) + 0 * x, [1], [0.04], sigma=0.1)
    with pytest.warns(RefitWarning):
        refits = plan.refit("monte-carlo", samples=1024)
    data = 0.2 + 0.1 * cubafit.rules.sobol(1, 1024).points[:, 0]
    assert_allclose(refits.params[data > 0.01, 0], data[data > 0.01] ** 2, rtol=0.01)
    assert refits.n_failed == pytest.approx(1024 * norm.cdf(-2), abs=2)


def test_a_root_that_is_not_needed_may_fail():
    def model(x, area):
        return np.where(x < 0.8, side(x, area), x)

    fit = cubafit.fit(model, T, np.r_[np.sqrt(0.7 - T[:3]), T[3:]], [0.75])
    assert fit.backend == "traced" and fit.params == pytest.approx([0.7])


def test_a_state_that_outlives_its_function_is_not_traced():
    def model(t, k):
        seen = []
        found = integrate(lambda t, y: seen.append(y[0]) or -k * y, [1], t)[0]
        return found + 0 * seen[0]

    with pytest.raises(Exception, match="beyond the function"):
        cubafit.plan(model, T, [0.5], sigma=0.1)

"""An `if` on a parameter."""

import math
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cubafit
from toolbox import allow_slow


def nested(x, a, b):
    if b < 0:
        return a * x + b * x**2
    return a * x + (b if a > b else a) * x**3


@pytest.mark.parametrize("params", [(2, 0.01), (2, -0.01), (1, 0.999)])
def test_refits_cross_them(params):
    x = np.linspace(0.2, 1, 6)
    plan = cubafit.plan(nested, x, params, sigma=0.05)
    native = plan._experiment.binding.native
    assert plan.backend == "traced"
    for other in [(2, -1), (2, 1), (1, 2)]:
        assert_allclose(native.values(np.array(other, float))[0], nested(x, *other))


@pytest.mark.parametrize("effect", ["warn", "print", "exit"])
def test_one_that_is_not_taken_has_no_effect(effect, capsys):
    def model(x, a):
        if a < 0:
            if effect == "exit":
                raise SystemExit
            warnings.warn("negative", stacklevel=1) if effect == "warn" else print("negative")
        return a * x

    with pytest.warns(cubafit.SlowModelWarning, match="branches") as caught:
        cubafit.plan(model, [1, 2], [1], sigma=1)
    assert len(caught) == 1 and not capsys.readouterr().out


@allow_slow
@pytest.mark.parametrize("way", ["except", "emath"])
def test_a_fit_passes_where_the_function_changes_its_form(way):
    def by_exception(t, g, w):
        try:
            return np.exp(-g * t) * np.cos(math.sqrt(w * w - g * g) * t)
        except ValueError:
            return np.exp(-g * t) * np.cosh(math.sqrt(g * g - w * w) * t)

    def by_emath(t, g, w):
        return np.real(np.exp(-g * t) * np.cos(np.emath.sqrt(w * w - g * g) * t))

    model, t = by_exception if way == "except" else by_emath, np.linspace(0.1, 10, 50)
    assert_allclose(cubafit.fit(model, t, model(t, 1.2, 1), [0.3, 1]).params, [1.2, 1], 1e-5)


@allow_slow
def test_a_start_in_a_special_case_is_left():
    def decay(t, k, order):
        if order == 1:
            return np.exp(-k * t)
        return (1 + (order - 1) * k * t) ** (1 / (1 - order))

    t = np.linspace(0.5, 5, 10)
    fit = cubafit.fit(decay, t, decay(t, 0.8, 1.6), [1, 1], search=False)
    assert_allclose(fit.params, [0.8, 1.6], rtol=1e-5)


def relay(x, gain, high, low):
    y, is_on = [], False
    for at in x:
        if at > high:
            is_on = True
        elif at < low:
            is_on = False
        y.append(gain * (at - low) if is_on else at)
    return y


def test_a_loop_of_few_points_traces_with_what_it_carries_between_them():
    x = np.array([9.0, 5.0])
    plan = cubafit.plan(relay, x, [2, 7, 2], sigma=1, fixed={"high": 7})
    assert plan.backend == "traced"
    for low, expected in [(3, [12, 4]), (6, [6, 5])]:
        assert_allclose(
            plan._experiment.binding.native.values(np.array([2.0, 7, low]))[0], expected
        )


@allow_slow
def test_a_longer_one_is_called_back():
    x = np.r_[np.linspace(0, 10, 11), np.linspace(9, 0, 10)]
    fit = cubafit.fit(relay, x, relay(x, 2, 7.2, 3.2), [1.5, 7.2, 3.5], fixed={"high": 7.2})
    assert "more than 16 ways" in fit.backend_reason
    assert_allclose(fit.params, [2, 7.2, 3.2], rtol=1e-6)

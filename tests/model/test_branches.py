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


def fills(x, a, b):
    y = np.zeros(len(x))
    for i in range(len(x)):
        if x[i] < b:
            y[i] = a * x[i]
        else:
            y[i] = a * b + math.sqrt(1 + x[i] - b)
    return y


def appends_one_of_three(x, a, b):
    y = []
    for at in x:
        if at < b:
            y.append(a)
        elif at < a + b:
            y.append(at * b)
        else:
            y.append(at**2 / a)
    return np.array(y)


def lists(x, a, b):
    return [a * at if b < at < 2 * b or at > 3 * a else b for at in x]


def asks_x_first(x, a, b):
    return np.array([0.0 if at < 0.5 else a * at if at < b else b - at for at in x])


def calls_for_each_point(x, a, b):
    def ramp(at, start):
        return (at - start) ** 2 if at > start else 0.0

    return np.array([a * ramp(at, b) + ramp(at, a) for at in x])


def has_a_branch_outside(x, a, b):
    scale = a if a > 1 else a * a
    return np.array([scale * at if at < b else b for at in x])


def gives_two_outputs(x, a, b):
    return np.array([(a * at, b) if at < b else (b, a + at) for at in x]).T


@pytest.mark.parametrize("n", [3, 5, 16, 200])
@pytest.mark.parametrize(
    "model",
    [
        fills,
        appends_one_of_three,
        lists,
        asks_x_first,
        calls_for_each_point,
        has_a_branch_outside,
        gives_two_outputs,
    ],
)
def test_each_point_of_a_loop_goes_its_own_way(model, n):
    random = np.random.default_rng(n)
    x = np.r_[0.7, 1.7, 3.1, random.uniform(0, 4, n - 3)]
    plan = cubafit.plan(model, x, [1.1, 1.3], sigma=1)
    native = plan._experiment.binding.native
    assert plan.backend == "traced"
    for other in random.uniform(0.1, 4, (20, 2)):
        assert_allclose(native.values(other), np.atleast_2d(model(x, *other)), rtol=1e-13)


def latches(x, a, b):
    y, is_on = [], False
    for at in x:
        if at > b:
            is_on = True
        y.append(a * at if is_on else b)
    return np.array(y)


def has_hysteresis(x, a, b):
    """Only the tests depend on the earlier answers, and only far from the start."""
    y, threshold = [], b
    for at in x:
        if at > threshold:
            threshold = np.minimum(b, 50)
            y.append(a * at)
        else:
            threshold = b
            y.append(b)
    return np.array(y)


def searches(x, a, b):
    """At the start, and near it, the first test ends the loop."""
    first = next((at for at in x if at > b - 100), 0.0)
    return a * (x - first) + b


def goes_backwards(x, a, b):
    return np.array([a * at if at < b else b for at in x[::-1]])[::-1]


@allow_slow
@pytest.mark.parametrize("model", [latches, has_hysteresis, searches, goes_backwards])
def test_a_loop_whose_tests_are_not_each_for_its_own_point_is_called_back(model):
    plan = cubafit.plan(model, np.linspace(0.2, 4, 20), [1.1, 1.3], sigma=1)
    assert plan.backend == "python" and "branches on a parameter" in plan.backend_reason


def test_a_loop_fits_and_predicts_as_np_where_does():
    def at_once(x, a, b):
        return np.where(x < b, a * x, a * b + np.sqrt(1 + np.maximum(x - b, 0)))

    x = np.linspace(0.2, 4, 25)
    y = at_once(x, 2, 1.9) + np.random.default_rng(0).normal(0, 0.02, 25)
    loop, other = (cubafit.fit(model, x, y, [1.5, 1.85]) for model in (fills, at_once))
    assert loop.backend == "traced"
    assert_allclose(loop.covariance, other.covariance, rtol=1e-6)
    assert_allclose(loop.predict(x + 0.5, "linear").std, other.predict(x + 0.5, "linear").std, 1e-6)

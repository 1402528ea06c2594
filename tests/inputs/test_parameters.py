"""Names, starting values, bounds and fixed parameters."""

import functools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds

import cubafit
from toolbox import CONC, OBSERVED, P0, rate

X = np.arange(5.0)


def parabola(x, a, b, c):
    return a + b * x + c * x**2


def starred(x, *p):
    return parabola(x, *p)


def with_defaults(x, a=3, b=4.5, c=6, label="curve"):
    return parabola(x, a, b, c)


@pytest.mark.parametrize(
    ("model", "given", "fixed", "names"),
    [
        (parabola, [3, 4.5, 6], None, "a b c"),
        (parabola, np.array([[3], [4.5], [6]]), None, "a b c"),
        (parabola, {"c": 6, "a": 3, "b": 4.5}, None, "a b c"),
        (parabola, pd.Series({"c": 6, "a": 3, "b": 4.5}), None, "a b c"),
        (parabola, pd.Series([3, 4.5, 6], index=[7, 5, 2]), None, "a b c"),
        (parabola, [3, 0, 6], {"b": 4.5}, "a b c"),
        (parabola, [3, 6], {"b": 4.5}, "a b c"),
        (parabola, {"c": 6, "a": 3}, {"b": 4.5}, "a b c"),
        (with_defaults, None, None, "a b c"),
        (with_defaults, {"b": 4.5}, None, "a b c"),
        (with_defaults, [3], None, "a"),
        (starred, [3, 4.5, 6], None, "p0 p1 p2"),
        (starred, [3, 0, 6], {"p1": 4.5}, "p0 p1 p2"),
        (starred, {"p2": 6, "p0": 3}, {"p1": 4.5}, "p0 p1 p2"),
        (starred, {"low": 3, "slope": 4.5, "bend": 6}, None, "low slope bend"),
        (lambda x, a, *rest: parabola(x, a, *rest), [3, 4.5, 6], None, "a rest0 rest1"),
        (lambda x, a, *, b, c: parabola(x, a, b, c), [3, 4.5, 6], None, "a b c"),
        (lambda x, **k: parabola(x, **k), {"c": 6, "a": 3, "b": 4.5}, None, "c a b"),
        (functools.partial(parabola, b=4.5), [3, 6], None, "a c"),
    ],
)
def test_names_and_values(model, given, fixed, names):
    plan = cubafit.plan(model, X, given, sigma=1, fixed=fixed)
    assert plan.names == tuple(names.split())
    assert plan.predict(10, "linear").value == 3 + 45 + 600


@pytest.mark.parametrize(
    ("bounds", "start"),
    [(None, 1), ((2, 8), 5), ((3, np.inf), 6), ((-np.inf, 0), -1), ((0, 1), 0.5)],
)
def test_the_default_start_is_one_or_inside_the_bounds(bounds, start):
    seen = []

    def model(x, a):
        seen.append(a)
        return a * x

    cubafit.fit(model, X, 1.1 * start * X, bounds=bounds)
    assert seen[0] == start


def test_a_default_outside_the_bounds_is_refused():
    with pytest.raises(cubafit.InputError, match="a = 3 is outside"):
        cubafit.fit(with_defaults, X, X, bounds={"a": (0, 1)})


def test_one_starting_value_needs_no_list():
    assert_allclose(cubafit.fit(lambda x, a: a * x, X, 2 * X, 5).params, [2])


@pytest.mark.parametrize(
    "bounds",
    [
        (0, 205),
        ([0, 0], [205, np.inf]),
        (0, (205, None)),
        np.array([[0, 0], [205, 1]]),
        Bounds([0, 0], [205, 1]),
        {"vm": (None, 205)},
        {"vm": [0, 205], "k": (-np.inf, np.inf)},
    ],
)
def test_forms_of_bounds(bounds):
    with pytest.warns(cubafit.AccuracyWarning, match="vm is on its upper bound"):
        assert cubafit.fit(rate, CONC, OBSERVED, P0, bounds=bounds).params[0] == 205


class LikeLmfit(dict):
    valuesdict = dict.copy


REFUSED = {
    "lmfit's Parameters": {"p0": LikeLmfit(vm=200, k=0.1)},
    "p0 has 3 values, but the model has 2 parameters: vm, k": {"p0": [1, 2, 3]},
    "each parameter on its own": {"model": lambda x, p: p[0] * x},
    "p0: there is no parameter 'K'": {"p0": {"vm": 1, "K": 1}},
    "search": {"search": "always"},
    "seed": {"seed": -1},
    r"p0: k \(index 1\) is NaN": {"p0": [1, np.nan]},
    "p0 holds text": {"p0": ["a", "b"]},
    "p0 is needed": {"model": starred, "p0": None},
    "no parameter 'p2'; the model has p0, p1": {"model": starred, "p0": {"p0": 1, "p2": 1}},
    "no parameter 'p7'": {"model": starred, "p0": [1, 2, 3], "fixed": {"p7": 1}},
    "fixed: there is no parameter 'z'": {
        "model": starred,
        "p0": {"a": 1, "b": 2, "c": 3},
        "fixed": {"z": 1},
    },
    "no parameters": {"model": lambda x: x, "p0": None},
    "p0: k = 0.1 is outside its bounds": {"bounds": {"k": (0, 0.09)}},
    "bounds: there is no parameter 'K'": {"bounds": {"K": (0, 1)}},
    "must be below the upper": {"bounds": (1, 0)},
    "must be a pair": {"bounds": {"k": 3}},
    "bounds must be a pair": {"bounds": [(0, 1), (0, 1), (0, 1)]},
    "one number each, or 2": {"bounds": ([0, 0, 0], 1)},
    "is NaN": {"bounds": (np.nan, 300)},
    "fixed: there is no parameter 'K'": {"fixed": {"K": 1}},
    "fixed: there is no parameter '1'": {"fixed": {1: 1}},
    "fixed must be a mapping": {"fixed": ["k"]},
    "at least one must be free": {"fixed": {"vm": 1, "k": 1}},
    "fixed: k = 5 is outside": {"fixed": {"k": 5}, "bounds": {"k": (0, 1)}},
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(message):
    with pytest.raises(cubafit.InputError, match=message):
        cubafit.fit(**{"model": rate, "x": CONC, "y": OBSERVED, "p0": P0, **REFUSED[message]})

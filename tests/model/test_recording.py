"""What a recording leaves for the refits to do, and where it is checked."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import cubafit
from toolbox import allow_slow

X = np.array([0.5, 2.0, 3.0])
COLUMNS = {
    "a repeat is stored once": (lambda x, a: a * x + x.copy(), [X]),
    "an unused one is dropped": (lambda x, a: (a * x**2, a * x)[1], [X]),
    "a divisor": (lambda x, a: a / x, [X, 1 / X]),
    "a base": (lambda x, a: x**a, [X, np.log(X)]),
    "inside a formula": (lambda x, a: special.xlogy(a, x), [0 * X, np.log(X)]),
}


@pytest.mark.parametrize(("model", "columns"), COLUMNS.values(), ids=COLUMNS)
def test_what_involves_no_parameter_is_a_column(model, columns):
    native = cubafit.plan(model, X, [1.5], sigma=1)._experiment.binding.native
    assert_allclose(sorted(native.x.tolist()), sorted(np.array(columns).tolist()), rtol=1e-15)
    params = np.array([0.7])
    assert_array_equal(pickle.loads(pickle.dumps(native)).values(params), native.values(params))


def test_the_checks_respect_bounds_and_fixed_parameters():
    seen = []

    def model(x, a, b, c):
        if isinstance(a, float):
            seen.append((a, b, c))
        return a * x + b + c

    cubafit.plan(model, X, [1, 0, 3], sigma=1, bounds={"a": (0.9, 1.01)}, fixed={"c": 3})
    a, b, c = np.transpose(seen)
    assert set(a) == {0.9, 1, 1.01} and b.min() < 0 < b.max() and set(c) == {3}


@allow_slow
def test_a_refusal_of_the_extension_outlives_its_exception():
    def model(x, a):
        try:
            return float(a) + 0 * x
        except Exception:
            return a + 0 * x

    assert "plain number" in cubafit.plan(model, X, [1], sigma=1).backend_reason

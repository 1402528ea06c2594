"""What is kept from one call to the next never stands in for a function that has changed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cubafit

X = np.array([1.0, 2, 3, 4])
Y = np.array([1.1, 1.9, 3.2, 3.9])


def test_a_changed_setting_gives_another_fit_and_spoils_the_earlier():
    setting = {"factor": 1.0}

    def line(x, a):
        return setting["factor"] * a * x

    first = cubafit.fit(line, X, Y, [1])
    setting["factor"] = 4.0
    assert_allclose(cubafit.fit(line, X, Y, [1]).params, X @ Y / (X @ X) / 4)
    with pytest.raises(cubafit.InputError, match="has changed"):
        first.predict(X + 1)


def test_a_change_that_shows_only_at_other_parameters_is_traced():
    setting = {"cap": 100.0}

    def capped(x, a):
        return np.minimum(a, setting["cap"]) * x

    assert cubafit.plan(capped, X, [1], sigma=1).band([1], method="percentile").upper > 1.3
    setting["cap"] = 1.1
    assert cubafit.plan(capped, X, [1], sigma=1).band([1], method="percentile").upper <= 1.1


def test_tapes_that_differ_in_the_sign_of_a_zero_are_kept_apart():
    for zero, angle in ((0.0, np.pi), (-0.0, -np.pi)):
        plan = cubafit.plan(lambda x, a, z=zero: np.arctan2(z, -a) + a * x, X, [1], sigma=1)
        assert plan.backend == "traced"
        assert_allclose(plan.predict([0.5], "linear").value, angle + 0.5)


def test_an_input_that_the_model_only_seems_to_leave_alone():
    fit = cubafit.fit(lambda x, a: a * np.abs(x), X, Y, [1])
    assert_allclose(fit.predict(-X).value, fit.params * X)

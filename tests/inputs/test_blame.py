"""A model's own exception reaches the user. Columns are blamed only for their own faults."""

import math

import numpy as np
import pandas as pd
import pytest

import cubafit

TABLE = pd.DataFrame({"t": [1.0, 2, 3], "n": [0, 1, 1], "lot": list("aab"), "on": [True] * 3})
Y = [1, 2, 3]
BEFORE = {
    "nothing": lambda x: None,
    "a number": lambda x: x["t"],
    "a label": lambda x: x["lot"] == "a",
    "a mask": lambda x: ~x["on"],
    "one index at a time": lambda x: (1, 2)[x["n"]],
    "the names": lambda x: list(x.keys()),
}


@pytest.mark.parametrize("read", BEFORE.values(), ids=BEFORE)
@pytest.mark.parametrize("kind", [AttributeError, NameError, TypeError, ValueError, KeyError])
def test_an_exception_of_its_own(kind, read):
    def model(x, a):
        read(x)
        raise kind("its own")

    with pytest.raises(kind, match="its own"):
        cubafit.fit(model, TABLE, Y)
    with pytest.raises(kind, match="its own"):
        cubafit.plan(model, TABLE[["lot", "t", "n", "on"]].to_dict("list"), [1], sigma=1)


def test_a_misspelt_attribute_names_the_columns():
    with pytest.raises(AttributeError, match="no column 'tt'"):
        cubafit.fit(lambda x, a: a * x.tt, TABLE, Y)


def unpacks(x, a):
    t, _, _ = x
    return a * t


@pytest.mark.parametrize(
    "model",
    [
        lambda x, a: a * x,
        lambda x, a: a * np.exp(x),
        lambda x, a: a * math.exp(x),
        lambda x, a: a * x[0],
        lambda x, a: a * x[:, 0],
        lambda x, a: a * x.T[0],
        lambda x, a: x @ np.full(3, a),
        lambda x, a: a * x.iloc[:, 0],
        lambda x, a: a * x.values[:, 0],
        unpacks,
    ],
)
def test_a_model_for_arrays(model):
    with pytest.raises(cubafit.InputError, match="does not read them by name"):
        cubafit.fit(model, TABLE, Y)


def test_text_is_blamed_only_where_it_is_used_as_a_number():
    x = {"lot": list("aab"), "t": ["1", "2", "3"]}
    with pytest.raises(cubafit.InputError, match=r"x\['t'\] holds text"):
        cubafit.fit(lambda x, a: (x["lot"] == "a") + a * x["t"], x, Y)

"""Boolean and integer columns are floats in arithmetic, and still serve as masks and indices."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import cubafit
from toolbox import allow_slow

pytestmark = allow_slow
T = np.array([1.0, 2, 3, 4, 1, 2, 3, 4])
KIND = np.array([0, 1, 1, 0, 1, 0, 0, 1])
ON = KIND == 1
COLUMNS = {"t": T, "on": ON, "all": np.ones(8, bool), "kind": KIND, "rank": KIND + 1}
Y = np.where(ON, 5, 2) * T + [0.1, -0.2, 0.1, 0, 0.2, -0.1, 0.1, 0]
PICK = np.array([0.0, 1.0])


def slopes(keep=True):
    return [T[rows] @ Y[rows] / (T[rows] @ T[rows]) for rows in (~ON & keep, ON & keep)]


def negated(x, a, b):
    return (a * ~x["on"] + b * x["on"]) * x["t"]


def looked_up(x, a, b):
    return (a + (b - a) * PICK[x["kind"]]) * x["t"]


def assigned(x, a, b):
    share = np.zeros_like(x["on"])
    share[x["on"]] = 0.5
    return (a + 2 * (b - a) * share) * x["t"]


def both(x, a, b):
    return np.where(x["on"] & x["all"], b, a) * x["t"]


def product_as_mask(x, a, b):
    share = np.zeros(len(x["t"]))
    share[x["on"] * x["all"]] = 1
    return (a + (b - a) * share) * x["t"]


def counted_from_one(x, a, b):
    return (a + (b - a) * PICK[np.clip(x["rank"] - 1, 0, 1)]) * x["t"]


def selected(x, a, b):
    return np.select([x["on"], ~x["on"]], [b, a]) * x["t"]


def taken(x, a, b):
    return (a + (b - a) * np.take(PICK, x["kind"])) * x["t"]


def of_parameters(x, a, b):
    return np.array([a, b])[x["kind"]] * x["t"]


def point_by_point(x, a, b):
    return (a, b)[x["kind"]] * x["t"]


def by_key(x, a, b):
    return {False: a, True: b}[x["on"]] * float(x["t"])


TRACED = [negated, looked_up, assigned, both, product_as_mask, counted_from_one, selected, taken]
MODELS = [*TRACED, of_parameters, point_by_point, by_key]


@pytest.mark.parametrize("model", MODELS)
def test_from_fit_to_design(model):
    fit = cubafit.fit(model, pd.DataFrame(COLUMNS), Y)
    assert_allclose(fit.params, slopes())
    assert fit.backend == "traced" or model not in TRACED
    fit = pickle.loads(pickle.dumps(fit))
    for dtype in (bool, np.uint8, float):
        later = {key: np.array([0, 1], dtype) for key in ("on", "kind")}
        later |= {"t": 1, "all": 1, "rank": [1.0, 2.0]}
        assert_allclose(fit.predict(later, "linear").value, slopes())
    for design in (
        fit.next_experiments(COLUMNS, 2, criterion="D", method="linear"),
        cubafit.optimal_design(model, [2, 5], COLUMNS, 2, sigma=1, method="linear"),
    ):
        assert sorted(design.indices) == [3, 7]
        assert design.plot(Figure().subplots()).get_xlabel() == "t"
    curves = fit.plot(Figure().subplots()).lines[:2]
    assert_allclose(sorted(curve.get_ydata()[-1] / 4 for curve in curves), slopes())


GAPS = {key: [*column[:2].tolist(), None, *column[3:].tolist()] for key, column in COLUMNS.items()}
GAPS["t"] = [1, 2, 3, 4, 1, None, 3, 4]
NULLABLE = {
    "lists": GAPS,
    "pandas": pd.DataFrame({key: pd.array(column) for key, column in GAPS.items()}),
    "categories": pd.DataFrame({key: pd.Categorical(column) for key, column in GAPS.items()}),
    "polars": pl.DataFrame(GAPS),
    "arrow": pa.table(GAPS),
    "masked": {k: np.ma.array(c, mask=[v is None for v in GAPS[k]]) for k, c in COLUMNS.items()},
}


@pytest.mark.parametrize("model", [negated, counted_from_one, point_by_point])
@pytest.mark.parametrize("x", NULLABLE.values(), ids=NULLABLE)
def test_columns_with_gaps(x, model):
    fit = cubafit.fit(model, x, Y, nan_policy="omit")
    assert_allclose(fit.params, slopes(~np.isin(np.arange(8), [2, 5])))
    with pytest.raises(cubafit.InputError, match=r"is (missing|NaN) at index"):
        fit.predict(x)


def in_place(column):
    alias = column
    column *= 0.5
    return alias


def written_to(column):
    column[0] = 0.25
    return column


ARITHMETIC = {
    "difference": lambda c: c - c[::-1],
    "sum": lambda c: c + c,
    "negative": lambda c: np.copysign(1, -c),
    "reciprocal": lambda c: (c + 1) ** -1,
    "overflow": lambda c: (c + 255) ** 9 / 1e21,
    "full_like": lambda c: np.full_like(c, 0.5),
    "empty_like": lambda c: written_to(np.empty_like(c))[0] + c,
    "total": lambda c: c / c.sum() + np.diff(c, prepend=1),
    "in place": in_place,
    "written to": written_to,
}


@pytest.mark.parametrize("indexes", [False, True])
@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int64])
@pytest.mark.parametrize("formula", ARITHMETIC.values(), ids=ARITHMETIC)
def test_arithmetic_is_that_of_floats(formula, dtype, indexes):
    def model(x, a):
        return a * formula(x["c"]) + (0 * T[x["c"]].sum() if indexes else 0)

    x = {"c": KIND.astype(dtype)}
    found = cubafit.plan(model, x, [1], sigma=1).predict(x, "linear").value
    assert_array_equal(found, formula(KIND.astype(float)))


def test_a_column_that_is_no_index_stays_an_array_of_floats():
    fit = cubafit.fit(lambda x, a, b: np.asarray(x.rank) ** -1 * looked_up(x, a, b), COLUMNS, Y)
    assert fit.predict({"t": 1, "kind": 0, "rank": 0.5}).value == pytest.approx(2 * slopes()[0])


@pytest.mark.parametrize(("model", "key"), [(negated, "on"), (looked_up, "kind")])
def test_a_later_fraction_is_refused(model, key):
    with pytest.raises(cubafit.InputError, match=rf"x\['{key}'\] is 0.5 at index 1"):
        cubafit.fit(model, COLUMNS, Y).predict({"t": 1, key: [0, 0.5]})


def test_floats_are_no_mask():
    with pytest.raises(TypeError, match="invert"):
        cubafit.fit(negated, {"t": T, "on": 1.0 * ON}, Y)

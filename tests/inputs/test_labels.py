"""Arguments that are labelled go by their labels."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds

import cubafit
from toolbox import line

X = np.arange(1.0, 6)
Y = np.array([3.1, 4.8, 7.1, 9.2, 10.8])
LIMITS = pd.DataFrame({"from": [-9, -8], "to": [1.5, 20]}, index=["slope", "intercept"])
BOUNDS = {
    "series": (LIMITS["from"], LIMITS["to"]),
    "dicts": (LIMITS["from"].to_dict(), LIMITS["to"].to_dict()),
    "one name": (-9, pd.Series({"slope": 1.5})),
    "mixed": ([-8, -9], {"slope": 1.5}),
    "rows": LIMITS,
    "columns": LIMITS.T,
    "polars": pl.DataFrame(LIMITS.T.to_dict("list")),
    "pairs": pd.Series({"slope": (-9, 1.5), "intercept": (-8, 20)}),
    "scipy": Bounds({"slope": -9}, {"slope": 1.5}),
    "unlabelled series": (-9, pd.Series([20, 1.5])),
    "unlabelled rows": LIMITS[::-1].reset_index(drop=True),
    "array in a frame": pd.DataFrame([[-8, -9], [20, 1.5]]),
    "unrelated": (-9, pd.Series({"most_0": 20, "most_1": 1.5})),
}


@pytest.mark.parametrize("bounds", BOUNDS.values(), ids=BOUNDS)
def test_bounds(bounds):
    with pytest.warns(cubafit.AccuracyWarning, match="slope is on its upper bound"):
        fit = cubafit.fit(line, X, Y, [0, 0], bounds=bounds)
    assert_allclose(fit.params, [np.mean(Y - 1.5 * X), 1.5])


def test_fixed_as_a_series():
    fit = cubafit.fit(line, X, Y, fixed=pd.Series({"slope": 1.5}))
    assert_allclose(fit.params, [np.mean(Y - 1.5 * X), 1.5])


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (line, pd.DataFrame({"start": [5, 2]}, index=["slope", "intercept"])),
        (line, pl.DataFrame({"slope": [5], "intercept": [2]})),
        (line, pd.Series({"Intercept": 2, "Slope": 5})),
        (lambda x, *, a, b: a + b * x, pd.Series({"b": 5, "a": 2})),
        (lambda x, *p: p[0] + p[1] * x, pd.Series({"p1": 5, "p0": 2})),
    ],
)
def test_starting_values(model, params):
    assert cubafit.plan(model, X, params, sigma=1).params.tolist() == [2, 5]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": (-9, pd.Series({"slop": 9, "intercept": 9}))}, "no parameter 'slop'"),
        ({"bounds": (-9, pd.Series({"Slope": 9, "Intercept": 9}))}, "no parameter '(Sl|In)"),
        ({"bounds": ({"m": 0}, 9)}, "no parameter 'm'"),
        ({"bounds": LIMITS.rename({"slope": "m"})}, "no parameter 'm'"),
        ({"bounds": (-9, pd.Series([8, 9], ["slope", "slope"]))}, "some repeat"),
        ({"fixed": pd.Series({"slop": 1})}, "no parameter 'slop'"),
    ],
)
def test_wrong_names_of_parameters(change, message):
    with pytest.raises(cubafit.InputError, match=message):
        cubafit.fit(line, X, Y, **change)


def pair(x, a, b):
    return a * x, b * x


OUTPUTS = {"u": 2 * X + [0.1, -0.1, 0, 0.1, -0.1], "v": 3 * X + [1, -2, 2, -1, 0]}
SPREADS = {"v": np.full(5, 2.0), "u": np.full(5, 0.1)}
SIGMAS = {
    "dict": SPREADS,
    "series": pd.Series({"v": 2, "u": 0.1}),
    "pandas": pd.DataFrame(SPREADS),
    "rows": pd.DataFrame(SPREADS).T,
    "polars": pl.DataFrame(SPREADS),
    "arrow": pa.table(SPREADS),
    "unlabelled": pd.Series([0.1, 2]),
    "unrelated": pl.DataFrame({"sd_u": SPREADS["u"], "sd_v": SPREADS["v"]}),
}


@pytest.mark.parametrize("table", [dict, pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("sigma", SIGMAS.values(), ids=SIGMAS)
def test_sigma_now_and_later(sigma, table):
    fit = cubafit.fit(pair, X, table(OUTPUTS), sigma=sigma, absolute_sigma=True)
    variance = np.array([[0.1], [2]]) ** 2
    assert_allclose(fit.stderr**2, variance[:, 0] / (X @ X))
    design = fit.next_experiments(X, sigma=sigma, method="linear")
    assert_allclose(design.plan.stderr**2, variance[:, 0] / (X @ X + 25))
    for plan, information in ((fit, X @ X), (design.plan, X @ X + 25)):
        band = plan.band(X, kind="prediction", method="linear", new_sigma=sigma)
        expected = 1.959964 * np.sqrt(variance * (1 + X**2 / information))
        assert_allclose(band.upper - band.value, expected, rtol=1e-6)


BETWEEN = pd.DataFrame([[0.01, 0.05], [0.05, 4]], ["u", "v"], ["u", "v"])
MATRICES = {
    "both": BETWEEN.iloc[::-1, ::-1],
    "rows": BETWEEN.iloc[::-1],
    "columns": BETWEEN.iloc[:, ::-1],
    "polars, both": pl.DataFrame(BETWEEN.iloc[::-1, ::-1].to_dict("list")),
    "polars, columns": pl.DataFrame(BETWEEN.iloc[:, ::-1].to_dict("list")),
    "unlabelled": pd.DataFrame(BETWEEN.to_numpy()),
}


@pytest.mark.parametrize("matrix", MATRICES.values(), ids=MATRICES)
def test_output_covariance_now_and_later(matrix):
    fit = cubafit.fit(pair, X, pd.DataFrame(OUTPUTS), output_covariance=matrix)
    assert_allclose(fit.covariance, BETWEEN / (X @ X))
    design = fit.next_experiments(X, output_covariance=matrix, method="linear")
    assert_allclose(design.plan.covariance, BETWEEN / (X @ X + 25))


@pytest.mark.parametrize(
    "noise",
    [
        {"sigma": {"u": 1}},
        {"sigma": pd.Series({"w": 1, "u": 2})},
        {"sigma": pd.Series({"V": 1, "U": 2})},
        {"sigma": pl.DataFrame({"v": X, "uu": X})},
        {"output_covariance": BETWEEN.rename(columns={"v": "w"})},
    ],
)
def test_wrong_names_of_outputs(noise):
    with pytest.raises(cubafit.InputError, match=r"has the labels .* columns \['u', 'v'\]"):
        cubafit.fit(pair, X, pd.DataFrame(OUTPUTS), **noise)


@pytest.mark.parametrize("index", [list("abcde"), range(5), [7, 3, 9, 1, 4]], ids=str)
@pytest.mark.parametrize("columns", [[3, 0, 4, 1, 2], [0, 1, 2, 3, 4]], ids=str)
def test_a_covariance_follows_the_index_of_y(index, columns):
    covariance = 0.02 * np.minimum.outer(X, X)
    shuffled = pd.DataFrame(covariance, index, index).iloc[[3, 0, 4, 1, 2], columns]
    fit = cubafit.fit(line, X, pd.Series(Y, index), sigma=shuffled, absolute_sigma=False)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    assert_allclose(fit.params, np.linalg.lstsq(whiten @ np.c_[X**0, X], whiten @ Y, None)[0])


def test_a_covariance_of_other_points():
    sigma = pd.DataFrame(np.eye(5), list("abcdz"), list("abcdz"))
    with pytest.raises(cubafit.InputError, match=r"sigma has the labels .* y has the index"):
        cubafit.fit(line, X, pd.Series(Y, list("abcde")), sigma=sigma)

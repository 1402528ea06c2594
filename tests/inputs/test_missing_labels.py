"""A gap in a column of labels is a missing value like any other."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import cubafit

Y = np.array([2.1, 1.9, 50, 2.3, 7.2, 6.6, 6.9])
MEANS = [2.1, 6.9]
GAP = np.arange(7) == 2
DAYS = datetime.date(2021, 3, 1), datetime.date(2021, 3, 2)


def column(gap, first="old", second="new"):
    return [first, first, gap, first, second, second, second]


def levels(x, a, b):
    return np.where(x["lot"] == x["lot"][0], a, b)


TABLES = {
    "None": {"lot": column(None)},
    "NaN among words": {"lot": column(np.nan)},
    "NA": {"lot": column(pd.NA)},
    "NaT": {"lot": column(pd.NaT, *DAYS)},
    "dates": {"lot": np.array(column(None, *DAYS), "datetime64[D]")},
    "records": np.array([(label,) for label in column(None)], [("lot", object)]),
    **{
        f"pandas {dtype}": pd.DataFrame({"lot": pd.Series(column(None), dtype=dtype)})
        for dtype in ("object", "string", "category")
    },
    "pandas zoned": pd.DataFrame({"lot": pd.to_datetime(column(None, *DAYS), utc=True)}),
    "polars": pl.DataFrame({"lot": column(None)}),
    "polars category": pl.DataFrame({"lot": pl.Series(column(None), dtype=pl.Categorical)}),
    "polars dates": pl.DataFrame({"lot": column(None, *DAYS)}),
    "arrow category": pa.table({"lot": pa.array(column(None)).dictionary_encode()}),
}
MASKED = {"lot": np.ma.array(column("old"), mask=GAP)}


@pytest.mark.parametrize("x", TABLES.values(), ids=TABLES)
def test_it_is_refused_or_left_out(x):
    with pytest.raises(cubafit.InputError, match=r"x\['lot'\] is missing at index 2.*'omit'"):
        cubafit.fit(levels, x, Y)
    fit = cubafit.fit(levels, x, Y, nan_policy="omit")
    assert fit.n_omitted == 1
    assert_allclose(fit.params, MEANS)


def test_a_masked_label_is_always_left_out():
    assert_allclose(cubafit.fit(levels, MASKED, Y).params, MEANS)


@pytest.mark.parametrize("x", [*TABLES.values(), MASKED], ids=[*TABLES, "masked"])
def test_later_points_must_have_their_labels(x):
    fit = cubafit.fit(levels, x, Y, nan_policy="omit")
    for call in (
        fit.predict,
        fit.band,
        fit.next_experiments,
        lambda x: cubafit.plan(levels, x, MEANS, sigma=1),
        lambda x: cubafit.optimal_design(levels, MEANS, x, 2, sigma=1),
    ):
        with pytest.raises(cubafit.InputError, match=r"\['lot'\] is missing at index 2"):
            call(x)


@pytest.mark.parametrize("gap", [None, pd.NA, pd.NaT, np.nan])
def test_one_later_point(gap):
    fit = cubafit.fit(levels, MASKED, Y)
    with pytest.raises(cubafit.InputError, match=r"x\['lot'\] is (missing|NaN)"):
        fit.predict({"lot": gap})


def test_a_gap_does_not_hide_the_columns_that_are_read_after_it():
    def model(x, a, b):
        return np.where(np.char.startswith(x["lot"], "o"), a, b) * x["gain"]

    x = {"lot": column(None), "gain": [1, 1, 1, 1, np.nan, 1, 1]}
    assert_allclose(cubafit.fit(model, x, Y, nan_policy="omit").params, [2.1, 6.75])


def test_gaps_in_a_column_that_is_not_read_are_kept():
    x = {"t": [1, 2, 9, 3, 4, 5, 6], "note": column(None)}
    design = cubafit.optimal_design(lambda x, a: a * x["t"], [1], x, 1, sigma=1)
    assert (design.x["t"].tolist(), design.x["note"].tolist()) == ([9], [None])

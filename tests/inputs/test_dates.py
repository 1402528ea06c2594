"""Dates and durations as x reach the model as days."""

import datetime as dt
import pickle
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cubafit

DAYS = np.array([3.0, 0, 1, 2, 5, 8, 13, 21])
START = dt.datetime(2024, 3, 20)
MOMENTS = [START + dt.timedelta(days=day) for day in DAYS]
BERLIN = ZoneInfo("Europe/Berlin")  # whose clocks go forward on 31 March
ZONED = [moment.replace(tzinfo=dt.timezone.utc).astimezone(BERLIN) for moment in MOMENTS]
SPANS = [moment - START for moment in MOMENTS]
Y = 2 + 0.5 * DAYS + np.array([1, -1, 2, 0, -2, 1, -1, 0]) / 20
LINE = np.polyfit(DAYS, Y, 1)[::-1]


def line(t, a, b):
    return a + b * t


CONTAINERS = {
    "list": list,
    "objects": lambda items: np.array(items, object),
    "Series": pd.Series,
    "Index": pd.Index,
    "pandas array": lambda items: pd.Series(items).array,
    "category": lambda items: pd.Series(items).astype("category"),
    "Arrow in pandas": lambda items: pd.Series(items, dtype=pd.ArrowDtype(pa.array(items).type)),
    "lone column": lambda items: pd.DataFrame({"when": items}),
    "polars": pl.Series,
    "polars table": lambda items: pl.DataFrame({"when": items}),
    "Arrow": pa.array,
    "chunks": lambda items: pa.chunked_array([items]),
}


@pytest.mark.parametrize("make", CONTAINERS.values(), ids=CONTAINERS)
@pytest.mark.parametrize("items", [MOMENTS, ZONED, SPANS], ids=["naive", "zoned", "durations"])
def test_every_container(items, make):
    fit = cubafit.fit(line, make([*items, None]), [*Y, 99], nan_policy="omit")
    assert_allclose(fit.params, LINE)
    for later in (make(items[4:6]), items[4:6]):
        assert_allclose(fit.predict(later, "linear").value, line(DAYS[4:6], *LINE))
    assert fit.predict(items[5], "linear").value == pytest.approx(line(8, *LINE))
    with pytest.raises(cubafit.InputError, match="at index 8"):
        cubafit.fit(line, make([*items, None]), [*Y, 99])


@pytest.mark.parametrize("unit", ["D", "h", "s", "ms", "ns"])
def test_every_resolution_meets_every_other(unit):
    fit = cubafit.fit(line, np.array(MOMENTS, "M8[us]").astype(f"M8[{unit}]"), Y)
    later = {"2024-03-20T06:00:00.000000000": 0.25, "2024-04": 12, "2424-03-20": 146097}
    for text, days in later.items():
        assert fit.predict(np.datetime64(text), "linear").value == pytest.approx(line(days, *LINE))


def test_dates_periods_and_masks():
    for x in ([moment.date() for moment in MOMENTS], pd.PeriodIndex(MOMENTS, freq="D")):
        assert_allclose(cubafit.fit(line, x, Y).params, LINE)
    hidden = np.ma.array(np.array([*MOMENTS, "2001-01-01"], "M8[s]"), mask=[0] * 8 + [1])
    assert_allclose(cubafit.fit(line, hidden, [*Y, 99]).params, LINE)


def test_nanoseconds_are_kept():
    x = np.datetime64("2024-03-20", "ns") + DAYS.astype("m8[ns]")
    assert_allclose(cubafit.fit(line, x, Y).params, LINE * [1, 86400e9])


def test_another_zone_is_the_same_moment():
    fit = cubafit.fit(line, ZONED, Y)
    tokyo = pd.Timestamp("2024-03-22 09:00", tz="Asia/Tokyo")
    assert fit.predict(tokyo, "linear").value == pytest.approx(line(2, *LINE))


@pytest.mark.parametrize(
    ("x", "later", "message"),
    [
        (MOMENTS, ZONED, "has a time zone"),
        (MOMENTS, pl.Series(ZONED), "has a time zone"),
        (MOMENTS, pa.array(ZONED), "has a time zone"),
        (ZONED, np.array(MOMENTS, "M8[s]"), "has no time zone"),
        (DAYS, MOMENTS, "holds dates, but the model's x was given as numbers"),
        (DAYS, SPANS, "holds durations"),
        (SPANS, MOMENTS, "given as durations"),
        (MOMENTS, [MOMENTS[0], ZONED[0]], "mixes dates with dates in a time zone"),
        (MOMENTS, [MOMENTS[0], 3], "mixes dates with numbers"),
        (SPANS, [np.timedelta64(1, "h"), 3], "mixes durations with numbers"),
        (SPANS, np.array([1], "m8[M]"), "months or years"),
        (MOMENTS, ["2024-03-21"], "parse_dates"),
    ],
)
def test_what_does_not_match_is_refused(x, later, message):
    with pytest.raises(cubafit.InputError, match=message):
        cubafit.fit(line, x, Y).predict(later)


def test_numbers_after_dates_are_days_with_a_warning():
    fit = cubafit.fit(line, MOMENTS, Y)
    with pytest.warns(cubafit.CubafitWarning, match="taken as days since 2024-03-20"):
        assert_allclose(fit.predict(np.array([4.0]), "linear").value, line(4, *LINE))
    assert fit.predict(dt.timedelta(hours=12), "linear").value == pytest.approx(line(0.5, *LINE))
    assert "days since 2024-03-20" in fit.summary()


@pytest.mark.parametrize("items", [MOMENTS, ZONED, SPANS], ids=["naive", "zoned", "durations"])
def test_invert_and_designs_answer_in_kind(items):
    fit, plain = cubafit.fit(line, items, Y), cubafit.fit(line, DAYS, Y)
    found, days = fit.invert([4, 6], within=(items[1], items[-1])), plain.invert([4, 6])
    for side in ("lower", "value", "upper"):
        elapsed = (pd.Series(getattr(found, side)) - items[1]) / pd.Timedelta(days=1)
        assert_allclose(elapsed, getattr(days, side), rtol=1e-6)
    assert fit.predict(fit.invert(5).value, "linear").value == pytest.approx(5)
    design = pickle.loads(pickle.dumps(fit)).next_experiments(items, 2, criterion="D")
    assert list(pd.Series(design.x)) == [items[k] for k in design.indices]
    assert_array_equal(design.indices, plain.next_experiments(DAYS, 2, criterion="D").indices)


def test_a_limit_that_does_not_exist_is_no_date():
    flat = cubafit.fit(line, MOMENTS, Y - 0.499 * DAYS).invert(2.0)
    assert np.isnat(flat.lower) and np.isnat(flat.upper)


def decay(t, a, k):
    return a * np.exp(-k * t)


def test_plans_count_from_their_earliest_date():
    plans = [cubafit.plan(decay, x, [5, 0.1], sigma=0.1) for x in (MOMENTS, DAYS)]
    assert_allclose(plans[0].covariance, plans[1].covariance)
    dated, plain = (
        cubafit.optimal_design(decay, [5, 0.1], x[3:], 2, sigma=0.1, existing=x[:3], at=x[:1])
        for x in (MOMENTS, DAYS)
    )
    assert dated.value == pytest.approx(plain.value)


def test_dates_beside_another_input():
    def model(x, a, b):
        return a * x[1] + b * x[0]

    fit = cubafit.fit(model, (MOMENTS, np.ones(8)), Y)
    assert_allclose(fit.params, LINE)
    assert fit.predict([MOMENTS[0], 1], "linear").value == pytest.approx(line(3, *LINE))
    found = fit.invert(10.0, given={0: MOMENTS[0]}).value
    assert found == pytest.approx((10 - 3 * LINE[1]) / LINE[0])


def test_many_sets_and_groups_share_one_origin():
    assert_allclose(cubafit.fit_many(line, MOMENTS, [Y, 2 * Y]).params, [LINE, 2 * LINE])
    later = [moment + dt.timedelta(days=4) for moment in MOMENTS]
    table = pd.DataFrame({"when": MOMENTS + later, "lot": ["A"] * 8 + ["B"] * 8})
    y, starts = np.tile(Y, 2), [LINE[0], LINE[0] - 4 * LINE[1]]
    for x, by in ((table, "lot"), (table["when"], table["lot"])):
        fits = cubafit.fit_many(line, x, y, by=by)
        assert_allclose(fits.params[:, 0], starts)
        assert_allclose(fits.predict(START, "linear").value, starts)
        assert fits.loc["B"].predict(later[1], "linear").value == pytest.approx(LINE[0])
    joint = cubafit.fit(line, table, y, per={"a": "lot"})
    assert_allclose(joint.params, [*starts, LINE[1]])
    assert joint.predict({"when": later[1], "lot": "B"}, "linear").value == pytest.approx(LINE[0])


def test_a_named_column_stays_dates():
    def model(x, a, b):
        return line((x["when"] - np.datetime64("2024-03-19")) / np.timedelta64(1, "D"), a, b)

    fit = cubafit.fit(model, pd.DataFrame({"when": MOMENTS}), Y)
    assert_allclose(fit.params, [LINE[0] - LINE[1], LINE[1]])


def test_a_later_named_column_has_the_ticks_of_the_first():
    fit = cubafit.fit(
        lambda x, a, b: line(x["t"].astype(float), a, b), {"t": DAYS.astype("m8[s]")}, Y
    )
    assert_allclose(fit.predict({"t": np.array([2000], "m8[ms]")}, "linear").value, line(2, *LINE))
    with pytest.raises(cubafit.InputError, match="holds numbers, but the model has had dates"):
        fit.predict({"t": [2]})


def test_an_equation_starts_at_the_earliest_date():
    def integrated(t, a, b):
        return cubafit.integrate(lambda t, y: [b], [a], t)[0]

    assert_allclose(cubafit.fit(integrated, MOMENTS, Y, [1, 1]).params, LINE, rtol=1e-6)


def test_many_fits_say_from_which_day_all_count():
    days = np.datetime64("2024-03-01") + np.array([0, 1, 2, 30, 31, 32])
    y, by = [1, 2.1, 3, 1, 2.1, 3], ["early"] * 3 + ["late"] * 3
    fits = cubafit.fit_many(lambda t, a, b: a + b * t, days, y, by=by)
    assert_allclose(fits.params[0, 0] - fits.params[1, 0], 30)
    assert "t reaches the model as days since 2024-03-01" in repr(fits)

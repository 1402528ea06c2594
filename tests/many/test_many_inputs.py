"""Many data sets as people have them, bad ones among them, and what they are told."""

import warnings

import numpy as np
import pandas
import polars
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal

import cubafit
from problems.many import (
    CURVE_START,
    DOSES,
    PIXELS,
    SPOT_START,
    by_drug,
    curves,
    logistic,
    spot,
    spots,
)

Y, TRUE = curves(50, 2)
FITS = cubafit.fit_many(logistic, DOSES, Y, CURVE_START)
NAMES = [f"w{k}" for k in range(50)]


def told(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fits = cubafit.fit_many(*arguments, **options)
    kinds = [w.category for w in caught]
    assert len(set(kinds)) == len(kinds)
    assert fits.warnings == tuple(str(w.message) for w in caught)
    return fits, {w.category: str(w.message) for w in caught}


@pytest.mark.parametrize("table", [pandas.DataFrame, polars.DataFrame, dict])
def test_a_column_for_each_set(table):
    fits = cubafit.fit_many(logistic, DOSES, table(dict(zip(NAMES, Y, strict=True))), CURVE_START)
    assert_array_equal(fits.params, FITS.params)
    assert_array_equal(fits.loc["w7"].params, FITS.params[7])
    assert fits.to_frame().loc["w7", "slope_stderr"] == FITS.stderr[7, 3]
    with pytest.raises(KeyError, match="no data set has the label 'w50'"):
        fits.loc["w50"]


@pytest.mark.parametrize("model", [logistic, by_drug])
@pytest.mark.parametrize("labels", [NAMES, pandas.Categorical(NAMES), 2**60 - np.arange(50)])
def test_a_column_of_labels(model, labels):
    frame = pandas.DataFrame({"dose": np.tile(DOSES, 50), "well": pandas.Series(labels).repeat(10)})
    fits = cubafit.fit_many(model, frame, Y.ravel(), CURVE_START, by="well")
    assert_array_equal(fits.params, FITS.params)
    assert list(fits.labels) == list(labels)


@pytest.mark.parametrize(
    "p0",
    [
        TRUE,
        TRUE.tolist(),
        pandas.DataFrame(TRUE, columns=FITS.names).iloc[::-1, ::-1],
        {"log_ec50": TRUE[:, 2], "top": 100, "bottom": 0, "slope": 1},
        {"slope": 1},
        np.where(np.arange(50)[:, None] % 7 == 0, np.nan, TRUE),
    ],
)
def test_starts(p0):
    assert_allclose(cubafit.fit_many(logistic, DOSES, Y, p0).rss, FITS.rss)


def test_each_set_keeps_to_its_own_start():
    mirrored = TRUE.copy()
    mirrored[::2] = TRUE[::2, [1, 0, 2, 3]] * [1, 1, 1, -1]
    fits = cubafit.fit_many(logistic, DOSES, Y, mirrored)
    assert_array_equal(np.sign(fits.params[:, 3]), np.sign(mirrored[:, 3]))


@pytest.mark.parametrize("p0", [CURVE_START, None])
@pytest.mark.parametrize("policy", ["raise", "omit"])
def test_bad_sets_get_their_status_and_do_no_harm(p0, policy):
    y = Y.copy()
    y[3], y[4], y[5, 2], y[6, 3:], y[7] = np.nan, 42, np.inf, np.nan, 1e200
    fits, said = told(logistic, DOSES, y, p0, nan_policy=policy)
    assert set(fits.status[[3, 5, 6, 7]]) == {"failed"}
    assert fits.status[4] in ("singular", "runaway")
    assert said[cubafit.RefitWarning].startswith("4 of 50 data sets (3, 5, 6 and 7). In 3")
    assert "(4)" in said[cubafit.IdentifiabilityWarning]
    assert np.isnan([*fits.params[3], *fits.stderr[3], fits.sigma[3], fits.rss[3]]).all()
    assert_allclose(fits.rss[8:], FITS.rss[8:])
    with pytest.raises(cubafit.FitError, match="data set 5 has no fit: y is infinite"):
        fits[5]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cubafit.CubafitWarning)
        for found in (fits.intervals().upper[:, 2], fits.predict(0, "linear").std):
            assert np.isnan(found[3])
            assert np.isfinite(found[8:]).all()


def test_a_set_without_points_fails():
    x = np.tile(DOSES, 3)
    x[10:20] = np.nan
    fits, _ = told(
        logistic, x, Y[:3].ravel(), CURVE_START, by=np.repeat([*"abc"], 10), nan_policy="omit"
    )
    assert list(fits.status) == ["converged", "failed", "converged"]


def test_masks_and_a_missing_x():
    masked = np.ma.masked_array(Y, np.eye(50, 10, dtype=bool))
    x = np.where(np.arange(10) == 8, np.nan, DOSES)
    fits = cubafit.fit_many(logistic, x, masked, CURVE_START, nan_policy="omit")
    single = cubafit.fit(logistic, x, masked[1], CURVE_START, nan_policy="omit")
    assert_allclose(fits.rss[1], single.rss)
    assert fits[1].dof == 4


def test_sound_sets_raise_no_alarm_however_many():
    assert cubafit.fit_many(spot, PIXELS, spots(30_000)[0], SPOT_START).warnings == ()


def test_an_outlier_is_told_with_its_set():
    y = spots(500)[0]
    y[321, 3] += 200
    _, said = told(spot, PIXELS, y, SPOT_START)
    assert said[cubafit.AccuracyWarning].startswith(
        "1 of 500 data sets (321): y at index 3 is a gross"
    )


def test_what_is_wrong_with_all_sets_is_told_once():
    _, said = told(spot, PIXELS, spots(5000)[0], SPOT_START, sigma=2)
    assert said[cubafit.AccuracyWarning].startswith("at least ")
    assert "contradict the stated sigma" in said[cubafit.AccuracyWarning]
    clean = spot(PIXELS, *SPOT_START)
    _, said = told(spot, PIXELS, np.random.default_rng(0).normal(clean, clean / 10, (5000, 25)))
    assert "residuals grow" in said[cubafit.AccuracyWarning]


def test_noise_alone_is_told():
    y = spots(200)[0]
    y[[10, 20]] = 10 + np.outer([10, -10], (-1) ** np.arange(25) + np.sin(np.arange(25) ** 2))
    said = told(spot, PIXELS, y, SPOT_START)[1][cubafit.LocalMinimumWarning]
    assert "(10 and 20)" in said
    assert "no better than a constant" in said


def test_data_that_have_changed_are_refused(tmp_path):
    y = np.lib.format.open_memmap(tmp_path / "y.npy", "w+", np.float32, Y.shape)
    y[:] = Y
    fits = cubafit.fit_many(logistic, DOSES, y, CURVE_START)
    assert_allclose(fits.params, FITS.params, atol=1e-3)
    y[9] *= 2
    for use in (lambda: fits[9], fits.intervals, lambda: fits.predict(0)):
        with pytest.raises(cubafit.InputError, match="data set 9 no longer"):
            use()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"y": Y[0]}, r"must have shape \(K, n\)"),
        ({"y": Y.T}, "use y.T"),
        ({"y": Y[:0]}, "y is empty"),
        ({"y": np.stack([Y, Y], 1)}, r"must have shape \(K, 10\). Reshape"),
        ({"p0": TRUE[:7]}, "a row for each of 50"),
        ({"sigma": np.ones(50)}, r"use sigma\[:, None\]"),
        ({"sigma": np.ones((7, 3))}, "does not fit y's"),
        ({"sigma": -1}, "must be positive"),
        ({"bounds": {"nothing": (0, 1)}}, "no parameter 'nothing'"),
        ({"y": Y[0], "by": "well"}, "no such column"),
        ({"y": Y[0], "by": [1, 2]}, "a label for each of the 10 points"),
        ({"y": Y[0], "by": [None] + ["a"] * 9}, "by is missing at index 0"),
        ({"per": {}}, "call fit with per"),
        ({"threads": 0}, "threads is 0"),
        ({"noise": "poisson", "loss": "huber"}, "loss cannot be combined"),
    ],
)
def test_a_wrong_argument_is_an_error_and_no_failed_set(changes, words):
    with pytest.raises(cubafit.InputError, match=words):
        cubafit.fit_many(**{"model": logistic, "x": DOSES, "y": Y, "p0": CURVE_START} | changes)


def test_wrong_requests_are_errors():
    with pytest.raises(cubafit.InputError, match="level is 2"):
        FITS.intervals(2)
    with pytest.raises(cubafit.InputError, match="new_sigma is needed"):
        FITS.intervals(kind="prediction")
    with pytest.raises(IndexError):
        FITS[50]


def test_labels_stay_text():
    pyplot.switch_backend("agg")
    labels = ["<b>", "$_$", "empty"]
    fits, _ = told(logistic, DOSES, dict(zip(labels, [Y[0], Y[1], Y[2] * np.nan], strict=True)))
    assert "&lt;b&gt;" in fits._repr_html_()
    figure = fits.plot()
    figure.canvas.draw()
    assert [ax.get_title() for ax in figure.axes] == ["<b>", "$_$", "empty (failed)"]
    pyplot.close("all")


def test_a_failed_set_that_was_overwritten_gives_no_fit(tmp_path):
    y = np.memmap(tmp_path / "y", float, "w+", shape=(220_000, len(DOSES)))  # too large to copy
    y[:] = Y[0]
    y[7] = np.nan
    with pytest.warns(cubafit.CubafitWarning, match="1 of 220"):
        fits = cubafit.fit_many(logistic, DOSES, y, CURVE_START)
    y[7] = Y[0]
    with pytest.raises(cubafit.InputError, match="no longer gives its fit"):
        fits[7]

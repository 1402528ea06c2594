"""The answer that a report leads with, and what it may cost."""

import pickle
import time
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import cubafit
from cubafit._display.rounding import rounded, short_of_one
from toolbox import CONC, OBSERVED, P0, allow_slow, line, rate

INF = np.inf
# Marske's biochemical oxygen demand
DAYS, DEMAND = np.array([1.0, 2, 3, 4, 5, 7]), np.array([8.3, 10.3, 19, 16, 15.6, 19.8])


def bod(t, plateau, k):
    return plateau * (1 - np.exp(-k * t))


def row(text, name):
    (found,) = (words for words in map(str.split, str(text).splitlines()) if words[:1] == [name])
    return " ".join(found[1:])


def profile_of_plateau(level):
    def least(plateau):
        def squares(k):
            return np.sum((DEMAND - bod(DAYS, plateau, k)) ** 2)

        return optimize.minimize_scalar(squares, bounds=(0, 5), options={"xatol": 1e-10}).fun

    most = least(19.1426) * (1 + stats.f.ppf(level, 1, 4) / 4)
    return [optimize.brentq(lambda plateau: least(plateau) - most, 19, end) for end in (10, 60)]


def test_it_leads_with_the_profile_interval_where_the_standard_error_misleads():
    fit = cubafit.fit(bod, DAYS, DEMAND)
    assert row(fit, "plateau") == "19.1 14.0 to 38.5 2.5"
    assert "14.0 to 38.5</td>" in fit._repr_html_()
    assert "Strong correlations: plateau and k -0.85" in str(fit)
    assert "{:.1f} to {:.1f}".format(*profile_of_plateau(0.9)) in fit.summary(0.9)
    frame = fit.to_frame(0.9)
    assert_allclose(frame.loc["plateau", ["lower", "upper"]], profile_of_plateau(0.9), rtol=1e-3)
    assert frame["stderr"].tolist() == fit.stderr.tolist()


@pytest.mark.parametrize(
    ("numbers", "shown"),
    [
        ((212.684, 197.77, 228.84, 6.947), "212.7 197.8 228.8 6.9"),
        ((21268.4, 18777, 23884, 1234), "21300 18800 23900 1200"),
        ((6.4121e-11, 4.758e-11, 8.503e-11, 8.28e-12), "6.41e-11 4.76e-11 8.50e-11 8.3e-12"),
        ((2.1268e200, 1.9777e200, 2.288e200, 6.9e198), "2.127e+200 1.978e+200 2.288e+200 6.9e+198"),
        ((1234567.891, 1234567.69, 1234568.09, 0.1), "1234567.89 1234567.69 1234568.09 0.10"),
        ((9.9996, 9.8, 10.2, 0.0999), "10.00 9.80 10.20 0.10"),
        ((9.9996e-9, 9.8e-9, 10.2e-9, 1e-10), "1.000e-08 9.80e-09 1.020e-08 1.0e-10"),
        ((0.0213, -1.98, 2.02, 1), "0.02 -2.0 2.0 1.0"),
        ((0, -1.96, 1.96, 1), "0.0 -2.0 2.0 1.0"),
        ((5.123, 0.003123, 45678.9, 4), "5.1 0.0031 45700 4.0"),
        ((19.14, 14.05, INF, 2.5), "19.1 14.1 inf 2.5"),
        ((1.23456, 1.23456 - 1e-13, 1.5, 0.12), "1.235 1.235 1.500 0.12"),
        ((15.66243, -INF, INF, INF), "15.66 -inf inf inf"),
    ],
)
def test_the_digits_that_mean_something(numbers, shown):
    assert " ".join(rounded(*numbers)) == shown


def test_a_correlation_is_not_rounded_to_one():
    assert [*map(short_of_one, (0.853, -0.9961, 0.99972))] == ["+0.85", "-0.996", "+0.9997"]


def test_exact_data_show_no_rounding_errors():
    fit = cubafit.fit(line, CONC, 2 * CONC)
    assert row(fit, "intercept").startswith("0 0 to 0") and row(fit, "slope").startswith("2 2 to 2")
    assert "the data are exact" in str(fit)


def test_an_estimate_on_its_bound():
    with pytest.warns(cubafit.AccuracyWarning, match="use intervals"):
        fit = cubafit.fit(rate, CONC, OBSERVED, P0, bounds={"k": (0.07, 1)})
    assert row(fit, "k").startswith("0.0700 0.0700 to") and "on its bound" in row(fit, "k")


@allow_slow
def test_a_slow_model_gets_linearised_intervals_that_say_so():
    pause = [0]

    def slow(t, plateau, k):
        if pause[0]:
            time.sleep(pause[0])
            calls.append(k)
            warnings.warn("of the model's own", stacklevel=1)
        return bod(t, float(plateau), k)

    fit, calls = cubafit.fit(slow, DAYS, DEMAND, [20, 0.5], bounds={"k": (0, None)}), []
    assert row(fit.summary(quick=False), "plateau") == "19.1 14.0 to 38.5 2.5"
    pause[0] = 0.05
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        text = str(fit)
    assert "linearised 95 % interval" in text and "call intervals()" in text and len(calls) < 5
    assert row(text, "plateau") == "19.1 12.2 to 26.1 2.5"  # 19.143 ± 2.776 · 2.496
    assert "0.00 to 1.09" in row(text, "k")


def test_a_large_joint_fit_gets_linearised_intervals():
    x = {"x": np.tile([0.0, 1, 2], 400), "well": np.repeat(np.arange(400), 3)}
    y = x["x"] + np.tile([0.1, -0.2, 0.1], 400)
    text = str(cubafit.fit(line, x, y, [0, 1], per={"intercept": "well"}))
    assert "linearised 95 % interval" in text and "intercept[399]" in text


BROKEN = []


def fragile(c, vm, k):
    if BROKEN:
        raise OSError("the simulator has gone")
    return rate(c, vm, k)


@pytest.mark.parametrize("clone", [lambda fit: fit, lambda fit: pickle.loads(pickle.dumps(fit))])
def test_a_model_that_now_raises_leaves_the_estimates(clone):
    fit = clone(cubafit.fit(fragile, CONC, OBSERVED, P0))
    BROKEN.append(True)
    try:
        assert row(fit, "vm") == "212.7 6.9" and "Intervals: not computed" in str(fit)
    finally:
        BROKEN.clear()


def test_as_many_parameters_as_points():
    with pytest.warns(cubafit.IdentifiabilityWarning):
        fit = cubafit.fit(line, [0, 1], [1, 3])
    assert row(fit, "slope") == "2 -inf to inf inf" and np.isnan(fit.aic)
    assert "Noise: unknown" in str(fit) and "refits" not in str(fit)


def test_labels_stay_text_in_html():
    x = {"x": np.tile(DAYS, 2), "g": np.repeat(["<b>", "a&b"], 6)}
    html = cubafit.fit(line, x, np.tile(DEMAND, 2), per={"slope": "g"})._repr_html_()
    assert "slope[&lt;b&gt;]" in html and "slope[a&amp;b]" in html


def test_dates_and_units_are_stated_and_tables_give_them_back():
    dates = np.datetime64("2024-03-01") + DAYS.astype(int)
    fit = cubafit.fit(line, dates, DEMAND)
    assert "days since 2024-03-02" in str(fit)
    assert (fit.band(dates).to_frame()["x"] == dates).all()
    assert "2024-03-08 " in str(fit.predict(dates))
    units = pytest.importorskip("astropy.units")
    fit = cubafit.fit(
        lambda t, a, b: (a + 1j * b) * t, DAYS * units.ms, (1 + 2j) * DEMAND * units.V
    )
    assert "t is in ms" in str(fit)
    band = fit.band([1] * units.s)
    frame = band.to_frame()
    assert frame["output"].tolist() == ["real", "imaginary"] and frame["x"].tolist() == [1000] * 2
    assert "x (ms)" in str(band) and "real (V)" in str(band)


def test_a_bad_level_is_refused():
    with pytest.raises(cubafit.InputError, match="level is 95"):
        cubafit.plan(line, DAYS, [1, 1], sigma=1).summary(95)

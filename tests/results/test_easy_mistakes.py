"""Calls that are easy to get wrong, and would give a plausible wrong number."""

import datetime

import numpy as np
import pandas as pd
import pytest

import cubafit

TIMES = np.array([0.5, 1, 2, 3, 4, 6])
LEVELS = np.array([8.1, 6.6, 4.6, 2.9, 2.1, 0.9])


def decay(t, a, k):
    return a * np.exp(-k * t)


def peak(x, height, centre, width):
    return height * np.exp(-(((x - centre) / width) ** 2) / 2)


@pytest.fixture
def decayed():
    return cubafit.fit(decay, TIMES, LEVELS)


@pytest.mark.parametrize("g", [lambda k, size: 1 / k, lambda a, share=0.5: a * share])
def test_a_quantity_whose_argument_would_get_another_parameter(decayed, g):
    with pytest.raises(cubafit.InputError, match="would get"):
        decayed.propagate(g)


def test_new_sigma_continues_the_stated_pattern():
    fit = cubafit.fit(decay, TIMES, LEVELS, sigma=LEVELS, absolute_sigma=False)
    band = fit.band(1, kind="prediction", method="linear", new_sigma=LEVELS[1])
    spread = np.hypot(fit.predict(1, "linear").std, fit.sigma[1])
    assert band.upper - band.value == pytest.approx(2.776445 * spread)  # Student's t, 4 degrees
    with pytest.warns(cubafit.CubafitWarning, match="looks like fit.sigma"):
        fit.band(1, kind="prediction", new_sigma=fit.sigma[1])


def test_a_start_at_which_the_model_is_flat():
    x = np.linspace(500, 560, 61)
    y = peak(x, 5, 532, 3) + 1
    with pytest.raises(cubafit.FitError, match=r"does not respond.*p0"):
        cubafit.fit(peak, x, y, search=False)
    with pytest.warns(cubafit.LocalMinimumWarning, match="no better than a constant"):
        cubafit.fit(lambda x, a, m, w, floor: peak(x, a, m, w) + floor, x, y, search=False)


@pytest.mark.parametrize("method", ["auto", "profile"])
def test_the_band_of_a_stepwise_quantity(decayed, method):
    # Rounding up keeps the order, so it carries the limits over.
    smooth = decayed.band(lambda a, k: np.log(a) / k)
    steps = decayed.band(lambda a, k: np.ceil(np.log(a) / k), method=method)
    assert tuple(steps) == pytest.approx(np.ceil(tuple(smooth)))
    assert steps.lower < steps.upper


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_a_labelled_sigma_follows_the_labels_of_y(kind):
    y = pd.DataFrame({"A": LEVELS, "B": 10 * LEVELS})
    sigma = kind({"B": 1.0, "A": 0.1})
    fit = cubafit.fit(
        lambda t, a, k: (decay(t, a, k), 10 * decay(t, a, k)),
        TIMES,
        y,
        sigma=sigma,
        absolute_sigma=True,
    )
    assert fit.sigma.tolist() == [0.1, 1.0]


def test_a_result_keeps_the_warning_of_coupling():
    fit = cubafit.fit(lambda t, a, k: decay(t - t[0], a, k), TIMES, LEVELS)
    with pytest.warns(cubafit.AccuracyWarning, match="couples"):
        assert "couples" in fit.predict([3, 4]).warnings[0]


def test_names_of_columns_and_times_of_day_get_their_cure():
    table = {"t": [1, 2, 3, 4], "plate": [1, 1, 2, 2], "well": ["A"] * 4, "signal": [1, 2, 3, 5]}
    with pytest.raises(cubafit.InputError, match=r"column itself, as in table\['signal'\]"):
        cubafit.fit(lambda x, a: a * x["t"], table, "signal")
    with pytest.raises(cubafit.InputError, match=r"list\(zip\(first, second\)\)"):
        cubafit.fit_many(lambda x, a: a * x["t"], table, table["signal"], by=["plate", "well"])
    with pytest.raises(cubafit.InputError, match="durations since the start"):
        cubafit.fit(lambda t, a: a * t, [datetime.time(9, k) for k in range(4)], table["signal"])

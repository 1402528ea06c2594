"""From y back to x."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import expit

import cubafit
from cubafit.noise import Binomial
from toolbox import CONC, OBSERVED, P0, allow_slow, both_backends, line, on, rate

X = np.arange(8.0)
NOISE = np.array([0.3, -0.5, 0.1, 0.6, -0.4, -0.2, 0.5, -0.3])
never_reached = pytest.mark.filterwarnings("ignore:the curve never reaches")


def fieller(y, reading, share):
    """The roots of (reading − a − b·x)² = t²·s²·(share + 1/n + (x − x̄)² / Sxx)."""
    found, n, spread = stats.linregress(X, y), len(X), np.sum((X - X.mean()) ** 2)
    allowed = (stats.t.ppf(0.975, n - 2) * found.stderr) ** 2
    gap = reading - y.mean()
    terms = found.slope**2 - allowed, -2 * gap * found.slope
    return X.mean() + np.sort(np.roots([*terms, gap**2 - allowed * spread * (share + 1 / n)]))


@allow_slow
@both_backends
@pytest.mark.parametrize("slope", [2, -0.4])
@pytest.mark.parametrize(
    ("options", "share"), [({}, 1), ({"replicates": 4}, 0.25), ({"kind": "confidence"}, 0)]
)
@pytest.mark.parametrize(("method", "rtol"), [("linear", 1e-6), ("auto", 1e-4), ("profile", 1e-3)])
def test_a_line_has_fiellers_interval(method, rtol, options, share, slope, backend):
    y = 1 + slope * X + NOISE
    fit, readings = cubafit.fit(on(backend, line), X, y), 1 + slope * np.array([-30, 0.7, 5, 900])
    found = fit.invert(readings, method=method, **options)
    assert_allclose(found.value, (readings - fit.params[0]) / fit.params[1], rtol=1e-11)
    expected = np.array([fieller(y, reading, share) for reading in readings])
    assert np.all(rtol * np.ptp(expected, axis=1) > np.abs(np.transpose([*found]) - expected).T)


@pytest.mark.filterwarnings("ignore::cubafit.LocalMinimumWarning")
def test_a_slope_that_may_be_zero_sets_no_limit():
    """Fieller's set is then the whole line, or two halves of it, which are spanned."""
    fit = cubafit.fit(line, X, 0.15 * X + NOISE * [1, 1, 1, 1, 1, 1, 1, 1.5])
    found = fit.invert([0.5, 5, 40])
    assert np.isfinite(found.value).all()
    assert_array_equal([*found], [[-np.inf] * 3, [np.inf] * 3])


@pytest.mark.parametrize("kind", ["prediction", "confidence"])
@pytest.mark.parametrize("method", ["auto", "linear", "reduced", "profile", "percentile"])
@pytest.mark.parametrize("noise", [None, "proportional", "lognormal", "combined"])
def test_the_limits_are_where_the_band_crosses(noise, method, kind):
    fit, y = cubafit.fit(rate, CONC, OBSERVED, P0, noise=noise), np.array([70.0, 110])
    found, wanted = fit.invert(y, 0.9, kind=kind, method=method), {"kind": kind, "method": method}
    assert_allclose(rate(found.value, *fit.params), y, rtol=1e-12)
    assert_allclose(fit.band(found.lower, 0.9, **wanted).upper, y, rtol=5e-4)
    assert_allclose(fit.band(found.upper, 0.9, **wanted).lower, y, rtol=5e-4)
    assert (found.level, found.kind) == (0.9, kind)


def test_a_count_is_in_the_middle_of_its_step():
    """With the curve as good as known, the limits are the mid-p ones of the count's mean."""
    fit = cubafit.fit(lambda x, gain: gain * x, [0, 1, 1e12], [0, 1, 1e12], noise="poisson")
    for count, limits in zip([4, 50], zip(*fit.invert([4, 50]), strict=True), strict=True):
        tails = stats.poisson.cdf(count, limits) - stats.poisson.pmf(count, limits) / 2
        assert_allclose(tails, [0.975, 0.025], atol=4e-3)


def test_noise_that_overtakes_the_curve_far_from_the_data_does_not_matter():
    def decay(t, a, k):
        return a * np.exp(-k * t)

    fit = cubafit.fit(
        decay,
        X,
        decay(X, 30, 0.5) * (1 + NOISE / 20 * decay(X, 30, 0.5) ** 0.5),
        noise=cubafit.noise.Power(1.5),
    )
    assert_allclose([*fit.invert(10)], np.log(3) / 0.5, atol=1.5)


def test_an_ld50_is_the_interval_of_that_quantity():
    dose, share = np.arange(6.0), np.array([1, 4, 9, 13, 18, 20]) / 20
    fit = cubafit.fit(lambda x, a, b: expit(a + b * x), dose, share, noise=Binomial(20))
    found = fit.invert(0.5, kind="confidence", method="profile")
    assert_allclose([*found], [*fit.band(lambda a, b: -a / b, method="profile")], rtol=1e-3)


def test_an_asymptote_is_not_reached_by_rounding():
    dose, share = 2.0 ** np.arange(6), np.array([0, 2, 9, 15, 20, 20]) / 20
    fit = cubafit.fit(lambda d, a, s: expit(s * np.log(d / a)), dose, share, noise=Binomial(20))
    with pytest.warns(cubafit.AccuracyWarning, match="never reaches"):
        found = fit.invert(1, kind="confidence")
    assert np.isnan(found.value) and found.lower == found.upper == np.inf


def test_limits_stay_accurate_towards_the_end_of_the_domain():
    y = 2 * (X + 1) ** 1.5 * (1 + NOISE / 10)
    fit = cubafit.fit(lambda x, a, b: a * x**b, X + 1, y, noise="proportional")
    upper = fit.invert([1e-5, 1e-9], method="linear").upper
    assert_allclose(
        fit.band(upper, kind="prediction", method="linear").lower, [1e-5, 1e-9], rtol=1e-4
    )


def logistic(c, bottom, top, half, slope):
    return bottom + (top - bottom) * c**slope / (half**slope + c**slope)


@pytest.fixture(scope="module")
def assay():
    conc = np.repeat([0, 0.1, 0.3, 1, 3, 10, 30, 100], 2)
    y = logistic(conc, 0.1, 2, 3, 1.1) * (1 + 0.05 * np.random.default_rng(1).normal(size=16))
    return cubafit.fit(logistic, conc, y, [0.1, 2, 3, 1], noise="proportional")


def test_readings_beyond_the_curve_keep_the_limit_that_they_have(assay):
    bottom, top = assay.params[:2]
    readings = [bottom / 2, 0.98 * bottom, 1.02 * bottom, 0.98 * top, 1.02 * top, 2 * top, np.nan]
    with pytest.warns(cubafit.AccuracyWarning, match="never reaches y at index 0, 1, 4 and 5,"):
        found = assay.invert(readings)
    assert_array_equal(np.isnan(found.value), [1, 1, 0, 0, 1, 1, 1])
    assert_array_equal(found.lower[[0, 1, 2, 5, 6]], [-np.inf] * 3 + [np.inf, np.nan])
    assert_array_equal(found.upper[[0, 3, 4, 5, 6]], [-np.inf] + [np.inf] * 3 + [np.nan])
    assert_allclose(assay.band(found.upper[1:3], kind="prediction").lower, readings[1:3], rtol=1e-3)
    assert_allclose(assay.band(found.lower[3:5], kind="prediction").upper, readings[3:5], rtol=1e-3)


@never_reached
@pytest.mark.parametrize("method", ["auto", "profile"])
def test_no_entry_depends_on_the_others(assay, method):
    readings = np.random.default_rng(0).uniform(0, 2.4, (50, 60))
    together = assay.invert(readings, method=method)
    assert together.value.shape == together.lower.shape == (50, 60)
    for place in [(0, 0), (7, 3), *np.argwhere(np.isinf(together.upper))[:2].tolist()]:
        alone = assay.invert(readings[tuple(place)], method=method)
        for name in ("lower", "value", "upper"):
            assert_allclose(getattr(alone, name), getattr(together, name)[tuple(place)], rtol=1e-12)


def test_two_crossings_need_a_branch():
    def peak(x, height, centre, width):
        return height * np.exp(-(((x - centre) / width) ** 2))

    x = np.linspace(0, 8, 41)
    fit = cubafit.fit(peak, x, peak(x, 5, 4, 1) + 0.01 * np.cos(7 * x), [5, 4, 1])
    with pytest.raises(cubafit.InputError, match=r"x = 3 and 5\..*within="):
        fit.invert(5 / math.e)
    with pytest.raises(cubafit.InputError, match="within="):
        fit.invert(0.999 * fit.params[0])
    left, right = (fit.invert(5 / math.e, within=ends) for ends in [(None, 4), (4, np.inf)])
    assert_allclose([left.value, right.value], [3, 5], atol=2e-3)
    assert left.lower < left.value < left.upper < 3.1 and 4.9 < right.lower < right.upper < 5.1


@allow_slow
@pytest.mark.parametrize("log", [np.log, math.log], ids=["NaN", "raises"])
def test_the_search_goes_far_but_keeps_to_the_domain(log):
    x = np.geomspace(1e-9, 1e-4, 8)
    fit = cubafit.fit(lambda x, a, b: a + b * log(x), x, np.log(x) + NOISE / 3, [0, 1])
    straight = cubafit.fit(line, np.log(x), np.log(x) + NOISE / 3)
    found, expected = (each.invert([-40, -15, 15]) for each in (fit, straight))
    assert_allclose(np.log([*found, found.value]), [*expected, expected.value], atol=1e-3)


@never_reached
def test_the_search_does_not_pass_a_pole_or_a_turn():
    assert np.isnan(cubafit.fit(rate, CONC, OBSERVED, P0).invert(300).value)  # it is at c = −0.22
    y = 20 * X - X**2 + NOISE / 10
    fit = cubafit.fit(lambda x, a, b: a * x - b * x**2, X, y)
    top = fit.params[0] / (2 * fit.params[1])
    highest = fit.params[0] * top / 2
    found = fit.invert([highest - 0.01, highest + 0.01]).value
    assert found[0] == pytest.approx(top - (0.01 / fit.params[1]) ** 0.5) and np.isnan(found[1])


def test_other_inputs_are_given_and_an_output_is_named():
    def model(x, a, b):
        return a * x["dose"] * np.where(x["sex"] == "f", 2, 1), b * x["dose"] * x["age"]

    x = {"dose": X + 1, "sex": np.array([*"ffffmmmm"]), "age": 9 - X}
    y = dict(zip("uv", model(x, 3, 1) + NOISE, strict=True))
    fit, others = cubafit.fit(model, x, y), {"sex": "f", "age": 4}
    assert fit.invert(12, given=others, output="u").value == pytest.approx(6 / fit.params[0])
    found = fit.invert(12, given={"sex": "m", "dose": 2}, output=1)
    assert found.value == pytest.approx(6 / fit.params[1])
    assert "prediction interval of age" in repr(found)
    for options, words in [
        ({"given": others}, "say by output"),
        ({"given": others, "output": "w"}, "output is 'w'"),
        ({"given": others, "output": 2}, "output is 2"),
        ({"output": 0}, "given must fix all but"),
        ({"given": {"dose": 1, "age": 1}, "output": 0}, "'sex' is a label"),
        ({"given": {**others, "weight": 1}, "output": 0}, "given has 'weight'"),
    ]:
        with pytest.raises(cubafit.InputError, match=words):
            fit.invert(12, **options)
    with pytest.warns(cubafit.CubafitWarning, match="'F', which the data do not have"):
        fit.invert(12, given={"sex": "F", "age": 4}, output=0)
    rows = cubafit.fit(lambda x, a: a * x[0] * x[1], [X + 1, 9 - X], y["v"])
    assert rows.invert(12, given={1: 4}).value == pytest.approx(3 / rows.params[0])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"y": np.inf}, "y is infinite"),
        ({"y": []}, "y is empty"),
        ({"y": "high"}, "y holds text"),
        ({"level": 95}, "level is 95"),
        ({"kind": "both"}, "kind is 'both'"),
        ({"replicates": 0}, "replicates is 0"),
        ({"replicates": 2, "kind": "confidence"}, "replicates is for kind 'prediction'"),
        ({"within": (2, 1)}, r"within is \(2, 1\)"),
        ({"within": 3}, "must be a pair"),
        ({"new_trials": 3}, "new_trials"),
        ({"samples": 5}, "no option 'samples'"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(cubafit.InputError, match=words):
        cubafit.fit(rate, CONC, OBSERVED, P0).invert(**{"y": 100, **options})


def test_a_pattern_of_noise_needs_that_of_the_reading():
    fit = cubafit.fit(line, X, 2 * X + NOISE, sigma=1 + X / 9, absolute_sigma=False)
    with pytest.raises(cubafit.InputError, match="new_sigma"):
        fit.invert(5)
    upper = fit.invert(5, new_sigma=3).upper
    assert fit.band(upper, kind="prediction", new_sigma=3).lower == pytest.approx(5, rel=1e-5)


def test_a_model_that_couples_its_points_has_no_inverse():
    fit = cubafit.fit(lambda x, a: a * np.cumsum(x), X, np.cumsum(X) + NOISE)
    with pytest.raises(cubafit.InputError, match="couples"):
        fit.invert(5)


def test_compiled_models_pickles_and_executors():
    x = np.linspace(-1, 1, 8)
    fit = cubafit.fit(cubafit.models.Exponential(), x, 9 * np.exp(x) + NOISE, [9, 1])
    found = fit.invert(12, method="profile")
    assert found.value == pytest.approx(np.log(12 / fit.params[0]) / fit.params[1])
    with ThreadPoolExecutor(2) as pool:
        again = pickle.loads(pickle.dumps(fit)).invert(12, method="profile", executor=pool)
    assert [*pickle.loads(pickle.dumps(again))] == [*found]

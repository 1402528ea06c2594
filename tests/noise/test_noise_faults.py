"""What is refused, and what is warned of."""

import numpy as np
import pytest
from scipy.special import expit

import cubafit
from cubafit.noise import Binomial, Combined, Power, Proportional
from toolbox import CONC, OBSERVED, P0, line, rate

X = np.linspace(0, 4, 30)


def decay(x, a, k):
    return a * np.exp(-k * x)


def changed(y, value):
    return np.where(np.arange(len(y)) == 4, value, y)


@pytest.mark.parametrize(
    ("noise", "y", "words"),
    [
        ("poisson", changed(OBSERVED, -1), "-1 at index 4.*negative"),
        ("poisson", changed(OBSERVED, 2.5), "2.5 at index 4.*whole numbers"),
        (Binomial(10), changed(np.full(12, 0.5), 1.1), "index 4.*more successes than trials"),
        (Binomial(10), changed(np.full(12, 0.5), 0.55), "index 4.*no whole number"),
        (Binomial(10), changed(np.full(12, 0.5), -0.1), "index 4.*negative"),
        ("lognormal", changed(OBSERVED, 0), "index 4.*must be positive"),
        ("proportional", changed(OBSERVED, 0), "index 4.*unbounded.*'combined'"),
        ("proportional", changed(OBSERVED, -3), "index 4.*unbounded.*'combined'"),
        (Power(1.2), changed(OBSERVED, -3), "index 4.*unbounded.*'combined'"),
    ],
)
def test_values_that_the_noise_cannot_give(noise, y, words):
    with pytest.raises(cubafit.InputError, match=words):
        cubafit.fit(rate, CONC, y, P0, noise=noise)
    # Its index is the user's, and a point that is left out may hold anything.
    with pytest.raises(cubafit.InputError, match=words):
        cubafit.fit(rate, CONC, np.r_[np.nan, y[1:]], P0, noise=noise, nan_policy="omit")
    kept = np.ma.array(y, mask=np.arange(12) == 4)
    assert (
        cubafit.fit(
            line, CONC, kept, noise=noise, absolute_sigma=False, search=False, p0=[0.5, 0]
        ).n_omitted
        == 1
    )


@pytest.mark.parametrize(
    ("noise", "p0", "words"),
    [
        ("poisson", (-1, 1), "positive"),
        ("lognormal", (0, 0), "positive"),
        ("proportional", (-5, 1), "positive"),
        (Binomial(10), (0.5, 1), "between 0 and 1"),
    ],
)
def test_a_mean_outside_its_range_at_the_start(noise, p0, words):
    y = np.ones(12) if noise != Binomial(10) else np.full(12, 0.5)
    with pytest.raises(cubafit.InputError, match=f"starting values p0.* index .*{words}"):
        cubafit.fit(line, CONC, y, p0, noise=noise)
    with pytest.raises(cubafit.InputError, match="at params"):
        cubafit.plan(
            line,
            CONC,
            (-1, 1) if noise != "proportional" else p0,
            sigma=0.1,
            noise="lognormal" if noise == "proportional" else noise,
        )


def test_a_count_where_the_model_is_always_zero():
    with pytest.raises(cubafit.InputError, match=r"index 0.*background"):
        cubafit.fit(rate, np.r_[0, CONC], np.r_[3, OBSERVED], noise="poisson")
    blank = cubafit.fit(rate, np.r_[0, CONC], np.r_[0, OBSERVED], noise="poisson")
    assert blank.params == pytest.approx(cubafit.fit(rate, CONC, OBSERVED, noise="poisson").params)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"noise": "gaussian"}, "noise is 'gaussian'.*'proportional'"),
        ({"noise": "binomial"}, r"Binomial\(trials\)"),
        ({"noise": 0.1}, "given as sigma"),
        ({"loss": "tukey"}, "loss is 'tukey'.*'huber'"),
        ({"f_scale": 2}, "sigma"),
        ({"noise": "poisson", "loss": "huber"}, "loss cannot be combined with noise 'poisson'"),
        ({"noise": "poisson", "sigma": OBSERVED**0.5}, "sigma has 12 values.*'poisson'"),
        ({"noise": "power", "sigma": np.eye(12)}, "'power' cannot be combined with a covariance"),
        ({"noise": "combined", "output_covariance": [[1]]}, "output_covariance"),
        ({"loss": "huber", "sigma": np.eye(12) + 0.1}, "loss.*correlated"),
        ({"noise": Proportional(level=0.1), "sigma": 0.1}, "level already"),
        ({"noise": "proportional", "absolute_sigma": True}, "absolute_sigma"),
        ({"noise": Power(7)}, "exponent is 7"),
        ({"noise": Power(np.nan)}, "exponent is NaN"),
        ({"noise": Combined(-1)}, "ratio is -1"),
        ({"noise": Proportional(level=-1)}, "positive"),
        ({"noise": Binomial(0)}, "trials is 0"),
        ({"noise": Binomial(2.5)}, "trials is 2.5"),
        ({"noise": Binomial([5, 5])}, "trials has 2 values"),
        ({"noise": Binomial("n")}, "column 'n'"),
    ],
)
def test_options_that_make_no_sense(options, words):
    with pytest.raises(cubafit.InputError, match=words):
        cubafit.fit(rate, CONC, OBSERVED, P0, **options)


def test_what_too_few_data_cannot_tell():
    with pytest.raises(cubafit.InputError, match="too few to estimate the exponent"):
        cubafit.fit(rate, CONC[::4], OBSERVED[::4], P0, noise="power")
    with pytest.raises(cubafit.InputError, match="too few to tell outliers"):
        cubafit.fit(rate, CONC[::4], OBSERVED[::4], P0, loss="huber")
    with pytest.raises(cubafit.InputError, match="without data the ratio"):
        cubafit.plan(rate, CONC, P0, noise="combined", sigma=1)
    with pytest.raises(cubafit.InputError, match="must be stated"):
        cubafit.plan(rate, CONC, P0, noise="proportional")
    with pytest.raises(cubafit.InputError, match="new_trials"):
        cubafit.fit(rate, CONC, OBSERVED, P0).band(1, kind="prediction", new_trials=5)


def test_a_mean_at_the_end_of_its_range_is_told_and_has_an_open_band():
    y = np.array([30, 14, 9, 3, 1, 0, 0, 0, 0, 0, 0, 0])
    with pytest.warns(cubafit.AccuracyWarning, match="index 11 is at the end of its range"):
        fit = cubafit.fit(lambda t, a, k, b: decay(t, a, k) + b, np.arange(12), y, noise="poisson")
    lower, upper = fit.band(11)
    # Seven zeros allow a floor of about 1.92 / 7.
    assert lower == pytest.approx(0, abs=1e-9) and 0.1 < upper < 0.4


def test_counts_that_are_all_zero_limit_only_a_height():
    with pytest.warns(cubafit.IdentifiabilityWarning, match="every count is 0.*fixed"):
        cubafit.fit(decay, X, 0 * X, [1, 1], noise="poisson")
    with pytest.warns(cubafit.AccuracyWarning, match="end of its range"):
        fit = cubafit.fit(decay, X, 0 * X, [1, 1], noise="poisson", fixed={"k": 1})
    assert fit.band(0).upper == pytest.approx(1.9207 / np.exp(-X).sum(), rel=5e-3)


def test_data_that_a_step_separates_are_warned_of():
    x = np.arange(10.0)
    with pytest.warns(cubafit.IdentifiabilityWarning, match="a step separates"):
        fit = cubafit.fit(lambda x, a, b: expit(a + b * x), x, x > 4, noise=Binomial(5))
    assert not fit.converged and len(fit.warnings) == 1


def warnings_of(y, model=decay, p0=(100, 1), **options):
    return " ".join(cubafit.fit(model, X, y, p0, **options).warnings)


@pytest.mark.filterwarnings("ignore::cubafit.AccuracyWarning")
def test_growing_residuals_and_outliers_are_told_apart_and_constant_noise_is_left_alone():
    z, mean = np.random.default_rng(0).normal(size=(600, X.size)), decay(X, 100, 1)
    assert np.mean([warnings_of(mean + each) != "" for each in z]) <= 0.01
    growing = [warnings_of(mean * (1 + 0.1 * each)) for each in z[:100]]
    assert np.mean(["noise='proportional'" in said for said in growing]) >= 0.8
    for place in (1, 15, 29):
        spiked = [warnings_of(mean + each + 15 * (X[place] == X)) for each in z[:30]]
        assert np.mean([f"index {place} is a gross outlier" in said for said in spiked]) >= 0.9
        assert "loss='huber'" in spiked[0]


@pytest.mark.parametrize(
    ("places", "shifts"), [([24, 27], [15, -15]), ([5, 12, 20], [50, -50, 50])]
)
def test_outliers_do_not_hide_each_other_or_pass_for_growth(places, shifts):
    y = 1 + 12 * X + np.random.default_rng(0).normal(size=X.size)
    y[places] += shifts
    listed = ".*".join(f"index {place}" for place in places)
    with pytest.warns(cubafit.AccuracyWarning, match=f"{listed} are gross outliers.*loss='huber'"):
        cubafit.fit(line, X, y)


def test_an_outlier_is_told_under_noise_that_follows_the_mean_too():
    y = decay(X, 100, 1) * (1 + 0.02 * np.random.default_rng(0).normal(size=X.size))
    with pytest.warns(cubafit.AccuracyWarning, match="index 4 is a gross outlier"):
        cubafit.fit(decay, X, changed(y, 3 * y[4]), noise="proportional")


@pytest.mark.filterwarnings("ignore::cubafit.CubafitWarning")
def test_few_counts_that_scatter_too_much_are_told_from_few_that_do_not():
    def floored(t, a, k, b):
        return decay(t, a, k) + b

    t, random = np.arange(200.0), np.random.default_rng(0)
    mean = floored(t, 3, 0.1, 0.3)

    def is_told(y):
        fit = cubafit.fit(floored, t, y, [3, 0.1, 0.3], noise="poisson", search=False)
        return "absolute_sigma=False" in " ".join(fit.warnings)

    assert np.mean([is_told(random.negative_binomial(mean / 4, 0.2)) for _ in range(40)]) >= 0.9
    assert np.mean([is_told(random.poisson(mean)) for _ in range(300)]) <= 0.01


@pytest.mark.parametrize("loss", ["huber", "cauchy"])
def test_an_outlier_that_decides_a_parameter_is_warned_of(loss):
    def floored(t, a, k):
        return decay(t, a, k) + 2

    t = np.arange(20.0)
    y = floored(t, 100, 0.5) + np.random.default_rng(0).normal(size=20)
    assert cubafit.fit(floored, t, y, loss=loss).warnings == ()
    with pytest.warns(cubafit.AccuracyWarning, match="index 0 disagrees with its neighbours"):
        cubafit.fit(floored, t, y + 20 * (t == 0), loss=loss)


def test_the_cures_silence_them():
    z, mean = np.random.default_rng(0).normal(size=X.size), decay(X, 100, 1)
    assert warnings_of(mean * (1 + 0.1 * z), noise="proportional") == ""
    assert warnings_of(mean * (1 + 0.1 * z), sigma=mean, absolute_sigma=False) == ""
    assert warnings_of(changed(mean + z, 0), loss="huber") == ""


def test_the_summary_names_the_noise_and_the_loss():
    words = cubafit.fit(rate, CONC, OBSERVED, P0, noise=Power(0.5), loss="cauchy").summary()
    assert "Noise: power; sigma = " in words and "exponent = 0.5, known" in words
    assert "Loss: cauchy, with " in words

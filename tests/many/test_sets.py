"""Each of many fits is the fit of that set alone, however the sets are laid out."""

import pickle
import warnings

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cubafit
from cubafit.noise import Binomial, Power
from problems.many import CURVE_START, DOSES, PIXELS, SPOT_START, curves, logistic, spot, spots
from toolbox import allow_slow, both_backends, line, on

pytestmark = allow_slow
TIME = np.linspace(0, 4, 14)
K = 40  # more than the sample


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def decays(count=K, seed=1):
    rng = np.random.default_rng(seed)
    true = rng.uniform([80, 0.8, 10], [160, 1.4, 20], (count, 3))
    return decay(TIME, *true.T[..., None]), rng


def alone(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cubafit.CubafitWarning)
        return cubafit.fit(*arguments, **options)


def assert_agrees(fits, k, single):
    assert np.all(abs(fits.params[k] - single.params) <= 1e-4 * single.stderr)
    assert_allclose(fits.stderr[k], single.stderr, rtol=1e-3)
    assert_allclose(fits.rss[k], single.rss, rtol=1e-4)
    assert_array_equal(fits[k].params, fits.params[k])
    assert_allclose(fits[k].sigma, single.sigma, rtol=1e-3)
    assert fits[k].dof == single.dof


def test_lines_have_their_closed_form():
    y = np.random.default_rng(0).normal(size=(1100, len(TIME))) + 5 * TIME
    design = np.c_[np.ones_like(TIME), TIME]
    params, rss = np.linalg.lstsq(design, y.T, rcond=None)[:2]
    fits = cubafit.fit_many(line, TIME, y)
    assert_allclose(fits.params, params.T, atol=1e-7)
    assert_allclose(fits.sigma, np.sqrt(rss / 12))
    unit = np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    assert_allclose(fits.stderr, np.outer(fits.sigma, unit))
    t = 2.178812829667  # Student's, for 12 degrees of freedom
    assert_allclose(fits.intervals().upper, params.T + t * fits.stderr, atol=1e-4)
    assert set(fits.status) == {"converged"}
    assert_array_equal(fits.labels, np.arange(1100))


@pytest.mark.parametrize("name", ["spots", "curves"])
def test_every_set_agrees_with_its_own_fit(name):
    model, x, (y, _), p0 = {
        "spots": (spot, PIXELS, spots(150), SPOT_START),
        "curves": (logistic, DOSES, curves(150, 3), CURVE_START),
    }[name]
    fits = cubafit.fit_many(model, x, y, p0)
    for k, row in enumerate(y):
        assert_agrees(fits, k, alone(model, x, row, p0))


NOISES = {
    "known": ({"sigma": 2.0}, lambda mean, rng: rng.normal(mean, 2)),
    "pattern": (
        {"sigma": 1 + TIME, "absolute_sigma": False},
        lambda mean, rng: rng.normal(mean, 0.5 + TIME / 2),
    ),
    "covariance": (
        {"sigma": 4 * 0.3 ** abs(np.subtract.outer(*[range(14)] * 2)), "absolute_sigma": False},
        lambda mean, rng: rng.normal(mean, 2),
    ),
    "poisson": ({"noise": "poisson"}, lambda mean, rng: rng.poisson(mean)),
    "scattered counts": (
        {"noise": "poisson", "absolute_sigma": False},
        lambda mean, rng: rng.poisson(mean),
    ),
    "proportional": ({"noise": "proportional"}, lambda mean, rng: rng.normal(mean, mean / 20)),
    "lognormal": ({"noise": "lognormal"}, lambda mean, rng: rng.lognormal(np.log(mean), 0.05)),
    "power": ({"noise": Power(0.7)}, lambda mean, rng: rng.normal(mean, mean**0.7 / 9)),
    "combined": ({"noise": "combined"}, lambda mean, rng: rng.normal(mean, 1 + mean / 30)),
    "huber": ({"loss": "huber"}, lambda mean, rng: mean + rng.standard_t(4, mean.shape)),
    "bounded": ({"bounds": {"c": (15, None)}}, lambda mean, rng: rng.normal(mean, 2)),
    "fixed": ({"fixed": {"c": 15}, "search": False}, lambda mean, rng: rng.normal(mean, 5)),
    "ceres": ({"solver": "ceres"}, lambda mean, rng: rng.normal(mean, 2)),
}


@pytest.mark.filterwarnings("ignore::cubafit.AccuracyWarning")
@pytest.mark.parametrize("layout", ["shared", "long", "no start"])
@pytest.mark.parametrize("name", NOISES)
def test_with_every_noise_and_bound(name, layout):
    options, simulate = NOISES[name]
    y, p0 = simulate(*decays()).astype(float), [100, 1, 16]
    kept = np.ones(y.shape, bool)
    if layout == "long" and name != "covariance":
        kept[::3, 4:6] = kept[1::5, -3] = False
        sets, places = np.nonzero(kept)
        own = {key: v[places] if key == "sigma" and np.ndim(v) else v for key, v in options.items()}
        fits = cubafit.fit_many(decay, TIME[places], y[kept], p0, by=sets, **own)
    else:
        searches = layout == "no start" and name != "fixed"
        fits = cubafit.fit_many(decay, TIME, y, None if searches else p0, **options)
    for k in range(0, K, 3):
        own = {key: v[kept[k]] if np.ndim(v) == 1 else v for key, v in options.items()}
        assert_agrees(fits, k, alone(decay, TIME[kept[k]], y[k, kept[k]], p0, **own))
    assert ("on_bound" in fits.status) == (name == "bounded")


@pytest.mark.parametrize("shape", [(K, 1), (K, len(TIME))])
def test_a_sigma_for_each_set(shape):
    mean, rng = decays()
    sigma = rng.uniform(0.5, 3, shape)
    y = rng.normal(mean, sigma)
    fits = cubafit.fit_many(decay, TIME, y, [100, 1, 15], sigma=sigma, absolute_sigma=True)
    for k in (0, 17, 39):
        options = {"sigma": sigma[k].squeeze(), "absolute_sigma": True}
        assert_agrees(fits, k, alone(decay, TIME, y[k], [100, 1, 15], **options))
    assert_allclose(fits.sigma, np.sqrt(np.mean(sigma**2, axis=1)))


@pytest.mark.parametrize("layout", ["number", "by point", "by value", "column"])
def test_shares_of_trials(layout):
    def share(x, middle, slope):
        return logistic(x["dose"], 1, 0, middle, slope)

    rng = np.random.default_rng(2)
    shape = {"number": (), "by point": (10,)}.get(layout, (K, 10))
    stated = rng.integers(20, 60, shape)
    trials, x = np.broadcast_to(stated, (K, 10)), {"dose": DOSES}
    y = rng.binomial(trials, share(x, rng.uniform(-1, 1, (K, 1)), 0.7)) / trials
    if layout == "column":
        table = {"dose": np.tile(DOSES, K), "n": trials.ravel(), "set": np.arange(K).repeat(10)}
        fits = cubafit.fit_many(share, table, y.ravel(), [0, 1], by="set", noise=Binomial("n"))
    else:
        fits = cubafit.fit_many(share, x, y, [0, 1], noise=Binomial(stated))
    for k in (0, 33):
        assert_agrees(fits, k, alone(share, x, y[k], [0, 1], noise=Binomial(trials[k])))


@pytest.mark.parametrize("policy", ["omit", "omit-values"])
@pytest.mark.parametrize("sigma", [None, "per-output"])
def test_two_outputs_with_gaps(policy, sigma):
    def both(t, a, k):
        return [a * np.exp(-k * t), a * (1 - np.exp(-k * t))]

    rng = np.random.default_rng(3)
    y = rng.normal(both(TIME, 50, 0.8), 1, (K, 2, len(TIME)))
    y[rng.random(y.shape) < 0.1] = np.nan
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        fits = cubafit.fit_many(both, TIME, y, [40, 1], nan_policy=policy, sigma=sigma)
    assert any("drops measured" in str(w.message) for w in told) == (policy == "omit")
    assert fits.sigma.shape == ((K, 2) if sigma else (K,))
    for k in range(0, K, 4):
        assert_agrees(fits, k, alone(both, TIME, y[k], [40, 1], nan_policy=policy, sigma=sigma))
    assert fits.band([1, 2, 3]).lower.shape == fits.predict([1, 2, 3]).std.shape == (K, 2, 3)


def own_times(count=K):
    rng = np.random.default_rng(4)
    sets = rng.permutation(np.repeat(np.arange(count), rng.integers(9, 30, count)))
    t = rng.uniform(0, 4, len(sets))
    return t, decay(t, 100 + sets, 1, 15) + rng.normal(size=len(t)), sets


def by_equation(t, a, k, c):
    return cubafit.integrate(lambda _, y: [-k * y[0]], [a], t)[0] + c


def by_root(t, a, k, c):
    return cubafit.root(lambda y: y * np.exp(k * t) - a, 1.0) + c


def from_its_own_start(t, a, k, c):
    return decay(t - t.min(), a, k, c)


def in_its_own_unit(t, a, k, c):
    return a * np.exp(-k * t / t.max()) + c


@pytest.mark.parametrize(
    "model", [decay, by_equation, by_root, from_its_own_start, in_its_own_unit, on("python", decay)]
)
@pytest.mark.filterwarnings("ignore:1 of 20.*outlier")  # one in a thousand has, by chance
def test_sets_with_their_own_x_in_any_order(model):
    t, y, sets = own_times(20)
    fits = cubafit.fit_many(model, t, y, [100, 1, 15], by=[f"s{k}" for k in sets])
    assert list(fits.labels) == [f"s{k}" for k in pandas.unique(sets)]
    band = fits.intervals(method="profile") if fits.backend == "traced" else None
    for k in (0, 7, 19):
        own = sets == int(fits.labels[k][1:])
        single = alone(model, t[own], y[own], [100, 1, 15])
        assert_agrees(fits, k, single)
        assert_allclose(fits.loc[fits.labels[k]].residuals, single.residuals, atol=1e-3)
        if band:
            wanted = single.intervals(method="profile").upper
            assert np.all(abs(band.upper[k] - wanted) < 0.01 * single.stderr)


def test_a_compiled_model_with_its_own_x():
    model, rng = cubafit.models.Exponential(), np.random.default_rng(5)
    x, sets = rng.uniform(-1, 1, 300), np.arange(300) % 20
    y = model(x, 2, 1.2) + rng.normal(0, 0.05, 300)
    fits = cubafit.fit_many(model, x, y, [1, 1], by=sets)
    assert fits.backend == "compiled"
    assert_agrees(fits, 11, alone(model, x[sets == 11], y[sets == 11], [1, 1]))
    assert_array_equal(pickle.loads(pickle.dumps(fits))[11].params, fits.params[11])


def test_an_equation_with_counts_for_a_plate_with_no_start():
    mean, rng = decays(96)
    y = rng.poisson(mean)
    fits = cubafit.fit_many(by_equation, TIME, y, noise="poisson")
    for k in (0, 50, 95):
        assert_agrees(fits, k, alone(decay, TIME, y[k], [100, 1, 15], noise="poisson"))


@pytest.mark.filterwarnings("ignore::cubafit.IdentifiabilityWarning")
def test_without_a_start_sets_reach_their_best_minima_and_intervals_cover():
    y, true = curves(3000)
    y[::2] *= 1e3
    true[::2, :2] *= 1e3
    fits = cubafit.fit_many(logistic, DOSES, y)
    assert np.mean(fits.rss <= cubafit.fit_many(logistic, DOSES, y, true).rss * 1.0001) > 0.995
    assert np.mean(fits.params[:, 3] > 0) in (0, 1)  # not each in a mirror image of its own
    lower, upper = fits.band(lambda top, bottom, log_ec50, slope: log_ec50)
    assert 0.935 < np.mean((lower < true[:, 2]) & (true[:, 2] < upper)) < 0.965


def test_a_set_unlike_all_others_is_searched():
    def peak(x, height, place, width):
        return height * np.exp(-(((x - place) / width) ** 2))

    x, places = np.linspace(0, 100, 120), np.full(300, 20.0)
    places[[101, 250]] = 85, 60
    y = np.random.default_rng(6).normal(peak(x, 10, places[:, None], 3), 0.3)
    assert_allclose(cubafit.fit_many(peak, x, y).params[:, 1], places, atol=0.3)
    with pytest.warns(cubafit.LocalMinimumWarning, match=r"2 of 300 data sets \(101 and 250\)"):
        assert_allclose(cubafit.fit_many(peak, x, y, [9, 21, 3]).params[:, 1], places, atol=0.3)


@both_backends
def test_results_are_those_of_each_fit(backend):
    mean, rng = decays(5)
    fits, at = cubafit.fit_many(on(backend, decay), TIME, rng.normal(mean, 2), [100, 1, 15]), [1, 3]
    prediction, life = fits.predict(at), fits.propagate(lambda a, k, c: 1 / k, "reduced")
    bands = [{"kind": "prediction"}, {"method": "linear"}, {"simultaneous": True}, {}]
    bands = [(options, fits.band(at, 0.9, **options)) for options in bands]
    for k, fit in enumerate(fits):
        assert_allclose(prediction.variance[k], fit.predict(at).variance, rtol=1e-4)
        assert_allclose(life.std[k], fit.propagate(lambda a, k, c: 1 / k, "reduced").std, 1e-4)
        for options, band in bands:
            own = fit.band(at, 0.9, **options)
            assert np.all(abs(band.upper[k] - own.upper) < 0.02 * (own.upper - own.lower))
    assert_allclose(prediction.covariance()[2], fits[2].predict(at).covariance(), rtol=1e-4)
    assert life.std.shape == fits.predict(1.0).std.shape == (5,)
    assert list(prediction.to_frame()["set"]) == list(np.arange(5).repeat(2))
    assert "parameter" in repr(fits.intervals(method="linear"))


def test_a_fixed_parameter_and_a_pinned_prediction_have_no_width():
    mean, rng = decays()
    fits = cubafit.fit_many(
        decay, TIME, rng.normal(mean, 4), [100, 1, 15], fixed={"c": 15}, search=False
    )
    band = fits.intervals()
    assert_array_equal([band.lower[:, 2], band.upper[:, 2], fits.stderr[:, 2] + 15], 15)
    assert_array_equal(fits.band(1e4).upper, 15)


def test_a_limit_that_an_incomplete_curve_does_not_set_is_infinite():
    # An exponential, which the logistic becomes as its midpoint grows, fits these as well.
    y = 100 - 20 * np.exp(0.3 * DOSES) + 2 * np.array([1, -1, 0, 1, -1, 1, 0, -1, -1, 1.0])
    band = cubafit.fit_many(logistic, DOSES, [y, y], CURVE_START).intervals()
    assert_array_equal(band.upper[:, 2], np.inf)
    assert np.all(np.isfinite(band.lower[:, 2]))


def test_weak_peaks_are_found_wherever_they_lie():
    def peak(x, height, centre, width, base):
        return height * np.exp(-0.5 * ((x - centre) / width) ** 2) + base

    rng = np.random.default_rng(4)
    x = np.linspace(0, 100, 60)
    true = rng.uniform([3, 10, 1.5, 0], [10, 90, 4, 2], (150, 4))
    y = rng.normal(peak(x, *true.T[..., None]), 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fits = cubafit.fit_many(peak, x, y)
    # No least sum is above that of the true parameters.
    assert (fits.rss <= ((y - peak(x, *true.T[..., None])) ** 2).sum(axis=1)).all()

"""Refits, bands, plans and designs follow the model of noise."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import cubafit
import reference
from cubafit.noise import Binomial, Combined, LogNormal, Poisson, Power, Proportional
from toolbox import CONC, OBSERVED, P0, allow_slow, both_backends, on, rate

X, AT = np.linspace(0, 3, 8).repeat(2), np.array([0.2, 1.5, 3.5])
NOISES = {
    "proportional": (Proportional(level=0.12), 50),
    "power": (Power(0.6, level=0.3), 50),
    "steep power": (Power(1.3, level=0.03), 50),
    "combined": (Combined(0.2, level=0.5), 50),
    "lognormal": (LogNormal(level=0.2), 50),
    "few counts": (Poisson(level=1), 8),
    "many counts": (Poisson(level=1), 5000),
    "scattered counts": (Poisson(level=2.0), 100),
    "binomial": (Binomial(30, level=1), 0.55),
}
every_noise = pytest.mark.parametrize("name", NOISES)


def decay(x, a, k):
    return a * np.exp(-k * x)


def constant(x, mean):
    return mean + 0 * x


def plans(name, backend="traced", x=X):
    noise, size = NOISES[name]
    expected = reference.plan(decay, x, [size, 0.7], noise=noise, sigma=noise.level)
    return cubafit.plan(on(backend, decay), x, [size, 0.7], noise=noise), expected


@allow_slow
@both_backends
@every_noise
def test_each_sampled_refit_is_the_references(name, backend):
    plan, expected = plans(name, backend, X[::2])
    problem, z = expected.problem, cubafit.rules.sobol(8, 64).points
    data = problem.law.simulate(decay(X[::2], *plan.params), z, True)
    params, status = reference.scoring.score(problem, problem.law, data, plan.params)
    gaps = np.abs(plan.refit("monte-carlo", samples=64).params - params) / plan.stderr
    # The expansion for large counts puts a draw on the wrong side of a step once in some hundred.
    assert set(status) == {"converged"}
    assert np.quantile(gaps, 0.9 if expected.noise.counts else 1) < 2e-3
    assert_allclose(plan.covariance, expected.covariance, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:method '.*' is not to be trusted")
@pytest.mark.parametrize("method", ["lu-darmofal", "reduced"])
@pytest.mark.parametrize("name", [name for name in NOISES if name != "few counts"])
def test_rules_are_the_references(name, method):
    found, expected = (plan.predict(AT, method) for plan in plans(name))
    assert_allclose(found.variance, expected.variance, rtol=1e-3)
    assert_allclose(found.skewness, expected.skewness, atol=5e-3)


@every_noise
def test_the_default_agrees_with_sampling_by_the_reference(name):
    plan, expected = plans(name)
    found, sampled = plan.predict(AT[:2]), expected.predict(AT[:2], "monte-carlo", samples=2**14)
    assert_allclose(found.variance, sampled.variance, rtol=0.02)
    assert_allclose(found.skewness, sampled.skewness, atol=0.06)


@pytest.mark.parametrize("sizes", [(1, 1), (1, 1, 1, 1, 1, 1, 1)], ids=len)
@pytest.mark.parametrize("noise", [None, "proportional"])
@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy"])
def test_robust_refits_repeat_the_estimator(loss, noise, sizes):
    """Seven parameters take another way through the lanes than two."""

    def series(x, a, k, c2=0, c3=0, c4=0, c5=0, c6=0):
        return decay(x, a, k) + sum(
            c * np.cos(j * x) for j, c in enumerate((c2, c3, c4, c5, c6), 2)
        )

    x = np.linspace(0, 3, 40)
    y = decay(x, 50, 0.3) * (1 + 0.05 * np.random.default_rng(0).standard_t(4, x.size))
    fixed = dict.fromkeys(("c2", "c3", "c4", "c5", "c6")[len(sizes) - 2 :], 0)
    options = {"noise": noise, "loss": loss, "fixed": fixed}
    fit, expected = (
        them.fit(series, x, y, {"a": 50, "k": 0.3}, **options) for them in (cubafit, reference)
    )
    problem = expected.problem
    data = problem.law.simulate(y - fit.residuals, cubafit.rules.sobol(40, 64).points, True)
    params = reference.scoring.score(problem, problem.law, data, expected.params)[0]
    gaps = np.abs(fit.refit("monte-carlo", samples=64).params - params)
    assert np.all(gaps <= 5e-3 * fit.stderr)
    assert_allclose(fit.predict(AT[:2]).std, fit.predict(AT[:2], "linear").std, rtol=0.03)
    with pytest.warns(cubafit.AccuracyWarning, match="robust loss"):
        fit.predict(AT, "reduced")


@pytest.mark.parametrize("mean", [0.02, 0.7, 9, 17, 300, 1e7])
def test_sampled_counts_are_whole_and_have_poissons_distribution(mean):
    plan = cubafit.plan(constant, [0.0], [mean], noise="poisson")
    counts = plan.refit("monte-carlo", samples=2**14).params[:, 0]
    assert_allclose(counts, counts.round(), atol=1e-3 * max(mean**0.5, 1))
    for k in stats.poisson.ppf([0.01, 0.3, 0.8, 0.995], mean):
        assert np.mean(counts < k + 0.5) == pytest.approx(stats.poisson.cdf(k, mean), abs=1e-3)


@pytest.mark.parametrize(("trials", "share"), [(1, 0.3), (12, 0.9), (100, 0.5), (5000, 0.999)])
def test_sampled_shares_are_binomial_also_over_replicates(trials, share):
    plan = cubafit.plan(constant, [0.0, 0.0], [share], noise=Binomial(trials))
    won = 2 * trials * plan.refit("monte-carlo", samples=2**14).params[:, 0]
    truth = stats.binom(2 * trials, share)
    for k in truth.ppf([0.01, 0.3, 0.8]):
        assert np.mean(won < k + 0.5) == pytest.approx(truth.cdf(k), abs=2e-3)


@pytest.mark.parametrize("total", [0, 3, 40])
@pytest.mark.filterwarnings("ignore:the mean at index")
def test_a_profile_of_counts_follows_the_deviance(total):
    y = np.bincount(np.arange(total) % 10, minlength=10)

    def excess(mean):
        return 2 * special.kl_div(total, 10 * mean) - stats.chi2.ppf(0.95, 1)

    band = cubafit.fit(constant, np.arange(10), y, [1], noise="poisson").band(0, method="profile")
    assert band.upper == pytest.approx(optimize.brentq(excess, total / 10 + 1e-9, 99), rel=2e-3)
    lower = total and optimize.brentq(excess, 1e-9, total / 10)
    assert band.lower == pytest.approx(lower, rel=2e-3, abs=1e-9)


@pytest.mark.parametrize("method", ["auto", "percentile"])
def test_bands_of_a_mean_are_the_exact_ones(method):
    """To second order. Quantiles of the refits alone would be off by 1.5 %."""
    x, z = np.arange(6.0), stats.norm.ppf(0.975)
    y = np.array([9, 11.5, 10, 8.5, 12, 9])
    known = cubafit.fit(constant, x, y, noise="proportional", sigma=0.15).band(0, method=method)
    assert_allclose([*known], 10 / (1 + np.array([1, -1]) * z * 0.15 / 6**0.5), rtol=2e-3)
    estimated = cubafit.fit(constant, x, y, noise="proportional").band(0, method=method)
    assert_allclose([*estimated], stats.t.interval(0.95, 5, 10, stats.sem(y)), rtol=1e-3)
    # The mid-p limits of a total of 60 are, within a hundredth, those of a gamma of shape 60.5.
    counts = cubafit.fit(constant, x, y.round(), noise="poisson").band(0, method=method)
    assert_allclose([*counts], stats.gamma.interval(0.95, 60.5, scale=1 / 6), atol=0.12)


@pytest.mark.parametrize("mean", [0.03, 1.3, 12, 55.2, 4000])
def test_a_known_mean_predicts_whole_counts_at_poissons_quantiles(mean):
    plan = cubafit.plan(lambda x, m: m * x, [1e12], [mean], noise="poisson")
    assert [*plan.band(1, kind="prediction")] == [*stats.poisson.interval(0.95, mean)]


def test_binomial_predictions_take_their_trials_from_where_the_data_do():
    def model(x, share):
        return share + 0 * x["dose"]

    def limits(trials):
        return np.array(stats.binom.interval(0.95, trials, 0.8)) / trials

    x, y = {"dose": [1, 2], "n": [10**9, 2 * 10**9]}, [0.8, 0.8]
    by_name, by_array = (cubafit.fit(model, x, y, noise=Binomial(n)) for n in ("n", x["n"]))
    new = {"dose": [1, 1], "n": [7, 200]}
    assert_allclose([*by_name.band(new, kind="prediction")], limits(np.array(new["n"])))
    assert_allclose([*by_array.band(1, kind="prediction", new_trials=7)], limits(7))
    for fit in (by_name, by_array):
        with pytest.raises(cubafit.InputError, match="new_trials"):
            fit.band({"dose": [1]}, kind="prediction")
    few = cubafit.fit(model, x, y, noise=Binomial(10)).band(1, kind="prediction")
    assert_allclose(np.array([*few]) * 10, np.round(np.array([*few]) * 10))


@pytest.mark.parametrize(
    "noise", [None, "proportional", "power", "combined", "lognormal", "poisson"]
)
def test_a_fits_noise_is_all_that_a_plan_needs(noise):
    fit = cubafit.fit(rate, CONC, OBSERVED, P0, noise=noise)
    plan = cubafit.plan(rate, CONC, fit.params, noise=fit.noise)
    assert_allclose(plan.sigma, fit.sigma)
    assert_allclose(plan.predict(AT).variance, fit.predict(AT).variance, rtol=1e-6)
    assert plan.noise == fit.noise or plan.noise.level == pytest.approx(fit.noise.level)


@pytest.mark.parametrize("sigma", [CONC**0.3, 0.5 ** np.abs(np.subtract.outer(*[range(12)] * 2))])
def test_a_stated_pattern_is_part_of_a_fits_noise(sigma):
    fit = cubafit.fit(rate, CONC, OBSERVED, P0, sigma=sigma, absolute_sigma=False)
    assert_allclose(cubafit.plan(rate, CONC, fit.params, noise=fit.noise).stderr, fit.stderr)


@pytest.mark.parametrize(
    "options", [{"noise": "power"}, {"noise": "poisson"}, {"noise": "lognormal", "loss": "cauchy"}]
)
def test_threads_executors_and_pickles_change_no_bit(options):
    fit = cubafit.fit(rate, CONC, OBSERVED, P0, **options)
    for method in ("auto", "profile", "percentile"):
        wanted = {"kind": "prediction", "method": method}
        here = [*fit.band(AT, threads=1, **wanted)]
        assert_array_equal([*pickle.loads(pickle.dumps(fit)).band(AT, threads=3, **wanted)], here)
        with ThreadPoolExecutor(2) as pool:
            copy = pickle.loads(pickle.dumps(fit))
            assert_array_equal([*copy.band(AT, executor=pool, **wanted)], here)


@pytest.mark.parametrize(
    ("noise", "second"),
    [(None, 1), ("poisson", 2), (Power(0.25), 4 / 3), ("proportional", 5), ("lognormal", 5)],
    ids=str,
)
def test_the_best_times_for_a_decay(noise, second):
    """Under the noise μ^θ, D-optimal times are 0 and 1 / (k·(1 − θ)), or else the last."""
    options = {"noise": noise, "sigma": 0.01, "criterion": "D"}
    design = cubafit.optimal_design(decay, [1e4, 1], np.linspace(0, 5, 151), 2, **options)
    assert_allclose(design.x, [0, second], atol=1e-9)


def test_the_best_doses_for_a_logit():
    """They are at the logits ±1.5434 (Abdelbasit and Plackett 1983)."""

    def logit(x, a, b):
        return special.expit(a + b * x["dose"])

    doses = {"dose": np.linspace(-3, 3, 601), "n": 1000}
    options = {"criterion": "D", "method": "linear"}
    design = cubafit.optimal_design(logit, [0, 1], doses, 2, noise=Binomial("n"), **options)
    assert_allclose(design.x["dose"], [-1.54, 1.54])
    fit = cubafit.fit(logit, {"dose": [-2, 0, 2]}, [0.1, 0.5, 0.9], noise=Binomial([10, 20, 10]))
    with pytest.raises(cubafit.InputError, match="new_trials"):
        fit.next_experiments(doses, 2)
    more = fit.next_experiments(doses, 2, new_trials=10**6, **options)
    assert_allclose(more.x["dose"] * fit.params[1], [-1.5434, 1.5434], atol=0.01)


@pytest.mark.parametrize("noise", ["proportional", "combined", "poisson"])
def test_the_plan_of_a_design_is_that_of_its_points(noise):
    fit, candidates = cubafit.fit(rate, CONC, OBSERVED, P0, noise=noise), np.linspace(0, 2, 41)
    for design in (
        fit.next_experiments(candidates, 3),
        cubafit.optimal_design(rate, fit.params, candidates, 3, existing=CONC, noise=fit.noise),
    ):
        plan = cubafit.plan(rate, np.r_[CONC, design.x], fit.params, noise=fit.noise)
        assert_allclose(design.plan.sigma, plan.sigma)
        assert_allclose(design.plan.predict(AT).variance, plan.predict(AT).variance, rtol=1e-6)
        assert_allclose(
            [*design.plan.band(1, kind="prediction")], [*plan.band(1, kind="prediction")]
        )


def test_a_plan_may_measure_where_the_curve_and_its_noise_are_zero():
    noise = Proportional(level=0.1)
    whole, part = (cubafit.plan(rate, x, P0, noise=noise) for x in (np.r_[0, CONC], CONC))
    assert whole.sigma[0] == 0
    assert_allclose(whole.predict(AT).variance, part.predict(AT).variance, rtol=1e-3)

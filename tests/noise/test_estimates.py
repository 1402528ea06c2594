"""Fits under each model of noise, against statsmodels, published values and the reference."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit, ndtr

import cubafit
import reference
from cubafit.noise import Binomial, Combined, Power
from problems.public_data import r_table
from toolbox import allow_slow, both_backends, line, on

X = np.linspace(0, 4, 40)
DESIGN, LINKS, FAMILIES = sm.add_constant(X), sm.families.links, sm.families
pytestmark = [allow_slow, pytest.mark.filterwarnings("ignore::UserWarning:statsmodels")]


def log_line(x, a, b):
    return np.exp(a + b * x)


def decay(x, a, k, floor):
    return a * np.exp(-k * x) + floor


def scattered(mean, share=0.15, seed=0):
    return mean * (1 + share * np.random.default_rng(seed).normal(size=np.shape(mean)))


def counted(mean):
    return np.random.default_rng(0).poisson(mean)


GLMS = {
    "poisson": (log_line, counted(log_line(X, 3, -1)), "poisson", FAMILIES.Poisson()),
    "poisson line": (line, counted(3 + 5 * X), "poisson", FAMILIES.Poisson(LINKS.Identity())),
    "gamma": (log_line, scattered(np.exp(3 - X)), "proportional", FAMILIES.Gamma(LINKS.Log())),
    "gamma line": (line, scattered(1 + 9 * X), "proportional", FAMILIES.Gamma(LINKS.Identity())),
    **{
        f"power {exponent}": (
            log_line,
            scattered(np.exp(3 - X)),
            Power(exponent),
            FAMILIES.Tweedie(LINKS.Log(), var_power=2 * exponent),
        )
        for exponent in (0.5, 0.7, 0.8, 1.0, 1.5)
    },
}


def assert_agree(fit, expected):
    assert_allclose(fit.params, expected.params, rtol=1e-6)
    assert_allclose(fit.stderr, expected.bse, rtol=1e-6)


@both_backends
@pytest.mark.parametrize("p0", [None, (2, 0.5)])
@pytest.mark.parametrize("name", GLMS)
def test_generalised_linear_models(name, p0, backend):
    model, y, noise, family = GLMS[name]
    fit = cubafit.fit(on(backend, model), X, y, p0, noise=noise)
    expected = sm.GLM(y, DESIGN, family).fit(tol=1e-13, tol_criterion="params")
    assert_agree(fit, expected)
    assert fit.noise.level**2 == pytest.approx(expected.scale)
    assert fit.rss == pytest.approx(expected.pearson_chi2)
    assert_allclose(fit.sigma**2, expected.scale * family.variance(expected.mu), rtol=1e-6)
    assert_allclose(fit.residuals, y - expected.mu, atol=1e-6)


@pytest.mark.parametrize("solver", ["auto", "native", "ceres"])
@pytest.mark.parametrize(("curve", "link"), [(expit, LINKS.Logit()), (ndtr, LINKS.Probit())])
def test_binomial_models(curve, link, solver):
    random = np.random.default_rng(1)
    trials = random.integers(1, 30, X.size)
    won = random.binomial(trials, curve(1.5 * X - 3))
    options = {"noise": Binomial(trials), "solver": solver}
    fit = cubafit.fit(lambda x, a, b: curve(a + b * x), X, won / trials, **options)
    glm = sm.GLM(np.c_[won, trials - won], DESIGN, FAMILIES.Binomial(link))
    assert_agree(fit, glm.fit(tol=1e-13, tol_criterion="params"))


def test_counts_that_scatter_more_have_their_level_estimated():
    y = np.random.default_rng(0).negative_binomial(3, 3 / (3 + log_line(X, 5, -0.5)))
    with pytest.warns(cubafit.AccuracyWarning, match="absolute_sigma=False"):
        cubafit.fit(log_line, X, y, noise="poisson")
    fit = cubafit.fit(log_line, X, y, noise="poisson", absolute_sigma=False)
    assert_agree(fit, sm.GLM(y, DESIGN, FAMILIES.Poisson()).fit(tol=1e-13, scale="X2"))


def test_lognormal_noise_is_least_squares_on_logarithms():
    y = scattered(log_line(X, 3, -1))
    fit, expected = cubafit.fit(log_line, X, y, noise="lognormal"), sm.OLS(np.log(y), DESIGN).fit()
    assert_agree(fit, expected)
    limits = expected.get_prediction([[1, 0.5], [1, 5]]).conf_int(obs=True)
    for method in ("auto", "linear", "profile", "percentile"):
        band = fit.band([0.5, 5], kind="prediction", method=method)
        assert_allclose(np.transpose([*band]), np.exp(limits), rtol=1e-3)


@both_backends
def test_hubers_loss_with_its_median_and_sandwich(backend):
    y = 1 + 2 * X + np.random.default_rng(0).normal(size=X.size)
    y[[3, 20]] += 15, -12
    fit = cubafit.fit(on(backend, line), X, y, loss="huber")
    expected = sm.RLM(y, DESIGN).fit(tol=1e-13, conv="coefs", maxiter=500)
    assert_agree(fit, expected)
    assert fit.sigma == fit.noise.level == pytest.approx(expected.scale)
    assert fit.outliers.tolist() == [3, 20]


def test_menarche():
    """Milicer and Szczotka 1966, as statsmodels fits them."""
    girls = r_table("MASS", "menarche")
    share, noise = girls.Menarche / girls.Total, Binomial("Total")
    fit = cubafit.fit(lambda x, a, b: expit(a + b * x["Age"]), girls, share, noise=noise)
    assert_allclose(fit.params, [-21.226395, 1.6319683], rtol=1e-7)
    assert_allclose(fit.stderr, [0.77068, 0.058953], rtol=1e-5)


def test_soybean():
    """Davidian and Giltinan 1995, with the same estimator in SciPy."""
    plots = r_table("nlme", "Soybean")
    fit = cubafit.fit(
        lambda t, a, m, s: a / (1 + np.exp((m - t) / s)), plots.Time, plots.weight, noise="power"
    )
    assert_allclose(fit.params, [17.35682, 51.87231, 7.620522], rtol=1e-6)
    assert_allclose([fit.noise.exponent, fit.noise.level], [0.881544, 0.366275], rtol=1e-6)


@pytest.mark.parametrize("sigma", [None, 0.2])
@pytest.mark.parametrize(
    ("noise", "loss"),
    [
        *((noise, None) for noise in ("power", "combined", Combined(0.5), "lognormal")),
        *((None, loss) for loss in ("huber", "soft_l1", "cauchy")),
        *((noise, "huber") for noise in ("proportional", Power(0.6), Combined(0.5), "lognormal")),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:the residuals contradict")
def test_against_the_reference(noise, loss, sigma):
    mean = decay(X, 20, 1, 0.5)
    y = mean + 0.1 * np.hypot(1, 0.6 * mean) * np.random.default_rng(2).normal(size=X.size)
    options = {"noise": noise, "loss": loss, "sigma": sigma}
    fit, expected = (
        them.fit(decay, X, y, [20, 1, 0.5], **options) for them in (cubafit, reference)
    )
    assert_allclose(fit.params, expected.params, rtol=1e-6)
    assert_allclose(fit.stderr, expected.stderr, rtol=1e-5)
    assert_allclose(fit.sigma, expected.sigma, rtol=1e-5)
    assert fit.rss == pytest.approx(expected.rss, rel=1e-5)


@pytest.mark.parametrize("noise", ["proportional", "power", "combined"])
@pytest.mark.parametrize("unit", [-1, 1e-12, -1e9])
def test_neither_the_sign_nor_the_unit_of_y_matters(noise, unit):
    y = scattered(decay(X, 20, 1, 0.5))
    usual, other = (cubafit.fit(decay, X, u * y, [20 * u, 1, u], noise=noise) for u in (1, unit))
    assert_allclose(other.params, usual.params * [unit, 1, unit], rtol=1e-7)
    limits = np.sort(unit * np.array([*usual.band([1, 3], kind="prediction")]), axis=0)
    assert_allclose([*other.band([1, 3], kind="prediction")], limits, rtol=1e-4)


@pytest.mark.parametrize("loss", [None, "huber"])
def test_each_output_has_its_own_level_and_may_have_gaps(loss):
    """With no parameter in common, two outputs are two fits."""

    def both(x, a, b, c, d):
        return log_line(x, a, b), log_line(x, c, d)

    y = np.array([scattered(np.exp(3 - X), 0.02), scattered(np.exp(X / 2), 0.2, 1)])
    y[0, 5] = np.nan
    options = {"noise": "proportional", "nan_policy": "omit-values", "loss": loss}
    fit = cubafit.fit(both, X, y, [3, -1, 0, 0.5], sigma="per-output", **options)
    apart = [cubafit.fit(log_line, X, row, **options) for row in y]
    assert_allclose(fit.params, np.ravel([each.params for each in apart]), rtol=1e-6)
    assert_allclose(fit.noise.level, [each.noise.level for each in apart], rtol=1e-6)
    if loss is None:
        limits = [[*each.band(2, kind="prediction")] for each in apart]
        assert_allclose(np.transpose([*fit.band(2, kind="prediction")]), limits, rtol=5e-3)
        with pytest.warns(cubafit.AccuracyWarning, match="per-output"):
            cubafit.fit(both, X, y, [3, -1, 0, 0.5], **options)


@pytest.mark.parametrize("noise", ["poisson", "proportional", "lognormal", "power"])
def test_a_search_finds_a_peak_on_a_low_floor(noise):
    def peak(x, height, centre, width, floor):
        return height * np.exp(-0.5 * ((x - centre) / width) ** 2) + floor

    x, truth = np.linspace(400, 700, 90), (500, 610, 12, 0.7)
    y = counted(peak(x, *truth)) if noise == "poisson" else scattered(peak(x, *truth))
    found, near = (cubafit.fit(peak, x, y, p0, noise=noise) for p0 in (None, truth))
    assert_allclose(np.abs(found.params), near.params, rtol=1e-6)


def test_a_robust_search_is_not_caught_by_spikes():
    def peak(x, height, centre, width, floor):
        return height * np.exp(-0.5 * ((x - centre) / width) ** 2) + floor

    x = np.linspace(0, 100, 120)
    y = peak(x, 10, 30, 4, 1) + np.random.default_rng(0).normal(0, 0.3, x.size)
    y[[80, 100]] += 60, 40
    for loss in ("huber", "soft_l1", "cauchy"):
        fit = cubafit.fit(peak, x, y, loss=loss)
        assert_allclose(np.abs(fit.params), [10, 30, 4, 1], rtol=0.08)
        assert fit.outliers.tolist() == [80, 100]


@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy"])
def test_outliers_among_exact_data_are_found_at_their_places_in_y(loss):
    y = decay(X, 30, 1, 2)
    y[[2, 7, 25]] += np.nan, 9, -4
    fit = cubafit.fit(decay, X, y, loss=loss, nan_policy="omit")
    assert_allclose(fit.params, [30, 1, 2], rtol=1e-7)
    assert fit.outliers.tolist() == [7, 25]
    two = cubafit.fit(
        lambda x, a, k: (line(x, a, k), decay(x, a, k, 2)), X[3:], [30 + X[3:], y[3:]], loss=loss
    )
    assert [places.tolist() for places in two.outliers] == [[1, 1], [4, 22]]


@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy"])
@pytest.mark.parametrize("step", [1, 0.01])
def test_the_level_of_rounded_values_does_not_collapse(loss, step):
    x, y = np.arange(1, 13.0), step * np.array([2, 4, 6, 8, 11, 12, 14, 15, 18, 20, 23, 24])
    fit = cubafit.fit(line, x, y, loss=loss)
    assert fit.outliers.size == 0 and fit.sigma == pytest.approx(step / 2)
    assert_allclose(fit.stderr, sm.OLS(y, sm.add_constant(x)).fit().bse, rtol=0.3)


def test_blanks_that_are_exact_do_not_lower_a_robust_level():
    y = 3 * X + np.random.default_rng(0).normal(size=X.size)
    fits = [
        cubafit.fit(lambda x, a: a * x, np.r_[[0] * n, X[1:]], np.r_[[0] * n, y[1:]], loss="huber")
        for n in (0, 15)
    ]
    assert_allclose(*[(*fit.params, *fit.stderr, fit.sigma) for fit in fits], rtol=1e-7)


@pytest.mark.parametrize("seed", [3, 8])
def test_a_low_exponent_lets_values_and_means_cross_zero(seed):
    x = np.linspace(0, 10, 30)
    y = 1 + 2 * x + np.random.default_rng(seed).normal(size=30)
    fit = cubafit.fit(line, x, y, noise="power")
    weights = np.abs(y - fit.residuals) ** (-2 * fit.noise.exponent)
    assert_allclose(fit.params, sm.WLS(y, sm.add_constant(x), weights).fit().params, rtol=1e-6)
    assert np.isfinite([*fit.band([3, 6], kind="prediction"), *fit.invert([5, 11])]).all()


@pytest.mark.parametrize("noise", ["proportional", "power", "combined", "lognormal"])
def test_data_without_noise(noise):
    fit = cubafit.fit(decay, X, decay(X, 30, 1, 2), noise=noise)
    assert_allclose(fit.params, [30, 1, 2], rtol=1e-10)
    assert_allclose([*fit.band(1)], decay(1, 30, 1, 2), rtol=1e-9)


@pytest.mark.parametrize("noise", ["poisson", "proportional", "power", "lognormal"])
def test_an_equation_fits_as_its_closed_form(noise):
    def solved(t, a, b):
        return cubafit.integrate(lambda t, y: [b * y[0]], [np.exp(a)], t)[0]

    y = counted(np.exp(5 - 2 * X)) if noise == "poisson" else scattered(np.exp(5 - 2 * X))
    fit, exact = (cubafit.fit(model, X, y, noise=noise) for model in (solved, log_line))
    assert_allclose(fit.params, exact.params, rtol=1e-5)
    assert_allclose([*fit.band([1, 2])], [*exact.band([1, 2])], rtol=1e-4)
    assert_allclose([*fit.invert(30)], [*exact.invert(30)], rtol=1e-4)

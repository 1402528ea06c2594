"""The reference implementation against closed forms, stored cases and published fits."""

import math
from itertools import combinations_with_replacement

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.optimize import curve_fit
from scipy.stats import norm

import reference
from problems import cases, classic, nist
from problems.cases import CASES

DEGREE_FIVE = ("mcnamee-stenger", "lu-darmofal")


def plan_of(case):
    return reference.plan(case.function, case.x, case.params, sigma=case.sigma)


def line(x, intercept, slope):
    return intercept + slope * x


@pytest.mark.parametrize("n", [1, 2, 5, 8])
@pytest.mark.parametrize(
    ("name", "degree"), [("sigma_points", 3), ("mcnamee_stenger", 5), ("lu_darmofal", 5)]
)
def test_rules_integrate_monomials(name, degree, n):
    rule = getattr(reference.rules, name)(n)
    normal_moments = [1, 0, 1, 0, 3, 0]
    for order in range(degree + 1):
        for factors in combinations_with_replacement(range(n), order):
            exact = math.prod(normal_moments[factors.count(k)] for k in range(n))
            integral = rule.weights @ rule.points[:, list(factors)].prod(axis=1)
            assert abs(integral - exact) < 1e-13, factors


@pytest.mark.parametrize("method", cases.METHODS)
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_stored_cases(case, method):
    prediction, expected = plan_of(case).predict(case.at, method), case.expected[method]
    assert_allclose(prediction.variance, expected["variance"], rtol=case.rtol)
    assert np.all(np.abs(prediction.mean - expected["mean"]) < case.rtol * prediction.std)
    assert (prediction.n_refits, prediction.n_failed) == (expected.get("n_points", 0), 0)


@pytest.mark.parametrize("name", ["saturation-6", "nrtl-equidistant"])
def test_monte_carlo_approaches_the_exact_variance(name):
    case = CASES[name]
    prediction = plan_of(case).predict(case.at, "monte-carlo", samples=2048)
    assert_allclose(prediction.variance, case.expected["exact"]["variance"], rtol=0.03)


def test_reduced_cubature_is_accurate_with_fewer_refits():
    case = CASES["michaelis-menten-12"]
    prediction = plan_of(case).predict(case.at, "reduced")
    assert_allclose(prediction.variance, case.expected["exact"]["variance"], rtol=1e-3)
    # The pilot spans the two tangent directions, and the final rule one more.
    assert prediction.n_refits == 13 + 21


class TestQuadraticBenchmark:
    """f = θ0 + Σ αk·θk·xk + Σ βk·θk²·xk²/2, measured twice at the corners of the square."""

    x = np.tile([[-1.0, -1, 1, 1], [-1, 1, -1, 1]], 2)
    grid = np.reshape(np.meshgrid(*2 * [np.linspace(-1, 1, 10)]), (2, -1))
    alpha, beta = np.array([[1.5], [0.8]]), np.array([[0.7], [-1.3]])
    theta, sigma, n = np.array([2.0, -1.0, 0.5]), 0.4, 8

    curvature = beta / alpha**2 * (grid**2 - 1)
    slope = grid + beta / alpha * (grid**2 - 1) * theta[1:, None]
    linear_variance = sigma**2 / n * (1 + np.sum(slope**2, axis=0))
    bias = sigma**2 / (2 * n) * curvature.sum(axis=0)

    def predict(self, method, **options):
        def model(x, t0, t1, t2):
            (a1, a2), (b1, b2), u1, u2 = self.alpha, self.beta, t1 * x[0], t2 * x[1]
            return t0 + a1 * u1 + a2 * u2 + (b1 * u1**2 + b2 * u2**2) / 2

        plan = reference.plan(model, self.x, self.theta, sigma=self.sigma)
        return plan.predict(self.grid, method, **options)

    def test_linear(self):
        assert_allclose(self.predict("linear").variance, self.linear_variance, rtol=1e-13)

    @pytest.mark.parametrize("method", [*DEGREE_FIVE, "reduced"])
    def test_degree_five_is_exact(self, method):
        prediction = self.predict(method)
        excess = self.sigma**4 / (2 * self.n**2) * np.sum(self.curvature**2, axis=0)
        assert_allclose(prediction.variance, self.linear_variance + excess, rtol=1e-12)
        assert_allclose(prediction.bias, self.bias, atol=1e-13)

    @pytest.mark.parametrize("kappa", [0.5, 3.0])
    def test_sigma_points(self, kappa):
        prediction = self.predict("sigma-points", kappa=kappa)
        excess = kappa / self.n * self.bias**2
        assert_allclose(prediction.variance, self.linear_variance + excess, rtol=1e-12)
        assert_allclose(prediction.bias, self.bias, atol=1e-13)

    def test_table_1_of_the_paper(self):
        theta, sigma = np.array([27.39, -46.04, -91.81]), 0.1
        bend = self.grid**2 - 1
        linear = sigma**2 / self.n * (1 + np.sum((self.grid + bend * theta[1:, None]) ** 2, axis=0))
        exact = np.sqrt(linear + sigma**4 / (2 * self.n**2) * np.sum(bend**2, axis=0))

        plan = reference.plan(cases.quadratic2, self.x, theta, sigma=sigma)
        linear_error = np.abs(plan.predict(self.grid, "linear").std - exact)
        assert_allclose([linear_error.mean(), linear_error.max()], [1.50e-7, 2.37e-7], rtol=4e-3)
        # The paper's 6.9e-13 is the rounding error of fitted values near 5,000.
        assert np.abs(plan.predict(self.grid, "lu-darmofal").std - exact).max() < 5e-12


class TestNoise:
    x = np.arange(4.0)
    y = np.array([0.9, 3.2, 4.8, 7.3])
    design = np.vander(x, 2, increasing=True)
    spread = np.array([0.1, 0.2, 0.3, 0.5])
    correlated = np.outer(spread, spread) * 0.6 ** np.abs(x[:, None] - x)

    @pytest.mark.parametrize("absolute", [None, True, False])
    @pytest.mark.parametrize(
        ("sigma", "covariance"),
        [(0.2, 0.04 * np.eye(4)), (spread, np.diag(spread**2)), (correlated, correlated)],
        ids=["number", "per-point", "covariance"],
    )
    def test_a_line_is_generalised_least_squares(self, sigma, covariance, absolute):
        precision = np.linalg.inv(covariance)
        expected = np.linalg.inv(self.design.T @ precision @ self.design)
        params = expected @ self.design.T @ precision @ self.y
        residuals = self.y - self.design @ params
        rss = residuals @ precision @ residuals
        known = np.ndim(sigma) == 0 if absolute is None else absolute
        level = 1 if known else rss / 2

        fit = reference.fit(line, self.x, self.y, sigma=sigma, absolute_sigma=absolute)
        assert (fit.names, fit.dof) == (("intercept", "slope"), 2)
        assert_allclose(fit.params, params)
        assert_allclose(fit.residuals, residuals)
        assert_allclose(fit.rss, rss)
        assert_allclose(fit.sigma**2, level * np.diag(covariance))
        assert_allclose(fit.covariance, level * expected)
        assert_allclose(fit.predict([0.0], "lu-darmofal").variance, level * expected[0, 0])

    @pytest.mark.parametrize(
        ("noise", "factor"),
        [
            ({"sigma": [1.0, 2.0]}, np.diag([1, 2, 1, 2])),
            ({"sigma": [[1.0, 2.0], [3.0, 4.0]]}, np.diag([1, 3, 2, 4])),
            (
                {"output_covariance": [[4.0, 2.0], [2.0, 10.0]]},
                np.kron(np.eye(2), [[2, 0], [1, 3]]),
            ),
        ],
        ids=["per-output", "per-value", "output-covariance"],
    )
    def test_coordinates_run_over_outputs_first(self, noise, factor):
        def interpolate(x, a0, b0, a1, b1):
            """Each parameter is one fitted value, so refits show the noise itself."""
            return a0 * (1 - x) + a1 * x, b0 * (1 - x) + b1 * x

        plan = reference.plan(interpolate, [0, 1], np.ones(4), **noise)
        points = reference.rules.lu_darmofal(4).points
        assert_allclose(plan.refit("lu-darmofal").params - 1, points @ factor.T, atol=1e-12)
        variance = np.diag(factor @ factor.T).reshape(2, 2).T
        assert_allclose(plan.predict([0, 1], "linear").variance, variance)
        assert_allclose(plan.predict([0, 1], "reduced").variance, variance)


def test_a_fixed_parameter_leaves_a_line_through_that_point():
    x, y = np.array([1.0, 2, 3]), np.array([3.1, 4.8, 7.2])
    fit = reference.fit(line, x, y, {"slope": 5}, sigma=0.1, fixed={"intercept": 1})
    assert_allclose(fit.params, [1, x @ (y - 1) / (x @ x)])
    assert_allclose(fit.stderr, [0, 0.1 / np.sqrt(x @ x)])
    assert fit.dof == 2


@pytest.mark.parametrize("bounds", [{"slope": (0, 1)}, ([-np.inf, 0], [np.inf, 1])])
def test_an_active_bound_leaves_the_rest_optimal(bounds):
    x, y = np.array([1.0, 2, 3]), np.array([3.1, 4.8, 7.2])
    fit = reference.fit(line, x, y, [0, 0.5], bounds=bounds)
    assert_allclose(fit.params, [np.mean(y - x), 1])


def test_a_bound_at_the_estimate_rectifies_the_normal():
    plan = reference.plan(line, [-1, 1], [0, 0], sigma=np.sqrt(2), bounds={"slope": (0, np.inf)})
    slope = plan.propagate(lambda intercept, slope: slope, "monte-carlo", samples=4096)
    assert_allclose([slope.mean, slope.variance], [norm.pdf(0), 0.5 - norm.pdf(0) ** 2], rtol=5e-3)
    status = plan.refit("monte-carlo", samples=1024).status
    assert np.mean(status == "on_bound") == pytest.approx(0.5, abs=0.02)


def test_the_exponential_of_a_mean_is_lognormal():
    s = 0.05
    plan = reference.plan(line, [-1, 1], [0, 1], sigma=s * np.sqrt(2))
    growth = plan.propagate(lambda intercept, slope: np.exp(intercept), "lu-darmofal")
    w = np.exp(s**2)
    assert_allclose([growth.mean, growth.variance], [np.sqrt(w), w * (w - 1)], rtol=1e-5)
    assert_allclose(growth.skewness, (w + 2) * np.sqrt(w - 1), rtol=5e-3)
    assert_allclose(plan.propagate(lambda intercept, slope: np.exp(intercept), "linear").std, s)


def test_refits_run_away_where_the_mean_is_negative():
    case = CASES["exponential-factorial"]
    noise = case.sigma * reference.rules.lu_darmofal(4).points
    left_mean = (case.function(case.x, *case.params) + noise)[:, :2].mean(axis=1)
    expected = np.where(left_mean < 0, "runaway", "converged")
    assert plan_of(case).refit("lu-darmofal").status.tolist() == expected.tolist()


def test_a_square_fitted_to_negative_data_is_singular():
    refits = reference.plan(lambda x, a: a**2 * x, [1], [1], sigma=1).refit("lu-darmofal")
    assert refits.status.tolist() == ["converged", "converged", "singular"]
    assert_allclose(refits.params[:, 0] ** 2, [1, 1 + np.sqrt(3), 0], atol=1e-12)


@pytest.mark.parametrize("name", nist.FUNCTIONS)
def test_nist_certified_values(name):
    problem = nist.load(name)
    fit = reference.fit(problem.function, problem.x, problem.y, problem.starts[1])
    assert_allclose(fit.params, problem.params, rtol=1e-9)
    rtol = 1e-2 if name == "Lanczos1" else 1e-8
    assert_allclose(fit.stderr, problem.stderr, rtol=rtol)
    assert_allclose([fit.rss, fit.sigma], [problem.rss, problem.sigma], rtol=rtol)


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("puromycin", [212.7, 0.06412]),
        ("bod", [19.14258, 0.5310914]),
        ("dnase", [2.3452, 1.4831, 1.0415]),
        ("pinene", [5.926e-5, 2.963e-5, 2.047e-5, 27.45e-5, 3.998e-5]),
    ],
)
def test_published_textbook_fits(name, published):
    data = classic.LOADERS[name]()
    assert_allclose(reference.fit(data.function, data.x, data.y, data.p0).params, published, 3e-4)


@pytest.mark.parametrize("name", ["theoph", "indometh", "ryegrass", "ethanol_water"])
def test_other_textbook_fits_agree_with_minpack(name):
    data = classic.LOADERS[name]()
    expected, _ = curve_fit(
        lambda x, *p: np.ravel(data.function(x, *p)), data.x, data.y.ravel(), data.p0, ftol=1e-14
    )
    x = np.where(data.x == 0, 1e-100, data.x)  # to an old NumPy, a complex power of 0 is NaN
    assert_allclose(reference.fit(data.function, x, data.y, data.p0).params, expected, 1e-5)


def test_the_isomerisation_model_solves_its_rate_equations():
    k = 0.6, 0.3, 0.2, 2.7, 0.4
    rates = np.zeros((5, 5))
    rates[[1, 2, 3, 4, 2], [0, 0, 2, 2, 4]] = k
    rates -= np.diag(rates.sum(axis=0))
    assert_allclose(classic.isomerisation(1.5, *k), 100 * expm(1.5 * rates)[:, 0], rtol=1e-12)


def test_the_activity_coefficients_obey_gibbs_duhem():
    l1, step = np.linspace(0.1, 0.9, 5), 1e-30
    slopes = np.log(classic.nrtl_both((l1 + 1j * step, 350.0), -60.0, 720.0)).imag / step
    assert_allclose(l1 * slopes[0], -(1 - l1) * slopes[1], rtol=1e-12)

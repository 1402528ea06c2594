"""The engine against the reference, SciPy and Ceres, and against itself on other threads."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares

import cubafit
import reference
from problems import cases, classic
from problems.cases import CASES
from toolbox import CONC, OBSERVED, P0, allow_slow, line, rate

MODELS = [
    (cases.exponential, (2.0, -0.4)),
    (cases.michaelis_menten, (3.0, 1.0)),
    (cases.saturation, (2.0, 0.8)),
    (classic.logistic, (3.0, 0.3, 0.5)),
    (lambda x, a, w, c: a * np.sin(w * x) + c, (1.0, 1.3, 0.5)),
    (lambda x, a, b: a * x**b, (1.5, 0.6)),
]


def random_problem(seed):
    random = np.random.default_rng(seed)
    model, typical = MODELS[seed % len(MODELS)]
    true = typical * random.uniform(0.8, 1.25, len(typical))
    x = np.geomspace(0.2, 5, random.integers(6, 11)) * random.uniform(0.9, 1.1)
    x = random.permutation(np.r_[x, x[:2]])
    return model, x, model(x, *true) + random.normal(0, 0.03, x.size), typical


@pytest.mark.parametrize("seed", range(18))
def test_random_problems_against_the_reference(seed):
    fit, expected = (lib.fit(*random_problem(seed)) for lib in (cubafit, reference))
    assert_allclose(fit.params, expected.params, rtol=1e-8)
    assert_allclose(fit.covariance, expected.covariance, rtol=1e-7)
    for method in cases.METHODS:
        found, wanted = (result.predict([0.1, 1, 6], method) for result in (fit, expected))
        assert found.n_refits == wanted.n_refits
        assert_allclose(found.variance, wanted.variance, rtol=1e-7)
        assert np.all(np.abs(found.mean - wanted.mean) < 1e-7 * wanted.std)


def test_monte_carlo_refits_the_points_of_the_public_rule():
    refits = cubafit.plan(lambda x, a: a * x, [1, 2, 2], [5], sigma=3).refit(
        "monte-carlo", samples=256, seed=7
    )
    noise = 3 * cubafit.rules.sobol(3, 256, 7).points
    assert_allclose(refits.params[:, 0], 5 + noise @ [1, 2, 2] / 9, atol=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_the_native_solver_against_ceres(seed, capfd):
    native, ceres = (cubafit.fit(*random_problem(seed), solver=s) for s in ("native", "ceres"))
    assert_allclose(native.params, ceres.params, rtol=1e-8)
    assert_allclose(
        native.refit("lu-darmofal").params, ceres.refit("lu-darmofal").params, rtol=1e-7
    )
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", ["native", "ceres"])
@pytest.mark.parametrize("seed", range(len(MODELS)))
def test_every_refit_against_scipy(seed, solver):
    model, x, y, start = random_problem(seed)

    def minimum(observed):
        tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-15)
        return least_squares(lambda p: model(x, *p) - observed, start, "cs", **tight).x

    fit, estimate = cubafit.fit(model, x, y, start, sigma=0.03, solver=solver), minimum(y)
    samples = model(x, *estimate) + 0.03 * cubafit.rules.sigma_points(x.size).points
    found = [fit.params, *fit.refit("sigma-points").params]
    assert_allclose(found, [estimate, *map(minimum, samples)], rtol=1e-7)


class TestCeresRuns:
    """The trust region always finishes, so no result shows Ceres's work. The model's calls do."""

    # Far from the origin, so that damping holds the first steps well short of the minimum.
    x, y = np.array([20.0, 21, 22, 23]), np.array([1.1, 2.9, 5.2, 6.8])
    design, start = np.vander(x, 2, increasing=True), np.array([1.0, 1.0])

    def fit_and_calls(self, solver):
        calls = []

        def model(x, intercept, slope):
            calls.append((float(intercept), float(slope)))
            return line(x, intercept, slope)

        return cubafit.fit(model, self.x, self.y, self.start, sigma=0.2, solver=solver), calls

    def path(self, params, observed, steps):
        """By Ceres's manual: Marquardt's step, damped by 1 / radius. On a linear model every step
        gains what it promised, which triples the radius. cubafit starts that at 1,000."""
        normal = self.design.T @ self.design
        for radius in 1000 * 3.0 ** np.arange(steps):
            damped = normal + np.diag(normal.diagonal()) / radius
            params = params + np.linalg.solve(
                damped, self.design.T @ (observed - self.design @ params)
            )
            yield params

    @staticmethod
    def were_called(path, calls):
        return [np.isclose(calls, params, rtol=1e-7, atol=0).all(axis=1).any() for params in path]

    @allow_slow
    @pytest.mark.parametrize(
        ("solver", "runs"), [("ceres", True), ("auto", True), ("native", False)]
    )
    def test_in_the_first_fit(self, solver, runs):
        fit, calls = self.fit_and_calls(solver)
        path = list(self.path(self.start, self.y, 4))
        assert self.were_called(path, calls) == [runs] * 4
        gaps = np.abs(path - fit.params) / fit.stderr
        assert gaps[0].min() > 1 and gaps[-1].max() < 0.01

    @allow_slow
    @pytest.mark.parametrize(
        ("solver", "runs"), [("ceres", True), ("auto", False), ("native", False)]
    )
    def test_in_every_refit(self, solver, runs):
        fit, calls = self.fit_and_calls(solver)
        calls.clear()
        fit.refit("sigma-points")
        for noise in 0.2 * cubafit.rules.sigma_points(4).points[1:]:
            path = self.path(fit.params, self.design @ fit.params + noise, 2)
            assert self.were_called(path, calls) == [runs] * 2


def test_ceres_prints_nothing_where_the_model_is_undefined(capfd):
    with pytest.raises(cubafit.FitError):
        cubafit.fit(lambda x, a: x * np.sqrt(a), [1, 2, 3], [-1, -2, -3], solver="ceres")
    fit = cubafit.fit(lambda x, a: x * np.sqrt(a), [1, 2], [0.2, 0.1], sigma=0.2, solver="ceres")
    with pytest.warns(cubafit.RefitWarning):
        fit.refit("monte-carlo", samples=64)
    assert capfd.readouterr() == ("", "")


@pytest.mark.filterwarnings("ignore::cubafit.AccuracyWarning")
@pytest.mark.parametrize("name", ["exponential-factorial", "nrtl-factorial", "saturation-6"])
@pytest.mark.parametrize(
    ("method", "options"), [("monte-carlo", {"samples": 5000}), ("lu-darmofal", {}), ("auto", {})]
)
def test_the_thread_count_changes_no_bit(name, method, options):
    case = CASES[name]

    def run(threads):
        plan = cubafit.plan(case.function, case.x, case.params, sigma=case.sigma)
        found = plan.predict(case.at, method, threads=threads, **options)
        refits = plan.refit(method, threads=threads, **options)
        return np.r_[found.mean, found.variance, found.skewness, refits.params.ravel()]

    alone = run(1)
    assert np.isfinite(alone).all()  # NaN would equal NaN.
    for threads in (2, 5):
        assert_array_equal(run(threads), alone)


def test_kept_refits_give_the_bits_of_new_ones():
    used, fresh = (cubafit.fit(rate, CONC, OBSERVED, P0) for _ in range(2))
    used.predict([0.3], "monte-carlo", samples=4096)
    assert_array_equal(
        *(fit.predict([0.1, 2], "monte-carlo", samples=4096).variance for fit in (used, fresh))
    )

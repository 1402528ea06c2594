"""Parameters that the data cannot fix, bounds, corners, and data without noise."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import cubafit
import reference
from problems.cases import exponential
from toolbox import CONC, OBSERVED, P0, allow_slow, both_backends, line, on, rate

pytestmark = [allow_slow, both_backends]
X = np.arange(1.0, 9.0)
NOISE = np.random.default_rng(3).normal(0, 0.2, X.size)


class TestIdentifiability:
    @pytest.mark.parametrize("method", ["linear", "auto", "lu-darmofal", "reduced"])
    def test_a_product_still_predicts(self, method, backend):
        y = 1 + 2 * X + NOISE
        with pytest.warns(cubafit.IdentifiabilityWarning, match="identify a and b:"):
            fit = cubafit.fit(on(backend, lambda x, a, b, c: a * b * x + c), X, y, [1, 3, 0])
        straight = reference.fit(line, X, y)
        assert fit.dof == 6
        assert_allclose(fit.stderr, [np.inf, np.inf, straight.stderr[0]], rtol=1e-6)
        expected = straight.predict([0.0, 20.0], "linear").variance
        assert_allclose(fit.predict([0, 20], method).variance, expected, rtol=1e-4)
        product = fit.propagate(lambda a, b, c: a * b, method)
        assert_allclose(
            [product.value, product.std], [straight.params[1], straight.stderr[1]], 1e-4
        )
        with pytest.warns(cubafit.IdentifiabilityWarning):
            assert fit.propagate(lambda a, b, c: a, method).std == np.inf

    def test_an_unused_parameter(self, backend):
        with pytest.warns(cubafit.IdentifiabilityWarning, match="identify b:"):
            fit = cubafit.fit(on(backend, lambda x, a, b: a * x), X, 2 * X + NOISE, sigma=0.2)
        assert_allclose(fit.stderr, [0.2 / np.linalg.norm(X), np.inf])

    def test_one_distinct_x_predicts_only_there(self, backend):
        with pytest.warns(cubafit.IdentifiabilityWarning):
            plan = cubafit.plan(on(backend, line), [2, 2, 2, 2], [1, 1], sigma=1)
        with pytest.warns(cubafit.IdentifiabilityWarning, match="prediction"):
            assert_allclose(plan.predict([2, 3]).std, [0.5, np.inf], rtol=1e-6)

    def test_a_fit_without_a_finite_minimum(self, backend):
        x, y = [-1, -1, 1, 1], [-0.2, -0.1, 2.0, 2.1]
        with pytest.warns(cubafit.IdentifiabilityWarning) as caught:
            fit = cubafit.fit(on(backend, exponential), x, y)
        assert any("no finite minimum" in str(warning.message) for warning in caught)
        assert not fit.converged
        assert_allclose(fit.residuals, [-0.2, -0.1, -0.05, 0.05], atol=1e-3)


class TestBounds:
    @pytest.mark.parametrize("solver", ["auto", "native"])
    def test_an_active_bound_is_as_if_fixed(self, solver, backend):
        with pytest.warns(cubafit.AccuracyWarning, match="k is on its lower bound"):
            fit = cubafit.fit(
                on(backend, rate), CONC, OBSERVED, P0, bounds={"k": (0.08, 1)}, solver=solver
            )
        shape = CONC / (0.08 + CONC)
        assert_allclose(fit.params, [shape @ OBSERVED / (shape @ shape), 0.08], rtol=1e-8)

    def test_a_start_on_a_bound_leaves_it(self, backend):
        fit = cubafit.fit(on(backend, rate), CONC, OBSERVED, [0, 0], bounds=(0, np.inf))
        assert_allclose(fit.params, [212.7, 0.06412], rtol=1e-4)

    @pytest.mark.parametrize("seed", range(6))
    def test_random_boxes_against_scipy(self, seed, backend):
        def model(x, a, b, c):
            return a * np.exp(-b * x) + c

        random = np.random.default_rng(seed)
        y = model(X, 5, 0.4, 1) + random.normal(0, 0.1, X.size)
        start = np.array([5, 0.4, 1]) * random.uniform(0.7, 1.3, 3)
        box = (0.85 * start, 1.15 * start)
        tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-15)
        expected = least_squares(lambda p: model(X, *p) - y, start, "cs", box, "dogbox", **tight)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*on its (lower|upper) bound")
            fit = cubafit.fit(on(backend, model), X, y, start, bounds=box)
        assert_allclose(fit.params, expected.x, rtol=1e-6)

    @pytest.mark.filterwarnings("ignore:method 'lu-darmofal' is not to be trusted")
    def test_every_refit_honours_them(self, backend):
        bounds = {"vm": (208, 220), "k": (0.06, np.inf)}
        refits = cubafit.fit(on(backend, rate), CONC, OBSERVED, [210, 0.1], bounds=bounds).refit(
            "lu-darmofal"
        )
        expected = reference.fit(rate, CONC, OBSERVED, [210, 0.1], bounds=bounds).refit(
            "lu-darmofal"
        )
        assert np.all((refits.params >= [208, 0.06]) & (refits.params <= [220, np.inf]))
        assert set(refits.status) == {"converged", "on_bound"}
        # The two list the rule's points in different orders.
        ours, theirs = (
            np.lexsort(lib.rules.lu_darmofal(12).points.round(9).T) for lib in (cubafit, reference)
        )
        assert_allclose(refits.params[ours], expected.params[theirs], rtol=1e-4)

    def test_a_clipped_mean_has_the_moments_of_a_rectified_normal(self, backend):
        model = on(backend, lambda x, level: level + 0 * x)
        with pytest.warns(cubafit.AccuracyWarning, match="bound"):
            plan = cubafit.plan(model, [1, 2, 3, 4], [0], sigma=2, bounds=(0, np.inf))
        prediction = plan.predict(1, max_refits=20000)
        assert prediction.mean == pytest.approx(1 / np.sqrt(2 * np.pi), rel=0.02)
        assert prediction.variance == pytest.approx(0.5 - 0.5 / np.pi, rel=0.02)


def hinge(x, level, slope, knee):
    return level + slope * np.maximum(x - knee, 0)


def broken_line(x, level, slope, knee):
    return np.where(x < knee, level, level + slope * (x - knee))


@pytest.mark.filterwarnings("ignore:the minimum is singular, or at a corner")
@pytest.mark.parametrize("model", [hinge, broken_line])
@pytest.mark.parametrize("seed", range(8))
def test_a_breakpoint_ends_at_a_minimum_of_its_profile(model, seed, backend):
    x = np.arange(12.0)
    y = hinge(x, 1, 0.8, 5) + np.random.default_rng(seed).normal(0, 0.3, x.size)
    fit = cubafit.fit(on(backend, model), x, y, [0, 1, 4.5])

    def profile(knee):
        return np.linalg.lstsq(np.c_[x**0, np.maximum(x - knee, 0)], y, rcond=None)[1][0]

    assert fit.rss < min(profile(fit.params[2] + step) for step in (-1e-3, 0, 1e-3)) * (1 + 1e-6)
    assert fit.rss == pytest.approx(profile(fit.params[2]), rel=1e-6)
    assert fit.refit("monte-carlo", samples=64 if backend == "python" else 1024).n_failed == 0


@pytest.mark.parametrize(
    ("model", "true", "p0"),
    [
        (line, (2, 3), (1, 1)),
        (line, (0, 0), (1, 1)),
        (rate, (200, 3), (100, 1)),
        (rate, (200, 3), (200, 3)),
        (exponential, (2, -0.3), (1, 0)),
    ],
)
def test_data_without_noise(model, true, p0, backend):
    y = model(X, *true)
    fit = cubafit.fit(on(backend, model), X, y, p0)
    assert_allclose(fit.params, true, rtol=1e-10, atol=1e-12)
    assert np.all(fit.stderr < 1e-9)
    prediction = fit.predict([2.5, 9])
    assert prediction.n_failed == 0
    assert np.all(prediction.std < 1e-9)
    assert_allclose(tuple(fit.band(2.5)), model(2.5, *true), atol=1e-9)


def test_as_many_points_as_parameters_with_known_noise(backend):
    fit = cubafit.fit(on(backend, exponential), [0, 1], [2, 6], sigma=0.01)
    assert fit.dof == 0
    assert_allclose(fit.params, [2, np.log(3)])
    assert_allclose(fit.predict([0, 1]).std, 0.01, rtol=1e-3)


def test_a_fit_that_is_stopped_by_a_jump_says_so(backend):
    model = on(backend, lambda c, vm: rate(c, vm, 0.1) + 1000.0 * (vm > 205))
    with pytest.raises((cubafit.FitError, cubafit.IdentifiabilityWarning), match=r"stalled|corner"):
        cubafit.fit(model, CONC, OBSERVED, [200])

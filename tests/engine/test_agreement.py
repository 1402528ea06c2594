"""The engine against the reference, against Ceres, and against itself on other threads."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cubafit
import reference
from problems import cases, classic
from problems.cases import CASES
from toolbox import CONC, OBSERVED, P0, rate

needs_ceres = pytest.mark.skipif(not cubafit.build_info()["ceres"], reason="built without Ceres")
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


@needs_ceres
@pytest.mark.parametrize("seed", range(12))
def test_the_native_solver_against_ceres(seed, capfd):
    native, ceres = (cubafit.fit(*random_problem(seed), solver=s) for s in ("native", "ceres"))
    assert_allclose(native.params, ceres.params, rtol=1e-8)
    assert_allclose(
        native.refit("lu-darmofal").params, ceres.refit("lu-darmofal").params, rtol=1e-7
    )
    assert capfd.readouterr() == ("", "")


@needs_ceres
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

    for threads in (2, 5):
        assert_array_equal(run(threads), run(1))


def test_kept_refits_give_the_bits_of_new_ones():
    used, fresh = (cubafit.fit(rate, CONC, OBSERVED, P0) for _ in range(2))
    used.predict([0.3], "monte-carlo", samples=4096)
    assert_array_equal(
        *(fit.predict([0.1, 2], "monte-carlo", samples=4096).variance for fit in (used, fresh))
    )

"""NIST's 27 problems from both starts, against the certified values."""

import pytest

import cubafit
from problems import nist
from toolbox import NIST_NAMES as NAMES
from toolbox import allow_slow, digits, on, uneven_noise

RUNS = [pytest.param(*each.values, start, marks=each.marks) for each in NAMES for start in (0, 1)]


def assert_is_certified(name, start, **options):
    problem = nist.load(name)
    fit = cubafit.fit(problem.function, problem.x, problem.y, problem.starts[start], **options)
    assert (fit.backend, fit.converged) == ("traced", True)
    assert digits(fit.params, problem.params) >= 8
    assert digits(fit.stderr, problem.stderr) >= (2 if name == "Lanczos1" else 6)
    assert digits(fit.sigma, problem.sigma) >= (2 if name == "Lanczos1" else 8)


@pytest.mark.parametrize(("name", "start"), RUNS)
def test_default_options(name, start, capfd):
    assert_is_certified(name, start)
    assert capfd.readouterr() == ("", "")


@allow_slow
@pytest.mark.parametrize(("name", "start"), RUNS)
def test_as_a_callback(name, start):
    problem = nist.load(name)
    fit = cubafit.fit(on("python", problem.function), problem.x, problem.y, problem.starts[start])
    assert fit.backend == "python"
    # MGH17's two decays can change places.
    order = [0, 2, 1, 4, 3] if name == "MGH17" and fit.params[1] < 0 else slice(None)
    assert digits(fit.params[order], problem.params) >= 6
    assert digits(fit.stderr[order], problem.stderr) >= (2 if name == "Lanczos1" else 4)


@pytest.mark.parametrize(("name", "start"), RUNS)
def test_the_native_solver_misses_none(name, start):
    assert_is_certified(name, start, solver="native")


@pytest.mark.parametrize("name", NAMES)
def test_ceres_from_the_near_start(name):
    assert_is_certified(name, 1, solver="ceres")


@pytest.mark.parametrize(
    "name",
    ["Lanczos1", "Lanczos2", "Misra1a", pytest.param("Chwirut2", marks=uneven_noise), "Kirby2"],
)
def test_refits_of_a_mildly_nonlinear_problem_repeat_the_certified_errors(name):
    problem = nist.load(name)
    fit = cubafit.fit(problem.function, problem.x, problem.y, problem.starts[1])
    spread = fit.propagate(lambda *params: params, "monte-carlo", samples=1024)
    assert spread.n_failed == 0
    assert spread.std == pytest.approx(problem.stderr, rel=0.05)

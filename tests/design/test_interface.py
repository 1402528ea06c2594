"""Every kind of model and input, and what is refused."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import cubafit
from problems.cases import exponential, michaelis_menten

TIMES = np.linspace(0, 5, 11)
CONC = np.linspace(0, 1, 101)
called_back = pytest.mark.filterwarnings("ignore::cubafit.SlowModelWarning")


def integrated(t, a, b):
    """solve_ivp refuses times that repeat or are out of order."""
    return solve_ivp(lambda _, y: b * y, (0, 6), [a], t_eval=t, rtol=1e-9, atol=1e-12).y[0]


def integrated_by_name(x, a, b):
    return integrated(x["t"], a, b)


def pointwise(t, a, b):
    return a * math.exp(b * t)


@called_back
@pytest.mark.parametrize(
    ("model", "backend"),
    [
        (exponential, "traced"),
        (cubafit.models.Exponential(), "compiled"),
        (pointwise, "python"),
        (integrated, "python"),
    ],
)
def test_every_backend_finds_the_optimum_for_a_decay(model, backend):
    # The D-optimum is at 0 and at the time constant, where det J = a·t/e.
    found = cubafit.optimal_design(
        model, [3, -0.5], TIMES[::-1], 3, sigma=0.01, criterion="D", existing=[2]
    )
    assert sorted(found.x) == [0, 0, 2]
    assert_allclose(TIMES[::-1][found.indices], found.x)
    assert found.value == pytest.approx(0.01**4 / (4 * (6 / math.e) ** 2), rel=1e-3)
    assert found.plan.backend == backend
    copy = pickle.loads(pickle.dumps(found))
    assert_allclose(copy.plan.predict([0, 2]).variance, 0.01**2 / 2, rtol=1e-3)


@called_back
def test_a_solver_that_reads_a_named_column():
    candidates = pd.DataFrame({"run": list("abcdefghijk"), "t": TIMES})
    options = {"sigma": 0.01, "criterion": "D", "existing": {"t": [2.0]}}
    found = cubafit.optimal_design(integrated_by_name, [3, -0.5], candidates, 3, **options)
    assert pd.DataFrame(found.x).to_dict("list") == {"run": ["a", "a", "e"], "t": [0, 0, 2]}
    assert_allclose(found.plan.predict({"t": [0, 2]}, "linear").variance, 0.01**2 / 2, rtol=1e-3)
    assert "integrated_by_name" in found.plan.summary()


@called_back
def test_next_experiments_of_a_solver_are_those_of_its_formula():
    y = exponential(TIMES[1:6], 3, -0.5) + 0.01 * np.array([1, -1, 0, 1, -1])
    solved, written = (
        cubafit.fit(model, TIMES[1:6], y, [3, -0.5]).next_experiments(TIMES, 2)
        for model in (integrated, exponential)
    )
    assert solved.x.tolist() == written.x.tolist()
    assert solved.value == pytest.approx(written.value, rel=1e-3)


def test_columns_of_labels():
    def lines(x, a, b):
        return np.where(x["batch"] == "old", a, b) * x["dose"]

    candidates = {"batch": ["old", "old", "new", "new"], "dose": [1, 2, 1, 3]}
    found = cubafit.optimal_design(lines, [1, 1], candidates, 2, sigma=1)
    assert (found.x["batch"].tolist(), found.x["dose"].tolist()) == (["old", "new"], [2, 3])


def test_one_point_of_two_outputs_identifies_two_parameters():
    found = cubafit.optimal_design(
        lambda x, a, b: (a * x, b * x), [1, 1], [1, 2], 1, sigma=[1, 3], criterion="D"
    )
    assert found.x.tolist() == [2]
    assert found.value == pytest.approx(1 / 4 * 9 / 4)


def test_noise_for_each_output_of_each_candidate():
    sigma = [[1, 1, 9], [3, 2, 9]]
    found = cubafit.optimal_design(lambda x, a: (a + x, a - x), [1], [1, 2, 3], 2, sigma=sigma)
    assert found.x.tolist() == [2, 2]
    assert found.value == pytest.approx(1 / (2 * (1 + 1 / 4)))


def test_a_fixed_parameter_needs_no_points():
    def emax(x, base, vm, k):
        return base + michaelis_menten(x, vm, k)

    found = cubafit.optimal_design(
        emax, [5, 200, 0.125], CONC, 2, sigma=0.1, criterion="D", fixed={"base": 5}
    )
    assert_allclose(found.x, [0.1, 1])
    assert found.value == pytest.approx(np.linalg.det(found.plan.covariance[1:, 1:]), rel=1e-3)


def test_an_existing_point_has_the_noise_of_the_candidate_that_it_equals():
    found = cubafit.optimal_design(
        michaelis_menten, [200, 0.125], CONC, 1, sigma=1 + CONC, existing=[1.0]
    )
    assert_allclose(found.plan.sigma, [2, 1 + found.x[0]])


@pytest.mark.parametrize("existing", [[], np.empty((2, 0))])
def test_no_existing_points(existing):
    found = cubafit.optimal_design(
        lambda x, a: a * x[0] * x[1], [1], [[1, 2], [1, 3]], 1, sigma=1, existing=existing
    )
    assert found.x.tolist() == [[2], [3]]


def test_next_experiments_use_the_estimated_noise():
    fit = cubafit.fit(lambda x, a: a * x, [1, 1, 1], [1, 2, 3])
    found = fit.next_experiments([1, 2], 2)
    assert found.x.tolist() == [2, 2]
    assert found.value == pytest.approx(2**2 * 1 / (3 + 2 * 2**2))


def test_next_experiments_keep_the_fixed_parameters():
    fit = cubafit.fit(lambda x, a, b: a + b * x, [1, 2], [7, 7], sigma=1, fixed={"a": 5})
    assert fit.next_experiments([0, 3]).value == pytest.approx(9 / (1 + 4 + 9))


def test_candidates_where_the_model_is_undefined_are_left_out():
    with pytest.warns(cubafit.AccuracyWarning, match="2 candidates were left out"):
        found = cubafit.optimal_design(
            lambda x, a, b: a + b * np.log(x), [1, 1], [-1, 0, 1, 2, 3], 2, sigma=[9, 9, 1, 1, 1]
        )
    assert (found.indices.tolist(), found.plan.sigma) == ([2, 4], 1)


def test_a_model_that_couples_its_points_is_warned_of():
    with pytest.warns(cubafit.AccuracyWarning, match="couples"):
        cubafit.optimal_design(lambda x, a, b: a + b * (x - x.mean()), [1, 1], CONC**2, 4, sigma=1)


def test_printing_counts_the_repeats():
    found = cubafit.optimal_design(michaelis_menten, [200, 0.125], CONC, 4, sigma=1, criterion="D")
    assert str(found).split()[-6:] == ["x", "repeats", "0.1", "2", "1", "2"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n": 1}, "too few points to identify 2 parameters; at least 2"),
        ({"n": 0}, "n is 0"),
        ({"n": 2.5}, "n is 2.5"),
        ({"n": 10**6}, "n is 1000000"),
        ({"candidates": []}, "candidates is empty"),
        ({"candidates": [0.5, 0.5]}, "no choice of them can identify vm and k"),
        ({"candidates": [-0.125]}, "none is usable"),
        ({"candidates": [0.1, np.nan, 1]}, "candidates.*finite"),
        ({"at": [-0.125]}, r"\bat\b"),
        ({"at": np.ones((2, 3))}, "at has shape"),
        ({"existing": [-0.125]}, "existing"),
        ({"existing_sigma": 1}, "no existing points"),
        ({"existing": [7], "sigma": 1 + CONC}, "existing_sigma is needed"),
        ({"sigma": None}, "sigma"),
        ({"sigma": -1}, "sigma.*positive"),
        ({"sigma": [1, 2]}, "sigma has 2 values"),
        ({"sigma": np.eye(101)}, "cannot have a covariance"),
        ({"criterion": "A"}, "criterion.*G.*I.*D"),
        ({"method": "profile"}, "method.*auto"),
        ({"sede": 1}, "no option 'sede'.*seed"),
    ],
)
def test_bad_input(changes, message):
    arguments = {"candidates": CONC, "n": 4, "sigma": 1} | changes
    with pytest.raises(cubafit.InputError, match=message):
        cubafit.optimal_design(michaelis_menten, [200, 0.125], **arguments)


def test_next_experiments_refuse_what_they_cannot_know_or_change():
    fit = cubafit.fit(lambda x, a: a * x, [1, 2], [2, 2], sigma=[1, 2], absolute_sigma=True)
    with pytest.raises(cubafit.InputError, match="sigma is needed"):
        fit.next_experiments([1, 2])
    with pytest.raises(cubafit.InputError, match="takes existing from the fit"):
        fit.next_experiments([1, 2], sigma=1, existing=[3])

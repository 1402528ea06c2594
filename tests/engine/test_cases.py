"""The ten stored cases, compiled and traced, on each instruction set that the machine has."""

import functools
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cubafit
from problems.cases import CASES, METHODS
from toolbox import run_python, start_python

ISAS = ("baseline", "avx2", "avx512")
SCRIPT = """
    import json, warnings
    from problems.cases import CASES, METHODS

    compiled = {
        "quadratic1": cubafit.models.Quadratic([1], [1]),
        "quadratic2": cubafit.models.Quadratic([1, 1], [1, 1]),
        "exponential": cubafit.models.Exponential(),
        "nrtl": cubafit.models.NRTL(),
    }
    warnings.simplefilter("ignore")
    results = {"isa": cubafit.build_info()["isa"]}
    for case in CASES.values():
        for model in filter(None, [case.function, compiled.get(case.model)]):
            plan = cubafit.plan(model, case.x, case.params, sigma=case.sigma)
            for method in (*METHODS, "monte-carlo"):
                found = plan.predict(case.at, method)
                results[f"{case.name} {plan.backend} {method}"] = (
                    found.mean.tolist(), found.variance.tolist(), found.n_refits, found.n_failed
                )
    print(json.dumps(results))
"""
RUNS = [(name, "traced") for name in CASES] + [
    (name, "compiled") for name in CASES if name.endswith(("factorial", "equidistant"))
]


@functools.cache
def results_on(isa):
    return json.loads(run_python(SCRIPT, {"CUBAFIT_ISA": isa})[0])


@pytest.mark.parametrize(("name", "backend"), RUNS)
@pytest.mark.parametrize("isa", cubafit._core.supported_isas())
def test_case(isa, name, backend):
    case, results = CASES[name], results_on(isa)
    assert results["isa"] == isa
    for method in METHODS:
        mean, variance, n_refits, n_failed = results[f"{name} {backend} {method}"]
        expected = case.expected[method]
        assert (n_refits, n_failed) == (expected.get("n_points", 0), 0), method
        assert_allclose(variance, expected["variance"], rtol=case.rtol, err_msg=method)
        assert np.all(np.abs(mean - expected["mean"]) < case.rtol * np.sqrt(variance)), method
    _, variance, n_refits, n_failed = results[f"{name} {backend} monte-carlo"]
    assert (n_refits, n_failed) == (65536, 0)
    assert_allclose(variance, case.expected["exact"]["variance"], rtol=0.01)


def test_a_misspelt_instruction_set_lists_the_valid_ones():
    error = start_python("", {"CUBAFIT_ISA": "avx3"}).communicate()[1]
    assert ", ".join(ISAS) in error

"""Sixty everyday models, against their own values and differences."""

import numpy as np
import pytest

import cubafit
from problems.everyday import MODELS
from toolbox import allow_slow, assert_traced_exactly

CALLED_BACK = ("chain_by_matrix", "makeham_by_quadrature")
WITH_LAMBERT_W = ("progress_curve", "diode")


@pytest.mark.parametrize("name", [name for name in MODELS if name not in CALLED_BACK])
def test_it_traces(name):
    routines = assert_traced_exactly(*MODELS[name])._experiment.binding.native.routines
    needs_python = any(routine.kind.name.startswith("on_") for routine in routines)
    assert needs_python == (name in WITH_LAMBERT_W)


@allow_slow
@pytest.mark.parametrize("name", CALLED_BACK)
def test_the_others_are_called_back(name):
    model, x, params = MODELS[name]
    fit = cubafit.fit(model, x, model(x, *params), np.multiply(params, 1.05))
    assert fit.backend == "python" and fit.params == pytest.approx(params, rel=1e-4)

"""What several test modules share: the Puromycin example, backends, and child interpreters."""

import functools
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cubafit
from problems import nist

# Treloar 1974, in Bates and Watts 1988: Vm 212.7 (s.e. 6.947), K 0.06412 (0.008281), s 10.93.
CONC = np.array([0.02, 0.02, 0.06, 0.06, 0.11, 0.11, 0.22, 0.22, 0.56, 0.56, 1.1, 1.1])
OBSERVED = np.array([76.0, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200])
P0 = (200, 0.1)

allow_slow = pytest.mark.filterwarnings("ignore::cubafit.SlowModelWarning")
# For public data whose noise does grow with the signal, or which have a gross outlier.
uneven_noise = pytest.mark.filterwarnings("ignore:the residuals grow", "ignore:.* gross outlier")
both_backends = pytest.mark.parametrize("backend", ["traced", "python"])
NIST_NAMES = [
    pytest.param(
        name, marks=[uneven_noise] * name.startswith(("Bennett", "Chwirut", "MGH17", "Thurber"))
    )
    for name in nist.FUNCTIONS
]


def rate(c, vm, k):
    return vm * c / (k + c)


def line(x, intercept, slope):
    return intercept + slope * x


def on(backend, function):
    """The function itself, or one with its signature that cannot be traced."""
    if backend != "python":
        return function

    @functools.wraps(function)
    def opaque(x, *params):
        return function(x, *(np.float64(float(value)) for value in params))

    return opaque


def assert_same_model(model, exact, x, params, rtol, fixed=None):
    """In its plain values, and in the traced ones with their derivatives, for one set of parameters
    and in lanes.
    """
    exact, plain = in_parts(exact), in_parts(model)
    expected = exact(x, *params)
    values = np.ravel(expected)
    size = np.abs(values).max() or 1
    assert_allclose(np.ravel(plain(x, *params)), values, rtol=0, atol=rtol / 100 * size)
    sigma = 1e-3 * size
    plan = cubafit.plan(model, x, params, sigma=sigma, fixed=fixed)
    assert plan.backend == "traced", plan.backend_reason
    assert_allclose(plan.predict(x, "linear").value.ravel(), values, rtol=0, atol=rtol * size)

    free = [j for j, name in enumerate(plan.names) if name not in (fixed or ())]
    sizes = np.minimum(np.where(params, np.abs(params), 1), 1e3 * plan.stderr).tolist()
    jacobian = differences(lambda *p: exact(x, *p), params, free, sizes) / sigma
    norms = np.linalg.norm(jacobian, axis=0)
    found = np.linalg.inv(plan.covariance[np.ix_(free, free)] * np.outer(norms, norms))
    assert_allclose(found, (jacobian / norms).T @ (jacobian / norms), rtol=0, atol=rtol)

    # A refit leaves residuals that the exact model cannot explain either.
    noise = cubafit.rules.sobol(values.size, 16).points[1]
    data = values + sigma / 100 * noise.reshape(-1, len(np.atleast_2d(expected))).T.ravel()
    small = cubafit.plan(model, x, params, sigma=sigma / 100, fixed=fixed)
    refit = small.refit("monte-carlo", samples=16).params[1]
    tangents = np.linalg.qr(differences(lambda *p: exact(x, *p), refit, free, sizes))[0]
    assert np.linalg.norm(tangents.T @ (data - np.ravel(exact(x, *refit)))) < 0.01 * sigma / 100
    return plan


def assert_traced_exactly(model, x, params, fixed=None):
    return assert_same_model(model, model, x, params, 1e-7, fixed)


def in_parts(model):
    """With two outputs for each that is complex."""

    def real(x, *params):
        rows = np.atleast_2d(model(x, *params))
        return (
            np.hstack([rows.real, rows.imag]).reshape(-1, rows.shape[1])
            if np.iscomplexobj(rows)
            else rows
        )

    return real


def differences(function, params, free, sizes=None):
    """Central ones of order four, with a column for each free parameter."""
    columns = []
    for j in free:
        step = 1e-4 * (abs((sizes or params)[j]) or 1) * np.eye(len(params))[j]
        at = [np.ravel(function(*(params + k * step))) for k in (-2, -1, 1, 2)]
        columns.append((8 * (at[2] - at[1]) - (at[3] - at[0])) / (12 * step[j]))
    return np.transpose(columns)


def digits(found, true):
    """Of the worst entry."""
    return -np.log10(np.abs(np.asarray(found) / true - 1).max() + 1e-17)


def start_python(script, environment=None, **popen):
    """A child interpreter that runs the script with np, cubafit and this module's names."""
    paths = [str(Path(__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    prelude = (
        "import numpy as np, cubafit\n"
        f"CONC, OBSERVED, P0 = np.array({CONC.tolist()}), np.array({OBSERVED.tolist()}), {P0}\n"
        "def rate(c, vm, k): return vm * c / (k + c)\n"
    )
    return subprocess.Popen(
        [sys.executable, "-c", prelude + textwrap.dedent(script)],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(paths), **(environment or {})},
        text=True,
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **popen},
    )


def run_python(script, environment=None):
    """What a child that must succeed writes to stdout and stderr."""
    with start_python(script, environment) as child:
        try:
            out, err = child.communicate(timeout=300)
        finally:
            child.kill()
    assert child.returncode == 0, err
    return out, err

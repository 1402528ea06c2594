"""What several test modules share: the Puromycin example, backends, and child interpreters."""

import functools
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

# Treloar 1974, in Bates and Watts 1988: Vm 212.7 (s.e. 6.947), K 0.06412 (0.008281), s 10.93.
CONC = np.array([0.02, 0.02, 0.06, 0.06, 0.11, 0.11, 0.22, 0.22, 0.56, 0.56, 1.1, 1.1])
OBSERVED = np.array([76.0, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200])
P0 = (200, 0.1)

allow_slow = pytest.mark.filterwarnings("ignore::cubafit.SlowModelWarning")
both_backends = pytest.mark.parametrize("backend", ["traced", "python"])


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

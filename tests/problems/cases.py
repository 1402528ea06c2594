"""Ten problems with the mean and variance that each method must give.

They are the paper's four models on its two designs, and two textbook models. The figures come from
a separate NumPy implementation and agree with MINPACK to about 1e-7. Those of exponential-factorial
are in closed form, because a fifth of its refits have no finite minimum. Sigma points use κ = 1.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

METHODS = ("linear", "sigma-points", "mcnamee-stenger", "lu-darmofal")


def quadratic1(x, t0, t1):
    return t0 + t1 * x + t1**2 * x**2 / 2


def quadratic2(x, t0, t1, t2):
    return t0 + t1 * x[0] + t2 * x[1] + (t1**2 * x[0] ** 2 + t2**2 * x[1] ** 2) / 2


def exponential(x, a, b):
    return a * np.exp(b * x)


def nrtl(x, b12, b21):
    """The activity coefficient γ1 at mole fraction x[0] and temperature x[1], with α = 0.3."""
    l1, l2 = x[0], 1 - x[0]
    tau12, tau21 = b12 / x[1], b21 / x[1]
    g12, g21 = np.exp(-0.3 * tau12), np.exp(-0.3 * tau21)
    return np.exp(
        l2**2 * (tau21 * (g21 / (l1 + l2 * g21)) ** 2 + tau12 * g12 / (l2 + l1 * g12) ** 2)
    )


def michaelis_menten(x, vm, k):
    return vm * x / (k + x)


def saturation(x, a, k):
    return a * (1 - np.exp(-k * x))


FUNCTIONS: dict[str, Callable[..., np.ndarray]] = {
    "quadratic1": quadratic1,
    "quadratic2": quadratic2,
    "exponential": exponential,
    "nrtl": nrtl,
    "michaelis_menten": michaelis_menten,
    "saturation": saturation,
}


@dataclass(frozen=True)
class Case:
    """`expected[method]` holds "mean" and "variance" at `at`, and "n_points" for a rule.

    `expected["exact"]` is from 8 × 32,768 scrambled Sobol refits, with its "variance_stderr".
    """

    name: str
    model: str
    function: Callable[..., np.ndarray]
    x: np.ndarray
    params: np.ndarray
    sigma: float
    at: np.ndarray
    rtol: float  # On the variance.
    expected: dict[str, dict[str, np.ndarray]]


def _case(name: str, entry: dict[str, Any]) -> Case:
    return Case(
        name=name,
        model=entry["model"],
        function=FUNCTIONS[entry["model"]],
        x=np.array(entry["x"]),
        params=np.array(entry["params"]),
        sigma=entry["sigma"],
        at=np.array(entry["at"]),
        rtol=entry["rtol"],
        expected={
            method: {key: np.array(value) for key, value in entry[method].items()}
            for method in (*METHODS, "exact")
        },
    )


_ENTRIES = json.loads((Path(__file__).parents[1] / "cases.json").read_text(encoding="utf-8"))
CASES = {name: _case(name, entry) for name, entry in _ENTRIES.items()}

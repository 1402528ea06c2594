"""The binary's models as a Python user writes them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from problems import cases, nist


def logistic(x: Any, low: Any, high: Any, middle: Any, width: Any) -> Any:
    return low + (high - low) / (1 + np.exp((middle - x) / width))


def decay(x: Any, size: Any, rate: Any, floor: Any) -> Any:
    return size * np.exp(-rate * x) + floor


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exponential": cases.FUNCTIONS["exponential"],
    "nrtl": cases.FUNCTIONS["nrtl"],
    "puromycin": cases.FUNCTIONS["michaelis_menten"],
    "misra1a": nist.FUNCTIONS["Misra1a"],
    "logistic": logistic,
    "gauss1": nist.FUNCTIONS["Gauss1"],
    "decay": decay,
}
SMALL = tuple(FUNCTIONS)[:5]

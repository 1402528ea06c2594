"""A model and its noise as a least-squares problem with independent unit noise.

Outputs are flattened observation by observation: entry i*m + k is output k of observation i.
Parameters come in batches, one row per refit.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

Model = Callable[..., Any]
BatchFunction = Callable[[np.ndarray], np.ndarray]


def as_inputs(x: Any) -> Any:
    """A float array, or named float columns."""
    if isinstance(x, Mapping) or hasattr(x, "columns"):
        return {name: np.asarray(x[name], dtype=float) for name in x}
    return np.asarray(x, dtype=float)


def evaluate(model: Model, x: Any, params: np.ndarray) -> np.ndarray:
    """The model at N rows of parameters: (N, n), or (N, m, n) for m outputs."""
    with np.errstate(all="ignore"):  # Trial steps may overflow, and are then rejected.
        values = model(x, *params.T[:, :, None])
    if isinstance(values, tuple | list):
        values = np.stack(np.broadcast_arrays(*values))
    return np.moveaxis(values, -2, 0)


def flatten(outputs: np.ndarray) -> np.ndarray:
    return np.moveaxis(outputs, -1, 1).reshape(len(outputs), np.prod(outputs.shape[1:]))


def differentiate(function: BatchFunction, params: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Derivatives in the free parameters, along a new last axis.

    A complex step subtracts nothing, so it can be tiny and is exact to rounding.
    """
    step = 1e-100
    directions = np.eye(len(free))[free]
    return np.stack([function(params + 1j * step * e).imag / step for e in directions], axis=-1)


@dataclass(frozen=True)
class Problem:
    model: Model
    x: Any
    noise_factor: np.ndarray  # The lower Cholesky factor L of the flattened noise covariance.
    free: np.ndarray  # False for a fixed parameter.
    lower: np.ndarray
    upper: np.ndarray
    law: Any = (
        None  # Unless the noise is plain, the Law under which data are simulated and refitted.
    )

    @cached_property
    def _whitener(self) -> np.ndarray:
        return solve_triangular(self.noise_factor, np.eye(len(self.noise_factor)), lower=True)

    def whiten(self, outputs: np.ndarray) -> np.ndarray:
        """L⁻¹·y for each y of a batch."""
        with np.errstate(all="ignore"):
            return flatten(outputs) @ self._whitener.T

    def means(self, params: np.ndarray) -> np.ndarray:
        return flatten(evaluate(self.model, self.x, params))

    def values(self, params: np.ndarray) -> np.ndarray:
        """Whitened fitted values, (N, n*m)."""
        return self.whiten(evaluate(self.model, self.x, params))

    def jacobian(self, params: np.ndarray) -> np.ndarray:
        """Whitened derivatives, (N, n*m, free parameters)."""
        return differentiate(self.values, params, self.free)

"""What `plan` and `fit` return."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import methods, moments
from .moments import Prediction, Refits
from .problem import BatchFunction, Problem, as_inputs, differentiate, evaluate


@dataclass(frozen=True)
class Plan:
    problem: Problem
    names: tuple[str, ...]
    params: np.ndarray
    sigma: float | np.ndarray
    noise: Any  # The Law, with what was estimated, or None for plain noise.

    @property
    def covariance(self) -> np.ndarray:
        """(Jᵀ·Σ⁻¹·J)⁻¹, with zeros for fixed parameters."""
        root = np.eye(len(self.params))[:, self.problem.free] @ self._covariance_root()
        return root @ root.T

    @property
    def stderr(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))

    @property
    def correlation(self) -> np.ndarray:
        free, matrix = np.ix_(self.problem.free, self.problem.free), np.eye(len(self.params))
        matrix[free] = self.covariance[free] / np.outer(self.stderr, self.stderr)[free]
        return matrix

    def refit(self, method: str, **options: Any) -> Refits:
        return methods.refit(self.problem, self.params, method, **options)

    def predict(self, x: Any, method: str, **options: Any) -> Prediction:
        inputs = as_inputs(x)
        return self._moments(lambda p: evaluate(self.problem.model, inputs, p), method, options)

    def propagate(self, g: Callable[..., Any], method: str, **options: Any) -> Prediction:
        """The uncertainty of g(*params), which may return one value or several."""
        return self._moments(lambda rows: np.array([g(*p) for p in rows]), method, options)

    def _moments(self, g: BatchFunction, method: str, options: dict[str, Any]) -> Prediction:
        if method != "linear":
            return moments.from_refits(g, self.params, self.refit(method, **options))
        gradient = differentiate(g, self.params[None], self.problem.free)[0]
        return moments.from_gradient(g(self.params[None])[0], gradient, self._covariance_root())

    def _covariance_root(self) -> np.ndarray:
        """J⁺. Columns are scaled first, so that the parameters' units do not decide the rank."""
        jacobian = self.problem.jacobian(self.params[None])[0]
        norms = np.linalg.norm(jacobian, axis=0)
        norms[norms == 0] = 1
        return np.linalg.pinv(jacobian / norms) / norms[:, None]


@dataclass(frozen=True)
class Fit(Plan):
    residuals: np.ndarray  # Observed minus fitted, unweighted.
    rss: float  # Weighted by the noise as stated, before any level is estimated.
    dof: int
    converged: bool
    log_likelihood: float
    n_estimated: int  # The free parameters, and what was estimated of the noise.

    @property
    def aic(self) -> float:
        return 2 * self.n_estimated - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return np.log(self.residuals.size) * self.n_estimated - 2 * self.log_likelihood

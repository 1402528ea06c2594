"""From weighted refits to the mean, variance and skewness of anything computed from them."""

from dataclasses import dataclass

import numpy as np

from .problem import BatchFunction


@dataclass(frozen=True)
class Refits:
    params: np.ndarray  # (N, p), fixed parameters included
    weights: np.ndarray
    status: np.ndarray
    method: str
    n_refits: int  # Includes a pilot rule's refits, so it can exceed N.

    @property
    def n_failed(self) -> int:
        return int(np.sum(self.status == "failed"))


@dataclass(frozen=True)
class Prediction:
    value: np.ndarray
    bias: np.ndarray
    variance: np.ndarray
    skewness: np.ndarray
    method: str
    n_refits: int
    n_failed: int

    @property
    def mean(self) -> np.ndarray:
        return self.value + self.bias

    @property
    def std(self) -> np.ndarray:
        return np.sqrt(self.variance)


def from_refits(g: BatchFunction, estimate: np.ndarray, refits: Refits) -> Prediction:
    """μ = Σ wᵢ·gᵢ and V = Σ wᵢ·(gᵢ − μ)²."""
    valid = refits.status != "failed"
    weights = refits.weights[valid] / refits.weights[valid].sum()
    if refits.n_failed and refits.method != "monte-carlo":
        weights = np.full_like(weights, np.nan)  # A cubature rule with a hole integrates nothing.

    value = g(estimate[None])[0]
    change = g(refits.params[valid]) - value  # Small numbers, so that the sums keep their digits.
    bias = np.tensordot(weights, change, axes=1)
    variance, third = (np.tensordot(weights, (change - bias) ** k, axes=1) for k in (2, 3))
    variance = np.where(variance < 0, np.nan, variance)  # Negative weights allow this.
    skewness = np.divide(third, variance**1.5, out=np.zeros_like(third), where=variance != 0)
    return Prediction(
        value, bias, variance, skewness, refits.method, refits.n_refits, refits.n_failed
    )


def from_gradient(value: np.ndarray, gradient: np.ndarray, root: np.ndarray) -> Prediction:
    """V = j·C·jᵀ, where the parameter covariance C is root·rootᵀ."""
    variance = np.sum((gradient @ root) ** 2, axis=-1)
    return Prediction(value, np.zeros_like(value), variance, np.zeros_like(value), "linear", 0, 0)

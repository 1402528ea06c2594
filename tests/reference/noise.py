"""The ways to state the noise, as one covariance over the flattened outputs."""

import numpy as np
from numpy.typing import ArrayLike


def covariance(
    shape: tuple[int, ...], sigma: ArrayLike | None, output_covariance: ArrayLike | None
) -> np.ndarray:
    """The (n*m, n*m) covariance of outputs of this shape. Unstated noise has unit size."""
    if output_covariance is not None:
        return np.kron(np.eye(shape[-1]), output_covariance)
    std = np.asarray(1.0 if sigma is None else sigma, dtype=float)
    if len(shape) == 1 and std.ndim == 2:
        return std
    if len(shape) == 2 and std.ndim == 1:
        std = std[:, None]
    return np.diag(np.broadcast_to(std, shape).T.ravel() ** 2)


def standard_deviation(
    shape: tuple[int, ...], sigma: ArrayLike | None, output_covariance: ArrayLike | None
) -> np.ndarray:
    """The noise's size, in the shape it was stated in. A covariance gives its diagonal's root."""
    if output_covariance is not None:
        return np.sqrt(np.diag(np.asarray(output_covariance)))
    std = np.asarray(1.0 if sigma is None else sigma, dtype=float)
    return np.sqrt(np.diag(std)) if len(shape) == 1 and std.ndim == 2 else std


def is_known(sigma: ArrayLike | None, output_covariance: ArrayLike | None) -> bool:
    """The default of `absolute_sigma`: an array is only a pattern, as in curve_fit."""
    return output_covariance is not None or (sigma is not None and np.ndim(sigma) == 0)

"""The grid of 100 points an axis on which variances are compared."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.interpolate import BarycentricInterpolator


def product(axes: Sequence[np.ndarray]) -> np.ndarray:
    """Every combination, shaped as x: (n,) for one axis, and otherwise (d, n)."""
    return np.squeeze(np.reshape(np.meshgrid(*axes, indexing="ij"), (len(axes), -1)))


class Grid:
    """With two inputs, predicting at all 10,000 points costs a hundred times as much as refitting.

    The variance is smooth there, so it is predicted at Chebyshev nodes and interpolated.
    """

    def __init__(self, ranges: Sequence[tuple[float, float]], nodes: Sequence[int] = ()) -> None:
        self.axes = [np.linspace(low, high, 100) for low, high in ranges]
        self.points = self.nodes = product(self.axes)
        self._spread: Callable[[np.ndarray], np.ndarray] = np.asarray
        if nodes:
            coarse = [_chebyshev(*ends, n) for ends, n in zip(ranges, nodes, strict=True)]
            left, right = (
                BarycentricInterpolator(known, np.eye(len(known)))(wanted)
                for known, wanted in zip(coarse, self.axes, strict=True)
            )
            self.nodes = product(coarse)
            self._spread = lambda values: (left @ values.reshape(nodes) @ right.T).ravel()

    def from_nodes(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return self._spread(values)


def _chebyshev(low: float, high: float, n: int) -> np.ndarray:
    return low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, n))) / 2

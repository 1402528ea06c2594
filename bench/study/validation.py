"""The paper's Table 1: the quadratic model on an orthogonal design, whose variance is known."""

import numpy as np

import cubafit
from study.grid import product

PARAMS, SIGMA = np.array([27.39, -46.04, -91.81]), 0.1
CORNERS = np.tile(product([np.array([-1.0, 1.0])] * 2), 2)
METHODS = ("linear", "lu-darmofal")
STATISTICS = ("mean", "std", "min", "25 %", "50 %", "75 %", "max")
PUBLISHED = {
    "linear": (1.50e-7, 5.83e-8, 8.11e-15, 1.07e-7, 1.60e-7, 1.96e-7, 2.37e-7),
    "lu-darmofal": (2.67e-13, 1.96e-13, 9.33e-15, 1.04e-13, 2.54e-13, 3.71e-13, 6.91e-13),
}


def exact_variance(x: np.ndarray) -> np.ndarray:
    share, bend = SIGMA**2 / CORNERS.shape[1], x**2 - 1
    slopes = x + bend * PARAMS[1:, None]
    return share * (1 + (slopes**2).sum(axis=0)) + share**2 / 2 * (bend**2).sum(axis=0)


def errors(method: str, size: int, quantity: str = "std") -> np.ndarray:
    """Absolute errors of "std" or "variance" on a grid of size × size."""
    x = product([np.linspace(-1, 1, size)] * 2)
    plan = cubafit.plan(cubafit.models.Quadratic([1, 1], [1, 1]), CORNERS, PARAMS, sigma=SIGMA)
    exact = exact_variance(x) ** {"std": 0.5, "variance": 1}[quantity]
    return np.abs(getattr(plan.predict(x, method), quantity) - exact).reshape(size, size)


def statistics(values: np.ndarray) -> list[float]:
    return [values.mean(), values.std(ddof=1), *np.percentile(values, [0, 25, 50, 75, 100])]

"""The paper's four models, each on its two designs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from problems.cases import CASES, Case
from scipy import integrate, stats

import cubafit
from cubafit.models import NRTL, Exponential, Quadratic
from study.grid import Grid

DESIGNS = ("factorial", "equidistant")


@dataclass(frozen=True)
class Scenario:
    title: str
    design: str
    model: Callable[..., Any]
    case: Case
    grid: Grid
    probe: np.ndarray
    """Where the convergence of Monte Carlo is shown."""

    @property
    def name(self) -> str:
        return f"{self.title}, {self.design}"

    def plan(self, params: np.ndarray | None = None) -> cubafit.Plan:
        """Centred at `params`, by default the true ones."""
        centre = self.case.params if params is None else params
        return cubafit.plan(self.model, self.case.x, centre, sigma=self.case.sigma)

    def closed_form(self) -> np.ndarray | None:
        """The variance on the grid, where refits run away and sampling only tends to it."""
        if self.case.name != "exponential-factorial":
            return None
        # The refitted curve is max(m₋, 0)^(1 − s) · m₊^s, with s = (1 + x) / 2 and two independent
        # means of replicates.
        low, high = self.model([-1.0, 1.0], *self.case.params)
        spread = self.case.sigma / np.sqrt(2)
        s = (1 + self.grid.points) / 2
        first, second = (
            _power_mean(low, spread, k * (1 - s)) * _power_mean(high, spread, k * s) for k in (1, 2)
        )
        return second - first**2


def _power_mean(mean: float, spread: float, powers: np.ndarray) -> np.ndarray:
    """Of max(m, 0) for a normal m, with 0⁰ = 1."""
    density = stats.norm(mean, spread).pdf
    moments, _ = integrate.quad_vec(lambda m: m**powers * density(m), 0, mean + 10 * spread)
    return np.where(powers == 0, 1, moments)


_LINE = Grid([(-1, 1)])
_MODELS = {
    "quadratic1": ("quadratic, 1 input", Quadratic(), _LINE, 0.0),
    # Its variance has degree 4 in each input, so five nodes are exact.
    "quadratic2": (
        "quadratic, 2 inputs",
        Quadratic([1, 1], [1, 1]),
        Grid([(-1, 1)] * 2, (5, 5)),
        (-1, 0.03),
    ),
    "exponential": ("exponential", Exponential(), _LINE, 0.0),
    "nrtl": ("NRTL", NRTL(), Grid([(0, 1), (298.15, 373.15)], (20, 6)), (0, 336.86)),
}
SCENARIOS = [
    Scenario(title, design, model, CASES[f"{key}-{design}"], grid, np.array(probe))
    for key, (title, model, grid, probe) in _MODELS.items()
    for design in DESIGNS
]

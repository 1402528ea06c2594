"""The paper's four models, each on its two designs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import cubafit
from cubafit.models import NRTL, Exponential, Quadratic
from problems.cases import CASES, Case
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

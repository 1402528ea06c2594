"""Everyday experiments that leave a parameter all but open, or whose refits end on a corner."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from problems.cases import exponential, saturation
from problems.classic import two_exponentials


def dose_response(log_dose, bottom, top, log_ec50, slope):
    return bottom + (top - bottom) / (1 + 10 ** (slope * (log_ec50 - log_dose)))


def peak(x, height, centre, width):
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2)


def knee(x, start, slope, corner):
    return start + slope * np.minimum(x, corner)


@dataclass(frozen=True)
class Experiment:
    """Bands are judged `at` some points, and for the parameter in the place `wanted`."""

    model: Callable[..., Any]
    x: Any
    params: tuple[float, ...]
    sigma: float
    at: Any
    wanted: int = 0

    def simulate(self, rng):
        x = np.asarray(self.x, float)
        return x, rng.normal(self.model(x, *self.params), self.sigma)


HARD = {
    # The highest dose gives 76 % of the effect.
    "incomplete dose–response": Experiment(
        dose_response, np.linspace(-9, -5, 10), (0, 100, -5.5, 1), 5, [-8.5, -6.5, -5.5, -4.5], 2
    ),
    "two exponentials": Experiment(
        two_exponentials, np.linspace(0, 5, 14), (2, 2, 1, 0.4), 0.05, [0.2, 1, 3, 7], 3
    ),
    # The design, estimate and noise of Marske's biochemical oxygen demand.
    "BOD": Experiment(saturation, [1, 2, 3, 4, 5, 7], (19.14, 0.531), 2.55, [0.5, 2, 5, 10], 0),
    "weak peak": Experiment(peak, np.linspace(-4, 4, 25), (1, 0, 1), 0.25, [-1.5, 0, 0.7, 2], 1),
    "knee": Experiment(knee, np.linspace(0, 10, 15), (1, 0.5, 6.1), 0.3, [1, 5, 6.5, 11], 2),
    "factorial exponential": Experiment(
        exponential, [-1, -1, 1, 1], (0.2, 1.2), 0.1, [-1, 0, 1, 1.5], 1
    ),
}

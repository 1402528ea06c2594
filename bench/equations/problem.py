"""One system with its simulated data, and the error of a solver's refits to them."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

import cubafit
from problems.dynamic import FOUR_RATES, SYSTEMS, System

SMOOTH = ("gas oil", "pinene", "predation", "elimination", "epidemic")
STIFF = ("Robertson", "STAT5")


class Problem:
    def __init__(self, name: str) -> None:
        self.name = name
        self.system: System = FOUR_RATES if name == "STAT5" else SYSTEMS[name]
        self.times, self.params = self.system.times, np.array(self.system.params)
        self.clean = self.system.exact(self.times, *self.params)
        self.sigma = np.broadcast_to(self.system.sigma, len(self.clean))
        self.few = 16 if self.system.stiff else 256
        self._closely = self.system.model(rtol=1e-12)
        states = replace(self.system, observe=lambda y: y).exact(self.times, *self.params)
        self.peaks = np.maximum(np.abs(states).max(axis=1), self.system.y0)

    def data(self, samples: int) -> np.ndarray:
        """As (samples, times, outputs): those of cubafit's first samples."""
        noise = cubafit.rules.sobol(self.clean.size, samples).points
        return self.clean.T + self.sigma * noise.reshape(samples, *self.clean.T.shape)

    def refits(self, samples: int, model: Callable[..., Any] | None = None) -> np.ndarray:
        """The whole call, tracing included."""
        plan = cubafit.plan(model or self.system, self.times, self.params, sigma=self.sigma)
        return plan.refit("monte-carlo", samples=samples, threads=1).params

    def _curves(self, params: np.ndarray) -> np.ndarray:
        return np.array([np.ravel(self._closely(self.times, *each)) for each in params])

    @cached_property
    def _exact(self) -> np.ndarray:
        """Gauss–Newton to rounding, on differences of the model run tightly."""
        found = self.refits(self.few, self._closely)
        weights = np.repeat(1 / self.sigma, len(self.times))
        for params, y in zip(found, self.data(self.few), strict=True):
            steps = np.diag(1e-4 * self.params)
            slopes = (self._curves(params + steps) - self._curves(params - steps)) * weights / 2
            for _ in range(2):
                residuals = (y.T.ravel() - self._curves(params[None])[0]) * weights
                params += steps @ np.linalg.lstsq(slopes.T, residuals, rcond=None)[0]
        return self._curves(found)

    def error(self, params: np.ndarray) -> float:
        """The largest relative error of the variance at the data, over the first samples."""
        params = params[: self.few]
        exact = self._exact[: len(params)].var(axis=0)
        varies = exact > 1e-6 * exact.max()
        try:
            found = self._curves(params).var(axis=0)
        except cubafit.InputError:  # a refit has gone astray
            return np.inf
        return float(np.abs(found[varies] / exact[varies] - 1).max())

"""A traced function and a loop over curve_fit, on the problems that the binary describes."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import curve_fit

import cubafit
from speed.models import FUNCTIONS
from speed.timing import least_times

ACCURACY = 1e-5


@dataclass
class Timing:
    microseconds: float
    """For one refit."""
    error: float


class Problem:
    def __init__(self, described: dict[str, Any]) -> None:
        self.name: str = described["name"]
        self.function = FUNCTIONS[self.name]
        self.x, self.at = np.squeeze(described["x"]), np.squeeze(described["at"])
        self.params, self.sigma = np.squeeze(described["params"]), described["sigma"]
        self.samples, self.few = described["samples"]
        self.exact, self.exact_of_few = np.array(described["exact"])

    def monte_carlo(self, samples: int, threads: int = 1) -> Any:
        """The whole call, tracing included. A new plan has no kept refits to reuse."""
        plan = cubafit.plan(self.function, self.x, self.params, sigma=self.sigma)
        return plan.predict(self.at, "monte-carlo", samples=samples, threads=threads).variance

    def traced(self) -> Timing:
        (seconds,) = least_times(lambda: self.monte_carlo(self.samples), budget=3)
        error = np.abs(self.monte_carlo(self.samples) / self.exact - 1).max()
        return Timing(1e6 * seconds / self.samples, error)

    def curve_fit(self) -> Timing:
        """At the loosest tolerance that is accurate, or else the loosest of the most accurate."""
        noise = cubafit.rules.sobol(self.x.shape[-1], self.few).points
        data = self.function(self.x, *self.params) + self.sigma * noise
        best = Timing(np.inf, np.inf)
        for digits in range(3, 13):
            found = self._loop(data, 10.0**-digits)
            if found.error <= ACCURACY or found.error < best.error / 2:
                best, tolerance = found, 10.0**-digits
            if found.error <= ACCURACY:
                break
        return min(best, self._loop(data, tolerance), key=lambda timing: timing.microseconds)

    def _loop(self, data: Any, tolerance: float) -> Timing:
        options = {"ftol": tolerance, "xtol": 1e-14, "maxfev": 10**6, "check_finite": False}
        variances = []

        def loop() -> None:
            fits = [curve_fit(self.function, self.x, y, self.params, **options)[0] for y in data]
            variances.append(self.function(self.at, *np.transpose(fits)[..., None]).var(axis=0))

        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            (seconds,) = least_times(loop, budget=0)
        return Timing(1e6 * seconds / self.few, np.abs(variances[0] / self.exact_of_few - 1).max())

"""Noise that follows the mean, and robust losses, on outputs that are flattened."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize, special, stats

# For each loss: its bend at 95 % efficiency, and its weight and curvature at a residual of u bends.
LOSSES = {
    "huber": (1.345, lambda u: 1 / np.maximum(u, 1), lambda u: 1.0 * (u <= 1)),
    "soft_l1": (1.287, lambda u: (1 + u**2) ** -0.5, lambda u: (1 + u**2) ** -1.5),
    "cauchy": (2.385, lambda u: 1 / (1 + u**2), lambda u: (1 - u**2) / (1 + u**2) ** 2),
}
EFFICIENCY = 0.95


@dataclass(frozen=True)
class Law:
    name: str
    setting: float | None = None
    trials: Any = 1
    level: Any = 1.0  # One, or one for each value.
    loss: str | None = None

    @classmethod
    def of(cls, noise: Any, loss: str | None = None) -> "Law":
        """From a name, or from any object that is named and shaped as those of cubafit.noise."""
        if noise is None or isinstance(noise, str):
            return cls(noise or "constant", loss=loss)
        setting = getattr(noise, "exponent", getattr(noise, "ratio", None))
        trials = np.asarray(getattr(noise, "trials", 1))
        return cls(type(noise).__name__.lower(), setting, trials, loss=loss)

    @property
    def counts(self) -> bool:
        return self.name in ("poisson", "binomial")

    def deviation(self, mean: np.ndarray) -> np.ndarray:
        shapes = {
            "constant": lambda: np.ones_like(mean),
            "proportional": lambda: np.abs(mean),
            "lognormal": lambda: mean,
            "power": lambda: np.abs(mean) ** self.setting,
            "combined": lambda: np.hypot(1, self.setting * mean),
            "poisson": lambda: np.sqrt(mean),
            "binomial": lambda: np.sqrt(mean * (1 - mean) / self.trials),
        }
        return self.level * shapes[self.name]()

    def residuals(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        if self.name == "lognormal":
            return np.log(y / mean) / self.level
        return (y - mean) / self.deviation(mean)

    def distance(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """The root of the deviance, by Gauss–Legendre quadrature of its definition."""
        if self.name in ("constant", "lognormal"):
            return np.abs(self.residuals(y, mean))
        nodes, weights = special.roots_sh_legendre(40)
        each = [
            w * (1 - s) / self.deviation(mean + s * (y - mean)) ** 2
            for s, w in zip(nodes, weights, strict=True)
        ]
        return np.abs(y - mean) * np.sqrt(2 * sum(each))

    def weights(self, y: np.ndarray, mean: np.ndarray) -> Any:
        if self.loss is None:
            return 1.0
        bend, weight, _ = LOSSES[self.loss]
        return weight(self.distance(y, mean) / bend)

    def log_likelihood(self, y: np.ndarray, mean: np.ndarray, known: bool) -> float:
        """Of y itself. An unknown level of normal noise takes its most likely value."""
        if self.loss:
            return np.nan
        if self.counts:
            return self._count(mean).logpmf(np.round(y * self.trials)).sum()
        factor = 1 if known else np.sqrt(np.mean(self.residuals(y, mean) ** 2))
        if self.name == "lognormal":
            return stats.lognorm.logpdf(y, factor * self.level, scale=mean).sum()
        return stats.norm.logpdf(y, mean, factor * self.deviation(mean)).sum()

    def _count(self, mean: np.ndarray) -> Any:
        """Its variance is level² times the usual one, but no less than that."""
        excess = np.max(self.level) ** 2 - 1
        if self.name == "poisson":
            return (
                stats.nbinom(mean / excess, 1 / (1 + excess)) if excess > 0 else stats.poisson(mean)
            )
        if excess <= 0:
            return stats.binom(self.trials, mean)
        size = (self.trials - 1) / excess - 1
        return stats.betabinom(self.trials, size * mean, size * (1 - mean))

    def skewness(self, mean: np.ndarray) -> np.ndarray:
        """Of counts."""
        third = 1 - 2 * mean if self.name == "binomial" else 1
        return third * self.level**2 / self.trials / self.deviation(mean)

    def simulate(self, mean: np.ndarray, z: np.ndarray, sampled: bool) -> np.ndarray:
        """Samples of counts are true ones. A cubature rule has normal noise stand in for them."""
        if self.name == "lognormal":
            return mean * np.exp(self.level * z)
        if sampled and self.counts:
            number = self.trials / self.level**2
            count = stats.poisson(number * mean)
            if self.name == "binomial":
                count = stats.binom(np.maximum(np.floor(number), 1), mean)
            z = (count.ppf(stats.norm.cdf(z)) - count.mean()) / count.std()
        return mean + self.deviation(mean) * z

    def with_best_setting(self, y: np.ndarray, mean: np.ndarray, known: bool) -> "Law":
        """By the normal likelihood."""
        is_power = self.name == "power"

        def law(place: float) -> Law:
            return replace(self, setting=place if is_power else np.exp(place) / np.abs(mean).max())

        def misfit(place: float) -> float:
            squares = law(place).residuals(y, mean) ** 2
            fit = squares.sum() if known else len(y) * np.log(squares.sum())
            return fit + 2 * np.log(law(place).deviation(mean)).sum()

        def slope(place: float) -> float:
            return misfit(place + 1e-4) - misfit(place - 1e-4)

        return law(optimize.brentq(slope, *((-2, 4) if is_power else (-4, 12)), xtol=1e-13))

    def sandwich(self, y: np.ndarray, mean: np.ndarray, p: int) -> float:
        """The robust fit's standard errors over those of least squares at this level (Huber)."""
        bend, weight, curvature = LOSSES[self.loss]
        distance, n = self.distance(y, mean), len(y)
        pull, slope = distance * weight(distance / bend), curvature(distance / bend)
        correction = 1 + p / n * slope.var() / slope.mean() ** 2
        return correction * np.sqrt(pull @ pull / (n - p)) / slope.mean()

"""Experiments under each model of noise, with data that NumPy simulates."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import expit

import cubafit
from cubafit.noise import Binomial, Combined, LogNormal, Poisson, Power, Proportional


def decay(t: Any, a: Any, k: Any) -> Any:
    return a * np.exp(-k * t)


def saturating(c: Any, top: Any, half: Any) -> Any:
    return top * c / (half + c)


def peak(x: Any, height: Any, centre: Any, width: Any, floor: Any) -> Any:
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2) + floor


def logit(x: Any, a: Any, b: Any) -> Any:
    return expit(a + b * x)


def single_hit(dose: Any, most: Any, k: Any) -> Any:
    return most * (1 - np.exp(-k * dose))


@dataclass(frozen=True)
class Trial:
    model: Callable[..., Any]
    params: tuple[float, ...]
    x: Any
    at: Any
    truth: Any
    """The noise of the data, with all its settings."""
    options: dict[str, Any] = field(default_factory=dict)
    """What the fit is told of it."""
    outliers: float = 0
    """The share of the points that are moved up or down by 10 standard deviations."""

    def mean(self, x: Any) -> Any:
        return self.model(np.asarray(x, float), *self.params)

    def data(self, rng: np.random.Generator) -> Any:
        y, count = draw(self.truth, self.mean(self.x), rng), round(self.outliers * len(self.x))
        y[rng.choice(len(y), count, False)] += rng.choice([-10, 10], count) * self.truth.level
        return y

    def fit(self, y: Any) -> cubafit.Fit:
        return cubafit.fit(self.model, self.x, y, self.params, **self.options)


def draw(noise: Any, mean: Any, rng: np.random.Generator) -> Any:
    if isinstance(noise, Poisson):
        return rng.poisson(mean).astype(float)
    if isinstance(noise, Binomial):
        return rng.binomial(noise.trials, mean) / noise.trials
    z = noise.level * rng.normal(size=np.shape(mean))
    if isinstance(noise, LogNormal):
        return mean * np.exp(z)
    if isinstance(noise, Combined):
        return mean + z * np.hypot(1, noise.ratio * mean)
    exponent = 1 if isinstance(noise, Proportional) else getattr(noise, "exponent", 0)
    return mean + z * np.abs(mean) ** exponent


def _pair(name: str, truth: Any, n: int, outliers: float = 0, **options: Any) -> dict[str, Trial]:
    decaying = decay, (100, 1), np.linspace(0, 4, n), [0.3, 2, 3.7]
    rising = saturating, (100, 5), np.geomspace(0.2, 40, n), [0.4, 3, 15]
    return {
        f"{name}, {curve[0].__name__}": Trial(*curve, truth, options, outliers)
        for curve in (decaying, rising)
    }


def _counts(truth: Any, *curve: Any) -> Trial:
    return Trial(*curve, truth, {"noise": type(truth)(**{**vars(truth), "level": None})})


_POWER, _COMBINED = Power(0.75, level=0.15), Combined(0.25, level=0.4)
_NORMAL = cubafit.noise.Constant(level=1.0)
KNOWN_SHAPE = {
    **_pair("proportional", Proportional(level=0.15), 12, noise="proportional"),
    **_pair("power", _POWER, 12, noise=Power(0.75)),
    **_pair("combined", _COMBINED, 12, noise=Combined(0.25)),
    **_pair("lognormal", LogNormal(level=0.2), 12, noise="lognormal"),
    "poisson, decay": _counts(
        Poisson(level=1), decay, (20, 1), np.linspace(0, np.log(50), 40), [0.3, 2, 3.6]
    ),
    "poisson, peak": _counts(
        Poisson(level=1), peak, (60, 0, 1, 4), np.linspace(-5, 5, 41), [0, 1.2, 4]
    ),
    "binomial, logit": _counts(
        Binomial(20, level=1), logit, (0, 1.2), np.linspace(-3, 3, 10), [-2, 0.3, 1.5]
    ),
    "binomial, single_hit": _counts(
        Binomial(40, level=1), single_hit, (0.8, 0.5), np.linspace(0.5, 10, 12), [0.7, 2, 5]
    ),
}
ESTIMATED_OR_ROBUST = {
    **_pair("estimated exponent", _POWER, 30, noise="power"),
    **_pair("estimated ratio", _COMBINED, 30, noise="combined"),
    **_pair("huber", _NORMAL, 30, 0.1, loss="huber"),
    **_pair("soft_l1", _NORMAL, 30, 0.1, loss="soft_l1"),
    **_pair("cauchy", _NORMAL, 30, 0.1, loss="cauchy"),
}

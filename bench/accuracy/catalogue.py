"""The problems of the variance study. Every third was set aside while thresholds were chosen."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

import cubafit
from problems import classic, nist
from problems.cases import CASES, exponential, michaelis_menten, saturation
from problems.hard import knee, peak

from . import models


@dataclass(frozen=True)
class Problem:
    """`target` is the points to predict at, or a function of the parameters."""

    model: Callable[..., Any]
    x: Any
    params: Any
    sigma: Any
    target: Any
    options: dict[str, Any] = field(default_factory=dict)
    twin: Callable[..., Any] | None = None  # The same model in a fast form, for the truth.

    def plan(self, model: Callable[..., Any] | None = None) -> cubafit.Plan:
        noise = {} if self.sigma is None else {"sigma": self.sigma}
        return cubafit.plan(model or self.model, self.x, self.params, **noise, **self.options)

    def run(self, plan: cubafit.Plan, method: str, **options: Any) -> cubafit.Prediction:
        ask = plan.propagate if callable(self.target) else plan.predict
        return ask(self.target, method, threads=1, **options)


def across(x: np.ndarray, beyond: float = 0.25) -> np.ndarray:
    """Five of the points, and one that lies a share of their range past the last."""
    x = np.atleast_2d(x)
    x = x[:, np.argsort(x[-1], kind="stable")]
    inside = x[:, np.linspace(0, x.shape[1] - 1, 5).round().astype(int)]
    outside = x[:, -1:].copy()
    outside[-1] += beyond * np.ptp(x[-1])
    return np.squeeze(np.hstack([inside, outside]))


def case(name: str) -> Problem:
    found = CASES[name]
    return Problem(found.function, found.x, found.params, found.sigma, found.at)


def textbook(name: str, target: Any = None) -> Problem:
    data = classic.LOADERS[name]()
    fit = cubafit.fit(data.function, data.x, data.y, data.p0)
    at = across(data.x) if target is None else target
    return Problem(data.function, data.x, fit.params, fit.sigma, at)


def certified(name: str) -> Problem:
    data = nist.load(name)
    return Problem(data.function, data.x, data.params, data.sigma, across(data.x, 0.1))


def own(
    model: Any, x: Any, params: Any, sigma: Any, target: Any = None, **options: Any
) -> Callable[[], Problem]:
    x = np.asarray(x, float)
    return lambda: Problem(
        model, x, params, sigma, across(x) if target is None else target, options
    )


def called_back(model: Any, make: Callable[[], Problem]) -> Callable[[], Problem]:
    return lambda: replace(make(), model=model, twin=make().model)


def autocorrelated(n: int, sigma: float, correlation: float) -> np.ndarray:
    return sigma**2 * correlation ** np.abs(np.subtract.outer(np.arange(n), np.arange(n)))


grid, doses = np.linspace, np.geomspace
LOGISTIC, TIMES = (0.1, 1.0, 5.0, 1.2), grid(0.5, 8, 10)
NIST = "Misra1a Chwirut2 DanWood BoxBOD Rat42 Rat43 MGH09 MGH10 MGH17 Eckerle4 Thurber ENSO"
NIST += " Gauss3 Lanczos3 Bennett5 Nelson Roszman1 Kirby2"

PROBLEMS: dict[str, Callable[[], Problem]] = {
    **{name: partial(case, name) for name in CASES},
    **{name: partial(textbook, name) for name in classic.LOADERS},
    **{name: partial(certified, name) for name in NIST.split()},
    "logistic-30": own(models.logistic, grid(0, 10, 30), LOGISTIC, 0.05),
    "logistic-300": own(models.logistic, grid(0, 10, 300), LOGISTIC, 0.1),
    "logistic-10000": own(models.logistic, grid(0, 10, 10_000), LOGISTIC, 0.5),
    "decay-10000": own(models.decay, grid(0, 5, 10_000), (1, 0.8, 0.2), 0.5),
    "michaelis-menten-50": own(michaelis_menten, grid(0.05, 2, 50), (1, 0.8), 0.15),
    "two-exponentials-50": own(classic.two_exponentials, grid(0, 8, 50), (2, 3, 1, 0.3), 0.05),
    "three-peaks": own(
        models.three_peaks, grid(0, 10, 120), (1, 2.5, 0.6, 0.7, 5, 0.8, 1.2, 7.5, 0.7), 0.05
    ),
    "weak-peak": own(peak, grid(-4, 4, 25), (1, 0, 1), 0.2),
    "lorentzian": own(models.lorentzian, grid(-5, 5, 40), (1, 0.3, 0.8, 0.1), 0.06),
    "ringing": own(models.ringing, grid(0, 6, 40), (1, 0.3, 3, 0.5), 0.1),
    "gompertz": own(models.gompertz, grid(0, 10, 12), (10, 4, 0.5), 0.4),
    "inhibition": own(models.inhibition, doses(0.1, 30, 12), (10, 1, 8), 0.25),
    "power-far": own(models.power, grid(1, 5, 8), (2, 0.7), 0.3, [3, 10, 30, 100]),
    "exponential-far": own(exponential, grid(0, 2, 8), (1, 0.8), 0.2, [1, 3, 5, 8]),
    "arrhenius-far": own(models.arrhenius, grid(320, 360, 6), (17, 6000), 0.04, [280, 340, 400]),
    "corner": own(knee, grid(0, 10, 15), (1, 0.5, 6.1), 0.2),
    "bound-near": own(models.decay, TIMES, (2, 0.6, 0.04), 0.05, bounds={"floor": (0, np.inf)}),
    "bound-active": own(models.decay, TIMES, (2, 0.6, 0), 0.05, bounds={"floor": (0, np.inf)}),
    "bound-far": own(models.hill, doses(0.1, 30, 9), (0.93, 2, 1.3), 0.03, bounds={"top": (0, 1)}),
    "correlated": own(saturation, TIMES, (10, 0.5), autocorrelated(10, 0.5, 0.7)),
    "relative-noise": own(models.pure_decay, TIMES, (5, 0.4), 0.75 * np.exp(-0.4 * TIMES)),
    "two-outputs": own(
        models.consecutive, TIMES, (0.7, 0.25), None, output_covariance=autocorrelated(2, 0.05, 0.6)
    ),
    "python-growth": called_back(models.growth_by_loop, own(models.growth, TIMES, (1, 0.8), 0.05)),
    "python-decay": called_back(
        models.decay_by_loop, own(models.pure_decay, TIMES, (1, 0.5), 0.15)
    ),
    "half-life": own(models.decay, TIMES, (2, 0.6, 0.3), 0.06, lambda a, k, c: np.log(2) / k),
    "ec90": own(
        models.hill, doses(0.1, 30, 10), (1, 2, 1.3), 0.04, lambda t, h, s: h * 9 ** (1 / s)
    ),
    "peak-area": own(peak, grid(-4, 4, 25), (1, 0, 1), 0.1, lambda h, c, w: h * w),
    "squared-offset": own(peak, grid(-4, 4, 25), (1, 0, 1), 0.05, lambda h, c, w: c**2),
    "excess": own(saturation, TIMES, (10, 0.5), 0.2, lambda a, k: np.maximum(a, 9.75)),
    "efficiency": partial(textbook, "puromycin", lambda vm, k: vm / k),
    "bod-ultimate": partial(textbook, "bod", lambda a, k: a),
    "absorption": partial(textbook, "theoph", lambda ke, ka, cl: np.log(ka / ke) / (ka - ke)),
    "exceedance": own(
        saturation, TIMES, (10, 0.5), 0.2, lambda a, k: 1 / (1 + np.exp(9 * (10 - a)))
    ),
}
KINKED = ("corner", "bound-near", "bound-active", "bound-far", "excess")
SET_ASIDE = tuple(PROBLEMS)[2::3]

"""The problems of the variance study that integrate or find a root."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import cubafit
from problems import dynamic

from .catalogue import Problem, across, own


def system(chosen: dynamic.System, noise: float = 1) -> Problem:
    sigma = noise * np.asarray(chosen.sigma)
    return Problem(chosen, chosen.times, chosen.params, sigma, across(chosen.times)[1:])


def two_doses(t: Any, ka: float, ke: float, volume: float, lag: float) -> Any:
    doses = [(lag + time, lambda y: [y[0] + 1, y[1]]) for time in (0, 12)]
    rhs = lambda t, y: [-ka * y[0], ka * y[0] - ke * y[1]]  # noqa: E731
    return cubafit.integrate(rhs, [0, 0], t, jumps=doses)[1] / volume


def heated(t: Any, gain: float, loss: float) -> Any:
    power = lambda t: np.interp(t, [0, 2, 3, 6, 7], [0, 1, 0.2, 0.8, 0])  # noqa: E731
    return cubafit.integrate(lambda t, y: gain * power(t) - loss * y**4, [1], t)[0]


def diode(v: Any, log_i0: float, n: float, r: float) -> Any:
    return cubafit.root(lambda i: i - np.exp(log_i0) * np.expm1((v - i * r) / (0.0257 * n)), 0.0)


def bound_drug(t: Any, sites: float, clearance: float) -> Any:
    def free(total: Any) -> Any:
        return cubafit.root(lambda c: c + sites * c / (0.2 + c) - total, bracket=(0, total))

    return cubafit.integrate(lambda t, y: [-clearance * free(y[0])], [3], t)[0]


EQUATIONS: dict[str, Callable[[], Problem]] = {
    "gas-oil": partial(system, dynamic.GAS_OIL),
    "pinene-integrated": partial(system, dynamic.PINENE),
    "predation": partial(system, dynamic.PREDATION),
    "predation-noisy": partial(system, dynamic.PREDATION, 5),
    "elimination": partial(system, dynamic.ELIMINATION),
    "epidemic": partial(system, dynamic.EPIDEMIC),
    "robertson": partial(system, dynamic.ROBERTSON),
    "stat5": partial(system, dynamic.FOUR_RATES),
    "two-doses": own(two_doses, [1, 1.5, 2, 3, 5, 8, 11, 14, 18, 24], (1.2, 0.15, 2, 0.5), 0.01),
    "heated": own(heated, np.linspace(1, 10, 10), (1, 0.1), 0.08),
    "diode": own(diode, np.linspace(0.6, 1.1, 12), (-18, 1.5, 2), 0.001),
    "bound-drug": own(bound_drug, np.linspace(0.5, 10, 8), (1.5, 0.8), 0.05),
}

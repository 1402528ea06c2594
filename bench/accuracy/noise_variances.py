"""The default variance under each model of noise, against brute force on data from NumPy."""

from dataclasses import replace
from typing import Any

import numpy as np

import cubafit
import reference
from cubafit.noise import Binomial, Combined, LogNormal, Poisson, Power, Proportional
from reference.problem import differentiate
from reference.scoring import score

from .noise import KNOWN_SHAPE, Trial, decay, draw, logit, peak, saturating
from .report import table

ALLOWED, MOST_WARNED = 0.02, 0.2
QUICK = [
    "proportional, line",
    "power, line",
    "lognormal, decay",
    "poisson, line",
    "binomial, logit",
]


def _line(x: Any, intercept: Any, slope: Any) -> Any:
    return intercept + slope * x


def _logistic(x: Any, bottom: Any, top: Any, middle: Any, slope: Any) -> Any:
    return bottom + (top - bottom) / (1 + np.exp(slope * (middle - x)))


def _logit(x: Any, a: Any, b: Any) -> Any:
    """For the reference, whose complex steps SciPy's expit does not take."""
    return 1 / (1 + np.exp(-a - b * x))


_LINE = _line, (2, 3), np.linspace(0, 10, 8), [0, 4, 12]
_ASSAY = _logistic, (5, 100, 0, 1.2), np.linspace(-5, 5, 8).repeat(2), [-4, 0, 4]
_FEW = saturating, (100, 5), [1, 2, 4, 8, 16, 32], [0.5, 5, 60]
_T = np.linspace(0, 4, 20)
TRIALS = KNOWN_SHAPE | {
    "proportional, line": Trial(*_LINE, Proportional(level=0.25)),
    "proportional, assay": Trial(*_ASSAY, Proportional(level=0.1)),
    "proportional, few": Trial(*_FEW, Proportional(level=0.15)),
    "power, line": Trial(*_LINE, Power(0.6, level=0.3)),
    "combined, assay": Trial(*_ASSAY, Combined(0.05, level=1.5)),
    "lognormal, line": Trial(*_LINE, LogNormal(level=0.5)),
    "lognormal, assay": Trial(*_ASSAY, LogNormal(level=0.15)),
    "poisson, line": Trial(*_LINE[:1], (6, 3), *_LINE[2:], Poisson(level=1)),
    "poisson, assay": Trial(_logistic, (20, 400, 0, 1.2), *_ASSAY[2:], Poisson(level=1)),
    "poisson, 30 counts": Trial(decay, (6, 1), _T, [0, 1, 3], Poisson(level=1)),
    "poisson, 100 counts": Trial(decay, (20, 1), _T, [0, 1, 3], Poisson(level=1)),
    "poisson, 5000 counts": Trial(decay, (1000, 1), _T, [0, 1, 3], Poisson(level=1)),
    "poisson, weak peak": Trial(
        peak, (25, 0, 1, 3), np.linspace(-5, 5, 41), [0, 1, 4], Poisson(level=1)
    ),
    "binomial, one trial each": Trial(
        logit, (0, 1), np.linspace(-3, 3, 80), [-2, 0, 1], Binomial(1, level=1)
    ),
    "binomial, 500 trials": Trial(
        logit, (0, 1), np.linspace(-3, 3, 6), [-4, 0, 1], Binomial(500, level=1)
    ),
}


def brute_force(trial: Trial, samples: int, seed: int = 0) -> tuple[Any, Any]:
    """The variance, and its relative standard error. The refits are the reference's. Their part
    that is linear in the noise has a known variance, and serves as a control."""
    model, rng = _logit if trial.model is logit else trial.model, np.random.default_rng(seed)
    plan = reference.plan(model, trial.x, trial.params, noise=trial.truth, sigma=trial.truth.level)
    problem, at, mean = plan.problem, np.asarray(trial.at, float), trial.mean(trial.x)

    def predicted(params: Any) -> Any:
        return model(at, *params.T[:, :, None])

    gradients = differentiate(predicted, plan.params[None], problem.free)[0]
    influence = gradients @ np.linalg.pinv(problem.jacobian(plan.params[None])[0])
    known, parts = np.sum(influence**2, axis=1), []
    for _ in range(16):
        data = draw(trial.truth, np.tile(mean, (samples // 16, 1)), rng)
        params, status = score(problem, problem.law, data, plan.params)
        kept = status == "converged"
        control = problem.law.residuals(data[kept], mean) @ influence.T
        parts.append(predicted(params[kept]).var(axis=0) - control.var(axis=0) + known)
    variance = np.mean(parts, axis=0)
    return variance, np.std(parts, axis=0, ddof=1) / 4 / variance


def study(samples: int, quick: bool = False) -> bool:
    rows, silent, warned = [], 0, 0
    trials = {name: TRIALS[name] for name in (QUICK if quick else TRIALS)}
    for name, trial in trials.items():
        truth, chance = brute_force(replace(trial, x=np.asarray(trial.x, float)), samples)
        plan = cubafit.plan(trial.model, trial.x, trial.params, noise=trial.truth)
        found, linear = plan.predict(trial.at), plan.predict(trial.at, "linear")
        gap = np.abs(found.variance / truth - 1)
        silent += not found.warnings and bool(np.any(gap > ALLOWED + 3 * chance * quick))
        warned += bool(found.warnings)
        shares = gap, found.error, chance, np.abs(linear.variance / truth - 1)
        cells = [f"{100 * share.max():.2f}" for share in shares]
        rows.append([name, found.method, found.n_refits, *cells, "yes" * bool(found.warnings)])
    print(f"Variances against {samples} refits of the reference; the worst point, in %\n")
    header = ["Noise, model", "Method", "Refits", "Off by", "Stated", "Chance", "Linear", "Warns"]
    print(table(header, rows))
    return silent == 0 and warned <= MOST_WARNED * len(trials)

"""Variances from long Monte Carlo runs in all n coordinates."""

import numpy as np

import cubafit

from .catalogue import Problem

RUNS = 8
FIRST_SEED = 1000  # Away from the seeds of the methods under test.


def true_variance(problem: Problem, effort: float) -> tuple[np.ndarray, np.ndarray]:
    """The variance, and its relative standard error over independent scrambles."""
    plan, n = problem.plan(problem.twin), np.shape(problem.x)[-1]
    samples = 2 ** round(np.log2(effort * np.clip(2**21 / n, 512, 2**16)))
    run = _with_control if n > 32 else _plain
    runs = np.array([run(problem, plan, samples, FIRST_SEED + i) for i in range(RUNS)])
    variance = runs.mean(axis=0)
    with np.errstate(invalid="ignore"):
        return variance, runs.std(axis=0, ddof=1) / np.sqrt(RUNS) / variance


def _plain(problem: Problem, plan: cubafit.Plan, samples: int, seed: int) -> np.ndarray:
    return np.ravel(problem.run(plan, "monte-carlo", samples=samples, seed=seed).variance)


def _with_control(problem: Problem, plan: cubafit.Plan, samples: int, seed: int) -> np.ndarray:
    """In many dimensions Sobol points are little better than random ones. So the part of the
    refits that is linear in the noise, whose variance is known, is regressed out first."""
    theta, model = plan.params, problem.model
    steps = np.diag(1e-3 * plan.stderr)
    slopes = [model(problem.x, *(theta + h)) - model(problem.x, *(theta - h)) for h in steps]
    tangent = np.linalg.qr(np.transpose(slopes))[0]
    noise = cubafit.rules.sobol(len(tangent), samples, seed).points @ tangent
    params = plan.refit("monte-carlo", samples=samples, seed=seed, threads=1).params
    values = model(problem.target, *params.T[:, :, None])
    kept = np.isfinite(params[:, 0])
    design = np.column_stack([np.ones(samples), noise])[kept]
    coefficients = np.linalg.lstsq(design, values[kept], rcond=None)[0]
    return (coefficients[1:] ** 2).sum(axis=0) + (values[kept] - design @ coefficients).var(axis=0)

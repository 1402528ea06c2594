"""Reweighted least squares under a law of noise, for many data sets at once."""

from dataclasses import replace

import numpy as np
from scipy import stats

from .laws import Law
from .problem import Problem, differentiate

SETTLED = 1e-10  # The length of a step, in standard deviations of the noise.


def score(
    problem: Problem, law: Law, data: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Solves Σ w·J·(y − μ) / v(μ) = 0 for each row of data, by plain steps from a start near it."""
    params, status = np.tile(start, (len(data), 1)), np.full(len(data), "failed", "U9")
    rows = np.arange(len(data))
    with np.errstate(all="ignore"):
        for iteration in range(500):
            mean = problem.means(params[rows])
            roots = np.sqrt(law.weights(data[rows], mean))
            slopes = differentiate(problem.means, params[rows], problem.free)
            slopes *= (roots / law.deviation(mean))[:, :, None]
            residuals = roots * law.residuals(data[rows], mean)
            sound = np.isfinite(slopes.sum(axis=(1, 2)) + residuals.sum(axis=1))
            rows, slopes, residuals = rows[sound], slopes[sound], residuals[sound]
            step = (np.linalg.pinv(slopes) @ residuals[:, :, None])[:, :, 0]
            length = np.linalg.norm(slopes @ step[:, :, None], axis=(1, 2))
            # A step may leave the range of the law, and late ones may cycle.
            share = np.minimum(3 / length, 1 if iteration < 50 else 0.5)
            before = params[rows]
            for _ in range(30):
                params[np.ix_(rows, problem.free)] = before[:, problem.free] + share[:, None] * step
                inside = np.isfinite(law.residuals(data[rows], problem.means(params[rows])))
                if inside.all():
                    break
                share[~inside.all(axis=1)] /= 2
            status[rows[length < SETTLED]] = "converged"
            if len(rows := rows[length >= SETTLED]) == 0:
                break
    return params, status


def estimate(
    problem: Problem, law: Law, y: np.ndarray, start: np.ndarray, known: bool
) -> tuple[np.ndarray, Law, bool]:
    """The parameters and the noise in turn, until they agree."""
    is_open = law.name in ("power", "combined") and law.setting is None
    if is_open:
        law = replace(law, setting=0.5 if law.name == "power" else 10 / np.abs(y).max())
    params, dof = start, len(y) - problem.free.sum()
    for turn in range(1000):
        mean = problem.means(params[None])[0]
        if is_open and turn > 0:
            law = law.with_best_setting(y, mean, known)
        if not known:
            sizes = np.abs(law.residuals(y, mean))
            robust = np.median(sizes) / stats.norm.ppf(0.75)
            law = replace(
                law, level=law.level * (robust if law.loss else np.sqrt(sizes @ sizes / dof))
            )
        before, ([params], [status]) = params, score(problem, law, y[None], params)
        if turn > 0 and np.allclose(params, before, rtol=1e-11, atol=0):
            break
    return params, law, status == "converged"

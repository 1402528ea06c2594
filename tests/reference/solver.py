"""Levenberg–Marquardt for many data sets at once, each reaching the minimum nearest its start."""

from dataclasses import dataclass

import numpy as np

from .problem import Problem

EPS = np.finfo(float).eps
INITIAL_DAMPING = 1e-3
MAX_UNDAMPED_STEPS = 50
# Fitted values that move by less than this, in standard deviations of the noise, have settled.
SETTLED = 1e-3


def solve(
    problem: Problem, targets: np.ndarray, start: np.ndarray, max_iterations: int = 500
) -> tuple[np.ndarray, np.ndarray]:
    """Parameters and status of the fit to each row of whitened `targets`."""
    params = np.tile(start, (len(targets), 1))
    with np.errstate(all="ignore"):  # A step that overflows fails the test for a decrease.
        scale, status = _descend(problem, targets, params, max_iterations)
        stopped = np.flatnonzero(status == "converged")
        model = _linearise(problem, targets[stopped], params[stopped], scale[stopped])
        status[stopped[model.is_singular()]] = "singular"
        _polish(problem, targets, params, scale, np.flatnonzero(status == "converged"))
    on_bound = ((params == problem.lower) | (params == problem.upper))[:, problem.free].any(axis=1)
    status[on_bound & (status != "failed")] = "on_bound"
    return params, status


@dataclass(frozen=True)
class _LinearModel:
    """The SVD U·S·Vᵀ of each scaled Jacobian, which gives the step for any damping."""

    scale: np.ndarray
    s: np.ndarray  # Zero below the rounding level.
    vt: np.ndarray
    projection: np.ndarray  # Uᵀ·residuals
    movable: np.ndarray  # False where a bound holds the parameter.
    rss: np.ndarray
    rss_noise: np.ndarray  # The rounding error of rss.

    def step(self, damping: np.ndarray) -> np.ndarray:
        gain = np.where(self.s > 0, self.s / (self.s**2 + damping[:, None]), 0)
        return self.movable * np.einsum("nk,nkp->np", gain * self.projection, self.vt) / self.scale

    def decrease(self, step: np.ndarray) -> np.ndarray:
        """The fall in rss that the linear model predicts for a step."""
        change = self.s * np.einsum("nkp,np->nk", self.vt, step * self.scale)
        return np.sum(change * (2 * self.projection - change), axis=1)

    def undamped_decrease(self) -> np.ndarray:
        return np.sum(self.projection**2, axis=1)

    def is_singular(self) -> np.ndarray:
        """At a minimum, the undamped step promises a decrease only if J is losing rank."""
        rank = np.sum(self.s > 0, axis=1)
        promising = self.undamped_decrease() > 1e6 * self.rss_noise
        return promising | (rank < self.movable.sum(axis=1))


def _linearise(
    problem: Problem, targets: np.ndarray, params: np.ndarray, scale: np.ndarray
) -> _LinearModel:
    values, jacobian = problem.values(params), problem.jacobian(params)
    residuals = targets - values
    usable = np.isfinite(jacobian).all(axis=(1, 2))
    jacobian[~usable] = 0  # One NaN would abort the whole batch's SVD.

    # A running maximum keeps a parameter damped as its influence fades.
    scale = np.maximum(scale, np.linalg.norm(jacobian, axis=1))
    downhill = np.einsum("nip,ni->np", jacobian, residuals)
    held = np.where(
        downhill > 0,
        (params >= problem.upper)[:, problem.free],
        (params <= problem.lower)[:, problem.free],
    )
    u, s, vt = np.linalg.svd(jacobian * (~held / scale)[:, None, :], full_matrices=False)
    s = np.where(s > EPS * u.shape[1] * s[:, :1], s, 0)
    projection = np.einsum("nik,ni->nk", u, residuals) * (s > 0)

    rss = np.where(usable, np.sum(residuals**2, axis=1), np.nan)
    rounding = EPS * np.maximum(np.abs(values), np.abs(targets))
    rss_noise = np.sum(rounding * (2 * np.abs(residuals) + rounding), axis=1)
    return _LinearModel(scale, s, vt, projection, ~held, rss, rss_noise)


def _move(problem: Problem, params: np.ndarray, step: np.ndarray) -> np.ndarray:
    moved = params.copy()
    moved[:, problem.free] = np.clip(
        params[:, problem.free] + step, problem.lower[problem.free], problem.upper[problem.free]
    )
    return moved


def _descend(
    problem: Problem, targets: np.ndarray, params: np.ndarray, max_iterations: int
) -> tuple[np.ndarray, np.ndarray]:
    """Take damped steps in place. Returns each fit's column scales and status."""
    count = len(params)
    scale = np.full((count, problem.free.sum()), 1e-150)  # Positive, as a column may be zero.
    damping, growth = np.full(count, INITIAL_DAMPING), np.full(count, 2.0)
    status = np.full(count, "failed", dtype="U9")
    rows = np.arange(count)  # The fits that are still running.
    halfway = params.copy()

    for iteration in range(max_iterations):
        model = _linearise(problem, targets[rows], params[rows], scale[rows])
        scale[rows] = model.scale
        step = model.step(damping[rows])
        trial = _move(problem, params[rows], step)
        actual = model.rss - np.sum((targets[rows] - problem.values(trial)) ** 2, axis=1)
        predicted = model.decrease((trial - params[rows])[:, problem.free])

        # Nielsen's update (1999).
        better = (actual > 0) & (predicted > 0)
        relax = np.maximum(1 / 3, 1 - (2 * actual / predicted - 1) ** 3)
        damping[rows] *= np.where(better, relax, growth[rows])
        growth[rows] = np.where(better, 2, 2 * growth[rows])
        params[rows[better]] = trial[better]

        # The damped step, because the undamped one does not vanish at a singular minimum.
        stopped = np.isfinite(model.rss) & (model.decrease(step) <= model.rss_noise)
        status[rows[stopped]] = "converged"
        rows = rows[np.isfinite(model.rss) & ~stopped]
        if len(rows) == 0:
            break
        if iteration == max_iterations // 2:
            halfway = params.copy()

    # Without a finite minimum, a parameter travels for ever while the fitted values settle.
    drift = np.linalg.norm(problem.values(params[rows]) - problem.values(halfway[rows]), axis=1)
    status[rows[drift < SETTLED]] = "runaway"
    return scale, status


def _polish(
    problem: Problem, targets: np.ndarray, params: np.ndarray, scale: np.ndarray, rows: np.ndarray
) -> None:
    """Take undamped steps in place while they shrink: a test on rss leaves half the digits."""
    for _ in range(MAX_UNDAMPED_STEPS):
        if len(rows) == 0:
            break
        here = _linearise(problem, targets[rows], params[rows], scale[rows])
        trial = _move(problem, params[rows], here.step(np.zeros(len(rows))))
        there = _linearise(problem, targets[rows], trial, scale[rows])
        shrinks = there.undamped_decrease() < here.undamped_decrease()
        better = shrinks & (there.rss <= here.rss + 1e3 * here.rss_noise)
        rows = rows[better]
        params[rows] = trial[better]

"""cubafit and its peers, all judged by the parameters that they return."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

import cubafit

from .cases import Problem

GENEROUS = (
    "Differential evolution has SciPy's defaults and vectorised calls, and is followed by "
    "least_squares. Its bounds come from the truth: the range of x widened by half on each side "
    "for a position, 0 to 10 times the true value where the sign is known (all of NIST's), and "
    "otherwise ±10 times the true or the usual size, whichever is larger."
)

Answer = tuple[np.ndarray, bool]  # The parameters, and whether cubafit searched.


@dataclass(frozen=True)
class Outcome:
    params: np.ndarray | None
    rss: float
    reached: bool
    complaints: tuple[BaseException, ...]  # The solver's own warnings and errors.
    searched: bool
    seconds: float

    @property
    def silent_miss(self) -> bool:
        # That a model is slow says nothing about its minimum.
        told = any(not isinstance(c, cubafit.SlowModelWarning) for c in self.complaints)
        return not self.reached and not told

    @property
    def alarmed(self) -> bool:
        """Whether it searched, or warned of another minimum."""
        return self.searched or any(
            isinstance(c, cubafit.LocalMinimumWarning) for c in self.complaints
        )


def with_cubafit(problem: Problem, p0: np.ndarray | None = None) -> Outcome:
    def solve() -> Answer:
        fit = cubafit.fit(problem.model, problem.x, problem.y, p0, bounds=problem.bounds)
        return np.asarray(fit.params), fit._searched

    return _judge(problem, solve, cubafit.CubafitWarning, (cubafit.FitError, cubafit.InputError))


def with_curve_fit(problem: Problem, p0: np.ndarray | None = None) -> Outcome:
    def flat(x: np.ndarray, *params: float) -> np.ndarray:
        return np.ravel(problem.model(x, *params))

    def solve() -> Answer:
        bounds = problem.bounds or (-np.inf, np.inf)
        model, start = problem.model, p0
        if problem.y.ndim > 1:  # curve_fit cannot count the parameters of `flat`.
            model, start = flat, np.ones(problem.truth.size) if p0 is None else p0
        params, _ = optimize.curve_fit(model, problem.x, problem.y.ravel(), start, bounds=bounds)
        return params, False

    return _judge(problem, solve, optimize.OptimizeWarning, (RuntimeError, ValueError))


def with_evolution(problem: Problem) -> Outcome:
    # Both stages work in the unit cube and on residuals of order one, so that units do no harm.
    low, width = problem.generous[0], np.ptp(problem.generous, axis=0)
    spread = np.ptp(problem.y)

    def costs(population: np.ndarray) -> np.ndarray:
        params = (low + width * population.T).T[:, :, None]
        squares = ((problem.model(problem.x, *params) - problem.y[..., None, :]) / spread) ** 2
        sums = squares.sum(axis=-1).reshape(-1, population.shape[1]).sum(axis=0)
        return np.fmin(sums, 1e100)  # Also replaces NaN.

    def residuals(point: np.ndarray) -> np.ndarray:
        return np.ravel(problem.model(problem.x, *(low + width * point)) - problem.y) / spread

    def solve() -> Answer:
        best = optimize.differential_evolution(
            costs, [(0, 1)] * low.size, rng=0, polish=False, vectorized=True, updating="deferred"
        )
        polished = optimize.least_squares(
            residuals,
            best.x,
            bounds=(0, 1),
            x_scale="jac",
            ftol=1e-13,
            xtol=1e-13,
            gtol=None,
            max_nfev=5000,
        )
        return low + width * polished.x, False

    return _judge(problem, solve, optimize.OptimizeWarning, (ValueError,))


def _judge(
    problem: Problem,
    solve: Callable[[], Answer],
    warning: type[Warning],
    errors: tuple[type[Exception], ...],
) -> Outcome:
    params, searched, raised = None, False, []
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        warnings.simplefilter("always")
        began = time.perf_counter()
        try:
            params, searched = solve()
        except errors as error:
            raised.append(error)
        seconds = time.perf_counter() - began
    complaints = (*(w.message for w in caught if issubclass(w.category, warning)), *raised)
    rss = np.inf if params is None else problem.rss(params)
    return Outcome(params, rss, rss <= problem.enough, complaints, searched, seconds)

"""`plan` and `fit`: from the user's arguments to a problem and an estimate."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import noise
from .problem import Model, Problem, as_inputs, evaluate
from .results import Fit, Plan
from .solver import solve

Parameters = ArrayLike | Mapping[str, float] | None
Bounds = tuple[ArrayLike, ArrayLike] | Mapping[str, tuple[float, float]] | None


def plan(
    model: Model,
    x: Any,
    params: Parameters,
    *,
    sigma: ArrayLike | None = None,
    output_covariance: ArrayLike | None = None,
    bounds: Bounds = None,
    fixed: Mapping[str, float] | None = None,
) -> Plan:
    """The model at known parameters, to be measured at x with known noise."""
    x, fixed = as_inputs(x), fixed or {}
    named = _named_parameters(model, params) | dict(fixed)
    names, values = tuple(named), np.array(list(named.values()), dtype=float)
    shape = evaluate(model, x, values[None]).shape[1:]
    noise_factor = np.linalg.cholesky(noise.covariance(shape, sigma, output_covariance))
    free = np.array([name not in fixed for name in names])
    problem = Problem(model, x, noise_factor, free, *_limits(names, bounds))
    return Plan(problem, names, values, noise.standard_deviation(shape, sigma, output_covariance))


def fit(
    model: Model,
    x: Any,
    y: ArrayLike,
    p0: Parameters = None,
    *,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool | None = None,
    output_covariance: ArrayLike | None = None,
    bounds: Bounds = None,
    fixed: Mapping[str, float] | None = None,
) -> Fit:
    """The least-squares fit of the model to y, starting from p0."""
    start = plan(
        model, x, p0, sigma=sigma, output_covariance=output_covariance, bounds=bounds, fixed=fixed
    )
    problem, observed = start.problem, np.asarray(y, dtype=float)[None]
    params, status = solve(problem, problem.whiten(observed), start.params, max_iterations=10_000)

    residuals = observed - evaluate(model, problem.x, params)
    rss = float(np.sum(problem.whiten(residuals) ** 2))
    dof = observed.size - int(problem.free.sum())
    if absolute_sigma is None:
        absolute_sigma = noise.is_known(sigma, output_covariance)
    level = 1.0 if absolute_sigma else np.sqrt(rss / dof)
    return Fit(
        problem=replace(problem, noise_factor=level * problem.noise_factor),
        names=start.names,
        params=params[0],
        sigma=level * start.sigma,
        residuals=residuals[0],
        rss=rss,
        dof=dof,
        converged=status[0] not in ("runaway", "failed"),
    )


def _named_parameters(model: Model, given: Parameters) -> dict[str, float]:
    """The signature's defaults, else ones, overridden by what is given."""
    _, *arguments = inspect.signature(model).parameters.values()
    named = {a.name: 1.0 if a.default is a.empty else a.default for a in arguments}
    if given is None:
        return named
    if isinstance(given, Mapping):
        return named | dict(given)
    return dict(zip(named, np.asarray(given), strict=True))


def _limits(names: tuple[str, ...], bounds: Bounds) -> tuple[np.ndarray, np.ndarray]:
    if bounds is None or isinstance(bounds, Mapping):
        lower, upper = np.transpose([(bounds or {}).get(name, (-np.inf, np.inf)) for name in names])
    else:
        lower, upper = bounds
    return np.full(len(names), lower, dtype=float), np.full(len(names), upper, dtype=float)

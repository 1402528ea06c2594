"""`plan` and `fit`: from the user's arguments to a problem and an estimate."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .laws import EFFICIENCY, Law
from .noise import covariance, is_known, standard_deviation
from .problem import Model, Problem, as_inputs, evaluate, flatten
from .results import Fit, Plan
from .scoring import estimate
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
    noise: Any = None,
) -> Plan:
    """The model at known parameters, to be measured at x with known noise."""
    x, fixed = as_inputs(x), fixed or {}
    named = _named_parameters(model, params) | dict(fixed)
    names, values = tuple(named), np.array(list(named.values()), dtype=float)
    shape = evaluate(model, x, values[None]).shape[1:]
    noise_factor = np.linalg.cholesky(covariance(shape, sigma, output_covariance))
    free = np.array([name not in fixed for name in names])
    problem = Problem(model, x, noise_factor, free, *_limits(names, bounds))
    if noise is None:
        return Plan(
            problem, names, values, standard_deviation(shape, sigma, output_covariance), None
        )
    return _plan_under(replace(Law.of(noise), level=np.diag(noise_factor)), problem, names, values)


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
    noise: Any = None,
    loss: str | None = None,
) -> Fit:
    """The fit of the model to y, starting from p0. Under `noise` or `loss` it has no bounds."""
    start = plan(
        model, x, p0, sigma=sigma, output_covariance=output_covariance, bounds=bounds, fixed=fixed
    )
    problem, observed = start.problem, np.asarray(y, dtype=float)[None]
    if noise is not None or loss is not None:
        law = replace(Law.of(noise, loss), level=np.diag(problem.noise_factor))
        known = sigma is not None or law.counts if absolute_sigma is None else absolute_sigma
        return _fit_under(law, start, observed, known)
    params, status = solve(problem, problem.whiten(observed), start.params, max_iterations=10_000)

    residuals = observed - evaluate(model, problem.x, params)
    rss = float(np.sum(problem.whiten(residuals) ** 2))
    dof = observed.size - int(problem.free.sum())
    if absolute_sigma is None:
        absolute_sigma = is_known(sigma, output_covariance)
    level = 1.0 if absolute_sigma else np.sqrt(rss / dof)
    likeliest = 1.0 if absolute_sigma else np.sqrt(rss / observed.size)
    density = stats.norm.logpdf(problem.whiten(residuals), scale=likeliest).sum()
    return Fit(
        problem=replace(problem, noise_factor=level * problem.noise_factor),
        names=start.names,
        params=params[0],
        sigma=level * start.sigma,
        noise=None,
        residuals=residuals[0],
        rss=rss,
        dof=dof,
        converged=status[0] not in ("runaway", "failed"),
        log_likelihood=density - np.log(np.diag(problem.noise_factor)).sum(),
        n_estimated=int(problem.free.sum()) + (not absolute_sigma),
    )


def _plan_under(
    law: Law, problem: Problem, names: tuple[str, ...], params: np.ndarray, inflation: float = 1
) -> Plan:
    """A robust fit has the variance of least squares on `inflation` times the noise."""
    sigma = law.deviation(problem.means(params[None])[0])
    clean = replace(law, level=law.level * inflation * np.sqrt(EFFICIENCY)) if law.loss else law
    problem = replace(problem, noise_factor=np.diag(inflation * sigma), law=clean)
    shape = evaluate(problem.model, problem.x, params[None]).shape[1:]
    return Plan(problem, names, params, sigma.reshape(shape[::-1]).T, law)


def _fit_under(stated: Law, start: Plan, observed: np.ndarray, known: bool) -> Fit:
    problem, y, p = start.problem, flatten(observed)[0], int(start.problem.free.sum())
    params, law, converged = estimate(problem, stated, y, start.params, known)
    mean = problem.means(params[None])[0]
    inflation = max(law.sandwich(y, mean, p), known / np.sqrt(EFFICIENCY)) if law.loss else 1
    return Fit(
        **vars(_plan_under(law, problem, start.names, params, inflation)),
        residuals=(observed - evaluate(problem.model, problem.x, params[None]))[0],
        rss=float(np.sum(replace(law, level=stated.level).residuals(y, mean) ** 2)),
        dof=len(y) - p,
        converged=converged,
        log_likelihood=law.log_likelihood(y, mean, known),
        n_estimated=p + (not known) + (stated.setting is None and law.setting is not None),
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

"""The exponential model on the factorial design, where a fifth of the refits never end.

With m₋ and m₊ the means of the replicates at −1 and 1, and s = (1 + x) / 2, the refitted curve
tends to max(m₋, 0)^(1 − s) · m₊^s. A solver that stops falls short of that near x = 1.
"""

from collections.abc import Sequence

import numpy as np
from scipy import integrate, stats

import cubafit
from study.comparison import Outcome, rms
from study.scenarios import Scenario

RULES = {"mcnamee-stenger": cubafit.rules.mcnamee_stenger, "lu-darmofal": cubafit.rules.lu_darmofal}
METHODS = ("linear", *RULES)


def rows(outcomes: Sequence[Outcome]) -> list[list[object]]:
    outcome = next(o for o in outcomes if o.scenario.case.name == "exponential-factorial")
    scenario = outcome.scenario
    exact = _variance(scenario)
    ours = [scenario.plan().predict(scenario.grid.points, method).variance for method in METHODS]
    ideal = [_variance_by(rule(len(scenario.case.x)), scenario) for rule in RULES.values()]
    return [
        ["in closed form", *(rms(found - exact) for found in (ours[0], *ideal)), "0"],
        ["by cubafit", *(rms(found - exact) for found in (*ours, outcome.truth))],
    ]


def _variance(scenario: Scenario) -> np.ndarray:
    case, s = scenario.case, (1 + scenario.grid.points) / 2
    low, high = scenario.model([-1.0, 1.0], *case.params)
    spread = case.sigma / np.sqrt(2)
    first, second = (
        _power_mean(low, spread, k * (1 - s)) * _power_mean(high, spread, k * s) for k in (1, 2)
    )
    return second - first**2


def _power_mean(mean: float, spread: float, powers: np.ndarray) -> np.ndarray:
    """Of max(m, 0) for a normal m, with 0⁰ = 1."""
    density = stats.norm(mean, spread).pdf
    moments, _ = integrate.quad_vec(lambda m: m**powers * density(m), 0, mean + 10 * spread)
    return np.where(powers == 0, 1, moments)


def _variance_by(rule: cubafit.Rule, scenario: Scenario) -> np.ndarray:
    case, s = scenario.case, (1 + scenario.grid.points) / 2
    observed = scenario.model(case.x, *case.params) + case.sigma * rule.points
    low, high = (observed[:, case.x == end].mean(axis=1, keepdims=True) for end in (-1, 1))
    curves = np.maximum(low, 0) ** (1 - s) * high**s
    return rule.weights @ (curves - rule.weights @ curves) ** 2

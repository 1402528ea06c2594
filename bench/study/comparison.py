"""The main comparison: each method, centred at the truth and at estimates of it."""

from dataclasses import dataclass

import numpy as np

import cubafit
from study.scenarios import Scenario

RULES = ("linear", "sigma-points", "mcnamee-stenger", "lu-darmofal", "reduced")
METHODS = (*RULES, "auto", "monte-carlo")


@dataclass(frozen=True)
class Effort:
    samples: int
    """Refits behind the true variance. They are also the estimates."""
    estimates: int
    """How many of them the rules are centred at."""
    sampled_estimates: int
    """The same for the methods that may sample, which cost far more."""
    threads: int | None = None


@dataclass(frozen=True)
class Outcome:
    scenario: Scenario
    refits: cubafit.Refits
    truth: np.ndarray
    """The variance on the grid, at the true parameters."""
    at_truth: dict[str, float]
    """The root-mean-square error of each method there."""
    at_estimates: dict[str, np.ndarray]
    """The same at the first refits. Not finite where a method gave no finite variance."""
    kinds: np.ndarray
    """The status of those refits, with "nearly singular" set apart from "converged"."""
    sampling_gap: float
    """Between `truth` and Monte Carlo from another seed."""
    interpolation_gap: float

    @property
    def distances(self) -> np.ndarray:
        """Of the estimates from the true parameters."""
        return np.linalg.norm(self.refits.params - self.scenario.case.params, axis=1)

    def convergence(self) -> tuple[np.ndarray, np.ndarray]:
        """Numbers of samples, and the variance at the probe from that many."""
        values = self.scenario.case.function(self.scenario.probe, *self.refits.params.T)
        counts = np.geomspace(16, len(values), 80).round().astype(int)
        return counts, np.array([np.nanvar(values[:count]) for count in counts])


def compare(scenario: Scenario, effort: Effort) -> Outcome:
    grid, plan = scenario.grid, scenario.plan()

    def variance(centre: cubafit.Plan, method: str, **options: int) -> np.ndarray:
        if method == "monte-carlo":
            options = {"samples": 4096, **options}
        found = centre.predict(grid.nodes, method, threads=effort.threads, **options)
        return grid.from_nodes(found.variance)

    refits = plan.refit("monte-carlo", samples=effort.samples, threads=effort.threads)
    truth = variance(plan, "monte-carlo", samples=effort.samples)
    rival = variance(plan, "monte-carlo", samples=effort.samples, seed=1)
    direct = plan.predict(grid.points, "monte-carlo", samples=256, threads=effort.threads).variance

    at_estimates = {
        method: np.full(effort.estimates if method in RULES else effort.sampled_estimates, np.nan)
        for method in METHODS
    }
    kinds = refits.status[: effort.estimates].copy()
    for i in np.flatnonzero(kinds != "failed"):
        centre = scenario.plan(refits.params[i])
        if kinds[i] == "converged" and _nearly_singular(centre):
            kinds[i] = "nearly singular"
        for method, errors in at_estimates.items():
            if i < len(errors):
                errors[i] = rms(variance(centre, method) - truth)

    return Outcome(
        scenario,
        refits,
        truth,
        {method: rms(variance(plan, method) - truth) for method in METHODS},
        at_estimates,
        kinds,
        rms(rival - truth),
        rms(variance(plan, "monte-carlo", samples=256) - direct),
    )


def _nearly_singular(plan: cubafit.Plan) -> bool:
    """Whether the Jacobian, with columns of one length, has a condition number above 1,000."""
    with np.errstate(invalid="ignore"):
        correlation = plan.covariance / np.outer(plan.stderr, plan.stderr)
    return not np.isfinite(correlation).all() or np.linalg.cond(correlation) > 1000**2


def rms(values: np.ndarray) -> float:
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.mean(values**2)))

"""Judges the default design against the linearised optimum by long Monte Carlo runs, and times it.

Usage, with tests on PYTHONPATH: python bench/design.py [--quick]
The exit status is 1 if a default design is the worse one in the median of the runs.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import cubafit
from problems.cases import michaelis_menten, saturation
from problems.classic import logistic

SCRAMBLES = 4


@dataclass(frozen=True)
class Task:
    name: str
    model: Callable[..., Any]
    params: tuple[float, ...]
    candidates: np.ndarray
    n: int
    sigma: float

    def design(self, criterion: str, method: str, threads: int | None) -> cubafit.Design:
        arguments = self.model, self.params, self.candidates, self.n
        return cubafit.optimal_design(
            *arguments, sigma=self.sigma, criterion=criterion, method=method, threads=threads
        )


MIXTURES = np.reshape(np.meshgrid(np.linspace(0.01, 0.99, 15), [298.15, 335.15, 373.15]), (2, -1))
TASKS = [
    Task("Michaelis–Menten", michaelis_menten, (212.7, 0.064), np.linspace(0.01, 1.1, 110), 6, 11),
    Task("saturation", saturation, (19.14, 0.531), np.linspace(0.1, 7, 70), 6, 2.5),
    Task("exponential", cubafit.models.Exponential(), (0.2, 1.2), np.linspace(-1, 1, 101), 4, 0.1),
    Task("logistic", logistic, (2.35, 1.48, 1.04), np.geomspace(0.05, 50, 60), 6, 0.15),
    Task("NRTL", cubafit.models.NRTL(), (-173.4982, -61.8175), MIXTURES, 9, 0.1),
]


def judge(task: Task, design: cubafit.Design, **options: Any) -> float:
    """The design's criterion by sampling."""
    if design.criterion == "D":
        spread = design.plan.propagate(lambda *params: params, "monte-carlo", **options)
        return float(np.linalg.det(spread.covariance()))
    variance = design.plan.predict(task.candidates, "monte-carlo", **options).variance
    return float(variance.max() if design.criterion == "G" else variance.mean())


def compare(task: Task, criterion: str, **options: Any) -> tuple[str, bool]:
    """The change in the criterion as text, and whether it is for the worse."""
    designs = [task.design(criterion, method, options["threads"]) for method in ("auto", "linear")]
    if np.array_equal(designs[0].indices, designs[1].indices):
        return "same design", False
    # Seeds that the search has not met.
    values = [[judge(task, d, seed=100 + s, **options) for d in designs] for s in range(SCRAMBLES)]
    changes = [100 * (default / linear - 1) for default, linear in values]
    change, error = np.mean(changes), np.std(changes, ddof=1) / np.sqrt(SCRAMBLES)
    return f"{change:+.3g} ± {error:.1g} %", not np.median(changes) <= 0


def time_search(sigma: float, criterion: str, threads: int | None) -> str:
    task = Task("", logistic, (2.35, 1.48, 1.04), np.geomspace(0.05, 50, 1000), 12, sigma)
    wall, cpu = time.perf_counter(), time.process_time()
    task.design(criterion, "auto", threads)
    return f"{time.perf_counter() - wall:.2f} s ({time.process_time() - cpu:.2f} s CPU)"


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description="Judges and times optimal_design.")
    parser.add_argument("--quick", action="store_true", help="one noise level, and short runs")
    parser.add_argument("--threads", type=int, help="by default every core")
    arguments = parser.parse_args()
    samples, threads = 2**13 if arguments.quick else 2**18, arguments.threads
    warnings.simplefilter("ignore", cubafit.CubafitWarning)

    print(f"Default against linearised optimum, by {SCRAMBLES} × {samples} refits\n")
    row("model", "n", "σ", *"GID")
    row(*["---"] * 6)
    worse = False
    factors = [1] if arguments.quick else [0.5, 1, 2]
    for task in (replace(task, sigma=f * task.sigma) for task in TASKS for f in factors):
        if task.model is logistic and task.sigma > 0.2:
            continue  # so many refits run away that judging it takes minutes
        results = [compare(task, c, samples=samples, threads=threads) for c in "GID"]
        row(task.name, str(task.n), f"{task.sigma:g}", *(text for text, _ in results))
        worse |= any(verdict for _, verdict in results)

    print("\n12 of 1,000 candidates for the traced logistic model of three parameters\n")
    row("σ", *"GID")
    row(*["---"] * 4)
    for sigma in (0.02, 0.1, 0.25):
        row(f"{sigma:g}", *(time_search(sigma, criterion, threads) for criterion in "GID"))
    return int(worse)


if __name__ == "__main__":
    sys.exit(main())

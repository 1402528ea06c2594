"""The variance of each method against the truth, and whether it warns when it is off."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import cubafit

from .catalogue import KINKED, SET_ASIDE, Problem
from .report import table
from .truth import true_variance

ALLOWED = 0.02
FULL_RULES = ("sigma-points", "mcnamee-stenger", "lu-darmofal")
MOST_ROWS = 60  # For the full rules, whose cost grows with the square of this.
SHORTER = {"Bennett5": 1 / 128, "stat5": 1 / 4}  # Their refits crawl along a curved valley.


@dataclass(frozen=True)
class Outcome:
    name: str
    n: int
    p: int
    truth: np.ndarray
    doubt: np.ndarray  # The truth's own relative standard error.
    found: dict[str, cubafit.Prediction]

    def errors(self, method: str) -> np.ndarray:
        """Relative, at each point whose variance is not zero. A NaN counts as infinite."""
        varies = self.truth != 0
        errors = abs(np.ravel(self.found[method].variance)[varies] / self.truth[varies] - 1)
        return np.where(np.isnan(errors), np.inf, errors)

    def warns(self, method: str) -> bool:
        return bool(self.found[method].warnings)

    def is_off(self, method: str) -> bool:
        return bool(self.errors(method).max() > ALLOWED)

    def within_estimate(self) -> np.ndarray:
        estimate = np.ravel(self.found["auto"].error)[self.truth != 0]
        return self.errors("auto") < np.maximum(3 * estimate, 0.002)

    def is_smooth(self) -> bool:
        """It has no bound or corner, its truth settles, and linearisation is within 5 % of that."""
        settles = self.name not in KINKED and np.nanmax(self.doubt) < 0.005
        return bool(settles and self.errors("linear").max() < 0.05)

    def row(self) -> list[object]:
        def cell(method: str) -> str:
            if method not in self.found:
                return ""
            return percent(self.errors(method).max()) + " !" * self.warns(method)

        auto = self.found["auto"]
        return [
            *(self.name + " †" * (self.name in SET_ASIDE), self.n, self.p),
            percent(np.nanmax(self.doubt)),
            *map(cell, ("linear", "lu-darmofal", "reduced", "auto")),
            *(percent(np.max(auto.error)), auto.n_refits),
        ]


def percent(share: float) -> str:
    return f"{100 * share:.{2 if share < 0.1 else 0}f}" if share < 10 else "> 999"


def measure(name: str, problem: Problem, effort: float, cache: Path | None) -> Outcome:
    effort *= SHORTER.get(name, 1)
    kept = cache and cache / f"{name}-{effort:g}.npy"
    truth = np.load(kept) if kept and kept.exists() else np.array(true_variance(problem, effort))
    if kept:
        np.save(kept, truth)
    plan, n = problem.plan(), np.shape(problem.x)[-1]
    rows = np.size(problem.model(problem.x, *plan.params))
    methods = ("linear", "reduced", "auto", *(FULL_RULES if rows <= MOST_ROWS else ()))
    found = {method: problem.run(plan, method) for method in methods}
    return Outcome(name, n, len(plan.params), truth[0], truth[1], found)


def targets(outcomes: list[Outcome]) -> list[tuple[str, str, bool]]:
    """For each target: its name, the figure, and whether it is met."""
    silent = sum(o.is_off("auto") and not o.warns("auto") for o in outcomes)
    warned = sum(o.warns("auto") for o in outcomes)
    within = np.concatenate([o.within_estimate() for o in outcomes])
    most = max(
        (o.found["auto"].n_refits for o in outcomes if o.is_smooth() and o.p <= 4), default=0
    )
    return [
        ("Off by more than 2 % with no warning", f"{silent} of {len(outcomes)}", silent == 0),
        ("Warnings", f"{warned} of {len(outcomes)}", 5 * warned <= len(outcomes)),
        (
            "Points within three times `error`, or 0.2 %",
            f"{within.sum()} of {within.size}",
            bool(within.mean() >= 0.95),
        ),
        ("Most refits on a smooth problem with p ≤ 4", str(most), 0 < most <= 300),
    ]


def warning_counts(outcomes: list[Outcome], method: str) -> list[object]:
    ran = [o for o in outcomes if method in o.found]
    off = [o.warns(method) for o in ran if o.is_off(method)]
    close = [o.warns(method) for o in ran if o.errors(method).max() < ALLOWED / 2]
    silent = ", ".join(o.name for o in ran if o.is_off(method) and not o.warns(method))
    return [method, f"{sum(off)} of {len(off)}", f"{sum(close)} of {len(close)}", silent]


def study(problems: dict[str, Callable[[], Problem]], effort: float, cache: Path | None) -> bool:
    """Prints the tables, and says whether `auto` meets its targets."""
    outcomes = [measure(name, make(), effort, cache) for name, make in problems.items()]
    print("Largest error of the variance, in %. ! marks a warning, † a problem set aside.\n")
    header = ["Problem", "n", "p", "Truth ±", "linear", "lu-darmofal", "reduced", "auto"]
    print(table([*header, "`error`", "Refits"], [o.row() for o in outcomes]))

    overall, aside = targets(outcomes), [o for o in outcomes if o.name in SET_ASIDE]
    columns = {"All problems": overall} | ({"Set aside": targets(aside)} if aside else {})
    rows = [[row[0][0], *(part[1] for part in row)] for row in zip(*columns.values(), strict=True)]
    print(table(["`auto`", *columns], rows))
    rows = [warning_counts(outcomes, method) for method in (*FULL_RULES, "reduced")]
    print(
        table(
            ["Method", "Warns when off by over 2 %", "Warns when within 1 %", "Off in silence"],
            rows,
        )
    )
    return all(met for _, _, met in overall)

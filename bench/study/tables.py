"""The study's figures in numbers, as Markdown."""

from collections.abc import Iterable, Sequence

import numpy as np

from study import limit, validation
from study.comparison import METHODS, Outcome, rms

STATUSES = ("converged", "singular", "runaway", "failed")
KINDS = (STATUSES[0], "nearly singular", *STATUSES[1:])


def report(outcomes: Sequence[Outcome]) -> str:
    sections = {
        "Table 1: errors on the quadratic model": _table_1(),
        "Root-mean-square error of the variance, at the true parameters": _table(
            ["case", *METHODS], ([o.scenario.name, *o.at_truth.values()] for o in outcomes)
        ),
        "Exponential, factorial: the error against the limit of endless refits": _table(
            ["refits", *limit.METHODS, "monte-carlo"], limit.rows(outcomes)
        ),
        "The true variance: its size, and the errors of sampling and interpolating it": _table(
            ["case", "size", "sampling", "interpolation"],
            (
                [o.scenario.name, rms(o.truth), o.sampling_gap, o.interpolation_gap]
                for o in outcomes
            ),
        ),
        "How the estimates ended": _table(
            ["case", *STATUSES],
            (
                [o.scenario.name, *(np.sum(o.refits.status == s) for s in STATUSES)]
                for o in outcomes
            ),
        ),
        "The estimates that the methods are centred at": _table(
            ["case", *KINDS],
            ([o.scenario.name, *(np.sum(o.kinds == k) for k in KINDS)] for o in outcomes),
        ),
        "Error at estimates: median / 90th percentile (how many gave no finite variance)": _table(
            ["case", *(f"{m}, {len(e)}" for m, e in outcomes[0].at_estimates.items())],
            ([o.scenario.name, *map(_spread, o.at_estimates.values())] for o in outcomes),
        ),
        "Estimates at which a method is closer / further than linear, by over 1 %": _table(
            ["case", *METHODS[1:]],
            ([o.scenario.name, *(_wins(o, method) for method in METHODS[1:])] for o in outcomes),
        ),
    }
    return "\n".join(f"## {title}\n\n{table}\n" for title, table in sections.items())


def _table_1() -> str:
    rows = []
    for method in validation.METHODS:
        rows.append([f"{method}, paper", *validation.PUBLISHED[method]])
        for quantity, size in (("std", 10), ("std", 100), ("variance", 100)):
            found = validation.statistics(validation.errors(method, size, quantity))
            rows.append([f"{method}, {quantity}, {size} × {size}", *found])
    return _table(["", *validation.STATISTICS], rows, digits=3)


def _ranked(errors: np.ndarray) -> np.ndarray:
    """No answer ranks as the worst one."""
    return np.where(np.isfinite(errors), errors, np.inf)


def _spread(errors: np.ndarray) -> str:
    median, high = np.percentile(_ranked(errors), [50, 90], method="higher")
    missing = np.sum(~np.isfinite(errors))
    return f"{median:.1e} / {high:.1e}" + (f" ({missing})" if missing else "")


def _wins(outcome: Outcome, method: str) -> str:
    own = _ranked(outcome.at_estimates[method])
    linear = _ranked(outcome.at_estimates["linear"])[: len(own)]
    return f"{100 * np.mean(1.01 * own < linear):.0f} / {100 * np.mean(own > 1.01 * linear):.0f} %"


def _table(heading: Sequence[str], rows: Iterable[Sequence[object]], digits: int = 2) -> str:
    def cell(entry: object) -> str:
        return f"{entry:.{digits - 1}e}" if isinstance(entry, float) else str(entry)

    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join("| " + " | ".join(map(cell, line)) + " |" for line in lines)

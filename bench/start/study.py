"""The tables, and the targets that each of them bears on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import binom

from accuracy.report import table
from problems import nist

from .cases import Problem, case
from .solvers import Outcome, with_cubafit, with_curve_fit, with_evolution

PEER_TRUTHS = 5
TIMINGS = 3
MOST_CALLS = 25


@dataclass(frozen=True)
class Target:
    part: str
    wanted: str
    measured: str
    met: bool
    clearly_missed: bool  # By more than chance or a busy machine explains.


def nist_problem(name: str) -> Problem:
    certified = nist.load(name)
    return Problem(
        name=name,
        model=certified.function,
        x=certified.x,
        y=certified.y,
        truth=certified.params,
        bounds=None,
        generous=np.sort([np.zeros_like(certified.params), 10 * certified.params], axis=0),
        reference=certified.rss,
        enough=1e-20 if name == "Lanczos1" else certified.rss * (1 + 1e-6),
        p0=certified.starts[1],
        noise=certified.sigma,
    )


def nist_study(peers: bool, verbose: bool) -> list[Target]:
    solvers = {"curve_fit": with_curve_fit} | ({"evolution": with_evolution} if peers else {})
    rows, outcomes, calls, misses = [], [], [], []
    for name in nist.FUNCTIONS:
        problem = nist_problem(name)
        runs = [
            (with_cubafit(problem), with_curve_fit(problem, problem.p0)) for _ in range(TIMINGS)
        ]
        seconds, one_call = np.min([[run.seconds for run in pair] for pair in runs], axis=0)
        ours = runs[0][0]
        outcomes.append([ours, *(solve(problem) for solve in solvers.values())])
        calls.append(seconds / one_call)
        rows.append([name, *map(_verdict, outcomes[-1]), _ms([seconds]), f"{calls[-1]:.1f}"])
        if not ours.reached:
            misses.append(_describe(problem, ours))
    reached = [sum(o.reached for o in column) for column in zip(*outcomes, strict=True)]
    rows.append(["**Reached**", *reached, "", ""])

    print("## NIST, with no start\n")
    print("The last column is cubafit's time in curve_fit calls from NIST's nearer start.\n")
    print(table(["Problem", "cubafit", *solvers, "cubafit, ms", "In calls"], rows))
    if verbose and misses:
        print(*misses, "", sep="\n")
    total, median = len(calls), float(np.median(calls))
    solved = reached[0] == total
    return [
        Target("NIST", f"all {total} reached", str(reached[0]), solved, not solved),
        Target(
            "NIST",
            f"median time at most {MOST_CALLS} curve_fit calls",
            f"{median:.1f} (worst {max(calls):.1f})",
            median <= MOST_CALLS,
            median > 2 * MOST_CALLS,
        ),
    ]


def family_study(
    part: str, names: Iterable[str], truths: int, seed: int, peers: bool, verbose: bool
) -> list[Target]:
    rows, notes, scatter = [], [], []
    all_cold: list[Outcome] = []
    all_warm: list[Outcome] = []
    compared: dict[str, list[Outcome]] = {"cubafit": [], "curve_fit": [], "evolution": []}
    for name in names:
        cold, warm = [], []
        for k in range(truths):
            problem = case(name, k, seed)
            freedom = problem.y.size - problem.truth.size
            scatter.append(np.sqrt(problem.reference / freedom) / problem.noise)
            cold.append(with_cubafit(problem))
            if not cold[-1].reached:
                notes.append(_describe(problem, cold[-1]))
            if problem.p0 is not None:
                warm.append(with_cubafit(problem, problem.p0))
                if warm[-1].alarmed or not warm[-1].reached:
                    notes.append(_describe(problem, warm[-1], ", from a good p0"))
            if peers and k < PEER_TRUTHS:
                compared["cubafit"].append(cold[-1])
                compared["curve_fit"].append(with_curve_fit(problem))
                compared["evolution"].append(with_evolution(problem))
        rows.append([name, *_cold_cells(cold), *_warm_cells(warm)])
        all_cold += cold
        all_warm += warm

    print(f"## {part}: {len(rows)}, with {truths} truths each\n")
    print(
        f"At the reference minima the residuals are {min(scatter):.2f} to {max(scatter):.2f} "
        f"times the noise (median {np.median(scatter):.2f}). "
        f"{len(all_warm)} of {len(all_cold)} cases have a good p0.\n"
    )
    columns = ["Reached", "Missed silently", "Reached but warned", "Median ms"]
    rows.append(["**All**", *_cold_cells(all_cold), *_warm_cells(all_warm)])
    print(table(["Family", *columns, "Good p0: searched or warned", "Good p0: reached"], rows))
    if peers:
        print(f"Beside the peers, on the first {min(truths, PEER_TRUTHS)} truths of each:\n")
        print(table(["Solver", *columns], ([s, *_cold_cells(o)] for s, o in compared.items())))
    if verbose and notes:
        print(*notes, "", sep="\n")
    return [
        _rare(part, "at most 3 % missed", [not o.reached for o in all_cold], 0.03),
        _rare(part, "at most 0.5 % missed silently", [o.silent_miss for o in all_cold], 0.005),
        _rare(
            part,
            "under 1 % search or warn from a good p0",
            [o.alarmed for o in all_warm],
            float(np.nextafter(0.01, 0)),
        ),
    ]


def _rare(part: str, wanted: str, events: Sequence[bool], most: float) -> Target:
    count, n = sum(events), len(events)
    chance = binom.sf(count - 1, n, most)  # Of so many, if the true share were on the target.
    measured = f"{_share(events)} ({count} of {n})"
    return Target(part, wanted, measured, count <= most * n, bool(chance < 0.01))


def _cold_cells(outcomes: Sequence[Outcome]) -> list[str]:
    return [
        _share([o.reached for o in outcomes]),
        _share([o.silent_miss for o in outcomes]),
        _share([o.reached and bool(o.complaints) for o in outcomes]),
        _ms([o.seconds for o in outcomes]),
    ]


def _warm_cells(outcomes: Sequence[Outcome]) -> list[str]:
    return [_share([o.alarmed for o in outcomes]), _share([o.reached for o in outcomes])]


def _share(events: Sequence[bool]) -> str:
    return f"{100 * np.mean(events):.1f} %" if events else "–"


def _ms(seconds: Sequence[float]) -> str:
    return f"{1000 * np.median(seconds):.2f}"


def _verdict(outcome: Outcome) -> str:
    if outcome.reached:
        return "reached, warned" if outcome.complaints else "reached"
    return "missed silently" if outcome.silent_miss else "missed, said so"


def _describe(problem: Problem, outcome: Outcome, how: str = "") -> str:
    def listed(params: np.ndarray | None) -> str:
        return "nothing" if params is None else ", ".join(f"{value:.10g}" for value in params)

    lines = [
        f"- {problem.name}{how}: rss is {outcome.rss / problem.reference:.6g} times the reference"
        + (", after a search" if outcome.searched else ""),
        f"truth: {listed(problem.truth)}",
        f"found: {listed(outcome.params)}",
        *(f"{type(c).__name__}: {' '.join(str(c).split())}" for c in outcome.complaints),
    ]
    return "\n  - ".join(lines)

"""Prints the tables on differential equations in docs/performance.md, as Markdown."""

import argparse
import math
import os
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import curve_fit

import cubafit
from equations import peers
from equations.problem import SMOOTH, STIFF, Problem
from problems.dynamic import GAS_OIL
from speed.refits import ACCURACY, Timing
from speed.report import Figure, digits, print_figures, print_row
from speed.timing import least_times

TARGETS = {"solve_ivp": 2000, "odeint": 300, "diffrax": 15, "Jets": 2, "CVODES": 5}


def tuned(problem: Problem, peer: peers.Peer) -> tuple[float, float]:
    """The loosest tolerances that are accurate, or else the loosest of the most accurate."""

    def loosest(candidates: list[tuple[float, float]]) -> tuple[float, float]:
        best, least = candidates[0], math.inf
        for tolerances in candidates:
            error = problem.error(peer(*tolerances)[0])
            if error <= ACCURACY:
                return tolerances
            if error < least / 2:
                best, least = tolerances, error
        return best

    rtol, _ = loosest([(10.0**-k, 1e-9) for k in range(4, 12)])
    return loosest([(rtol, 10.0**-k) for k in range(10)])


def compare(problem: Problem, others: dict[str, peers.Peer]) -> dict[str, Timing]:
    """All take turns, so that they meet the same noise."""
    samples = 64 * problem.few
    settings = {name: tuned(problem, peer) for name, peer in others.items()}
    times = {"traced": Timing(math.inf, problem.error(problem.refits(problem.few)))}
    for _ in range(3):
        (seconds,) = least_times(lambda: problem.refits(samples), budget=0.3)
        times["traced"].microseconds = min(times["traced"].microseconds, 1e6 * seconds / samples)
        for name, peer in others.items():
            params, seconds = peer(*settings[name])
            own = times.setdefault(name, Timing(math.inf, problem.error(params)))
            own.microseconds = min(own.microseconds, 1e6 * seconds / len(params))
    return times


def table(names: tuple[str, ...], binary: str, chosen: list[str]) -> Iterator[Figure]:
    rows = []
    for name in names:
        problem = Problem(name)
        makers = {
            "Jets": lambda p: peers.native(p, binary),
            "CVODES": lambda p: peers.native(p, binary),
            "diffrax": peers.diffrax,
            "odeint": lambda p: peers.scipy(p, "odeint"),
            "solve_ivp": lambda p: peers.scipy(p, "DOP853"),
        }
        rows.append(compare(problem, {peer: makers[peer](problem) for peer in chosen}))
    print()
    print_row("system", *rows[0])
    print_row("---", *["---:"] * len(rows[0]))
    for name, row in zip(names, rows, strict=True):
        print_row(name, *(f"{digits(t.microseconds)} ({t.error:.0e})" for t in row.values()))
    for peer in chosen:
        gains = [row[peer].microseconds / row["traced"].microseconds for row in rows]
        yield (
            f"traced over {peer}, geometric mean",
            np.exp(np.log(gains).mean()),
            "≥",
            TARGETS[peer],
        )


def whole_answer() -> Figure:
    t, y, p0, grid = GAS_OIL.times, GAS_OIL.simulate(), [10, 10, 2], np.linspace(0, 1, 100)

    def by_odeint(t: Any, *k: float) -> Any:
        rates = [float(value) for value in k]
        return odeint(lambda y, t: GAS_OIL.slopes(t, y.tolist(), math, *rates), [1, 0], t).T.ravel()

    ours, theirs = least_times(
        lambda: cubafit.fit(GAS_OIL, t, y, p0).band(grid, threads=1),
        lambda: curve_fit(by_odeint, t, y.ravel(), p0),
        budget=1,
    )
    return "gas oil: fit and band at 100 times, in curve_fit calls", ours / theirs, "≤", 1


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m equations", description=__doc__)
    parser.add_argument("--binary", required=True, help="the path of cubafit-equation-peers")
    parser.add_argument("--peers", nargs="+", choices=TARGETS, default=list(TARGETS))
    arguments = parser.parse_args()
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # JAX would take every core
    warnings.simplefilter("ignore")
    explicit = [peer for peer in reversed(arguments.peers) if peer != "CVODES"]
    print("\nµs per refit on one core (error of the variance)")
    figures = [*table(SMOOTH, arguments.binary, explicit)] if explicit else []
    if "CVODES" in arguments.peers and peers.has_cvodes(arguments.binary):
        figures += table(STIFF, arguments.binary, ["CVODES"])
    print_figures([*figures, whole_answer()])


if __name__ == "__main__":
    main()

"""Runs the benchmark binary, adds the Python solvers, and prints the results as Markdown."""

import argparse
import json
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np

import cubafit
from speed import noise, scaling
from speed.models import SMALL
from speed.refits import Problem, Timing
from speed.report import Figure, digits, print_figures, print_row

SOLVERS = ("compiled", "traced", "TinySolver", "ceres::Solve", "curve_fit")
NATIVE = {"cubafit": "compiled", "tinysolver": "TinySolver", "ceres": "ceres::Solve"}


def run_binary(binary: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "results.json")
        subprocess.run([binary, "--json", path], check=True, stdout=sys.stderr)
        return json.loads(path.read_text())


def ratios(times: dict[str, dict[str, Timing]]) -> Iterator[Figure]:
    def gains(ours: str, peer: str, names: Any) -> Any:
        return np.array([times[n][peer].microseconds / times[n][ours].microseconds for n in names])

    for ours, peer, target in (
        ("traced", "TinySolver", 10),
        ("traced", "curve_fit", 600),
        ("compiled", "TinySolver", 12),
    ):
        mean = geometric_mean(gains(ours, peer, SMALL))
        yield f"{ours} over {peer}, geometric mean of five", mean, "≥", target
    yield (
        "traced over curve_fit, least of five",
        gains("traced", "curve_fit", SMALL).min(),
        "≥",
        300,
    )
    large = [name for name in times if name not in SMALL]
    least = min(gains(ours, peer, large).min() for ours in SOLVERS[:2] for peer in SOLVERS[2:])
    yield "either over any peer, least of the two large", least, "≥", 1


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m speed", description=__doc__)
    parser.add_argument("--binary", required=True, help="the path of cubafit-bench")
    native = run_binary(parser.parse_args().binary)
    warnings.simplefilter("ignore", cubafit.CubafitWarning)
    problems = [Problem(described) for described in native["problems"]]

    print(
        f"\nµs per refit on one core (error of the variance); {native['isa']}", cubafit.build_info()
    )
    print()
    print_row("problem (n)", *SOLVERS, "evaluations", "in model")
    print_row("---", *["---:"] * 7)
    times = {}
    for problem in problems:
        rows = {NATIVE[r["solver"]]: r for r in native["rows"] if r["problem"] == problem.name}
        found = {name: Timing(row["microseconds"], row["error"]) for name, row in rows.items()}
        times[problem.name] = found = found | {
            "traced": problem.traced(),
            "curve_fit": problem.curve_fit(),
        }
        print_row(
            f"{problem.name} ({problem.x.shape[-1]:,})",
            *(f"{digits(found[s].microseconds)} ({found[s].error:.0e})" for s in SOLVERS),
            f"{rows['compiled']['evaluations']:.1f}",
            f"{100 * rows['compiled']['share']:.0f} %",
        )

    small = [problem for problem in problems if problem.name in SMALL]
    others = scaling.threads(small), scaling.memory(), scaling.growth(), scaling.small_calls()
    print_figures(chain(ratios(times), *others, noise.refit_costs()))


if __name__ == "__main__":
    main()

"""Prints the tables of docs/accuracy.md. The exit status is 1 if a target is missed."""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

import cubafit

from . import coverage, hard, noise_coverage, noise_variances, noise_warnings, variances
from .catalogue import PROBLEMS
from .equations import EQUATIONS

STUDIES = (
    "variances",
    "equations",
    "coverage",
    "hard",
    "noise-variances",
    "noise-coverage",
    "noise-warnings",
)
QUICK = ["saturation-6", "nrtl-equidistant", "puromycin", "logistic-300", "bound-near", "half-life"]
QUICK += ["michaelis-menten-12", "python-growth", "two-outputs", "heated"]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m accuracy", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few problems and short runs")
    parser.add_argument("--only", choices=STUDIES, help="one of the studies")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the truth between runs")
    arguments = parser.parse_args()
    if arguments.cache:
        arguments.cache.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", cubafit.CubafitWarning)  # They are read from the results.
    np.seterr(all="ignore")

    met = True
    chosen = [arguments.only] if arguments.only else STUDIES
    if "variances" in chosen:
        quick = {name: (PROBLEMS | EQUATIONS)[name] for name in QUICK}
        problems, effort = (quick, 1 / 8) if arguments.quick else (PROBLEMS, 1)
        met &= variances.study(problems, effort, arguments.cache)
    if "equations" in chosen and not arguments.quick:
        met &= variances.study(EQUATIONS, 1 / 8, arguments.cache)
    if "coverage" in chosen:
        met &= coverage.quick_study() if arguments.quick else coverage.study(4000)
    if "hard" in chosen:
        met &= hard.study(300 if arguments.quick else 4000)
    if "noise-variances" in chosen:
        met &= noise_variances.study(16_000 if arguments.quick else 64_000, arguments.quick)
    if "noise-coverage" in chosen:
        met &= noise_coverage.study(500 if arguments.quick else 4000, arguments.quick)
    if "noise-warnings" in chosen and not arguments.quick:
        met &= noise_warnings.study(4000)
    print("All targets that were checked are met." if met else "A target is missed.")
    return 0 if met else 1


sys.exit(main())

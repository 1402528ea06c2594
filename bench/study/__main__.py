"""Usage, with bench and tests on PYTHONPATH: python -m study [--quick]

The exit status is 1 if one of the claims in claims.py does not hold.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import cubafit
from study import claims, figures, tables
from study.comparison import Effort, compare
from study.scenarios import SCENARIOS


def main() -> int:
    parser = argparse.ArgumentParser(prog="study", description="Reruns the paper's experiments.")
    parser.add_argument("--quick", action="store_true", help="few samples and estimates")
    parser.add_argument("--threads", type=int, help="by default every core")
    parser.add_argument("--output", type=Path, default=Path("build/study"))
    arguments = parser.parse_args()
    counts = (2**14, 32, 2) if arguments.quick else (2**20, 1024, 64)
    effort = Effort(*counts, arguments.threads)

    # The study measures what these warn of, and counts what they refuse.
    warnings.simplefilter("ignore", cubafit.CubafitWarning)
    outcomes = []
    for scenario in SCENARIOS:
        start = time.process_time()
        outcomes.append(compare(scenario, effort))
        print(f"{scenario.name}: {time.process_time() - start:.1f} s of CPU time", flush=True)

    arguments.output.mkdir(parents=True, exist_ok=True)
    report = tables.report(outcomes)
    (arguments.output / "tables.md").write_text(report, encoding="utf-8")
    figures.draw_all(outcomes, arguments.output)
    print(f"\n{report}\nTables and plots are in {arguments.output}")
    missed = claims.missed(outcomes)
    for claim in missed:
        print(f"Does not hold: {claim}")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())

"""Prints how often a fit with no start finds the right minimum.

The exit status is 1 if a target is missed, or with --quick if one is clearly missed.
"""

import argparse
import sys

from accuracy.report import table

from .cases import held_out
from .families import FAMILIES
from .solvers import GENEROUS
from .study import family_study, nist_study


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m start", description=__doc__)
    parser.add_argument(
        "--part",
        choices=("nist", "families", "held-out", "all"),
        help="by default nist and families, so that the held-out third is not tuned on",
    )
    parser.add_argument("--family", metavar="NAME", help="one family alone")
    parser.add_argument("--truths", type=int, metavar="N", help="for each family (default 25)")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="other truths")
    parser.add_argument("--peers", action="store_true", help="also SciPy's solvers, which is slow")
    parser.add_argument("--verbose", action="store_true", help="describe each miss")
    parser.add_argument("--quick", action="store_true", help="3 truths for each family")
    arguments = parser.parse_args()
    part, only = arguments.part, arguments.family
    truths = (3 if arguments.quick else 25) if arguments.truths is None else arguments.truths
    if truths < 1 or arguments.seed < 0:
        parser.error("--truths must be positive, and --seed must not be negative")

    groups: dict[str, list[str]] = {}
    if part in (None, "families", "all"):
        groups["Families"] = list(FAMILIES)
    if part in ("held-out", "all"):
        groups["Held-out families"] = list(held_out())
    if only:
        known = ", ".join(name for names in groups.values() for name in names)
        groups = {title: [only] for title, names in groups.items() if only in names}
        if not groups:
            parser.error(f"no family {only!r} in this part, which has: {known or 'none'}")

    targets = []
    if part in (None, "nist", "all") and not only:
        targets += nist_study(arguments.peers, arguments.verbose)
    for title, names in groups.items():
        targets += family_study(
            title, names, truths, arguments.seed, arguments.peers, arguments.verbose
        )
    if arguments.peers:
        print(GENEROUS, end="\n\n")

    print("## Targets\n")
    rows = [[t.part, t.wanted, t.measured, "met" if t.met else "missed"] for t in targets]
    print(table(["Part", "Target", "Measured", "Verdict"], rows))
    print("Not measured here: the health check's cost to a small call, and the NRTL cases' basin.")
    failed = any(t.clearly_missed if arguments.quick else not t.met for t in targets)
    missed = "clearly missed" if arguments.quick else "missed"
    print(f"{'A' if failed else 'No'} target is {missed}.")
    return 1 if failed else 0


sys.exit(main())

"""Times many data sets and joint fits, and prints the results as Markdown."""

import argparse
import warnings
from itertools import chain

from many import joint, sets
from speed.report import print_figures


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m many", description=__doc__)
    parser.add_argument("--binary", required=True, help="the path of cubafit-many-peer")
    binary = parser.parse_args().binary
    warnings.simplefilter("ignore")
    figures = [*sets.against_peers(binary), *joint.growth()]
    print_figures(chain(figures, sets.screen(), sets.size(), joint.five_curves()))


if __name__ == "__main__":
    main()

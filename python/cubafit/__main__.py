"""``python -m cubafit``: where the C++ library of this install is."""

import argparse

from cubafit import __version__
from cubafit._build import cmake_folder, get_include

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m cubafit", description=__doc__)
    parser.add_argument("--version", action="version", version=__version__)
    choice = parser.add_mutually_exclusive_group(required=True)
    choice.add_argument("--cmakedir", action="store_true", help="the folder for cubafit_DIR")
    choice.add_argument("--includedir", action="store_true", help="the folder of the headers")
    print(cmake_folder() if parser.parse_args().cmakedir else get_include())

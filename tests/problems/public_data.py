"""Finds the public data sets, which are not distributed with the project."""

import os
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]


class MissingData(Exception):
    """A public data set is absent. The message says where it was looked for."""


def folder() -> Path:
    """The folder that CUBAFIT_DATA names, or else shared/data beside the checkout."""
    location = Path(os.environ.get("CUBAFIT_DATA") or CHECKOUT.parent / "shared" / "data")
    if not location.is_dir():
        raise MissingData(f"no public data at {location}; set CUBAFIT_DATA to its folder")
    return location


def path(name: str) -> Path:
    """One file of the public data, such as "nist/Misra1a.dat"."""
    location = folder() / name
    if not location.is_file():
        raise MissingData(f"the public data at {folder()} lacks {name}")
    return location

"""Labels that tell points apart: by data set, or by the group of a joint fit."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cubafit._errors import CubafitWarning, InputError, emit
from cubafit._inputs.columns import gaps_of, read_column


def read_groups(
    name: str, column: Any, n: int, omit: bool
) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """The labels in order of first appearance, and each point's place among them, or −1."""
    if isinstance(column, list) and column and isinstance(column[0], tuple):
        labels, gaps = np.fromiter(column, object), np.zeros(len(column), bool)
    else:
        values, kind = read_column(column)
        labels, gaps = np.asarray(values), gaps_of(values)
        if kind:  # floats cannot tell large whole numbers apart
            exact = np.asarray(column)
            labels = exact if exact.dtype.kind in "biu" else np.where(gaps, 0, labels).astype(kind)
    if labels.shape != (n,):
        cure = ". To combine two columns, pass list(zip(first, second))" * (name == "by")
        raise InputError(
            f"{name} has shape {labels.shape}; give a label for each of the {n} points{cure}"
        )
    if gaps.all() or (gaps.any() and not omit):
        advice = "give it, or pass nan_policy='omit'"
        raise InputError(f"{name} is missing at index {gaps.argmax()}; {advice}")
    present, codes = labels[~gaps], np.full(n, -1, np.intp)
    if labels.dtype == object:
        places: dict[Any, int] = {}
        codes[~gaps] = [places.setdefault(label, len(places)) for label in present]
        return _told_apart(name, np.fromiter(places, object)), codes
    distinct, firsts, found = np.unique(present, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    codes[~gaps] = np.argsort(order)[found]
    if labels.dtype.kind in "UST":
        return _told_apart(name, distinct[order].astype(object)), codes
    return distinct[order], codes


def _told_apart(name: str, labels: NDArray[Any]) -> NDArray[Any]:
    """A stray space in a file makes another group, which no printed table shows."""
    seen: dict[str, str] = {}
    for label in labels:
        if isinstance(label, str) and (first := seen.setdefault(label.strip(), label)) != label:
            words = f"{name} has the labels {first!r} and {label!r}, which count as two"
            emit([CubafitWarning(words + ". If they are one, strip their spaces")])
            break
    return labels

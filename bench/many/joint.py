"""Joint fits beside curve_fit on the same model, and their growth with the groups."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import curve_fit

import cubafit
from problems.many import CURVE_START, by_drug, drugs, written_out
from speed.report import Figure, digits, print_row
from speed.timing import least_times

_PER = {"log_ec50": "drug", "slope": "drug"}
_AT = {
    "dose": np.tile(np.linspace(-4.5, 4.5, 100), 5),
    "drug": np.repeat([f"d{k}" for k in range(5)], 100),
}


def _fit(data: Any, p0: Any = CURVE_START) -> cubafit.Fit:
    return cubafit.fit(by_drug, *data[:2], p0, per=_PER)


def _by_hand(data: Any) -> None:
    x, y, groups = data
    count = groups.max() + 1
    curve_fit(written_out(groups), x["dose"], y, [100, 0] + [0] * count + [1] * count)


def five_curves() -> Iterator[Figure]:
    ratios = []
    for data in (drugs(5, seed=seed) for seed in range(9)):
        ours, theirs = least_times(
            lambda d=data: _fit(d).band(_AT, threads=1), partial(_by_hand, data), budget=0.2
        )  # type: ignore[misc]
        ratios.append(ours / theirs)
    what = "five curves jointly, with a band at 500 points, in curve_fit calls"
    yield f"{what}: median of nine", float(np.median(ratios)), "≤", 50
    yield "the same: worst of nine", max(ratios), "≤", 50


def growth() -> Iterator[Figure]:
    print("\nms for a joint fit\n")
    print_row("groups", "fit", "with no p0", "band at 500 points", "4,096 refits", "curve_fit")
    print_row(*["---:"] * 6)
    times, seeds = {}, iter(range(10**6))
    for count in (25, 100, 400):
        data = drugs(count)
        fit = _fit(data)
        works = [
            partial(_fit, data),
            partial(_fit, data, None),
            partial(fit.band, _AT, threads=1),
            lambda f=fit: f.refit("monte-carlo", samples=4096, seed=next(seeds), threads=1),
        ]
        times[count] = least_times(*works, *[partial(_by_hand, data)] * (count <= 100))
        print_row(count, *(digits(1e3 * time) for time in times[count]), *[""] * (count > 100))
    for k, what in enumerate(("a joint fit", "its search", "its band", "its refits")):
        yield f"100 groups over 25: {what}", times[100][k] / times[25][k], "≤", 6

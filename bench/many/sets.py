"""`fit_many` beside loops over curve_fit and TinySolver."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import curve_fit

import cubafit
from problems.many import (
    CURVE_START,
    DOSES,
    PIXELS,
    SPOT_START,
    curves,
    logistic,
    spot,
    spots,
)
from speed.report import Figure, digits, print_row
from speed.timing import least_times

_SETS, _LOOPED, _TUNED = 100_000, 300, 2000
_MEMORY = """
import numpy as np, cubafit
from problems.many import PIXELS, SPOT_START, spot, spots
def peak():
    return int(next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))
y = np.empty((10**6, 25), np.float32)
for k in range(1000):
    y[1000 * k : 1000 * (k + 1)] = spots(1000, k)[0]
before = peak()
fits = cubafit.fit_many(spot, PIXELS, y, SPOT_START)
results = sum(a.nbytes for a in (fits.params, fits.stderr, fits.sigma, fits.rss, fits.labels))
print((1024 * (peak() - before) - results) / 1e6)
"""


def _loop(model: Callable[..., Any], x: Any, y: Any, starts: Any) -> None:
    for row, start in zip(y, starts, strict=False):
        with suppress(RuntimeError):
            curve_fit(model, x, row, start)


def _tiny(binary: str, name: str, x: Any, p0: Any, y: Any, *setting: float) -> tuple[float, Any]:
    numbers = np.r_[x.T.ravel(), p0, y.ravel()].tobytes()
    command = [binary, name, *map(str, setting)]
    found = np.frombuffer(
        subprocess.run(command, input=numbers, capture_output=True, check=True).stdout
    )
    return found[0], found[1:].reshape(len(y), -1)


def _tuned(run: Callable[..., Any], y: Any, fits: cubafit.Fits) -> tuple[float, float]:
    """The fastest setting that brings 99 % of the sets within 1e-4 of their standard errors."""
    times = {}
    for radius in (1e2, 1e3, 1e4, 1e6):
        for tolerance in 10.0 ** -np.arange(12):
            seconds, params = run(y[:_TUNED], tolerance, radius)
            gaps = abs(params - fits.params[:_TUNED]) / fits.stderr[:_TUNED]
            if np.mean(gaps.max(axis=1) < 1e-4) >= 0.99:
                times[tolerance, radius] = seconds
                break
    return min(times, key=times.__getitem__)


def against_peers(binary: str) -> Iterator[Figure]:
    print("\nµs for a data set on one core\n")
    print_row("model", "fit_many", "TinySolver", "curve_fit")
    print_row("---", *["---:"] * 3)
    for name, model, x, y, p0 in (
        ("spot", spot, PIXELS, spots(_SETS)[0], SPOT_START),
        ("logistic", logistic, DOSES, curves(_SETS, 3)[0], CURVE_START),
        ("logistic, 5 % noise", logistic, DOSES, curves(_SETS)[0], CURVE_START),
    ):
        fit = partial(cubafit.fit_many, model, x, y, p0)
        run = partial(_tiny, binary, model.__name__, x, p0)
        setting, tiny_times = _tuned(run, y, fit()), []
        ours, two, looped, _ = least_times(
            partial(fit, threads=1),
            partial(fit, threads=2),
            partial(_loop, model, x, y, [p0] * _LOOPED),
            lambda run=run, y=y, s=setting, times=tiny_times: times.append(run(y, *s)[0]),  # type: ignore[misc]
            budget=3,
        )
        each = np.array([ours / _SETS, min(tiny_times) / _SETS, looped / _LOOPED])
        print_row(name, *map(digits, 1e6 * each))
        yield f"{name}: over curve_fit", each[2] / each[0], "≥", 200
        yield f"{name}: over TinySolver", each[1] / each[0], "≥", 2
        yield f"{name}: two threads over one", ours / two, "≥", 1.8


def screen() -> Iterator[Figure]:
    y, true = curves(10_000)

    def analyse(everything: bool = False) -> Any:
        fits = cubafit.fit_many(logistic, DOSES, y, threads=1)
        if everything:
            return fits.intervals(threads=1)
        return fits, fits.band(lambda top, bottom, log_ec50, slope: log_ec50, threads=1)

    loop = partial(_loop, logistic, DOSES, y, true[:_LOOPED])
    ours, whole, looped = least_times(analyse, partial(analyse, True), loop, budget=2)
    looped *= len(y) / _LOOPED
    yield (
        "10,000 curves with no p0, and each EC50's interval, over curve_fit's time",
        ours / looped,
        "≤",
        0.333,
    )
    yield "the same with the intervals of all four parameters", whole / looped, "≤", 0.333
    fits, (lower, upper) = analyse()
    searched = cubafit.fit_many(logistic, DOSES, y, true, search=True)
    best = np.mean(fits.rss <= np.fmin(searched.rss, fits.rss) * (1 + 1e-4))
    yield "of those, at the best minimum, in %", 100 * best, "≥", 99
    covered = 100 * np.mean((lower < true[:, 2]) & (true[:, 2] < upper))
    yield "of those, covered, in %", covered, "≥", 93.5
    yield "the same", covered, "≤", 96.5


def size() -> Iterator[Figure]:
    done = subprocess.run(
        [sys.executable, "-c", _MEMORY], capture_output=True, text=True, check=True
    )
    yield "MB for a million spots, beyond their data and results", float(done.stdout), "≤", 200
    y = spots(10**6)[0]
    fit = partial(cubafit.fit_many, spot, PIXELS, p0=SPOT_START, threads=1)
    many, few = least_times(partial(fit, y), partial(fit, y[:_SETS]), budget=4)
    yield "cost of ten times the sets", many / few, "≤", 12

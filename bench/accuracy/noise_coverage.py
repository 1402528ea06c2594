"""How often bands and the intervals of `invert` miss the truth, under each model of noise."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from multiprocessing import get_context
from typing import Any

import numpy as np
from scipy import stats

import cubafit

from .coverage import COVERAGE, IMPROBABLE, MISSES
from .noise import ESTIMATED_OR_ROBUST, KNOWN_SHAPE, Trial, draw
from .report import table

LOOSER_COVERAGE = (0.925, 0.975)
COLUMNS = ["Truth below", "Truth above", "Textbook", "Plain fit", "Prediction", "Invert", "Warned"]
Counts = dict[str, Any]


def simulate(trial: Trial, count: int, seed: int = 0, inverting: bool = True) -> Counts:
    """For each column, in how many experiments it came about at each point."""
    rng, at = np.random.default_rng(seed), np.asarray(trial.at, float)
    truth, counts = trial.mean(at), Counter[str]()

    def covers(band: cubafit.Band, values: Any) -> Any:
        return (band.lower <= values) & (values <= band.upper)

    for _ in range(count):
        y, new = trial.data(rng), draw(trial.truth, truth, rng)
        fit = trial.fit(y)
        band = fit.band(at, threads=1)
        # The habit with counts is to weight by their roots.
        habit = (
            np.sqrt(np.maximum(y, 1)) if isinstance(trial.truth, cubafit.noise.Poisson) else None
        )
        known = {"sigma": habit, "absolute_sigma": habit is not None, "search": False}
        plain = cubafit.fit(trial.model, trial.x, y, trial.params, **known)
        found = {
            "Truth below": ~(truth >= band.lower),  # a limit that is NaN is a miss
            "Truth above": ~(truth <= band.upper),
            "Textbook": covers(fit.band(at, method="linear"), truth),
            "Plain fit": covers(plain.band(at, method="linear"), truth),
            "Prediction": covers(fit.band(at, kind="prediction", threads=1), new),
            "Warned": bool(fit.warnings or band.warnings),
        }
        if inverting:
            branch = (0, 5) if len(trial.params) == 4 else None  # the peak's right flank
            found["Invert"] = covers(fit.invert(new[1], within=branch, threads=1), at[1])
        for column, happened in found.items():
            counts[column] += 1 * happened
    return dict(counts)


def targets(name: str, counts: Counts, n: int) -> list[tuple[Any, tuple[float, float]]]:
    """Counts, each with the range that its rate must lie in."""
    below, above = counts["Truth below"], counts["Truth above"]
    if name in ESTIMATED_OR_ROBUST:
        wanted = [(n - below - above, LOOSER_COVERAGE)]
    else:
        wanted = [(np.r_[below, above], MISSES)]
    return [*wanted, (counts["Invert"], COVERAGE)] if "Invert" in counts else wanted


def study(count: int, quick: bool = False) -> bool:
    """A quick one rejects only what is improbable at every rate within its target."""
    trials = KNOWN_SHAPE | ESTIMATED_OR_ROBUST
    if quick:
        trials = {name: trial for name, trial in KNOWN_SHAPE.items() if "decay" in name}
    rows, met = [], True
    arguments = trials.values(), repeat(count), range(len(trials)), repeat(not quick)
    with ProcessPoolExecutor(1 if quick else None, get_context("fork")) as pool:
        results = list(pool.map(simulate, *arguments))
    for (name, trial), counts in zip(trials.items(), results, strict=True):
        is_met = all(
            np.minimum(stats.binom.cdf(k, count, low), stats.binom.sf(k - 1, count, high)).min()
            > IMPROBABLE
            if quick
            else np.all((low <= k / count) & (k / count <= high))
            for k, (low, high) in targets(name, counts, count)
        )
        met &= bool(is_met)
        cells = [_span(counts[column], count) if column in counts else "" for column in COLUMNS]
        rows.append([name, len(trial.x), *cells, "met" if is_met else "missed"])
    print(f"95 % bands in {count} experiments each, in %\n")
    print(table(["Noise, model", "n", *COLUMNS, "Targets"], rows))
    return met


def _span(counts: Any, n: int) -> str:
    shares = 100 * np.asarray(counts) / n
    return " to ".join(dict.fromkeys(f"{end:.1f}" for end in (shares.min(), shares.max())))

"""The default band where a parameter is all but open, or refits end on a corner."""

from typing import Any

import numpy as np
from scipy import stats

import cubafit
from problems.hard import HARD, Experiment

from .coverage import IMPROBABLE, MISSES
from .report import span, table


def limits(experiment: Experiment, rng: np.random.Generator) -> Any:
    """Lower and upper, at the experiment's points and then for its parameter."""
    fit = cubafit.fit(experiment.model, *experiment.simulate(rng), experiment.params)
    wanted = fit.band(lambda *params: params[experiment.wanted], threads=1)
    return np.c_[[*fit.band(experiment.at, threads=1)], [*wanted]]


def study(count: int) -> bool:
    """A rate of misses fails only if chance cannot explain its excess. Any NaN fails."""
    rows, met = [], True
    for name, experiment in HARD.items():
        rng, params = np.random.default_rng(0), experiment.params
        truth = np.r_[experiment.model(np.array(experiment.at), *params), params[experiment.wanted]]
        found = np.array([limits(experiment, rng) for _ in range(count)])
        misses = np.array([truth < found[:, 0], truth > found[:, 1]]).sum(axis=1)
        undefined = np.isnan(found).any(axis=(1, 2)).sum()
        met &= undefined == 0 and stats.binom.sf(misses.max() - 1, count, MISSES[1]) > IMPROBABLE
        parameter = experiment.model.__code__.co_varnames[1 + experiment.wanted]
        shares = misses / count
        open_share = span(np.isinf(found[..., -1]).any(axis=1).mean())
        rows.append([name, *map(span, shares[:, :-1]), parameter, *map(span, shares[:, -1])])
        rows[-1] += [open_share, undefined]
    print(f"Default 95 % bands on hard problems in {count} experiments each, in %\n")
    sides = ["Truth below", "Truth above"]
    print(table(["Problem", *sides, "Parameter", "Below", "Above", "Infinite", "NaN"], rows))
    return met

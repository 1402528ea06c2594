"""What a refit costs under each model of noise, beside one with the same weights held fixed."""

from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np

import cubafit
from accuracy.noise import ESTIMATED_OR_ROBUST, KNOWN_SHAPE
from speed.report import Figure, print_figures
from speed.timing import least_times


def refit_costs() -> Iterator[Figure]:
    seeds = count()  # A seed that is used again would find its refits kept.

    def refit(plan: cubafit.Plan) -> None:
        plan.refit("monte-carlo", samples=32768, seed=next(seeds), threads=1)

    for name, trial in (KNOWN_SHAPE | ESTIMATED_OR_ROBUST).items():
        if "estimated" in name:  # Its refits are those of a known exponent or ratio.
            continue
        fit = trial.fit(trial.data(np.random.default_rng(1)))
        plain = cubafit.plan(trial.model, trial.x, fit.params, sigma=fit.sigma)
        ours, theirs = least_times(partial(refit, fit), partial(refit, plain))
        counts = isinstance(trial.truth, cubafit.noise.Poisson | cubafit.noise.Binomial)
        yield f"a refit over a plain one: {name}", ours / theirs, "≤", 3 if counts else 2


if __name__ == "__main__":
    print_figures(refit_costs())

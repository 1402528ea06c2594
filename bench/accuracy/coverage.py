"""How often bands miss the truth, in simulated experiments whose noise level is estimated."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats

import cubafit
from problems.cases import exponential, michaelis_menten, saturation
from problems.hard import Experiment

from . import models
from .report import span, table

# What a 95 % band must achieve at every point: misses on each side, and coverage.
MISSES, COVERAGE = (0.015, 0.035), (0.935, 0.97)
# The quick study rejects a count only if it is this improbable at every rate within its target.
IMPROBABLE = 1e-4
# Over all six models, that rejects a coverage below 91.8 %. A band that is 20 % too narrow covers
# about 90.5 %, and one with the normal quantile for Student's 89.3 %, each with an error of 0.55.
QUICK_COUNT = 500
COLUMNS = ["Truth below", "Truth above", "Prediction", "Simultaneous", "By profile"]


EXPERIMENTS = {
    "saturation": Experiment(saturation, [1, 2, 3, 4, 5, 7], (19.14, 0.531), 1.5, [0.5, 2, 5, 10]),
    "Michaelis–Menten": Experiment(
        michaelis_menten, [0.1, 0.2, 0.4, 0.8, 1.4, 2], (1, 0.6), 0.06, [0.05, 0.5, 2, 4]
    ),
    "exponential": Experiment(
        exponential, np.linspace(-1, 1, 6), (0.2, 1.2), 0.06, [-1, 0, 1, 1.5]
    ),
    "power": Experiment(models.power, np.linspace(1, 5, 8), (2, 0.7), 0.4, [0.5, 2, 5, 10]),
    "decay to a floor": Experiment(
        models.decay, np.linspace(0, 6, 10), (2, 0.6, 0.3), 0.1, [0.3, 2, 5, 9]
    ),
    "logistic": Experiment(
        models.logistic, np.linspace(0, 10, 12), (0.1, 1, 5, 1), 0.04, [1, 4, 6.5, 11]
    ),
}


@dataclass
class Score:
    """Counts for one method, each with an entry for every point."""

    below: Any = 0
    above: Any = 0
    predicted: Any = 0
    simultaneous: int = 0
    ran: Counter[str] = field(default_factory=Counter)

    def __add__(self, other: "Score") -> "Score":
        return Score(**{key: count + vars(other)[key] for key, count in vars(self).items()})

    def record(self, fit: cubafit.Fit, method: str, at: Any, truth: Any, new: Any) -> None:
        def covers(values: Any, **options: Any) -> Any:
            lower, upper = fit.band(at, method=method, threads=1, **options)
            return (lower <= values) & (values <= upper)

        band = fit.band(at, method=method, threads=1)
        self.ran[band.method] += 1
        # A limit that is NaN counts as a miss.
        self.below += ~(truth >= band.lower) * 1
        self.above += ~(truth <= band.upper) * 1
        self.predicted += covers(new, kind="prediction") * 1
        self.simultaneous += covers(truth, simultaneous=True).all()

    def row(self) -> list[str]:
        counts = (self.below, self.above, self.predicted, self.simultaneous, self.ran["profile"])
        return [span(count / self.ran.total()) for count in counts]

    def targets(self) -> list[tuple[Any, tuple[float, float]]]:
        """Counts, each with the range that its rate must lie in."""
        covered = self.ran.total() - self.below - self.above
        return [
            (np.r_[self.below, self.above], MISSES),
            (np.r_[covered, self.predicted, self.simultaneous], COVERAGE),
        ]

    def meets_targets(self) -> bool:
        n = self.ran.total()
        return all(np.all((low <= k / n) & (k / n <= high)) for k, (low, high) in self.targets())

    def may_meet_targets(self) -> bool:
        """Allows for the chance in a short run, by the tails of the binomial distribution."""
        n = self.ran.total()
        return all(
            np.minimum(stats.binom.cdf(k, n, low), stats.binom.sf(k - 1, n, high)).min()
            > IMPROBABLE
            for k, (low, high) in self.targets()
        )


def simulate(
    experiment: Experiment, count: int, methods: tuple[str, ...], seed: int = 0
) -> dict[str, Score]:
    model, params, sigma = experiment.model, experiment.params, experiment.sigma
    at = np.asarray(experiment.at, float)
    truth, rng = model(at, *params), np.random.default_rng(seed)
    scores = {method: Score() for method in methods}
    for _ in range(count):
        fit = cubafit.fit(model, *experiment.simulate(rng), params)
        new = rng.normal(truth, sigma)
        for method, score in scores.items():
            score.record(fit, method, at, truth, new)
    return scores


def study(count: int) -> bool:
    """Prints the table, and says whether the default band meets its targets."""
    rows, met = [], True
    for name, experiment in EXPERIMENTS.items():
        scores = simulate(experiment, count, ("auto", "linear"))
        met &= scores["auto"].meets_targets()
        rows.append([name, len(experiment.x), "default", *scores["auto"].row()])
        rows.append(["", "", "linear", *scores["linear"].row()])
    print(f"95 % bands in {count} experiments each, in %\n")
    print(table(["Model", "n", "Band", *COLUMNS], rows))
    return met


def quick_study() -> bool:
    """As `study`, for the default band alone. Its power comes from adding up the models."""
    # A seed for each model, because the sum is binomial only if their noise is independent.
    scores = {
        name: simulate(experiment, QUICK_COUNT, ("auto",), seed)["auto"]
        for seed, (name, experiment) in enumerate(EXPERIMENTS.items())
    }
    scores["all"] = sum(scores.values(), Score())
    met = {name: score.may_meet_targets() for name, score in scores.items()}
    rows = [[name, *scores[name].row(), "met" if met[name] else "missed"] for name in scores]
    print(f"Default 95 % bands in {QUICK_COUNT} experiments each, in %\n")
    print(table(["Model", *COLUMNS, "Targets"], rows))
    return all(met.values())

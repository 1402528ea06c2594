"""How often bands miss the truth, in simulated experiments whose noise level is estimated."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import cubafit
from problems.cases import exponential, michaelis_menten, saturation

from . import models
from .report import table


@dataclass(frozen=True)
class Experiment:
    model: Callable[..., Any]
    x: Any
    params: tuple[float, ...]
    sigma: float
    at: Any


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

    def add(self, fit: cubafit.Fit, method: str, at: Any, truth: Any, new: Any) -> None:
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
        def span(counts: Any) -> str:
            shares = 100 * np.asarray(counts) / self.ran.total()
            return " to ".join(dict.fromkeys(f"{end:.1f}" for end in (shares.min(), shares.max())))

        counts = (self.below, self.above, self.predicted, self.simultaneous)
        return [*map(span, counts), span(self.ran["profile"])]

    def meets_targets(self) -> bool:
        misses = np.append(self.below, self.above) / self.ran.total()
        covered = np.append(self.predicted, self.simultaneous) / self.ran.total()
        return bool(np.all(abs(misses - 0.025) <= 0.01) and np.all(abs(covered - 0.9525) <= 0.0175))


def simulate(experiment: Experiment, count: int, methods: tuple[str, ...]) -> dict[str, Score]:
    model, params, sigma = experiment.model, experiment.params, experiment.sigma
    x, at = np.asarray(experiment.x, float), np.asarray(experiment.at, float)
    truth, rng = model(at, *params), np.random.default_rng(0)
    scores = {method: Score() for method in methods}
    for _ in range(count):
        fit = cubafit.fit(model, x, rng.normal(model(x, *params), sigma), params)
        new = rng.normal(truth, sigma)
        for method, score in scores.items():
            score.add(fit, method, at, truth, new)
    return scores


def study(count: int) -> bool:
    """Prints the table, and says whether the default band meets its targets."""
    rows, met = [], True
    for name, experiment in EXPERIMENTS.items():
        scores = simulate(experiment, count, ("auto", "linear"))
        met &= scores["auto"].meets_targets()
        rows.append([name, len(experiment.x), "default", *scores["auto"].row()])
        rows.append(["", "", "linear", *scores["linear"].row()])
    header = ["Model", "n", "Band", "Truth below", "Truth above", "Prediction", "Simultaneous"]
    print(f"95 % bands in {count} experiments each, in %\n")
    print(table([*header, "By profile"], rows))
    return met

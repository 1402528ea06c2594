"""How often the warnings about noise fire, where they should and where they should not."""

from typing import Any

import numpy as np

from cubafit.noise import Constant, Proportional

from .noise import KNOWN_SHAPE, Trial, decay, peak, saturating
from .report import table

MOST_FALSE, LEAST_TRUE = 0.01, 0.8
GROWS, OUTLIER, SCATTER = "the residuals grow", "gross outlier", "the counts scatter"
LEVERAGE = "disagrees with its neighbours"


def _line(x: Any, intercept: Any, slope: Any) -> Any:
    return intercept + slope * x


def _curves(n: int) -> dict[str, tuple[Any, ...]]:
    """Each spans a fiftyfold range of y."""
    return {
        "decay": (decay, (100, 1), np.linspace(0, np.log(50), n), []),
        "line": (_line, (2, 98), np.linspace(0, 1, n), []),
        "saturating": (saturating, (110, 5), np.geomspace(0.0926, 50, n), []),
        "saturating, evenly spaced": (saturating, (150, 5), np.linspace(0.0676, 10, n), []),
        "peak": (peak, (98, 0, 1, 2), np.linspace(-4, 4, n), []),
    }


def rate(trial: Trial, words: tuple[str, ...], count: int, seed: int) -> float:
    rng = np.random.default_rng(seed)
    told = [" ".join(trial.fit(trial.data(rng)).warnings) for _ in range(count)]
    return float(np.mean([any(part in said for part in words) for said in told]))


def study(count: int) -> bool:
    false, true = {}, {}
    for name in _curves(1):
        for n in (8, 30, 300):
            trial = Trial(*_curves(n)[name], Constant(level=2.0))
            false[f"constant noise, {name}, n = {n}"] = trial, (GROWS, OUTLIER)
        curve = _curves(30)[name]
        false[f"Huber's loss on clean data, {name}"] = (
            Trial(*curve, Constant(level=2.0), {"loss": "huber"}),
            (LEVERAGE,),
        )
        true[f"proportional noise, {name}"] = Trial(*curve, Proportional(level=0.1)), (GROWS,)
        true[f"an outlier of 10 σ, {name}"] = (
            Trial(*curve, Constant(level=2.0), outliers=1 / 30),
            (OUTLIER,),
        )
    for name, trial in KNOWN_SHAPE.items():
        false[name] = trial, (SCATTER, OUTLIER)
    rates = {
        name: rate(*case, count, seed) for seed, (name, case) in enumerate((false | true).items())
    }
    print(f"Warnings in {count} fits each, in %\n")
    print(
        table(["Data", "Warned"], [[name, f"{100 * share:.2f}"] for name, share in rates.items()])
    )
    return all(rates[name] <= MOST_FALSE for name in false) and all(
        rates[name] >= LEAST_TRUE for name in true
    )

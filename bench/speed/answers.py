"""Times to the default answer, on ordinary and hard problems, beside those of an earlier release.

It uses nothing that the first release lacks, so that it can time that too.
"""

import argparse
import json
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from statistics import geometric_mean
from typing import Any

import numpy as np

import cubafit
from problems.cases import michaelis_menten
from problems.hard import HARD, Experiment
from speed.models import logistic
from speed.report import Figure, digits, print_figures, print_row

SETS = 15
PIXELS = np.indices((200, 200)).reshape(2, -1) / 20


def image(x: Any, height: Any, u: Any, v: Any, across: Any, up: Any, floor: Any) -> Any:
    return floor + height * np.exp(-0.5 * (((x[0] - u) / across) ** 2 + ((x[1] - v) / up) ** 2))


PROBLEMS = {
    "Puromycin": Experiment(
        michaelis_menten, np.repeat([0.02, 0.06, 0.11, 0.22, 0.56, 1.1], 2), (212.7, 0.064), 11, ()
    ),
    "logistic": Experiment(logistic, np.linspace(-4, 4, 300), (0.1, 2, 0.3, 0.8), 0.08, ()),
    "peak in an image": Experiment(image, PIXELS, (1, 5, 4, 1, 1.5, 0.1), 0.5, ()),
    **HARD,
}
CALLS = ("fit", "predict", "band", "print")


def _least(make: Callable[[], Any], call: Callable[[Any], Any]) -> tuple[float, Any]:
    """Milliseconds, each time on a new fit, which has no refits to reuse."""
    times: list[float] = []
    while sum(times) < 0.05:
        made = make()
        start = time.perf_counter()
        result = call(made)
        times.append(time.perf_counter() - start)
    return 1e3 * min(times), result


def _measure(experiment: Experiment, rng: np.random.Generator) -> list[float]:
    """The time of each call, and whether `predict` sampled."""
    x, y = experiment.simulate(rng)
    at = np.linspace(x.min(axis=-1), x.max(axis=-1), 100).T

    def fit() -> Any:
        return cubafit.fit(experiment.model, x, y, experiment.params)

    fitting, _ = _least(lambda: None, lambda _: fit())
    predicting, prediction = _least(fit, lambda made: made.predict(at, threads=1))
    banding, _ = _least(fit, lambda made: made.band(at, threads=1))
    return [fitting, predicting, banding, _least(fit, str)[0], prediction.method == "monte-carlo"]


def _times(python: str, name: str) -> Any:
    command = [python, "-m", "speed.answers", "--only", name]
    return np.array(json.loads(subprocess.run(command, capture_output=True, check=True).stdout))


def report(earlier: str) -> Iterator[Figure]:
    """Prints a table. `earlier` is the Python that has the release to compare with."""
    print(f"\nms on one core: the median and the longest of {SETS} data sets\n")
    print_row("problem (n)", *CALLS, "gain of predict", "gain of band")
    print_row("---", *["---:"] * 6)
    sampled, banded, printed = [], [], []
    for name, experiment in PROBLEMS.items():
        now, before = _times(sys.executable, name), _times(earlier, name)
        gains = before[:, 1:3] / now[:, 1:3]
        cells = [f"{digits(np.median(t))} ({digits(t.max())})" for t in now.T[: len(CALLS)]]
        size = np.shape(experiment.x)[-1]
        print_row(f"{name} ({size:,})", *cells, *(digits(geometric_mean(each)) for each in gains.T))
        sampled += [geometric_mean(gains[before[:, -1] > 0, 0])] if before[:, -1].any() else []
        banded += [geometric_mean(gains[:, 1])] if name in HARD else []
        printed.append(np.max(now[:, 3] / np.maximum(3 * now[:, 0], 50)))
    yield "gain of predict where it samples, geometric mean", geometric_mean(sampled), "≥", 5
    yield "gain of band on the hard problems, least of six", min(banded), "≥", 5
    yield "print over three fits or 50 ms, the most", max(printed), "≤", 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m speed.answers", description=__doc__)
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("--against", help="the Python that has an earlier release")
    which.add_argument("--only", choices=PROBLEMS, help="print one problem's times as JSON")
    arguments = parser.parse_args()
    if arguments.against:
        print_figures(list(report(arguments.against)))
    else:
        warnings.simplefilter("ignore")
        generator = np.random.default_rng(0)
        print(json.dumps([_measure(PROBLEMS[arguments.only], generator) for _ in range(SETS)]))

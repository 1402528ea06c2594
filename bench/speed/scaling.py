"""Threads, memory, growth with size, and the cost of small calls."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from statistics import geometric_mean
from typing import Any

import numpy as np
from scipy.optimize import curve_fit

import cubafit
from speed.models import FUNCTIONS, logistic
from speed.refits import Problem
from speed.report import Figure
from speed.timing import least_times

_CONC = np.repeat([0.02, 0.06, 0.11, 0.22, 0.56, 1.1], 2)  # Treloar 1974
_RATE = np.array([76, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200.0])
_MEMORY = """
import cubafit
plan = cubafit.plan(lambda c, vm, k: vm * c / (k + c), {}, [212.68, 0.06412], sigma=10.93)
plan.predict([0.1 * k for k in range(1, 11)], "monte-carlo", samples=10**7)
print(next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))
"""


def _ratio(first: Callable[[], object], second: Callable[[], object], budget: float = 1) -> float:
    times = least_times(first, second, budget=budget)
    return times[0] / times[1]


def threads(problems: list[Problem]) -> Iterator[Figure]:
    gains = [
        _ratio(lambda p=p: p.monte_carlo(2**19, 1), lambda p=p: p.monte_carlo(2**19, 2))
        for p in problems
    ]
    yield "two threads over one, 2¹⁹ samples", geometric_mean(gains), "≥", 1.85
    same = all((p.monte_carlo(2**16, 1) == p.monte_carlo(2**16, 2)).all() for p in problems)
    yield "problems whose bits differ by thread count", 0 if same else 1, "≤", 0


def memory() -> Iterator[Figure]:
    command = [sys.executable, "-c", _MEMORY.format(_CONC.tolist())]
    kilobytes = subprocess.run(command, capture_output=True, check=True).stdout
    yield "peak MB of a process with 10⁷ refits", int(kilobytes) / 1000, "≤", 200


def growth() -> Iterator[Figure]:
    def call(samples: int, n: int, points: int, method: str) -> Callable[[], Any]:
        x, at = np.linspace(0, 5, n), np.linspace(0, 5, points)
        options = {"samples": samples} if method == "monte-carlo" else {}
        return lambda: cubafit.plan(FUNCTIONS["decay"], x, [2, 0.8, 0.3], sigma=0.05).predict(
            at, method, threads=1, **options
        )

    for what, method, small, large in (
        ("samples", "monte-carlo", (2**16, 20, 10), (10 * 2**16, 20, 10)),
        ("observations", "monte-carlo", (2048, 500, 10), (2048, 5000, 10)),
        ("observations, by auto", "auto", (0, 1000, 10), (0, 10000, 10)),
        ("prediction points", "monte-carlo", (2**14, 20, 1000), (2**14, 20, 10000)),
    ):
        yield (
            f"cost of ten times the {what}",
            _ratio(call(*large, method), call(*small, method)),
            "≤",
            12,
        )


def small_calls() -> Iterator[Figure]:
    x = np.linspace(-4, 4, 300)
    y = logistic(x, 0.1, 2, 0.3, 0.8) + np.random.default_rng(0).normal(0, 0.08, x.size)
    for what, problem in (
        ("Puromycin", (FUNCTIONS["puromycin"], _CONC, _RATE, [200, 0.1])),
        ("logistic, n = 300", (logistic, x, y, [0, 1.5, 0, 1])),
    ):
        grid = np.linspace(problem[1].min(), problem[1].max(), 100)
        ratio = _ratio(
            lambda p=problem, g=grid: cubafit.fit(*p).predict(g, threads=1),
            lambda p=problem: curve_fit(*p),
        )
        yield f"{what}: fit and predict, in curve_fit calls", ratio, "≤", 1.5

    def importing(name: str) -> Callable[[], object]:
        return lambda: subprocess.run([sys.executable, "-c", f"import {name}"], check=True)

    yield (
        "import cubafit over import numpy",
        _ratio(importing("cubafit"), importing("numpy"), 2),
        "≤",
        1.5,
    )

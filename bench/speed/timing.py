"""Timing on a noisy machine."""

import time
from collections.abc import Callable


def least_times(*works: Callable[[], object], budget: float = 0.5) -> list[float]:
    """Runs the works in turn, so that they meet the same noise, and gives each one's least time."""
    least = [float("inf")] * len(works)
    end = time.perf_counter() + budget * len(works)
    while True:
        for k, work in enumerate(works):
            start = time.perf_counter()
            work()
            least[k] = min(least[k], time.perf_counter() - start)
        if time.perf_counter() > end:
            return least

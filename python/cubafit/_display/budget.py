"""What a report can find out while it stays quick. Nothing here raises or warns for a model."""

import threading
import time
import timeit
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from cubafit import _core
from cubafit._experiment import Experiment

T = TypeVar("T")

# The core counts evaluations, so that every machine prints the same. Only a model that is called
# back has a cost that must be timed.
_CALLED_EVALUATIONS = 96  # the core's budget for such a model
_CALLED_SECONDS = 0.04  # for its intervals, were all evaluations with derivatives
# Of values and their slopes. Evaluations of few take less than the core reckons.
_FEW, _MANY, _VERY_MANY = 200, 10_000, 30_000
_FEW_PARAMETERS = 4  # with more, the rule alone would use up the least budget
# For evaluations that turn out far slower than those at the estimate, as of stiff equations.
_LAST_RESORT = 1.0  # seconds
_FILTERS = threading.RLock()  # two threads in catch_warnings can leave the wrong filters behind


class _TooLong(BaseException):
    pass


class Budget:
    def __init__(self, experiment: Experiment, is_robust: bool) -> None:
        self._experiment = experiment
        self._is_called = experiment.binding.backend == "python"
        parameters, points = experiment.parameters, experiment.binding.points
        p = len(parameters.names) - len(parameters.fixed)
        size = points.n * experiment.binding.m * (min(p, 16) + 1)
        self.is_large = size > _MANY
        """There is no time for both the intervals and the check of the linearisation."""
        start = time.perf_counter()
        self.has_model = bool(self._attempt(experiment.is_unchanged))
        """Whether the model still gives its fitted values."""
        # A robust loss needs samples, which are out of reach for all but few values.
        self._allowance = 6.0 if size <= _FEW else 1 if is_robust or size > _VERY_MANY else 2
        if size > _VERY_MANY and p > _FEW_PARAMETERS:
            self._allowance = 0
        self._seconds = 0.0
        if self._is_called and self.has_model:
            call = self._time_a_call(time.perf_counter() - start)
            self._seconds = _CALLED_EVALUATIONS * (2 * p + 1) * call
            self._allowance = _CALLED_SECONDS / self._seconds

    def intervals(self, level: float) -> Any:
        """Those of `Plan.intervals`, or None."""
        work = partial(self._experiment.native.brief_intervals, level, self._allowance)
        return self._attempt(lambda: work(_hurried(_core.BandOptions())))

    def linearisation_error(self) -> tuple[float, bool] | None:
        if self._seconds > _LAST_RESORT:
            return None
        native = self._experiment.native
        return self._attempt(lambda: native.linearisation_error(_hurried(_core.Options())))

    def _time_a_call(self, first: float) -> float:
        """The first call of a quick model takes far longer than the next."""
        call = partial(self._experiment.binding.native.values, self._experiment.parameters.values)
        count = 3 if first < _CALLED_SECONDS else 0
        times = self._attempt(lambda: timeit.repeat(call, repeat=count, number=1))
        return max(min(times or [first]), 1e-5)

    def _attempt(self, work: Callable[[], T]) -> T | None:
        try:
            if not self._is_called:
                return work()
            with _FILTERS, warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return work()
        except (Exception, _TooLong):
            return None


def _hurried(options: Any) -> Any:
    end = time.monotonic() + _LAST_RESORT

    def check(_done: int, _total: int) -> None:
        if time.monotonic() > end:
            raise _TooLong

    options.report_to(check)
    return options

"""Spreads work over a ``concurrent.futures.Executor`` or a Dask client."""

import functools
import pickle
from concurrent import futures
from contextlib import suppress
from typing import Any

from cubafit import _core
from cubafit._errors import InputError
from cubafit._experiment import Experiment
from cubafit._inputs.options import Options

_TASKS_PER_WORKER = 4  # so that one slow task leaves the others idle only briefly
_LEAST_WORKERS, _UNKNOWN_WORKERS = 8, 128


class Spreader:
    """Threads share the plan and the target. Other processes get them as bytes."""

    def __init__(self, options: Options, experiment: Experiment, target: Any) -> None:
        self.executor = executor = options.executor
        workers = getattr(executor, "_max_workers", _UNKNOWN_WORKERS)
        if hasattr(executor, "get_executor"):
            self.executor = executor.get_executor(pure=False)
            workers = sum(executor.nthreads().values())
        if not callable(getattr(self.executor, "submit", None)):
            raise InputError(
                f"executor is a {type(executor).__name__}; it must be a "
                "concurrent.futures.Executor or a Dask client"
            )
        self.tasks = _TASKS_PER_WORKER * max(workers, _LEAST_WORKERS)
        self.threads, self.target = options.numbers.get("threads", 1), target
        self.plan: _core.Plan | bytes = experiment.native
        if not isinstance(executor, futures.ThreadPoolExecutor):
            self.plan = _serialise((experiment.binding.native, experiment.snapshot))

    def __call__(self, work: _core.RemoteWork) -> list[bytes] | None:
        target = self.target if work.needs_target else None
        if work.needs_target and target is None:  # as in invert, whose points keep changing
            return None
        if work.needs_target and isinstance(self.plan, bytes):
            with suppress(InputError):
                target = _serialise(target)
            if not isinstance(target, bytes):  # a g that cannot travel is profiled here
                return None
        size, end = max(work.grain, -(-work.count // self.tasks)), work.first + work.count
        sizes: dict[futures.Future[bytes], int] = {}
        try:
            for first in range(work.first, end, size):
                task = self.threads, work.description, first, min(size, end - first)
                sizes[self.executor.submit(_run, self.plan, target, *task)] = task[-1]
            waiting = set(sizes)
            while waiting:
                # The timeout lets Ctrl-C through, and a cancelled task does not end the wait.
                futures.wait(waiting, 0.1, futures.FIRST_EXCEPTION)
                done = {future for future in waiting if future.done()}
                if any(future.cancelled() for future in done):
                    raise futures.CancelledError("executor: its tasks were cancelled")
                work.advance(sum(sizes[future] for future in done if future.result()))
                waiting -= done
        finally:
            for future in sizes:
                if not future.done():
                    future.cancel()
        return [future.result() for future in sizes]


def _serialise(payload: object) -> bytes:
    """A traced model travels as its tape, so only one that is called back must pickle."""
    try:
        import cloudpickle as pickler
    except ImportError:
        pickler = pickle
    try:
        return bytes(pickler.dumps(payload))
    except Exception as error:
        raise InputError(
            f"executor: the model cannot be sent to another process ({error}). Define it at the "
            "top level of a module, or install cloudpickle"
        ) from error


@functools.lru_cache(maxsize=1)
def _restore(payload: bytes) -> _core.Plan:
    return _core.Plan.restore(*pickle.loads(payload))


def _run(plan: _core.Plan | bytes, target: Any, threads: int, *piece: Any) -> bytes:
    options = _core.Options()
    options.threads = threads
    if isinstance(plan, bytes):
        plan, target = _restore(plan), target and pickle.loads(target)
    return plan.work(options, target, *piece)

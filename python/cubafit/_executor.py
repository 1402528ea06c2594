"""Spreads work over a ``concurrent.futures.Executor`` or a Dask client."""

import pickle
from collections.abc import Callable, Generator, Iterable
from concurrent import futures
from contextlib import closing, suppress
from functools import lru_cache, partial
from itertools import islice
from typing import Any, TypeVar

from cubafit import _core
from cubafit._errors import InputError
from cubafit._experiment import Experiment
from cubafit._inputs.options import Options

K = TypeVar("K")
T = TypeVar("T")
_TASKS_PER_WORKER = 4  # so that one slow task leaves the others idle only briefly
_LEAST_WORKERS, _UNKNOWN_WORKERS = 8, 128


class Pool:
    def __init__(self, executor: Any) -> None:
        self._executor = executor
        workers = getattr(executor, "_max_workers", _UNKNOWN_WORKERS)
        if hasattr(executor, "get_executor"):
            self._executor = executor.get_executor(pure=False)
            workers = sum(executor.nthreads().values())
        if not callable(getattr(self._executor, "submit", None)):
            raise InputError(
                f"executor is a {type(executor).__name__}; it must be a "
                "concurrent.futures.Executor or a Dask client"
            )
        self.tasks = _TASKS_PER_WORKER * max(workers, _LEAST_WORKERS)
        self.at_once = 2 * max(workers, 1)
        """So many tasks keep all workers busy."""
        self.shares_memory = isinstance(executor, futures.ThreadPoolExecutor)

    def run(
        self, calls: Iterable[tuple[K, Callable[[], T]]], tick: Callable[[], None], at_once: int
    ) -> Generator[tuple[K, T], None, None]:
        """Gives the results as they come. `tick` is called often, and may raise."""
        waiting: dict[futures.Future[T], K] = {}
        calls = iter(calls)
        try:
            while True:
                for key, call in islice(calls, at_once - len(waiting)):
                    waiting[self._executor.submit(call)] = key
                if not waiting:
                    return
                # The timeout lets Ctrl-C through, and a cancelled task does not end the wait.
                futures.wait(waiting, 0.1, futures.FIRST_COMPLETED)
                for future in [future for future in waiting if future.done()]:
                    if future.cancelled():
                        raise futures.CancelledError("executor: its tasks were cancelled")
                    yield waiting.pop(future), future.result()
                tick()
        finally:
            for future in waiting:
                if not future.done():
                    future.cancel()


class Spreader:
    """Threads share the plan and the target. Other processes get them as bytes."""

    def __init__(self, options: Options, experiment: Experiment, target: Any) -> None:
        self.pool = Pool(options.executor)
        self.threads, self.target = options.numbers.get("threads", 1), target
        self.plan: _core.Plan | bytes = experiment.native
        if not self.pool.shares_memory:
            self.plan = serialise((experiment.binding.native, experiment.snapshot))

    def __call__(self, work: _core.RemoteWork) -> list[bytes] | None:
        target = self.target if work.needs_target else None
        if work.needs_target and target is None:  # as in invert, whose points keep changing
            return None
        if work.needs_target and isinstance(self.plan, bytes):
            with suppress(InputError):
                target = serialise(target)
            if not isinstance(target, bytes):  # a g that cannot travel is profiled here
                return None
        size, end = max(work.grain, -(-work.count // self.pool.tasks)), work.first + work.count
        pieces = [(first, min(size, end - first)) for first in range(work.first, end, size)]
        task = partial(_run, self.plan, target, self.threads, work.description)
        calls, found = ((piece, partial(task, *piece)) for piece in pieces), {}
        with closing(self.pool.run(calls, partial(work.advance, 0), len(pieces))) as results:
            for piece, result in results:
                found[piece] = result
                work.advance(piece[1])
        return [found[piece] for piece in pieces]


def serialise(payload: object) -> bytes:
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


@lru_cache(maxsize=1)
def _restore(payload: bytes) -> _core.Plan:
    return _core.Plan.restore(*pickle.loads(payload))


def _run(plan: _core.Plan | bytes, target: Any, threads: int, *piece: Any) -> bytes:
    options = _core.Options()
    options.threads = threads
    if isinstance(plan, bytes):
        plan, target = _restore(plan), target and pickle.loads(target)
    return plan.work(options, target, *piece)

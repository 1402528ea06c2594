"""Spreads blocks of refits over a ``concurrent.futures.Executor`` or a Dask client."""

import functools
import pickle
from collections.abc import Callable
from concurrent import futures
from typing import Any

from cubafit import _core
from cubafit._errors import InputError
from cubafit._model.function import CalledSource
from cubafit._recipe import Recipe

_MOST_BLOCKS = 32


def spreader(
    executor: Any, recipe: Recipe, threads: int, report: Callable[[int, int], None]
) -> Callable[[object, int, int], list[object]]:
    """A function that runs the refits [first, first + count) of a job elsewhere."""
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"executor is a {type(executor).__name__}; it must be a concurrent.futures.Executor "
            "or a Dask client"
        )
    payload = recipe if isinstance(executor, futures.ThreadPoolExecutor) else _serialise(recipe)
    called = recipe.source if isinstance(recipe.source, CalledSource) else None
    finished = 0

    def spread(job: object, first: int, count: int) -> list[object]:
        nonlocal finished
        size = _core.LANES * max(1 if called else 16, -(-count // (_MOST_BLOCKS * _core.LANES)))
        total, sizes = finished + count, {}
        try:
            for start in range(first, first + count, size):
                length = min(size, first + count - start)
                sizes[executor.submit(_run_block, payload, job, start, length, threads)] = length
            waiting = set(sizes)
            while waiting:
                # The timeout lets Ctrl-C through.
                done, waiting = futures.wait(waiting, 0.1, futures.FIRST_EXCEPTION)
                for future in done:
                    raised = future.result()[1]
                    if called and raised:
                        called.last_exception = raised
                    finished += sizes[future]
                report(finished, total)
        finally:
            for future in sizes:
                if not future.done():
                    future.cancel()
        return [future.result()[0] for future in sizes]

    return spread


def _serialise(recipe: Recipe) -> bytes:
    """A traced model travels as its tape, so only one that is called back must pickle."""
    try:
        import cloudpickle as pickler
    except ImportError:
        pickler = pickle
    try:
        return bytes(pickler.dumps(recipe))
    except Exception as error:
        raise InputError(
            f"executor: the model cannot be sent to another process ({error}). Define it at the "
            "top level of a module, or install cloudpickle"
        ) from error


@functools.lru_cache(maxsize=1)
def _restore(payload: bytes) -> tuple[Recipe, _core.Store]:
    recipe: Recipe = pickle.loads(payload)
    return recipe, recipe.store()


def _run_block(
    payload: Recipe | bytes, job: object, first: int, count: int, threads: int
) -> tuple[object, str | None]:
    recipe, store = _restore(payload) if isinstance(payload, bytes) else (payload, payload.store())
    block = _core.run_block(store, job, first, count, {"threads": threads})
    return block, getattr(recipe.source, "last_exception", None)

"""Runs a task on every block of the sets, here or on an executor, and gathers the results."""

import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from cubafit import _core
from cubafit._display.progress import Progress
from cubafit._errors import CubafitWarning
from cubafit._inputs.noise import Noise
from cubafit._inputs.options import Options
from cubafit._inputs.parameters import Parameters
from cubafit._many.sets import Block, Sets

_NUMBERS = 1 << 20  # in a block: 8 MB
_LOST = CubafitWarning(
    "executor: it lost a worker and stopped, so the rest was computed here. The results are "
    "complete; start a new executor for further work"
)

Report = Callable[[int, int], None] | None
Task = Callable[..., dict[str, Any]]


class Settings(NamedTuple):
    """The arguments of `fit` that all sets share, in a form that travels."""

    parameters: Parameters
    noise: Noise
    solver: str
    search: str
    seed: int
    omits: bool
    lessons: bytes = b""

    def open(self, block: Block, threads: int, report: Report = None) -> _core.Block:
        start = self.parameters
        options = _core.FitOptions(
            *(start.restrictions(), self.noise.native(), self.solver, [], self.search),
            *(start.unknown, np.empty((0, 0)), self.seed, self.omits, self.noise.loss or "linear"),
        )
        options.threads = threads
        options.report_to(report)
        return _core.Block(start.values, options, self.lessons, *block)


@dataclass
class Found:
    """The tables have a row for each set."""

    tables: list[Any] = field(default_factory=list)
    methods: set[str] = field(default_factory=set)
    n_refits: int = 0
    n_failed: int = 0
    notes: list[CubafitWarning] = field(default_factory=list)


def fit_task(settings: Settings, block: Block, threads: int, report: Report) -> dict[str, Any]:
    return settings.open(block, threads, report).fit()


def run(
    sets: Sets,
    task: Task,
    options: Options,
    per_set: int,
    columns: tuple[Any, ...] = (),
    sample_speaks: bool = False,
) -> Found:
    """`task(block, threads, report, *columns)` gets the block's part of each of the `columns`."""
    found, kinds = Found(), np.empty(len(sets), np.uint8)
    words: dict[int, tuple[int, str]] = {}
    with Progress(options.progress, "data sets") as progress:
        runner = _Runner(sets, task, options, columns, progress)
        for chosen, part in runner.results(per_set):
            if not found.tables:
                found.tables = [
                    np.empty((len(sets), *t.shape[1:]), t.dtype) for t in part["tables"]
                ]
            for whole, table in zip(
                [kinds, *found.tables], [part["kinds"], *part["tables"]], strict=True
            ):
                whole[chosen] = table
            found.methods.update(part.get("methods", ()))
            found.n_refits += part.get("n_refits", 0)
            found.n_failed += part.get("n_failed", 0)
            for kind, told in enumerate(part["words"]):
                if told:
                    words[kind] = min(words.get(kind, (len(sets), "")), (chosen.start, told))
    for kind, (_, told) in sorted(words.items()):
        places = np.flatnonzero(kinds & (1 << kind))
        labels = [f"{label!s:.40}" for label in sets.labels[places[: _core.LISTED_LABELS]]]
        counts = len(places), len(sets)
        found.notes.append(_core.warning_of_sets(kind, told, *counts, labels, sample_speaks))
    found.notes += [_LOST] * runner.has_lost_executor
    return found


class _Runner:
    def __init__(
        self, sets: Sets, task: Task, options: Options, columns: tuple[Any, ...], progress: Progress
    ) -> None:
        self._sets, self._task, self._options = sets, task, options
        self._columns, self._progress = columns, progress
        self._done = 0
        self.has_lost_executor = False

    def results(self, per_set: int) -> Iterator[tuple[slice, dict[str, Any]]]:
        if self._options.executor is None:
            yield from map(self._here, self._sets.cut(_NUMBERS, per_set, len(self._sets)))
        else:
            yield from self._elsewhere(per_set)

    def _report(self, done: int, _total: int = 0) -> None:
        self._progress(self._done + done, len(self._sets))

    def _count(self, chosen: slice) -> None:
        self._done += chosen.stop - chosen.start
        self._report(0)

    def _here(self, chosen: slice) -> tuple[slice, dict[str, Any]]:
        threads = self._options.numbers.get("threads", 0)
        columns = (column[chosen] for column in self._columns)
        part = self._task(self._sets.read(chosen), threads, self._report, *columns)
        self._count(chosen)
        return chosen, part

    def _elsewhere(self, per_set: int) -> Iterator[tuple[slice, dict[str, Any]]]:
        from concurrent.futures import BrokenExecutor

        from cubafit._executor import Pool, serialise

        pool, threads = Pool(self._options.executor), self._options.numbers.get("threads", 1)
        blocks = self._sets.cut(_NUMBERS // 4, per_set, -(-len(self._sets) // pool.tasks))
        task = self._task if pool.shares_memory else serialise(self._task)

        def call(chosen: slice) -> Callable[[], dict[str, Any]]:
            block = self._sets.read(chosen)
            columns = [column[chosen] for column in self._columns]
            return partial(
                _run, task, block if pool.shares_memory else serialise(block), threads, columns
            )

        left: dict[int, slice] = {}

        def calls() -> Iterator[tuple[slice, Callable[[], dict[str, Any]]]]:
            for chosen in blocks:
                left[chosen.start] = chosen
                yield chosen, call(chosen)

        try:
            for chosen, part in pool.run(calls(), partial(self._report, 0), pool.at_once):
                self._count(left.pop(chosen.start))
                yield chosen, part
        except BrokenExecutor:
            self.has_lost_executor = True
            yield from map(self._here, [*left.values(), *blocks])


_restore = lru_cache(maxsize=1)(pickle.loads)


def _run(task: Any, block: Any, threads: int, columns: list[Any]) -> dict[str, Any]:
    if isinstance(task, bytes):
        task, block = _restore(task), pickle.loads(block)
    return dict(task(block, threads, None, *columns))

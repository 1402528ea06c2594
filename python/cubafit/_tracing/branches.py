"""An `if` on a parameter. The function is recorded once for each way through it."""

import sys
from collections.abc import Callable, Hashable
from functools import lru_cache
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from cubafit._inputs.arrays import Array
from cubafit._tracing.arrays import as_array
from cubafit._tracing.recorder import Recorder
from cubafit._tracing.symbol import Symbol

Answers = dict[Hashable, bool]
"""By question, in the order in which they were first asked."""
_MOST_WAYS = 16
_NUDGE, _ROUNDING = 1e-7, 1e-12
_PATTERN = False, True, True, False, False, True, False
_TOO_MANY = f"it branches on a parameter in more than {_MOST_WAYS} ways (np.where would trace)"


def on_every_way(recorder: Recorder, run: Callable[[], list[Any]]) -> list[Any]:
    """`run` gives the outputs. They are merged as np.where would."""
    ways = _Ways(recorder, run, in_loops=False)
    try:
        return ways.beyond({})[0]
    except Exception:
        if ways.count <= _MOST_WAYS:
            raise
    recorder.withdraw_objection()
    return _Ways(recorder, run, in_loops=True).beyond({})[0]


class _Way(NamedTuple):
    outputs: list[Any]
    answers: Answers
    tests: dict[Hashable, list[Symbol]]


class _Ways:
    """Each test is a question of its own, unless `in_loops`. Then all at one place in the code are
    one question, with a test for each point, and all points go the same way.
    """

    def __init__(self, recorder: Recorder, run: Callable[[], list[Any]], in_loops: bool) -> None:
        self.recorder, self.run, self.in_loops = recorder, run, in_loops
        self.n, self.count = recorder.n or 1, 1
        self.usual: Answers = {}
        self.lengths: dict[Hashable, int] = {}

    def beyond(self, settled: Answers) -> tuple[list[Any], _Way]:
        """The outputs of all ways that begin so, and the first of those ways."""
        way = self._follow(settled)
        outputs, answers = way.outputs, list(way.answers.items())
        self.count += len(answers) - len(settled)
        if self.count > _MOST_WAYS or any(  # as where a test ends its loop
            self.lengths.setdefault(question, len(tests)) != len(tests)
            for question, tests in way.tests.items()
        ):
            self.recorder.refuse(_TOO_MANY)
        for k in reversed(range(len(settled), len(answers))):
            earlier, (question, answer) = dict(answers[:k]), answers[k]
            others, other = self.beyond(earlier | {question: not answer})
            test = way.tests[question][0]
            if any(self.lengths[asked] > 1 for asked in (*earlier, question)):
                test = self._by_point(
                    question, earlier, *((way, other) if answer else (other, way))
                )
            sides = (outputs, others) if answer else (others, outputs)
            outputs = [np.where(test, *pair) for pair in zip(*sides, strict=True)]
        return outputs, way

    def _follow(self, settled: Answers, mixed: Hashable = None) -> _Way:
        """The tests of the question `mixed` are answered by the pattern."""
        recorder, answers, pattern = self.recorder, dict(settled), cycle(_PATTERN)
        tests: dict[Hashable, list[Symbol]] = {}

        def decide(test: Symbol) -> bool:
            question = _place_in_code() if self.in_loops else len(tests)
            tests.setdefault(question, []).append(test)
            if len(tests[question]) > self.n or len(tests) >= _MOST_WAYS:
                self.count += _MOST_WAYS
                recorder.refuse(_TOO_MANY)
            if question not in answers:
                if not self.in_loops or question not in self.usual:
                    self.usual[question] = _real_answer(recorder, test)
                answers[question] = self.usual[question]
            recorder.is_hypothetical = self.in_loops or 0 < len(settled) <= len(tests)
            return next(pattern) if question == mixed else answers[question]

        recorder.decide, recorder.is_hypothetical = decide, False
        try:
            return _Way(self.run(), answers, tests)
        except SystemExit:
            recorder.refuse("it branches on a parameter, and may then end the program")

    def _by_point(self, question: Hashable, earlier: Answers, yes: _Way, no: _Way) -> Any:
        """Its tests as one array, if each decides the values at one point and nothing else."""
        tests, if_so, if_not = yes.tests[question], self._numbers(yes), self._numbers(no)
        points = np.arange(self.n)
        if len(tests) < self.n:  # a test of x alone has sent some points elsewhere
            points = points[~_are_equal(if_so, if_not)]
        if len(points) != len(tests):
            self.recorder.refuse(_TOO_MANY)
        places = np.zeros(self.n, int)
        places[points] = np.arange(len(points))
        expected = np.where(np.resize(_PATTERN, len(tests))[places], if_so, if_not)
        mixed = self._follow(earlier, question)
        if not (
            _are_equal(self._numbers(mixed), expected).all() and self._ask_alike(yes, no, mixed)
        ):
            self.recorder.refuse("it branches on a parameter at one point, and that changes others")
        return as_array(self.recorder, tests)[places]

    def _ask_alike(self, *ways: _Way) -> bool:
        """Whether the last, which mixes the others, has no tests but theirs."""
        twins = self.recorder.first_twins()
        yes, no, mixed = (
            {
                question: [twins[test.node] for test in tests]
                for question, tests in way.tests.items()
            }
            for way in ways
        )
        return all(yes[shared] == no[shared] for shared in yes.keys() & no.keys()) and all(
            {*tests} <= {*(yes | no).get(question, ())} for question, tests in mixed.items()
        )

    def _numbers(self, way: _Way) -> Array:
        rows = (self.recorder.numbers_of(self.recorder.as_symbol(row)) for row in way.outputs)
        return np.array([np.broadcast_to(row, self.n) for row in rows])


def _are_equal(one: Array, other: Array) -> Any:
    """At each point."""
    return np.isclose(one, other, _ROUNDING, 0, equal_nan=True).all(axis=0)


def _place_in_code() -> Hashable:
    """Of the test that is being asked, with the calls that led there."""
    frame: Any = sys._getframe(3)
    place = [frame.f_lasti]
    while frame.f_code is not _Ways._follow.__code__:
        place += [frame.f_code, _position(frame.f_code, frame.f_lasti)]
        frame = frame.f_back
    return tuple(place)


@lru_cache(256)
def _position(code: Any, offset: int) -> Hashable:
    """From Python 3.11 on, the offset of a call changes once it has run often."""
    return list(code.co_positions())[offset // 2] if hasattr(code, "co_positions") else offset


def _real_answer(recorder: Recorder, test: Symbol) -> bool:
    params = recorder.params
    steps = _NUDGE * np.sqrt(np.arange(2, len(params) + 2)) * np.where(params == 0, 1, params)
    here, *around = (recorder.numbers_of(test, params + way * steps) != 0 for way in (0, 1, -1))
    if np.any((here != around[0]) & (here != around[1])):
        # A branch such as `if order == 1` has no slope in the order, so a fit would never leave it.
        recorder.refuse("it branches on a parameter, and starts at the special value")
    return bool(here.any())

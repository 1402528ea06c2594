"""An `if` on a parameter. The function is recorded once for each way through it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cubafit._tracing.recorder import Recorder
from cubafit._tracing.symbol import Symbol

_MOST_WAYS = 16
_TOO_MANY = f"it branches on a parameter in more than {_MOST_WAYS} ways (np.where would trace)"
_NUDGE = 1e-7


def on_every_way(recorder: Recorder, run: Callable[[], list[Any]]) -> list[Any]:
    """`run` gives the outputs. They are merged as np.where would."""
    ways = 1

    def beyond(settled: list[bool]) -> list[Any]:
        tests: list[Symbol] = []
        answers = list(settled)

        def decide(test: Symbol) -> bool:
            nonlocal ways
            tests.append(test)
            if len(tests) > len(answers):
                if (ways := ways + 1) > _MOST_WAYS:
                    recorder.refuse(_TOO_MANY)
                answers.append(_real_answer(recorder, test))
            recorder.is_hypothetical = 0 < len(settled) <= len(tests)
            return answers[len(tests) - 1]

        recorder.decide, recorder.is_hypothetical = decide, False
        try:
            outputs = run()
        except SystemExit:
            recorder.refuse("it branches on a parameter, and may then end the program")
        for k in reversed(range(len(settled), len(tests))):
            others = beyond([*answers[:k], not answers[k]])
            sides = (outputs, others) if answers[k] else (others, outputs)
            outputs = [np.where(tests[k], *pair) for pair in zip(*sides, strict=True)]
        return outputs

    return beyond([])


def _real_answer(recorder: Recorder, test: Symbol) -> bool:
    params = recorder.params
    steps = _NUDGE * np.sqrt(np.arange(2, len(params) + 2)) * np.where(params == 0, 1, params)
    here, *around = (recorder.numbers_of(test, params + way * steps) != 0 for way in (0, 1, -1))
    if np.any((here != around[0]) & (here != around[1])):
        # A branch such as `if order == 1` has no slope in the order, so a fit would never leave it.
        recorder.refuse("it branches on a parameter, and starts at the special value")
    return bool(here.any())

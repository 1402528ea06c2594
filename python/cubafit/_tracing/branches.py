"""An `if` on a parameter. The function is recorded once for each way through it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cubafit._tracing.recorder import Recorder
from cubafit._tracing.symbol import Symbol

_MOST_WAYS = 16
_NUDGE = 1e-7


def on_every_way(recorder: Recorder, run: Callable[[], list[Any]]) -> list[Any]:
    """`run` gives the outputs. They are merged as np.where would."""
    ways = 1

    def beyond(settled: list[bool]) -> list[Any]:
        tests: list[Symbol] = []

        def decide(test: Symbol) -> bool:
            nonlocal ways
            tests.append(test)
            if len(tests) <= len(settled):
                return settled[len(tests) - 1]
            if (ways := ways + 1) > _MOST_WAYS or _is_special_case(recorder, test):
                recorder.refuse("it branches on a parameter, in a loop or at a special value")
            return True

        recorder.decide = decide
        outputs = run()
        for k in reversed(range(len(settled), len(tests))):
            others = beyond([*settled, *[True] * (k - len(settled)), False])
            outputs = [np.where(tests[k], *pair) for pair in zip(outputs, others, strict=True)]
        return outputs

    return beyond([])


def _is_special_case(recorder: Recorder, test: Symbol) -> bool:
    """A branch such as `if order == 1` has no slope in the order, so a fit would never leave it."""
    params = recorder.params
    steps = _NUDGE * np.sqrt(np.arange(2, len(params) + 2)) * np.where(params == 0, 1, params)
    here, *around = (recorder.numbers_of(test, params + way * steps) != 0 for way in (0, 1, -1))
    return bool(np.any((here != around[0]) & (here != around[1])))

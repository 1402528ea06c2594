"""Records an equation on the tape of its model or, given numbers, solves it at once."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np

from cubafit import _core
from cubafit._errors import InputError
from cubafit._inputs.arrays import Array
from cubafit._model.callbacks import Callbacks, Part, Regroup
from cubafit._model.evaluation import CURRENT, Ambiguous, Evaluation, require_other_count
from cubafit._tracing.recorder import Recorder
from cubafit._tracing.routines import Routine
from cubafit._tracing.rows import Rows
from cubafit._tracing.symbol import Symbol, is_complex

_NO_PARAMETERS = np.empty(0)


@dataclass
class Equation:
    kind: str
    """integral or root."""
    size: int
    parts: Sequence[Part]
    """Its functions."""
    given: Sequence[list[Any]]
    """Its other arguments, each of whose entries is a number, a column or a symbol."""
    close: Callable[..., list[int]]
    """Takes the scope, the results of the parts and then `given`. Returns the solution's nodes."""
    start: list[Any]
    """The variables at which the parts may first be called."""
    conditions: list[Any] | None = None
    """What tells trajectories apart, besides any columns that the parts read."""

    def solve(self) -> Any:
        """With a row for each state or unknown."""
        require_other_count(self.size)
        now = CURRENT.get()
        if now and now.recorder:
            nodes, shape = self._record(now.recorder, self.parts)
            return Rows(now.recorder, (Symbol(now.recorder, node, shape) for node in nodes), shape)
        n, tolerance = (now.n, now.tolerance) if now else (None, _core.CLOSE_TOLERANCE)
        with np.errstate(all="ignore"):
            traced = self._traced(now, tolerance, False) or self._traced(now, tolerance, True)
            values, complaint = traced or self._called_back(n, tolerance)
        if complaint and now is None:
            first = np.isnan(values).any(axis=0).argmax()
            place = f" (at the point with index {first})" if values.ndim > 1 else ""
            raise InputError(complaint.removeprefix(". ") + place)
        if now and not now.complaint:
            now.complaint = complaint
        return values

    def _record(self, recorder: Recorder, parts: Sequence[Part]) -> tuple[list[int], Any]:
        scope = _core.Scope(recorder, self.kind, self.size)
        nodes = scope.variables
        results = [part(Rows(recorder, (Symbol(recorder, j) for j in nodes))) for part in parts]
        shapes: list[tuple[int, ...]] = [()]

        def operand(value: Any) -> Any:
            value = recorder.operand(value)
            if is_complex(value):
                recorder.refuse("its equation has complex states (give their two parts)")
            shapes.append(value.shape[-1:])
            return value.node if isinstance(value, Symbol) else value

        lists = [list(map(operand, each)) for each in (*results, *self.given)]
        return self.close(scope, lists[: len(parts)], *lists[len(parts) :]), max(shapes)

    def _traced(
        self, now: Evaluation | None, tolerance: float, intercepts: bool
    ) -> tuple[Array, str] | None:
        """Whatever is wrong shows again, with numbers, when the functions are called back."""
        recorder = Recorder(-1, _NO_PARAMETERS, intercepts)
        n = now.n if now else None
        longest = max(x.size for each in self.given for x in each)
        recorder.n = longest if longest > 1 else n if self.size > 1 else None
        recorder.size = self.size
        try:
            with Evaluation(now.points if now else None, tolerance, recorder):
                nodes, shape = self._record(recorder, self.parts)
            model = recorder.model(list(nodes), prod(shape), prod(shape))
        except Ambiguous:
            raise
        except Exception:
            return None
        finally:
            recorder.finish()
        if recorder.objection:
            return None
        values, complaint = model.solution(_NO_PARAMETERS, tolerance)
        return values.reshape(self.size, *shape), complaint

    def _called_back(self, n: int | None, tolerance: float) -> tuple[Array, str]:
        given = [x for each in self.given for x in each]
        try:
            shape = np.broadcast_shapes(*map(np.shape, given))
        except ValueError:
            lengths = sorted({np.size(x) for x in given} - {1})
            raise InputError(f"the equation has arrays of the lengths {lengths}") from None

        def table(entries: list[Any]) -> Array:
            return np.array([np.broadcast_to(x, shape or (1,)) for x in entries], float)

        conditions = None if self.conditions is None else table(self.conditions)
        _core.Scope(_core.Recorder(0), self.kind, self.size)  # which refuses too many states
        with Evaluation(None, tolerance):
            calls = Callbacks(self.parts, self.size, table(self.start), conditions, n)
            while True:
                with suppress(Regroup):
                    values, complaint = self._model_on(calls).solution(_NO_PARAMETERS, tolerance)
                    return values if shape or calls.n > 1 else values[:, 0], complaint

    def _model_on(self, calls: Callbacks) -> _core.Model:
        recorder = Recorder(calls.n, _NO_PARAMETERS)

        def stand_in(number: int, count: int) -> Part:
            def part(variables: Rows) -> list[Any]:
                if count != self.size:
                    return [0.0] * count  # for the scope to refuse
                arguments = [calls.leaders.astype(float), *(x.node for x in variables)]
                kind, call = _core.RoutineKind.of_equation, partial(calls, number)
                nodes = recorder.apply(Routine(kind, call, len(arguments), count), arguments)
                return [Symbol(recorder, node) for node in nodes]

            return part

        parts = [stand_in(number, count) for number, (_, count) in enumerate(calls.ways)]
        return recorder.model(list(self._record(recorder, parts)[0]), calls.n, calls.n)

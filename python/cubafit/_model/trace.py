"""Records a function, with its real x and symbols for its parameters, and checks the record."""

from dataclasses import replace
from types import FunctionType
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from cubafit import _core
from cubafit._core import Untraceable
from cubafit._errors import InputError
from cubafit._inputs.arrays import Array
from cubafit._inputs.points import Points
from cubafit._model.evaluation import Ambiguous, BeforeStart, Evaluation, may_pad
from cubafit._model.function import Function
from cubafit._model.joint import Joint
from cubafit._tracing.arrays import spread
from cubafit._tracing.recorder import Recorder
from cubafit._tracing.routines import parts_of
from cubafit._tracing.rows import Rows, rows_in
from cubafit._tracing.symbol import Symbol, is_complex

DISAGREES = "its record gives other values than the function itself"
_FAILS = "it fails on symbols"
# For each plain function, the last record that passed its trial, at one point.
_TRIED: WeakKeyDictionary[Any, _core.Model] = WeakKeyDictionary()


class Record(NamedTuple):
    model: _core.Model
    intercepts: bool
    """It needed its calls intercepted."""


def trace(function: Function, points: Points, expected: Array, checked: Record | None) -> Record:
    """`expected` are the function's values at its parameters. On any doubt, raises Untraceable.

    `checked` is its record at other points. The same tape needs no second trial, nor does the
    one that the function gave in an earlier call.
    """
    if function.pointwise:
        raise Untraceable("it takes one point at a time, as with math.exp(x) or `if x > 0`")
    earlier, first = checked.model if checked else None, None
    if not (checked and checked.intercepts):
        try:
            return Record(_tried(function, points, expected, earlier, False), False)
        except Untraceable as objection:
            first = objection
    try:
        return Record(_tried(function, points, expected, earlier, True), True)
    except Untraceable as objection:
        raise first if first and str(objection).startswith(_FAILS) else objection from None


def _tried(
    function: Function,
    points: Points,
    expected: Array,
    checked: _core.Model | None,
    intercepts: bool,
) -> _core.Model:
    parameters, params = function.parameters, function.parameters.values
    if isinstance(joint := function.function, Joint):
        inner = joint.inner.at(params[[spread.first for spread in joint.spreads]])
        one = replace(
            function,
            function=joint.of_one_group,
            parameters=replace(inner, n_positional=len(inner.names)),
        )
        model = joint.joined(record(one, points, points.n, len(expected), intercepts), points)
    else:
        model = record(function, points, points.n, len(expected), intercepts)
    if not _core.agree(model, params, expected):
        raise Untraceable(DISAGREES)
    is_plain = type(function.function) is FunctionType
    checked = checked or (_TRIED.get(function.function) if is_plain else None)
    if checked and model.has_tape_of(checked):
        return model
    for other in _core.check_points(parameters.restrictions(), params):
        try:
            direct = function.values(points, other)
        except Exception as error:
            raise Untraceable(f"it raises at other parameter values ({error!r:.200})") from None
        if not _core.agree(model, other, direct):
            raise Untraceable(DISAGREES)
    if is_plain and not model.routines:  # which may hold on to the function
        _TRIED[function.function] = model.take([0])
    return model


def record(function: Function, points: Points, n: int, m: int, intercepts: bool) -> _core.Model:
    """For the first n points."""
    parameters, params = function.parameters, function.parameters.values
    recorder = Recorder(points.n, params, intercepts)
    symbols = [
        params[j] if name in parameters.fixed else Symbol(recorder, j)
        for j, name in enumerate(parameters.names)
    ]
    try:
        with Evaluation(points, function.tolerance, recorder):
            if intercepts:
                rows = _intercepted(recorder, function, points, symbols, m)
            else:
                rows = _outputs(recorder, function.raw(points.argument(), symbols), m)
            model = recorder.model(
                [spread(recorder, row, (points.n,)) for row in rows], points.n, n
            )
    except Ambiguous as error:
        if not may_pad(points, error):
            raise Untraceable(str(error)) from None
        return record(function, points.with_one_more(), n, m, intercepts)
    except BeforeStart as error:
        raise InputError(str(error)) from None
    except Exception as error:
        reason = error if isinstance(error, Untraceable) else f"{_FAILS} ({error!r:.200})"
        raise Untraceable(recorder.objection or str(reason)) from None
    finally:
        recorder.finish()
    if recorder.objection:
        raise Untraceable(recorder.objection)
    return model


def _intercepted(
    recorder: Recorder, function: Function, points: Points, symbols: list[Any], m: int
) -> list[Any]:
    from cubafit._tracing.branches import on_every_way
    from cubafit._tracing.interception import Watched, traceable, watched

    def run() -> list[Any]:
        model, x = function.function, points.argument()
        if isinstance(joint := getattr(model, "__self__", None), Joint):
            model = replace(joint, model=watched(recorder, joint.model)).of_one_group
        copy = replace(function, function=traceable(recorder, model) or model)
        x = Watched(recorder, x) if isinstance(x, dict) else watched(recorder, x)
        return [row.ravel() for row in _outputs(recorder, copy.raw(x, symbols), m)]

    return on_every_way(recorder, run)


def _outputs(recorder: Recorder, raw: Any, m: int) -> list[Any]:
    """A symbol or an array for each. The layouts are those that a plain call may return."""
    shape = (recorder.n or 1,)
    if type(raw) is Symbol and m == 1 and raw.shape == shape:
        return [raw]
    is_listed = isinstance(raw, list | tuple | Rows) or getattr(raw, "dtype", None) == np.dtype("O")
    rows = rows_in(raw) if is_listed else []
    if not rows or len(rows) > m:
        whole = recorder.operand(raw)
        rows = [whole] if whole.size in (1, recorder.n) else list(whole.reshape(-1, *shape))
    rows = [recorder.operand(row) for row in rows]
    if any(map(is_complex, rows)):
        rows = list(parts_of([row.astype(complex) for row in rows]))
    if len(rows) != m or any(row.size not in (1, recorder.n) for row in rows):
        raise Untraceable("its result has another shape when it is given symbols")
    return rows

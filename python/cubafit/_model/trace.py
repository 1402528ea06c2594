"""Records a function, with its real x and symbols for its parameters, and checks the record."""

from dataclasses import replace
from types import FunctionType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from cubafit import _core
from cubafit._core import Untraceable
from cubafit._errors import InputError
from cubafit._inputs.arrays import Array, floats
from cubafit._inputs.points import Points
from cubafit._model.evaluation import Ambiguous, BeforeStart, Evaluation, may_pad
from cubafit._model.function import Function
from cubafit._model.joint import Joint
from cubafit._model.rows import Rows, rows_in
from cubafit._model.symbol import Recorder, Symbol

DISAGREES = "its record gives other values than the function itself"
# For each plain function, the last record that passed its trial, at one point.
_TRIED: WeakKeyDictionary[Any, _core.Model] = WeakKeyDictionary()


def trace(
    function: Function, points: Points, expected: Array, checked: _core.Model | None
) -> _core.Model:
    """`expected` are the function's values at its parameters. On any doubt, raises Untraceable.

    `checked` is its record at other points. The same tape needs no second trial, nor does the
    one that the function gave in an earlier call.
    """
    if function.pointwise:
        raise Untraceable("it takes one point at a time, as with math.exp(x) or `if x > 0`")
    parameters, params = function.parameters, function.parameters.values
    if isinstance(joint := function.function, Joint):
        inner = joint.inner.at(params[[spread.first for spread in joint.spreads]])
        one = replace(
            function,
            function=joint.of_one_group,
            parameters=replace(inner, n_positional=len(inner.names)),
        )
        model = joint.joined(record(one, points, points.n, len(expected)), points)
    else:
        model = record(function, points, points.n, len(expected))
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
    if is_plain:
        _TRIED[function.function] = model.take([0])
    return model


def record(function: Function, points: Points, n: int, m: int) -> _core.Model:
    """For the first n points."""
    parameters, params = function.parameters, function.parameters.values
    recorder = Recorder(points.n, params)
    symbols = [
        params[j] if name in parameters.fixed else Symbol(recorder, j)
        for j, name in enumerate(parameters.names)
    ]
    try:
        with Evaluation(points, function.tolerance, recorder):
            model = recorder.model(_outputs(function.raw(points.argument(), symbols), m), n)
    except Ambiguous as error:
        if not may_pad(points, error):
            raise Untraceable(str(error)) from None
        return record(function, points.with_one_more(), n, m)
    except BeforeStart as error:
        raise InputError(str(error)) from None
    except Exception as error:
        reason = (
            error if isinstance(error, Untraceable) else f"it fails on symbols ({error!r:.200})"
        )
        raise Untraceable(recorder.objection or str(reason)) from None
    finally:
        recorder.finish()
    if recorder.objection:
        raise Untraceable(recorder.objection)
    return model


def _outputs(raw: Any, m: int) -> list[int | Array]:
    has_symbols = isinstance(raw, np.ndarray) and raw.dtype == object
    rows = rows_in(raw) if has_symbols or isinstance(raw, list | tuple | Rows) else [raw]
    if len(rows) != m:
        raise Untraceable("it builds its result entry by entry, or with matrices of parameters")
    return [r.node if isinstance(r, Symbol) else floats("", r) for r in rows]

"""Records a function, with its real x and symbols for its parameters, and checks the record."""

from typing import Any

import numpy as np

from cubafit import _core
from cubafit._core import Untraceable
from cubafit._inputs.arrays import Array, floats
from cubafit._inputs.points import Points
from cubafit._model.function import Function
from cubafit._model.symbol import Recorder, Symbol

DISAGREES = "its record gives other values than the function itself"


def trace(function: Function, points: Points, expected: Array) -> _core.Model:
    """`expected` are the function's values at its parameters. On any doubt, raises Untraceable."""
    if function.pointwise:
        raise Untraceable("it takes one point at a time, as with math.exp(x) or `if x > 0`")
    parameters, params = function.parameters, function.parameters.values
    recorder = Recorder(points.n, params)
    symbols = [
        params[j] if name in parameters.fixed else Symbol(recorder, j)
        for j, name in enumerate(parameters.names)
    ]
    try:
        model = recorder.model(_outputs(function.raw(points.argument(), symbols), len(expected)))
    except Exception as error:
        reason = (
            error if isinstance(error, Untraceable) else f"it fails on symbols ({error!r:.200})"
        )
        raise Untraceable(recorder.objection or str(reason)) from None
    finally:
        recorder.finish()
    if recorder.objection:
        raise Untraceable(recorder.objection)
    if not _core.agree(model, params, expected):
        raise Untraceable(DISAGREES)
    for other in _core.check_points(parameters.restrictions(), params):
        try:
            direct = function.values(points, other)
        except Exception as error:
            raise Untraceable(f"it raises at other parameter values ({error!r:.200})") from None
        if not _core.agree(model, other, direct):
            raise Untraceable(DISAGREES)
    return model


def _outputs(raw: Any, m: int) -> list[int | Array]:
    if isinstance(raw, np.ndarray) and raw.dtype == object:
        raw = raw.ravel().tolist()
    rows = list(raw) if isinstance(raw, list | tuple) else [raw]
    if len(rows) != m:
        raise Untraceable("it builds its result entry by entry, or with matrices of parameters")
    return [r.node if isinstance(r, Symbol) else floats("", r) for r in rows]

"""Records a function, with its real x and symbols for its parameters, and checks the record."""

from typing import Any

import numpy as np

from cubafit import _core
from cubafit._inputs.arrays import Array, floats
from cubafit._inputs.points import Points
from cubafit._model.function import Function
from cubafit._model.recorder import Recorder, Untraceable
from cubafit._model.symbol import Symbol, retire

DISAGREES = "its record gives other values than the function itself"


def trace(function: Function, points: Points, expected: Array) -> _core.Model:
    """`expected` are the function's values at its parameters. On any doubt, raises Untraceable."""
    if function.pointwise:
        raise Untraceable("it takes one point at a time, as with math.exp(x) or `if x > 0`")
    params = function.parameters.values
    recorder = Recorder(points.n, params)
    fixed = function.parameters.fixed
    symbols = [
        value if name in fixed else Symbol(recorder, recorder.add("parameter", value=j))
        for j, (name, value) in enumerate(zip(function.parameters.names, params, strict=True))
    ]
    try:
        outputs = _outputs(function.raw(points.argument(), symbols), recorder, len(expected))
        model = recorder.model(outputs)
    except Exception as error:
        reason = (
            error if isinstance(error, Untraceable) else f"it fails on symbols ({error!r:.200})"
        )
        raise Untraceable(recorder.objection or str(reason)) from None
    finally:
        recorder.restore()
        retire(recorder)
    if recorder.objection:
        raise Untraceable(recorder.objection)
    if not _core.agree(model.values(params), expected):
        raise Untraceable(DISAGREES)
    for other in _other_values(function, params):
        try:
            direct = function.values(points, other)
        except Exception as error:
            raise Untraceable(f"it raises at other parameter values ({error!r:.200})") from None
        if not _core.agree(model.values(other), direct):
            raise Untraceable(DISAGREES)
    return model


def _outputs(raw: Any, recorder: Recorder, m: int) -> list[int]:
    if isinstance(raw, np.ndarray) and raw.dtype == object:
        raw = raw.ravel().tolist()
    rows = list(raw) if isinstance(raw, list | tuple) else [raw]
    if len(rows) != m:
        raise Untraceable("it builds its result entry by entry, or with matrices of parameters")
    return [r.node if isinstance(r, Symbol) else recorder.constant(floats("", r)) for r in rows]


def _other_values(function: Function, params: Array) -> list[Array]:
    """One set near `params` and one further off, within the bounds."""
    parameters = function.parameters
    near, far = params.tolist(), params.tolist()
    for j, (name, value) in enumerate(zip(parameters.names, params.tolist(), strict=True)):
        if name not in parameters.fixed:
            lower, upper = parameters.bounds.get(name, (-np.inf, np.inf))
            step = (value or 1.0) * (1 + j % 3 / 4) * (-1) ** j
            near[j] = min(max(value + 0.0137 * step, lower), upper)
            far[j] = min(max(value - 0.31 * step, lower), upper)
    return [np.array(near), np.array(far)]

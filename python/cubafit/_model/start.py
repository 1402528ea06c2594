"""What may keep a model from its first fit: a start that it refuses, or x in the wrong place."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from cubafit import _core
from cubafit._errors import InputError
from cubafit._inputs.parameters import signature_of
from cubafit._inputs.points import Points
from cubafit._model.binding import Binding, bind
from cubafit._model.function import Function

_INPUTS = {"x", "xs", "xdata", "x_data", "t", "time"}


def bind_at_some_start(function: Function, points: Points) -> Binding:
    """The usual start is only a guess, so an exception there leaves others to try."""
    try:
        return bind(function, points)
    except InputError:
        raise
    except Exception:
        start = function.parameters
        others = start.restrictions(), start.values, start.unknown, points.scales()
        for values in _core.other_starts(*others) if start.unknown else ():
            with suppress(Exception):
                return bind(replace(function, parameters=replace(start, values=values)), points)
        raise


def misplaced_x(model: Callable[..., Any], names: tuple[str, ...], is_sick: bool) -> str:
    """A hint, if the model seems to be written as f(a, b, x)."""
    if not names or names[-1] not in _INPUTS or (signature := signature_of(model)) is None:
        return ""
    first = next(iter(signature.parameters))
    if first in _INPUTS or not (is_sick or first.lower() in ("a", "a0", "params")):
        return ""
    return (
        f"the model's first argument, {first}, gets the data, and {names[-1]} is fitted as a "
        f"parameter. If {names[-1]} is the input, write it first"
    )

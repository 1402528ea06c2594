"""What inputs and outputs are called, where no column or Series has named them."""

from typing import Any

from cubafit._inputs.parameters import signature_of
from cubafit._inputs.points import Points
from cubafit._model.function import Function
from cubafit._model.joint import Joint


def default_name(function: Function, points: Points, key: Any) -> str:
    """Of an input: its key in a table, or else the model's first argument."""
    if isinstance(points.data, dict):
        return str(key)
    model = function.function
    signature = signature_of(model.model if isinstance(model, Joint) else model)
    first = next(iter(signature.parameters.values()), None) if signature else None
    is_named = first and first.kind != first.VAR_POSITIONAL and first.name.strip("_")
    return (first.name if first and is_named else "x") + str(key).removeprefix("x")


def output_label(function: Function, outputs: set[int], m: int) -> str:
    """For an axis that shows these of m outputs."""
    k = min(outputs)
    if len(outputs) == 1:
        return function.output(k).label("y" if m == 1 else f"output {k}")
    units = {function.output(k).unit_text for k in outputs}
    return f"y ({units.pop()})" if len(units) == 1 and "" not in units else "y"

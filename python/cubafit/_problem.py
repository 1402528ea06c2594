"""A model with its parameters and its points, as `fit`, `plan` and `optimal_design` read them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from cubafit._inputs.outputs import Outputs
from cubafit._inputs.parameter_units import plain_parameters
from cubafit._inputs.parameters import read_parameters
from cubafit._inputs.points import Points
from cubafit._inputs.quantities import may_have_units
from cubafit._model.function import Function
from cubafit._model.per import read_joint
from cubafit._model.reading import readable_points

Starts = tuple[str, Any, Any, Any]
"""The name of the argument with the parameters, that, `bounds` and `fixed`."""


def read_problem(
    model: Callable[..., Any],
    x: Any,
    points: Points,
    starts: Starts,
    outputs: Outputs,
    per: Any = None,
    omit: bool = False,
) -> tuple[Function, Points]:
    starts = plain_starts(starts, points, outputs)
    if per:
        function, points = read_joint(model, per, x, points, starts, omit)
        function = replace(function, outputs=outputs)
    else:
        function = Function(model, read_parameters(model, *starts), outputs=outputs)
        points = readable_points(function, points)
    points.single = False
    return function, points


def plain_starts(starts: Starts, points: Points, outputs: Outputs) -> Starts:
    if not may_have_units():
        return starts
    argument, given, bounds, fixed = starts
    measures = points.measures.values(), outputs
    return (
        argument,
        plain_parameters(argument, given, *measures),
        plain_parameters("bounds", bounds, *measures),
        plain_parameters("fixed", fixed, *measures),
    )

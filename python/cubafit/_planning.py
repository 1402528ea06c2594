"""``plan``."""

from collections.abc import Callable
from typing import Any

from cubafit import _core
from cubafit._errors import InputError
from cubafit._experiment import Experiment
from cubafit._inputs.noise import noise_of_plan
from cubafit._inputs.noise_model import read_model
from cubafit._inputs.options import refuse_unknown
from cubafit._inputs.parameters import read_parameters
from cubafit._inputs.points import Points
from cubafit._model.binding import bind
from cubafit._model.function import Function
from cubafit._model.per import read_joint
from cubafit._model.reading import readable_points
from cubafit._plan import Plan


def plan(
    model: Callable[..., Any],
    x: Any,
    params: Any,
    *,
    sigma: Any = None,
    output_covariance: Any = None,
    bounds: Any = None,
    fixed: Any = None,
    noise: Any = None,
    per: Any = None,
    **unknown: Any,
) -> Plan:
    """How uncertain would the model be after measuring at x? It needs no data.

    The arguments are those of `fit`. The noise is known: state ``sigma`` or ``output_covariance``,
    or a whole model such as ``noise=fit.noise``.

    >>> plan = cubafit.plan(rate, [0.05, 0.05, 1, 1], {"vm": 200, "k": 0.06}, sigma=10)
    >>> plan.predict(0.2).std.round(1).item()
    5.7
    """
    refuse_unknown(
        "plan", unknown, ("sigma", "output_covariance", "bounds", "fixed", "noise", "per")
    )
    stated = read_model(noise, sigma, output_covariance)
    if per:
        given = Points.of("x", x)
        function, points = read_joint(model, per, x, given, ("params", params, bounds, fixed))
        points.require_sound("x")
    else:
        function = Function(model, read_parameters(model, "params", params, bounds, fixed))
        points = planned_points("x", function, x)
    binding, parameters = bind(function, points), function.parameters
    known = noise_of_plan(stated, x, binding.points.n, binding.m)
    native = _core.plan(
        binding.native, parameters.values, known.native(), parameters.restrictions()
    )
    return Plan(Experiment(binding, native), known, binding.slowness())


def planned_points(name: str, function: Function, x: Any) -> Points:
    """Points that have no y to tell their layout."""
    points = Points.of(name, x).flattened()
    if points.n == 0:
        raise InputError(f"{name} is empty: there are no points")
    points = readable_points(function, points)
    points.single = False
    points.require_sound(name)
    return points

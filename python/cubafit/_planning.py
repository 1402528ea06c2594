"""``plan``."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from cubafit import _core
from cubafit._errors import InputError
from cubafit._experiment import Experiment
from cubafit._inputs.measures import PLAIN, Measure
from cubafit._inputs.noise import noise_of_plan
from cubafit._inputs.noise_model import Stated, read_model
from cubafit._inputs.options import refuse_unknown
from cubafit._inputs.outputs import whole_units
from cubafit._inputs.points import Points
from cubafit._inputs.quantities import units_in
from cubafit._model.binding import Binding, bind
from cubafit._model.function import Function
from cubafit._plan import Plan
from cubafit._problem import Starts, plain_starts, read_problem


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
    starts = "params", params, bounds, fixed
    function, points = planned_problem(model, "x", x, starts, stated, per)
    binding, parameters = in_units_of_noise(bind(function, points), stated), function.parameters
    known = noise_of_plan(stated, x, points.n, binding.function.outputs)
    native = _core.plan(
        binding.native, parameters.values, known.native(), parameters.restrictions()
    )
    return Plan(Experiment(binding, native), known, points.notes() + binding.slowness())


def planned_problem(
    model: Callable[..., Any], name: str, x: Any, starts: Starts, noise: Stated, per: Any = None
) -> tuple[Function, Points]:
    """There is no y to tell the layout of x, or the outputs."""
    points = Points.of(name, x).flattened()
    if points.n == 0:
        raise InputError(f"{name} is empty: there are no points")
    starts = plain_starts(starts, points, tuple(Measure(unit=unit) for unit in _units_of(noise)))
    function, points = read_problem(model, x, points, starts, (), per)
    points.require_sound(name)
    return function, points


def in_units_of_noise(binding: Binding, noise: Stated) -> Binding:
    """Outputs for which the model gives no unit are in that of their sigma."""
    outputs, units = binding.function.outputs or (PLAIN,) * binding.m, _units_of(noise)
    if units and all(output.unit is None for output in outputs):
        count = len(whole_units(outputs))
        units = units if len(units) == count else units[:1] * count
        outputs = tuple(
            replace(output, unit=units[k * count // len(outputs)])
            for k, output in enumerate(outputs)
        )
    return replace(binding, function=replace(binding.function, outputs=outputs))


def _units_of(noise: Stated) -> list[Any]:
    return [] if noise.model._is_relative else list(units_in(noise.sigma))

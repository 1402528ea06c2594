"""``fit``."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cubafit import _core
from cubafit._errors import AccuracyWarning, CubafitWarning, FitError
from cubafit._experiment import Experiment
from cubafit._fit import Fit
from cubafit._inputs.arrays import Mask, choice, whole_number
from cubafit._inputs.labels import entries, is_pandas, is_table
from cubafit._inputs.noise import noise_of_fit
from cubafit._inputs.noise_model import read_model
from cubafit._inputs.observations import (
    find_gaps,
    index_notes,
    loss_notes,
    match_lengths,
    read_policy,
    read_y,
)
from cubafit._inputs.options import refuse_unknown
from cubafit._inputs.points import Points
from cubafit._model.binding import Binding
from cubafit._model.function import Function
from cubafit._model.start import bind_at_some_start, misplaced_x
from cubafit._model.trace import DISAGREES
from cubafit._problem import read_problem

FIT_OPTIONS = (
    *("p0", "sigma", "absolute_sigma", "output_covariance"),
    *("bounds", "fixed", "nan_policy", "solver", "search", "seed", "noise", "loss", "per"),
)
CURVE_FIT_OPTIONS = {
    **dict.fromkeys(
        ("maxfev", "max_nfev", "ftol", "xtol", "gtol", "x_scale", "diag", "factor", "method"),
        "leave it out, for the fit scales itself and runs to full precision",
    ),
    **dict.fromkeys(
        ("jac", "Dfun", "col_deriv", "epsfcn", "diff_step"),
        "leave it out, for derivatives and their steps are found from the model",
    ),
    "f_scale": "the loss bends at a multiple of the noise, which is estimated or given as sigma",
    "check_finite": "see nan_policy",
    "full_output": "leave it out, and read residuals, rss and converged from the result",
    "weights": "pass sigma=1 / weights",
}
_SHORT = AccuracyWarning(
    "the model couples its observations, as a convolution or cumsum(x) does, but cannot see the "
    "points that are left out, because their x is missing or it fails on them. Give every point "
    "an x at which the model runs, and leave out only its y"
)


def fit(
    model: Callable[..., Any],
    x: Any,
    y: Any,
    p0: Any = None,
    *,
    sigma: Any = None,
    absolute_sigma: bool | None = None,
    output_covariance: Any = None,
    bounds: Any = None,
    fixed: Any = None,
    nan_policy: str | None = "raise",
    solver: str = "auto",
    search: bool | str = "auto",
    seed: int = 0,
    noise: Any = None,
    loss: str | None = None,
    per: Any = None,
    **unknown: Any,
) -> Fit:
    """Fits ``model(x, *params)`` to y, by least squares unless ``noise`` or ``loss`` says else.

    Args:
        model: any callable, or one of `cubafit.models`. It returns shape (n,), or (m, n).
        x: shape (n,), (d, n) for d inputs, or a mapping or DataFrame of named columns. Dates and
            durations reach the model as days, and quantities as numbers in their own unit.
        y: shape (n,), or (m, n) for m outputs. A complex one counts as two: real and imaginary.
        p0: a sequence or a mapping by name. Parameters that it leaves out, and that have no
            default in the signature, are searched for.
        sigma: the noise's standard deviation: one number; (n,) or an (n, n) covariance; for m
            outputs (m,), (m, n) or "per-output". By default one level is estimated. A value
            whose sigma is infinite is left out.
        absolute_sigma: True if the noise is known, False if only its pattern counts. By default
            one number or an ``output_covariance`` is known, and an array is a pattern.
        output_covariance: (m, m), between the outputs of one observation.
        bounds: ``(lower, upper)`` as in curve_fit, or ``{name: (lower, upper)}``.
        fixed: ``{name: value}``.
        nan_policy: "raise", or "omit" to leave out points with a NaN. Masked ones always are.
            "omit-values" leaves out only the NaN or masked values, and keeps the other outputs.
        solver: "auto", "native" or "ceres".
        search: "auto" also searches if the fit from p0 stalls or looks sick. True always searches,
            and False never does.
        seed: of the search.
        noise: "proportional", "power", "combined", "lognormal", "poisson", or a model from
            `cubafit.noise`. ``sigma`` is then its level: a number, (m,) or "per-output".
        loss: "huber", "soft_l1" or "cauchy", to resist outliers.
        per: ``{parameter: column}``, for a joint fit. That parameter then has a value for each
            label in that column of x, and the others are shared.

    >>> cubafit.fit(rate, conc, observed).params.round(4).tolist()
    [212.6837, 0.0641]
    """
    if unknown:
        refuse_unknown("fit", _beyond_defaults(unknown), FIT_OPTIONS, CURVE_FIT_OPTIONS)
    choice("solver", solver, _core.SOLVERS)
    choice("loss", loss, (None, *_core.LOSSES))
    stated = read_model(noise, sigma, output_covariance, absolute_sigma)
    when = read_search(search)
    nan_policy = read_policy(nan_policy)
    observed, hidden, outputs = read_y(y, given := Points.of("x", x))
    starts, given = ("p0", p0, bounds, fixed), match_lengths(given, observed)
    function, points = read_problem(model, x, given, starts, outputs, per, nan_policy != "raise")
    if when == "never":
        function = replace(function, parameters=replace(function.parameters, unknown=()))
    parameters = function.parameters
    labels = tuple(entries(y)) if is_table(y) else (), y.index if is_pandas(y) else ()
    scatter = noise_of_fit(stated, x, points.n, outputs, *labels)
    scatter.loss = None if loss == "linear" else loss
    notes = [*index_notes(x=x, y=y, sigma=None if scatter.aligned else sigma), *scatter.notes]
    notes += points.notes()
    if scatter.trials.size > 1:
        notes += index_notes(y=y, trials=getattr(scatter.model, "trials", None))

    # Where each point is among those that the model sees, and which are kept.
    places: Any = slice(None)
    kept, omit = places, np.empty(0, int)
    if (gaps := find_gaps(x, points, observed, hidden, scatter, nan_policy)) is None:
        binding = bind_at_some_start(function, points)
    else:
        binding, seen = _bind_across_gaps(function, points, *gaps)
        places, kept, omit = np.maximum(seen.cumsum() - 1, 0), ~gaps[1], gaps[1].nonzero()[0]
        notes += loss_notes(observed, *gaps) if nan_policy == "omit" else []

    has_gaps = nan_policy == "omit-values" or scatter.weightless() is not None

    def solve(binding: Binding) -> Experiment:
        start = binding.function.parameters
        settings = start.restrictions(), scatter.native(), solver, omit
        searching = when, start.unknown, points.scales(), whole_number("seed", seed)
        options = _core.FitOptions(*settings, *searching, has_gaps, loss or "linear")
        native = _core.fit(
            binding.native, binding.native.x[:, places], observed, start.values, options
        )
        return Experiment(binding, native, kept if gaps is None else places[kept])

    try:
        experiment = solve(binding)
    except FitError as error:
        if hint := misplaced_x(model, parameters.names, True):
            raise FitError(f"{hint}. As it is, {error}") from None
        raise
    if binding.backend == "traced" and not _holds_at_estimate(experiment):
        experiment = solve(binding.called_back(DISAGREES))  # the record held only at the start
    if binding.points.n < points.n and not seen[0] and experiment.coupling:
        notes.append(_SHORT)  # it may count from its first point, which no repeat would show
    elif binding.points.n < points.n:
        following = np.minimum(seen.cumsum() - seen, binding.points.n - 1)
        with suppress(Exception):  # an ODE solver refuses the repeats that stand in for the gaps
            filled = (binding.points.take(stand_ins) for stand_ins in (places, following))
            notes += [] if all(experiment.is_fitted_at(x, kept) for x in filled) else [_SHORT]
    if hint := misplaced_x(model, parameters.names, bool(experiment.native.warnings)):
        notes.insert(0, CubafitWarning(hint))
    notes += experiment.binding.slowness()
    if scatter.form == "covariance" and gaps is not None:
        scatter.values = scatter.values[np.ix_(kept, kept)]
    return Fit(experiment, scatter, notes, observed, kept)


def _holds_at_estimate(experiment: Experiment) -> bool:
    try:
        return experiment.is_unchanged()
    except ArithmeticError:  # math.exp raises where its record overflows and goes on
        return False


def _beyond_defaults(options: dict[str, Any]) -> list[str]:
    """A wrapper of curve_fit may pass on options that ask for nothing."""
    idle = {"method": None, "jac": None, "check_finite": None, "full_output": False}
    return [name for name, value in options.items() if value is not idle.get(name, idle)]


def read_search(search: bool | str) -> str:
    choice("search", search, ("auto", True, False))
    return "auto" if isinstance(search, str) else "always" if search else "never"


def _bind_across_gaps(
    function: Function, points: Points, absent: Mask, omitted: Mask
) -> tuple[Binding, Mask]:
    """A model may couple its points, so it sees every x that there is, unless it fails on them."""
    if (omitted & ~absent).any():
        with suppress(Exception):
            whole = bind_at_some_start(function, points.take(~absent))
            if not whole.function.pointwise:
                return whole, ~absent
    return bind_at_some_start(function, points.take(~omitted)), ~omitted

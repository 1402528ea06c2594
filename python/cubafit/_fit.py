"""``fit``."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cubafit import _core
from cubafit._design import Design, next_experiments
from cubafit._errors import FitError, InputError, Note
from cubafit._inputs.arrays import Array, choice, shaped
from cubafit._inputs.labels import entries, is_table
from cubafit._inputs.noise import PATTERN_NOTE, Noise, sigma_in_order
from cubafit._inputs.observations import index_notes, kept_points, match_lengths, read_y
from cubafit._inputs.options import refuse_unknown
from cubafit._inputs.parameters import read_parameters
from cubafit._inputs.points import Points
from cubafit._model.binding import Binding, bind
from cubafit._model.reading import readable_points
from cubafit._model.trace import DISAGREES
from cubafit._plan import Plan
from cubafit._problem import Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OPTIONS = (
    *("p0", "sigma", "absolute_sigma", "output_covariance"),
    *("bounds", "fixed", "nan_policy", "solver"),
)
_CURVE_FIT_OPTIONS = {
    **dict.fromkeys(
        ("maxfev", "max_nfev", "ftol", "xtol", "gtol", "x_scale", "diag", "factor", "method"),
        "leave it out, for the fit scales itself and runs to full precision",
    ),
    **dict.fromkeys(
        ("jac", "Dfun", "col_deriv", "epsfcn", "diff_step"),
        "leave it out, for derivatives and their steps are found from the model",
    ),
    **dict.fromkeys(("loss", "f_scale"), "only plain least squares is fitted"),
    "check_finite": "see nan_policy",
    "full_output": "leave it out, and read residuals, rss and converged from the result",
    "weights": "pass sigma=1 / weights",
}


class Fit(Plan):
    """A `Plan` that is centred at the least-squares estimate from data. Made by `fit`.

    It adds ``residuals`` (observed − fitted), ``rss`` (weighted by ``sigma`` as it was stated),
    ``dof``, ``converged`` and ``n_omitted``. Like curve_fit's result, it unpacks as a pair.

    >>> params, covariance = fit
    >>> fit.dof, round(fit.sigma, 2)
    (10, 10.93)
    """

    residuals: Array
    rss: float
    dof: int
    converged: bool
    n_omitted: int

    def __init__(
        self, problem: Problem, noise: Noise, notes: Sequence[Note], found: Any, n_omitted: int
    ) -> None:
        self.residuals = shaped(found["residuals"], problem.binding.shape, problem.binding.m)
        self.rss, self.dof, self.converged = found["rss"], found["dof"], found["converged"]
        self.n_omitted = n_omitted
        super().__init__(problem, noise, notes)

    def __iter__(self) -> Iterator[Array]:
        return iter((self.params, self.covariance))

    def __getitem__(self, place: int) -> Array:
        return (self.params, self.covariance)[place]

    def next_experiments(self, candidates: Any, n: int = 1, **options: Any) -> Design:
        """The n candidates that would add most to the data, with the options of `optimal_design`.

        ``sigma`` is by default that of the data; if given, it is read as ``new_sigma`` in `band`.

        >>> fit.next_experiments([0.01, 0.1, 0.5, 2.0], n=2).x
        array([2., 2.])
        """
        return next_experiments(self._problem, self._noise.outputs, candidates, n, **options)

    def plot(self, ax: "Axes | None" = None, *, level: float = 0.95) -> "Axes":
        """Data, curve, bands and residuals. With several inputs, observed against fitted.

        >>> fit.plot().get_xlabel()
        'x'
        """
        from cubafit._display.plots import plot_fit

        return plot_fit(self, self._problem, ax, level)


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
    nan_policy: str = "raise",
    solver: str = "auto",
    **unknown: Any,
) -> Fit:
    """Fits ``model(x, *params)`` to y by least squares.

    Args:
        model: any callable, or one of `cubafit.models`. It returns shape (n,), or (m, n).
        x: shape (n,), (d, n) for d inputs, or a mapping or DataFrame of named columns.
        y: shape (n,), or (m, n) for m outputs.
        p0: a sequence or a mapping by name. By default the signature's defaults, else ones.
        sigma: the noise's standard deviation: one number; (n,) or an (n, n) covariance; for m
            outputs (m,), (m, n) or "per-output". By default one level is estimated.
        absolute_sigma: True if the noise is known, False if only its pattern counts. By default
            one number or an ``output_covariance`` is known, and an array is a pattern.
        output_covariance: (m, m), between the outputs of one observation.
        bounds: ``(lower, upper)`` as in curve_fit, or ``{name: (lower, upper)}``.
        fixed: ``{name: value}``.
        nan_policy: "raise", or "omit" to leave out points with a NaN. Masked ones always are.
        solver: "auto", "native" or "ceres".

    >>> cubafit.fit(rate, conc, observed, p0=[200, 0.1]).params.round(4).tolist()
    [212.6837, 0.0641]
    """
    refuse_unknown("fit", unknown, _OPTIONS, _CURVE_FIT_OPTIONS)
    choice("solver", solver, ("auto", "native", "ceres"))
    parameters = read_parameters(model, "p0", p0, bounds, fixed)
    start = parameters.native("p0")
    given = Points.of("x", x)
    observed, hidden = read_y(y, given)
    points = readable_points(model, parameters, match_lengths(given, observed))
    points.single = False
    m, outputs = len(observed), tuple(entries(y)) if is_table(y) else ()
    sigma = sigma_in_order(sigma, m, outputs, y)
    noise = Noise.of_fit(sigma, absolute_sigma, output_covariance, points.n, m, outputs)
    notes = index_notes(x=x, y=y, sigma=sigma)
    if absolute_sigma is None and noise.values.size > 1 and not noise.known:
        notes.append(PATTERN_NOTE)

    keep = kept_points(x, points, observed, hidden, sigma, noise, nan_policy)
    n_omitted = points.n - int(np.count_nonzero(keep))
    if n_omitted:
        points, observed, noise = points.take(keep), observed[:, keep], noise.take(keep, m)

    def solve(binding: Binding) -> tuple[Problem, Any]:
        try:
            found = _core.fit(binding.curve, observed, start, noise.native(), solver)
        except FitError as error:
            raise FitError(f"{error}{binding.take_exception()}") from None
        return Problem(binding, found["store"]), found

    problem, found = solve(bind(model, parameters, points))
    if problem.binding.backend == "traced":
        try:
            problem.require_unchanged()
        except InputError:  # the record held at the start, but not at the estimate
            problem, found = solve(problem.binding.called_back(DISAGREES))
    notes += problem.binding.notes() + found["warnings"]
    return Fit(problem, noise, notes, found, n_omitted)

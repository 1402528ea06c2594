"""Where to measure next."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cubafit import _core
from cubafit._errors import InputError, emit
from cubafit._inputs.arrays import Array, choice, whole_number
from cubafit._inputs.noise import Labels, Noise
from cubafit._inputs.options import read_options
from cubafit._inputs.parameters import read_parameters
from cubafit._inputs.points import Points
from cubafit._model.binding import Binding, bind
from cubafit._model.consistency import coupling_notes
from cubafit._model.function import Function
from cubafit._plan import Plan, planned_points
from cubafit._problem import Problem
from cubafit._results import Refitted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Design(Refitted):
    """The points to measure. Made by `optimal_design` and `Fit.next_experiments`.

    ``x`` holds the new points only, and ``indices`` their places among the candidates. ``value`` is
    the ``criterion`` with existing and new points together, and ``plan`` is their `Plan`.

    >>> design = fit.next_experiments(np.linspace(0.01, 2, 200), n=3)
    >>> design.x.shape, design.plan.names
    ((3,), ('vm', 'k'))
    """

    x: Any
    indices: NDArray[np.intp]
    value: float
    criterion: str
    plan: Plan

    def __init__(self, found: dict[str, Any], criterion: str, space: "_Space", plan: Plan) -> None:
        super().__init__(found, emit(found["warnings"]))
        self.indices = np.array(found["indices"])
        self.x = space.offered.take(self.indices).data
        self.value, self.criterion, self.plan = found["value"], criterion, plan
        self._space = space

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The new points, and the standard deviation of predictions once they are measured.

        >>> fit.next_experiments(np.linspace(0.01, 2, 200)).plot().get_ylabel()
        'standard deviation'
        """
        from cubafit._display.plots import plot_design

        method = "linear" if self.method == "linear" else "auto"
        space = self._space
        shown = space.shown()
        std = np.reshape(self.plan.predict(shown.data, method).std, (-1, shown.n))
        return plot_design(shown, std, space.measured, space.offered.take(self.indices), ax)

    def __repr__(self) -> str:
        chosen, repeats = np.unique(self.indices, return_counts=True)
        columns = {**self._space.offered.take(chosen).labelled(), "repeats": repeats}
        return self._describe(f"Design with {self.criterion} = {self.value:.6g}", columns)


def optimal_design(
    model: Callable[..., Any],
    params: Any,
    candidates: Any,
    n: int,
    *,
    sigma: Any = None,
    criterion: str = "G",
    at: Any = None,
    existing: Any = None,
    method: str = "auto",
    seed: int = 0,
    output_covariance: Any = None,
    existing_sigma: Any = None,
    bounds: Any = None,
    fixed: Any = None,
    **options: Any,
) -> Design:
    """Picks n of the candidates (shaped like x), with repeats, for a model near ``params``.

    "G" minimises the largest prediction variance over ``at`` (by default the candidates), "I" the
    mean, and "D" the determinant of the parameter covariance. An exchange search finds the
    linearised optimum, and ``method`` then refines it by the refitted variance.

    ``sigma`` is the noise at the candidates, as for `plan`. ``existing`` points are measured
    already, with the noise ``existing_sigma`` or else that of the candidates.

    >>> candidates = np.linspace(0, 1, 101)
    >>> cubafit.optimal_design(rate, [200, 0.125], candidates, 4, sigma=1, criterion="D").x
    array([0.1, 0.1, 1. , 1. ])
    """
    parameters = read_parameters(model, "params", params, bounds, fixed)
    offered = planned_points("candidates", model, parameters, candidates)
    measured = None
    if existing is not None and Points.of("existing", existing).n > 0:
        measured = offered.like("existing", existing)
    elif existing_sigma is not None:
        raise InputError("existing_sigma is given, but there are no existing points")
    search = _Search(offered, measured, at, lambda pool: bind(model, parameters, pool))
    m = search.pool.m
    noise = Noise.stated(sigma, output_covariance, offered.n, m)
    earlier = None
    if measured is not None and existing_sigma is not None:
        earlier = Noise.stated(existing_sigma, None, measured.n, m, "existing_sigma")
    elif measured is not None:
        earlier = search.noise_of_equal_candidates(noise)
    emit(search.pool.notes())
    return search.run(noise, earlier, None, n, criterion, method, {"seed": seed, **options})


def next_experiments(
    problem: Problem,
    outputs: Labels,
    /,
    candidates: Any,
    n: int,
    *,
    sigma: Any = None,
    criterion: str = "G",
    at: Any = None,
    method: str = "auto",
    output_covariance: Any = None,
    **options: Any,
) -> Design:
    for name in ("existing", "existing_sigma", "bounds", "fixed"):
        if options.pop(name, None) is not None:
            raise InputError(
                f"next_experiments takes {name} from the fit; to choose it, use optimal_design"
            )
    problem.require_unchanged()
    offered = problem.binding.points.like("candidates", candidates)
    search = _Search(offered, problem.binding.points, at, problem.bind)
    noise = None
    if sigma is not None or output_covariance is not None:
        noise = Noise.stated(sigma, output_covariance, offered.n, search.pool.m, outputs=outputs)
        emit(problem.scale_notes("sigma", noise))
    emit(search.pool.doubts)
    return search.run(noise, None, problem.store, n, criterion, method, options, outputs)


@dataclass(frozen=True)
class _Space:
    offered: Points
    measured: Points | None
    wanted: Points | None

    def shown(self) -> Points:
        """Where predictions matter. A few such points are shown among the candidates."""
        if self.wanted is None:
            return _distinct(self.offered)[0]
        few = self.wanted.n < self.offered.n
        return _distinct(Points.join([self.offered, self.wanted]) if few else self.wanted)[0]


def _distinct(points: Points) -> tuple[Points, NDArray[np.intp]]:
    """In order and once each, as an ODE solver needs them, and where each point went."""
    ranks = [
        np.unique(row.astype(str) if row.dtype == object else row, return_inverse=True)[1]
        for row in points.labelled().values()
    ]
    _, first, places = np.unique(ranks, axis=1, return_index=True, return_inverse=True)
    return points.take(first), places.ravel()


class _AnyOrder:
    """Lets a called-back model take a design, whose points repeat and are not in order."""

    def __init__(self, inner: Function, columns: set[Any]) -> None:
        self.inner, self.columns = inner, columns
        self.__name__ = getattr(inner.function, "__name__", type(inner.function).__name__)

    def __call__(self, x: Any, *params: Any, **keywords: Any) -> Array:
        points = Points(dict(x) if isinstance(x, dict) else x)
        points.read = self.columns
        distinct, places = _distinct(points)
        return self.inner.values(distinct, np.array([*params, *keywords.values()]))[:, places]


class _Search:
    """The candidates, the existing points and `at`, as places in one pool of points."""

    def __init__(
        self, offered: Points, measured: Points | None, at: Any, binder: Callable[[Points], Binding]
    ) -> None:
        wanted = None if at is None else offered.like("at", at)
        parts = [offered, measured, wanted]
        pool, places = _distinct(Points.join([part for part in parts if part is not None]))
        ends = np.cumsum([0 if part is None else part.n for part in parts])
        self.offered, self.measured, self.wanted = np.split(places, ends[:2])
        self.pool, self.space = binder(pool), _Space(offered, measured, wanted)

    def noise_of_equal_candidates(self, noise: Noise) -> Noise | None:
        """Where noise differs by candidate, an existing point that is one has its noise."""
        deviations = noise.by_point(len(self.offered), self.pool.m)
        candidate_at = {place: i for i, place in enumerate(self.offered)}
        if deviations is None or any(place not in candidate_at for place in self.measured):
            return None
        return replace(noise, values=deviations[:, [candidate_at[i] for i in self.measured]])

    def run(
        self,
        noise: Noise | None,
        earlier: Noise | None,
        fitted: _core.Store | None,
        n: int,
        criterion: str,
        method: str,
        options: dict[str, Any],
        outputs: Labels = (),
    ) -> Design:
        choice("criterion", criterion, ("G", "I", "D"))
        checked = read_options(method, options, common=("seed", "threads"))
        if noise is not None and noise.form == "covariance":
            raise InputError("sigma: candidates cannot have a covariance between them")
        pool = self.pool
        found = _core.design(
            pool.curve,
            pool.function.parameters.native(),
            self.offered.tolist(),
            self.measured.tolist(),
            self.wanted.tolist(),
            noise.native() if noise else None,
            earlier.native() if earlier else None,
            fitted,
            whole_number("n", n, 1),
            criterion,
            method,
            checked,
        )
        chosen = self.offered[found["indices"]]
        problem = Problem(self._bind(np.concatenate([self.measured, chosen])), found["store"])
        sigma = problem.sigma
        if fitted is None:  # a fit has warned already
            emit(coupling_notes(problem.binding, problem.parameters.values, problem.fitted, sigma))
        sigma = sigma[:, 0] if (sigma == sigma[:, :1]).all() else sigma
        plan = Plan(problem, Noise("sigma", sigma, True, outputs), [])
        return Design(found, criterion, self.space, plan)

    def _bind(self, places: NDArray[np.intp]) -> Binding:
        pool, function = self.pool, self.pool.function
        model = function.function if pool.reason is None else _AnyOrder(function, pool.points.read)
        return bind(model, function.parameters, pool.points.take(places), pool.reason)

"""Where to measure next."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cubafit import _core
from cubafit._errors import InputError, emit
from cubafit._inputs.arrays import choice, whole_number
from cubafit._inputs.noise import Noise
from cubafit._inputs.options import read_options
from cubafit._inputs.parameters import read_parameters
from cubafit._inputs.points import Points
from cubafit._model.binding import Binding, bind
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

    def __init__(
        self, found: dict[str, Any], criterion: str, new: Points, at: Points, plan: Plan
    ) -> None:
        super().__init__(found, emit(found["warnings"]))
        self.x, self.indices = new.data, np.array(found["indices"])
        self.value, self.criterion, self.plan = found["value"], criterion, plan
        self._new, self._at = new, at

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The new points, and the standard deviation of predictions once they are measured.

        >>> fit.next_experiments(np.linspace(0.01, 2, 200)).plot().get_ylabel()
        'standard deviation'
        """
        from cubafit._display.plots import plot_design

        method = "linear" if self.method == "linear" else "auto"
        return plot_design(self.plan.predict(self._at.data, method), self._new, ax)

    def __repr__(self) -> str:
        _, first, repeats = np.unique(self.indices, return_index=True, return_counts=True)
        columns = {**self._new.take(first).labelled(), "repeats": repeats}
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
    measured = (
        None
        if existing is None or len(np.atleast_1d(existing)) == 0
        else offered.like("existing", existing)
    )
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
    problem.require_unchanged()
    offered = problem.binding.points.like("candidates", candidates)
    search = _Search(offered, problem.binding.points, at, problem.bind)
    noise = None
    if sigma is not None or output_covariance is not None:
        noise = Noise.stated(sigma, output_covariance, offered.n, search.pool.m)
    return search.run(noise, None, problem.store, n, criterion, method, options)


class _Search:
    """The candidates, the existing points and `at`, as places in one pool of points."""

    def __init__(
        self, offered: Points, measured: Points | None, at: Any, binder: Callable[[Points], Binding]
    ) -> None:
        wanted = None if at is None else offered.like("at", at)
        parts = [offered, measured, wanted]
        pool = Points.join([part for part in parts if part is not None])
        places = np.arange(pool.n)
        if not isinstance(pool.data, dict):
            # In order and without repeats, as an ODE solver needs them.
            distinct, places = np.unique(pool.data, axis=-1, return_inverse=True)
            pool = Points(distinct)
        ends = np.cumsum([0 if part is None else part.n for part in parts])
        self.offered, self.measured, self.wanted = np.split(places.ravel(), ends[:2])
        self.pool, self.at = binder(pool), wanted or offered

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
        plan = self._plan(np.concatenate([self.measured, chosen]), found["store"])
        return Design(found, criterion, pool.points.take(chosen), self.at, plan)

    def _plan(self, places: NDArray[np.intp], store: _core.Store) -> Plan:
        problem = Problem(self.pool.subset(places), store)
        sigma = problem.sigma
        sigma = sigma[:, 0] if (sigma == sigma[:, :1]).all() else sigma
        return Plan(problem, Noise("sigma", sigma, True), [])

"""Where to measure next."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cubafit import _core
from cubafit._display.tables import long_form
from cubafit._errors import InputError, emit
from cubafit._experiment import Experiment
from cubafit._inputs.arrays import choice, whole_number
from cubafit._inputs.noise import Noise, noise_of_plan, stated_noise
from cubafit._inputs.noise_model import new_trials_at, read_model, trials_at
from cubafit._inputs.options import read_options
from cubafit._inputs.points import Points
from cubafit._inputs.times import from_days
from cubafit._model.binding import Binding, bind
from cubafit._plan import Plan
from cubafit._planning import in_units_of_noise, planned_problem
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
        self, found: _core.Provenance, criterion: str, pool: "_Pool", noise: Noise
    ) -> None:
        super().__init__(found)
        self.indices, self.value, self.criterion = np.array(found.indices), found.value, criterion
        self._offered, self._measured, self._wanted = pool.parts
        self.x = self._offered.take(self.indices).restored()
        # The plan keeps the pool's native model, and knows its own places in that.
        places, whole = np.append(pool.places[1], pool.places[0][self.indices]), pool.binding
        function = replace(whole.function, any_order=whole.backend == "python")
        binding = replace(whole, function=function, points=whole.points.take(places))
        experiment = Experiment(binding, found.plan)
        sigma = experiment.native.sigma.reshape(-1, whole.m).T
        sigma = sigma[:, 0] if (sigma == sigma[:, :1]).all() else sigma
        known = Noise("sigma", sigma, noise.outputs, by_point=sigma.ndim > 1, model=noise.model)
        self.plan = Plan(experiment, known, [])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The new points, and the standard deviation of predictions once they are measured.

        >>> fit.next_experiments(np.linspace(0.01, 2, 200)).plot().get_ylabel()
        'standard deviation'
        """
        from cubafit._display.plots import plot_design

        method = "linear" if self.method == "linear" else "auto"
        shown = self._wanted or self._offered
        if shown.n < self._offered.n:  # a few points that matter are shown among the candidates
            shown = Points.join([self._offered, shown])
        shown, places = shown.distinct()
        std = np.reshape(self.plan.predict(shown, method).std, (-1, shown.n))
        order = list(dict.fromkeys(places.tolist()))  # as given, so that groups keep their colours
        shown, std = shown.take(np.array(order)), std[:, order]
        function, new = self.plan._experiment.function, self._offered.take(self.indices)
        return plot_design(function, shown, std, self._measured, new, ax)

    def __repr__(self) -> str:
        chosen, repeats = np.unique(self.indices, return_counts=True)
        points = self._offered.take(chosen)
        columns = long_form(points, [0], ["repeats"], is_printed=True) | {"repeats": repeats}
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
    noise: Any = None,
    **options: Any,
) -> Design:
    """Picks n of the candidates (shaped like x), with repeats, for a model near ``params``.

    "G" minimises the largest prediction variance over ``at`` (by default the candidates), "I" the
    mean, and "D" the determinant of the parameter covariance. An exchange search finds the
    linearised optimum, and ``method`` then refines it by the refitted variance.

    ``sigma`` or ``noise`` is that at the candidates, as for `plan`. ``existing`` points are
    measured already, with the noise ``existing_sigma`` or else that of the candidates.

    >>> candidates = np.linspace(0, 1, 101)
    >>> cubafit.optimal_design(rate, [200, 0.125], candidates, 4, sigma=1, criterion="D").x
    array([0.1, 0.1, 1. , 1. ])
    """
    stated, starts = read_model(noise, sigma, output_covariance), ("params", params, bounds, fixed)
    function, offered = planned_problem(model, "candidates", candidates, starts, stated)
    parameters, measured = function.parameters, None
    if existing is not None and Points.of("existing", existing).n > 0:
        offered = _counted_from_earliest(offered, candidates, existing)
        measured = offered.like("existing", existing)
    elif existing_sigma is not None:
        raise InputError("existing_sigma is given, but there are no existing points")
    pool = _Pool(offered, measured, at, lambda x: in_units_of_noise(bind(function, x), stated))
    outputs = pool.binding.function.outputs
    known = noise_of_plan(stated, candidates, offered.n, outputs, "candidates")
    earlier = pool.noise_of_equal_candidates(known)
    if measured is not None and isinstance(getattr(known.model, "trials", None), str):
        earlier = replace(known, trials=trials_at(known.model, existing, "existing"))
    if measured is not None and existing_sigma is not None:
        layout = measured.n, len(outputs), (), "existing_sigma"
        manner: dict[str, Any] = {"measures": outputs, "is_level": known.model._is_relative}
        own = stated_noise(existing_sigma, None, *layout, **manner)
        earlier = replace(own, model=known.model, trials=(earlier or known).trials)
    emit(offered.notes() + pool.binding.slowness())
    found = _core.optimal_design(
        *pool.request(n, criterion, method, {"seed": seed, **options}),
        parameters.values,
        parameters.restrictions(),
        known.native(),
        earlier and earlier.native(),
    )
    design = Design(found, criterion, pool, known)
    emit(design.plan._experiment.coupling)
    return design


def _counted_from_earliest(offered: Points, candidates: Any, existing: Any) -> Points:
    """Dates count as they will in a fit of the existing and the new points together."""
    measured, earlier = offered.like("existing", existing), offered
    for key, days in measured.numeric().items():
        if (measure := offered.measure(key)).time == "dates" and days.min() < 0:
            earlier = earlier.with_measure(key, origin=from_days(days.min(), measure.origin, None))
    return offered if earlier is offered else earlier.like("candidates", candidates)


def next_experiments(
    experiment: Experiment,
    own: Noise,
    /,
    candidates: Any,
    n: int,
    *,
    sigma: Any = None,
    criterion: str = "G",
    at: Any = None,
    method: str = "auto",
    output_covariance: Any = None,
    new_trials: Any = None,
    **options: Any,
) -> Design:
    for name in ("existing", "existing_sigma", "bounds", "fixed", "noise"):
        if options.pop(name, None) is not None:
            raise InputError(
                f"next_experiments takes {name} from the fit; to choose it, use optimal_design"
            )
    offered = experiment.binding.points.like("candidates", candidates)
    pool, noise = _Pool(offered, experiment.observed, at, experiment.bind), None
    if sigma is not None or output_covariance is not None:
        layout = offered.n, pool.binding.m, own.outputs
        outputs = experiment.function.outputs
        noise = stated_noise(sigma, output_covariance, *layout, measures=outputs).native()
    emit(pool.binding.notes)
    fit: Any = experiment.native
    request = pool.request(n, criterion, method, options)
    request[-1].new_trials = new_trials_at(own.model, candidates, new_trials)
    return Design(fit.next_experiments(*request, noise), criterion, pool, own)


class _Pool:
    """The candidates, the existing points and `at`, as places among the points of one binding."""

    def __init__(
        self, offered: Points, measured: Points | None, at: Any, binder: Callable[[Points], Binding]
    ) -> None:
        self.parts = offered, measured, None if at is None else offered.like("at", at)
        points, places = Points.join([part for part in self.parts if part]).distinct()
        ends = np.cumsum([part.n if part else 0 for part in self.parts])
        self.binding, self.places = binder(points), np.split(places, ends[:2])

    def noise_of_equal_candidates(self, noise: Noise) -> Noise | None:
        """Where noise differs by candidate, an existing point that is one has its noise."""
        by_point = "values" if noise.by_point else "trials"
        if np.shape(getattr(noise, by_point))[-1:] != (len(self.places[0]),):
            return None
        candidate_at = {place: i for i, place in enumerate(self.places[0])}
        equal = [candidate_at.get(place, -1) for place in self.places[1]]
        return (
            None
            if -1 in equal
            else replace(noise, **{by_point: getattr(noise, by_point)[:, equal]})
        )

    def request(
        self, n: int, criterion: str, method: str, given: dict[str, Any]
    ) -> tuple[_core.Model, Any, Any, int, _core.DesignOptions]:
        """The model, the candidates, the existing points, n and the options."""
        choice("criterion", criterion, _core.CRITERIA)
        options = read_options(method, given, common=("seed", "threads")).fill(
            _core.DesignOptions()
        )
        native = self.binding.native
        candidates, existing, options.at = (native.x[:, places] for places in self.places)
        options.criterion, options.method = criterion, method
        return native, candidates, existing, whole_number("n", n, 1), options

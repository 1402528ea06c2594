"""``Fits``."""

import operator
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cubafit import _core
from cubafit._display.summary import describe_measures
from cubafit._display.tables import Printable, table
from cubafit._errors import CubafitWarning, FitError, InputError, emit, unissued
from cubafit._experiment import Experiment
from cubafit._fit import Fit
from cubafit._inputs.arrays import Array
from cubafit._inputs.bands import BandRequest
from cubafit._inputs.options import Options, read_options
from cubafit._many.job import Found, Report, Settings, run
from cubafit._many.results import Bands, Predictions
from cubafit._many.sets import Block, Sets
from cubafit._model.binding import Binding, bind_parameters
from cubafit._plan import read_level
from cubafit._results import Prediction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FAILED = _core.STATUSES.index("failed")


class Fits(Printable):
    """The fits of K data sets, each on its own. Made by `fit_many`.

    ``params`` and ``stderr`` are (K, p). ``sigma``, ``rss``, ``status`` and ``labels`` are (K,). A
    set whose status is "failed" has NaN. Also ``names``, ``backend`` and ``warnings``. ``fits[k]``
    and ``fits.loc[label]`` give a whole `Fit`, or raise the reason for which it failed.

    >>> fits = cubafit.fit_many(rate, conc, {"fresh": observed, "aged": np.divide(observed, 2)})
    >>> fits.params[:, 0].round(), fits.loc["aged"].dof
    (array([213., 106.]), 10)
    """

    params: Array
    stderr: Array
    sigma: Array
    rss: Array
    labels: NDArray[Any]
    names: tuple[str, ...]
    backend: str
    backend_reason: str | None
    warnings: tuple[str, ...]

    def __init__(
        self, sets: Sets, settings: Settings, found: Found, notes: list[CubafitWarning]
    ) -> None:
        self._sets, self._settings = sets, settings
        self.params, self.stderr, sigma, rss, self._codes = found.tables
        self.sigma, self.rss = sigma[:, 0] if sigma.shape[1] == 1 else sigma, rss[:, 0]
        self.labels, self.names = sets.labels, settings.parameters.names
        # Later results are centred at these.
        self.params.flags.writeable = self.rss.flags.writeable = False
        self.backend, self.backend_reason = sets.binding.backend, sets.binding.reason
        self.warnings = emit(notes + found.notes)

    @cached_property
    def status(self) -> NDArray[Any]:
        """Of each set: "converged", "on_bound", "singular", "runaway" or "failed"."""
        return np.array(_core.STATUSES, object)[self._codes]  # type: ignore[no-any-return]

    def __len__(self) -> int:
        return len(self.labels)

    def __iter__(self) -> Iterator[Fit]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, place: int) -> Fit:
        if not hasattr(place, "__index__"):
            raise InputError(f"fits[{place!r}] needs a position; use fits.loc[...] for a label")
        if not -len(self) <= place < len(self):
            raise IndexError(f"there is no data set {place} among {len(self)}")
        k = operator.index(place) % len(self)
        block, binding = self._sets.read(slice(k, k + 1)), self._sets.binding_of(k)
        try:
            native: Any = self._settings.open(block, 1).single(binding.native)
        except (InputError, FitError) as error:
            if self._codes[k] == _FAILED:
                raise FitError(f"data set {self.labels[k]} has no fit: {error}") from None
            native = None
        if native is None or not self._has_estimate(k, native.params):
            raise InputError(
                f"data set {self.labels[k]} no longer gives its fit: y or the model has changed"
            )
        y = block.y.T.astype(float)
        kept = ~np.isnan(y).all(axis=0)
        experiment = Experiment(binding, native, slice(None) if kept.all() else kept.nonzero()[0])
        with unissued():
            return Fit(experiment, self._sets.noise_of(block), [], y, kept)

    def _has_estimate(self, k: int, params: Array) -> bool:
        """Never for a failed set. np.allclose would warn of an infinite error."""
        gaps = abs(params - self.params[k])
        return bool(((gaps == 0) | (gaps <= self.stderr[k] / 2)).all())

    @property
    def loc(self) -> "_ByLabel":
        """``fits.loc[label]`` is the `Fit` of the set with that label."""
        return _ByLabel(self)

    @cached_property
    def _places(self) -> dict[Any, int]:
        places: dict[Any, int] = {}
        for k, label in enumerate(self.labels):
            places[label] = -1 if label in places else k
        return places

    def predict(self, x: Any, method: str = "auto", **options: Any) -> Predictions:
        """As `Plan.predict`, at the same x for all sets.

        >>> fits.predict([0.05, 1.0]).std.round(1)
        array([[4.8, 5.4],
               [2.4, 2.7]])
        """
        return self._moments(self._leader._target(x), method, read_options(method, options))

    def propagate(self, g: Callable[..., Any], method: str = "auto", **options: Any) -> Predictions:
        """As `Plan.propagate`. g gets the parameters of one set.

        >>> fits.propagate(lambda vm, k: vm / k).value.round()
        array([3317., 1658.])
        """
        return self._moments(self._leader._quantity(g), method, read_options(method, options))

    def band(self, x: Any, level: float = 0.95, **options: Any) -> Bands:
        """As `Plan.band`. The default method is "profile" wherever the lanes can make it.

        >>> fits.band(lambda vm, k: k).upper.round(3)
        array([0.086, 0.086])
        """
        wanted, leader = BandRequest.read(level, **options), self._leader
        target = leader._quantity(x) if callable(x) else leader._target(x)
        return self._limits(target, wanted.at(target, x, self._sets.noise))

    def intervals(self, level: float = 0.95, method: str = "auto", **options: Any) -> Bands:
        """The band of the parameters themselves, as (K, p).

        >>> fits.intervals().lower[:, 0].round()
        array([197.,  99.])
        """
        wanted = BandRequest.read(level, method=method, **options)
        target = bind_parameters(self._settings.parameters)
        return self._limits(target, wanted.at(target, None, self._sets.noise))

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each set, under its label.

        >>> list(fits.to_frame())
        ['vm', 'k', 'vm_stderr', 'k_stderr', 'sigma', 'rss', 'status']
        """
        import pandas

        return pandas.DataFrame(self._columns(), pandas.Index(self.labels, tupleize_cols=False))

    def plot(self, labels: Any = None, *, level: float = 0.95) -> "Figure":
        """A grid of small plots: of the sets with these labels, or else of the first 96.

        >>> len(fits.plot().axes)
        2
        """
        from cubafit._display.plots import plot_fits

        places = range(min(len(self), 96)) if labels is None else map(self.loc.place_of, labels)
        return plot_fits(self, list(places), read_level(level))

    def __repr__(self) -> str:
        counts = np.bincount(self._codes, minlength=len(_core.STATUSES))
        ends = ", ".join(f"{n} {name}" for name, n in zip(_core.STATUSES, counts, strict=True) if n)
        lines = [f"Fits of {len(self)} data sets ({self.backend}): {ends}", ""]
        lines.append(table({"set": self.labels} | self._columns()))
        lines += describe_measures(self._sets.binding)
        return "\n".join(lines + [f"Warning: {message}" for message in self.warnings])

    def _columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = dict(zip(self.names, self.params.T, strict=True))
        others = {
            f"{name}_stderr": row for name, row in zip(self.names, self.stderr.T, strict=True)
        }
        if self.sigma.ndim == 1:
            others["sigma"] = self.sigma
        else:
            others |= {f"sigma[{k}]": row for k, row in enumerate(self.sigma.T)}
        for name, row in (others | {"rss": self.rss, "status": self.status}).items():
            columns[f"fit.{name}" if name in columns else name] = row  # a Gaussian has a sigma too
        return columns

    @cached_property
    def _leader(self) -> Fit:
        """The fit at which the model is traced and checked for all."""
        return self[int(self._codes.argmin())]

    def _run(self, task: Callable[..., Any], target: Binding, options: Options, size: int) -> Found:
        columns = self.params, self.rss[:, None], self._codes
        at = self._settings, target.native, target.derived is not None
        return run(
            self._sets, partial(task, *at), options, size * target.points.n * target.m, columns
        )

    def _moments(self, target: Binding, method: str, options: Options) -> Predictions:
        numbers = Options(options.numbers)
        found = self._run(partial(_predict, method, numbers), target, options, 5)
        return Predictions(
            found, target, self.labels, partial(self._of_set, target, method, numbers)
        )

    def _of_set(self, target: Binding, method: str, options: Options, k: int) -> Prediction | None:
        if self._codes[k] == _FAILED:
            return None
        with unissued():
            return Prediction(self[k]._experiment, target, method, options)

    def _limits(self, target: Binding, wanted: BandRequest) -> Bands:
        travelling = wanted._replace(options=Options(wanted.options.numbers))
        found = self._run(partial(_band, travelling), target, wanted.options, 3)
        return Bands(found, target, self.labels, wanted.level, wanted.kind)


class _ByLabel:
    def __init__(self, fits: Fits) -> None:
        self._fits = fits

    def place_of(self, label: Any) -> int:
        if (place := self._fits._places.get(label)) is None:
            some = ", ".join(map(repr, self._fits.labels[:5].tolist()))
            raise KeyError(f"no data set has the label {label!r}; the first are {some}")
        if place < 0:
            raise InputError(f"several data sets have the label {label!r}; go by position")
        return place

    def __getitem__(self, label: Any) -> Fit:
        return self._fits[self.place_of(label)]


def _prepared(native: Any, options: Options, threads: int, report: Report) -> Any:
    options.fill(native).threads = threads
    native.report_to(report)
    return native


def _predict(
    method: str,
    options: Options,
    settings: Settings,
    target: _core.Model,
    derived: bool,
    block: Block,
    threads: int,
    report: Report,
    *estimates: Any,
) -> dict[str, Any]:
    native = _prepared(_core.Options(), options, threads, report)
    return settings.open(block, 1).predict(*estimates, target, derived, method, native)


def _band(
    wanted: BandRequest,
    settings: Settings,
    target: _core.Model,
    derived: bool,
    block: Block,
    threads: int,
    report: Report,
    *estimates: Any,
) -> dict[str, Any]:
    native = _prepared(wanted.native(), wanted.options, threads, report)
    return settings.open(block, 1).band(*estimates, target, derived, wanted.level, native)

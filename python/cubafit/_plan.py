"""``Plan``: what plans and fits have in common."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from cubafit import _core
from cubafit._display.summary import report
from cubafit._errors import CubafitWarning, InputError, emit
from cubafit._experiment import Experiment
from cubafit._inputs.arrays import Array, choice, number
from cubafit._inputs.bands import BandRequest
from cubafit._inputs.noise import Noise
from cubafit._inputs.options import read_options
from cubafit._model.binding import Binding, bind_parameters, bind_quantity
from cubafit._results import Band, Prediction, Refits

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def read_level(given: Any) -> float:
    """For what shows bands, and may get on without computing one."""
    if not 0 < (level := number("level", given)) < 1:
        raise InputError(f"level is {level:g}; it must be between 0 and 1, such as 0.95")
    return level


class Plan:
    """A model, its points and their noise, centred at given parameters. Made by `plan`.

    Attributes: ``params`` (fixed ones included), ``names``, ``stderr``, ``covariance`` and
    ``correlation`` (all linearised), ``sigma``, ``noise``, ``backend``, ``backend_reason`` and
    ``warnings``.

    >>> plan = cubafit.plan(rate, conc, [212.7, 0.0641], sigma=10.9)
    >>> plan.names, plan.backend
    (('vm', 'k'), 'traced')
    """

    params: Array
    names: tuple[str, ...]
    stderr: Array
    covariance: Array
    sigma: Any
    backend: str
    backend_reason: str | None
    warnings: tuple[str, ...]

    def __init__(self, experiment: Experiment, noise: Noise, notes: list[CubafitWarning]) -> None:
        binding, native = experiment.binding, experiment.native
        self._experiment, self._noise = experiment, noise
        self.params, self.names = native.params, experiment.parameters.names
        self.stderr, self.covariance = native.standard_errors, native.covariance
        self.sigma = noise.present(native.sigma, binding.m)
        self.backend, self.backend_reason = binding.backend, binding.reason
        self.warnings = emit(notes + native.warnings)

    @property
    def noise(self) -> Any:
        """The whole model of the noise, with its ``level`` and settings, as `plan` takes it."""
        return self._noise.filled_in(self._experiment.native.noise, self.sigma)

    @property
    def correlation(self) -> Array:
        """That of ``covariance``: 0 with a fixed parameter, and NaN with one not identified."""
        return _core.correlation(self.covariance)

    def predict(self, x: Any, method: str = "auto", **options: Any) -> Prediction:
        """The mean and variance of the fitted curve at x, had the noise fallen differently.

        Methods and their options: "auto" (``rtol=0.01``, ``max_refits``, ``seed``), "linear",
        "reduced", "sigma-points" (``kappa``), "mcnamee-stenger", "lu-darmofal" and "monte-carlo"
        (``samples=65536``, ``seed=0``). All take ``threads``, ``progress`` and ``executor``.

        >>> fit.predict([0.05, 1.0], method="lu-darmofal").std.round(2)
        array([4.84, 5.43])
        """
        checked = read_options(method, options)
        return Prediction(self._experiment, self._target(x), method, checked)

    def propagate(self, g: Callable[..., Any], method: str = "auto", **options: Any) -> Prediction:
        """As `predict`, for a function ``g(*params)`` that returns a number or several.

        >>> efficiency = fit.propagate(lambda vm, k: vm / k)
        >>> round(efficiency.value), round(efficiency.std, -1).item()
        (3317, 360.0)
        """
        checked = read_options(method, options)
        return Prediction(self._experiment, self._quantity(g), method, checked)

    def refit(self, method: str = "auto", **options: Any) -> Refits:
        """The refitted parameters behind a method, with their weights and how each refit ended.

        >>> refits = fit.refit("lu-darmofal")
        >>> refits.params.shape
        (183, 2)
        """
        checked, experiment = read_options(method, options), self._experiment
        experiment.require_unchanged()
        refit = partial(experiment.native.refit, method)
        return Refits(experiment.run(refit, checked, _core.Options()), self.names)

    def band(
        self,
        x: Any,
        level: float = 0.95,
        *,
        kind: str = "confidence",
        method: str = "auto",
        simultaneous: bool = False,
        new_sigma: Any = None,
        new_trials: Any = None,
        **options: Any,
    ) -> Band:
        """Limits for the true curve at x or, with ``kind="prediction"``, for a new observation.

        x may also be a function ``g(*params)``, as for `propagate`. Besides the methods of
        `predict` there are "percentile" and "profile". ``simultaneous`` covers all of x at once.
        ``new_sigma`` is the noise of a new observation. If the fit's ``sigma`` was a pattern, it
        continues that pattern, and is multiplied by the same estimated level. Noise that follows
        the mean needs none, but binomial noise may need ``new_trials``.

        >>> lower, upper = fit.band([0.05, 1.0])
        >>> lower.round(), upper.round()
        (array([ 83., 188.]), array([104., 212.]))
        """
        options |= {"kind": kind, "method": method, "simultaneous": simultaneous}
        wanted = BandRequest.read(level, new_sigma=new_sigma, new_trials=new_trials, **options)
        target = self._quantity(x) if callable(x) else self._target(x)
        return self._limits(target, wanted.at(target, x, self._noise))

    def intervals(self, level: float = 0.95, method: str = "auto", **options: Any) -> Band:
        """The band of the parameters themselves.

        >>> fit.intervals().lower.round(2).tolist()
        [197.79, 0.05]
        """
        wanted = BandRequest.read(level, method=method, **options)
        self._experiment.require_unchanged()
        target = bind_parameters(self._experiment.parameters)
        return self._limits(target, wanted.at(target, None, self._noise))

    def to_frame(self, level: float = 0.95, method: str = "auto", **options: Any) -> Any:
        """A pandas DataFrame with a row for each parameter, under its name, and its `intervals`.

        >>> fit.to_frame().loc["vm"].round(1).to_dict()
        {'value': 212.7, 'stderr': 6.9, 'lower': 197.8, 'upper': 228.8}
        """
        import pandas

        lower, upper = self.intervals(level, method, **options)
        columns = {"value": self.params, "stderr": self.stderr, "lower": lower, "upper": upper}
        return pandas.DataFrame(columns, pandas.Index(self.names, name="parameter"))

    def summary(self, level: float = 0.95, *, quick: bool = True) -> str:
        """Each parameter with its interval, then strong correlations, noise and any warnings.

        Where `intervals` would take long, it gives linearised ones and says so, unless ``quick`` is
        False.

        >>> print(fit.summary())
        Fit of rate to 12 observations (traced)
        <BLANKLINE>
        parameter   value     95 % interval  stderr
        vm          212.7   197.8 to 228.8      6.9
        ...
        """
        choice("quick", quick, (True, False))
        return report(self, read_level(level), quick).text()

    def plot_parameters(
        self, names: Sequence[str] | None = None, *, level: float = 0.95, **options: Any
    ) -> "Figure":
        """Refitted parameters, pair by pair, against the ellipse that the linearisation expects.

        It shows those with these ``names``, or else the first six. The options are those of `refit`
        with "monte-carlo", but there are only 1,024 ``samples``, or 256 of a model in Python.

        >>> fit.plot_parameters().axes[0].get_xlabel()
        'vm'
        """
        from cubafit._display.plots import plot_parameters

        options.setdefault("samples", 256 if self.backend == "python" else 1024)
        return plot_parameters(self, names, read_level(level), options)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return report(self).html()

    def _limits(self, target: Binding, wanted: BandRequest) -> Band:
        experiment, at = self._experiment, target.native
        band = partial(experiment.native.band, at, target.derived is not None, wanted.level)
        found = experiment.run(band, wanted.options, wanted.native(), at)
        return Band(found, target, wanted.level, wanted.kind)

    def _target(self, x: Any) -> Binding:
        return self._experiment.bind(self._experiment.binding.points.like("x", x))

    def _quantity(self, g: Callable[..., Any]) -> Binding:
        self._experiment.require_unchanged()
        return bind_quantity(g, self._experiment.function)

"""What ``predict``, ``band`` and ``refit`` return."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cubafit import _core
from cubafit._display.tables import Printable, long_form, table
from cubafit._errors import CubafitWarning, emit
from cubafit._experiment import Experiment
from cubafit._inputs.arrays import Array, shaped
from cubafit._inputs.options import Options
from cubafit._inputs.points import Points
from cubafit._model.binding import Binding

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOMENTS = ("value", "mean", "bias", "variance", "std", "skewness", "error")
_LIMITS = ("lower", "value", "upper")


class Refitted(Printable):
    method: str
    n_refits: int
    n_failed: int
    warnings: tuple[str, ...]

    def __init__(self, found: _core.Provenance, notes: Sequence[CubafitWarning] = ()) -> None:
        self.method, self.n_refits, self.n_failed = found.method, found.n_refits, found.n_failed
        self.warnings = emit([*notes, *found.warnings])

    def _describe(self, title: str, columns: dict[str, Any]) -> str:
        refits = f", {self.n_refits} refits" if self.n_refits else ""
        failed = f", {self.n_failed} failed" if self.n_failed else ""
        lines = [f"{title} ({self.method}{refits}{failed})", table(columns)]
        return "\n".join(lines + [f"Warning: {message}" for message in self.warnings])


class AtTarget(Refitted):
    def __init__(self, found: _core.Provenance, target: Binding, arrays: Sequence[str]) -> None:
        super().__init__(found, target.notes)
        shape = target.shape
        for name in arrays:
            setattr(self, name, shaped(getattr(found, name), shape, target.m))
        self._aim_at(target)

    def _aim_at(self, target: Binding) -> None:
        self._points, self._m = target.points if target.derived is None else None, target.m
        self._parameters = target.outputs
        self._measures = target.function.outputs if target.derived is None else ()

    def _rows(self, taken: Sequence[str], is_printed: bool) -> dict[Any, Any]:
        if self._parameters:
            return {"parameter": np.array(self._parameters, object)}
        outputs: list[Any] = list(range(self._m))
        for k, measure in enumerate(self._measures):
            if is_printed or measure.is_part:  # a data frame keeps the places of real outputs
                outputs[k] = measure.label(str(k)) if is_printed else measure.name
        return long_form(self._points, outputs, taken, is_printed)

    def _columns(self, names: Sequence[str], is_printed: bool = False) -> dict[Any, Any]:
        return self._rows(names, is_printed) | {
            name: np.ravel(getattr(self, name)) for name in names
        }

    def _frame(self, names: Sequence[str]) -> Any:
        import pandas

        frame, points = pandas.DataFrame(self._columns(names)), self._points
        units = {key: points.measure(key).unit_text for key in points.labelled()} if points else {}
        if len(own := {measure.unit_text for measure in self._measures}) == 1:
            in_unit_of_y = set(names) - {"variance", "skewness", "error"}
            units |= dict.fromkeys(sorted(in_unit_of_y), own.pop())
        if any(units.values()):
            frame.attrs["units"] = {key: unit for key, unit in units.items() if unit}
        return frame

    def _print(self, title: str, names: Sequence[str]) -> str:
        unit = self._measures[0].unit_text if len(self._measures) == 1 else ""
        return self._describe(title + f", in {unit}" * bool(unit), self._columns(names, True))


class Prediction(AtTarget):
    """How far predictions can be trusted. Made by `Plan.predict` and `Plan.propagate`.

    Shaped like the model's result: ``value`` (at the estimate), ``mean``, ``bias``, ``variance``,
    ``std``, ``skewness`` and ``error`` (the estimated relative error of ``variance``, or NaN).
    Also ``method`` (the one that ran), ``n_refits``, ``n_failed`` and ``warnings``.

    >>> prediction = fit.predict([0.05, 1.0])
    >>> prediction.method, bool(prediction.error.max() < 0.01)
    ('reduced', True)
    """

    value: Array
    mean: Array
    bias: Array
    variance: Array
    std: Array
    skewness: Array
    error: Array
    _covariance: Array | None = None

    def __init__(self, experiment: Experiment, at: Binding, method: str, options: Options) -> None:
        self._experiment, self._backend = experiment, at.backend
        # What makes it again after unpickling. Not the binding: a traced g then need not pickle.
        self._request: Any = at.native, at.derived is not None, method, Options(options.numbers)
        predict = partial(experiment.native.predict, *self._request[:3])
        self._native: Any = experiment.run(predict, options, _core.Options())
        super().__init__(self._native, at, _MOMENTS)

    def __getstate__(self) -> dict[str, Any]:
        state = {**self.__dict__, "_native": None}
        if self._points is None and self._backend == "python":
            # Nor need a g that is called back, so what it is kept for is computed now.
            state |= {"_covariance": self.covariance(), "_request": None}
        return state

    def covariance(self) -> Array:
        """The covariance between all entries of ``value.ravel()``, from the same refits.

        >>> fit.predict([0.05, 1.0]).covariance().shape
        (2, 2)
        """
        if self._covariance is not None:
            return self._covariance.copy()
        if self._experiment.binding.backend == "python":
            self._experiment.require_unchanged()
        if self._native is None:
            at, derived, method, options = self._request
            filled = options.fill(_core.Options())
            self._native = self._experiment.native.predict(at, derived, method, filled)
        matrix: Array = self._native.covariance()
        if self._m == 1:
            return matrix
        order = np.arange(len(matrix)).reshape(-1, self._m).T.ravel()
        return matrix[np.ix_(order, order)]

    def to_frame(self) -> Any:
        """A pandas DataFrame with one row for each point and output.

        >>> list(fit.predict([0.05, 1.0]).to_frame())
        ['x', 'value', 'mean', 'bias', 'variance', 'std', 'skewness', 'error']
        """
        return self._frame(_MOMENTS)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The standard deviation against x; for two inputs, a map of it.

        >>> fit.predict(np.linspace(0, 1, 50)).plot().get_ylabel()
        'standard deviation'
        """
        from cubafit._display.plots import plot_spread

        std = np.reshape(self.std, (self._m, -1))
        return plot_spread(self._experiment.function, self._points, std, ax)

    def __repr__(self) -> str:
        return self._print("Prediction", ("value", "bias", "std", "skewness"))


class Band(AtTarget):
    """``lower`` and ``upper`` limits around ``value``. Made by `Plan.band` and `Fit.invert`.

    It unpacks as that pair. Also ``level``, ``kind``, ``method``, ``n_refits``, ``n_failed`` and
    ``warnings``.

    >>> band = fit.band(lambda vm, k: k, method="profile")
    >>> band.lower.round(4).item(), band.upper.round(4).item()
    (0.0469, 0.0862)
    """

    lower: Array
    upper: Array
    value: Array
    level: float
    kind: str
    _noun = "band"

    def __init__(self, found: _core.Provenance, target: Binding, level: float, kind: str) -> None:
        super().__init__(found, target, _LIMITS)
        self.level, self.kind = level, kind

    def _label_by(self, readings: Array, noun: str) -> None:
        self._points, self._noun = Points({"y": readings}), noun
        self._points.read.add("y")

    def to_frame(self) -> Any:
        """A pandas DataFrame with one row for each point and output.

        >>> list(fit.intervals().to_frame())
        ['parameter', 'lower', 'value', 'upper']
        """
        return self._frame(_LIMITS)

    def __iter__(self) -> Iterator[Array]:
        return iter((self.lower, self.upper))

    def __getitem__(self, side: int) -> Array:
        return (self.lower, self.upper)[side]

    def __repr__(self) -> str:
        title = f"{100 * self.level:g} % {self.kind} {self._noun}"
        return self._print(title, _LIMITS)


class Refits(Refitted):
    """``params`` (N, p), ``weights`` and ``status`` of each refit. Made by `Plan.refit`.

    A status is "converged", "on_bound", "singular", "runaway" or "failed". Only the last counts in
    ``n_failed``, and has NaN for its parameters. Also ``names``, ``method`` and ``warnings``.

    >>> refits = fit.refit("monte-carlo", samples=4096)
    >>> set(refits.status), round(refits.weights @ refits.params[:, 0])
    ({'converged'}, 213)
    """

    params: Array
    weights: Array
    status: NDArray[Any]
    names: tuple[str, ...]

    def __init__(self, found: _core.Provenance, names: tuple[str, ...]) -> None:
        super().__init__(found)
        self.params, self.weights, self.status = found.params, found.weights, found.status
        self.names = names

    def __repr__(self) -> str:
        columns = dict(zip(self.names, self.params.T, strict=True))
        return self._describe("Refits", {**columns, "weight": self.weights, "status": self.status})

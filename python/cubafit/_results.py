"""What ``predict``, ``band`` and ``refit`` return."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cubafit import _core
from cubafit._display.tables import Printable, long_form, table
from cubafit._inputs.arrays import Array, shaped
from cubafit._inputs.points import Points
from cubafit._model.binding import Binding
from cubafit._model.function import CalledSource
from cubafit._problem import Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOMENTS = ("value", "mean", "bias", "variance", "std", "skewness", "error")
_STATUSES = np.array(["converged", "on_bound", "singular", "runaway", "failed"], object)


class Refitted(Printable):
    method: str
    n_refits: int
    n_failed: int
    warnings: tuple[str, ...]

    def __init__(self, found: dict[str, Any], warnings: tuple[str, ...]) -> None:
        self.method, self.warnings = found["method"], warnings
        self.n_refits, self.n_failed = found["n_refits"], found["n_failed"]

    def _describe(self, title: str, columns: dict[str, Any]) -> str:
        refits = f", {self.n_refits} refits" if self.n_refits else ""
        failed = f", {self.n_failed} failed" if self.n_failed else ""
        lines = [f"{title} ({self.method}{refits}{failed})", table(columns)]
        return "\n".join(lines + [f"Warning: {message}" for message in self.warnings])


class Prediction(Refitted):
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

    def __init__(
        self,
        found: dict[str, Any],
        target: Binding,
        derived: bool,
        request: tuple[Problem, str, dict[str, Any]],
        warnings: tuple[str, ...],
    ) -> None:
        super().__init__(found, warnings)
        for name in _MOMENTS:
            setattr(self, name, shaped(found[name], target.shape, target.m))
        # The source, not the binding: a traced g then need not pickle.
        self._source, self._m, self._request = target.source, target.m, request
        self._points = None if derived else target.points
        self._covariance: Array | None = None

    def __getstate__(self) -> dict[str, Any]:
        if self._points is None and isinstance(self._source, CalledSource):
            # g need not pickle, so what it is kept for is computed now.
            return {**self.__dict__, "_covariance": self.covariance(), "_source": None}
        return self.__dict__

    def covariance(self) -> Array:
        """The covariance between all entries of ``value.ravel()``, from the same refits.

        >>> fit.predict([0.05, 1.0]).covariance().shape
        (2, 2)
        """
        if self._covariance is not None:
            return self._covariance.copy()
        problem, method, options = self._request
        if problem.binding.backend == "python":
            problem.require_unchanged()
        matrix = _core.covariance(problem.store, self._source.curve(), method, options)
        if self._m == 1:
            return matrix
        order = np.arange(len(matrix)).reshape(-1, self._m).T.ravel()
        return matrix[np.ix_(order, order)]

    def to_frame(self) -> Any:
        """A pandas DataFrame with one row for each point and output.

        >>> list(fit.predict([0.05, 1.0]).to_frame())
        ['x', 'value', 'mean', 'bias', 'variance', 'std', 'skewness', 'error']
        """
        import pandas

        return pandas.DataFrame(self._columns(_MOMENTS))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The standard deviation against x; for two inputs, a map of it.

        >>> fit.predict(np.linspace(0, 1, 50)).plot().get_ylabel()
        'standard deviation'
        """
        from cubafit._display.plots import plot_spread

        return plot_spread(self._points, np.reshape(self.std, (self._m, -1)), ax)

    def _columns(self, names: tuple[str, ...]) -> dict[str, Any]:
        return long_form(self._points, self._m, {name: getattr(self, name) for name in names})

    def __repr__(self) -> str:
        return self._describe("Prediction", self._columns(("value", "bias", "std", "skewness")))


class Band(Refitted):
    """``lower`` and ``upper`` limits around ``value``. Made by `Plan.band`.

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

    def __init__(
        self,
        found: dict[str, Any],
        target: Binding,
        points: Points | None,
        level: float,
        kind: str,
        warnings: tuple[str, ...],
    ) -> None:
        super().__init__(found, warnings)
        for name in ("lower", "value", "upper"):
            setattr(self, name, shaped(found[name], target.shape, target.m))
        self.level, self.kind = level, kind
        self._points, self._m = points, target.m

    def __iter__(self) -> Iterator[Array]:
        return iter((self.lower, self.upper))

    def __getitem__(self, side: int) -> Array:
        return (self.lower, self.upper)[side]

    def __repr__(self) -> str:
        limits = {"lower": self.lower, "value": self.value, "upper": self.upper}
        title = f"{100 * self.level:g} % {self.kind} band"
        return self._describe(title, long_form(self._points, self._m, limits))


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

    def __init__(
        self, found: dict[str, Any], names: tuple[str, ...], warnings: tuple[str, ...]
    ) -> None:
        super().__init__(found, warnings)
        self.params, self.weights, self.names = found["params"], found["weights"], names
        self.status = _STATUSES[np.frombuffer(found["status"], np.uint8)]

    def __repr__(self) -> str:
        columns = dict(zip(self.names, self.params.T, strict=True))
        return self._describe("Refits", {**columns, "weight": self.weights, "status": self.status})

"""``Fit``."""

from collections.abc import Iterator
from itertools import starmap
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cubafit._design import Design, next_experiments
from cubafit._errors import CubafitWarning
from cubafit._experiment import Experiment
from cubafit._inputs.arrays import Array, shaped
from cubafit._inputs.noise import Noise
from cubafit._invert import invert
from cubafit._plan import Plan, read_level
from cubafit._results import Band

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Minimum(NamedTuple):
    params: Array
    rss: float


class Fit(Plan):
    """A `Plan` that is centred at the estimate from data. Made by `fit`.

    It adds ``residuals`` (observed − fitted), ``rss`` (weighted by ``sigma`` as it was stated),
    ``dof``, ``converged``, ``n_omitted`` and ``minima``: the distinct ones that were found, best
    first, each with its ``params`` and ``rss``. ``y[fit.outliers]`` are the values that a robust
    loss all but ignored. ``log_likelihood`` is that of y itself, and ``aic`` and ``bic`` count what
    was estimated of the noise as parameters. Like curve_fit's result, it unpacks as a pair.

    >>> params, covariance = fit
    >>> fit.dof, round(fit.sigma, 2)
    (10, 10.93)
    """

    residuals: Array
    rss: float
    dof: int
    log_likelihood: float
    aic: float
    bic: float
    converged: bool
    n_omitted: int
    minima: tuple[Minimum, ...]
    outliers: NDArray[np.intp] | tuple[NDArray[np.intp], NDArray[np.intp]]

    def __init__(
        self, experiment: Experiment, noise: Noise, notes: list[CubafitWarning], y: Array, kept: Any
    ) -> None:
        """Of the points of y, those that are `kept` were fitted."""
        n, y, self._kept = y.shape[1], y[:, kept], kept
        native: Any = experiment.native
        self.residuals = shaped(native.residuals, y.shape[len(y) == 1 :], len(y))
        self.rss, self.dof, self.converged = native.rss, native.dof, native.converged
        self.log_likelihood, self.aic, self.bic = native.likelihood
        self.minima = tuple(starmap(Minimum, native.minima))
        self._searched, self._in_doubt = native.searched, native.in_doubt
        places = np.array(native.outliers, np.intp)
        self.outliers = places if len(y) == 1 else (places % len(y), places // len(y))
        self._y, self.n_omitted = y, n - y.shape[1]
        super().__init__(experiment, noise, notes)

    def __iter__(self) -> Iterator[Array]:
        return iter((self.params, self.covariance))

    def __getitem__(self, place: int) -> Array:
        return (self.params, self.covariance)[place]

    def invert(
        self,
        y: Any,
        level: float = 0.95,
        *,
        kind: str = "prediction",
        replicates: int = 1,
        within: Any = None,
        given: Any = None,
        output: Any = None,
        method: str = "auto",
        **options: Any,
    ) -> Band:
        """The x at which the curve has each y, between the x at which its band does.

        Args:
            y: readings of unknown samples, in any shape. NaN gives NaN.
            kind: "prediction" if each is the mean of ``replicates`` new readings, or "confidence"
                for the x at which the curve itself is y.
            within: ``(low, high)``, to pick a branch.
            given: ``{name: value}`` for all inputs but the one that is sought.
            output: the place or the label of the output that y is, if there are several.
            options: as for `band`, with one number for ``new_sigma`` or ``new_trials``.

        >>> sample = fit.invert(120.0)
        >>> round(sample.value, 3).item(), np.round([*sample], 3)
        (0.083, array([0.05, 0.14]))
        """
        chosen = {"kind": kind, "replicates": replicates, "within": within, "given": given}
        options |= {**chosen, "output": output, "method": method}
        return invert(self._experiment, self._noise, y, level, **options)

    def next_experiments(self, candidates: Any, n: int = 1, **options: Any) -> Design:
        """The n candidates that would add most to the data, with the options of `optimal_design`.

        ``sigma`` is by default that of the data; if given, it is read as ``new_sigma`` in `band`.
        Noise that follows the mean is the fit's own, with ``new_trials`` as in `band`.

        >>> fit.next_experiments([0.01, 0.1, 0.5, 2.0], n=2).x
        array([2., 2.])
        """
        return next_experiments(self._experiment, self._noise, candidates, n, **options)

    def plot(self, ax: "Axes | None" = None, *, level: float = 0.95) -> "Axes":
        """Data, curves, bands and residuals. With several inputs, observed against fitted.

        Unlike outputs, groups and experiments get a panel each, in the place of ``ax`` if that is
        given. It returns the first.

        >>> fit.plot().get_xlabel()
        'c'
        """
        from cubafit._display.plots import plot_fit

        return plot_fit(self, ax, read_level(level))

"""All that is stated about the noise: its model, sigma, absolute_sigma and output_covariance."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cubafit import _core
from cubafit._errors import CubafitWarning, InputError
from cubafit._inputs.arrays import Array, Mask, choice, floats, masked, shaped
from cubafit._inputs.labels import in_order, is_table, matrix_in_order
from cubafit._inputs.noise_model import CONSTANT, NO_TRIALS, Stated, setting_of, trials_at
from cubafit._inputs.outputs import Outputs, deviations, deviations_of_parts, is_complex
from cubafit._inputs.units import ratios
from cubafit.noise import Constant, _Model

Labels = tuple[Any, ...]
_PATTERN = CubafitWarning(
    "sigma is an array, so as in curve_fit only its pattern counts, and its level is estimated "
    "from the residuals. Pass absolute_sigma=True if it is known, or False to confirm this"
)
_UNSTATED = _core.Noise("pooled", NO_TRIALS, False, "constant", np.nan, NO_TRIALS)


@dataclass
class Noise:
    form: str
    """pooled, per-output, sigma, covariance or output_covariance."""
    values: Array
    outputs: Labels = ()
    """The labels of y's columns, which noise that is stated later follows too."""
    known: bool = True
    by_point: bool = False
    """Each point has its own sigma. `values` is then (m, n), and `hidden` is its mask."""
    hidden: Mask | None = None
    aligned: bool = False
    """It is a covariance, and not paired with y by its position in a table."""
    notes: tuple[CubafitWarning, ...] = ()
    model: _Model = CONSTANT
    loss: str | None = None
    trials: Array = field(default_factory=lambda: NO_TRIALS)

    @property
    def follows_mean(self) -> bool:
        return not isinstance(self.model, Constant)

    def weightless(self) -> Mask | None:
        """The values whose sigma is infinite, if there are any."""
        return found if self.by_point and (found := self.values == np.inf).any() else None

    def native(self) -> _core.Noise:
        if self.form == "pooled" and self.model is CONSTANT:
            return _UNSTATED
        law = self.model._name, setting_of(self.model), self.trials
        return _core.Noise(self.form, np.atleast_2d(self.values), self.known, *law)

    def filled_in(self, found: _core.Noise, sigma: Any) -> _Model:
        """The model, with all that was estimated. `sigma` is as `present` gives it."""
        if self.follows_mean:
            levels, setting = found.levels, self.model._setting
            is_one = len(levels) == 1 or (self.form != "per-output" and np.ptp(levels) == 0)
            filled = {setting: found.setting} if setting else {}
            return replace(self.model, level=float(levels[0]) if is_one else levels, **filled)
        if not self.form.endswith("covariance"):
            return Constant(level=sigma)
        factors = sigma / np.sqrt(np.diag(self.values))
        name = "sigma" if self.form == "covariance" else self.form
        return Constant(level=sigma, _correlated={name: self.values * np.outer(factors, factors)})

    def present(self, sigma: Array, m: int) -> Any:
        """The standard deviation of every row, in the shape in which it was stated."""
        if self.form == "covariance" or self.by_point or self.follows_mean:
            return shaped(sigma, (m, -1) if m > 1 else sigma.shape, m)
        if m == 1 or self.form == "pooled" or self.values.size == 1:
            return float(sigma[0] if m == 1 else np.fmax.reduce(sigma))
        return np.fmax.reduce(sigma.reshape(-1, m))  # which skips the gaps


def stated_noise(
    given: Any,
    between: Any,
    n: int,
    m: int,
    outputs: Labels = (),
    name: str = "sigma",
    index: Any = (),
    *,
    measures: Outputs = (),
    is_level: bool = False,
) -> Noise:
    """Known noise for n points of m outputs: a sigma, or `between` them an output_covariance.

    What has the labels of y, which are its `outputs` and its `index`, follows their order. It gets
    the units of the `measures`, unless it `is_level` of noise that scales with the mean.
    """
    if given is not None and between is not None:
        raise InputError("give sigma or output_covariance, not both")
    if (given is None and between is None) or isinstance(given, str):
        raise InputError(f"{name} is {given!r}; here the noise must be stated, in numbers")
    count = m // 2 if is_complex(measures) else m
    if between is not None:
        name, given = "output_covariance", between
        if hasattr(given, "columns"):
            given = matrix_in_order(name, given, outputs, "y has the columns")
    elif m == 1 and hasattr(given, "columns") and min(given.shape) > 1:
        given = matrix_in_order(name, given, list(index), "y has the index")
    elif count > 1 or is_table(given):  # for one output, a Series is labelled by point
        given = in_order(name, given, outputs, "y has the columns") or given
    shape: tuple[int, ...] = getattr(given, "shape", ())
    if len(shape) == 2 and shape[0] == shape[1] > _core.MAX_COVARIANCE_ROWS:
        raise InputError(
            f"{name}: the limit for a covariance matrix is {_core.MAX_COVARIANCE_ROWS} rows"
        )
    is_square = between is not None or (m == 1 and shape == (n, n) and n > 1)
    values = ratios(name, given) if is_level else deviations(name, given, measures, is_square)
    if values.ndim > 2 or values.size == 0:
        raise InputError(f"{name} has shape {values.shape}, which fits no form of noise")
    if between is not None:
        return Noise("output_covariance", floats(name, values), outputs)
    if hasattr(given, "columns") and m > 1:
        values = values.T
    hidden = masked(given)
    if count < m:
        values = deviations_of_parts(name, values, m, n)
        hidden = None if hidden is None else np.isnan(values)
    values = floats(name, values)
    if m == 1 and values.ndim == 2 and min(values.shape) > 1 and n in values.shape:
        return Noise("covariance", values, outputs, aligned=isinstance(given, np.ndarray))
    if n > 1 and values.size == n * m and (m == 1 or values.shape == (m, n)):
        return Noise("sigma", values.reshape(m, n), outputs, by_point=True, hidden=hidden)
    return Noise("sigma", values, outputs)


def noise_of_plan(stated: Stated, x: Any, n: int, measures: Outputs, name: str = "x") -> Noise:
    manner: dict[str, Any] = {"measures": measures, "is_level": stated.model._is_relative}
    noise = stated_noise(stated.sigma, stated.between, n, len(measures), **manner)
    return replace(noise, model=stated.model, trials=trials_at(stated.model, x, name))


def noise_of_fit(
    stated: Stated, x: Any, n: int, measures: Outputs, outputs: Labels = (), index: Any = ()
) -> Noise:
    noise = _level_of_fit(stated, n, measures, outputs, index)
    noise.model, noise.trials = stated.model, trials_at(stated.model, x)
    return noise


def _level_of_fit(stated: Stated, n: int, measures: Outputs, outputs: Labels, index: Any) -> Noise:
    model, sigma, between, absolute = stated
    choice("absolute_sigma", absolute, (None, True, False))
    if isinstance(sigma, str):
        choice("sigma", sigma, ("per-output",))
    if between is None and (sigma is None or isinstance(sigma, str)):
        if absolute:
            raise InputError("absolute_sigma is True, but sigma does not state the noise")
        return Noise(sigma or "pooled", np.empty((0, 0)), outputs, known=False)
    manner: dict[str, Any] = {"measures": measures, "is_level": model._is_relative}
    noise = stated_noise(sigma, between, n, len(measures), outputs, index=index, **manner)
    if absolute is not None:
        noise.known = bool(absolute)
    elif sigma is not None and noise.values.size > 1 and not _is_one(sigma):
        noise.known, noise.notes = False, (_PATTERN,)
    return noise


def _is_one(sigma: Any) -> bool:
    """As a complex one is, although it has a value for each part."""
    return np.isscalar(sigma) or getattr(sigma, "ndim", 1) == 0

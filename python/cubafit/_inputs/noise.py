"""sigma, absolute_sigma and output_covariance."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cubafit import _core
from cubafit._errors import InputError
from cubafit._inputs.arrays import Array, Mask, choice, floats, shaped
from cubafit._inputs.labels import in_order, is_table, matrix_in_order

Labels = tuple[Any, ...]
PATTERN_NOTE = (
    "general",
    "sigma is an array, so as in curve_fit only its pattern counts, and its level is estimated "
    "from the residuals. Pass absolute_sigma=True if it is known, or False to confirm this",
)


def sigma_in_order(sigma: Any, m: int, outputs: Labels, y: Any = None, name: str = "sigma") -> Any:
    """A sigma that has the labels of y, of its columns or of its index, follows their order."""
    if m == 1 and hasattr(sigma, "columns") and min(sigma.shape) > 1:
        index = list(y.index) if hasattr(y, "iloc") else []
        return matrix_in_order(name, sigma, index, "y has the index")
    if m > 1 or is_table(sigma):  # for one output, a Series is labelled by point
        return in_order(name, sigma, outputs, "y has the columns") or sigma
    return sigma


@dataclass(frozen=True)
class Noise:
    form: str
    """pooled, per-output, sigma, covariance or output_covariance."""
    values: Array
    known: bool
    outputs: Labels = ()
    """The labels of y's columns, which noise that is stated later follows too."""

    @classmethod
    def stated(
        cls, sigma: Any, between: Any, n: int, m: int, name: str = "sigma", outputs: Labels = ()
    ) -> "Noise":
        """Known noise for n points of m outputs. `between` is an output_covariance."""
        if sigma is not None and between is not None:
            raise InputError("give sigma or output_covariance, not both")
        if (sigma is None and between is None) or isinstance(sigma, str):
            raise InputError(f"{name} is {sigma!r}; here the noise must be stated, in numbers")
        if sigma is not None:
            given = sigma_in_order(sigma, m, outputs, name=name)
        else:
            name, given = "output_covariance", between
            if hasattr(given, "columns"):
                given = matrix_in_order(name, given, outputs, "y has the columns")
        shape: tuple[int, ...] = getattr(given, "shape", ())
        if len(shape) == 2 and shape[0] == shape[1] > _core.MAX_COVARIANCE_ROWS:
            raise InputError(
                f"{name}: the limit for a covariance matrix is {_core.MAX_COVARIANCE_ROWS} rows"
            )
        values = floats(name, given)
        if values.ndim > 2 or values.size == 0:
            raise InputError(f"{name} has shape {values.shape}, which fits no form of noise")
        if sigma is None:
            return cls("output_covariance", values, True, outputs)
        if hasattr(given, "columns") and m > 1:
            values = values.T
        square = m == 1 and values.ndim == 2 and min(values.shape) > 1 and n in values.shape
        return cls("covariance" if square else "sigma", values, True, outputs)

    @classmethod
    def of_fit(
        cls, sigma: Any, absolute: Any, output_covariance: Any, n: int, m: int, outputs: Labels
    ) -> "Noise":
        choice("absolute_sigma", absolute, (None, True, False))
        if isinstance(sigma, str):
            choice("sigma", sigma, ("per-output",))
        if output_covariance is None and (sigma is None or isinstance(sigma, str)):
            if absolute:
                raise InputError("absolute_sigma is True, but sigma does not state the noise")
            return cls(sigma or "pooled", np.empty((0, 0)), False, outputs)
        noise = cls.stated(sigma, output_covariance, n, m, outputs=outputs)
        usual = sigma is None or noise.values.size == 1
        return replace(noise, known=usual if absolute is None else bool(absolute))

    def by_point(self, n: int, m: int) -> Array | None:
        """The standard deviations as (m, n), if each point has its own."""
        per_point = self.form == "sigma" and self.values.size == n * m and n > 1
        if per_point and (m == 1 or self.values.shape == (m, n)):
            return self.values.reshape(m, n)
        return None

    def take(self, keep: Mask, m: int) -> "Noise":
        if (deviations := self.by_point(len(keep), m)) is not None:
            return replace(self, values=deviations[:, keep])
        if self.form == "covariance" and self.values.shape == (len(keep),) * 2:
            return replace(self, values=self.values[np.ix_(keep, keep)])
        if m == 1 and self.values.size > 1:
            raise InputError(f"sigma has shape {self.values.shape}, but x has {len(keep)} points")
        return self

    def native(self) -> _core.Noise:
        return _core.Noise(self.form, np.atleast_2d(self.values), self.known)

    def present(self, sigma: Array, shape: tuple[int, ...], m: int) -> Any:
        """The standard deviation of every row, in the shape in which it was stated."""
        if self.form == "covariance" or self.by_point(sigma.size // m, m) is not None:
            return shaped(sigma, shape, m)
        if m == 1 or self.form == "pooled" or self.values.size == 1:
            return float(sigma[0])
        return sigma[:m].copy()

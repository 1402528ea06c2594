"""Checks that a function is still the model that was fitted, and the same at other points."""

import numpy as np

from cubafit import _core
from cubafit._errors import InputError, Note
from cubafit._inputs.arrays import Array
from cubafit._model.binding import KEEPS_STATE, Binding

_COUPLED = (
    "accuracy",
    "the model couples its observations, as cumsum(x) and x.mean() do, so at other x it is "
    "another model than the one that was fitted. Compute such terms beforehand, "
    "and start an ODE from a fixed time",
)


def are_fitted_values(values: Array, fitted: Array, sigma: Array, reason: str | None) -> bool:
    """All are (m, n). A simulator with noise of its own is allowed more."""
    share = 0.3 if reason == KEEPS_STATE else 1e-5
    return _core.within(values, fitted, share * sigma, 1e-9, 1e-12)


def require_unchanged(binding: Binding, params: Array, fitted: Array, sigma: Array) -> None:
    if binding.backend == "compiled":
        return
    with np.errstate(all="ignore"):
        now = binding.function.values(binding.points, params)
    if not are_fitted_values(now, fitted, sigma, binding.reason):
        raise InputError(
            "the model no longer gives its fitted values: it keeps state, or something that it "
            "reads, such as a global variable, has changed. Fit or plan again"
        )


def coupling_notes(binding: Binding, params: Array, fitted: Array, sigma: Array) -> list[Note]:
    """A model couples its points if leaving some out changes its values at the others."""
    n = binding.points.n
    if binding.backend == "compiled" or binding.function.pointwise or n < 2:
        return []
    size = np.abs(fitted).max(axis=1, keepdims=True)
    # An adaptive solver takes other steps for other points.
    adaptive = binding.backend == "python"
    allowed = np.maximum(0.1 * sigma, 3e-3 * size) if adaptive else 1e-5 * sigma + 1e-11 * size
    # Two halves can be replicates of each other, with the same mean and maximum. Two points alone
    # that differ in value cannot.
    alone = [slice(i, i + 1) for i in (fitted[0].argmin(), fitted[0].argmax())]
    with np.errstate(all="ignore"):
        for part in (slice(n // 2, n), *alone):
            try:
                values = binding.function.values(binding.points.take(part), params)
            except Exception:
                if not adaptive:  # a solver may refuse so few points
                    return [_COUPLED]
            else:
                if not _core.within(values, fitted[:, part], allowed[:, part], 0, 0):
                    return [_COUPLED]
    return []

"""Checks that a Python function is still the model that was fitted, and the same at other points."""

import numpy as np

from cubafit._errors import InputError, Note
from cubafit._inputs.arrays import Array
from cubafit._model.binding import KEEPS_STATE, Binding


def require_unchanged(binding: Binding, params: Array, fitted: Array, sigma: Array) -> None:
    """`fitted` and `sigma` are (m, n)."""
    if binding.backend == "compiled":
        return
    with np.errstate(all="ignore"):
        now = binding.function.values(binding.points, params)
    share = 0.3 if binding.reason == KEEPS_STATE else 1e-5
    allowed = share * sigma + 1e-9 * np.abs(fitted - fitted.mean()).max() + 1e-12 * np.abs(fitted)
    if now.shape != fitted.shape or not (np.abs(now - fitted) <= allowed).all():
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
    for part in (slice(n // 2, n), [int(fitted[0].argmin())], [int(fitted[0].argmax())]):
        try:
            with np.errstate(all="ignore"):
                values = binding.function.values(binding.points.take(part), params)
        except Exception:
            if adaptive:  # a solver may refuse so few points
                continue
        else:
            if (np.abs(values - fitted[:, part]) <= allowed[:, part]).all():
                continue
        message = (
            "the model couples its observations, as cumsum(x) and x.mean() do, so at other x it "
            "is another model than the one that was fitted. Compute such terms beforehand"
        )
        return [("accuracy", message)]
    return []

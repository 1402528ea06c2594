"""scipy.stats. Its public methods need numbers, but hand the standardised variable to a formula
such as ``_pdf``, and most of those trace.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from cubafit._tracing.symbol import has_symbols

# What each method gives below and above the support.
_OUTSIDE = {
    **dict.fromkeys(("pdf", "pmf"), (0.0, 0.0)),
    **dict.fromkeys(("logpdf", "logpmf"), (-np.inf, -np.inf)),
    "cdf": (0.0, 1.0),
    "sf": (1.0, 0.0),
    "logcdf": (-np.inf, 0.0),
    "logsf": (0.0, -np.inf),
}
METHODS = frozenset([*_OUTSIDE, "ppf", "isf"])


def _densities(norm: Any) -> dict[str, Callable[..., Any]]:
    """The common ones whose own formula needs numbers."""
    return {
        "lognorm": lambda z, s: norm._pdf(np.log(z) / s) / (s * z),
        "skewnorm": lambda z, a: 2 * norm._pdf(z) * norm._cdf(a * z),
    }


def _where_positive(value: Any, *others: Any) -> Any:
    """NaN elsewhere. A comparison would make the solver look for corners."""
    return sum((0 * np.log(other) for other in others), value)


def evaluated(
    attempt: Callable[..., Any], family: Any, method: str, x: Any, /, *args: Any, **kwargs: Any
) -> Any:
    """`attempt(traced, function, args)` falls back on calling the function from the tape."""
    from scipy import stats

    shapes, loc, scale = family._parse_args(*args, **kwargs)
    is_quantile = method not in _OUTSIDE
    z = x if is_quantile else (x - loc) / scale

    def spelt() -> Any:
        formula = getattr(family, f"_{method}")
        if method == "pdf" and type(family).__module__.startswith("scipy."):
            formula = _densities(stats.norm).get(family.name, formula)
        value = formula(z, *shapes)
        if is_quantile:
            value = np.where((z >= 0) & (z <= 1), value, np.nan)
        else:
            value = _within_support(family, method, value, z, shapes)
        if type(family)._argcheck is stats.rv_continuous._argcheck:
            return _where_positive(value, *shapes)
        return np.where(family._argcheck(*shapes), value, np.nan)

    standard = getattr(family, method)
    value = (
        attempt(spelt, standard, (z, *shapes)) if has_symbols([z, shapes]) else standard(z, *shapes)
    )
    if is_quantile:
        value = loc + scale * value
    elif method.endswith("pdf"):
        value = value / scale if method == "pdf" else value - np.log(scale)
    return _where_positive(value, scale)


def _within_support(family: Any, method: str, value: Any, z: Any, shapes: Any) -> Any:
    (low, high), (below, above) = family._get_support(*shapes), _OUTSIDE[method]
    if hasattr(family, "_pmf"):
        is_none = (z < low) | ((np.floor(z) != z) & method.endswith("pmf"))
        return np.where(is_none, below, np.where(z > high, above, value))
    is_closed = method.endswith("pdf") and family._support_mask.__name__ == "_support_mask"
    if has_symbols(low) or np.any(low > -np.inf):
        value = np.where(z < low if is_closed else z <= low, below, value)
    if has_symbols(high) or np.any(high < np.inf):
        value = np.where(z > high if is_closed else z >= high, above, value)
    return value

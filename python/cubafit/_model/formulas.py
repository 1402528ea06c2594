"""NumPy's and SciPy's functions that trace. The extension has the element-wise formulas."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cubafit import _core

RECORDED = UFUNCS = frozenset(_core.FORMULAS) - {"where", "sinc"}
"""The ufuncs that the extension records."""


def _clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    raised = a if a_min is None else np.maximum(a, a_min)
    return raised if a_max is None else np.minimum(raised, a_max)


def _select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, chosen in reversed(list(zip(conditions, choices, strict=True))):
        default = np.where(condition, chosen, default)
    return default


def _polyval(coefficients: Any, x: Any) -> Any:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


def _stack(rows: Any, axis: int = 0) -> list[Any]:
    if axis != 0:
        raise _core.Untraceable("it stacks along an axis other than 0")
    return list(rows)


def _interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    knots, values = np.asarray(xp, float), np.asarray(fp)
    if values.dtype == object:  # parameters, each of which weighs a tent
        low, high = (None if end is None else 0 for end in (left, right))
        tents = (np.interp(x, knots, row, low, high, period) for row in np.eye(len(values)))
        rest = np.interp(x, knots, np.zeros(len(values)), left, right, period)
        return sum((value * tent for value, tent in zip(values, tents, strict=True)), rest)
    if period is not None:
        order = np.argsort(knots % period)[np.arange(-1, len(knots) + 1) % len(knots)]
        turns = np.r_[-1, np.zeros(len(knots)), 1]
        return _interp(x % period, knots[order] % period + turns * period, values[order])
    return type(x)(x.recorder, x.recorder.interpolate(x.node, knots, values, left, right), x.shape)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "clip": _clip,
    "select": _select,
    "polyval": _polyval,
    "interp": _interp,
    "stack": _stack,
    "vstack": _stack,
    "sinc": lambda a: a._apply("sinc", (a,)),
    "real": lambda a: a,
    "copy": lambda a: a.copy(),
    "ravel": lambda a: a.ravel(),
    "shape": lambda a: a.shape,
    "ndim": lambda a: a.ndim,
    "zeros_like": lambda a, dtype=float: np.zeros(a.shape, dtype),
    "ones_like": lambda a, dtype=float: np.ones(a.shape, dtype),
    "broadcast_to": lambda a, shape: a + np.zeros(shape),
}
"""NumPy's functions that are no ufuncs."""

"""NumPy's and SciPy's functions in terms of what a tape records.

A formula gets symbols or plain arrays, at least one of them a symbol.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cubafit._model.recorder import Untraceable

RECORDED = {
    **{name: name for name in ("add", "subtract", "multiply", "less", "equal", "floor")},
    **{name: name for name in ("exp", "expm1", "log", "log1p", "sqrt", "cbrt", "erf", "erfc")},
    **{name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")},
    "divide": "divide",
    "true_divide": "divide",
    "power": "pow",
    "float_power": "pow",
    "negative": "negate",
    "less_equal": "at_most",
    "absolute": "abs",
    "fabs": "abs",
    "gamma": "tgamma",
    "gammaln": "lgamma",
}
"""The ufuncs that are one operation of a tape."""


def _special(name: str, x: Any) -> Any:
    from scipy import special  # type: ignore[import-untyped]  # the model has imported it already

    return getattr(special, name)(x)


def _extreme(a: Any, b: Any, better: np.ufunc) -> Any:
    """Like NumPy's, it is NaN if either is."""
    if isinstance(a, np.ndarray):
        a, b = b, a
    if isinstance(b, np.ndarray) and not np.isnan(b).any():
        return np.where(better(b, a), b, a)
    return np.where(better(b, a), b, np.where(b == b, a, b))


def _logaddexp(a: Any, b: Any) -> Any:
    # Not abs and maximum, whose one-sided derivatives would not cancel at a = b.
    high, low = np.where(a < b, b, a), np.where(a < b, a, b)
    return high + np.log1p(np.exp(low - high))


def _ratio_or_one(top: Any, x: Any, slope: float) -> Any:
    return np.where(abs(x) < 1e-8, 1 + slope * x, top / x)


def _rint(a: Any) -> Any:
    nearest = np.floor(a + 0.5)
    return nearest - (nearest - a == 0.5) * (nearest % 2)


UFUNCS: dict[str, Callable[..., Any]] = {
    "positive": lambda a: a * 1.0,
    "conjugate": lambda a: a * 1.0,
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1.0 / a,
    "exp2": lambda a: np.exp(a * math.log(2)),
    "exp10": lambda a: np.exp(a * math.log(10)),
    "log2": lambda a: np.log(a) / math.log(2),
    "log10": lambda a: np.log(a) / math.log(10),
    "hypot": lambda a, b: np.sqrt(a * a + b * b),
    "deg2rad": lambda a: a * (math.pi / 180),
    "radians": lambda a: a * (math.pi / 180),
    "rad2deg": lambda a: a * (180 / math.pi),
    "degrees": lambda a: a * (180 / math.pi),
    "logaddexp": _logaddexp,
    "maximum": lambda a, b: _extreme(a, b, np.greater),
    "minimum": lambda a, b: _extreme(a, b, np.less),
    "fmax": lambda a, b: np.where((a < b) | (a != a), b, a),
    "fmin": lambda a, b: np.where((b < a) | (a != a), b, a),
    "clip": lambda a, low, high: np.minimum(np.maximum(a, low), high),
    "sign": lambda a: np.where(a > 0, 1.0, np.where(a < 0, -1.0, a * 0.0)),
    "heaviside": lambda a, b: np.where(a > 0, 1.0, np.where(a < 0, 0.0, a * 0.0 + b)),
    "ceil": lambda a: -np.floor(-a),
    "trunc": lambda a: np.where(a < 0, np.ceil(a), np.floor(a)),
    "rint": _rint,
    "floor_divide": lambda a, b: np.floor(a / b),
    "remainder": lambda a, b: a - b * np.floor(a / b),
    "greater": lambda a, b: np.less(b, a),
    "greater_equal": lambda a, b: np.less_equal(b, a),
    "not_equal": lambda a, b: np.equal(a == b, 0),
    "isnan": lambda a: a != a,
    "isfinite": lambda a: a * 0.0 == 0,
    "isinf": lambda a: abs(a) == math.inf,
    "logical_not": lambda a: a == 0,
    "logical_and": lambda a, b: np.where(a, b, 0.0) != 0,
    "logical_or": lambda a, b: np.where(a, 1.0, b) != 0,
    "logical_xor": lambda a, b: (a == 0) != (b == 0),
    "expit": lambda a: 1 / (1 + np.exp(-a)),
    "log_expit": lambda a: -_logaddexp(0.0, -a),
    "logit": lambda a: np.log(a / (1 - a)),
    "ndtr": lambda a: _special("erfc", a * -math.sqrt(0.5)) / 2,
    "exprel": lambda a: _ratio_or_one(np.expm1(a), a, 0.5),
    "rgamma": lambda a: 1 / _special("gamma", a),
    "xlogy": lambda a, b: np.where(a == 0, 0.0, a * np.log(b)),
    "xlog1py": lambda a, b: np.where(a == 0, 0.0, a * np.log1p(b)),
    "boxcox": lambda a, b: np.log(a) * UFUNCS["exprel"](b * np.log(a)),
    "betaln": lambda a, b: (
        _special("gammaln", a) + _special("gammaln", b) - _special("gammaln", a + b)
    ),
}
UFUNCS |= {
    "invert": UFUNCS["logical_not"],
    **{f"bitwise_{name}": UFUNCS[f"logical_{name}"] for name in ("and", "or", "xor")},
}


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
        raise Untraceable("it stacks along an axis other than 0")
    return list(rows)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "clip": _clip,
    "select": _select,
    "polyval": _polyval,
    "stack": _stack,
    "vstack": _stack,
    "sinc": lambda a: _ratio_or_one(np.sin(math.pi * a), math.pi * a, 0.0),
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

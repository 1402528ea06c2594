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
    **{name: name for name in ("exp2", "log2", "log10", "hypot", "remainder")},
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

_SERIES_BELOW = 0.01
"""Below it, series to the sixth power are exact, and the slope of f(x) / x would cancel."""
_STIRLING_ABOVE = 30
"""Above it, four terms of Stirling's series are exact."""
_EXP_FINITE_BELOW = 700
_GAMMA_TAME_BELOW = 170
"""Below these, the function and its slope are far from overflow."""
_BOXCOX_LOG_BELOW = 1e-19
"""SciPy takes a smaller power as 0."""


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
    return high + np.log1p(np.exp(np.where(np.isinf(high) & (a == b), 0.0, low - high)))


def _rint(a: Any) -> Any:
    low = np.floor(a)
    up = np.where(a - low == 0.5, _is_odd(low), a - low > 0.5)
    return np.where(up, np.ceil(a), low)


def _is_odd(whole: Any) -> Any:
    return 2 * np.floor(whole * 0.5) != whole


def _floor_divide(a: Any, b: Any) -> Any:
    """The quotient that goes with the remainder: 1 // 0.1 is 9, though 1 / 0.1 rounds to 10."""
    size, ratio = abs(b), a / b
    rest = abs(a) % size
    whole = _rint((abs(a) - rest) / size)
    quotient = np.where((a < 0) == (b < 0), whole, -whole - (rest > 0))
    return np.floor(
        np.where((b == 0) | (quotient == 0), np.where(b == 0, ratio, 0.0 * ratio), quotient)
    )


def _logit(a: Any) -> Any:
    """Near a half, the rounding of the odds would swamp their logarithm."""
    central = abs(a - 0.5) < 0.25
    return np.where(central, 2 * np.arctanh(np.where(central, 2 * a - 1, 0.0)), np.log(a / (1 - a)))


def _exprel_series(a: Any) -> Any:
    return _polyval([1 / math.factorial(k) for k in range(7, 0, -1)], a)


def _exprel(a: Any) -> Any:
    small = abs(a) < _SERIES_BELOW
    divisor = np.where(small | (a == math.inf), 1.0, a)
    return np.where(small, _exprel_series(a), np.expm1(a) / divisor)


def _sinc(a: Any) -> Any:
    angle = math.pi * a
    small = abs(angle) < _SERIES_BELOW
    series = _polyval([-1 / 5040, 1 / 120, -1 / 6, 1.0], angle * angle)
    return np.where(small, series, np.sin(angle) / np.where(small, 1.0, angle))


def _boxcox(a: Any, power: Any) -> Any:
    logarithm = np.log(a)
    # Either factor at 0 beats the other at infinity.
    exponent = np.where(
        (abs(power) < _BOXCOX_LOG_BELOW) & np.isinf(logarithm), 0.0, power * logarithm
    )
    small = abs(exponent) < _SERIES_BELOW
    divisor = np.where(small, 1.0, power)
    huge = np.sign(divisor) * np.exp(exponent - np.log(abs(divisor)))
    plain = np.where(exponent < _EXP_FINITE_BELOW, np.expm1(exponent) / divisor, huge)
    return np.where(small, logarithm * _exprel_series(exponent), plain)


def _times_logarithm(a: Any, b: Any, logarithm: Any) -> Any:
    """It is 0 at a = 0 for any number b, and keeps its slope in a where it has one."""
    return np.where((a == 0) & (b == b) & ~np.isfinite(logarithm), 0.0, a * logarithm)


def _rgamma(a: Any) -> Any:
    """By reflection below a half, which is smooth through the poles of gamma."""
    reflected, nearest = a < 0.5, _rint(a)
    argument = np.where(reflected, 1 - a, a)
    gamma = _special("gamma", argument)
    sine = np.where(_is_odd(nearest), -1 / math.pi, 1 / math.pi) * np.sin(math.pi * (a - nearest))
    left = np.where((a == nearest) & np.isinf(gamma), 0.0, sine * gamma)
    right = np.where(a < _GAMMA_TAME_BELOW, 1 / gamma, np.exp(-_special("gammaln", argument)))
    return np.where(reflected, np.where(a == 0, a, left), right)


def _stirling_rest(a: Any) -> Any:
    """What Stirling's formula lacks of gammaln(a)."""
    inverse = 1 / a
    return inverse * _polyval([-1 / 1680, 1 / 1260, -1 / 360, 1 / 12], inverse * inverse)


def _betaln(a: Any, b: Any) -> Any:
    high, low = np.where(a < b, b, a), np.where(a < b, a, b)
    # Where the poles of gamma(low) and gamma(low + high) cancel, |B| is B(1 - low - high, high).
    at_pole = (low <= 0) & (low == np.floor(low))
    cancels = at_pole & (high == np.floor(high)) & (high > 0) & (low + high <= 0)
    cancels = cancels & (low > -math.inf)
    low = np.where(cancels, 1 - low - high, low)
    high, low = np.where(high < low, low, high), np.where(high < low, high, low)
    total = high + low
    # The difference of two large values of gammaln has few correct digits.
    stirling = low * (1 - np.log(total)) - (high - 0.5) * np.log1p(low / high)
    stirling = stirling + (_stirling_rest(high) - _stirling_rest(total))
    stirling = np.where(high == math.inf, -low * high, stirling)
    plain = _special("gammaln", high) - _special("gammaln", total)
    large = (high > _STIRLING_ABOVE) & (total > _STIRLING_ABOVE)
    result = _special("gammaln", low) + np.where(large, stirling, plain)
    return np.where(at_pole & ~cancels, math.inf, result)


UFUNCS: dict[str, Callable[..., Any]] = {
    "positive": lambda a: a * 1.0,
    "conjugate": lambda a: a * 1.0,
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1.0 / a,
    "exp10": lambda a: 10.0**a,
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
    "sign": lambda a: np.where(a > 0, 1.0, np.where(a < 0, -1.0, abs(a) * 0.0)),
    "heaviside": lambda a, b: np.where(a > 0, 1.0, np.where(a < 0, 0.0, np.where(a == 0, b, a))),
    "ceil": lambda a: -np.floor(-a),
    "trunc": lambda a: np.where(a < 0, np.ceil(a), np.floor(a)),
    "rint": _rint,
    "floor_divide": _floor_divide,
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
    "logit": _logit,
    "ndtr": lambda a: _special("erfc", a * -math.sqrt(0.5)) / 2,
    "exprel": _exprel,
    "rgamma": _rgamma,
    "xlogy": lambda a, b: _times_logarithm(a, b, np.log(b)),
    "xlog1py": lambda a, b: _times_logarithm(a, b, np.log1p(b)),
    "boxcox": _boxcox,
    "betaln": _betaln,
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
    "sinc": _sinc,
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

"""What the functions of Python, NumPy and SciPy come to, for symbols that they would not take."""

from functools import partial, reduce
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from cubafit._tracing import distributions, interpolation
from cubafit._tracing.arrays import as_array
from cubafit._tracing.functions import FUNCTIONS, Spelt, polyval
from cubafit._tracing.recorder import Recorder
from cubafit._tracing.symbol import Several, StandIn, Symbol, has_symbols, plain

# The names in math that are not NumPy's, and those that only the tape has.
_MATH = {"pow": "power", "fabs": "absolute", "phase": "angle"} | {
    "a" + name: "arc" + name for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
}
_OF_TAPE = {"erf": "erf", "erfc": "erfc", "gamma": "gamma", "lgamma": "gammaln"}


def package_of(value: Any) -> str:
    name = value.__name__ if type(value) is ModuleType else getattr(value, "__module__", None)
    return str(name or type(value).__module__).partition(".")[0]


def _extreme(own: Spelt, beats: np.ufunc, *args: Any, **kwargs: Any) -> Any:
    if kwargs or not (has_symbols(args) or (args[1:] and isinstance(args[0], StandIn))):
        return own(*args, **kwargs)
    return reduce(lambda a, b: np.where(beats(b, a), b, a), args if args[1:] else args[0])


class _Complex:
    """In place of `complex`, as a function and as a dtype."""

    dtype = np.dtype(complex)

    def __call__(self, *parts: Any) -> Any:
        return parts[0] + 1j * sum(parts[1:]) if has_symbols(parts) else complex(*parts)


BUILTINS = {
    "max": partial(_extreme, max, np.greater),
    "min": partial(_extreme, min, np.less),
    "len": lambda value: value.shape[0] if isinstance(value, Symbol) else len(value),
    "complex": _Complex(),
}


def spelling(
    recorder: Recorder, function: Any, args: Any, symbolic: bool, attempt: Spelt, watched: Spelt
) -> Spelt | None:
    """None if there is none. The last two arguments are those of interception.py."""
    name, package = getattr(function, "__name__", ""), package_of(function)
    owner = getattr(function, "__self__", None)
    if name in distributions.METHODS and package_of(owner) == "scipy":
        return _of_distribution(partial(attempt, recorder), owner, name, symbolic)
    if function is np.piecewise:
        return partial(FUNCTIONS[name], recorder)
    if package in ("math", "cmath") and (symbolic or any(isinstance(x, StandIn) for x in args)):
        return _of_math(recorder, name, package == "cmath")
    if not symbolic or any(isinstance(x, Several) for x in args):
        return None
    if isinstance(function, np.ufunc):
        return lambda first, *rest, **more: function(recorder.operand(first), *rest, **more)
    if isinstance(owner, np.ufunc):
        return lambda *inputs, **options: recorder.call_ufunc(owner, name, inputs, options)
    if package == "scipy":
        return _of_scipy(recorder, function, name, args, partial(watched, recorder))
    if function is np.poly1d:
        return lambda coefficients: partial(polyval, coefficients)
    if function is np.polynomial.polynomial.polyval:
        return lambda x, c: polyval(list(c)[::-1], x)
    is_numpys = any(function is getattr(module, name, None) for module in (np, np.linalg))
    if is_numpys and name in FUNCTIONS and not recorder.depth:
        return partial(FUNCTIONS[name], recorder)
    return None


def _of_distribution(attempt: Spelt, owner: Any, method: str, symbolic: bool) -> Spelt | None:
    """`owner` is a family, or frozen."""
    family = getattr(owner, "dist", owner)
    args, kwargs = getattr(owner, "args", ()), getattr(owner, "kwds", {})
    if not hasattr(family, "_parse_args") or not (
        symbolic or has_symbols([args, [*kwargs.values()]])
    ):
        return None
    evaluate = partial(distributions.evaluated, attempt, family, method)
    return lambda x, *more, **options: evaluate(x, *args, *more, **kwargs, **options)


def _of_math(recorder: Recorder, name: str, is_complex: bool) -> Spelt | None:
    if name in _OF_TAPE:
        formula = SimpleNamespace(__name__=_OF_TAPE[name])
        return lambda x: recorder.entry_by_entry(formula, (recorder.as_symbol(x),))
    if name == "hypot":
        return lambda first, *more: reduce(np.hypot, more, first) if more else abs(first)
    if name == "rect":
        return lambda radius, angle: radius * np.exp(1j * angle)
    own: Any = _logarithm if name == "log" else getattr(np, _MATH.get(name, name), None)
    if name == "remainder" or not (isinstance(own, np.ufunc) or name in ("phase", "log")):
        return None
    return (lambda x, *rest: own(x + 0j, *rest)) if is_complex else own


def _logarithm(x: Any, base: Any = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _of_scipy(recorder: Recorder, function: Any, name: str, args: Any, wrap: Spelt) -> Spelt | None:
    def integral(y: Any, x: Any = None, *, axis: int = -1, **options: Any) -> Any:
        y = np.moveaxis(as_array(recorder, y), axis, -1)
        return y @ function(np.eye(y.shape[-1]), x=plain(x), **options)

    def spline(x: Any, y: Any, *rest: Any, **options: Any) -> Any:
        def through(knots: Any, values: Any) -> Any:
            return wrap(function(knots, values, *rest, **options))

        return interpolation.through_symbols(through, as_array(recorder, x), as_array(recorder, y))

    def log_total(a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
        return np.logaddexp.reduce(as_array(recorder, a), axis=axis, keepdims=keepdims)

    if name == "logsumexp":
        return log_total
    if name == "softmax":
        return lambda x, axis=None: np.exp(x - log_total(x, axis, keepdims=True))
    if name == "trapezoid":
        return partial(FUNCTIONS[name], recorder)
    if name == "simpson" or name in interpolation.LINEAR_IN_VALUES:
        return integral if name == "simpson" else spline
    if ".interpolate" in type(function).__module__ and len(args) == 1:
        value = interpolation.spline_at(function, args[0]) if isinstance(args[0], Symbol) else None
        return None if value is None else lambda _x: value
    return None

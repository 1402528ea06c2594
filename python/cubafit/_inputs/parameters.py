"""The parameters of a model: their names from its signature, their values, bounds and fixed."""

import inspect
import math
import numbers
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import FunctionType
from typing import Any

import numpy as np

from cubafit import _core
from cubafit._errors import InputError
from cubafit._inputs.arrays import Array, floats, number
from cubafit._inputs.labels import by_name, entries, is_count, is_table, labels_of

Bounds = dict[str, tuple[float, float]]
_FEW = 16  # parameters: far below their limit


@dataclass(frozen=True)
class Parameters:
    names: tuple[str, ...]
    values: Array
    bounds: Bounds
    fixed: dict[str, float]
    n_positional: int
    """The rest are passed by keyword."""
    unknown: tuple[str, ...] = ()
    """Those that were given no value, and have the usual start."""

    def at(self, values: Array) -> "Parameters":
        rest = self.bounds, self.fixed, self.n_positional, self.unknown
        return Parameters(self.names, values, *rest)

    def call(self, function: Callable[..., Any], params: Any, *before: Any) -> Any:
        count = self.n_positional
        if count == len(self.names):
            return function(*before, *params)
        keywords = dict(zip(self.names[count:], params[count:], strict=True))
        return function(*before, *params[:count], **keywords)

    def restrictions(self) -> _core.ParameterOptions:
        return _core.ParameterOptions(self.names, self.bounds, self.fixed)


def signature_of(function: Callable[..., Any]) -> inspect.Signature | None:
    """Its annotations are not evaluated, for they may name what only a type checker imports."""
    try:
        if sys.version_info >= (3, 14):
            from annotationlib import Format

            return inspect.signature(function, annotation_format=Format.STRING)
        return inspect.signature(function)
    except (TypeError, ValueError):
        return None


class Signature:
    """What a function takes after x."""

    def __init__(self, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise InputError(f"model is a {type(function).__name__}; it must be f(x, *params)")
        if isinstance(function, type):
            raise InputError(f"model is a class; make one first, as in {function.__name__}()")
        self.positional: list[str] = []
        self.keywords: list[str] = []
        self.defaults: dict[str, Any] = {}
        self.variadic: str | None = None
        self.any_keyword = False
        if _is_plain(function):  # inspect.signature would be a twentieth of a small fit
            self.positional += function.__code__.co_varnames[1 : function.__code__.co_argcount]
            return
        if (signature := signature_of(function)) is None:
            self.variadic = "p"
            return
        for place, entry in enumerate(signature.parameters.values()):
            if entry.kind is entry.VAR_POSITIONAL:
                self.variadic = entry.name
            elif entry.kind is entry.VAR_KEYWORD:
                self.any_keyword = True
            elif entry.kind is entry.KEYWORD_ONLY and entry.default is entry.empty:
                self.keywords.append(entry.name)
            elif place > 0 and entry.kind < entry.VAR_POSITIONAL:
                self.positional.append(entry.name)
            if entry.default is not entry.empty:
                self.defaults[entry.name] = entry.default

    def usual_names(self) -> list[str]:
        """Up to the first whose default is no number, and so a setting."""
        names = []
        for name in self.positional:
            default = self.defaults.get(name, 1.0)
            if isinstance(default, bool) or not isinstance(default, numbers.Real):
                break
            names.append(name)
        return names

    def name_sequence(self, argument: str, count: int, fixed: Mapping[str, float]) -> list[str]:
        """The names of `count` values. As in curve_fit, trailing defaults may be left out."""
        names = self.positional + self.keywords
        least = sum(name not in self.defaults for name in names)
        if self.variadic and count > len(names):
            extra = [f"{self.variadic}{k}" for k in range(count - len(names))]
            return self.positional + extra + self.keywords
        if least <= count <= len(names):
            return self.positional[: count - len(self.keywords)] + self.keywords
        free = [name for name in self.usual_names() + self.keywords if name not in fixed]
        if len(free) == count:
            return free
        raise InputError(
            f"{argument} has {count} values, but the model has {len(names)} parameters: "
            f"{', '.join(names)}. A model is f(x, *params), with each parameter on its own"
        )


def _is_plain(function: Callable[..., Any]) -> bool:
    """An unwrapped function that has only positional arguments, and no defaults."""
    if type(function) is not FunctionType or function.__dict__ or function.__defaults__:
        return False
    code = function.__code__
    starred = code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
    return not (starred or code.co_kwonlyargcount)


def _one_for_each(signature: Signature, given: Any) -> Parameters | None:
    """The commonest start, which needs no reading: a finite number for each argument, in order."""
    names = tuple(signature.positional)
    numbers = given.tolist() if type(given) is np.ndarray and given.dtype == float else given
    if type(numbers) not in (list, tuple) or len(numbers) != len(names) or signature.keywords:
        return None
    is_plain = all(type(entry) in (float, int) and abs(entry) < 1e300 for entry in numbers)
    if not (is_plain and 0 < len(names) <= _FEW):
        return None
    return Parameters(names, np.array(numbers, float), {}, {}, len(names))


def read_parameters(
    model: Callable[..., Any], argument: str, given: Any, bounds: Any, fixed: Any
) -> Parameters:
    signature = Signature(model)
    if bounds is None and fixed is None and (plain := _one_for_each(signature, given)):
        return plain
    if hasattr(given, "valuesdict"):  # a mapping, but its bounds and constraints would be lost
        raise InputError(
            f"{argument} is lmfit's Parameters; pass its valuesdict(), bounds and fixed"
        )
    if fixed is not None and labels_of(fixed) is None:
        raise InputError("fixed must be a mapping of names to values")
    held = {} if fixed is None else _numbers("fixed", entries(fixed))
    known = signature.positional + signature.keywords
    if signature.variadic and f"{signature.variadic}0" in (labels := labels_of(given) or ()):
        known += labels
    named = {} if given is None else by_name(argument, given, known)
    if named is not None:
        start = _numbers(argument, named)
    else:
        values = floats(argument, given).ravel()
        start = dict(zip(signature.name_sequence(argument, values.size, held), values, strict=True))

    positional = _positional_names(signature, argument, start, held, named is not None)
    keywords = signature.keywords
    if signature.any_keyword:
        keywords = [name for name in dict.fromkeys([*keywords, *start]) if name not in positional]
    names = (*positional, *keywords)
    limits = read_bounds(bounds, names)
    for source, stated in ((argument, start), ("fixed", held)):
        for name in stated.keys() - set(names):
            listed = ", ".join(names)
            raise InputError(f"{source}: there is no parameter {name!r}; the model has {listed}")
    return completed(argument, names, signature.defaults | start, limits, held, len(positional))


def completed(
    argument: str,
    names: tuple[str, ...],
    start: dict[str, Any],
    limits: Bounds,
    held: dict[str, float],
    n_positional: int,
) -> Parameters:
    """Those without a value get the usual start."""
    start = start | held
    unknown = tuple(name for name in names if name not in start)
    if unknown and argument != "p0":
        raise InputError(f"{argument} has no value for {unknown[0]}")
    for name in unknown:
        start[name] = _core.default_start(*limits.get(name, (-math.inf, math.inf)))
    values = floats(argument, np.array([start[name] for name in names]))
    parameters = Parameters(names, values, limits, held, n_positional, unknown)
    parameters.restrictions().check(values, argument)
    return parameters


def _numbers(argument: str, named: dict[Any, Any]) -> dict[str, float]:
    return {str(name): number(f"{argument}[{name!r}]", value) for name, value in named.items()}


def _positional_names(
    signature: Signature, argument: str, start: Iterable[str], held: Iterable[str], named: bool
) -> list[str]:
    mentioned = {*start, *held}
    if signature.variadic:
        known = signature.positional + signature.keywords
        extra = [name for name in start if name not in known]
        if not extra and not signature.positional:
            raise InputError(f"{argument} is needed: the signature does not count the parameters")
        # Numbered names have their places; any others are passed in the order given.
        prefix = signature.variadic
        if named and all(name.removeprefix(prefix).isdigit() for name in extra):
            extra = [f"{prefix}{k}" for k in range(len(mentioned - set(known)))]
        return signature.positional + extra
    reached = [i + 1 for i, name in enumerate(signature.positional) if name in mentioned]
    return signature.positional[: max(len(signature.usual_names()) if named else 0, 0, *reached)]


def read_bounds(bounds: Any, names: Sequence[str]) -> Bounds:
    if bounds is None:
        return {}
    if hasattr(bounds, "lb"):
        bounds = (bounds.lb, bounds.ub)
    if (pairs := by_name("bounds", bounds, names)) is None:
        if is_table(bounds):  # its columns are the sides, unless it is a bare array in a frame
            columns = entries(bounds)
            if columns.keys() == {"lower", "upper"}:
                columns = dict(sorted(columns.items()))
            bounds = np.asarray(bounds) if is_count(list(columns)) else columns.values()
        lows, highs = (_side(side, names) for side in _pair("bounds", bounds))
        pairs = {name: (lows.get(name), highs.get(name)) for name in lows | highs}
    limits = {}
    for name, pair in pairs.items():
        label = f"bounds[{name!r}]"
        lower, upper = _pair(label, pair)
        limits[str(name)] = (
            -math.inf if lower is None else number(label, lower, infinite=True),
            math.inf if upper is None else number(label, upper, infinite=True),
        )
    return limits


def _side(given: Any, names: Sequence[str]) -> dict[Any, Any]:
    if isinstance(given, np.ndarray) and given.dtype == object and given.size == 1:
        given = given.item()  # SciPy's Bounds wraps a mapping in an array
    if (named := by_name("bounds", given, names)) is not None:
        return named
    side = np.array(given, object)
    if side.shape not in ((), (1,), (len(names),)):
        raise InputError(f"bounds: lower and upper must be one number each, or {len(names)}")
    return dict(zip(names, np.resize(side, len(names)), strict=True))


def _pair(name: str, value: Any) -> tuple[Any, Any]:
    try:
        lower, upper = value
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a pair (lower, upper)") from None
    return lower, upper

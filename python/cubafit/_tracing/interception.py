"""NumPy asks a symbol what to do, but math, scipy.stats, a spline and np.array do not. So a
function that fails on symbols is recorded again, as a copy whose globals and closure are wrapped.
Its calls then come here first. The function itself and the libraries are left as they are.
"""

import builtins
import sys
from collections.abc import Callable, Iterator
from functools import partial, reduce
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from cubafit._errors import InputError
from cubafit._tracing import distributions, interpolation, routines
from cubafit._tracing.arrays import as_array
from cubafit._tracing.functions import FUNCTIONS, polyval
from cubafit._tracing.recorder import Recorder
from cubafit._tracing.symbol import Several, StandIn, Symbol, has_symbols, plain

# Their functions are never copied.
_LIBRARIES = frozenset(["cubafit", "numpy", "pandas", "scipy", *sys.stdlib_module_names]) - {
    "__main__"
}
_MATH = {"pow": "power", "fabs": "absolute", "phase": "angle", "atan2": "arctan2"} | {
    "a" + name: "arc" + name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
}
_OF_TAPE = {"erf": "erf", "erfc": "erfc", "gamma": "gamma", "lgamma": "gammaln"}
_FEW_ITEMS = 256


def _package(value: Any) -> str:
    name = value.__name__ if type(value) is ModuleType else getattr(value, "__module__", None)
    return str(name or type(value).__module__).partition(".")[0]


def watched(recorder: Recorder, value: Any) -> Any:
    """Wrapped, if a call may be reached through it."""
    if type(value) is Watched or isinstance(value, StandIn | Several | str):
        return value
    if isinstance(value, np.ndarray):
        return recorder.standing_in(value)
    if isinstance(value, type):
        is_wrapped = value in (np.vectorize, np.poly1d) or _package(value) == "scipy"
    elif type(value) in (list, tuple, dict):
        items = value.values() if type(value) is dict else value
        is_wrapped = len(value) <= _FEW_ITEMS and any(map(callable, items))
    elif callable(value) or type(value) is ModuleType:
        is_wrapped = _package(value) != "cubafit"
    else:  # such as `self`, but nothing that has an arithmetic
        is_object = hasattr(value, "__dict__") and not hasattr(type(value), "__mul__")
        is_wrapped = is_object or value is np.r_ or value is np.c_
    return Watched(recorder, value) if is_wrapped else value


class Watched:
    __slots__ = ("_recorder", "_target")
    _recorder: Recorder
    _target: Any

    def __init__(self, recorder: Recorder, target: Any) -> None:
        object.__setattr__(self, "_recorder", recorder)
        object.__setattr__(self, "_target", target)

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        return type(self._target)

    def __getattr__(self, name: str) -> Any:
        return watched(self._recorder, getattr(self._target, name))

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._target, name, _bare(value))

    def __getitem__(self, key: Any) -> Any:
        if (self._target is np.r_ or self._target is np.c_) and has_symbols(key):
            join = "hstack" if self._target is np.r_ else "column_stack"
            return FUNCTIONS[join](self._recorder, key)
        return watched(self._recorder, self._target[plain(key)])

    def __bool__(self) -> bool:
        return bool(self._target)

    def __iter__(self) -> Iterator[Any]:
        return (watched(self._recorder, item) for item in self._target)

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return _call(self._recorder, self._target, args, kwargs)


def _bare(value: Any) -> Any:
    return value._target if type(value) is Watched else value


def _delegate(name: str) -> Callable[..., Any]:
    return lambda self, *args: getattr(type(self._target), name)(self._target, *map(_bare, args))


for _name in ("len", "hash", "eq", "contains", "setitem", "enter", "exit", "instancecheck"):
    setattr(Watched, f"__{_name}__", _delegate(f"__{_name}__"))


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _extreme(own: Callable[..., Any], beats: np.ufunc, *args: Any, **kwargs: Any) -> Any:
    if kwargs or not (has_symbols(args) or (args[1:] and StandIn in type(args[0]).__mro__)):
        return own(*args, **kwargs)
    return reduce(lambda a, b: np.where(beats(b, a), b, a), args if args[1:] else args[0])


_BUILTINS = {
    "max": partial(_extreme, max, np.greater),
    "min": partial(_extreme, min, np.less),
    "len": lambda value: value.shape[0] if isinstance(value, Symbol) else len(value),
}


def _copy(recorder: Recorder, function: FunctionType) -> FunctionType:
    wrap, names = partial(watched, recorder), dict(function.__globals__)
    names |= {name: wrap(names[name]) for name in _names_in(function.__code__) if name in names}
    importing = {"__import__": lambda *args: wrap(__import__(*args))}
    names["__builtins__"] = vars(builtins) | _BUILTINS | importing

    def cell(own: CellType) -> CellType:
        try:
            wrapped = wrap(own.cell_contents)
        except ValueError:  # it is empty
            return own
        return own if wrapped is own.cell_contents else CellType(wrapped)

    defaults = tuple(map(wrap, function.__defaults__ or ()))
    cells = tuple(map(cell, function.__closure__ or ()))
    copy = FunctionType(function.__code__, names, function.__name__, defaults, cells)
    copy.__kwdefaults__ = {key: wrap(v) for key, v in (function.__kwdefaults__ or {}).items()}
    return copy


def traceable(recorder: Recorder, function: Any) -> Any:
    """A copy of a user's function, method or callable object, or None for anything else."""
    if type(function) is partial:
        args = (watched(recorder, value) for value in function.args)
        keywords = {key: watched(recorder, value) for key, value in function.keywords.items()}
        return partial(watched(recorder, function.func), *args, **keywords)
    if type(function) is np.vectorize:
        return watched(recorder, function.pyfunc)
    if type(function) is FunctionType:
        is_library = function.__globals__.get("__name__", "").partition(".")[0] in _LIBRARIES
        return None if is_library else _copy(recorder, function)
    is_method = type(function) is MethodType
    method = function.__func__ if is_method else getattr(type(function), "__call__", None)  # noqa: B004
    copy = traceable(recorder, method) if type(method) is FunctionType else None
    return copy and partial(copy, watched(recorder, function.__self__ if is_method else function))


def _attempt(
    recorder: Recorder, traced: Callable[[], Any], function: Any, args: Any, kwargs: Any = None
) -> Any:
    """If that fails, the tape is to call the function. Its first objection says more."""
    depth, objection = recorder.depth, recorder.objection
    try:
        return traced()
    except InputError:
        raise
    except Exception as error:
        if (
            objection
            or recorder.depth != depth
            or not has_symbols([args, list((kwargs or {}).values())])
        ):
            raise
        first, reason = error, recorder.objection
    recorder.withdraw_objection()
    try:
        options = {key: _bare(value) for key, value in (kwargs or {}).items()}
        return routines.of_function(recorder, function, tuple(map(_bare, args)), options)
    except Exception:
        if _package(function) in _LIBRARIES:
            raise
        recorder.withdraw_objection()
        if reason:
            recorder.refuse(reason)
        raise first from None


def _call(recorder: Recorder, function: Any, args: Any, kwargs: dict[str, Any]) -> Any:
    symbolic = has_symbols([args, list(kwargs.values())])
    is_plain_vectorize = type(function) is np.vectorize and not symbolic
    if not is_plain_vectorize and (copy := traceable(recorder, function)):
        return _attempt(recorder, partial(copy, *args, **kwargs), function, args, kwargs)
    if spelt := _spelling(recorder, function, args, symbolic):
        return _attempt(recorder, partial(spelt, *args, **kwargs), function, args, kwargs)
    args, kwargs = tuple(map(_bare, args)), {key: _bare(value) for key, value in kwargs.items()}
    if not symbolic:
        return watched(recorder, recorder.call_plainly(function, args, kwargs))
    # A library's `if` may be about all the entries of a symbol, which it takes for one object.
    decide, recorder.decide = recorder.decide, None
    try:
        traced = partial(function, *args, **kwargs)
        return watched(recorder, _attempt(recorder, traced, function, args, kwargs))
    finally:
        recorder.decide = decide


def _spelling(recorder: Recorder, function: Any, args: Any, symbolic: bool) -> Any:
    """What a library's function comes to, for arguments that it would not take. None if unknown."""
    name, package = getattr(function, "__name__", ""), _package(function)
    owner = getattr(function, "__self__", None)
    if name in distributions.METHODS and _package(owner) == "scipy":
        family, given = getattr(owner, "dist", owner), getattr(owner, "kwds", {})
        frozen = getattr(owner, "args", ())
        if hasattr(family, "_parse_args") and (
            symbolic or has_symbols([frozen, [*given.values()]])
        ):
            evaluate = partial(distributions.evaluated, partial(_attempt, recorder), family, name)
            return lambda x, *more, **options: evaluate(x, *frozen, *more, **given, **options)
    if function is np.piecewise:
        return partial(FUNCTIONS[name], recorder)
    if package in ("math", "cmath") and (symbolic or any(isinstance(x, StandIn) for x in args)):
        return _of_math(recorder, name, package == "cmath")
    if not symbolic or any(isinstance(x, Several) for x in args):
        return None
    if isinstance(function, np.ufunc):
        return lambda first, *others, **options: function(
            recorder.operand(first), *others, **options
        )
    if isinstance(owner, np.ufunc):
        return lambda *inputs, **options: recorder.call_ufunc(owner, name, inputs, options)
    if function is np.poly1d:
        return lambda coefficients: partial(polyval, coefficients)
    if function is np.polynomial.polynomial.polyval:
        return lambda x, c: polyval(list(c)[::-1], x)
    if name in FUNCTIONS and function in (getattr(np, name, None), np.linalg.norm):
        return None if recorder.depth else partial(FUNCTIONS[name], recorder)
    if package != "scipy":
        return None
    if name == "logsumexp":
        return lambda a, axis=None: np.logaddexp.reduce(as_array(recorder, a), axis=axis)
    if name in interpolation.LINEAR_IN_VALUES:
        return partial(_spline_through, recorder, function)
    if (
        len(args) == 1
        and isinstance(args[0], Symbol)
        and ".interpolate" in type(function).__module__
    ):
        value = interpolation.spline_at(function, args[0])
        return None if value is None else lambda _x: value
    return None


def _of_math(recorder: Recorder, name: str, is_complex: bool) -> Any:
    if name in _OF_TAPE:
        formula = type(name, (), {"__name__": _OF_TAPE[name]})()
        return lambda x: recorder.entry_by_entry(formula, (recorder.as_symbol(x),))
    own: Any = getattr(np, _MATH.get(name, name), None)
    if name == "log":
        return lambda x, base=None: np.log(x + 0j * is_complex) / (np.log(base) if base else 1)
    if name == "remainder" or not (isinstance(own, np.ufunc) or name == "phase"):
        return None
    return (lambda x: own(x + 0j)) if is_complex else own


def _spline_through(recorder: Recorder, make: Any, x: Any, y: Any, *args: Any, **more: Any) -> Any:
    def through(knots: Any, values: Any) -> Any:
        return watched(recorder, make(knots, values, *args, **more))

    return interpolation.through_symbols(through, as_array(recorder, x), as_array(recorder, y))

"""NumPy asks a symbol what to do, but math, scipy.stats, a spline and np.array do not. So a
function that fails on symbols is recorded again, as a copy whose globals and closure are wrapped.
Its calls then come here first. The function itself and the libraries are left as they are.
"""

import builtins
import dis
import sys
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import pairwise
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from cubafit._errors import InputError
from cubafit._tracing import routines
from cubafit._tracing.functions import FUNCTIONS
from cubafit._tracing.recorder import Recorder
from cubafit._tracing.spellings import BUILTINS, package_of, spelling
from cubafit._tracing.symbol import Several, StandIn, has_symbols, plain

# Their functions are never copied.
_LIBRARIES = {"cubafit", "numpy", "pandas", "scipy", *sys.stdlib_module_names} - {"__main__"}
_HARMLESS = ("math", "cmath", "numpy", "scipy")
_FEW_ITEMS = 256
_MARK = "__recorder__"  # among the globals of a copy


def watched(recorder: Recorder, value: Any) -> Any:
    """Wrapped, if a call may be reached through it."""
    if type(value) is Watched or isinstance(value, StandIn | Several | str):
        return value
    if isinstance(value, np.ndarray):
        return recorder.standing_in(value)
    if isinstance(value, type):
        is_own = package_of(value) not in _LIBRARIES and not issubclass(value, BaseException)
        is_wrapped = is_own or value in (np.vectorize, np.poly1d) or package_of(value) == "scipy"
    elif type(value) in (list, tuple, dict):
        items = value.values() if type(value) is dict else value
        is_wrapped = len(value) <= _FEW_ITEMS and any(map(callable, items))
    elif callable(value) or type(value) is ModuleType:
        is_wrapped = package_of(value) != "cubafit" and not _has_arithmetic(value)
    else:  # such as `self`, but nothing that has an arithmetic
        is_object = hasattr(value, "__dict__") and not _has_arithmetic(value)
        is_wrapped = is_object or value is np.r_ or value is np.c_
    return Watched(recorder, value) if is_wrapped else value


def _has_arithmetic(value: Any) -> bool:
    """Which a wrapper would lack. Splines and polynomials are only called."""
    if callable(value) and package_of(type(value)) in _LIBRARIES:
        return False
    return any({"__add__", "__mul__", "__or__"} & vars(kind).keys() for kind in type(value).__mro__)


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
        found = getattr(type(self._target), name, None)
        if isinstance(found, property) and (copy := traceable(self._recorder, found.fget)):
            return copy(self)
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


@lru_cache(256)
def _read(code: CodeType) -> tuple[frozenset[str], bool]:
    """The names that it may read, and whether it has a `try`."""
    steps = [step.opname for step in dis.get_instructions(code)]
    tries = "SETUP_FINALLY" in steps or any(
        first == "PUSH_EXC_INFO" and second != "WITH_EXCEPT_START"
        for first, second in pairwise(steps)
    )
    inner = [_read(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    names = frozenset(code.co_names).union(*(names for names, _ in inner))
    return names, tries or any(tries for _, tries in inner)


def _copy(recorder: Recorder, function: FunctionType) -> FunctionType | None:
    read, tries = _read(function.__code__)
    if tries:  # where math.sqrt would raise and the function recover, a tape has NaN
        return None
    wrap, names = partial(watched, recorder), function.__globals__ | {_MARK: recorder}
    if "eval" in read:  # as for a circuit that is written as text
        read = frozenset(name for name in names if not name.startswith("__"))
    names |= {name: wrap(names[name]) for name in names.keys() & read}
    own = {name: wrap(getattr(builtins, name)) for name in ("print", "open", "__import__")}
    names["__builtins__"] = vars(builtins) | BUILTINS | own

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


def _is_of_a_copy(function: Any) -> bool:
    return _MARK in getattr(getattr(function, "pyfunc", function), "__globals__", ())


def _made(recorder: Recorder, kind: Any, /, *args: Any, **kwargs: Any) -> Any:
    initialise = None if hasattr(kind, "__dataclass_fields__") else kind.__init__
    if kind.__new__ is not object.__new__ or not (copy := traceable(recorder, initialise)):
        return watched(recorder, kind(*args, **kwargs))
    copy(made := watched(recorder, object.__new__(kind)), *args, **kwargs)
    return made


def traceable(recorder: Recorder, function: Any) -> Any:
    """A copy of a user's function, method or callable object, or None for anything else."""
    if type(function) is partial:
        args = (watched(recorder, value) for value in function.args)
        keywords = {key: watched(recorder, value) for key, value in function.keywords.items()}
        return partial(watched(recorder, function.func), *args, **keywords)
    if type(function) is np.vectorize:
        return watched(recorder, function.pyfunc)
    if type(function) is type:
        return None if package_of(function) in _LIBRARIES else partial(_made, recorder, function)
    if type(function) is FunctionType:
        if _is_of_a_copy(function):
            return function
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
    if any(map(_is_of_a_copy, (function, *args))):  # it would be slow, and could not be pickled
        raise first
    recorder.withdraw_objection()
    try:
        options = {key: _bare(value) for key, value in (kwargs or {}).items()}
        return routines.of_function(recorder, function, tuple(map(_bare, args)), options)
    except Exception:
        if package_of(function) in _LIBRARIES:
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
    if spelt := spelling(recorder, function, args, symbolic, _attempt, watched):
        return _attempt(recorder, partial(spelt, *args, **kwargs), function, args, kwargs)
    is_harmless = isinstance(function, np.ufunc) or package_of(function) in _HARMLESS
    if recorder.is_hypothetical and not is_harmless and function is not __import__:
        recorder.refuse(f"it branches on a parameter, and then calls {routines.name_of(function)}")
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

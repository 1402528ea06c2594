"""``integrate`` and ``root``."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from cubafit import _core
from cubafit._errors import InputError
from cubafit._inputs.arrays import choice, floats, number
from cubafit._model.equation import Equation
from cubafit._model.evaluation import CURRENT, Ambiguous, BeforeStart
from cubafit._tracing.rows import Rows, by_entries, rows_in
from cubafit._tracing.symbol import Symbol

Jump = tuple[Any, Callable[[Any], Any] | None]


def integrate(
    rhs: Callable[[Any, Any], Any],
    y0: Any,
    t: Any,
    *,
    t0: Any = 0.0,
    jumps: Iterable[Jump] = (),
    stiff: bool | str = "auto",
    rtol: float | None = None,
    atol: Any = None,
) -> Any:
    """Solves y′ = ``rhs(t, y)`` from ``y0`` at ``t0``, inside a model. The result is (states, n).

    Entry i is the solution at ``t[i]``, under entry i of every column that the other arguments
    read. So times may be unsorted or repeated, and one table may hold many experiments.

    Args:
        rhs: returns the derivative of each state, as for solve_ivp.
        y0: a number, a column or a parameter for each of up to 64 states.
        jumps: pairs ``(time, change)``. ``change(y)`` gives the new state, and None only marks a
            corner of ``rhs``. A point at that very time sees the new state.
        stiff: "auto" changes to the stiff method where that pays. True or False picks one.
        rtol, atol: by default the error is negligible beside the noise, whatever the units.

    >>> def decay(t, start, k):
    ...     return cubafit.integrate(lambda t, y: [-k * y[0] ** 2], [start], t)[0]
    >>> decay([1, 3], 1.0, 1.0).round(8)
    array([0.5 , 0.25])
    >>> cubafit.fit(decay, [1, 2, 4, 8], [0.67, 0.49, 0.34, 0.2]).params.round(2)
    array([1. , 0.5])
    """
    _require_function("integrate: rhs", rhs, "rhs(t, y)")
    rhs = _interceptable(rhs)
    choice("integrate: stiff", stiff, ("auto", True, False))
    if _is_column(y0 := by_entries(y0), t, rhs):
        y0 = [y0]
    states = [_entry("integrate: y0", x) for x in rows_in(y0)]
    events = _read_jumps(jumps)
    times = [_entry("integrate: t", t), _entry("integrate: t0", t0)]
    times += [_entry("integrate: the time of a jump", time) for time, _ in events]
    if times[0].shape == (0,):
        return np.empty((len(states), 0))
    _refuse_early(times[0], times[1])
    settings = (
        None if isinstance(stiff, str) else bool(stiff),
        None if rtol is None else number("integrate: rtol", rtol),
        [] if atol is None else floats("integrate: atol", atol).ravel().tolist(),
    )

    def close(scope: _core.Scope, results: Any, start: Any, when: Any) -> list[int]:
        new_states = iter(results[1:])
        changes = [None if change is None else next(new_states) for _, change in events]
        return scope.integrate(results[0], start, when, changes, *settings)

    def changed(change: Callable[[Any], Any], variables: Any) -> list[Any]:
        return _results("integrate: a jump", _interceptable(change)(variables[1:]), len(states))

    parts = [lambda v: _results("integrate: rhs", rhs(v[0], v[1:]), len(states))]
    parts += [partial(changed, change) for _, change in events if change is not None]
    start, conditions = [times[1], *states], [*times[1:], *states]
    return Equation(
        "integral", len(states), parts, (states, times), close, start, conditions
    ).solve()


def root(residual: Callable[[Any], Any], guess: Any = None, *, bracket: Any = None) -> Any:
    """Solves ``residual(u)`` = 0 at each point, inside a model. It gives (n,) or (unknowns, n).

    Args:
        guess: a number or a column for one unknown, and a list or tuple of those for several.
        bracket: ``(low, high)`` for one unknown, with a change of sign between them.

    >>> def free(total, k):
    ...     return cubafit.root(lambda c: c + c / (k + c) - total, bracket=(0, total))
    >>> free(np.array([1.5, 3.75]), 1.0).round(12)
    array([1., 3.])
    """
    _require_function("root: residual", residual, "residual(u)")
    residual = _interceptable(residual)
    if guess is None and bracket is None:
        raise InputError("root needs a guess or a bracket")
    guess = by_entries(guess)
    several = isinstance(guess, list | tuple | Rows) or np.ndim(guess) == 2
    listed = rows_in(guess) if several else [np.nan if guess is None else guess]
    guesses = [_entry("root: guess", x) for x in listed]
    ends = _read_bracket(bracket, len(guesses))
    if any(x.shape == (0,) for x in (*guesses, *ends)):
        return np.empty((len(guesses), 0) if several else 0)

    def residuals(unknowns: Any) -> list[Any]:
        return _results("root: residual", residual(unknowns if several else unknowns[0]), size)

    def close(scope: _core.Scope, results: Any, start: Any, limits: Any) -> list[int]:
        return scope.find_root(results[0], start, limits)

    size = len(guesses)
    start = [(ends[0] + ends[1]) / 2] if guess is None else guesses
    found = Equation("root", size, [residuals], (guesses, ends), close, start).solve()
    return found if several else found[0]


def _interceptable(function: Callable[..., Any]) -> Callable[..., Any]:
    """A plain call must solve what a record of the model does, also where that has a spline."""

    def call(*args: Any) -> Any:
        if (now := CURRENT.get()) and now.recorder and now.recorder.intercepts:
            from cubafit._tracing.interception import traceable

            return (traceable(now.recorder, function) or function)(*args)
        return function(*args)

    return call


def _is_column(y0: Any, t: Any, rhs: Callable[[Any, Any], Any]) -> bool:
    """Whether y0 is one state, with no list round it."""
    if isinstance(y0, Symbol) or not isinstance(y0, Iterable) or getattr(y0, "ndim", 1) == 0:
        return True
    if isinstance(y0, list | tuple | Rows):
        return False
    now, array = CURRENT.get(), np.asarray(y0)
    size = array.size if array.ndim == 1 and array.dtype != object else 1
    if size == 1 or size != (now.n if now and now.n else np.prod(np.shape(t))):
        return False
    if now and now.points:  # a column grows with the points
        if not now.points.padding:
            raise Ambiguous(size)
        return True
    try:
        integrate(rhs, [y0], 0.0)
    except Exception:
        return False
    raise InputError(
        f"integrate: y0 may hold {size} states, or one state at each of as many times; "
        "write list(y0) for the former, or [y0] for the latter"
    )


def _require_function(name: str, function: Any, form: str) -> None:
    if not callable(function):
        raise InputError(f"{name} is a {type(function).__name__}; it must be a function {form}")


def _entry(name: str, value: Any) -> Any:
    if isinstance(value, Symbol):
        return value
    array = np.array(value, float) if type(value) in (int, float) else floats(name, value)
    if array.ndim > 1:
        raise InputError(f"{name} has shape {array.shape}; it must be a number or a flat array")
    return array


def _results(name: str, raw: Any, size: int) -> list[Any]:
    """For one state or unknown, the list round the result may be left out."""
    if raw is None:
        raise InputError(f"{name} returned None; it must return its values")
    is_array = isinstance(raw := by_entries(raw), np.ndarray) and raw.ndim > 0
    has_rows = is_array and (size > 1 or raw.ndim > 1 or raw.dtype == object)
    return rows_in(raw) if has_rows or isinstance(raw, list | tuple | Rows) else [raw]


def _read_jumps(jumps: Any) -> list[Jump]:
    try:
        events = [(time, change) for time, change in jumps]
    except (TypeError, ValueError):
        raise InputError("integrate: jumps must be a list of pairs (time, change)") from None
    for _, change in events:
        if change is not None:
            _require_function("integrate: the change of a jump", change, "change(y), or None")
    return events


def _read_bracket(bracket: Any, size: int) -> list[Any]:
    if bracket is not None and size > 1:
        raise InputError(f"root: a bracket serves one unknown, but guess has {size}")
    try:
        low, high = (np.nan, np.nan) if bracket is None else bracket
    except (TypeError, ValueError):
        raise InputError("root: bracket must be a pair (low, high)") from None
    ends = [_entry("root: bracket", low), _entry("root: bracket", high)]
    if any(np.isinf(end).any() for end in ends if not isinstance(end, Symbol)):
        raise InputError("root: bracket must be finite; give a wide one, or a guess alone")
    return ends


def _refuse_early(t: Any, t0: Any) -> None:
    """Only a trace tells times that are data from those that a parameter could still move."""
    now = CURRENT.get()
    if not (now and now.recorder and len(now.recorder.params)):
        return
    if not isinstance(t, Symbol) and not isinstance(t0, Symbol) and (early := t < t0).any():
        index = early.argmax()
        time, start = (np.broadcast_to(x, early.shape).flat[index] for x in (t, t0))
        raise BeforeStart(f"integrate: the time {time:g} at index {index} is before t0 = {start:g}")

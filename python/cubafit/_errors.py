"""Errors and warnings."""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType


class InputError(ValueError):
    """An argument is wrong. The message names it, says what is wrong and where.

    >>> cubafit.fit(rate, conc, observed[:5])
    Traceback (most recent call last):
    cubafit.InputError: x and y differ in length: x has 12 points and y has 5
    """


class FitError(RuntimeError):
    """The fit failed. The message says why, and what to try.

    >>> cubafit.fit(lambda x, a: x * np.sqrt(a), [1, 2, 3], [-1, -2, -3])
    Traceback (most recent call last):
    cubafit.FitError: the fit stalled at a = ...
    """


class CubafitWarning(UserWarning):
    """The base of all warnings. The examples, and the tests, turn them into errors.

    >>> import warnings
    >>> warnings.simplefilter("error", cubafit.CubafitWarning)
    >>> cubafit.fit(rate, conc, observed, [200, 0.1], sigma=np.sqrt(observed))
    Traceback (most recent call last):
    cubafit.CubafitWarning: sigma is an array, so as in curve_fit only its pattern counts...
    """


class SlowModelWarning(CubafitWarning):
    """The model, or a function in it, cannot be traced, so every refit calls back into Python.

    >>> cubafit.plan(lambda x, k: x * float(k), [1, 2], [0.5], sigma=0.1)
    Traceback (most recent call last):
    cubafit.SlowModelWarning: the model runs in Python, which is slow, because it turns a ...
    """


class IdentifiabilityWarning(CubafitWarning):
    """The data cannot fix some parameters or predictions.

    >>> cubafit.plan(lambda x, a, b: a * b * x, [1, 2, 3], [1, 2], sigma=0.1)
    Traceback (most recent call last):
    cubafit.IdentifiabilityWarning: the data cannot identify a and b...
    """


class LocalMinimumWarning(CubafitWarning):
    """The start led to a poor minimum, no good one was found, or another fits about as well.

    >>> t = np.linspace(0, 20, 50)
    >>> cubafit.fit(lambda t, a, w: a * np.sin(w * t), t, np.sin(3 * t).round(1), p0=[1, 2])
    Traceback (most recent call last):
    cubafit.LocalMinimumWarning: from p0 the fit ended at a = ...
    """


class RefitWarning(CubafitWarning):
    """Some refits failed.

    >>> plan = cubafit.plan(lambda x, a: np.sqrt(a) * x, [1, 2], [0.01], sigma=0.1)
    >>> plan.predict([3], "monte-carlo", samples=1024)
    Traceback (most recent call last):
    cubafit.RefitWarning: 13 of 1024 refits failed and are left out...
    """


class AccuracyWarning(CubafitWarning):
    """A result may be further off than it looks.

    >>> cubafit.fit(rate, conc, observed, [200, 0.1], sigma=1.0)
    Traceback (most recent call last):
    cubafit.AccuracyWarning: the residuals contradict the stated sigma...
    """


for _public in (InputError, FitError, CubafitWarning, *CubafitWarning.__subclasses__()):
    _public.__module__ = "cubafit"


_IS_ISSUING = ContextVar("cubafit.issuing", default=True)


@contextmanager
def unissued() -> Iterator[None]:
    """Results still list their warnings. It serves those that have been issued for many sets."""
    token = _IS_ISSUING.set(False)
    try:
        yield
    finally:
        _IS_ISSUING.reset(token)


def emit(notes: Iterable[CubafitWarning]) -> tuple[str, ...]:
    """Issues warnings as from the user's own line, and returns their messages."""
    messages = []
    for note in notes:
        frame: FrameType | None = sys._getframe()
        depth = 1
        while frame and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
            frame, depth = frame.f_back, depth + 1
        messages.append(str(note))
        if _IS_ISSUING.get():
            warnings.warn(messages[-1], type(note), stacklevel=depth)
    return tuple(messages)

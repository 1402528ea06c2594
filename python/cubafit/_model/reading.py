"""Learns, by trying a model, which named columns it reads and as what.

The columns are blamed for an exception only if the model runs once they are put right.
"""

import re
import sys
from collections.abc import Callable, Collection
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from cubafit._errors import InputError
from cubafit._inputs.columns import gaps_of, with_gaps
from cubafit._inputs.model_columns import Columns, MissingColumn
from cubafit._inputs.points import Points
from cubafit._model.compiled import CompiledModel
from cubafit._model.function import Function
from cubafit._model.meaning import meant_points


def readable_points(function: Function, points: Points) -> Points:
    """If the model takes no column by name, this gives an array."""
    return meant_points(function, _with_read_columns(function, points))


def _with_read_columns(function: Function, points: Points) -> Points:
    if not isinstance(points.data, dict):
        return points
    if isinstance(function.function, CompiledModel):
        return points.as_array()
    numbers = {k: with_gaps(c, gaps_of(c)) for k, c in points.data.items() if c.dtype == float}

    def failure(columns: dict[Any, Any]) -> Exception | None:
        tried = points.with_columns(numbers | columns)
        return _raised(lambda: function.probe(tried))

    error, whole = failure({}), {}
    if error is not None and points.read and points.whole:
        # Floats serve wherever they can, so a column is a mask or an index only if it must be.
        error, whole = failure(dict(points.whole)), dict(points.whole)
        # The second round is for a model that fails anyway: it must get as far as its own error.
        for hopeless, key in product((False, True), points.whole):
            others = {k: column for k, column in whole.items() if k != key}
            outcome = failure(others) if key in points.read and key in whole else error
            if outcome is None or (hopeless and repr(outcome) == repr(error)):
                error, whole = outcome, others
    if isinstance(error, MissingColumn) and isinstance(error.args[0], str):
        raise InputError(str(error)) from None
    if error is None and not points.read:
        points.read.update(points.data)
    if not points.read:
        assert error is not None
        lone_numbers = len(points.data) == len(numbers) == 1
        if lone_numbers or _wants_array(function, error, numbers):
            return points.as_array()
        raise error
    if isinstance(error, TypeError) or "could not convert string" in str(error):
        labels = [key for key in points.labelled() if key not in numbers]
        for suspects in [*([key] for key in labels), points.data.keys() - numbers.keys()]:
            if failure(whole | {key: np.arange(1.0, points.n + 1) for key in suspects}) is None:
                points.require_numbers("x", [key for key in labels if key in suspects])
    # An exception may come from a point that is left out. If not, it is raised again later.
    return points.with_columns(whole)


def readable_beside(function: Function, points: Points, labels: Collection[Any]) -> Points:
    """A model that takes an array gets it without the columns of `labels`."""
    try:
        return readable_points(function, points)
    except Exception:
        rest = {key: column for key, column in points.given.items() if key not in labels}
        try:
            return readable_points(function, Points.of("x", rest))
        except InputError:
            if len(rest) == 1 and not points.read:  # the fault is then that column's own
                raise
        except Exception:
            pass
        raise


def _wants_array(function: Function, error: Exception, numbers: dict[Any, Any]) -> bool:
    # It has taken x[0], or Python has found no arithmetic for the class that holds the columns.
    mentioned = isinstance(error, TypeError) and re.search(rf"\b{Columns.__name__}\b", str(error))
    if isinstance(error, MissingColumn) or mentioned:
        return True
    rows, values = np.array(list(numbers.values())), function.parameters.values
    frames = [pandas.DataFrame(numbers)] if (pandas := sys.modules.get("pandas")) else []  # x.iloc
    return any(_raised(partial(function.raw, x, values)) is None for x in (rows, rows.T, *frames))


def _raised(call: Callable[[], Any]) -> Exception | None:
    try:
        with np.errstate(all="ignore"):
            call()
    except Exception as error:
        return error
    return None

"""y, and the observations that are left out."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cubafit._errors import CubafitWarning, InputError
from cubafit._inputs.arrays import Array, Mask, as_array, choice, masked, require_finite
from cubafit._inputs.labels import entries, is_pandas, is_table
from cubafit._inputs.measures import PLAIN, Measure
from cubafit._inputs.noise import Noise
from cubafit._inputs.outputs import Outputs, has_rows, in_parts, parts_of, read_output
from cubafit._inputs.points import Points

_NAN_POLICIES = ("raise", "omit", "omit-values", None)


def read_policy(nan_policy: str | None) -> str:
    """None is curve_fit's default, under which it raises too."""
    choice("nan_policy", nan_policy, _NAN_POLICIES)
    return nan_policy or "raise"


def read_y(y: Any, points: Points) -> tuple[Array, Mask, Outputs]:
    """As (m, n), with the points at which it is masked."""
    if type(y) is np.ndarray and y.dtype.kind == "f" and y.ndim == 1 and y.size > 1:
        return np.array(y, np.float64, ndmin=2), np.zeros(y.size, bool), (PLAIN,)
    if isinstance(y, str):
        raise InputError(f"y is the text {y!r}; pass the column itself, as in table[{y!r}]")
    if is_table(y) or has_rows(y):
        columns = entries(y) if is_table(y) else dict(enumerate(y))
        values, outputs = _read_rows(columns)
        y = list(columns.values())
    else:
        values, output = read_output("y", y)
        outputs = [output]
    if values.ndim > 2:
        raise InputError(f"y has shape {values.shape}; it must have shape (n,) or (m, n)")
    if values.size == 0:
        raise InputError("y is empty: there are no data")
    one_point = points.n == 1 and points.shape != values.shape
    values = values.T if values.shape[1:] == (1,) and not one_point else np.atleast_2d(values)
    mask = masked(y)
    hidden = np.zeros(values.shape[1], bool) if mask is None else mask.reshape(values.shape).any(0)
    if len(outputs) != len(values):
        outputs = outputs[:1] * len(values)
    if values.dtype.kind == "c":
        return in_parts(values), np.asarray(hidden), parts_of(outputs)
    return values, np.asarray(hidden), tuple(outputs)


def _read_rows(columns: dict[Any, Any]) -> tuple[NDArray[Any], list[Measure]]:
    found = [read_output("y", column, key) for key, column in columns.items()]
    if len({row.dtype for row, _ in found}) > 1:
        raise InputError(
            "y has both real and complex outputs. Give the real and imaginary parts as outputs of "
            "their own, in y and in the model"
        )
    return as_array("y", [row for row, _ in found]), [output for _, output in found]


def match_lengths(points: Points, y: Array) -> Points:
    n = y.shape[1]
    if points.n != n:
        points = points.flattened()
    if points.n == n:
        return points
    message = f"x and y differ in length: x has {points.n} points and y has {n}"
    shape = points.shape
    if len(shape) == 2 and shape[0] == n:
        message += f". x has shape {shape}, but needs one row for each input: use x.T"
        message += ", and in the model x[0] for x[:, 0]"
    elif len(y) == points.n > 1:
        message += f". y has shape {y.shape}, but needs one row for each output: use y.T"
    raise InputError(message)


def index_notes(**arguments: Any) -> list[CubafitWarning]:
    """pandas would align objects whose labels are the same but for their order."""
    if all(given is None or type(given) is np.ndarray for given in arguments.values()):
        return []
    labelled = [(name, part.index) for name, given in arguments.items() for part in _indexed(given)]
    for name, index in labelled[1:]:
        first_name, first = labelled[0]
        if not first.equals(index) and set(first) == set(index):
            who = f"the parts of {name}" if name == first_name else f"{first_name} and {name}"
            message = f"{who} have the same index in different orders; they are paired by position"
            return [CubafitWarning(f"{message}. To pair them by index, call sort_index on each")]
    return []


def _indexed(value: Any) -> list[Any]:
    """The pandas objects that `value` is or consists of."""
    parts = list(value.values()) if isinstance(value, dict) else [value]
    if isinstance(value, list | tuple) and value and hasattr(value[0], "__len__"):
        parts = list(value)
    return [part for part in parts if is_pandas(part)]


def find_gaps(
    x: Any, points: Points, y: Array, hidden: Mask, noise: Noise, nan_policy: str
) -> tuple[Mask, Mask] | None:
    """The points that have no x, and all that are left out: masked, or NaN under "omit".

    Under "omit-values" a point stays if any of its values does, and y gets NaN for the others.
    So it is under any policy for values that have no weight.
    """
    absent = points.missing(x, nan_policy != "raise")
    if nan_policy != "raise" and noise.trials.shape in (y.shape, (1, points.n)):
        y[np.broadcast_to(np.isnan(noise.trials), y.shape)] = np.nan
    if (weightless := noise.weightless()) is not None:
        hidden = hidden | weightless.all(axis=0)
        y[weightless] = np.nan if nan_policy == "omit-values" else 0
    if nan_policy == "omit-values":
        if noise.by_point:
            y[np.isnan(noise.values)] = np.nan
        omitted = absent | np.isnan(y).all(axis=0)
        y = np.where(np.isnan(y), 0, y)
    else:
        omitted = hidden | absent
        if noise.hidden is not None:
            omitted |= noise.hidden.reshape(y.shape).any(axis=0)
    if nan_policy == "omit":
        omitted |= np.isnan(np.vstack([y, noise.values]) if noise.by_point else y).any(axis=0)
    some = omitted if np.count_nonzero(omitted) else None
    points.require_sound("x", True, some)
    policy = "omit" if len(y) == 1 else "omit-values"
    require_finite("y", y if some is None else np.where(omitted, 0, y), True, policy)
    if weightless is not None:
        y[weightless] = np.nan
    if some is None:
        return None
    if weightless is not None and weightless.all():
        raise InputError("sigma is infinite at every point, so no data have any weight")
    if omitted.all():
        hint = "; nan_policy='omit-values' keeps the other outputs" * (not np.isnan(y).all())
        raise InputError("there are no data: every point is masked or NaN" + hint * (len(y) > 1))
    for row in points.numeric().values():
        absent |= ~np.isfinite(row)
    return absent | points.missing(x, True), omitted


def loss_notes(y: Array, absent: Mask, omitted: Mask) -> list[CubafitWarning]:
    """Under "omit", for points that are left out for some of their outputs."""
    partial = omitted & ~absent & np.isnan(y).any(axis=0)
    if not (lost := np.count_nonzero(~np.isnan(y[:, partial]))):
        return []
    words = (
        f"nan_policy='omit' drops {lost} measured values, at points where another output is NaN. "
        "Pass nan_policy='omit-values' to keep them"
    )
    return [CubafitWarning(words)]

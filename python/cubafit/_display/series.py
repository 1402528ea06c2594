"""Which values make up one curve, and which curves can share a panel."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cubafit._display.names import default_name
from cubafit._inputs.arrays import Array
from cubafit._inputs.points import Points
from cubafit._model.function import Function

Places = NDArray[np.intp]

MOST_PANELS = 24
_MOST_IN_A_PANEL = 6
_LEAST_SHARE = 0.25  # of a panel's range, that each of its series must fill
_LEAST_ALONG = 4  # values of the abscissa that make the points of one condition an experiment


class Series(NamedTuple):
    """One output, at the points of one group."""

    group: int
    output: int
    places: Places


def varying(points: Points | None) -> dict[Any, Array]:
    inputs = {} if points is None else points.numeric()
    return {key: row for key, row in inputs.items() if np.ptp(row) > 0 or len(inputs) == 1}


def _codes(column: Any) -> Places:
    """Equal for equal entries."""
    is_plain = column.dtype != object
    return np.unique(column if is_plain else column.astype(str), return_inverse=True)[1].ravel()


def split(points: Points, keys: Sequence[Any]) -> list[Places]:
    """The points that agree in these columns. Numbers go by size, and labels as they come."""
    columns, codes = points.labelled(), np.zeros(points.n, np.intp)
    for key in keys:
        own = _codes(columns[key])
        if columns[key].dtype.kind in "OUS":
            own = np.unique(own, return_index=True)[1][own]
        codes = _codes(codes * (own.max() + 1) + own)
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def label_keys(points: Points) -> list[Any]:
    """Of the columns that are no measurements, and that vary."""
    columns = points.labelled().items()
    return [key for key, row in columns if row.dtype != np.float64 and _codes(row).any()]


def abscissa_and_conditions(points: Points) -> tuple[Any, list[Any]] | None:
    """The input along which there are curves, and those that tell the curves apart."""
    columns, labels = points.labelled(), label_keys(points)
    inputs = [key for key, row in varying(points).items() if np.ptp(row) > 0]
    if not (inputs := inputs or [key for key in labels if columns[key].dtype.kind == "M"]):
        return None
    key = max(inputs, key=lambda key: len(np.unique(columns[key])))
    conditions = [other for other in dict.fromkeys(labels + inputs) if other != key]
    groups = split(points, conditions)
    if len(inputs) > 1 and len(groups) > max(MOST_PANELS, len(split(points, labels))):
        return None
    along = np.median([len(np.unique(columns[key][places])) for places in groups])
    return (key, conditions) if along >= (_LEAST_ALONG if len(inputs) > 1 else 2) else None


def name_of_group(function: Function, points: Points, keys: Sequence[Any], place: int) -> str:
    columns, parts = points.labelled(), []
    for key in keys:
        entry, measure = columns[key][place], points.measure(key)
        if isinstance(entry, float):
            entry = measure.restored(columns[key][[place]])[0]
        if isinstance(entry, np.datetime64):
            parts.append(str(np.datetime_as_string(entry, "auto")))
        elif isinstance(entry, str):
            parts.append(str(entry))
        else:
            value = f"{entry:.6g}" if isinstance(entry, float) else entry
            name = measure.name or default_name(function, points, key)
            parts.append(f"{name} = {value} {measure.unit_text}".rstrip())
    return ", ".join(parts)


def are_alike(ranges: Sequence[Array]) -> bool:
    """Each is (axes, 2), and fills enough of what they span together."""
    ends = np.array(ranges)
    whole = ends[:, :, 1].max(axis=0) - ends[:, :, 0].min(axis=0)
    return bool((ends[:, :, 1] - ends[:, :, 0] >= _LEAST_SHARE * whole).all())


def into_panels(
    series: Sequence[Series], function: Function, ranges_of: Callable[[Series], Array]
) -> list[list[Series]]:
    """An output with a name is a quantity of its own, and so is each where there are groups."""
    has_groups = any(each.group for each in series)
    kinds: dict[Any, list[Series]] = {}
    for each in sorted(series, key=lambda each: each.output):
        measure = function.output(each.output)
        is_own = has_groups or measure.name is not None
        kinds.setdefault(each.output if is_own else measure.unit_text, []).append(each)
    if len(kinds) > MOST_PANELS:
        return [list(series)]
    found = [panel for kind in kinds.values() for panel in _gather(kind, ranges_of)]
    return found if len(found) <= MOST_PANELS else list(kinds.values())


def _gather(series: list[Series], ranges_of: Callable[[Series], Array]) -> list[list[Series]]:
    if len(series) > _MOST_IN_A_PANEL:
        return [[each] for each in series]
    found: list[list[Series]] = []
    for each in series:
        fitting = (p for p in found if are_alike([ranges_of(other) for other in (*p, each)]))
        if (panel := next(fitting, None)) is None:
            found.append([each])
        else:
            panel.append(each)
    return found

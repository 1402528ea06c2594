"""The argument ``per``, and what it makes of a model's parameters and points."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cubafit._errors import InputError
from cubafit._inputs.arrays import floats, number
from cubafit._inputs.columns import as_whole
from cubafit._inputs.groups import read_groups
from cubafit._inputs.labels import entries, is_table, labels_of
from cubafit._inputs.parameters import (
    Parameters,
    Signature,
    completed,
    read_bounds,
    read_parameters,
)
from cubafit._inputs.points import Points
from cubafit._model.compiled import CompiledModel
from cubafit._model.function import Function
from cubafit._model.joint import Joint, Spread
from cubafit._model.reading import readable_beside

_MOST_PARAMETERS = 5000  # the covariance and the Jacobian are returned whole


def read_joint(
    model: Callable[..., Any],
    per: Any,
    x: Any,
    points: Points,
    stated: tuple[str, Any, Any, Any],
    omit: bool = False,
) -> tuple[Function, Points]:
    """`stated` are the name of the argument with the parameters, that, `bounds` and `fixed`."""
    argument, given, bounds, fixed = stated
    labels = _read_labels(per, x, points.n, omit)
    inner = _read_inner(model, per, labels, given, fixed)
    spreads, count = [], 0
    for name in inner.names:
        spreads.append(
            Spread(name, count, per[name], labels[per[name]])
            if name in per
            else Spread(name, count)
        )
        count += len(spreads[-1].labels) or 1
    if count > _MOST_PARAMETERS:
        raise InputError(
            f"per gives the model {count} parameters, above the limit of {_MOST_PARAMETERS}. "
            "If the groups share none, use fit_many"
        )
    parameters = _read_all(model, inner, spreads, argument, given, bounds, fixed)
    firsts = [spread.first for spread in spreads]
    shared = {name: value for name, value in parameters.fixed.items() if name in inner.names}
    inner = replace(inner, values=parameters.values[firsts], fixed=shared)

    assert isinstance(points.data, dict)
    inputs = tuple(key for key in points.data if key not in labels)
    if not isinstance(model, CompiledModel) or len(inputs) == 1:
        read = readable_beside(Function(model, inner), points, labels)
        if isinstance(read.data, dict):
            points, inputs = read.with_columns(points.data | read.data), ()
        else:
            points = points.with_columns({inputs[0]: read.data})
            points.measures = {inputs[0]: read.measure("x")}
    points.read.update(labels, inputs)
    if isinstance(model, CompiledModel) and len(inputs) > 1:
        points = model._in_own_units(points, inputs)
    for key in labels:  # so that they count as labels, and not as measurements
        if points.data[key].dtype == np.float64:
            with suppress(InputError):
                points = points.with_columns({key: as_whole("x", points.data[key], int)})
    return Function(Joint(model, inner, tuple(spreads), inputs), parameters), points


def _read_labels(per: Any, x: Any, n: int, omit: bool) -> dict[Any, dict[Any, int]]:
    if not isinstance(per, Mapping):
        raise InputError("per must map parameters to columns of x, as in {'ec50': 'drug'}")
    columns, found = entries(x) if is_table(x) else {}, {}
    for name, key in per.items():
        if np.ndim(key) > 0 or key not in columns:
            has = f"it has {list(columns)}" if columns else "give x as a mapping or a DataFrame"
            raise InputError(f"per[{name!r}] must name a column of x, but is {key!r:.60}; {has}")
        column = columns[key] if np.ndim(columns[key]) else [columns[key]] * n
        labels = read_groups(f"x[{key!r}]", column, n, omit)[0]
        listed = list(labels) if labels.dtype.kind in "mM" else labels.tolist()
        found[key] = {label: k for k, label in enumerate(listed)}
        if len({f"{label}" for label in listed}) < len(listed):
            raise InputError(f"x[{key!r}] has labels that differ but read alike, such as 1 and '1'")
    return found


def _read_inner(
    model: Callable[..., Any], per: Any, labels: Any, given: Any, fixed: Any
) -> Parameters:
    """For their names and defaults. A name with a label stands for its parameter."""

    def named(value: Any) -> dict[str, float]:
        return {str(key).partition("[")[0]: 1.0 for key in labels_of(value) or ()}

    signature = Signature(model)
    whole = len(signature.usual_names() + signature.keywords) + sum(
        len(labels[key]) - 1 for key in per.values()
    )
    if given is None or is_table(given) or isinstance((labels_of(given) or [0])[0], str):
        given = named(given) | named(fixed)
    elif np.size(given) == whole and not signature.variadic:
        given = named(fixed)
    inner = read_parameters(model, "p0", given, None, None)
    for name in per.keys() - set(inner.names):
        raise InputError(
            f"per: there is no parameter {name!r}; the model has {', '.join(inner.names)}"
        )
    return inner


def _by_name(argument: str, given: Any, spreads: list[Spread]) -> dict[str, Any]:
    """An entry for a parameter holds for all its labels, or is a mapping by label. One for
    ``name[label]`` goes before that.
    """
    stated, found = entries(given), {}
    for spread in spreads:
        value = stated.pop(spread.name, None)
        if spread.labels and labels_of(value) is not None:
            for label, own in entries(value).items():
                if label not in spread.labels:
                    raise spread.unknown(f"{argument}[{spread.name!r}] has the label {label!r}")
                found[spread.names()[spread.labels[label]]] = own
        elif spread.labels and argument != "bounds" and np.shape(value) == (len(spread.labels),):
            found |= zip(spread.names(), value, strict=True)
        elif value is not None:
            found |= dict.fromkeys(spread.names(), value)
    return found | stated


def _read_all(
    model: Callable[..., Any],
    inner: Parameters,
    spreads: list[Spread],
    argument: str,
    given: Any,
    bounds: Any,
    fixed: Any,
) -> Parameters:
    names = tuple(name for spread in spreads for name in spread.names())
    if fixed is not None and labels_of(fixed) is None:
        raise InputError("fixed must be a mapping of names to values")
    if (
        given is not None
        and not is_table(given)
        and not isinstance((labels_of(given) or [0])[0], str)
    ):
        values = floats(argument, given).ravel()
        given = dict(zip(names if len(values) == len(names) else inner.names, values, strict=True))
    if bounds is not None and not isinstance(bounds, Mapping):
        try:
            bounds = read_bounds(bounds, inner.names)
        except InputError:
            bounds = read_bounds(bounds, names)
    limits = read_bounds(_by_name("bounds", bounds or {}, spreads), names)
    start, held = (
        {
            name: number(f"{source}[{name!r}]", value)
            for name, value in _by_name(source, stated, spreads).items()
        }
        for source, stated in ((argument, given), ("fixed", fixed))
    )
    for name in start.keys() - set(names):
        raise InputError(
            f"{argument}: there is no parameter {name!r}; the model has {', '.join(names):.200}"
        )
    defaults = {
        name: value for name, value in Signature(model).defaults.items() if name in inner.names
    }
    start = _by_name(argument, defaults, spreads) | start
    return completed(argument, names, start, limits, held, len(names))

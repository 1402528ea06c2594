"""Calls the functions of an equation that cannot be traced, for the same solvers."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from cubafit._errors import InputError
from cubafit._inputs.arrays import Array, floats

# From the equation's variables to a list of results.
Part = Callable[[Any], list[Any]]


class Regroup(Exception):
    """Points that shared a trajectory have turned out to differ, so the solver must start again."""


class Callbacks:
    """A function gets an array for each variable, with an entry for each point, since it may read
    columns. If it fails on those or mixes the points, it gets one point's numbers at a time.

    Points follow a *leader* for as long as the functions give them the same results.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        size: int,
        start: Array,
        conditions: Array | None,
        n: int | None,
    ) -> None:
        """`start` has the variables at each point. With no `conditions`, all points differ."""
        self.parts, self.size = parts, size
        self.n = start.shape[1]
        self.ways = [self._choose(part, start, n) for part in parts]
        self.leaders = np.arange(self.n)
        if conditions is not None:
            self._group(np.broadcast_to(conditions, (len(conditions), self.n)))

    def _choose(self, part: Part, start: Array, n: int | None) -> tuple[bool, int]:
        """Whether it takes arrays, and the number of its results."""
        miscounted = None
        # Where no argument is a column, the function may still expect all n points.
        for width in (1, n) if self.n == 1 and n and n > 1 else (self.n,):
            with suppress(Exception):
                variables = np.broadcast_to(start, (len(start), width))
                found = _results(part, variables, width)
                if not _mixes_points(part, start, found):
                    if len(found) != self.size:
                        miscounted = len(found)
                        continue
                    self.n = found.shape[1]
                    return True, len(found)
        try:
            found = _results(part, start[:, 0], self.n)
        except Exception:
            if miscounted is None:
                raise
            return True, miscounted
        self.n = found.shape[1]
        return False, len(found)

    def _group(self, keys: Array) -> None:
        bits = np.ascontiguousarray(keys).view(np.int64)
        _, first, places = np.unique(bits, axis=1, return_index=True, return_inverse=True)
        self.leaders = first[places.ravel()]

    def __call__(self, number: int, arguments: Array) -> Array:
        """With a column for each lane, whose first entry is its leader."""
        leaders, variables = arguments[0].astype(int), arguments[1:]
        takes_arrays, count = self.ways[number]
        call = partial(self._or_nan, self.parts[number], count)
        lanes = np.zeros(self.n, int)
        lanes[leaders] = np.arange(len(leaders))
        lanes = lanes[self.leaders]
        found = call(variables[:, lanes]) if takes_arrays else None
        if found is None or (len(leaders) > 1 and np.isnan(found).all()):
            # One lane's exception must not fail the others.
            each = [call(np.outer(v, np.ones(self.n)) if takes_arrays else v) for v in variables.T]
            found = np.array(each)[lanes, :, np.arange(self.n)].T
        led = found[:, self.leaders]
        if ((found != led) & ((found == found) | (led == led))).any():
            self._group(np.vstack([self.leaders, np.where(found == found, found, np.nan)]))
            raise Regroup
        return found[:, leaders]

    def _or_nan(self, part: Part, count: int, variables: Array) -> Array:
        """A trial step may leave the range in which the function is defined."""
        try:
            return _results(part, variables, self.n)
        except (ArithmeticError, ValueError):
            return np.full((count, self.n), np.nan)


def _mixes_points(part: Part, start: Array, found: Array) -> bool:
    """As y.sum() does, or t[0]: a point's results change with the others' variables."""
    n = found.shape[1]
    for kept in (0, n - 1):
        variables = 1.25 * np.broadcast_to(start, (len(start), n)) + 0.125
        variables[:, kept] = start[:, min(kept, start.shape[1] - 1)]
        if not np.array_equal(found[:, kept], _results(part, variables, n)[:, kept], True):
            return True
    return False


def _results(part: Part, variables: Array, n: int) -> Array:
    """As (results, points). The points are n unless that is 1."""
    rows = [floats("a result of the equation", row) for row in part(variables.copy())]
    widths = {row.size for row in rows} | {n}
    if len(widths - {1}) > 1 or any(row.ndim > 1 for row in rows):
        raise InputError(
            f"a function of the equation returns the shapes {[row.shape for row in rows]}; each "
            f"must be a number, or have an entry for each of the {n} points"
        )
    table = np.empty((len(rows), max(widths)))
    for k, row in enumerate(rows):
        table[k] = row
    return table

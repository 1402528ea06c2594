"""Data sets in one long table, told apart by a label for each point."""

from contextlib import suppress
from typing import Any

import numpy as np

from cubafit import _core
from cubafit._errors import InputError
from cubafit._inputs.arrays import Array, floats, masked
from cubafit._inputs.groups import read_groups
from cubafit._inputs.labels import entries, is_table
from cubafit._inputs.measures import PLAIN
from cubafit._inputs.noise import noise_of_fit
from cubafit._inputs.noise_model import Stated
from cubafit._inputs.observations import match_lengths, read_y
from cubafit._inputs.points import Points
from cubafit._many.sets import Indices, Sets, own_copy
from cubafit._model.binding import Binding, bind
from cubafit._model.function import Function
from cubafit._model.reading import readable_beside, readable_points
from cubafit._model.start import bind_at_some_start
from cubafit._model.trace import DISAGREES


class LongTable(Sets):
    """The model is bound once if it can be: to the points that all sets have, or to all points."""

    def __init__(self, x: Any, y: Any, by: Any, stated: Stated, nan_policy: str) -> None:
        self._x, self._by, given = x, by, Points.of("x", x)
        is_plain = type(y) in (np.ndarray, np.memmap) and y.dtype.kind in "fiub"
        if is_plain and y.size and y.ndim in (1, 2) and y.shape[-1] > 1:
            self.y = np.atleast_2d(own_copy(y))
            self.outputs = (PLAIN,) * len(self.y)
        else:
            self.y, _, self.outputs = read_y(y, given)
        self.given, self.m = match_lengths(given, self.y), len(self.y)
        n, self.nan_policy = self.given.n, nan_policy
        self.omits = nan_policy != "raise" or any(masked(v) is not None for v in (y, stated.sigma))

        name, column = "by", by
        if np.ndim(by) == 0:
            if not is_table(x) or by not in (columns := entries(x)):
                has = f"it has {list(entries(x))}" if is_table(x) else "it has no named columns"
                raise InputError(f"by is {by!r}, but x has no such column; {has}")
            name, column = f"x[{by!r}]", columns[by]
        self.labels, self._codes = read_groups(name, column, n, nan_policy != "raise")

        self.noise = noise_of_fit(
            stated, x, n, self.outputs, tuple(entries(y)) if is_table(y) else ()
        )
        if self.noise.form == "covariance":
            raise InputError(
                "sigma: with by, the data sets cannot have a covariance between points"
            )
        self.sigma = self.noise.values if self.noise.by_point else None
        self.has_weightless = self.noise.weightless() is not None
        if (trials := self.noise.trials).size > 1:
            if trials.shape not in ((1, n), (self.m, n)):
                raise InputError(f"trials must be one number, or one for each of the {n} points")
            self.trials = np.broadcast_to(trials, (self.m, n))

    def bind(self, function: Function) -> None:
        x, by = self._x, self._by
        if np.ndim(by) == 0:
            points = readable_beside(function, self.given, [by])
            x = x if points.read else {key: c for key, c in entries(x).items() if key != by}
        else:
            points = readable_points(function, self.given)
        absent = points.missing(x, self.nan_policy != "raise") | (self._codes < 0)
        points.require_sound("x", True, absent)
        if absent.all():
            raise InputError("there are no data: every point of x is masked or NaN")
        present = np.flatnonzero(~absent)
        self._order = present[np.argsort(self._codes[present], kind="stable")]
        self._lengths = np.bincount(self._codes[present], minlength=len(self))
        self._ends = np.cumsum(self._lengths)
        self._points, self._function = points.take(self._order), function
        self._each: list[Binding] = []
        self._is_shared = self._have_same_points()
        if self._is_shared:
            self.binding = bind_at_some_start(function, self._points_of(0))
        elif not self._bind_all_points():
            self.bind_with_care()
        if self.binding.m != self.m:
            raise InputError(f"y has {self.m} outputs, but the model returns {self.binding.m}")

    def _have_same_points(self) -> bool:
        if np.ptp(self._lengths) > 0:
            return False
        rows = (row.reshape(len(self), -1) for row in self._points.labelled().values())
        return all((row == row[0]).all() for row in rows)

    def _bind_all_points(self) -> bool:
        try:
            self.binding = bind_at_some_start(self._function, self._points)
        except Exception:
            return False
        start = self.binding.function.parameters.values
        return self.binding.backend != "python" and self.is_model_at(start)

    def is_model_at(self, params: Array) -> bool:
        if self._each or self._is_shared or self.binding.backend != "traced":
            return bool(self._each) or super().is_model_at(params)
        # A term such as x.max() or x[0] is another for each set, and for a point alone.
        filled, n = np.flatnonzero(self._lengths), self._points.n
        parts = [*map(self._places, filled[[0, -1], None]), *np.array([[0], [n // 2], [n - 1]])]
        return all(self.binding.at(part).is_record_at(params) for part in parts)

    def bind_with_care(self) -> None:
        if self._is_shared:
            self.binding = self.binding.called_back(DISAGREES)
            return
        longest = self._points_of(int(self._lengths.argmax()))
        self.binding = first = bind_at_some_start(self._function, longest)
        self._each, self._unbound = [first] * len(self), np.ones(len(self), bool)
        for k in np.flatnonzero(self._lengths):
            with suppress(Exception):  # that set then has no values, and fails
                self._each[k] = bind(first.function, self._points_of(int(k)), first)
                self._unbound[k] = False

    def _places(self, chosen: slice | Indices) -> Indices:
        """Of the points of some sets, once all are in order."""
        lengths, ends = self._lengths[chosen], self._ends[chosen]
        return np.arange(lengths.sum()) + np.repeat(ends - np.cumsum(lengths), lengths)

    def _points_of(self, k: int) -> Points:
        return self._points.take(self._places(slice(k, k + 1)))

    def lengths(self) -> Indices:
        return self._lengths

    def binding_of(self, k: int) -> Binding:
        if self._each or self._is_shared:
            return self._each[k] if self._each else self.binding
        return self.binding.at(self._places(slice(k, k + 1)))

    def _values(self, source: Any, chosen: slice | Indices) -> Array:
        values = floats("y", np.asarray(source[:, self._order[self._places(chosen)]])).T
        if self._each:
            values[np.repeat(self._unbound[chosen], self._lengths[chosen])] = np.nan
        return values

    def _models(self, chosen: slice | Indices) -> tuple[list[_core.Model], Array, Indices, bool]:
        if self._is_shared:
            return [self.binding.native], self.binding.points.scales(), np.empty(0, np.intp), False
        places, ends = self._places(chosen), np.cumsum(self._lengths[chosen])
        scales = self._points.take(places).scales() if len(places) else np.empty((0, 0))
        if self._each:
            return [self._each[k].native for k in np.arange(len(self))[chosen]], scales, ends, True
        return [self.binding.native.take(places)], scales, ends, False

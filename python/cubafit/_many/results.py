"""Predictions and bands with a leading axis for the data sets."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cubafit._errors import emit
from cubafit._inputs.arrays import Array
from cubafit._many.job import Found
from cubafit._model.binding import Binding
from cubafit._results import AtTarget, Band, Prediction

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _OfSets(AtTarget):
    def _adopt(self, found: Found, target: Binding, labels: Any, names: Sequence[str]) -> None:
        self.method = ", ".join(sorted(found.methods)) or "none"
        self.n_refits, self.n_failed = found.n_refits, found.n_failed
        self.warnings = emit([*target.notes, *found.notes])
        for name, table in zip(names, found.tables, strict=True):
            by_output = table.reshape(len(table), -1, target.m).transpose(0, 2, 1)
            setattr(self, name, by_output.reshape(len(table), *target.shape))
        self._aim_at(target)
        self._labels = labels

    def _rows(self, taken: Sequence[str], is_printed: bool) -> dict[Any, Any]:
        each = super()._rows(taken, is_printed)
        columns = {key: np.tile(row, len(self._labels)) for key, row in each.items()}
        labels = np.repeat(self._labels, getattr(self, taken[0])[0].size)
        return {"set" if "set" not in columns else "data set": labels} | columns


class Predictions(_OfSets, Prediction):
    """A `Prediction` of every data set. ``method`` names all that ran."""

    def __init__(
        self, found: Found, target: Binding, labels: Any, of_set: Callable[[int], Prediction | None]
    ) -> None:
        self._adopt(found, target, labels, ("value", "bias", "variance", "skewness", "error"))
        self.mean, self.std = self.value + self.bias, np.sqrt(self.variance)
        self._of_set, self._function = of_set, target.function if target.derived is None else None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__

    def covariance(self) -> Array:
        """Within each set, as (K, entries, entries). The sets are independent of each other."""
        size = self.value[0].size
        found = np.full((len(self.value), size, size), np.nan)
        for k in range(len(found)):
            if (own := self._of_set(k)) is not None:
                found[k] = own.covariance()
        return found

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The median standard deviation of the sets."""
        from cubafit._display.plots import plot_spread

        std = np.nanmedian(self.std, axis=0).reshape(self._m, -1)
        return plot_spread(self._function, self._points, std, ax)


class Bands(_OfSets, Band):
    """A `Band` of every data set."""

    def __init__(self, found: Found, target: Binding, labels: Any, level: float, kind: str) -> None:
        self._adopt(found, target, labels, ("value", "lower", "upper"))
        self.level, self.kind = level, kind

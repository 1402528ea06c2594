"""A model of which some parameters have a value for each label in a column of x."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cubafit import _core
from cubafit._errors import InputError
from cubafit._inputs.parameters import Parameters
from cubafit._inputs.points import Points
from cubafit._model.compiled import CompiledModel


class Spread(NamedTuple):
    """One parameter of the model, among all those of the fit."""

    name: str
    first: int
    key: Any = None
    """Of its column, unless all groups share it."""
    labels: Mapping[Any, int] = {}

    def names(self) -> list[str]:
        return [f"{self.name}[{label}]" for label in self.labels] or [self.name]

    def places(self, column: Any) -> NDArray[np.intp]:
        labels = np.asarray(column)
        entries = labels.ravel() if labels.dtype.kind in "mM" else labels.ravel().tolist()
        found = np.array([self.labels.get(label, -1) for label in entries], np.intp)
        if (found < 0).any():
            at = f" at index {found.argmin()}" * (labels.size > 1)
            raise self.unknown(f"x[{self.key!r}] has the label {entries[found.argmin()]!r}{at}")
        return self.first + found.reshape(labels.shape)

    def unknown(self, fault: str) -> InputError:
        listed = f"{list(self.labels)!r:.200}"
        return InputError(f"{fault}, but {self.name} has values only for the labels {listed}")


class _ByLabel(dict[Any, Any]):
    def __init__(self, spread: Spread, params: Sequence[Any]) -> None:
        super().__init__({label: params[spread.first + k] for label, k in spread.labels.items()})
        self._spread = spread

    def __missing__(self, label: Any) -> Any:
        raise self._spread.unknown(f"g reads {self._spread.name}[{label!r}]")


@dataclass(frozen=True)
class Joint:
    """It is called with all the parameters of the fit."""

    model: Callable[..., Any]
    inner: Parameters
    """As the model takes them."""
    spreads: tuple[Spread, ...]
    inputs: tuple[Any, ...] = ()
    """The columns that make up its x, if it takes an array."""

    def __call__(self, x: Any, *params: Any) -> Any:
        if isinstance(self.model, CompiledModel):
            return self.compiled(Points(dict(x))).values(np.array(params))
        values = np.array(params)
        each = [values[s.places(x[s.key]) if s.labels else s.first] for s in self.spreads]
        return self.of_one_group(x, *each)

    def of_one_group(self, x: Any, *params: Any) -> Any:
        if self.inputs:
            x = x[self.inputs[0]]
        return self.inner.call(self.model, params, x)

    def quantity(self, g: Callable[..., Any], /, *params: Any) -> Any:
        each = [_ByLabel(s, params) if s.labels else params[s.first] for s in self.spreads]
        return self.inner.call(g, each)

    def compiled(self, points: Points) -> _core.Model:
        model: Any = self.model
        rows = np.array([points.data[key] for key in self.inputs], float)
        return self.joined(model._at(rows), points)

    def joined(self, native: _core.Model, points: Points) -> _core.Model:
        """From the model of one group, at the same points."""
        columns = [
            s.places(points.data[s.key]) if s.labels else np.full(points.n, s.first)
            for s in self.spreads
        ]
        groups = np.zeros(points.n, np.intp)
        for column in columns:
            _, firsts, groups = np.unique(groups * (column.max() + 1) + column, True, True)
        count = self.spreads[-1].first + len(self.spreads[-1].names())
        return _core.joint_model(native, groups, count, np.array(columns).T[firsts].tolist())

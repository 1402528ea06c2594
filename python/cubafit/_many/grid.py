"""Data sets that share their x: y is (K, n) or (K, m, n), or a table with a column for each."""

from typing import Any

import numpy as np

from cubafit import _core
from cubafit._errors import InputError
from cubafit._inputs.arrays import Array, floats
from cubafit._inputs.labels import entries, in_order, is_table, labels_of
from cubafit._inputs.noise import noise_of_fit
from cubafit._inputs.noise_model import Stated
from cubafit._inputs.points import Points
from cubafit._many.sets import Indices, Sets, own_copy
from cubafit._model.binding import Binding
from cubafit._model.function import Function
from cubafit._model.reading import readable_points
from cubafit._model.start import bind_at_some_start
from cubafit._model.trace import DISAGREES


class Grid(Sets):
    def __init__(self, x: Any, y: Any, stated: Stated, nan_policy: str) -> None:
        self._given, self._x = Points.of("x", x), x
        self.y, names = _rows("y", y), labels_of(y) if is_table(y) else None
        self._require_shape()
        self.labels = np.arange(len(self.y)) if names is None else np.fromiter(names, object)
        self.m, n = (1, *self.y.shape)[-2] if self.y.ndim == 3 else 1, self.y.shape[-1]
        self.nan_policy = nan_policy
        self.omits = nan_policy != "raise" or any(map(np.ma.isMaskedArray, (self.y, stated.sigma)))

        self.sigma = self._by_set("sigma", stated.sigma, names)
        if self.sigma is not None:
            first = floats("sigma", self.sigma[0])
            is_flat = first.shape[-1] == 1
            stated = stated._replace(sigma=first.ravel() if is_flat else _spread(first, self.m, n))
        model: Any = stated.model
        self.trials = self._by_set("trials", getattr(model, "trials", None), names)
        if self.trials is not None:
            stated = stated._replace(model=type(model)(1, level=model.level))
        self.noise = noise_of_fit(stated, x, n, self.m, (), ())
        self.noise.model = model
        if self.sigma is None and self.noise.values.size == len(self) not in (1, n, self.m):
            raise InputError(
                "sigma differs by set, so it needs as many axes as y: use sigma[:, None]"
            )

    def bind(self, function: Function) -> None:
        points = readable_points(function, self._given)
        points.single = False
        absent = points.missing(self._x, self.nan_policy != "raise")
        points.require_sound("x", True, absent)
        self._kept: Any = np.flatnonzero(~absent) if absent.any() else slice(None)
        noise = self.noise
        if absent.all():
            raise InputError("there are no data: every point of x is masked or NaN")
        if absent.any() and noise.form == "covariance":
            noise.values = noise.values[np.ix_(~absent, ~absent)]
        # What may have gaps is read along with y.
        if self.sigma is None and noise.by_point and (absent.any() or np.isnan(noise.values).any()):
            self.sigma = noise.values.reshape(1, *self.y.shape[1:])
        if self.trials is None and noise.trials.size > 1 and (absent.any() or self.omits):
            self.trials = _spread(noise.trials, self.m, points.n).reshape(1, *self.y.shape[1:])
        self.binding = bind_at_some_start(function, points.take(self._kept))
        if self.binding.m != self.m:
            raise InputError(
                f"y has shape {self.y.shape}, but for what the model returns at this x it must "
                f"have shape (K, {f'{self.binding.m}, ' * (self.binding.m > 1)}{points.n}). "
                "Reshape a stack of images to that; where each set has its own x, flatten x and y "
                "and pass by"
            )

    def _require_shape(self) -> None:
        shape = self.y.shape
        if len(shape) not in (2, 3):
            raise InputError(
                f"y has shape {shape}; it must have shape (K, n) or (K, m, n) for K data sets, "
                "unless by says which set each point belongs to"
            )
        if 0 in shape:
            raise InputError("y is empty: there are no data")
        if self._given.n != shape[-1]:
            self._given = self._given.flattened()
        if (n := self._given.n) != shape[-1]:
            hint = ". Flatten each with reshape(K, -1)" if np.prod(shape[1:]) == n else ""
            hint = ". Give a row for each data set: use y.T" if shape[0] == n else hint
            raise InputError(f"x has {n} points, but y has shape {shape}{hint}")

    def _by_set(self, name: str, given: Any, names: list[Any] | None) -> Any:
        """None unless it has as many axes as y, or y's labels."""
        if given is None or isinstance(given, str):
            return None
        if names and (ordered := in_order(name, given, names, "y has the columns")) is not None:
            given = floats(name, ordered).reshape(len(self), -1)
        if np.ndim(given) != self.y.ndim:
            return None
        rows, n = _rows(name, given), self.y.shape[-1]
        if all(own in (1, size) for own, size in zip(rows.shape, self.y.shape, strict=True)):
            return rows
        if name == "sigma" and np.shape(given) == (n, n):
            return None
        raise InputError(f"{name} has shape {rows.shape}, which does not fit y's {self.y.shape}")

    def lengths(self) -> int:
        return self.binding.points.n

    def binding_of(self, k: int) -> Binding:
        return self.binding

    def bind_with_care(self) -> None:
        self.binding = self.binding.called_back(DISAGREES)

    def _values(self, source: Any, chosen: slice | Indices) -> Array:
        part = source[chosen] if len(source) == len(self) else source[:1]
        if type(part) not in (np.ndarray, np.memmap):
            part = floats("y", part)
        shape = len(self.labels[chosen]), self.m, self.y.shape[-1]
        whole = np.broadcast_to(part[:, None] if part.ndim == 2 else part, shape)[..., self._kept]
        return np.asarray(whole.transpose(0, 2, 1).reshape(-1, self.m))

    def _models(self, chosen: slice | Indices) -> tuple[list[_core.Model], Array, Indices, bool]:
        return [self.binding.native], self.binding.points.scales(), np.empty(0, np.intp), False


def _spread(values: Array, m: int, n: int) -> Array:
    return np.broadcast_to(values, (m, n))


def _rows(name: str, given: Any) -> Any:
    """What has numbers and can be sliced, as an array on disk can, is read later and in parts."""
    if is_table(given):
        has_pandas = hasattr(given, "iloc")
        return floats(name, given.to_numpy().T if has_pandas else list(entries(given).values()))
    kind = getattr(getattr(given, "dtype", None), "kind", None)
    is_array = kind in tuple("fiub") and hasattr(given, "shape") and not hasattr(given, "dims")
    if is_array and not isinstance(given, np.matrix):
        return own_copy(given)
    return floats(name, given)

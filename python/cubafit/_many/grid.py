"""Data sets that share their x: y is (K, n) or (K, m, n), or a table with a column for each."""

from typing import Any

import numpy as np

from cubafit import _core
from cubafit._errors import InputError
from cubafit._inputs.arrays import Array, floats, masked, real_or_complex
from cubafit._inputs.labels import entries, in_order, is_pandas, is_table, labels_of
from cubafit._inputs.measures import PLAIN, Measure
from cubafit._inputs.noise import noise_of_fit
from cubafit._inputs.noise_model import Stated
from cubafit._inputs.outputs import deviations, in_parts, is_complex, parts_of, read_output
from cubafit._inputs.points import Points
from cubafit._inputs.quantities import first_unit
from cubafit._inputs.units import ratios
from cubafit._many.sets import Indices, Sets, own_copy
from cubafit._model.binding import Binding
from cubafit._model.function import Function
from cubafit._model.reading import readable_points
from cubafit._model.start import bind_at_some_start
from cubafit._model.trace import DISAGREES


class Grid(Sets):
    def __init__(self, x: Any, y: Any, stated: Stated, nan_policy: str) -> None:
        self.given, self._x = Points.of("x", x), x
        names = labels_of(y) if is_table(y) else None
        self.y, output = (own_copy(y), PLAIN) if _is_lazy(y) else read_output("y", _listed("y", y))
        self._require_shape()
        self._stated_shape, output = self.y.shape, Measure(unit=output.unit)
        self.outputs = (output,) * (self.y.shape[1] if self.y.ndim == 3 else 1)
        if self.y.dtype.kind == "c":
            self.y, self.outputs = self._in_parts(self.y), parts_of(self.outputs)
        self.labels = np.arange(len(self.y)) if names is None else np.fromiter(names, object)
        self.m, n = len(self.outputs), self.y.shape[-1]
        self.nan_policy = nan_policy
        self.omits = nan_policy != "raise" or any(map(_has_mask, (y, stated.sigma)))

        self.sigma = self._by_set("sigma", stated.sigma, names, stated.model._is_relative)
        if self.sigma is not None:
            first = floats("sigma", self.sigma[0])
            is_flat = first.shape[-1] == 1
            stated = stated._replace(sigma=first.ravel() if is_flat else _spread(first, self.m, n))
        model: Any = stated.model
        self.trials = self._by_set("trials", getattr(model, "trials", None), names)
        if self.trials is not None:
            stated = stated._replace(model=type(model)(1, level=model.level))
        self.noise = noise_of_fit(stated, x, n, self.outputs)
        self.noise.model = model
        sigma = self.noise.values if self.sigma is None else self.sigma
        if self.noise.by_point and type(sigma) is np.ndarray:
            self.has_weightless = bool((sigma == np.inf).any())
        if self.sigma is None and self.noise.values.size == len(self) not in (1, n, self.m):
            raise InputError(
                "sigma differs by set, so it needs as many axes as y: use sigma[:, None]"
            )

    def bind(self, function: Function) -> None:
        points = readable_points(function, self.given)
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
        has_gaps = absent.any() or not np.isfinite(noise.values).all()
        if self.sigma is None and noise.by_point and has_gaps:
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
        if self.given.n != shape[-1]:
            self.given = self.given.flattened()
        if (n := self.given.n) != shape[-1]:
            hint = ". Flatten each with reshape(K, -1)" if np.prod(shape[1:]) == n else ""
            hint = ". Give a row for each data set: use y.T" if shape[0] == n else hint
            raise InputError(f"x has {n} points, but y has shape {shape}{hint}")

    def _by_set(self, name: str, given: Any, names: list[Any] | None, is_ratio: bool = True) -> Any:
        """None unless it has as many axes as y, or y's labels."""
        if given is None or isinstance(given, str):
            return None
        if names and (ordered := in_order(name, given, names, "y has the columns")) is not None:
            given = ordered
        else:
            ordered, given = None, _listed(name, given)
        shape, n = self._stated_shape, self.y.shape[-1]
        if ordered is None and _axes_of(given) != len(shape):
            return None
        if _is_lazy(given):
            rows = own_copy(given)
        else:
            rows = ratios(name, given) if is_ratio else deviations(name, given, self.outputs, False)
        rows = rows if ordered is None else rows.reshape(len(self), -1)
        if all(own in (1, size) for own, size in zip(rows.shape, shape, strict=True)):
            return self._in_parts(rows) if is_complex(self.outputs) else rows
        if name == "sigma" and rows.shape == (n, n):
            return None
        raise InputError(f"{name} has shape {rows.shape}, which does not fit y's {shape}")

    def _in_parts(self, rows: Any) -> Array:
        """A real sigma holds for both parts."""
        rows = rows[:] if rows.dtype.kind == "c" else floats("sigma", rows[:]) * (1 + 1j)
        rows = rows[:, None] if rows.ndim == 2 else rows
        count = self._stated_shape[1] if len(self._stated_shape) == 3 else 1
        return in_parts(np.broadcast_to(rows, (len(rows), count, rows.shape[-1])), 1)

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


def _axes_of(given: Any) -> int:
    """np.ndim fails on a list of quantities."""
    return 1 + _axes_of(given[0]) if isinstance(given, list | tuple) and given else np.ndim(given)


def _has_mask(given: Any) -> bool:
    columns = entries(given).values() if is_table(given) and not is_pandas(given) else [given]
    return any(masked(column) is not None for column in columns)


def _is_lazy(given: Any) -> bool:
    """What has plain numbers and can be sliced, as an array on disk can, is read later in parts."""
    kind = getattr(getattr(given, "dtype", None), "kind", None)
    is_array = kind in tuple("fiub") and hasattr(given, "shape") and not hasattr(given, "dims")
    return is_array and not isinstance(given, np.matrix) and first_unit(given) is None


def _listed(name: str, given: Any) -> Any:
    """With a row for each column of a table."""
    if not is_table(given):
        return given
    if is_pandas(given):  # whose labels may repeat
        if all(isinstance(own, np.dtype) and own.kind in "fiubc" for own in given.dtypes):
            return given.to_numpy().T
        columns = given.items()
    else:
        columns = entries(given).items()
    return [c if first_unit(c) is not None else real_or_complex(name, c, key) for key, c in columns]

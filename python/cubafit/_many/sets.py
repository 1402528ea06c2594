"""What the two layouts of many data sets have in common."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cubafit import _core
from cubafit._inputs.arrays import Array
from cubafit._inputs.noise import Noise
from cubafit._inputs.outputs import Outputs
from cubafit._inputs.points import Points
from cubafit._model.binding import Binding

Indices = NDArray[np.intp]
NOTHING = np.empty(0)
_SMALL = 1 << 24  # bytes


class Block(NamedTuple):
    """Some sets, as the extension takes them: `y` has a row for each point of one after another."""

    models: list[_core.Model]
    scales: Array
    first: int
    n_sets: int
    ends: Indices
    y: Array
    sigma: Array
    trials: Array
    starts: Array
    is_apart: bool


class Sets:
    """`sigma` and `trials` are None unless they differ from set to set."""

    binding: Binding
    labels: NDArray[Any]
    noise: Noise
    nan_policy: str
    m: int
    outputs: Outputs
    given: Points
    """x as it was read, before the model was tried on it."""
    omits: bool
    """A NaN is a value that was not measured."""
    sigma: Any = None
    trials: Any = None
    starts: Any = None
    has_lost_values = False
    has_weightless = False
    """Some sigma is infinite. Its value is left out, whatever becomes of others."""

    def __len__(self) -> int:
        return len(self.labels)

    def lengths(self) -> Indices | int:
        raise NotImplementedError

    def binding_of(self, k: int) -> Binding:
        raise NotImplementedError

    def is_model_at(self, params: Array) -> bool:
        """Whether its binding gives what the function gives for one set alone."""
        return self.binding.backend != "traced" or self.binding.is_record_at(params)

    def bind_with_care(self) -> None:
        """After `is_model_at` has failed."""
        raise NotImplementedError

    def _values(self, source: Any, chosen: slice | Indices) -> Array:
        raise NotImplementedError

    def _models(self, chosen: slice | Indices) -> tuple[list[_core.Model], Array, Indices, bool]:
        raise NotImplementedError

    y: Any

    def read(self, chosen: slice | Indices) -> Block:
        y, sigma, trials = (
            NOTHING if source is None else self._values(source, chosen)
            for source in (self.y, self.sigma, self.trials)
        )
        for stated in (sigma, trials):
            if self.omits and stated.size:
                y = np.where(np.isnan(stated), np.nan, y)
        if self.m > 1 and self.omits and self.nan_policy != "omit-values":
            gaps = np.isnan(y)
            self.has_lost_values |= bool((gaps.any(axis=1) & ~gaps.all(axis=1)).any())
            y = np.where(gaps.any(axis=1, keepdims=True), np.nan, y)
        if self.has_weightless:
            y = y if self.omits else np.where(np.isnan(y), np.inf, y)  # so that its set still fails
            y = np.where(sigma == np.inf, np.nan, y)
        models, scales, ends, is_apart = self._models(chosen)
        first = chosen.start if isinstance(chosen, slice) else 0
        starts = NOTHING if self.starts is None else self.starts[chosen]
        count = len(self.labels[chosen])
        return Block(models, scales, first, count, ends, y, sigma, trials, starts, is_apart)

    def cut(self, numbers: int, per_set: int, most_sets: int) -> Iterator[slice]:
        """Into blocks of about so many numbers, of which results add `per_set`."""
        lengths = self.lengths()
        if isinstance(lengths, int):
            size = min(max(numbers // (lengths * self.m + per_set), 1), most_sets)
            yield from (slice(k, min(k + size, len(self))) for k in range(0, len(self), size))
            return
        totals = np.concatenate([[0], np.cumsum(lengths * self.m + per_set)])
        first = 0
        while first < len(self):
            end = int(np.searchsorted(totals, totals[first] + numbers, "right")) - 1
            yield slice(first, first := min(max(end, first + 1), first + most_sets))

    def shared_noise(self) -> Noise:
        """With ones in place of what each set has of its own."""
        noise = self.noise if self.sigma is None else replace(self.noise, values=np.ones(1))
        return noise if self.trials is None else replace(noise, trials=np.ones((1, 1)))

    def noise_of(self, block: Block) -> Noise:
        """Of a block of one set."""
        noise = self.noise
        if self.sigma is not None and noise.by_point:
            noise = replace(noise, values=block.sigma.T, hidden=None)
        if self.trials is not None:
            model: Any = noise.model
            if not isinstance(model.trials, str):
                model = replace(model, trials=block.trials.T.squeeze())
            noise = replace(noise, trials=block.trials.T, model=model)
        return noise


def own_copy(source: Any) -> Any:
    """A small array is copied, so that its owner may reuse it."""
    is_small = isinstance(source, np.ndarray) and source.nbytes <= _SMALL
    return source.copy() if is_small and not isinstance(source, np.memmap) else source

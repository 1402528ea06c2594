"""The tape that symbols write to, and what must be undone when the recording ends."""

from typing import Any

import numpy as np

from cubafit import _core
from cubafit._inputs.arrays import Array


class Recorder(_core.Recorder):
    def __init__(self, n: int, params: Array) -> None:
        super().__init__(n, len(params))
        self.params = params
        self.symbols: list[Any] = []
        self._overwritten: list[tuple[Array, Array]] = []

    def overwrite(self, array: Array) -> None:
        self._overwritten.append((array, array.copy()))
        array[...] = np.nan

    def restore(self) -> None:
        """The arrays may be the user's own buffers."""
        for array, saved in reversed(self._overwritten):
            array[...] = saved

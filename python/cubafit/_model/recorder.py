"""The tape that symbols write to."""

from typing import Any

import numpy as np

from cubafit import _core
from cubafit._inputs.arrays import Array

_CODES = {name: code for code, name in enumerate(_core.OPERATIONS)}
Node = tuple[int, int, int, int, float]


class Untraceable(Exception):
    """Its message completes "the model runs in Python because …"."""


class Recorder:
    def __init__(self, n: int, params: Array) -> None:
        self.n, self.params = n, params
        self.symbols: list[Any] = []
        self.nodes: list[Node] = []
        self.objection: str | None = None
        """Kept here too, because a model may catch the exception and carry on."""
        self._overwritten: list[tuple[Array, Array]] = []
        self._columns: list[Array] = []
        self._column_nodes: dict[bytes, int] = {}

    def refuse(self, reason: str) -> Untraceable:
        self.objection = self.objection or reason
        return Untraceable(reason)

    def add(self, operation: str, a: int = -1, b: int = -1, c: int = -1, value: float = 0) -> int:
        if len(self.nodes) >= _core.MAX_TAPE_NODES:
            raise self.refuse(f"its tape passes the limit of {_core.MAX_TAPE_NODES} operations")
        self.nodes.append((_CODES[operation], a, b, c, value))
        return len(self.nodes) - 1

    def constant(self, values: Array) -> int:
        """Whatever does not depend on a parameter: one number, or one for each point."""
        if values.size == 1:
            return self.add("constant", value=values.item())
        if values.size != self.n or values.shape[-1] != self.n:
            raise self.refuse(f"it combines a parameter with an array of shape {values.shape}")
        key = values.tobytes()
        if key not in self._column_nodes:
            self._column_nodes[key] = self.add("column", value=len(self._columns))
            self._columns.append(np.frombuffer(key))
        return self._column_nodes[key]

    def overwrite(self, array: Array) -> None:
        self._overwritten.append((array, array.copy()))
        array[...] = np.nan

    def restore(self) -> None:
        """The arrays may be the user's own buffers."""
        for array, saved in reversed(self._overwritten):
            array[...] = saved

    def model(self, outputs: list[int]) -> _core.Model:
        columns = np.array(self._columns).reshape(len(self._columns), self.n)
        return _core.traced_model(self.nodes, outputs, len(self.params), columns)

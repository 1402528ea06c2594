"""What a model gets for an x that has named columns."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cubafit._errors import InputError
from cubafit._inputs.measures import PLAIN, Measure
from cubafit._inputs.whole import Whole


class MissingColumn(InputError):
    def __str__(self) -> str:
        if not isinstance(self.args[0], Hashable):
            return f"the model reads x[{self.args[0]!r}], but must read one column at a time"
        return "x has no column {!r}, which the model reads; it has {}".format(*self.args)


class Columns(dict[Any, NDArray[Any]]):
    """Named columns as a model gets them. It notes which are read, for only those must be sound."""

    def __init__(
        self, columns: dict[Any, NDArray[Any]], read: set[Any], measures: Mapping[Any, Measure]
    ) -> None:
        super().__init__(columns)
        self._read, self._measures = read, measures

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, Hashable) or key not in self:
            raise MissingColumn(key, list(self))
        self._read.add(key)
        column = np.array(super().__getitem__(key))
        if wrap := self._measures.get(key, PLAIN).wrap:
            return wrap(column)
        return Whole(column, column.dtype) if column.dtype.kind in "bi" else column

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"x has no column {name!r}; it has {list(self)}")
        return self[name]

"""A problem in a form that pickles."""

from dataclasses import dataclass

from cubafit import _core
from cubafit._errors import InputError
from cubafit._inputs.arrays import Array
from cubafit._inputs.parameters import Parameters
from cubafit._model.binding import Source
from cubafit._model.consistency import are_fitted_values


@dataclass(frozen=True)
class Recipe:
    """All that another process needs to rebuild a store."""

    source: Source
    parameters: Parameters
    state: tuple[Array, Array, Array, Array, float, int]
    fitted: Array
    sigma: Array
    reason: str | None

    def store(self) -> _core.Store:
        store = _core.restore(self.source.curve(), self.parameters.native(), self.state)
        # A function travels by name, and may read other globals where it arrives.
        there = store.fitted().reshape(-1, len(self.fitted)).T
        if not are_fitted_values(there, self.fitted, self.sigma, self.reason):
            raise InputError(
                "the model gives other values in this process than where it was fitted: something "
                "that it reads, such as a global variable, differs. Pass it in with a partial"
            )
        return store

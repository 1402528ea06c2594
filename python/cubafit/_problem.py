"""A model centred at an estimate: the Python side of the extension's Store."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from cubafit import _core
from cubafit._display.progress import Progress
from cubafit._errors import InputError, Note, emit
from cubafit._inputs.noise import Noise
from cubafit._inputs.points import Points
from cubafit._model.binding import Binding, bind
from cubafit._model.consistency import coupling_notes, require_unchanged
from cubafit._recipe import Recipe

T = TypeVar("T")


class Problem:
    def __init__(self, binding: Binding, store: _core.Store) -> None:
        self.binding = binding
        self.parameters = replace(binding.function.parameters, values=store.params())
        state = store.state()
        self.fitted = store.fitted().reshape(-1, binding.m).T
        self.sigma = state[0].reshape(-1, binding.m).T
        self.recipe = Recipe(
            binding.source, self.parameters, state, self.fitted, self.sigma, binding.reason
        )
        self._store: _core.Store | None = store
        self._coupling: list[Note] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_store": None}

    @property
    def store(self) -> _core.Store:
        if self._store is None:
            self._store = self.recipe.store()
        return self._store

    def require_unchanged(self) -> None:
        require_unchanged(self.binding, self.parameters.values, self.fitted, self.sigma)

    def bind(self, points: Points) -> Binding:
        """The model at other points."""
        own = self.binding
        other = bind(own.function.function, self.parameters, points, own.reason)
        if not _same(points, own.points):
            if self._coupling is None:
                self._coupling = coupling_notes(
                    own, self.parameters.values, self.fitted, self.sigma
                )
            other.doubts = tuple(self._coupling)
        if other.m != own.m:
            raise InputError(f"the model returns {other.m} outputs at x, but {own.m} at its data")
        return other

    def run(
        self, work: Callable[[dict[str, Any]], T], checked: dict[str, Any], given: Mapping[str, Any]
    ) -> T:
        """Calls `work` with the extension's options, a progress bar and any executor among them."""
        self.binding.take_exception()
        with Progress(given.get("progress")) as report:
            if given.get("executor") is None:
                return work({**checked, "report": report})
            from cubafit._executor import spreader

            remote = spreader(given["executor"], self.recipe, checked.get("threads", 1), report)
            return work({**checked, "remote": remote})

    def warn(self, notes: Iterable[Note], target: Binding | None = None) -> tuple[str, ...]:
        """Adds what the model raised in refits, or `target` at their results."""
        in_refits, in_target = self.binding.take_exception(), target and target.take_exception()
        return emit(
            (kind, text + (in_refits if kind == "refit" else (in_target or "") * ("NaN" in text)))
            for kind, text in (*(target.doubts if target else ()), *notes)
        )

    def scale_notes(self, name: str, noise: Noise) -> list[Note]:
        """Catches further noise that was given on the scale of ``fit.sigma``."""
        factor = self.recipe.state[4]
        low, high = self.sigma.min() / 1.01, self.sigma.max() * 1.01
        unscaled, scaled = (
            ((low <= v) & (v <= high)).all() for v in (noise.values, factor * noise.values)
        )
        if noise.form != "sigma" or scaled or not unscaled or 0.5 < factor < 2:
            return []
        message = (
            f"{name} looks like fit.sigma, but is read on the scale of the sigma given to fit, "
            f"and so is multiplied by the estimated level, {factor:.3g}"
        )
        return [("general", message)]


def _same(a: Points, b: Points) -> bool:
    first, second = a.labelled(), b.labelled()
    return a.n == b.n and all(np.array_equal(row, second[key]) for key, row in first.items())

"""The extension's Plan, with the Python function behind it, which may change or travel."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from cubafit import _core
from cubafit._display.progress import Progress
from cubafit._errors import CubafitWarning, InputError
from cubafit._inputs.options import Options
from cubafit._inputs.points import Points
from cubafit._model.binding import Binding, bind
from cubafit._model.function import Function

T = TypeVar("T")


class Experiment:
    """Of the points that the model sees, those at `kept` are observed."""

    def __init__(self, binding: Binding, native: _core.Plan, kept: Any = slice(None)) -> None:
        self.binding, self.kept = binding, kept
        function = binding.function
        self.parameters = function.parameters.at(native.params)
        tolerance = native.tolerance if binding.backend == "traced" else function.tolerance
        manner = function.pointwise, function.any_order, tolerance, function.outputs
        self.function = Function(function.function, self.parameters, *manner)
        self.__dict__["native"] = native

    def __getstate__(self) -> dict[str, Any]:
        state = {**self.__dict__, "snapshot": self.snapshot}
        state.pop("native", None)
        return state

    @cached_property
    def snapshot(self) -> bytes:
        return self.native.snapshot()

    @cached_property
    def native(self) -> _core.Plan:
        """After unpickling it is restored when first needed, for that calls the model."""
        return _core.Plan.restore(self.binding.native, self.snapshot)

    @property
    def observed(self) -> Points:
        return self.binding.points.take(self.kept)

    def is_fitted_at(self, points: Points, kept: Any) -> bool:
        with np.errstate(all="ignore"):
            now = self.function.values(points, self.parameters.values)
        return self.native.is_fitted_by(now[:, kept])

    def is_unchanged(self) -> bool:
        compiled = self.binding.backend == "compiled"
        return compiled or self.is_fitted_at(self.binding.points, self.kept)

    def require_unchanged(self) -> None:
        if not self.is_unchanged():
            raise InputError(
                "the model no longer gives its fitted values: it keeps state, or something that it "
                "reads, such as a global variable, has changed. Fit or plan again"
            )

    @cached_property
    def coupling(self) -> list[CubafitWarning]:
        """A warning, if the model's value at a point depends on the other points."""
        if self.binding.backend == "compiled" or self.function.pointwise:
            return []
        called = replace(self.binding, function=self.function).called_back("").native
        return self.native.coupling_warnings(called, called.x[:, self.kept])

    def bind(self, points: Points) -> Binding:
        """The model at other points."""
        if other := self.binding.as_same_formula(self.function, points):
            return other
        other = bind(self.function, points, self.binding)
        self.require_unchanged()
        if not points.equals(self.binding.points):
            other.notes = self.coupling
        return other

    def run(
        self,
        work: Callable[[Any], T],
        options: Options,
        native: _core.Options,
        target: _core.Model | None = None,
    ) -> T:
        """Calls `work` with the `native` options, given a progress bar and any executor."""
        if options.executor is not None:
            from cubafit._executor import Spreader

            native.spread_by(Spreader(options, self, target))
        with Progress(options.progress) as report:
            native.report_to(report)
            found = work(options.fill(native))
            report.finish(getattr(found, "n_refits", 0))
            return found

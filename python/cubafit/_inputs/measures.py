"""What the numbers of an input or an output stand for. Later values are read as the fit's were."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cubafit._errors import CubafitWarning, InputError, emit
from cubafit._inputs.arrays import Array, floats, name_of
from cubafit._inputs.quantities import first_unit, quantity, text_of
from cubafit._inputs.times import Times, from_days, read_times
from cubafit._inputs.units import converted, in_unit


@dataclass(frozen=True)
class Measure:
    name: str | None = None
    """Of its column or Series. The parts of a complex output are "real" and "imaginary"."""
    unit: Any = None
    """In which it was given. Plain numbers are in it too, in later arguments and in results."""
    model_unit: Any = None
    """In which the model gets it, if that is another."""
    wrap: Callable[[Array], Any] | None = None
    """Makes what the model gets, if plain numbers will not do."""
    doubt: str = ""
    """Why the model may mistake the numbers."""
    time: str = ""
    """Either "dates" or "durations", if the model gets days."""
    origin: Any = None
    zone: datetime.tzinfo | None = None
    is_part: bool = False
    """Of a complex output."""

    @classmethod
    def of(cls, name: str, given: Any) -> tuple[Array, "Measure"]:
        """An input as the model's numbers, with the measure that later ones will follow."""
        title = name_of(given)
        if (unit := first_unit(given)) is not None:
            return floats(name, in_unit(name, given, unit, "its first")), cls(title, unit)
        if isinstance(found := _numbers_or_times(name, given), Times):
            origin = found.earliest() if found.kind == "dates" else None
            return found.days(origin), cls(title, time=found.kind, origin=origin, zone=found.zone)
        return found, PLAIN if title is None else cls(title)

    def read(self, name: str, given: Any) -> Array:
        """Later values of an input, as the model's numbers."""
        if self.unit is not None or first_unit(given) is not None:
            if self.time:
                raise InputError(f"{name} has a unit, but the model's x was given as {self.time}")
            numbers = floats(name, in_unit(name, given, self.unit, "the model's x"))
            return self.for_model(numbers)
        found = _numbers_or_times(name, given)
        if isinstance(found, Times):
            return self._days(name, found)
        if self.time and np.isfinite(found).any():
            words = (
                f"{name} holds numbers, which are taken as {self._reckoning()}. Give {self.time}"
            )
            emit([CubafitWarning(words + ", or durations since then" * (self.time == "dates"))])
        return found

    def for_model(self, numbers: Array) -> Array:
        if self.model_unit is None:
            return numbers
        return floats("x", in_unit("x", quantity(self.unit, numbers), self.model_unit, "the model"))

    def restored(self, numbers: Array) -> Any:
        """From the model's numbers to dates, durations, or numbers in the unit that was given."""
        if self.time:
            return from_days(numbers, self.origin, self.zone)
        if self.model_unit is None:
            return numbers
        return converted(numbers, self.model_unit, self.unit)

    @property
    def unit_text(self) -> str:
        """Of the numbers that `restored` gives."""
        return "" if self.unit is None else text_of(self.unit)

    def label(self, default: str) -> str:
        """For an axis or the head of a column, as in "time (ms)"."""
        name = default if self.name is None else self.name
        return f"{name} ({self.unit_text})" if self.unit_text else name

    def sentence(self, default: str) -> str:
        """What a summary should say of it, if anything."""
        name = default if self.name is None else self.name
        if self.time:
            return f"{name} reaches the model as {self._reckoning()}"
        if self.model_unit is not None:
            own = text_of(self.model_unit)
            return f"{name} is in {self.unit_text}, and reaches the model in {own}"
        return f"{name} is in {self.unit_text}" if self.unit_text else ""

    def _reckoning(self) -> str:
        if self.origin is None:
            return "days"
        moment = str(from_days(np.zeros(()), self.origin, self.zone)).replace("T", " ")
        return "days since " + moment.removesuffix(".000000").removesuffix(" 00:00:00")

    def _days(self, name: str, times: Times) -> Array:
        """Durations after dates count from the origin."""
        if not self.time or (self.time, times.kind) == ("durations", "dates"):
            was = self.time or "numbers"
            raise InputError(f"{name} holds {times.kind}, but the model's x was given as {was}")
        if times.kind == "durations":
            return times.days()
        if (times.zone is None) != (self.zone is None):
            own, others = ("no", "one") if times.zone is None else ("a", "none")
            raise InputError(
                f"{name} has {own} time zone, but the model's x has {others}. Give a zone to both "
                "or to neither, as with tz_localize"
            )
        return times.days(self.origin)


PLAIN = Measure()


def _numbers_or_times(name: str, given: Any) -> Array | Times:
    try:
        return floats(name, given)
    except InputError:
        if (times := read_times(name, given)) is None:
            raise
        return times

"""What the numbers of an input or an output stand for."""

from dataclasses import dataclass
from typing import Any

from cubafit._inputs.arrays import Array


@dataclass(frozen=True)
class Measure:
    name: str | None = None
    """Of its column or Series. The parts of a complex output are "real" and "imaginary"."""
    unit: Any = None
    time: str = ""
    """Either "dates" or "durations", if the model gets days."""

    @property
    def unit_text(self) -> str:
        """Of the numbers that `restored` gives."""
        return ""

    def label(self, default: str) -> str:
        """For an axis or the head of a column, as in "time (ms)"."""
        name = default if self.name is None else self.name
        return f"{name} ({self.unit_text})" if self.unit_text else name

    def restored(self, numbers: Array) -> Any:
        """From the model's numbers to dates, durations, or numbers in the unit that was given."""
        return numbers

    def sentence(self, default: str) -> str:
        """What a summary should say of an input, if anything."""
        return ""


PLAIN = Measure()

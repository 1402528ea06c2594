"""How a family of problems is stated: on a natural scale, and with the unit of each parameter."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

Model = Callable[..., np.ndarray]
Values = dict[str, float]


@dataclass(frozen=True)
class Units:
    """A case has `origin + x * natural x` for its first input, and plain multiples for the rest."""

    x: float
    x2: float
    y: float
    origin: float


# The factor from a parameter's natural value to a case's. It may depend on the other parameters.
Unit = Callable[[Units, Values], float]


def unit(x: float = 0, y: float = 0, x2: float = 0) -> Unit:
    """The product of these powers of the units."""
    return lambda u, _: u.x**x * u.y**y * u.x2**x2


ONE, X, X2, Y = unit(), unit(x=1), unit(x2=1), unit(y=1)
RATE, SLOPE, AREA = unit(x=-1), unit(x=-1, y=1), unit(x=1, y=1)


@dataclass(frozen=True)
class Parameter:
    kind: Literal["size", "level", "position"]
    low: float
    high: float
    unit: Unit

    def draw(self, rng: np.random.Generator) -> float:
        if self.kind == "size":
            return self.low * (self.high / self.low) ** rng.random()
        return rng.uniform(self.low, self.high)

    def scale(self, value: float) -> float:
        """What counts as a large change."""
        return abs(value) if self.kind == "size" else self.high - self.low


def size(low: float, high: float, unit: Unit = ONE) -> Parameter:
    """A parameter of known sign, drawn log-uniformly."""
    return Parameter("size", low, high, unit)


def level(low: float, high: float, unit: Unit = ONE) -> Parameter:
    """A parameter for which zero is nothing special, such as a baseline or a phase."""
    return Parameter("level", low, high, unit)


def position(low: float, high: float) -> Parameter:
    """A place on the axis of the first input."""
    return Parameter("position", low, high, X)


PHASE = level(-np.pi, np.pi)


@dataclass(frozen=True)
class Axis:
    """The natural range of an input, and the ways in which people lay points on it."""

    low: float
    high: float
    layouts: tuple[str, ...] = ("even", "random", "replicated")
    fewest: int = 8

    def draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        layout = rng.choice(self.layouts)
        if layout == "random":
            return np.sort(rng.uniform(self.low, self.high, n))
        spaced = np.geomspace if "log" in layout else np.linspace
        if "replicated" in layout:
            distinct = int(np.clip(n // 3, self.fewest, 2 * self.fewest))
            return np.sort(np.resize(spaced(self.low, self.high, distinct), n))
        return spaced(self.low, self.high, n)


def decades(low: float, high: float, fewest: int = 8) -> Axis:
    return Axis(low, high, ("log", "log replicated"), fewest)


def scan(fewest: int) -> Axis:
    """An instrument's record: mostly even, and never replicated."""
    return Axis(0, 10, ("even", "even", "random"), fewest)


TIME = Axis(0, 10)
ANY_SPACING = Axis(0.1, 10, ("even", "random", "replicated", "log", "log replicated"))


@dataclass(frozen=True)
class Family:
    model: Model
    parameters: dict[str, Parameter]
    axes: tuple[Axis, ...]
    natural: tuple[str, ...] = ()  # Those of "x", "x2" and "y" whose unit the model fixes.
    offsets: tuple[str, ...] = ()  # Of "years", "clock" (Unix time) and "window" (of a spectrum).
    # The new values of parameters, other than positions, when x is moved by an offset.
    moved: Callable[[Values, float], Values] | None = None
    # They must mean the same in all units: zero, infinite, or on a pure number.
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.model.__name__.replace("_", "-")

    @property
    def box(self) -> np.ndarray:
        """The lower and upper bounds, (2, p)."""
        return np.array([self.bounds.get(name, (-np.inf, np.inf)) for name in self.parameters]).T

    def convert(self, natural: np.ndarray, units: Units) -> np.ndarray:
        """The parameters that give the same curve in these units."""
        given = dict(zip(self.parameters, natural, strict=True))
        values = {
            name: given[name] * p.unit(units, given) + (p.kind == "position") * units.origin
            for name, p in self.parameters.items()
        }
        if self.moved and units.origin:
            values |= self.moved(values, units.origin)
        return np.array(list(values.values()))


class Families(dict[str, Family]):
    def add(
        self,
        *axes: Axis,
        natural: tuple[str, ...] = (),
        offsets: tuple[str, ...] = (),
        moved: Callable[[Values, float], Values] | None = None,
        bounds: Mapping[str, tuple[float, float]] | None = None,
        **parameters: Parameter,
    ) -> Callable[[Model], Model]:
        """A decorator that enters a model as a family."""

        def enter(model: Model) -> Model:
            _, *names = inspect.signature(model).parameters
            ordered = {name: parameters[name] for name in names}
            family = Family(model, ordered, axes, natural, offsets, moved, bounds or {})
            self[family.name] = family
            return model

        return enter


YEARS, DATES, WINDOW = ("years",), ("years", "clock"), ("window",)
POSITIVE = (0, np.inf)

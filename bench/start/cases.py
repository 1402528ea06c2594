"""Random problems of a family, each with its reference minimum and a good start.

SciPy works here on the natural scale, where its difference steps and tolerances make sense. Its
answers are then converted, and every sum of squares is computed by NumPy in the case's own units.
"""

import contextlib
import warnings
import zlib
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

import cubafit

from . import families
from .family import Families, Family, Model, Units

TOLERANCE = 1e-4  # Relative, in the sum of squares.
OFFSET_SHARE = 0.4
LARGEST_ERROR = 0.25  # A truth is identified if each standard error is within this of its scale.


@dataclass(frozen=True)
class Problem:
    name: str
    model: Model
    x: np.ndarray
    y: np.ndarray
    truth: np.ndarray
    bounds: tuple[np.ndarray, np.ndarray] | None
    generous: np.ndarray  # (2, p): the bounds for a global optimiser.
    reference: float  # The sum of squares to reach,
    enough: float  # and the largest that counts as reaching it.
    p0: np.ndarray | None  # A good start, if one was found.
    noise: float

    def rss(self, params: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            rss = float(np.sum((self.model(self.x, *params) - self.y) ** 2))
        return np.inf if np.isnan(rss) else rss


def held_out() -> Families:
    from .held_out import FAMILIES  # Only on request, so that not even a traceback shows them.

    return FAMILIES


def case(family_name: str, k: int, seed: int = 0) -> Problem:
    """Truth k of a family. Fit it by `cubafit.fit(c.model, c.x, c.y, bounds=c.bounds)`."""
    family = families.FAMILIES.get(family_name) or held_out()[family_name]
    rng = np.random.default_rng([seed, zlib.crc32(family_name.encode()), k])
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _build(family, f"{family_name} {k}", rng)


def _build(family: Family, name: str, rng: np.random.Generator) -> Problem:
    x, truth, scales, noise = _identified_truth(family, rng)
    mean = family.model(x, *truth)
    y = mean + noise * rng.standard_normal(mean.shape)
    units = _draw_units(family, rng)
    first, *rest = np.atleast_2d(x)
    first = units.origin + units.x * first

    def descend(start: np.ndarray) -> np.ndarray:
        found = least_squares(
            lambda p: np.ravel(family.model(x, *p) - y),
            start,
            bounds=family.box,
            x_scale="jac",
            ftol=1e-13,
            xtol=1e-13,
            gtol=None,
        )
        return family.convert(found.x, units)

    problem = Problem(
        name=name,
        model=family.model,
        x=np.array([first, units.x2 * rest[0]]) if rest else first,
        y=units.y * y,
        truth=family.convert(truth, units),
        bounds=tuple(family.box) if family.bounds else None,
        generous=_generous(family, truth, units, first),
        reference=np.nan,
        enough=np.nan,
        p0=None,
        noise=units.y * noise,
    )
    drift = family.model(problem.x, *problem.truth) - units.y * mean
    if not np.all(np.abs(drift) < 1e-6 * problem.noise):
        raise AssertionError(f"{name}: the parameters do not follow the units")

    reference = problem.rss(descend(truth))
    with contextlib.suppress(cubafit.FitError):
        fit = cubafit.fit(
            family.model, problem.x, problem.y, problem.truth, bounds=problem.bounds, search=False
        )
        reference = min(reference, problem.rss(fit.params))
    problem = replace(problem, reference=reference, enough=reference * (1 + TOLERANCE))

    for _ in range(20):
        start = truth + 0.1 * scales * rng.standard_normal(truth.size)
        with contextlib.suppress(ValueError):  # Out of bounds, or the model is not finite there.
            if problem.rss(descend(start)) <= problem.enough:
                return replace(problem, p0=family.convert(start, units))
    return problem


def _identified_truth(
    family: Family, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """x, the parameters, their scales and the noise level, all on the natural scale."""
    parameters = family.parameters.values()
    fewest = max(family.axes[0].fewest * len(family.axes), 2 * len(parameters))
    for _ in range(1000):
        n = round(fewest * (300 / fewest) ** rng.random())
        first, *rest = (axis.draw(rng, n) for axis in family.axes)
        x = np.array([first, rng.permutation(rest[0])]) if rest else first
        truth = np.array([p.draw(rng) for p in parameters])
        scales = np.array([p.scale(value) for p, value in zip(parameters, truth, strict=True)])
        mean = family.model(x, *truth)
        noise = float(np.ptp(mean) * 0.005 * 10 ** rng.random())
        steps = np.diag(1e-6 * scales)
        slopes = [np.ravel(family.model(x, *(truth + step)) - mean) / 1e-6 for step in steps]
        directions, strengths, _ = np.linalg.svd(slopes, full_matrices=False)
        if np.all(noise * np.linalg.norm(directions / strengths, axis=1) < LARGEST_ERROR):
            return x, truth, scales, noise
    raise AssertionError(f"{family.name}: no data identify the truth")


def _draw_units(family: Family, rng: np.random.Generator) -> Units:
    x, x2, y = (
        1.0 if axis in family.natural else 10 ** rng.uniform(-9, 9) for axis in ("x", "x2", "y")
    )
    if not family.offsets or rng.random() > OFFSET_SHARE:
        return Units(x, x2, y, 0.0)
    end = family.axes[0].high
    match rng.choice(family.offsets):
        case "years":  # 1950 to 2020.
            return Units(70 / end, x2, y, 1950.0)
        case "clock":  # Unix time, over a quarter of an hour to four months.
            return Units(10 ** rng.uniform(3, 7) / end, x2, y, 1.7e9)
        case _:  # A window that lies 1 to 100 of its widths from zero.
            return Units(x, x2, y, x * end * 10 ** rng.uniform(0, 2))


def _generous(family: Family, truth: np.ndarray, units: Units, x: np.ndarray) -> np.ndarray:
    natural = dict(zip(family.parameters, truth, strict=True))
    sides = []
    for p, value in zip(family.parameters.values(), family.convert(truth, units), strict=True):
        if p.kind == "position":
            sides.append([x.min() - np.ptp(x) / 2, x.max() + np.ptp(x) / 2])
        elif p.kind == "size":
            sides.append(sorted([0, 10 * value]))
        else:
            usual = (p.high - p.low) / 2 * p.unit(units, natural)
            sides.append(np.array([-10, 10]) * max(abs(value), usual))
    return np.clip(np.transpose(sides), *family.box)

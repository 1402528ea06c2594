"""The 27 nonlinear regression problems of NIST's Statistical Reference Datasets.

Lanczos1's sum of squares is at rounding level, so in double precision it and the standard errors
hold only about three digits.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from . import public_data


def bennett5(x, b1, b2, b3):
    return b1 * (b2 + x) ** (-1 / b3)


def chwirut(x, b1, b2, b3):
    return np.exp(-b1 * x) / (b2 + b3 * x)


def cubic_ratio(x, b1, b2, b3, b4, b5, b6, b7):
    return (b1 + b2 * x + b3 * x**2 + b4 * x**3) / (1 + b5 * x + b6 * x**2 + b7 * x**3)


def danwood(x, b1, b2):
    return b1 * x**b2


def eckerle4(x, b1, b2, b3):
    return b1 / b2 * np.exp(-0.5 * ((x - b3) / b2) ** 2)


def enso(x, b1, b2, b3, b4, b5, b6, b7, b8, b9):
    def cycle(period, cosine, sine):
        phase = 2 * np.pi * x / period
        return cosine * np.cos(phase) + sine * np.sin(phase)

    return b1 + cycle(12, b2, b3) + cycle(b4, b5, b6) + cycle(b7, b8, b9)


def gauss(x, b1, b2, b3, b4, b5, b6, b7, b8):
    peaks = b3 * np.exp(-(((x - b4) / b5) ** 2)) + b6 * np.exp(-(((x - b7) / b8) ** 2))
    return b1 * np.exp(-b2 * x) + peaks


def kirby2(x, b1, b2, b3, b4, b5):
    return (b1 + b2 * x + b3 * x**2) / (1 + b4 * x + b5 * x**2)


def lanczos(x, b1, b2, b3, b4, b5, b6):
    return b1 * np.exp(-b2 * x) + b3 * np.exp(-b4 * x) + b5 * np.exp(-b6 * x)


def mgh09(x, b1, b2, b3, b4):
    return b1 * (x**2 + b2 * x) / (x**2 + b3 * x + b4)


def mgh10(x, b1, b2, b3):
    return b1 * np.exp(b2 / (x + b3))


def mgh17(x, b1, b2, b3, b4, b5):
    return b1 + b2 * np.exp(-b4 * x) + b3 * np.exp(-b5 * x)


def misra1b(x, b1, b2):
    return b1 * (1 - (1 + b2 * x / 2) ** -2)


def misra1c(x, b1, b2):
    return b1 * (1 - (1 + 2 * b2 * x) ** -0.5)


def misra1d(x, b1, b2):
    return b1 * b2 * x / (1 + b2 * x)


def nelson(x, b1, b2, b3):
    """A model of log y."""
    return b1 - b2 * x[0] * np.exp(-b3 * x[1])


def rat42(x, b1, b2, b3):
    return b1 / (1 + np.exp(b2 - b3 * x))


def rat43(x, b1, b2, b3, b4):
    return b1 / (1 + np.exp(b2 - b3 * x)) ** (1 / b4)


def roszman1(x, b1, b2, b3, b4):
    return b1 - b2 * x - np.arctan(b3 / (x - b4)) / np.pi


def saturation(x, b1, b2):
    return b1 * (1 - np.exp(-b2 * x))


FUNCTIONS: dict[str, Callable[..., np.ndarray]] = {
    "Bennett5": bennett5,
    "BoxBOD": saturation,
    "Chwirut1": chwirut,
    "Chwirut2": chwirut,
    "DanWood": danwood,
    "ENSO": enso,
    "Eckerle4": eckerle4,
    "Gauss1": gauss,
    "Gauss2": gauss,
    "Gauss3": gauss,
    "Hahn1": cubic_ratio,
    "Kirby2": kirby2,
    "Lanczos1": lanczos,
    "Lanczos2": lanczos,
    "Lanczos3": lanczos,
    "MGH09": mgh09,
    "MGH10": mgh10,
    "MGH17": mgh17,
    "Misra1a": saturation,
    "Misra1b": misra1b,
    "Misra1c": misra1c,
    "Misra1d": misra1d,
    "Nelson": nelson,
    "Rat42": rat42,
    "Rat43": rat43,
    "Roszman1": roszman1,
    "Thurber": cubic_ratio,
}


@dataclass(frozen=True)
class NistProblem:
    """The data, and from `params` on the certified results."""

    name: str
    function: Callable[..., np.ndarray]
    x: np.ndarray
    y: np.ndarray
    starts: np.ndarray  # (2, p): far from the solution, then near it.
    params: np.ndarray
    stderr: np.ndarray
    rss: float
    sigma: float


def load(name: str) -> NistProblem:
    function = FUNCTIONS[name]
    text = public_data.nist_text(name)
    header, _, data = text.rpartition("Data:")
    y, *inputs = np.loadtxt(data.splitlines()[1:], unpack=True)
    table = np.loadtxt(re.findall(r"^\s*b\d+\s*=(.*)$", header, re.MULTILINE), unpack=True)

    def certified(label: str) -> float:
        return float(header.partition(f"{label}:")[2].split()[0])

    return NistProblem(
        name=name,
        function=function,
        x=np.squeeze(inputs),
        y=np.log(y) if name == "Nelson" else y.copy(),
        starts=table[:2].copy(),
        params=table[2].copy(),
        stderr=table[3].copy(),
        rss=certified("Residual Sum of Squares"),
        sigma=certified("Residual Standard Deviation"),
    )

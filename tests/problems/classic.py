"""Textbook data sets, each with its usual model and a rough starting point."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import public_data
from .cases import michaelis_menten, nrtl, saturation

# Minutes, then % of pinene, dipentene, alloocimene, pyronene and dimer: Fuguitt and Hawkins (1947),
# in Box et al. (1973).
PINENE = (
    (1230, 88.35, 7.3, 2.3, 0.4, 1.75),
    (3060, 76.4, 15.6, 4.5, 0.7, 2.8),
    (4920, 65.1, 23.1, 5.3, 1.1, 5.8),
    (7800, 50.4, 32.9, 6.0, 1.5, 9.3),
    (10680, 37.5, 42.7, 6.0, 1.9, 12.0),
    (15030, 25.9, 49.1, 5.9, 2.2, 17.0),
    (22620, 14.0, 57.4, 5.1, 2.6, 21.0),
    (36420, 4.5, 63.1, 3.8, 2.9, 25.7),
)
# Boiling temperature (K), and mole fractions of ethanol in liquid and vapour, at 101.3 kPa:
# Kamihama et al. (2012).
ETHANOL_WATER = (
    (368.18, 0.018, 0.18),
    (360.5, 0.079, 0.418),
    (359.7, 0.09, 0.441),
    (357.27, 0.147, 0.51),
    (355.38, 0.244, 0.567),
    (354.55, 0.311, 0.589),
    (354.11, 0.353, 0.604),
    (353.45, 0.425, 0.627),
    (352.96, 0.488, 0.652),
    (352.39, 0.57, 0.688),
    (352.11, 0.616, 0.713),
    (351.82, 0.67, 0.736),
    (351.64, 0.711, 0.76),
    (351.37, 0.802, 0.819),
    (351.3, 0.835, 0.844),
    (351.27, 0.869, 0.873),
    (351.26, 0.901, 0.9),
    (351.26, 0.914, 0.912),
    (351.27, 0.922, 0.92),
    (351.29, 0.94, 0.937),
    (351.35, 0.972, 0.969),
)


@dataclass(frozen=True)
class Dataset:
    function: Callable[..., Any]
    x: np.ndarray
    y: np.ndarray
    p0: tuple[float, ...]


def logistic(conc, top, midpoint, width):
    return top / (1 + np.exp((midpoint - np.log(conc)) / width))


def one_compartment(x, ke, ka, clearance):
    """The concentration after an oral dose x[0], at time x[1]."""
    dose, time = x[0], x[1]
    return dose * ke * ka / (clearance * (ka - ke)) * (np.exp(-ke * time) - np.exp(-ka * time))


def two_exponentials(time, a1, k1, a2, k2):
    return a1 * np.exp(-k1 * time) + a2 * np.exp(-k2 * time)


def log_logistic(dose, b, c, d, e):
    return c + (d - c) / (1 + (dose / e) ** b)


def isomerisation(time, k1, k2, k3, k4, k5):
    """Five species from 100 % of the first: 1→2 (k1), 1→3 (k2), 3→4 (k3), 3→5 (k4), 5→3 (k5)."""
    # Species 3 and 5 are a linear system fed by species 1, so each is a sum of three decays.
    feed, total = k1 + k2, k3 + k4 + k5
    fast = (total + np.sqrt(total**2 - 4 * k3 * k5)) / 2
    slow = k3 * k5 / fast

    def mode(rate, other, another):
        return 100 * k2 * np.exp(-rate * time) / ((other - rate) * (another - rate))

    modes = mode(feed, fast, slow), mode(fast, slow, feed), mode(slow, feed, fast)
    y1 = 100 * np.exp(-feed * time)
    y2 = k1 / feed * (100 - y1)
    y3 = (k5 - feed) * modes[0] + (k5 - fast) * modes[1] + (k5 - slow) * modes[2]
    y5 = k4 * (modes[0] + modes[1] + modes[2])
    return y1, y2, y3, 100 - y1 - y2 - y3 - y5, y5


def nrtl_both(x, b12, b21):
    """γ1 and γ2. The second is the first with the components exchanged."""
    return nrtl(x, b12, b21), nrtl((1 - x[0], x[1]), b21, b12)


def puromycin(state: str = "treated") -> Dataset:
    """Enzyme reaction rates (Treloar 1974)."""
    rows = _read("datasets", "Puromycin", state=state)
    return Dataset(michaelis_menten, rows["conc"], rows["rate"], (200.0, 0.1))


def bod() -> Dataset:
    """Biochemical oxygen demand (Marske 1967). Strongly nonlinear."""
    rows = _read("datasets", "BOD")
    return Dataset(saturation, rows["Time"], rows["demand"], (20.0, 0.5))


def dnase(run: int = 1) -> Dataset:
    """An immunoassay's calibration (Davidian and Giltinan 1995)."""
    rows = _read("datasets", "DNase", Run=run)
    return Dataset(logistic, rows["conc"], rows["density"], (3.0, 0.0, 1.0))


def theoph(subject: int = 1) -> Dataset:
    """Theophylline in serum (Boeckmann, Sheiner and Beal 1994)."""
    rows = _read("datasets", "Theoph", Subject=subject)
    x = np.array([rows["Dose"], rows["Time"]])
    return Dataset(one_compartment, x, rows["conc"], (0.08, 1.5, 0.04))


def indometh(subject: int = 1) -> Dataset:
    """Indomethacin in plasma (Kwan et al. 1976)."""
    rows = _read("datasets", "Indometh", Subject=subject)
    return Dataset(two_exponentials, rows["time"], rows["conc"], (2.0, 2.0, 0.3, 0.2))


def ryegrass() -> Dataset:
    """Root length against herbicide dose, zero included (Inderjit, Streibig, Olofsdotter 2002)."""
    rows = _read("drc", "ryegrass")
    return Dataset(log_logistic, rows["conc"], rows["rootl"], (2.0, 0.5, 8.0, 3.0))


def pinene() -> Dataset:
    """Thermal isomerisation of α-pinene (Fuguitt and Hawkins 1947). Five outputs."""
    minutes, *species = np.array(PINENE).T.copy()
    return Dataset(isomerisation, minutes, np.array(species), (5e-5, 3e-5, 2e-5, 2e-4, 5e-5))


def ethanol_water() -> Dataset:
    """Both activity coefficients at 101.3 kPa (Kamihama et al. 2012), for an ideal vapour."""
    pressure, (kelvin, liquid, vapour) = 101.3, np.transpose(ETHANOL_WATER)

    def saturation_pressure(a: float, b: float, e: float, f: float) -> np.ndarray:
        return np.exp(a + b / kelvin + e * np.log(kelvin) + f * kelvin**2)

    ethanol = saturation_pressure(66.39624472, -7122.3, -7.1424, 2.89e-6)
    water = saturation_pressure(66.74124472, -7258.2, -7.3037, 4.17e-6)
    gamma = pressure * np.array([vapour / liquid / ethanol, (1 - vapour) / (1 - liquid) / water])
    return Dataset(nrtl_both, np.array([liquid, kelvin]), gamma, (-50.0, 600.0))


LOADERS: dict[str, Callable[[], Dataset]] = {
    "puromycin": puromycin,
    "bod": bod,
    "dnase": dnase,
    "theoph": theoph,
    "indometh": indometh,
    "ryegrass": ryegrass,
    "pinene": pinene,
    "ethanol_water": ethanol_water,
}


def _read(package: str, name: str, **selection: object) -> dict[str, np.ndarray]:
    """The numeric columns, as floats, of the rows that match the selection."""
    table = public_data.r_table(package, name)
    for column, value in selection.items():
        table = table[table[column] == value]
    return {key: np.array(column, float) for key, column in table.select_dtypes("number").items()}

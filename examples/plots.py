"""What `Fit.plot` makes of three kinds of simulated data, with no help but their names.

Usage: python examples/plots.py [plot.png]
"""

import sys
from typing import Any

import numpy as np
import pandas
from matplotlib import pyplot

import cubafit


def viability(dose: Any, top: float, ec50: Any, slope: float) -> Any:
    return top / (1 + (dose / ec50) ** slope)


def growth(day: Any, height: float, middle: float, rate: float) -> Any:
    return height / (1 + np.exp(-rate * (day - middle)))


def impedance(hertz: Any, series: float, parallel: float, farad: float) -> Any:
    return series + parallel / (1 + 2j * np.pi * hertz * parallel * farad)


def assay(rng: np.random.Generator) -> cubafit.Fit:
    """Three cell lines, with untreated wells and one that went wrong."""
    doses = np.repeat([0, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100], 2)
    lines = np.repeat(["sensitive", "wild type", "resistant"], len(doses))
    x = pandas.DataFrame({"dose (µM)": np.tile(doses, 3), "line": lines})
    alive = viability(x["dose (µM)"], 100, np.repeat([0.15, 1, 9], len(doses)), 1.2)
    alive += rng.normal(0, 3.5, len(x))
    alive[24] = 45
    y = alive.rename("viability (%)")
    return cubafit.fit(viability, x, y, [100, 1, 1], per={"ec50": "line"}, loss="cauchy")


def season(rng: np.random.Generator) -> cubafit.Fit:
    """A crop's height each week. The model gets days from the first date."""
    dates = pandas.Series(pandas.date_range("2024-04-01", periods=22, freq="7D"), name="date")
    heights = growth(7 * np.arange(22), 180, 70, 0.06) * rng.normal(1, 0.06, 22)
    return cubafit.fit(
        growth, dates, pandas.Series(heights, name="height (cm)"), noise="proportional"
    )


def circuit(rng: np.random.Generator) -> cubafit.Fit:
    hertz = pandas.Series(np.geomspace(1, 1e5, 26), name="frequency (Hz)")
    ohm = impedance(hertz, 20, 100, 5e-6) + rng.normal(0, 2.5, (26, 2)) @ [1, 1j]
    return cubafit.fit(impedance, hertz, ohm.rename("Z"), [10, 100, 1e-5])


def main(path: str = "plots.png") -> None:
    rng = np.random.default_rng(0)
    figure, axes = pyplot.subplot_mosaic("ab;cc", figsize=(9.5, 7.2), layout="constrained")
    figure.get_layout_engine().set(w_pad=0.15)
    for make, ax in zip((assay, season, circuit), axes.values(), strict=True):
        make(rng).plot(ax)
    figure.savefig(path, dpi=90)
    print(f"Saved the plot as {path}")


if __name__ == "__main__":
    main(*sys.argv[1:])

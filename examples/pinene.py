"""Fits five rate constants to the isomerisation of α-pinene, and plans the next samples.

Usage: python examples/pinene.py [plot.png]
"""

import sys
from typing import Any

import numpy as np
from matplotlib import pyplot

import cubafit

# Minutes at 189.5 °C, and the share of each species in %: Fuguitt and Hawkins (1947), in Box et al.
# (1973).
SPECIES = ("α-pinene", "dipentene", "alloocimene", "pyronene", "dimer")
MINUTES, *SHARES = np.transpose(
    [
        (1230, 88.35, 7.3, 2.3, 0.4, 1.75),
        (3060, 76.4, 15.6, 4.5, 0.7, 2.8),
        (4920, 65.1, 23.1, 5.3, 1.1, 5.8),
        (7800, 50.4, 32.9, 6.0, 1.5, 9.3),
        (10680, 37.5, 42.7, 6.0, 1.9, 12.0),
        (15030, 25.9, 49.1, 5.9, 2.2, 17.0),
        (22620, 14.0, 57.4, 5.1, 2.6, 21.0),
        (36420, 4.5, 63.1, 3.8, 2.9, 25.7),
    ]
)


def isomerisation(t: Any, k1: float, k2: float, k3: float, k4: float, k5: float) -> Any:
    def rhs(t: Any, y: Any) -> list[Any]:
        pinene, _, alloocimene, _, dimer = y
        joined = k4 * alloocimene - k5 * dimer
        lost = k3 * alloocimene
        return [-(k1 + k2) * pinene, k1 * pinene, k2 * pinene - lost - joined, lost, joined]

    return cubafit.integrate(rhs, [100, 0, 0, 0, 0], t)


def main(path: str = "pinene.png") -> None:
    fit = cubafit.fit(isomerisation, MINUTES, SHARES, sigma=1, absolute_sigma=False)
    print(fit, end="\n\n")

    minutes = np.linspace(0, 80000, 101)
    design = fit.next_experiments(minutes[1:], n=2)
    print(design, end="\n\n")
    before, after = fit.predict(minutes).std, design.plan.predict(minutes).std
    print(f"Largest standard deviation: {before.max():.3f} before, {after.max():.3f} after")

    band, days = fit.band(minutes), minutes / 1440
    figure, (major, minor, right) = pyplot.subplots(1, 3, figsize=(11, 3.5), layout="constrained")
    for k, name in enumerate(SPECIES):
        ax = major if SHARES[k].max() > 10 else minor
        ax.plot(MINUTES / 1440, SHARES[k], "osD^v"[k], color=f"C{k}", markersize=4, label=name)
        ax.plot(days, band.value[k], color=f"C{k}", linewidth=1)
        lower, upper = band.lower[k], band.upper[k]
        ax.fill_between(days, lower, upper, where=lower <= upper, color=f"C{k}", alpha=0.3, lw=0)
    for ax, which in ((major, "Major"), (minor, "Minor")):
        ax.set(xlabel="time (days)", ylabel="share (%)", title=f"{which} species, with 95 % bands")
        ax.legend(frameon=False, fontsize="small")
    right.plot(days, before.max(axis=0), color="0.5", label=f"{len(MINUTES)} samples")
    right.plot(days, after.max(axis=0), label="with two more")
    right.plot(
        design.x / 1440, after.max(axis=0)[1:][design.indices], "oC3", label="when to take them"
    )
    right.set(
        xlabel="time (days)", ylabel="largest standard deviation (%)", title="The next experiment"
    )
    right.legend(frameon=False)
    figure.savefig(path, dpi=90)
    print(f"Saved the plot as {path}")


if __name__ == "__main__":
    main(*sys.argv[1:])

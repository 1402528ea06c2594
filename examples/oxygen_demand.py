"""Six points that fix a plateau far less well than its standard error says.

Usage: python examples/oxygen_demand.py [plot.png]
"""

import sys

import numpy as np

import cubafit

# Biochemical oxygen demand (mg/l) after some days: Marske (1967), in Bates and Watts (1988).
DAYS = [1, 2, 3, 4, 5, 7]
MEASURED = [8.3, 10.3, 19.0, 16.0, 15.6, 19.8]


def demand(day: np.ndarray, plateau: float, rate: float) -> np.ndarray:
    return plateau * (1 - np.exp(-rate * day))


def main(path: str = "oxygen_demand.png") -> None:
    fit = cubafit.fit(demand, DAYS, MEASURED)
    print(fit, end="\n\n")
    figure = fit.plot_parameters()
    figure.axes[0].set(xlabel="plateau (mg/l)", ylabel="rate (1/day)")
    figure.savefig(path, dpi=100)
    print(f"Saved the plot as {path}")


if __name__ == "__main__":
    main(*sys.argv[1:])

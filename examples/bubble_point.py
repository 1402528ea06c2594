"""Fits NRTL to the boiling temperatures of ethanol and water, and predicts the vapour.

The temperature has no formula: it is where the partial pressures add up to the pressure.

Usage: python examples/bubble_point.py [plot.png]
"""

import runpy
import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import pyplot

import cubafit

DATA = runpy.run_path(str(Path(__file__).with_name("ethanol_water.py")))
PRESSURE, KELVIN, LIQUID, VAPOUR = (DATA[k] for k in ("PRESSURE", "KELVIN", "LIQUID", "VAPOUR"))
ALPHA = 0.3


def partial_pressures(x1: Any, kelvin: Any, b12: float, b21: float) -> tuple[Any, Any]:
    """Of ethanol and of water, in kPa."""

    def activity(own: Any, other: Any, there: Any, back: Any) -> Any:
        g, h = np.exp(-ALPHA * there), np.exp(-ALPHA * back)
        exponent = back * (h / (own + other * h)) ** 2 + there * g / (other + own * g) ** 2
        return own * np.exp(other**2 * exponent)

    t12, t21 = b12 / kelvin, b21 / kelvin
    ethanol, water = DATA["saturation_pressures"](kelvin)
    return activity(x1, 1 - x1, t12, t21) * ethanol, activity(1 - x1, x1, t21, t12) * water


def bubble_point(x1: Any, b12: float, b21: float) -> tuple[Any, Any]:
    """The temperature, and the share of ethanol in the first bubble."""
    kelvin = cubafit.root(
        lambda kelvin: sum(partial_pressures(x1, kelvin, b12, b21)) - PRESSURE, bracket=(300, 400)
    )
    return kelvin, partial_pressures(x1, kelvin, b12, b21)[0] / PRESSURE


def main(path: str = "bubble_point.png") -> None:
    # Only the temperatures are fitted. The vapour is left out, to test the prediction against.
    measured = [KELVIN, np.full_like(VAPOUR, np.nan)]
    fit = cubafit.fit(bubble_point, LIQUID, measured, p0=[-50, 600], nan_policy="omit-values")
    print(fit, end="\n\n")
    missed = np.abs(fit.predict(LIQUID).mean[1] - VAPOUR).max()
    print(f"The predicted vapour misses the measured one by at most {missed:.4f}")

    liquid = np.linspace(0, 1, 201) ** 2
    band = fit.band(liquid)
    kelvin, vapour = band.value
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(9.5, 3.6), layout="constrained")
    left.plot(liquid, kelvin, label="liquid, fitted")
    left.plot(vapour, kelvin, label="vapour, predicted")
    left.plot(LIQUID, KELVIN, "oC0", markersize=4, label="liquid, measured")
    left.plot(VAPOUR, KELVIN, "sC1", markersize=4, label="vapour, measured but not fitted")
    left.set(
        xlabel="mole fraction of ethanol", ylabel="temperature (K)", title=f"At {PRESSURE} kPa"
    )
    left.legend(frameon=False)
    lower, upper = band.lower[0] - kelvin, band.upper[0] - kelvin
    right.fill_between(liquid, lower, upper, where=lower <= upper, alpha=0.3, lw=0)
    right.axhline(0, linewidth=1)
    right.plot(LIQUID, fit.residuals[0], "o", markersize=4)
    right.set(xlabel="mole fraction of ethanol in the liquid", ylabel="residual (K)")
    right.set_title("Residuals and the 95 % confidence band")
    figure.savefig(path, dpi=90)
    print(f"Saved the plot as {path}")


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Fits NRTL to ethanol–water equilibria, and plans the next three measurements.

Usage: python examples/ethanol_water.py [plot.png]
"""

import sys

import numpy as np
from matplotlib import pyplot

import cubafit

# Boiling temperature (K) and mole fractions of ethanol in liquid and vapour, at 101.3 kPa:
# Kamihama et al. (2012).
PRESSURE = 101.3
KELVIN, LIQUID, VAPOUR = np.transpose(
    [
        (368.18, 0.018, 0.180),
        (360.50, 0.079, 0.418),
        (359.70, 0.090, 0.441),
        (357.27, 0.147, 0.510),
        (355.38, 0.244, 0.567),
        (354.55, 0.311, 0.589),
        (354.11, 0.353, 0.604),
        (353.45, 0.425, 0.627),
        (352.96, 0.488, 0.652),
        (352.39, 0.570, 0.688),
        (352.11, 0.616, 0.713),
        (351.82, 0.670, 0.736),
        (351.64, 0.711, 0.760),
        (351.37, 0.802, 0.819),
        (351.30, 0.835, 0.844),
        (351.27, 0.869, 0.873),
        (351.26, 0.901, 0.900),
        (351.26, 0.914, 0.912),
        (351.27, 0.922, 0.920),
        (351.29, 0.940, 0.937),
        (351.35, 0.972, 0.969),
    ]
)


def saturation_pressures(kelvin: np.ndarray) -> list[np.ndarray]:
    """Of ethanol and of water, in kPa."""
    constants = (66.39624472, -7122.3, -7.1424, 2.89e-6), (66.74124472, -7258.2, -7.3037, 4.17e-6)
    return [np.exp(a + b / kelvin + e * np.log(kelvin) + f * kelvin**2) for a, b, e, f in constants]


def activity_coefficients() -> np.ndarray:
    """Of ethanol and of water, for an ideal vapour."""
    ethanol, water = saturation_pressures(KELVIN)
    return PRESSURE * np.array([VAPOUR / LIQUID / ethanol, (1 - VAPOUR) / (1 - LIQUID) / water])


def main(path: str = "ethanol_water.png") -> None:
    model = cubafit.models.NRTL(alpha=0.3, outputs="both")
    x = np.array([LIQUID, KELVIN])
    gammas = activity_coefficients()
    fit = cubafit.fit(model, x, gammas, p0=[-50, 600], noise="proportional", sigma="per-output")
    print(fit, end="\n\n")

    # At this pressure a mixture boils at one temperature, so the candidates lie on a curve. It
    # ends at the boiling points of water and ethanol.
    liquid = np.linspace(0.01, 0.99, 99)
    kelvin = np.interp(liquid, [0, *LIQUID, 1], [373.12, *KELVIN, 351.44])
    candidates = np.array([liquid, kelvin])
    design = fit.next_experiments(candidates, n=3)
    print(design, end="\n\n")

    before, after = fit.predict(candidates).variance, design.plan.predict(candidates).variance
    print(f"Largest variance: {before.max():.2e} before, {after.max():.2e} after")

    figure, panels = pyplot.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    for k, (ax, name) in enumerate(zip(panels, ("γ of ethanol", "γ of water"), strict=True)):
        ax.plot(
            liquid,
            np.sqrt(before[k]),
            "--",
            color="0.4",
            zorder=3,
            label=f"{len(LIQUID)} measurements",
        )
        ax.plot(liquid, np.sqrt(after[k]), label="with three more")
        ax.plot(
            design.x[0], np.sqrt(after[k, design.indices]), "oC3", label="where to measure them"
        )
        ax.set(xlabel="mole fraction of ethanol", ylabel=f"standard deviation of {name}")
    panels[0].legend(frameon=False)
    figure.savefig(path, dpi=90)
    print(f"Saved the plot as {path}")


if __name__ == "__main__":
    main(*sys.argv[1:])

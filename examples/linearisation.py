"""A case where linearisation misleads: NRTL, planned with measurements at the dilute ends only.

The model, design and noise are the factorial NRTL case of Bubel et al.

Usage: python examples/linearisation.py [plot.png]
"""

import sys

import numpy as np
from matplotlib import pyplot

import cubafit

LIQUID = [0.01, 0.01, 0.99, 0.99, 0.01, 0.01, 0.99, 0.99, 0.01]
KELVIN = [298.15, 373.15, 298.15, 373.15, 298.15, 373.15, 298.15, 373.15, 298.15]


def main(path: str = "linearisation.png") -> None:
    plan = cubafit.plan(cubafit.models.NRTL(), [LIQUID, KELVIN], [-173.4982, -61.8175], sigma=0.1)
    liquid = np.linspace(0, 1, 101)
    x = [liquid, np.full_like(liquid, 335.15)]
    linear, default = plan.predict(x, "linear"), plan.predict(x)
    truth = plan.predict(x, "monte-carlo", samples=2**18, seed=1)
    for name, found in (("linearised", linear), ("default", default), ("Monte Carlo", truth)):
        print(f"{name:12} largest std {found.std.max():.4f} from {found.n_refits} refits")

    figure, ax = pyplot.subplots(figsize=(6.4, 3.2), layout="constrained")
    ax.plot(liquid, linear.std, color="C3", label="linearised")
    ax.plot(liquid, default.std, color="C0", label="cubafit")
    ax.plot(liquid[::5], truth.std[::5], "ok", markersize=3.5, label="Monte Carlo (truth)")
    ax.set(xlabel="mole fraction", ylabel="standard deviation", xlim=(0, 1), ylim=(0, None))
    ax.set_title("Uncertainty of an activity coefficient (NRTL, 9 points)", fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, loc="upper right")
    figure.savefig(path, dpi=100)
    print(f"Saved the plot as {path}")


if __name__ == "__main__":
    main(*sys.argv[1:])

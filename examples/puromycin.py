"""Fits the Puromycin data, and compares three answers to "how uncertain is the curve?".

Usage: python examples/puromycin.py [plot.png]
"""

import importlib.util
import sys
import time

import numpy as np

import cubafit

# Reaction rate (counts/min²) against substrate concentration (ppm) in treated cells: Treloar
# (1974), in Bates and Watts (1988), Nonlinear Regression Analysis and Its Applications.
CONC = [0.02, 0.02, 0.06, 0.06, 0.11, 0.11, 0.22, 0.22, 0.56, 0.56, 1.10, 1.10]
OBSERVED = [76, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200]


def rate(conc: np.ndarray, vm: float, k: float) -> np.ndarray:
    return vm * conc / (k + conc)


def compare_methods(fit: cubafit.Fit) -> None:
    at = [0.02, 0.06, 0.2, 0.5, 1.1]
    columns = [["conc", *(f"{conc:g}" for conc in at), "refits", "time / ms"]]
    methods = {"linearised": "linear", "cubature": "auto", "Monte Carlo": "monte-carlo"}
    for title, method in methods.items():
        start = time.perf_counter()
        prediction = fit.predict(at, method)
        milliseconds = 1e3 * (time.perf_counter() - start)
        deviations = (f"{std:.4f}" for std in prediction.std)
        columns.append([title, *deviations, str(prediction.n_refits), f"{milliseconds:.1f}"])

    print("Standard deviation of the fitted rate")
    for label, *cells in zip(*columns, strict=True):
        print(label.ljust(9) + "".join(cell.rjust(13) for cell in cells))


def save_plot(fit: cubafit.Fit, path: str) -> None:
    ax = fit.plot()
    ax.set(title="Puromycin", xlabel="concentration (ppm)", ylabel="rate (counts/min²)")
    ax.figure.savefig(path, dpi=120)
    print(f"Saved the plot as {path}")


def main(path: str = "puromycin.png") -> None:
    fit = cubafit.fit(rate, CONC, OBSERVED)
    print(fit, end="\n\n")
    compare_methods(fit)
    print()
    if importlib.util.find_spec("matplotlib"):
        save_plot(fit, path)
    else:
        print("Skipped the plot, because matplotlib is not installed")


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Refits of everyday models with special functions or complex numbers, beside a curve_fit loop."""

import warnings
from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy.optimize import curve_fit

import cubafit
from problems.everyday import MODELS
from speed.report import Figure, digits, print_figures, print_row
from speed.timing import least_times

TARGETS = {"voigt": 100, "voigt_by_faddeeva": 100, "rc_circuit": 300, "randles": 300}
OTHERS = ("several_peaks", "stretched_profile", "airy_pattern", "gamma_survival", "progress_curve")
SAMPLES, FEW, ACCURACY = 16384, 128, 1e-5


def gain(name: str) -> float:
    """The noise is 1 % of the largest value. curve_fit has its loosest accurate tolerance."""
    model, x, params = MODELS[name]
    sigma, seeds = 0.01 * np.abs(model(x, *params)).max(), count(1)

    def flat(x, *params):
        """Real and imaginary parts in turn, as cubafit orders its noise."""
        return np.asarray(model(x, *params)).view(float)

    def variance(found):
        return np.var([flat(x, *each) for each in found], axis=0)

    fitted = flat(x, *params)
    data = fitted + sigma * cubafit.rules.sobol(fitted.size, FEW).points

    def loop(tolerance):
        options = {"ftol": tolerance, "xtol": 1e-14, "check_finite": False}
        return [curve_fit(flat, x, y, params, **options)[0] for y in data]

    def refit(samples, seed):
        plan = cubafit.plan(model, x, params, sigma=sigma)
        return plan.refit("monte-carlo", samples=samples, seed=seed, threads=1).params

    exact = variance(loop(1e-14))
    errors = {10.0**-k: np.abs(variance(loop(10.0**-k)) / exact - 1).max() for k in range(3, 11)}
    tolerance = next((key for key in errors if errors[key] <= ACCURACY), 1e-10)
    own_error = np.abs(variance(refit(FEW, 0)) / exact - 1).max()
    ours, theirs = least_times(lambda: refit(SAMPLES, next(seeds)), lambda: loop(tolerance))
    ours, theirs = 1e6 * ours / SAMPLES, 1e6 * theirs / FEW
    times = f"{digits(ours)} ({own_error:.0e})", f"{digits(theirs)} ({errors[tolerance]:.0e})"
    print_row(f"{name} ({x.size}, {len(params)})", *times, digits(theirs / ours))
    return theirs / ours


def figures() -> Iterator[Figure]:
    print_row("model (n, p)", "traced", "curve_fit", "gain")
    print_row("---", *["---:"] * 3)
    gains = {name: gain(name) for name in (*TARGETS, *OTHERS)}
    for name, target in TARGETS.items():
        yield f"{name}, traced over curve_fit", gains[name], "≥", target
    plans = (cubafit.plan(*everyday, sigma=1) for everyday in MODELS.values())
    yield "of 60 models, those that trace", sum(p.backend == "traced" for p in plans), "≥", 57


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_figures(list(figures()))

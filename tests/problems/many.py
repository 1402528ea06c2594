"""Simulated plates and images, with their true parameters."""

import numpy as np

DOSES = np.linspace(-4.5, 4.5, 10)
PIXELS = np.indices((5, 5)).reshape(2, -1).astype(float)
CURVE_START, SPOT_START = [100, 0, 0, 1], [500, 2, 2, 1, 10]


def logistic(x, top, bottom, log_ec50, slope):
    return bottom + (top - bottom) / (1 + np.exp(slope * (x - log_ec50)))


def spot(x, height, across, up, width, background):
    return height * np.exp(-((x[0] - across) ** 2 + (x[1] - up) ** 2) / (2 * width**2)) + background


def by_drug(x, top, bottom, log_ec50, slope):
    return logistic(x["dose"], top, bottom, log_ec50, slope)


def curves(count, sigma=5.0, seed=0):
    rng = np.random.default_rng(seed)
    true = rng.uniform([90, -5, -1.5, 0.7], [110, 10, 1.5, 2], (count, 4))
    return logistic(DOSES, *true.T[..., None]) + rng.normal(0, sigma, (count, len(DOSES))), true


def spots(count, seed=0):
    rng = np.random.default_rng(seed)
    true = rng.uniform([400, 1.5, 1.5, 0.9, 5], [600, 2.5, 2.5, 1.2, 15], (count, 5))
    return spot(PIXELS, *true.T[..., None]) + rng.normal(0, 10, (count, PIXELS.shape[1])), true


def drugs(count, sigma=3.0, seed=0):
    """One long table. The curves share their plateaus. Also gives each point's group."""
    rng = np.random.default_rng(seed)
    groups, doses = np.repeat(np.arange(count), len(DOSES)), np.tile(DOSES, count)
    own = rng.uniform([-1.5, 0.8], [1.5, 1.6], (count, 2))[groups].T
    x = {"dose": doses, "drug": np.array([f"d{k}" for k in groups])}
    return x, logistic(doses, 100, 5, *own) + rng.normal(0, sigma, len(doses)), groups


def written_out(groups):
    """The joint model of `drugs`, with its slopes after its midpoints, as curve_fit needs it."""
    count = groups.max() + 1

    def model(doses, top, bottom, *own):
        own = np.array(own)
        return logistic(doses, top, bottom, own[:count][groups], own[count:][groups])

    return model

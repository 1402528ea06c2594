"""Refits of piecewise models end at minima, on a corner or beside it."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import cubafit
from problems.hard import knee

X = np.linspace(0, 10, 15)
BOUNDS = {"slope": (0.47, 1)}


def capped(x, start, slope, corner):
    """Its corners are curved surfaces in the parameters."""
    return np.minimum(start * np.exp(slope * x / 3), corner / 2)


def vee(x, start, slope, corner):
    return start + slope * np.abs(x - corner)


@pytest.mark.parametrize(
    ("model", "bounds"),
    [(knee, None), (capped, None), (vee, None), (knee, BOUNDS), (vee, BOUNDS)],
)
def test_no_nearby_parameters_fit_better(model, bounds):
    params, sigma, count = np.array([1, 0.5, 6.1]), 0.3, 2048
    plan = cubafit.plan(model, X, params, sigma=sigma, bounds=bounds)
    refits = plan.refit("monte-carlo", samples=count, threads=1)
    data = model(X, *params) + sigma * cubafit.rules.sobol(len(X), count).points

    def cost(at):
        return np.sum((data - model(X, *at.T[..., None])) ** 2, axis=1) / sigma**2

    assert np.sum(refits.status == "singular") > 10 and refits.n_failed == 0
    least, rng = cost(refits.params), np.random.default_rng(0)
    for step in 3e-5 * plan.stderr * rng.normal(size=(300, 3)):
        moved = refits.params + step
        moved[:, 1] = np.clip(moved[:, 1], *(bounds or {}).get("slope", (-np.inf, np.inf)))
        assert np.max(least - cost(moved)) < 1e-6

    again = cubafit.plan(model, X, params, sigma=sigma, bounds=bounds)
    assert_array_equal(again.refit("monte-carlo", samples=count, threads=2).params, refits.params)


def test_a_refit_on_a_knees_corner_has_it_at_a_point():
    refits = cubafit.plan(knee, X, [1, 0.5, 6.1], sigma=0.3).refit("monte-carlo", samples=1024)
    corners = refits.params[refits.status == "singular", 2]
    assert len(corners) > 10 and np.abs(corners[:, None] - X).min(axis=1).max() < 1e-5

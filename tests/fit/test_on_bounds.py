"""Components that a bound switches off, and points at which a slope is infinite."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import cubafit
from toolbox import allow_slow, both_backends, on

pytestmark = [allow_slow, pytest.mark.filterwarnings("ignore::cubafit.AccuracyWarning")]
unidentified = pytest.mark.filterwarnings("ignore:the data cannot identify")

X, SIGMA = np.arange(12.0), 0.1


def noise(seed):
    return np.random.default_rng(seed).normal(0, SIGMA, len(X))


def peak(x, a, m, s, c):
    return a * np.exp(-0.5 * ((x - m) / s) ** 2) + c


SHAPE = {"m": (4, 7), "s": (1, 2)}
# The model, its start and bounds, and the value of its first parameter that switches it off.
ABSENT = {
    "peak": (peak, [0.3, 5, 1.5, 1], {"a": (0, None), **SHAPE}, 0),
    "fraction": (
        lambda x, f, m, s, c: peak(x, 1 - f, m, s, c),
        [0.7, 5, 1.5, 1],
        {"f": (0, 1), **SHAPE},
        1,
    ),
    "no other bounds": (peak, [0.3, 5, 1.5, 1], {"a": (0, None)}, 0),
}


@pytest.mark.filterwarnings("ignore:.*no better than a constant")
@unidentified
@both_backends
@pytest.mark.parametrize(("model", "start", "bounds", "off"), ABSENT.values(), ids=ABSENT)
def test_an_absent_component_has_not_run_away(backend, model, start, bounds, off):
    y = peak(X, -1, 5.5, 2, 1) + noise(0)
    fit = cubafit.fit(on(backend, model), X, y, start, bounds=bounds)
    assert fit.converged and fit.params[0] == off
    assert fit.params[-1] == pytest.approx(y.mean())


@pytest.mark.parametrize("least", [0, 1e-9, 1e-4])
def test_nor_has_it_in_refits(least):
    bounds = {"a": (least, None), **SHAPE}
    plan = cubafit.plan(peak, X, [0.03, 5, 1.5, 1], sigma=SIGMA, bounds=bounds)
    refits = plan.refit("monte-carlo", samples=1024)
    absent = refits.params[:, 0] == least
    assert absent.sum() > 50 and set(refits.status[absent]) == {"on_bound"}


def test_a_runaway_is_still_one_beside_a_bound():
    """For convex data the best saturating curve is a line, whose offset would be negative."""
    with pytest.warns(cubafit.IdentifiabilityWarning) as caught:
        fit = cubafit.fit(
            lambda x, a, k, c: a * x / (k + x) + c,
            X,
            X**1.2,
            [9, 5, 1],
            bounds={"k": (0, None), "c": (0, None)},
        )
    assert not fit.converged and fit.params[2] == 0
    assert any("a and k ran away" in str(each.message) for each in caught)


def power(x, a, t, b):
    return a * (x - t) ** b


def weibull(x, s, t, k):
    return 5 * (1 - np.exp(-(((x - t) / s) ** k)))


def hill(x, a, t, k):
    return a / (1 + ((x - t) / k) ** 0.7)


# The model, the truth, and a start at which a slope is infinite.
STEEP_STARTS = {
    "power": (power, [2, -0.5, 0.6], [1, 0, 0.5]),
    "root": (lambda x, a, t: a * np.sqrt(x - t), [2, -0.5], [1, 0]),
    "threshold": (lambda x, a, t: a * np.sqrt(np.maximum(x - t, 0)), [2, 2.4], [1, 3]),
    "weibull": (weibull, [3, -0.5, 0.8], [2, 0, 0.7]),
    "hill": (hill, [5, -1, 3], [4, 0, 2]),
    "diffusion": (lambda x, c, d: c + np.sqrt(d * x), [1, 2], [1, 0]),
    "both ends": (lambda x, a, s, t: a * np.sqrt((x - s) * (t - x)), [1, -0.5, 12], [2, 0, 11]),
}


@pytest.mark.parametrize(("model", "true", "start"), STEEP_STARTS.values(), ids=STEEP_STARTS)
@pytest.mark.parametrize("solver", ["auto", "native"])
def test_a_fit_may_start_where_a_slope_is_infinite(model, true, start, solver):
    y = model(X, *true) + noise(1) / 5
    expected, _ = optimize.curve_fit(model, X, y, true, xtol=1e-13, ftol=1e-13)
    assert_allclose(cubafit.fit(model, X, y, start, solver=solver).params, expected, rtol=1e-5)


EDGES = {
    "power": (power, [2, 0, 0.6]),
    "weibull": (weibull, [3, 0, 0.7]),
    "hill": (hill, [5, 0, 3]),
}
edges = pytest.mark.parametrize(("model", "true"), EDGES.values(), ids=EDGES)
BEFORE_THE_DATA = {"t": (None, 0)}


@edges
@pytest.mark.parametrize("inward", [False, True])
def test_a_fit_ends_on_such_a_bound_only_if_the_minimum_is_there(model, true, inward):
    """The first residual decides, for beside the bound its slope outweighs all others."""
    y, rise = model(X, *true) + noise(3) / 5, np.sign(model(1, *true) - model(0, *true))
    y[0] = model(0, *true) + rise * (0.1 if inward else -0.1)

    def with_root(x, first, root, last):
        return model(x, first, -(root**2) * inward, last)

    (first, root, last), *_ = optimize.leastsq(
        lambda p: with_root(X, *p) - y, [true[0], 0.1, true[2]], xtol=1e-13, ftol=1e-13
    )
    for t in (0, -1):
        fit = cubafit.fit(model, X, y, [true[0], t, true[2]], bounds=BEFORE_THE_DATA)
        assert_allclose(fit.params, [first, -(root**2) * inward, last], rtol=1e-4, atol=1e-12)


@edges
@pytest.mark.parametrize("t", [0, -0.01])
def test_refits_reach_such_a_bound(model, true, t):
    plan = cubafit.plan(model, X, [true[0], t, true[2]], sigma=SIGMA, bounds=BEFORE_THE_DATA)
    refits = plan.refit("monte-carlo", samples=512)
    assert refits.n_failed == 0 and (refits.params[:, 1] == 0).any()
    assert np.isfinite(plan.predict(X).std).all()


def test_a_band_has_width_at_the_point_of_infinite_slope():
    """A tiny change of t lifts the curve there and nowhere else, so one observation decides."""
    plan = cubafit.plan(power, X, [2, 0, 0.4], sigma=SIGMA, bounds=BEFORE_THE_DATA)
    assert tuple(plan.band(0, method="profile")) == pytest.approx((0, 1.96 * SIGMA), abs=2e-3)

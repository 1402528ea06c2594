"""A gap in y leaves a residual out, and the model still sees all of x."""

import itertools
import pickle

import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal
from scipy.integrate import odeint

import cubafit
from toolbox import allow_slow

matplotlib.use("Agg")
pytestmark = allow_slow

N, TRUE, START, SIGMA = 16, (5, 0.7), (4, 1), 0.05
T = np.linspace(0.1, 4, N)
GAP = np.isin(np.arange(N), [0, 4, 5, 6, N - 1])
BACKGROUND = np.cos(7 * T)


def decay(t, a, k):
    return a * np.exp(-k * t)


def blurred(t, a, k):
    return np.convolve(decay(t, a, k), [0.2, 0.5, 0.3])[: len(t)]


def summed(t, a, k):
    return np.cumsum(decay(t, a, k))


def on_background(t, a, k):
    return decay(t, a, k) + BACKGROUND


def from_first(t, a, k):
    return decay(t - t[0], a, k)


def filtered(t, a, k):
    return signal.lfilter([0.5], [1, -0.5], decay(t, a, k))


def both(t, a, k):
    return np.array([summed(t, a, k), on_background(t, a, k)])


def solved(t, a, k):
    return odeint(lambda y, _: -k * y, a, np.r_[0, t])[1:, 0]


def models(*chosen):
    return pytest.mark.parametrize("model", chosen)


def observe(model):
    values = model(T, *TRUE)
    return values + np.random.default_rng(5).normal(0, SIGMA, values.shape)


def with_gaps(model):
    y = np.where(GAP, np.nan, observe(model))
    return cubafit.fit(model, T, y, START, nan_policy="omit")


def by_scipy(model, sigma=None):
    def kept(_, *params):
        return model(T, *params)[..., ~GAP].ravel()

    return optimize.curve_fit(kept, None, observe(model)[..., ~GAP].ravel(), START, sigma=sigma)


def gradients(model, params):
    """Of shape (n, p), by a complex step."""
    return np.transpose([model(T, *(params + 1e-20j * e)).imag * 1e20 for e in np.eye(2)])


@models(blurred, summed, on_background, from_first, filtered, both)
@pytest.mark.parametrize("gap", ["NaN in y", "masked y", "NaN in sigma", "masked sigma"])
def test_the_fit_is_that_of_the_whole_model(model, gap):
    y = observe(model)
    hidden, options = np.broadcast_to(GAP, y.shape), {"nan_policy": "omit"} if "NaN" in gap else {}

    def hide(values):
        return np.where(hidden, np.nan, values) if options else np.ma.array(values, mask=hidden)

    if "sigma" in gap:
        options = {**options, "sigma": hide(np.ones(y.shape)), "absolute_sigma": False}
    fit = cubafit.fit(model, T, y if "sigma" in gap else hide(y), START, **options)
    params, covariance = by_scipy(model)
    assert_allclose(fit.params, params, rtol=1e-6)
    assert_allclose(fit.covariance, covariance, rtol=1e-4)
    assert fit.n_omitted == GAP.sum()


@models(blurred, from_first)
def test_a_covariance_loses_the_rows_and_columns_of_the_gaps(model):
    pattern = 0.6 ** abs(np.subtract.outer(range(N), range(N)))
    y = np.ma.array(observe(model), mask=GAP)
    fit = cubafit.fit(model, T, y, START, sigma=pattern, absolute_sigma=False)
    params, covariance = by_scipy(model, pattern[~GAP][:, ~GAP])
    assert_allclose(fit.params, params, rtol=1e-6)
    assert_allclose(fit.covariance, covariance, rtol=1e-4)


@models(blurred, summed, on_background, from_first)
def test_predictions_fill_the_gaps_also_after_pickling(model):
    params, covariance = by_scipy(model)
    slopes, fit = gradients(model, params), with_gaps(model)
    for found in (fit.predict(T), pickle.loads(pickle.dumps(fit)).predict(T, "sigma-points")):
        assert_allclose(found.value, model(T, *params), rtol=1e-5)
        assert_allclose(found.variance, np.diag(slopes @ covariance @ slopes.T), rtol=0.02)
    assert f"to {N - GAP.sum()} observations" in fit.summary()


@models(blurred, on_background)
def test_the_plot_draws_the_model_that_was_fitted(model):
    ax = with_gaps(model).plot()
    (curve,) = (line for line in ax.lines if line.get_label() == "fit")
    assert_allclose(curve.get_xydata().T, [T, model(T, *by_scipy(model)[0])], rtol=1e-5)
    matplotlib.pyplot.close(ax.figure)


@models(blurred, summed, on_background, from_first)
def test_the_next_experiments_are_the_best_for_the_whole_model(model):
    slopes = gradients(model, by_scipy(model)[0])

    def information(added):
        rows = np.vstack([slopes[~GAP], slopes[list(added)]])
        return np.linalg.det(rows.T @ rows)

    best = max(itertools.combinations_with_replacement(range(N), 2), key=information)
    design = with_gaps(model).next_experiments(T, 2, criterion="D", method="linear")
    assert_allclose(np.sort(design.x), T[list(best)])


def without_x(model, index):
    x = np.where(np.arange(N) == index, np.nan, T)
    return cubafit.fit(model, x, observe(model), START, nan_policy="omit")


@pytest.mark.parametrize(
    ("model", "index"), [(blurred, 5), (summed, 0), (summed, 5), (filtered, 5), (from_first, 0)]
)
def test_a_missing_x_that_changes_the_model_is_named(model, index):
    with pytest.warns(cubafit.AccuracyWarning, match="cannot see the points"):
        without_x(model, index)


@pytest.mark.parametrize(
    ("model", "index"), [(decay, 0), (solved, 0), (solved, 5), (summed, N - 1), (from_first, 5)]
)
def test_a_missing_x_that_changes_nothing_is_not(model, index):
    assert without_x(model, index).n_omitted == 1


@pytest.mark.parametrize(
    "neighbour",
    [lambda u: np.roll(u, 1), lambda u: np.roll(u, -1), lambda u: np.diff(u, prepend=0)],
)
def test_a_missing_x_is_named_where_only_its_neighbour_reads_it(neighbour):
    u = np.array([1, 4, 2, 9, 3, 7, 1, 5, 8, 2.0])
    y = 2 * u + 0.5 * neighbour(u) + 0.01 * np.cos(2 * np.arange(10))
    u[3] = np.nan
    with pytest.warns(cubafit.AccuracyWarning, match="cannot see the points"):
        cubafit.fit(lambda u, a, k: a * u + k * neighbour(u), u, y, [2, 0.5], nan_policy="omit")

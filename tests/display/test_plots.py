"""What the plots draw, read back from their axes."""

import sys

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import cubafit
from toolbox import CONC, OBSERVED, P0, rate

X = np.array([0.0, 1, 2, 3])
NOISE = np.array([0.1, -0.1, -0.1, 0.1])  # orthogonal to every line, so it is the residual
GRID = np.reshape(np.meshgrid([1.0, 2, 3], [10.0, 20], indexing="ij"), (2, -1))


def line(x, a, b):
    return a + b * x


def product(x, a):
    return a * x[0] * x[1]


@pytest.fixture
def fit():
    return cubafit.fit(line, X, 1 + 2 * X + NOISE, sigma=0.2)


def drawn(ax, label):
    (found,) = (artist for artist in ax.lines if artist.get_label() == label)
    return found.get_xydata().T


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_fit_shows_data_curve_bands_and_residuals(fit):
    ax = fit.plot(level=0.6827)
    assert_allclose(drawn(ax, "data"), [X, 1 + 2 * X + NOISE])
    x, y = drawn(ax, "fit")
    assert_allclose(y, 1 + 2 * x)
    assert legend(ax) == ["fit", "68.27 % confidence", "68.27 % prediction", "data"]
    for band, added in zip(ax.collections, (0, 1), strict=True):
        x, y = band.get_paths()[0].vertices.T
        std = 0.2 * np.sqrt(added + 1 / 4 + (x - 1.5) ** 2 / 5)
        assert_allclose(np.abs(y - 1 - 2 * x), std, rtol=1e-3)
    assert_allclose(ax.figure.axes[1].lines[-1].get_ydata(), NOISE / 0.2)


def test_the_x_label_can_be_set_and_stands_below_the_residuals(fit):
    ax = fit.plot()
    pyplot.xlabel("dose")
    ax.figure.canvas.draw()
    assert ax.get_xlabel() == "dose"
    ticks = ax.figure.axes[1].get_xticklabels()[1].get_window_extent()
    label = ax.xaxis.label.get_window_extent()
    assert 0 < label.y0 < label.y1 < ticks.y0


def test_the_curve_is_dense_where_the_data_are():
    x = np.geomspace(1e-3, 1e3, 4)
    grid, _ = drawn(cubafit.fit(line, x, x + NOISE).plot(), "fit")
    assert np.sum(grid < 0.1) > 20


def test_uneven_noise_has_no_prediction_band():
    fit = cubafit.fit(line, X, X + NOISE, sigma=1 + X, absolute_sigma=True)
    assert legend(fit.plot()) == ["fit", "95 % confidence", "data"]


def test_each_output_has_its_curve():
    ax = cubafit.fit(lambda x, a, b: (a * x, b + x), X, [2 * X + NOISE, 5 + X + NOISE]).plot()
    assert_allclose(drawn(ax, "output 1"), [X, 5 + X + NOISE])
    x, y = ax.lines[1].get_xydata().T
    assert_allclose(y, 5 + x)


def test_an_input_that_is_held_still_gives_a_curve():
    ax = cubafit.fit(product, [np.full(4, 3.0), X], 6 * X + NOISE).plot()
    x, y = drawn(ax, "fit")
    assert_allclose(y, 6 * x, atol=1e-12)
    assert ax.get_xlabel() == "x1"


def test_each_label_has_its_curve():
    def slopes(x, a, b):
        return np.where(x["batch"] == "new", a, b) * x["dose"]

    x = {"batch": ["new"] * 4 + ["old"] * 4, "dose": np.tile(X, 2)}
    fit = cubafit.fit(slopes, x, np.r_[X + NOISE, 3 * X + NOISE], sigma=0.1)
    ax = fit.plot()
    assert ax.get_xlabel() == "dose"
    assert_allclose(drawn(ax, "old"), [X, 3 * X + NOISE])
    assert_allclose(ax.lines[1].get_ydata(), 3 * ax.lines[1].get_xdata())
    assert_allclose(drawn(fit.predict(x).plot(), "new"), [X, 0.1 * X / np.sqrt(14)], atol=1e-9)


def test_two_inputs_give_observed_against_fitted():
    y = 2 * GRID[0] * GRID[1]
    residuals = np.array([2, -1, 0, 0, 0, 0])
    ax = cubafit.fit(product, GRID, y + residuals).plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("fitted", "observed")
    assert_allclose(drawn(ax, "data"), [y, y + residuals])


def test_prediction_along_one_input_is_in_order_and_starts_at_zero(fit):
    ax = fit.predict([3, 0, 1.5]).plot()
    assert_allclose(ax.lines[0].get_xydata().T, [[0, 1.5, 3], 0.2 * np.sqrt([0.7, 0.25, 0.7])])
    assert ax.get_ylim()[0] == 0


def test_prediction_on_a_grid_is_a_map_of_the_largest_output():
    plan = cubafit.plan(lambda x, a: (0 * a * x[0], product(x, a)), GRID[:, :2], [1], sigma=1)
    ax = plan.predict(GRID[:, ::-1]).plot()
    expected = np.outer([10, 20], [1, 2, 3]) / np.hypot(10, 20)
    assert_allclose(np.reshape(ax.collections[0].get_array(), (2, 3)), expected)
    assert ax.figure.axes[1].get_ylabel() == "standard deviation, largest output"


def test_scattered_points_are_coloured():
    x = np.array([[1.0, 2, 3, 4], [1, 3, 5, 7]])
    (dots,) = cubafit.plan(product, GRID[:, :2], [1], sigma=1).predict(x).plot().collections
    assert_allclose(dots.get_offsets(), x.T)
    assert_allclose(dots.get_array(), x[0] * x[1] / np.hypot(10, 20))


def test_derived_quantities_are_bars(fit):
    bars = fit.propagate(lambda a, b: (a, b)).plot().patches
    assert_allclose([bar.get_height() for bar in bars], 0.2 * np.sqrt([0.7, 0.2]))


def test_design_marks_its_points_and_their_repeats(fit):
    ax = fit.next_experiments(np.linspace(0, 10, 11), 2).plot()
    assert drawn(ax, "existing points")[0].tolist() == X.tolist()
    assert drawn(ax, "new points")[0].tolist() == [10]
    assert [text.get_text() for text in ax.texts] == ["×2"]


def test_design_for_one_point_is_shown_among_its_candidates():
    ax = cubafit.optimal_design(line, [1, 1], X, 2, sigma=1, at=6).plot()
    x, std = ax.lines[0].get_xydata().T
    assert x.tolist() == [*X, 6]
    assert_allclose(std, np.hypot(1 - x / 3, x / 3))


def test_design_with_two_inputs_is_marked_on_the_map():
    ax = cubafit.optimal_design(product, [1], GRID, 1, sigma=1).plot()
    assert drawn(ax, "new points").tolist() == [[3], [20]]


def test_plots_use_the_given_axes(fit):
    for result in (fit, fit.predict(X), fit.next_experiments(X)):
        _, (_, given) = pyplot.subplots(1, 2, layout="constrained")
        assert result.plot(given) is given
        assert given.lines
    assert len(pyplot.get_fignums()) == 3


def test_a_refusal_leaves_no_figure_behind(fit):
    x = np.arange(12.0).reshape(3, 4)
    with pytest.raises(cubafit.InputError, match="3 vary"):
        cubafit.plan(lambda x, a: a * x[0] * x[1] * x[2], x, [1], sigma=1).predict(x).plot()
    with pytest.raises(cubafit.InputError, match="level"):
        fit.plot(level=95)
    assert not pyplot.get_fignums()


def test_missing_matplotlib_is_explained(fit, monkeypatch):
    monkeypatch.delitem(sys.modules, "cubafit._display.plots", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="plots need matplotlib"):
        fit.plot()


@pytest.mark.parametrize("noise", ["proportional", "poisson"])
def test_noise_that_follows_the_mean_has_a_prediction_band_and_scaled_residuals(noise):
    fit = cubafit.fit(rate, CONC, OBSERVED, P0, noise=noise)
    ax = fit.plot()
    assert "95 % prediction" in [text.get_text() for text in ax.get_legend().get_texts()]
    assert ax.figure.axes[1].lines[1].get_ydata() == pytest.approx(fit.residuals / fit.sigma)

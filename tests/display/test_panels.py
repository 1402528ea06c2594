"""Panels, names, scales and legends."""

import numpy as np
import pandas
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import cubafit
from toolbox import allow_slow, line, rate

T = np.linspace(0, 10, 12)
WIGGLE = np.cos(2.5 * np.arange(200))
DOSES = np.array([0, 0.01, 0.1, 0.3, 1, 3, 10, 100])
ODD = ["_ctl", "cost_$_per_$"]


def main_axes(ax):
    return [each for each in ax.figure.axes if "residual" not in each.get_ylabel()]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def dots(ax):
    return [each for each in ax.lines if each.get_linestyle() == "None"]


def unlike(t, a, b):
    return 1e3 * a * t, 1e-3 * b * t


def unlike_fit(y=None):
    given = np.array(unlike(T + 0.1 * WIGGLE[:12], 1, 1))
    return cubafit.fit(unlike, T, y(given) if y else given, [1, 1], sigma="per-output")


def by_group(slopes, labels):
    x = {"t": np.tile(T, len(slopes)), "group": np.repeat(labels, 12)}
    y = np.outer(slopes, T).ravel() + 0.01 * np.resize(WIGGLE, 12 * len(slopes))
    return cubafit.fit(lambda x, a: a * x["t"], x, y, [1], per={"a": "group"})


def assert_hides_no_data(ax):
    ax.figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    for each in ax.lines:
        pixels = each.get_transform().transform(each.get_xydata())
        assert box.padded(2).count_contains(pixels) == 0
        assert ax.bbox.padded(1).count_contains(pixels) == len(pixels)


class TestPanels:
    @pytest.mark.parametrize("layout", ["own", None, "constrained"])
    def test_unlike_outputs_fill_one_each(self, layout):
        given = None if layout == "own" else pyplot.subplots(2, layout=layout)[1][1]
        ax = unlike_fit().plot(given)
        assert given in (None, ax) and pyplot.gca() is ax
        ax.figure.draw_without_rendering()
        first, second = main_axes(ax)[-2:]
        assert first is ax and not first.get_tightbbox().overlaps(second.bbox)
        for k, each in enumerate((first, second)):
            assert each.get_ylabel() == f"output {k}"
            assert np.ptp(dots(each)[0].get_ydata()) > np.ptp(each.get_ylim()) / 2
            assert each.xaxis.label.get_window_extent().y0 > 0
            assert given is None or each.bbox.y1 < ax.figure.axes[0].bbox.y0

    def test_an_inset_gets_all_outputs(self):
        inset = pyplot.subplots()[1].inset_axes((0.2, 0.2, 0.6, 0.6))
        assert unlike_fit().plot(inset) is inset and len(dots(inset)) == 2

    def test_like_groups_share_one_and_an_unlike_one_has_its_own(self):
        first, second = main_axes(by_group([1, 100, 2], ["a", "b", "c"]).plot())
        assert legend(first)[-2:] == ["a", "c"] and second.get_title() == "b"
        assert_allclose(dots(second)[0].get_ydata(), 100 * T, atol=0.011)

    def test_many_groups_have_one_each_on_one_scale(self):
        axes = main_axes(by_group(1 + np.arange(7) / 10, np.arange(7)).plot())
        assert [ax.get_title() for ax in axes] == [f"group = {k}" for k in range(7)]
        assert len({ax.get_ylim() for ax in axes}) == 1

    def test_a_crowd_of_groups_loses_no_point(self):
        (ax,) = main_axes(by_group(1 + np.arange(30) / 10, np.arange(30)).plot())
        assert sum(len(each.get_xdata()) for each in dots(ax)) == 30 * 12

    def test_experiments_under_a_few_conditions_have_a_curve_each(self):
        x = {"dose": np.repeat([2.5, 4], 12), "time": np.tile(T, 2)}
        y = x["dose"] * x["time"] + 0.01 * WIGGLE[:24]
        ax = cubafit.fit(lambda x, a: a * x["dose"] * x["time"], x, y).plot()
        assert ax.get_xlabel() == "time" and legend(ax)[-2:] == ["dose = 2.5", "dose = 4"]
        assert_allclose(ax.lines[1].get_ydata(), 4 * ax.lines[1].get_xdata(), rtol=1e-3)

    def test_predictions_and_many_fits_keep_unlike_outputs_apart(self):
        assert len(unlike_fit().predict(T).plot().figure.axes) == 2
        y = [unlike(T + 0.1 * WIGGLE[:12], a, 1) for a in (1, 2)]
        figure = cubafit.fit_many(unlike, T, y, [1, 1], sigma="per-output").plot()
        assert [ax.get_ylim()[1] > 1 for ax in figure.axes] == [True, False, True, False]

    def test_an_open_band_fills_the_panel_and_flattens_nothing(self):
        with pytest.warns(cubafit.IdentifiabilityWarning):
            ax = cubafit.fit(line, [0, 1], [1, 3]).plot()
        low, high = ax.get_ylim()
        assert -5 < low < 1 and 3 < high < 9
        assert np.ptp(ax.collections[0].get_paths()[0].vertices[:, 1]) > high - low


class TestNames:
    def test_from_the_argument_of_the_model(self):
        assert cubafit.fit(rate, DOSES, rate(DOSES, 2, 1)).plot().get_xlabel() == "c"

    def test_from_series_and_columns_and_they_stay_text(self):
        x, y = (pandas.Series(v, name=name) for v, name in zip((T, T), ODD[::-1], strict=True))
        fit = cubafit.fit(line, x, y + WIGGLE[:12])
        assert (fit.plot().get_xlabel(), pyplot.gca().get_ylabel()) == tuple(ODD[::-1])
        assert fit.predict(T).plot().get_xlabel() == ODD[1]
        assert fit.next_experiments(T).plot().get_xlabel() == ODD[1]
        fit = unlike_fit(lambda y: pandas.DataFrame(y.T, columns=ODD))
        assert [ax.get_ylabel() for ax in main_axes(fit.plot())] == ODD

    def test_groups_stay_text_in_every_plot(self):
        fit, x = by_group([1, 2], ODD), {"t": np.tile(T, 2), "group": np.repeat(ODD, 12)}
        for ax in (fit.plot(), fit.predict(x).plot(), fit.next_experiments(x).plot()):
            assert set(ODD) <= set(legend(ax))
        bars = fit.predict({"t": 1, "group": ODD}).plot()
        assert set(ODD) <= set(legend(bars))
        assert fit.plot_parameters(samples=64).axes[0].get_ylabel() == f"a[{ODD[1]}]"
        assert main_axes(by_group([1, 100], ODD).plot())[1].get_title() == ODD[1]

    def test_a_caller_can_still_put_mathematics(self):
        ax = cubafit.fit(line, T, T + WIGGLE[:12]).plot()
        assert ax.set_xlabel(r"$\mu$").get_parse_math()


class TestScales:
    @pytest.mark.parametrize(
        ("x", "scale"),
        [
            (DOSES[1:], "log"),
            (np.array([1.0, 10, 100]), "log"),
            (DOSES, "symlog"),
            (np.linspace(0, 10, 200), "linear"),
            (np.r_[1e-6, T[1:]], "linear"),
            (np.r_[-0.01, DOSES], "linear"),
        ],
    )
    def test_x_is_logarithmic_if_it_fills_decades(self, x, scale):
        ax = cubafit.fit(rate, x, rate(x, 2, 1) + 0.01 * WIGGLE[: len(x)], [2, 1]).plot()
        assert ax.get_xscale() == scale
        assert_hides_no_data(ax)

    def test_a_zero_dose_stands_beside_the_least_one(self):
        x = 1e-9 * DOSES
        ax = cubafit.fit(rate, x, rate(DOSES, 2, 1) + 0.01 * WIGGLE[:8], [2, 1e-9]).plot()
        zero, least, tenfold = ax.transData.transform(dots(ax)[0].get_xydata())[:3, 0]
        assert 0.5 < (least - zero) / (tenfold - least) < 1.5
        assert ax.get_xticks()[0] == 0

    def test_a_narrow_peak_reaches_its_height(self):
        def peak(x, height, centre):
            return height * np.exp(-((x - centre) ** 2))

        x = np.linspace(0, 1000, 2000)
        ax = cubafit.fit(peak, x, peak(x, 1, 333) + 0.01 * np.resize(WIGGLE, 2000), [1, 333]).plot()
        assert ax.lines[0].get_ydata().max() > 0.97
        assert ax.collections[0].get_paths()[0].vertices[:, 1].max() > 0.97

    def test_dates(self):
        days = np.datetime64("2024-03-01") + np.arange(12)
        fit = cubafit.fit(line, days, T + WIGGLE[:12])
        assert (dots(fit.plot())[0].get_xdata() == days).all()
        assert fit.predict(days).plot().lines[0].get_xdata()[-1] == days[-1]
        assert cubafit.fit(line, days - days[0], T).plot().get_xlabel() == "x (days)"

    def test_units_and_complex_values(self):
        units = pytest.importorskip("astropy.units")
        y = (T + 1j * (2 * T + WIGGLE[:12]) + WIGGLE[1:13]) * units.V
        ax = cubafit.fit(lambda t, a, b: (a + 1j * b) * t, T * units.ms, y).plot()
        assert ax.get_xlabel() == "t (ms)"
        assert [each.get_ylabel() for each in main_axes(ax)] == ["real (V)", "imaginary (V)"]


@pytest.mark.parametrize("size", [(6.4, 4.8), (3, 2.5)])
@pytest.mark.parametrize(
    "model",
    [
        lambda x, a: a * x,
        lambda x, a: a * (10 - x),
        lambda x, a: a * (x - 5) ** 2,
        lambda x, a: a * np.sin(4 * x),
    ],
    ids=["rise", "fall", "valley", "everywhere"],
)
def test_a_legend_hides_no_data(model, size):
    x = np.linspace(0, 10, 150)
    fit = cubafit.fit(model, x, model(x, 1) + 0.1 * WIGGLE[:150], [1])
    assert_hides_no_data(fit.plot(pyplot.subplots(figsize=size)[1]))


def test_outliers_are_ringed_also_after_a_gap():
    y = T + 0.1 * WIGGLE[:12]
    y[[2, 7]] = np.nan, 30
    ax = cubafit.fit(line, T, y, loss="cauchy", nan_policy="omit").plot()
    assert dots(ax)[1].get_xydata().tolist() == [[T[7], 30]] and "outlier" in legend(ax)


@allow_slow
def test_a_model_that_couples_its_points_is_drawn_at_those_of_each_group():
    x = {"t": np.tile(T, 2), "group": np.repeat(["a", "b"], 12)}

    def summed(x, a):
        return a * np.cumsum(x["t"]) * np.where(x["group"] == "a", 1, 0.5)

    fit = cubafit.fit(summed, x, summed(x, 1) + 0.01 * WIGGLE[:24], [1])
    assert_allclose(fit.plot().lines[1].get_ydata(), summed(x, *fit.params)[12:])


class TestParameters:
    def test_the_ellipse_holds_its_share_of_the_refits_of_a_linear_model(self):
        plan = cubafit.plan(line, T, [1, 2], sigma=0.5)
        (ax,) = plan.plot_parameters(level=0.9).axes
        design = np.c_[np.ones(12), T] / 0.5

        def squares(points):
            return np.sum(((points - [1, 2]) @ design.T) ** 2, axis=1)

        assert_allclose(squares(ax.lines[0].get_xydata()), -2 * np.log(0.1))
        inside = squares(np.asarray(ax.collections[0].get_offsets())) < -2 * np.log(0.1)
        assert inside.mean() == pytest.approx(0.9, abs=0.02)
        box = ax.get_legend().get_window_extent()
        assert box.count_contains(ax.transData.transform(ax.collections[0].get_offsets())) == 0

    def test_each_pair_of_free_parameters_has_a_panel(self):
        def cubic(x, a, b, c, d):
            return a + b * x + c * x**2 + d * x**3

        plan = cubafit.plan(cubic, T, [1, 1, 1, 1], sigma=1, fixed={"b": 1})
        axes = plan.plot_parameters(samples=64).axes
        assert [(ax.get_xlabel(), ax.get_ylabel()) for ax in axes] == [
            ("", "c"),
            ("a", "d"),
            ("c", ""),
        ]
        assert plan.plot_parameters("d", samples=64).axes[0].get_ylabel() == "density"
        with pytest.raises(cubafit.InputError, match="names has 'b', but the free"):
            plan.plot_parameters(["a", "b"])

    def test_what_is_not_identified_has_no_ellipse(self):
        with pytest.warns(cubafit.IdentifiabilityWarning):
            plan = cubafit.plan(lambda x, a, b: a * b * x, T, [1, 2], sigma=1)
        assert legend(plan.plot_parameters(samples=64).axes[0])[1:] == ["estimate"]


@pytest.mark.parametrize("count", [2, 7])
def test_a_design_marks_each_point_for_its_own_group(count):
    labels = list("gfedcba"[:count])
    fit = by_group(np.ones(count), labels)
    candidates = {"t": np.tile(T, count), "group": np.repeat(labels, 12)}
    ax = fit.next_experiments(candidates, count, criterion="D", method="linear").plot()
    curves = [each for own in ax.figure.axes for each in own.lines if each.get_label() in labels]
    assert [each.get_label() for each in curves] == labels
    for curve in curves:  # each slope is best measured once more at the far end
        new = [each for each in dots(curve.axes) if each.get_label() == "new points"]
        own = [each for each in new if count == 7 or each.get_color() == curve.get_color()]
        assert [list(each.get_xdata()) for each in own] == [[10]]
        assert not curve.axes.texts  # which would count repeats


def test_a_parameter_of_a_joint_fit_stands_for_all_its_values():
    (ax,) = by_group([1, 2], ODD).plot_parameters(["a"], samples=64).axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == tuple(f"a[{label}]" for label in ODD)


def test_refits_do_not_pass_a_parameter_for_identified():
    with pytest.warns(cubafit.IdentifiabilityWarning):
        fit = cubafit.fit(lambda t, a, b, c: a * b * t + c, T, T + WIGGLE[:12], [1, 1, 1])
    (ax,) = fit.plot_parameters(["a", "c"], samples=64).axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a (not identified)", "c")


def test_an_offset_does_not_cover_the_name_of_a_parameter():
    y = 6.5628e-7 + 1e-11 * (T + WIGGLE[:12])
    figure = cubafit.fit(lambda t, centre, b, c: centre + b * t + c * t**2, T, y).plot_parameters()
    figure.canvas.draw()
    axis = figure.axes[1].xaxis
    assert not axis.label.get_window_extent().overlaps(axis.get_offset_text().get_window_extent())


def test_long_labels_stay_apart():
    labels = [f"a compound with a very long name, batch {k}" for k in "AB"]
    fits = cubafit.fit_many(line, T, dict.fromkeys(labels, T + WIGGLE[:12]))
    assert [ax.get_title().replace("\n", " ") for ax in fits.plot().axes] == labels
    figure = by_group([1, 2, 3], ["short", *labels]).plot_parameters(samples=64)
    figure.canvas.draw()
    upper, lower = (ax.yaxis.label.get_window_extent() for ax in figure.axes[:2])
    assert not upper.overlaps(lower)

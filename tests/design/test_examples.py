"""The scripts in examples/ run without a warning, and show what they claim."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import image, pyplot
from numpy.testing import assert_allclose

from problems import classic

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives what a script prints."""

    def script(name):
        path = tmp_path / "plot.png"
        monkeypatch.setattr(sys, "argv", [name, str(path)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        assert image.imread(path).std() > 0
        return capsys.readouterr().out

    pyplot.switch_backend("Agg")
    yield script
    pyplot.close("all")


def test_puromycin_gives_the_published_fit(run):
    assert re.search(r"vm +212\.7 .* 6\.9\nk +0\.0641 .* 0\.0083\n", run("puromycin.py"))


def test_the_oxygen_demand_has_a_skewed_interval(run):
    assert "14.0 to 38.5" in run("oxygen_demand.py")


def test_the_gallery_names_its_axes(run):
    run("plots.py")
    assert {"dose (µM)", "date", "frequency (Hz)"} <= {ax.get_xlabel() for ax in pyplot.gcf().axes}


def test_puromycin_runs_without_matplotlib(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    runpy.run_path(str(EXAMPLES / "puromycin.py"))["main"]()
    assert "Skipped the plot" in capsys.readouterr().out


def test_three_more_measurements_lower_the_variance(run):
    before, after = re.search(r"(\S+) before, (\S+) after", run("ethanol_water.py")).groups()
    assert float(after) < float(before) / 2


def test_dnase_reads_four_samples_off_its_curve(run):
    rows = re.findall(r"^ *([\d.]+) +([\d.]+) +([\d.]+) +([\d.]+)$", run("dnase.py"), re.MULTILINE)
    _, lower, value, upper = np.array(rows, float).T
    # Run 4's standards with the densities around each reading.
    assert np.all(value > [0.048, 0.39, 3.1, 6.25]) and np.all(value < [0.195, 0.79, 6.25, 12.5])
    assert np.all((lower < value) & (value < upper))


def test_dnase_runs_apart_and_jointly(run):
    printed = run("dnase_runs.py")
    assert "11 converged" in printed
    assert 0.9 < float(re.search(r"shared slope is ([\d.]+)", printed)[1]) < 1.07


def test_the_typed_equilibria_are_the_published_ones():
    example, data = runpy.run_path(str(EXAMPLES / "ethanol_water.py")), classic.ethanol_water()
    assert_allclose([example["LIQUID"], example["KELVIN"]], data.x)
    assert_allclose(example["activity_coefficients"](), data.y)


def test_pinene_gives_the_published_fit_and_a_better_plan(run):
    printed = run("pinene.py")
    assert "Sum of squares: 19.8722" in printed
    before, after = re.search(r"(\S+) before, (\S+) after", printed).groups()
    assert float(after) < float(before) / 2


def test_the_typed_shares_of_pinene_are_the_published_ones():
    example, data = runpy.run_path(str(EXAMPLES / "pinene.py")), classic.pinene()
    assert_allclose([example["MINUTES"], *example["SHARES"]], [data.x, *data.y], rtol=0)


def test_boiling_temperatures_alone_predict_the_measured_vapour(run):
    assert float(re.search(r"at most (\S+)", run("bubble_point.py")).group(1)) < 0.015


def test_the_bubble_point_uses_the_same_nrtl():
    example = runpy.run_path(str(EXAMPLES / "bubble_point.py"))
    pure = example["DATA"]["saturation_pressures"](350.0)
    found = example["partial_pressures"](0.25, 350.0, -60, 650)
    gammas = classic.nrtl_both((0.25, 350.0), -60, 650)
    assert_allclose(found, [0.25 * gammas[0] * pure[0], 0.75 * gammas[1] * pure[1]])


def test_linearisation_misleads_and_the_default_does_not(run):
    linear, default, truth = map(float, re.findall(r"std (\S+)", run("linearisation.py")))
    assert linear > 3 * truth
    assert default == pytest.approx(truth, rel=0.01)

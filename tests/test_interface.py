"""The public names, their docstrings, and the Python examples of the manual."""

import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import cubafit
from toolbox import CONC, OBSERVED, P0, rate

ROOT = Path(__file__).parents[1]
PUBLIC = {
    cubafit: "AccuracyWarning Band CubafitWarning Design Fit FitError Fits IdentifiabilityWarning "
    "InputError LocalMinimumWarning Plan Prediction RefitWarning Refits Rule SlowModelWarning "
    "build_info fit fit_many get_include integrate models noise optimal_design plan root rules",
    cubafit.models: "Exponential NRTL Quadratic",
    cubafit.noise: "Binomial Combined Constant LogNormal Poisson Power Proportional",
    cubafit.rules: "Rule lu_darmofal mcnamee_stenger sigma_points sobol",
}
REFITTED = "method n_failed n_refits warnings"
PLAN = (
    "backend backend_reason band correlation covariance intervals names noise params "
    "plot_parameters predict propagate refit sigma stderr summary to_frame warnings"
)
FIT = (
    "aic bic converged dof invert log_likelihood minima n_omitted next_experiments outliers plot "
    "residuals rss"
)


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def documented():
    found = {"cubafit": cubafit}
    for module, names in PUBLIC.items():
        for name in names.split():
            found[name] = thing = getattr(module, name)
            if inspect.isclass(thing):
                own = {key: vars(thing).get(key) for key in public(thing)}
                found |= {f"{name}.{k}": v for k, v in own.items() if inspect.isfunction(v)}
    return found


@pytest.fixture(autouse=True)
def no_figures_remain():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.mark.parametrize("module", PUBLIC, ids=lambda module: module.__name__)
def test_the_names_of_modules(module):
    assert set(module.__all__) - {"__version__"} == set(PUBLIC[module].split())
    assert public(module) - {"Any", "NamedTuple", "np", "InputError"} <= set(module.__all__)


def test_the_names_of_results():
    fit = cubafit.fit(rate, CONC, OBSERVED, P0)
    for result, names in [
        (cubafit.plan(rate, CONC, P0, sigma=1), PLAN),
        (fit, f"{PLAN} {FIT}"),
        (
            cubafit.fit_many(rate, CONC, [OBSERVED], P0),
            "backend backend_reason band intervals labels loc names params plot predict propagate "
            "rss sigma status stderr to_frame warnings",
        ),
        (fit.refit(), f"{REFITTED} names params status weights"),
        (fit.band(1), f"{REFITTED} kind level lower to_frame upper value"),
        (fit.next_experiments([1, 2]), f"{REFITTED} criterion indices plan plot value x"),
        (
            fit.predict(1),
            f"{REFITTED} bias covariance error mean plot skewness std to_frame value variance",
        ),
    ]:
        assert public(result) == set(names.split())


@pytest.mark.parametrize("name", documented())
def test_every_public_name_has_an_example_that_runs(name):
    """The examples continue the one in the package's docstring."""
    names = {"cubafit": cubafit, "np": np, "rate": rate, "conc": CONC, "observed": OBSERVED}
    names["fit"] = cubafit.fit(rate, CONC, OBSERVED, P0)
    names["fits"] = cubafit.fit_many(rate, CONC, {"fresh": OBSERVED, "aged": OBSERVED / 2}, P0)
    text = documented()[name].__doc__ or ""
    examples = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    assert examples.examples
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    assert runner.run(examples, out=report.append).failed == 0, "".join(report)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_the_python_blocks_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    blocks = list(re.finditer(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
    assert len(blocks) == len(re.findall(r"```py", text))
    for block in blocks:
        same_line_numbers = "\n" * text.count("\n", 0, block.start(1))
        exec(compile(same_line_numbers + block[1], page, "exec"), names)

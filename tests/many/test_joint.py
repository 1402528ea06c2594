"""A joint fit is the model written out by hand, whatever the number of its groups."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import curve_fit

import cubafit
from problems.many import CURVE_START, by_drug, drugs, logistic, written_out
from toolbox import CONC, OBSERVED, allow_slow, rate

PER = {"log_ec50": "drug", "slope": "drug"}
X, Y, GROUPS = drugs(3)
FIT = cubafit.fit(by_drug, X, Y, CURVE_START, per=PER)
SIZES = pytest.mark.parametrize("count", [3, 14])  # dense, and by blocks


def by_masks(count):
    def model(x, top, bottom, *own):
        masks = [x["drug"] == f"d{k}" for k in range(count)]
        middle, slope = (
            sum(v * m for v, m in zip(part, masks, strict=True))
            for part in (own[:count], own[count:])
        )
        return logistic(x["dose"], top, bottom, middle, slope)

    return model


def test_puromycin_with_a_shared_half_saturation():
    # Bates and Watts 1988, table 3.5: 166.6 for untreated cells, 42.0 more if treated, K = 0.058.
    untreated = [67, 51, 84, 86, 98, 115, 131, 124, 144, 158, 160]
    x = {"conc": np.r_[CONC, CONC[:11]], "state": ["treated"] * 12 + ["untreated"] * 11}
    fit = cubafit.fit(rate, x, np.r_[OBSERVED, untreated], per={"vm": "state"})
    assert fit.names == ("vm[treated]", "vm[untreated]", "k")
    assert fit.backend == "traced"
    assert_allclose(fit.params, [208.6, 166.6, 0.058], rtol=1e-3)
    assert fit.propagate(lambda vm, k: vm["treated"] - vm["untreated"]).value == pytest.approx(
        42, abs=0.05
    )


@pytest.mark.parametrize("count", [3, 14, 100])
@pytest.mark.parametrize("p0", [CURVE_START, None])
def test_against_curve_fit(count, p0):
    x, y, groups = drugs(count)
    fit = cubafit.fit(by_drug, x, y, p0, per=PER, bounds={"slope": (0, None)})
    params, covariance = curve_fit(
        written_out(groups), x["dose"], y, fit.params + 0.3 * fit.stderr, ftol=1e-14
    )
    assert np.all(abs(fit.params - params) < 1e-4 * fit.stderr)
    assert np.all(abs(fit.covariance - covariance) < 1e-4 * np.outer(fit.stderr, fit.stderr))
    assert 0.7 < fit.sigma / 3 < 1.3


CASES = {
    "plain": {},
    "fixed": {"fixed": {"top": 100}},
    "proportional": {"noise": cubafit.noise.Combined(0.02)},
    "huber": {"loss": "huber"},
    "correlated": {"absolute_sigma": False},
    "shuffled": {},
}


@SIZES
@pytest.mark.filterwarnings("ignore::cubafit.AccuracyWarning")
@pytest.mark.parametrize("case", CASES)
def test_refits_and_bands_are_those_of_the_model_by_hand(case, count):
    x, y, _ = drugs(count, 1.5)
    options = dict(CASES[case])
    if case == "correlated":
        options["sigma"] = 0.3 ** abs(np.subtract.outer(range(len(y)), range(len(y))))
    if case == "shuffled":
        order = np.argsort(x["dose"], kind="stable")
        x, y = {key: column[order] for key, column in x.items()}, y[order]
    joint = cubafit.fit(by_drug, x, y, CURVE_START, per=PER, **options)
    hand = cubafit.fit(by_masks(count), x, y, [100, 0] + [0] * count + [1] * count, **options)
    assert hand.backend == joint.backend == "traced"
    assert np.all(abs(joint.params - hand.params) <= 1e-4 * hand.stderr)
    assert_allclose(joint.stderr, hand.stderr, rtol=1e-4)
    refits = [fit.refit("monte-carlo", samples=64).params for fit in (joint, hand)]
    assert np.all(abs(refits[0] - refits[1]) <= 5e-3 * hand.stderr)

    at = {"dose": [0.3, -1, 2, 0.3], "drug": ["d2", "d0", "d2", "d1"]}
    ours, theirs = joint.predict(at, rtol=0.03), hand.predict(at, "monte-carlo", samples=8192)
    assert_allclose(ours.variance, theirs.variance, rtol=0.07)
    for own, other in [
        (at, at),
        (
            lambda top, bottom, log_ec50, slope: log_ec50["d0"] - log_ec50["d2"],
            lambda *p: p[2] - p[4],
        ),
    ]:
        wanted = hand.band(other, method="profile")
        width = wanted.upper - wanted.lower
        assert np.all(abs(joint.band(own, method="profile").upper - wanted.upper) < 2e-3 * width)
        assert np.all(abs(joint.band(own).upper - wanted.upper) < 0.15 * width)


def test_a_band_of_many_rows_samples():
    x, y, _ = drugs(14)
    fit = cubafit.fit(by_drug, x, y, CURVE_START, per=PER)
    at = {"dose": np.tile(np.linspace(-3, 3, 40), 14), "drug": x["drug"][::10].repeat(40)}
    band, profile = fit.band(at), fit.band(at, method="profile")
    assert band.method == "monte-carlo"
    assert np.all(abs(band.lower - profile.lower) < 0.06 * (profile.upper - profile.lower))


@pytest.mark.parametrize("count", [3, 30])
def test_crossed_columns_are_a_linear_model(count):
    rng = np.random.default_rng(0)
    wells, plates = np.indices((count, 4, 2)).reshape(3, -1)[:2]
    x = pandas.DataFrame({"t": rng.normal(size=len(wells)), "well": wells, "plate": plates})
    design = np.c_[np.eye(4)[plates], np.eye(count)[wells] * x.t.to_numpy()[:, None]]
    y = design @ rng.normal(0, 5, 4 + count) + rng.normal(size=len(wells))
    fit = cubafit.fit(
        lambda x, a, b: a + b * x["t"], x, y, per={"a": "plate", "b": "well"}, sigma=1
    )
    assert fit.names[3:5] == ("a[3]", "b[0]")
    assert_allclose(fit.params, np.linalg.lstsq(design, y, rcond=None)[0], atol=1e-8)
    assert_allclose(fit.covariance, np.linalg.inv(design.T @ design), atol=1e-10)
    assert_allclose(
        fit.intervals(method="profile").upper, fit.params + 1.959964 * fit.stderr, atol=1e-3
    )


@SIZES
def test_groups_far_apart_are_found_without_a_start(count):
    def peak(x, height, place, width):
        return height * np.exp(-(((x - place) / width) ** 2))

    rng = np.random.default_rng(1)
    places, groups = rng.uniform(10, 90, count), np.arange(count).repeat(80)
    x = {"at": np.tile(np.linspace(0, 100, 80), count), "sample": groups}
    y = rng.normal(peak(x["at"], 10, places[groups], 3), 0.3)
    fit = cubafit.fit(peak, x, y, per={"place": "sample"})
    assert_allclose(fit.params[1:-1], places, atol=0.3)


@SIZES
def test_a_group_that_says_too_little_harms_no_other(count):
    x, y, groups = drugs(count)
    kept = (groups > 0) | (np.arange(len(y)) == 4)
    others = cubafit.fit(by_drug, {k: c[10:] for k, c in x.items()}, y[10:], CURVE_START, per=PER)
    with pytest.warns(cubafit.IdentifiabilityWarning, match=r"log_ec50\[d0\] and slope\[d0\]"):
        fit = cubafit.fit(
            by_drug, x, np.where(kept, y, np.nan), CURVE_START, per=PER, nan_policy="omit"
        )
    assert_allclose(np.delete(fit.stderr, [2, 2 + count]), others.stderr, rtol=1e-4)


@pytest.mark.parametrize("count", [3, 25])
def test_an_equation_with_two_outputs_and_gaps(count):
    def exact(x, dose, k):
        return [dose * np.exp(-k * x["t"]), dose * -np.expm1(-k * x["t"])]

    def solved(x, dose, k):
        return cubafit.integrate(lambda t, y: [-k * y[0], k * y[0]], [dose, 0], x["t"])

    rng, subjects = np.random.default_rng(2), np.arange(count).repeat(6)
    x = {"t": rng.uniform(0.2, 3, len(subjects)), "subject": subjects}
    y = rng.normal(exact(x, 10, rng.uniform(0.5, 1.5, count)[subjects]), 0.1)
    y[0, ::4] = np.nan
    fits = [
        cubafit.fit(f, x, y, per={"k": "subject"}, nan_policy="omit-values")
        for f in (exact, solved)
    ]
    assert fits[1].backend == "traced"
    assert np.all(abs(fits[1].params - fits[0].params) < 1e-3 * fits[0].stderr)
    bands = [fit.band({"t": 1, "subject": 2}).upper for fit in fits]
    assert_allclose(*bands, atol=2e-3)


@allow_slow
@pytest.mark.parametrize(
    "model",
    [
        lambda x, top, bottom, log_ec50, slope: by_drug(x, float(top), bottom, log_ec50, slope),
        lambda x, top, bottom, log_ec50, slope: (
            bottom + (top - bottom) / (1 + math.exp(slope * (x["dose"] - log_ec50)))
        ),
    ],
)
def test_a_model_that_is_called_back(model):
    fit = cubafit.fit(model, X, Y, CURVE_START, per=PER)
    assert fit.backend == "python"
    assert_allclose(fit.params, FIT.params, atol=1e-5)
    at = {"dose": 0.5, "drug": "d1"}
    assert_allclose(fit.predict(at, "linear").std, FIT.predict(at, "linear").std, rtol=1e-4)


def test_a_compiled_model():
    model, rng = cubafit.models.Exponential(), np.random.default_rng(3)
    x = {"x": rng.uniform(-1, 1, 30), "run": ["a", "b"] * 15}
    y = np.tile([1, 3], 15) * model(x["x"], 1, 0.8) + rng.normal(0, 1e-3, 30)
    fit = cubafit.fit(model, x, y, per={cubafit.fit(model, [0, 1, 2], [1, 2, 4.1]).names[0]: "run"})
    assert fit.backend == "compiled"
    assert fit.predict({"x": 0.5, "run": "b"}).value == pytest.approx(
        3 * model(0.5, 1, 0.8), abs=0.01
    )


def test_values_by_parameter_and_by_label():
    for p0 in (
        FIT.params,
        {"top": 90, "log_ec50": {"d1": 1}, "slope[d2]": 2},
        pandas.Series(FIT.params, FIT.names),
    ):
        assert cubafit.fit(by_drug, X, Y, p0, per=PER).rss == pytest.approx(FIT.rss)
    held = cubafit.fit(by_drug, X, Y, CURVE_START, per=PER, fixed={"slope": 1.2, "slope[d1]": 1.3})
    assert_array_equal(held.params[-3:], [1.2, 1.3, 1.2])
    with pytest.warns(cubafit.AccuracyWarning, match=r"slope\[d1\] is on its upper bound"):
        cubafit.fit(by_drug, X, Y, [100, 0, 0, 0.6], per=PER, bounds={"slope[d1]": (0, 0.7)})


def test_plans_designs_readings_pickles_and_executors():
    plan = cubafit.plan(by_drug, X, FIT.params, sigma=FIT.sigma, per=PER)
    assert_allclose(plan.covariance, FIT.covariance, rtol=1e-6)
    middle = FIT.params[:2].mean()
    assert FIT.invert(middle, given={"drug": "d1"}).value == pytest.approx(FIT.params[3])
    assert len(FIT.next_experiments(X, 2, method="linear").x["drug"]) == 2
    at = {"dose": [0, 1], "drug": "d1"}
    with ThreadPoolExecutor(2) as pool:
        again = pickle.loads(pickle.dumps(FIT)).predict(at, executor=pool)
    assert_array_equal(again.variance, FIT.predict(at).variance)
    assert "Fit of by_drug" in repr(FIT)


@pytest.mark.parametrize(
    ("use", "words"),
    [
        (lambda: FIT.predict({"dose": [0, 1], "drug": ["d0", "z"]}), "label 'z' at index 1"),
        (lambda: FIT.predict({"dose": [0, 1]}), "must have the columns"),
        (
            lambda: FIT.band(lambda top, bottom, log_ec50, slope: slope["z"]),
            r"g reads slope\['z'\]",
        ),
        (lambda: cubafit.fit(by_drug, X, Y, per={"ec50": "drug"}), "no parameter 'ec50'"),
        (lambda: cubafit.fit(by_drug, X, Y, per={"top": "plate"}), "must name a column"),
        (
            lambda: cubafit.fit(logistic, X["dose"], Y, per={"top": "drug"}),
            "a mapping or a DataFrame",
        ),
        (lambda: cubafit.fit(by_drug, X, Y, per=["top"]), "per must map"),
        (lambda: cubafit.fit(by_drug, X, Y, {"slope": {"z": 1}}, per=PER), "has the label 'z'"),
        (lambda: cubafit.plan(by_drug, X, {"top": 1}, sigma=1, per=PER), "no value for bottom"),
        (
            lambda: cubafit.fit(
                rate, {"c": np.ones(6000), "g": range(6000)}, np.ones(6000), per={"k": "g"}
            ),
            "above the limit",
        ),
    ],
)
def test_mistakes_are_named(use, words):
    with pytest.raises(cubafit.InputError, match=words):
        use()


@pytest.mark.parametrize("name", ["top", "knee"])
def test_a_loop_over_the_points_is_told_what_it_gets(name):
    def model(x, top, knee):
        return [top if dose > knee else top * dose for dose in x["dose"]]

    with pytest.raises((TypeError, ValueError)) as caught:
        cubafit.fit(model, X, Y, [1, 0], per={name: "drug"})
    notes = getattr(caught.value, "__notes__", [])
    if name == "top" or hasattr(caught.value, "add_note"):  # from Python 3.11 on
        assert "a value for each point" in " ".join([str(caught.value), *notes])

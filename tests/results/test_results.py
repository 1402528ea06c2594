"""What fits, plans, predictions, bands and refits offer, and the options that they refuse."""

import copy
import math
import pickle
import time
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cubafit
import reference
from toolbox import CONC, OBSERVED, P0, allow_slow, line, on, rate

AT = np.array([0.05, 0.3, 1.0])


@pytest.fixture(scope="module")
def fit():
    return cubafit.fit(rate, CONC, OBSERVED, P0)


@pytest.fixture(scope="module")
def expected():
    return reference.fit(rate, CONC, OBSERVED, P0)


def test_a_fit_stands_in_for_the_pair_of_curve_fit(fit):
    params, covariance = fit
    assert params is fit[0] is fit.params and covariance is fit[1] is fit.covariance


def test_the_moments_are_those_of_the_refits(fit):
    refits, prediction = fit.refit("lu-darmofal"), fit.predict(AT, "lu-darmofal")
    curves = rate(AT, *refits.params.T[:, :, None])
    centred = curves - refits.weights @ curves
    assert_allclose(prediction.value, rate(AT, *fit.params))
    assert_allclose(prediction.mean, refits.weights @ curves)
    assert_allclose(prediction.bias, prediction.mean - prediction.value, atol=1e-12)
    assert_allclose(prediction.covariance(), centred.T * refits.weights @ centred)
    assert_allclose(prediction.variance, refits.weights @ centred**2)
    assert_allclose(prediction.skewness, refits.weights @ centred**3 / prediction.std**3)
    assert (prediction.method, prediction.n_refits, prediction.n_failed) == ("lu-darmofal", 183, 0)


def test_linearisation_has_no_refits_bias_or_error(fit):
    prediction = fit.predict(AT, "linear")
    assert prediction.n_refits == 0
    assert np.all(prediction.bias == 0) and np.isnan(prediction.error).all()


def test_several_outputs_have_a_row_each():
    plan = cubafit.plan(lambda x, a, b: (a * x, b * x), [3, 4], [1, 2], sigma=[5, 10])
    prediction = plan.predict([1, 2, 3])
    assert_allclose(prediction.std, [[1, 2, 3], [2, 4, 6]], rtol=1e-6)
    block = np.outer([1, 2, 3], [1, 2, 3])
    assert_allclose(prediction.covariance(), np.kron(np.diag([1, 4]), block), atol=1e-5)
    frame = prediction.to_frame()
    assert frame[["output", "x", "value"]].values.tolist()[2:4] == [[0, 3, 3], [1, 1, 2]]
    assert plan.predict(1).std.shape == (2,) and plan.band([1, 2, 3]).lower.shape == (2, 3)


@pytest.mark.parametrize("method", ["linear", "lu-darmofal"])
@pytest.mark.parametrize(
    "g",
    [
        lambda vm, k: vm / k,
        lambda *p: (np.log(p[1]), p[0]),
        lambda vm, k: np.array([vm, k]),
        lambda vm, k: rate(AT, vm, k),
    ],
    ids=["number", "tuple", "array", "curve"],
)
def test_propagate(fit, expected, g, method):
    found, wanted = fit.propagate(g, method), expected.propagate(g, method)
    assert np.shape(found.std) == np.shape(wanted.std)
    assert_allclose([found.mean, found.std], [wanted.mean, wanted.std], rtol=1e-6)


@pytest.mark.parametrize("method", ["linear", "lu-darmofal"])
def test_propagate_calls_back_what_does_not_trace(fit, expected, method):
    found = fit.propagate(lambda vm, k: math.log(k), method)
    assert found.std == pytest.approx(expected.propagate(lambda vm, k: np.log(k), method).std)


@pytest.mark.filterwarnings("ignore:method .* is not to be trusted")
def test_a_quantity_that_raises_for_some_refits_is_nan_and_names_the_exception(fit):
    with pytest.warns(cubafit.AccuracyWarning, match="ValueError"):
        assert np.isnan(fit.propagate(lambda vm, k: math.log(float(k - 0.06)), "reduced").std)


def test_a_point_where_the_model_is_undefined_spoils_no_other():
    plan = cubafit.plan(lambda x, a: a * np.log(x), [np.e], [1], sigma=2)
    with pytest.warns(cubafit.AccuracyWarning, match="NaN"):
        assert_allclose(plan.predict([-1, np.e]).std, [np.nan, 2], rtol=1e-6)


def test_a_negative_variance_is_nan_and_names_a_method_that_works():
    # With κ = −1/2 the rule gives z² a variance of κ.
    plan = cubafit.plan(lambda x, a: a * x, [1], [0], sigma=1)
    with pytest.warns(cubafit.AccuracyWarning) as caught:
        prediction = plan.propagate(lambda a: a**2, "sigma-points", kappa=-0.5)
    assert np.isnan(prediction.variance) and np.isnan(prediction.std)
    assert any("negative" in str(w.message) and "'auto'" in str(w.message) for w in caught)


def test_warnings_point_at_the_users_line_and_stay_with_the_result():
    with pytest.warns(cubafit.AccuracyWarning) as caught:
        fit = cubafit.fit(rate, CONC, OBSERVED, P0, sigma=1)
    assert [(w.filename, str(w.message)) for w in caught] == [(__file__, *fit.warnings)]
    assert "Warning: the residuals contradict" in fit.summary()


def test_the_hierarchy_of_errors_and_warnings():
    assert issubclass(cubafit.InputError, ValueError) and issubclass(cubafit.FitError, RuntimeError)
    for name in ("SlowModel", "Identifiability", "Refit", "Accuracy"):
        assert issubclass(getattr(cubafit, f"{name}Warning"), cubafit.CubafitWarning)


def test_printing(fit):
    assert str(fit) == fit.summary()
    assert "sigma = 10.93, estimated" in str(fit) and "10 degrees of freedom" in str(fit)
    assert len(repr(fit.predict(np.linspace(0, 1, 500))).splitlines()) < 15
    assert "95 % confidence band" in repr(fit.band(AT))
    assert "converged" in repr(fit.refit())
    assert "Prediction" in fit.propagate(lambda vm, k: k)._repr_html_()


@pytest.mark.parametrize(
    "make",
    [
        lambda: cubafit.fit(lambda x, a, b: a * b * x, CONC, OBSERVED),
        lambda: cubafit.plan(lambda x, a, b: x + 0 * a * b, CONC, [1, 1], sigma=1),
        lambda: cubafit.fit(line, CONC, 0 * CONC),
        lambda: cubafit.fit(cubafit.models.Exponential(), [-1, -1, 1, 1], [-1, -2, 2, 3]),
        lambda: cubafit.plan(lambda x, a: np.sqrt(a) * x, [1], [4], sigma=1),
        lambda: cubafit.plan(on("python", rate), CONC, P0, sigma=CONC, fixed={"k": 1}),
    ],
    ids=["product", "no influence", "no noise", "runaway", "failing refits", "called back"],
)
def test_a_summary_of_a_doubtful_result_neither_raises_nor_warns(make):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cubafit.CubafitWarning)
        result = make()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert "Linearisation: " in result.summary()


@allow_slow
@pytest.mark.parametrize(("p", "words"), [(2, "are off by"), (7, "because refits take long")])
def test_a_summary_calls_a_slow_model_no_more_than_three_fits_do(p, words):
    x, calls = np.linspace(0, 1, 20), []

    def growth(x, *terms):
        calls.append(terms)
        time.sleep(2e-4)  # a model that is quicker may be called more often
        return np.exp(np.polyval([float(term) for term in terms], x))

    y = np.exp(x) + np.random.default_rng(0).normal(0, 0.1, 20)
    fit = cubafit.fit(growth, x, y, [0.1] * p)
    of_fit = len(calls)
    assert words in fit.summary()
    assert len(calls) - of_fit <= 3 * of_fit


def test_a_summary_does_not_depend_on_earlier_calls():
    x = np.linspace(0, 10, 15)
    plan = cubafit.plan(lambda x, a, c: a * np.minimum(x, c), x, [0.5, 6.1], sigma=0.3)
    before = plan.summary()
    plan.predict(x)
    assert "are off by" in before and plan.summary() == before


def called_back(x, a, b):
    return float(a) * np.exp(b * x)


def by_name(x, a, b):
    return a * np.exp(b * x["c"])


@allow_slow
@pytest.mark.parametrize("clone", [lambda it: pickle.loads(pickle.dumps(it)), copy.deepcopy])
@pytest.mark.parametrize("model", [cubafit.models.Exponential(), line, called_back, by_name])
def test_results_pickle(model, clone):
    x, at = ({"c": CONC}, {"c": AT}) if model is by_name else (CONC, AT)
    fit = cubafit.fit(model, x, OBSERVED, [100, 1], sigma=OBSERVED, absolute_sigma=False)
    prediction, band = fit.predict(at, "reduced"), fit.band(at, method="reduced")
    assert_array_equal(clone(fit).residuals, fit.residuals)
    assert_allclose(clone(fit).predict(at, "reduced").std, prediction.std, rtol=1e-6)
    assert_allclose(clone(fit).band(at, method="reduced").upper, band.upper, rtol=1e-6)
    assert_allclose(clone(prediction).covariance(), prediction.covariance(), rtol=1e-6)
    for result in (prediction, band, fit.refit("reduced")):
        assert repr(clone(result)) == repr(result)


@pytest.mark.parametrize("g", [lambda vm, k: np.log(k), lambda vm, k: math.log(k)])
def test_a_propagation_pickles_though_its_function_does_not(fit, g):
    found = fit.propagate(g, "reduced")
    assert_allclose(pickle.loads(pickle.dumps(found)).covariance(), [[found.variance]])


REFUSED = {
    "method is 'lu_darmofal'; the valid ones are .*'lu-darmofal'": {"method": "lu_darmofal"},
    "method is 'profile'": {"method": "profile"},
    "no option 'sample'; the valid ones are samples, seed": {"method": "monte-carlo", "sample": 9},
    "no option 'kappa'": {"kappa": 1},
    "samples is 0": {"method": "monte-carlo", "samples": 0},
    "samples is 1;": {"method": "monte-carlo", "samples": 1},
    "samples is 10.5": {"method": "monte-carlo", "samples": 10.5},
    "samples is 1000000000000": {"method": "monte-carlo", "samples": 1e12},
    "seed is -1": {"seed": -1},
    "kappa is -12": {"method": "sigma-points", "kappa": -12},
    "rtol is 0": {"rtol": 0},
    "rtol is NaN": {"rtol": np.nan},
    "threads is 0": {"threads": 0},
    "threads is 1000000": {"threads": 10**6},
    "progress is 'yes'": {"progress": "yes"},
    "executor is a int": {"executor": 4},
    "x is empty": {"x": []},
    "x is NaN at index 1": {"x": [1, np.nan]},
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused_options(fit, message):
    with pytest.raises(cubafit.InputError, match=message):
        fit.predict(**{"x": AT, **REFUSED[message]})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.refit("linear"), "makes no refits"),
        (lambda fit: fit.propagate(3), "must be a function"),
        (lambda fit: fit.propagate(lambda vm, k: np.eye(2)), "flat array"),
        (lambda fit: fit.propagate(lambda vm: vm), "g must take the parameters vm, k"),
        (lambda fit: fit.propagate(lambda k, vm: vm / k), "in the model's order"),
        (lambda fit: fit.band(AT, 95), "level"),
        (lambda fit: fit.band(AT, kind="tolerance"), "'confidence', 'prediction'"),
    ],
)
def test_other_refusals(fit, call, message):
    with pytest.raises(cubafit.InputError, match=message):
        call(fit)


class TestLimits:
    @pytest.mark.parametrize("method", ["lu-darmofal", "mcnamee-stenger"])
    def test_a_full_rule_names_reduced(self, method):
        plan = cubafit.plan(line, np.arange(3200), [1, 1], sigma=1)
        with pytest.raises(cubafit.InputError, match=r"10000000.*'reduced'"):
            plan.predict(1, method)

    def test_returned_refits(self, fit):
        with pytest.raises(cubafit.InputError, match="above the limit"):
            fit.refit("monte-carlo", samples=10**9)

    def test_a_returned_covariance(self, fit):
        with pytest.raises(cubafit.InputError, match="above the limit of 10000"):
            fit.predict(np.linspace(0, 1, 10001), "linear").covariance()

"""x and y as people have them give the clean result, or a message that names the cause."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cubafit
from toolbox import CONC, OBSERVED, P0, allow_slow, both_backends, line, on, rate

pytestmark = allow_slow
X, Y = np.array([3.0, 1, 4, 1, 5, 9, 2, 6]), np.array([8.0, 2, 9, 4, 12, 18, 5, 14])
Z = np.array([2.0, 7, 1, 8, 2, 8, 1, 8])
LINE = np.polynomial.polynomial.polyfit(X, Y, 1)
PLANE = np.linalg.lstsq(np.c_[X, Z], Y, rcond=None)[0]


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


FORMS = {
    "list": lambda v: v.tolist(),
    "tuple": tuple,
    "ints": lambda v: [int(item) for item in v],
    "uint8": lambda v: v.astype(np.uint8),
    "float32": lambda v: v.astype(np.float32),
    "longdouble": lambda v: v.astype(np.longdouble),
    "big-endian": lambda v: v.astype(">f8"),
    "objects": lambda v: v.astype(object),
    "decimals": lambda v: [Decimal(item) for item in v],
    "fractions": lambda v: [Fraction(item) for item in v],
    "read-only": read_only,
    "strided": lambda v: np.repeat(v, 3)[::3],
    "reversed view": lambda v: v[::-1].copy()[::-1],
    "column": lambda v: v[:, None],
    "nested column": lambda v: v[:, None].tolist(),
    "row": lambda v: v[None],
    "series": lambda v: pd.Series(v, index=np.arange(len(v))[::-1] + 5),
    "series by label": lambda v: pd.Series(v, index=[f"s{i % 3}" for i in range(len(v))]),
    "nullable series": lambda v: pd.Series(v).astype("Int64"),
    "categorical": lambda v: pd.Series(v).astype("category"),
    "index": pd.Index,
    "frame": lambda v: pd.DataFrame({"only": v}),
    "nothing masked": np.ma.array,
    "dict values": lambda v: dict(enumerate(v)).values(),
}


@both_backends
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_forms(form, backend):
    options = {"absolute_sigma": False}
    clean = cubafit.fit(on(backend, line), X, Y, sigma=Z, **options)
    fit = cubafit.fit(on(backend, line), form(X), form(Y), sigma=form(Z), **options)
    assert_allclose(fit.params, np.polynomial.polynomial.polyfit(X, Y, 1, w=1 / Z), rtol=1e-8)
    assert (fit.backend, fit.residuals.shape, fit.sigma.shape) == (backend, (8,), (8,))
    assert_array_equal(fit.covariance, clean.covariance)
    assert_array_equal(fit.predict(form(Z), "linear").std, clean.predict(Z, "linear").std)
    plan = cubafit.plan(on(backend, line), form(X), fit.params, sigma=form(Z))
    assert_allclose(plan.covariance * fit.rss / fit.dof, fit.covariance, rtol=1e-6)


def test_later_changes_to_the_arguments_change_nothing():
    x, y, p0 = X.copy(), Y.copy(), np.ones(2)
    fit = cubafit.fit(line, x, y, p0)
    assert_array_equal(p0, 1)
    x[:] = y[:] = fit.params[:] = 0
    assert fit.predict(1).value == pytest.approx(LINE.sum())


@pytest.mark.parametrize("x", [2, 2.0, np.float32(2), np.array(2.0)])
def test_a_scalar_x_gives_scalars(x):
    fit = cubafit.fit(line, X, Y)
    assert float(fit.predict(x).std) == fit.predict([2]).std[0]
    assert np.shape(fit.predict(x).std) == np.shape(fit.band(x).lower) == ()


def test_one_point_of_several_outputs():
    fit = cubafit.fit(lambda x, a, b: (a * x, b * x), 2, [[2], [6]], sigma=1)
    assert_allclose([fit.params, fit.stderr], [[1, 3], [0.5, 0.5]])


def test_a_grid_for_one_input_is_refused():
    fit = cubafit.fit(line, X, Y)
    with pytest.raises(cubafit.InputError, match=r"needs \(n,\)"):
        fit.predict(np.ones((2, 3)))


class TestSeveralInputs:
    @staticmethod
    def by_row(x, a, b):
        first, second = x
        return a * first + b * second

    @staticmethod
    def by_name(x, a, b):
        return a * x["u"] + b * x.v

    @both_backends
    @pytest.mark.parametrize("x", [(X, Z), [list(X), pd.Series(Z)], np.c_[X, Z].T])
    def test_rows(self, x, backend):
        fit = cubafit.fit(on(backend, self.by_row), x, Y)
        assert_allclose(fit.params, PLANE, rtol=1e-8)
        assert fit.predict([1, 0]).value == pytest.approx(PLANE[0])
        assert_allclose(fit.predict([[1, 0, 0], [0, 1, 0]]).value, [*PLANE, 0])
        with pytest.raises(cubafit.InputError, match=r"x\.T"):
            fit.predict(np.ones((5, 2)))

    @both_backends
    @pytest.mark.parametrize("table", [dict, pd.DataFrame, lambda d: pd.DataFrame(d).to_records()])
    def test_named_columns(self, table, backend):
        columns = {"note": list("abcdefgh"), "v": Z, "unused": np.full(8, np.nan), "u": X}
        fit = cubafit.fit(on(backend, self.by_name), table(columns), Y)
        assert fit.backend == backend
        assert_allclose(fit.params, PLANE, rtol=1e-8)
        assert_allclose(fit.predict({"u": [0, 1], "v": 0}).value, [0, PLANE[0]])
        assert np.shape(fit.predict({"u": 1, "v": 0}).value) == ()
        assert list(fit.predict(table(columns)).to_frame())[:3] == ["v", "u", "value"]
        with pytest.raises(cubafit.InputError, match=r"columns \['u', 'v'\]"):
            fit.predict({"u": [1]})

    def test_a_row_of_a_frame_is_one_point(self):
        frame = pd.DataFrame({"v": Z, "u": X})
        fit = cubafit.fit(self.by_name, frame, Y)
        assert fit.predict(frame.iloc[0]).value == pytest.approx(PLANE @ [X[0], Z[0]])

    def test_a_column_of_labels(self):
        frame = pd.DataFrame({"group": list("aabbaabb"), "u": X})
        fit = cubafit.fit(lambda x, a, b: np.where(x["group"] == "a", a, b), frame, Y)
        assert_allclose(fit.params, pd.Series(Y).groupby(frame.group).mean())
        assert fit.predict({"group": ["b"]}).value == pytest.approx(fit.params[1])

    def test_a_column_that_is_read_by_get_is_required_too(self):
        fit = cubafit.fit(lambda x, a, b: a * x["u"] + b * x.get("v", 0), {"u": X, "v": Z}, Y)
        with pytest.raises(cubafit.InputError, match="columns"):
            fit.predict({"u": [1]})

    def test_one_point_at_a_time(self):
        fit = cubafit.fit(lambda x, a, b: a * float(x["u"]) + b * x["v"], {"u": X, "v": Z}, Y)
        assert_allclose(fit.params, PLANE, rtol=1e-8)
        fit = cubafit.fit(lambda x, a, b: a * float(x[0]) + b * x[1], (X, Z), Y)
        assert_allclose(fit.params, PLANE, rtol=1e-8)


def test_a_frame_of_outputs():
    def both(x, a, b):
        return a * x, b * x

    sigma = pd.DataFrame({"y": np.ones(8), "z": np.full(8, 5)})
    fit = cubafit.fit(both, X, pd.DataFrame({"y": Y, "z": Z}), sigma=sigma, absolute_sigma=True)
    assert_allclose(fit.params, np.array([Y, Z]) @ X / (X @ X))
    assert_allclose(fit.stderr, np.array([1, 5]) / np.linalg.norm(X))


class TestMissingValues:
    gone = np.arange(8) == 2
    expected = np.polynomial.polynomial.polyfit(X[~gone], Y[~gone], 1, w=1 / Z[~gone])

    @pytest.mark.parametrize("which", ["x", "y", "sigma"])
    @pytest.mark.parametrize("how", ["masked", "nan", "none", "pandas"])
    def test_they_are_left_out(self, which, how):
        given = {"x": X, "y": Y, "sigma": Z}
        values = given[which]
        given[which] = {
            "masked": np.ma.array(np.where(self.gone, 1e20, values), mask=self.gone),
            "nan": np.where(self.gone, np.nan, values),
            "none": np.where(self.gone, None, values).tolist(),
            "pandas": pd.Series(values, dtype="Float64").mask(self.gone),
        }[how]
        if how != "masked":
            with pytest.raises(cubafit.InputError, match=f"{which} is NaN at index 2"):
                cubafit.fit(line, **given, absolute_sigma=False)
        policy = "raise" if how == "masked" else "omit"
        fit = cubafit.fit(line, **given, absolute_sigma=False, nan_policy=policy)
        assert_allclose(fit.params, self.expected)
        assert (fit.n_omitted, fit.dof, fit.residuals.shape) == (1, 5, (7,))
        assert "Left out: 1" in fit.summary()

    def test_a_covariance_loses_the_row_and_the_column(self):
        options = {"sigma": np.diag(Z**2), "absolute_sigma": False, "nan_policy": "omit"}
        fit = cubafit.fit(line, X, np.where(self.gone, np.nan, Y), **options)
        assert_allclose(fit.params, self.expected)

    def test_a_masked_column_of_a_mapping(self):
        x = {"u": np.ma.array(X, mask=self.gone)}
        fit = cubafit.fit(lambda x, a, b: a + b * x["u"], x, Y, sigma=Z, absolute_sigma=False)
        assert_allclose(fit.params, self.expected)


@pytest.mark.parametrize("which", ["y", "sigma"])
def test_series_in_different_orders_are_paired_by_position_with_a_warning(which):
    given = {"x": pd.Series(X), "y": pd.Series(Y), "sigma": pd.Series(Z)}
    given[which] = given[which][::-1]
    with pytest.warns(cubafit.CubafitWarning, match=f"x and {which} .* paired by position"):
        cubafit.fit(line, **given, absolute_sigma=False)


def changed(values, index, value):
    return [value if i == index else item for i, item in enumerate(values)]


REFUSED = {
    "x is NaN at index 3": {"x": changed(CONC, 3, np.nan)},
    "y is infinite at index 11": {"y": changed(OBSERVED, 11, np.inf)},
    "y is infinite at index 1;": {"y": changed(OBSERVED, 1, -np.inf), "nan_policy": "omit"},
    r"x is NaN at index \(1, 4\)": {"x": [CONC, changed(CONC, 4, np.nan)]},
    "y holds text at index 4: 'n/a'": {"y": changed(OBSERVED, 4, "n/a")},
    "x holds text at index 0: '0,02'": {"x": pd.Series([f"{c}".replace(".", ",") for c in CONC])},
    "y holds text": {"y": OBSERVED.astype(str)},
    r"x\['c'\] holds text": {
        "x": {"c": CONC.astype(str)},
        "model": lambda x, vm, k: rate(x["c"], vm, k),
    },
    "y holds complex": {"y": OBSERVED + 0j},
    "x holds a generator": {"x": (c for c in CONC)},
    "x is None": {"x": None},
    "y is ragged": {"y": [OBSERVED, OBSERVED[1:]]},
    "x holds a ndarray value at index 0": {"x": np.array([CONC, CONC[1:]], object)},
    "y is infinite at index 0": {"y": changed(OBSERVED, 0, 10**400)},
    "x has 12 points and y has 11": {"y": OBSERVED[1:]},
    r"use x\.T": {"x": np.c_[CONC, CONC]},
    r"use y\.T": {"y": np.c_[OBSERVED, OBSERVED]},
    "Flatten a grid": {"x": np.ones((2, 3, 4))},
    "no data$": {"x": [], "y": []},
    "every point is masked or NaN": {"y": np.full(12, np.nan), "nan_policy": "omit"},
    "fewer observations": {"x": [1], "y": [2]},
    "does not read them by name": {"x": pd.DataFrame({"a": CONC, "b": CONC})},
    "no column 'c'": {"x": {"conc": CONC}, "model": lambda x, vm, k: rate(x["c"], vm, k)},
    "columns of one length": {"x": {"a": CONC, "b": CONC[1:]}},
    "model is a ndarray": {"model": CONC},
    r"returns shape \(11,\) for 12 points": {"model": lambda x, a, b: a * x[1:]},
    r"returns shape \(\) for 12 points": {"model": lambda x, a, b: np.sum(a * x)},
    "transpose it": {"model": lambda x, a, b: np.c_[a * x, b * x]},
    "y has 1 outputs, but the model returns 2": {"model": lambda x, a, b: (a * x, b * x)},
    "returned None": {"model": lambda x, a, b: None},
    "result holds complex": {"model": lambda x, a, b: a * x + 1j},
    "NaN.*p0|p0.*NaN": {"model": lambda x, a, b: a * np.log(x - b)},
    "sigma is 0": {"sigma": 0},
    "sigma is -1 at index 2": {"sigma": changed(OBSERVED, 2, -1)},
    "sigma is infinite": {"sigma": np.inf},
    "sigma has": {"sigma": [1, 2]},
    "sigma is 'pooled'": {"sigma": "pooled"},
    "not positive definite": {"sigma": np.ones((12, 12))},
    "not symmetric": {"sigma": np.tri(12)},
    "must be square": {"sigma": np.ones((12, 3))},
    "output_covariance": {"output_covariance": np.eye(2)},
    "not both": {"sigma": 1, "output_covariance": [[1]]},
    "does not state the noise": {"absolute_sigma": True},
    "limit for a covariance matrix": {"sigma": np.broadcast_to(1.0, (10**5, 10**5))},
    "'raise', 'omit'": {"nan_policy": "propagate"},
    "'auto', 'native', 'ceres'": {"solver": "lm"},
    "no option 'weights'.*sigma": {"weights": CONC},
    "no option 'maxfev'.*leave it out": {"maxfev": 5000},
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(message):
    with pytest.raises(cubafit.InputError, match=message):
        cubafit.fit(**{"model": rate, "x": CONC, "y": OBSERVED, "p0": P0, **REFUSED[message]})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sigma": None}, "noise must be stated"),
        ({"sigma": "per-output"}, "noise must be stated"),
        ({"x": []}, "x is empty"),
        ({"x": [1, np.nan]}, "x is NaN at index 1"),
        ({"params": None}, "params has no value for vm"),
        ({"params": [1, -0.02]}, "infinite"),
        ({"absolute_sigma": True}, "no option 'absolute_sigma'"),
    ],
)
def test_refusals_of_plan(change, message):
    with pytest.raises(cubafit.InputError, match=message):
        cubafit.plan(**{"model": rate, "x": CONC, "params": P0, "sigma": 1, **change})

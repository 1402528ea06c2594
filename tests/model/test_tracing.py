"""Models as people write them: each is traced or called back, and either way is the function."""

import functools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import interpolate, special, stats
from scipy.optimize import curve_fit

import cubafit
from toolbox import CONC, OBSERVED, P0, allow_slow, both_backends, on, rate

X = np.linspace(0.25, 4, 16)
AT = np.array([0.3, 1.1, 2.2, 3.9])
TRUE, START = (2.0, 0.7), (1.8, 0.8)
NOISE = np.random.default_rng(1).normal(0, 0.02, X.size)


def decay(x, a, k):
    return a * np.exp(-k * x)


def accumulates(x, a, k):
    y = np.zeros_like(x)
    for order in (1, 2):
        y += a * np.exp(-k * order * x)
    return y


def changes_an_alias(x, a, k):
    y = np.exp(-k * x)
    alias = y
    alias *= a
    return y


def changes_a_copy_of_a_number(x, a, k):
    b = a
    b += 1
    return a * np.exp(-k * x) + b


def changes_x(x, a, k):
    x -= 0.1
    x *= k
    return a * np.exp(-x)


def clips_by_mask(x, a, k):
    y = a - k * x
    y[y < 0] = 0
    y[x > 3.5] = a
    return y


def unpacks_an_array(x, *params):
    a, k = np.array(params)
    return a * np.exp(-k * x)


def reads_a_stale_alias(x, a, k):
    y = np.ones_like(x)
    alias = y
    y *= a
    return alias * np.exp(-k * x)


def changes_a_view(x, a, k):
    y = np.exp(-k * x)
    view = y.ravel()
    view *= a
    return y


def fills_by_mask(x, a, k):
    y = np.empty_like(x)
    y[x < 2], y[x >= 2] = decay(x[x < 2], a, k), a * np.exp(-2 * k)
    return y


def loops(x, a, k):
    return [a * math.exp(-k * value) for value in x]


def branches_on_a_parameter(x, a, k):
    return decay(x, a, k) if k < 0.75 else decay(x, 1.01 * a, k)


def iterates(x, a, k):
    root = 1.0
    while abs(root * root - k) > 1e-15:
        root = (root + k / root) / 2
    return decay(x, a, root * root)


def branches_on_x(x, a, k):
    if x < 1:
        return a
    return a * np.exp(-k * (x - 1))


def catches_everything(x, a, k):
    try:
        k = float(k)
    except Exception:
        k = 0.8
    return decay(x, a, k)


def looks_at_types(x, a, k):
    return decay(x, a, k) + (0.5 if isinstance(a, float) else 0)


@functools.lru_cache
def cached_factor(k):
    return np.exp(-k)


class Sample:
    offset = 0.3

    def signal(self, x, a, k):
        return decay(x, a, k) + self.offset

    __call__ = signal


SPLINE = interpolate.CubicSpline([0, 1, 2, 5], [1, 0.4, 0.1, 0])
TRACED = {
    "lambda": lambda x, a, k: a * np.e ** (-k * x),
    "partial": functools.partial(lambda n, x, a, k: a * n ** (-k * x), 2),
    "partial by keyword": functools.partial(lambda x, a, k, n: a * n ** (-k * x), n=10),
    "method": Sample().signal,
    "callable object": Sample(),
    "star params": lambda x, *p: p[0] * np.exp(-p[1] * x),
    "a default left out": lambda x, a, k, c=0.5: decay(x, a, k) + c,
    "a setting": lambda x, a, k, kind="exp": decay(x, a, k) if kind == "exp" else 0,
    "asarray": lambda x, a, k: np.asarray(decay(np.asarray(x, dtype=float), a, k)),
    "sum": lambda x, a, k: sum(decay(x, a, j * k) for j in (1, 2)),
    "np.sum of terms": lambda x, a, k: np.sum([decay(x, a, j * k) for j in (1, 2)], axis=0),
    "masks as factors": lambda x, a, k: (x < 3 * k) * a + (x >= 3 * k) * (a + x - 3 * k),
    "masks combined": lambda x, a, k: np.where((x > k) & ~(x > 9 * k), a * x / k, a),
    "astype": lambda x, a, k: (x > 9 * k).astype(float) + decay(x, a, k),
    "erf": lambda x, a, k: a * special.erf(k * x),
    "anything of x alone": lambda x, a, k: a * special.j0(x) + k * np.interp(x, [0, 4], [1, 3]),
    "float32 constants": lambda x, a, k: decay(x, a * np.float32(1.1), k),
    "math.exp": lambda x, a, k: a * math.exp(-k) ** x,
    "max": lambda x, a, k: decay(x, max(a, 0.1), k),
    "vectorize": np.vectorize(lambda x, a, k: a * math.exp(-k * x)),
    "piecewise": lambda x, a, k: np.piecewise(x, [x < k], [a, lambda x: a * k / x]),
    "scipy.stats": lambda x, a, k: a * stats.norm.pdf(x, 1, k),
    "spline": lambda x, a, k: a * SPLINE(k * x),
    "bessel": lambda x, a, k: a * special.j0(k * x),
    "matrix": lambda x, a, k: np.c_[x, x**2] @ [a, k],
    "complex": lambda x, a, k: np.abs(a / (1 + 1j * k * x)),
    "column": lambda x, a, k: decay(x[:, None], a, k),
    **{
        f.__name__: f
        for f in (
            reads_a_stale_alias,
            fills_by_mask,
            loops,
            branches_on_a_parameter,
            accumulates,
            changes_an_alias,
            changes_a_copy_of_a_number,
            changes_a_view,
            changes_x,
            clips_by_mask,
            unpacks_an_array,
        )
    },
}
CALLED = {
    "float": lambda x, a, k: a * np.exp(-float(k) * x),
    "cache": lambda x, a, k: a * cached_factor(k) ** x,
    "series": lambda x, a, k: pd.Series(np.exp(-k * x)) * a,
    "transform": lambda x, a, k: np.fft.ifft(np.fft.fft(decay(x, a, k))).real,
    **{f.__name__: f for f in (iterates, catches_everything, looks_at_types)},
}
POINTWISE = {"math.exp": lambda x, a, k: a * math.exp(-k * x), "if": branches_on_x}


def assert_is_the_function(model, direct, backend):
    def values(x, *params):
        return np.ravel(direct(x.copy(), *params))

    y = values(X, *TRUE) + NOISE
    fit = cubafit.fit(model, X, y, START)
    assert fit.backend == backend
    params, covariance = curve_fit(values, X, y, START, xtol=1e-12, ftol=1e-12)
    assert_allclose(fit.params, params, rtol=1e-6)
    assert_allclose(fit.covariance, covariance, rtol=1e-3)
    refits, prediction = fit.refit("reduced"), fit.predict(AT, "reduced")
    curves = np.array([values(AT, *row) for row in refits.params])
    assert_allclose(prediction.mean, refits.weights @ curves, rtol=1e-10)


@pytest.mark.parametrize("model", TRACED.values(), ids=TRACED)
def test_traced(model):
    assert_is_the_function(model, model, "traced")


@pytest.mark.parametrize("model", CALLED.values(), ids=CALLED)
def test_called_back(model):
    with pytest.warns(cubafit.SlowModelWarning):
        assert_is_the_function(model, model, "python")


@pytest.mark.parametrize("model", POINTWISE.values(), ids=POINTWISE)
def test_one_point_at_a_time(model):
    with pytest.warns(cubafit.SlowModelWarning, match="one point at a time"):
        assert_is_the_function(model, np.vectorize(model), "python")


@allow_slow
@pytest.mark.parametrize(
    ("name", "reason"),
    [("float", "plain number"), ("iterates", "branches on a parameter"), ("transform", "fft")],
)
def test_the_reason_names_the_obstacle(name, reason):
    assert reason in cubafit.plan(CALLED[name], X, TRUE, sigma=1).backend_reason


def test_tracing_leaves_the_users_arrays_as_they_were():
    x, buffer = X.copy(), np.zeros(X.size)

    def model(x, a, k):
        y = buffer
        y[:] = 0
        y += changes_x(x, a, k)
        return y

    fit = cubafit.fit(model, x, changes_x(X.copy(), *TRUE) + NOISE, START)
    assert np.all(x == X) and np.isfinite(buffer).all()
    assert_allclose(fit.params, TRUE, rtol=0.03)


@both_backends
@allow_slow
@pytest.mark.parametrize("pack", [tuple, list, np.array, np.stack, np.vstack])
def test_several_outputs(pack, backend):
    model = on(backend, lambda x, a, b: pack([a * x, x**2, b + 0 * x]))
    plan = cubafit.plan(model, [1, 2, 2, 4], [1, 1], sigma=1)
    assert plan.backend == backend or pack is np.array
    assert_allclose(plan.predict([5, 10]).std, [[1, 2], [0, 0], [0.5, 0.5]], atol=1e-6)


def test_a_constant_model_is_the_mean():
    fit = cubafit.fit(lambda x, level: level, CONC, OBSERVED)
    assert_allclose(fit.params, OBSERVED.mean())
    assert_allclose(fit.predict([1, 2]).std, [stats.sem(OBSERVED)] * 2)


@allow_slow
def test_an_oversized_tape_is_called_back():
    def long(x, a):
        for _ in range(cubafit._core.MAX_TAPE_NODES):
            a = a + 0.0
        return a * x

    plan = cubafit.plan(long, [3, 4], [1], sigma=5)
    assert "limit of 20000 operations" in plan.backend_reason
    assert_allclose(plan.stderr, 1)


class TestCoupling:
    MODELS = {  # noqa: RUF012
        "cumsum of x": lambda x, a, b: a * np.cumsum(x) + b,
        "cumsum of the result": lambda x, a, b: np.cumsum(a * x) + b,
        "mean": lambda x, a, b: a * (x - x.mean()) + b,
        "max": lambda x, a, b: a * x / x.max() + b,
        "first": lambda x, a, b: a * (x - x[0]) + b,
        "length": lambda x, a, b: a * x / len(x) + b,
        "normalised": lambda x, a, b: a * x**b / np.sum(x**b),
        "called back": lambda x, a, b: float(a) * (x - x.mean()) + b,
    }

    @allow_slow
    @pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
    @pytest.mark.parametrize("arrange", [np.repeat, np.tile])
    def test_it_fits_with_its_replicates_and_warns_elsewhere(self, model, arrange):
        x = arrange([1.0, 2, 3, 5], 2)
        y = model(x, 2.0, 1.0) + NOISE[:8] / 10
        fit = cubafit.fit(model, x, y)
        assert_allclose(fit.params, curve_fit(model, x, y)[0], rtol=1e-6)
        assert_allclose(fit.predict(x).std, fit.predict(x, "linear").std, rtol=0.01)
        with pytest.warns(cubafit.AccuracyWarning, match="couples its observations"):
            fit.predict([1.5, 2.5, 7])

    def test_an_array_of_the_datas_length_cannot_be_used_elsewhere(self):
        fit = cubafit.fit(lambda x, a, k: decay(x, a, k) * X, X, decay(X, *TRUE) * X + NOISE)
        with pytest.warns(cubafit.AccuracyWarning, match="couples its observations"):
            fit.predict(X + 1)


@allow_slow
class TestState:
    @both_backends
    def test_a_changed_global_stops_the_reuse_of_refits(self, backend):
        setting = {"gain": 1.0}
        model = on(backend, lambda c, vm, k: setting["gain"] * rate(c, vm, k))
        fit = cubafit.fit(model, CONC, OBSERVED, P0)
        before = fit.predict(0.3).std
        setting["gain"] = 1.001
        for use in (fit.refit, lambda: fit.predict(0.3), lambda: fit.band(0.3)):
            with pytest.raises(cubafit.InputError, match="no longer gives its fitted values"):
                use()
        assert "has changed" in fit.summary()
        setting["gain"] = 1.0
        assert fit.predict(0.3).std == before

    def test_a_new_fit_reads_the_new_global(self):
        setting = {}

        def model(c, vm, k):
            return setting["gain"] * rate(c, vm, k)

        for gain in (1, 2):
            setting["gain"] = gain
            assert cubafit.fit(model, CONC, OBSERVED, P0).params[0] == pytest.approx(
                212.684 / gain, rel=1e-5
            )

    def test_a_function_that_counts_its_calls_is_not_traced(self):
        calls = []

        def drifting(c, vm, k):
            calls.append(None)
            return rate(c, vm, k) + 1e-4 * (len(calls) % 2)

        fit = cubafit.fit(drifting, CONC, OBSERVED, P0)
        assert "keeps state" in fit.backend_reason
        assert_allclose(fit.params, [212.7, 0.06412], rtol=1e-3)

    def test_a_function_that_remembers_its_last_parameters_is_not_traced(self):
        last = [0.0]

        def lagging(c, vm, k):
            previous, last[0] = last[0], vm
            return rate(c, vm, k) + 1e-6 * previous

        assert cubafit.plan(lagging, CONC, P0, sigma=10).backend == "python"

    def test_a_log_of_the_calls_holds_numbers(self):
        log = []

        def logged(c, vm, k):
            log.append((vm, k, rate(c, vm, k)))
            return log[-1][-1]

        assert cubafit.fit(logged, CONC, OBSERVED, P0).backend == "traced"
        for entry in log:
            vm, k, values = pickle.loads(pickle.dumps(entry))
            assert_allclose(entry[2], rate(CONC, *np.array(entry[:2], float)))
            assert_allclose(values, rate(CONC, vm, k))
            assert f"{entry[0]:.3f} {entry[2][0]:.3f}" == f"{vm:.3f} {values[0]:.3f}"
            assert entry[0] > 1 and np.mean(entry[2]) == entry[2].mean() == values.mean()

    def test_a_noisy_simulator(self):
        random = np.random.default_rng(0)
        model = lambda c, vm, k: rate(c, vm, k) + random.normal(0, 0.01, c.size)  # noqa: E731
        fit = cubafit.fit(model, CONC, OBSERVED, P0)
        assert np.all(np.abs(fit.params - [212.7, 0.06412]) < 0.1 * fit.stderr)
        assert_allclose(fit.stderr, [6.947, 0.008281], rtol=0.03)


@allow_slow
class TestExceptions:
    def test_one_at_the_start_reaches_the_user(self):
        def model(x, a):
            raise ZeroDivisionError("mine")

        with pytest.raises(ZeroDivisionError, match=r"^mine$"):
            cubafit.fit(model, CONC, OBSERVED)

    @staticmethod
    def fragile(limit):
        def model(c, vm, k):
            if k > limit:
                raise RuntimeError("too slow an enzyme")
            return rate(c, vm, k)

        return cubafit.fit(model, CONC, OBSERVED, [200, 0.05])

    def test_a_few_failed_samples_are_counted_and_left_out(self):
        with pytest.warns(cubafit.RefitWarning, match=r"left out.*too slow an enzyme"):
            prediction = self.fragile(0.085).predict(0.3, "monte-carlo", samples=256)
        assert 0 < prediction.n_failed < 8
        assert np.isfinite(prediction.std)

    @pytest.mark.parametrize(
        ("method", "options"), [("sigma-points", {}), ("monte-carlo", {"samples": 8})]
    )
    def test_many_failures_give_nan(self, method, options):
        with pytest.warns(cubafit.RefitWarning, match="NaN"):
            assert np.isnan(self.fragile(0.066).predict(0.3, method, **options).variance)

    def test_failed_refits_are_listed(self):
        with pytest.warns(cubafit.RefitWarning):
            refits = self.fragile(0.066).refit("sigma-points")
        failed = refits.status == "failed"
        assert refits.n_failed == failed.sum() > 0
        assert np.all(np.isnan(refits.params).all(axis=1) == failed)

    def test_a_stalled_fit_names_the_exception(self):
        with pytest.raises(cubafit.FitError, match=r"stalled.*too slow an enzyme"):
            self.fragile(0.055)


@allow_slow
@pytest.mark.filterwarnings("ignore::cubafit.CubafitWarning")
def test_an_estimate_at_which_only_the_record_runs_is_not_returned():
    def model(x, a, k):
        return a * x + k * x**2 + 1 / (1 + math.exp(k))

    with pytest.raises(cubafit.FitError, match="OverflowError"):
        cubafit.fit(model, X, 2 * X + 800 * X**2 + NOISE, [1, 100], search=False)

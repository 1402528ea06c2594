"""Fits with no start, or a bad one. The minimum to reach is SciPy's from the true parameters."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy import exp, geomspace, linspace, pi, sin
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.integrate import odeint

import cubafit
from problems import nist
from problems.cases import CASES
from toolbox import CONC, NIST_NAMES, OBSERVED, P0, allow_slow, both_backends, on, rate, run_python


def peak(x, a, m, s):
    return a * exp(-(((x - m) / s) ** 2) / 2)


def wave(t, a, w, phase, c):
    return a * sin(w * t + phase) + c


def observe(model, x, truth, share=0.02):
    mean = np.array(model(x, *truth))
    return mean + share * np.ptp(mean) * np.random.default_rng(0).normal(size=mean.shape)


def least_rss(model, x, y, truth):
    def residuals(factors):
        return np.ravel(model(x, *factors * truth) - y) / np.ptp(y)

    return 2 * optimize.least_squares(residuals, np.ones(len(truth))).cost * np.ptp(y) ** 2


T = linspace(0, 20, 80)
WAVE = [3, 2.6, 0.4, 5]
Y = observe(wave, T, WAVE)
KINDS = {
    "a wave": (wave, T, WAVE),
    "a wave on a steep trend": (
        lambda t, a, w, phase, b: a * sin(w * t + phase) + b * t,
        linspace(0, 2e6, 90),
        [8e3, 2.4e-5, 0.9, 8e-3],
    ),
    "a period shorter than the usual gap": (
        lambda t, a, period, phase, c: wave(t, a, 2 * pi / period, phase, c),
        np.sort(np.random.default_rng(1).uniform(0, 100, 60)),
        [0.4, 0.57, 1, 14],
    ),
    "a wave in many points": (wave, np.arange(20_000) / 1e4, [1, 2764, 1, 0.1]),
    "a narrow peak in many points": (
        lambda x, a, m, s, c: peak(x, a, m, s) + c,
        linspace(0, 4000, 8192),
        [50, 1332.5, 1.2, 100],
    ),
    "peaks that overlap": (
        lambda x, a, m, s, b, n, t: peak(x, a, m, s) + peak(x, b, n, t),
        linspace(4e-7, 8e-7, 120),
        [1e6, 5.2e-7, 1.5e-8, 2e6, 5.6e-7, 1.2e-8],
    ),
    "growth over years": (
        lambda t, k, a, r: k / (1 + a * exp(-r * t)),
        linspace(1950, 2020, 30),
        [3e6, math.exp(0.06 * 1985), 0.06],
    ),
    "a corner": (lambda x, a, b: abs(a * x + b), linspace(1, 12, 50), [2, -13]),
    "a triangle": (lambda x, h, m: np.maximum(h - abs(x - m), 0), np.arange(1.0, 13), [3, 8.3]),
    "a narrow line on a slope": (
        lambda x, a, m, s, b, c: peak(x, a, m, s) + b + c * x,
        linspace(4000, 7000, 20_000),
        [0.6, 6563, 0.8, 1, 1e-3],
    ),
    "a power law": (lambda x, a, b, c: a * x**b + c, geomspace(800, 4e4, 9), [20, -0.5, 0.2]),
    "a model that is NaN at ones": (
        lambda t, a, end, b: a * (end - t) ** b,
        linspace(300, 345, 20),
        [2, 347, 0.33],
    ),
    "two outputs": (
        lambda w, r, c: [r / (1 + (w * r * c) ** 2), w * r * r * c / (1 + (w * r * c) ** 2)],
        geomspace(1, 1e6, 40),
        [3000, 1e-7],
    ),
    "two inputs": (
        lambda x, a, m, n, s: peak(x[0], a, m, s) * peak(x[1], 1, n, s),
        np.reshape(np.meshgrid(np.arange(24), 100 + np.arange(24)), (2, -1)),
        [200, 7.3, 118, 2],
    ),
}


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(("model", "x", "truth"), KINDS.values(), ids=KINDS)
def test_with_no_start(model, x, truth, seed):
    y = observe(model, x, truth)
    fit = cubafit.fit(model, x, y, seed=seed)
    assert fit.rss <= least_rss(model, x, y, truth) * (1 + 1e-6)


@pytest.mark.filterwarnings("ignore:another minimum fits about as well.*b4 = -0.17")  # MGH09's
@pytest.mark.parametrize("name", NIST_NAMES)
def test_nist_with_no_start(name):
    problem = nist.load(name)
    fit = cubafit.fit(problem.function, problem.x, problem.y)
    assert fit.rss == pytest.approx(problem.rss, rel=1e-6, abs=1e-20)


@allow_slow
@both_backends
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"p0": {"w": 2.5}},
        {"p0": {"c": 5, "a": 1}},
        {"fixed": {"phase": 0.4}},
        {"bounds": {"a": (0, None), "w": (0.1, 9)}},
        {"bounds": ([0, 0, -pi, -100], [100, 12, pi, 100])},
        {"sigma": 0.12},
        {
            "sigma": 0.12**2 * 0.3 ** abs(np.subtract.outer(range(80), range(80))),
            "absolute_sigma": True,
        },
        {"solver": "native"},
    ],
)
def test_the_plainest_form_is_found_under_every_option(backend, options):
    fit = cubafit.fit(on(backend, wave), T, Y, **options)
    assert_allclose(fit.params, WAVE, atol=0.06)


def test_columns_that_the_model_does_not_read_give_no_scales():
    table = pd.DataFrame({f"other {k}": (k + 1) * T**2 for k in range(6)} | {"t": 1e-8 * T})
    y = np.where(np.arange(80) % 9 == 0, np.nan, Y)
    fit = cubafit.fit(
        lambda x, a, w, phase, c: wave(x["t"], a, w, phase, c), table, y, nan_policy="omit"
    )
    assert_allclose(fit.params, [3, 2.6e8, 0.4, 5], rtol=0.1)


@pytest.mark.parametrize("offset", [1e4, 1e7, 1e9])
def test_a_small_signal_on_a_large_offset(offset):
    assert_allclose(cubafit.fit(wave, T, Y + offset).params - [0, 0, 0, offset], WAVE, atol=0.06)


def test_outputs_of_unlike_size_are_both_heard():
    def model(t, a, k, m):
        return [a * exp(-k * t), peak(t, 1e-6, m, 0.5)]

    noise = np.random.default_rng(0).normal(size=(2, 80)) * [[1e4], [1e-8]]
    fit = cubafit.fit(model, T, model(T, 1e6, 0.2, 13) + noise, sigma="per-output")
    assert_allclose(fit.params, [1e6, 0.2, 13], rtol=0.02)


def test_a_phase_that_is_a_date_stays_among_the_data():
    def season(t, a, period, start):
        return a * np.cos(2 * pi * (t - start) / period)

    t = linspace(1950, 2020, 60)
    fit = cubafit.fit(season, t, observe(season, t, [9, 11.7, 1964]))
    assert fit.params[:2] == pytest.approx([9, 11.7], rel=0.02) and 1950 < fit.params[2] < 2020


def test_threads_change_no_bit():
    script = """
        t = np.linspace(0, 20, 240)
        y = 3 * np.sin(2.6 * t) + np.sin(7 * t + 1) + 0.1 * np.sin(t**3)
        model = lambda t, a, w, b, v, f: a * np.sin(w * t) + b * np.sin(v * t + f)
        print([m.params.tobytes().hex() for m in cubafit.fit(model, t, y, seed=5).minima])
    """
    found = {run_python(script, {"OMP_NUM_THREADS": count})[0] for count in "13"}
    assert len(found) == 1


class TestAGivenStart:
    BAD = (3, 1.2, 0, 5)

    def test_a_healthy_one_is_not_searched(self):
        fit, plain = (cubafit.fit(rate, CONC, OBSERVED, P0, search=s) for s in ("auto", False))
        assert not fit._searched and fit.params.tolist() == plain.params.tolist()
        assert [(m.params.tolist(), m.rss) for m in fit.minima] == [(fit.params.tolist(), fit.rss)]

    def test_a_sick_one_is_left_and_both_minima_are_shown(self):
        with pytest.warns(
            cubafit.LocalMinimumWarning, match="from p0 the fit ended at a = .*w = 2.6"
        ):
            fit = cubafit.fit(wave, T, Y, self.BAD)
        assert_allclose(fit.params, WAVE, atol=0.06)
        sums = [minimum.rss for minimum in fit.minima]
        assert sums == sorted(sums) and sums[0] == fit.rss < sums[1] / 10
        for minimum in pickle.loads(pickle.dumps(fit)).minima:
            assert np.sum((wave(T, *minimum.params) - Y) ** 2) == pytest.approx(minimum.rss)

    @pytest.mark.filterwarnings("ignore::cubafit.LocalMinimumWarning")
    def test_the_last_bits_of_the_data_do_not_mirror_a_wave(self):
        for rounding in np.random.default_rng(0).normal(1, 1e-15, (40, T.size)):
            assert_allclose(cubafit.fit(wave, T, Y * rounding, self.BAD).params, WAVE, atol=0.06)

    @pytest.mark.parametrize("seed", range(5))
    def test_terms_keep_the_order_of_their_starts(self, seed):
        def model(x, a, m, s, b, n, t, c, o, u):
            return peak(x, a, m, s) + peak(x, b, n, t) + peak(x, c, o, u)

        y = observe(model, T, [1, 14, 0.5, 2, 4, 0.5, 3, 9, 0.5])
        with pytest.warns(cubafit.LocalMinimumWarning, match="from p0"):
            fit = cubafit.fit(model, T, y, [1, 19, 0.1, 2, 4, 0.5, 3, 9, 0.5], seed=seed)
        assert_allclose(fit.params[1::3], [14, 4, 9], atol=0.1)

    def test_defaults_count_as_given(self):
        with pytest.warns(cubafit.LocalMinimumWarning, match="from p0"):
            cubafit.fit(lambda t, a=3, w=1.2, phase=0, c=5: wave(t, a, w, phase, c), T, Y)

    @allow_slow
    @pytest.mark.parametrize(("backend", "search"), [("traced", False), ("python", "auto")])
    def test_without_a_search_it_is_only_doubted(self, backend, search):
        with pytest.warns(cubafit.LocalMinimumWarning, match="no better than a constant"):
            fit = cubafit.fit(on(backend, wave), T, Y, self.BAD, search=search)
        assert fit.rss > 300 and "Linearisation: not checked" in fit.summary()

    @allow_slow
    def test_a_simulator_is_searched_on_request(self):
        with pytest.warns(cubafit.LocalMinimumWarning, match="A search found a better"):
            fit = cubafit.fit(on("python", wave), T, Y, self.BAD, search=True)
        assert_allclose(fit.params, WAVE, atol=0.06)

    def test_it_is_kept_unless_the_data_reject_it(self):
        x = linspace(0, 10, 60)
        y = peak(x, 1, 3, 0.5) + peak(x, 1.01, 7, 0.5)
        with pytest.warns(cubafit.LocalMinimumWarning, match="fits about as well") as caught:
            fit = cubafit.fit(peak, x, y, [1, 3, 0.5], bounds={"s": (0.1, 0.6)}, search=True)
        assert len(caught) == 1
        assert [round(m.params[1]) for m in fit.minima[:2]] == [7, 3] and round(fit.params[1]) == 3

    @pytest.mark.filterwarnings("ignore::cubafit.CubafitWarning")
    @pytest.mark.parametrize("name", ["nrtl-factorial", "nrtl-equidistant"])
    def test_nrtl_stays_in_its_basin(self, name):
        case = CASES[name]
        for seed in range(40):
            y = case.function(case.x, *case.params) + case.sigma * np.random.default_rng(
                seed
            ).normal(size=9)
            auto, plain = (
                cubafit.fit(case.function, case.x, y, case.params, sigma=case.sigma, search=search)
                for search in ("auto", False)
            )
            assert auto.params.tolist() == plain.params.tolist()


@allow_slow
class TestACalledModel:
    def test_its_usual_start_is_tried_first(self):
        seen = []

        def model(x, a, k):
            seen.append(abs(float(k)))
            return a * exp(-k * x)

        x = linspace(0, 3, 20)
        cubafit.fit(model, x, observe(lambda x, a, k: a * exp(-k * x), x, [2, 0.7], 0.01))
        assert 0.1 < min(seen) <= max(seen) < 10

    def test_it_keeps_to_its_budget(self):
        calls = []

        def model(t, *params):
            calls.append(None)
            return sum(wave(t, *map(float, params[k : k + 3]), 0) for k in (0, 3, 6))

        with pytest.warns(cubafit.CubafitWarning):
            noise = np.random.default_rng(0).normal(size=80)
            cubafit.fit(
                lambda t, a, b, c, d, e, f, g, h, i: model(t, a, b, c, d, e, f, g, h, i), T, noise
            )
        assert 10_000 < len(calls) < 25_000

    def test_an_exception_only_rejects_a_start(self):
        def model(x, a, b):
            return a * math.log(b - 3) * exp(-x / b)

        x = linspace(0, 60, 20)
        assert_allclose(
            cubafit.fit(model, x, observe(model, x, [5, 20])).params, [5, 20], rtol=0.05
        )
        with pytest.raises(ValueError, match=r"domain|positive"):
            cubafit.fit(model, x, x, search=False)

    @pytest.mark.filterwarnings("ignore:.*Run with full_output")  # odeint's
    def test_a_differential_equation(self):
        def model(t, k, size):
            return odeint(lambda y, _: k * y * (1 - y / size), 1e3, np.r_[0, t])[1:, 0]

        t = linspace(100, 3000, 12)
        fit = cubafit.fit(model, t, observe(model, t, [4e-3, 2e5]))
        assert_allclose(fit.params, [4e-3, 2e5], rtol=0.05)


@allow_slow
@pytest.mark.filterwarnings("ignore:from p0")
@pytest.mark.parametrize(("backend", "p0"), [("python", None), ("traced", [1, 1, 0, 1, 1])])
def test_a_fast_wave_in_the_residuals_starts_a_search(backend, p0):
    def model(t, a, w, phase, b, c):
        return wave(t, a, w, phase, b) + c * t

    t, truth = linspace(0, 20, 60), [0.5, 4.4, 0.3, 1, 1]
    y = observe(model, t, truth, 0.002)
    assert cubafit.fit(on(backend, model), t, y, p0).rss <= least_rss(model, t, y, truth) * 1.0001


@allow_slow
@both_backends
@pytest.mark.parametrize("p0", [None, [1, 1]])
def test_an_imperfect_model_is_no_bad_minimum(backend, p0):
    x = linspace(0, 5, 200)
    y = observe(lambda x, c: exp(-x) + c, x, [0.03], 0.005)
    fit = cubafit.fit(on(backend, lambda x, a, k: a * exp(-k * x)), x, y, p0)
    assert all("slow" in message for message in fit.warnings)


@allow_slow
@both_backends
def test_a_line_through_noise_is_neither_searched_nor_doubted(backend):
    fit = cubafit.fit(on(backend, lambda t, a, b: a + b * t), T, Y)
    assert all("slow" in message for message in fit.warnings) and not fit._searched


class TestNoGoodMinimum:
    def test_the_data_are_not_blamed_for_a_start(self):
        x = linspace(500, 560, 61)
        with pytest.warns(cubafit.CubafitWarning) as caught:
            cubafit.fit(
                lambda x, a, m, s, c: peak(x, a, m, s) + c,
                x,
                peak(x, 5, 532, 3),
                [1] * 4,
                search=False,
            )
        assert [type(w.message) for w in caught] == [cubafit.LocalMinimumWarning]

    def test_but_they_are_for_having_a_single_x(self):
        with pytest.warns(cubafit.IdentifiabilityWarning, match="the data cannot identify"):
            cubafit.fit(rate, [2, 2, 2, 2], [1, 2, 3, 2.5])

    def test_a_model_that_cannot_fit_is_named(self):
        with pytest.warns(cubafit.CubafitWarning) as caught:
            fit = cubafit.fit(lambda t, a, k: a * exp(-k * t), T, Y)
        assert "no good minimum" in str(caught[0].message)
        assert "Linearisation: not checked" in str(fit)

    def test_a_model_that_is_nowhere_defined(self):
        with pytest.raises(cubafit.InputError, match="found no minimum either"):
            cubafit.fit(lambda t, a: np.sqrt(-1 - a * a) * t, T, Y)

    def test_a_minimum_at_infinity_is_one_however_it_is_found(self):
        x = 1e9 * np.arange(1.0, 9)
        with pytest.warns(cubafit.IdentifiabilityWarning) as caught:
            fit = cubafit.fit(rate, x, (x / 1e9) ** 1.05, bounds=(0, np.inf))
        assert not fit.converged and "no finite minimum" in str(caught[0].message)

    @pytest.mark.parametrize(
        "model",
        [
            lambda a, b, x: a * exp(-b * x),
            lambda a, b, x: a * x + b,
            lambda top, k, t: top * exp(-k * t),
        ],
    )
    def test_x_written_last_is_pointed_out(self, model):
        with pytest.warns(cubafit.CubafitWarning) as caught:
            cubafit.fit(model, T, 5 * exp(-0.4 * T) + Y / 100)
        assert "first argument" in str(caught[0].message)

    def test_a_parameter_may_be_called_x(self):
        assert cubafit.fit(lambda c, vm, x: rate(c, vm, x), CONC, OBSERVED).warnings == ()

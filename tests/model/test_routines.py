"""Special functions, distributions, splines, and other functions that the tape calls."""

import math
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import interpolate, ndimage, special, stats

import cubafit
from cubafit._tracing.special import _REAL_SLOPES
from toolbox import allow_slow, assert_same_model, assert_traced_exactly, on

X = np.linspace(0.05, 0.8, 9)
PARAMS = (1.1, 0.9)


def kinds_in(plan):
    return {routine.kind.name for routine in plan._experiment.binding.native.routines}


def slopes_of(function, u):
    """Exactly as the tape has them: the shift's standard error is 1."""
    plan = cubafit.plan(
        lambda u, shift: (function(u + shift), shift + 0 * u), u[:1], [0], sigma=[1e100, 1]
    )
    assert plan.backend == "traced"
    return plan.predict(u, "linear").std[0]


@pytest.mark.parametrize(
    "name", [*_REAL_SLOPES, "i0e", "dawsn", "ellipk", "struve", "log_ndtr", "hyp2f1", "psi", "beta"]
)
def test_special_functions_are_compiled_and_move_with_every_argument(name):
    ufunc = getattr(special, name)
    plan = assert_traced_exactly(
        lambda x, a, b: b * ufunc(*[1.5 * b, 2 * a, 0.7][: ufunc.nin - 1], a * x), X, PARAMS
    )
    assert kinds_in(plan) == {"compiled"}


@pytest.mark.parametrize(
    "function",
    [
        lambda u: special.lambertw(u).real,
        lambda u: special.lambertw(-u / 3, -1).real,
        lambda u: special.expn(2, u),
        lambda u: special.eval_legendre(30, u),
        lambda u: special.fresnel(u)[0] + 2 * special.fresnel(u)[1],
        lambda u: special.spherical_jn(2, 5 * u),
        lambda u: special.polygamma(1, u),
        lambda u: np.i0(u),
    ],
)
def test_others_are_called_on_arrays(function):
    assert_traced_exactly(lambda x, a, b: b * function(a * x), X, PARAMS)


def test_slopes_at_removable_singularities():
    assert_allclose(slopes_of(special.j1, np.zeros(1)), 0.5)
    assert_allclose(slopes_of(special.i1, np.zeros(1)), 0.5)
    far = np.array([1e3, 1e8])
    assert_allclose(
        slopes_of(special.erfcx, far), (1 - 1.5 / far**2) / far**2 / np.sqrt(np.pi), 1e-9
    )


class TestFaddeeva:
    def test_both_parts_keep_their_digits_everywhere(self):
        random = np.random.default_rng(0)
        z = 10 ** random.uniform([[-4], [-12]], 6, (2, 4000)) * random.choice([-1, 1], (2, 4000))
        z[1] = np.where(z[1] < -5, -z[1], z[1])  # further down it overflows
        z = np.c_[z, [[0, 3, 1e200], [0, 0, 1e200]]]

        def model(z, a):
            return special.wofz(z[0] * a + 1j * z[1])

        plan = cubafit.plan(model, z[:, :5], [1], sigma=1)
        assert kinds_in(plan) == {"faddeeva"}
        found, expected = plan.predict(z, "linear").value, model(z, 1)
        assert_allclose(found, [expected.real, expected.imag], rtol=2e-11)

    @pytest.mark.parametrize(
        ("params", "fixed"),
        [
            ((0.8, 0.5), None),
            ((0.05, 3), None),
            ((1, 1e-3), None),
            ((1, 0), "gamma"),
            ((0, 1), "sigma"),
        ],
    )
    def test_voigt_profiles_from_gaussian_to_lorentzian(self, params, fixed):
        def model(x, centre, sigma, gamma):
            return special.voigt_profile(x - centre, sigma, gamma)

        assert_traced_exactly(model, np.linspace(-9, 9, 31), (0.1, *params), fixed and {fixed: 0})

    def test_the_slope_of_a_nearly_lorentzian_line(self):
        u = np.array([0.5, 1, 4])
        found = slopes_of(lambda u: special.voigt_profile(u, 1e-9, 1), u)
        assert_allclose(found, 2 * u / np.pi / (1 + u**2) ** 2, rtol=1e-12)


DISTRIBUTIONS = {
    **dict.fromkeys(("norm", "expon", "logistic", "cauchy", "laplace", "gumbel_r"), 0),
    **dict.fromkeys(("lognorm", "gamma", "weibull_min", "t", "skewnorm", "fisk", "chi2"), 1),
    **dict.fromkeys(("beta", "burr"), 2),
}


@pytest.mark.parametrize("name", DISTRIBUTIONS)
@pytest.mark.parametrize("method", ["pdf", "cdf", "sf", "logpdf", "ppf"])
def test_distributions(name, method):
    family, count = getattr(stats, name), DISTRIBUTIONS[name]
    x = X if method in ("logpdf", "ppf") else np.r_[-1, X, 5]

    def model(x, a, b):
        shapes = [1.7 * a, 2 * b][:count]
        direct = getattr(family, method)(x, *shapes, loc=-a / 9, scale=b * 1.3)
        return direct + a * getattr(family(*shapes, -0.07, b), method)(x)

    assert_traced_exactly(model, x, PARAMS)


@pytest.mark.parametrize("method", ["pmf", "cdf", "sf"])
def test_discrete_distributions(method):
    def model(k, a, b):
        return b * getattr(stats.poisson, method)(k, 3 * a) + getattr(stats.binom, method)(
            k, 6, b / 2
        )

    assert_traced_exactly(model, np.array([-1, 0, 1, 2, 2.5, 4, 6, 8]), PARAMS)


def test_a_distribution_is_nan_where_its_parameters_are_invalid():
    plan = cubafit.plan(lambda x, a, b: stats.gamma.pdf(x, a, scale=b), X, [2, 1], sigma=1)
    for params in ([-0.5, 1], [2, -1]):
        assert np.isnan(plan._experiment.binding.native.values(np.array(params, float))).all()


KNOTS = np.linspace(0.2, 0.7, 8)
LEVELS = np.sin(2 * np.pi * np.linspace(0, 1, 8)).round(12)
SPLINES = {
    "cubic": interpolate.CubicSpline(KNOTS, LEVELS),
    "periodic": interpolate.CubicSpline(KNOTS, LEVELS, bc_type="periodic"),
    "pchip": interpolate.PchipInterpolator(KNOTS, LEVELS),
    "b-spline": interpolate.make_interp_spline(KNOTS, LEVELS, 5),
    "smoothing": interpolate.UnivariateSpline(KNOTS, LEVELS, s=0.01),
    "level beyond": interpolate.InterpolatedUnivariateSpline(KNOTS, LEVELS + KNOTS, ext=3),
    "filled": interpolate.interp1d(KNOTS, LEVELS, "cubic", bounds_error=False, fill_value=(1, 2)),
    "extrapolated": interpolate.interp1d(KNOTS, LEVELS, fill_value="extrapolate"),
}


@pytest.mark.parametrize("spline", SPLINES.values(), ids=SPLINES)
def test_splines_are_on_the_tape_itself(spline):
    assert not kinds_in(assert_traced_exactly(lambda x, a, b: b * spline(a * x), X, PARAMS))


GRID = np.linspace(0, 1, 90)


@pytest.mark.parametrize(
    "model",
    [
        lambda x, a, b: b * np.interp(x, GRID * a - 0.013, np.sin(5 * GRID)),
        lambda x, a, b: np.interp(a * x, GRID, b * np.sin(5 * GRID) + a, left=b),
        lambda x, a, b: np.interp(x, GRID, b * np.sin(5 * a * GRID)),
        lambda x, a, b: np.interp(a * x, GRID, (a * GRID**2 - np.sin(5 * GRID) / b) * (1 + GRID)),
        lambda x, a, b: np.interp(x, a / 9 - (GRID[::-1] - 0.9) / b, GRID**2),
        lambda x, a, b: np.interp(x, [0.1, a / 3, b / 1.3], [b, 2, a], left=0, right=3),
        lambda x, a, b: b * interpolate.splev(a * x, interpolate.splrep(KNOTS, LEVELS)),
        lambda x, a, b: b * SPLINES["cubic"](a * x, 1),
        lambda x, a, b: interpolate.interp1d([0, 0.5, 1], [a, b, 0], "quadratic")(x),
        lambda x, a, b: b * interpolate.interp1d(GRID + a / 50, GRID**2)(x),
        lambda x, a, b: b * SURFACE.ev(a * x, x),
    ],
)
def test_interpolation(model):
    assert_traced_exactly(model, X, PARAMS)


SURFACE = interpolate.RectBivariateSpline(GRID, GRID, np.cos(np.add.outer(GRID, 2 * GRID)))


@allow_slow
def test_a_long_table_that_is_clipped_only_at_other_parameters():
    def model(x, a, shift):
        return np.interp(x - shift, GRID, np.minimum(a * np.sin(3 * GRID), 1))

    fits = cubafit.fit_many(model, X, [model(X, a, 0.02) for a in (0.5, 0.6, 1.3)], [0.5, 0.01])
    assert_allclose(fits.params[:, 0], [0.5, 0.6, 1.3], rtol=1e-6)


def defines_its_own(x, a):
    return np.vectorize(lambda u: float(np.exp(u)))(a * x)


@allow_slow
def test_a_function_that_the_model_defines_does_not_keep_it_from_pickling():
    plan = pickle.loads(pickle.dumps(cubafit.plan(defines_its_own, X, [1], sigma=1)))
    assert_allclose(plan.predict(X, "linear").value, np.exp(X))


@pytest.mark.parametrize("knots", [8, 200])
def test_a_spline_drives_an_equation(knots):
    times = np.linspace(0, 1, knots)
    feed = interpolate.CubicSpline(times, np.sin(7 * times))

    def model(t, gain):
        return cubafit.integrate(lambda t, y: [gain * feed(t)], [0], t)[0]

    assert_same_model(model, lambda t, gain: gain * feed.antiderivative()(t), X, [2.0], 1e-6)


def opaque(function):
    """It takes arrays, and cannot be traced."""
    return lambda u: function(np.frombuffer(np.array(u, float).tobytes()).reshape(np.shape(u)))


hidden_sine = opaque(np.sin)


def wave(x, a, b):
    return b * hidden_sine(3 * a * x)


@pytest.mark.parametrize(
    ("function", "slope", "u"),
    [
        (np.sin, np.cos, [1, 0, 1e-17, 1e-9, 3e4]),
        (lambda u: np.exp(-1e9 * u), lambda u: 1e9 * np.exp(-1e9 * u), [1e-9, 1e-14, 5e-9]),
        (
            lambda u: np.tanh(100 * (u - 1550)),
            lambda u: 100 / np.cosh(100 * (u - 1550)) ** 2,
            [1550.01, 1550],
        ),
        (lambda u: 1e4 + u**2, lambda u: 2 * u, [1.0, 30.0]),
        (lambda u: np.sqrt(1 - u) ** 2, np.ones_like, [0.5, 1 - 1e-7, 1]),
        (lambda u: abs(u - 1), np.ones_like, [2, 1 + 1e-5]),
    ],
)
def test_differences_find_their_own_step(function, slope, u):
    u = np.array(u, float)
    assert_allclose(slopes_of(opaque(function), u), abs(slope(u)), rtol=1e-8)


@allow_slow
@pytest.mark.parametrize(
    "function",
    [
        np.cumsum,
        np.unwrap,
        lambda u: u if u.min() > 0 else 0 * u,
        lambda u: u / u.max(),
        lambda u: ndimage.gaussian_filter1d(u, 1),
        lambda u: np.sin(u.astype(np.float32)).astype(float),
    ],
)
def test_one_that_couples_its_entries_or_has_noise_is_called_back_with_the_model(function):
    hidden = opaque(function)
    assert cubafit.plan(lambda x, a: hidden(np.exp(a * x)), X, [1.1], sigma=1).backend == "python"


@pytest.mark.parametrize("make", [np.vectorize, lambda f: np.frompyfunc(f, 1, 1)])
def test_one_that_takes_a_number_at_a_time_warns(make):
    sine = make(lambda u: math.sin(float(u)))

    def model(x, a, b):
        return b * np.asarray(sine(a * x), float)

    with pytest.warns(cubafit.SlowModelWarning, match="traced, but calls"):
        plan = cubafit.plan(model, X, PARAMS, sigma=0.01)
    exact = cubafit.plan(lambda x, a, b: b * np.sin(a * x), X, PARAMS, sigma=0.01)
    assert_allclose(plan.predict(X, "reduced").std, exact.predict(X, "reduced").std, rtol=1e-5)


def test_an_exception_fails_only_the_refits_that_meet_it():
    def bounded(u):
        if u.max() > 1.02:
            raise ValueError("off the table")
        return u

    hidden, x = opaque(bounded), np.array([0.5, 1.0])
    plan = cubafit.plan(lambda x, a: hidden(a * x), x, [1.0], sigma=0.01)
    free = cubafit.plan(lambda x, a: a * x, x, [1.0], sigma=0.01).refit("monte-carlo", samples=512)
    with pytest.warns(cubafit.RefitWarning, match="off the table"):
        refits = plan.refit("monte-carlo", samples=512)
    inside = free.params[:, 0] < 1.02
    assert plan.backend == "traced" and not inside.all()
    assert_allclose(refits.params[inside], free.params[inside], rtol=1e-6)
    assert not (refits.params > 1.02).any()


def test_ctrl_c_in_a_function_reaches_the_user():
    def impatient(u):
        if u.size > 500:
            raise KeyboardInterrupt
        return u

    hidden = opaque(impatient)
    plan = cubafit.plan(lambda x, a: hidden(a * x), X, [1.0], sigma=0.01)
    with pytest.raises(KeyboardInterrupt):
        plan.refit("monte-carlo", samples=512)


def bessel(x, a, b):
    return b * special.j0(5 * a * x) + special.voigt_profile(x, a, b)


def lambert(x, a, b):
    return b * special.lambertw(9 * a * x).real


@pytest.mark.parametrize("model", [bessel, lambert])
def test_neither_threads_nor_processes_change_a_bit(model):
    plan = cubafit.plan(model, X, PARAMS, sigma=0.01)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        ways = [{"threads": 1}, {"threads": 3}, {"executor": pool}]
        copies = (pickle.loads(pickle.dumps(plan)) for _ in ways)
        found = [
            copy.refit("monte-carlo", samples=2048, **way)
            for copy, way in zip(copies, ways, strict=True)
        ]
    assert_array_equal(found[0].params, found[1].params)
    assert_array_equal(found[0].params, found[2].params)


@allow_slow
@pytest.mark.parametrize("model", [bessel, lambert, wave])
def test_they_work_with_noise_groups_many_sets_and_no_start(model):
    y = model(X, *PARAMS) + 2 + np.random.default_rng(0).normal(0, 0.01, (3, X.size))

    def lifted(x, a, b):
        return model(x, a, b) + 2

    called = [cubafit.fit(on("python", lifted), X, row, PARAMS, noise="proportional") for row in y]
    fits = cubafit.fit_many(lifted, X, y, noise="proportional", bounds=(0.1, 3))
    assert fits.backend == "traced"
    assert_allclose(fits.params, [fit.params for fit in called], rtol=1e-5)
    assert_allclose(
        fits.intervals().upper[0], called[0].intervals(method="profile").upper, rtol=1e-4
    )

    table = {"x": np.tile(X, 3), "run": np.repeat(list("abc"), X.size)}
    per = {"a": "run", "b": "run"}
    joint = cubafit.fit(lifted, table, y.ravel(), PARAMS, per=per, noise="proportional")
    assert joint.backend == "traced"
    assert_allclose(joint.params, fits.params.T.ravel(), rtol=1e-5)


def test_they_work_inside_equations():
    def model(t, a, b):
        def rhs(t, y):
            return [-a * special.j1(a * t) * b, special.lambertw(y[1] * np.exp(y[1])).real * -b]

        return cubafit.integrate(rhs, [b, 1], t, stiff=True)

    plan = cubafit.plan(model, 5 * X, PARAMS, sigma=0.01)
    exact = cubafit.plan(
        lambda t, a, b: (b * special.j0(a * t), np.exp(-b * t)), 5 * X, PARAMS, sigma=0.01
    )
    assert plan.backend == "traced"
    assert_allclose(plan.covariance, exact.covariance, rtol=1e-4, atol=1e-10)
    root = cubafit.plan(
        lambda x, a: cubafit.root(lambda u: special.erfi(u) - special.erfi(a * x), 0.5),
        X,
        [1],
        sigma=1,
    )
    assert root.backend == "traced"
    assert_allclose(root.stderr, 1 / np.linalg.norm(X))

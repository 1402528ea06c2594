"""Values and derivatives of `integrate`, against closed forms and SciPy run tightly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm
from scipy.special import erf

import cubafit
from cubafit import integrate
from problems.dynamic import SYSTEMS, VAN_DER_POL
from toolbox import assert_same_model

T = np.array([0.0, 0.4, 1, 1.5, 2, 2.5, 3, 4, 6, 9])
either_method = pytest.mark.parametrize("stiff", [False, True], ids=["explicit", "stiff"])


@pytest.mark.parametrize("stiff", ["auto", True])
@pytest.mark.parametrize("name", SYSTEMS)
def test_published_systems(name, stiff):
    system = SYSTEMS[name]
    exact = system.exact(system.times, *system.params)
    found = np.array(system.model(stiff=stiff)(system.times, *system.params))
    assert_allclose(found, exact, rtol=0, atol=2e-9 * np.abs(exact).max())


@pytest.mark.parametrize("name", SYSTEMS)
def test_their_derivatives(name):
    system = SYSTEMS[name]
    # The data of these two cannot fix every parameter.
    fixed = {"STAT5": {"params1": 1e-5, "params4": 97749.0}, "van der Pol": {"params1": 1.0}}
    rtol = 2e-4 if system.stiff else 2e-6
    arguments = system.times, system.params
    assert_same_model(system.model(), system.exact, *arguments, rtol, fixed=fixed.get(name))


def test_the_relaxation_of_a_stiff_van_der_pol_comes_at_its_known_time():
    # Half its period is (3/2 − ln 2)·μ + 3.507·μ^(−1/3) for large μ (Dorodnitsyn 1947).
    half = (1.5 - np.log(2)) * 1000 + 0.3507
    before, after = VAN_DER_POL.model()(half + np.array([-0.2, 0.2]), 1000.0, 1.0)[0]
    assert before > 0.9 and after < -1.99


def test_robertson_over_eleven_decades():
    # Hairer and Wanner's reference solution at t = 1e11.
    slopes = lambda t, y: SYSTEMS["Robertson"].slopes(t, y, np, 0.04, 3e7, 1e4)  # noqa: E731
    expected = [0.2083340149701255e-7, 0.8333360770334713e-13, 0.9999999791665050]
    assert_allclose(integrate(slopes, [1, 0, 0], 1e11), expected, rtol=1e-6)


@pytest.mark.parametrize("rate", [1e3, 1e6, 1e9])
def test_a_stiff_state_is_right_between_the_steps(rate):
    t = np.linspace(0, 20, 401)
    (found,) = integrate(lambda t, y: [-rate * (y[0] - np.cos(t)) - np.sin(t)], [1], t)
    assert_allclose(found, np.cos(t), rtol=0, atol=1e-8)


def one_dose(t, ka, ke, since=0.0):
    late = np.maximum(t - since, 0)
    return ka / (ka - ke) * (np.exp(-ke * late) - np.exp(-ka * late))


def absorb(ka, ke):
    return lambda t, y: [-ka * y[0], ka * y[0] - ke * y[1]]


def infused(t, rate, k, start, end):
    rise = lambda since: -np.expm1(-k * np.maximum(t - since, 0))  # noqa: E731
    return rate / k * (rise(start) - rise(end))


def ramp(t, k, since):
    """Of y′ = max(t − since, 0) − k·y."""
    late = np.maximum(t - since, 0)
    return (late + np.expm1(-k * late) / k) / k


def tent(t, k, shift):
    return ramp(t, k, 1 + shift) - 2 * ramp(t, k, 2 + shift) + ramp(t, k, 3 + shift)


def driven(t, k):
    """Of y′ = sin(t / 2) − k·y."""
    return (k * np.sin(t / 2) + (np.exp(-k * t) - np.cos(t / 2)) / 2) / (k**2 + 0.25)


def overflowing(t, k, limit, inflow):
    """It fills at `inflow` up to the limit, and from there on grows by k·y."""
    full = limit / inflow
    return np.where(t < full, inflow * t, limit * np.exp(k * (t - full)))


def feed(input_of):
    """The model of y′ = input − k·y, from rest."""
    return lambda t, k, *p, **o: integrate(lambda t, y: input_of(t, *p) - k * y, [0], t, **o)[0]


# For each: the model, which passes options on, its closed form, and the parameters.
CASES = {
    "unknown start": (
        lambda t, a, k, **o: integrate(lambda t, y: -k * y**2, [a], t, **o)[0],
        lambda t, a, k: a / (1 + a * k * t),
        (2.0, 0.7),
    ),
    "unknown t0": (
        lambda t, k, s, **o: integrate(lambda t, y: -k * t * y, [1], t, t0=s, **o)[0],
        lambda t, k, s: np.exp(-k * (t**2 - s**2) / 2),
        (0.1, -1.5),
    ),
    "times that move": (
        lambda t, k, s, **o: integrate(absorb(2, k), [1, 0], np.maximum(t - s, 0), **o)[1],
        lambda t, k, s: one_dose(t, 2, k, s),
        (0.3, 0.7),
    ),
    "times that move apart": (
        lambda t, k, s, **o: integrate(lambda t, y: -k * y, [1], (t - s) ** 2, **o)[0],
        lambda t, k, s: np.exp(-k * (t - s) ** 2),
        (0.1, 2.7),
    ),
    "doses at measured times": (
        lambda t, k, d, **o: integrate(
            lambda t, y: -k * y, [1], t, jumps=[(s, lambda y: y + d) for s in (9, 0, 2)], **o
        )[0],
        lambda t, k, d: np.exp(-k * t) + d * sum((t >= s) * np.exp(k * (s - t)) for s in (0, 2, 9)),
        (0.4, 0.5),
    ),
    "a lag as a jump": (
        lambda t, ka, ke, s, **o: integrate(
            absorb(ka, ke), [0, 0], t, jumps=[(s, lambda y: [y[0] + 1, y[1]])], **o
        )[1],
        one_dose,
        (1.5, 0.3, 0.7),
    ),
    "a jump that reads the state": (
        lambda t, k, s, **o: integrate(lambda t, y: -k * y, [2], t, jumps=[(s, np.square)], **o)[0],
        lambda t, k, s: np.where(t < s, 2 * np.exp(-k * t), 4 * np.exp(-k * (t + s))),
        (0.4, 1.7),
    ),
    "a marked corner": (
        lambda t, k, a, b, **o: feed(lambda t: np.where((t > a) & (t <= b), 2.0, 0))(
            t, k, jumps=[(a, None), (b, None)], **o
        ),
        lambda t, k, a, b: infused(t, 2, k, a, b),
        (0.5, 0.7, 2.8),
    ),
    "an unmarked pulse": (
        feed(lambda t, a, b: 2 * np.heaviside(t - a, 0) * (t / 60 < b / 60)),
        lambda t, k, a, b: infused(t, 2, k, a, b),
        (0.5, 1.2, 2.8),
    ),
    "a pulse that no line gives": (
        feed(lambda t, a, b: np.where((t**2 > a**2) & (np.exp(t) < np.exp(b)), 2.0, 0)),
        lambda t, k, a, b: infused(t, 2, k, a, b),
        (0.5, 1.2, 2.8),
    ),
    "pulses that repeat": (
        feed(lambda t, period: np.where(t % period < 0.01, 50.0, 0)),
        lambda t, k, p: sum(infused(t, 50, k, j * p, j * p + 0.01) for j in range(9)),
        (0.5, 1.13),
    ),
    "pulses that begin and end within a step": (
        feed(lambda t, period: np.where(np.cos(2 * np.pi * (t / period - 0.5)) > 0.999, 9.0, 0)),
        lambda t, k, p: sum(
            infused(t, 9, k, *(p * (j + 0.5 + np.arccos(0.999) / (2 * np.pi) * s) for s in (-1, 1)))
            for j in range(40)
        ),
        (0.05, 0.243),
    ),
    "an input that wakes states at zero": (
        feed(lambda t, a: a * np.maximum(np.sin((t - 3) / 2), 0)),
        lambda t, k, a: a * driven(np.maximum(t - 3, 0), k),
        (0.5, 2.0),
    ),
    "an input that starts in its own rounding": (
        lambda t, a, **o: integrate(lambda t, y: [a * (1 - np.cos(t))], [0], t, **o)[0],
        lambda t, a: a * (t - np.sin(t)),
        (2.0,),
    ),
    "no state in the right-hand side": (
        lambda t, a, **o: integrate(lambda t, y: [a * np.cos(t), 1.0], [0, 0], t, **o),
        lambda t, a: [a * np.sin(t), t],
        (2.0,),
    ),
    "a narrow smooth pulse": (
        lambda t, a, s, **o: integrate(
            lambda t, y: [a * np.exp(-((t - s) ** 2) / 0.01)], 1, t, **o
        )[0],
        lambda t, a, s: 1 + a * np.sqrt(np.pi) / 20 * (1 + erf((t - s) * 10)),
        (3.0, 4.05),
    ),
    "a switch by the state": (
        lambda t, k, limit, inflow, **o: integrate(
            lambda t, y: np.where(y < limit, inflow, k * y), [0], t, **o
        )[0],
        overflowing,
        (0.1, 2.2, 1.0),
    ),
    "running dry": (
        lambda t, a, k, **o: integrate(lambda t, y: np.where(y > 0, -k, 0), [a], t, **o)[0] + t,
        lambda t, a, k: np.maximum(a - k * t, 0) + t,
        (2.2, 0.8),
    ),
    "an interpolated input": (
        feed(lambda t, a: a * np.interp(t, [1, 2, 3], [0, 1, 0])),
        lambda t, k, a: a * tent(t, k, 0),
        (0.5, 2.0),
    ),
    "a delayed input": (
        feed(lambda t, s: np.interp(t - s, [1, 2, 3], [0, 1, 0])),
        tent,
        (0.5, 0.3),
    ),
    "a delayed step in a table": (
        feed(lambda t, s: np.interp(t - s, [1, 1, 2], [0, 2, 2], right=0)),
        lambda t, k, s: infused(t, 2, k, 1 + s, 2 + s),
        (0.5, 0.3),
    ),
    "parameters in a table": (
        feed(lambda t, a: np.interp(t, [1, 2, 3], [0, a, 0])),
        lambda t, k, a: a * tent(t, k, 0),
        (0.5, 2.0),
    ),
    "derivatives that move while the state rests": (
        lambda t, a, b, **o: integrate(lambda t, y: [y[1], 9 * (a - y[0])], [b, 0], t, **o)[0],
        lambda t, a, b: a + (b - a) * np.cos(3 * t),
        (1.0, 1.0),
    ),
    "a parameter at zero": (
        lambda t, a, **o: integrate(lambda t, y: [a * np.cos(5 * t)], [0], t, **o)[0],
        lambda t, a: a * np.sin(5 * t) / 5,
        (0.0,),
    ),
    "a high power from zero": (
        lambda t, a, b, **o: integrate(lambda t, y: [a * b * t ** (b - 1)], [0], t, **o)[0],
        lambda t, a, b: a * t**b,
        (1e-3, 7.5),
    ),
    "an infinite slope at the start": (
        lambda t, a, b, **o: integrate(lambda t, y: -a * b * t ** (b - 1) * y, [1], t, **o)[0],
        lambda t, a, b: np.exp(-a * t**b),
        (0.5, 0.6),
    ),
    "one after another": (
        lambda t, k, s, **o: integrate(
            lambda t, y: -s * y, integrate(lambda t, y: -k * y, [1], t, **o), 1.0, **o
        )[0],
        lambda t, k, s: np.exp(-k * t - s),
        (0.4, 0.3),
    ),
    "one inside another": (
        lambda t, k, a, **o: integrate(
            lambda t, y: -integrate(lambda s, z: -k * z, y, 1.0), [a], t, **o
        )[0],
        lambda t, k, a: a * np.exp(-np.exp(-k) * t),
        (0.9, 2.0),
    ),
}


@either_method
@pytest.mark.parametrize("name", CASES)
def test_closed_forms(name, stiff):
    model, exact, params = CASES[name]
    assert_same_model(lambda t, *p: model(t, *p, stiff=stiff), exact, T, params, 1e-5)


@either_method
@pytest.mark.parametrize("unit_of_y", [1e-12, 1e12])
@pytest.mark.parametrize(("unit_of_t", "t0"), [(1e-9, 0), (1e9, 0), (1, 1.7e9)])
def test_no_unit_matters(unit_of_t, t0, unit_of_y, stiff):
    t = t0 + T * unit_of_t
    found = integrate(absorb(2 / unit_of_t, 0.3 / unit_of_t), [unit_of_y, 0], t, t0=t0, stiff=stiff)
    assert_allclose(found[1] / unit_of_y, one_dose((t - t0) / unit_of_t, 2, 0.3), rtol=1e-8)


@either_method
def test_a_state_that_all_but_vanishes_and_grows_again(stiff):
    found = integrate(lambda t, y: np.where(t < 10, -5, 5) * y, [1], [10, 20], stiff=stiff)
    assert_allclose(found, [[np.exp(-50), 1]], rtol=1e-6)


@pytest.mark.parametrize("n", [4, 100])
def test_a_bare_column_is_the_start_of_one_state(n):
    def model(x, a, k):
        return integrate(lambda t, y: -k * y, a * x["start"], x["t"])[0]

    x = {"t": np.linspace(1, 3, n), "start": np.linspace(1, 2, n)}
    fit = cubafit.fit(model, x, 2 * x["start"] * np.exp(-0.5 * x["t"]), [1, 1])
    assert fit.backend == "traced"
    assert_allclose(fit.params, [2, 0.5])


def test_a_steep_table_on_a_clock_wakes_a_state_at_zero():
    knots = [0, 11.5, 11.5 + 1e-9, 12.5, 12.5 + 1e-9, 24]
    found = integrate(lambda t, y: [np.interp(t % 24, knots, [0, 0, 1, 1, 0, 0])], [0], 72.0)
    assert found == pytest.approx([3], rel=1e-8)


def test_a_small_state_beside_a_large_one():
    found = integrate(lambda t, y: [0 * y[0], -y[1], y[1] - 2 * y[2]], [1e5, 1e-9, 0], T)
    assert_allclose(found[1:] * 1e9, [np.exp(-T), np.exp(-T) - np.exp(-2 * T)], rtol=1e-6)


def test_times_in_any_order_and_many_of_them():
    t = np.random.default_rng(0).choice(np.linspace(0, 9, 700), 2500)
    model = lambda t, ka, ke: integrate(absorb(ka, ke), [1, 0], t)[1]  # noqa: E731
    assert_same_model(model, one_dose, t, (1.5, 0.3), 1e-6)


@either_method
def test_a_table_of_experiments(stiff):
    random = np.random.default_rng(1)
    run = random.integers(40, size=200)
    x = {name: random.uniform(0.5, 2, 40)[run] for name in ("dose", "heat", "start", "again")}
    x["t"] = x["start"] + random.uniform(0, 6, 200)

    def model(x, ka, ke):
        again = x["start"] + x["again"], lambda y: [y[0] + x["dose"], y[1]]
        rhs = absorb(ka, ke * x["heat"])
        return integrate(rhs, [x["dose"], 0], x["t"], t0=x["start"], jumps=[again], stiff=stiff)[1]

    def exact(x, ka, ke):
        starts = x["start"], x["start"] + x["again"]
        return x["dose"] * sum(one_dose(x["t"], ka, ke * x["heat"], s) for s in starts)

    assert_same_model(model, exact, x, (1.5, 0.3), 1e-6)


@pytest.mark.parametrize("rate", [1.0, 3e3], ids=["mild", "stiff"])
def test_sixty_four_states(rate):
    # Diffusion along a row of cells, with a loss from each.
    spread = np.eye(64, k=1) + np.eye(64, k=-1) - 2 * np.eye(64)
    start, cells = np.eye(64)[0], [0, 3, 10]

    def model(t, d, loss):
        return integrate(lambda t, y: d * (spread @ y) - loss * y, start, t)[cells]

    def exact(t, d, loss):
        return np.transpose([np.exp(-loss * s) * expm(d * spread * s)[cells, 0] for s in t])

    assert_same_model(model, exact, T, (rate, 0.1), 1e-5)


def test_a_stiff_matrix_that_needs_pivots():
    # The fast oscillator's matrix has a zero on its diagonal, beside 1e8.
    def rhs(t, y):
        return [y[1], -1e8 * (y[0] - np.cos(t)) - 2e4 * y[1]]

    exact = (1e8 / (1e8 - 1 + 2e4j) * np.exp(1j * T[1:])).real
    assert_allclose(integrate(rhs, [1, 0], T[1:])[0], exact, rtol=0, atol=1e-8)


RATES = np.array([0.2, 0.5, 0.9])


def by_slices(y, k):
    change = np.zeros_like(y)
    change[:2] -= k * RATES[:2] * y[:2]
    change[2] = -k * RATES[2] * y[-1]
    return change


STYLES = {
    "a vector of rates": lambda y, k: -k * RATES * y,
    "a vector of parameters": lambda y, k: -np.array([0.2 * k, 0.5 * k, 0.9 * k]) * y,
    "a matrix": lambda y, k: np.diag([-0.2 * k, -0.5 * k, -0.9 * k]) @ y,
    "a matrix's dot": lambda y, k: -k * np.diag(RATES).dot(y),
    "an array": lambda y, k: -k * np.array([0.2 * y[0], 0.5 * y[1], 0.9 * y[2]]),
    "slices": by_slices,
    "sums": lambda y, k: -k * RATES * np.diff(np.concatenate([[0], np.cumsum(y)])) + 0 * y.sum(),
    "a mean": lambda y, k: -k * RATES * y * (y[0] + y[1] + y[2]) / (3 * np.mean(y)),
    "orders": lambda y, k: -k * RATES * np.prod(y ** np.eye(3), axis=1),
    "a mass matrix": lambda y, k: np.linalg.solve(np.diag(1 / RATES), -k * y),
    "pieces": lambda y, k: np.concatenate([[-0.2 * k * y[0]], -k * RATES[1:] * y[1:]]),
    "functions": lambda y, k: -k * RATES * np.exp(np.log(np.maximum(y, 0))),
}


@pytest.mark.parametrize("n", [3, 10], ids=["as many points as states", "more"])
@pytest.mark.parametrize("style", STYLES.values(), ids=STYLES)
def test_ways_to_write_a_right_hand_side(style, n):
    def model(t, k):
        return integrate(lambda t, y: style(y, k), np.ones(3), t)

    plan = cubafit.plan(model, T[1:], [0.7], sigma=1e-5)
    assert plan.backend == "traced"
    assert_allclose(
        plan.predict(T[:n], "linear").value, np.exp(-0.7 * np.outer(RATES, T[:n])), 1e-6
    )


@pytest.mark.filterwarnings("ignore::cubafit.SlowModelWarning")
@pytest.mark.parametrize("whole", [lambda y: y, lambda y: np.array([y[0], y[1]])])
def test_a_column_times_all_states_is_not_taken_for_a_vector(whole):
    def model(x, k):
        return integrate(lambda t, y: -k * x["heat"] * whole(y), [1, 2], x["t"])

    plan = cubafit.plan(model, {"t": [1, 2, 3], "heat": [1, 1, 2]}, [0.5], sigma=0.1)
    found = plan.predict({"t": [1, 1], "heat": [1, 3]}, "linear").value
    assert_allclose(found, np.outer([1, 2], np.exp([-0.5, -1.5])), rtol=1e-6)


def test_what_a_model_may_do_with_the_solution():
    weights = np.array([[1.0, 2], [0, 3]])

    def observe(y, t, k):
        mixed = weights @ y / y.sum(axis=0) * np.array([[1], [2]])
        return np.vstack([mixed, np.log(y[1, :] + k), (y * t)[:1]])

    def exact(t, k):
        return observe(np.array([np.exp(-2 * t), one_dose(t, 2, k)]), t, k)

    model = lambda t, k: observe(integrate(absorb(2, k), [1, 0], t), t, k)  # noqa: E731
    assert_same_model(model, exact, T, (0.3,), 1e-6)


def test_shapes():
    rhs = absorb(2, 0.3)
    assert integrate(rhs, [1, 0], T).shape == (2, 10)
    assert integrate(rhs, [1, 0], [2.0]).shape == (2, 1)
    assert integrate(rhs, [1, 0], 2.0).shape == (2,)
    assert integrate(rhs, [1, 0], []).shape == (2, 0)
    assert integrate(absorb(2, T), [1, 0], 2.0).shape == (2, 10)
    assert_array_equal(integrate(rhs, [1, 0], [0.0]), [[1], [0]])


def test_stated_tolerances_are_used():
    def error(**options):
        return np.abs(
            integrate(absorb(2, 0.3), [1, 0], T, **options)[1] - one_dose(T, 2, 0.3)
        ).max()

    assert error(rtol=1e-13) < 1e-12 < 1e-7 < error(rtol=1e-3) < 1e-3
    assert 1e-7 < error(atol=[1e-3, 1e-3]) < 3e-3


@pytest.mark.parametrize("options", [{}, {"left": -1, "right": 7}, {"period": 4.5}])
def test_interp_follows_numpy(options):
    def model(x, shift, top):
        return top * np.interp(x - shift, [0.5, 1, 3, 4], [2, 5, -1, 0], **options) + x * shift

    assert_same_model(model, model, T, (0.27, 1.5), 1e-7)
    assert_same_model(model, model, T, (0.0, 1.5), 1e-7, fixed={"shift": 0.0})

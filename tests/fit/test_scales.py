"""Pinned points, singular covariances, and the unit of y."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats

import cubafit
from toolbox import allow_slow, both_backends, on

pytestmark = allow_slow

T, SIGMA, Z = np.linspace(0, 5, 12), 0.01, stats.norm.ppf(0.975)
AT = np.array([1.2, 4.3])
NOISE = np.random.default_rng(2).normal(0, SIGMA, len(T))


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def gradients(model, x, params):
    steps = 1e-20j * np.eye(len(params))
    return np.transpose([model(x, *(params + step)).imag * 1e20 for step in steps])


def constrained_std(model, params, pins):
    """At AT, if the curve must pass through the pins."""
    slopes = gradients(model, T, params)
    free = linalg.null_space(slopes[pins])
    root = gradients(model, AT, params) @ free @ np.linalg.pinv(slopes @ free)
    return SIGMA * np.linalg.norm(root, axis=1)


PINNED = {
    "one": (decay, (5, 0.8, 1), [4]),
    "two": (decay, (5, 0.8, 1), [0, 7]),
    "two on a plateau": (lambda t, c, a, m: c + a * (t > 2) * (t - m), (1, 1, 2), [0, 1, 11]),
    "the origin too": (lambda t, a, k: a * t / (k + t), (2, 1), [0, 7]),
    "a fixed 1 too": (lambda t, k, c: c + (1 - c) * np.exp(-k * t), (0.8, 0.2), [0, 7]),
}


@both_backends
@pytest.mark.parametrize(("model", "true", "pins"), PINNED.values(), ids=PINNED)
@pytest.mark.parametrize("tiny", [1e-9, 1e-15, 1e-30, 1e-100])
def test_a_pin_is_a_constraint(backend, model, true, pins, tiny):
    pinned = np.isin(np.arange(len(T)), pins)
    y, sigma = model(T, *true) + NOISE * ~pinned, np.where(pinned, tiny, SIGMA)
    fit = cubafit.fit(
        on(backend, model), T, y, np.multiply(true, 1.2), sigma=sigma, absolute_sigma=True
    )
    # A weight of 10⁸ is a constraint to 8 digits, and is within SciPy's reach.
    params, _ = optimize.curve_fit(model, T, y, true, np.where(pinned, 1e-4, 1), xtol=1e-12)
    assert_allclose(fit.params, params, rtol=1e-5)
    expected = constrained_std(model, params, pins)
    at_a_pin = 2 * Z * (tiny + 1e-8 * SIGMA)  # a refit misses it by the square of kPinShare
    for method in ("auto", "linear", "sigma-points", "profile"):
        lower, upper = fit.band(AT, method=method)
        assert_allclose(upper - lower, 2 * Z * expected, rtol=0.01, atol=at_a_pin, err_msg=method)


@pytest.mark.parametrize("model", [lambda t, a, b: a * np.exp(b * t), cubafit.models.Exponential()])
@pytest.mark.parametrize("method", ["auto", "lu-darmofal", "monte-carlo", "percentile"])
def test_a_plan_with_a_pin(model, method):
    sigma, params = np.where(np.arange(len(T)) == 3, 1e-40, SIGMA), np.array([5, -0.5])
    lower, upper = cubafit.plan(model, T, params, sigma=sigma).band(AT, method=method)
    expected = constrained_std(lambda t, a, b: a * np.exp(b * t), params, [3])
    assert_allclose(upper - lower, 2 * Z * expected, rtol=0.02)


def test_weights_that_overflow_are_refused():
    with pytest.raises(cubafit.InputError, match="sigma is so small"):
        cubafit.fit(decay, T, decay(T, 5, 0.8, 1), [4, 1, 0], sigma=1e-200)


def sample_covariance(size, replicates, seed):
    return np.cov(np.random.default_rng(seed).normal(0, SIGMA, (size, replicates)))


def plan_with(argument, covariance):
    if argument == "sigma":
        return cubafit.plan(decay, T, [5, 0.8, 1], sigma=covariance)
    return cubafit.plan(
        lambda t, a: [a * t**k for k in range(len(covariance))], T, [1], **{argument: covariance}
    )


covariances = pytest.mark.parametrize(
    ("argument", "size"), [("sigma", len(T)), ("output_covariance", 4)]
)


@covariances
@pytest.mark.parametrize("stored_as", [np.float64, np.float32])
def test_a_singular_covariance_is_named_however_it_rounds(argument, size, stored_as):
    named = cubafit.InputError, cubafit.AccuracyWarning
    for seed in range(40):
        with pytest.raises(named, match=f"{argument} is (singular|not positive definite)"):
            plan_with(argument, sample_covariance(size, size, seed).astype(stored_as))


def test_a_singular_covariance_with_fixed_decimals_is_named():
    for seed in range(40):
        singular = sample_covariance(len(T), len(T), seed)
        decimals = 3 - int(np.log10(singular.max()))
        with pytest.raises((cubafit.InputError, cubafit.AccuracyWarning), match="sigma is "):
            plan_with("sigma", singular.round(decimals))
    walk = np.minimum.outer(*2 * [np.arange(1, len(T) + 1)]) * 0.25  # exact in two decimals
    assert plan_with("sigma", walk).warnings == ()


@covariances
def test_a_covariance_of_full_rank_is_not(argument, size):
    for seed in range(20):
        assert plan_with(argument, sample_covariance(size, size + 1, seed)).warnings == ()
    close = 0.99999 ** abs(np.subtract.outer(range(size), range(size)))
    assert plan_with(argument, SIGMA**2 * close).warnings == ()


@both_backends
@pytest.mark.parametrize("unit", [1e-130, 1e-40, 1e-9, 1e13, 1e60, 1e140])
def test_the_unit_of_y_changes_nothing(backend, unit):
    y, units = decay(T, 5, 0.8, 1) + NOISE, np.array([unit, 1, unit])
    params, covariance = optimize.curve_fit(decay, T, y, [4, 1, 0])
    fit = cubafit.fit(on(backend, decay), T, y * unit, [4, 1, 0] * units)
    assert_allclose(fit.params / units, params, rtol=1e-6)
    assert_allclose(fit.stderr / units, np.sqrt(np.diag(covariance)), rtol=1e-4)
    slopes = gradients(decay, AT, params)
    expected = np.sqrt(np.diag(slopes @ covariance @ slopes.T))
    assert_allclose(fit.predict(AT).std / unit, expected, rtol=0.01)


@pytest.mark.parametrize("unit", [1e-160, 1e160])
def test_a_unit_whose_squares_leave_the_doubles_is_refused(unit):
    with pytest.raises(cubafit.InputError, match="state it in a unit"):
        cubafit.fit(decay, T, decay(T, 5, 0.8, 1) * unit, [4 * unit, 1, 0])

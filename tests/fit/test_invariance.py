"""Units, origins and the order of the data change no conclusion."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cubafit
import reference
from toolbox import CONC, OBSERVED, P0, allow_slow, both_backends, line, on, rate

pytestmark = [allow_slow, both_backends]
X = np.linspace(-4, 4, 17)
AT = np.array([-1.5, 0.25, 3.0])
TRUE, START = np.array([5.0, 0.5, 1.25, 1.0]), np.array([4.0, 0.0, 1.5, 0.5])


def peak(x, height, centre, width, floor):
    return floor + height * np.exp(-(((x - centre) / width) ** 2) / 2)


def measured(seed):
    return peak(X, *TRUE) + np.random.default_rng(seed).normal(0, 0.15, X.size)


def assert_same(fit, at, expected, *, units=1.0, origin=0.0, y_unit=1.0, rtol=1e-5):
    assert np.all(np.abs((fit.params - origin) / units - expected.params) < rtol * expected.stderr)
    assert_allclose(fit.stderr / np.abs(units), expected.stderr, rtol=rtol)
    assert_allclose(
        fit.predict(at, "linear").std / y_unit, expected.predict(AT, "linear").std, rtol
    )
    refitted = fit.predict(at)
    assert (refitted.method, refitted.n_failed) == ("reduced", 0)
    assert_allclose(refitted.std / y_unit, expected.predict(AT, "reduced").std, rtol=1e-3)


@pytest.mark.parametrize("factor", [1e-12, 1e12])
@pytest.mark.parametrize("what", ["x", "y", "height", "centre", "width", "floor"])
def test_rescaling(what, factor, backend):
    y = measured(1)
    x_unit, y_unit = (factor if what == name else 1.0 for name in "xy")
    own = np.array([factor if what == n else 1.0 for n in ("height", "centre", "width", "floor")])
    units = own * [y_unit, x_unit, x_unit, y_unit]

    def model(x, a, b, c, d):
        return peak(x, a / own[0], b / own[1], c / own[2], d / own[3])

    fit = cubafit.fit(on(backend, model), X * x_unit, y * y_unit, START * units)
    assert fit.backend == backend
    assert_same(fit, AT * x_unit, reference.fit(peak, X, y, START), units=units, y_unit=y_unit)


@pytest.mark.parametrize("seed", range(4))
def test_random_units_for_everything_at_once(seed, backend):
    x_unit, y_unit = 10 ** np.random.default_rng(seed).uniform(-12, 12, 2)
    y, units = measured(seed), np.array([y_unit, x_unit, x_unit, y_unit])
    fit = cubafit.fit(on(backend, peak), X * x_unit, y * y_unit, START * units)
    assert_same(fit, AT * x_unit, reference.fit(peak, X, y, START), units=units, y_unit=y_unit)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shift", [1e9, -1e9])
@pytest.mark.parametrize("what", ["x", "y"])
def test_shifting(what, shift, seed, backend):
    y, (dx, dy) = measured(seed), (shift * (what == name) for name in "xy")
    origin = np.array([0, dx, 0, dy])
    fit = cubafit.fit(on(backend, peak), X + dx, y + dy, START + origin)
    assert fit.backend == backend
    assert_same(fit, AT + dx, reference.fit(peak, X, y, START), origin=origin, rtol=1e-3)


@pytest.mark.parametrize("start", [0.0, 0.3])
@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
def test_an_estimate_of_zero_keeps_its_error(unit, start, backend):
    y = measured(0)
    y = (y + y[::-1]) / 2
    p0 = np.array([4.0, start, 1.5, 0.5])
    fit = cubafit.fit(on(backend, peak), X * unit, y, p0 * [1, unit, unit, 1])
    assert abs(fit.params[1]) < 1e-5 * fit.stderr[1]
    assert_same(fit, AT * unit, reference.fit(peak, X, y, p0), units=np.array([1, unit, unit, 1]))


def test_a_slope_of_exactly_zero(backend):
    fit = cubafit.fit(on(backend, line), [-1, 0, 1], [1, 4, 1], sigma=2.0)
    assert_allclose(fit.params, [2, 0], atol=1e-8)
    assert_allclose(fit.stderr, 2 / np.sqrt([3, 2]), rtol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_reordering(seed, backend):
    order = np.random.default_rng(seed).permutation(CONC.size)
    sigma, model = np.sqrt(OBSERVED), on(backend, rate)
    first, second = (
        cubafit.fit(model, CONC[i], OBSERVED[i], P0, sigma=sigma[i], absolute_sigma=False)
        for i in (slice(None), order)
    )
    assert_allclose(second.params, first.params, rtol=1e-8)
    assert_allclose(second.covariance, first.covariance, rtol=1e-7)
    assert_allclose(second.residuals, first.residuals[order], atol=1e-6)
    assert_allclose(second.predict(0.3, "linear").std, first.predict(0.3, "linear").std, rtol=1e-7)

"""An angle is followed past its wrap, and any other jump inside an interval is named."""

import cmath
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cubafit
from toolbox import allow_slow, line

pytestmark = allow_slow

PI, Z, SD = np.pi, stats.norm.ppf(0.975), 0.1


def vector(angle, radius=1):
    """The estimate of (u, v) is normal, with the standard deviation SD in every direction."""
    centre = radius * np.cos(angle), radius * np.sin(angle)
    return cubafit.plan(line, [-1, 1], centre, sigma=SD * np.sqrt(2))


# The angle at which each wraps, and its unit.
ANGLES = {
    "arctan2": (lambda u, v: np.arctan2(v, u), PI, 1),
    "math": (lambda u, v: math.atan2(v, u), PI, 1),
    "complex": (lambda u, v: np.angle(u + 1j * v), PI, 1),
    "degrees": (lambda u, v: np.degrees(np.arctan2(v, u)) % 360, 0, 180 / PI),
    "hours from six": (lambda u, v: (np.arctan2(v, u) * 12 / PI) % 24 + 6, 0, 12 / PI),
    "called, with an offset": (lambda u, v: 7 - cmath.phase(complex(u, v)) / 2, PI, 0.5),
    "called remainder": (lambda u, v: math.atan2(v, u) % (2 * PI) + 1, 0, 1),
    "a branch": (lambda u, v: math.atan2(v, u) + (2 * PI if v < 0 else 0), 0, 1),
    "arctan": (lambda u, v: 1 + np.arctan(v / u), PI / 2, 1),
}
angles = pytest.mark.parametrize(("g", "wrap", "unit"), ANGLES.values(), ids=ANGLES)


@angles
@pytest.mark.parametrize("beside", [-0.12, 0.003])
def test_the_limits_of_an_angle_are_the_tangents_to_its_circle(g, wrap, unit, beside):
    plan = vector(wrap + beside)
    for method in ("auto", "linear", "reduced", "lu-darmofal", "percentile", "profile"):
        band = plan.band(g, method=method, **{"samples": 4096} if method == "percentile" else {})
        assert band.value == pytest.approx(g(*plan.params))
        reach = [band.value - band.lower, band.upper - band.value]
        assert_allclose(reach, unit * np.arcsin(Z * SD), rtol=0.02, err_msg=method)


@angles
def test_the_moments_of_an_angle_ignore_its_wrap(g, wrap, unit):
    for method, options in {"auto": {}, "monte-carlo": {"samples": 2048}}.items():
        found = vector(wrap + 0.05).propagate(g, method, **options)
        assert found.variance == pytest.approx(unit**2 * (SD**2 + SD**4), rel=0.01)
        assert abs(found.bias) < 0.01 * unit * SD


def test_several_angles_are_followed_at_once():
    found = vector(PI - 0.05).propagate(
        lambda u, v: [np.arctan2(v, u), np.hypot(u, v), np.arctan2(-v, u)]
    )
    expected = SD**2 * np.array([[1, 0, -1], [0, 1, 0], [-1, 0, 1]])
    assert_allclose(found.covariance(), expected, atol=0.02 * SD**2)


@pytest.mark.parametrize("atan2", [np.arctan2, math.atan2])
@pytest.mark.parametrize("power", [1, -1], ids=["frequency", "period"])
def test_a_phase_as_a_time(atan2, power):
    def wave(t, u, v, w):
        return u * np.cos(w**power * t) + v * np.sin(w**power * t)

    plan = cubafit.plan(wave, np.linspace(0, 10, 30), [-2, 0.02, 1.3**power], sigma=0.4)
    u, v, w = plan.refit("monte-carlo", samples=2048).params.T
    found = plan.propagate(lambda u, v, w: atan2(v, u) / w**power, "monte-carlo", samples=2048)
    assert found.std == pytest.approx(np.std((PI + np.arctan(v / u)) / w**power), rel=1e-3)


@pytest.mark.parametrize(
    "angle", [lambda z: np.arctan2(z[1], z[0]), lambda z: np.angle([1, 1j] @ z)]
)
def test_a_model_that_is_an_angle_is_followed(angle):
    def phase(x, centre):
        return angle(np.array([-1 + 0 * x, x - centre]))

    x = np.array([-2, -1, 1, 2])
    linear = 0.02 / np.linalg.norm(1 / (1 + x**2))
    found = cubafit.plan(phase, x, [0], sigma=0.02).predict([0.01, 1])
    assert_allclose(found.std, [linear, linear / 2], rtol=0.02)


JUMPS = {
    "up": lambda u, v: u + (u > 1),
    "down, as a remainder would": lambda u, v: u - (u > 1),
    "small": lambda u, v: u - 0.1 * (u > 1),
    "called": lambda u, v: u if u > 1 else v,
    "sign": lambda u, v: np.where(u > 1, -u, u),
    "in another parameter": lambda u, v: u + (v > 0.1),
    "square of a remainder": lambda u, v: (u % 1) ** 2,
    "exp of a remainder": lambda u, v: np.exp(u % 1),
    "remainder in a wide sum": lambda u, v: u % 1 + 20 * v,
    "beside an angle": lambda u, v: np.arctan2(v, u) - 0.5 * (v > 0.05),
}


@pytest.mark.parametrize("g", JUMPS.values(), ids=JUMPS)
@pytest.mark.parametrize("method", ["linear", "profile"])
def test_any_other_jump_is_named(g, method):
    with pytest.warns(cubafit.AccuracyWarning, match="jumps within its interval"):
        vector(0, 1.05).band(g, method=method)


def test_a_stair_has_exact_limits_or_a_warning():
    plan = vector(0, 1.05)
    assert tuple(plan.band(lambda u, v: np.floor(u))) == (0, 1)
    with pytest.warns(cubafit.AccuracyWarning, match="jumps within its interval"):
        plan.band(lambda u, v: np.floor(u), method="linear")


CONTINUOUS = {
    "abs": lambda u, v: abs(u - 1) + v,
    "maximum": lambda u, v: np.maximum(u - 1, v),
    "clip": lambda u, v: np.clip(u, 1, 1.1),
    "steep": lambda u, v: math.tanh(1e4 * (u - 1)) + v,
    "saturated": lambda u, v: np.tanh(300 * abs(u) - 300),
    "saturated, called": lambda u, v: math.tanh(300 * (u - 0.97)),
    "exp": lambda u, v: math.exp(30 * u),
    "cusp": lambda u, v: math.sqrt(abs(u - 1)),
    "sine of an angle": lambda u, v: np.sin(np.arctan2(v, -u)),
    "a jump outside": lambda u, v: u + (u > 1.4),
}


@pytest.mark.parametrize("g", CONTINUOUS.values(), ids=CONTINUOUS)
def test_corners_and_steep_stretches_are_no_jumps(g):
    assert vector(0, 1.05).band(g, method="linear").warnings == ()


@pytest.mark.parametrize("stair", [np.sign, lambda z: np.floor(100 * z), lambda z: 1.0 * (z > 0)])
@pytest.mark.parametrize("weights", [(1, 0), (1, 1), (1, -2)])
def test_a_stair_keeps_the_limits_of_the_quantity_behind_it(stair, weights):
    x = np.linspace(0, 6, 25)
    plan = cubafit.plan(lambda x, u, v: u * np.cos(x) + v * np.sin(x), x, [0.093, 0], sigma=0.2)
    half = 1.959964 * math.sqrt(np.array(weights) @ plan.covariance @ weights)
    band = plan.band(lambda u, v: stair(weights[0] * u + weights[1] * v))
    assert tuple(band) == pytest.approx((stair(0.093 - half), stair(0.093 + half)))

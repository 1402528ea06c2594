"""Arrays of parameters, in the ways in which NumPy lets people write them."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from scipy.integrate import simpson

import cubafit
from toolbox import allow_slow, assert_traced_exactly

PARAMS = (1.3, 0.7, 0.4)
RATES = np.array([0.5, 1.0, 2.0])
trapezoid = getattr(np, "trapezoid", None) or np.trapz


def fills_a_matrix(x, a, b, c):
    design = np.ones((len(x), 3))
    design[:, 1] = np.exp(-b * x)
    design[:, 2] *= x * c
    return design @ [a, 1, 1]


def writes_through_a_view(x, a, b, c):
    rows = np.array([a * x, b * x**2])
    first = rows[0]
    first += c
    return rows.sum(axis=0)


def fills_in_a_loop(x, a, b, c):
    y = x.copy()
    for i, value in enumerate(x):
        y[i] = a * math.exp(-b * value) if value < 2 else c * value + a
    return y


def writes_under_a_moving_mask(x, a, b, c):
    y, u = 0 * x + c * x, x - 2.1 * b
    y[u > 0] = a * u[u > 0] ** 2 + c * x[u > 0]
    return y


def writes_at_moving_places(x, a, b, c):
    y, late = c * x, np.where(x > 2.1 * b)
    y[late] += a * (x[late] - 2.1 * b) ** 2
    early = np.flatnonzero(x < c)
    y[early] = b * x[early]
    return y


def transfer_matrices(x, a, b, c):
    layer = np.moveaxis(np.array([[np.cos(a * x), b * x], [c * x, np.cos(a * x)]]), -1, 0)
    return (layer @ layer)[:, 0, 0] + layer[:, 0, 1]


class Peaks:
    centres = np.array([1.0, 3.0])

    def shape(self, x, width):
        return np.exp(-((np.subtract.outer(x, self.centres) / max(width, 0.01)) ** 2))

    def __call__(self, x, a, b, c):
        return self.shape(x, c) @ np.array([a, b])


class Decay:
    def __init__(self, height, rate):
        self.height, self.factor = height, math.exp(-rate)

    def at(self, x):
        return math.sqrt(self.height) * self.factor**x


@dataclass(frozen=True)
class Offset:
    angle: float

    @property
    def level(self):
        return math.sin(self.angle)


def imports_inside(x, a, b, c):
    from math import sqrt

    import numpy

    return numpy.array([a, b]).dot([x, x**2]) + sqrt(c)


def sums(x, *params):
    return np.exp(-np.asarray(params, dtype=float)[:, None] * RATES[:, None] * x).sum(0)


WAYS = {
    "prod": lambda x, a, b, c: np.prod([1 + a * x, b + x**2, c + 1 / x], axis=0),
    "mean": lambda x, a, b, c: a * np.exp(-np.outer(x, b * RATES)).mean(axis=1) + c,
    "average": lambda x, a, b, c: np.average([a * x, b * x**2, c / x], 0, [1, 2, a]),
    "softmax": lambda x, *p: special.softmax(np.outer(p, x), axis=0)[0] + p[0] * x,
    "math of several": lambda x, a, b, c: (
        (a + b) * x + math.hypot(a, b, c) * x**2 + cmath.rect(c, a).imag
    ),
    "max": lambda x, a, b, c: np.max([a * x, b + c * x**2], axis=0) + a * b * c * x**3,
    "reduce": lambda x, a, b, c: np.logaddexp.reduce([a * x, b * x**2, c + 0 * x]),
    "logsumexp": lambda x, a, b, c: special.logsumexp([a * x, b * x**2, c + 0 * x], axis=0),
    "keepdims": lambda x, *p: (
        (e := np.exp(np.outer(p, x)), (e / e.sum(0, keepdims=True)))[1][0] + p[0] * x
    ),
    "cumsum": lambda x, *p: np.cumsum(p) @ np.vander(x, 3).T,
    "einsum": lambda x, *p: np.einsum("k,kn->n", p, np.exp(-np.outer(RATES, x))),
    "inner": lambda x, *p: np.inner(np.vander(x, 3), p),
    "tuple": lambda x, *p: np.vander(x, 3) @ p,
    "norm": lambda x, a, b, c: np.linalg.norm([a * x, b * x**2, c + 0 * x], axis=0),
    "r_ and c_": lambda x, a, b, c: np.c_[np.exp(-b * x), x] @ np.r_[a, c],
    "slices": lambda x, *p: np.dot(np.array(p)[::2], [x, x**2]) + np.array(p)[-2],
    "diag": lambda x, *p: (np.diag(p) @ np.vander(x, 3).T).sum(axis=0),
    "bins": lambda x, a, b, c: a * np.diff(np.tanh(b * np.c_[x - 0.1, x + 0.1]))[:, 0] + c,
    "quadrature": lambda x, a, b, c: a * trapezoid(np.exp(-b * np.outer(x, RATES)), RATES) + c,
    "linspace": lambda x, a, b, c: a * np.cos(np.outer(np.linspace(c, b, 4), x)).sum(axis=0),
    "groups": lambda x, *p: np.array(p)[np.digitize(x, [1.5, 3])] + p[0] * x + p[2] * x**2,
    "take": lambda x, a, b, c: np.take([a, b], (x > 2).astype(int)) + a * c * x + b * x**2,
    "polynomial": lambda x, *p: np.polynomial.polynomial.polyval(x, p),
    "poly1d": lambda x, *p: np.poly1d(p)(x),
    "chebyshev": lambda x, *p: np.polynomial.chebyshev.chebval(x, p),
    "ufunc of a list": lambda x, a, b, c: special.erf([a * x, b * x]).T @ [1, c],
    "out and where": lambda x, a, b, c: (
        np.divide(a, x - b, out=np.zeros_like(x), where=x > 1) + c * x + a * b
    ),
    "nan_to_num": lambda x, a, b, c: (
        a * np.nan_to_num(np.where(x > 1, b * x**2, np.nan)) + c * x + b
    ),
    "counted": lambda x, a, b, c: (np.subtract.outer(x, [a, b]) > 0).sum(1) * c + a * x + b * x**2,
    "two outputs": lambda x, a, b, c: np.array([[a, b], [c, 1]]) @ [x, x**2],
    "transposed outputs": lambda x, a, b, c: np.column_stack([a * x, b * x + c]).T,
    "object": Peaks(),
    "object made inside": lambda x, a, b, c: Decay(a, b).at(x) + Offset(c).level,
    "math.log": lambda x, a, b, c: math.log(a) * x + math.log(b, 2) * x**2 + math.erf(c),
    "complex()": lambda x, a, b, c: (
        (np.ones(len(x), complex) / complex(a, b) * (x + 1j)).real + c * x**2
    ),
    "eval": lambda x, *p: eval("math.exp(-p[0]) * x + p[1] * x**2 + p[2]"),
    "choose": lambda x, a, b, c: np.choose((x > 2).astype(int), [a * x, b * x + c]),
    "simpson": lambda x, a, b, c: a * simpson(np.exp(-b * np.outer(RATES, x)), x=RATES, axis=0) + c,
    "einsum of three": lambda x, *p: np.einsum(
        "ni,ji,j", np.vander(x, 3), np.outer(RATES, p), RATES
    ),
    "solve": lambda x, a, b, c: np.linalg.solve(
        [[a, 1, 0], [b, 2, c], [0, b, 3]], np.vander(x, 3).T
    )[0],
    "det and inv": lambda x, a, b, c: (
        np.linalg.inv(np.eye(2) * a + np.multiply.outer(x, [[0, b], [1, 1]]) / 9)[:, 0, 1]
        + np.linalg.det([[a, b], [1, c]]) * np.cos(3 * x)
    ),
    **{
        f.__name__: f
        for f in (
            fills_a_matrix,
            writes_through_a_view,
            fills_in_a_loop,
            writes_under_a_moving_mask,
            writes_at_moving_places,
            transfer_matrices,
            imports_inside,
            sums,
        )
    },
}


@pytest.mark.parametrize("model", WAYS.values(), ids=WAYS)
def test_it_traces_whatever_the_number_of_points(model):
    """Also where that number is the length of another axis."""
    is_old = np.lib.NumpyVersion(np.__version__) < "1.25.0"
    if is_old and model in (WAYS["einsum"], WAYS["einsum of three"]):
        pytest.skip("einsum takes a tuple of objects from NumPy 1.25 on")
    x = np.linspace(0.3, 4, 12)
    plan = assert_traced_exactly(model, x, PARAMS)
    for at in (x[5:6], x[[2, 9]], x[::4], x[::3]):
        prediction = plan.predict(at, "linear")
        assert prediction._backend == "traced"
        assert_allclose(prediction.value, model(at, *PARAMS), rtol=1e-12)


@pytest.mark.parametrize("name", ["tuple", "groups", "mean", "fills_a_matrix", "sums"])
def test_the_tape_does_not_grow_with_the_points(name):
    """So many would pass its limit."""
    plan = cubafit.plan(WAYS[name], np.linspace(0.3, 4, 30_000), PARAMS, sigma=1)
    assert plan.backend == "traced"


def test_a_function_of_the_parameters_may_return_an_array():
    plan = cubafit.plan(WAYS["tuple"], [0, 1, 2, 3], PARAMS, sigma=0.1)
    sums = plan.propagate(lambda *p: np.cumsum(np.array(p)))
    lower = np.tril(np.ones((3, 3)))
    assert sums._backend == "traced"
    assert_allclose(sums.covariance(), lower @ plan.covariance @ lower.T)


def test_arrays_pass_into_and_out_of_equations():
    def chain(t, *p):
        start, rates = p[0] * np.array([1, 0]), np.array([[-p[1], 0], [p[1], -p[2]]])

        def rhs(t, y):
            slopes = np.zeros(2)
            slopes[0] = -rates[1, 0] * y[0] * math.exp(0 * t)
            slopes[1] = (rates @ y)[1]
            return slopes

        return np.array([0.5, 1]) @ np.exp(np.log(np.vstack([*cubafit.integrate(rhs, start, t)])))

    def exact(t, a, b, c):
        return a * (0.5 * np.exp(-b * t) + b / (b - c) * (np.exp(-c * t) - np.exp(-b * t)))

    t = np.linspace(0.5, 6, 8)
    plan, closed = (cubafit.plan(model, t, PARAMS, sigma=0.01) for model in (chain, exact))
    assert plan.backend == "traced"
    assert_allclose(plan.covariance, closed.covariance, rtol=1e-4)


def test_the_users_arrays_are_left_as_they_were():
    buffer = np.zeros(5)

    def model(x, a, b):
        buffer[:] = a * x
        return buffer + b

    plan = cubafit.plan(model, np.arange(5.0), [2, 1], sigma=1)
    assert plan.backend == "traced" and buffer.dtype == float and np.isfinite(buffer).all()


def mirrors(x, a, b):
    """Near the start, both masks are empty."""
    y = a * np.exp(b * x)
    y[x - 2.5 < -9 * b] = y[np.where(x - 2.5 > 9 * b)]
    return y


def adds_other_entries(x, a, b):
    y, low = a * np.exp(b * x), x - 2.5 < -9 * b
    y[low] = y[low] + y[x - 2.5 > 9 * b]
    return y


@allow_slow
@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (lambda x, a, b: a * x + b * np.sum(x[x > b]), "picked"),
        (lambda x, a, b: a * x + b * len(np.where(x > b)[0]), "picked"),
        (lambda x, a, b: a * x + b * x[np.where(x > b)[0][0]], "picked"),
        (mirrors, "different masks"),
        (adds_other_entries, "different masks"),
        (lambda x, a, b: a * x + np.sort(b * x**2), "sort"),
        (lambda x, a, b: a * x + np.exp(-b * np.outer(x, np.arange(300))).sum(1), "300 terms"),
        (lambda x, a, b: a * x + b * RATES[(b * x > 1).astype(int)], "indexes"),
    ],
)
def test_what_cannot_be_traced_says_why(model, reason):
    assert reason in cubafit.plan(model, [1, 2, 3, 4], [1, 0.7], sigma=1).backend_reason

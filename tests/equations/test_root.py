"""Values and derivatives of `root`, alone and with `integrate`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import lambertw, wrightomega

from cubafit import integrate, root
from toolbox import assert_same_model

X = np.array([0.1, 0.3, 0.45, 0.6, 0.7, 0.8, 1.0, 2.0, 5.0])


def diode(v, i0, n, r):
    return root(lambda i: i - i0 * np.expm1((v - i * r) / (0.0257 * n)), 0.0)


def exact_diode(v, i0, n, r):
    thermal = 0.0257 * n
    return thermal / r * wrightomega(np.log(i0 * r / thermal) + (v + i0 * r) / thermal) - i0


def bound(total, sites, k):
    middle = total + sites + k
    return 2 * total * sites / (middle + np.sqrt(middle**2 - 4 * total * sites))


def binding(total, sites, k):
    def residuals(u):
        free, empty, both = u
        return [free + both - total, empty + both - sites, free * empty - k * both]

    return root(residuals, [total, sites, 0])[2]


def michaelis_menten(t, start, vmax, km):
    return km * lambertw(start / km * np.exp((start - vmax * t) / km)).real


def leak_with_binding(t, total, k, rate, **options):
    def rhs(t, y):
        return [-rate * root(lambda free: free + k * free - y[0], 0.0)]

    return integrate(rhs, [total], t, **options)[0]


def from_steady_state(t, make, lose):
    def rhs(t, y, make=2 * make):
        return [make - lose * y[0], lose * y[0] - y[1] ** 2]

    return integrate(rhs, root(lambda y: rhs(0, y, make), [1, 1]), t)[0]


def time_to_fall(level, k, start):
    return root(lambda t: integrate(lambda t, y: -k * y**2, [start], t)[0] - level, bracket=(0, 99))


CASES = {
    "a diode": (diode, exact_diode, (1e-9, 1.5, 2.0)),
    "a bracket": (
        lambda x, s, k: root(lambda b: (x - b) * (s - b) - k * b, bracket=(0, np.minimum(x, s))),
        bound,
        (0.9, 0.2),
    ),
    "three unknowns": (binding, bound, (0.9, 0.2)),
    "unknowns in far units": (
        lambda x, s, k: binding(x * 1e-9, s * 1e-9, k * 1e-9) * 1e9,
        bound,
        (0.9, 0.2),
    ),
    "a guess for each point": (
        lambda x, a: root(lambda u: u**2 - a * x, x - 0.5),
        lambda x, a: np.sign(x - 0.5) * np.sqrt(a * x),
        (2.0,),
    ),
    "no slope at the guess": (
        lambda x, a: root(lambda u: u**3 - a * x, 0.0),
        lambda x, a: np.cbrt(a * x),
        (2.0,),
    ),
    "a singular Jacobian at the guess": (
        lambda x, a: root(lambda u: [u[0] ** 2 - a * x, u[0] * u[1] - 1], [0, 0])[1] ** 2,
        lambda x, a: 1 / (a * x),
        (2.0,),
    ),
    "Newton's method alone diverges": (
        lambda x, a: root(lambda u: np.arctan(u - a * x), 30.0),
        lambda x, a: a * x,
        (2.0,),
    ),
    "a step leaves the domain": (
        lambda x, a: root(lambda u: np.log(u) + a * x, 3.0),
        lambda x, a: np.exp(-a * x),
        (2.0,),
    ),
    "a bracket of many decades": (
        lambda x, k: np.log10(root(lambda h: h - k * x / (k + h), bracket=(1e-20, 10))),
        lambda x, k: np.log10(2 * k * x / (k + np.sqrt(k**2 + 4 * k * x))),
        (1e-11,),
    ),
    "a root at zero": (
        lambda x, a, b: root(lambda u: np.exp(u) - np.exp(a * (x - 1) + b), 1.0),
        lambda x, a, b: a * (x - 1) + b,
        (0.5, 0.0),
    ),
    "before": (
        from_steady_state,
        lambda t, make, lose: make / lose * (2 - np.exp(-lose * t)),
        (1.5, 0.6),
    ),
    "after": (
        lambda t, k, s: root(lambda u: u**3 - integrate(lambda t, y: -k * y, [s], t)[0], 1.0),
        lambda t, k, s: np.cbrt(s * np.exp(-k * t)),
        (0.4, 2.0),
    ),
    "inside": (
        lambda t, total, k: leak_with_binding(t, total, k, 1.3),
        lambda t, total, k: total * np.exp(-1.3 * t / (1 + k)),
        (2.0, 0.5),
    ),
    "inside a stiff one": (
        lambda t, total, k: leak_with_binding(t, total, k, 1.3, stiff=True),
        lambda t, total, k: total * np.exp(-1.3 * t / (1 + k)),
        (2.0, 0.5),
    ),
    "an implicit rate": (
        lambda t, s, v, k: integrate(
            lambda t, y: root(lambda r: r * (k + y[0]) + v * y[0], 0), s, t
        ),
        michaelis_menten,
        (3.0, 1.2, 0.8),
    ),
    "round integrate": (time_to_fall, lambda y, k, start: (1 / y - 1 / start) / k, (0.4, 6.0)),
    "round another": (
        lambda x, a: root(lambda u: root(lambda v: v**3 - u, 1.0) - a * x, 1.0),
        lambda x, a: (a * x) ** 3,
        (1.2,),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_closed_forms(name):
    model, exact, params = CASES[name]
    assert_same_model(model, exact, X, params, 3e-6)


def test_a_root_has_all_its_digits():
    v = np.linspace(-1, 12, 200)
    assert_allclose(diode(v, 1e-12, 1.0, 0.5), exact_diode(v, 1e-12, 1.0, 0.5), 1e-12, 1e-26)


def test_random_cubics_in_their_brackets():
    a, b, c = np.random.default_rng(0).normal(size=(3, 300)) * [[1], [0.1], [10]]
    cubic = lambda u, k=...: u**3 + np.abs(a[k]) * u + b[k] * np.sin(u) * np.abs(a[k]) + c[k]  # noqa: E731
    exact = [brentq(cubic, -50, 50, (k,), xtol=1e-15) for k in range(300)]
    assert_allclose(root(cubic, bracket=(-50, 50)), exact, rtol=1e-12)
    assert_allclose(root(cubic, 100.0), exact, rtol=1e-12)


def test_a_hump_between_the_guess_and_the_only_root():
    assert root(lambda u: u**3 - 2 * u + 2, 0.0) == pytest.approx(-1.7692923542386314)


def test_rosenbrock_and_powell_from_their_usual_starts():
    assert_allclose(root(lambda u: [10 * (u[1] - u[0] ** 2), 1 - u[0]], [-1.2, 1]), [1, 1])
    badly_scaled = lambda u: [1e4 * u[0] * u[1] - 1, np.exp(-u[0]) + np.exp(-u[1]) - 1.0001]  # noqa: E731
    assert_allclose(root(badly_scaled, [0, 1]), [1.098159e-5, 9.106146], rtol=1e-6)


def test_sixty_four_unknowns():
    matrix = np.random.default_rng(0).normal(size=(64, 64)) * (np.arange(64)[:, None] % 4 == 0)
    matrix += np.eye(64)[::-1]  # with zeros on the diagonal
    assert_allclose(root(lambda u: matrix @ u - 1, [0] * 64), np.linalg.solve(matrix, np.ones(64)))


def test_shapes():
    assert np.shape(root(lambda u: u - 2, 0)) == ()
    assert root(lambda u: u - X, 0).shape == (9,)
    assert root(lambda u: u - 2, X).shape == (9,)
    assert root(lambda u: [u[0] - X], [0]).shape == (1, 9)
    assert root(lambda u: [u[0] - X, u[1]], (0, 1)).shape == (2, 9)
    assert root(lambda u: [u[0] - 1, u[1]], (0, 1)).shape == (2,)

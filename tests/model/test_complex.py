"""Complex arithmetic, against NumPy's."""

import cmath

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from scipy.optimize import curve_fit

import cubafit
from problems.everyday import MODELS
from toolbox import assert_traced_exactly

# All quadrants, and close to each axis.
ANGLES = np.r_[np.linspace(-3, 3, 9) + 0.05, 1e-6, np.pi - 1e-6, np.pi / 2 + 1e-6]
X = np.array([np.cos(ANGLES), np.sin(ANGLES)]) * np.linspace(0.3, 2.5, len(ANGLES))
PARAMS = (1.1, 0.9)
FORMS = {
    "both parts": lambda x, a, b: a * x[0] + 1j * b * x[1],
    "imaginary": lambda x, a, b: 1j * (a * x[0] + b * x[1] / 7),
    "real": lambda x, a, b: (a * x[0] + b * x[1] / 7) + 0j,
}
CALLED = (np.arctan, np.arcsinh, np.expm1, special.erf, special.gamma, special.exp1)


@pytest.mark.parametrize("name", cubafit._core.COMPLEX_FORMULAS)
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_formula(name, form):
    ufunc = getattr(np, name)

    def model(x, a, b):
        z, other = form(x, a, b), 0.3 * b + 1j * a * x[0]
        return ufunc(z) + a if ufunc.nin == 1 else (ufunc(z, other), ufunc(x[1] + 2j, z))

    assert_traced_exactly(model, X, PARAMS)


@pytest.mark.parametrize("exponent", [0, 1, 2, -3, 0.5, -0.5, 0.8, 20, 1j])
def test_powers(exponent):
    assert_traced_exactly(
        lambda x, a, b: FORMS["both parts"](x, a, b) ** exponent + a * x[0] + b, X, PARAMS
    )


@pytest.mark.parametrize("ufunc", CALLED, ids=lambda ufunc: ufunc.__name__)
def test_functions_that_are_called(ufunc):
    assert_traced_exactly(lambda x, a, b: ufunc(FORMS["both parts"](x, a, b)), X[:, :9], PARAMS)


def fills_a_complex_array(x, a, b):
    z = np.zeros(x.shape[1], complex)
    z[::2] = a * x[0, ::2] + 1j * b
    z[1::2] = b
    z *= cmath.sqrt(-a)
    return z


@pytest.mark.parametrize(
    "model",
    [
        fills_a_complex_array,
        lambda x, a, b: np.where(x[0] > 0, a * 1j + x[1], b * x[1]),
        lambda x, a, b: np.sum(1 / (1 + 1j * np.outer(x[0], [a, 3 * b])), axis=1),
        lambda x, a, b: np.sqrt((a * x[0] + b / 9).astype(complex)),
        lambda x, a, b: (a * x[0] + 1j * b, b * x[1]),
        lambda x, a, b: special.iv(1, np.sqrt(1j * a * x[0] + b)),
        lambda x, a, b: [1 / (a + 1j * b * value) for value in x[0]],
    ],
)
def test_arrays(model):
    assert_traced_exactly(model, X, PARAMS)


def test_tanh_does_not_overflow():
    assert_traced_exactly(
        lambda w, a, b: b * np.tanh(np.sqrt(1j * w * a)), np.geomspace(1e-8, 1e12, 21), PARAMS
    )


def test_a_circuit_is_fitted_with_no_start():
    model, f, params = MODELS["randles"]
    z, random = model(f, *params), np.random.default_rng(0)
    noisy = z + 0.01 * abs(z) * (random.normal(size=f.size) + 1j * random.normal(size=f.size))
    fit = cubafit.fit(model, f, noisy, sigma=0.01 * abs(z), absolute_sigma=True)
    assert fit.backend == "traced"

    def stacked(f, *p):
        return np.r_[model(f, *p).real, model(f, *p).imag]

    sigma = np.tile(0.01 * abs(z), 2)
    expected = curve_fit(stacked, f, np.r_[noisy.real, noisy.imag], params, sigma, True)
    assert_allclose(fit.params, expected[0], rtol=1e-5)
    assert_allclose(fit.covariance, expected[1], rtol=1e-3)

"""f = θ0 + Σ αk·θk·xk + Σ βk·θk²·xk²/2, measured twice at the corners of the square."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cubafit

X = np.tile([[-1.0, -1, 1, 1], [-1, 1, -1, 1]], 2)
N = X.shape[1]
GRID = np.reshape(np.meshgrid(*2 * [np.linspace(-1, 1, 10)]), (2, -1))
pytestmark = pytest.mark.parametrize("backend", ["compiled", "traced"])


class Benchmark:
    def __init__(self, backend, alpha, beta, theta, sigma):
        def function(x, t0, t1, t2):
            u1, u2 = t1 * x[0], t2 * x[1]
            return t0 + alpha[0] * u1 + alpha[1] * u2 + (beta[0] * u1**2 + beta[1] * u2**2) / 2

        model = cubafit.models.Quadratic(alpha, beta) if backend == "compiled" else function
        self.plan = cubafit.plan(model, X, theta, sigma=sigma)
        assert self.plan.backend == backend
        a, b, t = (np.reshape(values, (2, 1)) for values in (alpha, beta, theta[1:]))
        curvature = b / a**2 * (GRID**2 - 1)
        self.bias = sigma**2 / (2 * N) * curvature.sum(axis=0)
        self.linear = sigma**2 / N * (1 + np.sum((GRID + b / a * (GRID**2 - 1) * t) ** 2, axis=0))
        self.variance = self.linear + sigma**4 / (2 * N**2) * np.sum(curvature**2, axis=0)


@pytest.fixture
def curved(backend):
    return Benchmark(backend, (1.5, 0.8), (0.7, -1.3), (2.0, -1.0, 0.5), 0.4)


def test_linear(curved):
    assert_allclose(curved.plan.predict(GRID, "linear").variance, curved.linear, rtol=1e-13)


@pytest.mark.parametrize("method", ["mcnamee-stenger", "lu-darmofal"])
def test_degree_five_is_exact(curved, method):
    prediction = curved.plan.predict(GRID, method)
    assert_allclose(prediction.variance, curved.variance, rtol=1e-11)
    assert_allclose(prediction.bias, curved.bias, atol=1e-12)


def test_reduced_cubature_needs_only_the_tangent_space(curved):
    assert_allclose(curved.plan.predict(GRID, "reduced").variance, curved.variance, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:method 'sigma-points' is not to be trusted")
@pytest.mark.parametrize("kappa", [0.5, 3.0])
def test_sigma_points(curved, kappa):
    prediction = curved.plan.predict(GRID, "sigma-points", kappa=kappa)
    assert_allclose(prediction.variance, curved.linear + kappa / N * curved.bias**2, rtol=1e-11)
    assert_allclose(prediction.bias, curved.bias, atol=1e-12)


def test_table_1_of_the_paper(backend):
    table = Benchmark(backend, (1, 1), (1, 1), (27.39, -46.04, -91.81), 0.1)
    linear, cubature = (
        np.abs(table.plan.predict(GRID, method).std - np.sqrt(table.variance))
        for method in ("linear", "lu-darmofal")
    )
    assert_allclose([linear.mean(), linear.max()], [1.50e-7, 2.37e-7], rtol=4e-3)
    assert cubature.max() < 2e-12

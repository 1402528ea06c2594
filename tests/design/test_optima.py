"""The linearised search, against known optima and against trying every design."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cubafit
from problems.cases import michaelis_menten
from problems.classic import nrtl_both


def parabola(x, a, b, c):
    return a + b * x + c * x**2


def linear_design(*arguments, **options):
    return cubafit.optimal_design(*arguments, method="linear", **options)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("k", "b"), [(0.125, 1), (2, 4), (3e-7, 4e-7)])
def test_michaelis_menten_d_optimum(k, b, seed):
    candidates = np.linspace(0, b, 1001)
    found = linear_design(
        michaelis_menten, [200, k], candidates, 8, sigma=3, criterion="D", seed=seed
    )
    assert_allclose(found.x, np.repeat([k * b / (2 * k + b), b], 4), atol=b / 1000)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n", [3, 9, 30])
def test_parabola_g_optimum(n, seed):
    found = linear_design(parabola, [1, 2, 3], np.linspace(-1, 1, 201), n, sigma=2, seed=seed)
    assert_allclose(found.x, np.repeat([-1, 0, 1], n // 3), atol=1e-12)
    # Kiefer and Wolfowitz: the largest variance is σ²·p / n.
    assert found.value == pytest.approx(4 * 3 / n)


def test_parabola_i_optimum_has_half_its_points_in_the_middle():
    found = linear_design(parabola, [1, 2, 3], np.linspace(-1, 1, 201), 8, sigma=1, criterion="I")
    assert_allclose(found.x, [-1, -1, 0, 0, 0, 0, 1, 1], atol=1e-12)


def test_extrapolation_weights_the_ends_as_lagrange_does():
    # The line through −1 and 1 predicts at 2 with the coefficients −1/2 and 3/2.
    found = linear_design(lambda x, a, b: a + b * x, [0, 1], [-1, 0, 1], 8, sigma=1, at=2)
    assert found.x.tolist() == [-1] * 2 + [1] * 6
    assert found.value == pytest.approx(0.5**2 / 2 + 1.5**2 / 6)


def test_a_plane_is_measured_at_the_corners():
    def plane(x, a, b, c):
        return a + b * x[0] + c * x[1]

    grid = np.reshape(np.meshgrid(*[np.linspace(-1, 1, 9)] * 2), (2, -1))
    found = linear_design(plane, [1, 1, 1], grid, 4, sigma=1, criterion="D")
    assert sorted(found.x.T.tolist()) == [[-1, -1], [-1, 1], [1, -1], [1, 1]]
    assert found.value == pytest.approx(4.0**-3)


def gradients(model, params, x):
    """As (point, output, parameter), by complex steps."""
    steps = 1e-30j * np.eye(len(params))
    return np.transpose([np.atleast_2d(model(x, *(params + s))).imag * 1e30 for s in steps])


def criterion_of(name, information, wanted):
    if np.linalg.cond(information) > 1e12:
        return np.inf
    covariance = np.linalg.inv(information)
    variances = np.einsum("imp,pq,imq->im", wanted, covariance, wanted)
    return {"G": variances.max(), "I": variances.mean(), "D": np.linalg.det(covariance)}[name]


def least_by_enumeration(name, n, shares, prior, wanted):
    designs = combinations_with_replacement(range(len(shares)), n)
    return min(criterion_of(name, prior + shares[list(d)].sum(axis=0), wanted) for d in designs)


@pytest.mark.parametrize("criterion", "GID")
@pytest.mark.parametrize("seed", range(4))
def test_uneven_noise_and_existing_points_against_enumeration(criterion, seed):
    random = np.random.default_rng(seed)
    params, (candidates, at) = np.array([2, 0.3]), random.uniform(0.02, 2, (2, 9))
    sigma, existing = random.uniform(0.05, 0.2, 9), random.uniform(0.02, 2, 1)
    offered, measured, wanted = (
        gradients(michaelis_menten, params, x) for x in (candidates, existing, at)
    )
    shares = np.einsum("imp,imq,i->ipq", offered, offered, sigma**-2)
    prior = measured[0].T @ measured[0] / 0.1**2
    options = {"sigma": sigma, "at": at, "existing": existing, "existing_sigma": 0.1}
    found = linear_design(michaelis_menten, params, candidates, 3, criterion=criterion, **options)
    assert found.value == pytest.approx(least_by_enumeration(criterion, 3, shares, prior, wanted))
    assert_allclose(found.plan.sigma, [0.1, *sigma[found.indices]])


@pytest.mark.parametrize("criterion", "GID")
@pytest.mark.parametrize("model", [nrtl_both, cubafit.models.NRTL(outputs="both")])
def test_correlated_outputs_against_enumeration(model, criterion):
    params, noise = np.array([-50.0, 600]), np.array([[4e-4, 1.5e-4], [1.5e-4, 1e-4]])
    candidates = np.reshape(np.meshgrid([0.05, 0.3, 0.6, 0.95], [300.0, 370]), (2, -1))
    offered = gradients(nrtl_both, params, candidates)
    shares = np.einsum("imp,mk,ikq->ipq", offered, np.linalg.inv(noise), offered)
    found = linear_design(
        model, params, candidates, 3, output_covariance=noise, criterion=criterion
    )
    assert found.value == pytest.approx(least_by_enumeration(criterion, 3, shares, 0, offered))


@pytest.mark.parametrize("criterion", "GID")
def test_next_experiments_after_correlated_data_against_enumeration(criterion):
    x, candidates = np.array([0.05, 0.1, 0.4, 0.5]), np.linspace(0.05, 2, 8)
    noise = 0.01 * 0.6 ** np.abs(np.subtract.outer(range(4), range(4)))
    y = michaelis_menten(x, 2, 0.3) + np.array([0.02, -0.05, 0.04, -0.01])
    fit = cubafit.fit(michaelis_menten, x, y, [2, 0.3], sigma=noise, absolute_sigma=True)
    offered, measured = (gradients(michaelis_menten, fit.params, at) for at in (candidates, x))
    prior = measured[:, 0].T @ np.linalg.solve(noise, measured[:, 0])
    shares = np.einsum("imp,imq->ipq", offered, offered) / 0.05**2
    found = fit.next_experiments(candidates, 2, sigma=0.05, criterion=criterion, method="linear")
    assert found.value == pytest.approx(least_by_enumeration(criterion, 2, shares, prior, offered))

import math
from itertools import combinations_with_replacement

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr

import cubafit
import reference
from cubafit import rules

DEGREES = {"sigma_points": 3, "mcnamee_stenger": 5, "lu_darmofal": 5}
NORMAL_MOMENTS = (1, 0, 1, 0, 3, 0)


@pytest.mark.parametrize("n", range(1, 13))
@pytest.mark.parametrize("name", DEGREES)
def test_every_monomial_up_to_the_degree(name, n):
    points, weights = getattr(rules, name)(n)
    for order in range(DEGREES[name] + 1):
        monomials = list(combinations_with_replacement(range(n), order))
        exact = [math.prod(NORMAL_MOMENTS[m.count(k)] for k in set(m)) for m in monomials]
        integrals = weights @ points[:, np.array(monomials, int)].prod(axis=2)
        assert_allclose(integrals, exact, rtol=0, atol=1e-12)


@pytest.mark.parametrize("n", [1, 2, 3, 7, 12])
@pytest.mark.parametrize("name", DEGREES)
def test_the_points_are_those_of_the_reference(name, n):
    def table(rule):
        rows = np.c_[rule.points, rule.weights]
        return rows[np.lexsort(rows.round(9).T)]

    found, expected = getattr(rules, name)(n), getattr(reference.rules, name)(n)
    assert_allclose(table(found), table(expected), atol=1e-14)


@pytest.mark.parametrize(
    ("n", "kappa", "used"), [(2, None, 1), (1, None, 2), (5, None, 1), (3, -1, -1)]
)
def test_kappa(n, kappa, used):
    points, weights = rules.sigma_points(n, kappa)
    assert points.max() == pytest.approx(math.sqrt(n + used))
    assert weights[0] == pytest.approx(used / (n + used))


def test_sobol_points_fall_one_in_each_stratum():
    points, weights = rules.sobol(40, 1024, seed=5)
    assert np.all(weights == 1 / 1024)
    assert np.all(np.arange(1024) == np.sort((1024 * ndtr(points)).astype(int), axis=0).T)


def test_sobol_points_depend_on_the_seed_alone():
    assert_array_equal(rules.sobol(3, 64, 1).points, rules.sobol(3, 64, 1).points)
    assert not np.any(rules.sobol(3, 64, 1).points == rules.sobol(3, 64, 2).points)


def test_sobol_points_past_the_table_are_still_standard_normal():
    points = rules.sobol(300, 4096).points
    assert_allclose(np.cov(points.T)[256:], np.eye(300)[256:], atol=5 * math.sqrt(2 / 4096))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rules.lu_darmofal(0), "n is 0"),
        (lambda: rules.lu_darmofal(2.5), "whole number"),
        (lambda: rules.sigma_points(2, -2), "kappa"),
        (lambda: rules.sobol(2, 0), "samples"),
        (lambda: rules.sobol(2, 8, -1), "seed"),
        (lambda: rules.lu_darmofal(4000), "reduced"),
        (lambda: rules.mcnamee_stenger(2**62), "n is"),
        (lambda: rules.sobol(1000, 2**30), "limit"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(cubafit.InputError, match=message):
        call()

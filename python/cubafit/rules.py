"""Weighted points that stand for the standard normal distribution in n dimensions.

>>> rule = cubafit.rules.lu_darmofal(3)
>>> float(round(rule.weights @ rule.points[:, 0] ** 4, 12))
3.0
"""

from typing import NamedTuple

from cubafit import _core
from cubafit._inputs import arrays as _arrays

__all__ = ["Rule", "lu_darmofal", "mcnamee_stenger", "sigma_points", "sobol"]


class Rule(NamedTuple):
    """``points`` of shape (N, n), and N ``weights`` that add up to 1.

    >>> points, weights = cubafit.rules.sigma_points(2)
    >>> points.shape, weights.shape
    ((5, 2), (5,))
    """

    points: _arrays.Array
    weights: _arrays.Array


def sigma_points(n: int, kappa: float | None = None) -> Rule:
    """2n + 1 points of degree 3. ``kappa`` is by default 3 − n if that is positive, else 1.

    >>> cubafit.rules.sigma_points(1, kappa=3).points.ravel()
    array([ 0.,  2., -2.])
    """
    chosen = None if kappa is None else _arrays.number("kappa", kappa)
    return Rule(*_core.sigma_points(_arrays.whole_number("n", n), chosen))


def mcnamee_stenger(n: int) -> Rule:
    """2n² + 1 points of degree 5. Some weights are negative for n > 4.

    >>> len(cubafit.rules.mcnamee_stenger(4).weights)
    33
    """
    return Rule(*_core.mcnamee_stenger(_arrays.whole_number("n", n)))


def lu_darmofal(n: int) -> Rule:
    """n² + 3n + 3 points of degree 5 (three for n = 1). Some weights are negative for n > 7.

    >>> len(cubafit.rules.lu_darmofal(4).weights)
    31
    """
    return Rule(*_core.lu_darmofal(_arrays.whole_number("n", n)))


def sobol(n: int, samples: int = 65536, seed: int = 0) -> Rule:
    """The scrambled Sobol points of method "monte-carlo". Past 256 dimensions, pseudo-random.

    >>> cubafit.rules.sobol(2, 4096).points.var(axis=0).round(2)
    array([1., 1.])
    """
    given = {"n": n, "samples": samples, "seed": seed}
    return Rule(*_core.sobol(*(_arrays.whole_number(*item) for item in given.items())))

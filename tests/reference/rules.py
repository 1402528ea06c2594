"""Points and weights that integrate against the standard normal in n dimensions."""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc


@dataclass(frozen=True)
class Rule:
    points: np.ndarray  # (N, n)
    weights: np.ndarray  # (N,)


def sigma_points(n: int, kappa: float | None = None) -> Rule:
    """Degree 3, with 2n + 1 points."""
    if kappa is None:
        kappa = max(3 - n, 1)
    axes = np.sqrt(n + kappa) * np.eye(n)
    return _symmetric_rule(kappa / (n + kappa), (axes, 1 / (2 * (n + kappa))))


def mcnamee_stenger(n: int) -> Rule:
    """Degree 5, with 2n² + 1 points."""
    axes = np.sqrt(3) * np.eye(n)
    diagonals = [a + sign * b for (a, b), sign in product(combinations(axes, 2), (1, -1))]
    return _symmetric_rule(
        1 + (n**2 - 7 * n) / 18,
        (axes, (4 - n) / 18),
        (np.reshape(diagonals, (-1, n)), 1 / 36),
    )


def lu_darmofal(n: int) -> Rule:
    """Degree 5, with n² + 3n + 3 points."""
    if n == 1:
        # The only edge passes through the origin. This is the three-point Gauss–Hermite rule.
        return sigma_points(1, kappa=2)
    vertices = _simplex(n)
    edges = np.sqrt(n / (2 * (n - 1))) * np.array([a + b for a, b in combinations(vertices, 2)])
    radius = np.sqrt(n + 2)
    denominator = (n + 1) ** 2 * (n + 2) ** 2
    return _symmetric_rule(
        2 / (n + 2),
        (radius * vertices, n**2 * (7 - n) / (2 * denominator)),
        (radius * edges, 2 * (n - 1) ** 2 / denominator),
    )


def sobol(n: int, samples: int = 65536, seed: int = 0) -> Rule:
    """Scrambled Sobol points with equal weights."""
    bits = 30
    corners = qmc.Sobol(n, bits=bits, seed=seed).random(samples)
    # Cell centres, because a corner at 0 would map to minus infinity.
    return Rule(ndtri(corners + 0.5 ** (bits + 1)), np.full(samples, 1 / samples))


def _simplex(n: int) -> np.ndarray:
    """The n + 1 vertices of a regular simplex on the unit sphere, in the paper's orientation."""
    vertices = np.zeros((n + 1, n))
    for k in range(n):
        rest = n - k
        vertices[k, k] = np.sqrt((n + 1) * rest / (n * (rest + 1)))
        vertices[k + 1 :, k] = -vertices[k, k] / rest
    return vertices


def _symmetric_rule(centre_weight: float, *families: tuple[np.ndarray, float]) -> Rule:
    """The origin, then each family's points and their mirror images, with the family's weight."""
    n = families[0][0].shape[1]
    points, weights = [np.zeros((1, n))], [centre_weight]
    for half, weight in families:
        points += [half, -half]
        weights += [weight] * (2 * len(half))
    return Rule(np.vstack(points), np.array(weights))

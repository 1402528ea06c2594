"""Where each method perturbs the fitted values, and the refits that follow."""

from dataclasses import replace
from typing import Any

import numpy as np

from . import rules
from .moments import Refits
from .problem import Problem
from .scoring import score
from .solver import solve

RULES: dict[str, Any] = {
    "sigma-points": rules.sigma_points,
    "mcnamee-stenger": rules.mcnamee_stenger,
    "lu-darmofal": rules.lu_darmofal,
    "monte-carlo": rules.sobol,
}
# The bending that reduced cubature may ignore, in standard deviations of the noise.
NEGLIGIBLE_BENDING = 1e-2


def refit(problem: Problem, estimate: np.ndarray, method: str, **options: Any) -> Refits:
    if method == "reduced":
        return _reduced(problem, estimate, **options)
    rule = RULES[method](len(problem.noise_factor), **options)
    return _refit_at(problem, estimate, rule, method)


def _refit_at(problem: Problem, estimate: np.ndarray, rule: rules.Rule, method: str) -> Refits:
    """Fit ȳ + L·z for each point z. Whitened, that is L⁻¹·ȳ + z."""
    if problem.law is None:
        params, status = solve(problem, problem.values(estimate[None]) + rule.points, estimate)
    else:
        mean = problem.means(estimate[None])[0]
        data = problem.law.simulate(mean, rule.points, method == "monte-carlo")
        params, status = score(problem, problem.law, data, estimate)
    return Refits(params, rule.weights, status, method, len(params))


def _reduced(problem: Problem, estimate: np.ndarray) -> Refits:
    """Lu–Darmofal along the model's tangent space and the directions into which it bends."""

    law, mean = problem.law, problem.means(estimate[None])

    def refit_along(basis: np.ndarray) -> Refits:
        rule = rules.lu_darmofal(len(basis))
        z = rule.points @ basis
        if (
            law is not None and law.counts
        ):  # The first term of Cornish and Fisher, within the basis.
            z += law.skewness(mean[0]) / 6 * (z**2 - np.sum(basis**2, axis=0)) @ basis.T @ basis
        return _refit_at(problem, estimate, replace(rule, points=z), "reduced")

    # The rule is not invariant under reflection, so the signs of its directions are pinned down.
    q, r = np.linalg.qr(problem.jacobian(estimate[None])[0])
    tangent = (q * np.copysign(1, np.diag(r))).T
    pilot = refit_along(tangent)

    moved = problem.values(pilot.params) - problem.values(estimate[None])
    if law is not None:
        moved = -law.residuals(mean, problem.means(pilot.params))
    outside = moved - moved @ tangent.T @ tangent
    _, s, vt = np.linalg.svd(np.sqrt(np.abs(pilot.weights))[:, None] * outside, full_matrices=False)
    norm_from_here_on = np.sqrt(np.cumsum(s[::-1] ** 2))[::-1]
    bends = [v * np.sign(max(v, key=abs)) for v in vt[norm_from_here_on >= NEGLIGIBLE_BENDING]]
    if not bends:
        return pilot

    final = refit_along(np.vstack([tangent, bends]))
    return replace(final, n_refits=pilot.n_refits + final.n_refits)

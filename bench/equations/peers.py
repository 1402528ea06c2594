"""Other solvers. Each takes the tolerances of its integration and of its fit, and gives the
refitted parameters with the seconds that they took.
"""

import math
import subprocess
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import odeint, solve_ivp
from scipy.optimize import curve_fit

from equations.problem import Problem

Peer = Callable[[float, float], tuple[np.ndarray, float]]
# The absolute tolerance of a state, as a share of its peak times the relative one.
OF_PEAK = 0.1


def has_cvodes(binary: str) -> bool:
    return bool(subprocess.run([binary], input=b"Robertson\n", capture_output=True).stdout)


def native(problem: Problem, binary: str) -> Peer:
    """TinySolver on Jets through a scalar integrator or, for a stiff system, CVODES."""
    data = problem.data(problem.few)

    def run(rtol: float, ftol: float) -> tuple[np.ndarray, float]:
        system = problem.system
        head = [rtol, ftol], system.times, system.y0, OF_PEAK * rtol * problem.peaks
        numbers = np.concatenate([*head, problem.params, problem.sigma, data.ravel()])
        text = f"{problem.name}\n{' '.join(map(repr, numbers.tolist()))}"
        lines = subprocess.run([binary], input=text, capture_output=True, text=True, check=True)
        seconds, *rows = lines.stdout.splitlines()
        return np.loadtxt(rows), float(seconds)

    return run


def scipy(problem: Problem, solver: str, samples: int = 8) -> Peer:
    """The right-hand side gets Python's floats, which are faster than NumPy's."""
    system, data = problem.system, problem.data(samples)
    times = system.times if system.times[0] == 0 else np.r_[0, system.times]

    def run(rtol: float, ftol: float) -> tuple[np.ndarray, float]:
        accuracy = {"rtol": rtol, "atol": OF_PEAK * rtol * problem.peaks}

        def model(t: np.ndarray, *params: Any) -> np.ndarray:
            rates = [float(value) for value in params]
            rhs = lambda t, y: system.slopes(t, y.tolist(), math, *rates)  # noqa: E731
            if solver == "odeint":
                states = odeint(rhs, system.y0, times, tfirst=True, **accuracy)[-len(t) :].T
            else:
                states = solve_ivp(rhs, (0, t[-1]), system.y0, solver, t, **accuracy).y
            return (np.transpose(system.observe(states)) / problem.sigma).ravel()

        options = {"ftol": ftol / problem.clean.size, "xtol": 1e-14, "check_finite": False}
        start = time.perf_counter()
        found = [
            curve_fit(model, system.times, (y / problem.sigma).ravel(), problem.params, **options)[
                0
            ]
            for y in data
        ]
        return np.array(found), time.perf_counter() - start

    return run


def diffrax(problem: Problem) -> Peer:
    """With Optimistix, compiled beforehand and under vmap. Plain Gauss–Newton is its fastest."""
    import diffrax as dx
    import jax
    import optimistix as optx

    jax.config.update("jax_enable_x64", True)
    jnp, system, data = jax.numpy, problem.system, problem.data(problem.few)

    def refit(y: Any, rtol: Any, ftol: Any) -> Any:
        def residuals(factors: Any, _: Any) -> Any:
            solution = dx.diffeqsolve(
                dx.ODETerm(lambda t, y, p: jnp.stack(system.slopes(t, y, jnp, *p))),
                dx.Tsit5(),
                0.0,
                system.times[-1],
                system.times[-1] / 200,
                jnp.array(system.y0, float),
                factors * problem.params,
                saveat=dx.SaveAt(ts=jnp.array(system.times)),
                stepsize_controller=dx.PIDController(rtol, OF_PEAK * rtol * problem.peaks),
                adjoint=dx.ForwardMode(),
                throw=False,
            )
            return (jnp.stack(list(system.observe(solution.ys.T))).T - y) / problem.sigma

        solver = optx.GaussNewton(jnp.sqrt(ftol), jnp.sqrt(ftol))
        start = jnp.ones(len(problem.params))
        found = optx.least_squares(residuals, solver, start, max_steps=40, throw=False)
        return found.value * problem.params

    compiled = jax.jit(jax.vmap(refit, (0, None, None))).lower(data, 1e-3, 1.0).compile()

    def run(rtol: float, ftol: float) -> tuple[np.ndarray, float]:
        start = time.perf_counter()
        return np.asarray(compiled(data, rtol, ftol)), time.perf_counter() - start

    return run

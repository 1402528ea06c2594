"""Differential equations from the literature. Each right-hand side serves any solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import cubafit


def _states(y: Any) -> Any:
    return y


@dataclass(frozen=True)
class System:
    slopes: Callable[..., list[Any]]
    """Of t, y, the module that has exp, and the parameters."""
    y0: tuple[float, ...]
    times: Any
    params: tuple[float, ...]
    sigma: Any
    observe: Callable[[Any], Any] = _states
    stiff: bool = False
    bounds: Any = None

    def __call__(self, t: Any, *params: Any) -> Any:
        return self.model()(t, *params)

    def model(self, **options: Any) -> Callable[..., Any]:
        def model(t: Any, *params: Any) -> Any:
            rhs = lambda t, y: self.slopes(t, y, np, *params)  # noqa: E731
            return self.observe(cubafit.integrate(rhs, self.y0, t, **options))

        return model

    def exact(self, t: Any, *params: float) -> np.ndarray:
        """By SciPy, run tightly. The times must rise."""
        found = solve_ivp(
            lambda t, y: self.slopes(t, y, np, *params),
            (0, t[-1]),
            self.y0,
            "LSODA" if self.stiff else "DOP853",
            t,
            rtol=1e-12 if self.stiff else 1e-13,
            atol=1e-18 if self.stiff else 1e-15,
        )
        return np.array(self.observe(found.y))

    def simulate(self, seed: int = 0) -> np.ndarray:
        clean = self.exact(self.times, *self.params)
        noise = np.random.default_rng(seed).normal(size=clean.shape)
        return clean + np.reshape(self.sigma, (-1, 1)) * noise


def _cracking(t, y, _, k1, k2, k3):
    oil, gasoline = y
    return [-(k1 + k3) * oil**2, k1 * oil**2 - k2 * gasoline]


def _isomerisation(t, y, _, k1, k2, k3, k4, k5):
    returned = k5 * y[4] - k4 * y[2]
    return [-(k1 + k2) * y[0], k1 * y[0], k2 * y[0] - k3 * y[2] + returned, k3 * y[2], -returned]


def _predation(t, y, _, birth, capture, death, gain):
    prey, hunters = y
    return [(birth - capture * hunters) * prey, (gain * prey - death) * hunters]


def _elimination(t, y, _, ka, vmax, km):
    gut, body = y
    return [-ka * gut, ka * gut - vmax * body / (km + body)]


def _epidemic(t, y, _, contact, onset, recovery):
    healthy, exposed, ill = y
    cases = contact * healthy * ill
    return [-cases, cases - onset * exposed, onset * exposed - recovery * ill]


def _robertson(t, y, _, k1, k2, k3):
    a, b, c = y
    return [k3 * b * c - k1 * a, k1 * a - k3 * b * c - k2 * b**2, k2 * b**2]


def _van_der_pol(t, y, _, mu, stiffness):
    return [y[1], mu * (1 - y[0] ** 2) * y[1] - stiffness * y[0]]


def _stat5(t, y, maths, decay, out_mixed, out_same, in_mixed, in_same, phos):
    a, b, aa, bb, ab, naa, nbb, nab = y
    k, r = phos * 1.25e-7 * maths.exp(-decay * t), 0.45 / 1.4
    return [
        -2 * k * a**2 - k * a * b + r * (2 * out_same * naa + out_mixed * nab),
        -2 * k * b**2 - k * a * b + r * (2 * out_same * nbb + out_mixed * nab),
        k * a**2 - in_same * aa,
        k * b**2 - in_same * bb,
        k * a * b - in_mixed * ab,
        in_same * aa / r - out_same * naa,
        in_same * bb / r - out_same * nbb,
        in_mixed * ab / r - out_mixed * nab,
    ]


def _phosphorylated(y):
    s, (free_a, free_b, aa, bb, ab) = 0.107, y[:5]
    a, b = ab + s * (free_a + 2 * aa), ab + (1 - s) * (free_b + 2 * bb)
    return [100 * (ab + 2 * s * aa) / a, 100 * (ab + 2 * (1 - s) * bb) / b, 100 * a / (a + b)]


# Tjoa and Biegler 1991, at the optimum and the times of their data.
GAS_OIL = System(
    _cracking,
    (1, 0),
    np.r_[0:0.25:11j, 0.3:0.55:6j, 0.65:0.95:4j],
    (11.846738, 8.344520, 1.001440),
    0.0116,
)
# Box et al. 1973.
PINENE = System(
    _isomerisation,
    (100, 0, 0, 0, 0),
    np.array([1230.0, 3060, 4920, 7800, 10680, 15030, 22620, 36420]),
    (5.926e-5, 2.963e-5, 2.047e-5, 27.45e-5, 3.998e-5),
    0.75,
)
PREDATION = System(_predation, (10, 5), np.linspace(0.5, 15, 30), (1.1, 0.4, 0.4, 0.1), 0.3)
ELIMINATION = System(
    _elimination,
    (10, 0),
    np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 10, 12, 16]),
    (1.2, 1.5, 3.0),
    0.1,
    lambda y: [y[1]],
)
EPIDEMIC = System(
    _epidemic, (0.99, 0, 0.01), np.linspace(3, 60, 20), (0.8, 0.3, 0.15), 0.005, lambda y: y[1:]
)
# Robertson 1966. The second species is scaled to the size of the others.
ROBERTSON = System(
    _robertson,
    (1, 0, 0),
    np.geomspace(1e-3, 1e4, 15),
    (0.04, 3e7, 1e4),
    0.01,
    lambda y: [y[0], 3e4 * y[1]],
    stiff=True,
)
# Through one jump of the relaxation, at t = 807, and not measured near it.
VAN_DER_POL = System(
    _van_der_pol,
    (2, 0),
    np.r_[50:700:8j, 900:1500:8j],
    (1000.0, 1.0),
    0.01,
    lambda y: [y[0]],
    stiff=True,
)
# Boehm et al. 2014, at the optimum, the noise and the times of their data.
STAT5 = System(
    _stat5,
    (207.6 * 0.693, 207.6 * 0.307, 0, 0, 0, 0, 0, 0),
    np.array([0, 2.5, 5, 10, 15, 20, 30, 40, 50, 60, 80, 100, 120, 160, 200, 240]),
    (0.026983, 1e-5, 0.0061702, 0.016368, 97749.0, 15767.0),
    (3.8526, 6.5915, 3.1527),
    _phosphorylated,
    stiff=True,
    bounds=(1e-5, 1e5),
)
# Without the two rates that its data cannot fix.
FOUR_RATES = replace(
    STAT5,
    slopes=lambda t, y, maths, decay, out, mixed, phos: _stat5(
        t, y, maths, decay, STAT5.params[1], out, mixed, STAT5.params[4], phos
    ),
    params=tuple(STAT5.params[j] for j in (0, 2, 3, 5)),
    bounds=None,
)
SYSTEMS = {
    "gas oil": GAS_OIL,
    "pinene": PINENE,
    "predation": PREDATION,
    "elimination": ELIMINATION,
    "epidemic": EPIDEMIC,
    "Robertson": ROBERTSON,
    "van der Pol": VAN_DER_POL,
    "STAT5": STAT5,
}

"""The families on which the search may be tuned."""

import numpy as np
from numpy import ndarray as Array

from .family import (
    ANY_SPACING,
    AREA,
    DATES,
    PHASE,
    POSITIVE,
    RATE,
    SLOPE,
    TIME,
    WINDOW,
    X2,
    YEARS,
    Axis,
    Families,
    X,
    Y,
    decades,
    level,
    position,
    scan,
    size,
    unit,
)

FAMILIES = Families()
family = FAMILIES.add


# Growth


@family(TIME, k=size(1, 10, Y), r=size(0.7, 2.5, RATE), t0=position(3, 7), offsets=DATES)
def logistic(t: Array, k: float, r: float, t0: float) -> Array:
    return k / (1 + np.exp(-r * (t - t0)))


@family(TIME, k=size(5, 10, Y), n0=size(0.05, 0.5, Y), r=size(0.6, 1.5, RATE))
def logistic_initial(t: Array, k: float, n0: float, r: float) -> Array:
    return k / (1 + (k - n0) / n0 * np.exp(-r * t))


@family(
    TIME,
    k=size(1, 10, Y),
    a=size(3, 6),
    b=size(0.7, 1.5, RATE),
    offsets=YEARS,
    moved=lambda p, by: {"a": p["a"] + p["b"] * by},
)
def logistic_linear(t: Array, k: float, a: float, b: float) -> Array:
    return k / (1 + np.exp(a - b * t))


@family(
    TIME,
    a=size(1, 10, Y),
    b=size(3, 20),
    c=size(0.5, 1.2, RATE),
    offsets=YEARS,
    moved=lambda p, by: {"b": p["b"] * np.exp(p["c"] * by)},
)
def gompertz(t: Array, a: float, b: float, c: float) -> Array:
    return a * np.exp(-b * np.exp(-c * t))


@family(
    TIME, a=size(1, 10, Y), k=size(0.8, 2, RATE), t0=position(3, 6), nu=size(0.3, 3), offsets=DATES
)
def richards(t: Array, a: float, k: float, t0: float, nu: float) -> Array:
    return a * (1 + nu * np.exp(-k * (t - t0))) ** (-1 / nu)


@family(Axis(1, 12), linf=size(1, 10, Y), k=size(0.15, 0.6, RATE), t0=position(-1.5, 0.5))
def von_bertalanffy(age: Array, linf: float, k: float, t0: float) -> Array:
    return linf * (1 - np.exp(-k * (age - t0)))


@family(
    TIME,
    a=size(0.5, 2, Y),
    k=size(0.15, 0.5, RATE),
    offsets=YEARS,
    moved=lambda p, by: {"a": p["a"] * np.exp(-p["k"] * by)},
)
def exponential_growth(t: Array, a: float, k: float) -> Array:
    return a * np.exp(k * t)


# Dose and response


@family(decades(0.003, 300), a=level(0, 1, Y), b=size(0.6, 3), c=size(0.1, 10, X), d=size(3, 10, Y))
def four_pl(dose: Array, a: float, b: float, c: float, d: float) -> Array:
    return d + (a - d) / (1 + (dose / c) ** b)


@family(
    decades(0.001, 1000, 12),
    a=size(3, 10, Y),
    b=size(0.8, 2.5),
    c=size(0.1, 5, X),
    d=level(0, 1, Y),
    g=size(0.3, 2.5),
)
def five_pl(dose: Array, a: float, b: float, c: float, d: float, g: float) -> Array:
    return d + (a - d) / (1 + (dose / c) ** b) ** g


@family(
    Axis(-10, -4),
    bottom=level(-1, 1, Y),
    top=size(3, 10, Y),
    log_ec50=position(-8, -6),
    hill=size(0.6, 2.5),
    natural=("x",),
)
def log_dose(x: Array, bottom: float, top: float, log_ec50: float, hill: float) -> Array:
    return bottom + (top - bottom) / (1 + 10 ** ((log_ec50 - x) * hill))


@family(
    TIME,
    emax=size(1, 10, Y),
    ec50=size(1, 5, X),
    n=size(1, 4),
    bounds={"emax": POSITIVE, "ec50": POSITIVE, "n": (0.1, 10)},
)
def hill_bounded(c: Array, emax: float, ec50: float, n: float) -> Array:
    return emax * c**n / (ec50**n + c**n)


# Kinetics


@family(ANY_SPACING, vmax=size(1, 10, Y), km=size(0.3, 4, X))
def michaelis_menten(s: Array, vmax: float, km: float) -> Array:
    return vmax * s / (km + s)


@family(decades(0.03, 100), vmax=size(1, 10, Y), km=size(0.2, 1.5, X), ki=size(5, 40, X))
def substrate_inhibition(s: Array, vmax: float, km: float, ki: float) -> Array:
    return vmax * s / (km + s + s**2 / ki)


@family(TIME, a=size(1, 10, Y), tau=size(0.7, 4, X), c=level(-5, 20, Y))
def decay(t: Array, a: float, tau: float, c: float) -> Array:
    return a * np.exp(-t / tau) + c


@family(
    Axis(0.02, 10, ("even", "log"), 15),
    a1=size(2, 10, Y),
    k1=size(1.5, 6, RATE),
    a2=size(1, 5, Y),
    k2=size(0.1, 0.4, RATE),
)
def biexponential(t: Array, a1: float, k1: float, a2: float, k2: float) -> Array:
    return a1 * np.exp(-k1 * t) + a2 * np.exp(-k2 * t)


@family(ANY_SPACING, c0=size(1, 10, Y), ka=size(1.2, 4, RATE), ke=size(0.1, 0.5, RATE))
def oral_dose(t: Array, c0: float, ka: float, ke: float) -> Array:
    return c0 * ka / (ka - ke) * (np.exp(-ke * t) - np.exp(-ka * t))


@family(Axis(290, 370), a=size(1e6, 1e12, Y), ea=size(4e4, 9e4), natural=("x",))
def arrhenius(kelvin: Array, a: float, ea: float) -> Array:
    return a * np.exp(-ea / (8.314 * kelvin))


# Isotherms


@family(ANY_SPACING, qm=size(1, 10, Y), k=size(0.3, 4, RATE))
def langmuir(c: Array, qm: float, k: float) -> Array:
    return qm * k * c / (1 + k * c)


@family(decades(0.01, 30), qm=size(1, 10, Y), k=size(0.5, 3, RATE), t=size(0.4, 1.2))
def toth(p: Array, qm: float, k: float, t: float) -> Array:
    return qm * k * p / (1 + (k * p) ** t) ** (1 / t)


@family(Axis(0.05, 0.9), m0=size(1, 10, Y), c=size(5, 40), k=size(0.7, 0.95), natural=("x",))
def gab(aw: Array, m0: float, c: float, k: float) -> Array:
    return m0 * c * k * aw / ((1 - k * aw) * (1 - k * aw + c * k * aw))


# Peaks


@family(
    scan(20),
    a=size(1, 10, Y),
    mu=position(2, 8),
    sigma=size(0.2, 1.5, X),
    c=level(-2, 10, Y),
    offsets=WINDOW,
)
def gaussian(x: Array, a: float, mu: float, sigma: float, c: float) -> Array:
    return a * np.exp(-((x - mu) ** 2) / (2 * sigma**2)) + c


@family(
    scan(40),
    area=size(-10, -2, AREA),
    x0=position(2, 8),
    gamma=size(0.1, 0.8, X),
    m=level(-0.2, 0.2, SLOPE),
    c=level(5, 20, Y),
    offsets=WINDOW,
    moved=lambda p, by: {"c": p["c"] - p["m"] * by},
)
def lorentzian_dip(x: Array, area: float, x0: float, gamma: float, m: float, c: float) -> Array:
    return area / np.pi * gamma / ((x - x0) ** 2 + gamma**2) + m * x + c


@family(
    scan(50),
    a=size(1, 10, Y),
    x0=position(3, 7),
    w=size(0.4, 2, X),
    eta=level(0.1, 0.9),
    c=level(0, 3, Y),
    offsets=WINDOW,
    bounds={"w": POSITIVE, "eta": (0, 1)},
)
def pseudo_voigt(x: Array, a: float, x0: float, w: float, eta: float, c: float) -> Array:
    z = (2 * (x - x0) / w) ** 2
    return a * (eta / (1 + z) + (1 - eta) * np.exp(-np.log(2) * z)) + c


@family(
    scan(50),
    a1=size(2, 10, Y),
    m1=position(2.5, 4.5),
    s1=size(0.3, 1, X),
    a2=size(2, 10, Y),
    m2=position(5.5, 7.5),
    s2=size(0.3, 1, X),
    offsets=WINDOW,
)
def two_gaussians(
    x: Array, a1: float, m1: float, s1: float, a2: float, m2: float, s2: float
) -> Array:
    return a1 * np.exp(-0.5 * ((x - m1) / s1) ** 2) + a2 * np.exp(-0.5 * ((x - m2) / s2) ** 2)


@family(
    scan(100),
    a1=size(2, 10, Y),
    x1=position(1.5, 3.5),
    w1=size(0.15, 0.6, X),
    a2=size(2, 10, Y),
    x2=position(4.2, 5.8),
    w2=size(0.15, 0.6, X),
    a3=size(2, 10, Y),
    x3=position(6.5, 8.5),
    w3=size(0.15, 0.6, X),
    c=level(0, 5, Y),
    offsets=WINDOW,
)
def three_lorentzians(
    x: Array,
    a1: float,
    x1: float,
    w1: float,
    a2: float,
    x2: float,
    w2: float,
    a3: float,
    x3: float,
    w3: float,
    c: float,
) -> Array:
    peaks = [(a1, x1, w1), (a2, x2, w2), (a3, x3, w3)]
    return c + sum(a * w**2 / ((x - x0) ** 2 + w**2) for a, x0, w in peaks)


# Waves


@family(
    scan(40),
    a=size(1, 10, Y),
    f=size(0.15, 1.2, RATE),
    phi=PHASE,
    c=level(-10, 10, Y),
    offsets=YEARS,
    moved=lambda p, by: {"phi": (p["phi"] - 2 * np.pi * p["f"] * by) % (2 * np.pi)},
)
def sine_frequency(t: Array, a: float, f: float, phi: float, c: float) -> Array:
    return a * np.sin(2 * np.pi * f * t + phi) + c


@family(
    scan(40),
    a=size(1, 10, Y),
    period=size(0.8, 6, X),
    t0=position(0, 3),
    c=level(0, 30, Y),
    offsets=DATES,
)
def cosine_period(t: Array, a: float, period: float, t0: float, c: float) -> Array:
    return c + a * np.cos(2 * np.pi * (t - t0) / period)


@family(scan(60), a=size(1, 10, Y), gamma=size(0.1, 0.6, RATE), omega=size(2, 10, RATE), phi=PHASE)
def damped_angular(t: Array, a: float, gamma: float, omega: float, phi: float) -> Array:
    return a * np.exp(-gamma * t) * np.cos(omega * t + phi)


# Power laws and rational functions


@family(ANY_SPACING, a=size(1, 10, lambda u, p: u.y / u.x ** p["b"]), b=size(0.3, 3))
def power_law(x: Array, a: float, b: float) -> Array:
    return a * x**b


@family(
    decades(1, 300),
    a=size(1, 10, lambda u, p: u.y * u.x ** p["b"]),
    b=size(0.3, 1.2),
    c=level(0, 2, Y),
)
def learning_curve(n: Array, a: float, b: float, c: float) -> Array:
    return a * n ** (-b) + c


@family(
    TIME,
    a=level(-2, 2, Y),
    b=size(3, 10, SLOPE),
    c=level(-0.3, 0.5, RATE),
    d=size(0.1, 0.6, unit(x=-2)),
)
def linear_over_quadratic(x: Array, a: float, b: float, c: float, d: float) -> Array:
    return (a + b * x) / (1 + c * x + d * x**2)


# Delays and knees


@family(
    Axis(0, 10, fewest=15),
    gain=size(1, 10, Y),
    tau=size(0.7, 3, X),
    delay=position(1, 4),
    offsets=DATES,
)
def delayed_step(t: Array, gain: float, tau: float, delay: float) -> Array:
    return np.where(t > delay, gain * (1 - np.exp(-(t - delay) / tau)), 0)


@family(
    Axis(0, 10, fewest=12),
    knee=position(2.5, 7.5),
    y0=level(0, 10, Y),
    m1=level(-0.5, 0.5, SLOPE),
    m2=size(1, 4, SLOPE),
    offsets=DATES,
)
def broken_line(x: Array, knee: float, y0: float, m1: float, m2: float) -> Array:
    return y0 + np.where(x < knee, m1, m2) * (x - knee)


# Two inputs or two outputs


@family(
    decades(0.1, 30),
    Axis(0, 10, ("replicated",), 4),
    vmax=size(1, 10, Y),
    km=size(0.5, 3, X),
    ki=size(1, 6, X2),
)
def competitive_inhibition(x: Array, vmax: float, km: float, ki: float) -> Array:
    s, inhibitor = x
    return vmax * s / (km * (1 + inhibitor / ki) + s)


@family(
    Axis(1, 10),
    Axis(1, 10),
    a=size(1, 10, lambda u, p: u.y / u.x ** p["alpha"] / u.x2 ** p["beta"]),
    alpha=size(0.2, 0.8),
    beta=size(0.2, 0.8),
)
def cobb_douglas(x: Array, a: float, alpha: float, beta: float) -> Array:
    return a * x[0] ** alpha * x[1] ** beta


@family(TIME, a0=size(1, 10, Y), k1=size(0.6, 2, RATE), k2=size(0.1, 0.45, RATE))
def consecutive_reactions(t: Array, a0: float, k1: float, k2: float) -> Array:
    a = a0 * np.exp(-k1 * t)
    b = a0 * k1 / (k2 - k1) * (np.exp(-k1 * t) - np.exp(-k2 * t))
    return np.array([a, b])

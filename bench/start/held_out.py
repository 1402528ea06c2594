"""The families kept aside. Do not read or run them while tuning the search."""

import numpy as np
from numpy import ndarray as Array

from .family import (
    AREA,
    DATES,
    PHASE,
    POSITIVE,
    RATE,
    SLOPE,
    TIME,
    WINDOW,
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
)

FAMILIES = Families()
family = FAMILIES.add


# Growth


@family(
    Axis(0, 10, fewest=12), a=size(3, 6, Y), mu=size(1, 3, SLOPE), lag=position(1, 4), offsets=DATES
)
def gompertz_lag(t: Array, a: float, mu: float, lag: float) -> Array:
    return a * np.exp(-np.exp(mu * np.e / a * (lag - t) + 1))


@family(
    TIME,
    k=size(1, 10, Y),
    a=size(15, 300),
    r=size(0.6, 1.3, RATE),
    offsets=YEARS,
    moved=lambda p, by: {"a": p["a"] * np.exp(p["r"] * by)},
)
def logistic_factor(t: Array, k: float, a: float, r: float) -> Array:
    return k / (1 + a * np.exp(-r * t))


@family(Axis(0.2, 10), a=size(1, 10, Y), k=size(0.3, 0.9, RATE), m=size(1.5, 5))
def chapman_richards(t: Array, a: float, k: float, m: float) -> Array:
    return a * (1 - np.exp(-k * t)) ** m


# Dose and response


@family(
    decades(0.003, 300), b=size(0.7, 2.5), c=level(0, 1, Y), d=size(3, 10, Y), e=size(0.2, 8, X)
)
def weibull_dose(dose: Array, b: float, c: float, d: float, e: float) -> Array:
    return c + (d - c) * np.exp(-np.exp(b * (np.log(dose) - np.log(e))))


@family(
    Axis(-11, -3, fewest=16),
    top=size(3, 10, Y),
    share=level(0.25, 0.75),
    log1=position(-9.5, -8),
    log2=position(-6.5, -4.5),
    natural=("x",),
    bounds={"share": (0, 1)},
)
def two_site_competition(x: Array, top: float, share: float, log1: float, log2: float) -> Array:
    return top * (share / (1 + 10 ** (x - log1)) + (1 - share) / (1 + 10 ** (x - log2)))


# Kinetics


@family(decades(0.01, 30), a=size(1, 10, Y), tau=size(0.4, 4, X), beta=size(0.4, 0.9))
def stretched_exponential(t: Array, a: float, tau: float, beta: float) -> Array:
    return a * np.exp(-((t / tau) ** beta))


@family(Axis(280, 400), a=size(0.01, 1, Y), b=size(400, 900), t0=size(130, 200), natural=("x",))
def vogel_fulcher(kelvin: Array, a: float, b: float, t0: float) -> Array:
    return a * np.exp(b / (kelvin - t0))


# Isotherms


@family(
    decades(0.02, 30),
    k=size(2, 10, SLOPE),
    a=size(1, 5, lambda u, p: u.x ** -p["g"]),
    g=size(0.7, 1),
)
def redlich_peterson(c: Array, k: float, a: float, g: float) -> Array:
    return k * c / (1 + a * c**g)


@family(
    decades(0.003, 100, 12),
    q1=size(1, 5, Y),
    b1=size(5, 40, RATE),
    q2=size(1, 5, Y),
    b2=size(0.05, 0.4, RATE),
    bounds=dict.fromkeys(["q1", "b1", "q2", "b2"], POSITIVE),
)
def dual_langmuir(p: Array, q1: float, b1: float, q2: float, b2: float) -> Array:
    return q1 * b1 * p / (1 + b1 * p) + q2 * b2 * p / (1 + b2 * p)


# Peaks


@family(
    Axis(0.1, 10, ("even", "random"), 25),
    area=size(1, 10, AREA),
    median=size(1.5, 5, X),
    s=size(0.15, 0.6),
)
def lognormal_peak(x: Array, area: float, median: float, s: float) -> Array:
    return area / (x * s * np.sqrt(2 * np.pi)) * np.exp(-(np.log(x / median) ** 2) / (2 * s**2))


@family(
    scan(80),
    a1=size(2, 10, Y),
    x1=position(3, 4.5),
    a2=size(2, 10, Y),
    x2=position(5.3, 7),
    fwhm=size(0.3, 1.2, X),
    m=level(-0.3, 0.3, SLOPE),
    c=level(0, 5, Y),
    offsets=WINDOW,
    moved=lambda p, by: {"c": p["c"] - p["m"] * by},
)
def doublet_on_slope(
    x: Array, a1: float, x1: float, a2: float, x2: float, fwhm: float, m: float, c: float
) -> Array:
    first = a1 / (1 + 4 * ((x - x1) / fwhm) ** 2)
    second = a2 / (1 + 4 * ((x - x2) / fwhm) ** 2)
    return first + second + m * x + c


@family(
    scan(100),
    a1=size(2, 10, Y),
    m1=position(1.5, 3.5),
    w1=size(0.3, 1, X),
    a2=size(2, 10, Y),
    m2=position(4.2, 5.8),
    w2=size(0.3, 1, X),
    a3=size(2, 10, Y),
    m3=position(6.5, 8.5),
    w3=size(0.3, 1, X),
    c=level(0, 5, Y),
    offsets=WINDOW,
)
def three_gaussians(
    x: Array,
    a1: float,
    m1: float,
    w1: float,
    a2: float,
    m2: float,
    w2: float,
    a3: float,
    m3: float,
    w3: float,
    c: float,
) -> Array:
    peaks = [(a1, m1, w1), (a2, m2, w2), (a3, m3, w3)]
    return c + sum(a * np.exp(-(((x - m) / w) ** 2)) for a, m, w in peaks)


# Waves


@family(
    scan(60),
    a=size(1, 10, Y),
    tau=size(2, 10, X),
    period=size(0.6, 3, X),
    phi=PHASE,
    c=level(-5, 10, Y),
)
def damped_period(t: Array, a: float, tau: float, period: float, phi: float, c: float) -> Array:
    return a * np.exp(-t / tau) * np.sin(2 * np.pi * t / period + phi) + c


@family(
    scan(40),
    a=size(1, 5, Y),
    omega=size(1.5, 8, RATE),
    phi=PHASE,
    m=level(-1, 1, SLOPE),
    c=level(0, 20, Y),
    offsets=YEARS,
    moved=lambda p, by: {
        "phi": (p["phi"] - p["omega"] * by) % (2 * np.pi),
        "c": p["c"] - p["m"] * by,
    },
)
def sine_on_trend(t: Array, a: float, omega: float, phi: float, m: float, c: float) -> Array:
    return a * np.sin(omega * t + phi) + m * t + c


# Power laws and rational functions


@family(
    decades(0.1, 30),
    a=size(1, 10, lambda u, p: u.y / u.x ** p["b"]),
    b=size(0.4, 2),
    cutoff=size(1.5, 8, X),
)
def power_with_cutoff(x: Array, a: float, b: float, cutoff: float) -> Array:
    return a * x**b * np.exp(-x / cutoff)


@family(TIME, a=size(0.2, 1, SLOPE), b=size(3, 15, AREA), c=size(0.7, 4, X))
def line_and_hyperbola(x: Array, a: float, b: float, c: float) -> Array:
    return a * x + b / (x + c)


# Delays and knees


@family(
    Axis(0, 10, fewest=15),
    y0=size(5, 10, Y),
    plateau=level(0, 3, Y),
    k=size(0.4, 1.5, RATE),
    t0=position(1.5, 5),
    offsets=DATES,
)
def plateau_then_decay(t: Array, y0: float, plateau: float, k: float, t0: float) -> Array:
    return plateau + (y0 - plateau) * np.exp(-k * np.maximum(t - t0, 0))


# Two inputs or two outputs


@family(
    Axis(0.5, 10),
    Axis(300, 360, ("replicated",), 4),
    c0=size(1, 10, Y),
    k=size(0.1, 0.5, RATE),
    ea=size(3e4, 8e4),
    natural=("x2",),
)
def shelf_life(x: Array, c0: float, k: float, ea: float) -> Array:
    t, kelvin = x
    return c0 * np.exp(-k * np.exp(-ea / 8.314 * (1 / kelvin - 1 / 330)) * t)


@family(decades(0.01, 100), rs=size(0.5, 3, Y), rp=size(2, 10, Y), tau=size(0.2, 5, RATE))
def impedance_arc(omega: Array, rs: float, rp: float, tau: float) -> Array:
    denominator = 1 + (omega * tau) ** 2
    return np.array([rs + rp / denominator, -rp * omega * tau / denominator])

"""Sixty model functions in the styles that people write, each with its x and parameters."""

import cmath
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, interpolate, linalg, special, stats
from scipy.special import erfc, wofz


class Everyday(NamedTuple):
    model: Callable[..., Any]
    x: Any
    params: tuple[float, ...]


MODELS: dict[str, Everyday] = {}


def at(x, *params):
    def register(model):
        MODELS[model.__name__] = Everyday(model, x, params)
        return model

    return register


# Line shapes

SHIFT = np.linspace(-6, 6, 101)
GRID = np.linspace(-10, 10, 401)
TEMPLATE = np.exp(-(GRID**2) / 2) + 0.4 * np.exp(-((GRID - 2) ** 2))
PROFILE = interpolate.CubicSpline(GRID, TEMPLATE)
REFERENCE = interpolate.interp1d(GRID, TEMPLATE, bounds_error=False, fill_value=0)


@at(SHIFT, 3, 0.2, 1.1)
def gaussian(x, area, mu, sigma):
    return area / (sigma * math.sqrt(2 * math.pi)) * np.exp(-0.5 * ((x - mu) / sigma) ** 2)


@at(SHIFT, 3, 0.2, 1.1, 0.1)
def normal_peak(x, area, mu, sigma, base):
    return area * stats.norm.pdf(x, loc=mu, scale=sigma) + base


@at(SHIFT, 3, 0.2, 0.8, 0.5, 0.1)
def voigt(x, area, centre, sigma, gamma, base):
    return area * special.voigt_profile(x - centre, sigma, gamma) + base


@at(SHIFT, 3, 0.2, 0.8, 0.5)
def voigt_by_faddeeva(x, area, centre, sigma, gamma):
    z = ((x - centre) + 1j * gamma) / (sigma * np.sqrt(2))
    return area * np.real(wofz(z)) / (sigma * np.sqrt(2 * np.pi))


@at(SHIFT, 3, 0.2, 1.5, 0.4)
def pseudo_voigt(x, height, centre, fwhm, eta):
    u = 2 * (x - centre) / fwhm
    return height * (eta / (1 + u**2) + (1 - eta) * np.exp(-np.log(2) * u**2))


@at(SHIFT, 3, 0.2, 1.5, 2.2)
def pearson_vii(x, area, centre, width, m):
    norm = math.gamma(m) / (math.sqrt(math.pi) * width * math.gamma(m - 0.5))
    return area * norm * (1 + ((x - centre) / width) ** 2) ** -m


@at(SHIFT, 3, -1, 0.6, 1.2)
def tailing_peak(t, area, mu, sigma, tau):
    z = (sigma / tau - (t - mu) / sigma) / np.sqrt(2)
    return area / (2 * tau) * np.exp(-0.5 * ((t - mu) / sigma) ** 2) * special.erfcx(z)


@at(SHIFT, 3, -0.5, 1.4, 2)
def skewed_peak(x, area, loc, scale, alpha):
    return area * stats.skewnorm.pdf(x, alpha, loc, scale)


@at(SHIFT, 1, 0.2, 1.1, 2.5)
def fano(energy, a, resonance, width, q):
    eps = 2 * (energy - resonance) / width
    return a * (q + eps) ** 2 / (1 + eps**2)


@at(SHIFT, 2, 0.2, 0.7, 0.15)
def doniach(x, a, centre, width, alpha):
    phase = np.pi * alpha / 2 + (1 - alpha) * np.arctan((x - centre) / width)
    return a * np.cos(phase) / (width**2 + (x - centre) ** 2) ** ((1 - alpha) / 2)


@at(SHIFT, 2, -2, 0.7, 1, 0.5, 0.5, 1.5, 3, 0.9)
def several_peaks(x, *p):
    heights, centres, widths = np.reshape(p, (-1, 3)).T
    return np.sum(heights * np.exp(-(((x[:, None] - centres) / widths) ** 2)), axis=1)


@at(SHIFT, 1, 0.2, 1.6, 0.3)
def multiplet(x, a, centre, coupling, width):
    lines = centre + coupling * np.array([-1.5, -0.5, 0.5, 1.5])
    shapes = width**2 / (np.subtract.outer(x, lines) ** 2 + width**2)
    return a * shapes.dot([1, 3, 3, 1])


@at(SHIFT, 2, 0.333, 0.1)
def shifted_template(x, a, shift, base):
    return a * np.interp(x, GRID + shift, TEMPLATE) + base


@at(SHIFT, 2, 0.333, 1.2)
def stretched_profile(x, a, shift, stretch):
    return a * PROFILE((x - shift) / stretch)


@at(SHIFT, 2, 0.333, 0.05, 0.3)
def reference_on_a_slope(x, a, shift, slope, base):
    return a * REFERENCE(x - shift) + np.polyval([slope, base], x)


@at(SHIFT, 2, 0.25, 1.3)
def airy_pattern(r, peak, centre, k):
    u = k * (r - centre)
    return peak * (2 * special.j1(u) / u) ** 2


@at(SHIFT, 2, 0.25, 0.9, 1.2, 3)
def crystal_ball(x, height, mu, sigma, alpha, n):
    z = (x - mu) / sigma
    a = (n / abs(alpha)) ** n * np.exp(-(alpha**2) / 2)
    b = n / abs(alpha) - abs(alpha)
    return height * np.piecewise(
        z, [z > -alpha, z <= -alpha], [lambda z: np.exp(-(z**2) / 2), lambda z: a * (b - z) ** -n]
    )


@at(np.linspace(0, 12, 121), 5, 1.8)
def reconvolved_decay(t, a, tau):
    response = np.exp(-(((t - 1) / 0.2) ** 2))
    return np.convolve(a * np.exp(-t / tau), response / response.sum())[: len(t)]


# Isotherms, binding and kinetics

PRESSURE = np.geomspace(0.02, 20, 18)
TIME = np.linspace(0.25, 12, 24)


@at(PRESSURE, 3, 0.8)
def langmuir(p, qm, k):
    return qm * k * p / (1 + k * p)


@at(PRESSURE, 3, 0.8, 1.4)
def sips(p, qm, k, n):
    return qm * np.power(k * p, 1 / n) / (1 + np.power(k * p, 1 / n))


@at(PRESSURE, 3, 0.8, 0.7)
def toth(p, qm, k, t):
    return qm * k * p / pow(1 + pow(k * p, t), 1 / t)


@at(PRESSURE, 2, 1, 8, 0.2)
def dual_site(p, q1, q2, k1, k2):
    q, k = np.array([q1, q2]), np.array([k1, k2])
    kp = np.outer(p, k)
    return (kp / (1 + kp)) @ q


@at(np.linspace(0.05, 0.85, 17), 0.1, 12, 0.9)
def gab(aw, m0, c, k):
    return m0 * c * k * aw / ((1 - k * aw) * (1 - k * aw + c * k * aw))


@at(np.array([np.tile(PRESSURE[::2], 2), np.repeat([298.0, 323], 9)]), 3, 0.8, 20)
def langmuir_at_temperatures(x, qm, k0, heat):
    p, temperature = x
    k = k0 * np.exp(heat * 1e3 / 8.314 * (1 / temperature - 1 / 298))
    return qm * k * p / (1 + k * p)


@at(PRESSURE, 2, 0.4, 1.5)
def tight_binding(ligand, top, kd, protein):
    total = protein + ligand + kd
    return top * (total - np.sqrt(total**2 - 4 * protein * ligand)) / (2 * protein)


@at(PRESSURE, 2, 0.5, 0.2)
def adair(c, *constants):
    beta = np.cumprod(constants)
    order = np.arange(1, len(beta) + 1)
    terms = beta * c[:, np.newaxis] ** order
    return (order * terms).sum(axis=1) / (1 + terms.sum(axis=1))


@at({"c": np.tile(PRESSURE[::2], 2), "enzyme": np.repeat([0, 1], 9)}, 3, 2, 0.6)
def rate_by_enzyme(x, v0, v1, km):
    vmax = np.array([v0, v1])[x["enzyme"]]
    return vmax * x["c"] / (km + x["c"])


@at(TIME, 1.2, 2, 9)
def progress_curve(t, vmax, km, s0):
    return s0 - km * special.lambertw(s0 / km * np.exp((s0 - vmax * t) / km)).real


@at(TIME, 10, 1.4, 0.25)
def bateman(t, dose, ka, ke):
    if abs(ka - ke) < 1e-9:
        return dose * ka * t * np.exp(-ka * t)
    return dose * ka / (ka - ke) * (np.exp(-ke * t) - np.exp(-ka * t))


@at(TIME, 0.02, 2)
def uptake_by_a_sphere(t, rate, final):
    n = np.arange(1, 41)[:, None]
    return final * (1 - 6 / np.pi**2 * np.sum(np.exp(-(n**2) * np.pi**2 * rate * t) / n**2, axis=0))


@at(TIME, 0.9, 0.3)
def chain_by_matrix(t, k1, k2):
    rates = np.array([[-k1, 0], [k1, -k2]])
    return np.array([linalg.expm(rates * time)[1, 0] for time in t])


@at(TIME, 2, 0.4, 0.2)
def association_then_dissociation(t, top, k_obs, k_off):
    response = np.zeros_like(t)
    during = t <= 6
    response[during] = top * (1 - np.exp(-k_obs * t[during]))
    response[~during] = top * (1 - np.exp(-6 * k_obs)) * np.exp(-k_off * (t[~during] - 6))
    return response


@at(TIME, 1.5, 2)
def recovery_after_bleaching(t, mobile, tau):
    u = 2 * tau / t
    return mobile * np.exp(-u) * (special.iv(0, u) + special.iv(1, u))


@at(TIME, 0.9, 0.3)
def breakthrough(t, velocity, dispersion, length=5):
    spread = 2 * np.sqrt(dispersion * t)
    behind = np.exp(velocity * length / dispersion) * erfc((length + velocity * t) / spread)
    return 0.5 * (erfc((length - velocity * t) / spread) + behind)


# Circuits and spectra

HERTZ = np.geomspace(0.1, 1e5, 50)


def parallel(*impedances):
    return 1 / sum(1 / z for z in impedances)


@at(HERTZ, 20, 250, 2e-5)
def rc_circuit(f, rs, rp, c):
    return rs + rp / (1 + 2j * np.pi * f * rp * c)


@at(HERTZ, 20, 250, 2e-5, 0.85, 60)
def randles(f, rs, rct, q, alpha, sigma):
    omega = 2 * np.pi * f
    warburg = sigma * (1 - 1j) / np.sqrt(omega)
    return rs + parallel(rct + warburg, 1 / (q * (1j * omega) ** alpha))


@at(HERTZ, 20, 100, 0.5)
def finite_warburg(f, rs, rd, tau):
    s = np.sqrt(1j * 2 * np.pi * f * tau)
    z = rs + rd * np.tanh(s) / s
    return z.real, z.imag


@at(np.tile(HERTZ, 2), 20, 250, 2e-5)
def stacked_parts(f, rs, rp, c):
    omega = 2 * np.pi * f[: len(f) // 2]
    z = rs + 1 / (1 / rp + 1j * omega * c)
    return np.concatenate([z.real, z.imag])


@at(HERTZ, 12, 1e-3, 0.8, 0.6)
def havriliak_negami(f, step, tau, alpha, beta):
    eps = 3 + step / (1 + (2j * np.pi * f * tau) ** alpha) ** beta
    return -eps.imag


@at(HERTZ, 10, 800, 0.4)
def bode(f, gain, f0, damping):
    s = 1j * f / f0
    h = gain / np.polyval([1, 2 * damping, 1], s)
    return np.vstack([20 * np.log10(np.abs(h)), np.angle(h, deg=True)])


@at(np.linspace(4.99, 5.01, 81), 5.0004, 2000, 3500, 0.3)
def notch_resonator(f, fr, ql, qc, phi):
    return np.abs(1 - ql / qc * cmath.exp(1j * phi) / (1 + 2j * ql * (f / fr - 1)))


@at(HERTZ, 10, 100, 1e-4, 200, 3e-2)
def voigt_ladder(f, r0, *pairs):
    z = np.full(len(f), r0, dtype=complex)
    for r, tau in zip(pairs[::2], pairs[1::2], strict=True):
        z += r / (1 + 2j * np.pi * f * tau)
    return z


@at(np.linspace(1, 6, 60), 2.2, 3, 3.4, 0.5)
def reflectance(energy, high, strength, resonance, damping):
    eps = high + strength * resonance**2 / (resonance**2 - energy**2 - 1j * damping * energy)
    r = (np.sqrt(eps) - 1) / (np.sqrt(eps) + 1)
    return (r * r.conjugate()).real


@at(np.linspace(0.1, 0.8, 29), -9, 1.5, 2)
def diode(v, log_i0, n, r):
    i0, vt = 10**log_i0, 0.02585 * n
    return vt / r * np.real(special.lambertw(i0 * r / vt * np.exp((v + i0 * r) / vt))) - i0


# Growth and survival

DAYS = np.linspace(0.5, 30, 30)


@at(DAYS, 10, 0.4, 12)
def logistic(t, capacity, rate, midpoint):
    return capacity * special.expit(rate * (t - midpoint))


@at(DAYS, 8, 0.7, 5)
def gompertz(t, top, mu, lag):
    return top * np.exp(-np.exp(mu * math.e / top * (lag - t) + 1))


@at(DAYS, 10, 0.4, 12, 0.6)
def richards(t, top, rate, midpoint, nu):
    nu = max(nu, 1e-6)
    return top / (1 + nu * np.exp(-rate * (t - midpoint))) ** (1 / nu)


@at(DAYS, 2, 9, 0.6, 4)
def baranyi(t, y0, ymax, mu, lag):
    q = math.exp(-mu * lag)
    a = t + np.log(np.exp(-mu * t) + q - np.exp(-mu * t) * q) / mu
    return y0 + mu * a - np.log(1 + (np.exp(mu * a) - 1) / math.exp(ymax - y0))


@at(DAYS, 2, 9, 0.6, 4.2)
def three_phases(t, y0, ymax, mu, lag):
    return np.interp(t, [lag, lag + (ymax - y0) / mu], [y0, ymax])


@at(DAYS, 60, 0.12, -1)
def von_bertalanffy(ages, final, k, t0):
    return [final * (1 - math.exp(-k * (age - t0))) for age in ages]


@at(DAYS, 1, 0.3, 6.2)
def growth_after_a_lag(t, n0, rate, lag):
    y = np.full_like(t, n0)
    late = t > lag
    y[late] += rate * (t[late] - lag)
    return y


@at(DAYS, 1.6, 14)
def weibull_survival(t, shape, scale):
    return stats.weibull_min.sf(t, shape, scale=scale)


@at(DAYS, 0.25, 2.2, 0.6)
def cure_fraction(t, cured, mu, sigma):
    return cured + (1 - cured) * stats.lognorm(sigma, scale=np.exp(mu)).sf(t)


@at(DAYS, 3, 4)
def gamma_survival(t, shape, scale):
    return 1 - special.gammainc(shape, t / scale)


@at(DAYS, 100, 3, 3.5)
def incubation(t, cases, shape, scale):
    return cases * (
        stats.gamma.cdf(t, shape, scale=scale) - stats.gamma.cdf(t - 1, shape, 0, scale)
    )


@at(PRESSURE, -0.3, 1.6, 0.05)
def probit(dose, a, b, natural):
    return natural + (1 - natural) * stats.norm.cdf(a + b * np.log10(dose))


@at(np.arange(16.0), 200, 5.5)
def count_histogram(k, total, mean):
    return total * stats.poisson.pmf(k, mean)


@at(DAYS, 0.1, 0.5)
def frailty(t, rate, spread):
    nodes, weights = np.polynomial.hermite_e.hermegauss(16)
    rates = rate * np.exp(spread * nodes)
    return np.dot(weights, np.exp(-np.outer(rates, t))) / weights.sum()


@at(DAYS, 0.01, 0.005, 0.12)
def makeham_by_quadrature(t, constant, a, b):
    def hazard(age):
        return constant + a * np.exp(b * age)

    return np.exp(-np.array([integrate.quad(hazard, 0, end)[0] for end in t]))


@at(DAYS, 1, 3, 7, 8)
def spline_growth(t, *levels):
    return interpolate.CubicSpline([0, 8, 18, 30], levels)(t)

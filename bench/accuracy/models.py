"""The models of the study that the shared test problems lack."""

import math

import numpy as np

from problems.hard import peak


def logistic(x, bottom, top, midpoint, slope):
    return bottom + (top - bottom) / (1 + np.exp(slope * (midpoint - x)))


def decay(t, a, k, floor):
    return a * np.exp(-k * t) + floor


def gompertz(t, a, b, k):
    return a * np.exp(-b * np.exp(-k * t))


def hill(c, top, half, slope):
    return top / (1 + (half / c) ** slope)


def power(x, a, b):
    return a * x**b


def three_peaks(x, h1, c1, w1, h2, c2, w2, h3, c3, w3):
    return peak(x, h1, c1, w1) + peak(x, h2, c2, w2) + peak(x, h3, c3, w3)


def lorentzian(x, height, centre, width, floor):
    return floor + height / (1 + ((x - centre) / width) ** 2)


def ringing(t, a, k, frequency, phase):
    return a * np.exp(-k * t) * np.cos(frequency * t + phase)


def arrhenius(kelvin, log_a, energy):
    return np.exp(log_a - energy / kelvin)


def inhibition(c, vm, k, ki):
    return vm * c / (k + c + c**2 / ki)


def consecutive(t, k1, k2):
    """A → B → C, of which A and B are measured."""
    return np.exp(-k1 * t), k1 / (k2 - k1) * (np.exp(-k1 * t) - np.exp(-k2 * t))


def growth_by_loop(times, capacity, rate):
    """Written with `math`, so that it is called back."""
    return [capacity / (1 + 19 * math.exp(min(-rate * t, 500))) for t in times]


def growth(t, capacity, rate):
    return capacity / (1 + 19 * np.exp(-rate * t))


def decay_by_loop(times, a, k):
    return [a * math.exp(min(-k * t, 500)) for t in times]


def pure_decay(t, a, k):
    return a * np.exp(-k * t)

"""Simulated plants in continuous time, integrated by SciPy on a grid ten times as fine."""

import numpy as np
from scipy import signal

FINE = 10


def respond(numerator, denominator, delay, u, rate, hold=True):
    """The samples of the response from rest. The delay is a whole number of tenths of a sample."""
    time = np.arange(len(u) * FINE) / (rate * FINE)
    fine = np.repeat(u, FINE) if hold else np.interp(time, time[::FINE], u)
    b, a, _ = signal.cont2discrete((numerator, denominator), time[1], "zoh" if hold else "foh")
    shift = round(delay * rate * FINE)
    return np.pad(signal.lfilter(b[0], a, fine), (shift, 0))[: len(time) : FINE]


def steps(count, seed, hold=5):
    """Random levels, after ten samples of rest."""
    levels = np.random.default_rng(seed).standard_normal(count // hold + 1)
    return np.append(np.zeros(10), np.repeat(levels, hold))[:count]


def noise(count, seed, pole=0.0):
    """Stationary noise of unit variance, with one pole."""
    shocks = np.random.default_rng(seed).standard_normal(count + 500)
    return signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], shocks)[500:]

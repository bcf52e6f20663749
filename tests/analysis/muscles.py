"""Simulated muscles whose effects on a force are known."""

import numpy as np
from scipy.signal import butter, lfilter, sosfilt, sosfiltfilt

import myofuse as mf

RATE = 1000
# The gain in N for an amplitude of 1 mV, the dead time and the time constant in seconds.
MUSCLES = {"flexor": (100.0, 0.04, 0.06), "extensor": (-60.0, 0.13, 0.10), "idle": (0.0, 0.0, 0.1)}
DELAYS = {name: dead + tau * np.log(2) for name, (_, dead, tau) in MUSCLES.items()}


def effort(rng, seconds, pace=1.5):
    slow = sosfiltfilt(
        butter(2, pace, fs=RATE, output="sos"), rng.normal(size=(seconds + 4) * RATE)
    )
    slow = slow[2 * RATE : -2 * RATE]
    return 0.03 + np.log1p(np.exp(2 * slow / slow.std())) / 4


def emg(rng, amplitude):
    band = butter(2, (40, 250), "bandpass", fs=RATE, output="sos")
    noise = sosfilt(band, rng.normal(size=len(amplitude)))
    return mf.Signal(amplitude * noise / np.abs(noise).mean(), RATE, "mV")


def pull(amplitude, gain, dead_time, tau):
    late = np.pad(amplitude, (round(dead_time * RATE), 0), "edge")[: len(amplitude)]
    pole = np.exp(-1 / (tau * RATE))
    return gain * (late[0] + lfilter([1 - pole], [1, -pole], late - late[0]))


def trial(seed, seconds=30, muscles=MUSCLES, pace=1.5):
    rng = np.random.default_rng(seed)
    efforts = {name: effort(rng, seconds, pace) for name in muscles}
    force = sum(pull(efforts[name], *muscle) for name, muscle in muscles.items())
    channels = {name: emg(rng, amplitude) for name, amplitude in efforts.items()}
    return mf.Recording(channels | {"force": mf.Signal(force[::10], RATE / 10, "N")})

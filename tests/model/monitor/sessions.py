"""A simulated armband over two opposed muscles, and the ways in which a session can change."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, lfilter, sosfilt

import myofuse as mf
from myofuse.recipes import Auto, Candidate
from myofuse.sysid import Laguerre

RATE, EMG = 500, [f"emg{i}" for i in range(6)]
QUICK = Auto(candidates=(Candidate("roots", Laguerre()), Candidate("plain", Laguerre(exponent=1))))
_PICKUP = np.array([[1, 0.7, 0.15, 0.05, 0.03, 0.2], [0.05, 0.1, 0.3, 0.9, 0.25, 0.04]])


def from_drives(drives, seed=0):
    """The recording for two muscles' drives, shape (n, 2). The force follows by about 0.1 s."""
    rng = np.random.default_rng(seed + 100)
    shape = (len(drives), len(EMG))
    carrier = sosfilt(butter(2, [30, 90], "band", fs=RATE, output="sos"), rng.normal(size=shape), 0)
    emg = (drives @ _PICKUP) * carrier + 0.015 * rng.normal(size=shape) + 0.3
    force = lfilter([0.02], [1, -0.98], drives @ [100, -60])
    signals = {name: mf.Signal(x, RATE) for name, x in zip(EMG, emg.T, strict=True)}
    return mf.Recording({**signals, "force": mf.Signal(force[::5], RATE / 5, "N")})


@cache
def trial(seed, seconds=20, effort=1.0):
    noise = np.random.default_rng(seed).normal(size=seconds * RATE)
    wish = gaussian_filter1d(noise, 0.3 * RATE)
    wish = np.tanh(0.7 * wish / wish.std())
    return from_drives(effort * np.maximum(np.c_[wish, -wish] - 0.2, 0), seed)


def walk(seed, seconds=20, rest=0):
    """A quick cycle in which the muscles never relax, and then `rest` seconds in which they do."""
    phase = 2 * np.pi * np.arange((seconds + rest) * RATE) / RATE / 1.1
    drives = 0.3 + 0.24 * np.c_[np.sin(phase), np.sin(phase + 2)]
    drives[seconds * RATE :] = 0
    return from_drives(drives, seed)


def changed(recording, gains=1.0, order=range(6), offset=0.0, unit=""):
    """The recording with what channel ``order[i]`` saw on channel i, times its gain."""
    signals = [recording[EMG[source]] for source in order]
    gains = np.broadcast_to(gains, len(EMG))
    new = [
        replace(s, values=g * s.values + offset, unit=unit)
        for s, g in zip(signals, gains, strict=True)
    ]
    return mf.Recording({**recording, **dict(zip(EMG, new, strict=True))})


@cache
def fitted(recipe="quick"):
    recipe = QUICK if recipe == "quick" else recipe
    return mf.fit([trial(0), trial(1)], target="force", emg="emg*", recipe=recipe)


def error(model, recording):
    return model.score(recording).nrmse.iloc[0]


def coverage(model, recording):
    low, high = model.predict_interval(recording)
    y = recording["force"].at(low.time)
    return np.mean((low.values <= y) & (y <= high.values))


TURNED = [2, 3, 4, 5, 0, 1]

"""The amplitude of a whole recorded channel, without delay and across its gaps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from myofuse.filters.linear import BandPass
from myofuse.signals.arrays import Array
from myofuse.signals.blocks import run
from myofuse.signals.signal import Signal

LOW_EDGE = 20.0  # Hz; under it lie offsets, drift and the movement of cables
_RAW_SHARE = 0.1  # of the power above that edge; raw EMG has most of it there, a force next to none
_FOLDING_RATE = 120.0  # Hz
_FOLDED_SHARE = 0.4  # slowly sampled, raw EMG is white and has 0.6; an envelope may have ripple
_FEWEST_SAMPLES = 16  # in a window; with fewer, the taper smears a ramp over every frequency


def is_raw(trials: Sequence[Signal]) -> bool:
    """Return whether a channel oscillates as raw EMG does, unlike an envelope or a force."""
    fast = 0.0
    total = 0.0
    for signal in trials:
        frequencies, power = power_spectrum(signal, 0.5)
        fast += power[frequencies > _low_edge(signal)].sum()
        total += power.sum()
    is_slow = trials[0].rate < _FOLDING_RATE
    return fast > (_FOLDED_SHARE if is_slow else _RAW_SHARE) * total


def amplitude(signal: Signal, window: float, *, raw: bool) -> Signal:
    """Return the mean absolute value over a centred `window`, in seconds.

    A `raw` signal is band-passed first. The result is NaN where the window is not wholly measured.
    """
    measured = np.isfinite(signal.values)
    if not measured.any():
        return replace(signal, values=np.full(len(signal), np.nan))
    values = np.interp(signal.time, signal.time[measured], signal.values[measured])
    if raw:
        band = BandPass(low=_low_edge(signal), zero_phase=True).fit(values, rate=signal.rate)
        values = run(band, values)[:, 0]
    length = max(round(window * signal.rate), 1)
    means = scipy.ndimage.uniform_filter1d(np.abs(values), length)
    whole = scipy.ndimage.minimum_filter1d(measured, length, mode="constant")
    return replace(signal, values=np.where(whole, means, np.nan))


def power_spectrum(signal: Signal, window: float) -> tuple[Array, Array]:
    """Return frequencies and Welch's density, from the windows that are wholly measured.

    The windows last `window` seconds, overlap by half, lose their mean and are tapered by Hann's
    function. The density is zero if there is no such window.
    """
    length = max(round(window * signal.rate), _FEWEST_SAMPLES)
    frequencies = np.fft.rfftfreq(length, 1 / signal.rate).astype(float)
    rows = np.empty((0, length))
    if len(signal) >= length:
        windows = np.lib.stride_tricks.sliding_window_view(signal.values, length)
        rows = windows[:: length - length // 2]
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not len(rows):
        return frequencies, np.zeros(len(frequencies))
    return frequencies, scipy.signal.periodogram(rows, signal.rate, "hann")[1].mean(axis=0)


def _low_edge(signal: Signal) -> float:
    return min(LOW_EDGE, signal.rate / 5)

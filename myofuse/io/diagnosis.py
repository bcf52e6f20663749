"""Faults that show in a channel itself: gaps, a flat line, clipping and mains hum."""

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array, runs
from myofuse.signals.signal import Signal

_FLAT_SECONDS = 0.5
_FEWEST_LEVELS = 16  # a channel with fewer is a trigger or a label
_CLIPPED_SHARE = 0.001
_HUM_SHARE = 0.05  # of the power above 10 Hz
_HUM_PROMINENCE = 10.0  # over the power of the neighbouring frequencies


def diagnose(signal: Signal) -> list[str]:
    """Return a phrase for each fault of a channel; none for a sound one.

    Each phrase starts with its kind: ``missing``, ``flat``, ``clipped`` or ``hum``.

    Examples
    --------
    >>> diagnose(Signal([2, 2, np.nan, 2], 100))
    ['missing: 1 of 4 samples', 'flat: always 2']
    """
    x = signal.values[np.isfinite(signal.values)]
    found = [f"missing: {len(signal) - len(x)} of {len(signal)} samples"] * (len(x) < len(signal))
    if len(x) < 2:
        return found
    levels, counts = np.unique(x, return_counts=True)
    if len(levels) == 1:
        return [*found, f"flat: always {x[0]:g}"]
    if len(levels) < _FEWEST_LEVELS:
        return found
    x = signal.values / np.abs(levels).max()
    x = np.nan_to_num(x - np.nanmean(x[np.isfinite(x)]), posinf=0, neginf=0)
    return [*found, *_dropout(signal, x), *_clipping(levels, counts), *_hum(x, signal.rate)]


def _dropout(signal: Signal, centred: Array) -> list[str]:
    """Find a flat stretch in a channel as restless as raw EMG. A force may well stand still."""
    still = runs(signal.values[1:] == signal.values[:-1])
    if not len(still) or np.diff(centred).std() < 0.3 * centred.std():
        return []
    start, stop = still[np.diff(still).argmax()] / signal.rate
    if stop - start < _FLAT_SECONDS:
        return []
    return [f"flat: for {stop - start:.3g} s from {signal.start + start:.6g} s"]


def _clipping(levels: Array, counts: NDArray[np.intp]) -> list[str]:
    """Find samples piled up at either extreme. A floor of zero is rest, or rectification."""
    rails = {
        float(levels[end]): int(counts[end])
        for end, inner in ((0, counts[1:4]), (-1, counts[-4:-1]))
        if counts[end] > max(3 * inner.max(), 4) and levels[end] != 0
    }
    share = sum(rails.values()) / counts.sum()
    if share < _CLIPPED_SHARE:
        return []
    return [f"clipped: {share:.1%} of samples at {' or '.join(f'{level:g}' for level in rails)}"]


def _hum(centred: Array, rate: float) -> list[str]:
    if rate < 140 or len(centred) < rate:
        return []
    from scipy.signal import welch

    frequency, power = welch(centred, rate, nperseg=round(rate))
    total = power[frequency >= 10].sum()
    found = []
    for mains in (50, 60):
        distance = np.abs(frequency - mains)
        line = power[distance <= 1.5]
        floor = np.median(power[distance <= 8])
        excess = line.sum() - len(line) * floor
        if line.max() > _HUM_PROMINENCE * floor and excess > _HUM_SHARE * total:
            found.append(f"hum: {excess / total:.0%} of the power above 10 Hz is at {mains} Hz")
    return found

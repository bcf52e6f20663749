"""Each input as one slow signal that means the same for every recipe, and has no delay."""

from collections.abc import Sequence

import numpy as np
import scipy

from myofuse.filters.linear import BandPass
from myofuse.model.roles import Roles
from myofuse.model.training_checks import SLOWEST_RAW_EMG, is_envelope
from myofuse.recipes.auto.sensing import is_slow_raw_emg
from myofuse.signals.arrays import Array
from myofuse.signals.signal import Signal

_LOWEST_EMG = 20.0  # Hz
_LOWEST_MMG = 5.0
_SMOOTHING_SECONDS = 0.2
ALIKE = 0.9  # a variance inflation factor of 10, the usual mark of collinearity


def amplitudes(
    name: str, roles: Roles, signals: Sequence[Signal], times: Sequence[Array], rate: float
) -> list[Array]:
    """Return an input at each trial's `times`, which are 1 / `rate` apart; NaN in a gap.

    Raw EMG and MMG give their mean absolute value around each time, and the rest their mean.
    """
    sampling = signals[0].rate
    edge = min(_LOWEST_MMG if name in roles.mmg else _LOWEST_EMG, sampling / 10)
    sos = None
    if name in roles.mmg or (name in roles.emg and _is_raw(signals)):
        sos = BandPass(low=edge).fit([], rate=sampling).sos.copy()
    return [_means(signal, sos, at, rate) for signal, at in zip(signals, times, strict=True)]


def _is_raw(signals: Sequence[Signal]) -> bool:
    if signals[0].rate < SLOWEST_RAW_EMG:
        return is_slow_raw_emg(signals)
    return not is_envelope(signals)


def _means(signal: Signal, sos: Array | None, times: Array, rate: float) -> Array:
    measured = np.isfinite(signal.values)
    if not measured.any():
        return np.full(len(times), np.nan)
    values = signal.values
    if not measured.all():
        values = np.interp(signal.time, signal.time[measured], values[measured])
    if sos is not None:
        values = np.abs(scipy.signal.sosfilt(sos, values - values[0]))
    # Sample k stands for the time from k − ½ to k + ½, so a running sum gives any window's mean.
    borders = np.append(times, times[-1] + 1 / rate) - 0.5 / rate
    places = np.clip((borders - signal.start) * signal.rate + 0.5, 0, len(values))
    whole = np.minimum(places.astype(int), len(values) - 1)

    def totals(x: Array) -> Array:
        return np.diff(np.cumsum(x)[whole] - (whole + 1 - places) * x[whole])

    widths = np.diff(places)
    sound = widths > 0
    if not measured.all():
        sound &= totals(measured.astype(float)) > widths / 2
    return values[0] + totals(values - values[0]) / np.where(sound, widths, np.nan)


def smoothed(u: Array, rate: float) -> Array:
    """Return amplitudes, shape (n, inputs), without the ripple that rectifying leaves."""
    size = max(round(_SMOOTHING_SECONDS * rate), 1)
    return np.asarray(scipy.ndimage.uniform_filter1d(u, size, axis=0))


def predictable_shares(u: Array) -> Array:
    """Return the share of each column's variance that the other columns predict linearly."""
    standard = (u - u.mean(axis=0)) / u.std(axis=0)
    correlations = standard.T @ standard / len(u) + 1e-9 * np.eye(u.shape[1])
    return np.asarray(1 - 1 / np.linalg.inv(correlations).diagonal())

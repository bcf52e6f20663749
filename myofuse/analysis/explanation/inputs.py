"""An input as one slow signal that means the same for every recipe, and how to vary it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from myofuse.filters.linear import BandPass
from myofuse.model.frontend import Channel
from myofuse.model.roles import Roles
from myofuse.model.training_checks import SLOWEST_RAW_EMG, is_envelope
from myofuse.recipes.auto.sensing import is_slow_raw_emg
from myofuse.signals.arrays import Array
from myofuse.signals.signal import Signal
from myofuse.signals.units import unit_factor

_LOWEST_EMG = 20.0  # Hz
_LOWEST_MMG = 5.0
_VARIATION = 0.2  # of a muscle's amplitude, or of another input's standard deviation
_VARIATION_SECONDS = 0.3  # for which a variation lasts: about as long as a change of effort
_VARIATION_RATE = 50.0  # Hz


@dataclass(frozen=True, eq=False)
class Input:
    """One of a model's inputs, as it is in some recordings.

    Attributes
    ----------
    channel : Channel
    is_muscle : bool
        Whether it is EMG or MMG, raw or as an envelope.
    band : ndarray or None
        The sections that a raw muscle signal passes before it is rectified.
    """

    channel: Channel
    is_muscle: bool
    band: Array | None

    @classmethod
    def of(cls, channel: Channel, roles: Roles, signals: Sequence[Signal]) -> "Input":
        """Tell from its role and its trials what kind of input a channel is."""
        is_mmg = channel.name in roles.mmg
        is_emg = channel.name in roles.emg
        band = None
        if is_mmg or (is_emg and _is_raw(signals)):
            edge = min(_LOWEST_MMG if is_mmg else _LOWEST_EMG, channel.rate / 10)
            band = BandPass(low=edge).fit([], rate=channel.rate).sos.copy()
        return cls(channel, is_emg or is_mmg, band)

    def levels(self, signal: Signal, times: Array, rate: float) -> Array:
        """Return the mean around each of `times`, 1 / `rate` apart, with no delay; NaN in a gap.

        For a raw muscle signal it is the mean absolute value.
        """
        measured = np.isfinite(signal.values)
        if not measured.any():
            return np.full(len(times), np.nan)
        values = signal.values
        if not measured.all():
            values = np.interp(signal.time, signal.time[measured], values[measured])
        if self.band is not None:
            values = np.abs(scipy.signal.sosfilt(self.band, values - values[0]))
        borders = np.append(times, times[-1] + 1 / rate) - 0.5 / rate
        places = np.clip((borders - signal.start) * signal.rate + 0.5, 0, len(values))
        widths = np.diff(places)
        sound = widths > 0
        if not measured.all():
            sound &= _sums(measured.astype(float), places) > widths / 2
        means = values[0] + _sums(values - values[0], places) / np.where(sound, widths, np.nan)
        return np.asarray(means * unit_factor(self.channel.name, signal.unit, self.channel.unit))

    def varied(self, signal: Signal, chance: np.random.Generator) -> Signal:
        """Return the signal with a small, slow, random change. A muscle waxes and wanes."""
        measured = signal.values[np.isfinite(signal.values)]
        if not len(measured) or not np.ptp(measured):
            return signal
        pole = math.exp(-1 / (_VARIATION_SECONDS * _VARIATION_RATE))
        noise = chance.standard_normal(math.ceil(signal.duration * _VARIATION_RATE) + 1)
        course = scipy.signal.lfilter([0, _VARIATION * math.sqrt(1 - pole**2)], [1, -pole], noise)
        places = np.arange(len(signal)) * (_VARIATION_RATE / signal.rate)
        steps = np.arange(len(course))
        if not self.is_muscle:
            change = measured.std() * np.interp(places, steps, course)
            return replace(signal, values=signal.values + change)
        silence = measured.min() if self.band is None else measured.mean()
        factors = np.interp(places, steps, np.exp(course))
        return replace(signal, values=silence + factors * (signal.values - silence))


def _is_raw(signals: Sequence[Signal]) -> bool:
    if signals[0].rate < SLOWEST_RAW_EMG:
        return is_slow_raw_emg(signals)
    return not is_envelope(signals)


def _sums(x: Array, places: Array) -> Array:
    """Return the sums between fractional places, where sample k lasts from k to k + 1."""
    whole = np.minimum(places.astype(int), len(x) - 1)
    return np.diff(np.cumsum(x)[whole] - (whole + 1 - places) * x[whole])

"""The mean and median frequency, which fall as a muscle tires."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from myofuse.features.window import Feature
from myofuse.signals.arrays import Array, Trials
from myofuse.signals.blocks import FittedFilter
from myofuse.signals.storable import storable

_FEWEST_SAMPLES = 8
_MOST_VALUES = 1 << 20  # in the windows that are transformed at once


@dataclass(frozen=True, kw_only=True)
class MeanFrequency(Feature):
    """The centroid of the power spectrum, Σ f P(f) / Σ P(f), in Hz.

    P is the periodogram of the window, without its mean and with Hann's taper. A flat window gives
    0. Every window is transformed anew, so give a `hop`. Drift and hum count as power: remove them
    first, with `BandPass` and `MainsNotch`.

    Parameters
    ----------
    window : float
        In seconds. Its reciprocal is the spectrum's resolution.
    hop : float, optional
        Seconds between outputs. By default there is one at every sample.
    """

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Return the feature for `rate`, in Hz. Nothing is learned from `x`."""
        return self._sliding(_Frequency(float(rate), median=False), rate, _FEWEST_SAMPLES)


@dataclass(frozen=True, kw_only=True)
class MedianFrequency(Feature):
    """The frequency that has half of the power below it, in Hz.

    The spectrum is that of `MeanFrequency`. Each bin's power is spread evenly over its width.

    Parameters
    ----------
    window : float
        In seconds. Its reciprocal is the spectrum's resolution.
    hop : float, optional
        Seconds between outputs. By default there is one at every sample.

    Examples
    --------
    >>> from myofuse import Signal
    >>> tone = Signal(np.sin(2 * np.pi * 80 * np.arange(1000) / 1000), 1000)
    >>> MedianFrequency(window=0.25, hop=0.25).apply(tone).values[1:].round(1)
    array([80., 80., 80.])
    """

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Return the feature for `rate`, in Hz. Nothing is learned from `x`."""
        return self._sliding(_Frequency(float(rate), median=True), rate, _FEWEST_SAMPLES)


def median_frequency(frequencies: Array, power: Array) -> Array:
    """Return the median of each spectrum along the last axis of `power`; 0 if it has none."""
    below = power.cumsum(axis=-1)
    half = below[..., -1:] / 2
    place = (below < half).sum(axis=-1, keepdims=True)
    own = np.take_along_axis(power, place, -1)
    beyond = (np.take_along_axis(below, place, -1) - half) / np.where(own > 0, own, 1.0)
    median = frequencies[place] + (0.5 - beyond) * frequencies[1]
    return np.asarray(np.where(half > 0, median, 0.0)[..., 0])


@storable("features.Frequency")
@dataclass(frozen=True)
class _Frequency:
    rate: float
    median: bool
    channels = None
    width = 1

    def __call__(self, x: Array, length: int, starts: NDArray[np.intp]) -> Array:
        groups = np.array_split(starts, min(len(starts) * length // _MOST_VALUES + 1, len(starts)))
        columns = [
            np.concatenate([self._of(windows[group]) for group in groups])
            for windows in sliding_window_view(x, length, axis=1)
        ]
        return np.array(columns)[..., np.newaxis]

    def _of(self, windows: Array) -> Array:
        # Without its first sample, a flat window is exactly zero, and not rounding errors.
        frequencies, power = scipy.signal.periodogram(windows - windows[:, :1], self.rate, "hann")
        if self.median:
            return median_frequency(frequencies, power)
        total = power.sum(axis=1)
        return np.asarray(power @ frequencies / np.where(total > 0, total, 1.0))

    def __str__(self) -> str:
        return f"{'Median' if self.median else 'Mean'} frequency"

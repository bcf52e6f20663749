"""Features that count events larger than a threshold."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myofuse.features.window import Feature, measured_channels, window_sums
from myofuse.signals.arrays import Array, Trials, as_trials, within
from myofuse.signals.blocks import FittedFilter
from myofuse.signals.storable import storable


@dataclass(frozen=True, kw_only=True)
class _Count(Feature):
    threshold: float | None = None
    relative_threshold: float = 0.25

    def __post_init__(self) -> None:
        super().__post_init__()
        within("relative_threshold", self.relative_threshold, 0)
        if self.threshold is not None:
            within("threshold", self.threshold, 0)

    def _thresholds(self, x: Trials) -> Array:
        trials = as_trials(x, "x")
        if self.threshold is not None:
            return np.full(trials[0].shape[1], float(self.threshold))
        steps = [np.abs(np.diff(trial, axis=0, prepend=np.nan)) for trial in trials]
        return self.relative_threshold * np.array([c.mean() for c in measured_channels(steps)])


@dataclass(frozen=True, eq=False)
class _Thresholded:
    thresholds: Array
    width = 1

    @property
    def channels(self) -> int:
        return len(self.thresholds)

    def _large(self, steps: Array) -> NDArray[np.bool_]:
        return np.abs(steps) > self.thresholds[:, np.newaxis]


@dataclass(frozen=True, kw_only=True)
class WillisonAmplitude(_Count):
    """How many steps between neighbouring samples exceed a threshold.

    As used by Xi et al. (2020, Complexity).

    Parameters
    ----------
    window : float
        In seconds.
    hop : float, optional
        Seconds between outputs. By default there is one at every sample.
    threshold : float, optional
        In the signal's unit. By default it is learned for each channel.
    relative_threshold : float
        The learned threshold, as a multiple of the channel's mean absolute step in training.
    """

    relative_threshold: float = 1.0

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Learn the thresholds from training trials `x` sampled at `rate`, in Hz."""
        return self._sliding(_LargeSteps(self._thresholds(x)), rate, least=2)


@storable("features.LargeSteps", shapes={"thresholds": "channels"})
@dataclass(frozen=True, eq=False)
class _LargeSteps(_Thresholded):
    def __call__(self, x: Array, length: int, starts: NDArray[np.intp]) -> Array:
        return window_sums(self._large(np.diff(x)), length - 1, starts)

    def __str__(self) -> str:
        return "Willison amplitude"


@dataclass(frozen=True, kw_only=True)
class ZeroCrossings(_Count):
    """How many neighbouring samples have opposite signs and differ by more than a threshold.

    Remove any offset first, with `BandPass`. From Hudgins et al. (1993, IEEE Transactions on
    Biomedical Engineering).

    Parameters
    ----------
    window : float
        In seconds.
    hop : float, optional
        Seconds between outputs. By default there is one at every sample.
    threshold : float, optional
        In the signal's unit. By default it is learned for each channel.
    relative_threshold : float
        The learned threshold, as a multiple of the channel's mean absolute step in training.
    """

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Learn the thresholds from training trials `x` sampled at `rate`, in Hz."""
        return self._sliding(_Crossings(self._thresholds(x)), rate, least=2)


@storable("features.Crossings", shapes={"thresholds": "channels"})
@dataclass(frozen=True, eq=False)
class _Crossings(_Thresholded):
    def __call__(self, x: Array, length: int, starts: NDArray[np.intp]) -> Array:
        return window_sums(_changes_sign(x) & self._large(np.diff(x)), length - 1, starts)

    def __str__(self) -> str:
        return "Zero crossings"


@dataclass(frozen=True, kw_only=True)
class SlopeSignChanges(_Count):
    """How many peaks and troughs stand more than a threshold away from either neighbour.

    From Hudgins et al. (1993, IEEE Transactions on Biomedical Engineering).

    Parameters
    ----------
    window : float
        In seconds.
    hop : float, optional
        Seconds between outputs. By default there is one at every sample.
    threshold : float, optional
        In the signal's unit. By default it is learned for each channel.
    relative_threshold : float
        The learned threshold, as a multiple of the channel's mean absolute step in training.
    """

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Learn the thresholds from training trials `x` sampled at `rate`, in Hz."""
        return self._sliding(_Turns(self._thresholds(x)), rate, least=3)


@storable("features.Turns", shapes={"thresholds": "channels"})
@dataclass(frozen=True, eq=False)
class _Turns(_Thresholded):
    def __call__(self, x: Array, length: int, starts: NDArray[np.intp]) -> Array:
        steps = np.diff(x)
        large = self._large(steps)
        turns = _changes_sign(steps) & (large[:, 1:] | large[:, :-1])
        return window_sums(turns, length - 2, starts)

    def __str__(self) -> str:
        return "Slope sign changes"


def _changes_sign(x: Array) -> NDArray[np.bool_]:
    above = x > 0
    below = x < 0
    return (above[:, 1:] & below[:, :-1]) | (below[:, 1:] & above[:, :-1])

"""The front end of ``auto``: each channel's measures, with a verdict on the channel."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.signal import periodogram

from myofuse.filters.fault import Fault
from myofuse.filters.frames import BandAmplitudes, FrameMean, FrameMoments
from myofuse.filters.health import HealthCheck, SensorHealth
from myofuse.model.frontend import BRIDGE_SECONDS, Frontend
from myofuse.signals.arrays import Array, Trials, as_trials
from myofuse.signals.blocks import State, run
from myofuse.signals.signal import Signal
from myofuse.signals.storable import storable

_MOST_RIPPLE = 0.1  # of the power above 30 Hz: a 25 ms RMS has less, and raw EMG far more


def looks_like_envelope(trials: Sequence[Signal]) -> bool:
    """Return whether a channel rests near zero, is never far below it, and is mostly smooth."""
    rate = trials[0].rate
    size = round(rate / 2)
    windows = np.vstack([t.values[: len(t) // size * size].reshape(-1, size) for t in trials])
    windows = windows[np.isfinite(windows).all(axis=1)]
    windows = windows[np.ptp(windows, axis=1) > 0]
    if not len(windows):
        return False
    lowest, low, high = np.quantile(windows[:, :: size // 25], [0.01, 0.05, 0.95])
    if lowest < -0.1 * high or low > 0.5 * high:
        return False
    frequencies, power = periodogram(windows / high, rate, window="hann")
    return bool(
        np.median(power[:, frequencies > 30].sum(axis=1) / power.sum(axis=1)) < _MOST_RIPPLE
    )


@storable("recipes.Sensing")
@dataclass(frozen=True, eq=False)
class Sensing:
    """Gives each channel's measures, NaN where unusable, followed by its `Fault`.

    Attributes
    ----------
    measures : FrameMoments
    health : HealthCheck, optional
        Without one, only dropouts are faults.
    centres : ndarray, shape (channels,), optional
        Taken from signed measures, so that no offset makes them look like amplitudes.
    """

    measures: FrameMoments
    health: HealthCheck | None = None
    centres: Array | None = None
    causal = True

    @property
    def rate(self) -> float:
        """Rate of the frames, in Hz."""
        return self.measures.rate

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        """Return the frames that a chunk of raw samples completes."""
        measuring, judging = state or (None, None)
        values, measuring = self.measures.step(x, measuring)
        frames = np.empty((len(values), x.shape[1], self.measures.bands + 1))
        frames[..., :-1] = values.reshape(frames[..., :-1].shape)
        if self.centres is not None:
            frames[..., 0] -= self.centres
        if self.health is not None:
            verdicts, judging = self.health.step(x, judging)
            frames[verdicts[:, 1::2] == 0] = np.nan
            frames[..., -1] = verdicts[:, ::2]
        elif len(frames):
            frames[..., -1], judging = self._dropouts(frames[..., 0], judging)
        return frames.reshape(len(frames), x.shape[1] * frames.shape[2]), (measuring, judging)

    def _dropouts(self, values: Array, ages: State) -> tuple[Array, State]:
        rows = np.arange(len(values))[:, None]
        before = -1 - (0 if ages is None else ages)
        ages = rows - np.maximum.accumulate(np.where(np.isnan(values), before, rows))
        return np.where(ages > BRIDGE_SECONDS * self.rate, float(Fault.DROPOUT), 0.0), ages[-1]


@dataclass(frozen=True)
class Sense:
    """The specification of a `Sensing` block."""

    measures: BandAmplitudes | FrameMean
    health: SensorHealth | None = None

    def fit(self, x: Trials, /, *, rate: float) -> Sensing:
        """Learn from a list of trials sampled at `rate`, in Hz."""
        measures = self.measures.fit(x, rate=rate)
        if isinstance(self.measures, FrameMean):
            means = np.ma.masked_invalid(np.vstack([run(measures, t) for t in as_trials(x, "x")]))
            return Sensing(measures, centres=means.mean(axis=0).filled(0))
        return Sensing(measures, self.health.fit(x, rate=rate) if self.health else None)


@dataclass(frozen=True, eq=False)
class MeasureLayout:
    """Where each channel's columns lie in the frames of a front end of `Sensing` blocks."""

    frontend: Frontend

    @cached_property
    def _widths(self) -> NDArray[np.intp]:
        counts = [len(branch.intake.channels) for branch in self.frontend.branches]
        widths = [b.width // n for b, n in zip(self.frontend.branches, counts, strict=True)]
        return np.repeat(widths, counts)

    @cached_property
    def _fault_columns(self) -> NDArray[np.intp]:
        return np.cumsum(self._widths) - 1

    @cached_property
    def _measure_columns(self) -> NDArray[np.intp]:
        return np.delete(np.arange(self._widths.sum()), self._fault_columns)

    @cached_property
    def owners(self) -> NDArray[np.intp]:
        """The channel of each column of the measures."""
        return np.repeat(np.arange(len(self._widths)), self._widths - 1)

    @cached_property
    def overall(self) -> NDArray[np.intp]:
        """Each channel's first measure: its whole amplitude, or its mean."""
        return np.flatnonzero(np.diff(self.owners, prepend=-1))

    @cached_property
    def detailed(self) -> NDArray[np.intp]:
        """Each channel's bands, or its only measure."""
        return np.delete(np.arange(len(self.owners)), self.overall[self._widths > 2])

    @cached_property
    def centres(self) -> Array:
        """What was taken from each channel's first measure."""
        given = [(getattr(b.filter, "centres", None), b.intake) for b in self.frontend.branches]
        return np.concatenate([np.zeros(len(i.channels)) if c is None else c for c, i in given])

    def split(self, frames: Array) -> tuple[Array, NDArray[np.int8]]:
        """Return the measures, shape (n, columns), and the faults, shape (n, channels)."""
        return frames[:, self._measure_columns], frames[:, self._fault_columns].astype(np.int8)

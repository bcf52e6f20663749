"""The front end of ``auto``: each channel's measures, with a verdict on the channel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from myofuse.filters.fault import Fault
from myofuse.filters.frames import BandAmplitudes, FrameMean, FrameMoments
from myofuse.filters.health import HealthCheck, SensorHealth
from myofuse.model.frontend import BRIDGE_SECONDS, Branch, Frontend
from myofuse.model.training import Prepared
from myofuse.signals.arrays import Array, Trials, as_trials
from myofuse.signals.blocks import State, run
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal
from myofuse.signals.storable import storable

_LEAST_SMOOTHNESS = 0.5  # an envelope's correlation with its previous sample is far higher
_SLOWEST_WITH_SPECTRUM = 500.0  # Hz; below it, much of the EMG is past the Nyquist frequency
_FEWEST_CROSSINGS = 0.06  # a sample; raw EMG whose rate is misstated is smooth, but has these


def is_slow_raw_emg(trials: Sequence[Signal]) -> bool:
    """Return whether a slow channel is rough and swings evenly, as no envelope does."""
    x = np.concatenate([trial.values[np.isfinite(trial.values)] for trial in trials])
    if len(x) < 3 or not np.ptp(x):
        return False
    low, middle, high = np.quantile(x, [0.02, 0.5, 0.98])
    rough = 1 - np.var(np.diff(x)) / (2 * np.var(x)) < _LEAST_SMOOTHNESS
    restless = low < -0.5 * high and np.mean(np.diff(x > middle)) > _FEWEST_CROSSINGS
    return bool((rough or restless) and middle - low > 0.6 * (high - middle))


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
        Taken from means, so that their offset does not decide whether they look like amplitudes.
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
            if np.count_nonzero(usable := verdicts[:, 1::2]) < usable.size:
                frames[usable == 0] = np.nan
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
    """The specification of a `Sensing` block. `envelopes` are counted from their lowest value."""

    measures: BandAmplitudes | FrameMean
    health: SensorHealth | None = None
    envelopes: bool = False

    def fit(self, x: Trials, /, *, rate: float) -> Sensing:
        """Learn from a list of trials sampled at `rate`, in Hz."""
        measures = self.measures.fit(x, rate=rate)
        if isinstance(self.measures, FrameMean):
            means = np.ma.masked_invalid(np.vstack([run(measures, t) for t in as_trials(x, "x")]))
            centres = (
                means.min(axis=0) - 1e-3 * means.std(axis=0)
                if self.envelopes
                else means.mean(axis=0)
            )
            return Sensing(measures, centres=centres.filled(0))
        return Sensing(measures, self.health.fit(x, rate=rate) if self.health else None)


def with_health_renewed(frontend: Frontend, recordings: Sequence[Recording]) -> Frontend:
    """Return a front end of `Sensing` blocks to which these recordings look healthy too."""

    def renewed(branch: Branch) -> Branch:
        sensing = branch.filter
        intake = branch.intake
        if not isinstance(sensing, Sensing) or (old := sensing.health) is None:
            return branch
        raw = [intake.run(recording) for recording in recordings]
        spec = SensorHealth(confirm=old.confirm, release=old.release, rate=old.rate)
        health = _either(old, spec.fit(raw, rate=intake.rate))
        return replace(branch, filter=replace(sensing, health=health))

    return replace(frontend, branches=tuple(map(renewed, frontend.branches)))


def _either(old: HealthCheck, new: HealthCheck) -> HealthCheck:
    """Return the more lenient limits of two checks, but the old for a channel that is now bad."""
    sound = (np.array(new.throughout) == 0)[:, None] & np.isfinite(new.limits[:, :1])
    # Among the limits, and among the far bounds, only one is a floor.
    limits = np.maximum(old.limits, new.limits)
    far = np.maximum(old.far, new.far)
    limits[:, 1] = np.minimum(old.limits, new.limits)[:, 1]
    far[:, 0] = np.minimum(old.far, new.far)[:, 0]
    limits = np.where(sound, limits, old.limits)
    far = np.where(sound, far, old.far)
    return replace(old, limits=limits, far=far, follows_scale=True)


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
    def spectra(self) -> NDArray[np.intp]:
        """The whole amplitude and the bands of each channel that shows its spectrum, a row each."""
        width = 1 + BandAmplitudes.bands
        fast = [channel.rate >= _SLOWEST_WITH_SPECTRUM for channel in self.frontend.channels]
        return self.overall[(self._widths - 1 == width) & fast, None] + np.arange(width)

    @cached_property
    def centres(self) -> Array:
        """What was taken from each channel's first measure."""
        given = [(getattr(b.filter, "centres", None), b.intake) for b in self.frontend.branches]
        return np.concatenate([np.zeros(len(i.channels)) if c is None else c for c, i in given])

    def columns_of(self, names: Sequence[str]) -> list[int]:
        """Return the first measure of each of the named channels that is in use."""
        channels = [channel.name for channel in self.frontend.channels]
        return [int(self.overall[channels.index(name)]) for name in names if name in channels]

    def trials(self, prepared: Prepared) -> tuple[list[Array], list[Array]]:
        """Return each trial's measures, and its targets with NaN where no input is usable."""
        measures = [self.split(frames)[0] for frames in prepared.inputs]
        pairs = zip(measures, prepared.targets, strict=True)
        return measures, [np.where(np.isnan(x).all(axis=1), np.nan, y.T).T for x, y in pairs]

    def split(self, frames: Array) -> tuple[Array, NDArray[np.int8]]:
        """Return the measures, shape (n, columns), and the faults, shape (n, channels)."""
        return frames.take(self._measure_columns, 1), frames.take(self._fault_columns, 1).astype(
            np.int8
        )

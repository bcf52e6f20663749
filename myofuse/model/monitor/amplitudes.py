"""One number a channel and frame: the amplitude of EMG or MMG, or the mean of any other input."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from myofuse.filters.frames import PASS, FrameMean, FrameMoments, high_pass, mains_notches
from myofuse.model.frontend import Branch, Channel, Frontend, Intake
from myofuse.model.protocol import Estimator, Hooks
from myofuse.model.training import TrainingData
from myofuse.model.training_checks import SLOWEST_RAW_EMG, is_envelope
from myofuse.signals.arrays import Array

RATE = 50.0  # Hz; amplitudes change more slowly than this
LOWEST_EMG = 20.0  # Hz; below lie offsets and the movement of cables
NOTCH_WIDTH = 3.0  # Hz; the mains stray by far less
_LOWEST_MMG = 5.0  # Hz


def raw_emg(channels: Sequence[Channel], data: TrainingData) -> list[Intake]:
    """Return the channels that have the spectrum of EMG, grouped by their rate."""
    fast = [c for c in channels if c.rate >= SLOWEST_RAW_EMG and _low_edge(c, data) == LOWEST_EMG]
    rates = dict.fromkeys(channel.rate for channel in fast)
    return [Intake(tuple(c for c in fast if c.rate == rate), bridge=False) for rate in rates]


def amplitude_branches(
    channels: Sequence[Channel], rate: float, data: TrainingData, notch: bool
) -> tuple[Branch, ...]:
    """Return branches that give a column for each channel. Without `notch`, hum counts too."""
    groups: dict[tuple[float, float], list[Channel]] = {}
    for channel in channels:
        groups.setdefault((_low_edge(channel, data), channel.rate), []).append(channel)
    rate = min(rate, RATE)
    branches = []
    for (low, input_rate), group in groups.items():
        block = FrameMean(rate=rate).fit([], rate=input_rate)
        if low:
            band = mains_notches(input_rate, NOTCH_WIDTH) if notch else PASS
            block = FrameMoments.design(high_pass(low, input_rate), [band], 1, input_rate, rate)
        branches.append(Branch(Intake(tuple(group), bridge=False), block, len(group)))
    return tuple(branches)


def emg_amplitudes(data: TrainingData) -> Frontend:
    """Return the front end that gives the amplitude of each EMG channel, without hum."""
    channels = [data.channels[name] for name in data.roles.emg]
    return data.once("emg", lambda: Frontend(amplitude_branches(channels, RATE, data, True), RATE))


def _low_edge(channel: Channel, data: TrainingData) -> float:
    """Return the frequency above which a channel is rectified, in Hz; 0 if it is not."""
    trials = [recording[channel.name] for recording in data.recordings]
    if channel.name in data.roles.emg and not is_envelope(trials):
        return min(LOWEST_EMG, channel.rate / 5)
    return min(_LOWEST_MMG, channel.rate / 5) if channel.name in data.roles.mmg else 0.0


@dataclass(frozen=True, eq=False)
class AmplitudeExtractor:
    """Reads an estimator's channels from `branches`, or from its own frames if there are none."""

    estimator: Estimator
    branches: tuple[Branch, ...]

    @cached_property
    def frontend(self) -> Frontend:
        """The least front end that gives the amplitudes."""
        own = self.estimator.frontend
        return Frontend(self.branches, own.rate) if self.branches else own

    @cached_property
    def columns(self) -> NDArray[np.intp]:
        """The column of `frontend`'s frames for each of the estimator's channels."""
        if not self.branches:
            return np.array(Hooks.of(self.estimator).amplitude_columns, dtype=np.intp)
        return np.array([*map(self.frontend.channels.index, self.estimator.frontend.channels)])

    @cached_property
    def offsets(self) -> Array:
        """What to add to those columns."""
        if self.branches:
            return np.zeros(len(self.columns))
        return np.array(Hooks.of(self.estimator).amplitude_offsets, dtype=float)

    @cached_property
    def unguarded(self) -> tuple[Branch, ...]:
        """The branches without sensor health, which blanks a channel whose gain has leapt."""
        return tuple(
            replace(b, filter=replace(b.filter, health=None))  # type: ignore[type-var]
            if getattr(b.filter, "health", None)
            else b
            for b in self.frontend.branches
        )

    def read(self, frames: Array) -> Array:
        """Return the amplitudes in frames, shape (n, channels); NaN where unusable."""
        return frames[:, self.columns] + self.offsets

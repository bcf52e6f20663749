"""From raw channels, each at its own rate, to one matrix at the model's rate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from myofuse.signals.arrays import Array, Mask
from myofuse.signals.blocks import FittedFilter, State, align
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.rates import Hold, due_samples
from myofuse.signals.recording import Recording
from myofuse.signals.signal import TICK, Signal
from myofuse.signals.storable import storable

RATE_TOLERANCE = 0.02
"""Rates estimated from jittery time stamps differ a little between files of one device."""

BRIDGE_SECONDS = 0.1
"""A dropout shorter than this is bridged by the last sample; a longer one counts as missing."""

_VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "µV": 1e-6, "μV": 1e-6}
_NOTHING = np.empty(0)


@dataclass(frozen=True, eq=False)
class Frames:
    """Filtered inputs at the model's rate.

    Attributes
    ----------
    values : ndarray, shape (n, columns)
        The branches' outputs side by side.
    missing : ndarray of bool, shape (n, channels)
        Where a channel is in a dropout, so that its columns rest on a held sample.
    """

    values: Array
    missing: Mask


@storable("recipes.Channel")
@dataclass(frozen=True)
class Channel:
    """An input as it was in training.

    Attributes
    ----------
    name, unit : str
    rate : float
        In Hz.
    level : float
        A typical value, which stands in until the first measured sample.
    """

    name: str
    rate: float
    unit: str
    level: float

    def conform(self, signal: Signal, start: float) -> Array:
        """Return the signal's samples from `start`, in seconds, in this rate and unit."""
        if abs(signal.rate / self.rate - 1) > RATE_TOLERANCE:
            raise InvalidValueError(
                f"Channel {self.name!r} is sampled at {signal.rate:g} Hz here but at "
                f"{self.rate:g} Hz in training. Check the rate, or convert it with "
                f"signal.resample({self.rate:g})."
            )
        values = signal.values[int((start - signal.start) * signal.rate + TICK) :]
        if self.unit and signal.unit and self.unit != signal.unit:
            values = values * unit_factor(self.name, signal.unit, self.unit)
        return Hold(signal.rate, self.rate).step(values, None)[0]


def unit_factor(name: str, unit: str, wanted: str) -> float:
    """Return what converts channel `name` from `unit` to `wanted`; only volts are converted."""
    if unit in _VOLTS and wanted in _VOLTS:
        return _VOLTS[unit] / _VOLTS[wanted]
    if unit and wanted and unit.casefold() != wanted.casefold():
        raise InvalidValueError(
            f"Channel {name!r} is in {unit!r} here but in {wanted!r} in training. Convert it."
        )
    return 1.0


def conform(channels: Sequence[Channel], recording: Recording) -> tuple[dict[str, Array], float]:
    """Return the channels' samples from the time at which all have begun, and that time."""
    signals = [recording[channel.name] for channel in channels]
    start = max(signal.start for signal in signals)
    chunks = {c.name: c.conform(s, start) for c, s in zip(channels, signals, strict=True)}
    for name, chunk in chunks.items():
        if not len(chunk):
            raise InvalidValueError(
                f"Channel {name!r} has no samples from {start:g} s, when the last input begins."
            )
    return chunks, start


@storable("recipes.Intake")
@dataclass(frozen=True, eq=False)
class Intake:
    """Stacks channels into one matrix at the fastest of their rates, and bridges dropouts.

    Attributes
    ----------
    channels : tuple of Channel
    bridge : bool
        If False, NaN is passed on to a filter that deals with it.
    """

    channels: tuple[Channel, ...]
    bridge: bool = True

    @cached_property
    def rate(self) -> float:
        """Rate of the matrix, in Hz."""
        return max(channel.rate for channel in self.channels)

    def step(self, chunks: Mapping[str, Array], state: State) -> tuple[Frames, State]:
        """Return the rows that every channel has delivered."""
        counts, waiting, gaps = state or ([None] * len(self.channels), None, None)
        pieces, counts = [chunks.get(c.name, _NOTHING) for c in self.channels], list(counts)
        for i, channel in enumerate(self.channels):
            if channel.rate != self.rate:
                pieces[i], counts[i] = Hold(channel.rate, self.rate).step(pieces[i], counts[i])
        pieces, waiting = align(pieces, waiting)
        x = np.array(pieces).T
        frames = Frames(x, np.zeros(x.shape, dtype=bool))
        if self.bridge and len(x):
            frames, gaps = self._bridged(frames, gaps)
        return frames, (counts, waiting, gaps)

    def _bridged(self, frames: Frames, gaps: State) -> tuple[Frames, State]:
        x, missing, longest = frames.values, frames.missing, BRIDGE_SECONDS * self.rate
        last, age = gaps or ([c.level for c in self.channels], np.full(x.shape[1], np.inf))
        measured, ages = np.isfinite(x), np.zeros(x.shape[1])
        for i in np.flatnonzero(~measured.all(axis=0)):
            rows = np.arange(len(x))
            latest = np.maximum.accumulate(np.where(measured[:, i], rows, -1))
            x[:, i] = np.where(latest < 0, last[i], x[latest, i])
            since = rows - latest + np.where(latest < 0, age[i], 0)
            missing[:, i], ages[i] = since > longest, since[-1]
        return frames, (x[-1].copy(), ages)


@storable("recipes.Branch")
@dataclass(frozen=True, eq=False)
class Branch:
    """A group of channels and the fitted filter that they pass through together.

    Attributes
    ----------
    intake : Intake
    filter : FittedFilter
    width : int
        How many columns the filter gives.
    """

    intake: Intake
    filter: FittedFilter
    width: int

    def step(self, chunks: Mapping[str, Array], rate: float, state: State) -> tuple[Frames, State]:
        """Return the frames, at `rate` in Hz, that the chunks complete."""
        gathered, filtering, held, seen = state or (None, None, None, 0)
        raw, gathered = self.intake.step(chunks, gathered)
        values = raw.values
        if len(values):
            values, filtering = self.filter.step(values, filtering)
            values, held = Hold(self.filter.rate, rate).step(values, held)
        missing = raw.missing[due_samples(seen, len(raw.values), self.intake.rate, rate)]
        return Frames(values, missing), (gathered, filtering, held, seen + len(raw.values))


@storable("recipes.Frontend")
@dataclass(frozen=True, eq=False)
class Frontend:
    """Every input's way to the model's rate. `TrainingData.prepare` builds one.

    Frame k is stamped k / rate seconds after the inputs begin, and appears once each input has
    delivered its last sample at or before then.

    Attributes
    ----------
    branches : tuple of Branch
    rate : float
        Of the frames, in Hz.
    """

    branches: tuple[Branch, ...]
    rate: float

    @cached_property
    def channels(self) -> tuple[Channel, ...]:
        """The inputs, each once, in the order of the columns of `Frames.missing`."""
        return tuple(dict.fromkeys(self._feeds))

    @cached_property
    def _feeds(self) -> list[Channel]:
        return [channel for branch in self.branches for channel in branch.intake.channels]

    @property
    def causal(self) -> bool:
        """Whether every filter is causal."""
        return all(branch.filter.causal for branch in self.branches)

    def columns(self, branch: int) -> slice:
        """Return the columns of `Frames.values` that a branch fills."""
        first = sum(b.width for b in self.branches[:branch])
        return slice(first, first + self.branches[branch].width)

    def step(self, chunks: Mapping[str, Array], state: State) -> tuple[Frames, State]:
        """Return the frames that the next samples of any of the channels complete."""
        count = len(self.branches)
        states, waiting = state or ([None] * count, None)
        steps = [b.step(chunks, self.rate, s) for b, s in zip(self.branches, states, strict=True)]
        pieces = [frames.values for frames, _ in steps] + [frames.missing for frames, _ in steps]
        ready, waiting = align(pieces, waiting)  # type: ignore[arg-type]
        if len(ready[0]):
            missing = np.concatenate(ready[count:], 1, dtype=bool)
            if len(self._feeds) > len(self.channels):  # a channel feeds several branches
                missing = missing[:, [self._feeds.index(channel) for channel in self.channels]]
            frames = Frames(np.concatenate(ready[:count], 1), missing)
        else:
            width = sum(branch.width for branch in self.branches)
            frames = Frames(np.empty((0, width)), np.empty((0, len(self.channels)), dtype=bool))
        return frames, ([s for _, s in steps], waiting)

    def run(self, recording: Recording) -> tuple[Frames, float]:
        """Return a whole recording's frames, and the time of the first, in seconds."""
        chunks, start = conform(self.channels, recording)
        return self.step(chunks, None)[0], start

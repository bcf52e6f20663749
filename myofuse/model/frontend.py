"""From raw channels, each at its own rate, to one matrix at the model's rate."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array, Mask
from myofuse.signals.blocks import FittedFilter, State, align
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.rates import Hold, due_samples, outputs_due
from myofuse.signals.recording import Recording
from myofuse.signals.signal import TICK, Signal
from myofuse.signals.storable import storable
from myofuse.signals.units import unit_factor

RATE_TOLERANCE = 0.02
"""Rates estimated from jittery time stamps differ a little between files of one device."""

BRIDGE_SECONDS = 0.1
"""A dropout shorter than this is bridged by the last sample; a longer one counts as missing."""

_NOTHING = np.empty(0)
_OPENING_SECONDS = 0.05  # of a run-in; with less, one motor unit's spike can set the level
_PADDING_SECONDS = 0.5  # longer than any filter withholds its first frame


class Columns(Mapping[str, Array]):
    """Named chunks that are the columns of one matrix, which an `Intake` takes all at once."""

    __slots__ = ("matrix", "names")

    def __init__(self, names: tuple[str, ...], matrix: Array) -> None:
        self.names = names
        self.matrix = matrix

    def take(self, names: tuple[str, ...]) -> Array:
        """Return the named columns as a matrix."""
        if names == self.names:
            return self.matrix
        return self.matrix.take(list(map(self.names.index, names)), axis=1)

    def __getitem__(self, name: str) -> Array:
        if name not in self.names:
            raise KeyError(name)
        return self.matrix[:, self.names.index(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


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

    def factor(self, rate: float, unit: str) -> float:
        """Return what converts samples in `unit` to this one. Refuse another `rate`, in Hz."""
        if abs(rate / self.rate - 1) > RATE_TOLERANCE:
            raise InvalidValueError(
                f"Channel {self.name!r} is sampled at {rate:g} Hz here but at "
                f"{self.rate:g} Hz in training. Check the rate, or convert it with "
                f"signal.resample({self.rate:g})."
            )
        return unit_factor(self.name, unit, self.unit)

    def conform(self, signal: Signal, start: float) -> Array:
        """Return the signal's samples from `start`, in seconds, in this rate and unit."""
        factor = self.factor(signal.rate, signal.unit)
        values = signal.values[int((start - signal.start) * signal.rate + TICK) :]
        return Hold(signal.rate, self.rate).step(values if factor == 1 else values * factor, None)[
            0
        ]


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

    @cached_property
    def _names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    @cached_property
    def _holds(self) -> dict[int, Hold]:
        rates = [channel.rate for channel in self.channels]
        return {i: Hold(rate, self.rate) for i, rate in enumerate(rates) if rate != self.rate}

    def step(self, chunks: Mapping[str, Array], state: State) -> tuple[Frames, State]:
        """Return the rows that every channel has delivered."""
        x, missing, state = self.rows(chunks, state)
        return Frames(x, np.zeros(x.shape, dtype=bool) if missing is None else missing), state

    def run(self, recording: Recording) -> Array:
        """Return a whole recording's rows, shape (n, channels)."""
        return self.rows(conform(self.channels, recording)[0], None)[0]

    def rows(self, chunks: Mapping[str, Array], state: State) -> tuple[Array, Mask | None, State]:
        """Return the rows, where they are missing (None for nowhere), and the next state."""
        counts, waiting, gaps = state or ({}, None, None)
        if type(chunks) is Columns and not (waiting or self._holds):
            x = chunks.take(self._names)
        else:
            pieces = [chunks.get(name, _NOTHING) for name in self._names]
            counts = dict(counts)
            for i, hold in self._holds.items():
                pieces[i], counts[i] = hold.step(pieces[i], counts.get(i))
            pieces, waiting = align(pieces, waiting)
            x = np.array(pieces).T
        missing = None
        if self.bridge and len(x):
            if np.count_nonzero(np.isfinite(x)) == x.size:
                gaps = x[-1].copy(), np.zeros(x.shape[1])
            else:
                x, missing, gaps = self._bridged(x.copy("K"), gaps)
        return x, missing, (counts, waiting, gaps)

    def _bridged(self, x: Array, gaps: State) -> tuple[Array, Mask, State]:
        missing = np.zeros(x.shape, dtype=bool)
        longest = BRIDGE_SECONDS * self.rate
        last, age = gaps or ([c.level for c in self.channels], np.full(x.shape[1], np.inf))
        measured = np.isfinite(x)
        ages = np.zeros(x.shape[1])
        for i in np.flatnonzero(~measured.all(axis=0)):
            rows = np.arange(len(x))
            latest = np.maximum.accumulate(np.where(measured[:, i], rows, -1))
            x[:, i] = np.where(latest < 0, last[i], x[latest, i])
            since = rows - latest + np.where(latest < 0, age[i], 0)
            missing[:, i] = since > longest
            ages[i] = since[-1]
        return x, missing, (x[-1].copy(), ages)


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
    run_in : float
        Seconds for which the filter first runs on the trial's opening 50 ms, mirrored over and
        over, so that an amplitude starts at its level and not from zero. The frames within those
        50 ms wait for them, and are the only ones that use later samples.
    """

    intake: Intake
    filter: FittedFilter
    width: int
    run_in: float = 0.0

    def step(self, chunks: Mapping[str, Array], rate: float, state: State) -> tuple[Frames, State]:
        """Return the frames, at `rate` in Hz, that the chunks complete.

        A filter may withhold its first frames, and then `values` lags `missing` at the start.
        """
        gathered, filtering, held, seen, due = state or (None, None, None, 0, 0)
        values, missing, gathered = self.intake.rows(chunks, gathered)
        count = len(values)
        input_rate = self.intake.rate
        if count:
            if self.run_in and seen <= _OPENING_SECONDS * input_rate:
                values, filtering = self._open(values, filtering)
            else:
                values, filtering = self.filter.step(values, filtering)
            if self._filter_rate != rate:
                values, held = Hold(self._filter_rate, rate).step(values, held)
        now_due = outputs_due(seen + count, input_rate, rate)
        if missing is None:
            missing = np.zeros((now_due - due, len(self.intake.channels)), dtype=bool)
        else:
            missing = missing[due_samples(seen, count, input_rate, rate)]
        return Frames(values, missing), (gathered, filtering, held, seen + count, now_due)

    def _open(self, x: Array, before: Array | None) -> tuple[Array, State]:
        """Gather the opening samples, which are the state until then, and run the filter in."""
        x = x if before is None else np.vstack([before, x])
        opening = math.floor(_OPENING_SECONDS * self.intake.rate) + 1
        if len(x) < opening:
            return np.empty((0, self.width)), x
        # A whole number of outputs keeps the later ones on their samples, and never after them.
        outputs = round(self.run_in * self._filter_rate)
        samples = math.ceil(outputs * self.intake.rate / self._filter_rate - TICK)
        mirrored = np.pad(x[:opening], ((samples, 0), (0, 0)), "reflect")[:samples]
        values, state = self.filter.step(np.vstack([mirrored, x]), None)
        return values[outputs:], state

    @cached_property
    def _filter_rate(self) -> float:
        return self.filter.rate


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

    @cached_property
    def _firsts(self) -> NDArray[np.intp]:
        """Where each channel first feeds a branch."""
        return np.array([self._feeds.index(channel) for channel in self.channels])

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
        if count == 1:
            frames, own = self.branches[0].step(chunks, self.rate, states[0])
            if waiting is None and len(frames.values) == len(frames.missing) > 0:
                return frames, ([own], None)
            steps = [(frames, own)]
        else:
            pairs = zip(self.branches, states, strict=True)
            steps = [branch.step(chunks, self.rate, own) for branch, own in pairs]
        pieces = [frames.values for frames, _ in steps] + [frames.missing for frames, _ in steps]
        ready, waiting = align(pieces, waiting)  # type: ignore[arg-type]
        if len(ready[0]):
            missing = np.concatenate(ready[count:], 1, dtype=bool)
            if len(self._feeds) > len(self.channels):  # a channel feeds several branches
                missing = missing.take(self._firsts, axis=1)
            frames = Frames(np.concatenate(ready[:count], 1), missing)
        else:
            width = sum(branch.width for branch in self.branches)
            frames = Frames(np.empty((0, width)), np.empty((0, len(self.channels)), dtype=bool))
        return frames, ([s for _, s in steps], waiting)

    def run(self, recording: Recording) -> tuple[Frames, float]:
        """Return a whole recording's frames, and the time of the first, in seconds."""
        chunks, start = conform(self.channels, recording)
        frames = self.step(chunks, None)[0]
        return frames if len(frames.values) else self._withheld(chunks), start

    def _withheld(self, chunks: Mapping[str, Array]) -> Frames:
        """Return the frames of a recording that ends before a filter lets its first one go."""
        due = min(outputs_due(len(chunks[c.name]), c.rate, self.rate) for c in self.channels)
        seconds = _PADDING_SECONDS + 2 / self.rate
        padded = {
            c.name: np.pad(chunks[c.name], (0, int(seconds * c.rate) + 1), "edge")
            for c in self.channels
        }
        frames = self.step(padded, None)[0]
        return Frames(frames.values[:due], frames.missing[:due])

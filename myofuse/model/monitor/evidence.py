"""What a verdict rests on, gathered in one way from a recording and from a stream."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from myofuse.filters.fault import Fault
from myofuse.model.frontend import Branch, Channel, Frames, Frontend
from myofuse.model.monitor.monitor import MonitoredEstimator
from myofuse.model.monitor.spectrum import BANDS
from myofuse.model.protocol import Estimates
from myofuse.signals.arrays import Array, Mask
from myofuse.signals.blocks import State

RECENT_SECONDS = 30.0
"""What a stream's verdict rests on."""

Faults = NDArray[np.int8]


@dataclass(frozen=True, eq=False)
class Evidence:
    """A row a frame, with the channels in the estimator's order.

    Attributes
    ----------
    amplitudes : ndarray, shape (n, channels)
    bands : ndarray, shape (n, channels, BANDS)
    unseen_faults, faults : ndarray of int, shape (n, channels)
        Those that the estimator does not look for, and those that it reports.
    estimates : ndarray, shape (n, targets)
    """

    amplitudes: Array
    bands: Array
    unseen_faults: Faults
    faults: Faults
    estimates: Array

    @classmethod
    def joined(cls, parts: Sequence["Evidence"]) -> "Evidence":
        """Put parts end to end."""
        return cls(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))

    def __getitem__(self, rows: slice) -> "Evidence":
        return Evidence(*(x[rows] for x in vars(self).values()))

    def __len__(self) -> int:
        return len(self.estimates)


@dataclass(frozen=True, eq=False)
class Sensors:
    """Measures what only a verdict needs, so that no estimate waits for it."""

    runtime: MonitoredEstimator

    @cached_property
    def frontend(self) -> Frontend:
        """Gives the amplitudes, then the electrodes' health, then the spectrum."""
        runtime = self.runtime
        own = runtime.extractor.unguarded if runtime.reference else ()
        return runtime.corrected(own + self._health + self._spectrum)

    def read(self, frames: Frames | None, faults: Faults, estimates: Array) -> Evidence:
        """Join `frontend`'s frames with what the estimator gave, which ends at the same time."""
        runtime = self.runtime
        channels = runtime.estimator.frontend.channels
        values = np.empty((len(faults), 0)) if frames is None else frames.values
        count = min(len(faults), len(values))
        values = values[len(values) - count :]
        amplitudes = np.full((count, len(channels)), np.nan)
        if frames is not None:
            amplitudes = runtime.extractor.read(values)
            values = values[:, sum(branch.width for branch in runtime.extractor.unguarded) :]
        health = by_channel(values, self._health, channels, 2)[..., 0]
        values = values[:, sum(branch.width for branch in self._health) :]
        return Evidence(
            amplitudes,
            by_channel(values, self._spectrum, channels, BANDS),
            np.where((health < Fault.DROPOUT) & self._sound, health, 0).astype(np.int8),
            faults[len(faults) - count :, runtime.present_correction.sources],
            estimates.reshape(len(faults), -1)[len(faults) - count :],
        )

    @cached_property
    def _sound(self) -> Mask:
        """The channels that had no chronic fault in training, which the fit would have met."""
        chronic = [fault for b in self._health for fault in b.filter.throughout]  # type: ignore[attr-defined]
        channels = self.runtime.estimator.frontend.channels
        return np.asarray(by_channel(np.array([chronic]), self._health, channels, 1)[..., 0] == 0)

    @property
    def _health(self) -> tuple[Branch, ...]:
        return self.runtime.reference.health if self.runtime.reference else ()

    @property
    def _spectrum(self) -> tuple[Branch, ...]:
        spectrum = self.runtime.reference and self.runtime.reference.spectrum
        return spectrum.branches if spectrum else ()


def by_channel(
    values: Array, branches: Sequence[Branch], channels: Sequence[Channel], width: int
) -> Array:
    """Return branches' first columns of frames in shape (n, channels, width); NaN for the rest."""
    own = [channels.index(channel) for branch in branches for channel in branch.intake.channels]
    placed = np.full((len(values), len(channels), width), np.nan)
    placed[:, own] = values[:, : len(own) * width].reshape(len(values), len(own), width)
    return placed


class RecentEvidence:
    """The evidence of a stream's last 30 s. A push is only noted; the work waits for `read`."""

    def __init__(self, runtime: MonitoredEstimator) -> None:
        self.runtime = runtime
        self._sensors = Sensors(runtime)
        self._most = round(RECENT_SECONDS * runtime.frontend.rate)
        self._pushes: deque[tuple[Mapping[str, Array], Frames, Estimates | None]] = deque()
        self._unread = 0  # frames
        self._state: State = None
        self._past: list[Evidence] = []

    def add(self, chunks: Mapping[str, Array], frames: Frames, estimates: Estimates | None) -> None:
        """Note a push: its samples, and the frames and estimates that they completed."""
        self._pushes.append((chunks, frames, estimates))
        self._unread += len(frames.values)
        while self._unread - len(self._pushes[0][1].values) >= self._most:
            self._unread -= len(self._pushes.popleft()[1].values)
            self._state = None
            self._past.clear()

    def read(self) -> Evidence:
        """Return the evidence up to the latest estimate."""
        if self._unread:
            given = [(e.faults_in(frames), e.values) for _, frames, e in self._pushes if e]
            faults, estimates = map(np.concatenate, zip(*given, strict=True))
            new = self._sensors.read(self._measure(), faults, estimates)
            self._past = [Evidence.joined([*self._past, new])[-self._most :]]
            self._pushes.clear()
            self._unread = 0
        return self._past[0]

    def _measure(self) -> Frames | None:
        if self.runtime.reference is None:
            return None
        chunks = {
            name: np.concatenate([push[0].get(name, ()) for push in self._pushes])
            for name in self.runtime.names
        }
        frames, self._state = self._sensors.frontend.step(chunks, self._state)
        return frames

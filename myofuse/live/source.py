"""What a source of live samples must offer, and the one that plays a recording."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from myofuse.model.frontend import Channel
from myofuse.model.packets import Chunks, Times
from myofuse.signals.arrays import Array, positive
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.recording import Recording, as_recording
from myofuse.signals.signal import Signal

_PACKET_SECONDS = 0.02


class Delivery(NamedTuple):
    """What a source has received, as `myofuse.recipes.Stream.push` takes it.

    Attributes
    ----------
    chunks : array_like, shape (n, inputs), or mapping of str to array_like or Signal
    times : float, array_like of shape (n,), or a mapping of names to these, optional
        Time stamps, in seconds.
    """

    chunks: Chunks
    times: Times | None = None


class Source(Protocol):
    """A device, as a `LiveRun` sees it."""

    def open(self, channels: Sequence[Channel], /) -> None:
        """Get ready to deliver the model's inputs. Each has a `name`, a `rate` and a `unit`."""

    def read(self, timeout: float, /) -> Delivery | None:
        """Return the samples that have come, or None if none does within `timeout` seconds.

        A source that has come to its end raises `EOFError`.
        """

    def close(self) -> None:
        """Let go of the device."""


class Replay:
    """A `Source` that plays a recording in real time, in packets of 20 ms.

    Parameters
    ----------
    recording : Recording
        What to play.
    speed : float
        How many times faster than real time. With ``math.inf`` it never waits.
    """

    def __init__(self, recording: Mapping[str, Signal], *, speed: float = 1.0) -> None:
        self._recording = as_recording(recording)
        self._speed = speed if speed == math.inf else positive("speed", speed)
        self._inputs = Recording({})
        self._start = self._stop = 0.0
        self._packets = 0
        self._began: float | None = None

    def open(self, channels: Sequence[Channel], /) -> None:
        """Check the recording's rates and units, and go to where all of the inputs have begun."""
        self._inputs = Recording({c.name: self._recording[c.name] for c in channels})
        for channel in channels:
            channel.factor(self._inputs[channel.name].rate, self._inputs[channel.name].unit)
        self._start = max(signal.start for signal in self._inputs.values())
        self._stop = min(signal.start + signal.duration for signal in self._inputs.values())
        if self._stop <= self._start:
            raise InvalidValueError(
                f"The recording has no time at which all of {list(self._inputs)} have samples."
            )
        self._packets = 0
        self._began = None

    def read(self, timeout: float, /) -> Delivery | None:
        """Return the next packet when its last sample is due, however long `timeout` is."""
        first, last = (self._start + (self._packets + i) * _PACKET_SECONDS for i in (0, 1))
        if first >= self._stop:
            raise EOFError
        if self._began is None:
            self._began = time.monotonic()
        time.sleep(max(self._began + (last - self._start) / self._speed - time.monotonic(), 0))
        packet = self._inputs.between(first if self._packets else None, min(last, self._stop))
        self._packets += 1
        stamps = dict[object, Array]()  # equal times share an array, and so one clock
        for signal in packet.values():
            stamps.setdefault((signal.start, signal.rate, len(signal)), signal.time)
        return Delivery(packet, {n: stamps[s.start, s.rate, len(s)] for n, s in packet.items()})

    def close(self) -> None:
        """Do nothing: there is no device."""

    def __str__(self) -> str:
        return self._recording.name or "a recording"

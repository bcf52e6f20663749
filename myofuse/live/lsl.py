"""Inputs from Lab Streaming Layer (LSL) streams. They need the extra ``lsl``."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from types import ModuleType
from typing import Any

import numpy as np

from myofuse.live.continuity import BACKLOG_SECONDS
from myofuse.live.labels import Description, match_channels
from myofuse.live.source import Delivery
from myofuse.model.frontend import Channel
from myofuse.signals.arrays import Array, positive
from myofuse.signals.errors import InvalidValueError, MyofuseError, import_extra, warn
from myofuse.signals.signal import Signal

ESTIMATES = "Estimates"
"""The type of the streams that myofuse publishes."""

_LOOK_SECONDS = 0.1
_DISCOVERY_SECONDS = 1.0  # for every stream on a network to answer
_CONNECT_SECONDS = 3.0
_STALE_SECONDS = 1.0  # of silence, after which a device is looked for anew
_CLOCK_SLACK = 0.002  # seconds; smaller corrections would only make exact stamps jitter
_PULL_SECONDS = 1.0
_POLL_SECONDS = 0.001  # with several streams, none of which may hold up another
_TYPES = {1: np.float32, 2: np.float64, 4: np.int32, 5: np.int16, 6: np.int8, 7: np.int64}


def pylsl() -> ModuleType:
    """Import the LSL library, or say how to install it."""
    return import_extra("pylsl", extra="lsl", purpose="A Lab Streaming Layer stream")


@dataclass(eq=False)
class _Inlet:
    """A connection to one stream, and where the model's inputs lie in it."""

    inlet: Any
    description: Description
    columns: dict[str, int]
    buffer: Any
    correction: float

    @cached_property
    def _units(self) -> dict[int, str]:
        return {i: self.description.unit(i) for i in self.columns.values()}

    def pull(self, timeout: float) -> tuple[dict[str, Signal], Array] | None:
        # A pull waits until its buffer is full, so wait for one sample and then take the rest.
        times = self.inlet.pull_chunk(timeout, 1, self.buffer)[1]
        if not len(times):
            return None
        rest = self.inlet.pull_chunk(0.0, len(self.buffer) - 1, self.buffer[1:])[1]
        stamps = np.concatenate([times, rest])
        rows = self.buffer[: len(stamps)]
        rate = self.description.rate
        signals = {n: Signal(rows[:, i], rate, self._units[i]) for n, i in self.columns.items()}
        return signals, stamps + self.correction


@dataclass(eq=False)
class _Device:
    """One stream of a device, through its restarts.

    Attributes
    ----------
    inlet : _Inlet or None
        None while the stream is gone.
    heard : float
        When it last sent, on the wall clock.
    other_uids, other_names : set of str
        Of the streams that were there while it was sending, and so cannot be it.
    """

    description: Description
    channels: list[Channel]
    inlet: _Inlet | None
    heard: float = -math.inf
    other_uids: set[str] = field(default_factory=set)
    other_names: set[str] = field(default_factory=set)

    def pull(self, timeout: float) -> tuple[dict[str, Signal], Array] | None:
        inlet = self.inlet
        try:
            pulled = inlet.pull(timeout) if inlet else None
        except pylsl().util.LostError:
            if self.inlet is inlet:  # the other thread may have reconnected
                self.inlet = None
            return None
        if pulled:
            self.heard = time.monotonic()
        return pulled

    def rule_out(self, info: Any) -> None:
        if info.uid() != self.description.uid:
            self.other_uids.add(info.uid())
            self.other_names.add(info.name())

    def has_returned_as(self, info: Any, visible: set[str]) -> bool:
        """Whether a stream is this one, started again. `visible` holds the uids of all."""
        own = self.description
        if info.uid() == own.uid:  # only the connection was lost, if anything
            return self.inlet is None
        if (info.source_id(), info.type(), info.hostname()) != (own.source_id, own.kind, own.host):
            return False
        if own.source_id:
            return info.name() == own.name or info.name() not in self.other_names
        # Without an id there is only the name, and a stream that still answers has only paused.
        return info.name() == own.name and own.uid not in visible


class LSLSource:
    """A `Source` that takes a model's inputs from LSL streams, by their channels' labels.

    Inputs may come from several streams, such as EMG and gyroscopes, whose stamps are brought to
    this computer's LSL clock. Rates and units are converted or refused as in `Model.predict`. A
    stream that goes away is looked for until one of its source id and type is back on the same
    computer, and is checked again.

    Parameters
    ----------
    names : str or list of str, optional
        The streams to use, by name or source id. By default, those that have the inputs' labels.
    labels : list of str, optional
        A label for each channel, in order, for one named stream whose own are absent or differ.
    rate : float, optional
        In Hz, for a stream that states none.
    timeout : float
        Seconds for which to look for the streams at the start.
    """

    def __init__(
        self,
        names: str | Iterable[str] = (),
        *,
        labels: Iterable[str] = (),
        rate: float | None = None,
        timeout: float = 10.0,
    ) -> None:
        self._names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
        self._labels = (labels,) if isinstance(labels, str) else tuple(labels)
        self._rate = None if rate is None else positive("rate", rate)
        self._timeout = positive("timeout", timeout)
        if self._labels and len(self._names) != 1:
            raise InvalidValueError("Labels are for one stream. Name it too (--source).")
        self._devices: list[_Device] = []
        self._warnings = deque[str]()  # from the thread that watches, for the one that reads
        self._failure: Exception | None = None
        self._closing = threading.Event()
        self._watcher: threading.Thread | None = None

    def open(self, channels: Sequence[Channel], /) -> None:
        """Find the streams that hold `channels`, check them, and connect."""
        resolver = pylsl().ContinuousResolver(forget_after=_CONNECT_SECONDS)
        found = self._discover(resolver, channels)
        # Subscribe last, so that no stream piles up samples while another is being timed.
        inlets = [self._prepare(*each) for each in found]
        self._devices = [
            _Device(described, [c for c in channels if c.name in own], _subscribed(inlet))
            for (described, _, own), inlet in zip(found, inlets, strict=True)
        ]
        for device, info in product(self._devices, resolver.results()):
            device.rule_out(info)
        self._failure = None
        self._closing = threading.Event()
        self._watcher = threading.Thread(target=self._watch, args=(resolver,), daemon=True)
        self._watcher.start()

    def read(self, timeout: float, /) -> Delivery | None:
        """Return the samples that have come, or None if none does within `timeout` seconds."""
        deadline = time.monotonic() + timeout
        while self._warnings:
            warn(self._warnings.popleft())
        while self._failure is None:
            chunks: dict[str, Signal] = {}
            times: dict[str, Array] = {}
            for device in self._devices:
                if pulled := device.pull(timeout if len(self._devices) == 1 else 0.0):
                    chunks |= pulled[0]
                    times |= dict.fromkeys(*pulled)
            if chunks or time.monotonic() >= deadline:
                return Delivery(chunks, times) if chunks else None
            time.sleep(_POLL_SECONDS)
        raise self._failure

    def close(self) -> None:
        """Disconnect."""
        self._closing.set()
        if self._watcher is not None:
            self._watcher.join()
        self._watcher = None
        for device in self._devices:
            device.inlet = None

    def _discover(
        self, resolver: Any, channels: Sequence[Channel]
    ) -> list[tuple[Description, Any, dict[str, int]]]:
        """Return each stream to use, with an inlet and its columns, once all inputs are there."""
        began = time.monotonic()
        known: dict[str, tuple[Description, Any]] = {}
        while True:
            time.sleep(_LOOK_SECONDS)
            waited = time.monotonic() - began
            visible = resolver.results()
            for info in filter(self._is_wanted, visible):
                if info.uid() not in known and (described := self._describe(info)):
                    known[info.uid()] = described
            present = [known[info.uid()] for info in visible if info.uid() in known]
            descriptions = [description for description, _ in present]
            answered = {name for d in descriptions for name in (d.name, d.source_id)}
            absent = [name for name in self._names if name not in answered]
            have = {c.name for c in channels for d in descriptions if d.column(c.name) is not None}
            # Of streams that share a name, the one with the inputs may be the last to answer.
            complete = not absent and (len(have) == len(channels) or bool(self._labels))
            if (complete and waited >= _DISCOVERY_SECONDS) or waited >= self._timeout:
                break
        if absent:
            others = ", ".join(sorted(repr(info.name()) for info in visible)) or "none"
            raise InvalidValueError(
                f"No LSL stream of numbers called {absent[0]!r} answered within "
                f"{self._timeout:g} s. Streams that did: {others}."
            )
        if self._labels and all(d.labels != self._labels for d in descriptions):
            raise InvalidValueError(
                f"The stream {descriptions[0].name!r} has {len(descriptions[0].labels)} channels, "
                f"and {len(self._labels)} labels were given. Give one a channel."
            )
        columns = match_channels(descriptions, channels)
        return [(*pair, own) for pair, own in zip(present, columns, strict=True) if own]

    def _is_wanted(self, info: Any) -> bool:
        if self._names:
            return info.name() in self._names or info.source_id() in self._names
        return bool(info.type() != ESTIMATES)

    def _describe(self, info: Any) -> tuple[Description, Any] | None:
        """Return what a stream says of itself, and an inlet; None if it has gone or holds text."""
        lsl = pylsl()
        if info.channel_format() not in _TYPES:
            return None
        inlet = lsl.StreamInlet(info, max_buflen=BACKLOG_SECONDS, recover=False)
        try:
            full = inlet.info(_CONNECT_SECONDS)
        except (lsl.util.LostError, lsl.util.TimeoutError):
            return None
        entries = []
        node = full.desc().child("channels").child("channel")
        for _ in range(full.channel_count()):
            entries.append((node.child_value("label"), node.child_value("unit")))
            node = node.next_sibling("channel")
        labels, units = zip(*entries, strict=True)
        description = Description(
            name=full.name(),
            rate=full.nominal_srate() or self._rate or 0.0,
            labels=self._labels if len(self._labels) == len(labels) else labels,
            units=units,
            host=full.hostname(),
            source_id=full.source_id(),
            kind=full.type(),
            uid=info.uid(),
        )
        return description, inlet

    def _prepare(self, described: Description, inlet: Any, own: dict[str, int]) -> _Inlet | None:
        lsl = pylsl()
        try:
            correction = inlet.time_correction(_CONNECT_SECONDS)
            info = inlet.info(_CONNECT_SECONDS)
        except (lsl.util.LostError, lsl.util.TimeoutError):
            return None
        shape = (int(_PULL_SECONDS * described.rate) + 2, len(described.labels))
        buffer = np.empty(shape, _TYPES[info.channel_format()])
        return _Inlet(inlet, described, own, buffer, correction)

    def _watch(self, resolver: Any) -> None:
        """Follow the clocks and reconnect, off the thread that estimates, since both can block."""
        first_seen: dict[str, float] = {}
        tried: dict[str, float] = {}  # a stream stays visible for a while after it has ended
        try:
            while not self._closing.wait(_LOOK_SECONDS):
                visible = resolver.results()
                now = time.monotonic()
                first_seen = {info.uid(): first_seen.get(info.uid(), now) for info in visible}
                tried = {uid: at for uid, at in tried.items() if now - at < _STALE_SECONDS}
                for device in self._devices:
                    for info in visible:
                        if first_seen[info.uid()] + _STALE_SECONDS < device.heard:
                            device.rule_out(info)
                    inlet = device.inlet
                    if inlet is not None and now - device.heard < _STALE_SECONDS:
                        _follow_clock(inlet)
                    else:
                        self._look_for(device, visible, tried)
        except Exception as error:  # `read` raises it in the thread that can act on it
            self._failure = error

    def _look_for(self, device: _Device, visible: list[Any], tried: dict[str, float]) -> None:
        uids = {info.uid() for info in visible}
        own = device.description
        for info in visible:
            if info.uid() in tried or info.uid() in device.other_uids:
                continue
            is_namesake = (info.name(), info.type()) == (own.name, own.kind)
            if device.has_returned_as(info, uids):
                tried[info.uid()] = time.monotonic()
                if inlet := self._reconnect(device, info):
                    device.inlet = inlet
                    return
            elif is_namesake and info.source_id() != own.source_id:
                device.other_uids.add(info.uid())
                self._warnings.append(
                    f"A new stream {own.name!r} has another source id than the one in use, so it "
                    "is taken for another device. To use it, start the run again."
                )

    def _reconnect(self, device: _Device, info: Any) -> _Inlet | None:
        found = self._describe(info)
        if found is None:
            return None
        described, inlet = found
        holds_inputs = any(described.column(c.name) is not None for c in device.channels)
        if not holds_inputs and described.name in device.other_names:  # the device's other stream
            device.other_uids.add(info.uid())
            return None
        try:
            (columns,) = match_channels([described], device.channels)
        except MyofuseError as error:
            raise InvalidValueError(f"{described.name!r} came back changed. {error}") from error
        device.description = described
        return _subscribed(self._prepare(described, inlet, columns))

    def __str__(self) -> str:
        names = [device.description.name for device in self._devices] or self._names
        return " and ".join(dict.fromkeys(names)) or "LSL"


def _subscribed(inlet: _Inlet | None) -> _Inlet | None:
    if inlet is None:
        return None
    try:
        inlet.inlet.open_stream(_CONNECT_SECONDS)
    except (pylsl().util.LostError, pylsl().util.TimeoutError):
        return None
    return inlet


def _follow_clock(inlet: _Inlet) -> None:
    try:
        correction = inlet.inlet.time_correction(0.0)
    except (pylsl().util.LostError, pylsl().util.TimeoutError):
        return
    if abs(correction - inlet.correction) > _CLOCK_SLACK:
        inlet.correction = correction

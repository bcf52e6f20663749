"""Lab Streaming Layer (LSL) streams, in and out. They need the extra ``lsl``."""

import threading
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from myofuse.live.labels import Description, match_channels
from myofuse.live.outputs import Column
from myofuse.live.source import Delivery
from myofuse.model.frontend import Channel
from myofuse.signals.arrays import Array, positive
from myofuse.signals.errors import InvalidValueError, MyofuseError, import_extra
from myofuse.signals.signal import Signal

_OUR_TYPE = "Estimates"
_LOOK_SECONDS = 0.1
_DISCOVERY_SECONDS = 1.0  # for every stream on a network to answer
_CONNECT_SECONDS = 3.0
_STALE_SECONDS = 1.0  # of silence, after which a newer stream of the same name takes over
_CLOCK_SLACK = 0.002  # seconds; smaller corrections would only make exact stamps jitter
_PULL_SECONDS = 1.0
_POLL_SECONDS = 0.001  # with several streams, none of which may hold up another
_TYPES = {1: np.float32, 2: np.float64, 4: np.int32, 5: np.int16, 6: np.int8, 7: np.int64}


def _pylsl() -> ModuleType:
    return import_extra("pylsl", extra="lsl", purpose="A Lab Streaming Layer stream")


@dataclass(eq=False)
class _Inlet:
    """A connection to one stream, and where the model's inputs lie in it."""

    inlet: Any
    uid: str
    description: Description
    columns: dict[str, int]
    buffer: Any
    correction: float
    heard: float

    @cached_property
    def _units(self) -> dict[int, str]:
        return {i: self.description.unit(i) for i in self.columns.values()}

    def pull(self, timeout: float) -> tuple[dict[str, Signal], Array] | None:
        # A pull waits until its buffer is full, so wait for one sample and then take the rest.
        times = self.inlet.pull_chunk(timeout, 1, self.buffer)[1]
        if not len(times):
            return None
        rest = self.inlet.pull_chunk(0.0, len(self.buffer) - 1, self.buffer[1:])[1]
        stamps, self.heard = np.concatenate([times, rest]), time.monotonic()
        rows, rate = self.buffer[: len(stamps)], self.description.rate
        signals = {n: Signal(rows[:, i], rate, self._units[i]) for n, i in self.columns.items()}
        return signals, stamps + self.correction


class LSLSource:
    """A `Source` that takes a model's inputs from LSL streams, by their channels' labels.

    Inputs may come from several streams, such as EMG and gyroscopes, whose stamps are brought to
    this computer's LSL clock. Rates and units are converted or refused as in `Model.predict`. A
    stream that goes away is looked for until it is back on the same computer, and checked again.

    Parameters
    ----------
    names : str or list of str, optional
        The streams to use. By default, those that have the inputs' labels.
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
        self._channels: dict[str, list[Channel]] = {}  # by the stream that has them
        self._hosts: dict[str, str] = {}  # a namesake on another computer may be on another arm
        self._inlets: dict[str, _Inlet | None] = {}
        self._failure: Exception | None = None
        self._closing = threading.Event()
        self._watcher: threading.Thread | None = None

    def open(self, channels: Sequence[Channel], /) -> None:
        """Find the streams that hold `channels`, check them, and connect."""
        resolver = _pylsl().ContinuousResolver(forget_after=_CONNECT_SECONDS)
        found = self._discover(resolver, channels)
        self._channels = {d.name: [c for c in channels if c.name in own] for d, _, own in found}
        self._hosts = {d.name: d.host for d, _, _ in found}
        # Subscribe last, so that no stream piles up samples while another is being timed.
        inlets = {d.name: self._prepare(d, inlet, own) for d, inlet, own in found}
        self._inlets = {name: inlet and _subscribed(inlet) for name, inlet in inlets.items()}
        self._failure, self._closing = None, threading.Event()
        self._watcher = threading.Thread(target=self._watch, args=(resolver,), daemon=True)
        self._watcher.start()

    def read(self, timeout: float, /) -> Delivery | None:
        """Return the samples that have come, or None if none does within `timeout` seconds."""
        deadline, alone = time.monotonic() + timeout, len(self._inlets) == 1
        while self._failure is None:
            chunks, times = dict[str, Signal](), dict[str, Array]()
            for name, inlet in list(self._inlets.items()):
                try:
                    pulled = inlet and inlet.pull(timeout if alone else 0.0)
                except _pylsl().util.LostError:
                    pulled = None
                    if self._inlets[name] is inlet:
                        self._inlets[name] = None
                if pulled:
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
        self._inlets, self._watcher = {}, None

    def _discover(
        self, resolver: Any, channels: Sequence[Channel]
    ) -> list[tuple[Description, Any, dict[str, int]]]:
        """Return each stream to use, with an inlet and its columns, once all inputs are there."""
        began, known = time.monotonic(), dict[str, tuple[Description, Any]]()
        while True:
            time.sleep(_LOOK_SECONDS)
            waited, visible = time.monotonic() - began, resolver.results()
            for info in visible:
                wanted = info.name() in self._names if self._names else info.type() != _OUR_TYPE
                if wanted and info.uid() not in known and (described := self._describe(info)):
                    known[info.uid()] = described
            present = [known[info.uid()] for info in visible if info.uid() in known]
            descriptions = [description for description, _ in present]
            absent = [name for name in self._names if name not in {d.name for d in descriptions}]
            have = {c.name for c in channels for d in descriptions if d.column(c.name) is not None}
            complete = not absent if self._names else len(have) == len(channels)
            if (complete and waited >= _DISCOVERY_SECONDS) or waited >= self._timeout:
                break
        if absent:
            others = ", ".join(sorted(repr(info.name()) for info in visible)) or "none"
            raise InvalidValueError(
                f"No LSL stream of numbers called {absent[0]!r} answered within "
                f"{self._timeout:g} s. Streams that did: {others}."
            )
        columns = match_channels(descriptions, channels)
        return [(*pair, own) for pair, own in zip(present, columns, strict=True) if own]

    def _describe(self, info: Any) -> tuple[Description, Any] | None:
        """Return what a stream says of itself, and an inlet; None if it has gone or holds text."""
        lsl = _pylsl()
        if info.channel_format() not in _TYPES:
            return None
        inlet = lsl.StreamInlet(info, max_buflen=30, recover=False)
        try:
            full = inlet.info(_CONNECT_SECONDS)
        except (lsl.util.LostError, lsl.util.TimeoutError):
            return None
        entries, node = [], full.desc().child("channels").child("channel")
        for _ in range(full.channel_count()):
            entries.append((node.child_value("label"), node.child_value("unit")))
            node = node.next_sibling("channel")
        labels, units = zip(*entries, strict=True)
        if self._labels and len(self._labels) != len(labels):
            raise InvalidValueError(
                f"The stream {full.name()!r} has {len(labels)} channels, and "
                f"{len(self._labels)} labels were given. Give one a channel."
            )
        rate = full.nominal_srate() or self._rate or 0.0
        return Description(full.name(), rate, self._labels or labels, units, full.hostname()), inlet

    def _prepare(self, described: Description, inlet: Any, own: dict[str, int]) -> _Inlet | None:
        lsl = _pylsl()
        try:
            correction, info = inlet.time_correction(_CONNECT_SECONDS), inlet.info(_CONNECT_SECONDS)
        except (lsl.util.LostError, lsl.util.TimeoutError):
            return None
        shape = (int(_PULL_SECONDS * described.rate) + 2, len(described.labels))
        buffer = np.empty(shape, _TYPES[info.channel_format()])
        return _Inlet(inlet, info.uid(), described, own, buffer, correction, time.monotonic())

    def _watch(self, resolver: Any) -> None:
        """Follow the clocks and reconnect, off the thread that estimates, since both can block."""
        tried = dict[str, float]()  # a stream stays visible for a while after it has ended
        try:
            while not self._closing.wait(_LOOK_SECONDS):
                now = time.monotonic()
                tried = {uid: at for uid, at in tried.items() if now - at < _STALE_SECONDS}
                for name, inlet in list(self._inlets.items()):
                    if inlet is not None and now - inlet.heard < _STALE_SECONDS:
                        _follow_clock(inlet)
                        continue
                    for info in resolver.results():
                        ours = (info.name(), info.hostname()) == (name, self._hosts[name])
                        if ours and info.uid() not in [*tried, inlet and inlet.uid]:
                            if renewed := self._reconnect(info):
                                self._inlets[name] = renewed
                                break
                            tried[info.uid()] = time.monotonic()
        except Exception as error:  # `read` raises it in the thread that can act on it
            self._failure = error

    def _reconnect(self, info: Any) -> _Inlet | None:
        if (described := self._describe(info)) is None:
            return None
        try:
            (columns,) = match_channels([described[0]], self._channels[info.name()])
        except MyofuseError as error:
            raise InvalidValueError(f"{info.name()!r} came back changed. {error}") from error
        inlet = self._prepare(*described, columns)
        return inlet and _subscribed(inlet)

    def __str__(self) -> str:
        return " and ".join(self._channels or self._names) or "LSL"


def _subscribed(inlet: _Inlet) -> _Inlet | None:
    try:
        inlet.inlet.open_stream(_CONNECT_SECONDS)
    except (_pylsl().util.LostError, _pylsl().util.TimeoutError):
        return None
    return inlet


def _follow_clock(inlet: _Inlet) -> None:
    try:
        correction = inlet.inlet.time_correction(0.0)
    except (_pylsl().util.LostError, _pylsl().util.TimeoutError):
        return
    if abs(correction - inlet.correction) > _CLOCK_SLACK:
        inlet.correction = correction


class Outlet:
    """Publishes rows of estimates as an LSL stream of doubles.

    Parameters
    ----------
    name : str
    columns : sequence of Column
    rate : float
        In Hz.
    on_lsl_clock : bool
        Whether the rows' times are. If not, the first row is stamped with the present.
    """

    def __init__(
        self, name: str, columns: Sequence[Column], rate: float, *, on_lsl_clock: bool
    ) -> None:
        self._lsl = lsl = _pylsl()
        # The source's id lets a consumer reconnect by itself when the run is started again.
        info = lsl.StreamInfo(name, _OUR_TYPE, len(columns), rate, "double64", f"myofuse:{name}")
        channels = info.desc().append_child("channels")
        for column in columns:
            entry = channels.append_child("channel")
            for key, value in zip(("label", "unit", "type"), column, strict=True):
                entry.append_child_value(key, value)
        self._outlet = lsl.StreamOutlet(info)
        self._on_lsl_clock, self._shift = on_lsl_clock, 0.0

    def send(self, times: Array, rows: Array) -> None:
        """Publish rows of shape (m, columns), with their times in seconds."""
        if not self._on_lsl_clock:
            self._on_lsl_clock, self._shift = True, self._lsl.local_clock() - float(times[-1])
        self._outlet.push_chunk(rows, (times + self._shift).tolist())

    def close(self) -> None:
        """Withdraw the stream."""
        if self._outlet.have_consumers():
            time.sleep(_LOOK_SECONDS)  # LSL discards what it has not yet sent
        del self._outlet

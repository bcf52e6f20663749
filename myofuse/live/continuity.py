"""One unbroken series of estimates from a source that may be late, go away, or change its clock."""

import math
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace
from statistics import median_low

import numpy as np

from myofuse.filters.fault import Fault
from myofuse.live.source import Delivery
from myofuse.model.model import Model
from myofuse.model.packets import as_packets
from myofuse.model.stream import Stream, Update
from myofuse.model.timeline import ClockJumpError
from myofuse.signals.errors import warn

BACKLOG_SECONDS = 30
"""How long the samples of a stalled source may still come. An LSL inlet holds no more."""

_PACKET_SPREAD = 0.02  # seconds within which deliveries are parts of one packet


class Continuity:
    """Gives an estimate for every frame, once and in order, and NaN where none can be had in time.

    The wall clock only decides when NaN is sent. Whether samples were lost, so that the model must
    start afresh, is decided by their time stamps. Each `now` is in seconds on the wall clock.

    Attributes
    ----------
    stream : Stream
        The model's present one.
    count, outages : int
        The estimates so far, and how often the source was silent for too long.
    """

    def __init__(self, model: Model, *, wait: float, level: float) -> None:
        self._model = model
        self._wait = wait
        self._level = level
        self.stream = self._new_stream()
        self.count = self.outages = 0
        self._spare: Stream | None = None  # for an outage that turns out to have lost samples
        self._blanks: int | None = None  # NaN estimates in this outage; None while there is none
        self._overtaken = 0  # estimates yet to come, whose times have gone out as NaN
        self._heard = math.nan  # the last delivery
        self._next_time = math.nan  # of the next estimate
        self._shift = 0.0  # keeps the times rising if the source comes back on another clock
        self._packets = deque[float](maxlen=3)  # the seconds that the latest packets held
        self._packet_began = -math.inf
        self._lost_before = Counter[str]()

    @property
    def receiving(self) -> bool:
        """Whether samples have begun to come, and have not stopped."""
        return self._blanks is None and self.count > 0

    @property
    def is_broken_off(self) -> bool:
        """Whether the next samples will begin a new stream."""
        return self._blanks is not None and self._spare is None

    @property
    def lost(self) -> dict[str, float]:
        """The seconds of each input that never came, while the model went on."""
        return dict(self._lost_before + Counter(self.stream.lost))

    def on_delivery(self, delivery: Delivery, now: float) -> Iterator[Update]:
        """Yield what follows from new samples."""
        if self._spare is not None:
            if self._carries_on(delivery):
                self._spare = self._blanks = None
            else:
                self._start_afresh()
        try:
            self.stream.push(*delivery)
        except ClockJumpError:
            warn("The source's clock jumped, so the model starts afresh.")
            self._start_afresh()
            self.stream.push(*delivery)
        update = self.stream.latest
        if not update.inputs:  # the stream holds them until every channel has begun
            return
        if self._blanks is not None:
            yield self._blank(self._close_gap(now, stamped=delivery.times is not None))
        self._heard = now
        self._blanks = None
        self._measure_packet(len(update.times) / self._model.rate, now)
        yield self._counted(self._unsent(update))

    def on_silence(self, now: float) -> Iterator[Update]:
        """Yield the NaN estimates that are due."""
        if not self.count:
            return
        # A device that sends long packets is late only when it has missed one.
        late = now - self._heard - max(self._wait, 2 * median_low(self._packets))
        if late <= 0:
            return
        if self._blanks is None:
            self.outages += 1
            self._blanks = 0
            self._spare = self._new_stream()  # now, since a start takes time
        count = int(late * self._model.rate) + 1 - self._blanks
        self._blanks += count
        if self._spare is not None:
            self._overtaken += count
            if late > BACKLOG_SECONDS:
                self._start_afresh()
        yield self._blank(count)

    def _new_stream(self) -> Stream:
        return self._model.stream(wait=self._wait, level=self._level)

    def _carries_on(self, delivery: Delivery) -> bool:
        """Whether the stamps show that these samples were only late."""
        packets = as_packets(*delivery, self._model.estimator.frontend.channels)
        firsts = [packet.times[0] for packet in packets.values() if packet.times is not None]
        if not firsts:
            return False
        frame = 1 / self._model.rate
        slack = self._wait + frame
        stopped = self._next_time - self._overtaken * frame
        first = float(min(firsts)) + self._shift
        return stopped - slack < first < max(stopped + slack, self._next_time)

    def _start_afresh(self) -> None:
        self._lost_before = Counter(self.lost)
        self.stream = self._spare or self._new_stream()
        self._spare = None
        self._overtaken = 0
        self._blanks = (self._blanks or 0) if self.count else None

    def _close_gap(self, now: float, *, stamped: bool) -> int:
        """Return how many estimates are missing before a new stream's first."""
        gap = self.stream.start + self._shift - self._next_time
        if stamped and 0 <= gap < now - self._heard + self._wait:
            return round(gap * self._model.rate)
        self._shift = self._next_time - self.stream.start  # it is on a new clock
        return 0

    def _measure_packet(self, seconds: float, now: float) -> None:
        if now - self._packet_began < _PACKET_SPREAD:
            self._packets[-1] += seconds
        else:
            self._packets.append(seconds)
            self._packet_began = now

    def _unsent(self, update: Update) -> Update:
        """Return the estimates whose times have not gone out yet, on the run's clock."""
        if not (self._overtaken or self._shift):
            return update
        first = min(self._overtaken, len(update.times))
        self._overtaken -= first
        return replace(
            update,
            times=update.times[first:] + self._shift,
            values=update.values[first:],
            low=update.low[first:],
            high=update.high[first:],
            faults=update.faults[first:],
        )

    def _blank(self, count: int) -> Update:
        values = np.full((count, *np.shape(self._model.roles.target)), np.nan)
        blank = Update(
            times=self._next_time + np.arange(count) / self._model.rate,
            values=values,
            low=values.copy(),
            high=values.copy(),
            faults=np.full((count, len(self._model.inputs)), Fault.DROPOUT, dtype=np.int8),
            inputs={},
        )
        return self._counted(blank)

    def _counted(self, update: Update) -> Update:
        if len(update.times):
            self.count += len(update.times)
            self._next_time = float(update.times[-1]) + 1 / self._model.rate
        return update

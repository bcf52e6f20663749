"""Puts live packets on one time line: a common start, NaN for what is lost, and a limited wait."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from myofuse.model.frontend import RATE_TOLERANCE, Channel
from myofuse.model.packets import Packet
from myofuse.model.sample_clock import SampleClock
from myofuse.signals.arrays import Array
from myofuse.signals.blocks import State
from myofuse.signals.errors import InvalidValueError, warn
from myofuse.signals.rates import Hold
from myofuse.signals.signal import TICK

WAIT = 0.2
"""Seconds that an input may lag the others, by default. Radio packets come well within it."""

_LONGEST_GAP, _LONGEST_STEP_BACK = 60.0, 1.0  # seconds; beyond them, the clock is another one
_SLACK = 0.01  # seconds that two devices' clocks may part before samples are slipped
_RATE_SECONDS = 5.0  # of stamps, before they are held against the rate


class ClockJumpError(InvalidValueError):
    """Time stamps leap so far that they cannot belong to the same trial."""


class _Lane:
    """One channel's samples on their way to the front end. Places count samples at `rate`."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.rate = channel.rate
        self.cursor = 0  # the place of its next sample
        self.filled = 0  # places that hold a sample or NaN
        self.lost = 0
        self.silent = False
        self.lead = 0.0  # seconds that its last push put it ahead of the channels not in that push
        self.start: float | None = None
        self.clock: SampleClock | None = None
        self.pieces: list[Array] = []
        self._held: State = None

    @property
    def end(self) -> float:
        """Seconds into the trial that its own samples reach."""
        return self.cursor / self.rate

    @property
    def origin(self) -> float:
        """When the trial began, by its time stamps."""
        assert self.clock is not None
        return self.clock.offset + (self.clock.slot - self.cursor) / self.rate

    def change_rate(self, rate: float) -> None:
        ratio = rate / self.rate
        self.rate = rate
        self.clock = None
        self._held = None
        self.cursor = round(self.cursor * ratio)
        self.filled = round(self.filled * ratio)

    def fill(self, place: int) -> None:
        """Give up on the samples before `place`."""
        if place > self.filled:
            self.pieces.append(np.full(place - self.filled, np.nan))
            self.lost = self.lost + place - self.filled
            self.filled = place

    def put(self, values: Array) -> None:
        """Take samples at the cursor, but for those whose places are already filled."""
        self.fill(self.cursor)
        self.pieces.append(values[self.filled - self.cursor :])
        self.cursor += len(values)
        self.filled = max(self.filled, self.cursor)

    def drop_first(self, count: int) -> None:
        self.pieces = [np.concatenate(self.pieces)[count:]]
        self.cursor = self.cursor - count
        self.filled = max(self.filled - count, 0)

    def release(self) -> Array:
        """Return what has been gathered, at the training rate."""
        values = self.pieces[0] if len(self.pieces) == 1 else np.concatenate(self.pieces)
        self.pieces = []
        if self.rate != self.channel.rate:
            values, self._held = Hold(self.rate, self.channel.rate).step(values, self._held)
        return values


class Timeline:
    """Turns packets into unbroken chunks that all start at one instant.

    Parameters
    ----------
    channels : sequence of Channel
    wait : float or None
        Seconds that a channel may lag the foremost. With None there is no limit, unless the
        packets have time stamps.

    Attributes
    ----------
    level : bool
        Whether the channels have one rate and one clock, and reach equally far.
    """

    def __init__(self, channels: Sequence[Channel], wait: float | None) -> None:
        self.wait = wait
        self._begun = False  # until the start is settled, all samples are held
        self._lanes = {channel.name: _Lane(channel) for channel in channels}
        self.level = self._one_rate = len({channel.rate for channel in channels}) == 1
        self._stamped = False
        self._newest = -math.inf
        self._start = 0.0
        self._reference: tuple[_Lane, float] | None = None  # whose clock counts, and its origin
        self._warned: set[str] = set()

    @property
    def origin(self) -> float:
        """When the trial began, in seconds, on the clock of the latest stamps."""
        if self._reference is None or self._reference[0].clock is None:
            return self._start
        return self._start + (self._reference[0].origin - self._reference[1])

    @property
    def behind(self) -> dict[str, float]:
        """The channels that lag the foremost by a sample or more, and by how many seconds."""
        front = max(lane.end for lane in self._lanes.values())
        lags = {name: (front - lane.end, lane.rate) for name, lane in self._lanes.items()}
        return {name: lag for name, (lag, rate) in lags.items() if lag * rate > 1 - TICK}

    @property
    def silent(self) -> list[str]:
        """The channels that are no longer waited for."""
        return [name for name, lane in self._lanes.items() if lane.silent]

    @property
    def lost(self) -> dict[str, float]:
        """Seconds of each channel that never came, if any."""
        return {name: lane.lost / lane.rate for name, lane in self._lanes.items() if lane.lost}

    def lets_by(self, count: int, times: Any) -> bool:
        """Book `count` samples of every channel if they need no placing, and say whether so.

        This is the short way for a `level` time line. What it turns down goes through `place`.
        """
        if times is None:
            self._begun |= not self._stamped
            return not self._stamped
        if self._reference is None or (clock := self._reference[0].clock) is None:
            return False
        if isinstance(times, float):
            times = times - np.arange(count - 1, -1, -1) / clock.rate
        if type(times) is not np.ndarray or (times.shape, times.dtype) != ((count,), np.float64):
            return False
        if np.count_nonzero(np.isfinite(times)) < count:
            return False
        skips, after = clock.step(times)
        if skips or abs(after.lag - clock.lag) > _LONGEST_STEP_BACK:
            return False
        for lane in self._lanes.values():
            lane.clock = after
            lane.cursor = lane.filled = lane.filled + count
        self._newest = max(self._newest, float(times[-1]))
        self._check_rate(*self._reference)
        return True

    def place(self, packets: Mapping[str, Packet]) -> dict[str, Array]:
        """Return the samples that can go on, at the training rates. An error changes nothing."""
        if not packets:
            return {}
        self._check_stamps(packets)
        arrivals = [(self._lanes[name], packet) for name, packet in packets.items()]
        for lane, packet in arrivals:
            if packet.rate != lane.rate:
                lane.change_rate(packet.rate)
            if not (self._begun or lane.filled):
                lane.start = packet.start
        if self._stamped:
            self._place_by_stamps(arrivals)
        else:
            self._place_in_order(arrivals)
        lanes = self._lanes.values()
        self.level = False
        if not (self._begun or self._begin()):
            return {}
        if self.wait is not None:
            self._give_up(self.wait)
        if self._one_rate:
            first = next(iter(lanes))
            same = (first.filled, first.filled, first.channel.rate, id(first.clock))
            self.level = all((x.cursor, x.filled, x.rate, id(x.clock)) == same for x in lanes)
        return {name: lane.release() for name, lane in self._lanes.items() if lane.pieces}

    def _check_stamps(self, packets: Mapping[str, Packet]) -> None:
        stamps = {id(p.times): (name, p) for name, p in packets.items() if p.times is not None}
        started = self._begun or any(lane.filled for lane in self._lanes.values())
        if started and bool(stamps) != self._stamped:
            raise InvalidValueError("Give time stamps with every push of a stream, or with none.")
        newest = self._newest
        for name, (_, rate, _, times) in stamps.values():
            assert times is not None
            if (clock := self._lanes[name].clock) is None:
                before = newest if math.isfinite(newest) else times[0]
                if abs(times[0] - before) > _LONGEST_GAP + len(times) / rate:
                    raise InvalidValueError(
                        f"The time stamps of {name!r} begin at {times[0]:.12g} s, and the others "
                        f"have reached {before:.12g} s. Put them all on one clock."
                    )
                _require_no_leap(name, times, times[0], times[0])
            else:
                _require_no_leap(name, times, clock.lag + (clock.slot - 1) / rate, self._newest)
            newest = max(newest, float(times[-1]))
        if stamps:
            self._stamped = True
            self._newest = newest
            self.wait = self.wait or WAIT

    def _place_in_order(self, arrivals: list[tuple[_Lane, Packet]]) -> None:
        for lane, packet in arrivals:
            if not lane.silent:
                lane.put(packet.values)
        if self.wait is None:
            return
        arrived = {lane for lane, _ in arrivals}
        sending = [lane for lane in self._lanes.values() if not lane.silent]
        here = max((lane.end for lane in sending if lane in arrived), default=None)
        others = max((lane.end for lane in sending if lane not in arrived), default=None)
        for lane, packet in arrivals:
            if lane.silent:  # its newest sample is taken to be as fresh as it used to be
                end = here if here is not None else (others or 0.0) + lane.lead
                lane.cursor = max(lane.cursor, round(end * lane.rate) - len(packet.values))
                lane.put(packet.values)
            else:
                lead = 0.0 if others is None else lane.end - others
                lane.lead = lead if lead > -self.wait / 2 else 0.0

    def _place_by_stamps(self, arrivals: list[tuple[_Lane, Packet]]) -> None:
        assert self.wait is not None
        steps: dict[tuple[int, int], tuple[object, dict[int, int], SampleClock]] = {}
        for lane, (values, rate, _, times) in arrivals:
            assert times is not None
            if (key := (id(times), id(lane.clock))) not in steps:  # one device's channels, once
                clock = lane.clock or SampleClock.start(times, rate, self.wait)
                steps[key] = (lane.clock, *clock.step(times))
            _, skips, after = steps[key]
            if lane.clock is None and self._begun:
                lane.cursor = round((after.offset - self.origin) * rate)
            lane.clock = after
            done = 0
            for index in sorted(skips):
                lane.put(values[done:index])
                lane.cursor = lane.cursor + skips[index]
                done = index
            lane.put(values[done:])
            if lane.silent and lane.cursor < lane.filled:
                self._warn_once(
                    "late",
                    f"Samples of {lane.channel.name!r} came after the wait of {self.wait:g} s for "
                    "them had run out, and were dropped. If that goes on, raise the wait.",
                )
        if self._reference is not None and self._reference[0].clock is not None:
            self._follow_reference(arrivals, self._reference[0])
            self._check_rate(*self._reference)

    def _follow_reference(self, arrivals: list[tuple[_Lane, Packet]], reference: _Lane) -> None:
        """Keep devices with clocks of their own in step, by a sample more or less now and then."""
        origin = reference.origin
        for lane, packet in arrivals:
            if lane.clock is not reference.clock or lane.cursor != reference.cursor:
                parted = lane.origin - origin
                if abs(parted) > _SLACK + 1 / lane.rate + 1 / reference.rate:
                    most = 1 + int(RATE_TOLERANCE * len(packet.values))
                    slip = max(-most, min(round(parted * lane.rate), most))
                    lane.cursor = lane.cursor + slip
                    lost = lane.lost
                    lane.fill(lane.cursor)
                    lane.lost = lost

    def _check_rate(self, reference: _Lane, first_origin: float) -> None:
        drift = reference.origin - first_origin
        seconds = reference.end
        if seconds > _RATE_SECONDS and abs(drift) > RATE_TOLERANCE * seconds + WAIT:
            self._warn_once(
                "rate",
                f"By their time stamps, {seconds:.3g} s of {reference.channel.name!r} at "
                f"{reference.rate:g} Hz took {seconds + drift:.3g} s. Check the device's rate: "
                "at another, the estimates are wrong.",
            )

    def _begin(self) -> bool:
        """Start where the last channel does, as `predict` does, once all have or time is up."""
        lanes = [lane for lane in self._lanes.values() if lane.filled]
        overdue = self.wait is not None and max(lane.end for lane in lanes) > self.wait
        if len(lanes) < len(self._lanes) and not overdue:
            return False
        own = {lane: lane.origin if self._stamped else lane.start for lane in lanes}
        starts = {lane: start for lane, start in own.items() if start is not None}
        self._start = max(starts.values(), default=0.0)
        for lane, start in starts.items():
            lane.drop_first(int((self._start - start) * lane.rate + TICK))
        if self._stamped:
            fastest = max(lanes, key=lambda lane: lane.rate)
            self._reference = fastest, fastest.origin
        self._begun = True
        return True

    def _give_up(self, wait: float) -> None:
        """Fill in for the channels that lag too far, so that they delay the others no more."""
        ends = {lane: lane.cursor / lane.rate for lane in self._lanes.values()}
        limit = max(ends.values()) - wait - 1e-9
        front = min(end for end in ends.values() if end >= limit)
        for lane, end in ends.items():
            lane.silent = end < limit
            if lane.silent:
                lane.fill(math.ceil(front * lane.rate - TICK))

    def _warn_once(self, kind: str, message: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            warn(message)


def _require_no_leap(name: str, times: Array, last: float, newest: float) -> None:
    """Refuse stamps that fall far behind the channel's `last`, or leap past the `newest` of all."""
    steps = times[1:] - times[:-1]
    back = min(times[0] - last, steps.min(initial=0))
    ahead = max(times[0] - newest, steps.max(initial=0))
    if back < -_LONGEST_STEP_BACK or ahead > _LONGEST_GAP:
        raise ClockJumpError(
            f"The time stamps of {name!r} jump by {ahead if ahead > _LONGEST_GAP else back:+.6g} "
            "s. If the device or its clock was restarted, start a new stream."
        )

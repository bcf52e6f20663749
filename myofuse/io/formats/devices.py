"""The stamps and counters that a device sends with its samples.

A logger stamps a row when it arrives, which over a radio link is late and in bursts. What the
device itself says of each sample is better.
"""

import re
from dataclasses import replace

import numpy as np

from myofuse.io.formats.contents import Channel, Clock
from myofuse.io.formats.labels import words
from myofuse.io.formats.stamps import unix_tick
from myofuse.signals.arrays import Array

# ROS names a message's fields by their path, and may part the stamp into two whole numbers.
_ROS_STAMP = re.compile(r"(.*?)(header[./]stamp)(?:[./]secs?)?")
_COUNTER = re.compile(
    r"n?seq(?:uence)?(?:no|num|number)?|counter"
    r"|(?:sample|packet|frame)(?:index|idx|no|nr|num|number|count|counter|id)"
)
_SAME_CLOCK = 1.0  # seconds; a device that differs by more was never set to the logger's time


def with_own_times(channels: list[Channel], notes: list[str]) -> list[Channel]:
    """Move channels onto their device's stamps, and give their clock its counter."""
    by_name = {c.name: c for c in channels}
    moved: dict[Channel, Channel] = {}
    for name, stamp in by_name.items():
        found = _ROS_STAMP.fullmatch(name)
        if found and (own := _own_clock(stamp, found[1] + found[2], by_name)):
            topic = [c for c in channels if c.name.startswith(found[1]) and c.clock is stamp.clock]
            rows = np.isfinite(stamp.values)
            if not any(np.isfinite(c.values[~rows]).any() for c in topic):
                moved |= {c: replace(c, values=c.values[rows], clock=own) for c in topic}
                notes.append(f"{name!r} gives the times of its topic.")
    return _with_counts([moved.get(c, c) for c in channels])


def on_counter(channels: list[Channel], name: str) -> list[Channel]:
    """Time each device's channels by its sample counter `name`, which shows any lost samples."""
    clocks = {}
    for counter in channels:
        if counter.name == name and counter.rate:
            counts = _unwrapped(counter.values)
            if counts is not None:
                clocks[counter.group] = Clock(name, counts / counter.rate, rate=counter.rate)
    return [replace(c, clock=clocks.get(c.group)) for c in channels if c.name != name]


def _unwrapped(counter: Array) -> Array | None:
    """Return the sample numbers that a wrapping counter stands for, if it does count samples."""
    if len(counter) < 2 or not (counter == np.round(counter)).all():
        return None
    wrap = 2 ** np.ceil(np.log2(counter.max(initial=0) + 1))  # devices count in 4 to 32 bits
    steps = np.diff(counter) % wrap
    return np.r_[0, np.cumsum(steps)] if steps.min() >= 1 == np.median(steps) else None


def _own_clock(stamp: Channel, path: str, by_name: dict[str, Channel]) -> Clock | None:
    rows = np.isfinite(stamp.values)
    seconds = stamp.values
    if stamp.name != path:
        parts = (f"{path}{mark}{name}" for mark in "./" for name in ("nsec", "nsecs", "nanosec"))
        if (fraction := next((by_name[part] for part in parts if part in by_name), None)) is None:
            return None
        seconds = seconds + 1e-9 * fraction.values
    stamps = seconds[rows]
    if len(stamps) < 2 or not stamps[-1] > stamps[0]:  # many devices leave the stamp at zero
        return None
    stamps = stamps * (unix_tick(stamps[0]) or 1.0)
    if stamp.clock is None:
        return Clock(path, stamps, absolute=True)
    delays = stamp.clock.stamps[rows] - stamps
    if not np.ptp(delays) < 0.1 * (stamps[-1] - stamps[0]) + _SAME_CLOCK:
        return None
    if np.abs(delays).max() < 1e-5:  # the logger has used these stamps already
        return None
    offset = 0.0 if abs(np.median(delays)) < _SAME_CLOCK else delays.min()
    return Clock(path, stamps + offset, absolute=stamp.clock.absolute)


def _with_counts(channels: list[Channel]) -> list[Channel]:
    """Give a counter to the channels that have samples only in its rows."""
    counted: dict[Channel, Channel] = {}
    for counter in channels:
        if counter.clock and (counts := _counts(counter)) is not None:
            clock = replace(counter.clock, counts=counts)
            elsewhere = np.isnan(counts)
            for c in channels:
                if c.clock is counter.clock and np.isnan(c.values[elsewhere]).all():
                    counted.setdefault(c, replace(c, clock=clock))
    return [counted.get(c, c) for c in channels]


def _counts(channel: Channel) -> Array | None:
    """Return the sample number in each row, if `channel` is a device's counter."""
    if not _COUNTER.fullmatch("".join(words(re.split("[./]", channel.name)[-1]))):
        return None
    rows = np.isfinite(channel.values)
    numbers = _unwrapped(counter := channel.values[rows])
    # A column that only numbers the rows knows nothing of lost samples.
    if numbers is None or (counter[0] <= 1 and (np.diff(counter) == 1).all()):
        return None
    counts = np.full(len(rows), np.nan)
    counts[rows] = numbers
    return counts

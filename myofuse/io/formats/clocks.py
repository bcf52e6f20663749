"""Which of a table's columns time its channels, or give their rates."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from myofuse.io.formats.contents import Channel, Clock, listed, rate_of
from myofuse.io.formats.devices import with_own_times
from myofuse.io.formats.labels import names_interval, names_rate, names_time
from myofuse.io.formats.stamps import as_clock
from myofuse.signals.arrays import Array, runs

_FEWEST_TIMES = 8  # a shorter column may rise evenly by chance
_RATE_IN_NAME = re.compile(r".*[(\[] ?(\d+(?:[.,]\d+)?) ?(Hz)? ?[)\]]", re.IGNORECASE)


def timed(found: list[Channel | Clock], notes: list[str]) -> list[Channel]:
    """Return the channels among a table's columns, each with its clock and any stated rate."""
    channels = _with_one_origin(_with_clocks(_with_rates_in_names(found, notes)))
    return with_own_times(_with_stated_rate(channels), notes)


def with_labelled_time(channels: Sequence[Channel]) -> list[Channel]:
    """Make a vector that is labelled as time the clock of those of its length that lack one."""
    free = [c for c in channels if not c.clock]
    named = {
        c: as_clock(c.name, c.values, c.unit) for c in free if names_time(c.name, loosely=False)
    }
    lengths = {len(c.values) for c in free if not named.get(c)}
    clocks = {c: clock for c, clock in named.items() if clock and len(c.values) in lengths}
    latest = {len(c.values): clocks[c] for c in reversed(clocks)}  # until one precedes, the first
    kept = []
    for channel in channels:
        if channel in clocks:
            latest[len(channel.values)] = clocks[channel]
        else:
            kept.append(replace(channel, clock=channel.clock or latest.get(len(channel.values))))
    return kept


def with_unnamed_time(
    found: Sequence[Channel | Clock], unnamed: Sequence[Channel], notes: list[str]
) -> list[Channel | Clock]:
    """In a table with no time column, take as one each `unnamed` column that rises like time."""
    if any(isinstance(item, Clock) for item in found):
        return list(found)
    clocks = {c: clock for c in unnamed if (clock := _as_unnamed_clock(c))}
    if not 0 < len(clocks) < len(found):
        return list(found)
    names = listed(c.name for c in clocks)
    notes.append(f"Taken as the time, since it has no name and rises evenly: {names}.")
    return [clocks.get(item, item) if isinstance(item, Channel) else item for item in found]


def _as_unnamed_clock(column: Channel) -> Clock | None:
    """Recognise seconds and Unix times. Whole steps could as well count samples."""
    # Nearly every column is ruled out by its first rows.
    if (np.diff(column.values[:_FEWEST_TIMES]) < 0).any() or len(column.values) < _FEWEST_TIMES:
        return None
    clock = as_clock("time", column.values)
    if clock is None or not _rises_evenly(clock.stamps[np.isfinite(clock.stamps)]):
        return None
    known = clock.stamps[np.isfinite(clock.stamps)]
    step = float(np.median(np.diff(known)) or np.diff(known).mean())
    if step > 0.2 or (column.rate and abs(step * column.rate - 1) > 0.5):
        return None
    return replace(clock, name=column.name)


def _rises_evenly(stamps: Array) -> bool:
    """Whether the steps are alike but for gaps and restarts, or else stay near one line."""
    if len(stamps) < _FEWEST_TIMES:
        return False
    steps = np.diff(stamps)
    usual = np.median(steps)
    span = stamps[-1] - stamps[0]
    if usual > 0 and (np.abs(steps - usual) < 0.25 * usual).mean() >= 0.9:
        return True
    strays = stamps - np.linspace(stamps[0], stamps[-1], len(stamps))
    return bool(steps.min() >= 0 and np.ptp(strays) < 0.02 * span)


def _with_rates_in_names(found: list[Channel | Clock], notes: list[str]) -> list[Channel | Clock]:
    """Take rates from names such as ``EMG 1 (1259.259)``, if every channel has one."""
    channels = [item for item in found if isinstance(item, Channel)]
    matches = [m for c in channels if not c.rate and (m := _RATE_IN_NAME.fullmatch(c.name))]
    rates = np.array([float(m[1].replace(",", ".")) for m in matches])
    if not channels or len(matches) < len(channels) or rates.min() < 10:
        return found
    seconds = np.array([len(to_last_number(c).values) for c in channels]) / rates
    # The number could be a sensor's, or a filter's. Lengths in proportion bear it out as a rate.
    borne_out = rates.max() > 1.5 * rates.min() and seconds.max() < 1.1 * seconds.min()
    plain = all(m[2] or not m[1].isdecimal() for m in matches) and len(channels) == len(found)
    if not (borne_out or plain):
        return found
    notes.append("The numbers in the names are taken as the channels' rates, in Hz.")
    doubt = "The rate is known only from the channels' names" * (len(set(rates)) == 1)
    stated = {
        c: to_last_number(replace(c, rate=float(rate), doubt=doubt))
        for c, rate in zip(channels, rates, strict=True)
    }
    return [stated[item] if isinstance(item, Channel) else item for item in found]


def _with_one_origin(channels: list[Channel]) -> list[Channel]:
    """Keep one of several columns that spell the same times, as a Unix and a clock time do."""
    clocks = list(dict.fromkeys(c.clock for c in channels if c.clock))
    if len({(clock.absolute, clock.is_dated) for clock in clocks}) < 2:
        return channels
    best = max(clocks, key=_fineness)

    def repeats(clock: Clock | None) -> bool:
        if clock is None or len(clock.stamps) != len(best.stamps):
            return False
        apart = (clock.stamps - best.stamps)[np.isfinite(clock.stamps + best.stamps)]
        return bool(len(apart) > len(best.stamps) / 2 and np.ptp(apart) <= 1.5)  # whole seconds

    same = set(filter(repeats, clocks))
    return [replace(c, clock=best) if c.clock in same else c for c in channels]


def _with_clocks(found: list[Channel | Clock]) -> list[Channel]:
    clocks = [item for item in found if isinstance(item, Clock)]
    times_follow = len(clocks) > 1 and isinstance(found[-1], Clock) and found[0] not in clocks
    channels: list[Channel] = []
    adjacent: list[Clock] = []
    clock = max(clocks, key=_fineness) if clocks else None
    for item in found[::-1] if times_follow else found:
        if isinstance(item, Clock):
            adjacent.append(item)
            continue
        if adjacent:
            clock = _without_padding(max(adjacent, key=_fineness), len(clocks) > 1)
            adjacent = []
        channels.append(_on_clock(item, clock) if clock else item)
    return channels[::-1] if times_follow else channels


def _fineness(clock: Clock) -> tuple[int, bool]:
    """Of time columns side by side, prefer the one that tells the most rows apart."""
    return int((np.diff(clock.stamps[:1000]) > 0).sum()), clock.has_unit


def _without_padding(clock: Clock, several: bool) -> Clock:
    """Cut off the empty cells or zeros below one of several time columns."""
    if not several:
        return clock
    used = np.flatnonzero(np.nan_to_num(clock.stamps))
    length = used[-1] + 1 if len(used) else min(len(clock.stamps), 1)
    ends_at_zero = len(used) and clock.stamps[used[-1]] < 0
    return clock if ends_at_zero else replace(clock, stamps=clock.stamps[:length])


def _on_clock(channel: Channel, clock: Clock) -> Channel:
    if packed := _packed(channel, clock):
        return packed
    length = len(clock.stamps)
    if np.nan_to_num(channel.values[length:]).any():  # samples without times: those are holes
        holes = np.full(len(channel.values) - length, np.nan)
        return replace(channel, clock=replace(clock, stamps=np.r_[clock.stamps, holes]))
    if len(channel.values) < length:
        return replace(channel, clock=replace(clock, stamps=clock.stamps[: len(channel.values)]))
    return replace(channel, values=channel.values[:length], clock=clock)


def _packed(channel: Channel, clock: Clock) -> Channel | None:
    """Return a slow channel off the clock, if it only fills the first rows of each packet."""
    rows = len(clock.stamps)
    if not (channel.rate and clock.has_unit and rows > 1):
        return None
    expected = (clock.stamps[-1] - clock.stamps[0]) * channel.rate
    if not expected + 1 < 0.9 * rows:
        return None
    filled = ~np.isnan(channel.values)
    sizes = {stop - start for start, stop in runs(filled)}
    if len(sizes) != 1 or sizes & {1, rows} or abs(filled.sum() - expected) > 2 + expected / 100:
        return None
    start = 0.0 if clock.absolute else float(clock.stamps[0])
    return replace(channel, values=channel.values[filled], start=start)


def _with_stated_rate(channels: list[Channel]) -> list[Channel]:
    """Take the rate from a column such as ``fs`` that holds a single number."""
    for stating in channels:
        is_rate = names_rate(stating.name)
        if not (is_rate or names_interval(stating.name)):
            continue
        stated = np.unique(stating.values[np.isfinite(stating.values)])
        is_switch = is_rate and stating.clock and stated.max(initial=0) <= 1  # FS, of a foot
        if len(stated) == 1 and stated[0] > 0 and not is_switch:
            rate = float(stated[0]) if is_rate else rate_of(stated[0])
            return [replace(c, rate=c.rate or rate) for c in channels if c is not stating]
    return channels


def to_last_number(channel: Channel) -> Channel:
    """Cut off the empty cells below a channel."""
    filled = np.flatnonzero(~np.isnan(channel.values))
    return replace(channel, values=channel.values[: filled[-1] + 1 if len(filled) else 0])

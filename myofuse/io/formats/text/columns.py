"""From a table's columns and what its header says of them, to channels with their clocks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from myofuse.io.formats.contents import Alert, Block, Channel, Clock, listed, rate_of
from myofuse.io.formats.labels import (
    as_clock,
    names_interval,
    names_rate,
    names_time,
    unit_in,
)
from myofuse.io.formats.text.cells import DAY, Notation, could_be_grouped
from myofuse.io.formats.text.lines import Text
from myofuse.io.formats.text.table import parse
from myofuse.signals.arrays import Array, runs


@dataclass(frozen=True)
class Heading:
    """What a header says of one column.

    Attributes
    ----------
    length : int, optional
        The number of samples, below which zeros are padding.
    is_note : bool
        Whether the column holds the user's markers, in words or numbers, and is no channel.
    """

    name: str
    unit: str = ""
    rate: float | None = None
    start: float = 0.0
    group: str = ""
    length: int | None = None
    is_note: bool = False


def read_table(
    body: Text,
    notation: Notation,
    headings: Sequence[Heading],
    *,
    ragged: bool = False,
    remarks: bool = False,
) -> Block:
    """Return the channels of a table. A time column applies to the columns that follow it.

    Parameters
    ----------
    ragged : bool
        Whether a channel ends at its last number, though the table goes on.
    remarks : bool
        Whether rows may end in comments, beyond the columns of `headings`.
    """
    notes = {index for index, heading in enumerate(headings) if heading.is_note}
    columns = parse(body, notation, [h.name for h in headings], remarks=remarks, unchecked=notes)
    block, found, text = Block([]), list[Channel | Clock](), []
    plainly_timed = any(names_time(h.name, h.unit, loosely=False) for h in headings)
    for number, (heading, column) in enumerate(zip(headings, columns, strict=True), 1):
        name, values = heading.name or f"ch{number}", column.values
        if heading.length is not None and not np.nan_to_num(values[heading.length :]).any():
            values = values[: heading.length]
        unit = heading.unit or unit_in(name)
        if column.words or heading.is_note:
            text += [name] * bool(column.words or column.numbers)
        elif column.is_clock:
            found.append(Clock(name, _past_midnight(values), absolute=True))
        elif heading.name or column.numbers:
            channel = Channel(name, values, unit, heading.rate, heading.start, group=heading.group)
            may_be_time = names_time(name, unit, loosely=not plainly_timed)
            found.append((as_clock(name, values, unit) if may_be_time else None) or channel)
    block.notes += _doubt_about_marks(body, notation)
    if text:
        block.notes.append(f"Left out because they hold text: {listed(text)}.")
    channels = _with_stated_rate(_with_clocks(found))
    block.channels = [_to_last_number(c) if ragged and not c.clock else c for c in channels]
    return block


def split_at_restarts(block: Block) -> list[Block]:
    """Cut a table whose only time column starts again into one block for each run."""
    clocks = {channel.clock for channel in block.channels}
    clock = clocks.pop() if len(clocks) == 1 else None
    if clock is None or len(clock.stamps) < 4:
        return [block]
    stamps = clock.stamps
    cuts = np.flatnonzero((stamps[2:-1] <= stamps[0]) & (stamps[:-3] > stamps[0])) + 2
    cuts = cuts[(stamps[cuts - 1] > stamps[0]) & (stamps[cuts + 1] < stamps[cuts - 1])]
    blocks = []
    for rows in (slice(*ends) for ends in pairwise([0, *cuts, len(stamps)])):
        part = replace(clock, stamps=stamps[rows])
        channels = [replace(c, values=c.values[rows], clock=part) for c in block.channels]
        blocks.append(Block(channels, block.name, list(block.notes)))
    return blocks


def _doubt_about_marks(body: Text, notation: Notation) -> list[str]:
    """Warn if the decimal mark could as well group thousands, and the delimiter does not tell."""
    if notation.delimiter == "," or (notation.delimiter, notation.decimal) == (";", ","):
        return []
    mark = notation.decimal.encode()
    first = body.data.find(mark, body.start, body.stop)
    if first < 0:
        return []
    stretch = body.data[max(first - 16, body.start) : min(first + 2**16, body.stop)]
    whole_lines = stretch.rpartition(b"\n")[0]
    cells = [c.decode() for c in re.findall(rb"(?<!\d)\d*+[%b]\d+[eE]?" % mark, whole_lines)]
    if not (cells and all(map(could_be_grouped, cells))):
        return []
    return [
        Alert(
            f"The mark in numbers such as {cells[0]} is read as a decimal one. "
            "If it groups thousands, save the file without grouping."
        )
    ]


def _past_midnight(stamps: Array) -> Array:
    """Unwrap a time of day, or the minutes and seconds that a spreadsheet leaves of it."""
    known = np.isfinite(stamps)
    period = 3600 if stamps[known].max(initial=0) < 3600 else DAY
    wraps = np.diff(stamps[known], prepend=0) < -0.9 * period
    stamps[known] += period * np.cumsum(wraps)
    return stamps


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
            clock, adjacent = _without_padding(max(adjacent, key=_fineness), len(clocks) > 1), []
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
    if not expected < 0.9 * rows:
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
        if len(stated) == 1 and stated[0] > 0:
            rate = float(stated[0]) if is_rate else rate_of(stated[0])
            return [replace(c, rate=c.rate or rate) for c in channels if c is not stating]
    return channels


def _to_last_number(channel: Channel) -> Channel:
    filled = np.flatnonzero(~np.isnan(channel.values))
    return replace(channel, values=channel.values[: filled[-1] + 1 if len(filled) else 0])

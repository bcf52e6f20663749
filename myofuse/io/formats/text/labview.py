"""LabVIEW measurement files (.lvm)."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from myofuse.io.formats.contents import Block, Channel, Clock, rate_of
from myofuse.io.formats.text.cells import Notation, any_number, delimiter_after, sniff
from myofuse.io.formats.text.columns import Heading, read_table, split_at_restarts
from myofuse.io.formats.text.lines import Text
from myofuse.io.timing import simplest

_ROUNDING = 5.01e-7  # seconds
_FROM_HEADER = "X0"  # the name of a clock that is computed, for want of a column of times


def read_labview(text: Text) -> list[Block]:
    """Read the segments, each with its own header. Those that carry on in time are one block."""
    header, *segments = text.split(rb'"?Channels"?[\t,;]')
    delimiter = delimiter_after("Channels", segments[0].head(1)[0])
    found = re.search(r'^"?Decimal_Separator"?."?([.,])', "\n".join(header.lines()), re.MULTILINE)
    blocks = [_segment(part, delimiter, found[1] if found else None) for part in segments]
    blocks = _with_exact_rates(blocks)
    runs = [0]
    for last, block in pairwise(blocks):
        same = [(c.name, c.rate) for c in last.channels] == [
            (c.name, c.rate) for c in block.channels
        ]
        later = same and all(
            a.clock and b.clock and b.clock.stamps[0] > a.clock.stamps[-1]
            for a, b in zip(last.channels, block.channels, strict=True)
        )
        runs.append(runs[-1] + (not later))
    grouped = groupby(zip(runs, blocks, strict=True), key=lambda pair: pair[0])
    joined = (_end_to_end([block for _, block in run]) for _, run in grouped)
    return [_without_default_rate(part) for block in joined for part in split_at_restarts(block)]


def _segment(segment: Text, delimiter: str, decimal: str | None) -> Block:
    header, table = segment.split(rb'"?X_Value')[:2]
    body = table.after(1).split(rb"(?:Notes|Test_\w+|UUT_\S+|\*\*\*Start_Special)[\t,;*]")[0]
    notation = Notation(delimiter, decimal or sniff(body.head(200)).decimal)
    names = notation.split(table.head(1)[0])
    names = names[:-1] if names[-1] == "Comment" else names
    stated = {row[0]: row + [""] * len(names) for row in map(notation.split, header.lines()) if row}
    blank = [""] * len(names)
    headings = []
    for index, name in enumerate(names):
        if name == "X_Value":
            headings.append(Heading(name, "s"))
            continue
        interval, start, unit = (
            stated.get(key, blank)[index] for key in ("Delta_X", "X0", "Y_Unit_Label")
        )
        headings.append(
            Heading(name, unit, rate_of(any_number(interval)), any_number(start) or 0.0)
        )
    block = read_table(body, notation, headings, ragged=True, remarks=True)
    measured = (c for c in block.channels if not np.isnan(c.values).all())
    block.channels = [c for c in measured if c.name != "X_Value"]
    return block


def _with_exact_rates(segments: list[Block]) -> list[Block]:
    """Undo the rounding of Delta_X to a microsecond, and give each channel its times.

    X0 is written in full, so the starts of segments that follow one another tell the interval.
    """
    intervals = defaultdict(list)
    for last, segment in pairwise(segments):
        for a, b in zip(last.channels, segment.channels, strict=False):
            interval = (b.start - a.start) / max(len(a.values), 1)
            if a.rate and a.rate == b.rate and abs(interval - 1 / a.rate) <= _ROUNDING:
                intervals[a.rate].append(interval)
    known = {rate: simplest(1 / np.median(found), 1e-9) for rate, found in intervals.items()}

    def restored(c: Channel) -> Channel:
        if c.rate in known:
            return replace(c, rate=known[c.rate])
        is_timed = c.clock and np.isfinite(c.clock.stamps).any()
        return c if is_timed or not c.rate or c.rate < 0 else _unrounded(c, 1 / c.rate)

    return [replace(s, channels=[_with_clock(restored(c)) for c in s.channels]) for s in segments]


def _unrounded(channel: Channel, interval: float) -> Channel:
    """Prefer a rate that a clock can be divided down to, as 2048 Hz is and 2049.18 Hz is not."""
    is_rounded = interval >= 1e-4 and math.isclose(interval, round(interval, 6), rel_tol=1e-9)
    if not is_rounded or simplest(1 / interval, 1e-9) % 0.5 == 0 or interval >= 0.1:
        return channel
    low = 1 / (interval + _ROUNDING)
    high = 1 / (interval - _ROUNDING)
    usual = [r for r in range(math.ceil(low), int(high) + 1) if 30**16 % r == 0]
    doubt = f"The interval is rounded to {interval:.6f} s, which is {low:.6g} to {high:.6g} Hz"
    rate = min(usual, key=lambda r: abs(r * interval - 1), default=channel.rate or 0)
    return replace(channel, rate=float(rate), doubt=doubt)


def _with_clock(channel: Channel) -> Channel:
    if channel.rate is None or (channel.clock and np.isfinite(channel.clock.stamps).any()):
        return channel
    times = channel.start + np.arange(len(channel.values)) / channel.rate
    return replace(channel, clock=Clock(_FROM_HEADER, times))


def _without_default_rate(block: Block) -> Block:
    """LabVIEW gives an interval of 1 s to samples that came without one. That only counts them."""

    def undone(channel: Channel) -> Channel:
        counts = channel.clock is None or (np.diff(channel.clock.stamps) == 1).all()
        return replace(channel, rate=None, clock=None if counts else channel.clock)

    return replace(block, channels=[undone(c) if c.rate == 1 else c for c in block.channels])


def _end_to_end(blocks: list[Block]) -> Block:
    if len(blocks) == 1:
        alone = [
            replace(c, clock=None) if c.clock and c.clock.name == _FROM_HEADER else c
            for c in blocks[0].channels
        ]
        return replace(blocks[0], channels=alone)
    channels = []
    for parts in zip(*(block.channels for block in blocks), strict=True):
        clock = Clock("X_Value", np.concatenate([c.clock.stamps for c in parts if c.clock]))
        channels.append(
            replace(parts[0], values=np.concatenate([c.values for c in parts]), clock=clock)
        )
    note = f"{len(blocks)} segments follow one another in time, and are read as one."
    return Block(channels, notes=[note, *(note for block in blocks for note in block.notes)])

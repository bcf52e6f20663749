"""From a table's columns and what its header says of them, to channels with their clocks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from myofuse.io.formats.clocks import timed, to_last_number, with_unnamed_time
from myofuse.io.formats.contents import DAY, Alert, Block, Channel, Clock, listed
from myofuse.io.formats.labels import names_time, unit_in
from myofuse.io.formats.stamps import as_clock
from myofuse.io.formats.text.cells import Notation, could_be_grouped
from myofuse.io.formats.text.lines import Text
from myofuse.io.formats.text.table import parse
from myofuse.signals.arrays import Array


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
    may_be_grouped: bool = True,
) -> Block:
    """Return the channels of a table. A time column applies to the columns that follow it.

    Parameters
    ----------
    ragged : bool
        Whether a channel ends at its last number, though the table goes on.
    remarks : bool
        Whether rows may end in comments, beyond the columns of `headings`.
    may_be_grouped : bool
        False for software that writes three decimals, which would look like thousands.
    """
    notes = {index for index, heading in enumerate(headings) if heading.is_note}
    names = [h.name for h in headings]
    columns, strays = parse(body, notation, names, remarks=remarks, unchecked=notes)
    block = Block([])
    found = list[Channel | Clock]()
    text = []
    unnamed = []
    plainly_timed = any(names_time(h.name, h.unit, loosely=False) for h in headings)
    for number, (heading, column) in enumerate(zip(headings, columns, strict=True), 1):
        name = heading.name or f"ch{number}"
        values = column.values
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
            unnamed += [channel] * bool(re.fullmatch(r"(?:Unnamed: \d+|Var\d+)?", heading.name))
    if may_be_grouped:
        block.notes += _doubt_about_marks(body, notation)
    if text:
        block.notes.append(f"Left out because they hold text: {listed(text)}.")
    if strays:
        block.notes.append(f"Left out because it stands beside the table: {listed(strays)}.")
    channels = timed(with_unnamed_time(found, unnamed, block.notes), block.notes)
    block.channels = [to_last_number(c) if ragged and not c.clock else c for c in channels]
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
        counts = None if clock.counts is None else clock.counts[rows]
        part = replace(clock, stamps=stamps[rows], counts=counts)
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

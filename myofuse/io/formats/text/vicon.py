"""Vicon Nexus exports: sections such as Devices and Trajectories, each a table with its rate."""

from dataclasses import replace
from itertools import zip_longest

import numpy as np

from myofuse.io.formats.contents import Block, Clock
from myofuse.io.formats.text.cells import delimiter_after
from myofuse.io.formats.text.columns import Heading, read_table
from myofuse.io.formats.text.delimited import header_and_body, spread
from myofuse.io.formats.text.lines import Text, is_blank
from myofuse.signals.errors import FileFormatError

NAMES_ROW = r'(?i:[ "]*Frame[ "]*[\t;,][ "]*Sub.Frame)'
# A line of words, and then a lone number, which is the rate. Gait parameters have none.
_TITLE = rb'"?Gait Cycle|[ "]*[A-Za-z][A-Za-z ]*+[\s,;"]*\n[ "]*\d+(?:[.,]\d+)?[ \t\r,;"]*\n'


def read_vicon(text: Text) -> list[Block]:
    """Read the sections that hold samples. They count the same frames, and so share a clock."""
    sections = [_section(*part.split(NAMES_ROW.encode())) for part in text.split(_TITLE)]
    channels = [channel for section in sections for channel in section.channels]
    return [Block(channels, notes=[note for section in sections for note in section.notes])]


def _section(top: Text, table: Text | None = None) -> Block:
    if table is None:  # events, or a section that was ticked for export but has nothing
        if len(top.split(rb'"?\d+"?[\t,;]"?\d')) > 2:
            raise FileFormatError(f"the section from line {top.line} has lost its row of names")
        return Block([])
    header, body, notation = header_and_body(table)
    notation = replace(notation, delimiter=delimiter_after("Frame", header[0]))
    names = notation.split(header[0])
    units = notation.split("".join(header[1:2]))
    if len(names) <= 2:
        return Block([])
    (title, *_), (stated, *_), *above = (notation.split(x) for x in top.lines() if not is_blank(x))
    rate = float(stated.replace(",", "."))
    headings = []
    groups = spread(above[-1] if above else [], len(names))
    for name, group, unit in zip_longest(names, groups, units[: len(names)], fillvalue=""):
        subject, _, owner = group.rpartition(":")
        if title.casefold() == "devices" or not group:
            headings.append(Heading(name, unit, rate, group=group))
        else:
            headings.append(Heading(f"{owner}.{name}", unit, rate, group=subject))
    block = read_table(body, notation, headings)
    frame, part, *channels = block.channels
    per_frame = np.nanmax(part.values, initial=0) + 1
    clock = Clock("Frame", ((frame.values - 1) * per_frame + part.values) / rate)
    return replace(block, channels=[replace(channel, clock=clock) for channel in channels])

"""The tables of OptiTrack Motive and Qualisys, whose markers are named far above the numbers."""

import re
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from myofuse.io.formats.contents import Alert, Block, Channel, cut_short, listed
from myofuse.io.formats.text.cells import Notation, delimiter_after, sniff
from myofuse.io.formats.text.columns import Heading, read_table
from myofuse.io.formats.text.delimited import header_and_body, stated_rate
from myofuse.io.formats.text.lines import Text, is_blank

MOTIVE_AXES = r'"?Frame"?[\t,;][ "]*Time[^\t,;\n]*[\t,;][ "]*X"?[\t,;]'


def read_motive(text: Text) -> list[Block]:
    """Read an export whose rows give each column's type, name, id, quantity and axis."""
    header, table = text.split(MOTIVE_AXES.encode())[:2]
    split = Notation(delimiter_after("Frame", table.head(1)[0])).split
    lines = [line for line in header.lines() if not is_blank(line)]
    kinds, names, *_, quantities = [row[2:] for row in map(split, lines) if not row[0]]
    length = re.search(r"Length Units\W+(\w+)", "\n".join(lines))
    rate = stated_rate(lines)
    headings = [Heading("Frame", rate=rate), Heading("Time", "s")]
    axes = split(table.head(1)[0])[2:]
    for kind, label, quantity, axis in zip_longest(kinds, names, quantities, axes, fillvalue=""):
        subject, _, name = label.rpartition(":")
        is_place = quantity == "Position"
        parts = [name, "" if is_place else quantity, axis]
        unit = length[1] if length and is_place else ""
        group = f"{subject} {kind}".strip()
        headings.append(Heading(".".join(filter(None, parts)), unit, rate, group=group))
    body = table.after(1)
    return [read_table(body, sniff(body.head(200)), headings)]


def read_qualisys(text: Text) -> list[Block]:
    """Read an export of markers or analog channels. Its row of column names is optional."""
    header, body, notation = header_and_body(text)
    split = Notation(delimiter_after("_NAMES", "\n".join(header))).split
    stated = {row[0]: _filled(row[1:]) for row in map(split, header) if row}
    markers = stated.get("MARKER_NAMES", [])
    names = [f"{name}.{axis}" for name in markers for axis in "XYZ"] or stated["CHANNEL_NAMES"]
    rate = stated_rate(header)
    last = _filled(split(header[-1]))
    if len(last) >= len(names) and not re.fullmatch(r"[A-Z]+_[A-Z_]+|EVENT", last[0]):
        headings = [Heading(name, rate=rate) for name in last]
    else:
        headings = [Heading(name, "mm" if markers else "", rate) for name in names]
        rows = [notation.split(line) for line in body.head(200)]
        if max(len(_filled(row)) for row in rows) > len(names) or _counts_frames(rows):
            headings = [Heading("Frame", rate=rate), Heading("Time", "s"), *headings]
    block = read_table(body, notation, headings, may_be_grouped=False)
    _hide_unseen(block, 3 * len(markers))
    frames = "".join(stated.get("NO_OF_FRAMES", []))
    if frames.isdecimal():
        block.notes += cut_short(len(block.channels[0].values), int(frames), "frames")
    return [block]


def _filled(cells: list[str]) -> list[str]:
    """Return a row without the empty cells at its end."""
    return cells[: max((number for number, cell in enumerate(cells, 1) if cell), default=0)]


def _counts_frames(rows: list[list[str]]) -> bool:
    """Whether the first column numbers the rows. The width cannot tell if a marker is unseen."""
    numbers = [int(row[0]) if row[0].isdecimal() else -1 for row in rows if any(row)]
    return set(np.diff(numbers)) == {1}


def _hide_unseen(block: Block, count: int) -> None:
    """Take a marker that lies exactly at the origin as not measured. The last channels are axes."""
    hidden = []
    for at in range(max(len(block.channels) - count, 0), len(block.channels) - 2, 3):
        axes: list[Channel] = block.channels[at : at + 3]
        unseen = np.all([axis.values == 0 for axis in axes], axis=0)
        if unseen.any():
            hidden.append(axes[0].name)
            block.channels[at : at + 3] = [
                replace(axis, values=np.where(unseen, np.nan, axis.values)) for axis in axes
            ]
    if hidden:
        block.notes.append(Alert(f"A marker at 0, 0, 0 is read as unseen, as in {listed(hidden)}."))

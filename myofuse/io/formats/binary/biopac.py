"""Biopac's AcqKnowledge files (.acq), through bioread."""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from myofuse.io.formats.binary.logs import overheard
from myofuse.io.formats.contents import Block, Channel
from myofuse.signals.errors import FileFormatError, import_extra


def read_biopac(file: Path) -> list[Block]:
    """Read an AcqKnowledge file. Appended segments are stored end to end, and are its parts."""
    bioread = import_extra("bioread", extra="biopac", purpose="Reading a Biopac file")
    with overheard("bioread") as notes:
        content = bioread.read(str(file))
    if any(source.data is None for source in content.channels):
        raise FileFormatError("it is damaged: some channels have no samples. Export it again")
    channels = [
        Channel(c.name.strip(), np.asarray(c.data, dtype=np.float64), c.units, c.samples_per_second)
        for c in content.channels
    ]
    seconds = max(len(c.data) / c.samples_per_second for c in content.channels)
    marks = {
        marker.time_index
        for marker in content.event_markers or []
        if marker.type_code == "apnd" or re.fullmatch(r"Segment \d+", marker.text)
    }
    # A part that was cut off leaves its marker outside the recording.
    starts = [0.0, *sorted(mark for mark in marks if 0 < mark < seconds)]
    parts = [
        Block([replace(c, values=c.values[_index(c, start) : _index(c, stop)]) for c in channels])
        for start, stop in pairwise([*starts, None])
    ]
    return [Block(channels, notes=notes, parts=parts if len(parts) > 1 else [])]


def _index(channel: Channel, time: float | None) -> int | None:
    return None if time is None or channel.rate is None else round(time * channel.rate)

"""LabVIEW's TDMS files, through npTDMS."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from myofuse.io.formats.binary.logs import overheard
from myofuse.io.formats.contents import Alert, Block, Channel, Clock, rate_of, unix_time
from myofuse.io.formats.labels import names_rate
from myofuse.io.formats.stamps import as_clock
from myofuse.signals.errors import import_extra


def read_tdms(file: Path) -> list[Block]:
    """Read a TDMS file. Groups that repeat the same channels are blocks; others are merged."""
    nptdms = import_extra("nptdms", extra="tdms", purpose="Reading a TDMS file")
    with overheard("nptdms") as notes:
        content = nptdms.TdmsFile.read(file)
        began = [_began(c.properties) for g in content.groups() for c in g.channels()]
        origin = min(filter(None, began), default=0.0)
        blocks = [Block(_group(g, content.properties, origin), g.name) for g in content.groups()]
    blocks = [block for block in blocks if block.channels]
    if len({tuple(c.name for c in block.channels) for block in blocks}) == len(blocks):
        blocks = [Block([channel for block in blocks for channel in block.channels])]
    if content.file_status.incomplete_final_segment:
        blocks[-1].notes.append(Alert("The file is cut short: its last segment is incomplete."))
    return [replace(block, notes=block.notes + notes) for block in blocks]


def _group(group: Any, inherited: Mapping[str, Any], origin: float) -> list[Channel]:
    channels = []
    clocks = {}
    for source in group.channels():
        samples = source[:]
        stated = {**inherited, **group.properties, **source.properties}
        if samples.dtype.kind == "M" and len(samples):
            clocks[len(samples)] = Clock(source.name, unix_time(samples), absolute=True)
        if samples.dtype.kind not in "fiub" or not len(samples):
            continue
        values = samples.astype(np.float64)
        unit = str(stated.get("unit_string", ""))
        if clock := as_clock(source.name, values, unit):
            clocks[len(values)] = clock
            continue
        delay = round((_began(source.properties) or origin) - origin, 6)
        start = delay + float(stated.get("wf_start_offset", 0.0))
        channels.append(Channel(source.name, values, unit, _rate(stated), start, group=group.name))
    return [replace(channel, clock=clocks.get(len(channel.values))) for channel in channels]


def _began(stated: Mapping[str, Any]) -> float | None:
    """Return when a waveform began. LabVIEW writes the year 1904 if it does not know."""
    stamp = stated.get("wf_start_time")
    seconds = float(unix_time(stamp)) if isinstance(stamp, np.datetime64) else 0.0
    return seconds if seconds > 0 else None


def _rate(stated: Mapping[str, Any]) -> float | None:
    interval = float(stated.get("wf_increment", 1.0))
    if 0 < interval < math.inf and interval != 1:  # 1 is what LabVIEW writes when it knows none
        return rate_of(interval)
    rates = (str(value) for key, value in stated.items() if names_rate(key))
    return next((float(r) for r in rates if re.fullmatch(r"[1-9]\d*\.?\d*", r)), None)

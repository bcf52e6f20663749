"""BrainVision recordings, after Brain Products' Core Data Format 1.0.

A header (.vhdr) describes a plain array (.eeg) and names a list of markers (.vmrk). Neo's reader
ignores the resolution of float samples, and cannot read a header in Windows' code page.
"""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path, PureWindowsPath

import numpy as np

from myofuse.io.decoding import as_utf8
from myofuse.io.formats.contents import (
    Block,
    Channel,
    damaged,
    limit_bytes,
    limit_channels,
    rate_of,
)
from myofuse.signals.arrays import Array
from myofuse.signals.errors import FileFormatError

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


def read_brainvision(header: Path) -> list[Block]:
    """Read the channels. Segments are stored end to end, and are the block's parts."""
    stated = _entries(header)
    is_binary = stated["dataformat"].upper() == "BINARY"
    if not is_binary or stated.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise FileFormatError("its samples are text or spectra. Export them as binary, over time")
    rate = rate_of(float(stated["samplinginterval"]) * 1e-6)
    channels = []
    for number, stored in enumerate(_samples(header, stated), 1):
        name, _, resolution, unit, *_ = [*stated[f"ch{number}"].split(","), "", ""]
        values = stored * float(resolution or 1)
        channels.append(Channel(name.replace(r"\1", ","), values, unit or "µV", rate))
    markers = _beside(header, stated.get("markerfile", ".vmrk"))
    marks = [mark.split(",") for mark in _entries(markers).values()] if markers else []
    starts = sorted({0} | {int(mark[2]) - 1 for mark in marks if mark[0] == "New Segment"})
    parts = [
        Block([replace(c, values=c.values[start:stop]) for c in channels])
        for start, stop in pairwise([*starts, None])
    ]
    return [Block(channels, parts=parts if len(parts) > 1 else [])]


def _entries(file: Path) -> dict[str, str]:
    """Return each key's first value. Later sections repeat ``Ch1`` for an electrode's place."""
    text = as_utf8(file.read_bytes())[0].decode().partition("[Comment]")[0]
    found = re.findall(r"^(\w+)=(.*)", text, re.MULTILINE)
    return {key.casefold(): value.strip() for key, value in reversed(found)}


def _beside(header: Path, stated: str) -> Path | None:
    """Find a file that the header names, or that was renamed along with it."""
    name = PureWindowsPath(stated).name
    renamed = f"{header.stem}.{name.rpartition('.')[2]}"
    return next((f for n in (renamed, name) if (f := header.parent / n).is_file()), None)


def _samples(header: Path, stated: dict[str, str]) -> Array:
    """Return the stored numbers, shape (channels, n)."""
    if (file := _beside(header, stated["datafile"])) is None:
        raise FileFormatError(f"its samples are in {stated['datafile']!r}. Put that beside it")
    count = int(stated["numberofchannels"])
    limit_channels(count)
    limit_bytes(size := file.stat().st_size)
    order = ">" if stated.get("usebigendianorder", "").upper() == "YES" else "<"
    kind = np.dtype(order + _TYPES[stated["binaryformat"].upper()])
    length, rest = divmod(size, count * kind.itemsize)
    if rest or length != int(stated.get("datapoints", length)):
        raise damaged(f"the size of {file.name} does not fit the header")
    stored = np.frombuffer(file.read_bytes(), kind).astype(np.float64)
    is_by_channel = {"MULTIPLEXED": False, "VECTORIZED": True}[stated["dataorientation"].upper()]
    return stored.reshape(count, length) if is_by_channel else stored.reshape(length, count).T

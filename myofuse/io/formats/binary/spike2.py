"""Spike2's 32-bit files (.smr), through Neo."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from myofuse.io.formats.contents import Block, Channel, Clock, damaged, rate_of
from myofuse.signals.errors import FileFormatError, import_extra

_SAMPLE_BYTES = {1: 2, 9: 4}  # by kind of channel; the other kinds hold events
_BLOCK_HEADER = 20


def read_spike2(file: Path) -> list[Block]:
    """Read the waveforms. Pauses in sampling are gaps; events and markers are left out."""
    rawio = import_extra("neo.rawio", extra="spike2", purpose="Reading a Spike2 file")
    held = _samples_held(file.read_bytes())
    reader = rawio.Spike2RawIO(str(file), try_signal_grouping=False)
    reader.parse_header()
    channels = [_channel(reader, index) for index in range(reader.signal_streams_count())]
    if [len(channel.values) for channel in channels] != held:
        raise FileFormatError(
            "its channels pause at different times, or are very long. Export it as a MAT file"
        )
    return [Block(channels)]


def _samples_held(raw: bytes) -> list[int]:
    """Count each waveform's samples. Neo would read those that are cut off as zeros."""
    (version,) = struct.unpack_from("<h", raw)
    (count,) = struct.unpack_from("<h", raw, 30)
    held = []
    total = 0
    for header in range(512, 512 + 140 * count, 140):
        size = _SAMPLE_BYTES.get(raw[header + 122])
        samples = 0
        (at,) = struct.unpack_from("<i", raw, header + 6)
        while size and at > 0:
            at *= 512 if version == 9 else 1
            following, items = struct.unpack_from("<4xi10xH", raw, at)
            samples = samples + items
            total = total + _BLOCK_HEADER + items * size
            if max(at + _BLOCK_HEADER + items * size, total) > len(raw):
                raise damaged("a channel's samples run past its end")
            at = following
        held += [samples] * bool(samples)
    return held


def _channel(reader: Any, index: int) -> Channel:
    about = reader.header["signal_channels"][index]
    rate = rate_of(1 / float(about["sampling_rate"])) or 0.0
    values = []
    times = []
    for segment in range(reader.segment_count(0)):
        stored = reader.get_analogsignal_chunk(0, segment, stream_index=index)[:, 0]
        values.append(stored * about["gain"] + about["offset"])
        start = round(float(reader.get_signal_t_start(0, segment, index)), 12)
        times.append(start + np.arange(len(stored)) / rate)
    clock = Clock("the blocks", np.concatenate(times), rate=rate)
    name = str(about["name"]).strip()
    unit = str(about["units"]).strip()
    return Channel(
        name or f"ch{int(about['id']) + 1}", np.concatenate(values), unit, rate, clock=clock
    )

"""Delsys EMGworks' own files (.hpf), in Data Translation's High Performance File format.

A file is a row of chunks, each of which opens with its kind and its size. No library reads it.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from myofuse.io.formats.contents import Block, Channel, damaged, limit_channels
from myofuse.signals.arrays import Array
from myofuse.signals.errors import FileFormatError

_CHANNELS, _SAMPLES = 0x2000, 0x3000
_TYPES = {"Float": "<f4", "Double": "<f8"}
_Details = dict[str, str]


def read_hpf(file: Path) -> list[Block]:
    """Read every channel at its own rate, without the zeros that pad it."""
    groups: dict[int, list[_Details]] = {}
    parts: dict[int, list[list[Array]]] = {}
    for kind, chunk in _chunks(memoryview(file.read_bytes())):
        (group,) = struct.unpack_from("<i", chunk, 16)
        if kind == _CHANNELS:
            groups[group] = _details(chunk)
            parts[group] = [[np.empty(0)] for _ in groups[group]]
        elif kind == _SAMPLES:
            for gathered, part in zip(parts[group], _samples(chunk, groups[group]), strict=True):
                gathered.append(part)
    described = [
        (
            details,
            np.concatenate(gathered),
            float(details["PerChannelSampleRate"].replace(",", ".")),
        )
        for group in groups
        for details, gathered in zip(groups[group], parts[group], strict=True)
    ]
    # Every channel is stored as long as the fastest, and that one a little longer than it ran.
    seconds = max(len(np.trim_zeros(values, "b")) / rate for _, values, rate in described)
    channels = [
        Channel(details["Name"], values[: round(seconds * rate)], details.get("Unit", ""), rate)
        for details, values, rate in described
    ]
    is_padded = any(len(values) > round(seconds * rate) for _, values, rate in described)
    note = f"The zeros that pad the channels after {seconds:.6g} s are left out."
    return [Block(channels, notes=[note] * is_padded)]


def _chunks(raw: memoryview) -> Iterator[tuple[int, memoryview]]:
    (index_at,) = struct.unpack_from("<q", raw, 28)
    if index_at >= len(raw):
        raise damaged(f"it has {len(raw):,} bytes, and its index should be at {index_at:,}")
    at = 0
    while at < len(raw):
        kind, size = struct.unpack_from("<2q", raw, at)
        if kind % 0x1000 or not 0 < kind < 0x100000 or not 20 <= size <= len(raw) - at:
            raise damaged(f"the chunk at byte {at:,} is incomplete")
        yield kind, raw[at : at + size]
        at += size


def _details(chunk: memoryview) -> list[_Details]:
    root = ElementTree.fromstring(bytes(chunk[24:]).partition(b"\0")[0])
    limit_channels(len(root))
    channels = [{field.tag: (field.text or "").strip() for field in entry} for entry in root]
    for details in channels:
        is_scaled = any(float(details.get(key, 1)) != 1 for key in ("DataScale", "SensorScale"))
        if details["DataType"] not in _TYPES or is_scaled:
            raise FileFormatError(
                f"it stores {details['Name']!r} otherwise than EMGworks does. Export it as CSV"
            )
    return channels


def _samples(chunk: memoryview, channels: list[_Details]) -> Iterator[Array]:
    (count,) = struct.unpack_from("<i", chunk, 28)
    places = np.frombuffer(chunk, "<u4", 2 * count, 32).reshape(-1, 2).tolist()
    order = [int(details["DataIndex"]) for details in channels]
    fits = all(at + size <= len(chunk) for at, size in places)
    if sorted(order) != list(range(count)) or not fits or sum(s for _, s in places) > len(chunk):
        raise damaged("a chunk of samples does not match the list of channels")
    for index, details in zip(order, channels, strict=True):
        at, size = places[index]
        yield np.frombuffer(chunk[at : at + size], _TYPES[details["DataType"]]).astype(np.float64)

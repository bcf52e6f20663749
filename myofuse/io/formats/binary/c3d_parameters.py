"""The header and parameters of a C3D file, after the C3D User Guide (c3d.org)."""

import math
from dataclasses import dataclass
from itertools import count, takewhile

import numpy as np

from myofuse.io.decoding import as_label
from myofuse.io.formats.contents import damaged
from myofuse.signals.arrays import Array

BLOCK = 512
_DEC, _MIPS = 85, 86  # the third processor, Intel, is 84
_TEXT, _BYTE, _INTEGER, _FLOAT = -1, 1, 2, 4  # each the size of an element, but for the sign


def is_c3d(head: bytes) -> bool:
    """Whether the first byte points to parameters, whose fourth byte names the processor."""
    return (
        head[1:2] == b"P"
        and head[(head[0] - 1) * BLOCK + 3 :][:1] in (b"T", b"U", b"V")
        and 0 in head[:24]
    )


@dataclass(frozen=True)
class Processor:
    """How the computer that wrote a file stored its numbers."""

    code: int

    def integers(self, raw: bytes | memoryview) -> Array:
        """Return signed 16-bit numbers."""
        return np.frombuffer(raw, ">i2" if self.code == _MIPS else "<i2").astype(np.float64)

    def floats(self, raw: bytes | memoryview) -> Array:
        """Return 32-bit floats. DEC swaps their halves, and counts the exponent from 2 higher."""
        if self.code != _DEC:
            return np.frombuffer(raw, ">f4" if self.code == _MIPS else "<f4").astype(np.float64)
        swapped = np.frombuffer(raw, "<u2").reshape(-1, 2)[:, ::-1].tobytes()
        return np.frombuffer(swapped, "<f4").astype(np.float64) / 4


class Parameters:
    """A file's parameters, by names such as ``ANALOG:LABELS``.

    Attributes
    ----------
    header : ndarray, shape (12,)
        The first words of the file, as unsigned numbers.
    frame_rate : float
        In Hz.
    scales : tuple of float
        Of the points, as the header and as the parameters give it.
    """

    def __init__(self, raw: bytes) -> None:
        start = (raw[0] - 1) * BLOCK
        self.processor = Processor(raw[start + 3])
        self.header = self.processor.integers(raw[:24]) % 2**16
        groups, entries = _entries(raw, start + 4, self.processor)
        self._values = {f"{groups.get(group)}:{name}": value for group, name, value in entries}
        scale, frame_rate = self.processor.floats(raw[12:16] + raw[20:24]).tolist()
        self.frame_rate: float = self.number("POINT:RATE", 0) or frame_rate
        own = self.number("POINT:SCALE", 0)
        self.scales: tuple[float, float] = (scale or own, own or scale)

    def numbers(self, key: str) -> Array:
        """Return a parameter's numbers; none if it is absent."""
        parts = [part for part in self._parts(key) if not isinstance(part, list)]
        return np.concatenate([np.empty(0), *parts])

    def texts(self, key: str) -> dict[int, str]:
        """Return a parameter's strings by position."""
        parts = (part for part in self._parts(key) if isinstance(part, list))
        return dict(enumerate(text for part in parts for text in part))

    def number(self, key: str, default: float) -> float:
        """Return a parameter's first number."""
        return float(next(iter(self.numbers(key)), default))

    def count(self, key: str, default: float) -> int:
        """Return a number that cannot be negative, though 16 bits with a sign may hold it."""
        number = self.number(key, default)
        return int(number % 2**16 if number < 0 else number)

    def _parts(self, key: str) -> list[Array | list[str]]:
        """Beyond 255 elements, a parameter goes on in KEY2, KEY3 and so on."""
        keys = (f"{key}{number if number > 1 else ''}" for number in count(1))
        return [self._values[k] for k in takewhile(self._values.__contains__, keys)]


def _entries(
    raw: bytes, at: int, processor: Processor
) -> tuple[dict[int, str], list[tuple[int, str, Array | list[str]]]]:
    """Follow the chain of groups and parameters. The stated number of blocks is often wrong."""
    groups = {}
    entries = []
    samples_at = (int(processor.integers(raw[16:18])[0] % 2**16) - 1) * BLOCK
    end = samples_at if samples_at > at else len(raw)
    while at + 4 < end:
        letters, group = np.frombuffer(raw, np.int8, 2, at).tolist()
        if not group:
            break
        link = at + 2 + abs(letters)  # the sign marks a locked parameter
        name = as_label(raw[at + 2 : link]).upper()
        if group < 0:
            groups[-group] = name
        elif name:
            entries.append((group, name, _value(raw, link + 2, processor)))
        step = int(processor.integers(raw[link : link + 2])[0] % 2**16)
        at = link + step if step else end
    return groups, entries


def _value(raw: bytes, at: int, processor: Processor) -> Array | list[str]:
    kind = int.from_bytes(raw[at : at + 1], signed=True)
    shape = raw[at + 2 : at + 2 + raw[at + 1]]
    at = at + 2 + len(shape)
    size = abs(kind) * math.prod(shape)
    if kind not in (_TEXT, _BYTE, _INTEGER, _FLOAT) or at + size > len(raw):
        raise damaged("its parameters make no sense")
    content = raw[at : at + size]
    if kind == _TEXT:
        width = max(shape[0] if shape else 1, 1)
        return [as_label(content[i : i + width]) for i in range(0, size, width)]
    if kind == _BYTE:
        return np.frombuffer(content, np.uint8).astype(np.float64)
    return processor.integers(content) if kind == _INTEGER else processor.floats(content)

"""Checks the sizes that a MAT file of version 5 to 7 states, before SciPy acts on them.

The file is a row of elements, each with its type and size. A variable is an element that holds
others, and may be compressed. See MathWorks' "MAT-File Format".
"""

import math
import struct
import zlib
from collections.abc import Iterator

from myofuse.io.formats.contents import MAX_CHANNELS, damaged, limit_unpacked
from myofuse.signals.errors import FileFormatError

HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15  # types of element
_CONTAINERS = (1, 2, 3)  # the classes of cell arrays, structs and objects
_MAX_VARIABLES = 2 * MAX_CHANNELS
_SLACK = 2**20  # bytes; writers differ in their padding, and a struct may have no fields


def require_sound_sizes(raw: bytes) -> None:
    """Refuse a file that unpacks to too much, or states more cells than it holds."""
    order = "<" if raw[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else ">"
    unpacked = 0
    for count, (kind, body) in enumerate(_elements(memoryview(raw)[HEADER_BYTES:], order), 1):
        if count > _MAX_VARIABLES:
            raise FileFormatError(
                f"it has over {_MAX_VARIABLES:,} variables, and the limit on channels is "
                f"{MAX_CHANNELS:,}. Save only those that you need"
            )
        if kind == _COMPRESSED:
            unpacker = zlib.decompressobj()
            _, size = struct.unpack(f"{order}2I", unpacker.decompress(body, 8))
            limit_unpacked(unpacked + size, len(raw))
            matrix = unpacker.decompress(unpacker.unconsumed_tail, size + _SLACK)
            if len(matrix) == size + _SLACK:
                raise damaged("a variable holds more than it states")
            unpacked += len(matrix)
            _check_cells(memoryview(matrix), order)
        elif kind == _MATRIX:
            _check_cells(body, order)


def _check_cells(matrix: memoryview, order: str) -> None:
    """SciPy makes room for all the cells that are stated, before it reads one."""
    if not matrix or struct.unpack_from(f"{order}I", matrix, 8)[0] & 0xFF not in _CONTAINERS:
        return
    _, (_, dimensions), *parts = _elements(matrix, order)
    cells = math.prod(struct.unpack(f"{order}{len(dimensions) // 4}i", dimensions))
    if 8 * cells > len(matrix) + _SLACK:
        raise damaged(f"a variable states {cells:,} cells, and has no room for them")
    for kind, body in parts:
        if kind == _MATRIX:
            _check_cells(body, order)


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}2I", content, at)
        if not kind:  # zeros that pad the file
            return
        if kind >> 16:  # up to four bytes stand within the tag
            yield kind & 0xFFFF, content[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            yield kind, content[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

"""NumPy's files of one array (.npy) and of several (.npz)."""

from pathlib import Path

import numpy as np

from myofuse.io.formats.binary.variables import blocks_of
from myofuse.io.formats.contents import Block, limit_channels
from myofuse.signals.errors import FileFormatError

_VECTOR_BYTES = 128 + 16  # a header and the fewest samples; loading each array takes time


def read_npy(file: Path) -> list[Block]:
    """Read an array. It is mapped first, so that a false shape cannot claim memory."""
    return blocks_of({"ch": np.array(np.load(file, mmap_mode="r", allow_pickle=False))})


def read_npz(file: Path) -> list[Block]:
    """Read named arrays, but never Python objects."""
    with file.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
        limit_channels(sum(entry.file_size >= _VECTOR_BYTES for entry in arrays.zip.infolist()))
        try:
            return blocks_of(dict(arrays))
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
            raise FileFormatError(
                "it holds Python objects, which could run code when loaded. Save plain arrays"
            ) from error

"""NumPy's files of one array (.npy) and of several (.npz)."""

from pathlib import Path

import numpy as np

from myofuse.io.formats.binary.variables import blocks_of
from myofuse.io.formats.contents import Block
from myofuse.signals.errors import FileFormatError


def read_npy(file: Path) -> list[Block]:
    """Read an array. It is mapped first, so that a false shape cannot claim memory."""
    return blocks_of({"ch": np.array(np.load(file, mmap_mode="r", allow_pickle=False))})


def read_npz(file: Path) -> list[Block]:
    """Read named arrays, but never Python objects."""
    with file.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
        try:
            return blocks_of(dict(arrays))
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
            raise FileFormatError(
                "it holds Python objects, which could run code when loaded. Save plain arrays"
            ) from error

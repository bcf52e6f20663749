"""A script that reads an HDF5 file's structure and text, in a process of its own.

One damaged string can make the HDF5 library loop for ever, or claim gigabytes. Here that ends
only this process. Its arguments are the file, and the seconds that any one item may take.
"""

import faulthandler
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

READY = "ready"
"""What the script writes once it has started, so that any failure is the file's."""


def rehearse(file: Path, patience: float) -> None:
    """Read all but the numbers."""
    import h5py

    def visit(_: str, item: Any) -> None:
        faulthandler.dump_traceback_later(patience, exit=True)
        dict(item.attrs)
        if isinstance(item, h5py.Dataset) and item.dtype.hasobject:
            faulthandler.dump_traceback_later(patience * (1 + item.size / 1e5), exit=True)
            item[()]

    with suppress(ImportError, ValueError, OSError):  # Windows has no such limit
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (2**29 + 8 * file.stat().st_size,) * 2)
    sys.stdout.write(READY)
    sys.stdout.flush()
    faulthandler.dump_traceback_later(patience, exit=True)
    with file.open("rb") as stream, h5py.File(stream) as content:
        visit("", content)
        content.visititems(visit)


if __name__ == "__main__":
    rehearse(Path(sys.argv[1]), float(sys.argv[2]))

"""What reading an HDF5 file would take. This is run `isolated`, so it imports nothing of ours."""

import faulthandler
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

_ITEM_BYTES = 1000  # what Python needs for a dataset, a group or a string, however small
_SHORTEST = 16  # samples; a shorter vector may be a setting


def survey(path: str, most_bytes: int, most_vectors: int, patience: float) -> dict[str, int]:
    """Read all but the numbers, and stop early once past a limit.

    Parameters
    ----------
    patience : float
        Seconds for one group or dataset, after which the process ends.

    Returns
    -------
    dict
        ``bytes`` that all would take as floats, the number of ``vectors``, and how many datasets
        lie ``elsewhere``.
    """
    tally = _Tally(most_bytes, most_vectors, patience)
    try:
        tally.allow(patience)
        with Path(path).open("rb") as stream:
            is_matlab = stream.read(6) == b"MATLAB"
            with h5py.File(stream) as content:
                if is_matlab:
                    tally.visit_as_matlab("", content)
                else:
                    tally.visit("", content)
                    content.visititems(tally.visit)
    finally:
        faulthandler.cancel_dump_traceback_later()
    return {"bytes": tally.bytes, "vectors": tally.vectors, "elsewhere": tally.elsewhere}


@dataclass
class _Tally:
    """Counts what it visits. A visit returns True once a limit is passed, which ends the walk."""

    most_bytes: int
    most_vectors: int
    patience: float
    bytes: int = 0
    vectors: int = 0
    elsewhere: int = 0
    deadline: float = 0.0

    def allow(self, seconds: float) -> None:
        """End the process unless this is called again in time. Each renewal starts a thread."""
        if time.monotonic() + 0.9 * seconds > self.deadline:
            self.deadline = time.monotonic() + seconds
            faulthandler.dump_traceback_later(seconds, exit=True)

    def visit(self, name: str, item: Any) -> bool | None:
        self.allow(self.patience)
        dict(item.attrs)
        self.bytes += _ITEM_BYTES
        has_objects = False
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            has_objects = item.dtype.hasobject
            self.bytes += item.size * max(item.dtype.itemsize, _ITEM_BYTES if has_objects else 8)
            self.vectors += item.size >= _SHORTEST and not name.startswith("#")
            self.elsewhere += bool(item.external or item.is_virtual)
        if self.bytes > self.most_bytes or self.vectors > self.most_vectors:
            return True
        if has_objects:
            self.allow(self.patience * (1 + item.size / 1e5))
            item[()]
        return None

    def visit_as_matlab(self, name: str, item: Any) -> bool:
        """Follow links and references, as its reader does. Each visit makes another copy."""
        if self.visit(name, item):
            return True
        if isinstance(item, h5py.Dataset):
            references = item[()].flat if h5py.check_ref_dtype(item.dtype) else ()
            return any(self.visit_as_matlab("#", item.file[each]) for each in references)
        for key in item:
            if isinstance(item.get(key, getlink=True), h5py.ExternalLink):
                self.elsewhere += 1
            elif key != "#refs#" and self.visit_as_matlab(name or key, item[key]):
                return True
        return False

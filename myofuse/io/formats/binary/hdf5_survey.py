"""What reading an HDF5 file would take. This is run `isolated`, so it imports nothing of ours."""

import faulthandler
import math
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
                tally.walk(content, is_matlab=is_matlab)
    finally:
        faulthandler.cancel_dump_traceback_later()
    return {"bytes": tally.size, "vectors": tally.vectors, "elsewhere": tally.elsewhere}


@dataclass
class _Tally:
    """Counts what it visits. A visit returns True once a limit is passed, which ends the walk."""

    most_bytes: int
    most_vectors: int
    patience: float
    size: int = 0
    vectors: int = 0
    elsewhere: int = 0
    deadline: float = 0.0

    def allow(self, seconds: float) -> None:
        """End the process unless this is called again in time. Each renewal starts a thread."""
        if time.monotonic() + 0.9 * seconds > self.deadline:
            self.deadline = time.monotonic() + seconds
            faulthandler.dump_traceback_later(seconds, exit=True)

    def walk(self, content: Any, *, is_matlab: bool) -> None:
        # Counting comes first, since h5py's low-level objects take a fraction of the time.
        if h5py.h5o.visit(content.id, lambda name: self.count(content.id, name)):
            return
        if is_matlab:
            self.visit_as_matlab(content)
        elif not self.visit(content):
            content.visititems(lambda _, item: self.visit(item))

    def count(self, file: Any, name: bytes) -> bool | None:
        self.allow(self.patience)
        if not name.startswith(b"#"):  # there MATLAB keeps cells, which may be trials
            shape = getattr(h5py.h5o.open(file, name), "shape", None)
            self.vectors += math.prod(shape or ()) >= _SHORTEST
        return self.vectors > self.most_vectors or None

    def visit(self, item: Any) -> bool | None:
        self.allow(self.patience)
        dict(item.attrs)
        self.size += _ITEM_BYTES
        has_objects = False
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            has_objects = item.dtype.hasobject
            self.size += item.size * max(item.dtype.itemsize, _ITEM_BYTES if has_objects else 8)
            self.elsewhere += bool(item.external or item.is_virtual)
        if self.size > self.most_bytes:
            return True
        if has_objects:
            self.allow(self.patience * (1 + item.size / 1e5))
            item[()]
        return None

    def visit_as_matlab(self, item: Any) -> bool:
        """Follow links and references, as its reader does. Each visit makes another copy."""
        if self.visit(item):
            return True
        if isinstance(item, h5py.Dataset):
            references = item[()].flat if h5py.check_ref_dtype(item.dtype) else ()
            return any(self.visit_as_matlab(item.file[each]) for each in references)
        for key in item:
            if isinstance(item.get(key, getlink=True), h5py.ExternalLink):
                self.elsewhere += 1
            elif key != "#refs#" and self.visit_as_matlab(item[key]):
                return True
        return False

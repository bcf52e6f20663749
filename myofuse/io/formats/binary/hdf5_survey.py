"""What reading an HDF5 file would take. This is run `isolated`, so it imports nothing of ours."""

import faulthandler
import time
from pathlib import Path
from typing import Any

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
    import h5py

    found = {"bytes": 0, "vectors": 0, "elsewhere": 0}
    deadline = 0.0

    def allow(seconds: float) -> None:
        """End the process unless this is called again in time. Each renewal starts a thread."""
        nonlocal deadline
        if time.monotonic() + 0.9 * seconds > deadline:
            deadline = time.monotonic() + seconds
            faulthandler.dump_traceback_later(seconds, exit=True)

    def is_past_limit() -> bool:
        return found["bytes"] > most_bytes or found["vectors"] > most_vectors

    def visit(name: str, item: Any) -> bool | None:
        allow(patience)
        if h5py.h5a.get_num_attrs(item.id):
            dict(item.attrs)
        found["bytes"] += _ITEM_BYTES
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            size = item.size
            has_objects = item.dtype.hasobject
            found["bytes"] += size * max(item.dtype.itemsize, _ITEM_BYTES if has_objects else 8)
            found["vectors"] += size >= _SHORTEST and not name.startswith("#")
            found["elsewhere"] += bool(item.external or item.is_virtual)
            if has_objects and not is_past_limit():
                allow(patience * (1 + size / 1e5))
                item[()]
        return is_past_limit() or None

    def visit_as_matlab(name: str, item: Any) -> bool:
        """Follow links and references, as its reader does. Each visit makes another copy."""
        if visit(name, item):
            return True
        if isinstance(item, h5py.Dataset):
            references = item[()].flat if h5py.check_ref_dtype(item.dtype) else ()
            return any(visit_as_matlab("#", item.file[each]) for each in references)
        for key in item:
            if isinstance(item.get(key, getlink=True), h5py.ExternalLink):
                found["elsewhere"] += 1
            elif key != "#refs#" and visit_as_matlab(name or key, item[key]):
                return True
        return False

    try:
        allow(patience)
        with Path(path).open("rb") as stream:
            is_matlab = stream.read(6) == b"MATLAB"
            with h5py.File(stream) as content:
                if is_matlab:
                    visit_as_matlab("", content)
                else:
                    visit("", content)
                    content.visititems(visit)
    finally:
        faulthandler.cancel_dump_traceback_later()
    return found

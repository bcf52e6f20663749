"""Plain HDF5 files, through h5py. Groups are read as structs, and attributes as their fields."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from myofuse.io.decoding import as_label
from myofuse.io.formats.binary import hdf5_rehearsal
from myofuse.io.formats.binary.variables import blocks_of, texts
from myofuse.io.formats.contents import Block, damaged, limit_unpacked
from myofuse.signals.errors import FileFormatError

_PATIENCE = 5.0  # seconds for one group or dataset
# The attributes with which the CF conventions and NWB turn stored numbers into their unit.
_SCALINGS = (("scale_factor", "add_offset"), ("conversion", "offset"))


def read_hdf5(file: Path) -> list[Block]:
    """Read the numeric datasets. Links, and data that lie in other files, are not followed."""
    import h5py

    _rehearse(file)
    with file.open("rb") as stream, h5py.File(stream) as content:
        items: list[tuple[str, Any]] = []
        content.visititems(lambda path, item: items.append((path, item)))
        datasets = [item for _, item in items if isinstance(item, h5py.Dataset)]
        limit_unpacked(sum(item.nbytes for item in datasets if item.shape), file.stat().st_size)
        if any(item.external or item.is_virtual for item in datasets):
            raise FileFormatError("some of its samples lie in other files. Save them all in one")
        structs = {"": _attributes(content)}
        for path, item in items:
            parent, _, name = path.rpartition("/")
            if isinstance(item, h5py.Group):
                structs[parent][name] = structs[path] = _attributes(item)
            elif isinstance(item, h5py.Dataset):
                structs[parent][name] = _dataset(item)
    for struct in structs.values():
        if struct.get("pandas_type") == "frame":
            _unpack_frame(struct)
    return blocks_of(structs[""])


def _rehearse(file: Path) -> None:
    command = [sys.executable, "-P", hdf5_rehearsal.__file__, str(file), str(_PATIENCE)]
    # NumPy's threads would count against the script's limit on memory.
    lean = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    trial = subprocess.run(command, capture_output=True, check=False, env=lean)
    if trial.returncode and hdf5_rehearsal.READY.encode() in trial.stdout:
        raise damaged("the HDF5 library cannot read its structure")


def _attributes(item: Any) -> dict[str, Any]:
    """Return the settings. A vector among them would be taken for a channel."""
    values = {name: _plain(value) for name, value in item.attrs.items()}
    return {name: v for name, v in values.items() if texts(v) or np.size(v) == 1}


def _dataset(item: Any) -> Any:
    values, about = _plain(item[()]), _attributes(item)
    if isinstance(values, dict):
        return about | values
    if not about or texts(values) or np.size(values) < 2:
        return values
    for scale, offset in _SCALINGS:
        if scale in about:
            values = values * np.float64(about[scale]) + about.get(offset, 0)
    return about | {"values": values}


def _plain(value: Any) -> Any:
    """Return text as strings, and a table's rows as a column for each of its fields."""
    if isinstance(value, bytes):
        return as_label(value)
    if not isinstance(value, np.ndarray | np.void):
        return value
    if value.dtype.names:
        return {name: _plain(value[name]) for name in value.dtype.names}
    if value.dtype.kind in "SO":
        cells = [_plain(cell) for cell in np.ravel(value).tolist()]
        return cells if texts(cells) else None
    return value


def _unpack_frame(struct: dict[str, Any]) -> None:
    """Replace the arrays that ``DataFrame.to_hdf`` writes by the table's columns."""
    columns, index = dict[str, Any](), struct["axis1"]
    for number in range(int(struct["nblocks"])):
        names, stored = struct[f"block{number}_items"], struct[f"block{number}_values"]
        if texts(names) and isinstance(stored, dict):
            columns |= dict(zip(names, stored["values"].T, strict=True))
    kind, name = str(index.get("kind")), index.get("name")
    if kind.startswith(("datetime", "timedelta")):
        unit = kind.partition("[")[2].rstrip("]") or "ns"
        columns[f"time ({unit})"] = index["values"]
    elif kind == "float":
        columns[name if isinstance(name, str) and name != "N." else "time"] = index["values"]
    struct.clear()
    struct |= columns

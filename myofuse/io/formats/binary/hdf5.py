"""Plain HDF5 files, through h5py. Groups are read as structs, and attributes as their fields."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from myofuse.io.decoding import as_label
from myofuse.io.formats.binary.variables import blocks_of, numbers, texts
from myofuse.io.formats.contents import (
    MAX_CHANNELS,
    Block,
    Channel,
    damaged,
    limit_channels,
    limit_unpacked,
    most_unpacked,
)
from myofuse.io.formats.devices import on_counter
from myofuse.io.formats.isolation import CrashError, isolated
from myofuse.signals.arrays import Array
from myofuse.signals.errors import FileFormatError

_PATIENCE = 5.0  # seconds for one group or dataset


def read_hdf5(file: Path) -> list[Block]:
    """Read the numeric datasets. Links, and data that lie in other files, are not followed."""
    import h5py

    require_safe(file)
    with file.open("rb") as stream, h5py.File(stream) as content:
        items: list[tuple[str, Any]] = []
        content.visititems(lambda path, item: items.append((path, item)))
        structs = {"": _attributes(content)}
        for path, item in items:
            parent, _, name = path.rpartition("/")
            if isinstance(item, h5py.Group):
                structs[parent][name] = structs[path] = _attributes(item)
            elif isinstance(item, h5py.Dataset):
                structs[parent][name] = _dataset(item)
    if channels := list(_opensignals(structs[""])):
        note = "The viewer's thumbnails, and any events, are left out."
        return [Block(on_counter(channels, "nSeq"), notes=[note])]
    for struct in structs.values():
        if struct.get("pandas_type") == "frame":
            _unpack_frame(struct)
    return blocks_of(structs[""])


def require_safe(file: Path) -> None:
    """Refuse an HDF5 file, or MAT file of version 7.3, that is damaged or past a limit."""
    from myofuse.io.formats.binary.hdf5_survey import survey  # it loads h5py

    size = file.stat().st_size
    limits = (most_unpacked(size), MAX_CHANNELS, _PATIENCE)
    try:
        found = isolated(survey, str(file), *limits, memory=2**29 + 8 * size)
    except (CrashError, RuntimeError) as error:
        raise damaged("the HDF5 library cannot read its structure") from error
    limit_unpacked(found["bytes"], size)
    limit_channels(found["vectors"])
    if found["elsewhere"]:
        raise FileFormatError("some of its samples lie in other files. Save them all in one")


def _opensignals(root: dict[str, Any]) -> Iterator[Channel]:
    """Yield what each device recorded, if OpenSignals wrote the file."""
    for address, device in root.items():
        if (
            isinstance(device, dict)
            and "sampling rate" in device
            and "nSeq" in device.get("raw", ())
        ):
            rate = float(device["sampling rate"])
            for name, stored in (device["raw"] | device.get("digital", {})).items():
                values = numbers(stored["values"] if isinstance(stored, dict) else stored)
                if values is not None and values.ndim == 1:
                    unit = "ADC counts" if name.startswith("channel") else ""
                    yield Channel(name, values, unit, rate, group=address)


def _attributes(item: Any) -> dict[str, Any]:
    """Return the settings. A vector among them would be taken for a channel."""
    values = {name: _plain(value) for name, value in item.attrs.items()}
    return {name: v for name, v in values.items() if texts(v) or np.size(v) == 1}


def _dataset(item: Any) -> Any:
    values = _plain(item[()])
    about = _attributes(item)
    if isinstance(values, dict):
        return about | values
    if texts(values) or np.size(values) < 2:
        return values
    if values.dtype.kind in "fiu":
        values = _unpacked(values, item)
    return about | {"values": values} if about else values


def _unpacked(stored: Any, item: Any) -> Any:
    """Return stored numbers in their unit, after the CF conventions or NWB. Fill values are NaN."""
    fills = [_stated(item, name) for name in ("_FillValue", "missing_value")]
    # The library's own fill value marks what was never written, unless it could be a sample.
    if item.fillvalue and not stored.min() < item.fillvalue < stored.max():
        fills.append(np.array(item.fillvalue))
    values = stored
    for fill in fills:
        if fill is not None:
            as_stored = fill.astype(stored.dtype) if stored.dtype.kind == "f" else fill
            values = np.where(np.isin(stored, as_stored), np.nan, values)
    names = (
        ("conversion", "offset") if "conversion" in item.attrs else ("scale_factor", "add_offset")
    )
    for name, operation in zip(names, (np.multiply, np.add), strict=True):
        stated = _stated(item, name)
        if stated is not None:
            values = operation(values, _by_channel(stated, item, name), dtype=np.float64)
    return values


def _stated(item: Any, name: str) -> Array | None:
    return numbers(item.attrs.get(name))


def _by_channel(stated: Array, item: Any, name: str) -> Array:
    """Shape one number, or one for each column or row, so that it applies to a dataset."""
    if stated.shape in ((), item.shape[-1:]):
        return stated
    if item.ndim == 2 and stated.shape == item.shape[:1]:
        return stated[:, None]
    raise FileFormatError(
        f"{item.name!r} has the shape {item.shape}, and {stated.size} values of {name}. "
        "Give it one, or one a channel"
    )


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
    columns = dict[str, Any]()
    index = struct["axis1"]
    for number in range(int(struct["nblocks"])):
        names = struct[f"block{number}_items"]
        stored = struct[f"block{number}_values"]
        if texts(names) and isinstance(stored, dict):
            columns |= dict(zip(names, stored["values"].T, strict=True))
    kind = str(index.get("kind"))
    name = index.get("name")
    if kind.startswith(("datetime", "timedelta")):
        unit = kind.partition("[")[2].rstrip("]") or "ns"
        columns[f"time ({unit})"] = index["values"]
    elif kind == "float":
        columns[name if isinstance(name, str) and name != "N." else "time"] = index["values"]
    struct.clear()
    struct |= columns

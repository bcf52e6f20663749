"""MAT files of every version, and the layouts that acquisition software gives them."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from myofuse.io.formats.binary.hdf5 import require_safe
from myofuse.io.formats.binary.variables import blocks_of, numbers, texts
from myofuse.io.formats.contents import Alert, Block, Channel, listed, rate_of
from myofuse.io.formats.labels import unit_in
from myofuse.io.formats.mat_sizes import HEADER_BYTES, require_sound_sizes
from myofuse.io.formats.stamps import as_clock
from myofuse.signals.units import seconds_in

LEGEND = "myofuse_signals"
"""The struct in which `myofuse.write` keeps each variable's own name and unit."""
_HANDLE = 0xDD000000  # the first of the numbers that stand in a file for an object


def read_mat(file: Path) -> list[Block]:
    """Read the numeric variables of a MAT file. Objects, such as tables, cannot be read."""
    import pymatreader

    with file.open("rb") as stream:
        version = stream.read(HEADER_BYTES)[-4:]
    is_hdf5 = version in (b"\0\2IM", b"\2\0MI")
    if is_hdf5:
        require_safe(file)
    elif version in (b"\0\1IM", b"\1\0MI"):
        require_sound_sizes(file.read_bytes())
    loaded = pymatreader.read_mat(file)
    variables = {
        name.rstrip("\0"): value  # MegaWin pads its names
        for name, value in (_sorted(loaded) if is_hdf5 else loaded).items()
        if not name.startswith(("__", "#"))
    }
    objects: list[str] = []
    blocks = _layout(_without_objects(variables, "", objects))
    if objects:
        note = Alert(
            f"Left out because they are tables or other objects: {listed(dict.fromkeys(objects))}. "
            "Save a table with writetable or writetimetable, or as plain arrays."
        )
        for block in blocks:
            block.notes.append(note)
    return blocks


def _without_objects(value: Any, name: str, objects: list[str]) -> Any:
    """Take out each object, of which a file holds only a handle, and add its name to `objects`."""
    if _is_object(value):
        # SciPy before 1.18 files an object under "None", and keeps its name in a field.
        objects.append(value["s0"][0].decode() if name == "None" else name)
        return None
    if isinstance(value, list):
        return [_without_objects(item, name, objects) for item in value]
    if isinstance(value, dict):
        path = f"{name}." if name else ""
        fields = {key: _without_objects(value[key], path + key, objects) for key in value}
        return {key: field for key, field in fields.items() if field is not None}
    return value


def _is_object(value: Any) -> bool:
    if isinstance(value, dict):
        return "_TypeSystem" in value or value.keys() == {"s0", "s1", "s2", "arr"}
    return getattr(value, "dtype", None) == np.uint32 and _HANDLE in np.ravel(value)[:1]


def _layout(variables: Mapping[str, Any]) -> list[Block]:
    if {"Channels", "Fs", "Data"} <= variables.keys():
        return _delsys(variables)
    if {"data", "datastart", "dataend", "samplerate", "titles"} <= variables.keys():
        return _labchart(variables)
    if "data_block1" in variables or {"data", "ticktimes"} <= variables.keys():
        return _labchart_matrices(variables)
    if {"data", "isi", "isi_units", "labels", "units"} <= variables.keys():
        return _biopac(variables)
    if {"sources", "sampfreq", "datablock1"} <= variables.keys():
        return _megawin(variables)
    if isinstance(variables.get(LEGEND), Mapping):
        return _with_legend(variables)
    return blocks_of(variables)


def _sorted(value: Any) -> Any:
    """Order the fields, which pymatreader returns from HDF5 in a different order each run."""
    if isinstance(value, dict):
        return {key: _sorted(value[key]) for key in sorted(value)}
    return [_sorted(item) for item in value] if isinstance(value, list) else value


def _delsys(variables: Mapping[str, Any]) -> list[Block]:
    """EMGworks puts a channel in each row, and pads the slower ones with zeros or NaN."""
    names = texts(variables["Channels"])
    rates = np.broadcast_to(np.asarray(variables["Fs"], dtype=float).ravel(), len(names))
    rows = np.atleast_2d(np.asarray(variables["Data"], dtype=float))
    rows = rows if len(rows) == len(names) else rows.T
    times = np.atleast_2d(np.asarray(variables.get("Time", 0), dtype=float))
    starts = np.broadcast_to(
        (times if len(times) in (1, len(names)) else times.T)[:, 0], len(names)
    )
    seconds = rows.shape[1] / rates.max()
    channels = []
    for name, rate, row, start in zip(names, rates, rows, starts, strict=True):
        length = max(round(seconds * rate), len(np.trim_zeros(np.nan_to_num(row), "b")))
        channels.append(Channel(name, row[:length], unit_in(name), float(rate), float(start)))
    return [Block(channels)]


def _labchart(variables: Mapping[str, Any]) -> list[Block]:
    """LabChart puts every channel of every block end to end in one vector."""
    names = texts(variables["titles"])
    units = texts(variables.get("unittext"))

    recorded = np.reshape(variables["samplerate"], (len(names), -1)) > 0

    def table(key: str, default: float = 0.0) -> Any:
        stated = np.asarray(variables.get(key, np.full(recorded.shape, default)), dtype=float)
        if stated.size == recorded.size:
            return stated.reshape(recorded.shape)
        # Someone has taken out the rows of the channels that were switched off.
        full = np.full(recorded.shape, -1.0)
        full[recorded.any(axis=1)] = stated.reshape(-1, recorded.shape[1])
        return full

    data = np.asarray(variables["data"], dtype=float).ravel()
    first = table("datastart")
    last = table("dataend")
    rates = table("samplerate")
    unit_numbers = table("unittextmap")
    offsets = table("scaleoffset")
    scales = table("scaleunits", 1)
    note = "There are more titles than channels. Those that have a rate are taken to be theirs."
    is_edited = np.size(variables["datastart"]) < first.size
    blocks = [Block([], notes=[note] if is_edited else []) for _ in first.T]
    for at in zip(*np.nonzero(first > 0), strict=True):
        values = (data[int(first[at]) - 1 : int(last[at])] + offsets[at]) * scales[at]
        unit = units[int(unit_numbers[at]) - 1] if unit_numbers[at] > 0 else ""
        blocks[at[1]].channels.append(Channel(names[at[0]], values, unit, float(rates[at])))
    return blocks


def _labchart_matrices(variables: Mapping[str, Any]) -> list[Block]:
    """LabChart's older export gives each block a matrix, with a channel in each row."""
    blocks = []
    suffixes = [key[4:] for key in variables if re.fullmatch(r"data(?:_block\d+)?", key)]
    for suffix in sorted(suffixes, key=lambda suffix: (len(suffix), suffix)):
        rows = np.atleast_2d(np.asarray(variables[f"data{suffix}"], dtype=float))
        scales = np.atleast_2d(variables.get(f"scale{suffix}", [1, 0]))
        names, units = (texts(variables.get(key + suffix)) for key in ("titles", "units"))
        times = numbers(variables.get(f"ticktimes{suffix}"))
        clock = None if times is None else as_clock("time", times, "s")
        described = zip_longest(scales[:, :1] * (rows + scales[:, 1:]), names, units, fillvalue="")
        channels = [
            Channel(name or f"ch{number}", np.asarray(values, dtype=float), unit, clock=clock)
            for number, (values, name, unit) in enumerate(described, 1)
        ]
        blocks.append(Block(channels))
    return blocks


def _megawin(variables: Mapping[str, Any]) -> list[Block]:
    """MegaWin gives each block a matrix, whose columns it describes in lists of their own."""
    names = texts(variables["sources"])
    units, sides = (texts(variables.get(key)) or [""] * len(names) for key in ("units", "sideinfo"))
    rate = float(variables["sampfreq"])
    blocks = list[Block]()
    while (stored := variables.get(f"datablock{len(blocks) + 1}")) is not None:
        columns = np.asarray(stored["data"], dtype=float).reshape(-1, len(names)).T
        described = zip(names, columns, units, sides, strict=True)
        start = float(stored.get("firstsampletime", 0))
        blocks.append(Block([Channel(n, x, u, rate, start, group=s) for n, x, u, s in described]))
    return blocks


def _with_legend(variables: Mapping[str, Any]) -> list[Block]:
    """Read what `myofuse.write` wrote, and whatever was added to it in MATLAB."""
    legend = {key: about for key, about in variables[LEGEND].items() if key in variables}
    # Under another name, a signal called dt or t is not mistaken for an interval or a time.
    aliases = {key: f"written {number}" for number, key in enumerate(legend)}
    blocks = blocks_of({aliases.get(k, k): v for k, v in variables.items() if k != LEGEND})
    known = {aliases[key]: about for key, about in legend.items()}
    for block in blocks:
        block.channels = [
            replace(c, name="".join(texts(about["name"])), unit="".join(texts(about["unit"])))
            if (about := known.get(c.name))
            else c
            for c in block.channels
        ]
    return blocks


def _biopac(variables: Mapping[str, Any]) -> list[Block]:
    """AcqKnowledge gives a matrix, and the interval between samples with its unit."""
    size = seconds_in(texts(variables["isi_units"])[0])
    names = texts(variables["labels"])
    columns = np.asarray(variables["data"], dtype=float).reshape(-1, len(names)).T
    rate = rate_of((size or 0) * float(variables["isi"]))
    described = zip(names, columns, texts(variables["units"]) or [""] * len(names), strict=True)
    return [Block([Channel(name, values, unit, rate) for name, values, unit in described])]

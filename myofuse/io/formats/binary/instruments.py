"""Binary formats of instruments, each through the library that the field uses for it."""

import logging
import math
import re
import struct
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import count, pairwise, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from myofuse.io.formats.contents import (
    Alert,
    Block,
    Channel,
    Clock,
    limit_channels,
    listed,
    rate_of,
)
from myofuse.io.formats.labels import as_clock, names_rate
from myofuse.signals.arrays import Array
from myofuse.signals.errors import FileFormatError, import_extra

_C3D_BLOCK = 512
_C3D_KINDS = {"ANGLES": "ANGLE", "FORCES": "FORCE", "MOMENTS": "MOMENT", "POWERS": "POWER"}


def read_c3d(file: Path) -> list[Block]:
    """Read the analog channels, and each marker or model output as X, Y and Z."""
    ezc3d = import_extra("ezc3d", extra="c3d", purpose="Reading a C3D file")
    _rehearse_c3d(file)
    content = ezc3d.c3d(str(file))
    header, analog, point = (
        content["header"],
        *(content["parameters"][g] for g in ("ANALOG", "POINT")),
    )
    frame_rate, rate = (_single(header[kind]["frame_rate"]) for kind in ("points", "analogs"))
    start = header["points"]["first_frame"] / frame_rate
    names, units, about = (_c3d_list(analog, key) for key in ("LABELS", "UNITS", "DESCRIPTIONS"))
    channels = [
        Channel(
            names.get(i) or f"ch{i + 1}",
            values,
            units.get(i, ""),
            rate,
            start,
            group=about.get(i, ""),
        )
        for i, values in enumerate(content["data"]["analogs"][0])
    ]
    unit_of = {
        name: _c3d_list(point, f"{kind}_UNITS").get(0, "")
        for key, kind in _C3D_KINDS.items()
        for name in _c3d_list(point, key).values()
    }
    names, length = _c3d_list(point, "LABELS"), _c3d_list(point, "UNITS").get(0, "")
    for i, axes in enumerate(content["data"]["points"][:3].swapaxes(0, 1)):
        label = names.get(i) or f"point{i + 1}"
        subject, _, name = label.rpartition(":")
        channels += [
            Channel(
                f"{name}.{axis}",
                values,
                unit_of.get(label, length),
                frame_rate,
                start,
                group=subject,
            )
            for axis, values in zip("XYZ", axes, strict=True)
        ]
    held, stated = content["data"]["points"].shape[2], _stated_frames(file)
    return [Block(channels, notes=_cut_short(held, stated, "frames"))]


def _rehearse_c3d(file: Path) -> None:
    """Let another process read the file first: damaged parameters make ezc3d crash Python."""
    script = "import sys, ezc3d; ezc3d.c3d(sys.argv[1])"
    trial = subprocess.run([sys.executable, "-Pc", script, file], capture_output=True, check=False)
    if trial.returncode not in (0, 1):  # 1 is an ordinary exception, which will come again here
        raise FileFormatError("it looks like C3D, but is damaged. Copy or export it again")


def _stated_frames(file: Path) -> int:
    """Return the number of frames in the header, which ezc3d replaces by the number it finds."""
    with file.open("rb") as stream:
        head = stream.read(10)
        stream.seek((head[0] - 1) * _C3D_BLOCK + 3)
        big_endian = stream.read(1) == b"V"
    first, last = struct.unpack_from(">2H" if big_endian else "<2H", head, 6)
    return int(last - first + 1)


def _cut_short(held: int, stated: int, things: str) -> list[str]:
    note = Alert(f"The file is cut short: it holds {held} of its {stated} {things}.")
    return [note] if held < stated else []


def _c3d_list(group: Mapping[str, Any], key: str) -> dict[int, str]:
    """Return a parameter's strings by position. Beyond 255 they go on in KEY2, KEY3."""
    keys = takewhile(group.__contains__, (f"{key}{n if n > 1 else ''}" for n in count(1)))
    return dict(enumerate(str(item).strip() for k in keys for item in group[k]["value"]))


def _single(number: float) -> float:
    """Return the decimal that a 32-bit float stands for."""
    return float(f"{number:.7g}")


def read_edf(file: Path) -> list[Block]:
    """Read the signals of an EDF or BDF file, with the pauses of a discontinuous one as gaps."""
    import edfio

    with file.open("rb") as stream:
        head = stream.read(256)
    reader = edfio.read_bdf if head[0] == 0xFF else edfio.read_edf
    edf = reader(file, header_encoding="latin-1")
    block = Block([], notes=_cut_short(edf.num_data_records, int(head[236:244]), "records"))
    onsets = None if edf.is_continuous else _record_onsets(file, edf.bytes_in_header_record)
    for signal in edf.signals:
        rate, clock = signal.sampling_frequency, None
        if onsets is not None:
            within = np.arange(signal.samples_per_data_record) / rate
            clock = Clock("the records", (onsets[:, None] + within).ravel())
        values = np.array(signal.data, dtype=np.float64)
        block.channels.append(
            Channel(signal.label.strip(), values, signal.physical_dimension, rate, clock=clock)
        )
    return [block]


def _record_onsets(file: Path, header_size: int) -> Array:
    """Return the time that opens the annotations of each record, which edfio keeps to itself."""
    raw = file.read_bytes()
    signals, width = header_size // 256 - 1, 3 if raw[0] == 0xFF else 2
    first = next(i for i in range(signals) if b"DF Annotations" in raw[256 + 16 * i :][:16])
    counts = raw[256 + 216 * signals :][: 8 * signals]
    sizes = [width * int(counts[8 * i : 8 * i + 8]) for i in range(signals)]
    records = range(header_size, len(raw) - sum(sizes) + 1, sum(sizes))
    starts = [record + sum(sizes[:first]) for record in records]
    return np.array([float(raw[at : raw.index(b"\x14", at)]) for at in starts])


def read_tdms(file: Path) -> list[Block]:
    """Read a TDMS file. Groups that repeat the same channels are blocks; others are merged."""
    nptdms = import_extra("nptdms", extra="tdms", purpose="Reading a TDMS file")
    with _overheard("nptdms") as notes:
        content = nptdms.TdmsFile.read(file)
        began = [_tdms_began(c.properties) for g in content.groups() for c in g.channels()]
        origin = min(filter(None, began), default=0.0)
        blocks = [
            Block(_tdms_group(g, content.properties, origin), g.name) for g in content.groups()
        ]
    blocks = [block for block in blocks if block.channels]
    if len({tuple(c.name for c in block.channels) for block in blocks}) == len(blocks):
        blocks = [Block([channel for block in blocks for channel in block.channels])]
    if content.file_status.incomplete_final_segment:
        blocks[-1].notes.append(Alert("The file is cut short: its last segment is incomplete."))
    return [replace(block, notes=block.notes + notes) for block in blocks]


@contextmanager
def _overheard(library: str) -> Iterator[list[str]]:
    """Gather as notes the complaints that a library would print through its own log handler."""
    notes: list[str] = []

    def divert(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            notes.append(Alert(f"{library} reports: {record.getMessage().rstrip('.')}."))
        return False

    names = [name for name in list(logging.root.manager.loggerDict) if name.startswith(library)]
    for name in names:
        logging.getLogger(name).addFilter(divert)
    try:
        yield notes
    finally:
        for name in names:
            logging.getLogger(name).removeFilter(divert)


def _tdms_group(group: Any, inherited: Mapping[str, Any], origin: float) -> list[Channel]:
    channels, clocks = [], {}
    for source in group.channels():
        samples, stated = source[:], {**inherited, **group.properties, **source.properties}
        if samples.dtype.kind == "M" and len(samples):
            clocks[len(samples)] = Clock(source.name, _unix_time(samples), absolute=True)
        if samples.dtype.kind not in "fiub" or not len(samples):
            continue
        values, unit = samples.astype(np.float64), str(stated.get("unit_string", ""))
        if clock := as_clock(source.name, values, unit):
            clocks[len(values)] = clock
            continue
        delay = round((_tdms_began(source.properties) or origin) - origin, 6)
        start = delay + float(stated.get("wf_start_offset", 0.0))
        channels.append(
            Channel(source.name, values, unit, _tdms_rate(stated), start, group=group.name)
        )
    return [replace(channel, clock=clocks.get(len(channel.values))) for channel in channels]


def _tdms_began(stated: Mapping[str, Any]) -> float | None:
    """Return when a waveform began. LabVIEW writes the year 1904 if it does not know."""
    stamp = stated.get("wf_start_time")
    seconds = float(_unix_time(stamp)) if isinstance(stamp, np.datetime64) else 0.0
    return seconds if seconds > 0 else None


def _unix_time(stamps: Any) -> Any:
    return (stamps - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def _tdms_rate(stated: Mapping[str, Any]) -> float | None:
    interval = float(stated.get("wf_increment", 1.0))
    if 0 < interval < math.inf and interval != 1:  # 1 is what LabVIEW writes when it knows none
        return rate_of(interval)
    rates = (str(value) for key, value in stated.items() if names_rate(key))
    return next((float(r) for r in rates if re.fullmatch(r"[1-9]\d*\.?\d*", r)), None)


def read_biopac(file: Path) -> list[Block]:
    """Read an AcqKnowledge file. Appended segments are stored end to end, and are its parts."""
    bioread = import_extra("bioread", extra="biopac", purpose="Reading a Biopac file")
    with _overheard("bioread") as notes:
        content = bioread.read(str(file))
    if any(source.data is None for source in content.channels):
        raise FileFormatError("it is damaged: some channels have no samples. Export it again")
    channels = [
        Channel(c.name.strip(), np.asarray(c.data, dtype=np.float64), c.units, c.samples_per_second)
        for c in content.channels
    ]
    starts = sorted(
        {0.0}
        | {
            marker.time_index
            for marker in content.event_markers or []
            if marker.type_code == "apnd" or re.fullmatch(r"Segment \d+", marker.text)
        }
    )
    parts = [
        Block([replace(c, values=c.values[_index(c, start) : _index(c, stop)]) for c in channels])
        for start, stop in pairwise([*starts, None])
    ]
    return [Block(channels, notes=notes, parts=parts if len(parts) > 1 else [])]


def _index(channel: Channel, time: float | None) -> int | None:
    return None if time is None or channel.rate is None else round(time * channel.rate)


def read_wfdb(header: Path) -> list[Block]:
    """Read a PhysioNet record from its .hea file, each signal at its own rate."""
    wfdb = import_extra("wfdb", extra="wfdb", purpose="Reading a WFDB record")
    stem = str(header.absolute().with_suffix(""))
    described = wfdb.rdheader(stem)
    limit_channels(described.n_sig)
    needed = dict.fromkeys(getattr(described, "file_name", None) or [])
    if missing := [name for name in needed if not (header.parent / name).is_file()]:
        raise FileFormatError(f"its samples are in {listed(missing)}. Put that beside it")
    record = wfdb.rdrecord(stem, smooth_frames=False)
    signals = zip(
        record.sig_name, record.e_p_signal, record.units, record.samps_per_frame, strict=True
    )
    channels = [
        Channel(name or f"ch{number}", values, unit or "", float(record.fs * per_frame))
        for number, (name, values, unit, per_frame) in enumerate(signals, 1)
    ]
    return [Block(channels)]

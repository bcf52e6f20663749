"""Writing estimates and recordings for spreadsheets, MATLAB and OpenSim."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from myofuse.io.formats.binary.matlab import LEGEND
from myofuse.io.tables import guarded, write_csv
from myofuse.signals.errors import FileAccessError, InvalidValueError, warn
from myofuse.signals.files import PathLike, as_path, atomic_write, files_in
from myofuse.signals.recording import Recording, as_recording
from myofuse.signals.signal import Signal
from myofuse.signals.units import angle_in

_JOINT = re.compile(
    r"(?!.*(?:force|moment|torque|emg|activ))"
    r".*(?:angle|flex|exten|duction|rotat|bend|tilt|hip|knee|ankle|elbow|wrist|shoulder)",
    re.IGNORECASE,
)


def write(
    path: PathLike, signals: Mapping[str, Signal], *, inputs: PathLike | Iterable[PathLike] = ()
) -> None:
    """Write signals to a file, whole or not at all. `read` reads it back.

    Parameters
    ----------
    path : path
        Its extension gives the format. ``.csv``: a column ``time``, in seconds, and a column a
        signal, empty where that signal has no sample. ``.mat``: column vectors beside ``time``
        and ``rate``, or, if the signals' times differ, a struct for each. ``.sto`` or ``.mot``:
        an OpenSim storage file, for signals that share their times. All but ``.csv`` keep each
        signal's unit.
    signals : mapping of str to Signal
        Such as a `Recording`, or ``{"force": estimate}``.
    inputs : path or list of paths, optional
        Files that must never be overwritten. If `path` is one of them, that is an error.
    """
    file = as_path(path)
    recording = as_recording(signals)
    writer = _WRITERS.get(file.suffix.casefold())
    if writer is None:
        raise InvalidValueError(
            f"Cannot tell which format to write from the name {file.name!r}. "
            f"End it in one of {', '.join(_WRITERS)}."
        )
    for original in files_in([inputs] if isinstance(inputs, str | os.PathLike) else inputs):
        if file.exists() and original.exists() and file.samefile(original):
            raise FileAccessError(f"{file} is an input, and is not overwritten. Name another file.")
    if not any(map(len, recording.values())):
        raise InvalidValueError(f"There are no samples to write to {file}.")
    if any(name.strip().casefold() == "time" for name in recording):
        raise InvalidValueError("The name 'time' is kept for the time column. Rename that signal.")
    with atomic_write(file) as draft:
        writer(draft, recording)


def _share_times(recording: Recording) -> bool:
    return len({(s.rate, s.start, len(s)) for s in recording.values()}) == 1


def _write_csv(file: Path, recording: Recording) -> None:
    table = recording.to_pandas().rename(columns=lambda name: " ".join(name.split()))
    write_csv(file, table.reset_index())


def _write_storage(file: Path, recording: Recording) -> None:
    if not _share_times(recording):
        raise InvalidValueError(
            "An OpenSim file has one time column, and these signals differ in rate, start or "
            "length. Resample them alike, or write a .csv or .mat file."
        )
    signals = {"_".join(name.split()): s for name, s in _in_one_angle_unit(recording).items()}
    if len(signals) < len(recording):
        raise InvalidValueError(
            f"OpenSim takes no spaces in names, and without them some of {list(recording)} are "
            "alike. Rename one."
        )
    table = Recording(signals).to_pandas()
    units = {name: s.unit for name, s in signals.items()}
    in_degrees = [angle_in(unit) == "deg" for unit in units.values()]
    is_settled = all(units.values()) or "rad" in map(angle_in, units.values())
    flag = "yes" if any(in_degrees) else "no" if is_settled else None
    if unknown := [name for name, unit in units.items() if not unit and _JOINT.match(name)]:
        warn(
            f"{', '.join(unknown)} has no unit. If it is an angle, OpenSim will take it to be in "
            f"{'degrees' if flag == 'yes' else 'radians'}. To settle that, name the unit in the "
            "recording, as in 'knee (deg)', or write Signal(values, rate, 'deg')."
        )
    lines = [
        "Coordinates" if all(in_degrees) else "Signals",
        "version=3",  # OpenSim reads an earlier version only up to its first NaN
        "DataType=double",
        f"nRows={len(table)}",
        f"nColumns={len(signals) + 1}",
        *([f"inDegrees={flag}"] if flag else []),
        f"units={json.dumps(units, separators=(',', ':'))}",
        "endheader",
        "\t".join(["time", *map(guarded, signals)]),
    ]
    with file.open("w", encoding="utf-8", newline="") as stream:
        stream.write("\n".join(lines) + "\n")
        table.to_csv(stream, sep="\t", header=False, na_rep="NaN", lineterminator="\n")


def _in_one_angle_unit(recording: Recording) -> dict[str, Signal]:
    """Turn radians into degrees if there are both, since a file has one flag for all its angles."""
    signals = dict(recording)
    if any(angle_in(s.unit) == "deg" for s in signals.values()):
        for name, s in recording.items():
            if angle_in(s.unit) == "rad":
                warn(f"{name} is written in degrees, as the file's other angles are.")
                unit = re.sub(r"(?i)rad(?:ian)?s?", "deg", s.unit)
                signals[name] = replace(s, values=np.degrees(s.values), unit=unit)
    return signals


def _write_mat(file: Path, recording: Recording) -> None:
    from scipy.io import savemat

    first = next(iter(recording.values()))
    shared = _share_times(recording)
    variables: dict[str, Any] = {"time": first.time, "rate": first.rate} if shared else {}
    legend: dict[str, dict[str, str]] = {}
    for name, s in recording.items():
        struct = {"values": s.values, "rate": s.rate, "start": s.start, "unit": s.unit}
        key = _identifier(name, variables | {LEGEND: None})
        variables[key] = np.asarray(s) if shared else struct
        legend[key] = {"name": name, "unit": s.unit}
    variables[LEGEND] = legend
    with file.open("wb") as stream:
        savemat(stream, variables, oned_as="column", do_compression=True, long_field_names=True)


def _identifier(name: str, taken: Mapping[str, object]) -> str:
    """Return a MATLAB variable name like `name` that is not yet taken."""
    stem = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
    stem = (stem if stem[:1].isalpha() else f"x{stem}")[:56]
    candidates = (stem if n == 1 else f"{stem}_{n}" for n in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if candidate not in taken)


_WRITERS = {".csv": _write_csv, ".mat": _write_mat, ".sto": _write_storage, ".mot": _write_storage}

"""Telling a file's format from its content."""

import re
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from myofuse.io.formats.binary.instruments import (
    read_biopac,
    read_c3d,
    read_edf,
    read_tdms,
    read_wfdb,
)
from myofuse.io.formats.binary.matlab import read_mat
from myofuse.io.formats.binary.variables import blocks_of
from myofuse.io.formats.contents import Block, limit_bytes
from myofuse.io.formats.text.dialects import read_text
from myofuse.io.formats.text.lines import opened
from myofuse.io.formats.text.spreadsheet import read_workbook
from myofuse.signals.errors import FileFormatError, MyofuseError

_Reader = Callable[[Path], list[Block]]


def read_blocks(file: Path, encoding: str | None) -> list[Block]:
    """Return what `file` holds, by whichever reader knows its first bytes."""
    limit_bytes(file.stat().st_size)
    with file.open("rb") as stream:
        head = stream.read(2**17)
    if (header := _wfdb_header(file)) is not None:
        return _through_library("WFDB", read_wfdb, header)
    for kind, sign, reader in _BINARY:
        if re.match(sign, head, re.DOTALL):
            return _through_library(kind, reader, file)
    if _is_c3d(head):
        return _through_library("C3D", read_c3d, file)
    if file.suffix.casefold() == ".mat" and 0 in head[:4]:  # version 4 has no signature
        return _through_library("MAT", read_mat, file)
    with opened(file, encoding) as (text, notes):
        blocks = read_text(text)
    for block in blocks:
        block.notes += notes
    return blocks


def _is_c3d(head: bytes) -> bool:
    # The first byte points to the parameters, whose fourth byte names the processor.
    return (
        head[1:2] == b"P"
        and head[(head[0] - 1) * 512 + 3 :][:1] in (b"T", b"U", b"V")
        and 0 in head[:24]
    )


def _wfdb_header(file: Path) -> Path | None:
    """Return the .hea file that `file` is, or whose samples it holds."""
    if file.suffix == ".hea":
        return file
    beside = file.with_suffix(".hea")
    return beside if file.suffix == ".dat" and beside.is_file() else None


def _through_library(kind: str, reader: _Reader, file: Path) -> list[Block]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return reader(file)
    except (MyofuseError, MemoryError):
        raise
    except Exception as error:  # each library fails in ways of its own
        raise FileFormatError(
            f"it looks like {kind}, but is damaged or cut short ({error}). Copy or export it again"
        ) from error


def _read_zip(file: Path) -> list[Block]:
    with zipfile.ZipFile(file) as archive:
        limit_bytes(sum(entry.file_size for entry in archive.infolist()), "unpacks to")
        names = archive.namelist()
    if any(name.startswith("xl/") or name == "content.xml" for name in names):
        return read_workbook(file)
    if "model.json" in names:
        raise FileFormatError("it is a model, not a recording. Open it with myofuse.load")
    if not all(name.endswith(".npy") for name in names):
        raise FileFormatError("it is a zip archive. Unpack it, and name a file from it")
    with file.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
        try:
            return blocks_of(dict(arrays))
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
            raise FileFormatError(
                "it holds Python objects, which could run code when loaded. Save plain arrays"
            ) from error


def _read_npy(file: Path) -> list[Block]:
    return blocks_of({"ch": np.array(np.load(file, mmap_mode="r", allow_pickle=False))})


_BINARY: tuple[tuple[str, bytes, _Reader], ...] = (
    ("MAT", rb"MATLAB \d\.\d MAT-file|.{124}(?:\0[\1\2]IM|[\1\2]\0MI)", read_mat),
    ("EDF or BDF", rb"(?:0 {7}|\xffBIOSEMI).{160}[\d ]{2}\D[\d ]{2}\D.{2}[\d ]{2}\D", read_edf),
    ("TDMS", rb"TDSm", read_tdms),
    ("a workbook or npz file", rb"PK\x03\x04", _read_zip),
    ("an Excel workbook", rb"\xd0\xcf\x11\xe0", read_workbook),
    ("a NumPy array", rb"\x93NUMPY", _read_npy),
    # Two unused bytes, then a version number of 32 bits in either byte order.
    ("AcqKnowledge", rb"\0\0(?:[\x1e-\xff]\0\0\0.[^\0]|\0\0\0[\x1e-\xff]\0\0)", read_biopac),
)

"""Telling a file's format from its content."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from myofuse.io.formats import archives
from myofuse.io.formats.binary.biopac import read_biopac
from myofuse.io.formats.binary.brainvision import read_brainvision
from myofuse.io.formats.binary.c3d import read_c3d
from myofuse.io.formats.binary.c3d_parameters import is_c3d
from myofuse.io.formats.binary.edf import read_edf
from myofuse.io.formats.binary.hdf5 import read_hdf5
from myofuse.io.formats.binary.hpf import read_hpf
from myofuse.io.formats.binary.matlab import read_mat
from myofuse.io.formats.binary.numpy_files import read_npy, read_npz
from myofuse.io.formats.binary.parquet import read_parquet
from myofuse.io.formats.binary.spike2 import read_spike2
from myofuse.io.formats.binary.tdms import read_tdms
from myofuse.io.formats.binary.wav import read_wav
from myofuse.io.formats.binary.wfdb import read_wfdb
from myofuse.io.formats.binary.xdf import read_xdf
from myofuse.io.formats.contents import Block, limit_bytes, named
from myofuse.io.formats.text.dialects import read_text
from myofuse.io.formats.text.lines import opened
from myofuse.io.formats.text.spreadsheet import read_workbook
from myofuse.signals.errors import FileFormatError, MyofuseError

_Reader = Callable[[Path], list[Block]]

_BINARY: tuple[tuple[str, bytes, _Reader], ...] = (
    ("MAT", rb"MATLAB \d\.\d MAT-file|.{124}(?:\0[\1\2]IM|[\1\2]\0MI)", read_mat),
    ("EDF or BDF", rb"(?:0 {7}|\xffBIOSEMI).{160}[\d ]{2}\D[\d ]{2}\D.{2}[\d ]{2}\D", read_edf),
    ("TDMS", rb"TDSm", read_tdms),
    ("an Excel workbook", rb"\xd0\xcf\x11\xe0", read_workbook),
    ("a NumPy array", rb"\x93NUMPY", read_npy),
    ("Delsys HPF", rb"\0\x10\0{6}.{8}datx", read_hpf),
    ("XDF", rb"XDF:[\1\4\10]", read_xdf),
    ("Spike2", rb".\0\(C\) CED 87", read_spike2),
    ("BrainVision", rb"(?:\xef\xbb\xbf)?Brain ?Vision [\w -]{0,30}Header File", read_brainvision),
    ("WAV", rb"(?:RIFF|RIFX|RF64).{4}WAVE", read_wav),
    ("HDF5", rb"(?:.{512}|.{1024}|.{2048})??\x89HDF\r\n\x1a\n", read_hdf5),
    ("Parquet", rb"PAR1[^ -~]", read_parquet),
    # Two unused bytes, then a version number of 32 bits in either byte order.
    ("AcqKnowledge", rb"\0\0(?:[\x1e-\xff]\0\0\0.[^\0]|\0\0\0[\x1e-\xff]\0\0)", read_biopac),
)

# What cannot be read: its first bytes or its extensions, what it is, and what to do instead.
_CLOSED: tuple[tuple[bytes | tuple[str, ...], str, str], ...] = (
    (
        (".otb", ".otb+", ".otb4"),
        "an OT Bioelettronica file",
        "Export it as MAT or CSV",
    ),
    (rb"POLY SAMPLE FILE", "a TMSi Poly5 file", "Convert it to EDF or XDF with TMSi's tools"),
    (rb"\x82\x4b\x60\x41\xd3\x11\x84\xca", "a BTS .tdf file", "Export it as C3D"),
    ((".smrx",), "a 64-bit Spike2 file", "Export it from Spike2 as a 32-bit .smr or a MAT file"),
    ((".adicht",), "a LabChart document", "Export it from LabChart as MAT or text"),
    ((".shpf", ".delsys"), "a Trigno Discover file", "Export it from Trigno Discover as CSV"),
    (rb"#ROSBAG V|\x89MCAP", "a ROS bag", "Export its topics as CSV, as PlotJuggler does"),
    (rb".{257}ustar[\0 ]|7z\xbc\xaf|Rar!\x1a", "a tar, 7z or RAR archive", "Unpack it"),
)

# The extensions of files that are read through a header of the same name.
_HEADERS = {".dat": (".hea", ".vhdr"), ".eeg": (".vhdr",), ".vmrk": (".vhdr",)}


def read_blocks(file: Path, encoding: str | None, *, is_unpacked: bool = False) -> list[Block]:
    """Return what `file` holds, by whichever reader knows its first bytes."""
    limit_bytes(file.stat().st_size)
    file = _header_of(file)
    with file.open("rb") as stream:
        head = stream.read(2**17)
    if (binary := _binary_format(file, head)) is not None:
        return _guarded(*binary, file)
    _refuse_closed(file, head)
    if re.match(archives.SIGN, head):
        reader = partial(_read_packed, encoding=encoding, is_unpacked=is_unpacked)
        return _guarded("an archive or a workbook", reader, file)
    with opened(file, encoding) as (text, notes):
        blocks = read_text(text)
    for block in blocks:
        block.notes += notes
    return blocks


def without_companions(files: Iterable[Path]) -> list[Path]:
    """Leave out the files that belong to a header among the others."""
    every = list(files)
    return [file for file in every if _header_of(file) == file or _header_of(file) not in every]


def _header_of(file: Path) -> Path:
    """Return the header that describes the samples in `file`, or else `file`."""
    suffixes = _HEADERS.get(file.suffix.casefold(), ())
    headers = (file.with_suffix(case) for suffix in suffixes for case in (suffix, suffix.upper()))
    return next(filter(Path.is_file, headers), file)


def _binary_format(file: Path, head: bytes) -> tuple[str, _Reader] | None:
    if file.suffix.casefold() == ".hea":
        return "WFDB", read_wfdb
    for kind, sign, reader in _BINARY:
        if re.match(sign, head, re.DOTALL):
            return kind, reader
    if is_c3d(head):
        return "C3D", read_c3d
    if file.suffix.casefold() == ".mat" and 0 in head[:4]:  # version 4 has no signature
        return "MAT", read_mat
    return None


def _refuse_closed(file: Path, head: bytes) -> None:
    for sign, kind, advice in _CLOSED:
        if isinstance(sign, bytes):
            is_it = re.match(sign, head, re.DOTALL) is not None
        else:
            is_it = file.suffix.casefold() in sign and 0 in head
        if is_it:
            raise FileFormatError(f"it is {kind}, which myofuse does not read. {advice}")


def _guarded(kind: str, reader: _Reader, file: Path) -> list[Block]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return reader(file)
    except (MyofuseError, MemoryError, PermissionError):
        raise
    except Exception as error:  # each library fails in ways of its own
        raise FileFormatError(
            f"it looks like {kind}, but is damaged or cut short ({error}). Copy or export it again"
        ) from error


def _read_packed(file: Path, encoding: str | None, is_unpacked: bool) -> list[Block]:
    """Read a workbook or npz file, which are zip archives too, or else the files within."""
    if zipfile.is_zipfile(file):
        with zipfile.ZipFile(file) as archive:
            entries = archive.infolist()
        names = [entry.filename for entry in entries]
        if "model.json" in names:
            raise FileFormatError("it is a model, not a recording. Open it with myofuse.load")
        is_workbook = any(name.startswith("xl/") or name == "content.xml" for name in names)
        if is_workbook or all(name.endswith(".npy") for name in names):
            archives.require_true_sizes(file, entries)
            return read_workbook(file) if is_workbook else read_npz(file)
    if is_unpacked:
        raise FileFormatError("it holds another archive. Unpack it, and name a file from it")
    with archives.unpacked(file) as members:
        files = without_companions(members)
        if len(files) == 1:
            return read_blocks(files[0], encoding, is_unpacked=True)
        blocks = [block for f in files for block in _read_member(f, members[f], encoding)]
    return sorted(blocks, key=lambda block: block.fault is not None)


def _read_member(file: Path, name: str, encoding: str | None) -> list[Block]:
    """Read one of several files as blocks. Its fault matters only if it is chosen."""
    try:
        blocks = read_blocks(file, encoding, is_unpacked=True)
    except FileFormatError as error:
        blocks = [Block([], fault=FileFormatError(f"as for {name!r}, {error}"))]
    return named(blocks, name)

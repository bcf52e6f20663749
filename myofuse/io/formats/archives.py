"""Unpacking compressed files into a temporary folder, within a limit on their size."""

import bz2
import gzip
import lzma
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Any

from myofuse.io.formats.contents import damaged, limit_unpacked
from myofuse.signals.errors import FileFormatError
from myofuse.signals.files import is_litter

MAX_MEMBERS = 1000
_MAX_BYTES = 2**31  # that an archive may take in the temporary folder
_PIECE_BYTES = 2**20
_OPENERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7z": lzma.open,
}
SIGN = rb"PK\x03\x04|\x1f\x8b\x08|BZh\d1AY&SY|\xfd7zXZ\0"


@contextmanager
def unpacked(file: Path) -> Iterator[dict[Path, str]]:
    """Give each file that `file` holds, with its name there."""
    with file.open("rb") as stream:
        opener = _OPENERS.get(stream.read(3))
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        if opener is None:
            yield _unzip(file, Path(folder))
        else:
            with opener(file) as source:
                _copy(source, copy := Path(folder, _harmless(file.stem)), file.stat().st_size)
            yield {copy: file.stem}


def require_true_sizes(file: Path, entries: list[zipfile.ZipInfo]) -> None:
    """Refuse a zip whose members unpack to more than they state, or all together to too much.

    Neither `zipfile` nor the reader of workbooks stops at the stated size.
    """
    limit_unpacked(sum(entry.file_size for entry in entries), file.stat().st_size)
    with file.open("rb") as stream:
        for entry in entries:
            if entry.compress_type not in _DECOMPRESSORS or entry.flag_bits & 1:
                continue
            stream.seek(entry.header_offset + 26)  # to the lengths of the name and extra fields
            stream.seek(sum(struct.unpack("<2H", stream.read(4))), 1)
            end = stream.tell() + entry.compress_size
            decompressor = _DECOMPRESSORS[entry.compress_type](stream)
            sizes = accumulate(_unpacked_sizes(stream, end - stream.tell(), decompressor))
            if any(size > entry.file_size for size in sizes):
                raise damaged(f"{entry.filename!r} holds more than its {entry.file_size:,} bytes")


def _unpacked_sizes(stream: IO[bytes], size: int, decompressor: Any) -> Iterator[int]:
    """Unpack the next `size` bytes in small pieces, and yield only the length of each."""
    while not decompressor.eof and (data := stream.read(min(size, _PIECE_BYTES))):
        size -= len(data)
        while not decompressor.eof and (piece := decompressor.decompress(data, _PIECE_BYTES)):
            yield len(piece)
            data = getattr(decompressor, "unconsumed_tail", b"")  # only zlib hands it back


def _zip_lzma(stream: IO[bytes]) -> lzma.LZMADecompressor:
    """Read the settings that open a member, and start on them as on a file of unknown length."""
    decompressor = lzma.LZMADecompressor(lzma.FORMAT_ALONE)
    decompressor.decompress(stream.read(9)[4:] + b"\xff" * 8)
    return decompressor


_DECOMPRESSORS: dict[int, Callable[[IO[bytes]], Any]] = {
    zipfile.ZIP_DEFLATED: lambda _: zlib.decompressobj(-zlib.MAX_WBITS),
    zipfile.ZIP_BZIP2: lambda _: bz2.BZ2Decompressor(),
    zipfile.ZIP_LZMA: _zip_lzma,
}


def _unzip(file: Path, folder: Path) -> dict[Path, str]:
    members = dict[Path, str]()
    folders = dict[PurePosixPath, Path]()
    packed = file.stat().st_size
    with zipfile.ZipFile(file) as archive:
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
        if len(entries) > MAX_MEMBERS or any(entry.flag_bits & 1 for entry in entries):
            raise FileFormatError(
                f"it has a password, or over {MAX_MEMBERS:,} files. Unpack it, and name a file"
            )
        limit_unpacked(sum(entry.file_size for entry in entries), packed, _MAX_BYTES)
        require_true_sizes(file, entries)
        for entry in sorted(entries, key=lambda entry: entry.filename):
            name = PurePosixPath(entry.filename.replace("\\", "/"))
            if not is_litter(name.name):
                # Folders are numbered, so that no name in the archive can lead out of ours.
                within = folders.setdefault(name.parent, folder / str(len(folders)))
                within.mkdir(exist_ok=True)
                if (copy := within / _harmless(name.name)).exists():
                    copy = within / f"{len(members)} {copy.name}"
                with archive.open(entry) as source:
                    _copy(source, copy, packed)
                members[copy] = str(name)
    return members


def _harmless(name: str) -> str:
    """Return a name that every system allows for a file."""
    name = re.sub(r'[\0-\x1f<>:"|?*]', "_", name[-100:]).rstrip(" .") or "_"
    is_device = re.match(r"(?i)(?:con|prn|aux|nul|com\d|lpt\d) *(?:\.|$)", name)
    return f"_{name}" if is_device else name


def _copy(source: IO[bytes], target: Path, packed: int) -> None:
    with target.open("wb") as stream:
        while piece := source.read(_PIECE_BYTES):
            limit_unpacked(stream.tell() + len(piece), packed, _MAX_BYTES)
            stream.write(piece)

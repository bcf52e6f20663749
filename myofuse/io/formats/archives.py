"""Unpacking compressed files into a temporary folder, within a limit on their size."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Any

from myofuse.io.formats.contents import limit_unpacked
from myofuse.signals.errors import FileFormatError
from myofuse.signals.files import is_litter

MAX_MEMBERS = 1000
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


def _unzip(file: Path, folder: Path) -> dict[Path, str]:
    members, folders = dict[Path, str](), dict[PurePosixPath, Path]()
    packed = file.stat().st_size
    with zipfile.ZipFile(file) as archive:
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
        if len(entries) > MAX_MEMBERS or any(entry.flag_bits & 1 for entry in entries):
            raise FileFormatError(
                f"it has a password, or over {MAX_MEMBERS:,} files. Unpack it, and name a file"
            )
        limit_unpacked(sum(entry.file_size for entry in entries), packed)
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
        while piece := source.read(2**22):
            limit_unpacked(stream.tell() + len(piece), packed)
            stream.write(piece)

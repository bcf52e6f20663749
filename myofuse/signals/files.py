"""Finding files, and writing them so that a crash never leaves half of one."""

import os
import re
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from myofuse.signals.errors import FileAccessError, InvalidTypeError, MissingFileError, MyofuseError

PathLike: TypeAlias = str | os.PathLike[str]

# Hidden files, the locks of open Office documents, and what Windows keeps in a folder.
_LITTER = re.compile(r"\..*|~\$.*|thumbs\.db|desktop\.ini", re.IGNORECASE)


def existing_file(path: PathLike) -> Path:
    """Return `path`, with ``~`` expanded, or say why it is not a file."""
    file = _as_path(path)
    if file.is_dir():
        raise FileAccessError(f"{file} is a folder. Name a file in it.")
    if not file.is_file():
        raise MissingFileError(f"There is no file {file}. Check the path.")
    return file


def files_in(paths: Iterable[PathLike]) -> list[Path]:
    """Return `paths`, with each folder replaced by the files in it, in the order of their names."""
    files = []
    for path in map(_as_path, paths):
        try:
            within = [f for f in path.iterdir() if f.is_file()] if path.is_dir() else None
        except OSError as error:
            raise FileAccessError(f"Cannot read {path}: {error.strerror or error}.") from error
        if within is None:
            files.append(path)
        else:  # paths themselves sort by case on some systems only
            files += sorted((f for f in within if not _LITTER.fullmatch(f.name)), key=str)
    return files


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path beside `path`, which replaces `path` if the block succeeds."""
    final = _as_path(path)
    draft = final.parent / f".{uuid.uuid4().hex}.part"
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            draft.replace(final)
        finally:
            draft.unlink(missing_ok=True)
    except MyofuseError:
        raise
    except OSError as error:
        raise FileAccessError(f"Cannot write {final}: {error.strerror or error}.") from error


def _as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InvalidTypeError(f"Name the file by its path, not by a {type(path).__name__}.")
    return Path(path).expanduser()

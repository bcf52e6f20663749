"""Finding files, and writing them so that a crash never leaves half of one."""

import os
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from myofuse.signals.errors import FileAccessError, InvalidTypeError, MissingFileError, MyofuseError

PathLike: TypeAlias = str | os.PathLike[str]

_PATIENCE = (0.05, 0.2, 0.5)  # seconds between tries to replace a file that is in use


def existing_file(path: PathLike) -> Path:
    """Return `path`, with ``~`` expanded, or say why it is not a file."""
    file = as_path(path)
    try:
        is_folder, is_file = file.is_dir(), file.is_file()
    except OSError as error:
        raise FileAccessError(f"Cannot read {file}: {error.strerror or error}.") from error
    if is_folder:
        raise FileAccessError(f"{file} is a folder. Name a file in it.")
    if not is_file:
        raise MissingFileError(f"There is no file {file}. Check the path.")
    return file


def files_in(paths: Iterable[PathLike]) -> list[Path]:
    """Return `paths`, with each folder replaced by the files in it, in the order of their names."""
    files = []
    for path in map(as_path, paths):
        try:
            within = [f for f in path.iterdir() if f.is_file()] if path.is_dir() else None
        except OSError as error:
            raise FileAccessError(f"Cannot read {path}: {error.strerror or error}.") from error
        if within is None:
            files.append(path)
        else:  # paths themselves sort by case on some systems only
            files += sorted((f for f in within if not is_litter(f.name)), key=str)
    return files


def is_litter(name: str) -> bool:
    """Whether a file is hidden, the lock of an open Office document, or one of Windows' own."""
    return name.startswith((".", "~$")) or name.casefold() in ("thumbs.db", "desktop.ini")


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path beside `path`, which replaces `path` if the block succeeds."""
    final = as_path(path)
    draft = final.parent / f".{uuid.uuid4().hex}.part"
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            _replace(draft, final)
        finally:
            draft.unlink(missing_ok=True)
    except MyofuseError:
        raise
    except OSError as error:
        raise FileAccessError(f"Cannot write {final}: {error.strerror or error}.") from error


def _replace(draft: Path, final: Path) -> None:
    """Windows cannot replace a file while it is open, be it in Excel or briefly in a virus scan."""
    for pause in _PATIENCE:
        with suppress(PermissionError):
            draft.replace(final)
            return
        time.sleep(pause)
    try:
        draft.replace(final)
    except PermissionError as error:
        raise FileAccessError(
            f"Cannot write {final}: it is read-only, or open in another program. Close it there."
        ) from error


def as_path(path: PathLike) -> Path:
    """Return `path` with ``~`` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise InvalidTypeError(f"Name the file by its path, not by a {type(path).__name__}.")
    file = Path(path)
    if file.name != "~" and len(file.parts) == 1:  # such as ~trial.csv, which names no user
        return file
    return Path(os.path.expanduser(file))  # noqa: PTH111  (Path's fails for an unknown user)

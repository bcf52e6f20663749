"""Writes an export into a folder without losing anything that is there.

Each file's first line names the export and holds a checksum of the rest. Only a file whose line
still fits is ever replaced or removed.
"""

import hashlib
from pathlib import Path

from myofuse.signals.errors import FileAccessError
from myofuse.signals.files import atomic_write

_COMMENTS = {
    ".c": "/* {} */",
    ".h": "/* {} */",
    ".md": "<!-- {} -->",
    ".txt": "# {}",
    ".cmake": "# {}",
}


def write_folder(folder: Path, name: str, texts: dict[str, str]) -> None:
    """Write files by their paths within `folder`, or none if one is in the way."""
    if folder.exists() and not folder.is_dir():
        raise FileAccessError(f"{folder} is a file. Name a folder to export into.")
    spare_names = {"README.md": f"{name}_README.md", "CMakeLists.txt": f"{name}.cmake"}
    files = {}
    for path, text in texts.items():
        taken = path in spare_names and _is_foreign(folder / path, name)
        files[folder / (spare_names[path] if taken else path)] = text
    obstacles = [str(file.relative_to(folder)) for file in files if _is_foreign(file, name)]
    if obstacles:
        raise FileAccessError(
            f"Nothing was exported, since {', '.join(obstacles)} in {folder} would be overwritten, "
            "and is edited or not from myofuse. Move it, or choose another folder or name."
        )
    for file, text in files.items():
        with atomic_write(file) as draft:
            draft.write_bytes(f"{_stamp(file, name, text)}\n{text}".encode())
    for file in (folder / f"{name}_blocks").glob("*.h"):
        if file not in files and not _is_foreign(file, name):  # an earlier model needed it
            file.unlink()


def _stamp(file: Path, name: str, text: str) -> str:
    checksum = hashlib.sha256(text.encode()).hexdigest()[:12]
    return _COMMENTS[file.suffix].format(f"Exported by myofuse as {name}, with checksum {checksum}")


def _is_foreign(file: Path, name: str) -> bool:
    """Return whether something is at this path, other than an unchanged file of this export."""
    try:
        first, _, text = file.read_text(encoding="utf-8").partition("\n")
    except FileNotFoundError:
        return file.is_symlink()
    except (OSError, UnicodeDecodeError):
        return True
    return first != _stamp(file, name, text)

"""Writing CSV files that a spreadsheet opens with the right letters, and without running a cell."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING

from myofuse.signals.files import PathLike, atomic_write

if TYPE_CHECKING:
    import pandas as pd

# Where commas are decimal marks, a spreadsheet starts a cell at each semicolon, even within quotes.
_FORMULA = r"(?=[\s\"]*[=+\-@])"
_UNGUARDED = re.compile(rf"(?:^|(?<=;))(?='*{_FORMULA})")
_GUARD = re.compile(rf"(?:^|(?<=;))'(?='*{_FORMULA})")


def write_table(path: PathLike, table: pd.DataFrame) -> None:
    """Write a table as CSV, whole or not at all, without its index. All text is `guarded`."""
    with atomic_write(path) as draft:
        write_csv(draft, table)


def write_csv(file: Path, table: pd.DataFrame) -> None:
    """Write as `write_table` does, but straight to `file`."""
    names = [guarded(str(name)) for name in table.columns]
    table = table.set_axis(range(len(names)), axis="columns")
    texts = list(names)
    for index, column in list(table.items()):
        if column.dtype.kind == "O":
            table[index] = [guarded(c) if isinstance(c, str) else c for c in column]
            texts += map(str, column)
    # Excel takes UTF-8 for a code page unless it is marked.
    encoding = "utf-8" if all(map(str.isascii, texts)) else "utf-8-sig"
    with file.open("w", encoding=encoding, errors="backslashreplace", newline="") as stream:
        stream.write(",".join(map(_quoted, names)) + "\n")
        table.to_csv(stream, header=False, index=False, lineterminator="\n")


def guarded(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula.

    Examples
    --------
    >>> guarded("=SUM(A1)"), guarded("knee-angle")
    ("'=SUM(A1)", 'knee-angle')
    """
    return _UNGUARDED.sub("'", text)


def unguarded(text: str) -> str:
    """Undo `guarded`."""
    return _GUARD.sub("", text)


def _quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""')) if re.search(r'[,;"\r\n]', name) else name

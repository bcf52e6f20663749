"""Workbooks. Each sheet is spelt out as text, so that every dialect reads from a sheet too."""

from datetime import date, datetime, time, timedelta
from pathlib import Path

from myofuse.io.formats.contents import Block, named
from myofuse.io.formats.text.dialects import read_text
from myofuse.io.formats.text.lines import Text
from myofuse.signals.errors import FileFormatError

_FEWEST_ROWS = 32  # of numbers; a sheet with fewer, beside one with more, holds notes


def read_workbook(file: Path) -> list[Block]:
    """Read each sheet of samples as a block. A sheet's fault matters only if it is chosen."""
    from python_calamine import CalamineWorkbook

    with file.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    sheets = {
        n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in book.sheet_names
    }
    sizes = {
        name: sum(any(isinstance(cell, float | int) for cell in row) for row in rows)
        for name, rows in sheets.items()
    }
    fewest = _FEWEST_ROWS if max(sizes.values()) >= _FEWEST_ROWS else max(sizes.values())
    blocks = []
    for name in (name for name, size in sizes.items() if size >= fewest):
        raw = "".join("\t".join(map(_spell, row)) + "\t\n" for row in sheets[name]).encode()
        try:
            found = read_text(Text(raw, 0, len(raw)))
        except FileFormatError as error:
            found = [Block([], fault=FileFormatError(f"in sheet {name!r}, {error}"))]
        blocks += named(found, name)
    return blocks


def _spell(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, timedelta):
        return repr(cell.total_seconds())
    if isinstance(cell, datetime | time):
        return cell.isoformat()
    if isinstance(cell, date):  # a time stamp that falls on midnight
        return f"{cell}T00:00:00"
    return " ".join(str(cell).replace("\0", "").splitlines()).replace("\t", " ")

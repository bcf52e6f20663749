"""Workbooks. Each sheet is spelt out as text, so that every dialect reads from a sheet too."""

from pathlib import Path

from myofuse.io.formats.contents import Block, most_unpacked, named
from myofuse.io.formats.isolation import CrashError, isolated
from myofuse.io.formats.text.dialects import read_text
from myofuse.io.formats.text.lines import Text
from myofuse.io.formats.text.sheets import spell_sheets
from myofuse.signals.errors import FileFormatError

_CELL_BYTES = 32  # that the library takes for a cell, even an empty one
_FEWEST_ROWS = 32  # of numbers; a sheet with fewer, beside one with more, holds notes


def read_workbook(file: Path) -> list[Block]:
    """Read each sheet of samples as a block. A sheet's fault matters only if it is chosen."""
    sheets = _sheets(file)
    fewest = min(max(rows for _, rows in sheets.values()), _FEWEST_ROWS)
    blocks = []
    for name in (name for name, (_, rows) in sheets.items() if rows >= fewest):
        raw = sheets[name][0].encode()
        try:
            found = read_text(Text(raw, 0, len(raw)))
        except FileFormatError as error:
            found = [Block([], fault=FileFormatError(f"in sheet {name!r}, {error}"))]
        blocks += named(found, name)
    return blocks


def _sheets(file: Path) -> dict[str, tuple[str, int]]:
    most_cells = most_unpacked(file.stat().st_size) // _CELL_BYTES
    memory = 2**27 + 4 * _CELL_BYTES * most_cells
    try:
        return dict(isolated(spell_sheets, str(file), most_cells, memory=memory))
    except CrashError as error:
        raise FileFormatError(
            f"its sheets span over {most_cells:,} cells, which is the limit for a file of its "
            "size. Look for a stray cell far from the table (Ctrl+End goes there), or save the "
            "table as CSV"
        ) from error
    except RuntimeError as error:
        if "password" not in str(error).casefold():
            raise
        raise FileFormatError("it has a password. Save it without one") from error

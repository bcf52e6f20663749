"""Spelling a workbook's sheets as text. This is run `isolated`, so it imports nothing of ours."""

from datetime import date, datetime, time, timedelta
from pathlib import Path


def spell_sheets(path: str, most_cells: int) -> dict[str, tuple[str, int]]:
    """Return each sheet's text, with tabs between cells, and its count of rows with a number."""
    from python_calamine import CalamineWorkbook

    with Path(path).open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    sheets = {}
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        last_row, last_column = sheet.end or (0, 0)
        most_cells -= (last_row + 1) * (last_column + 1)
        if most_cells < 0:
            raise MemoryError
        rows = sheet.to_python(skip_empty_area=False)
        text = "".join(
            "\t".join(["" if x == "" else _spell(x) for x in row]) + "\t\n" for row in rows
        )
        sheets[name] = text, sum(not {float, int}.isdisjoint(map(type, row)) for row in rows)
    return sheets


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

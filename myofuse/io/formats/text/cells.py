"""How a table separates its cells and spells its numbers and times."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from myofuse.io.formats.contents import DAY
from myofuse.signals.errors import FileFormatError

SPACES = " "
"""The delimiter that stands for any run of spaces and tabs."""
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
# The words that pandas takes as missing, so that a cell means the same whichever way it is read.
_MISSING = "|nan|-nan|na|n/a|#n/a|#n/a n/a|#na|<na>|null|none|1.#ind|-1.#ind|1.#qnan|-1.#qnan"
_WORDS = dict.fromkeys(_MISSING.split("|"), math.nan) | {"true": 1.0, "false": 0.0}
_WORDS |= {"nan(ind)": math.nan, "-nan(ind)": math.nan}  # as programs built on Windows print it
_GROUPING = "\xa0\u202f\u2009'’"
_PLAIN = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d++(?:[{mark}]\d*+)?|[{mark}]\d++)(?:e[+-]?\d++)?|inf(?:inity)?)",
        re.IGNORECASE | re.ASCII,
    )
    for mark in ".,"
}
# A point or comma groups thousands only where the decimal mark follows it: 1,234 could be either.
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}(?:(?:[{other}]\d{{3}})+[{mark}]\d+|(?:[{_GROUPING}]\d{{3}})+(?:[{mark}]\d+)?)"
    )
    for mark, other in (".,", ",.")
}
_CLOCK = re.compile(
    r"(?:(\d{4})[-/](\d\d?)[-/](\d\d?)[T _]+|0 days |\w{1,9}[-/. ]\w{1,9}[-/., ] ?\d{2,4},? +)?"
    r"(?:(\d{1,3}):)?(\d\d?):(\d\d)(?:[.,](\d{1,30})|:(\d{3}))? ?(?:([AP])M|Z|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Notation:
    """A table's delimiter and decimal mark."""

    delimiter: str = ","
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        """Return the cells of a line, unquoted and stripped, without the empty ones at its end."""
        if '"' in line:
            line = " ".join(line.split()) if self.delimiter == SPACES else line
            try:
                cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise FileFormatError(
                    f"it has a quotation mark that never closes ({error})"
                ) from error
        else:
            cells = line.split() if self.delimiter == SPACES else line.split(self.delimiter)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def number(self, cell: str) -> float | None:
        """Return a cell's number, NaN if it is empty or says so, and None if it is text."""
        cell = cell.replace("−", "-")
        if _PLAIN[self.decimal].fullmatch(cell):
            return float(cell.replace(",", "."))
        if _GROUPED[self.decimal].fullmatch(cell):
            return float(re.sub(rf"[^-\d{self.decimal}]", "", cell).replace(",", "."))
        return _WORDS.get(cell.lower())


def any_number(cell: str) -> float | None:
    """Return the finite number in a cell with either decimal mark, or None."""
    for mark in ".,":
        if (number := Notation(decimal=mark).number(cell)) is not None and math.isfinite(number):
            return number
    return None


def clock_time(cell: str) -> float | None:
    """Return the seconds in a time such as ``14:03:07.250``, or None.

    Durations as MATLAB and pandas write them, ``0.25 sec`` and ``0 days 00:00:01``, are times too.
    A date counts if it starts with the year. Any other could be day or month first, and is ignored.
    """
    if cell.endswith(" sec"):
        return any_number(cell.removesuffix(" sec"))
    found = _CLOCK.fullmatch(cell) if ":" in cell else None
    if found is None:
        return None
    year, month, day, hours, minutes, seconds, fraction, milliseconds, half = found.groups()
    try:
        days = (date(int(year), int(month), int(day)) - date(1970, 1, 1)).days if year else 0
    except ValueError:
        return None
    hour = int(hours or 0) % 12 + 12 * (half.upper() == "P") if half else int(hours or 0)
    whole = days * DAY + hour * 3600 + int(minutes) * 60 + int(seconds)
    return whole + float(f"0.{fraction or milliseconds or 0}")


def could_be_grouped(cell: str) -> bool:
    """Whether a cell's only mark, as in ``32.940``, could be a decimal one or group thousands."""
    return re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", cell) is not None


def is_value(cell: str) -> bool:
    """Whether a cell holds a finite number or a time."""
    return any_number(cell) is not None or clock_time(cell) is not None


def delimiter_after(key: str, line: str) -> str:
    """Return the delimiter that follows a known word of a header."""
    found = re.search(rf'{key}[ "]*([\t;,])', line, re.IGNORECASE)
    return found[1] if found else "\t"


def sniff(lines: Sequence[str]) -> Notation:
    """Return the notation under which the most digits of the last `lines` fall into numbers."""
    rows = [line for line in lines if re.search(r"\d", line)]
    rows = rows[len(rows) // 2 :][-20:]

    def digits_read(delimiter: str) -> int:
        cells = (cell for row in rows for cell in Notation(delimiter).split(row)[:40])
        return sum(len(re.sub(r"\D", "", cell)) for cell in cells if is_value(cell))

    present = [d for d in _DELIMITERS if 2 * sum(d in row for row in rows) >= max(len(rows), 1)]
    delimiter = max([*present, ","], key=digits_read)
    cells = [cell for row in rows for cell in Notation(delimiter).split(row)]
    telling = [cell for cell in cells if not could_be_grouped(cell)]

    def numbers_read(mark: str) -> list[int]:
        number = Notation(decimal=mark).number
        voters = [telling] if delimiter == "," else [telling, cells]
        return [sum(number(cell) is not None for cell in some) for some in voters]

    return Notation(delimiter, max(".,", key=numbers_read))

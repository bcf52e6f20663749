"""The one table parser: rows of cells to columns of numbers.

pandas splits each stretch of rows and converts the columns that it can. Other cells are read one
by one, which is slow but knows more spellings, and can name the line and column of a fault.
"""

import io
import math
import re
from collections import deque
from collections.abc import Container, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myofuse.io.formats.contents import THREADS, limit_bytes, limit_channels
from myofuse.io.formats.labels import names_time
from myofuse.io.formats.text.cells import SPACES, Notation, clock_time, could_be_grouped, is_value
from myofuse.io.formats.text.lines import Text, is_blank
from myofuse.signals.arrays import Array
from myofuse.signals.errors import FileFormatError
from myofuse.signals.units import is_unit

_PIECE_BYTES = 2**22
_MISSPELT_NUMBER = re.compile(
    r"(?!\d+\.\d+\.\d+$)[(+-]?\d[\d.,' ]*+(?:[eE][+-]?\d+)?[)-]? ?(.*)", re.DOTALL
)


@dataclass(frozen=True)
class _Rows:
    """A stretch of a table: for each column floats or cells, and each row's line within `text`.

    Attributes
    ----------
    strays : dict of int to list of str
        By line, all the cells of each row that has a note beyond the last column.
    """

    text: Text
    lines: Sequence[int] | NDArray[np.intp]
    columns: list[Array | list[str]]
    strays: dict[int, list[str]] = field(default_factory=dict)


@dataclass(eq=False)
class Column:
    """A column as it is gathered. One with more words than numbers is text.

    Attributes
    ----------
    first_word : tuple of int and str, optional
        The line and content of the first cell that is neither empty nor a number or time.
    """

    name: str
    is_clock: bool = False
    numbers: int = 0
    words: int = 0
    first_word: tuple[int, str] | None = None
    _store: Array = field(default_factory=lambda: np.empty(0))
    _length: int = 0

    @property
    def values(self) -> Array:
        """The column's numbers, with NaN for any other cell."""
        return self._store[: self._length]

    @property
    def is_numeric(self) -> bool:
        """Whether a word in it is a slip. One with no name and next to no cells is for notes."""
        is_margin = not self.name and 10 * (self.numbers + self.words) < self._length
        return self.numbers >= self.words and not is_margin

    def add(self, cells: Array | list[str], rows: _Rows, notation: Notation, room: int) -> None:
        """Append this column's part of `rows`, making `room` for all if it does not fit."""
        values = self._convert(cells, rows, notation) if isinstance(cells, list) else cells
        if self._length + len(values) > len(self._store):
            earlier = self.values
            self._store = np.empty(room)
            self._store[: self._length] = earlier
        self._store[self._length : self._length + len(values)] = values
        self._length += len(values)
        self.numbers += len(values) - int(np.count_nonzero(np.isnan(values)))

    def _convert(self, cells: list[str], rows: _Rows, notation: Notation) -> Array:
        known = {cell: notation.number(cell.strip()) for cell in set(cells)}
        numeric = self.numbers or any(n is not None and math.isfinite(n) for n in known.values())
        # Among numbers, 1:30 is a slip, unless the column is one of times that pass a minute.
        if self.is_clock or not numeric or names_time(self.name):
            for cell in [cell for cell, number in known.items() if number is None]:
                known[cell] = clock_time(cell.strip())
                self.is_clock |= known[cell] is not None
        words = [row for row, cell in enumerate(cells) if known[cell] is None]
        if words and self.first_word is None:
            self.first_word = rows.text.line + int(rows.lines[words[0]]), cells[words[0]].strip()
        misspelt = sum(_is_misspelt_number(cells[row].strip()) for row in words)
        self.numbers += misspelt
        self.words += len(words) - misspelt
        return np.array([known[cell] for cell in cells], dtype=np.float64)


def parse(
    text: Text,
    notation: Notation,
    names: Sequence[str],
    *,
    remarks: bool = False,
    unchecked: Container[int] = (),
) -> tuple[list[Column], list[str]]:
    """Read the rows of `text` into a column for each of `names`. Blank rows are skipped.

    With `remarks`, cells beyond the named columns are ignored. Without, they are returned as well
    if they are notes, and are an error if they could have been pushed out of the table.
    The `unchecked` columns may mix words and numbers.
    """
    limit_channels(len(names))
    notation = _with_decimal_mark(text, notation)
    columns = [Column(name) for name in names]
    count = 0
    strays: list[str] = []
    for rows in _stretches(text, notation, len(names), remarks):
        count += len(rows.lines)
        likely = count * (text.stop - text.start) / (rows.text.stop - text.start)
        limit_bytes(8 * len(names) * count, "needs")
        room = min(math.ceil(1.1 * likely), 64 * count)
        for column, cells in zip(columns, rows.columns, strict=True):
            column.add(cells, rows, notation, room)
        _refuse_words(columns, notation, unchecked)
        for number, row in rows.strays.items():
            # Many numbers beside the table are a column that lacks its name.
            strays += filter(None, row[len(names) :])
            is_pushed = columns[-1].words and row[len(names) - 1] and row[len(names)]
            if is_pushed or (is_value(row[-1]) and len(strays) > max(count / 10, 2)):
                raise _too_wide(rows.text.line + number, row, len(names), notation)
    return columns, strays


def _with_decimal_mark(text: Text, notation: Notation) -> Notation:
    """Look further for the mark if the rows that were sniffed held only whole numbers."""
    if notation.delimiter == "," or notation.decimal == ",":
        return notation
    comma, point = (text.data.find(mark, text.start, text.stop) >= 0 for mark in (b",", b"."))
    return replace(notation, decimal=",") if comma and not point else notation


def _stretches(text: Text, notation: Notation, width: int, remarks: bool) -> Iterator[_Rows]:
    """Yield the table piece by piece. pandas releases the GIL, so pieces are split side by side."""
    # However short its rows are, a piece must not unpack to more than about a gigabyte.
    pieces = text.pieces(min(_PIECE_BYTES, 2**28 // max(width, 1)))
    split = partial(_split_with_pandas, notation=notation, width=width, remarks=remarks)
    with ThreadPoolExecutor(THREADS) as pool:
        started = ((piece, pool.submit(split, piece)) for piece in pieces)
        ahead = deque(islice(started, THREADS))  # no thread waits, and few results pile up
        while ahead:
            ahead.extend(islice(started, 1))
            piece, rows = ahead.popleft()
            yield rows.result() or _split_by_line(piece, notation, width, remarks)


def _split_with_pandas(piece: Text, notation: Notation, width: int, remarks: bool) -> _Rows | None:
    """Return the rows of `piece`, or None if they are too irregular for pandas."""
    import pandas as pd

    opening = piece.data[piece.start : min(piece.start + 2**16, piece.stop)]
    by_spaces = notation.delimiter == SPACES
    delimiters = 0 if by_spaces else opening.split(b"\n", 1)[0].count(notation.delimiter.encode())
    spare = min(max(delimiters + 1 - width, 0), width + 256) + remarks
    # pandas takes its width from the first row, and would drop what is too much in that one.
    ruler = notation.delimiter.join([f"0{notation.decimal}0"] * (width + spare))
    if notation.decimal == notation.delimiter:
        ruler = ruler.replace("0,0", '"0,0"')
    raw = b"".join([f"{ruler}\n".encode(), memoryview(piece.data)[piece.start : piece.stop]])
    try:
        frame = pd.read_csv(
            io.BytesIO(raw),
            sep=r"\s+" if by_spaces else notation.delimiter,
            decimal=notation.decimal,
            header=None,
            skipinitialspace=b" " in opening,
            skip_blank_lines=False,
            low_memory=False,
        )
    except ValueError:
        return None
    arrays: list[Any] = [column.to_numpy()[1:] for _, column in frame.items()]
    if b'"' in raw and len(frame) != raw.count(b"\n") + (not raw.endswith(b"\n")):
        return None  # a quotation mark has swallowed a line end
    if not remarks and not all(pd.isna(array).all() for array in arrays[width:]):
        return None
    kept = np.arange(len(frame) - 1)
    if arrays[0].dtype.kind != "f" and re.search(rb"\n(?:# |[ \t]+[,;\r\n])", raw):
        return None  # a comment, or a blank row of spaces
    if pd.isna(arrays[0]).any():
        empty = np.flatnonzero(np.all([pd.isna(array) for array in arrays], axis=0))
        lines = raw.split(b"\n")[1:] if len(empty) else []
        kept = np.delete(kept, [row for row in empty if is_blank(lines[row].decode())])
        arrays = [array[kept] for array in arrays]
    cells = [a if a.dtype.kind == "f" else list(map(str, a)) for a in arrays[:width]]
    return _Rows(piece, kept, cells)


def _split_by_line(piece: Text, notation: Notation, width: int, remarks: bool) -> _Rows:
    rows = {
        number: notation.split(line)
        for number, line in enumerate(piece.lines())
        if not is_blank(line) and not line.startswith("# ")
    }
    strays = {} if remarks else {number: row for number, row in rows.items() if len(row) > width}
    for number, row in strays.items():
        if not any(row[:width]):
            del rows[number]
        elif is_value(row[width]):
            raise _too_wide(piece.line + number, row, width, notation)
    padded = [row + [""] * (width - len(row)) for row in rows.values()]
    columns: list[Array | list[str]] = [[row[index] for row in padded] for index in range(width)]
    return _Rows(piece, list(rows), columns, strays)


def _too_wide(line: int, row: list[str], width: int, notation: Notation) -> FileFormatError:
    return FileFormatError(
        f"line {line} has {len(row)} cells, but the table has {width} "
        f"column{'s' * (width > 1)}. Name every column, and check that "
        f"{notation.delimiter!r} stands only between cells, never within a number"
    )


def _is_misspelt_number(word: str) -> bool:
    """Whether a cell is meant as a number, as (0.5) and 12 N are, and dates and labels are not."""
    found = _MISSPELT_NUMBER.fullmatch(word)
    return found is not None and (not found[1] or is_unit(found[1]))


def _refuse_words(columns: list[Column], notation: Notation, unchecked: Container[int]) -> None:
    faults = [
        (column.first_word, index)
        for index, column in enumerate(columns)
        if column.first_word and column.is_numeric and index not in unchecked
    ]
    if faults:
        (line, cell), index = min(faults)
        name = f" ({columns[index].name!r})" if columns[index].name else ""
        advice = (
            "If that mark groups thousands, save the file without grouping"
            if could_be_grouped(cell)
            else "Correct it, or empty the cell"
        )
        raise FileFormatError(
            f"line {line}, column {index + 1}{name} holds {cell[:60]!r}, which is not a number "
            f"like -1234{notation.decimal}5. {advice}"
        )

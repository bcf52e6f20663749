"""Any delimited table: finding its header among the titles, units and notes above the numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile, zip_longest

from myofuse.io.formats.contents import Alert, Block, limit_channels, listed
from myofuse.io.formats.labels import names_time, split_brackets
from myofuse.io.formats.text.cells import SPACES, Notation, any_number, is_value, sniff
from myofuse.io.formats.text.columns import Heading, read_table, split_at_restarts
from myofuse.io.formats.text.lines import Text, is_blank
from myofuse.io.tables import unguarded
from myofuse.signals.errors import FileFormatError
from myofuse.signals.units import is_unit

MAX_HEADER_LINES = 1000
_RUN = 5  # rows of numbers in a row, which no header has
_ROW_OF_NUMBERS = re.compile(
    r'[ \t,;"]*+(?:[-+−]|\((?=\d+[.,]\d+\)))?\.?\d(?!.*\d ?(?:Hz|s)\b)(?! ?(?:Hz|s)\b)',
    re.IGNORECASE,
)
_STATED_RATE = re.compile(
    r"(?:^\W{0,4}(?:frequency|rate)|\b(?:fs|sampl(?:e|ing)[ _]?(?:rate|frequency|freq))"
    r"|\b(?:acquisition|measurement|recording)[ _]?(?:rate|frequency)"
    r"|\b(?:update|output(?:[ _]?data)?|export[ _]?frame|logging|scan)[ _]?rate)"
    r"[ _]?(?:[(\[]?(?:in )?(k?)Hz[)\]]?)?[\s\"':=,;]{1,8}"
    r"(?!\d{1,3},\d{3}\b)(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?) ?(k?)",
    re.IGNORECASE,
)

_COMMENT = re.compile(r"(?:#+|%|//)\s+|#(?=[^\W\d])")
_NAMES_KEY = r"labels?|(?:channel|column|signal)s|(?:channel |column |signal )?names?"
# Shimmer has a row of these between the names and the units.
_CALIBRATION = re.compile(r"(?:\W*(?:CAL|UNCAL|RAW)\b){2}")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")


@dataclass(frozen=True)
class Layout:
    """A table's notation, what its header says, and the rows of numbers below."""

    notation: Notation
    headings: list[Heading]
    body: Text
    header_line: str
    notes: list[str]


def read_delimited(text: Text) -> list[Block]:
    """Read a table of no known make. A repeated header or a restart of time begins a block."""
    layout = find_layout(text)
    body, notes = _without_footer(layout)
    try:
        blocks = [read_table(body, layout.notation, layout.headings)]
    except FileFormatError:
        first, *later = body.split(re.escape(layout.header_line.encode()) + b"\r?\n")
        if not (layout.header_line and later):
            raise
        parts = [first, *(find_layout(part).body for part in later)]
        blocks = [read_table(part, layout.notation, layout.headings) for part in parts]
    blocks[0].notes += layout.notes + _doubt_about_rows(layout)
    blocks[-1].notes += notes
    return [run for block in blocks for run in split_at_restarts(block)]


def find_layout(text: Text) -> Layout:
    """Find where the numbers start, and read the header above them."""
    lines = text.head(MAX_HEADER_LINES + 40)
    notation = sniff(lines)
    rows = _Rows(lines, notation)
    first = rows.first_of_numbers()
    names_at, units_at = rows.header_above(first)
    if names_at is None:
        top = first = rows.with_faulty_rows_above(first)
        header = ""
        names = [""] * rows.width
        units = []
        groups = []
    else:
        header = lines[names_at]
        top = lines.index(header)  # the long run may belong to a later block
        below = range(top + 1 + (units_at or names_at) - names_at, first)
        first = next((i for i in below if _is_samples(notation.split(lines[i]))), first)
        names = _names(header, notation, rows.width)
        units = [] if units_at is None else _units(notation.split(lines[units_at]))
        groups = (
            notation.split(lines[top - 1]) if top and not _COMMENT.match(lines[top - 1]) else []
        )
        groups = groups if len(groups) > 1 and not any(map(is_value, groups)) else []
    if groups and not units and all(map(is_unit, filter(None, _units(groups)))):
        units = _units(groups)
        groups = []
    details = [line for line in lines[:first] if line != header]
    if not any(map(names_time, names)):  # a line that says it has the names beats one that may
        candidates = details if not header or _COMMENT.match(header) else lines[top + 1 : first]
        names = _keyed(candidates, _NAMES_KEY, notation, len(names)) or names
    units = units or _keyed(details, "units?", notation, len(names))
    rate = stated_rate(details)
    width = len(names)
    described = zip_longest(
        names, units[:width], groups[:width], spread(groups, width), fillvalue=""
    )
    headings = [Heading(name or above, unit, rate, group=g) for name, unit, above, g in described]
    notes = _about_header(text, rows, top, names, groups)
    return Layout(notation, headings, text.after(first), header, notes)


def _about_header(
    text: Text, rows: "_Rows", top: int, names: list[str], groups: list[str]
) -> list[str]:
    """Say what is not used of the lines above `top`."""
    notes: list[str] = []
    skipped = sum(not words and values > 1 for values, words in map(rows.count, range(top)))
    if skipped > 2:
        notes.append(Alert(f"{skipped} rows of numbers above line {text.line + top} are left out."))
    if top and not any(names):
        notes.append("No line above the table names every column, so the columns are numbered.")
    elif 2 * len(groups) > len(set(names)) == len(names):
        notes.append(f"The row above the names is not used: {listed(filter(None, groups))}.")
    return notes


def header_and_body(text: Text) -> tuple[list[str], Text, Notation]:
    """Cut at the first line that starts with a number. Blank header lines are dropped."""
    lines = text.head(MAX_HEADER_LINES)
    count = len(list(takewhile(lambda line: not _ROW_OF_NUMBERS.match(line), lines)))
    notation = sniff(text.after(count).head(200))
    # A row whose first cell is NaN or a slip is not part of the header.
    for index in reversed([i for i in range(count) if not is_blank(lines[i])]):
        first, second, *_ = [*notation.split(lines[index]), "", ""]
        if not (is_value(second) or (first and notation.number(first) is not None)):
            break
        count = index
    header = [line.replace("\xa0", " ") for line in lines[:count] if not is_blank(line)]
    return header, text.after(count), notation


def spread(groups: Sequence[str], width: int) -> list[str]:
    """Repeat each name of a row, such as a sensor's, over the empty cells that follow it."""
    names = [*groups, *[""] * width][:width]
    for index in range(1, width):
        names[index] = names[index] or names[index - 1]
    return names


class _Rows:
    """The first lines of a file, judged by the columns in which its last ones have numbers."""

    def __init__(self, lines: list[str], notation: Notation) -> None:
        self._lines = lines
        self._notation = notation
        self._filled = [i for i, line in enumerate(lines) if not is_blank(line)]
        numeric = []
        for i in reversed(self._filled):
            cells = notation.split(lines[i])
            limit_channels(len(cells))
            numeric += [cells] * any(map(is_value, cells))
            if len(numeric) == 40:
                break
        if not numeric:
            raise FileFormatError("it has no rows of numbers" if self._filled else "it is empty")
        last = numeric[: (len(numeric) + 1) // 2]
        votes = Counter[int]()
        for cells in last:
            votes.update(
                {i: 1 if is_value(c) else -1 for i, c in enumerate(cells) if not self._is_void(c)}
            )
        self._columns = {i for i, count in votes.items() if count >= 0}
        self.width = Counter(map(len, last)).most_common(1)[0][0]

    def _is_void(self, cell: str) -> bool:
        return self._notation.number(cell) is not None and not is_value(cell)

    def count(self, index: int) -> tuple[int, int]:
        """Return how many values and how many words a line has in the columns of numbers."""
        cells = self._notation.split(self._lines[index])
        kinds = [
            is_value(c) for i, c in enumerate(cells) if i in self._columns and not self._is_void(c)
        ]
        return sum(kinds), len(kinds) - sum(kinds)

    def first_of_numbers(self) -> int:
        """Return the line at which the first long run of numbers starts, else the longest."""
        run = list[int]()
        longest = list[int]()
        for index in self._filled:
            run = [] if self.count(index)[1] or self._counts_columns(index) else [*run, index]
            longest = run if len(run) >= len(longest) else longest
            if len(run) == _RUN:
                break
        return longest[0] if longest else self._filled[-1]

    def header_above(self, first: int) -> tuple[int | None, int | None]:
        """Return the lines of the names and of the units, each None if there is none."""
        above = [i for i in self._filled if i < first][::-1][: 4 * _RUN]
        above = [i for i in above if not _CALIBRATION.match(self._lines[i])]
        for index, higher in zip_longest(above, above[1:]):
            cells = self._notation.split(self._lines[index])
            if _are_units(cells) and higher is not None and self._is_names(higher):
                return higher, index
            if self._is_names(index):
                return index, None
        return None, None

    def with_faulty_rows_above(self, first: int) -> int:
        """Move `first` up over rows that are numbers but for a slip, so that it is reported."""
        for index in reversed([i for i in self._filled if i < first]):
            values, words = self.count(index)
            full = len(self._notation.split(self._lines[index])) >= self.width
            if values < words or not full or _STATED_RATE.search(self._lines[index]):
                break
            first = index
        return first

    def _is_names(self, index: int) -> bool:
        line = self._lines[index]
        names = _names(line, self._notation, self.width)
        timed = any(names_time(name) for name in names if name and not is_value(name))
        if (_STATED_RATE.search(line) and not timed) or not re.search(r"[^\W_]", line):
            return False
        if self._is_prose(line, names) or _SPREADSHEET_ERROR.fullmatch(line.strip()):
            return False
        values = sum(map(is_value, names))
        words = sum(bool(n) and not is_value(n) for n in names)
        if values:
            labelled = timed or self.count(index)[1] > values
            return self._counts_columns(index) or (labelled and len(names) >= self.width)
        is_sentence = self._notation.delimiter == SPACES and words > self.width
        return 2 * words >= len(self._columns) + (self.width > 2) and not is_sentence

    def _is_prose(self, line: str, names: list[str]) -> bool:
        """Whether a line is a title or remark, which its delimiters at most happen to divide."""
        longest = max(len(name.split()) for name in names or [""])
        if _COMMENT.match(line.lstrip(' "')):
            is_detail = re.match(r"[^:=,;\t|]*(?::=|[:=]\s)", line) and not names_time(names[0])
            is_long = longest > 4 or (
                self._notation.delimiter == SPACES and len(names) > self.width
            )
            return bool(is_detail) or is_long or len(names) < len(self._columns)
        if len(names) > 1 or self.width == 1:
            return False
        # One name above 0,5 and 1,25 more likely heads numbers with a decimal comma.
        return (
            self._notation.delimiter != "," or longest > 3 or "." in self._lines[self._filled[-1]]
        )

    def _counts_columns(self, index: int) -> bool:
        """Whether a line numbers the columns, as 0,1,2 above decimals or Frame,1,2,3 do."""
        cells = self._notation.split(self._lines[index])
        labelled = bool(cells) and not is_value(cells[0])
        numbers = cells[labelled:]
        counting = len(numbers) >= 2 and any(
            numbers == [str(n) for n in range(start, start + len(numbers))] for start in (0, 1)
        )
        if not counting or labelled:
            return counting and (bool(cells[0]) or index == self._filled[0])
        below = self._notation.split("".join(self._lines[index + 1 : index + 2]))
        decimals = len(below) == len(cells) and all(self._notation.decimal in c for c in below)
        return index == self._filled[0] and decimals


def _names(line: str, notation: Notation, width: int) -> list[str]:
    """Split a line of names, which people often separate otherwise than the numbers."""
    line = line[found.end() :] if (found := _COMMENT.match(line)) else line
    names = notation.split(line)
    if len(names) != width and (len(names) == 1 or notation.delimiter == SPACES):
        patterns = ("\t", ",", r"\s{2,}", r"\s+(?![\s(\[])")
        tries = (re.split(pattern, line.strip()) for pattern in patterns)
        names = next(([n.strip() for n in cells] for cells in tries if len(cells) == width), names)
    return list(map(unguarded, names))


def _is_samples(cells: list[str]) -> bool:
    """Whether a row below the names is meant as samples, so that a slip in it is reported."""
    return any(is_value(cell) or _SPREADSHEET_ERROR.fullmatch(cell) for cell in cells)


def _keyed(lines: Sequence[str], key: str, notation: Notation, width: int) -> list[str]:
    """Return a cell for each column from a line such as ``# Labels:= EMG, force``, if any."""
    for line in (line.replace('"', "") for line in lines):
        if found := re.match(rf"[#%/\s]*(?:{key})\s?(?::=|[:=])\s*(.+)", line, re.IGNORECASE):
            cells = _names(found[1], notation, width)
            # One name above one column is more often the subject's.
            is_list = width > 1 or not re.match(r"\W*name", line, re.IGNORECASE)
            if is_list and len(cells) == width and not any(map(is_value, cells)):
                return cells
    return []


def _units(cells: list[str]) -> list[str]:
    bare = [split_brackets(cell)[1] if cell[:1] in "([" else cell for cell in cells]
    return ["" if cell in ("-", "–") else cell for cell in bare]


def _are_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    others = [c for c in filled if is_value(c) or not (c[0] in "([-–" or is_unit(c))]
    mostly = 2 * len(others) <= len(filled) > 0
    return mostly and not any(is_value(c) or c.casefold() == "time" for c in others)


def stated_rate(lines: Sequence[str]) -> float | None:
    """Return the rate that lines above a table give, as in ``Sampling rate: 2 kHz``."""
    found = list(filter(None, map(_STATED_RATE.search, lines)))
    # Beside a sampling rate, the likes of an update rate are a display's.
    found = [m for m in found if re.match("(?i)fs|sampl", m[0])] or found
    rates = {(any_number(m[2]) or 0.0) * (1000 if m[1] or m[3] else 1) for m in found} - {0.0}
    return rates.pop() if len(rates) == 1 else None


def _doubt_about_rows(layout: Layout) -> list[str]:
    """Warn if a table without names is so wide and short that its rows may be the channels."""
    width = len(layout.headings)
    if layout.header_line or width < 100 or len(layout.body.head(width)) > width / 2:
        return []
    return [
        Alert(
            f"The table has {width} columns and few rows. Each column is read as a channel; "
            "if the rows are the channels, transpose it so that time runs down."
        )
    ]


def _without_footer(layout: Layout) -> tuple[Text, list[str]]:
    """Drop closing words, and a last row that was cut short."""
    body = layout.body
    split = layout.notation.split
    delimiter = layout.notation.delimiter
    rest, last = body.without_last_line()
    before = split(rest.without_last_line()[1])
    unfinished = body.data[body.stop - 1 : body.stop] not in b"\n" + delimiter.encode()
    if unfinished and re.search(r"\d", last) and len(split(last)) < len(before):
        return rest, [Alert("The last row is cut short, and is left out. The file may be too.")]
    notes = []
    for _ in range(_RUN):
        rest, last = body.without_last_line()
        cells = split(last)
        if len(cells) >= len(layout.headings) or re.search(r"\d", last) or len(cells) > 1:
            break
        if cells and layout.notation.number(cells[0]) is not None:
            break
        body = rest
        notes += [f"The closing line {last[:60]!r} is left out."] * (not is_blank(last))
    return body, notes

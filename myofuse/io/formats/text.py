"""Text files in any encoding and with any line ends, as stretches of numbered lines."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from mmap import ACCESS_READ, mmap
from pathlib import Path

import numpy as np

from myofuse.io.formats.contents import Alert
from myofuse.signals.errors import FileFormatError, InvalidValueError

MAX_LINE_BYTES = 2**22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DOS_END = b"\x1a"
_BLANK = ' \r\t,;|"\xa0'


@dataclass(frozen=True)
class Text:
    """A stretch of whole lines. It points into the file's UTF-8 bytes and copies nothing.

    Attributes
    ----------
    start, stop : int
        Offsets into `data`.
    """

    data: bytes | mmap
    start: int
    stop: int

    @property
    def line(self) -> int:
        """The number in the file, from 1, of the first line. Counting is slow: it is for errors."""
        return self.data[: self.start].count(b"\n") + 1

    def lines(self) -> Iterator[str]:
        """Yield each line, without its end."""
        for piece in self.pieces(0):
            yield piece.data[piece.start : piece.stop].decode().rstrip("\r\n")

    def head(self, count: int) -> list[str]:
        """Return the first `count` lines."""
        return list(islice(self.lines(), count))

    def pieces(self, size: int) -> Iterator[Text]:
        """Yield stretches of about `size` bytes; 0 gives single lines."""
        start = self.start
        while start < self.stop:
            stop = self.data.find(b"\n", start + size, self.stop) + 1 or self.stop
            if stop - start > size + MAX_LINE_BYTES:
                raise FileFormatError(
                    f"it has a line of over {MAX_LINE_BYTES:,} bytes, which is the limit. "
                    "If its rows are channels, transpose it so that time runs down"
                )
            yield Text(self.data, start, stop)
            start = stop

    def after(self, count: int) -> Text:
        """Return what follows the first `count` lines."""
        skipped = list(islice(self.pieces(0), count))
        return replace(self, start=skipped[-1].stop) if skipped else self

    def split(self, pattern: bytes) -> list[Text]:
        """Cut before each line that starts with `pattern`. The first part is what precedes them."""
        cuts = [self.start] if re.compile(pattern).match(self.data, self.start, self.stop) else []
        found = re.compile(b"\n(?:" + pattern + b")").finditer(self.data, self.start, self.stop)
        bounds = [self.start, *cuts, *(match.start() + 1 for match in found), self.stop]
        return [Text(self.data, start, stop) for start, stop in pairwise(bounds)]

    def without_last_line(self) -> tuple[Text, str]:
        """Return all but the last line, and that line."""
        cut = max(self.data.rfind(b"\n", self.start, self.stop - 1) + 1, self.start)
        return replace(self, stop=cut), self.data[cut : self.stop].decode().rstrip("\r\n")


def is_blank(line: str) -> bool:
    """Whether a line holds nothing but spaces and separators."""
    return not line.strip(_BLANK)


@contextmanager
def opened(file: Path, encoding: str | None) -> Iterator[tuple[Text, list[str]]]:
    """Give a file's text and any note on its encoding. Plain ASCII is mapped, not copied."""
    with file.open("rb") as stream:
        mapped = None
        with suppress(OSError, ValueError):  # an empty file, or a drive that cannot map
            mapped = mmap(stream.fileno(), 0, access=ACCESS_READ)
        with mapped or nullcontext():
            if mapped and not encoding and _is_plain(mapped):
                yield Text(mapped, 0, len(mapped)), []
            else:
                yield _decode(stream.read(), encoding)


def _is_plain(data: mmap) -> bool:
    """Whether `_decode` would leave these bytes as they are."""
    is_ascii = np.frombuffer(data, dtype=np.int8).min() > 0  # and has no zero byte
    return bool(is_ascii) and data[-1:] != _DOS_END and not _has_lone_return(data)


def _has_lone_return(data: bytes | mmap) -> bool:
    """Whether a line ends otherwise than on Unix or Windows."""
    return data.find(b"\r") >= 0 and re.search(rb"\r(?!\n)", data) is not None


def _decode(raw: bytes, encoding: str | None) -> tuple[Text, list[str]]:
    """Turn bytes into UTF-8 text. A byte-order mark overrules `encoding`."""
    notes: list[str] = []
    named = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding) or _wide(raw)
    if named:
        raw = _recode(raw, named)
    elif not raw.isascii() and not _is_utf8(raw):
        # Western text has an accent or a µ here and there; other scripts have them in runs.
        if re.search(rb"[\x80-\xff]{3}", raw[:65536]):
            notes.append(
                Alert(
                    "The text is not Unicode, and is read as Western European. If names look "
                    "wrong, give its code page, such as cp1251, with encoding=... or --encoding."
                )
            )
        raw = raw.decode("cp1252", errors="replace").encode()
    if _has_lone_return(raw):
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    raw = raw.removesuffix(_DOS_END)
    if (zero := raw.find(b"\0")) >= 0:
        line = raw.count(b"\n", 0, zero) + 1
        raise FileFormatError(
            f"it is not text (line {line} has a zero byte), nor a MAT, C3D, EDF, BDF, Excel, npz, "
            "TDMS, Biopac or WFDB file. If it is not damaged, export it in one of these or as CSV"
        )
    return Text(raw, 0, len(raw)), notes


def _wide(raw: bytes) -> str | None:
    """Recognise UTF-16 without a mark: every other byte of digits and separators is zero."""
    even, odd = raw[:4096:2], raw[1:4096:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > 0.9 * len(high) and 0 not in low and 10 in low:
            return name
    return None


def _recode(raw: bytes, encoding: str) -> bytes:
    try:
        return raw.decode(encoding).encode()
    except LookupError as error:
        raise InvalidValueError(
            f"There is no text encoding {encoding!r}. Try one such as cp1250, cp1251 or gbk."
        ) from error
    except UnicodeError as error:
        raise FileFormatError(f"it is not valid {encoding} text ({error})") from error


def _is_utf8(raw: bytes) -> bool:
    try:
        raw.decode()
    except UnicodeDecodeError:
        return False
    return True

"""Text files as stretches of numbered lines."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from mmap import ACCESS_READ, mmap
from pathlib import Path

from myofuse.io.decoding import as_utf8, is_plain
from myofuse.io.formats.contents import Alert
from myofuse.signals.errors import FileFormatError

MAX_LINE_BYTES = 2**22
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
            if mapped and not encoding and is_plain(mapped):
                yield Text(mapped, 0, len(mapped)), []
            else:
                yield decoded(stream.read(), encoding)


def decoded(raw: bytes, encoding: str | None) -> tuple[Text, list[str]]:
    """Return the text in `raw`, and any note on its encoding."""
    data, is_doubtful = as_utf8(raw, encoding)
    if (zero := data.find(b"\0")) >= 0:
        line = data.count(b"\n", 0, zero) + 1
        raise FileFormatError(
            f"it is not text (line {line} has a zero byte), nor in a binary format that myofuse "
            "knows. If it is not damaged, export it as CSV, MAT, C3D or EDF"
        )
    doubt = Alert(
        "The text is not Unicode, and is read as Western European. If names look "
        "wrong, give its code page, such as cp1251, with encoding=... or --encoding."
    )
    return Text(data, 0, len(data)), [doubt] if is_doubtful else []

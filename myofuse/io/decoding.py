"""From bytes in any encoding, and with any line ends, to text."""

import codecs
import re
from mmap import mmap

import numpy as np

from myofuse.signals.errors import FileAccessError, FileFormatError, InvalidValueError, warn
from myofuse.signals.files import PathLike, existing_file

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DOS_END = b"\x1a"


def read_text(path: PathLike) -> str:
    """Return a small text file as any editor saved it, with Unix line ends and no byte-order mark.

    Text that is not Unicode is read as Western European, with a warning if it seems not to be.
    """
    file = existing_file(path)
    try:
        data, is_doubtful = as_utf8(file.read_bytes())
    except FileFormatError as error:
        raise FileFormatError(f"Cannot read {file}: {error}. Save it as UTF-8.") from error
    except OSError as error:
        raise FileAccessError(f"Cannot read {file}: {error.strerror or error}.") from error
    if b"\0" in data:
        raise FileFormatError(f"Cannot read {file}: it is not text. Save it as plain text.")
    if is_doubtful:
        warn(f"{file} is read as Western European text. If names look wrong, save it as UTF-8.")
    return data.decode().replace("\r\n", "\n")


def as_utf8(raw: bytes, encoding: str | None = None) -> tuple[bytes, bool]:
    """Return `raw` as UTF-8, and whether its encoding is in doubt.

    Lines end as on Unix or Windows. A byte-order mark overrules `encoding`.
    """
    is_doubtful = False
    named = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding) or _wide(raw)
    if named:
        raw = _recode(raw, named)
    elif not raw.isascii() and not _is_utf8(raw):
        # Western text has an accent or a µ here and there; other scripts have them in runs.
        runs = re.findall(rb"[\x80-\xff]{3,}", raw[:65536])
        is_doubtful = not all(map(_is_utf8, runs))
        raw = _utf8_or_western(raw).encode()
    if _has_lone_return(raw):
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw.removesuffix(_DOS_END), is_doubtful


def as_label(raw: bytes) -> str:
    """Return a name or unit from a binary file, which is in UTF-8 or else Western European."""
    return _utf8_or_western(raw.partition(b"\0")[0].strip())


def is_plain(data: mmap) -> bool:
    """Whether `data` is text that `as_utf8` would leave as it is."""
    is_ascii = np.frombuffer(data, dtype=np.int8).min() > 0  # and has no zero byte
    return bool(is_ascii) and data[-1:] != _DOS_END and not _has_lone_return(data)


def _has_lone_return(data: bytes | mmap) -> bool:
    """Whether a line ends otherwise than on Unix or Windows."""
    return data.find(b"\r") >= 0 and re.search(rb"\r(?!\n)", data) is not None


def _wide(raw: bytes) -> str | None:
    """Recognise UTF-16 without a mark: every other byte of digits and separators is zero."""
    even = raw[:4096:2]
    odd = raw[1:4096:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > 0.9 * len(high) and 0 not in low and (10 in low or 13 in low):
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


def _utf8_or_western(raw: bytes) -> str:
    """Take only the bytes that are not UTF-8 as cp1252: a file that two programs wrote has both."""

    def western(found: re.Match[str]) -> str:
        return found[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")

    return re.sub("[\udc80-\udcff]+", western, raw.decode(errors="surrogateescape"))


def _is_utf8(raw: bytes) -> bool:
    try:
        raw.decode()
    except UnicodeDecodeError:
        return False
    return True

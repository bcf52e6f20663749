"""What every format's reader returns, and the limits that all of them keep."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from myofuse.signals.arrays import Array
from myofuse.signals.errors import FileFormatError

GIVE_RATE = "Give the rate in Hz, with rate=... in Python or --rate on the command line"
DAY = 86_400
MAX_FILE_BYTES = 2**33
MAX_CHANNELS = 10_000
_MAX_PACKING = 200  # recordings shrink by a factor of 2 to 20
_ALWAYS_UNPACKED = 2**26  # bytes, however well they were packed
# A cluster job or container may use fewer cores than the machine has.
_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
THREADS = min(_CORES or 1, 8)


@dataclass(frozen=True, eq=False)
class Clock:
    """A time column, which several channels may share.

    Attributes
    ----------
    stamps : ndarray, shape (n,)
        In seconds, if `has_unit`.
    has_unit : bool
        False where the file does not say whether the stamps are seconds.
    absolute : bool
        True for Unix and clock times, whose zero is not the start of the recording.
    rate : float, optional
        In Hz, where the format fixes it, so that the stamps only tell where the pauses are.
    counts : ndarray, shape (n,), optional
        The number that the device gave each sample, which shows those that were lost.
    tick : float, optional
        The seconds that one of the file's numbers was taken for, where their size suggested it.
    doubt : str
        Why the stamps' scale is not sure, as the start of a sentence. A known rate corrects it.
    """

    name: str
    stamps: Array
    has_unit: bool = True
    absolute: bool = False
    rate: float | None = None
    counts: Array | None = None
    tick: float | None = None
    doubt: str = ""

    @property
    def is_dated(self) -> bool:
        """Whether the stamps tell the day, and not only the time of day."""
        known = self.stamps[:1000][np.isfinite(self.stamps[:1000])]
        return bool(self.absolute and len(known) and known[0] > 7 * DAY)


@dataclass(frozen=True, eq=False)
class Channel:
    """A channel as the file gives it.

    Attributes
    ----------
    group : str
        What tells it from others of its name, such as its sensor.
    doubt : str
        Why `rate` is not sure, as the start of a sentence. A rate that the user gives replaces it.
    """

    name: str
    values: Array
    unit: str = ""
    rate: float | None = None
    start: float = 0.0
    clock: Clock | None = None
    group: str = ""
    doubt: str = ""


class Alert(str):
    """A note that the user must not miss, and so is also issued as a warning."""


@dataclass(eq=False)
class Block:
    """One stretch of recording.

    Attributes
    ----------
    parts : list of Block
        The segments of a block that is stored end to end.
    fault : FileFormatError, optional
        Why this block cannot be read, though others in the file can.
    """

    channels: list[Channel]
    name: str = ""
    notes: list[str] = field(default_factory=list)
    parts: list["Block"] = field(default_factory=list)
    fault: FileFormatError | None = None


def named(blocks: list[Block], name: str) -> list[Block]:
    """Name the blocks of a sheet or file after it, with a number if there are several."""
    for number, block in enumerate(blocks, 1):
        block.name = name if len(blocks) == 1 else f"{name} {number}"
    return blocks


def unix_time(stamps: Any) -> Any:
    """Return NumPy's dates as seconds since 1970."""
    return (stamps - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def rate_of(interval: float | None) -> float | None:
    """Return the rate for an interval in seconds, without the noise of the division."""
    return float(f"{1 / interval:.12g}") if interval else None


def agree(rate: float, other: float) -> bool:
    """Whether two rates are the same but for rounding and the drift of a clock."""
    return math.isclose(rate, other, rel_tol=0.01)


def limit_channels(count: int) -> None:
    """Refuse more channels than any amplifier has."""
    if count > MAX_CHANNELS:
        raise FileFormatError(
            f"it has {count:,} channels, and the limit is {MAX_CHANNELS:,}. "
            "If its rows are channels, transpose it so that time runs down"
        )


def limit_bytes(size: int, verb: str = "holds") -> None:
    """Refuse a file too large to be held in memory."""
    if size > MAX_FILE_BYTES:
        raise FileFormatError(
            f"it {verb} {size:,} bytes, and the limit is {MAX_FILE_BYTES:,}. Export a shorter part"
        )


def most_unpacked(packed: int) -> int:
    """Return how many bytes a recording may take that was compressed to `packed` bytes."""
    return min(max(_MAX_PACKING * packed, _ALWAYS_UNPACKED), MAX_FILE_BYTES)


def limit_unpacked(size: int, packed: int, ceiling: int = MAX_FILE_BYTES) -> None:
    """Refuse a file of `packed` bytes that unpacks to more than a recording would."""
    limit = min(most_unpacked(packed), ceiling)
    if size > max(limit, packed):
        raise FileFormatError(
            f"it unpacks to over {limit:,} bytes, which is the limit for a file of its size. "
            "If it is sound, save it without compression"
        )


def cut_short(held: int, stated: int, things: str) -> list[str]:
    """Return a warning if a file holds fewer `things` than it states."""
    note = Alert(f"The file is cut short: it holds {held} of its {stated} {things}.")
    return [note] if held < stated else []


def damaged(cause: str) -> FileFormatError:
    """Build the error for a file whose structure is broken."""
    return FileFormatError(f"it is damaged or cut short: {cause}. Copy or export it again")


def listed(names: Iterable[str]) -> str:
    """Quote the first few names, for a message."""
    every = list(names)
    more = f" and {len(every) - 4} more" if len(every) > 4 else ""
    return ", ".join(map(repr, every[:4])) + more

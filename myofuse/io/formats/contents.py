"""What every format's reader returns, and the limits that all of them keep."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field

from myofuse.signals.arrays import Array
from myofuse.signals.errors import FileFormatError

MAX_FILE_BYTES = 2**33
MAX_CHANNELS = 10_000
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
    """

    name: str
    stamps: Array
    has_unit: bool = True
    absolute: bool = False


@dataclass(frozen=True, eq=False)
class Channel:
    """A channel as the file gives it. `group`, such as its sensor, tells equal names apart."""

    name: str
    values: Array
    unit: str = ""
    rate: float | None = None
    start: float = 0.0
    clock: Clock | None = None
    group: str = ""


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


def rate_of(interval: float | None) -> float | None:
    """Return the rate for an interval in seconds, without the noise of the division."""
    return float(f"{1 / interval:.12g}") if interval else None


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


def listed(names: Iterable[str]) -> str:
    """Quote the first few names, for a message."""
    every = list(names)
    more = f" and {len(every) - 4} more" if len(every) > 4 else ""
    return ", ".join(map(repr, every[:4])) + more

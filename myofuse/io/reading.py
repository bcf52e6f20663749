"""Reading recordings from files."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from unicodedata import normalize

import numpy as np

from myofuse.io.blocks import choose
from myofuse.io.formats.contents import (
    GIVE_RATE,
    THREADS,
    Alert,
    Block,
    Channel,
    agree,
    limit_channels,
    listed,
)
from myofuse.io.formats.recognition import read_blocks, without_companions
from myofuse.io.sampling import settle_rates
from myofuse.signals.arrays import positive
from myofuse.signals.errors import (
    FileAccessError,
    FileFormatError,
    InvalidTypeError,
    InvalidValueError,
    MissingFileError,
    MyofuseError,
    warn,
)
from myofuse.signals.files import PathLike, existing_file, files_in
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal


def read(
    path: PathLike | Iterable[PathLike],
    *,
    rate: float | None = None,
    block: int | str | None = None,
    encoding: str | None = None,
) -> Recording:
    """Read a recording from a lab's export, a table or a MAT file. The content tells the format.

    Each channel keeps its own rate, start, unit and length. Empty cells and gaps in time are NaN.

    Parameters
    ----------
    path : path, or list of paths
        Several files are merged: they must hold different channels of the same trial. A folder
        stands for the files in it.
    rate : float, optional
        In Hz, for the channels to which the file gives neither a rate nor times. It also settles
        a rate that the file gives rounded, in two ways, by a counter with no unit, or only by
        when the samples arrived. A rate that plainly contradicts the file is an error.
    block : int or str, optional
        The number, from 1, or the name of the block, sheet or trial to read from a file that has
        several. By default the first is read, with a warning. ``"all"`` joins them end to end, as
        is right for the buffers of a logger whose times start again in each.
    encoding : str, optional
        The code page of a text file that is neither Unicode nor Western European, such as
        ``"cp1251"``.

    Returns
    -------
    Recording
        Named after the file. Its `notes` hold what was noticed, such as gaps; those that change
        the meaning of the samples are also issued as a `MyofuseWarning`.
    """
    files = _files(path)
    given = None if rate is None else positive("The sampling rate in Hz", rate)
    blocks = [_read_one(file, given, block, encoding) for file in files]
    name = " + ".join(file.name for file in files)
    channels = [
        replace(channel, group=channel.group or file.stem) if len(files) > 1 else channel
        for file, found in zip(files, blocks, strict=True)
        for channel in found.channels
    ]
    notes = [note for found in blocks for note in found.notes]
    if given is not None:
        notes += _check_given_rate(channels, given, name)
    channels = _from_first_sample(channels, notes)
    signals = dict(zip(_unique_names(channels), _as_signals(channels, given), strict=True))
    notes = list(dict.fromkeys(notes))
    for note in notes:
        if isinstance(note, Alert):
            warn(f"{name}: {note}")
    return Recording(signals, name=name, notes=map(str, notes))


def _files(path: PathLike | Iterable[PathLike]) -> list[Path]:
    paths = [path] if isinstance(path, str) or not isinstance(path, Iterable) else list(path)
    if not paths:
        raise InvalidValueError("The list of files to read is empty. Check the pattern or folder.")
    if not all(isinstance(p, str | os.PathLike) for p in paths):
        raise InvalidTypeError(f"Name a file or a list of files, not a {type(path).__name__}.")
    if not (files := files_in(paths)):
        raise MissingFileError(f"There are no files in {paths[0]}. Name a file, or its own folder.")
    return without_companions([existing_file(file) for file in files])


def _read_one(
    file: Path, given: float | None, choice: int | str | None, encoding: str | None
) -> Block:
    try:
        with np.errstate(all="ignore"):  # absurd times overflow on their way to being refused
            block = choose(read_blocks(file, encoding), choice, file.name)
            if block.fault:
                raise block.fault
            limit_channels(len(block.channels))
            block = settle_rates(_only_measured(block), given)
        return block if given else _only_with_rates(block)
    except FileFormatError as error:
        raise FileFormatError(f"Cannot read {file}: {error}.") from error
    except MyofuseError:
        raise
    except OSError as error:
        raise FileAccessError(f"Cannot read {file}: {error.strerror or error}.") from error
    except MemoryError as error:
        raise FileAccessError(f"Cannot read {file}: it does not fit in memory.") from error


def _only_measured(block: Block) -> Block:
    """Leave out the channels of no length, and take an infinite sample as not measured."""
    if empty := [c.name for c in block.channels if not len(c.values)]:
        block.notes.append(f"Left out because they have no samples: {listed(empty)}.")
    infinite = [c for c in block.channels if np.isinf(c.values).any()]
    if infinite:
        names = listed(c.name for c in infinite)
        block.notes.append(Alert(f"There are infinite samples in {names}. They are read as NaN."))
    channels = [
        replace(c, values=np.where(np.isinf(c.values), np.nan, c.values)) if c in infinite else c
        for c in block.channels
        if len(c.values)
    ]
    return replace(block, channels=channels)


def _only_with_rates(block: Block) -> Block:
    timed = [c for c in block.channels if c.rate]
    if not timed:
        raise FileFormatError(f"it gives no sampling rate and has no time column. {GIVE_RATE}")
    if untimed := [c.name for c in block.channels if not c.rate]:
        block.notes.append(Alert(f"Left out for want of a rate: {listed(untimed)}. {GIVE_RATE}."))
    return replace(block, channels=timed)


def _check_given_rate(channels: Sequence[Channel], given: float, name: str) -> list[str]:
    own = sorted({c.rate for c in channels if c.rate})
    if not own or given in own:
        return []
    if near := [rate for rate in own if agree(rate, given)]:
        return [f"The file's {near[0]:.10g} Hz is used, not the given {given:.10g} Hz."]
    rates = " and ".join(f"{rate:g}" for rate in own)
    if untimed := [c.name for c in channels if not c.rate]:
        return [Alert(f"{given:g} Hz applies only to {listed(untimed)}; the rest say {rates} Hz.")]
    raise InvalidValueError(
        f"A rate of {given:g} Hz was given, but {name} is sampled at {rates} Hz. "
        "Leave out rate= or --rate."
    )


def _from_first_sample(channels: Sequence[Channel], notes: list[str]) -> list[Channel]:
    """Count Unix and clock times from the earliest one."""
    dated = {c: c.clock.is_dated for c in channels if c.clock and c.clock.absolute}
    origins = {
        kind: min(c.start for c in dated if dated[c] == kind) for kind in set(dated.values())
    }
    if len(origins) > 1:
        notes.append(
            Alert(
                f"The times of {listed(c.name for c in dated if not dated[c])} have no date, and "
                "the others have. Each kind is counted from its own first sample."
            )
        )
    return [
        replace(c, start=round(c.start - origins[dated[c]], 6)) if c in dated else c
        for c in channels
    ]


def _as_signals(channels: Sequence[Channel], given: float | None) -> list[Signal]:
    """Long channels are copied side by side."""

    def convert(c: Channel) -> Signal:
        return Signal(c.values, c.rate or given or 0.0, c.unit, start=c.start)

    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(convert, channels))


def _unique_names(channels: Sequence[Channel]) -> list[str]:
    """Add its group to each repeated name, and then ``#2``, ``#3`` to those that still repeat."""
    # Accents and spaces that look alike must also be alike, or the names could not be typed.
    channels = [replace(c, name=normalize("NFC", c.name).replace("\xa0", " ")) for c in channels]
    counts = Counter(c.name for c in channels)
    names = [
        f"{c.name} @ {c.group}" if counts[c.name] > 1 and c.group else c.name for c in channels
    ]
    taken = set(names)
    seen = Counter[str]()
    for index, name in enumerate(names):
        seen[name] += 1
        if seen[name] > 1:
            while f"{name} #{seen[name]}" in taken:
                seen[name] += 1
            names[index] = f"{name} #{seen[name]}"
    return names

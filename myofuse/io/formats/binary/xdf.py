"""Lab Streaming Layer recordings (.xdf), through pyxdf."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from myofuse.io.formats.binary.logs import overheard
from myofuse.io.formats.contents import (
    Alert,
    Block,
    Channel,
    Clock,
    damaged,
    limit_channels,
    listed,
)
from myofuse.io.timing import MAX_JITTER, fit_grid
from myofuse.signals.arrays import Array, Mask
from myofuse.signals.errors import import_extra

_HEADER, _SAMPLES, _OFFSET, _FOOTER = 2, 3, 4, 6
_PAUSE = 1.0  # seconds; a shorter wait may be a packet that came late


def read_xdf(file: Path) -> list[Block]:
    """Read the streams of numbers onto the recorder's clock. Streams of text are markers."""
    pyxdf = import_extra("pyxdf", extra="xdf", purpose="Reading an XDF file")
    content = _numeric_chunks(file.read_bytes())
    with overheard("pyxdf") as complaints:
        streams, _ = pyxdf.load_xdf(io.BytesIO(content), dejitter_timestamps=False)
    # Without its own smoothing, pyxdf finds that a clock reset does not match the pauses.
    block = Block([], notes=[note for note in complaints if "clock-segments" not in note])
    if any("corrupt" in note for note in block.notes if "clock offset" not in note):
        raise damaged("a chunk of samples cannot be read")
    if unfinished := [_text(s["info"], "name") for s in streams if "footer" not in s]:
        block.notes.append(Alert(f"The file may be cut short: {listed(unfinished)} has no end."))
    sampled = [stream for stream in streams if len(stream["time_stamps"]) > 1]
    for stream in sampled:
        name = _text(stream["info"], "name")
        span = stream["time_stamps"][-1] - stream["time_stamps"][0]
        if _nominal_rate(stream) or len(stream["time_stamps"]) > 5 * span:
            block.channels += _channels(stream, block.notes, is_alone=len(sampled) == 1)
        else:
            block.notes.append(f"Left out because it holds events, not samples: {name!r}.")
    return [block]


def _numeric_chunks(raw: bytes) -> bytes:
    """Return the file without its text streams, once it is sure that pyxdf can trust its counts."""
    kept = [raw[:4]]
    widths = dict[bytes, int]()
    for tag, chunk, content in _chunks(raw):
        stream = content[:4]
        if tag == _HEADER and not re.search(rb"<channel_format>\s*string", content):
            found = re.search(rb"<channel_count>\s*(\d+)", content)
            widths[stream] = int(found[1]) if found else 0
            limit_channels(widths[stream])
        elif tag == _HEADER:
            widths[stream] = 0
        elif tag == _SAMPLES and _counted(content, 4)[0] * (1 + widths[stream]) > len(content):
            raise damaged("a chunk states more samples than it holds")
        if tag not in (_HEADER, _SAMPLES, _OFFSET, _FOOTER) or widths[stream]:
            kept.append(chunk)
    return b"".join(kept)


def _chunks(raw: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    """Yield each chunk's tag, the whole of it, and its content."""
    at = 4
    while at < len(raw):
        size, start = _counted(raw, at)
        if not 2 <= size <= len(raw) - start:
            raise damaged(f"the chunk at byte {at:,} is incomplete")
        tag = int.from_bytes(raw[start : start + 2], "little")
        yield tag, raw[at : start + size], raw[start + 2 : start + size]
        at = start + size


def _counted(raw: bytes, at: int) -> tuple[int, int]:
    """Return a number that follows its own length in bytes, and where it ends."""
    if raw[at] not in (1, 4, 8):
        raise damaged("a chunk has no length")
    end = at + 1 + raw[at]
    return int.from_bytes(raw[at + 1 : end], "little"), end


def _channels(stream: dict[str, Any], notes: list[str], *, is_alone: bool) -> list[Channel]:
    name = _text(stream["info"], "name")
    rate = _nominal_rate(stream) or None
    times = stream["time_stamps"]
    doubt = ""
    if not np.isfinite(times).all():
        raise damaged(f"the times of {name!r} are no numbers")
    if rate and (np.diff(times).min() < -MAX_JITTER or fit_grid(times).slots is None):
        stamped = times
        times = _straightened(stamped, rate)
        notes.append(
            Alert(
                f"The times of {name!r} stray by up to {np.abs(stamped - times).max() * 1e3:.3g} "
                "ms, so lost samples cannot be found. Those between pauses are taken as even."
            )
        )
    clock = Clock(name, times, absolute=True)
    if rate and is_alone:
        clock, doubt = _at_nominal_rate(clock, rate)
    listing = _child(_child(stream["info"], "desc"), "channels").get("channel", [])
    columns = stream["time_series"].astype(np.float64).T
    described = listing if len(listing) == len(columns) else [None] * len(columns)
    return [
        Channel(
            _text(about, "label") or f"{name}{'_' * name[-1:].isdigit()}{number}",
            values,
            _text(about, "unit"),
            rate,
            clock=clock,
            group=name,
            doubt=doubt,
        )
        for number, (about, values) in enumerate(zip(described, columns, strict=True), 1)
    ]


def _pauses(times: Array, rate: float) -> Mask:
    return np.asarray(np.diff(times) > max(_PAUSE, 4 / rate))


def _straightened(times: Array, rate: float) -> Array:
    """Put the stamps between pauses on lines of one slope, as a device with a steady rate would."""
    parts = np.split(times, np.flatnonzero(_pauses(times, rate)) + 1)
    counts = [np.arange(len(part)) - (len(part) - 1) / 2 for part in parts]
    centred = np.concatenate(counts)
    step = centred @ (times - times[0]) / (centred @ centred)
    return np.concatenate([p.mean() + step * n for p, n in zip(parts, counts, strict=True)])


def _at_nominal_rate(clock: Clock, rate: float) -> tuple[Clock, str]:
    """Believe the device's rate over the computer's stamps, if no other stream must keep step."""
    steps = np.diff(clock.stamps)
    pauses = _pauses(clock.stamps, rate)
    unbroken = np.r_[0, np.cumsum(np.where(pauses, 1 / rate, steps))]
    grid = fit_grid(unbroken)
    agrees = abs(grid.rate / rate - 1) < 0.01
    slots = grid.slots if grid.slots is not None and agrees else np.arange(len(unbroken))
    paused = np.r_[0, np.cumsum(np.where(pauses, np.rint(steps * rate) - 1, 0))]
    arrived = (len(unbroken) - 1) / unbroken[-1]
    doubt = f"{clock.name!r} states {rate:g} Hz, but its samples arrived at {arrived:.5g} Hz"
    stamps = clock.stamps[0] + (slots + paused) / rate
    return replace(clock, stamps=stamps, rate=rate), "" if agrees else doubt


def _nominal_rate(stream: dict[str, Any]) -> float:
    return float(_text(stream["info"], "nominal_srate"))


def _child(element: dict[str, Any], tag: str) -> dict[str, Any]:
    """Return the first element of a tag, which pyxdf gives as a list, as text or as None."""
    first = next(iter(element.get(tag, [])), None)
    return first if isinstance(first, dict) else {}


def _text(element: dict[str, Any] | None, tag: str) -> str:
    first = next(iter(element.get(tag, [])), None) if isinstance(element, dict) else None
    return first.strip() if isinstance(first, str) else ""

"""Giving each channel its rate: from the header, else its time column, else the caller."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from myofuse.io.formats.contents import Alert, Block, Channel, Clock, listed
from myofuse.io.timing import Grid, fit_grid
from myofuse.signals.arrays import Array, Mask, runs
from myofuse.signals.errors import FileFormatError

GIVE_RATE = "Give the rate in Hz, with rate=... in Python or --rate on the command line"
_SLOWEST_UNLABELLED = 5.0  # Hz; a slower time column with no unit is more likely in ms


def agree(rate: float, other: float) -> bool:
    """Whether two rates are the same but for rounding and the drift of a clock."""
    return math.isclose(rate, other, rel_tol=0.01)


def settle_rates(block: Block, given: float | None) -> Block:
    """Put each channel that has a clock on an even grid, and give it the grid's rate and start."""
    notes = list(block.notes)
    by_clock: dict[Clock, list[Channel]] = defaultdict(list)
    for channel in block.channels:
        if channel.rate is not None and not 0 < channel.rate < math.inf:
            raise FileFormatError(f"it gives {channel.name!r} the rate {channel.rate:g} Hz")
        if channel.clock is not None:
            by_clock[channel.clock].append(channel)
    settled: dict[Channel, Channel] = {}
    for clock, channels in by_clock.items():
        settled |= _on_clock(clock, channels, given, notes)
    return Block([settled.get(c, c) for c in block.channels], block.name, notes)


def _on_clock(
    clock: Clock, channels: list[Channel], given: float | None, notes: list[str]
) -> dict[Channel, Channel]:
    if np.isfinite(clock.stamps).sum() < 2:
        first = next(iter(clock.stamps[np.isfinite(clock.stamps)]), 0.0)
        return {c: replace(c, start=float(first)) for c in channels}
    times = _in_seconds(clock, channels[0].rate or given)
    times = _without_holes(clock.name, times, notes)
    shared = fit_grid(times)
    by_rows: dict[tuple[bytes, float | None], list[Channel]] = defaultdict(list)
    filled = [~np.isnan(channel.values) for channel in channels]
    interleaved = [_is_interleaved(mask, shared) for mask in filled]
    for channel, mask, own in zip(channels, filled, interleaved, strict=True):
        # Beside interleaved channels, one that ends early must not inherit the rows of the others.
        own = own or (any(interleaved) and len(runs(mask)) < 3 <= mask.sum() < len(mask))
        by_rows[mask.tobytes() if own else b"", channel.rate].append(channel)
    settled = {}
    for (key, stated), group in by_rows.items():
        rows = np.frombuffer(key, dtype=np.bool_) if key else slice(None)
        grid = (fit_grid(times[rows]) if key else shared).preferring(stated or given)
        notes += _remarks(grid, stated, listed(c.name for c in group), clock)
        for c in group:
            placed = grid.place(c.values[rows])
            settled[c] = replace(c, values=placed, rate=grid.rate, start=grid.start)
    return settled


def _in_seconds(clock: Clock, known_rate: float | None) -> Array:
    """Return the stamps in seconds. If they have no unit, a known rate tells it."""
    if clock.has_unit:
        return clock.stamps
    stamps = clock.stamps[np.isfinite(clock.stamps)]
    steps = np.diff(stamps)
    step = float(np.median(steps)) or float(steps.mean())
    if known_rate is not None:
        for size in (1.0, 1e-3, 1e-6, 1e-9):
            if any(agree(s * size * known_rate, 1) for s in (step, float(steps.mean()))):
                return clock.stamps * size
    if step * _SLOWEST_UNLABELLED <= 1:
        return clock.stamps
    if known_rate is None:
        raise FileFormatError(
            f"its time column {clock.name!r} rises in steps of {step:g} and has no unit, so it "
            f"could be in seconds, milliseconds or samples. {GIVE_RATE}, or name it 'time (ms)'"
        )
    if step == 1:
        return clock.stamps / known_rate
    return clock.stamps * (1e-3 if step < 100 else 1e-6)


def _without_holes(name: str, times: Array, notes: list[str]) -> Array:
    """Give a row that lacks its time the one that its neighbours imply."""
    known = np.isfinite(times)
    if known.all():
        return times
    rows = np.arange(len(times))
    notes.append(
        Alert(
            f"{name!r} is missing in {(~known).sum()} of {len(times)} rows, first at sample "
            f"{known.argmin() + 1}. Those rows are timed by their neighbours."
        )
    )
    step = np.median(np.diff(times[known]) / np.diff(rows[known]))
    beyond = rows - np.clip(rows, rows[known][0], rows[known][-1])
    implied = np.interp(rows, rows[known], times[known]) + step * beyond
    return np.where(known, times, implied.round(12) + 0.0)


def _is_interleaved(filled: Mask, shared: Grid) -> bool:
    """Whether a channel has rows of its own, and its empty cells are not lost samples."""
    if filled.all() or len(runs(filled)) < 3:
        return False
    if not shared.exact:
        return True
    strides = np.diff(shared.stamps[filled]) * shared.rate
    usual = np.median(strides)
    return bool(usual > 1.5 and (np.abs(strides - usual) < 1.5).mean() >= 0.9)


def _remarks(grid: Grid, stated: float | None, names: str, clock: Clock) -> list[str]:
    remarks: list[str] = []
    steps = np.diff(grid.stamps)
    if stated is not None and not agree(stated, grid.rate):
        remarks.append(
            Alert(
                f"The header gives {stated:g} Hz for {names}, but {clock.name!r} runs at "
                f"{grid.rate:g} Hz, which is used."
            )
        )
    if grid.slots is None:
        remarks.append(
            Alert(
                f"The samples of {names} are uneven, {steps.min() * 1e3:.3g} to "
                f"{steps.max() * 1e3:.4g} ms apart. They are interpolated at {grid.rate:g} Hz."
            )
        )
    elif not grid.exact:
        remarks.append(
            f"The times of {names} stray by up to {grid.scatter * 500:.3g} ms. "
            f"The samples are taken as even, at {grid.rate:g} Hz."
        )
    if len(gaps := grid.gaps):
        lost = steps[gaps] - 1 / grid.rate
        longest = grid.stamps[gaps[lost.argmax()]] + (0 if clock.absolute else grid.start)
        count = "1 gap" if len(gaps) == 1 else f"{len(gaps)} gaps"
        remarks.append(
            Alert(
                f"{count} in the time of {names}: {lost.sum():.3g} s in all, the longest after "
                f"{longest:.6g} s. The missing samples are NaN."
            )
        )
    return remarks

"""Giving each channel its rate: from the header, else its time column, else the caller."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from myofuse.io.formats.contents import Alert, Block, Channel, Clock, agree, listed
from myofuse.io.formats.stamps import in_seconds
from myofuse.io.timing import MAX_JITTER, Grid, fit_grid, grid_at
from myofuse.signals.arrays import Array, Mask, runs
from myofuse.signals.errors import FileFormatError

_OR_GIVE_RATE = "If that is wrong, give the rate with rate=... or --rate."
_MAX_FILL = 30_000_000  # NaN samples that gaps may add to a file, beyond ten for each real one
_ARRIVAL_ERROR = 0.25  # how far the rate at which samples arrive may lie from that of the device
_Placement: TypeAlias = tuple[Grid, Mask | slice, list[Channel]]
"""A grid, the rows that it is for, and the channels on it."""


def settle_rates(block: Block, given: float | None) -> Block:
    """Put each channel that has a clock on an even grid, and give it the grid's rate and start."""
    notes = list(block.notes)
    by_clock: dict[Clock, list[Channel]] = defaultdict(list)
    for channel in block.channels:
        if channel.rate is not None and not 0 < channel.rate < math.inf:
            raise FileFormatError(f"it gives {channel.name!r} the rate {channel.rate:g} Hz")
        if channel.clock is not None:
            by_clock[channel.clock].append(channel)
    grids = [g for clock, some in by_clock.items() for g in _on_clock(clock, some, given, notes)]
    _limit_fill(grids)
    settled = {
        c: replace(c, values=grid.place(c.values[rows]), rate=grid.rate, start=grid.start)
        for grid, rows, channels in grids
        for c in channels
    }
    channels = [settled.get(c) or _off_clock(c, given, notes) for c in block.channels]
    return Block(channels, block.name, notes)


def _off_clock(channel: Channel, given: float | None, notes: list[str]) -> Channel:
    """Let the user's rate replace a stated one that is in doubt, or that is it rounded."""
    if channel.clock is not None:  # of a single stamp
        stamps = channel.clock.stamps
        channel = replace(channel, start=float(next(iter(stamps[np.isfinite(stamps)]), 0.0)))
    if channel.rate is None:
        return channel
    if given and given != channel.rate and (channel.doubt or _rounds_to(given, channel.rate)):
        notes.append(f"The given {given:.10g} Hz replaces the file's {channel.rate:.10g} Hz.")
        return replace(channel, rate=given)
    if channel.doubt and not given:
        notes.append(Alert(f"{channel.doubt}. {channel.rate:.10g} Hz is used. {_OR_GIVE_RATE}"))
    return channel


def _rounds_to(rate: float, stated: float) -> bool:
    """Whether a file would say `stated` for `rate`, on rounding either it or its interval."""
    return agree(rate, stated) and any(
        math.isclose(round(rate, digits), stated, rel_tol=1e-10)
        or math.isclose(float(f"{1 / rate:.{digits + 2}g}") * stated, 1, rel_tol=1e-10)
        for digits in range(7)
    )


def _on_clock(
    clock: Clock, channels: list[Channel], given: float | None, notes: list[str]
) -> list[_Placement]:
    if np.isfinite(clock.stamps).sum() < 2:
        return []
    names = listed(c.name for c in channels)
    if clock.rate is not None:
        grid = grid_at(clock.rate, clock.stamps)
        notes += _remarks(grid, names, clock, grid.rate)
        stated = [_off_clock(replace(c, rate=clock.rate), given, notes) for c in channels]
        return [(replace(grid, rate=stated[0].rate or grid.rate), slice(None), channels)]
    header = channels[0].rate
    clock = in_seconds(clock, [rate for rate in (given, header) if rate], notes)
    times = _without_holes(clock.name, clock.stamps, notes)
    known = given or header
    if clock.doubt and known:
        own = [grid for grid, _, _ in _grids(clock, times, channels)]
        if not any(g.allows(known) or (not given and _could_arrive(g, known)) for g in own):
            fastest = max(grid.rate for grid in own)
            notes.append(Alert(f"{clock.doubt}. That gives {fastest:g} Hz; {known:g} Hz is used."))
            times = times * (fastest / known)
    placements: list[_Placement] = []
    for grid, rows, group in _grids(clock, times, channels):
        names = listed(c.name for c in group)
        rate, doubts = _weigh_rates(grid, group[0].rate, given, names, clock)
        notes += doubts + _remarks(grid, names, clock, rate)
        placements.append((replace(grid, rate=rate), rows, group))
    return placements


def _grids(clock: Clock, times: Array, channels: list[Channel]) -> Iterator[_Placement]:
    """Fit a grid to the times, in seconds, of each group of channels that share their rows."""
    shared = fit_grid(times, clock.counts)
    by_rows: dict[tuple[bytes, float | None], list[Channel]] = defaultdict(list)
    filled = [~np.isnan(channel.values) for channel in channels]
    interleaved = [_is_interleaved(mask, shared) for mask in filled]
    for channel, mask, own in zip(channels, filled, interleaved, strict=True):
        # Beside interleaved channels, one that ends early must not inherit the rows of the others.
        own = own or (any(interleaved) and len(runs(mask)) < 3 <= mask.sum() < len(mask))
        by_rows[mask.tobytes() if own else b"", channel.rate].append(channel)
    for (key, _), group in by_rows.items():
        rows = np.frombuffer(key, dtype=np.bool_) if key else slice(None)
        counts = None if clock.counts is None else clock.counts[rows]
        yield fit_grid(times[rows], counts) if key else shared, rows, group


def _could_arrive(grid: Grid, rate: float) -> bool:
    return abs(grid.rate / rate - 1) < _ARRIVAL_ERROR


def _weigh_rates(
    grid: Grid, stated: float | None, given: float | None, names: str, clock: Clock
) -> tuple[float, list[str]]:
    """Choose among the rates of the times, the header and the user, and say if they conflict."""
    refines = given is not None and stated is not None and _rounds_to(given, stated)
    for rate in (given, stated) if refines else (stated, given):
        if rate is not None and grid.allows(rate):
            return rate, []
    runs_at = f"{clock.name!r} runs at {grid.rate:g} Hz"
    conflict = stated is not None and not agree(stated, grid.rate)
    if given is not None:
        sides_with_header = conflict and stated is not None and agree(given, stated)
        could_arrive = not grid.is_sure and _could_arrive(grid, given)
        if sides_with_header or could_arrive:
            return given, [Alert(f"The given {given:g} Hz is used for {names}, though {runs_at}.")]
    if not conflict or (given is not None and agree(given, grid.rate)):
        return grid.rate, []
    message = f"The header gives {stated:g} Hz for {names}, but {runs_at}, which is used."
    return grid.rate, [Alert(f"{message} {_OR_GIVE_RATE}")]


def _limit_fill(placements: list[_Placement]) -> None:
    """Refuse, before any is filled, gaps that would take far more memory than the samples."""
    real = sum(len(grid.stamps) * len(channels) for grid, _, channels in placements)
    if sum(grid.length * len(channels) for grid, _, channels in placements) > 10 * real + _MAX_FILL:
        steps = max((np.diff(grid.stamps) for grid, _, _ in placements), key=np.max)
        raise FileFormatError(
            f"its time jumps by {steps.max():g} s after sample {steps.argmax() + 1}, which is "
            "too long a gap to fill. Correct that time, or split the file there"
        )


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


def _remarks(grid: Grid, names: str, clock: Clock, rate: float) -> list[str]:
    """Say how the samples were put on `grid`, which is then given `rate`."""
    remarks: list[str] = []
    steps = np.diff(grid.stamps)
    if grid.slots is None:
        remarks.append(
            Alert(
                f"The samples of {names} are uneven, {steps.min() * 1e3:.3g} to "
                f"{steps.max() * 1e3:.4g} ms apart. They are interpolated at {rate:g} Hz."
            )
        )
    elif clock.rate is not None:
        if grid.scatter * grid.rate > 1e-3:
            remarks.append(
                f"A pause in {names} is no whole number of samples, so the samples after it "
                f"are moved by up to {min(grid.scatter, 0.5 / grid.rate) * 1e3:.3g} ms."
            )
    elif not grid.exact:
        # Within a packet, samples stray by its length, and are none the worse for it.
        packet = np.delete(steps, grid.gaps).max(initial=0)
        kind = Alert if grid.scatter > max(2 * MAX_JITTER, 1.5 * packet) else str
        remarks.append(
            kind(
                f"The times of {names} stray by up to {grid.scatter * 500:.3g} ms. "
                f"The samples are taken as even, at {rate:g} Hz."
            )
        )
    if len(gaps := grid.gaps):
        spans = steps if grid.slots is None else np.diff(grid.slots) / grid.rate
        lost = spans[gaps] - 1 / grid.rate
        longest = grid.stamps[gaps[lost.argmax()]] + (0 if clock.absolute else grid.start)
        count = "1 gap" if len(gaps) == 1 else f"{len(gaps)} gaps"
        remarks.append(
            Alert(
                f"{count} in the time of {names}: {lost.sum():.3g} s in all, the longest after "
                f"{longest:.6g} s. The missing samples are NaN."
            )
        )
    return remarks

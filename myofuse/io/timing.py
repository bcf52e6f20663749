"""From time stamps, with their rounding, jitter and gaps, to an even grid."""

from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array, Mask
from myofuse.signals.errors import FileFormatError

MAX_JITTER = 0.05
"""Seconds that a stamp may lie from its sample's place. Radio packets arrive about this late."""
_LONGEST_PACKET = 1.01  # seconds
_WINDOW = 64  # samples on either side of a gap that must bear it out; more than a packet holds
_UNEVEN_GAP = 10  # mean steps, beyond which uneven samples are not interpolated
_BURSTS = 8  # on either side of a gap, that must bear it out
_MOST_LOST = 0.25  # of the samples; a stream that lost more would be little but gaps

_Slots: TypeAlias = NDArray[np.intp]
_Fit: TypeAlias = tuple[_Slots, float, float]
"""The slots, the step, and the range of the stamps about that line."""


@dataclass(frozen=True, eq=False)
class Grid:
    """The even grid that time stamps stand for.

    Attributes
    ----------
    stamps : ndarray, shape (n,)
        Seconds since `start`.
    slots : ndarray of int, shape (n,), or None
        Each sample's place on the grid. None if the samples are too uneven to have one.
    scatter : float
        Range of the stamps' distances from their places, in seconds.
    is_sure : bool
        False where the stamps only tell when the samples arrived.
    """

    rate: float
    start: float
    stamps: Array
    slots: NDArray[np.intp] | None
    scatter: float
    is_sure: bool = True

    @property
    def length(self) -> int:
        """The number of places, gaps included."""
        last = self.stamps[-1] * self.rate + 1e-6 if self.slots is None else self.slots[-1]
        return int(last) + 1

    @property
    def exact(self) -> bool:
        """Whether every stamp lies plainly in its own place."""
        return self.slots is not None and self.scatter * self.rate < 0.5

    @property
    def gaps(self) -> NDArray[np.intp]:
        """The samples after which there is a gap."""
        if self.slots is None:
            return np.flatnonzero(_pauses(np.diff(self.stamps)))
        return np.flatnonzero(np.diff(self.slots) > 1)

    def allows(self, rate: float) -> bool:
        """Whether the stamps cannot tell `rate` from their own."""
        error = abs(self.rate / rate - 1)
        drifts = error * self.stamps[-1] > max(self.scatter, 0.5 / self.rate)
        return self.slots is not None and error < 0.1 and not drifts

    def place(self, values: Array) -> Array:
        """Return `values`, one a stamp, on the grid. Gaps are NaN."""
        if self.slots is None:
            return self._interpolate(values)
        if self.length == len(values):
            return values
        placed = np.full(self.length, np.nan)
        placed[self.slots] = values
        return placed

    def _interpolate(self, values: Array) -> Array:
        times = np.arange(self.length) / self.rate
        placed = np.interp(times, self.stamps, values)
        placed[np.isin(np.searchsorted(self.stamps, times) - 1, self.gaps)] = np.nan
        return placed


def fit_grid(times: Array, counts: Array | None = None) -> Grid:
    """Find the rate of finite `times`, in seconds, and the place of each.

    Where the times leave the places in doubt, the device's own `counts` of the samples give them.
    """
    stamps = _since_first(times)
    start = float(times[0])
    steps = np.diff(stamps)
    noise = 4 * float(np.spacing(np.abs(times).max()))
    slots = np.arange(len(stamps))
    step, scatter = _line(slots, stamps)
    is_sure = scatter <= 0.5 * step or _is_rounding(steps, scatter - noise)
    if not is_sure:
        found = None if counts is None else _counted(stamps, counts)
        if found and found[2] >= 0.5 * found[1] and len(stamps) < (1 - _MOST_LOST) * found[0][-1]:
            return _uneven(start, found[0].astype(np.float64) * found[1])
        if not found and steps.min() < -max(MAX_JITTER, 2 * step):
            at = int(steps.argmin())
            raise FileFormatError(
                f"its time goes back from {times[at]:.12g} to {times[at + 1]:.12g} s after "
                f"sample {at + 1}. Sort the rows by time, or save each trial in its own file"
            )
        if (found := found or _without_count(stamps, steps)) is None:
            return _uneven(start, np.maximum.accumulate(stamps))
        slots, step, scatter = found
        is_sure = scatter < 0.5 * step
    slack = max(min(scatter, step) / 2, noise) / stamps[-1]
    return Grid(simplest(1 / step, slack), start, stamps, slots, scatter, is_sure)


def grid_at(rate: float, times: Array) -> Grid:
    """Give each of `times` the nearest place on a grid of a known `rate`."""
    stamps = _since_first(times)
    slots = np.rint(np.minimum(stamps * rate, 2**62)).astype(np.intp)
    if (np.diff(slots) < 1).any():
        at = int(np.diff(slots).argmin())
        raise FileFormatError(f"its time goes back after sample {at + 1}. Export it again")
    return Grid(rate, float(times[0]), stamps, slots, float(np.ptp(stamps - slots / rate)))


def simplest(rate: float, slack: float) -> float:
    """Return the number with the fewest digits within a relative `slack` of `rate`."""
    rounded = (float(f"{rate:.{digits}g}") for digits in range(1, 11))
    return next((r for r in rounded if abs(r / rate - 1) <= slack), float(f"{rate:.10g}"))


def _since_first(times: Array) -> Array:
    if len(times) < 2 or not 1e-9 < float(times[-1]) - float(times[0]) < 1e12:
        raise FileFormatError("its times do not rise, so they give no sampling rate")
    return np.asarray(times - times[0])


def _line(slots: _Slots, stamps: Array) -> tuple[float, float]:
    """Return the least-squares step, and the range of the stamps about that line."""
    centred = slots - slots.mean()
    step = float(centred @ stamps / (centred @ centred))
    centred *= step
    centred -= stamps
    return step, float(np.ptp(centred))


def _is_rounding(steps: Array, scatter: float) -> bool:
    """Whether steps of two sizes come in the regular pattern that a coarse clock gives."""
    spread = float(np.ptp(steps))
    longer = int((steps > steps.min() + spread / 2).sum())
    return (
        scatter <= 1.05 * spread
        and min(longer, len(steps) - longer) >= 4
        and (spread <= 1.05 * steps[steps > 0].min())
    )


def _counted(stamps: Array, counts: Array) -> _Fit | None:
    """Return the grid that a counter gives, unless it runs back or the stamps belie it."""
    if not (np.diff(counts) >= 1).all() or not counts[-1] - counts[0] < 2**40:
        return None
    slots = (counts - counts[0]).astype(np.intp)
    step, scatter = _line(slots, stamps)
    packet = min(float(np.sort(np.diff(stamps))[-_BURSTS:][0]), _LONGEST_PACKET)
    if step <= 0 or scatter > max(6 * MAX_JITTER, 2 * packet):
        return None
    # A counter that a driver keeps misses what was lost on the way to it, which good stamps show.
    gapped = _with_gaps(stamps, np.diff(stamps)) if scatter >= 0.5 * step else None
    if gapped and 2 * gapped[2] < scatter and abs(gapped[1] / step - 1) < 0.1:
        return gapped
    return slots, step, scatter


def _without_count(stamps: Array, steps: Array) -> _Fit | None:
    """Return the grid that fits best, with gaps or through bursts, if any does."""
    gapped = _with_gaps(stamps, steps)
    # Samples that are stamped in a quick loop are evenly spaced too, but fill next to no time.
    if gapped and gapped[2] < 0.5 * gapped[1] and len(stamps) > 0.02 * gapped[0][-1]:
        return gapped
    bursts = _in_bursts(stamps, steps)
    return bursts if bursts and not (gapped and _is_closer(gapped, bursts)) else gapped


def _is_closer(fit: _Fit, other: _Fit) -> bool:
    """Whether `fit` is nearer the stamps, and not merely by taking the waits for gaps."""
    return fit[2] < other[2] and fit[0][-1] < (1 + _MOST_LOST) * other[0][-1]


def _in_bursts(stamps: Array, steps: Array) -> _Fit | None:
    """Fit samples that were stamped as they arrived, many at once.

    The last of a burst waited least, so those give the rate. Samples were lost where the bursts
    come later than their count implies, and stay late.
    """
    waits = np.flatnonzero(steps > 3 * np.median(steps))
    running = steps <= _LONGEST_PACKET
    if len(waits) < 4 or steps[waits][running[waits]].sum() < 0.55 * steps[running].sum():
        return None
    waits = waits[steps[waits] > 0.2 * np.percentile(steps[waits], 90, method="lower")]
    period = float(np.median(steps[waits]))
    if len(waits) < 4 or period > _LONGEST_PACKET:
        return None
    ends = np.r_[waits, len(steps)]
    reach = min(max(len(ends) // 20, 1), 4 * _BURSTS)
    spans = stamps[ends[reach:]] - stamps[ends[:-reach]]
    guess = float(np.median(spans / (ends[reach:] - ends[:-reach])))
    if guess <= 1e-12:
        return None
    rises = _lasting_rises(stamps[ends] - guess * ends, 0.5 * period)
    while True:
        skipped = np.zeros(len(stamps), dtype=np.intp)
        for at, rise in rises:
            skipped[ends[at - 1] + 1] = min(round(rise / guess), 2**40)
        slots = np.arange(len(stamps)) + np.cumsum(skipped)
        step, wander = _line(slots[waits], stamps[waits])  # the last burst may be incomplete
        # Where the delay itself wanders by as much, a rise is no sign of a loss.
        doubtful = min(wander, 4 * MAX_JITTER)
        if all(rise > doubtful for _, rise in rises):
            break
        rises = [(at, rise) for at, rise in rises if rise > doubtful]
    scatter = float(np.ptp(stamps - step * slots))
    return (slots, step, scatter) if step > 0 and scatter <= 2 * _LONGEST_PACKET else None


def _lasting_rises(lag: Array, least: float) -> list[tuple[int, float]]:
    """Return where `lag` rises by over `least` and does not come down again, and by how much."""
    rises = []
    since = 0
    for at in (np.flatnonzero(np.diff(lag) > least) + 1).tolist():
        before = lag[max(at - _BURSTS, since) : at]
        after = lag[at : at + _BURSTS]
        # Near the end, a late burst has too few after it to show that it caught up.
        if after.min() - np.median(before) > least * (1 if len(after) > 3 else 4):
            rises.append((at, float(after.min() - before.min())))
            since = at
    return rises


def _with_gaps(stamps: Array, steps: Array) -> _Fit | None:
    """Return the grid with gaps that fits best, if any does."""
    usual = steps[np.abs(steps - np.median(steps)) <= 0.5 * np.median(steps)]
    reach = max(min(4 * _WINDOW, len(stamps) // 4), 1)
    guesses = (
        float(usual.mean()) if usual.size else 0.0,
        float(np.median(stamps[reach:] - stamps[:-reach])) / reach,  # packets share a stamp
    )
    fits = []
    for guess in guesses:
        if guess <= 1e-12:
            continue
        slots = _slots(stamps, steps, guess)
        step, scatter = _line(slots, stamps)
        gaps = int((np.diff(slots) > 1).sum())
        if scatter < 0.5 * step:
            return slots, step, scatter
        if step > 0 and scatter <= max(2 * MAX_JITTER, step) and gaps <= len(stamps) / _WINDOW:
            fits.append((slots, step, scatter))
    return min(fits, key=lambda fit: fit[2], default=None)


def _slots(stamps: Array, steps: Array, step: float) -> _Slots:
    """Return the slots. A late stamp is a gap only if the stamps after it stay late."""
    index = np.arange(len(stamps))
    lag = stamps / step - index
    cuts = [
        at
        for at in (np.flatnonzero(steps > 1.5 * step) + 1).tolist()
        if lag[at : at + _WINDOW].min() > lag[max(at - _WINDOW, 0) : at].max()
    ]
    skipped = np.zeros(len(stamps), dtype=np.intp)
    for (before, at), (_, after) in pairwise(pairwise([0, *cuts, len(stamps)])):
        rise = (
            lag[at : min(at + _WINDOW, after)].mean() - lag[max(at - _WINDOW, before) : at].mean()
        )
        skipped[at] = min(max(round(rise), 0), 2**40)
    return index + np.cumsum(skipped)


def _uneven(start: float, stamps: Array) -> Grid:
    steps = np.diff(stamps)
    step = float(steps[~_pauses(steps)].mean()) or float(steps.mean())
    return Grid(float(f"{1 / step:.4g}"), start, stamps, None, float(np.ptp(steps)), False)


def _pauses(steps: Array) -> Mask:
    """Mark the steps that are too long to interpolate over. A usual wait for a packet is not."""
    long = steps > _UNEVEN_GAP * steps.mean()
    if long.sum() >= _BURSTS and (wait := np.median(steps[long])) <= 2 * MAX_JITTER:
        return np.asarray(steps > 3 * wait)
    return np.asarray(long)

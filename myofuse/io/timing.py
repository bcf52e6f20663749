"""From time stamps, with their rounding, jitter and gaps, to an even grid."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.errors import FileFormatError

MAX_JITTER = 0.05
"""Seconds that a stamp may lie from its sample's place. Radio packets arrive about this late."""
_LONGEST_PACKET = 1.01  # seconds
_WINDOW = 64  # samples on either side of a gap that must bear it out; more than a packet holds
_UNEVEN_GAP = 10  # mean steps, beyond which uneven samples are not interpolated
_MAX_FILL = 10_000_000  # NaN samples that gaps may add, beyond ten for each real one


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
    """

    rate: float
    start: float
    stamps: Array
    slots: NDArray[np.intp] | None
    scatter: float

    @property
    def exact(self) -> bool:
        """Whether every stamp lies plainly in its own place."""
        return self.slots is not None and self.scatter * self.rate < 0.5

    @property
    def gaps(self) -> NDArray[np.intp]:
        """The samples after which there is a gap."""
        if self.slots is None:
            return np.flatnonzero(np.diff(self.stamps) * self.rate > _UNEVEN_GAP)
        return np.flatnonzero(np.diff(self.slots) > 1)

    def preferring(self, rate: float | None) -> "Grid":
        """Return the grid at a stated `rate`, if the stamps cannot tell it from their own."""
        if rate is None or self.slots is None:
            return self
        drift = abs(self.rate / rate - 1) * self.stamps[-1]
        fits = drift <= max(self.scatter, 0.5 / self.rate) and abs(self.rate / rate - 1) < 0.1
        return replace(self, rate=rate) if fits else self

    def place(self, values: Array) -> Array:
        """Return `values`, one a stamp, on the grid. Gaps are NaN."""
        if self.slots is None:
            return self._interpolate(values)
        if self.slots[-1] + 1 == len(values):
            return values
        placed = np.full(self.slots[-1] + 1, np.nan)
        placed[self.slots] = values
        return placed

    def _interpolate(self, values: Array) -> Array:
        times = np.arange(int(self.stamps[-1] * self.rate + 1e-6) + 1) / self.rate
        placed = np.interp(times, self.stamps, values)
        placed[np.isin(np.searchsorted(self.stamps, times) - 1, self.gaps)] = np.nan
        return placed


def fit_grid(times: Array) -> Grid:
    """Find the rate of finite `times`, in seconds, and the place of each."""
    if len(times) < 2 or not 1e-9 < float(times[-1]) - float(times[0]) < 1e12:
        raise FileFormatError("its times do not rise, so they give no sampling rate")
    stamps = times - times[0]
    steps = np.diff(stamps)
    noise = 4 * float(np.spacing(np.abs(times).max()))
    slots = np.arange(len(stamps))
    step, scatter = _line(slots, stamps)
    if scatter > 0.5 * step and not (
        _is_rounding(steps, scatter - noise) or _is_packets(steps, scatter)
    ):
        if steps.min() < -max(MAX_JITTER, 2 * step):
            at = int(steps.argmin())
            raise FileFormatError(
                f"its time goes back from {times[at]:.12g} to {times[at + 1]:.12g} s after "
                f"sample {at + 1}. Sort the rows by time, or save each trial in its own file"
            )
        found = _with_gaps(stamps, steps)
        if found is None:
            return _uneven(float(times[0]), np.maximum.accumulate(stamps))
        slots, step, scatter = found
    _limit_fill(float(slots[-1]), stamps)
    slack = max(min(scatter, step) / 2, noise) / stamps[-1]
    return Grid(_simplest(1 / step, slack), float(times[0]), stamps, slots, scatter)


def _line(slots: NDArray[np.intp], stamps: Array) -> tuple[float, float]:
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


def _is_packets(steps: Array, scatter: float) -> bool:
    """Whether samples were stamped as they arrived, many at once and at regular intervals."""
    longest = float(steps.max())
    regular = scatter <= 1.5 * longest and (steps > 0.6 * longest).sum() >= 4
    return bool(regular and longest <= _LONGEST_PACKET and np.median(steps) < 0.02 * steps.mean())


def _with_gaps(stamps: Array, steps: Array) -> tuple[NDArray[np.intp], float, float] | None:
    """Return the slots, step and scatter of the grid that fits best, if any does."""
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
        _limit_fill(stamps[-1] / guess if guess == guesses[1] else 0, stamps)
        slots = _slots(stamps, steps, guess)
        step, scatter = _line(slots, stamps)
        gaps = int((np.diff(slots) > 1).sum())
        if scatter < 0.5 * step:
            return slots, step, scatter
        if step > 0 and scatter <= max(2 * MAX_JITTER, step) and gaps <= len(stamps) / _WINDOW:
            fits.append((slots, step, scatter))
    return min(fits, key=lambda fit: fit[2], default=None)


def _slots(stamps: Array, steps: Array, step: float) -> NDArray[np.intp]:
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
    step = float(steps[steps <= _UNEVEN_GAP * steps.mean()].mean()) or float(steps.mean())
    _limit_fill(stamps[-1] / step, stamps)
    return Grid(float(f"{1 / step:.4g}"), start, stamps, None, float(np.ptp(steps)))


def _limit_fill(length: float, stamps: Array) -> None:
    if length > 10 * len(stamps) + _MAX_FILL:
        at = int(np.diff(stamps).argmax())
        raise FileFormatError(
            f"its time jumps by {stamps[at + 1] - stamps[at]:g} s after sample {at + 1}, which is "
            "too long a gap to fill. Correct that time, or split the file there"
        )


def _simplest(rate: float, slack: float) -> float:
    """Return the number with the fewest digits within a relative `slack` of `rate`."""
    rounded = (float(f"{rate:.{digits}g}") for digits in range(1, 11))
    return next((r for r in rounded if abs(r / rate - 1) <= slack), float(f"{rate:.10g}"))

"""Finds lost samples from a live source's time stamps, which may jitter and drift."""

import math
from statistics import median
from typing import NamedTuple

import numpy as np

from myofuse.signals.arrays import Array

_EXACT = 2e-3  # of a sample; a device's own stamps keep to this, and times of arrival do not
_CRYSTAL = 2e-4  # how far, at worst, such a clock's rate is from the stated one
_BLOCK_SECONDS = 0.1
_TRUST_SECONDS = 0.25  # of exact stamps, before a step back is taken for a repeated packet
_CONFIRMING, _SETTLED, _KEPT = 3, 5, 24  # blocks


class SampleClock(NamedTuple):
    """Gives each stamped sample its slot on an even grid, without holding any sample back.

    A sample's *lag* is its stamp less its slot's time. Lost samples raise the lag for good, a late
    packet raises it for a moment, and a drifting clock moves it slowly. Three rules tell them
    apart. Where stamps are exact, any step is a loss. Where they jitter, so is a step of over
    `wait`; and so is a smaller rise in the least lag of a block of 0.1 s, once three blocks have
    borne it out. That last kind is booked where it is confirmed, 0.3–0.4 s after it happened.

    Attributes
    ----------
    rate : float
        In Hz.
    wait : float
        In seconds.
    offset : float
        The time of slot 0, as the latest stamps have it.
    slot : int
        That of the next sample, if none is lost.
    lag : float
        Of the last sample, in seconds.
    uneven : float
        The slot of the last stamp that jittered.
    least, filled : float, int
        The least lag and the number of samples in the present block.
    history : tuple of float
        The least lags of the blocks before it.
    """

    rate: float
    wait: float
    offset: float
    slot: int
    lag: float
    uneven: float = -math.inf
    least: float = math.inf
    filled: int = 0
    history: tuple[float, ...] = ()

    @classmethod
    def start(cls, times: Array, rate: float, wait: float) -> "SampleClock":
        """Return the clock of a source whose first stamps are `times`."""
        first = times[: math.ceil(_BLOCK_SECONDS * rate)]
        offset = float((first - np.arange(len(first)) / rate).min())
        return cls(rate, wait, offset, 0, float(times[0]))

    def step(self, times: Array) -> tuple[dict[int, int], "SampleClock"]:
        """Return how many slots are skipped before some of the samples, and the next clock.

        A repeated packet skips back. The index after the last sample may have a skip too.
        """
        lags = times - np.arange(self.slot, self.slot + len(times)) / self.rate
        skips, uneven = self._steps(lags)
        if skips:
            skipped = np.zeros(len(lags))
            skipped[list(skips)] = list(skips.values())
            lags -= skipped.cumsum() / self.rate
        least = self.least
        count = self.filled
        history = self.history
        offset = self.offset
        size = math.ceil(_BLOCK_SECONDS * self.rate)
        done = 0
        risen = 0.0
        while done < len(lags):
            block = lags[done : done + size - count]
            least = min(least, float(block.min()) - risen)
            count = count + len(block)
            done = done + len(block)
            if count == size:
                lost, history = self._confirmed((*history[-_KEPT:], least))
                if lost:
                    skips[done] = skips.get(done, 0) + lost
                    risen = risen + lost / self.rate
                least = math.inf
                count = 0
                offset = median(history[-_SETTLED - _CONFIRMING :])
        slot = self.slot + len(lags) + sum(skips.values())
        lag = float(lags[-1]) - risen
        after = SampleClock(self.rate, self.wait, offset, slot, lag, uneven, least, count, history)
        return skips, after

    def _steps(self, lags: Array) -> tuple[dict[int, int], float]:
        """Return the skips that a single step shows, and the last slot that jittered."""
        steps = (lags - np.concatenate(([self.lag], lags[:-1]))) * self.rate
        skips = {}
        uneven = self.uneven
        slot = self.slot
        for i in (np.abs(steps) > _EXACT).nonzero()[0].tolist():
            size = float(steps[i])
            whole = round(size)
            on_grid = abs(size - whole) < _EXACT + _CRYSTAL * abs(whole)
            exact = on_grid and slot + i - uneven > self.rate  # no jitter for a second
            # Samples that share their packet's stamp step back by one.
            if exact and (whole > 0 or (whole < -1 and slot + i > _TRUST_SECONDS * self.rate)):
                skips[i] = whole
                slot = slot + whole
                continue
            if size > self.wait * self.rate:  # unless the next samples make up for it
                rise = size + (lags[i : i + math.ceil(self.rate)].min() - lags[i]) * self.rate
                if rise > self.wait * self.rate:
                    skips[i] = round(rise)
                    slot = slot + round(rise)
            uneven = slot + i
        return skips, uneven

    def _confirmed(self, history: tuple[float, ...]) -> tuple[int, tuple[float, ...]]:
        """Return how many samples the last blocks show to be lost, and the history without them."""
        before = history[:-_CONFIRMING]
        recent = history[-_CONFIRMING:]
        if len(before) < _SETTLED:
            return 0, history
        rise = (min(recent) - median(before[-_SETTLED:])) * self.rate
        if rise < 0.5:
            return 0, history
        wander = float(np.quantile(np.abs(np.diff(before)), 0.7)) * self.rate
        if rise < 0.5 + 6 * wander:
            return 0, history
        return round(rise), (*before, *(lag - round(rise) / self.rate for lag in recent))

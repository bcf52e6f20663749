"""Gains and an order of channels, from a calibration in which the target was measured.

At a like value of the target, the muscles should be about as active as they were in training.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from myofuse.model.monitor.explanation import orders
from myofuse.model.monitor.reference import TrainingReference
from myofuse.signals.arrays import Array, Mask

Order: TypeAlias = NDArray[np.intp]

_NEIGHBOURS, _ALIKE = 0.04, 0.5  # a share of the known moments; standard deviations of the target
_LIFELESS = 0.15  # of the expected waxing and waning: such a channel shows no muscle
_UNITS = np.log([9.81, 180 / np.pi, 1000])  # g and m/s², radians and degrees, a prefix
_NEAR_UNIT = np.log(1.6)


@dataclass(frozen=True, eq=False)
class Match:
    """Calibration moments, beside what training had at like values of the target.

    Attributes
    ----------
    experience : TrainingReference
    levels : ndarray, shape (n, 2, channels)
    expected : ndarray, shape (n, 2, channels)
        As features.
    weights : ndarray, shape (n,)
        Near zero where training has no like value.
    """

    experience: TrainingReference
    levels: Array
    expected: Array
    weights: Array

    @classmethod
    def find(cls, experience: TrainingReference, levels: Array, outcomes: Array) -> "Match":
        """Look up each moment's outcome among the known ones."""
        known = np.ma.masked_invalid(experience.outcomes.astype(float))
        mean, size = known.mean(axis=0).filled(0), known.std(axis=0).filled(0)
        old, new = ((y - mean) / np.where(size > 0, size, np.inf) for y in (known.data, outcomes))
        has_old, has_new = np.isfinite(old) * 1.0, np.isfinite(new) * 1.0
        old, new, shared = np.nan_to_num(old), np.nan_to_num(new), has_new @ has_old.T
        squares = new**2 @ has_old.T - 2 * new @ old.T + has_new @ (old**2).T
        squares = np.where(shared > 0, squares / np.maximum(shared, 1), np.inf)
        count = max(round(_NEIGHBOURS * len(old)), 5)
        alike = np.argpartition(squares, count, axis=1)[:, :count]
        gaps = np.take_along_axis(squares, alike, axis=1).mean(axis=1)
        expected, shape = experience.vectors[alike].mean(axis=1, dtype=float), (len(new), 2, -1)
        weights = 1 / (1 + (gaps / _ALIKE**2) ** 2)
        return cls(experience, levels.reshape(shape), expected.reshape(shape), weights)

    def gains(self, sources: Order, rows: Mask | bool, *, common: bool = False) -> Array:
        """Return the gains that match the marked moments: one a channel, or one for all muscles."""
        muscles, weights = self.experience.amplitudes, self.weights * rows
        # Rest is mostly the amplifier's noise, which a moved electrode leaves as it was.
        activity = weights[:, None, None] * np.exp(0.5 * self.expected * muscles)
        mean = _average(self.levels[:, :, sources], weights) * self.experience.gains
        logs = -np.log(np.where(muscles & (mean > 0), mean, 1))
        for _ in range(2):  # the features' floor makes one pass inexact
            logs += np.nan_to_num(_average(self.expected - self._features(sources, logs), activity))
        sound = muscles & ~self.lifeless(sources)
        shared = logs[sound].mean() if sound.any() else 0.0
        logs = np.where(sound & (not common), logs, shared)
        return np.exp(np.where(muscles, logs, self._units()))

    def lifeless(self, sources: Order) -> Mask:
        """Mark the muscle inputs whose source is dead or all noise: no gain would help."""
        mean = _average(self.levels[:, :, sources], self.weights) * self.experience.gains
        logs = -np.log(np.where(self.experience.amplitudes & (mean > 0), mean, 1))
        seen, due = (
            _deviation(z[:, 1:], self.weights)
            for z in (self._features(sources, logs), self.expected)
        )
        return np.asarray(self.experience.amplitudes & ~(seen > _LIFELESS * due))

    def rival_orders(self, movable: Mask) -> list[Order]:
        """Return orders in which the channels wax and wane more as expected than they do now."""
        unmoved = np.arange(len(movable))
        z = self._features(unmoved, np.log(self.gains(unmoved, True)))
        ring, costs = np.flatnonzero(movable), np.zeros((len(movable),) * 2)
        for i in ring:
            costs[i] = (
                np.nan_to_num(_deviation(self.expected[:, :, i, None] - z, self.weights)) ** 2
            )
        best = unmoved.copy()
        best[ring] = ring[scipy.optimize.linear_sum_assignment(costs[np.ix_(ring, ring)])[1]]
        turns = sorted(orders(movable), key=lambda order: costs[unmoved, order].sum())[:1]
        swaps = [best] if (best != unmoved).sum() == 2 else []
        return [o for o in turns + swaps if costs[unmoved, o].sum() < np.trace(costs)]

    def _units(self) -> Array:
        """Return the log of the factor between common units that each signed input is off by."""
        seen = _deviation(self.levels[:, :1], self.weights) * self.experience.gains
        due = self.experience.vectors[:, : len(seen)].std(axis=0)
        off = np.log(np.where(seen * due > 0, due, 1) / np.where(seen * due > 0, seen, 1))
        factor = _UNITS[np.abs(np.abs(off)[:, None] - _UNITS).argmin(axis=1)] * np.sign(off)
        return np.where(np.abs(off - factor) < _NEAR_UNIT, factor, 0.0)

    def _features(self, sources: Order, logs: Array) -> Array:
        levels = self.levels[:, :, sources] * np.exp(logs * self.experience.amplitudes)
        return self.experience.features(levels.reshape(len(levels), -1)).reshape(levels.shape)


def _average(x: Array, weights: Array) -> Array:
    """Return each channel's weighted mean of `x`, shape (n, 2, channels), passing over NaN."""
    w = np.isfinite(x) * (weights[:, None, None] if weights.ndim == 1 else weights)
    total = w.sum(axis=(0, 1))
    return np.asarray((np.nan_to_num(x) * w).sum(axis=(0, 1)) / np.where(total > 0, total, np.nan))


def _deviation(x: Array, weights: Array) -> Array:
    return np.sqrt(_average((x - _average(x, weights)) ** 2, weights))

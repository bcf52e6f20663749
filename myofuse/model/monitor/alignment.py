"""The search for the change of gains or order that makes a new session like the training.

Each hypothesis is fitted on half of the data and scored on the other half. The simplest one within
a standard error of the best wins (Breiman et al., 1984, *Classification and Regression Trees*).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from myofuse.model.monitor.monitor import MonitoredEstimator
from myofuse.model.monitor.reference import MARGIN, nearest
from myofuse.signals.arrays import Array, Mask

Order: TypeAlias = NDArray[np.intp]

BLOCKS = 8
"""The data are cut into this many stretches, which go to the two halves by turns."""

_MOST_NEW = 128  # vectors that a search uses; more change no result, and take longer
_MOST_KNOWN = 400
_MOST_SWAPPED = 16  # channels; a grid with more has no loose leads
_ROUNDS = 4
_STARTS = np.linspace(-0.9, 0.9, 5)  # log gains, since nearest neighbours only creep along a gain
_UNITS = np.log([1, 9.81, 180 / np.pi, 1000])  # g and m/s², radians and degrees, a prefix
_NEAR_UNIT = np.log(1.6)


@dataclass(frozen=True, eq=False)
class Change:
    """Input i would be as in training as ``gains[i] * channel[sources[i]]``."""

    sources: Order
    gains: Array

    @classmethod
    def none(cls, count: int) -> "Change":
        """Return no change of `count` channels."""
        return cls(np.arange(count), np.ones(count))

    @property
    def moved(self) -> Mask:
        """Which inputs are found on another channel."""
        return np.asarray(self.sources != np.arange(len(self.sources)))


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """A kind of change. `fit` gives the best one on the marked rows of a `Sample`.

    `cause` is a `Finding.cause`. A hypothesis of a higher `level` has more freedom.
    """

    cause: str
    level: int
    fit: Callable[[Mask], Change]


def choose(hypotheses: Sequence[Hypothesis], losses: Array) -> int:
    """Return which hypothesis wins, from held-out losses of shape (hypotheses, blocks)."""
    means = losses.mean(axis=1)
    gaps = losses - losses[means.argmin()]
    errors = gaps.std(axis=1) / np.sqrt(max(losses.shape[1] - 1, 1))
    rivals = np.flatnonzero(gaps.mean(axis=1) <= errors).tolist()
    return int(min(rivals, key=lambda i: (hypotheses[i].level, means[i])))


def turns(runtime: MonitoredEstimator) -> list[Order]:
    """Return each way to turn or flip the armband; none if the electrodes are no ring."""
    ring = np.flatnonzero(runtime.movable)
    moves = [np.roll(way, -k) for way in (ring, ring[::-1]) for k in range(len(ring))]
    return [_reordered(runtime, ring, move) for move in moves[1:] if runtime.is_ring]


def swaps(runtime: MonitoredEstimator) -> list[Order]:
    """Return each way to swap two electrodes."""
    movable = np.flatnonzero(runtime.movable)
    pairs = combinations(movable, 2) if len(movable) <= _MOST_SWAPPED else ()
    return [_reordered(runtime, np.array(pair), np.array(pair[::-1])) for pair in pairs]


def _reordered(runtime: MonitoredEstimator, places: Order, sources: Order) -> Order:
    order = np.arange(len(runtime.names))
    order[places] = sources
    return order


class Sample:
    """New levels, registered on the training's vectors by iterated nearest neighbours.

    See Besl and McKay (1992, *IEEE Transactions on Pattern Analysis and Machine Intelligence*).
    The methods fit a `Change` on the rows that they are given, and try many candidates at once.
    """

    def __init__(self, runtime: MonitoredEstimator, levels: Array, most: int = _MOST_NEW) -> None:
        assert runtime.reference is not None
        self.runtime = runtime
        self.reference = runtime.reference
        self.kept = slice(None, None, len(levels) // most + 1)
        self.levels = levels[self.kept].reshape(-1, 2, len(runtime.names))
        self.blocks = np.arange(len(self.levels)) * BLOCKS // len(self.levels)
        self.everything = np.ones(len(self.levels), dtype=bool)
        self.muscles = self.reference.amplitudes & (self.reference.gains > 0)
        self.unchanged = Change.none(len(runtime.names))

    def hypotheses(self, possible: Callable[[Order], bool] = lambda _: True) -> list[Hypothesis]:
        """Return the hypotheses that apply, among those whose order of channels is `possible`."""
        turned = list(filter(possible, turns(self.runtime)))
        orders = turned + list(filter(possible, swaps(self.runtime)))
        unmoved = possible(self.unchanged.sources)
        several = unmoved and self.muscles.sum() > 1
        nested = [
            (unmoved, Hypothesis("", 0, lambda _: self.unchanged)),
            (unmoved, Hypothesis("scale", 1, self.one_gain)),
            (several, Hypothesis("gain", 1, self.gain_of_one)),
            (orders, Hypothesis("order", 1, partial(self.order, orders=orders))),
            (unmoved and not self.muscles.all(), Hypothesis("range", 1, self.signs_and_units)),
            (several, Hypothesis("gain", 2, self.gain_each)),
            (turned, Hypothesis("order", 3, partial(self.gain_each, orders=turned))),
        ]
        return [hypothesis for applies, hypothesis in nested if applies]

    def one_gain(self, rows: Mask) -> Change:
        """Fit one gain to all muscles."""
        tied = np.outer(self.muscles, self.muscles) / max(self.muscles.sum(), 1)
        return self._with_gains(rows, self.unchanged.sources, tied)

    def gain_of_one(self, rows: Mask) -> Change:
        """Fit a gain to the one muscle that needs it most."""
        free = np.diag(self.muscles)[self.muscles]
        sources = np.tile(self.unchanged.sources, (len(free), 1))
        logs = self._first_guess(rows, sources)
        return self._refined(rows, sources, logs, lambda steps: steps * free)

    def gain_each(self, rows: Mask, orders: Sequence[Order] = ()) -> Change:
        """Fit a gain to each muscle, in the present order or the best of `orders`."""
        sources = np.array(orders or [self.unchanged.sources])
        best = self._refined(rows, sources, self._first_guess(rows, sources), lambda steps: steps)
        return self._with_gains(rows, best.sources, np.diag(self.muscles))

    def order(self, rows: Mask, orders: Sequence[Order]) -> Change:
        """Pick the best of some orders, with the gains as they are."""
        return self._best(rows, np.array(orders), np.ones(np.shape(orders)))

    def signs_and_units(self, rows: Mask) -> Change:
        """Fit a sign, and a factor between common units, to each input that is no muscle."""
        reference = self.reference
        signed = ~reference.amplitudes & (reference.gains > 0)
        usual = reference.vectors[:, : len(signed)] + reference.centres * reference.gains
        # Sizes are taken about zero, which another unit keeps, and a steadier trial does too.
        seen = _mean((self.levels[rows, :1] * reference.gains) ** 2)
        with np.errstate(divide="ignore", invalid="ignore"):
            off = np.log(np.mean(usual**2, axis=0) / seen) / 2
        factors = np.sign(off) * _UNITS[np.abs(np.abs(off)[:, None] - _UNITS).argmin(axis=1)]
        gains = np.exp(np.where(signed & (np.abs(off - factors) < _NEAR_UNIT), factors, 0))
        flips = np.vstack([np.ones(len(signed)), 1 - 2 * np.diag(signed)[signed], 1 - 2 * signed])
        sources = np.tile(self.unchanged.sources, (len(flips), 1))
        for _ in range(signed.sum()):
            gains = self._best(rows, sources, gains * flips).gains
        return Change(self.unchanged.sources, gains)

    def held_out(self, hypothesis: Hypothesis) -> Array:
        """Return each block's mean distance, under the change that the other half calls for."""
        distances = np.empty(len(self.levels))
        for half in self.blocks % 2 == 0, self.blocks % 2 == 1:
            z = self.features(hypothesis.fit(~half))[half]
            distances[half] = nearest(z, self.reference.vectors)[0]
        return MARGIN + np.bincount(self.blocks, distances) / np.bincount(self.blocks)

    def distances(self, change: Change) -> tuple[float, float]:
        """Return the mean distance to the training after a change, and back, over the usual."""
        z = self.features(change)
        known = self.reference.vectors
        forth = nearest(z, known)[0]
        measured = np.isfinite(z).any(axis=0)
        back = nearest(known[:, measured].astype(float), np.nan_to_num(z[:, measured]))[0]
        usual = self.reference.usual + MARGIN
        return (forth.mean() + MARGIN) / usual, (back.mean() + MARGIN) / usual

    def features(self, change: Change) -> Array:
        """Return the feature vectors after a change."""
        z = self._features(self.everything, change.sources[None], change.gains[None])
        return z.reshape(len(self.levels), -1)

    def partners(self, rows: Mask, z: Array) -> tuple[Array, Array | float]:
        """Return what features of shape (candidates, rows, 2, channels) should be, and weights."""
        index = nearest(z.reshape(-1, self._known.shape[1]), self._known)[1]
        return self._known[index].reshape(z.shape), 1.0

    def typical(self, rows: Mask) -> Array:
        """Return what the features should be on average."""
        return np.asarray(self._known.mean(axis=0).reshape(2, -1))

    @cached_property
    def _known(self) -> Array:
        vectors = self.reference.vectors
        return vectors[:: len(vectors) // _MOST_KNOWN + 1].astype(float)

    def _features(self, rows: Mask, sources: Order, gains: Array) -> Array:
        levels = np.moveaxis(self.levels[rows][:, :, sources] * gains, 2, 0)
        flat = levels.reshape(*levels.shape[:2], 2 * len(self.muscles))
        return self.reference.features(flat).reshape(levels.shape)

    def _first_guess(self, rows: Mask, sources: Order) -> Array:
        """Return the log gains that give each muscle its mean feature in training."""
        means = _mean(self.levels[rows])[sources] * self.reference.gains
        logs = -np.log(np.where(self.muscles & (means > 0), means, 1))
        gaps = self.typical(rows) - self._features(rows, sources, np.exp(logs))
        return self._filled(logs + _mean(gaps))

    def _with_gains(self, rows: Mask, order: Order, ties: Array | Mask) -> Change:
        """Fit the muscles' log gains, within the range of the projection matrix `ties`."""
        sources = np.tile(order, (len(_STARTS), 1))
        logs = self._first_guess(rows, order[None]) + _STARTS[:, None]
        return self._refined(rows, sources, logs, lambda steps: steps @ ties)

    def _refined(
        self, rows: Mask, sources: Order, logs: Array, allowed: Callable[[Array], Array]
    ) -> Change:
        logs = allowed(logs)
        for _ in range(_ROUNDS):
            z = self._features(rows, sources, np.exp(logs))
            partners, weights = self.partners(rows, z)
            logs = logs + allowed(self._filled(_mean(partners - z, weights)))
        return self._best(rows, sources, np.exp(logs))

    def _filled(self, logs: Array) -> Array:
        """Give a muscle that is not measured the others' mean, and other inputs nothing."""
        known = self.muscles & np.isfinite(logs)
        means = np.where(known, logs, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
        return np.where(known, logs, means[:, None]) * self.muscles

    def _best(self, rows: Mask, sources: Order, gains: Array) -> Change:
        z = self._features(rows, sources, gains)
        partners, weights = self.partners(rows, z)
        squares = np.nan_to_num(weights * (partners - z) ** 2).sum(axis=(2, 3))
        best = np.sqrt(squares).sum(axis=1).argmin()
        return Change(sources[best], gains[best])


def _mean(x: Array, weights: Array | float = 1.0) -> Array:
    """Return each channel's mean of `x`, shape (..., rows, 2, channels), passing over NaN."""
    measured = np.isfinite(x)
    total = (measured * weights).sum(axis=(-3, -2))
    sums = (np.where(measured, x, 0) * weights).sum(axis=(-3, -2))
    return np.asarray(sums / np.where(total > 0, total, np.nan))

"""The simplest change of gains and order that would make unfamiliar inputs familiar.

There is no target to go by, and a gentler trial looks much like a lower gain. So a change is
put forward only if it leaves the inputs about as familiar as those of the training sitting.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myofuse.model.monitor.reference import MARGIN, TrainingReference, nearest
from myofuse.signals.arrays import Array, Mask

_MOST_NEW, _MOST_KNOWN, _FINALISTS, _MOST_SWAPPED = 120, 400, 4, 16
_GROSS = np.log(8.0)  # no effort takes both the rest and the peaks this far
_LEAST_SCALE, _LEAST_GAIN = np.log(1.35), np.log(1.6)
_SEARCH = np.linspace(-0.9, 0.9, 13)
_UNEQUAL, _NEARLY_EQUAL = 0.25, 0.35  # the charge for a spread of log gains, beyond a free one
_STRAYS = 0.6  # of the variance that the others let one expect: a working channel strays less
_CLEARLY = 0.85  # a less simple explanation must leave at most this share of the distance


@dataclass(frozen=True, eq=False)
class Explanation:
    """Input i would be familiar as ``gains[i] * channel[sources[i]]``.

    Attributes
    ----------
    cause : {"scale", "gain", "order"}
    sources : ndarray of int, shape (channels,)
    gains : ndarray, shape (channels,)
    distance : float
        What would be left of the mean distance from the known moments.
    cost : float
        That, and a charge for unequal gains: with those, almost any order can be made to fit.
    """

    cause: str
    sources: NDArray[np.intp]
    gains: Array
    distance: float = 0.0
    cost: float = 0.0


def orders(movable: Mask, *, swaps: bool = False) -> list[NDArray[np.intp]]:
    """Return each way to turn or flip a ring of the marked channels, or else to swap two."""
    ring, found = np.flatnonzero(movable), {}
    if swaps:
        pairs = [(i, j) for i in range(len(ring)) for j in range(i)]
        moves = [
            np.where(ring == ring[i], ring[j], np.where(ring == ring[j], ring[i], ring))
            for i, j in pairs
        ]
    else:
        moves = [np.roll(way, -k) for way in (ring, ring[::-1]) for k in range(len(ring))]
    for move in moves:
        order = np.arange(len(movable))
        order[ring] = move
        if (move != ring).any():
            found[tuple(order)] = order
    return list(found.values())


def gross_gain(experience: TrainingReference, levels: Array) -> float:
    """Return the gain that undoes a change of all amplitudes beyond any effort's; else 1."""
    count, muscles = len(experience.gains), experience.amplitudes & (experience.gains > 0)
    x = np.ma.masked_invalid(levels[:, :count] * experience.gains)[:, muscles]
    mean = x.mean(axis=0).filled(0)  # 1 in training
    if not (alive := mean > 0).any():
        return 1.0
    low, high = np.nanquantile(x.filled(np.nan)[:, alive], [0.05, 0.95], axis=0)
    q = {share: np.exp(z[muscles][alive]) for share, z in experience.quantiles.items()}
    with np.errstate(divide="ignore"):
        rest, peak = np.log(low / q[0.05]), np.log(high / q[0.95])
    louder = (np.minimum(rest, peak) > _GROSS) | (low > 3 * q[0.99])
    softer = (np.maximum(rest, peak) < -_GROSS) & ((high > 2 * low) | (30 * high < q[0.05]))
    if max(louder.sum(), softer.sum()) < 0.7 * len(alive):
        return 1.0
    return float(np.exp(-np.median(np.log(mean[alive]))))


def explain(experience: TrainingReference, levels: Array, movable: Mask) -> Explanation | None:
    """Return what would make moments familiar, if anything simple does.

    Parameters
    ----------
    experience : TrainingReference
    levels : ndarray, shape (n, 2 × channels)
    movable : ndarray of bool, shape (channels,)
        The channels that could have changed places.
    """
    if not (experience.amplitudes & (experience.gains > 0)).any():
        return None
    search = _Search(experience, levels)
    best = search.plain
    if search.coarse != 1 or search.ends_agree:
        common = search.common()
        if search.coarse != 1 or (
            abs(np.log(common.gains[search.muscles][0])) > _LEAST_SCALE
            and search.suffices(common, best)
        ):
            best = common
    if search.muscles.sum() > 1 and search.lively:
        swaps = orders(movable, swaps=True) if movable.sum() <= _MOST_SWAPPED else []
        each = search.each(best.sources)
        moved = search.reordered(swaps + orders(movable), best.gains)
        for rival in (moved, search.few(each), each):
            if rival and search.suffices(rival, best):
                best = rival
        turned = search.turned(orders(movable))
        if turned and search.suffices(turned, best) and search.suffices(turned, each, 0.93):
            best = turned
    return best if best.cause else None


def is_lively(
    experience: TrainingReference, levels: Array, found: Explanation, suspects: Mask
) -> bool:
    """Return whether, after a change, the marked channels move as the others let one expect."""
    count, levels = len(experience.gains), levels[:: len(levels) // _MOST_NEW + 1]
    moved = levels.reshape(-1, 2, count)[:, :, found.sources] * found.gains
    z = experience.features(moved.reshape(levels.shape))
    for c in np.flatnonzero(suspects[found.sources]):
        others = np.where(np.arange(2 * count) % count == c, np.nan, z)
        due = experience.vectors[nearest(others, experience.vectors)[1], count + c]
        if not _mean((due - z[:, count + c])[:, None] ** 2)[0] < _STRAYS * due.var():
            return False
    return True


class _Search:
    """Registers new moments on the known ones by iterated nearest neighbours (Besl and McKay)."""

    def __init__(self, experience: TrainingReference, levels: Array) -> None:
        self.experience, self.count = experience, len(experience.gains)
        self.muscles = experience.amplitudes & (experience.gains > 0)
        self.levels = levels[:: len(levels) // _MOST_NEW + 1]
        self.known = experience.vectors[:: len(experience.vectors) // _MOST_KNOWN + 1]
        self.coarse = gross_gain(experience, levels)
        self.tolerance = experience.tolerance(len(levels))
        self.unmoved, self.unchanged = np.arange(self.count), np.ones(self.count)
        self.plain = self._scored("", self.unmoved, self.unchanged)
        own = self._features(self.unmoved, self._everywhere(self.coarse))
        new, old = (_ends(z[:, : self.count][:, self.muscles]) for z in (own, experience.vectors))
        rest, peak = new - old
        self.ends_agree = bool(
            rest * peak > 0
            and min(abs(rest), abs(peak)) > _LEAST_SCALE / 2
            and abs(rest) > abs(peak) / 2
        )
        self.lively = bool(np.ptp(new) > 0.4 * np.ptp(old))

    def suffices(self, rival: Explanation, best: Explanation, share: float = _CLEARLY) -> bool:
        """Return whether a rival leaves the inputs familiar, and clearly more so than `best`."""
        better = rival.cost + MARGIN < share * (best.cost + MARGIN)
        return better and rival.distance < self.tolerance

    def common(self) -> Explanation:
        """Return the best gain for all channels together."""
        gains = self._everywhere(self.coarse)
        gains = self._slid(self.unmoved, gains * self._everywhere(self._matched(gains)))
        return self._scored("scale", self.unmoved, gains)

    def each(self, sources: NDArray[np.intp], rounds: int = 2) -> Explanation:
        """Return the best gain for each channel, in a given order."""
        gains = self._everywhere(self.coarse)
        gains = gains * self._factors(
            self.known.mean(axis=0) - _mean(self._features(sources, gains))
        )
        for done in range(rounds + 1):
            gains = self._slid(sources, gains) if done else gains
            for _ in range(3):
                z = self._features(sources, gains)
                gains = gains * self._factors(
                    1.5 * _mean(self.known[nearest(z, self.known)[1]] - z)
                )
        return self._scored("gain" if (sources == self.unmoved).all() else "order", sources, gains)

    def few(self, each: Explanation) -> Explanation | None:
        """Return `each` with only the gains that stand out."""
        logs = np.log(each.gains / self._everywhere(self.coarse))
        logs -= np.median(logs[self.muscles]) * self.muscles * (self.muscles.sum() > 2)
        if not (odd := np.abs(logs) > _LEAST_GAIN).any():
            return None
        return self._scored(
            "gain", self.unmoved, self._everywhere(self.coarse) * np.exp(logs * odd)
        )

    def reordered(self, choices: Sequence[NDArray[np.intp]], gains: Array) -> Explanation | None:
        """Return the best of some orders, with the gains as they are."""
        gains = self._everywhere(np.median(gains[self.muscles]))
        rivals = [self._scored("order", sources, gains, self.known) for sources in choices]
        best = min(rivals, key=lambda rival: rival.cost, default=None)
        return best and self._scored("order", best.sources, gains)

    def turned(self, choices: Sequence[NDArray[np.intp]]) -> Explanation | None:
        """Return the best of some orders, with a gain for each channel."""
        rough = sorted((self.each(order, 0) for order in choices), key=lambda rival: rival.cost)
        finalists = [self.each(rival.sources) for rival in rough[:_FINALISTS]]
        return min(finalists, key=lambda rival: rival.cost, default=None)

    def _matched(self, gains: Array) -> float:
        gap = self.known.mean(axis=0) - _mean(self._features(self.unmoved, gains))
        return float(np.median(self._factors(gap)[self.muscles]))

    def _slid(self, sources: NDArray[np.intp], gains: Array) -> Array:
        """Search along a common gain, which nearest neighbours alone would only creep along."""
        rivals = [gains * self._everywhere(np.exp(step)) for step in _SEARCH]
        return min(rivals, key=lambda g: self._scored("", sources, g, self.known).distance)

    def _everywhere(self, gain: float) -> Array:
        return np.where(self.muscles, gain, 1.0)

    def _factors(self, gaps: Array) -> Array:
        return np.asarray(np.exp(np.nan_to_num(gaps.reshape(2, -1).mean(axis=0)) * self.muscles))

    def _features(self, sources: NDArray[np.intp], gains: Array) -> Array:
        levels = self.levels.reshape(-1, 2, self.count)[:, :, sources] * gains
        return self.experience.features(levels.reshape(self.levels.shape))

    def _scored(
        self,
        cause: str,
        sources: NDArray[np.intp],
        gains: Array,
        known: NDArray[np.float32] | None = None,
    ) -> Explanation:
        known = self.experience.vectors if known is None else known
        distance = nearest(self._features(sources, gains), known)[0].mean()
        cost = distance + _UNEQUAL * max(np.log(gains[self.muscles]).std() - _NEARLY_EQUAL, 0)
        return Explanation(cause, sources, gains, float(distance), float(cost))


def _mean(x: Array) -> Array:
    """Return each column's mean, passing over NaN; NaN if there is nothing else."""
    measured = np.isfinite(x)
    counts = measured.sum(axis=0)
    return np.asarray(np.where(measured, x, 0).sum(axis=0) / np.where(counts, counts, np.nan))


def _ends(features: NDArray[np.floating]) -> Array:
    """Return the typical channel's low and high feature."""
    measured = features[:, np.isfinite(features).any(axis=0)]
    if not measured.size:
        return np.zeros(2)
    return np.asarray(np.median(np.nanquantile(measured, [0.02, 0.95], axis=0), axis=1))

"""When and how far a pool turns to its nearly linear member, where the others level off."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.blocks import run
from myofuse.signals.storable import storable
from myofuse.sysid.learned.filter_bank import Compression, FilterBank

_FULL_TRUST = 0.7  # the pool's error over the member's: about this for forces, and less for angles
_LEVEL_SECONDS = 0.15
_FROM_ZERO = 10.0  # so heavy a prior that a trial's first frames cannot pass for a long effort


@storable("recipes.Extrapolation", shapes={"low": "targets", "high": "targets", "trust": "targets"})
@dataclass(frozen=True, eq=False)
class Extrapolation:
    """Lets one member lead the pool where the inputs are beyond their training range.

    Attributes
    ----------
    low, high : ndarray, shape (targets,)
        The range of the target, and of the member's estimates of it, in training.
    trust : ndarray, shape (targets,)
        The share of the way from the pool's estimate to the member's that is gone, far outside.
    """

    low: Array
    high: Array
    trust: Array

    @classmethod
    def fit(cls, own: Array, pooled: Array, y: Array) -> "Extrapolation":
        """Learn from held-out estimates of `y`, all of shape (frames, targets).

        The further the member's `own` are behind the `pooled` ones, the less it is trusted.
        """
        own_error = np.nanmean((own - y) ** 2, axis=0)
        pooled_error = np.nanmean((pooled - y) ** 2, axis=0)
        matched = _FULL_TRUST**2 * own_error
        trust = np.divide(
            pooled_error, matched, out=np.ones_like(matched), where=pooled_error < matched
        )
        both = np.vstack([own, y])
        return cls(np.nanmin(both, axis=0), np.nanmax(both, axis=0), trust)

    def including(self, y: Array) -> "Extrapolation":
        """Return it for a training range that also holds `y`, shape (frames, targets)."""
        both = np.vstack([self.low, self.high, y])
        return Extrapolation(np.nanmin(both, axis=0), np.nanmax(both, axis=0), self.trust)


def fit_levels(
    inputs: Sequence[Array], y: Array, columns: NDArray[np.intp], rate: float
) -> FilterBank:
    """Return a filter of these `columns` whose output just reaches ±1 where `y` was measured.

    An amplitude gives its smoothed root, and any other input its distance from its mean.
    """
    own = [x[:, columns] for x in inputs]
    compression = Compression.fit(own, 0.5)
    centres = np.where(compression.amplitudes, 0.0, compression.centres)
    bank = FilterBank(
        replace(compression, centres=centres), (_LEVEL_SECONDS,), 1, rate, prior=_FROM_ZERO
    )
    peaks = _peaks(bank, own, y)
    return _divided(bank, np.where(peaks > 0, peaks, 1.0))


def widen_levels(
    bank: FilterBank, inputs: Sequence[Array], y: Array, columns: NDArray[np.intp]
) -> FilterBank:
    """Return a filter from `fit_levels` that stays within ±1 on these trials too."""
    peaks = _peaks(bank, [x[:, columns] for x in inputs], y)
    return _divided(bank, np.maximum(peaks, 1.0))


def _peaks(bank: FilterBank, trials: Sequence[Array], y: Array) -> Array:
    levels = np.vstack([run(bank, x) for x in trials])
    return np.asarray(np.abs(levels[np.isfinite(y).any(axis=1)]).max(axis=0))


def _divided(bank: FilterBank, divisors: Array) -> FilterBank:
    gains = bank.compression.gains / divisors
    return replace(bank, compression=replace(bank.compression, gains=gains))

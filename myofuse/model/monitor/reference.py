"""What the training data looked like: a bounded sample of their feature vectors."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myofuse.model.calibration import Calibration
from myofuse.model.frontend import Branch
from myofuse.model.monitor.spectrum import SpectrumReference
from myofuse.signals.arrays import Array, Mask
from myofuse.signals.storable import storable

WINDOW_SECONDS = 0.1
"""The time from one feature vector to the next."""

FEWEST_WINDOWS = 10
"""Under a second of data shows nothing."""

MARGIN = 0.03
"""Is added to distances before they are compared: 3 % in amplitude never matters."""

# The estimates and intervals of released files rest on these, and on the numbers in `tables`.
_SMOOTHING_SECONDS = np.array([0.1, 0.5])
_WARM_UP_WINDOWS = 3
FLOOR = 0.01  # of the mean amplitude; below it a logarithm only magnifies rounding
_KNOWN_REST_SECONDS = 1.5
_RELEASE_SECONDS = 0.1

_EARLIER_SECONDS = 0.4  # the target then and now tell a rise from a fall
_MOST_VECTORS = 1024
_MOST_VALUES = 36_000  # 144 kB
_FOLDS = 5
_NEAR_REST = 0.25  # training that came this near to being quiet, as a feature, knows rest
_UNMODULATED = 0.25  # of the range of log amplitudes in training; steady noise has less
_MANY_PARTS = 8  # from so many stretches of training, the worst shows what to tolerate
_NORMAL_90 = 1.645


@storable(
    "recipes.Experience",
    shapes=dict.fromkeys(["amplitudes", "centres", "gains"], "channels")
    | {"vectors": "n ._features", "outcomes": "n ._outcomes", "held_out_distances": "n"}
    | {"spreads": "targets", "spectrum.usual": "channels 3"},
)
@dataclass(frozen=True, eq=False)
class TrainingReference:
    """Feature vectors of the training data, against which new inputs are judged.

    A vector holds each channel's level smoothed over 0.1 s, then over 0.5 s. A level becomes a
    feature by ``(level - centre) * gain``, and then by a logarithm if it is an amplitude.

    Attributes
    ----------
    branches : tuple of Branch
        Those of the `AmplitudeExtractor`.
    rate : float
        Of the frames, in Hz.
    amplitudes : ndarray of bool, shape (channels,)
    centres, gains : ndarray, shape (channels,)
    vectors : ndarray, shape (n, 2 × channels)
    outcomes : ndarray, shape (n, 2 × targets)
        The targets at each vector, then a little earlier. NaN where not measured.
    held_out_distances : ndarray, shape (n,)
        How far each vector lay from the nearest one in other trials or blocks.
    usual : float
        That distance, on average, for a recording from the same session.
    seconds, longest_rest : float
        How much data there was, and the longest that all channels were quiet.
    spreads : ndarray, shape (targets,)
        The `Estimates.spread` that stands for an error of one of the target's units.
    health : tuple of Branch
        Judge the raw EMG electrodes, if the estimator does not.
    spectrum : SpectrumReference or None
        None without raw EMG, and in older files.
    """

    branches: tuple[Branch, ...]
    rate: float
    amplitudes: Mask
    centres: Array
    gains: Array
    vectors: NDArray[np.float32] = field(metadata={"stored_as": "moments"})
    outcomes: NDArray[np.float32]
    held_out_distances: NDArray[np.float32] = field(metadata={"stored_as": "reaches"})
    usual: float
    seconds: float
    longest_rest: float
    spreads: Array
    health: tuple[Branch, ...] = ()
    spectrum: SpectrumReference | None = None

    @classmethod
    def blank(cls, rate: float, readings: Array, muscles: Mask) -> "TrainingReference":
        """Learn only the scales, from frames of amplitudes. `muscles` marks the EMG and MMG."""
        x = np.ma.masked_invalid(readings)
        mean = x.mean(axis=0).filled(0)
        amplitudes = muscles & ((x < -0.5 * np.abs(mean)).mean(axis=0).filled(0) < 0.05)
        size = np.where(amplitudes, mean, 2 * x.std(axis=0).filled(0))
        gains = np.divide(1, size, out=np.zeros(len(size)), where=size > 1e-12 * np.abs(mean))
        none = np.empty((0, 2 * len(mean)), np.float32)
        scales = amplitudes, np.where(amplitudes, 0, mean), gains
        return cls((), rate, *scales, none, none, none[:, 0], 0.0, 0.0, np.inf, np.empty(0))

    def including(
        self, readings: Sequence[Array], targets: Sequence[Array]
    ) -> "TrainingReference | None":
        """Return the reference with these trials in it too, or None if there is too little.

        New trials take up to half of the room, so that old sessions fade as new ones come.
        """
        levels = [self.smooth(x)[0] for x in readings]
        vectors = self.features(np.vstack(levels))
        if len(vectors) + len(self.vectors) < FEWEST_WINDOWS:
            return None
        outcomes = np.vstack([*map(self.outcomes_of, targets, map(len, levels))])
        room = min(_MOST_VECTORS, _MOST_VALUES // (vectors.shape[1] + outcomes.shape[1] + 1))
        complete = np.isfinite(vectors).all(axis=1)
        usable = complete | (2 * complete.sum() < len(vectors))
        new = _evenly(usable, max(room // 2, room - len(self.vectors)))
        old = _evenly(np.ones(len(self.vectors), bool), room - len(new))
        typical = np.ma.masked_invalid(vectors[new]).mean(axis=0).filled(0)
        kept = np.where(np.isfinite(vectors[new]), vectors[new], typical)
        distances = _held_out(kept, _folds([*map(len, levels)])[new], self.vectors[old])

        def joined(before: NDArray[np.float32], after: Array) -> NDArray[np.float32]:
            return np.concatenate([before[old], after] if len(old) else [after], dtype=np.float32)

        all_distances = joined(self.held_out_distances, distances)
        grown = replace(
            self,
            vectors=joined(self.vectors, kept),
            outcomes=joined(self.outcomes, outcomes[new]),
            held_out_distances=all_distances,
            usual=float(max(all_distances.mean(), distances.sum() / max(len(new), 1))),
            seconds=self.seconds + len(vectors) * WINDOW_SECONDS,
        )
        rest = max(grown.smooth(x, leeway=_NEAR_REST)[1].max(initial=0) for x in readings)
        before = self.longest_rest if len(old) else 0.0
        return replace(grown, longest_rest=max(before, rest * WINDOW_SECONDS))

    def with_errors(self, calibration: Calibration) -> "TrainingReference":
        """Return the reference of a model whose errors have this calibration."""
        width = np.atleast_1d(np.quantile(calibration.quantiles, 0.9, axis=0))
        return replace(self, spreads=_NORMAL_90 / np.where(width > 0, width, np.inf))

    def smooth(self, readings: Array, *, leeway: float = 0.0) -> tuple[Array, Array]:
        """Return a trial's levels, a row a window, and for how many windows all has been quiet."""
        from myofuse.model.monitor import _monitor_kernels as k

        channels, known, settings, targets = self._plain_tables
        channels = channels.copy()
        channels[k.CALM] += leeway
        settings = settings.copy()
        settings[k.QUIET] += leeway
        tables = np.arange(len(self.gains)), channels, known[:, :0].copy(), settings, targets
        none = np.empty((len(readings), 0))
        memory = np.zeros(k.SCALARS + 5 * len(self.gains))
        rows = k.watch(np.array(readings, order="C"), *tables, none, none, memory)
        return rows[:, :-2], rows[:, -1]

    def frames_of(self, count: int) -> NDArray[np.intp]:
        """Return the frames at which a trial's first `count` windows end."""
        return (np.arange(count) + _WARM_UP_WINDOWS) * self._every - 1

    def outcomes_of(self, targets: Array, count: int) -> Array:
        """Return the `outcomes` of a trial's first `count` windows, from its targets by frame."""
        y = targets.reshape(len(targets), -1)
        now = self.frames_of(count)
        return np.hstack([y[now], y[np.maximum(now - round(_EARLIER_SECONDS * self.rate), 0)]])

    def features(self, levels: Array) -> Array:
        """Return the features of levels, whose last axis is that of a vector."""
        z = (levels - np.tile(self.centres, 2)) * np.tile(self.gains, 2)
        return np.where(np.tile(self.amplitudes, 2), np.log(np.maximum(z, 0) + FLOOR), z)

    def unmodulated(self, levels: Array) -> Mask:
        """Mark the muscles that wax and wane far less than in training, whatever their gain."""
        count = len(self.gains)
        slow = np.vstack([np.nan_to_num(levels[:, count:], nan=-1), np.full(count, -1)])
        ranges = [np.quantile(x[x >= 0], [0.1, 0.9]) if (x > 0).any() else [0, 0] for x in slow.T]
        low, high = np.transpose(ranges)
        usual = np.ptp(np.quantile(self.vectors[:, count:], [0.1, 0.9], axis=0), axis=0)
        return np.asarray(self.amplitudes & (high <= low * np.exp(_UNMODULATED * usual)))

    def quantiles(self, shares: Sequence[float]) -> Array:
        """Return quantiles of each channel's fast feature, shape (shares, channels)."""
        known = self.vectors if len(self.vectors) else np.zeros((1, len(self.gains)))
        return np.asarray(np.quantile(known[:, : len(self.gains)].astype(float), shares, axis=0))

    def tolerance(self, windows: int) -> float:
        """Return the distance, over the usual, that data of the same session should stay under."""
        seconds = windows * WINDOW_SECONDS
        # Little training has shown little of its own session, and a short recording is chancy.
        limit = 1.27 + 4 / self.seconds + 0.5 / seconds
        parts = min(int(self.seconds / seconds), len(self.vectors) // _MANY_PARTS)
        if parts < _MANY_PARTS:
            return limit
        worst = max(part.mean() for part in np.array_split(self.held_out_distances, parts))
        return max(limit, float((1.1 * worst + MARGIN) / (self.usual + MARGIN)))

    @cached_property
    def max_rest_windows(self) -> float:
        """How many quiet windows are familiar: any number, if the training had a real rest."""
        known = self.longest_rest >= _KNOWN_REST_SECONDS
        return np.inf if known else (self.longest_rest + 0.3) / WINDOW_SECONDS

    def tables(self, offsets: Array) -> tuple[Any, ...]:
        """Return the arguments `channels`, `known`, `settings` and `targets` of the kernel."""
        low, calm, high = self.quantiles([0.01, 0.75, 0.99])
        rows = [offsets, self.centres, self.gains, self.amplitudes, low, high, calm]
        lift = (self.vectors[:, : len(self.gains)] - low)[:, self.amplitudes]
        lowest, quiet, highest = (
            np.quantile(lift.mean(axis=1), [0.005, 0.1, 0.995]) if lift.size else [0, -np.inf, 0]
        )
        span = (high - low)[self.amplitudes].mean() if lift.size else 0
        # How far past its extremes a session may go: further if those rest on little.
        slack = 1.5 / max(self.seconds, 1) + 0.2 / max(lift.shape[1], 1)
        decays = np.exp(-1 / (self.rate * _SMOOTHING_SECONDS))
        frames = [self._every, self._every * _WARM_UP_WINDOWS, self._every]
        rest = [FLOOR, quiet + 0.1, self.max_rest_windows]
        limits = [self.usual, MARGIN, highest - span + slack, slack - lowest]
        settings = [*decays, *frames, *rest, *limits, 1 / (_RELEASE_SECONDS * self.rate)]
        y = np.ma.masked_invalid(self.outcomes[:, : len(self.spreads)].astype(float))
        sizes = (
            [y.mean(axis=0).filled(0), y.std(axis=0).filled(0)] if y.size else [self.spreads] * 2
        )
        known = np.array(self.vectors.T, order="C")
        return np.array(rows, float), known, np.array(settings), np.array([*sizes, self.spreads])

    @property
    def _features(self) -> int:
        return 2 * len(self.gains)

    @property
    def _outcomes(self) -> int:
        return 2 * len(self.spreads)

    @property
    def _every(self) -> int:
        return max(round(WINDOW_SECONDS * self.rate), 1)

    @cached_property
    def _plain_tables(self) -> tuple[Any, ...]:
        return self.tables(np.zeros(len(self.gains)))


def nearest(features: Array, known: NDArray[np.floating[Any]]) -> tuple[Array, NDArray[np.intp]]:
    """Return each row's root-mean-square distance from the nearest known row, and which that is.

    NaN features are passed over.
    """
    measured = np.isfinite(features)
    z = np.where(measured, features, 0)
    squares = z @ (-2.0 * known.T)
    squares += (known**2).sum(axis=1) if measured.all() else measured @ (known**2).T
    index = squares.argmin(axis=1)
    gaps = (z - known[index]) * measured
    return np.sqrt((gaps**2).sum(axis=1) / np.maximum(measured.sum(axis=1), 1)), index


def _held_out(vectors: Array, folds: NDArray[np.intp], older: NDArray[np.float32]) -> Array:
    """Return each vector's distance from those of the other folds and the older ones."""
    distances = np.zeros(len(vectors))
    for fold in np.unique(folds):
        others = np.vstack([older, vectors[folds != fold]])
        if len(others):
            distances[folds == fold] = nearest(vectors[folds == fold], others)[0]
    return distances


def _folds(lengths: Sequence[int]) -> NDArray[np.intp]:
    """Label each vector with its fold: whole trials if there are enough, or else blocks."""
    if len(lengths) >= _FOLDS:
        return np.repeat(np.arange(len(lengths)) % _FOLDS, lengths)
    return np.arange(sum(lengths)) * _FOLDS // max(sum(lengths), 1)


def _evenly(allowed: Mask, most: int) -> NDArray[np.intp]:
    """Return the positions of up to `most` of the allowed rows, evenly spread."""
    rows = np.flatnonzero(allowed)
    return rows.take(np.linspace(0, len(rows) - 1, min(most, len(rows)), dtype=np.intp))

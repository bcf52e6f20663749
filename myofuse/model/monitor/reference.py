"""What a model has met: a bounded sample of its training moments."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myofuse.model.calibration import Calibration
from myofuse.model.frontend import Branch
from myofuse.model.monitor.amplitudes import AmplitudeExtractor
from myofuse.model.monitor.electrodes import health_branches
from myofuse.model.training import TrainingData
from myofuse.signals.arrays import Array, Mask
from myofuse.signals.storable import storable

MOMENT_SECONDS = 0.1
"""A moment is each channel's level, smoothed over `_FAST_SECONDS` and over `_SLOW_SECONDS`."""

MARGIN = 0.03
"""Is added to distances before they are compared: 3 % in amplitude never matters."""

_FAST_SECONDS, _SLOW_SECONDS, _FIRST_SECONDS, _EARLIER_SECONDS = 0.1, 0.5, 0.3, 0.4
_FLOOR = 0.01  # of the mean amplitude; below it a logarithm only magnifies rounding
_MOST_MOMENTS, _MOST_VALUES, _FEWEST_MOMENTS, _FOLDS = 1024, 36_000, 10, 5
_KNOWN_REST_SECONDS, _RELEASE_SECONDS = 1.5, 0.1
_NEAR_REST = 0.25  # training that came this near to being quiet, as a feature, knows rest
_MANY_PARTS = 8
_NORMAL_90 = 1.645


@storable("recipes.Experience")
@dataclass(frozen=True, eq=False)
class TrainingReference:
    """Moments of the training data, against which new inputs are judged.

    A level becomes a feature by ``(level - centre) * gain``, and then by a logarithm if it is an
    amplitude. A difference of 0.1 in a feature is thus a tenth in amplitude.

    Attributes
    ----------
    branches : tuple of Branch
        Those of the `AmplitudeExtractor`.
    rate : float
        Of the frames, in Hz.
    amplitudes : ndarray of bool, shape (channels,)
    centres, gains : ndarray, shape (channels,)
    moments : ndarray, shape (n, 2 × channels)
        The fast features, then the slow.
    outcomes : ndarray, shape (n, 2 × targets)
        The targets at each moment, then a little earlier. NaN where not measured.
    held_out_distances : ndarray, shape (n,)
        How far each moment lay from the nearest one in other trials or blocks.
    usual : float
        That distance, on average, for a recording from the same sitting.
    seconds : float
        How much data there was.
    longest_rest : float
        The longest that all channels were quiet, in seconds.
    spreads : ndarray, shape (targets,)
        The `Estimates.spread` that stands for an error of one of the target's units.
    health : tuple of Branch
        Judge the raw EMG electrodes, if the estimator does not.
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

    @classmethod
    def fit(
        cls, gauge: AmplitudeExtractor, data: TrainingData, calibration: Calibration
    ) -> "TrainingReference | None":
        """Remember the training data of the gauge's estimator; None if there are too few."""
        trials, names = data.frames(gauge.frontend), data.roles.emg + data.roles.mmg
        readings = [gauge.read(frames) for frames in trials.frames]
        muscles = np.array([channel.name in names for channel in gauge.estimator.frontend.channels])
        blank = cls.blank(gauge.branches, gauge.frontend.rate, readings, muscles)
        blank = replace(blank, health=health_branches(gauge.branches, data))
        return blank.including(readings, trials.targets, calibration)

    @classmethod
    def blank(
        cls, branches: tuple[Branch, ...], rate: float, readings: Sequence[Array], muscles: Mask
    ) -> "TrainingReference":
        """Learn only the scales, from a gauge's readings. `muscles` marks the EMG and MMG."""
        x = np.ma.masked_invalid(np.vstack(readings))
        mean, size = x.mean(axis=0).filled(0), 2 * x.std(axis=0).filled(0)
        amplitudes = muscles & ((x < -0.5 * np.abs(mean)).mean(axis=0).filled(0) < 0.05)
        size = np.where(amplitudes, mean, size)
        gains = np.divide(1, size, out=np.zeros(len(size)), where=size > 1e-12 * np.abs(mean))
        none = np.empty((0, 2 * len(mean)), np.float32)
        scales = amplitudes, np.where(amplitudes, 0, mean), gains
        return cls(branches, rate, *scales, none, none, none[:, 0], 0.0, 0.0, np.inf, np.empty(0))

    def including(
        self, readings: Sequence[Array], targets: Sequence[Array], calibration: Calibration
    ) -> "TrainingReference | None":
        """Return the experience with these trials in it too, or None if there is too little.

        New trials take up to half of the room, so that old sittings fade as new ones come.
        """
        observed = [self.observe(x, y) for x, y in zip(readings, targets, strict=True)]
        moments = self.features(np.vstack([levels for levels, _ in observed]))
        if len(moments) + len(self.vectors) < _FEWEST_MOMENTS:
            return None
        outcomes = np.vstack([outcome for _, outcome in observed])
        folds = _folds([len(levels) for levels, _ in observed])
        room = min(_MOST_MOMENTS, _MOST_VALUES // (moments.shape[1] + outcomes.shape[1] + 1))
        new = _evenly(_complete(moments), max(room // 2, room - len(self.vectors)))
        old = _evenly(np.ones(len(self.vectors), bool), room - len(new))
        seconds = self.seconds + len(moments) * MOMENT_SECONDS
        moments, folds = _filled(moments[new]), folds[new]
        held_out_distances = np.zeros(len(moments))
        for held in (folds == fold for fold in np.unique(folds)):
            others = np.vstack([self.vectors[old], moments[~held]])
            held_out_distances[held] = nearest(moments[held], others)[0] if len(others) else 0.0

        def joined(before: NDArray[np.float32], after: Array) -> NDArray[np.float32]:
            return np.concatenate([before[old], after] if len(old) else [after], dtype=np.float32)

        grown = replace(
            self,
            vectors=joined(self.vectors, moments),
            outcomes=joined(self.outcomes, outcomes[new]),
            held_out_distances=joined(self.held_out_distances, held_out_distances),
            usual=float(
                max(
                    joined(self.held_out_distances, held_out_distances).mean(),
                    held_out_distances.sum() / max(len(new), 1),
                )
            ),
            seconds=seconds,
        ).with_errors(calibration)
        rest = max(grown.follow(x, leeway=_NEAR_REST)[:, -1].max(initial=0) for x in readings)
        before = self.longest_rest if len(old) else 0.0
        return replace(grown, longest_rest=max(before, rest * MOMENT_SECONDS))

    def with_errors(self, calibration: Calibration) -> "TrainingReference":
        """Return the experience of a model whose errors have this calibration."""
        width = np.atleast_1d(np.quantile(calibration.quantiles, 0.9, axis=0))
        return replace(self, spreads=_NORMAL_90 / np.where(width > 0, width, np.inf))

    def observe(self, readings: Array, targets: Array | None = None) -> tuple[Array, Array]:
        """Return the levels of a trial's moments, shape (n, 2 × channels), and their outcomes."""
        levels = self.follow(readings)[:, :-2]
        if targets is None:
            return levels, np.empty((len(levels), 0))
        y, now = targets.reshape(len(targets), -1), self.frames_of(len(levels))
        return levels, np.hstack(
            [y[now], y[np.maximum(now - round(_EARLIER_SECONDS * self.rate), 0)]]
        )

    def follow(self, readings: Array, *, leeway: float = 0.0) -> Array:
        """Return a whole trial's moments as the kernel does, without their distances."""
        from myofuse.model.monitor import _monitor_kernels as k

        count, none = len(self.gains), np.empty((len(readings), 0))
        channels, known, settings, targets = self._plain_tables
        channels, settings = channels.copy(), settings.copy()
        channels[k.CALM] += leeway
        settings[k.QUIET] += leeway
        x, memory = np.array(readings, order="C"), np.zeros(k.SCALARS + 5 * count)
        tables = channels, known[:, :0].copy(), settings, targets
        return k.watch(x, np.arange(count), *tables, none, none, memory)

    def frames_of(self, count: int) -> NDArray[np.intp]:
        """Return the frames at which a trial's first `count` moments fall."""
        return (np.arange(count) + self._warm_up) * self._every - 1

    def features(self, levels: Array) -> Array:
        """Return the features of levels of shape (n, 2 × channels)."""
        z = (levels - np.tile(self.centres, 2)) * np.tile(self.gains, 2)
        return np.where(np.tile(self.amplitudes, 2), np.log(np.maximum(z, 0) + _FLOOR), z)

    def distances(self, features: Array) -> Array:
        """Return how far rows of features lie from the nearest known moment; a sample if many."""
        return nearest(features[:: len(features) // _MOST_MOMENTS + 1], self.vectors)[0]

    @cached_property
    def quantiles(self) -> dict[float, Array]:
        """Some quantiles of each channel's fast feature."""
        shares, count = (0.01, 0.05, 0.5, 0.75, 0.95, 0.99), len(self.gains)
        known = self.vectors[:, :count].astype(float) if len(self.vectors) else np.zeros((1, count))
        return dict(zip(shares, np.quantile(known, shares, axis=0), strict=True))

    def tolerance(self, count: int) -> float:
        """Return the mean distance that `count` moments from the same sitting should stay under."""
        seconds = count * MOMENT_SECONDS
        # Little training has shown little of its own sitting, and a short recording is chancy.
        limit = (self.usual + MARGIN) * (1.27 + 4 / self.seconds + 0.5 / seconds) - MARGIN
        if (
            parts := min(int(self.seconds / seconds), len(self.held_out_distances) // 8)
        ) >= _MANY_PARTS:
            worst = max(part.mean() for part in np.array_split(self.held_out_distances, parts))
            return max(limit, 1.1 * float(worst))
        return limit

    @cached_property
    def max_rest_windows(self) -> float:
        """How many moments of quiet are familiar: any number, if the training had a real rest."""
        known = self.longest_rest >= _KNOWN_REST_SECONDS
        return np.inf if known else (self.longest_rest + 0.3) / MOMENT_SECONDS

    def tables(self, offsets: Array) -> tuple[Any, ...]:
        """Return the arguments `channels`, `known`, `settings` and `targets` of the kernel."""
        q, count = self.quantiles, len(self.gains)
        rows = [offsets, self.centres, self.gains, self.amplitudes, q[0.01], q[0.99], q[0.75]]
        lift = (self.vectors[:, :count] - q[0.01])[:, self.amplitudes]
        lowest, quiet, highest = (
            np.quantile(lift.mean(axis=1), [0.005, 0.1, 0.995]) if lift.size else [0, -np.inf, 0]
        )
        span = (q[0.99] - q[0.01])[self.amplitudes].mean() if lift.size else 0
        # How far past its extremes a sitting may go: further if those rest on little.
        slack = 1.5 / max(self.seconds, 1) + 0.2 / max(lift.shape[1], 1)
        settings = [
            *np.exp(-1 / (self.rate * np.array([_FAST_SECONDS, _SLOW_SECONDS]))),
            self._every,
            self._every * self._warm_up,
            self._every,  # the unusable frames after which a channel's level is stale
            _FLOOR,
            quiet + 0.1,
            self.max_rest_windows,
            self.usual,
            MARGIN,
            highest - span + slack,
            slack - lowest,
            1 / (_RELEASE_SECONDS * self.rate),
        ]
        y = np.ma.masked_invalid(self.outcomes[:, : len(self.spreads)].astype(float))
        sizes = (
            [y.mean(axis=0).filled(0), y.std(axis=0).filled(0)] if y.size else [self.spreads] * 2
        )
        known = np.array(self.vectors.T, order="C")
        return np.array(rows, float), known, np.array(settings), np.array([*sizes, self.spreads])

    @property
    def _every(self) -> int:
        return max(round(MOMENT_SECONDS * self.rate), 1)

    @property
    def _warm_up(self) -> int:
        return round(_FIRST_SECONDS / MOMENT_SECONDS)

    @cached_property
    def _plain_tables(self) -> tuple[Any, ...]:
        return self.tables(np.zeros(len(self.gains)))


def nearest(features: Array, known: NDArray[np.floating[Any]]) -> tuple[Array, NDArray[np.intp]]:
    """Return each row's root-mean-square distance from the nearest known row, and which that is.

    NaN features are passed over.
    """
    measured = np.isfinite(features)
    z, known = np.where(measured, features, 0), known.astype(float)
    own = (known**2).sum(axis=1) if measured.all() else measured @ (known**2).T
    squares = own - 2 * z @ known.T
    index = squares.argmin(axis=1)
    least = squares[np.arange(len(z)), index] + (z**2).sum(axis=1)
    return np.sqrt(np.maximum(least, 0) / np.maximum(measured.sum(axis=1), 1)), index


def _folds(lengths: Sequence[int]) -> NDArray[np.intp]:
    """Label each moment with its fold: whole trials if there are enough, or else blocks."""
    if len(lengths) >= _FOLDS:
        return np.repeat(np.arange(len(lengths)) % _FOLDS, lengths)
    return np.arange(sum(lengths)) * _FOLDS // max(sum(lengths), 1)


def _complete(moments: Array) -> Mask:
    """Mark the moments with every channel measured, or all if those are few."""
    complete = np.isfinite(moments).all(axis=1)
    return np.asarray(complete | (2 * complete.sum() < len(moments)))


def _filled(moments: Array) -> Array:
    typical = np.ma.masked_invalid(moments).mean(axis=0).filled(0)
    return np.where(np.isfinite(moments), moments, typical)


def _evenly(allowed: Mask, most: int) -> NDArray[np.intp]:
    """Return the positions of up to `most` of the allowed rows, evenly spread."""
    rows = np.flatnonzero(allowed)
    return rows.take(np.linspace(0, len(rows) - 1, min(most, len(rows)), dtype=np.intp))

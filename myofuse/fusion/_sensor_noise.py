"""How noisy each of several redundant sensors is, sample by sample.

Both trackers are blocks from readings, shape (n, sensors), to variances of the same shape.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from myofuse.filters.moving_average import MovingAverage
from myofuse.signals.arrays import Array, Mask
from myofuse.signals.blocks import FittedFilter, State, run
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable

_FLAT_SECONDS = 0.05
_FLAT_SAMPLES = 10
_FLAT_SHARE = 0.2
"""A sensor is flat when its steps fall below this share of those in quiet training data."""
_FLAT_PENALTY = 10.0
"""A flat sensor's variance is this many times the largest that a live one could have."""
_MARGIN = 0.25
"""An estimate further outside its training range than this share of it is taken for faulty."""
_ROUNDING = 1e-9
"""Differences below this share of a signal's size are taken for rounding."""


def forgetting_gain(seconds: float, rate: float) -> float:
    """Return the gain of a one-pole average with a time constant in seconds; zero if infinite."""
    return -math.expm1(-1 / (seconds * rate))


def _moments(x: Array, gain: float, state: State) -> tuple[Array, Array, State]:
    from myofuse.fusion._redundant_kernels import running_moments

    moments = np.zeros((x.shape[1], 3)) if state is None else state.copy()
    return *running_moments(np.array(x, order="C"), gain, moments), moments


@storable("fusion.FlatGuard", shapes={"floors": "sensors"})
@dataclass(frozen=True, eq=False)
class FlatGuard:
    """Flags a sensor that moves far less than it did at its quietest in training."""

    average: FittedFilter
    floors: Array

    @classmethod
    def learn(cls, trials: Sequence[Array], rate: float) -> Self:
        """Set each sensor's floor. One that never moves in training is flat for ever."""
        window = MovingAverage(window=max(_FLAT_SECONDS, _FLAT_SAMPLES / rate))
        guard = cls(window.fit(trials, rate=rate), np.empty(0))
        steps = np.vstack([guard._mean_steps(trial, None)[0] for trial in trials])
        sizes = np.fmax.reduce(np.abs(np.vstack(trials)), axis=0)
        moving = [s[s > _ROUNDING * size] for s, size in zip(steps.T, sizes, strict=True)]
        floors = [_FLAT_SHARE * np.quantile(s, 0.05) if len(s) else np.inf for s in moving]
        return replace(guard, floors=np.array(floors))

    def step(self, x: Array, state: State) -> tuple[Mask, State]:
        """Return where each sensor is flat, which it is until it has first moved."""
        steps, state = self._mean_steps(x, state)
        return steps < self.floors, state

    def _mean_steps(self, x: Array, state: State) -> tuple[Array, State]:
        last, averaging = state or (x[:1], None)
        steps = np.abs(np.diff(x, axis=0, prepend=last))
        means, averaging = self.average.step(np.where(np.isnan(steps), 0, steps), averaging)
        return means, (x[-1:].copy(), averaging)


@storable("fusion.ChannelNoise")
@dataclass(frozen=True, eq=False)
class ChannelNoise:
    """The running variance of raw channels.

    A flat channel gets a large variance rather than none, so that it yields to a live channel
    but is still preferred to a saturated one.
    """

    gain: float
    guard: FlatGuard
    flat_variance: float
    causal = True

    @classmethod
    def learn(cls, trials: Sequence[Array], rate: float, memory: float) -> Self:
        """Learn from training trials what a flat channel looks like."""
        gain = forgetting_gain(memory, rate)
        guard = FlatGuard.learn(trials, rate)
        largest = max(_moments(trial, gain, None)[1].max() for trial in trials)
        return cls(gain, guard, _FLAT_PENALTY * float(largest) or 1.0)  # all flat: any will do

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        """Return each channel's variance."""
        moments, guarding = state or (None, None)
        _, variances, moments = _moments(x, self.gain, moments)
        flat, guarding = self.guard.step(x, guarding)
        flat |= variances == 0
        return np.where(flat, variances + self.flat_variance, variances), (moments, guarding)


@storable(
    "fusion.EstimateNoise",
    shapes={
        "guard.floors": "sensors",
        "residual": "sensors",
        "usual": "sensors",
        "low": "sensors",
        "high": "sensors",
    },
)
@dataclass(frozen=True, eq=False)
class EstimateNoise:
    """The error variance of per-sensor estimates, judged without the target.

    It is the mean squared training residual, plus three terms that are zero on data like the
    training data: the running squared distance from the sound members' median beyond the `usual`,
    a steep penalty outside the member's training range, and `flat_variance` while it is flat.
    """

    gain: float
    guard: FlatGuard
    flat_variance: float
    residual: Array
    usual: Array
    low: Array
    high: Array
    causal = True

    @classmethod
    def learn(
        cls, estimates: Sequence[Array], targets: Sequence[Array], rate: float, memory: float
    ) -> Self:
        """Learn each member's residual, range and usual disagreement."""
        stacked = np.vstack(estimates)
        y = np.concatenate(targets)
        squares = (stacked - y[:, None]) ** 2
        blind = np.flatnonzero(np.isnan(squares).all(axis=0))
        if len(blind):
            raise InvalidValueError(
                f"Member {blind[0] + 1} has no estimate where the target is measured. Leave it out."
            )
        span = float(np.nanmax(y) - np.nanmin(y))
        noise = cls(
            forgetting_gain(memory, rate),
            FlatGuard.learn(estimates, rate),
            _FLAT_PENALTY * span**2,
            np.maximum(np.nanmean(squares, axis=0), (_ROUNDING * span) ** 2),
            np.empty(0),
            np.nanmin(stacked, axis=0),
            np.nanmax(stacked, axis=0),
        )
        disagreement = np.vstack([noise._symptoms(e, None)[0] for e in estimates])
        return replace(noise, usual=disagreement.max(axis=0))

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        """Return each member's variance."""
        disagreement, own, state = self._symptoms(x, state)
        return self.residual + np.maximum(disagreement - self.usual, 0) + own, state

    def _symptoms(self, x: Array, state: State) -> tuple[Array, Array, State]:
        """Return the running disagreement, and the variance that a member's own faults add."""
        moments, guarding = state or (None, None)
        flat, guarding = self.guard.step(x, guarding)
        plausible = np.clip(x, self.low, self.high)
        margin = _MARGIN * np.where(self.high > self.low, self.high - self.low, np.inf)
        outside = np.minimum(np.abs(x - plausible) / margin, 1 / _ROUNDING)
        # A member that is plainly faulty has no vote, or one of two would discredit the other.
        sound = ~flat & (outside <= 1)
        votes = np.sort(np.where(sound, plausible, np.nan), axis=1)
        count = sound.sum(axis=1, keepdims=True)
        median = np.take_along_axis(votes, np.c_[(count - 1) // 2, count // 2], 1).mean(axis=1)
        disagreement, _, moments = _moments((plausible - median[:, None]) ** 2, self.gain, moments)
        # With a mere square, a wild member would still pull the average by half a residual.
        own = self.residual * outside**4 + flat * self.flat_variance
        return disagreement, own, (moments, guarding)


def typical_precision(noise: ChannelNoise, trials: Sequence[Array]) -> Array:
    """Return one over each raw channel's mean variance in training."""
    return np.asarray(1 / np.vstack([run(noise, trial) for trial in trials]).mean(axis=0))

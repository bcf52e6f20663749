"""Fusion of redundant sensors by their variances: VWA and DKF."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from myofuse.fusion._sensor_noise import (
    ChannelNoise,
    EstimateNoise,
    forgetting_gain,
    typical_precision,
)
from myofuse.fusion.protocol import Members, require_members
from myofuse.signals.arrays import (
    Array,
    Trials,
    as_chunk,
    as_floats,
    as_trials,
    gaps_as_nan,
    positive,
    within,
)
from myofuse.signals.blocks import Block, State, run
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable

_RAW_RESPONSE = 0.01
"""The DKF's default time constant on raw channels at their mean variance, in seconds."""


@dataclass(frozen=True, eq=False)
class FusedSensors:
    """What VWA or DKF makes of n samples.

    Attributes
    ----------
    values : ndarray, shape (n,)
        The fused signal. While every sensor is missing, VWA gives NaN and DKF its last value.
    variance : ndarray, shape (n,)
        Its variance, if the sensors' errors are independent.
    weights : ndarray, shape (n, sensors)
        Each sensor's share of the new information.
    local : ndarray, shape (n, sensors)
        The estimates of DKF's local filters; for VWA, the readings.
    """

    values: Array
    variance: Array
    weights: Array
    local: Array


@storable("fusion.VarianceFusion", shapes={"weights": "sensors", "noise.guard.floors": "sensors"})
@dataclass(frozen=True, eq=False)
class VarianceFusion:
    """What `VWA.fit` and `DKF.fit` return: a block from (n, sensors) to (n,).

    NaN marks a missing reading.

    Attributes
    ----------
    noise : Block
        From the readings to their variances.
    weights : ndarray, shape (sensors,)
        The typical weights in training.
    rate : float
        In Hz.
    process_noise : float or None
        The DKF's, in squared units a second. None for VWA.
    """

    noise: Block
    weights: Array
    rate: float
    process_noise: float | None = None
    causal = True

    def fuse(self, x: ArrayLike, *, variances: ArrayLike | None = None) -> FusedSensors:
        """Fuse one trial, and return the variance and the weights too.

        Parameters
        ----------
        x : array_like, shape (n, sensors)
            Each sensor's measurement of the same quantity.
        variances : array_like, shape (sensors,) or (n, sensors), optional
            Known noise variances, in place of the tracked ones.
        """
        readings = self._readings(x)
        if variances is None:
            return combine(self, readings, run(self.noise, readings), None)[0]
        known = as_floats(variances, "variances")
        if known.shape not in (readings.shape, readings.shape[1:]) or not (known > 0).all():
            raise InvalidValueError(
                f"variances must be above zero, with shape {readings.shape[1:]} or "
                f"{readings.shape}; these have shape {known.shape} and reach {known.min():g}."
            )
        return combine(self, readings, known, None)[0]

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        """Return the fused signal for the next chunk, and the next state."""
        tracking, filtering = state or (None, None)
        readings = self._readings(x)
        variances, tracking = self.noise.step(readings, tracking)
        fused, filtering = combine(self, readings, variances, filtering)
        return fused.values, (tracking, filtering)

    def _readings(self, x: ArrayLike) -> Array:
        return gaps_as_nan(as_chunk(x, len(self.weights)))

    def __str__(self) -> str:
        name = "Variance-weighted average"
        if self.process_noise is not None:
            name = f"Decentralised Kalman filter, process noise {self.process_noise:.3g} a second"
        return f"{name}; typical weights {', '.join(f'{w:.2f}' for w in self.weights)}"


def combine(
    fusion: VarianceFusion, x: Array, variances: Array, state: State
) -> tuple[FusedSensors, State]:
    """Fuse the next chunk by given variances, and return the filters' next state."""
    measured = np.isfinite(x)
    precision = np.where(measured, 1 / variances, 0)
    readings = np.where(measured, x, 0)
    total = precision.sum(axis=1)
    informed = total > 0
    variance = np.divide(1, total, out=np.full(len(x), np.inf), where=informed)
    weights = precision * np.where(informed, variance, 0)[:, None]
    if fusion.process_noise is None:
        values = np.where(informed, (weights * readings).sum(axis=1), np.nan)
        return FusedSensors(values, variance, weights, x), None

    from myofuse.fusion._redundant_kernels import decentralised_kalman

    filters = np.zeros((x.shape[1] + 1, 2)) if state is None else state.copy()
    estimates, variance = decentralised_kalman(
        np.ascontiguousarray(readings),
        np.ascontiguousarray(precision),
        fusion.process_noise / fusion.rate,
        filters,
    )
    return FusedSensors(estimates[:, -1], variance, weights, estimates[:, :-1]), filters


@dataclass(frozen=True, kw_only=True)
class VWA:
    """The variance-weighted average of López et al. (2009, BioMedical Engineering OnLine).

    Each sensor weighs one over its running variance, so a noisy or saturated one fades out.
    A flat sensor, which that rule would favour most, is given a large variance instead.

    Parameters
    ----------
    memory : float
        Time constant of the running variance, in seconds. ``math.inf`` gives the paper's 1/k
        weights, which respond ever more slowly.

    Examples
    --------
    >>> x = np.random.default_rng(0).standard_normal((2000, 2))
    >>> fusion = VWA().fit_channels(x, rate=1000)
    >>> x[1000:, 0] *= 30
    >>> fusion.fuse(x).weights[-1].round(2)
    array([0., 1.])
    """

    memory: float = 0.25

    def __post_init__(self) -> None:
        if self.memory != math.inf:
            positive("memory", self.memory)

    def fit(self, members: Members, /) -> VarianceFusion:
        """Fit to per-sensor estimates.

        A member's variance is that of its training residual. It grows while the member strays
        from the others, leaves its training range or is flat.
        """
        require_members(members)
        if members.rate is None:
            raise InvalidValueError(
                "memory is in seconds, so the rate is needed. "
                "Pass rate=... in Hz to fit, or to Members.from_estimates."
            )
        rate = positive("rate", members.rate)
        noise = EstimateNoise.learn(members.estimates, members.targets, rate, self.memory)
        precision = 1 / (noise.residual + np.isinf(noise.guard.floors) * noise.flat_variance)
        return VarianceFusion(noise, precision / precision.sum(), rate)

    def fit_channels(self, x: Trials, /, *, rate: float) -> VarianceFusion:
        """Fit to raw channels that measure the same thing on the same scale.

        Parameters
        ----------
        x : array_like, shape (n, sensors), or a list of them
            Sound recordings, such as EMG after `BandPass` and `NormaliseMVC`.
        rate : float
            In Hz.
        """
        return _fit_channels(x, rate, self.memory)[0]


@dataclass(frozen=True, kw_only=True)
class DKF:
    """The decentralised Kalman filter of López et al. (2009, BioMedical Engineering OnLine).

    Each sensor has a local filter of a random walk, with the variances of `VWA` as measurement
    noise. A global filter adds up what they learn, and equals the centralised Kalman filter.

    Parameters
    ----------
    memory : float
        Time constant of the running variance, in seconds; ``math.inf`` in the paper.
    process_noise : float, optional
        Variance that the signal gains in a second, in its unit squared. The paper's is zero,
        which freezes the estimate. By default it is the value with the least training error,
        or on raw channels the one that gives a time constant of 10 ms.
    """

    memory: float = 0.25
    process_noise: float | None = None

    def __post_init__(self) -> None:
        VWA(memory=self.memory)
        if self.process_noise is not None:
            within("process_noise", self.process_noise, 0)

    def fit(self, members: Members, /) -> VarianceFusion:
        """Fit to per-sensor estimates, with the variances of `VWA.fit`."""
        average = VWA(memory=self.memory).fit(members)
        if self.process_noise is not None:
            return replace(average, process_noise=float(self.process_noise))
        trials = [(e, run(average.noise, e)) for e in members.estimates]
        y = np.concatenate(members.targets)

        def error(fusion: VarianceFusion) -> float:
            values = np.concatenate([combine(fusion, *trial, None)[0].values for trial in trials])
            return float(np.nanmean((values - y) ** 2))

        variance = np.median(np.concatenate([average.fuse(e).variance for e, _ in trials]))
        levels = variance * average.rate * np.logspace(2, -4, 13)
        return min((replace(average, process_noise=float(q)) for q in levels), key=error)

    def fit_channels(self, x: Trials, /, *, rate: float) -> VarianceFusion:
        """Fit to raw channels, as `VWA.fit_channels` does."""
        average, variance = _fit_channels(x, rate, self.memory)
        if self.process_noise is not None:
            return replace(average, process_noise=float(self.process_noise))
        gain = forgetting_gain(max(_RAW_RESPONSE, 1 / rate), rate)
        return replace(average, process_noise=rate * variance * gain**2 / (1 - gain))


def _fit_channels(x: Trials, rate: float, memory: float) -> tuple[VarianceFusion, float]:
    """Return the weighted average of raw channels, and its typical variance."""
    trials = [gaps_as_nan(trial) for trial in as_trials(x, "x")]
    noise = ChannelNoise.learn(trials, positive("rate", rate), memory)
    precision = typical_precision(noise, trials)
    return VarianceFusion(noise, precision / precision.sum(), rate), float(1 / precision.sum())

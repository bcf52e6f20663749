"""A joint angle predicted by gyroscopes and corrected by an estimate from EMG."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.typing import ArrayLike

from myofuse.fusion.kalman._smoothing import smoothed
from myofuse.fusion.kalman.joint_rate import PAPER_RATE
from myofuse.signals.arrays import (
    Array,
    Mask,
    Trials,
    as_chunk,
    as_examples,
    as_trials,
    as_vector,
    positive,
    probability,
    within,
)
from myofuse.signals.blocks import State
from myofuse.signals.errors import InvalidTypeError, InvalidValueError
from myofuse.signals.storable import storable

_TIME_CONSTANTS = np.geomspace(0.002, 5, 35)  # s, of the correction: the candidates for tuning
_PATIENCES = (2.0, 1.0, 0.5, 0.25, 0.125)  # s
_GATE_COST = 0.1  # what a gate may add to the training RMSE, as a share of the estimate's own


@dataclass(frozen=True, kw_only=True)
class Gate:
    """A χ² test that withholds corrections which disagree with the prediction.

    It sums the squared, normalised innovations over a window: Eqs. 14–15 of López-Delis et al.
    (2018).

    Parameters
    ----------
    window : float
        In seconds, rounded to one sample or more. The default is the paper's 15 samples.
    level : float
        The share of sound windows that should pass, if innovations are white.
    patience : float, optional
        Once the test has failed for this many seconds on end, the prediction is taken to be the
        one at fault. Corrections then resume, and the gate works again after the test next passes.
        By default, the longest up to 2 s that costs little accuracy on the training data.
    """

    window: float = 15 / PAPER_RATE
    level: float = 0.95
    patience: float | None = None

    def __post_init__(self) -> None:
        positive("window", self.window)
        if self.patience is not None:
            positive("patience", self.patience)
        probability("level", self.level)


@dataclass(frozen=True, kw_only=True)
class GyroKalman:
    """A Kalman filter for x(k) = x(k − 1) + T u(k) + n(k) and y(k) = x(k) + v(k).

    u is the joint rate from gyroscopes, and y an estimate of the angle that is noisy but does not
    drift. This is the second strategy of López-Delis et al. (2018); with a `Gate`, the third.

    Parameters
    ----------
    process_noise : float, optional
        How much variance the integrated angle gains in a second. By default, what gives the least
        error in training.
    measurement_noise : float, optional
        The variance of y. By default, its mean squared error in training.
    gate : Gate, optional
        Withholds corrections that disagree with the gyroscopes.
    warm_up : float
        For this many seconds from the start of a trial the filter only follows y, so that it
        does not remember errors that y makes while its own windows fill.
    """

    process_noise: float | None = None
    measurement_noise: float | None = None
    gate: Gate | None = None
    warm_up: float = 0.4

    def __post_init__(self) -> None:
        within("warm_up", self.warm_up, 0)
        if not isinstance(self.gate, Gate | None):
            raise InvalidTypeError(f"gate must be Gate() or None, not {self.gate!r}.")
        for name in ("process_noise", "measurement_noise"):
            if getattr(self, name) is not None:
                positive(name, getattr(self, name))

    @classmethod
    def as_printed(cls, gate: Gate | None = None) -> "GyroKalman":
        """Return the paper's constants, for an angle in degrees. They all but ignore the rate."""
        per_sample = 4 + 25 / PAPER_RATE**2
        return cls(process_noise=per_sample * PAPER_RATE, measurement_noise=10.0, gate=gate)

    def fit(
        self, estimate: Trials, joint_rate: Trials, angle: Trials, /, *, rate: float
    ) -> "GyroKalmanModel":
        """Learn the variances that were not given.

        Parameters
        ----------
        estimate : array_like, shape (n,), or a list of them
            y, NaN where missing. It should come from a model that never saw these trials.
        joint_rate : array_like, shape (n,), or a list of them
            u, in the angle's unit a second: the mean since the sample before. NaN where missing.
        angle : array_like, shape (n,), or a list of them
            The true angle. NaN where not measured.
        rate : float
            Of all three, in Hz.
        """
        estimates, rates, truth = _checked(estimate, joint_rate, angle)
        errors = np.concatenate(estimates) - truth
        known, spread = np.isfinite(errors), float(np.nanvar(truth))
        if not known.any():
            raise InvalidValueError("The estimate is NaN wherever the angle is measured.")
        noise = self.measurement_noise or max(float(np.mean(errors[known] ** 2)), 1e-12 * spread)
        level = float(np.nanmean(truth))
        warm_up = round(self.warm_up * positive("rate", rate))
        base = GyroKalmanModel(float(rate), 0.0, 0.0, float(noise), level, spread, warm_up)

        def error(model: GyroKalmanModel, inputs: list[Array]) -> float:
            angles = [model.track(y, u).angle for y, u in zip(estimates, inputs, strict=True)]
            return float(np.sqrt(np.mean((np.concatenate(angles) - truth)[known] ** 2)))

        steps = (noise / (_TIME_CONSTANTS * rate) ** 2).tolist()
        blind = [np.full(len(u), np.nan) for u in rates]
        candidates = [replace(base, coasting_variance=q) for q in steps]
        model = min(candidates, key=lambda candidate: error(candidate, blind))
        steps = [self.process_noise / rate] if self.process_noise else steps
        candidates = [replace(model, step_variance=q) for q in steps]
        model = min(candidates, key=lambda candidate: error(candidate, rates))
        if self.gate is None:
            return model
        gated = _gated(model, self.gate)
        allowed = error(model, rates) + _GATE_COST * np.sqrt(noise)
        return next((g for g in gated if error(g, rates) <= allowed), gated[-1])


def _gated(model: "GyroKalmanModel", gate: Gate) -> list["GyroKalmanModel"]:
    """Return the model behind the gate, for each patience that is to be tried."""
    length = max(round(gate.window * model.rate), 1)
    model = replace(
        model, gate_length=length, gate_limit=float(scipy.special.chdtri(length, 1 - gate.level))
    )
    patiences = _PATIENCES if gate.patience is None else (gate.patience,)
    return [replace(model, patience=max(round(p * model.rate), 1)) for p in patiences]


def _checked(
    estimate: Trials, joint_rate: Trials, angle: Trials
) -> tuple[list[Array], list[Array], Array]:
    estimates = [as_vector(y, "The estimate") for y in as_trials(estimate, "the estimate")]
    rates = [as_vector(u, "The joint rate") for u in as_trials(joint_rate, "the joint rate")]
    for trials in (estimates, rates):
        _, angles = as_examples([np.zeros(len(trial)) for trial in trials], angle)
    return estimates, rates, np.concatenate(angles)


@dataclass(frozen=True, eq=False)
class AngleTrack:
    """What a `GyroKalmanModel` makes of n samples.

    Attributes
    ----------
    angle : ndarray, shape (n,)
        NaN where both inputs are missing.
    variance : ndarray, shape (n,)
        The filter's own. It takes the estimate's errors for white; where they persist, as those of
        sliding features do, the true error is larger.
    corrected : ndarray of bool, shape (n,)
        False where the estimate was missing or the gate was shut.
    state : object
        Pass it on with the next chunk.
    """

    angle: Array
    variance: Array
    corrected: Mask
    state: State


@storable("fusion.GyroKalmanModel")
@dataclass(frozen=True, eq=False)
class GyroKalmanModel:
    """A fitted `GyroKalman`. Variances are in the square of the angle's unit.

    Attributes
    ----------
    rate : float
        In Hz.
    step_variance : float
        What a sample's prediction adds.
    coasting_variance : float
        What it adds while the joint rate is missing.
    measurement_noise : float
    start_angle, start_variance : float
        The belief when a trial begins.
    warm_up, gate_length, patience : int
        In samples. A `gate_length` of 0 means no gate.
    gate_limit : float
        On the sum of the squared, normalised innovations.
    """

    rate: float
    step_variance: float
    coasting_variance: float
    measurement_noise: float
    start_angle: float
    start_variance: float
    warm_up: int = 0
    gate_length: int = 0
    gate_limit: float = 0.0
    patience: int = 0
    causal = True

    def track(self, estimate: ArrayLike, joint_rate: ArrayLike, state: State = None) -> AngleTrack:
        """Fuse an estimate and a joint rate, both of shape (n,) and NaN where missing."""
        track, _, blind = self._filter(estimate, joint_rate, state)
        track.angle[blind] = np.nan
        return track

    def smooth(self, estimate: ArrayLike, joint_rate: ArrayLike) -> AngleTrack:
        """Do as `track` does for a whole trial, using later samples too: for offline work.

        It is the Rauch–Tung–Striebel smoother, on the corrections that the gate let through.
        """
        track, turns, blind = self._filter(estimate, joint_rate, None)
        mean, variance = track.angle.reshape(-1, 1), track.variance.reshape(-1, 1, 1)
        turns = turns[1:].reshape(-1, 1)
        added = np.where(np.isfinite(turns), self.step_variance, self.coasting_variance)
        predicted = mean[:-1] + np.where(np.isfinite(turns), turns, 0)
        root = np.sqrt(variance[:-1])
        mean, variance = smoothed(mean, variance, predicted, root, root, added[..., np.newaxis])
        return replace(track, angle=np.where(blind, np.nan, mean[:, 0]), variance=variance.ravel())

    def _filter(
        self, estimate: ArrayLike, joint_rate: ArrayLike, state: State
    ) -> tuple[AngleTrack, Array, Mask]:
        """Return the track, the turns that predicted it, and where both inputs are missing."""
        from myofuse.fusion.kalman._kalman_kernels import track_angle

        y = as_vector(estimate, "The estimate").copy()
        turns = as_vector(joint_rate, "The joint rate") / self.rate
        if len(y) != len(turns):
            raise InvalidValueError(
                f"The estimate has {len(y)} samples and the joint rate {len(turns)}. "
                "Bring them to one rate, with NaN where the estimate has no sample."
            )
        start = 0, np.zeros(self.gate_length), (self.start_angle, self.start_variance, 0)
        seen, distances, belief = state or start
        distances, blind = distances.copy(), ~(np.isfinite(y) | np.isfinite(turns))
        turns[: max(self.warm_up - seen, 0)] = np.nan
        noises = self.step_variance, self.coasting_variance, self.measurement_noise
        angle, variance, corrected, belief = track_angle(
            y, turns, *noises, self.gate_limit, self.patience, distances, belief
        )
        after = seen + len(y), distances, belief
        return AngleTrack(angle, variance, corrected, after), turns, blind

    def step(self, x: Array, state: State, /) -> tuple[Array, State]:
        """Return the angle, shape (n,), from the columns estimate and joint rate."""
        x = as_chunk(x, 2)
        track = self.track(x[:, 0], x[:, 1], state)
        return track.angle, track.state

    def __str__(self) -> str:
        q, r = self.step_variance, self.measurement_noise
        predicted = (q + np.sqrt(q * q + 4 * q * r)) / 2
        text = (
            f"Kalman filter, predicted by the joint rate: q² = {q:.3g}, r² = {r:.3g}, "
            f"steady gain {predicted / (predicted + r):.3g} at {self.rate:g} Hz"
        )
        if self.gate_length:
            text += (
                f"\nGate: d² < {self.gate_limit:.3g} over {self.gate_length} sample(s); "
                f"it opens again after {self.patience / self.rate:g} s"
            )
        return text

"""From gyroscope axes to a joint's angular rate."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from myofuse.signals.arrays import Array, Trials, as_chunk, as_examples, positive, within
from myofuse.signals.blocks import State, run
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable
from myofuse.sysid.protocol import ModelBase

PAPER_RATE = 1043.45
"""The rate, in Hz, to which the constants of López-Delis et al. (2018) belong."""

_SPAN = 0.1  # s; a turn over this long stands clear of a goniometer's noise


@dataclass(frozen=True, kw_only=True)
class JointRate:
    """A joint's rate as a weighted sum of gyroscope axes, less a bias.

    The angle's change over 0.1 s is regressed on the axes' integrals. That settles at once how
    the sensors are mounted, their signs, their units and their bias. An axis that adds nothing
    gets a weight of zero, lest a later turn about it be taken for the joint's.

    Parameters
    ----------
    weights : tuple of float, optional
        One an axis, in the angle's unit a second for each unit of the axis: ``(-1, 1)`` for shank
        minus thigh. By default they are learned.
    bias : float, optional
        What the weighted sum reads at rest. By default it is learned.
    """

    weights: tuple[float, ...] | None = None
    bias: float | None = None

    def __post_init__(self) -> None:
        if self.weights is not None:
            weights = tuple(within("A weight", w, -np.inf) for w in np.ravel(self.weights))
            object.__setattr__(self, "weights", weights)
        if self.bias is not None:
            within("bias", self.bias, -np.inf)

    def fit(self, gyro: Trials, angle: Trials, /, *, rate: float) -> "JointRateModel":
        """Learn what was not given.

        Parameters
        ----------
        gyro : array_like, shape (n, axes), or a list of them
            Each row is the mean rate since the row before.
        angle : array_like, shape (n,), or a list of them
            NaN where not measured.
        rate : float
            Of both, in Hz.
        """
        means, slopes = _spans(*as_examples(gyro, angle), positive("rate", rate))
        if self.weights is None:
            weights = self._regress(means, slopes, max(len(slopes) / max(_SPAN * rate, 1), 3))
        elif len(weights := np.array(self.weights)) != means.shape[1]:
            raise InvalidValueError(
                f"weights has {len(weights)} entries for {means.shape[1]} gyroscope axes."
            )
        excess = means @ weights - slopes
        bias = float(excess.mean() if self.bias is None else self.bias)
        explained = 1 - np.mean((excess - bias) ** 2) / np.mean(slopes**2)
        return JointRateModel(weights, bias, float(explained))

    def _regress(self, means: Array, slopes: Array, independent: float) -> Array:
        """Drop axes one by one while the Bayesian information criterion falls."""
        kept = set(range(means.shape[1]))
        if self.bias is None:
            kept = {i for i in kept if np.ptp(means[:, i]) > 1e-12 * np.abs(means[:, i]).max()}
            means, slopes = means - means.mean(axis=0), slopes - slopes.mean()
        else:
            slopes = slopes + self.bias
        norms = np.where(means.any(axis=0), np.linalg.norm(means, axis=0), 1.0)

        def solve(axes: set[int]) -> Array:
            used = np.isin(np.arange(len(norms)), list(axes))
            return used * np.linalg.lstsq(used * means / norms, slopes, rcond=1e-8)[0] / norms

        def cost(axes: set[int]) -> float:
            squares = np.sum((means @ solve(axes) - slopes) ** 2)
            return float(squares * independent ** (len(axes) / independent))

        while kept:
            fewer = min((kept - {axis} for axis in sorted(kept)), key=cost)
            if cost(fewer) > cost(kept):
                break
            kept = fewer
        return solve(kept)


def _spans(inputs: list[Array], angles: list[Array], rate: float) -> tuple[Array, Array]:
    """Return the inputs' means and the angle's slope over every span that is measured in full."""
    lag = max(round(_SPAN * rate), 1)
    means, slopes = [np.empty((0, inputs[0].shape[1]))], [np.empty(0)]
    for x, angle in zip(inputs, angles, strict=True):
        if len(x) > lag:
            known = sliding_window_view(np.isfinite(angle), lag + 1).all(axis=1)
            means.append(sliding_window_view(x[1:], lag, axis=0).mean(axis=2)[known])
            slopes.append((angle[lag:] - angle[:-lag])[known] * rate / lag)
    if not np.concatenate(slopes).any():
        raise InvalidValueError(
            f"The target never changes within {_SPAN:g} s of unbroken measurement, so the "
            "gyroscopes cannot be matched to its rate. Record a movement without gaps."
        )
    return np.vstack(means), np.concatenate(slopes)


@storable("fusion.JointRateModel")
@dataclass(frozen=True, eq=False)
class JointRateModel(ModelBase):
    """A fitted `JointRate`: rate = weights · axes − bias, in the angle's unit a second.

    Attributes
    ----------
    weights : ndarray, shape (axes,)
    bias : float
    explained : float
        The share of the joint rate's mean square that it explained in training.
    """

    weights: Array
    bias: float
    explained: float

    @property
    def n_inputs(self) -> int:
        """How many gyroscope axes there are."""
        return len(self.weights)

    @property
    def n_parameters(self) -> float:
        """The weights and the bias."""
        return len(self.weights) + 1

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the rate, shape (n,), for axes of shape (n, axes). There is no state."""
        u = as_chunk(u, self.n_inputs)
        return u @ self.weights - self.bias, None

    def __str__(self) -> str:
        terms = " ".join(f"{w:+.3g}·g{i}" for i, w in enumerate(self.weights, 1))
        return (
            f"Joint rate = {terms} {-self.bias:+.3g}, "
            f"which explains {self.explained:.1%} of the target's rate"
        )


@dataclass(frozen=True, kw_only=True)
class RateSmoother:
    """A Kalman filter that takes a measured joint rate for a random walk in noise.

    This is the filter of the first strategy of López-Delis et al. (2018), their Eqs. 3–9.

    Parameters
    ----------
    process_noise : float, optional
        How much variance the rate gains in a second. By default, what brings the smoothed rate
        nearest to the training angle's own.
    measurement_noise : float, optional
        The variance of the measured rate. By default, its mean squared error in training.
    """

    process_noise: float | None = None
    measurement_noise: float | None = None

    def __post_init__(self) -> None:
        for name in ("process_noise", "measurement_noise"):
            if getattr(self, name) is not None:
                positive(name, getattr(self, name))

    @classmethod
    def as_printed(cls) -> "RateSmoother":
        """Return the paper's q² = 4 a sample and r² = 10, for a rate in degrees a second."""
        return cls(process_noise=4 * PAPER_RATE, measurement_noise=10.0)

    def fit(self, joint_rate: Trials, angle: Trials, /, *, rate: float) -> "RateSmootherModel":
        """Learn the variances that were not given, from trials sampled at `rate`, in Hz."""
        inputs, angles = as_examples(joint_rate, angle)
        if inputs[0].shape[1] != 1:
            raise InvalidValueError(
                f"The joint rate has {inputs[0].shape[1]} columns, not one. Use JointRate first."
            )
        slopes = np.concatenate([np.diff(a, prepend=np.nan) for a in angles]) * positive(
            "rate", rate
        )
        known = np.isfinite(slopes)
        if not slopes[known].any():
            raise InvalidValueError("The target never changes between two measured samples.")

        def error(rates: list[Array]) -> float:
            return float(np.mean((np.concatenate(rates).ravel() - slopes)[known] ** 2))

        power = float(np.mean(slopes[known] ** 2))
        noise = self.measurement_noise or max(error(inputs), 1e-12 * power)
        steps = (
            [self.process_noise / rate] if self.process_noise else noise * np.logspace(-5, 2, 29)
        )
        models = [RateSmootherModel(float(step), noise, power) for step in steps]
        return min(models, key=lambda model: error([run(model, x) for x in inputs]))


@storable("fusion.RateSmootherModel")
@dataclass(frozen=True, eq=False)
class RateSmootherModel(ModelBase):
    """A fitted `RateSmoother`. It holds its estimate over NaN.

    Attributes
    ----------
    step_variance : float
        q², for one sample.
    measurement_noise : float
        r².
    start_variance : float
        Of the rate, about zero, when a trial begins.
    """

    step_variance: float
    measurement_noise: float
    start_variance: float
    n_inputs = 1
    n_parameters = 2

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the smoothed rate, shape (n,), for a measured one of shape (n, 1)."""
        from myofuse.fusion.kalman._kalman_kernels import filter_scalar

        u = as_chunk(u, self.n_inputs)
        mean, variance = state or (0.0, self.start_variance)
        model = 1.0, self.step_variance, 1.0, float(self.measurement_noise)
        means, variances = filter_scalar(u[:, 0].copy(), np.zeros(len(u)), *model, mean, variance)
        return means, (means[-1], variances[-1])

    def __str__(self) -> str:
        return (
            f"Rate smoothed by a Kalman filter: q² = {self.step_variance:.3g}, "
            f"r² = {self.measurement_noise:.3g}"
        )

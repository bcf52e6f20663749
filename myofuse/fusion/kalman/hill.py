"""The Hill joint model, kept on course by EMG and MMG features."""

import itertools
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike

from myofuse.fusion.kalman.state_space import Equations
from myofuse.fusion.kalman.unscented import UnscentedKalmanFilter, UnscentedParticleFilter
from myofuse.signals.arrays import (
    Array,
    Mask,
    Trials,
    as_chunk,
    as_examples,
    positive,
    whole,
)
from myofuse.signals.blocks import State
from myofuse.signals.errors import InvalidTypeError, InvalidValueError
from myofuse.signals.progress import track
from myofuse.signals.storable import storable
from myofuse.sysid.muscle.hill import HillJoint, HillModel, muscle_drives
from myofuse.sysid.outputs import each_output
from myofuse.sysid.protocol import ModelBase, NamedOptions
from myofuse.sysid.validation import held_out_folds

_NOISE_LEVELS = tuple(itertools.product((0.1, 0.01, 1.0), (0.01, 0.001, 0.1)))
_FOLDS = 3
_SLOPE_SECONDS = 0.1
_SHRINKAGE = 0.01
"""Each feature gets this share of its variance as noise of its own, so that copies do no harm."""


@storable(
    "fusion.HillStateSpaceModel",
    shapes={
        "coefficients": "features 6",
        "measurement_noise": "features features",
        "process_noise": "3",
        "initial_variance": "3",
    },
)
@dataclass(frozen=True, eq=False)
class HillStateSpaceModel(ModelBase):
    """A fitted `HillStateSpace`, from envelopes and then features to the angle.

    A NaN among the features means "not measured". The state is θ'', θ' and θ of `joint`.

    Attributes
    ----------
    joint : HillModel
    coefficients : ndarray, shape (features, 6)
        Of 1, θ', θ, θ'², θ² and θ'·θ.
    measurement_noise : ndarray, shape (features, features)
    process_noise : ndarray, shape (3,)
        The variance that each state gains in a sample.
    initial_variance : ndarray, shape (3,)
    filter : UnscentedParticleFilter or UnscentedKalmanFilter
    """

    joint: HillModel
    coefficients: Array
    measurement_noise: Array
    process_noise: Array
    initial_variance: Array
    filter: UnscentedParticleFilter | UnscentedKalmanFilter

    @property
    def causal(self) -> bool:
        """Whether the activation dynamics are causal."""
        return self.joint.causal

    @property
    def n_inputs(self) -> int:
        """Envelopes and features together."""
        return self.joint.n_inputs + len(self.coefficients)

    @property
    def n_parameters(self) -> float:
        """The joint's and the features' coefficients."""
        return self.joint.n_parameters + self.coefficients.size

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the angle for the next chunk, and the next state."""
        angle, _, state = self._filtered(u, state)
        return angle, state

    def simulate_with_variance(self, u: ArrayLike) -> tuple[Array, Array]:
        """Return the angle and the filter's variance of it, each of shape (n,), for one trial."""
        return self._filtered(u, None)[:2]

    def _filtered(self, u: ArrayLike, state: State) -> tuple[Array, Array, State]:
        u = as_chunk(u, self.n_inputs)
        joint, (activating, filtering) = self.joint, state or (None, None)
        drives, activating = muscle_drives(joint, u[:, : joint.n_inputs], activating)
        features = u[:, joint.n_inputs :] - self.coefficients[:, 0]
        measured, angle, variance = np.isfinite(features), np.empty(len(u)), np.empty(len(u))
        changes = np.flatnonzero((measured[1:] != measured[:-1]).any(axis=1)) + 1
        for first, last in itertools.pairwise([0, *changes, len(u)]):
            rows, known = slice(first, last), measured[first]
            condensed = self._condensed if known.all() else _Condensed(self, known)
            y = np.einsum("kf,fc->kc", features[rows, known], condensed.projection)
            states, filtering = self.filter.step(condensed, y, drives[rows], filtering)
            angle[rows], variance[rows] = states.mean[:, 2], states.variance[:, 2]
        angle = joint.centre + joint.half_range * np.clip(angle, -1, 1)
        return angle, joint.half_range**2 * variance, (activating, filtering)

    @cached_property
    def _condensed(self) -> "_Condensed":
        return _Condensed(self, np.ones(len(self.coefficients), dtype=bool))

    def __str__(self) -> str:
        terms = ("", "·θ'", "·θ", "·θ'²", "·θ²", "·θ'·θ")
        rows = [
            f"f{i} = " + " ".join(f"{c:+.3g}{term}" for c, term in zip(row, terms, strict=True))
            for i, row in enumerate(self.coefficients, 1)
        ]
        noise = ", ".join(f"{variance:.3g}" for variance in self.process_noise)
        noise = f"Process noise of θ'', θ' and θ: {noise}"
        return "\n".join([str(self.joint), *rows, noise, repr(self.filter)])


class _Condensed:
    """The model for the filter, with the measured features condensed to five of unit noise.

    The features depend on the state through five terms only, so nothing is lost, and the filter's
    cost does not grow with the number of channels.
    """

    def __init__(self, model: HillStateSpaceModel, measured: Mask) -> None:
        from myofuse.fusion.kalman._hill_equations import measurement, transition

        joint, slopes = model.joint, np.zeros((5, 5))
        root = np.linalg.cholesky(model.measurement_noise[np.ix_(measured, measured)])
        basis, triangle = np.linalg.qr(
            scipy.linalg.solve_triangular(root, model.coefficients[measured, 1:], lower=True)
        )
        slopes[: len(triangle)] = triangle
        self.projection = np.zeros((len(root), 5))
        self.projection[:, : len(triangle)] = scipy.linalg.solve_triangular(root.T, basis)
        self._equations = Equations(
            transition,
            measurement,
            np.r_[1 / joint.rate, joint.joint, slopes.ravel()],
            np.diag(model.process_noise),
            np.eye(5),
            np.array([0.0, 0.0, joint.initial_angle]),
            np.diag(model.initial_variance),
            n_inputs=3,
        )


@dataclass(frozen=True, kw_only=True)
class HillStateSpace(NamedOptions):
    """The state-space model of Xi et al. (2020, Complexity).

    A `HillJoint` predicts the motion. Features, each a quadratic function of the angle and its
    velocity, correct it through an unscented filter.

    Parameters
    ----------
    muscles : int
        The first this many input columns are EMG envelopes. The rest are features.
    joint : HillJoint
        The Hill model.
    filter : UnscentedParticleFilter or UnscentedKalmanFilter
        Corrects the Hill model by the features.
    window : float
        Of the features, in seconds. Overlapping windows repeat one measurement, so the
        measurement noise is raised by the number of samples in one.
    process_noise : tuple of float, optional
        The variance that θ' and θ gain in a second, as shares of their variance in training. By
        default the pair, of nine, with the least error on held-out parts of the training data.
    """

    muscles: int
    joint: HillJoint = field(default=HillJoint())
    filter: UnscentedParticleFilter | UnscentedKalmanFilter = field(
        default=UnscentedParticleFilter()
    )
    window: float = 0.2
    process_noise: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        whole("muscles", self.muscles)
        positive("window", self.window)
        if not isinstance(self.joint, HillJoint):
            raise InvalidTypeError(f"joint must be HillJoint(), not {self.joint!r}.")
        if not isinstance(self.filter, UnscentedParticleFilter | UnscentedKalmanFilter):
            raise InvalidTypeError(
                f"filter must be UnscentedParticleFilter() or UnscentedKalmanFilter(), "
                f"not {self.filter!r}."
            )
        if self.process_noise is not None:
            if np.shape(self.process_noise) != (2,):
                raise InvalidValueError(
                    f"process_noise must be (velocity, angle), not {self.process_noise!r}."
                )
            shares = tuple(positive("process_noise", share) for share in self.process_noise)
            object.__setattr__(self, "process_noise", shares)

    @each_output
    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> HillStateSpaceModel:
        """Identify the joint, the features' equations and the noise.

        Parameters
        ----------
        u : array_like, shape (n, muscles + features), or a list of them
            Each muscle's envelope, and then the features.
        y : array_like, shape (n,), or a list of them
            The angle. NaN means "not measured".
        rate : float
            In Hz.
        """
        inputs, targets = as_examples(u, y)
        if inputs[0].shape[1] <= self.muscles:
            raise InvalidValueError(
                f"The input has {inputs[0].shape[1]} column(s), which leaves no feature after "
                f"{self.muscles} muscle(s). Add features, or use HillJoint alone."
            )
        model = self._identify(inputs, targets, rate)
        return _with_noise(model, self.process_noise or self._best_noise(inputs, targets, rate))

    def _identify(
        self, inputs: list[Array], targets: list[Array], rate: float | None
    ) -> HillStateSpaceModel:
        """Fit all but the process noise."""
        joint = self.joint.fit([x[:, : self.muscles] for x in inputs], targets, rate=rate)
        angles = [(target - joint.centre) / joint.half_range for target in targets]
        angle = np.concatenate(angles)
        known = np.isfinite(angle)
        velocity = np.concatenate([_velocity(a, joint.rate) for a in angles])[known]
        angle, features = angle[known], np.vstack(inputs)[known, self.muscles :]
        design = np.c_[
            np.ones(len(angle)), velocity, angle, velocity**2, angle**2, velocity * angle
        ]
        varies = np.ptp(features, axis=0) > 0
        changes = (features - features.mean(axis=0)) * varies
        coefficients = np.linalg.lstsq(design, changes, rcond=1e-8)[0]
        residuals = changes - design @ coefficients
        coefficients[0] += features.mean(axis=0)
        # A constant feature has no slopes, so any variance leaves it without effect.
        own = np.where(varies, _SHRINKAGE * changes.var(axis=0), 1.0)
        noise = residuals.T @ residuals / len(angle) + np.diag(own)
        speed = velocity.var() or angle.var()
        return HillStateSpaceModel(
            joint,
            coefficients.T,
            noise * max(self.window * joint.rate, 1),
            np.zeros(3),
            np.array([speed**2 / angle.var(), speed, angle.var()]),
            self.filter,
        )

    def _best_noise(
        self, inputs: list[Array], targets: list[Array], rate: float | None
    ) -> tuple[float, float]:
        """Judge by the Kalman filter, which is quick and free of chance."""
        errors = np.zeros(len(_NOISE_LEVELS))
        for fold in track(held_out_folds(targets, count=_FOLDS), "Choosing the process noise"):
            seen = fold.hide(targets)
            if np.nanmin(np.concatenate(seen)) == np.nanmax(np.concatenate(seen)):
                continue
            model = replace(self._identify(inputs, seen, rate), filter=UnscentedKalmanFilter())
            for i, levels in enumerate(_NOISE_LEVELS):
                candidate = _with_noise(model, levels)
                for x, target, held in zip(inputs, targets, fold.test, strict=True):
                    if held.any():
                        errors[i] += np.sum((candidate.simulate(x) - target)[held] ** 2)
        return _NOISE_LEVELS[int(errors.argmin())]


def _with_noise(model: HillStateSpaceModel, shares: tuple[float, float]) -> HillStateSpaceModel:
    rate = model.joint.rate
    velocity, angle = model.initial_variance[1:] * shares / rate
    # Half of the velocity's noise comes through the acceleration, as an unknown torque.
    return replace(model, process_noise=np.array([velocity / 2 * rate**2, velocity / 2, angle]))


def _velocity(angle: Array, rate: float) -> Array:
    """Return the centred slope of a training target, with its gaps bridged."""
    known = np.flatnonzero(np.isfinite(angle))
    if not len(known):
        return angle
    bridged = np.interp(np.arange(len(angle)), known, angle[known])
    length = 2 * max(round(_SLOPE_SECONDS * rate / 2), 1) + 1
    return np.asarray(scipy.signal.savgol_filter(bridged, length, 2, 1, 1 / rate, mode="nearest"))

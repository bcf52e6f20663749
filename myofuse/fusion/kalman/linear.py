"""The linear Kalman filter, as pure predict and update steps."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from myofuse.fusion.kalman._matrices import as_covariance, as_matrix, as_periods, by_step, for_steps
from myofuse.fusion.kalman._smoothing import smoothed, square_root
from myofuse.signals.arrays import Array, as_columns, as_floats
from myofuse.signals.errors import InvalidTypeError, InvalidValueError
from myofuse.signals.storable import storable

_MATRICES = ("transition", "process_noise", "observation", "measurement_noise", "control")


@dataclass(frozen=True, eq=False, init=False)
class Belief:
    """A Gaussian belief about the state.

    Parameters
    ----------
    mean : array_like, shape (states,)
        The likeliest state.
    covariance : array_like, shape (states, states)
        A number or a vector stands for a diagonal.
    """

    mean: Array
    covariance: Array

    def __init__(self, mean: ArrayLike, covariance: ArrayLike) -> None:
        vector = as_matrix("mean", np.ravel(mean), 1, None)[0]
        object.__setattr__(self, "mean", vector)
        object.__setattr__(self, "covariance", as_covariance("covariance", covariance, len(vector)))


def _only(matrix: Array) -> Array:
    return matrix.reshape(matrix.shape[-2:])


def _computed(mean: Array, covariance: Array) -> Belief:
    """Copy the filter's own result. Checks would be slow, and could trip on its rounding."""
    belief = object.__new__(Belief)
    vars(belief).update(mean=mean.copy(), covariance=covariance.copy())
    return belief


@dataclass(frozen=True, eq=False)
class KalmanTrack:
    """The belief at each of n steps, filtered or smoothed.

    Attributes
    ----------
    mean : ndarray, shape (n, states)
    covariance : ndarray, shape (n, states, states)
    """

    mean: Array
    covariance: Array

    @property
    def variance(self) -> Array:
        """Each state's variance, with shape (n, states)."""
        return self.covariance.diagonal(axis1=1, axis2=2)

    @property
    def last(self) -> Belief:
        """The belief from which to filter the next chunk."""
        return _computed(self.mean[-1], self.covariance[-1])


@storable("fusion.KalmanFilter")
@dataclass(frozen=True, eq=False, init=False)
class KalmanFilter:
    """The filter for x(k) = F x(k − 1) + B u(k) + w(k) and z(k) = H x(k) + v(k).

    It holds no state: every method takes a `Belief` and returns a new one. NaN in z means "not
    measured", so a slow sensor is simply NaN between its samples. From Kalman (1960, Journal of
    Basic Engineering).

    Any matrix may vary by step, as it does with uneven time stamps: give it a first axis of n
    steps. `at` then picks the matrices for a chunk, or for one `predict` and `update`.

    Parameters
    ----------
    transition : array_like, shape (states, states)
        F.
    observation : array_like, shape (sensors, states)
        H.
    process_noise : array_like, shape (states, states)
        The covariance of w, for one step. A number or a vector stands for a diagonal.
    measurement_noise : array_like, shape (sensors, sensors)
        The covariance of v, likewise. It must be positive definite.
    control : array_like, shape (states, controls), optional
        B.
    periods : array_like, shape (sensors,), optional
        At which each measurement wraps, such as 360 for an angle in degrees; 0 if it does not.
        The turn nearest to the prediction is taken, and the state counts whole turns.

    Examples
    --------
    >>> constant = KalmanFilter(transition=1, observation=1, process_noise=0, measurement_noise=1)
    >>> track = constant.run(Belief(0, 1), [2, np.nan, 4])
    >>> track.mean.ravel(), track.variance.ravel().round(2)
    (array([1., 1., 2.]), array([0.5 , 0.5 , 0.33]))
    """

    transition: Array
    observation: Array
    process_noise: Array
    measurement_noise: Array
    control: Array
    periods: Array

    def __init__(
        self,
        *,
        transition: ArrayLike,
        observation: ArrayLike,
        process_noise: ArrayLike,
        measurement_noise: ArrayLike,
        control: ArrayLike | None = None,
        periods: ArrayLike = 0,
    ) -> None:
        states = np.atleast_2d(as_floats(transition, "transition")).shape[-2]
        rows = by_step("observation", observation, partial(as_matrix, rows=None, columns=states))
        sensors = rows.shape[-2]
        inputs = np.empty((states, 0)) if control is None else control
        for name, value, check in (
            ("transition", transition, partial(as_matrix, rows=states, columns=states)),
            ("process_noise", process_noise, partial(as_covariance, size=states)),
            (
                "measurement_noise",
                measurement_noise,
                partial(as_covariance, size=sensors, definite=True),
            ),
            ("control", inputs, partial(as_matrix, rows=states, columns=None)),
        ):
            object.__setattr__(self, name, by_step(name, value, check))
        object.__setattr__(self, "observation", rows)
        object.__setattr__(self, "periods", as_periods(periods, sensors))

    def at(self, steps: int | slice) -> "KalmanFilter":
        """Return the filter of one step, or of a slice of steps, where matrices vary by step."""
        return replace(self, **{name: getattr(self, name)[steps] for name in self._varying})

    def predict(self, filtered: Belief, u: ArrayLike | None = None) -> Belief:
        """Return the belief one step later, under controls `u` of shape (controls,)."""
        from myofuse.fusion.kalman import _kalman_kernels

        predicted = self._copy(filtered)
        self._require_steps(1)
        drive = self._drive(None if u is None else np.reshape(u, (1, -1)), 1)[0]
        transition, noise = (_only(each) for each in (self.transition, self.process_noise))
        _kalman_kernels.predict(predicted.mean, predicted.covariance, transition, noise, drive)
        return predicted

    def update(self, predicted: Belief, z: ArrayLike) -> Belief:
        """Return the belief after the measurements `z`, of shape (sensors,)."""
        from myofuse.fusion.kalman import _kalman_kernels

        filtered = self._copy(predicted)
        self._require_steps(1)
        values = self._measurements(np.reshape(z, (1, -1)))[0]
        rows, noise = (_only(each) for each in (self.observation, self.measurement_noise))
        _kalman_kernels.update(
            filtered.mean, filtered.covariance, rows, noise, self.periods, values
        )
        return filtered

    def run(self, start: Belief, z: ArrayLike, u: ArrayLike | None = None) -> KalmanTrack:
        """Predict and then update at each of n steps.

        Parameters
        ----------
        start : Belief
            Before the first prediction.
        z : array_like, shape (n, sensors)
            The measurements.
        u : array_like, shape (n, controls), optional
            The known inputs that drive the state.
        """
        from myofuse.fusion.kalman._kalman_kernels import filter_scalar, filter_vector

        belief = self._copy(start)
        values = self._measurements(z)
        self._require_steps(len(values))
        drive = self._drive(u, len(values))
        scalar = self.observation.shape == (1, 1) and self.observation.item()
        if scalar and not (self._varying or self.periods.item()):
            parts = [
                *(getattr(self, name) for name in _MATRICES[:-1]),
                belief.mean,
                belief.covariance,
            ]
            means, variances = filter_scalar(values[:, 0], drive[:, 0], *(p.item() for p in parts))
            return KalmanTrack(means.reshape(-1, 1), variances.reshape(-1, 1, 1))
        f, q, h, r = (self._by_step(name, len(values)) for name in _MATRICES[:-1])
        track = filter_vector(
            values, drive, f, q, h, r, self.periods, belief.mean, belief.covariance
        )
        return KalmanTrack(*track)

    def smooth(self, start: Belief, z: ArrayLike, u: ArrayLike | None = None) -> KalmanTrack:
        """Return the belief at each step given all of `z`, later samples too: for offline work.

        It is the smoother of Rauch, Tung and Striebel (1965, AIAA Journal), and has no lag. The
        arguments are those of `run`.
        """
        track = self.run(start, z, u)
        steps = len(track.mean)
        transition = self._by_step("transition", steps)[1:]
        noise = self._by_step("process_noise", steps)[1:]
        predicted = np.matvec(transition, track.mean[:-1]) + self._drive(u, steps)[1:]
        root = square_root(track.covariance[:-1])
        return KalmanTrack(
            *smoothed(track.mean, track.covariance, predicted, root, transition @ root, noise)
        )

    @property
    def _varying(self) -> list[str]:
        return [name for name in _MATRICES if getattr(self, name).ndim == 3]

    def _by_step(self, name: str, steps: int) -> Array:
        return for_steps(name, getattr(self, name), 0, steps)

    def _require_steps(self, steps: int) -> None:
        for name in self._varying:
            if len(getattr(self, name)) != steps:
                raise InvalidValueError(
                    f"{name} is given for {len(getattr(self, name))} steps, and this call takes "
                    f"{steps}. Pick its steps with at(step) or at(slice(first, stop))."
                )

    def _copy(self, belief: Belief) -> Belief:
        if not isinstance(belief, Belief):
            raise InvalidTypeError(
                f"The first argument must be a Belief, not {type(belief).__name__}."
            )
        if len(belief.mean) != self.transition.shape[-1]:
            raise InvalidValueError(
                f"The belief has {len(belief.mean)} state(s), but the filter has "
                f"{self.transition.shape[-1]}."
            )
        return _computed(belief.mean, belief.covariance)

    def _measurements(self, z: ArrayLike) -> Array:
        values = as_columns(z, "z")
        if values.shape[1] != len(self.periods) or not len(values):
            raise InvalidValueError(
                f"z has shape {values.shape}, but the filter needs one or more rows of "
                f"{len(self.periods)} measurement(s). Time is axis 0."
            )
        return np.require(values, requirements=["C", "W"])

    def _drive(self, u: ArrayLike | None, steps: int) -> Array:
        controls = np.empty((steps, 0)) if u is None else as_columns(u, "u")
        controls = as_matrix("u", controls, steps, self.control.shape[-1])
        if self.control.ndim == 3:
            return np.asarray(np.matvec(self.control, controls))
        return np.asarray(controls.dot(self.control.T))

    def __str__(self) -> str:
        sensors, states = self.observation.shape[-2:]
        return f"Kalman filter of {states} state(s) from {sensors} sensor(s)"

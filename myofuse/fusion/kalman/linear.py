"""The linear Kalman filter, as pure predict and update steps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from myofuse.fusion.kalman._matrices import as_covariance, as_matrix
from myofuse.fusion.kalman._smoothing import smoothed
from myofuse.signals.arrays import Array, as_columns, as_floats
from myofuse.signals.errors import InvalidTypeError, InvalidValueError
from myofuse.signals.storable import storable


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

    def __init__(
        self,
        *,
        transition: ArrayLike,
        observation: ArrayLike,
        process_noise: ArrayLike,
        measurement_noise: ArrayLike,
        control: ArrayLike | None = None,
    ) -> None:
        states = len(np.atleast_2d(as_floats(transition, "transition")))
        rows = as_matrix("observation", observation, None, states)
        noise = as_covariance("measurement_noise", measurement_noise, len(rows), definite=True)
        inputs = np.empty((states, 0)) if control is None else control
        for name, matrix in (
            ("transition", as_matrix("transition", transition, states, states)),
            ("observation", rows),
            ("process_noise", as_covariance("process_noise", process_noise, states)),
            ("measurement_noise", noise),
            ("control", as_matrix("control", inputs, states, None)),
        ):
            object.__setattr__(self, name, matrix)

    def predict(self, filtered: Belief, u: ArrayLike | None = None) -> Belief:
        """Return the belief one step later, under controls `u` of shape (controls,)."""
        from myofuse.fusion.kalman import _kalman_kernels

        predicted = self._copy(filtered)
        drive = self._drive(None if u is None else np.reshape(u, (1, -1)), 1)[0]
        _kalman_kernels.predict(
            predicted.mean, predicted.covariance, self.transition, self.process_noise, drive
        )
        return predicted

    def update(self, predicted: Belief, z: ArrayLike) -> Belief:
        """Return the belief after the measurements `z`, of shape (sensors,)."""
        from myofuse.fusion.kalman import _kalman_kernels

        filtered, values = self._copy(predicted), self._measurements(np.reshape(z, (1, -1)))[0]
        _kalman_kernels.update(
            filtered.mean, filtered.covariance, self.observation, self.measurement_noise, values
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

        belief, values = self._copy(start), self._measurements(z)
        drive = self._drive(u, len(values))
        parts = (
            *(self.transition, self.process_noise, self.observation, self.measurement_noise),
            *(belief.mean, belief.covariance),
        )
        if self.observation.shape == (1, 1) and self.observation.item():
            means, variances = filter_scalar(values[:, 0], drive[:, 0], *(p.item() for p in parts))
            return KalmanTrack(means.reshape(-1, 1), variances.reshape(-1, 1, 1))
        return KalmanTrack(*filter_vector(values, drive, *parts))

    def smooth(self, start: Belief, z: ArrayLike, u: ArrayLike | None = None) -> KalmanTrack:
        """Return the belief at each step given all of `z`, later samples too: for offline work.

        It is the smoother of Rauch, Tung and Striebel (1965, AIAA Journal), and has no lag. The
        arguments are those of `run`.
        """
        track = self.run(start, z, u)
        predicted = track.mean[:-1] @ self.transition.T + self._drive(u, len(track.mean))[1:]
        cross = track.covariance[:-1] @ self.transition.T
        spread = self.transition @ cross + self.process_noise
        return KalmanTrack(*smoothed(track.mean, track.covariance, predicted, spread, cross))

    def _copy(self, belief: Belief) -> Belief:
        if not isinstance(belief, Belief):
            raise InvalidTypeError(
                f"The first argument must be a Belief, not {type(belief).__name__}."
            )
        if len(belief.mean) != len(self.transition):
            raise InvalidValueError(
                f"The belief has {len(belief.mean)} state(s), but the filter has "
                f"{len(self.transition)}."
            )
        return _computed(belief.mean, belief.covariance)

    def _measurements(self, z: ArrayLike) -> Array:
        values = as_columns(z, "z")
        if values.shape[1] != len(self.observation) or not len(values):
            raise InvalidValueError(
                f"z has shape {values.shape}, but the filter needs one or more rows of "
                f"{len(self.observation)} measurement(s). Time is axis 0."
            )
        return np.require(values, requirements=["C", "W"])

    def _drive(self, u: ArrayLike | None, steps: int) -> Array:
        controls = np.empty((steps, 0)) if u is None else as_columns(u, "u")
        controls = as_matrix("u", controls, steps, self.control.shape[1])
        return np.asarray(controls.dot(self.control.T))

    def __str__(self) -> str:
        sensors, states = self.observation.shape
        return f"Kalman filter of {states} state(s) from {sensors} sensor(s)"

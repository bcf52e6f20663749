"""A nonlinear state-space model, as the unscented filters take it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from myofuse.fusion.kalman._matrices import as_covariance, as_periods, by_step
from myofuse.signals.arrays import Array, as_vector, whole
from myofuse.signals.errors import InvalidTypeError, InvalidValueError

PointFunction = Callable[[Array, Array], ArrayLike]


class Equations(NamedTuple):
    """A model in the form that the filters' kernels call; see their `ModelFunction`."""

    transition: Any
    measurement: Any
    parameters: Array
    process_noise: Array
    measurement_noise: Array
    initial_mean: Array
    initial_covariance: Array
    n_inputs: int
    compiled: bool = True
    periods: ArrayLike = 0


class Dynamics(Protocol):
    """Anything that an unscented filter can run on."""

    @property
    def _equations(self) -> Equations:
        """The model's functions and noise."""


@dataclass(frozen=True, kw_only=True, eq=False)
class StateSpace:
    """x(k) = f(x(k − 1), u(k)) + w(k) and y(k) = h(x(k), u(k)) + v(k), with Gaussian w and v.

    The functions are compiled with numba on first use, which takes a second or two and fixes the
    values of the variables that they refer to. They hold code, so they cannot be saved.

    Parameters
    ----------
    transition, measurement : callable
        f and h. Each takes a state, shape (states,), and the inputs, shape (inputs,), changes
        neither, and returns an array or, faster, a tuple of floats.
    process_noise, measurement_noise : array_like
        The covariances of w and v: a matrix, a vector of variances, or one variance for all.
        With shape (n, size, size), they vary by step; f and h can vary through the inputs.
    initial_mean : array_like, shape (states,)
        Of the state one step before the first measurement.
    initial_covariance : array_like
        Likewise.
    n_inputs : int
        How many inputs f and h take.
    compiled : bool
        False calls the functions as plain Python: much slower, but they may hold any code.
    periods : array_like, shape (measurements,), optional
        At which each measurement wraps, such as 2π for a bearing; 0 if it does not. Its prediction
        must be sure to within half a period. Let f leave angles unwrapped, counting whole turns.
    """

    transition: PointFunction
    measurement: PointFunction
    process_noise: ArrayLike
    measurement_noise: ArrayLike
    initial_mean: ArrayLike
    initial_covariance: ArrayLike
    n_inputs: int = 0
    compiled: bool = True
    periods: ArrayLike = 0

    def __post_init__(self) -> None:
        mean = as_vector(np.atleast_1d(self.initial_mean), "initial_mean").copy()
        if not (len(mean) and np.isfinite(mean).all()):
            raise InvalidValueError(f"initial_mean must hold finite numbers, not {mean}.")
        whole("n_inputs", self.n_inputs, 0)
        if (states := self._probe("transition", mean)) != len(mean):
            raise InvalidValueError(
                f"transition returns {states} value(s), but initial_mean has {len(mean)} states."
            )
        sensors = self._probe("measurement", mean)
        of_states = partial(as_covariance, size=states)
        of_sensors = partial(as_covariance, size=sensors, definite=True)
        arrays = {
            "initial_mean": mean,
            "process_noise": by_step("process_noise", self.process_noise, of_states),
            "initial_covariance": of_states("initial_covariance", self.initial_covariance),
            "measurement_noise": by_step("measurement_noise", self.measurement_noise, of_sensors),
            "periods": as_periods(self.periods, sensors),
        }
        for name, array in arrays.items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    @cached_property
    def _equations(self) -> Equations:
        """The model in the form that the filters call."""
        wrap = _compiled if self.compiled else _for_all_points
        return Equations(
            wrap(self.transition),
            wrap(self.measurement),
            np.empty(0),
            np.array(self.process_noise),
            np.array(self.measurement_noise),
            np.array(self.initial_mean),
            np.array(self.initial_covariance),
            self.n_inputs,
            self.compiled,
            self.periods,
        )

    def _probe(self, name: str, state: Array) -> int:
        """Return how many values a function gives. Compiled code would not check its indices."""
        function = getattr(self, name)
        try:
            values = getattr(function, "py_func", function)(state.copy(), np.zeros(self.n_inputs))
        except (IndexError, TypeError, ValueError) as error:
            raise InvalidValueError(
                f"{name}(x, u) fails with {len(state)} state(s) and {self.n_inputs} input(s): "
                f"{error}. Check its arguments, initial_mean and n_inputs."
            ) from error
        if np.ndim(values) != 1 or not np.size(values):
            raise InvalidValueError(
                f"{name} must return a tuple or a vector, even of one value, not {values!r}."
            )
        return int(np.size(values))


def _for_all_points(function: Any) -> Callable[[Array, Array, Array, Array], None]:
    def apply(points: Array, inputs: Array, parameters: Array, out: Array) -> None:
        point = np.empty(len(points))
        for j in range(points.shape[1]):
            for i in range(len(points)):
                point[i] = points[i, j]
            values = function(point, inputs)
            for i in range(len(out)):
                out[i, j] = values[i] if len(values) == len(out) else np.nan

    return apply


def _compiled(function: PointFunction) -> Any:
    import numba

    from myofuse.fusion.kalman._unscented_kernels import model_function

    try:
        plain = getattr(function, "py_func", function)
        return model_function(_for_all_points(numba.njit(error_model="numpy")(plain)), cache=False)
    except (numba.core.errors.NumbaError, TypeError) as error:
        raise InvalidTypeError(
            f"numba cannot compile {getattr(function, '__name__', function)!r}. Use only NumPy "
            "and math in it and return floats (0.0, not 0), or pass compiled=False."
        ) from error

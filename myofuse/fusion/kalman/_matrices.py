"""Checks of the matrices that the Kalman and unscented filters are given."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from myofuse.signals.arrays import Array, as_floats
from myofuse.signals.errors import InvalidValueError


def as_matrix(name: str, value: ArrayLike, rows: int | None, columns: int | None) -> Array:
    """Return a finite matrix. A vector is laid whichever way fits; None allows any size."""
    matrix = np.array(as_floats(value, name), ndmin=2, order="C")
    if np.ndim(value) == 1 and (columns == 1 or rows not in (None, 1)):
        matrix = matrix.reshape(-1, 1)
    wanted = tuple(
        s if w is None else w for s, w in zip(matrix.shape, (rows, columns), strict=False)
    )
    if matrix.shape != wanted:
        raise InvalidValueError(f"{name} must have shape {wanted}, not {np.shape(value)}.")
    if not np.isfinite(matrix).all():
        raise InvalidValueError(f"{name} must be finite. Only a measurement may be NaN.")
    return matrix


def as_covariance(name: str, value: ArrayLike, size: int, *, definite: bool = False) -> Array:
    """Return a covariance matrix. A number or a vector stands for a diagonal."""
    given = as_floats(value, name)
    if given.ndim < 2:
        given = np.diag(np.full(size, given) if given.ndim == 0 else given)
    matrix = as_matrix(name, given, size, size)
    # Judged as correlations, so that states in very different units are treated alike.
    scales = np.sqrt(np.abs(matrix.diagonal()))
    scales[scales == 0] = 1
    scaled = matrix / np.outer(scales, scales)
    least = 1e-12 if definite else -1e-6
    if np.abs(scaled - scaled.T).max() > 1e-6 or np.linalg.eigvalsh(scaled)[0] < least:
        kind = "definite" if definite else "semi-definite"
        raise InvalidValueError(
            f"{name} must be symmetric and positive {kind}, not {matrix.tolist()}."
        )
    return (matrix + matrix.T) / 2


def by_step(name: str, value: ArrayLike, check: Callable[[str, Array], Array]) -> Array:
    """Return one checked matrix, or a stack of them if `value` has a first axis of steps."""
    given = as_floats(value, name)
    if given.ndim != 3 or not len(given):
        return check(name, given)
    return np.array([check(f"{name} at step {step}", each) for step, each in enumerate(given)])


def for_steps(name: str, matrix: Array, first: int, count: int) -> Array:
    """Return the matrix of each of `count` steps from the `first`, without copying."""
    if matrix.ndim == 2:
        return np.broadcast_to(matrix, (count, *matrix.shape))
    if first + count > len(matrix):
        raise InvalidValueError(
            f"{name} is given for {len(matrix)} steps, but the measurements reach {first + count}."
        )
    return np.broadcast_to(matrix[first : first + count], (count, *matrix.shape[1:]))


def as_periods(value: ArrayLike, sensors: int) -> Array:
    """Return the period at which each sensor wraps; 0 for one that does not."""
    periods = as_floats(value, "periods")
    if periods.shape not in ((), (sensors,)) or not (np.isfinite(periods) & (periods >= 0)).all():
        raise InvalidValueError(
            f"periods needs a number for each of {sensors} sensor(s), such as 360 for an angle in "
            f"degrees and 0 for what does not wrap; not {value!r}."
        )
    return np.full(sensors, periods)

"""Checks of the matrices that the Kalman and unscented filters are given."""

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

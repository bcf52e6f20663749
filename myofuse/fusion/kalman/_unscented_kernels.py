"""The recursion of the unscented Kalman filter, in steps that the particle filter shares.

Every array holds a batch of Gaussians on its last axis, one for the Kalman filter and one a
particle, so that the innermost loops vectorise. The model comes as two function pointers that
take all sigma points at once, which lets one compiled filter serve every model.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.jit import cached, kernel

ModelFunction = Callable[[Array, Array, Array, Array], None]
"""``f(points, inputs, parameters, out)``, with a point in each column of `points` and `out`."""

_MATRIX, _VECTOR = numba.float64[:, ::1], numba.float64[::1]
LOG_TWO_PI = math.log(2 * math.pi)


def model_function(function: ModelFunction, *, cache: bool = True) -> Any:
    """Compile a model's function to a pointer that the filters can call."""
    signature = numba.void(_MATRIX, _VECTOR, _VECTOR, _MATRIX)
    compiler = functools.partial(numba.cfunc, signature)
    return cached(compiler, function) if cache else compiler(error_model="numpy")(function)


def _inlined(function: Callable[..., Any]) -> Any:
    """Compile into the caller, so that the loops over a batch of one disappear."""
    return cached(numba.njit, function, forceinline=True)


@_inlined
def factorise(matrix: Array, size: int, rows: int, batch: int) -> None:
    """Cholesky-factor the leading `size` rows in place, and solve the rest against that factor.

    A direction without variance gives a column of zeros.
    """
    for j in range(size):
        for k in range(j):
            for i in range(j, rows):
                for b in range(batch):
                    matrix[i, j, b] -= matrix[i, k, b] * matrix[j, k, b]
        for b in range(batch):
            matrix[j, j, b] = 0.0 if matrix[j, j, b] <= 0 else 1 / math.sqrt(matrix[j, j, b])
        for i in range(j + 1, rows):
            for b in range(batch):
                matrix[i, j, b] *= matrix[j, j, b]
        for b in range(batch):
            matrix[j, j, b] = 0.0 if matrix[j, j, b] == 0 else 1 / matrix[j, j, b]


@_inlined
def take_root(covariance: Array, root: Array, batch: int) -> None:
    """Set `root` to the lower Cholesky factor of `covariance`."""
    size = len(covariance)
    for i in range(size):
        for j in range(size):
            for b in range(batch):
                root[i, j, b] = covariance[i, j, b] if j <= i else 0.0
    factorise(root, size, size, batch)


@_inlined
def spread_points(mean: Array, root: Array, reach: float, points: Array, batch: int) -> None:
    """Set the sigma points: the mean, then a point on either side along each column of `root`."""
    size = len(mean)
    for i in range(size):
        for b in range(batch):
            points[i, 0, b] = mean[i, b]
        for j in range(size):
            for b in range(batch):
                points[i, 1 + j, b] = mean[i, b] + reach * root[i, j, b]
            for b in range(batch):
                points[i, 1 + size + j, b] = mean[i, b] - reach * root[i, j, b]


@_inlined
def take_moments(
    points: Array,
    rows: NDArray[np.intp],
    size: int,
    weights: tuple[float, float, float],
    noise: Array,
    mean: Array,
    covariance: Array,
    batch: int,
) -> None:
    """Set the mean and lower covariance of the first `size` of `rows`, and centre the points."""
    _, outer, central = weights
    for i in range(size):
        row = rows[i]
        for b in range(batch):
            mean[i, b] = 0.0
        for s in range(1, points.shape[1]):
            for b in range(batch):
                mean[i, b] += points[row, s, b] - points[row, 0, b]
        for b in range(batch):
            mean[i, b] = points[row, 0, b] + outer * mean[i, b]
        for s in range(points.shape[1]):
            for b in range(batch):
                points[row, s, b] -= mean[i, b]
        for j in range(i + 1):
            other = rows[j]
            floor = noise[row, other]
            for b in range(batch):
                covariance[i, j, b] = floor + central * points[row, 0, b] * points[other, 0, b]
            for s in range(1, points.shape[1], 2):
                for b in range(batch):
                    covariance[i, j, b] += outer * (
                        points[row, s, b] * points[other, s, b]
                        + points[row, s + 1, b] * points[other, s + 1, b]
                    )


@_inlined
def list_measured(y: Array, rows: NDArray[np.intp]) -> int:
    """List the rows that were measured, and return how many there are."""
    count = 0
    for i in range(len(y)):
        if math.isfinite(y[i]):
            rows[count] = i
            count += 1
    return count


@_inlined
def unwrap(images: Array, y: Array, periods: Array) -> None:
    """Add whole periods, to bring the first image nearest to `y`, and the others nearest to it."""
    for i in range(len(y)):
        for s in range(images.shape[1] if periods[i] and math.isfinite(y[i]) else 0):
            for b in range(images.shape[2]):
                anchor = images[i, 0, b] if s else y[i]
                images[i, s, b] -= periods[i] * np.rint((images[i, s, b] - anchor) / periods[i])


@_inlined
def correct(
    y: Array,
    images: Array,
    rows: NDArray[np.intp],
    seen: int,
    weights: tuple[float, float, float],
    noise: Array,
    root: Array,
    work: Array,
    mean: Array,
    covariance: Array,
    batch: int,
) -> None:
    """Update by the measurement, given the images of the sigma points that `root` spread.

    `work` stacks the innovation's covariance, the cross-covariance and, last, the innovation. One
    factorisation whitens the latter two, and their products are the update.
    """
    size, last = len(mean), seen + len(mean)
    take_moments(images, rows, seen, weights, noise, work[last], work, batch)
    lever = weights[0] * weights[1]
    for j in range(seen):
        row = rows[j]
        reading = y[row]
        for b in range(batch):
            work[last, j, b] = reading - work[last, j, b]
        for i in range(size):
            for b in range(batch):
                work[seen + i, j, b] = 0.0
            for s in range(i + 1):
                for b in range(batch):
                    slope = images[row, 1 + s, b] - images[row, 1 + size + s, b]
                    work[seen + i, j, b] += lever * root[i, s, b] * slope
    factorise(work, seen, last + 1, batch)
    for i in range(size):
        for k in range(seen):
            for b in range(batch):
                mean[i, b] += work[seen + i, k, b] * work[last, k, b]
            for j in range(i + 1):
                for b in range(batch):
                    covariance[i, j, b] -= work[seen + i, k, b] * work[seen + j, k, b]


@kernel
def unscented_kalman(
    transition: ModelFunction,
    measurement: ModelFunction,
    parameters: Array,
    process_noises: Array,
    measurement_noises: Array,
    periods: Array,
    weights: tuple[float, float, float],
    y: Array,
    u: Array,
    mean: Array,
    covariance: Array,
) -> tuple[Array, Array, Array]:
    """Filter a chunk, updating `mean` and the lower triangle of `covariance`.

    `weights` holds the sigma points' reach, the outer weight and the central covariance weight.
    Returns the means, covariances and log-likelihoods.
    """
    size, outputs, sigmas = len(mean), y.shape[1], 2 * len(mean) + 1
    means, covariances = np.empty((len(y), size)), np.empty((len(y), size, size))
    likelihoods = np.zeros(len(y))
    points, moved = np.empty((size, sigmas, 1)), np.empty((size, sigmas, 1))
    images, work = np.empty((outputs, sigmas, 1)), np.empty((outputs + size + 1, outputs, 1))
    flat_points, flat_moved = points.reshape(size, -1), moved.reshape(size, -1)
    flat_images = images.reshape(outputs, -1)
    root, states, rows = np.empty_like(covariance), np.arange(size), np.arange(outputs)
    for k in range(len(y)):
        process_noise = process_noises[k]
        measurement_noise = measurement_noises[k]
        take_root(covariance, root, 1)
        spread_points(mean, root, weights[0], points, 1)
        transition(flat_points, u[k], parameters, flat_moved)
        take_moments(moved, states, size, weights, process_noise, mean, covariance, 1)
        seen = list_measured(y[k], rows)
        if seen:
            take_root(covariance, root, 1)
            spread_points(mean, root, weights[0], points, 1)
            measurement(flat_points, u[k], parameters, flat_images)
            unwrap(images, y[k], periods)
            correct(
                y[k],
                images,
                rows,
                seen,
                weights,
                measurement_noise,
                root,
                work,
                mean,
                covariance,
                1,
            )
        for j in range(seen):
            surprise = work[seen + size, j, 0] ** 2 + LOG_TWO_PI
            likelihoods[k] -= surprise / 2 + math.log(work[j, j, 0])
        for i in range(size):
            means[k, i] = mean[i, 0]
            for j in range(i + 1):
                covariances[k, i, j] = covariances[k, j, i] = covariance[i, j, 0]
    return means, covariances, likelihoods


@kernel
def move_points(
    transition: ModelFunction,
    parameters: Array,
    reach: float,
    u: Array,
    means: Array,
    covariances: Array,
) -> tuple[Array, Array]:
    """Return each belief's sigma points, shape (n, states, points), and where a step takes them."""
    count, size = means.shape
    points = np.empty((count, size, 2 * size + 1))
    moved, root = np.empty_like(points), np.empty((size, size, 1))
    for k in range(count):
        take_root(covariances[k].reshape(size, size, 1), root, 1)
        spread_points(means[k].reshape(size, 1), root, reach, points[k].reshape(size, -1, 1), 1)
        transition(points[k], u[k], parameters, moved[k])
    return points, moved

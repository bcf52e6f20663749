"""The weighted mean of a pool's members. Live, NumPy's overhead would outweigh the arithmetic."""

import numpy as np

from myofuse.signals.arrays import Array
from myofuse.signals.jit import kernel


@kernel
def combine(estimates: Array, weights: Array, bounds: Array) -> Array:
    """Return the weighted mean and the spread, together of shape (2, n, targets).

    `estimates`, shape (members, n, targets), is held within limits in place, and made NaN where
    `weights`, shape (members, targets), is zero. The rows of `bounds` are each target's lower and
    upper limit, and the part of its spread that the members' disagreement does not show.
    """
    count, length, targets = estimates.shape
    result = np.empty((2, length, targets))
    for t in range(length):
        for j in range(targets):
            mean, variance = 0.0, bounds[2, j] ** 2
            for m in range(count):
                y = estimates[m, t, j] if weights[m, j] else np.nan
                y = bounds[0, j] if y < bounds[0, j] else bounds[1, j] if y > bounds[1, j] else y
                estimates[m, t, j] = y
                mean += weights[m, j] * y if weights[m, j] else 0.0
            for m in range(count):
                if weights[m, j]:
                    variance += weights[m, j] * (estimates[m, t, j] - mean) ** 2
            result[0, t, j], result[1, t, j] = mean, np.sqrt(variance)
    return result

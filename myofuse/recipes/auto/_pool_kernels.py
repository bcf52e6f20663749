"""The weighted mean of a pool's members. Live, NumPy's overhead would outweigh the arithmetic."""

import numpy as np

from myofuse.signals.arrays import Array
from myofuse.signals.jit import kernel

_MARGIN, _RAMP, _REACH = 0.2, 0.3, 2.0  # in training ranges


@kernel
def combine(estimates: Array, weights: Array, bounds: Array, guide: int, known: Array) -> Array:
    """Return the weighted mean and the spread, together of shape (2, n, targets).

    `estimates`, shape (members, n, targets), is held within limits in place. `weights` has shape
    (members, targets). The rows of `bounds` are each target's lower and upper limit, and the part
    of its spread that the members' disagreement does not show. The rows of `known` are an
    `Extrapolation`'s low, high and trust, and `guide` is its member.
    """
    count, length, targets = estimates.shape
    result = np.empty((2, length, targets))
    for t in range(length):
        for j in range(targets):
            pull, far = 0.0, estimates[guide, t, j]
            if known[2, j]:
                low, high = known[0, j], known[1, j]
                beyond = max(low - far, far - high) / (high - low)
                pull = known[2, j] * min(max((beyond - _MARGIN) / _RAMP, 0.0), 1.0)
                far = min(max(far, low - _REACH * (high - low)), high + _REACH * (high - low))
            mean, variance = 0.0, bounds[2, j] ** 2
            for m in range(count):
                y = estimates[m, t, j]
                y = bounds[0, j] if y < bounds[0, j] else bounds[1, j] if y > bounds[1, j] else y
                estimates[m, t, j] = y
                mean += weights[m, j] * y if weights[m, j] else 0.0
            for m in range(count):
                if weights[m, j]:
                    variance += weights[m, j] * (estimates[m, t, j] - mean) ** 2
            if pull > 0:
                variance += (pull * (far - mean) / 2) ** 2
                mean += pull * (far - mean)
            result[0, t, j], result[1, t, j] = mean, np.sqrt(variance)
    return result

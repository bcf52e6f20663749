"""A pool's arithmetic for each frame. Live, NumPy's overhead would outweigh the work itself."""

import math

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.jit import kernel

_INPUT_RAMP = 0.2  # of an input's training range: this far beyond it, the input counts in full
_INPUT_SHARE = 0.25  # of the inputs suffices, since an effort leaves its antagonists quiet
_OUTPUT_MARGIN = 0.2  # of the target's range, as are the next two
_OUTPUT_RAMP = 0.3
_REACH = 2.0
_SLOWING_RAMP = 0.05  # beyond the tolerated slowing, over which the correction sets in
_BELOW_BANDS = 0.2  # of the slowing: the amplitude that is lost below the lowest band
_MOST_CORRECTION = math.log(2)  # a muscle slows to half of its speed at the most


@kernel
def combine(
    estimates: Array,
    levels: Array,
    fatigue: Array,
    weights: Array,
    fatigued_weights: Array,
    bounds: Array,
    guide: int,
    known: Array,
    result: Array,
) -> None:
    """Put the weighted mean and the spread in `result`, shape (2, n, targets).

    `estimates`, shape (members, n, targets), is held within limits in place. As `fatigue`, shape
    (n,), goes from 0 to 1, the `weights`, shape (members, targets), turn into `fatigued_weights`.
    The rows of `bounds` are each target's lower and upper limit, and the part of its spread that
    the members' disagreement does not show. The rows of `known` are an `Extrapolation`'s low, high
    and trust, and `guide` is its member. The mean turns to the guide where the inputs' `levels`,
    shape (n, inputs), pass ±1; without any, where the guide itself passes its low or high.
    """
    count, length, targets = estimates.shape
    inputs = levels.shape[1]
    for t in range(length):
        outside = 0.0
        for c in range(inputs):
            outside += min(max((abs(levels[t, c]) - 1) / _INPUT_RAMP, 0.0), 1.0)
        unfamiliar = outside / max(_INPUT_SHARE * inputs, 1.0)
        for j in range(targets):
            pull = 0.0
            far = estimates[guide, t, j]
            if known[2, j]:
                low = known[0, j]
                high = known[1, j]
                if not inputs:
                    beyond = max(low - far, far - high) / (high - low)
                    unfamiliar = (beyond - _OUTPUT_MARGIN) / _OUTPUT_RAMP
                pull = known[2, j] * min(max(unfamiliar, 0.0), 1.0)
                far = min(max(far, low - _REACH * (high - low)), high + _REACH * (high - low))
            mean = 0.0
            for m in range(count):
                y = estimates[m, t, j]
                y = bounds[0, j] if y < bounds[0, j] else bounds[1, j] if y > bounds[1, j] else y
                estimates[m, t, j] = y
                weight = weights[m, j] + fatigue[t] * (fatigued_weights[m, j] - weights[m, j])
                if weight != 0:
                    mean += weight * y
            variance = bounds[2, j] * bounds[2, j]
            for m in range(count):
                if weights[m, j]:
                    distance = estimates[m, t, j] - mean
                    variance += weights[m, j] * distance * distance
            if pull > 0:
                shift = pull * (far - mean)
                variance += shift * shift / 4
                mean += shift
            result[0, t, j] = mean
            result[1, t, j] = math.sqrt(variance)


@kernel
def correct_slowing(
    measures: Array,
    columns: NDArray[np.intp],
    priors: Array,
    tolerated: Array,
    decay: float,
    sums: Array,
    slowing: Array,
    fatigue: Array,
) -> None:
    """Correct `measures` and advance `sums`, both in place, as `FatigueCorrection` describes.

    This also fills `slowing`, shape (n, channels), and adds to `fatigue`, shape (n,).
    """
    count, width = columns.shape
    for t in range(len(measures)):
        for c in range(count):
            recent = 0.0
            trained = 0.0
            for k in range(width):
                x = measures[t, columns[c, k]]
                sums[c, k] = decay * sums[c, k] + (x * x if math.isfinite(x) else 0.0)
                if k:
                    recent += sums[c, k]
                    trained += priors[c, k]
            power = 1 + recent / trained
            slowing[t, c] = 0.5 * math.log(power / (1 + sums[c, 0] / priors[c, 0]))
            share = min((slowing[t, c] - tolerated[c]) / _SLOWING_RAMP, 1.0)
            if share > 0:
                fatigue[t] += share / count
                for k in range(width):
                    shortfall = 0.5 * math.log(power / (1 + sums[c, k] / priors[c, k]))
                    shortfall += _BELOW_BANDS * slowing[t, c]
                    shortfall = min(max(shortfall, -_MOST_CORRECTION), _MOST_CORRECTION)
                    measures[t, columns[c, k]] *= math.exp(share * shortfall)

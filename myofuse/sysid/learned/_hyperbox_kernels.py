"""Growth and look-up of the boxes of a fuzzy min–max network."""

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.jit import kernel, subroutine

_TIE = 1e-9  # in the unit cube; counted features tie often, and rounding must not decide


@subroutine
def _remoteness(point: Array, lows: Array, highs: Array, box: int, sensitivity: float) -> float:
    """Return 2·n·(1 − b), where b is Simpson's membership in a box of n dimensions."""
    total = 0.0
    for i in range(len(point)):
        total += min(sensitivity * max(point[i] - highs[box, i], lows[box, i] - point[i], 0.0), 1.0)
    return total


@kernel
def nearest_boxes(points: Array, lows: Array, highs: Array, sensitivity: float) -> NDArray[np.intp]:
    """Return the box in which each point has the highest membership."""
    nearest = np.zeros(len(points), dtype=np.intp)
    for k in range(len(points)):
        point, least = points[k], np.inf
        for box in range(len(lows)):
            remoteness = _remoteness(point, lows, highs, box, sensitivity)
            if remoteness < least - _TIE:
                nearest[k], least = box, remoteness
    return nearest


@subroutine
def _contract(lows: Array, highs: Array, first: int, second: int) -> None:
    """If two boxes overlap, part them along the dimension where that takes least."""
    least, axis, lower, upper = np.inf, 0, first, second
    for i in range(lows.shape[1]):
        if lows[first, i] == highs[first, i] == lows[second, i] == highs[second, i]:
            continue  # such as a constant input: it cannot tell the boxes apart
        for below, above in ((first, second), (second, first)):
            depth = highs[below, i] - lows[above, i]
            if depth <= _TIE:
                return
            if depth < least - _TIE:
                least, axis, lower, upper = depth, i, below, above
    if least == np.inf:
        return
    if highs[upper, axis] < highs[lower, axis] - _TIE:  # one inside the other: the outer yields
        highs[lower, axis] = lows[upper, axis]
    elif lows[upper, axis] < lows[lower, axis] - _TIE:
        lows[upper, axis] = highs[lower, axis]
    else:
        highs[lower, axis] = lows[upper, axis] = (highs[lower, axis] + lows[upper, axis]) / 2


@kernel
def grow_boxes(
    points: Array, labels: NDArray[np.intp], largest: float, sensitivity: float
) -> tuple[Array, Array, NDArray[np.intp]]:
    """Return the boxes' corners and labels. A box's sides add up to at most `largest`."""
    lows, highs, owners = np.empty_like(points), np.empty_like(points), np.empty_like(labels)
    count, size = 0, points.shape[1]
    for k in range(len(points)):
        point, chosen, least = points[k], count, np.inf
        for box in range(count):
            if owners[box] == labels[k]:
                sides = 0.0
                for i in range(size):
                    sides += max(highs[box, i], point[i]) - min(lows[box, i], point[i])
                remoteness = _remoteness(point, lows, highs, box, sensitivity)
                if sides <= largest + _TIE and remoteness < least - _TIE:
                    chosen, least = box, remoteness
        for i in range(size):
            lows[chosen, i] = point[i] if chosen == count else min(lows[chosen, i], point[i])
            highs[chosen, i] = point[i] if chosen == count else max(highs[chosen, i], point[i])
        owners[chosen], count = labels[k], max(count, chosen + 1)
        for box in range(count):
            if owners[box] != labels[k]:
                _contract(lows, highs, chosen, box)
    return lows[:count], highs[:count], owners[:count]

"""The derivatives of a state-space model's one-step predictions."""

import numpy as np

from myofuse.signals.arrays import Array
from myofuse.signals.jit import kernel, subroutine

_NEGLIGIBLE = 1e-100  # subnormal numbers would be a hundred times slower


@kernel
def prediction_slopes(
    dynamics: Array, reading: Array, u: Array, y: Array, state: Array, moved: Array, slopes: Array
) -> None:
    """Add to `slopes`, shape (n, outputs, parameters), and advance `state` and its own, `moved`.

    The parameters are `dynamics` = [A B K] and `reading` = [C D], row by row, then any others.
    Where y is NaN, the error and its slopes are zero.
    """
    states = len(state)
    known = reading.shape[1]
    terms = np.zeros(dynamics.shape[1])  # the state, the inputs and the errors
    following = np.zeros(moved.shape)
    for t in range(len(y)):
        for j in range(known):
            terms[j] = state[j] if j < states else u[t, j - states]
        for k in range(len(reading)):
            terms[known + k] = 0.0
            if not np.isnan(y[t, k]):
                place = dynamics.size + k * known
                terms[known + k] = y[t, k] - _row(reading[k], terms, moved, place, slopes[t, k])
        for i in range(states):
            state[i] = _row(dynamics[i], terms, moved, i * len(terms), following[i])
            for k in range(len(reading)):
                _add(following[i], -dynamics[i, known + k], slopes[t, k])
        for i in range(states):
            for p in range(moved.shape[1]):
                moved[i, p] = following[i, p] if abs(following[i, p]) > _NEGLIGIBLE else 0.0
                following[i, p] = 0.0


@subroutine
def _row(weights: Array, terms: Array, moved: Array, place: int, slopes: Array) -> float:
    """Return a weighted sum of the terms, and add its slopes: by its weights, and by the state."""
    total = 0.0
    for j in range(len(weights)):
        total += weights[j] * terms[j]
        slopes[place + j] += terms[j]
    for j in range(len(moved)):
        _add(slopes, weights[j], moved[j])
    return total


@subroutine
def _add(total: Array, weight: float, row: Array) -> None:
    for p in range(len(total)):
        total[p] += weight * row[p]

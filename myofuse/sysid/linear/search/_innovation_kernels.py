"""The derivatives of a state-space model's one-step predictions."""

import numpy as np

from myofuse.signals.arrays import Array
from myofuse.signals.jit import kernel

_NEGLIGIBLE = 1e-100  # subnormal numbers would be a hundred times slower


@kernel
def prediction_slopes(
    dynamics: Array, reading: Array, u: Array, y: Array, state: Array, moved: Array, slopes: Array
) -> None:
    """Fill `slopes`, shape (n, outputs, parameters), and advance `state` and its slopes, `moved`.

    The parameters are `dynamics` = [A B K] and `reading` = [C D], row by row, then any others.
    Where y is NaN, the error and its slopes are zero.
    """
    states, parameters = moved.shape
    known = reading.shape[1]
    terms = np.zeros(dynamics.shape[1])  # the state, the inputs and the errors
    following = np.zeros(moved.shape)
    for t in range(len(y)):
        for j in range(known):
            terms[j] = state[j] if j < states else u[t, j - states]
        for k in range(len(reading)):
            for p in range(parameters):
                slopes[t, k, p] = 0.0
            terms[known + k] = 0.0
            if np.isnan(y[t, k]):
                continue
            terms[known + k] = y[t, k]
            for j in range(known):
                terms[known + k] -= reading[k, j] * terms[j]
                slopes[t, k, dynamics.size + k * known + j] = terms[j]
            for j in range(states):
                weight = reading[k, j]
                for p in range(parameters):
                    slopes[t, k, p] += weight * moved[j, p]
        for i in range(states):
            state[i] = 0.0
            for j in range(len(terms)):
                state[i] += dynamics[i, j] * terms[j]
                following[i, i * len(terms) + j] = terms[j]
            for j in range(states):
                weight = dynamics[i, j]
                for p in range(parameters):
                    following[i, p] += weight * moved[j, p]
            for k in range(len(reading)):
                weight = dynamics[i, known + k]
                for p in range(parameters):
                    following[i, p] -= weight * slopes[t, k, p]
        for i in range(states):
            for p in range(parameters):
                moved[i, p] = following[i, p] if abs(following[i, p]) > _NEGLIGIBLE else 0.0
                following[i, p] = 0.0

"""The free run of a neural state-space model, and its derivatives.

With z = (state, inputs, 1) and h = tanh(`inner` z), the next state and the outputs are
`outer` (z, h).
"""

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.jit import kernel

_NEGLIGIBLE = 1e-20  # subnormal numbers would be a hundred times slower


@kernel
def free_run(inner: Array, outer: Array, u: Array, state: Array, terms: Array, y: Array) -> None:
    """Fill `y` and `terms`, which is (z, h) at each sample, and advance `state` in place."""
    states = len(state)
    known = inner.shape[1]
    for t in range(len(u)):
        for j in range(states):
            terms[t, j] = state[j]
        for j in range(u.shape[1]):
            terms[t, states + j] = u[t, j]
        terms[t, known - 1] = 1.0
        for unit in range(len(inner)):
            total = 0.0
            for j in range(known):
                total += inner[unit, j] * terms[t, j]
            terms[t, known + unit] = 1 - 2 / (np.exp(2 * total) + 1)  # quicker than tanh
        for i in range(len(outer)):
            total = 0.0
            for j in range(outer.shape[1]):
                total += outer[i, j] * terms[t, j]
            if i < states:
                state[i] = total
            else:
                y[t, i - states] = total


@kernel
def sensitivities(
    inner: Array,
    outer: Array,
    terms: Array,
    moved: NDArray[np.float32],
    slopes: NDArray[np.float32],
) -> None:
    """Fill `slopes`, shape (n, outputs, parameters), and advance the state's own, `moved`.

    The parameters are `inner` and `outer`, row by row, and then the first state.
    """
    states, parameters = moved.shape
    units, known = inner.shape
    width = outer.shape[1]
    following = np.zeros((states, parameters), np.float32)
    through = np.zeros(units)  # the slope of one result by each unit's argument
    for t in range(len(terms)):
        for i in range(len(outer)):
            row = following[i] if i < states else slopes[t, i - states]
            for p in range(parameters):
                row[p] = 0.0
            for unit in range(units):
                through[unit] = outer[i, known + unit] * (1 - terms[t, known + unit] ** 2)
                for j in range(known):
                    row[np.uintp(unit * known + j)] = through[unit] * terms[t, j]
            for j in range(width):
                row[np.uintp(inner.size + i * width + j)] = terms[t, j]
            for j in range(states):
                total = outer[i, j]
                for unit in range(units):
                    total += through[unit] * inner[unit, j]
                weight = np.float32(total)
                for p in range(parameters):
                    row[p] += weight * moved[j, p]
        for i in range(states):
            for p in range(parameters):
                moved[i, p] = following[i, p] if abs(following[i, p]) > _NEGLIGIBLE else 0.0

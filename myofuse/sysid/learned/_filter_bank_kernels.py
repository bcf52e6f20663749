"""Compiled loops of the filter bank and of the models that read its states.

The elementwise ones are here for live use, where a row at a time NumPy's overhead would dominate.
"""

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.jit import kernel, subroutine

_LEAST_FIT = -60.0  # so that one wild sample rules no moment out for good


@kernel
def compress(u: Array, exponent: float, scales: Array) -> Array:
    """Transform `u`, shape (n, inputs). The rows of `scales` are the arrays of a `Compression`."""
    amplitudes, floors, centres, gains = scales[0], scales[1], scales[2], scales[3]
    z = np.empty(u.shape)
    for t in range(len(u)):
        for c in range(len(gains)):
            x = u[t, c]
            if amplitudes[c] and exponent != 1:
                x = 0.0 if x < 0 else x
                if exponent == 0:
                    x = np.log(x + floors[c])
                else:
                    x = np.sqrt(x) if exponent == 0.5 else x**exponent
            z[t, c] = (x - centres[c]) * gains[c]
    return z


@kernel
def matern(products: Array, states: Array, norms: Array, length: float) -> Array:
    """Turn the states' `products` with the centres, in place, into Matérn 3/2 similarities.

    `products` has shape (n, centres), and `norms` holds the centres' squared lengths.
    """
    for t in range(len(states)):
        own = 0.0
        for x in states[t]:
            own += x * x
        for j in range(len(norms)):
            squared = own + norms[j] - 2 * products[t, j]
            distance = 0.0 if squared < 0 else np.sqrt(squared) / length
            products[t, j] = (1 + distance) * np.exp(-distance)
    return products


@kernel
def smooth(x: Array, decays: Array, prior: float, memory: Array) -> Array:
    """Return weighted means of each column's past, shape (n, columns, decays, order).

    `memory`, shape (columns, decays, order, 2), holds each one-pole filter's response to the
    samples and to their presence, and is updated. Their ratio has no start-up transient and
    passes over NaN. `prior` is the weight of an imagined zero.
    """
    columns, count, order, _ = memory.shape
    states = np.empty((len(x), columns, count, order))
    for t in range(len(x)):
        for c in range(columns):
            present = not np.isnan(x[t, c])
            for d in range(count):
                total, weight = (x[t, c], 1.0) if present else (0.0, 0.0)
                for k in range(order):
                    total += decays[d] * (memory[c, d, k, 0] - total)
                    weight += decays[d] * (memory[c, d, k, 1] - weight)
                    memory[c, d, k, 0], memory[c, d, k, 1] = total, weight
                    states[t, c, d, k] = total * (1 + prior) / (weight + prior)
    return states


@kernel
def follow(
    fits: Array, levels: NDArray[np.uint8], hops: Array, jump: float, belief: Array
) -> Array:
    """Run the forward algorithm along stored trajectories, turning `fits` into chances.

    `fits`, shape (n, moments), holds log-likelihoods. A moment leads on by 0, 1 or 2, hops by
    the matrix `hops` from its level to the moments at another, or jumps to any. `belief` is
    updated: it holds the chance of each level, two zeros, and the chance of each moment.
    """
    mass, chances = belief[: len(hops)], belief[len(hops) :]
    hopped, new = np.empty(len(hops)), np.empty(len(levels))
    for t in range(len(fits)):
        row = fits[t]
        for to in range(len(hops)):
            arriving = jump
            for source in range(len(hops)):
                arriving += hops[to, source] * mass[source]
            hopped[to] = arriving
        best = -np.inf
        for j in range(len(levels)):
            best = max(best, row[j])
            new[j] = hopped[levels[j]]
        for j in range(len(levels)):
            moved = 0.25 * (chances[j] + chances[j + 2]) + 0.5 * chances[j + 1]
            new[j] = (new[j] + moved) * _exp(max(row[j] - best, _LEAST_FIT))
        mass[:] = 0.0
        for j in range(len(levels)):
            mass[levels[j]] += new[j]
        scale = 1 / mass.sum()
        for j in range(len(levels)):
            row[j] = chances[j + 2] = new[j] * scale
        for level in range(len(mass)):
            mass[level] *= scale
    return fits


@subroutine
def _exp(x: float) -> float:
    """Return eˣ to nine digits for −60 ≤ x ≤ 0. Unlike the C library's, it is vectorised."""
    y = x / 1024
    y = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720))))))
    for _ in range(10):
        y *= y
    return y

"""Compiled loops of the filter bank and of the models that read its states.

The elementwise ones are here for live use, where a row at a time NumPy's overhead would dominate.
"""

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.jit import kernel, subroutine

_LEAST_FIT = -60.0  # so that one wild sample rules no moment out for good
_STRANDS = 4  # neighbours share a level, and would wait on each other to add to one sum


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
    """Return weighted means of each column's past, each column's side by side.

    `memory`, shape (columns, decays, order, 2), holds each one-pole filter's response to the
    samples and to their presence, and is updated. Their ratio has no start-up transient and
    passes over NaN. `prior` is the weight of an imagined zero.
    """
    columns, count, order, _ = memory.shape
    states = np.empty((len(x), columns * count * order))
    for t in range(len(x)):
        for c in range(columns):
            present = not np.isnan(x[t, c])
            for d in range(count):
                total, weight = (x[t, c], 1.0) if present else (0.0, 0.0)
                for k in range(order):
                    total += decays[d] * (memory[c, d, k, 0] - total)
                    weight += decays[d] * (memory[c, d, k, 1] - weight)
                    memory[c, d, k, 0], memory[c, d, k, 1] = total, weight
                    states[t, (c * count + d) * order + k] = total * (1 + prior) / (weight + prior)
    return states


@kernel
def compress_and_smooth(
    u: Array, exponent: float, scales: Array, decays: Array, prior: float, memory: Array
) -> Array:
    """Do `compress` and then `smooth`, for the price of one call."""
    return smooth(compress(u, exponent, scales), decays, prior, memory)


@kernel
def match(seen: Array, patterns: NDArray[np.float32], squares: Array, sharpness: float) -> Array:
    """Return the log-likelihoods of a few rows, shape (n, moments), but for a term a row.

    `patterns` has shape (columns, moments), and `squares` holds their squared lengths.
    """
    fits = np.empty((len(seen), len(squares)))
    for t in range(len(seen)):
        x, row, whole = seen[t], fits[t], len(patterns) // 4 * 4
        for j in range(len(row)):
            row[j] = -0.5 * squares[j]
        for c in range(0, whole, 4):  # four at a time, or storing the sums takes the longest
            a, b, d, e = x[c], x[c + 1], x[c + 2], x[c + 3]
            p, q, r, s = patterns[c], patterns[c + 1], patterns[c + 2], patterns[c + 3]
            for j in range(len(row)):
                row[j] += (a * p[j] + b * q[j]) + (d * r[j] + e * s[j])
        for c in range(whole, len(patterns)):
            a, p = x[c], patterns[c]
            for j in range(len(row)):
                row[j] += a * p[j]
        for j in range(len(row)):
            row[j] *= 2 * sharpness
    return fits


@kernel
def follow(
    fits: Array, levels: NDArray[np.uint8], hops: Array, jump: float, belief: Array
) -> Array:
    """Run the forward algorithm along stored trajectories, and return the next `belief`.

    `fits`, shape (n, moments), holds log-likelihoods, which become each moment's chance. A moment
    leads on by 0, 1 or 2, hops by the matrix `hops` from its level to the moments at another, or
    jumps to any. `belief` holds the chance of each level, two zeros, and that of each moment.
    """
    after, count = np.empty(len(belief)), len(hops)
    hopped, masses = np.empty(count), np.empty((_STRANDS, count))
    after[count] = after[count + 1] = 0.0
    for t in range(len(fits)):
        before, row = after if t else belief, fits[t]
        _hop(hops, before, jump, hopped)
        best, chances = _greatest(row), before[count:]
        for j in range(len(row)):
            gap = row[j] - best
            row[j] = _exp(gap if gap > _LEAST_FIT else _LEAST_FIT)
        for strand in range(_STRANDS):
            for level in range(count):
                masses[strand, level] = 0.0
        for j in range(len(row)):
            moved = 0.25 * (chances[j] + chances[j + 2]) + 0.5 * chances[j + 1]
            row[j] *= hopped[levels[j]] + moved
            masses[j & (_STRANDS - 1), levels[j]] += row[j]
        total = 0.0
        for level in range(count):
            after[level] = 0.0
            for strand in range(_STRANDS):
                after[level] += masses[strand, level]
            total += after[level]
        scale, chances = 1 / total, after[count + 2 :]
        for level in range(count):
            after[level] *= scale
        for j in range(len(row)):
            row[j] = chances[j] = row[j] * scale
    return after


@subroutine
def _hop(hops: Array, masses: Array, jump: float, hopped: Array) -> None:
    """Put in `hopped` the chance of arriving at one moment of each level."""
    for to in range(len(hops)):
        hopped[to] = jump
    for source in range(len(hops)):
        for to in range(len(hops)):
            hopped[to] += hops[source, to] * masses[source]


@subroutine
def _greatest(row: Array) -> float:
    a = b = c = d = row[len(row) - 1]
    for j in range(len(row) // 4):  # four chains of comparisons run side by side
        a, b = max(a, row[4 * j]), max(b, row[4 * j + 1])
        c, d = max(c, row[4 * j + 2]), max(d, row[4 * j + 3])
    for j in range(len(row) // 4 * 4, len(row)):
        a = max(a, row[j])
    return float(max(max(a, b), max(c, d)))


@subroutine
def _exp(x: float) -> float:
    """Return eˣ to nine digits for −60 ≤ x ≤ 0. Unlike the C library's, it is vectorised."""
    y = x / 1024
    y = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720))))))
    for _ in range(10):
        y *= y
    return y

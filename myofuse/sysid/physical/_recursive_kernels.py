"""Recursive least squares, in the square-root information form.

`triangle` is [R | z], where R'R is the information and ``R θ = z``. It starts at zero, so the
estimate owes nothing to a first guess, and rotations keep it precise however long it runs
(Bierman 1977, Factorization Methods for Discrete Sequential Estimation, chapter 5).
"""

import math

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.jit import kernel, subroutine

_DISTINCT = 1e-10  # the least share of a regressor that the earlier ones must leave unexplained
_RECENT = 8  # the window that tells rest is this many times shorter than the memory
_RESTING = 0.01  # of the variance that an input had while it moved


@kernel
def track(
    rows: Array,
    u: Array,
    owners: NDArray[np.intp],
    forgetting: float,
    triangle: Array,
    moments: Array,
    history: Array,
    resting: NDArray[np.bool_],
) -> None:
    """Take in each row of regressors and output, and fill `history` and `resting`.

    `owners` has the input of each coefficient, or −1. `moments` has a row an input: its recent
    mean and variance, and those over the memory.
    """
    size = len(owners)
    extra = np.zeros(size + 1)
    estimate = np.zeros(size)
    for t in range(len(rows)):
        moving = False
        for i in range(u.shape[1]):
            resting[t, i] = _rests(u[t, i], moments[i], forgetting)
            moving = moving or not resting[t, i]
        usable = math.isfinite(rows[t].sum())
        if usable and moving and forgetting < 1:
            determined = _solve(triangle, estimate)
            triangle *= math.sqrt(forgetting)
            for j in range(size if determined else 0):
                if owners[j] >= 0 and resting[t, owners[j]]:  # give back what was forgotten of it
                    weight = math.sqrt((1 / forgetting - 1) / _variance(triangle, j))
                    extra[j] = weight
                    extra[size] = weight * estimate[j]
                    _absorb(triangle, extra)
        if usable:
            _absorb(triangle, rows[t])
        if not _solve(triangle, history[t]):
            history[t] = np.nan


@subroutine
def _rests(x: float, moments: Array, forgetting: float) -> bool:
    """Update an input's moments, and return whether it varies far less than it used to."""
    if not math.isfinite(x):
        return False
    _follow(x, moments[:2], min(_RECENT * (1 - forgetting), 0.5))
    rests = forgetting < 1 and moments[1] <= _RESTING * moments[3]
    if not rests:
        _follow(x, moments[2:], 1 - forgetting)
    return bool(rests)


@subroutine
def _follow(x: float, moments: Array, share: float) -> None:
    change = x - moments[0]
    moments[0] += share * change
    moments[1] = (1 - share) * (moments[1] + share * change**2)


@subroutine
def _absorb(triangle: Array, row: Array) -> None:
    """Rotate a row into the triangle, which leaves zeros in the row's regressors."""
    for j in range(len(triangle)):
        if row[j] != 0:
            length = math.hypot(triangle[j, j], row[j])
            cosine = triangle[j, j] / length
            sine = row[j] / length
            for k in range(j, len(row)):
                kept = triangle[j, k]
                triangle[j, k] = cosine * kept + sine * row[k]
                row[k] = cosine * row[k] - sine * kept
            row[j] = 0.0


@subroutine
def _solve(triangle: Array, estimate: Array) -> bool:
    """Fill `estimate`, and return whether the data determine it."""
    size = len(triangle)
    for j in range(size - 1, -1, -1):
        largest = 0.0
        for i in range(j):
            largest = max(largest, abs(triangle[i, j]))
        if triangle[j, j] <= _DISTINCT * largest:
            return False
        total = triangle[j, size]
        for k in range(j + 1, size):
            total -= triangle[j, k] * estimate[k]
        estimate[j] = total / triangle[j, j]
    return True


@subroutine
def _variance(triangle: Array, j: int) -> float:
    """Return entry (j, j) of the inverse of the information."""
    row = np.zeros(len(triangle))  # of the inverse of R
    squares = 0.0
    for k in range(j, len(triangle)):
        total = 1.0 if k == j else 0.0
        for i in range(j, k):
            total -= row[i] * triangle[i, k]
        row[k] = total / triangle[k, k]
        squares += row[k] ** 2
    return squares

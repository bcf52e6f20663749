"""Recursions over trials that lie end to end in one array; `edges` holds where each begins."""

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.jit import kernel, subroutine

_NEGLIGIBLE = 1e-100  # of a standardised signal; subnormal numbers would be a hundred times slower


@kernel
def divide(f: Array, x: Array, edges: NDArray[np.intp]) -> None:
    """Filter `x` by 1 / F in place. Each trial starts settled on its first sample."""
    order = len(f) - 1
    if order == 0:
        return
    f1, f2 = f[1], f[2] if order > 1 else 0.0
    for trial in range(len(edges) - 1):
        part = x[edges[trial] : edges[trial + 1]]
        last = before = part[0] / f.sum() if part[0] else 0.0
        part[:order] = last  # the trial's lead-in is at least this long
        for t in range(order, len(part)):
            total = part[np.uintp(t)]  # an unsigned index needs no check for wrap-around
            for lag in range(3, order + 1):
                total -= f[np.uintp(lag)] * part[np.uintp(t - lag)]
            before, last = last, total - f2 * before - f1 * last
            if t % 64 == 0 and abs(last) + abs(before) < _NEGLIGIBLE:
                last = before = 0.0
                part[t - order : t] = 0.0
            part[np.uintp(t)] = last


@kernel
def multiply(b: Array, delay: int, x: Array, edges: NDArray[np.intp]) -> Array:
    """Return `x` filtered by B and delayed. Each trial starts settled on its first sample."""
    y = np.zeros(len(x))
    for lag in range(len(b)):
        target, weight = y[delay + lag :], b[lag]
        for t in range(len(target)):
            target[t] += weight * x[t]
    for start in edges[:-1]:
        y[start : start + delay + len(b)] = b.sum() * x[start]
    return y


@kernel
def delay_into(rows: Array, x: Array, first: int, weights: Array) -> None:
    """Fill the rows with `x` delayed by first, first + 1, … samples, times `weights`."""
    for row in range(len(rows)):
        lag = first + row
        rows[row, :lag] = 0.0
        target, factors = rows[row, lag:], weights[lag:]
        for t in range(len(target)):
            target[t] = factors[t] * x[t]


@kernel
def ringing(f: Array, longest: int) -> Array:
    """Return the impulse response of 1 / F, until it has died away or is `longest` samples."""
    response, peak, quiet = np.empty(longest), 1.0, 0
    for t in range(longest):
        total = 1.0 if t == 0 else 0.0
        for lag in range(1, min(len(f), t + 1)):
            total -= f[lag] * response[t - lag]
        response[t], peak = total, max(peak, abs(total))
        quiet = quiet + 1 if abs(total) < 1e-14 * peak else 0
        if quiet >= len(f):
            return response[: t + 1]
    return response


@kernel
def remove_transients(
    rows: Array, transients: Array, weights: Array, starts: NDArray[np.intp], ends: NDArray[np.intp]
) -> Array:
    """Subtract from each row, trial by trial, its least-squares fit by the `transients`.

    Returns the coefficients, with shape (trials, transients, rows).
    """
    count = len(transients)
    coefficients = np.zeros((len(starts), count, len(rows)))
    basis = np.empty_like(transients)
    order, lengths = _briefest_first(transients)
    for trial in range(len(starts)):
        start = starts[trial]
        room = ends[trial] - start
        recipe = np.zeros((count, count))  # basis = recipe @ transients, by Gram–Schmidt
        for place in range(count if room > 0 else 0):
            i = order[place]
            length = min(lengths[i], room)
            vector = basis[i, :length]
            for t in range(length):
                vector[t] = transients[i, t] * weights[start + t]
            recipe[i, i] = 1.0
            for j in order[:place]:
                overlap = min(lengths[j], room)
                share = _take_out(vector[:overlap], basis[j, :overlap])
                for k in range(count):
                    recipe[i, k] -= share * recipe[j, k]
            energy = np.dot(vector, vector)
            whole = transients[i, : lengths[i]]
            distinct = energy > 1e-13 * np.dot(whole, whole)
            scale = energy**-0.5 if distinct else 0.0
            for t in range(length):
                vector[t] *= scale
            for k in range(count):
                recipe[i, k] *= scale
            for row in range(len(rows) if distinct else 0):
                share = _take_out(rows[row, start : start + length], vector)
                for k in range(count):
                    coefficients[trial, k, row] += share * recipe[i, k]
    return coefficients


@subroutine
def _briefest_first(transients: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the order in which a brief transient stays brief, and how long each one lasts."""
    order = np.empty(len(transients), np.intp)
    lengths = np.empty(len(transients), np.intp)
    for i in range(len(transients)):
        length = transients.shape[1]
        while length > 1 and transients[i, length - 1] == 0:
            length -= 1
        lengths[i] = length
        place = i
        while place and lengths[order[place - 1]] > length:
            order[place] = order[place - 1]
            place -= 1
        order[place] = i
    return order, lengths


@subroutine
def _take_out(x: Array, unit: Array) -> float:
    share = np.dot(x, unit)
    for t in range(len(x)):
        x[t] -= share * unit[t]
    return float(share)


@kernel
def step_up(reflections: Array, radius: float) -> tuple[Array, Array]:
    """Return F from reflection coefficients (Levinson), and the derivative of F[1:] by them."""
    order = len(reflections)
    table = np.zeros((order + 1, order + 1))  # row 0 is F; row j + 1 its derivative by the jth
    table[0, 0] = 1.0
    for m in range(1, order + 1):
        old = table.copy()
        for i in range(1, m + 1):
            table[m, i] = old[0, m - i]
            for row in range(m):
                table[row, i] += reflections[m - 1] * old[row, m - i]
    for row in range(order + 1):
        for i in range(order + 1):
            table[row, i] *= radius**i
    return table[0], table[1:, 1:]


@kernel
def innovations(a: Array, c: Array, drive: Array, y: Array) -> tuple[Array, Array]:
    """Return the one-step predictions and errors of ``A y = drive + C e``, from an empty past.

    Where y is NaN its prediction stands in for it.
    """
    predicted, errors, filled = drive.copy(), np.zeros(len(y)), y.copy()
    for t in range(len(y)):
        for lag in range(1, min(len(a), t + 1)):
            predicted[t] -= a[lag] * filled[t - lag]
        for lag in range(1, min(len(c), t + 1)):
            predicted[t] += c[lag] * errors[t - lag]
        if np.isnan(y[t]):
            filled[t] = predicted[t]
        else:
            errors[t] = y[t] - predicted[t]
    return predicted, errors


@kernel
def propagate(a: Array, forcing: Array, state: Array) -> Array:
    """Return the states of ``x(t + 1) = A x(t) + forcing(t)``, from x(0) to x(n)."""
    states = np.empty((len(forcing) + 1, len(state)))
    states[0] = state
    for t in range(len(forcing)):
        for i in range(len(state)):
            total = forcing[t, i]
            for j in range(len(state)):
                total += a[i, j] * states[t, j]
            states[t + 1, i] = 0.0 if abs(total) < _NEGLIGIBLE else total
    return states


@kernel
def observe(
    a: Array, c: Array, gain: Array, forcing: Array, y: Array, state: Array
) -> tuple[Array, Array]:
    """Return the one-step predictions and errors of a model in innovation form. NaN is a gap."""
    predicted, errors = np.zeros(y.shape), np.zeros(y.shape)
    for t in range(len(y)):
        following = forcing[t].copy()
        for k in range(len(c)):
            for j in range(len(state)):
                predicted[t, k] += c[k, j] * state[j]
            if not np.isnan(y[t, k]):
                errors[t, k] = y[t, k] - predicted[t, k]
        for i in range(len(state)):
            for j in range(len(state)):
                following[i] += a[i, j] * state[j]
            for k in range(len(c)):
                following[i] += gain[i, k] * errors[t, k]
        state = following
    return predicted, errors

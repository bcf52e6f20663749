"""A gated recurrent network: its free run, and the gradient of its error over a batch of crops.

With x the inputs followed by a 1, and h the state:

    (a, b, c) = W x        (d, e, f) = U h
    keep = σ(a + d)        reset = σ(b + e)        proposal = tanh(c + reset · f)
    h ← keep · h + (1 − keep) · proposal           y = V h + offset

Training is in single precision, with the crops of a batch on the last axis, one to a lane.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.jit import kernel, subroutine
from myofuse.sysid.learned._tile_product import LANES, add_product

Single: TypeAlias = NDArray[np.float32]
_ZERO, _HALF, _ONE, _EDGE = np.float32(0), np.float32(0.5), np.float32(1), np.float32(4.97)
_FAST, _SLOW, _TINY = np.float32(0.1), np.float32(0.02), np.float32(1e-9)  # Adam's constants
_P = np.array([135135, 17325, 378], np.float32)
_Q = np.array([135135, 62370, 3150, 28], np.float32)


@subroutine
def _tanh(x: Any) -> Any:
    """Return tanh to within 1e-4 by Lambert's continued fraction, which can be vectorised."""
    x = _EDGE if x > _EDGE else x
    x = -_EDGE if x < -_EDGE else x
    s = x * x
    return (
        x
        * (_P[0] + s * (_P[1] + s * (_P[2] + s)))
        / (_Q[0] + s * (_Q[1] + s * (_Q[2] + s * _Q[3])))
    )


@subroutine
def _sigmoid(x: Any) -> Any:
    return _HALF + _HALF * _tanh(_HALF * x)


@kernel
def free_run(x: Array, w: Single, u: Single, v: Array, offsets: Array, h: Array) -> Array:
    """Return `offsets` plus the networks' outputs, shape (n, outputs), and advance `h` in place.

    The weights have shape (networks, sources, sinks), and the last source of `w` is the
    constant 1. `x` has shape (n, inputs), and `h` (networks, units).
    """
    inputs, units = x.shape[1], h.shape[1]
    y = np.empty((len(x), len(offsets)))
    for t in range(len(x)):
        for j in range(len(offsets)):
            y[t, j] = offsets[j]
    drive, echo = np.empty(3 * units), np.empty(3 * units)
    for k in range(len(h)):
        for t in range(len(x)):
            for j in range(3 * units):
                drive[j], echo[j] = w[k, inputs, j], 0.0
            _add_rows(drive, x[t], w[k])
            _add_rows(echo, h[k], u[k])
            for j in range(units):
                keep = _sigmoid(drive[j] + echo[j])
                reset = _sigmoid(drive[units + j] + echo[units + j])
                proposal = _tanh(drive[2 * units + j] + reset * echo[2 * units + j])
                h[k, j] = proposal + keep * (h[k, j] - proposal)
            _add_rows(y[t], h[k], v[k])
    return y


@subroutine
def _add_rows(total: Array, factors: Array, rows: NDArray[Any]) -> None:
    for i in range(len(factors)):
        factor = factors[i]
        for j in range(len(total)):
            total[j] += factor * rows[i, j]


@kernel
def gradient(
    x: Single,
    y: Single,
    counts: Single,
    starts: NDArray[np.intp],
    jitter: Single,
    shifts: Single,
    weights: tuple[Single, Single, Single, Single],
    slopes: tuple[Single, Single, Single, Single],
    tape: Single,
) -> float:
    """Return half the weighted squared error of a batch, and add its gradient to `slopes`.

    Crop i is ``x[starts[i]:]`` plus `jitter`, shape (span, lanes, inputs), and `shifts`, shape
    (lanes, inputs). Its errors against `y`, where that is not NaN, are weighted by `counts`, shape
    (span, lanes). `weights` is (W, U, V, offsets as a row), and `tape`, shape
    (span + 1, 7 · units + outputs, lanes), is scratch space.
    """
    w, u, v, offsets = weights
    span, units, loss = len(counts), u.shape[1], 0.0
    rows, columns = np.empty(shifts.shape, np.float32), np.empty(shifts.shape[::-1], np.float32)
    _clear(tape[0])
    for t in range(span):
        now, before = tape[t + 1], tape[t, :units]
        _gather(x, starts, t, jitter[t], shifts, rows)
        _transpose(rows, columns)
        _clear(now)
        add_product(now[units : 4 * units], w, columns)
        add_product(now[4 * units : 7 * units], u, before)
        _advance(now.reshape(-1), before.reshape(-1))
        errors = now[7 * units :]
        add_product(errors, v, now[:units])
        for lane in range(LANES):
            for j in range(len(errors)):
                miss = errors[j, lane] + offsets[0, j] - y[starts[lane] + t, j]
                miss = miss if miss == miss else _ZERO
                errors[j, lane] = counts[t, lane] * miss
                slopes[3][0, j] += errors[j, lane]
                loss += 0.5 * counts[t, lane] * miss * miss

    blame, gates = np.zeros((units, LANES), np.float32), np.empty((6 * units, LANES), np.float32)
    states = np.empty((LANES, units), np.float32)
    u_t, v_t = np.empty(u.shape[::-1], np.float32), np.empty(v.shape[::-1], np.float32)
    _transpose(u, u_t)
    _transpose(v, v_t)
    _transpose(tape[span, :units], states)
    for t in range(span - 1, -1, -1):
        now, before = tape[t + 1], tape[t, :units]
        _gather(x, starts, t, jitter[t], shifts, rows)
        add_product(slopes[2], now[7 * units :], states)
        add_product(blame, v_t, now[7 * units :])
        _retreat(now.reshape(-1), before.reshape(-1), blame.reshape(-1), gates.reshape(-1))
        _transpose(before, states)
        add_product(slopes[0], gates[: 3 * units], rows)
        add_product(slopes[1], gates[3 * units :], states)
        add_product(blame, u_t, gates[3 * units :])
    return loss


@kernel
def adam(
    p: Single, slope: Single, moments: Single, scale: float, step: int, rate: float, decay: float
) -> None:
    """Take step number `step` of AdamW down `scale` times `slope`, at most 1 long, and clear it."""
    length = 0.0
    for g in slope:
        length += g * g
    factor = np.float32(scale / max(1.0, scale * np.sqrt(length)))
    size = np.float32(rate * np.sqrt(1 - (1 - _SLOW) ** step) / (1 - (1 - _FAST) ** step))
    mean, square, kept = moments[0], moments[1], np.float32(1 - rate * decay)
    for i in range(len(p)):
        g = factor * slope[i]
        mean[i] += _FAST * (g - mean[i])
        square[i] += _SLOW * (g * g - square[i])
        p[i] = kept * p[i] - size * mean[i] / (np.sqrt(square[i]) + _TINY)
        slope[i] = 0


@subroutine
def _advance(now: Single, before: Single) -> None:
    """Turn the blocks (·, a, b, c, d, e, f) of `now` into (h, keep, reset, proposal, d, e, f)."""
    n = len(before)
    gates, echoes = now[n : 3 * n], now[4 * n : 6 * n]
    for i in range(2 * n):
        gates[i] = _sigmoid(gates[i] + echoes[i])
    h, keep, reset, proposal, f = now, gates, gates[n:], now[3 * n :], now[6 * n :]
    for i in range(n):
        proposal[i] = _tanh(proposal[i] + reset[i] * f[i])
    for i in range(n):
        h[i] = proposal[i] + keep[i] * (before[i] - proposal[i])


@subroutine
def _retreat(now: Single, before: Single, blame: Single, gates: Single) -> None:
    """Put the slopes of a to f in `gates`, and leave in `blame` the share of h that was kept."""
    n = len(before)
    keep, reset, proposal, f = now[n:], now[2 * n :], now[3 * n :], now[6 * n :]
    da, db, dc, de, df = gates, gates[n:], gates[2 * n :], gates[3 * n :], gates[5 * n :]
    for i in range(n):
        da[i] = blame[i] * (_ONE - keep[i]) * keep[i] * (before[i] - proposal[i])
    for i in range(n):
        dc[i] = blame[i] * (_ONE - keep[i]) * (_ONE - proposal[i] * proposal[i])
    for i in range(n):
        df[i] = dc[i] * reset[i]
    for i in range(n):
        db[i] = df[i] * f[i] * (_ONE - reset[i])
    for i in range(n):
        blame[i] *= keep[i]
    for i in range(2 * n):
        de[i] = da[i]


@subroutine
def _gather(
    x: Single, starts: NDArray[np.intp], t: int, jitter: Single, shifts: Single, rows: Single
) -> None:
    for lane in range(LANES):
        row = np.uintp(starts[lane] + t)
        for i in range(rows.shape[1]):
            rows[lane, i] = x[row, i] + jitter[lane, i] + shifts[lane, i]


@subroutine
def _transpose(matrix: Single, into: Single) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            into[j, i] = matrix[i, j]


@subroutine
def _clear(matrix: Single) -> None:
    flat = matrix.reshape(-1)
    for i in range(len(flat)):
        flat[i] = 0

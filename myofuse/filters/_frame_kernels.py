"""Compiled loops from raw samples to one row a frame. Each advances its `memory` in place."""

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.jit import kernel, subroutine


@kernel
def frame_moments(
    x: Array,
    due: NDArray[np.intp],
    sos: Array,
    shared: int,
    bands: int,
    power: int,
    fewest: float,
    memory: Array,
) -> Array:
    """Filter each channel into bands, and return each band's mean by frame.

    The first `shared` rows of `sos` come before the rest, which are divided equally among the
    bands. `power` is 1 for the mean size, 2 for the mean square, and 0 for the signed mean. A
    frame ends at each position in `due`, and is NaN with fewer than `fewest` measured samples.

    Returns shape (frames, channels × bands). In `memory`, channels lie innermost, to be vectorised.
    """
    channels, each = x.shape[1], (len(sos) - shared) // bands
    first, held, started = memory[0], memory[1], memory[2]
    count, value, trunk = memory[3], memory[4], memory[5]
    sums, latest = memory[6 : 6 + bands], memory[6 + bands : 6 + 2 * bands]
    delays = memory[6 + 2 * bands :]
    frames, frame = np.empty((len(due), channels * bands)), 0
    for t in range(len(x)):
        for c in range(channels):
            if np.isfinite(x[t, c]):
                if not started[c]:  # filters start settled on the first sample
                    started[c], first[c] = 1.0, x[t, c] if shared else 0.0
                held[c] = x[t, c] - first[c]
                count[c] += 1
            trunk[c] = held[c]
        _advance(sos, 0, shared, trunk, delays)
        for b in range(bands):
            for c in range(channels):
                value[c] = trunk[c]
            _advance(sos, shared + b * each, shared + (b + 1) * each, value, delays)
            for c in range(channels):
                v = value[c] if np.isfinite(x[t, c]) else 0.0
                sums[b, c] += abs(v) if power == 1 else v * v if power == 2 else v
        if frame < len(due) and due[frame] == t:
            _close(sums, count, fewest, latest)
        while frame < len(due) and due[frame] == t:
            for b in range(bands):
                for c in range(channels):
                    frames[frame, c * bands + b] = latest[b, c]
            frame += 1
    return frames


@subroutine
def _advance(sos: Array, first: int, last: int, value: Array, delays: Array) -> None:
    for s in range(first, last):
        b0, b1, b2, a1, a2 = sos[s, 0], sos[s, 1], sos[s, 2], sos[s, 4], sos[s, 5]
        for c in range(len(value)):
            out = b0 * value[c] + delays[2 * s, c]
            delays[2 * s, c] = b1 * value[c] + delays[2 * s + 1, c] - a1 * out
            delays[2 * s + 1, c] = b2 * value[c] - a2 * out
            value[c] = out


@subroutine
def _close(sums: Array, count: Array, fewest: float, means: Array) -> None:
    for c in range(len(count)):
        for b in range(len(sums)):
            means[b, c] = sums[b, c] / count[c] if count[c] >= fewest else np.nan
            sums[b, c] = 0.0
        count[c] = 0.0

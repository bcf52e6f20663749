"""Trying out whether a block that is not ours can run live.

These are trials on some data, so they can show that a block is not causal, but not prove that it
is.
"""

import math
from typing import Any

import numpy as np

from myofuse.signals.arrays import Array

_PROBE_SECONDS = 8.0
_CUTS = (0.31, 0.5, 0.73)  # shares of the probe


def looks_ahead(block: Any, x: Array, rate: float, output_rate: float) -> bool:
    """Return whether changing later samples of `x`, at `rate` in Hz, changes earlier outputs."""
    x = _probe(x, rate)
    usual = block.step(x, None)[0]
    for share in _CUTS:
        # The change begins just after an output is due, so that one sample of lead shows.
        outputs = int(share * len(x) * output_rate / rate) + 1
        cut = math.floor((outputs - 1) * rate / output_rate + 1e-6) + 1
        changed = x.copy()
        changed[cut:] = 3 * x[cut:][::-1] + np.std(np.nan_to_num(x), axis=0)
        if not _agree(usual[:outputs], block.step(changed, None)[0][:outputs]):
            return True
    return False


def ignores_cuts(block: Any, x: Array, rate: float) -> bool:
    """Return whether `x`, at `rate` in Hz, gives the same output in chunks as it does whole."""
    x = _probe(x, rate)
    state = None
    outputs = []
    for chunk in np.split(x, [int(share * len(x)) for share in _CUTS]):
        if len(chunk):
            output, state = block.step(chunk, state)
            outputs += [output] if len(output) else []
    return _agree(block.step(x, None)[0], np.concatenate(outputs))


def _probe(x: Array, rate: float) -> Array:
    """Return a stretch from the middle of a trial, where there is likelier to be activity."""
    size = round(_PROBE_SECONDS * rate)
    first = max(len(x) - size, 0) // 2
    return x[first : first + size]


def _agree(usual: Array, other: Array) -> bool:
    # Rounding differs with the samples around, as in a convolution by FFT.
    tolerance = 1e-9 * np.abs(np.nan_to_num(usual)).max(initial=0)
    return np.shape(usual) == np.shape(other) and np.allclose(usual, other, 0, tolerance, True)

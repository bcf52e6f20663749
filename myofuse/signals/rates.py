"""Causal conversion between any two rates."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.blocks import State
from myofuse.signals.signal import TICK
from myofuse.signals.storable import storable

_FEW = 16


def outputs_due(samples: int, input_rate: float, rate: float) -> int:
    """Return how many outputs, at `rate` in Hz, a trial's first `samples` complete."""
    ratio = input_rate / rate
    count = int(samples / ratio)
    while count and int((count - 1) * ratio + TICK) >= samples:
        count -= 1
    while int(count * ratio + TICK) < samples:
        count += 1
    return count


def due_samples(seen: int, count: int, input_rate: float, rate: float) -> NDArray[np.intp]:
    """Return the positions, within a chunk, of the samples that complete an output.

    Output k is stamped k / rate, and is complete at the last input sample at or before then.

    Parameters
    ----------
    seen : int
        Input samples before this chunk.
    count : int
        Input samples in this chunk.
    input_rate, rate : float
        Of the input and the output, in Hz.
    """
    ratio = input_rate / rate
    if count < _FEW * ratio:
        return _due_in_live_chunk(seen, count, ratio).copy()
    outputs = _outputs_near(seen, count, ratio)
    positions = (np.arange(outputs.start, outputs.stop) * ratio + TICK).astype(np.intp) - seen
    return positions[(positions >= 0) & (positions < count)]


@lru_cache(maxsize=8)  # several blocks ask about each chunk
def _due_in_live_chunk(seen: int, count: int, ratio: float) -> NDArray[np.intp]:
    """Do it in plain arithmetic, which for a few outputs beats NumPy's overhead."""
    positions = [int(k * ratio + TICK) - seen for k in _outputs_near(seen, count, ratio)]
    return np.array([i for i in positions if 0 <= i < count], dtype=np.intp)


def _outputs_near(seen: int, count: int, ratio: float) -> range:
    return range(max(int(seen / ratio) - 1, 0), math.ceil((seen + count) / ratio) + 1)


@storable("signals.Hold")
@dataclass(frozen=True)
class Hold:
    """Change the rate by taking the latest sample at each output time. It does not filter.

    Parameters
    ----------
    input_rate, rate : float
        Of the input and the output, in Hz.
    """

    input_rate: float
    rate: float
    causal = True

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        """Return the outputs that the chunk completes."""
        if self.input_rate == self.rate:
            return x, None
        seen = state or 0
        return x[due_samples(seen, len(x), self.input_rate, self.rate)], seen + len(x)

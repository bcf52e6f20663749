"""Training of a gated recurrent network on crops of its trials. Imported on first use."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.sysid.learned._recurrent_kernels import Single, adam, gradient
from myofuse.sysid.learned._tile_product import LANES, ROWS

Weights = tuple[Single, Single, Single, Single]
"""W, U, V and the offsets of one network, each with its sources on the first axis."""

_RAMP_STEPS = 10
_JITTER_OFFSETS = 2048


@dataclass(frozen=True, eq=False)
class Trainer:
    """Trains networks on standardised trials, by AdamW with a cosine schedule.

    Attributes
    ----------
    inputs : list of ndarray, shape (n, inputs)
    span, warm_up : int
        Samples in a crop, and those at its start whose errors do not count.
    decay : float
    noise : float
        The standard deviation of the noise on each sample of each input.
    drift : ndarray, shape (causes, inputs)
        Each crop's inputs are shifted by unit normal numbers times this matrix.
    """

    inputs: list[Array]
    span: int
    warm_up: int
    decay: float
    noise: float
    drift: Array

    def random(self, units: int, outputs: int, rng: np.random.Generator) -> Weights:
        """Return a start whose units remember for between 2 and 50 samples."""
        count = self.inputs[0].shape[1]
        w = np.vstack([rng.normal(0, count**-0.5, (count, 3 * units)), np.zeros(3 * units)])
        w[count, :units] = np.linspace(0, 4, units)
        u, v = (rng.normal(0, units**-0.5, (units, n)) for n in (3 * units, outputs))
        return _single(w), _single(u), _single(0.1 * v), np.zeros(outputs, np.float32)

    def train(
        self,
        start: Weights,
        targets: Sequence[Array],
        steps: int,
        rate: float,
        rng: np.random.Generator,
    ) -> Weights:
        """Return the weights after `steps` batches. `targets`, shape (n, outputs), may hold NaN."""
        count = self.inputs[0].shape[1]
        units, outputs = start[2].shape
        width = _multiple(count + 1, LANES)
        height = _multiple(outputs, ROWS)
        edges = np.cumsum([0, *map(len, self.inputs)])
        span = min(self.span, int(np.diff(edges).max()))
        x = _aligned(edges[-1] + span, width)
        y = np.full((edges[-1] + span, height), np.nan, "f4")
        # Rounded so, a change of unit gives the very same numbers, and so the same network.
        x[: edges[-1], :count] = np.vstack(self.inputs).astype(np.float16)
        x[:, count] = 1
        y[: edges[-1], :outputs] = np.vstack(targets).astype(np.float16)

        shapes = [(3 * units, width), (3 * units, units), (height, units), (1, height)]
        flat, weights = _packed(shapes)
        flat_slopes, slopes = _packed(shapes)
        corners = [(3 * units, count + 1), shapes[1], (outputs, units), (1, outputs)]
        used = [a[:rows, :columns] for a, (rows, columns) in zip(weights, corners, strict=True)]
        for place, values in zip(used, start, strict=True):
            place[:] = values.T

        starts, firsts, stops = self._crops(np.isfinite(y).any(axis=1), edges, span, steps, rng)
        jitter = _aligned(span * LANES + _JITTER_OFFSETS, width)
        shifts = _aligned(LANES, width)
        jitter[:, :count] = self.noise * rng.standard_normal((len(jitter), count), np.float32)
        tape = _aligned(span + 1, 7 * units + height, LANES)
        moments = _aligned(2, len(flat))
        times = np.arange(span)[:, None]
        scale = 2 / (span * LANES * outputs)
        for i, first in enumerate(rng.integers(0, _JITTER_OFFSETS, steps)):
            counts = _single((times >= firsts[i]) & (times < stops[i]))
            shifts[:, :count] = rng.standard_normal((LANES, len(self.drift))) @ self.drift
            noise = jitter[first : first + span * LANES].reshape(span, LANES, width)
            gradient(x, y, counts, starts[i], noise, shifts, weights, slopes, tape)
            schedule = min((i + 1) / _RAMP_STEPS, 1) * (1 + math.cos(math.pi * i / steps)) / 2
            adam(flat, flat_slopes, moments, scale, i + 1, rate * schedule, float(self.decay))
        w, u, v, offsets = (_single(place.T) for place in used)
        return w, u, v, offsets.ravel()

    def _crops(
        self,
        measured: Any,
        edges: NDArray[np.intp],
        span: int,
        steps: int,
        rng: np.random.Generator,
    ) -> tuple[NDArray[np.intp], ...]:
        """Return where each crop starts, and the first and last of its samples that count.

        A crop lies within one trial, round a measured sample. At a trial's start the state is
        zero in use too, so there it needs no warm-up.
        """
        inside = rng.choice(np.flatnonzero(measured), (steps, LANES))
        trials = np.searchsorted(edges, inside, "right") - 1
        begins = edges[trials]
        ends = edges[trials + 1]
        starts = inside - rng.integers(0, span, inside.shape)
        starts = np.clip(starts, begins, np.maximum(ends - span, begins))
        return starts, np.where(starts == begins, 0, self.warm_up), ends - starts


def _multiple(count: int, of: int) -> int:
    return -(-count // of) * of


def _single(values: NDArray[Any]) -> Single:
    return np.ascontiguousarray(values, dtype=np.float32)


def _aligned(*shape: int) -> Single:
    """Return zeros that start on a cache line, as each vector of their rows then does."""
    size = math.prod(shape)
    zeros = np.zeros(size + LANES, np.float32)
    first = -zeros.ctypes.data % (4 * LANES) // 4
    return zeros[first : first + size].reshape(shape)


def _packed(shapes: Sequence[tuple[int, int]]) -> tuple[Single, Weights]:
    """Return one vector, and matrices of these shapes that share its memory."""
    ends = np.cumsum([rows * columns for rows, columns in shapes])
    flat = _aligned(ends[-1])
    w, u, v, offsets = map(np.reshape, np.split(flat, ends[:-1]), shapes)
    return flat, (w, u, v, offsets)

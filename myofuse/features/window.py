"""The sliding window that the features share."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array, Trials, as_chunk, as_trials, positive
from myofuse.signals.blocks import FilterBase, FittedFilter, State
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.rates import due_samples
from myofuse.signals.storable import storable

_TILE = 4096  # samples at a time, so that a long trial's intermediates stay in the cache


class Measure(Protocol):
    """What is computed on each window."""

    @property
    def width(self) -> int:
        """How many columns a channel gives."""

    @property
    def channels(self) -> int | None:
        """How many channels it was fitted to; None if it takes any number."""

    def __call__(self, x: Array, length: int, starts: NDArray[np.intp], /) -> Array:
        """Return shape (channels, windows, width) from finite `x` of shape (channels, n).

        Each window holds `length` samples from one of the ascending `starts`.
        """


@dataclass(frozen=True, kw_only=True)
class Feature(FilterBase):
    """The options that every feature has."""

    window: float = 0.2
    hop: float | None = None

    def __post_init__(self) -> None:
        positive("window", self.window)
        if self.hop is not None:
            positive("hop", self.hop)

    def _output_rate(self, rate: float) -> float:
        return float(rate) if self.hop is None else 1 / self.hop

    def _length(self, rate: float, least: int) -> int:
        length = round(self.window * positive("rate", rate))
        if length < least:
            raise InvalidValueError(
                f"A window of {self.window:g} s holds {length} sample(s) at {rate:g} Hz, and "
                f"{type(self).__name__} needs {least}. Choose at least {least / rate:g} s."
            )
        return length

    def _sliding(self, measure: Measure, rate: float, least: int = 1) -> FittedFilter:
        return _Sliding(measure, self._length(rate, least), float(rate), self._output_rate(rate))


@storable("features.Sliding")
@dataclass(frozen=True, eq=False)
class _Sliding:
    measure: Measure
    length: int
    input_rate: float
    rate: float
    causal = True

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        x = as_chunk(x, len(state[0]) if state else self.measure.channels)
        recent, seen = state or (np.repeat(x[0][:, np.newaxis], self.length - 1, axis=1), 0)
        outputs = []
        size = max(_TILE, 4 * self.length)
        for first in range(0, len(x), size):
            tile = x[first : first + size]
            samples = np.empty((x.shape[1], self.length - 1 + len(tile)))
            samples[:, : self.length - 1] = recent
            samples[:, self.length - 1 :] = tile.T
            starts = due_samples(seen, len(tile), self.input_rate, self.rate)
            outputs.append(self._measured(samples, starts))
            recent = samples[:, len(tile) :]
            seen = seen + len(tile)
        return np.concatenate(outputs), (recent, seen)

    def _measured(self, samples: Array, starts: NDArray[np.intp]) -> Array:
        if not len(starts):
            return np.empty((0, len(samples) * self.measure.width))
        known = np.isfinite(samples)
        if known.all():
            values = self.measure(samples, self.length, starts)
        else:
            values = self.measure(np.where(known, samples, 0.0), self.length, starts)
            values[window_sums(~known, self.length, starts)[..., 0] > 0] = np.nan
        return values.transpose(1, 0, 2).reshape(len(starts), -1)

    def __str__(self) -> str:
        return f"{self.measure} over {self.length / self.input_rate:.3g} s, at {self.rate:g} Hz"


def window_sums(terms: Array | NDArray[np.bool_], count: int, starts: NDArray[np.intp]) -> Array:
    """Sum `count` terms from each start: (channels, n) becomes (channels, windows, 1)."""
    from myofuse.features._window_kernels import sum_windows

    return sum_windows(np.ascontiguousarray(terms, dtype=float), count, starts)


def measured_channels(x: Trials) -> list[Array]:
    """Return each channel's finite training samples; a single zero if it has none."""
    columns = (column[np.isfinite(column)] for column in np.vstack(as_trials(x, "x")).T)
    return [column if len(column) else np.zeros(1) for column in columns]

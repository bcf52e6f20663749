"""Features of a signal's size."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myofuse.features.window import Feature, measured_channels, window_sums
from myofuse.signals.arrays import Array, Trials, as_chunk, whole
from myofuse.signals.blocks import Chain, FittedFilter, SameUnit, State
from myofuse.signals.rates import Hold
from myofuse.signals.storable import storable


@dataclass(frozen=True, kw_only=True)
class MAV(Feature, SameUnit):
    """Mean absolute value, in the signal's unit. Remove any offset first, with `BandPass`.

    Parameters
    ----------
    window : float
        In seconds.
    hop : float, optional
        Seconds between outputs. By default there is one at every sample.

    Examples
    --------
    >>> from myofuse import Signal
    >>> MAV(window=2).apply(Signal([1, -3, 5, -7], 1)).values
    array([1., 2., 4., 6.])
    """

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Return the feature for `rate`, in Hz. Nothing is learned from `x`."""
        return self._sliding(_MeanAbsolute(), rate)


@storable("features.MeanAbsolute")
@dataclass(frozen=True)
class _MeanAbsolute:
    width = 1
    channels = None

    def __call__(self, x: Array, length: int, starts: NDArray[np.intp]) -> Array:
        return window_sums(np.abs(x), length, starts) / length

    def __str__(self) -> str:
        return "Mean absolute value"


@dataclass(frozen=True, kw_only=True)
class RecursiveMAV(Feature, SameUnit):
    """Mean absolute value that forgets exponentially and needs no buffer.

    m(k) = m(k − 1) + (|x(k)| − m(k − 1)) / min(k, N), where N is the window in samples. Until
    the window has passed, this is the plain running mean of López et al. (2009, BioMedical
    Engineering OnLine). Remove any offset first, with `BandPass`.

    Parameters
    ----------
    window : float
        The time constant, in seconds.
    hop : float, optional
        Seconds between outputs. By default there is one at every sample.
    """

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Return the feature for `rate`, in Hz. Nothing is learned from `x`."""
        mean = _RecursiveMeanAbsolute(self._length(rate, 1), float(rate))
        return mean if self.hop is None else Chain((mean, Hold(rate, self._output_rate(rate))))


@storable("features.RecursiveMeanAbsolute")
@dataclass(frozen=True)
class _RecursiveMeanAbsolute:
    length: int
    rate: float
    causal = True

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        from myofuse.features._recursive_kernels import recursive_means

        x = as_chunk(x, None if state is None else state.shape[1])
        memory = np.zeros((2, x.shape[1])) if state is None else state.copy()
        sizes = np.ascontiguousarray(np.abs(x))
        return recursive_means(sizes, self.length, memory[0], memory[1]), memory

    def __str__(self) -> str:
        return f"Recursive mean absolute value, time constant {self.length / self.rate:.3g} s"


@dataclass(frozen=True, kw_only=True)
class RMS(Feature, SameUnit):
    """Root mean square, in the signal's unit. Remove any offset first, with `BandPass`.

    Parameters
    ----------
    window : float
        In seconds.
    hop : float, optional
        Seconds between outputs. By default there is one at every sample.
    """

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Return the feature for `rate`, in Hz. Nothing is learned from `x`."""
        return self._sliding(_RootMeanSquare(), rate)


@storable("features.RootMeanSquare")
@dataclass(frozen=True)
class _RootMeanSquare:
    width = 1
    channels = None

    def __call__(self, x: Array, length: int, starts: NDArray[np.intp]) -> Array:
        return np.sqrt(window_sums(x * x, length, starts) / length)

    def __str__(self) -> str:
        return "Root mean square"


@dataclass(frozen=True, kw_only=True)
class WaveformLength(Feature, SameUnit):
    """The sum of |x(i + 1) − x(i)| over the window, in the signal's unit.

    From Hudgins et al. (1993, IEEE Transactions on Biomedical Engineering).

    Parameters
    ----------
    window : float
        In seconds.
    hop : float, optional
        Seconds between outputs. By default there is one at every sample.
    """

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Return the feature for `rate`, in Hz. Nothing is learned from `x`."""
        return self._sliding(_PathLength(), rate, least=2)


@storable("features.PathLength")
@dataclass(frozen=True)
class _PathLength:
    width = 1
    channels = None

    def __call__(self, x: Array, length: int, starts: NDArray[np.intp]) -> Array:
        return window_sums(np.abs(np.diff(x)), length - 1, starts)

    def __str__(self) -> str:
        return "Waveform length"


@dataclass(frozen=True, kw_only=True)
class AmplitudeHistogram(Feature):
    """How many of the window's samples fall in each of several equal bins: a column a bin.

    The bins lie symmetrically about each channel's training mean and reach its farthest training
    sample. Anything beyond counts in the outer bins. From Delis et al. (2009, Physiological
    Measurement).

    Parameters
    ----------
    window : float
        In seconds.
    hop : float, optional
        Seconds between outputs. By default there is one at every sample.
    bins : int
        How many; each gives a column.
    """

    bins: int = 9

    def __post_init__(self) -> None:
        super().__post_init__()
        whole("bins", self.bins, 2)

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Learn each channel's range from training trials `x` sampled at `rate`, in Hz."""
        inner = np.linspace(-1, 1, self.bins + 1)[1:-1]
        edges = [c.mean() + np.abs(c - c.mean()).max() * inner for c in measured_channels(x)]
        return self._sliding(_Histogram(np.array(edges)), rate)


@storable("features.Histogram", shapes={"edges": "channels edges"})
@dataclass(frozen=True, eq=False)
class _Histogram:
    edges: Array  # between the bins, shape (channels, bins - 1)

    @property
    def width(self) -> int:
        return int(self.edges.shape[1]) + 1

    @property
    def channels(self) -> int:
        return len(self.edges)

    def __call__(self, x: Array, length: int, starts: NDArray[np.intp]) -> Array:
        below = [window_sums(x < edge[:, np.newaxis], length, starts) for edge in self.edges.T]
        return np.diff(np.concatenate(below, axis=2), axis=2, prepend=0, append=length)

    def __str__(self) -> str:
        return f"Amplitude histogram of {self.width} bins"

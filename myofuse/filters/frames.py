"""Means over short frames: amplitudes in several bands, and the plain mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy

from myofuse.filters.linear import below_nyquist
from myofuse.signals.arrays import Array, Trials, positive, whole
from myofuse.signals.blocks import FilterBase, State
from myofuse.signals.rates import due_samples
from myofuse.signals.storable import storable

PASS = np.array([[1.0, 0, 0, 1, 0, 0]])
DIFFERENCE = np.array([[1.0, -1, 0, 1, 0, 0]])
_TOP_HZ = 500.0


@storable("filters.FrameMoments", shapes={"sos": "._sections 6"})
@dataclass(frozen=True, eq=False)
class FrameMoments:
    """Splits each channel into bands, and averages each over the samples since the last frame.

    NaN samples are passed over. A frame with under half of its samples is NaN; so is the first,
    which ends at the first sample.

    Attributes
    ----------
    sos : ndarray, shape (sections, 6)
        The `shared` sections that all bands pass, then equally many for each band.
    shared, bands : int
    power : int
        1 for the mean size, 2 for the mean square, 0 for the signed mean.
    input_rate, rate : float
        Of the samples and the frames, in Hz.
    """

    sos: Array
    shared: int
    bands: int
    power: int
    input_rate: float
    rate: float
    causal = True

    @classmethod
    def design(
        cls, shared: Array, bands: Sequence[Array], power: int, input_rate: float, rate: float
    ) -> "FrameMoments":
        """Assemble second-order sections, padding the bands to one length."""
        longest = max(map(len, bands))
        padded = [np.vstack([band, *[PASS] * (longest - len(band))]) for band in bands]
        return cls(np.vstack([shared, *padded]), len(shared), len(bands), power, input_rate, rate)

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        """Return the frames that a chunk completes, shape (m, channels × bands)."""
        from myofuse.filters._frame_kernels import frame_moments

        if state is None:
            state = 0, np.zeros((6 + 2 * self.bands + 2 * len(self.sos), x.shape[1]))
        seen = state[0]
        memory = state[1].copy()
        due = due_samples(seen, len(x), self.input_rate, self.rate)
        frames = frame_moments(np.ascontiguousarray(x, dtype=float), due, *self._options, memory)
        return frames, (seen + len(x), memory)

    @property
    def _sections(self) -> int:
        """The nearest number of rows of `sos` that gives all bands equally many."""
        return self.shared + max((len(self.sos) - self.shared) // self.bands, 1) * self.bands

    @cached_property
    def _options(self) -> tuple[Array, int, int, int, float]:
        fewest = max(0.5 * self.input_rate / self.rate, 1.0)
        return self.sos.copy(), self.shared, self.bands, self.power, fewest


def high_pass(cutoff: float, rate: float) -> Array:
    """Return the sections that take offsets and movement artefacts out of a raw signal."""
    cutoff = below_nyquist("The lower edge", cutoff, rate)
    return np.asarray(scipy.signal.butter(4, cutoff, "highpass", fs=rate, output="sos"))


def mains_notches(rate: float, width: float, harmonics: Sequence[int] = (1,)) -> Array:
    """Return notches, `width` hertz wide, for both 50 and 60 Hz mains where the rate has room."""
    lines = [mains * k for mains in (50, 60) for k in harmonics if mains * k < 0.45 * rate]
    notches = [np.concatenate(scipy.signal.iirnotch(f, f / width, fs=rate)) for f in lines]
    return np.vstack(notches or [PASS])


@dataclass(frozen=True, kw_only=True)
class BandAmplitudes(FilterBase):
    """The mean absolute value of raw EMG or MMG, frame by frame, in several frequency bands.

    How the amplitude divides among the bands changes with recruitment and with muscle length,
    which one envelope cannot show. Each channel gives ``1 + bands`` columns: first the whole
    signal, whitened by a first difference, then the bands from low to high.

    Parameters
    ----------
    bands : int
        They widen toward 500 Hz or the Nyquist frequency, and the last has no upper edge.
    low : float
        Lower edge of the first band, in Hz.
    notch : bool
        Remove 50 and 60 Hz hum first.
    rate : float
        Of the frames, in Hz.
    """

    bands: int = 4
    low: float = 20.0
    notch: bool = True
    rate: float = 50.0

    def __post_init__(self) -> None:
        whole("bands", self.bands, 0)
        positive("low", self.low)
        positive("rate", self.rate)

    def fit(self, x: Trials, /, *, rate: float) -> FrameMoments:
        """Design the bands for an input at `rate`, in Hz. Nothing is learned from `x`."""
        shared = high_pass(self.low, rate)
        if self.notch:
            shared = np.vstack([shared, mains_notches(rate, 3.0)])
        top = min(rate / 2, max(_TOP_HZ, 2 * self.low))
        edges = self.low + (top - self.low) * np.linspace(0, 1, self.bands + 1)[:-1] ** 1.7
        bands = [
            scipy.signal.butter(2, pair, "bandpass", fs=rate, output="sos")
            for pair in pairwise(edges)
        ]
        bands += [
            scipy.signal.butter(2, edge, "highpass", fs=rate, output="sos") for edge in edges[-1:]
        ]
        return FrameMoments.design(shared, [DIFFERENCE, *bands], 1, rate, self.rate)


@dataclass(frozen=True, kw_only=True)
class FrameMean(FilterBase):
    """Lowers the rate by averaging the samples since the last frame.

    It delays less than `Downsample`, and keeps the integral of a gyroscope's rate exact.

    Parameters
    ----------
    rate : float
        Of the frames, in Hz.
    """

    rate: float = 50.0

    def __post_init__(self) -> None:
        positive("rate", self.rate)

    def fit(self, x: Trials, /, *, rate: float) -> FrameMoments:
        """Return the block for an input at `rate`, in Hz. Nothing is learned from `x`."""
        return FrameMoments.design(np.empty((0, 6)), [PASS], 0, positive("rate", rate), self.rate)

"""Smoothing by the approximation of a discrete wavelet transform."""

import math
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from myofuse.filters.linear import below_nyquist
from myofuse.signals.arrays import Array, Trials, as_chunk, one_of, positive
from myofuse.signals.blocks import SameUnit, State
from myofuse.signals.storable import storable


@cache
def _filter_bank(name: str) -> Any:
    import pywt

    if one_of("wavelet", name, ["db44", *pywt.wavelist(kind="discrete")]) != "db44":
        return pywt.Wavelet(name)
    taps = np.loadtxt((files("myofuse.filters") / "db44.txt").read_text().splitlines())
    return pywt.Wavelet(name, filter_bank=pywt.orthogonal_filter_bank(taps))


@storable("filters.WaveletApproximation")
@dataclass(frozen=True, eq=False)
class WaveletApproximation:
    """What `Wavelet.fit` returns.

    Attributes
    ----------
    wavelet : str
    level : int
    rate : float
        In Hz.
    """

    wavelet: str
    level: int
    rate: float
    causal = False

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        """Smooth a whole trial of shape (n, channels). The length is kept, odd or short."""
        import pywt

        bank = _filter_bank(self.wavelet)
        lengths = []
        y = np.array(as_chunk(x).T, order="C")
        for _ in range(self.level):
            lengths.append(y.shape[1])
            y = np.array([pywt.downcoef("a", channel, bank, "symmetric") for channel in y])
        for length in reversed(lengths):
            y = pywt.idwt(y, None, bank, "symmetric")[:, :length]
        return y.T, None

    def __str__(self) -> str:
        edge = self.rate / 2 ** (self.level + 1)
        return f"{self.wavelet} approximation at level {self.level}, below {edge:.3g} Hz"


@dataclass(frozen=True, kw_only=True)
class Wavelet(SameUnit):
    """The envelope of rectified EMG as a wavelet approximation: every detail is dropped.

    The defaults are those of Potluri et al. (2013, Comput. Biol. Med. 43): Daubechies 44, at
    level 8 for 2 kHz. The filter adds no delay but looks seconds ahead, so it cannot stream.

    Parameters
    ----------
    wavelet : str
        ``"db44"``, or any discrete wavelet of PyWavelets.
    cutoff : float
        In Hz. Level L keeps what lies below rate / 2^(L + 1), and the nearest level is used.

    Examples
    --------
    >>> print(Wavelet().fit(np.zeros(100), rate=2000))
    db44 approximation at level 8, below 3.91 Hz
    """

    wavelet: str = "db44"
    cutoff: float = 3.9

    def __post_init__(self) -> None:
        positive("cutoff", self.cutoff)
        if self.wavelet != "db44":  # the default needs no check, which spares an import
            _filter_bank(self.wavelet)

    def fit(self, x: Trials, /, *, rate: float) -> WaveletApproximation:
        """Choose the level for `rate`, in Hz. Nothing is learned from `x`."""
        octaves = math.log2(positive("rate", rate) / below_nyquist("The cutoff", self.cutoff, rate))
        return WaveletApproximation(self.wavelet, max(round(octaves) - 1, 1), rate)

"""Features of a signal's spectrum."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from myofuse.features.window import Feature, measured_channels
from myofuse.signals.arrays import Array, Trials, as_chunk, one_of, whole, within
from myofuse.signals.blocks import FittedFilter, State
from myofuse.signals.rates import due_samples
from myofuse.signals.storable import storable

_COVARIANCE_BOUND = 1e4  # on the mean of the diagonal, for a signal of unit training variance


@dataclass(frozen=True, kw_only=True)
class AutoRegressive(Feature):
    """The coefficients a₁ … aₚ of A(z) = 1 + Σ aᵢ z⁻ⁱ, tracked by recursive least squares.

    The covariance is bounded, so a silent channel cannot blow it up. From Delis et al. (2009,
    Physiological Measurement).

    Parameters
    ----------
    window : float
        The memory, in seconds. For N samples the forgetting factor is 1 − 1/N.
    hop : float, optional
        Seconds between outputs. By default there is one at every sample.
    order : int
        How many coefficients, and so columns, a channel gives.
    """

    order: int = 6

    def __post_init__(self) -> None:
        super().__post_init__()
        whole("order", self.order)

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Learn each channel's mean and scale from trials `x` sampled at `rate`, in Hz."""
        forgetting = 1 - 1 / self._length(rate, self.order + 1)
        channels = measured_channels(x)
        means = np.array([c.mean() if np.ptp(c) else c[0] for c in channels])
        scales = np.array([c.std() if np.ptp(c) else 1.0 for c in channels])
        return _Autoregression(
            int(self.order), forgetting, means, scales, float(rate), self._output_rate(rate)
        )


@storable("features.Autoregression", shapes={"means": "channels", "scales": "channels"})
@dataclass(frozen=True, eq=False)
class _Autoregression:
    order: int
    forgetting: float
    means: Array
    scales: Array
    input_rate: float
    rate: float
    causal = True

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        from myofuse.features._recursive_kernels import track_autoregression

        x = as_chunk(x, len(self.means))
        # A channel's rows: its latest samples, its coefficients, and its covariance's root.
        memory, seen = state or (np.eye(self.order + 2, self.order, -2), 0)
        memory = np.broadcast_to(memory, (x.shape[1], self.order + 2, self.order)).copy()
        due = due_samples(seen, len(x), self.input_rate, self.rate)
        signals = np.ascontiguousarray(((x - self.means) / self.scales).T)
        bound = _COVARIANCE_BOUND * self.order
        columns = [
            track_autoregression(signal, due, self.forgetting, bound, own[0], own[1], own[2:])
            for signal, own in zip(signals, memory, strict=True)
        ]
        return np.hstack(columns), (memory, seen + len(x))

    def __str__(self) -> str:
        return (
            f"AR({self.order}) by recursive least squares, forgetting factor "
            f"{self.forgetting:.4g}, at {self.rate:g} Hz"
        )


@dataclass(frozen=True, kw_only=True)
class Cepstrum(Feature):
    """The cepstral coefficients c₁ … cₚ of the model that `AutoRegressive` tracks.

    c₁ = −a₁ and cₘ = −aₘ − Σ (1 − i/m) aᵢ cₘ₋ᵢ over i < m. For a stable model this is the inverse
    Fourier transform of its log power spectrum. As used by López-Delis et al. (2018).

    Parameters
    ----------
    window : float
        The memory, in seconds. For N samples the forgetting factor is 1 − 1/N.
    hop : float, optional
        Seconds between outputs. By default there is one at every sample.
    order : int
        Of the model, and how many columns a channel gives.
    """

    order: int = 6

    def __post_init__(self) -> None:
        super().__post_init__()
        whole("order", self.order)

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Learn each channel's mean and scale from trials `x` sampled at `rate`, in Hz."""
        model = AutoRegressive(window=self.window, hop=self.hop, order=self.order)
        return _Cepstrum(model.fit(x, rate=rate), int(self.order))


@storable("features.Cepstrum")
@dataclass(frozen=True, eq=False)
class _Cepstrum:
    model: FittedFilter
    order: int
    causal = True

    @property
    def rate(self) -> float:
        return self.model.rate

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        coefficients, state = self.model.step(x, state)
        a = coefficients.reshape(-1, self.order)
        c = -a
        for m in range(1, self.order):
            c[:, m] -= (a[:, :m] * c[:, m - 1 :: -1]) @ (np.arange(m, 0, -1) / (m + 1))
        return c.reshape(coefficients.shape), state

    def __str__(self) -> str:
        return f"Cepstrum of {self.model}"


@dataclass(frozen=True, kw_only=True)
class WaveletPacketEnergy(Feature):
    """Each wavelet packet's share of its level's energy: 2 + 4 + … + 2^level columns a channel.

    Columns run level by level, each in the tree's natural order. The window is extended
    symmetrically, and one of zeros gives zeros. Every window is decomposed anew, so the cost
    grows as the hop shrinks. Remove any offset first, with `BandPass`. From Wang et al. (2006,
    Medical & Biological Engineering & Computing), as Delis et al. (2009) describe it.

    Parameters
    ----------
    window : float
        In seconds. It must hold 2^level samples.
    hop : float, optional
        Seconds between outputs. By default there is one at every sample.
    wavelet : str
        A discrete wavelet of PyWavelets.
    level : int
        From 1 to 8.
    """

    wavelet: str = "sym5"
    level: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        within("level", whole("level", self.level), 1, 8)

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Return the feature for `rate`, in Hz. Nothing is learned from `x`."""
        import pywt

        one_of("wavelet", self.wavelet, pywt.wavelist(kind="discrete"))
        return self._sliding(_PacketEnergy(self.wavelet, int(self.level)), rate, 2**self.level)


@storable("features.PacketEnergy")
@dataclass(frozen=True)
class _PacketEnergy:
    wavelet: str
    level: int
    channels = None

    @property
    def width(self) -> int:
        return (2 << self.level) - 2

    def __call__(self, x: Array, length: int, starts: NDArray[np.intp]) -> Array:
        return np.array([self._shares(sliding_window_view(c, length)[starts]) for c in x])

    def _shares(self, windows: Array) -> Array:
        import pywt

        packets = windows[:, np.newaxis]
        shares = []
        for level in range(1, self.level + 1):
            halves = pywt.dwt(packets, self.wavelet, "symmetric")
            packets = np.stack(halves, axis=2).reshape(len(windows), 2**level, -1)
            energy = np.einsum("wpi,wpi->wp", packets, packets)
            total = energy.sum(axis=1, keepdims=True)
            shares.append(energy / np.where(total > 0, total, 1.0))
        return np.hstack(shares)

    def __str__(self) -> str:
        return f"Relative {self.wavelet} packet energies to level {self.level}"

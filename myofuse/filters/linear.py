"""Linear IIR filters, as second-order sections, causal or zero-phase."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from myofuse.filters.designs import name_designs
from myofuse.signals.arrays import Array, Trials, as_chunk, flag, positive, whole
from myofuse.signals.blocks import Chain, FittedFilter, SameUnit, State
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.rates import Hold
from myofuse.signals.storable import storable


@storable("filters.Sections", shapes={"sos": "sections 6"})
@dataclass(frozen=True, eq=False)
class Sections:
    """What `Butterworth.fit`, `ChebyshevII.fit` and `BandPass.fit` return.

    It starts settled on the first sample, so an offset makes no transient.

    Parameters
    ----------
    sos : ndarray, shape (sections, 6)
        Second-order sections, in SciPy's layout.
    rate : float
        In Hz.
    causal : bool
        If False, the filter runs forward and then backward.
    """

    sos: Array
    rate: float
    causal: bool = True

    @cached_property
    def _writable(self) -> Array:
        return self.sos.copy()  # SciPy's loop refuses read-only coefficients

    @cached_property
    def _dc_gain(self) -> float:
        return float(np.prod(self.sos[:, :3].sum(axis=1) / self.sos[:, 3:].sum(axis=1)))

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        """Filter a chunk of shape (n, channels)."""
        x = as_chunk(x, len(state[0]) if state else None)
        if not self.causal:
            # A mirror keeps the local mean, where SciPy's default would pin the end samples.
            padding = min(len(x) - 1, round(2 * self.rate))
            y = scipy.signal.sosfiltfilt(self._writable, x - x[0], 0, "even", padding)
            return y + self._dc_gain**2 * x[0], None

        from myofuse.filters._linear_kernels import run_sections

        x = np.require(x, np.float64, ["C", "W"])
        origin, delays = state or (x[0].copy(), np.zeros((len(self.sos), 2, x.shape[1])))
        delays = delays.copy()
        return run_sections(self.sos, x, origin, self._dc_gain * origin, delays), (origin, delays)

    def __str__(self) -> str:
        direction = "causal" if self.causal else "zero-phase"
        return f"{', then '.join(name_designs(self.sos, self.rate))}, {direction}"


def below_nyquist(name: str, frequency: float, rate: float) -> float:
    """Return `frequency`, in Hz, refusing one that `rate` cannot represent."""
    if frequency >= positive("rate", rate) / 2:
        raise InvalidValueError(
            f"{name} is {frequency:g} Hz, at or past the Nyquist frequency of a signal sampled "
            f"at {rate:g} Hz. Choose less than {rate / 2:g} Hz."
        )
    return frequency


@dataclass(frozen=True, kw_only=True)
class Butterworth(SameUnit):
    """Butterworth low-pass: the classic envelope of rectified EMG.

    Parameters
    ----------
    cutoff : float
        The −3 dB frequency of one pass, in Hz.
    order : int
        Potluri et al. (2013) use 12. Run causally, each order adds delay.
    zero_phase : bool
        Run forward and backward: no delay, but not causal.

    Examples
    --------
    >>> from myofuse import Signal
    >>> Butterworth(cutoff=2).apply(Signal(np.ones(3), 100)).values.round(6)
    array([1., 1., 1.])
    """

    cutoff: float = 4.0
    order: int = 2
    zero_phase: bool = False

    def __post_init__(self) -> None:
        positive("cutoff", self.cutoff)
        whole("order", self.order)
        flag("zero_phase", self.zero_phase)

    def fit(self, x: Trials, /, *, rate: float) -> Sections:
        """Design the filter for `rate`, in Hz. Nothing is learned from `x`."""
        cutoff = below_nyquist("The cutoff", self.cutoff, rate)
        sos = scipy.signal.butter(self.order, cutoff, fs=rate, output="sos")
        return Sections(sos, rate, not self.zero_phase)


@dataclass(frozen=True, kw_only=True)
class ChebyshevII(SameUnit):
    """Chebyshev type II low-pass: flat in the pass band, rippled in the stop band.

    Parameters
    ----------
    cutoff : float
        Where the stop band begins, in Hz, as in MATLAB's ``cheby2``. With the defaults the
        −3 dB point lies at half of it.
    order : int
        A higher one cuts more sharply, and adds delay.
    attenuation : float
        Least attenuation in the stop band, in dB.
    zero_phase : bool
        Run forward and backward: no delay, but not causal.
    """

    cutoff: float = 8.0
    order: int = 4
    attenuation: float = 40.0
    zero_phase: bool = False

    def __post_init__(self) -> None:
        positive("cutoff", self.cutoff)
        positive("attenuation", self.attenuation)
        whole("order", self.order)
        flag("zero_phase", self.zero_phase)

    def fit(self, x: Trials, /, *, rate: float) -> Sections:
        """Design the filter for `rate`, in Hz. Nothing is learned from `x`."""
        cutoff = below_nyquist("The cutoff", self.cutoff, rate)
        sos = scipy.signal.cheby2(self.order, self.attenuation, cutoff, fs=rate, output="sos")
        return Sections(sos, rate, not self.zero_phase)


@dataclass(frozen=True, kw_only=True)
class BandPass(SameUnit):
    """Butterworth band-pass for raw EMG. It removes offsets and movement artefacts.

    Parameters
    ----------
    low : float
        Lower edge, in Hz.
    high : float, optional
        Upper edge, in Hz. By default 500 Hz where the rate leaves room for it, else none.
    order : int
        Of each edge.
    zero_phase : bool
        Run forward and backward: no delay, but not causal.
    """

    low: float = 20.0
    high: float | None = None
    order: int = 4
    zero_phase: bool = False

    def __post_init__(self) -> None:
        positive("low", self.low)
        whole("order", self.order)
        flag("zero_phase", self.zero_phase)
        if self.high is not None and positive("high", self.high) <= self.low:
            raise InvalidValueError(f"high ({self.high:g} Hz) must exceed low ({self.low:g} Hz).")

    def fit(self, x: Trials, /, *, rate: float) -> Sections:
        """Design the filter for `rate`, in Hz. Nothing is learned from `x`."""
        edges = {"highpass": below_nyquist("The lower edge", self.low, rate)}
        if self.high is not None:
            edges["lowpass"] = below_nyquist("The upper edge", self.high, rate)
        elif self.low < 500 <= 0.45 * rate:
            edges["lowpass"] = 500.0
        sos = [
            scipy.signal.butter(self.order, f, kind, fs=rate, output="sos")
            for kind, f in edges.items()
        ]
        return Sections(np.vstack(sos), rate, not self.zero_phase)


@dataclass(frozen=True, kw_only=True)
class Downsample(SameUnit):
    """Lower the rate by any ratio, behind a fourth-order Butterworth anti-aliasing filter.

    Parameters
    ----------
    rate : float
        The new rate, in Hz. The filter's cutoff is 0.3 of it. A slower input is held.
    zero_phase : bool
        Filter forward and backward: no delay, but not causal.
    """

    rate: float = 50.0
    zero_phase: bool = False

    def __post_init__(self) -> None:
        positive("rate", self.rate)
        flag("zero_phase", self.zero_phase)

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Design the filter for an input at `rate`, in Hz. Nothing is learned from `x`."""
        hold = Hold(positive("rate", rate), self.rate)
        if rate <= self.rate:
            return hold
        smoother = Butterworth(cutoff=0.3 * self.rate, order=4, zero_phase=self.zero_phase)
        return Chain((smoother.fit(x, rate=rate), hold))

"""Adaptive cancellation of mains hum."""

from dataclasses import dataclass

import numpy as np
import scipy

from myofuse.filters.linear import below_nyquist
from myofuse.signals.arrays import Array, Trials, as_chunk, as_trials, positive, whole, within
from myofuse.signals.blocks import FittedFilter, SameUnit, State
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable


@dataclass(frozen=True, kw_only=True)
class MainsNotch(SameUnit):
    """Subtract mains hum, following its amplitude, phase and frequency on each channel.

    This is the least-mean-squares canceller of Widrow et al. (1975, Proceedings of the IEEE),
    with an internal reference that locks to the hum. An offset passes unchanged, and so does NaN.

    Parameters
    ----------
    mains : float, optional
        Nominal frequency, in Hz. By default whichever of 50 and 60 Hz stands out more in the
        training data.
    harmonics : int
        How many multiples of it to cancel, itself included. Those too near the Nyquist frequency
        are left out.
    bandwidth : float
        Of each notch, in Hz. Hum dies away with a time constant of 1 / (π · bandwidth) seconds.
    drift : float
        How far the frequency may stray from `mains`, in Hz. Zero fixes the notches.
    """

    mains: float | None = None
    harmonics: int = 3
    bandwidth: float = 1.0
    drift: float = 1.0

    def __post_init__(self) -> None:
        if self.mains is not None:
            positive("mains", self.mains)
        whole("harmonics", self.harmonics)
        within("bandwidth", positive("bandwidth", self.bandwidth), 0, 0.2 * (self.mains or 50))
        within("drift", self.drift, 0, 0.1 * (self.mains or 50))

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Design the canceller for `rate`, in Hz, finding the mains frequency in `x` if needed."""
        mains = self.mains or _find_mains(as_trials(x, "x"), positive("rate", rate))
        highest = below_nyquist("The mains frequency with its drift", mains + self.drift, rate)
        harmonics = min(self.harmonics, max(int(0.49 * rate / highest), 1))
        return _Canceller(mains, harmonics, self.bandwidth, self.drift, rate)


def _find_mains(trials: list[Array], rate: float) -> float:
    """Return the frequency whose power stands highest above that of its neighbours."""
    candidates = [mains for mains in (50.0, 60.0) if mains + 1 < rate / 2] or [50.0]
    length = min(round(2 * rate), max(map(len, trials)))
    if length < rate / 2:
        raise InvalidValueError(
            f"The longest trial lasts {length / rate:g} s, too short to tell 50 Hz from 60 Hz. "
            "Pass mains=50 or mains=60."
        )
    if len(candidates) == 1:
        return candidates[0]
    frequency = np.fft.rfftfreq(length, 1 / rate)
    channels = [c[np.isfinite(c)] for trial in trials for c in trial.T]
    spectra = [scipy.signal.welch(c, nperseg=length)[1] for c in channels if len(c) >= length]

    def prominence(mains: float) -> float:
        distance = np.abs(frequency - mains)
        pairs = [(p[distance <= 1].max(), np.median(p[distance <= 8])) for p in spectra]
        return float(sum(peak / floor for peak, floor in pairs if floor > 0))

    return max(candidates, key=prominence)


@storable("filters.MainsNotch")
@dataclass(frozen=True)
class _Canceller:
    mains: float
    harmonics: int
    bandwidth: float
    drift: float
    rate: float
    causal = True

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        from myofuse.filters._notch_kernels import cancel_hum

        x = as_chunk(x, len(state[0]) if state else None)
        if state is None:
            loops = np.tile([np.nan, 0.0, 0.0, 0.0], (x.shape[1], 1))
            state = loops, np.zeros((x.shape[1], self.harmonics), dtype=np.complex128)
        loops, phasors = (part.copy() for part in state)
        radians = 2 * np.pi / self.rate
        settings = self.mains * radians, self.drift * radians, self.bandwidth * radians
        return cancel_hum(np.array(x, order="C"), *settings, loops, phasors), (loops, phasors)

    def __str__(self) -> str:
        return f"Adaptive notch at {self.mains:g} Hz, {self.harmonics} harmonic(s)"

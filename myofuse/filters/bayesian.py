"""EMG amplitude by recursive Bayesian estimation on a grid."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from myofuse.signals.arrays import (
    Array,
    Trials,
    as_chunk,
    as_trials,
    one_of,
    positive,
    whole,
    within,
)
from myofuse.signals.blocks import SameUnit, State
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable

_POWERS = {"exponential": 1, "half-gaussian": 2}
_PEAK_SECONDS = 0.1
_PEAK_QUANTILE = 0.99  # of the training windows, so that a rare artefact does not set the grid


@storable("filters.BayesianGrid", shapes={"tops": "channels"})
@dataclass(frozen=True, eq=False)
class BayesianGrid:
    """What `Bayesian.fit` returns.

    Attributes
    ----------
    tops : ndarray, shape (channels,)
        Each channel's highest level, in its own unit; 0 for one that was silent in training.
    levels : int
    alpha, beta : float
        The chances, a sample, of a step to each neighbouring level and of a jump to any.
    likelihood, estimate : str
    rate : float
        In Hz.
    """

    tops: Array
    levels: int
    alpha: float
    beta: float
    likelihood: str
    estimate: str
    rate: float
    causal = True

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        """Return the amplitude of a chunk of shape (n, channels). The state is the posterior."""
        from myofuse.filters._bayesian_kernels import track_amplitude

        x = as_chunk(x, len(self.tops))
        power = _POWERS[self.likelihood]
        mean = self.estimate == "mean"
        levels = np.arange(1, self.levels + 1) / self.levels
        # Relative to the top level, whose likelihood then survives a sample of any size.
        slopes = (1 - levels**-power) / power
        uniform = np.full((len(self.tops), self.levels), 1 / self.levels)
        posterior = uniform if state is None else state.copy()
        y = np.zeros(x.shape[::-1])
        for i in np.flatnonzero(self.tops):
            evidence = np.abs(x[:, i] / self.tops[i]) ** power
            y[i] = track_amplitude(
                evidence, slopes, levels, self.alpha, self.beta, mean, posterior[i]
            )
        return y.T * self.tops, posterior

    def __str__(self) -> str:
        return (
            f"Bayesian {self.likelihood} filter: {self.estimate} over {self.levels} levels, "
            f"α = {self.alpha:.3g}, β = {self.beta:.3g}"
        )


@dataclass(frozen=True, kw_only=True)
class Bayesian(SameUnit):
    """The Bayesian amplitude filter of Sanger (2007, J. Neurophysiol. 97).

    It is smooth while the effort is steady, yet follows a sudden change at once. It is causal.
    Each sample updates a distribution p over M evenly spaced amplitudes x:

        p ← (1 − β) · ([α, 1 − 2α, α] ∗ p) + β / M
        p ← p · P(|emg| given x), normalised

    The input may be signed or rectified. Remove any offset first, with `BandPass`.

    Parameters
    ----------
    likelihood : {"half-gaussian", "exponential"}
        How rectified EMG is distributed. The amplitude is its RMS or its mean, respectively.
    levels : int
        M.
    drift : float
        Steps a second to each neighbouring level, in Hz: α = drift / rate.
    jump : float
        Jumps a second to any level, in Hz: β = jump / rate.
    estimate : {"mean", "map"}
        The posterior's mean, or its most probable level.
    headroom : float
        The top level over the training data's peak amplitude. The output never exceeds the top.

    Examples
    --------
    >>> from myofuse import Signal
    >>> emg = Signal(3 * np.random.default_rng(0).standard_normal(4000), 2000)
    >>> round(Bayesian().apply(emg).values.mean())
    3
    """

    likelihood: Literal["half-gaussian", "exponential"] = "half-gaussian"
    levels: int = 50
    drift: float = 20.0
    jump: float = 1e-6
    estimate: Literal["mean", "map"] = "mean"
    headroom: float = 1.5

    def __post_init__(self) -> None:
        one_of("likelihood", self.likelihood, list(_POWERS))
        one_of("estimate", self.estimate, ("mean", "map"))
        whole("levels", self.levels, 2)
        within("drift", self.drift, 0)
        within("jump", self.jump, 1e-100)
        positive("headroom", self.headroom)

    def fit(self, x: Trials, /, *, rate: float) -> BayesianGrid:
        """Set each channel's top level from the training trials `x`, sampled at `rate` in Hz."""
        if max(2 * self.drift, self.jump) > positive("rate", rate):
            raise InvalidValueError(
                f"At {rate:g} Hz, drift can be at most {rate / 2:g} and jump at most {rate:g}, "
                f"but they are {self.drift:g} and {self.jump:g}. Lower them."
            )
        power = _POWERS[self.likelihood]
        window = max(round(_PEAK_SECONDS * rate), 1)
        amplitudes = np.vstack(
            [_window_means(np.abs(t) ** power, window) for t in as_trials(x, "x")]
        )
        if not np.isfinite(amplitudes).all():
            raise InvalidValueError("x is not finite throughout. Split the trial at its gaps.")
        peaks = np.quantile(amplitudes, _PEAK_QUANTILE, axis=0)
        peaks = np.where(peaks > 0, peaks, amplitudes.max(axis=0)) ** (1 / power)
        return BayesianGrid(
            self.headroom * peaks,
            self.levels,
            self.drift / rate,
            self.jump / rate,
            self.likelihood,
            self.estimate,
            rate,
        )


def _window_means(x: Array, window: int) -> Array:
    """Return the means of consecutive windows; the last one takes in the remainder."""
    starts = np.arange(max(len(x) // window, 1)) * window
    return np.asarray(np.add.reduceat(x, starts) / np.diff(starts, append=len(x))[:, np.newaxis])

"""Spectral whitening of raw EMG."""

from dataclasses import dataclass

import numpy as np
import scipy

from myofuse.signals.arrays import Array, Trials, as_chunk, as_trials, positive, whole
from myofuse.signals.blocks import SameUnit, State
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable


@storable("filters.Whitener", shapes={"taps": "_ _"})
@dataclass(frozen=True, eq=False)
class Whitener:
    """A fitted `Whiten`: a finite impulse response for each channel.

    Attributes
    ----------
    taps : ndarray, shape (order + 1, channels)
    rate : float
        In Hz.
    """

    taps: Array
    rate: float
    causal = True

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        """Filter a chunk of shape (n, channels)."""
        order = len(self.taps) - 1
        channels = self.taps.shape[1]
        x = as_chunk(x, channels)
        padded = np.vstack([np.zeros((order, channels)) if state is None else state, x])
        y = [np.convolve(padded[:, i], self.taps[:, i], "valid") for i in range(channels)]
        return np.array(y).T, padded[-order:].copy()

    def __str__(self) -> str:
        return f"Whitening by an autoregressive model of order {len(self.taps) - 1}"


@dataclass(frozen=True, kw_only=True)
class Whiten(SameUnit):
    """Flatten each channel's spectrum, so that an amplitude averages more independent samples.

    The filter is the inverse of an autoregressive model of the training data (Clancy and Hogan
    1994, IEEE Trans. Biomed. Eng. 41), scaled to keep their power. It belongs between `BandPass`,
    which removes the offset, and `Rectify`.

    Parameters
    ----------
    order : int
        Past samples from which each is predicted.
    floor : float
        White noise assumed on top of the signal, as a share of its power. It stops the filter
        from raising bands that hold no EMG.
    """

    order: int = 4
    floor: float = 0.01

    def __post_init__(self) -> None:
        whole("order", self.order)
        positive("floor", self.floor)

    def fit(self, x: Trials, /, *, rate: float) -> Whitener:
        """Solve the Yule–Walker equations of the training trials `x`, sampled at `rate` in Hz."""
        trials = as_trials(x, "x")
        if (longest := max(map(len, trials))) <= self.order:
            raise InvalidValueError(
                f"The longest trial has {longest} samples, too few for order {self.order}."
            )
        products = np.zeros((self.order + 1, trials[0].shape[1]))
        for trial in trials:
            for lag in range(min(self.order + 1, len(trial))):
                products[lag] += np.einsum("tc,tc->c", trial[lag:], trial[: len(trial) - lag])
        if not np.isfinite(products).all():
            raise InvalidValueError("x is not finite throughout. Split the trial at its gaps.")
        taps = np.column_stack([self._taps(covariance) for covariance in products.T])
        return Whitener(taps, positive("rate", rate))

    def _taps(self, covariance: Array) -> Array:
        impulse = np.eye(len(covariance))[0]
        if covariance[0] == 0:
            return np.asarray(impulse)
        correlation = covariance / covariance[0]
        taps = scipy.linalg.solve_toeplitz(correlation + self.floor * impulse, impulse)
        return np.asarray(taps / np.sqrt(taps @ scipy.linalg.toeplitz(correlation) @ taps))

"""Features of a signal's irregularity. Neither depends on its unit or offset."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from myofuse.features.window import Feature
from myofuse.signals.arrays import Array, Trials, flag, positive, whole, within
from myofuse.signals.blocks import FittedFilter
from myofuse.signals.storable import storable


@dataclass(frozen=True, kw_only=True)
class HiguchiDimension(Feature):
    """Fractal dimension: near 1 for a smooth curve and near 2 for white noise.

    It is minus the slope of log L(k) against log k, where L(k) is the curve's length through
    every k-th sample (Higuchi 1988, Physica D). A window in which some L(k) is zero, such as a
    flat one, gives 1.

    Parameters
    ----------
    window : float
        In seconds. It must hold twice `kmax` samples.
    hop : float, optional
        Seconds between outputs. By default there is one at every sample.
    kmax : int
        How many scales k are fitted.
    """

    kmax: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        whole("kmax", self.kmax, 2)

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Return the feature for `rate`, in Hz. Nothing is learned from `x`."""
        return self._sliding(_Higuchi(int(self.kmax)), rate, least=2 * self.kmax)


@storable("features.Higuchi")
@dataclass(frozen=True)
class _Higuchi:
    kmax: int
    width = 1
    channels = None

    @cached_property
    def _slope_weights(self) -> Array:
        scales = -np.log(np.arange(1.0, self.kmax + 1))
        scales -= scales.mean()
        return np.asarray(scales / (scales @ scales))

    def __call__(self, x: Array, length: int, starts: NDArray[np.intp]) -> Array:
        from myofuse.features._window_kernels import curve_lengths

        lengths = curve_lengths(x, length, starts, self.kmax)
        with np.errstate(divide="ignore", invalid="ignore"):
            slopes = self._slope_weights @ np.log(lengths, out=lengths)
        return np.where(np.isfinite(slopes), slopes, 1.0)[..., np.newaxis]

    def __str__(self) -> str:
        return f"Higuchi dimension on {self.kmax} scales"


@dataclass(frozen=True, kw_only=True)
class PermutationEntropy(Feature):
    """The entropy, −Σ p ln p, of the orders in which neighbouring samples stand.

    Of two equal samples the earlier ranks lower, so a flat window gives 0. From Bandt and Pompe
    (2002, Physical Review Letters).

    Parameters
    ----------
    window : float
        In seconds.
    hop : float, optional
        Seconds between outputs. By default there is one at every sample.
    order : int
        Samples in a pattern, from 2 to 8.
    delay : float, optional
        Seconds between a pattern's samples, rounded to one sample or more. By default one sample.
    normalise : bool
        Divide by ln(order!), for a value from 0 to 1. Otherwise it is in nats.
    """

    order: int = 3
    delay: float | None = None
    normalise: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        within("order", whole("order", self.order, 2), 2, 8)
        flag("normalise", self.normalise)
        if self.delay is not None:
            positive("delay", self.delay)

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Return the feature for `rate`, in Hz. Nothing is learned from `x`."""
        lag = max(round((self.delay or 0) * positive("rate", rate)), 1)
        measure = _PatternEntropy(int(self.order), lag, self.normalise)
        return self._sliding(measure, rate, least=(self.order - 1) * lag + 2)


@storable("features.PatternEntropy")
@dataclass(frozen=True)
class _PatternEntropy:
    order: int
    lag: int
    normalise: bool
    width = 1
    channels = None

    def __call__(self, x: Array, length: int, starts: NDArray[np.intp]) -> Array:
        from myofuse.features._window_kernels import pattern_entropies

        patterns = math.factorial(self.order)
        nats = pattern_entropies(x, length, starts, self.order, self.lag, patterns)
        return nats / math.log(patterns) if self.normalise else nats

    def __str__(self) -> str:
        return f"Permutation entropy of order {self.order}"

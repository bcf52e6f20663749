"""From an EMG envelope to muscle activation."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from myofuse.signals.arrays import Array, Trials, as_chunk, as_trials, positive, within
from myofuse.signals.blocks import FilterBase, FittedFilter, State
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable


@dataclass(frozen=True, kw_only=True)
class MuscleActivation(FilterBase):
    """The activation dynamics of Lloyd and Besier (2003, Journal of Biomechanics).

    Each channel's envelope is scaled to run from 0 to 1 in training, delayed, and passed through
    a second-order filter of unit gain. Its output u becomes (exp(A·u) − 1) / (exp(A) − 1).

    Parameters
    ----------
    delay : float
        The electromechanical delay, in seconds, rounded to whole samples.
    time_constants : tuple of float
        Of the filter's two real poles, in seconds.
    shape : float
        A, from −5 to 0. Zero is linear; lower values raise weak activations.

    Examples
    --------
    >>> from myofuse import Signal
    >>> step = Signal(np.repeat([2.0, 6.0], 100), 100)
    >>> MuscleActivation().apply(step).values[[99, 108, 199]].round(2)
    array([0.  , 0.66, 1.  ])
    """

    delay: float = 0.04
    time_constants: tuple[float, float] = (0.03, 0.03)
    shape: float = -1.0

    def __post_init__(self) -> None:
        within("delay", self.delay, 0)
        within("shape", self.shape, -5, 0)
        if np.shape(self.time_constants) != (2,):
            raise InvalidValueError(
                f"time_constants must be two times in seconds, not {self.time_constants!r}."
            )
        times = tuple(positive("A time constant", time) for time in self.time_constants)
        object.__setattr__(self, "time_constants", times)

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Learn each channel's rest and peak from envelopes `x`, sampled at `rate` in Hz."""
        envelopes = np.vstack(as_trials(x, "x"))
        if not np.isfinite(envelopes).all():
            raise InvalidValueError("The envelopes have gaps. Split the trials there.")
        rest, peak = np.quantile(envelopes, [0.005, 0.995], axis=0)
        moves = peak - rest > 1e-12 * np.abs(peak)
        poles = np.exp(-1 / (np.array(self.time_constants) * positive("rate", rate)))
        span = np.where(moves, peak - rest, np.inf)
        return _Activation(rest, span, round(self.delay * rate), poles, self.shape, rate)


@storable("sysid.Activation", shapes={"rest": "muscles", "span": "muscles", "poles": "2"})
@dataclass(frozen=True, eq=False)
class _Activation:
    rest: Array
    span: Array
    lag: int
    poles: Array
    shape: float
    rate: float
    causal = True

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        x = as_chunk(x, len(self.rest))
        queue, delays = state or (np.zeros((self.lag, x.shape[1])), np.zeros((1, 2, x.shape[1])))
        excitation = np.vstack([queue, np.maximum((x - self.rest) / self.span, 0)])
        section = [np.prod(1 - self.poles), 0, 0, 1, -self.poles.sum(), self.poles.prod()]
        u, delays = scipy.signal.sosfilt([section], excitation[: len(x)], 0, delays)
        activation = np.expm1(self.shape * u) / math.expm1(self.shape) if self.shape else u
        return activation, (excitation[len(x) :].copy(), delays)

    def __str__(self) -> str:
        first, second = -1 / (self.rate * np.log(self.poles))
        return (
            f"Activation: delay {self.lag / self.rate:.3g} s, time constants {first:.3g} s and "
            f"{second:.3g} s, shape {self.shape:g}"
        )

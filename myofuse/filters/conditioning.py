"""Scaling of EMG to a maximal contraction, and removal of its background noise."""

from dataclasses import dataclass

import numpy as np

from myofuse.filters.moving_average import MovingAverage
from myofuse.signals.arrays import Array, Trials, as_chunk, as_trials, positive, within
from myofuse.signals.blocks import FilterBase, FittedFilter, SameUnit, State, run
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable


@dataclass(frozen=True, kw_only=True)
class NormaliseMVC(FilterBase):
    """Divide each channel by its amplitude in a maximum voluntary contraction (MVC).

    The input is EMG without an offset, or its envelope. Fit to an MVC trial where there is one;
    otherwise the strongest contraction in the training data stands in.

    A fit learns one scale a channel, whoever the trials are from. For several people, call
    `myofuse.normalise` on each first; `myofuse.compare` does so for such a recipe when it splits
    by subject.

    Parameters
    ----------
    mvc : float or tuple of float, optional
        The amplitude, for all channels or for each, in their unit. By default the largest mean
        absolute value over `window`. A channel that is silent in training is then set to zero.
    window : float
        In seconds.

    Examples
    --------
    >>> from myofuse import Signal
    >>> NormaliseMVC(window=1).apply(Signal([1, -1, 5, -3], 2)).values
    array([ 0.25, -0.25,  1.25, -0.75])
    """

    mvc: float | tuple[float, ...] | None = None
    window: float = 0.5

    def __post_init__(self) -> None:
        positive("window", self.window)
        if self.mvc is not None:
            object.__setattr__(self, "mvc", tuple(positive("mvc", v) for v in _listed(self.mvc)))

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Find each channel's MVC in the trials `x`, sampled at `rate` in Hz."""
        trials = as_trials(x, "x")
        if self.mvc is None:
            mvc = np.array([a.max(initial=0) for a in _amplitudes(trials, self.window, rate)])
        else:
            mvc = _per_channel("mvc", self.mvc, trials)
        return _Normaliser(mvc, positive("rate", rate))


@dataclass(frozen=True, kw_only=True)
class DeadZone(SameUnit):
    """Set samples smaller than the background noise to zero, and leave the others as they are.

    This is the symmetric dead zone of López et al. (2009, BioMedical Engineering OnLine).

    Parameters
    ----------
    threshold : float or tuple of float, optional
        For all channels or for each, in their unit. By default the background noise: the mean
        absolute value over `window` that the quietest 5 % of the training data stay under.
    window : float
        In seconds.

    Examples
    --------
    >>> from myofuse import Signal
    >>> DeadZone(threshold=1).apply(Signal([0.5, -2, -0.9, 1], 2)).values
    array([ 0., -2.,  0.,  1.])
    """

    threshold: float | tuple[float, ...] | None = None
    window: float = 0.25

    def __post_init__(self) -> None:
        positive("window", self.window)
        if self.threshold is not None:
            checked = tuple(within("threshold", v, 0) for v in _listed(self.threshold))
            object.__setattr__(self, "threshold", checked)

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Find each channel's background noise in the trials `x`, sampled at `rate` in Hz."""
        trials = as_trials(x, "x")
        if self.threshold is None:
            amplitudes = _amplitudes(trials, self.window, rate)
            threshold = np.array([np.quantile(a, 0.05) if len(a) else 0.0 for a in amplitudes])
        else:
            threshold = _per_channel("threshold", self.threshold, trials)
        return _DeadZone(threshold, positive("rate", rate))


@storable("filters.NormaliseMVC", shapes={"mvc": "channels"})
@dataclass(frozen=True, eq=False)
class _Normaliser:
    mvc: Array
    rate: float
    causal = True

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        x = as_chunk(x, len(self.mvc))
        return x / np.where(self.mvc > 0, self.mvc, np.inf), None

    def __str__(self) -> str:
        return f"Division by the MVC: {', '.join(f'{v:.3g}' for v in self.mvc)}"


@storable("filters.DeadZone", shapes={"threshold": "channels"})
@dataclass(frozen=True, eq=False)
class _DeadZone:
    threshold: Array
    rate: float
    causal = True

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        x = as_chunk(x, len(self.threshold))
        return np.where(np.abs(x) < self.threshold, 0.0, x), None

    def __str__(self) -> str:
        return f"Dead zone below {', '.join(f'{v:.3g}' for v in self.threshold)}"


def _listed(values: float | tuple[float, ...]) -> list[float]:
    return list(np.ravel(values).tolist())


def _per_channel(name: str, values: float | tuple[float, ...], trials: list[Array]) -> Array:
    listed = _listed(values)
    channels = trials[0].shape[1]
    if len(listed) not in (1, channels):
        raise InvalidValueError(
            f"{name} has {len(listed)} values for {channels} channels. Give one, or one a channel."
        )
    return np.full(channels, listed)


def _amplitudes(trials: list[Array], window: float, rate: float) -> list[Array]:
    """Return each channel's mean absolute values over the windows that are full and measured."""
    average = MovingAverage(window=window).fit(trials, rate=rate)
    filling = max(round(window * rate), 1) - 1
    means = np.vstack([run(average, np.abs(t))[min(filling, len(t) - 1) :] for t in trials])
    return [column[np.isfinite(column)] for column in means.T]

"""Several features of each channel, and one fit for each channel."""

import math
from dataclasses import dataclass

import numpy as np

from myofuse.signals.arrays import Array, Trials, as_chunk, as_trials
from myofuse.signals.blocks import Filter, FilterBase, FittedFilter, State, align, fit_filter
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.parts import require_filter
from myofuse.signals.storable import storable


@dataclass(frozen=True, init=False)
class Stack(FilterBase):
    """Several features of the same input: all columns of channel 1, then all of channel 2, ….

    Parameters
    ----------
    *features : Filter
        At least one, all with the same hop. Their windows may differ.

    Examples
    --------
    >>> from myofuse.features import MAV, WaveformLength
    >>> from myofuse.signals import run
    >>> x = np.array([[1.0, 10.0], [-3.0, 30.0]])
    >>> run(Stack(MAV(window=2), WaveformLength(window=2)).fit(x, rate=1), x)[-1]
    array([ 2.,  4., 20., 20.])
    """

    features: tuple[Filter, ...]

    def __init__(self, *features: Filter) -> None:
        if not features:
            raise InvalidValueError("A stack needs at least one feature.")
        for feature in features:
            require_filter("A feature", feature, "MAV()")
        object.__setattr__(self, "features", features)

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Fit each feature to training trials `x` sampled at `rate`, in Hz."""
        blocks = tuple(fit_filter(feature, x, rate) for feature in self.features)
        if not all(math.isclose(block.rate, blocks[0].rate) for block in blocks):
            rates = ", ".join(f"{block.rate:g}" for block in blocks)
            raise InvalidValueError(f"The features come at {rates} Hz. Give them all one hop.")
        return _Stacked(blocks)


@dataclass(frozen=True, eq=False)
class _SideBySide:
    blocks: tuple[FittedFilter, ...]

    @property
    def rate(self) -> float:
        return self.blocks[0].rate

    @property
    def causal(self) -> bool:
        return all(block.causal for block in self.blocks)

    def _step_each(self, inputs: list[Array], state: State) -> tuple[list[Array], State]:
        states, waiting = state or ([None] * len(self.blocks), None)
        steps = [b.step(x, s) for b, x, s in zip(self.blocks, inputs, states, strict=True)]
        outputs, waiting = align([y for y, _ in steps], waiting)
        return outputs, ([s for _, s in steps], waiting)


@storable("features.Stacked")
@dataclass(frozen=True, eq=False)
class _Stacked(_SideBySide):
    def step(self, x: Array, state: State) -> tuple[Array, State]:
        x = as_chunk(x)
        outputs, state = self._step_each([x] * len(self.blocks), state)
        rows = len(outputs[0])
        channels = x.shape[1]
        if not rows:
            return np.hstack(outputs), state
        if mixed := [y.shape[1] for y in outputs if y.shape[1] % channels]:
            raise InvalidValueError(
                f"A stacked feature turns {channels} channels into {mixed[0]} column(s), so it "
                "mixes them. Wrap it in PerChannel, or put it after the stack."
            )
        by_channel = [y.reshape(rows, channels, -1) for y in outputs]
        return np.concatenate(by_channel, axis=2).reshape(rows, -1), state

    def __str__(self) -> str:
        return "\n".join(map(str, self.blocks))


@dataclass(frozen=True)
class PerChannel(FilterBase):
    """A separate fit for each channel, so that a projection does not mix them.

    Parameters
    ----------
    filter : Filter
        Such as ``Cascade(AmplitudeHistogram(), SOM())``.
    """

    filter: Filter

    def __post_init__(self) -> None:
        require_filter("A feature", self.filter, "MAV()")

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Fit the filter to each channel of training trials `x` sampled at `rate`, in Hz."""
        trials = as_trials(x, "x")
        channels = ([t[:, [i]] for t in trials] for i in range(trials[0].shape[1]))
        return _Separate(tuple(fit_filter(self.filter, channel, rate) for channel in channels))


@storable("features.Separate")
@dataclass(frozen=True, eq=False)
class _Separate(_SideBySide):
    def step(self, x: Array, state: State) -> tuple[Array, State]:
        x = as_chunk(x, len(self.blocks))
        outputs, state = self._step_each(np.hsplit(x, x.shape[1]), state)
        return np.hstack(outputs), state

    def __str__(self) -> str:
        return "\n".join(f"Channel {i}: {block}" for i, block in enumerate(self.blocks, 1))

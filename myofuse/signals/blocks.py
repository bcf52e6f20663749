"""The block protocol that batch and streaming share.

A block is one function, ``output, state = block.step(chunk, state)``. A trial starts with the
state None. Batch is a single chunk that holds the whole trial, so the two cannot differ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from myofuse.signals.arrays import Array, Trials, as_chunk, require_upright
from myofuse.signals.errors import InvalidTypeError, InvalidValueError
from myofuse.signals.parts import require_block
from myofuse.signals.signal import Signal
from myofuse.signals.storable import storable

State: TypeAlias = Any
"""What a block carries from one chunk to the next. None at the start of a trial."""


class Block(Protocol):
    """A fitted, immutable transformation of a stream of samples."""

    @property
    def causal(self) -> bool:
        """False if the block looks ahead. Such a block must get a whole trial as one chunk."""

    def step(self, x: Array, state: State, /) -> tuple[Array, State]:
        """Transform the next chunk, of shape (n, channels) with n >= 1.

        Neither `x` nor `state` is changed. Returns the output and the state for the next chunk.
        """


class FittedFilter(Block, Protocol):
    """A block whose output has shape (m, columns), with each channel's columns side by side.

    Output k is stamped k / rate seconds after the first input sample.
    """

    @property
    def rate(self) -> float:
        """Rate of the output, in Hz."""


class Filter(Protocol):
    """The specification of a filter or feature: options only, in seconds and hertz."""

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Design for `rate`, in Hz, and learn any scales from the training trials `x`."""


class FilterBase:
    """Gives a `Filter` its one-line use on a single signal."""

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Design for `rate`, in Hz, and learn any scales from the training trials `x`."""
        raise NotImplementedError

    def apply(self, signal: Signal) -> Signal:
        """Fit to `signal` and transform it. For test data, `fit` elsewhere and use `run`."""
        if not isinstance(signal, Signal):
            raise InvalidTypeError(
                f"apply needs a Signal, which knows its rate, not {type(signal).__name__}. "
                "Pass Signal(values, rate), or one channel of a recording."
            )
        if not np.isfinite(signal.values).all():
            gap = signal.time[~np.isfinite(signal.values)][0]
            raise InvalidValueError(
                f"The signal has a gap at {gap:g} s. Filter the parts on either side of it."
            )
        fitted = self.fit(signal.values, rate=signal.rate)
        output = run(fitted, signal.values)
        if output.shape[1] != 1:
            raise InvalidValueError(
                f"{type(self).__name__} gives {output.shape[1]} columns, and a signal holds one. "
                "Use myofuse.signals.run(spec.fit(x, rate=rate), x)."
            )
        unit = signal.unit if self._keeps_unit() else ""
        return Signal(output, fitted.rate, unit, start=signal.start)

    def _keeps_unit(self) -> bool:
        return False


class SameUnit(FilterBase):
    """A filter whose output is in the unit of its input."""

    def _keeps_unit(self) -> bool:
        return True


def fit_filter(spec: Filter, x: Trials, rate: float) -> FittedFilter:
    """Fit a filter that may be a user's own, and check what it returns."""
    fitted = spec.fit(x, rate=rate)
    require_block(spec, fitted, "rate")
    return fitted


def run(block: Block, x: ArrayLike) -> Array:
    """Return a block's output for one whole trial, of shape (n,) or (n, channels).

    A block with feedback, such as a Butterworth filter, gives NaN from a NaN sample onwards.
    """
    if not hasattr(block, "step"):
        raise InvalidTypeError(
            f"{type(block).__name__} is no fitted filter or model. Pass what fit returns."
        )
    chunk = as_chunk(x)
    require_upright(chunk, "the input")
    return block.step(chunk, None)[0]


@storable("signals.Chain")
@dataclass(frozen=True, eq=False)
class Chain:
    """Fitted filters in series.

    Parameters
    ----------
    blocks : tuple of FittedFilter
        At least one.
    """

    blocks: tuple[FittedFilter, ...]

    @property
    def rate(self) -> float:
        """Rate of the last block's output, in Hz."""
        return self.blocks[-1].rate

    @property
    def causal(self) -> bool:
        """Whether every block is causal."""
        return all(block.causal for block in self.blocks)

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        """Pass a chunk through each block in turn."""
        states = list(state or [None] * len(self.blocks))
        for i, block in enumerate(self.blocks):
            if len(x):  # a block that lowers the rate may have nothing to pass on yet
                x, states[i] = block.step(x, states[i])
        return x, states


def align(pieces: Sequence[Array], waiting: State) -> tuple[list[Array], State]:
    """Cut streams of one rate to the rows that all have delivered, and keep the rest waiting."""
    if waiting is not None:
        pieces = [
            np.concatenate([old, new]) if len(old) and len(new) else old if len(old) else new
            for old, new in zip(waiting, pieces, strict=True)
        ]
    lengths = set(map(len, pieces))
    if len(lengths) == 1:
        return list(pieces), None
    ready = min(lengths)
    return [piece[:ready] for piece in pieces], [piece[ready:].copy() for piece in pieces]

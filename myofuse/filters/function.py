"""A plain function as a filter."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from myofuse.signals.arrays import Array, Trials, as_chunk, as_trials, positive
from myofuse.signals.blocks import Filter, FilterBase, FittedFilter, State
from myofuse.signals.causality import ignores_cuts, looks_ahead
from myofuse.signals.errors import InvalidTypeError, InvalidValueError
from myofuse.signals.parts import require_filter

FilterLike: TypeAlias = Filter | Callable[..., ArrayLike]


def as_filter(name: str, part: object, example: str = "Butterworth()") -> Filter:
    """Return a function as a `Function`, and a filter as it is. Refuse anything else."""
    if callable(part) and not isinstance(part, type) and not hasattr(part, "fit"):
        return Function(part)
    require_filter(name, part, example)
    return cast("Filter", part)


@dataclass(frozen=True)
class Function(FilterBase):
    """A plain function as a filter. `Cascade` and `Pipeline` wrap one for you.

    The fit tries the function on the training data. If it looks ahead, the model is offline.
    If it only looks back, the model streams, but each push runs it on the whole trial so far. A
    model file holds no code, so such a model cannot be saved. A class of your own has neither
    limit.

    Parameters
    ----------
    function : callable
        ``function(x)`` or ``function(x, rate)``. It gets one channel of one trial, shape (n,),
        and the rate in Hz, and returns n values.

    Examples
    --------
    >>> from myofuse import Signal
    >>> Function(np.square).apply(Signal([1, -2, 3], 10)).values
    array([1., 4., 9.])
    """

    function: Callable[..., ArrayLike]

    def __post_init__(self) -> None:
        _takes_rate(self.function)

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Find out on the trials `x`, sampled at `rate` in Hz, which samples the function uses."""
        trial = max(as_trials(x, "x"), key=len)
        block = _Applied(self.function, _takes_rate(self.function), positive("rate", rate))
        if looks_ahead(block, trial, rate, rate):
            return replace(block, causal=False)
        return replace(block, remembers=not ignores_cuts(block, trial, rate))

    def __repr__(self) -> str:
        return f"Function({_name(self.function)})"


@dataclass(frozen=True, eq=False)
class _Applied:
    function: Callable[..., ArrayLike]
    takes_rate: bool
    rate: float
    causal: bool = True
    remembers: bool = False

    @property
    def why_unstorable(self) -> str:
        return (
            f"it holds {self}, and a model file holds no code. Write the filter as a class, as "
            'the guide "Writing your own part" shows.'
        )

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        chunk = as_chunk(x)
        whole = chunk if state is None else np.vstack([state, chunk])
        y = np.column_stack([self._one_channel(channel) for channel in whole.T])
        return y[len(whole) - len(chunk) :], whole.copy() if self.remembers else None

    def _one_channel(self, x: Array) -> Array:
        options = {"rate": self.rate} if self.takes_rate else {}
        y = np.asarray(self.function(x.copy(), **options), dtype=float)
        if y.shape != x.shape:
            raise InvalidValueError(
                f"A filter must give a value for each sample, and {self} turns shape {x.shape} "
                f"into {y.shape}."
            )
        return y

    def __str__(self) -> str:
        return f"the function {_name(self.function)}{'' if self.causal else ', which looks ahead'}"


def _name(function: object) -> str:
    return getattr(function, "__name__", type(function).__name__)


def _takes_rate(function: Callable[..., ArrayLike]) -> bool:
    """Return whether the function has a parameter ``rate``. Refuse one that needs any other."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # compiled functions may not tell
        return False
    options = {"rate": None} if "rate" in signature.parameters else {}
    try:
        signature.bind("x", **options)
    except TypeError:
        raise InvalidTypeError(
            f"A function that filters must take (x) or (x, rate), not {_name(function)}{signature}."
        ) from None
    return bool(options)

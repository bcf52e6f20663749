"""One evenly sampled channel."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Real
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from myofuse.signals.arrays import Array, as_floats, as_vector, positive, within
from myofuse.signals.errors import InvalidTypeError, InvalidValueError

TICK = 1e-6
"""Times this close, in samples, count as the same instant; it absorbs rounding."""


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Signal:
    """An evenly sampled channel. It keeps a read-only copy of its values.

    Arithmetic with a number gives a signal on the same clock: ``-knee``, ``90 - knee``,
    ``mass * 9.81``, ``force / mvc`` and ``abs(emg)``. The unit is kept, so where a factor converts
    it, name the new one: ``dataclasses.replace(mass * 9.81, unit="N")``. With an
    array, or with a NumPy number on the left, the result is a plain array.

    Parameters
    ----------
    values : array_like, shape (n,)
        The samples. NaN means "not measured".
    rate : float
        Samples a second, in Hz.
    unit : str, optional
        Unit of the values, such as ``"mV"``.
    start : float, optional
        Time of the first sample, in seconds.

    Examples
    --------
    >>> Signal([0, 1, 4, 9], 2, unit="N").between(0.5, 1.5).time
    array([0.5, 1. ])
    """

    values: Array
    rate: float
    unit: str
    start: float

    def __init__(
        self, values: ArrayLike, rate: float, unit: str = "", *, start: float = 0.0
    ) -> None:
        samples = as_vector(values, "A signal").copy()
        samples.flags.writeable = False
        object.__setattr__(self, "values", samples)
        object.__setattr__(self, "rate", positive("The sampling rate in Hz", rate))
        object.__setattr__(self, "unit", str(unit or ""))
        object.__setattr__(self, "start", within("start", start, -math.inf))

    @property
    def time(self) -> Array:
        """Time of each sample, in seconds."""
        return self.start + np.arange(len(self), dtype=np.float64) / self.rate

    @property
    def duration(self) -> float:
        """Number of samples over the rate, in seconds."""
        return len(self) / self.rate

    def between(self, start: float | None = None, stop: float | None = None) -> Signal:
        """Return the samples with ``start <= time < stop``, in seconds, at their own times."""
        first = 0 if start is None else self._first_from(start)
        last = len(self) if stop is None else self._first_from(stop)
        return replace(self, values=self.values[first:last], start=self.start + first / self.rate)

    def at(self, times: ArrayLike) -> Array:
        """Interpolate linearly at `times`, in seconds. NaN outside the signal and in its gaps."""
        position = (as_floats(times, "times") - self.start) * self.rate
        if not len(self):
            return np.full(position.shape, np.nan)
        nearest = np.rint(position)
        position = np.where(np.abs(position - nearest) < TICK, nearest, position)
        return np.asarray(np.interp(position, np.arange(len(self)), self.values, np.nan, np.nan))

    def resample(self, rate: float) -> Signal:
        """Convert to another rate, in Hz, with a zero-phase anti-aliasing filter.

        This looks ahead; `myofuse.filters.Downsample` is the causal counterpart. Gaps stay NaN.
        """
        from scipy.signal import resample_poly

        ratio = positive("rate", rate) / self.rate
        times = self.start + np.arange(math.ceil(len(self) * ratio - TICK)) / rate
        measured = np.isfinite(self.values)
        if measured.sum() < 2:
            return replace(self, values=self.at(times), rate=rate)
        bridged = np.interp(self.time, self.time[measured], self.values[measured])
        # The filter needs a ratio of small integers; interpolation takes up what is left.
        near = Fraction(ratio).limit_denominator(max(1000, math.ceil(10 / ratio)))
        level = bridged.mean()
        smooth = level + resample_poly(bridged - level, *near.as_integer_ratio(), padtype="edge")
        values = np.interp(np.arange(len(times)) * float(near) / ratio, range(len(smooth)), smooth)
        values[np.isnan(self.at(np.minimum(times, self.time[-1])))] = np.nan
        return replace(self, values=values, rate=rate)

    def _first_from(self, time: float) -> int:
        if not isinstance(time, Real) or math.isnan(time):
            raise InvalidValueError(f"start and stop must be times in seconds, not {time!r}.")
        return math.ceil(min(max((time - self.start) * self.rate - TICK, 0), len(self)))

    def __neg__(self) -> Signal:
        return replace(self, values=-self.values)

    def __abs__(self) -> Signal:
        return replace(self, values=np.abs(self.values))

    def __add__(self, number: float) -> Signal:
        return self._combined(operator.add, number)

    def __sub__(self, number: float) -> Signal:
        return self._combined(operator.sub, number)

    def __rsub__(self, number: float) -> Signal:
        return -self + number

    def __mul__(self, number: float) -> Signal:
        return self._combined(operator.mul, number)

    def __truediv__(self, number: float) -> Signal:
        if isinstance(number, Real) and number == 0:
            raise InvalidValueError("A signal cannot be divided by 0.")
        return self._combined(operator.truediv, number)

    __radd__ = __add__
    __rmul__ = __mul__

    def _combined(self, operation: Callable[[Array, float], Array], number: float) -> Signal:
        if isinstance(number, Signal):
            raise InvalidTypeError(
                "Two signals may have different clocks, so they cannot be combined as they are. "
                "Write Signal(a.values - b.at(a.time), a.rate, start=a.start)."
            )
        if not isinstance(number, Real):
            return NotImplemented  # type: ignore[no-any-return]  # an array then gives an array
        return replace(self, values=operation(self.values, within("The number", number, -math.inf)))

    def __len__(self) -> int:
        return len(self.values)

    __iter__ = None  # or __getitem__ would make plotting libraries take it for a list

    def __getitem__(self, key: object) -> NoReturn:
        raise InvalidTypeError(
            "A Signal takes no index, which could mean samples or seconds. Write "
            "signal.values[0:10] for samples, or signal.between(0, 10) for seconds."
        )

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Signal)
            and (self.rate, self.unit, self.start) == (other.rate, other.unit, other.start)
            and np.array_equal(self.values, other.values, equal_nan=True)
        )

    def __repr__(self) -> str:
        unit = f", in {self.unit}" if self.unit else ""
        start = f", from {self.start:g} s" if self.start else ""
        return f"<Signal: {len(self)} samples at {self.rate:g} Hz{unit}{start}>"


def as_signal(signal: object) -> Signal:
    """Return `signal`, refusing anything else."""
    if not isinstance(signal, Signal):
        raise InvalidTypeError(
            f"This needs a Signal, which knows its rate, not {type(signal).__name__}. "
            "Pass Signal(values, rate), or one channel of a recording."
        )
    return signal

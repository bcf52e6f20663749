"""A linear model's response in frequency and in time, as results that plots can draw."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array


@dataclass(frozen=True, eq=False)
class FrequencyResponse:
    """The complex gain from each input to the output.

    Attributes
    ----------
    frequencies : ndarray, shape (n,)
        In Hz; in cycles a sample if the model has no rate.
    values : complex ndarray, shape (n, inputs)
    """

    frequencies: Array
    values: NDArray[np.complex128]

    @property
    def magnitude(self) -> Array:
        """In output units per input unit, shape (n, inputs)."""
        return np.abs(self.values)

    @property
    def phase(self) -> Array:
        """In degrees, unwrapped along frequency, shape (n, inputs)."""
        return np.asarray(np.unwrap(np.angle(self.values, deg=True), period=360, axis=0), float)


@dataclass(frozen=True, eq=False)
class TimeResponse:
    """The change in the output when each input in turn gets a unit step or pulse at time 0.

    Attributes
    ----------
    time : ndarray, shape (n,)
        In seconds; in samples if the model has no rate.
    values : ndarray, shape (n, inputs)
    """

    time: Array
    values: Array

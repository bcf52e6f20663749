"""What a transfer function is fitted to: trials in time, or a frequency response."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from myofuse.signals.arrays import Array, Mask, as_columns, as_vector
from myofuse.signals.errors import InvalidValueError
from myofuse.sysid.linear.sections import slices
from myofuse.sysid.physical.lags import Lags

_MOST_DELAYS = 4000  # that are tried on a frequency response


class Measurements(Protocol):
    """A vector of targets, and the terms whose weighted sum estimates it."""

    @property
    def tick(self) -> float:
        """About the shortest time that the data resolve, in seconds."""

    @property
    def span(self) -> float:
        """About the longest."""

    @property
    def target(self) -> Array:
        """Shape (n,)."""

    @property
    def common(self) -> Array:
        """The term that belongs to no input, if there is one; shape (0 or 1, n)."""

    @property
    def columns(self) -> int:
        """How many series lie interleaved in the target."""

    def terms(self, index: int, lags: Lags, shape: Array) -> Array:
        """Return the term of each numerator coefficient of an input, shape (zeros + 1, n)."""

    def without_states(self, rows: Array, lags: Sequence[Lags], shapes: Sequence[Array]) -> Array:
        """Return the rows, less what unknown initial states can explain of them."""

    def delayed_moments(
        self, index: int, lags: Lags, shapes: Sequence[Array], count: int, others: Array
    ) -> list[tuple[Array, Array]]:
        """Return the normal equations of each shape's terms, delayed by 0 … count − 1 ticks more.

        What the terms `others` explain is left out. The shapes are (delays, terms, terms) and
        (delays, terms).
        """


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """Trials of inputs and an output.

    Attributes
    ----------
    moves : list of ndarray, shape (inputs, n)
        Each trial's inputs, less the levels on which it is taken to have settled.
    levels : ndarray, shape (trials, inputs)
        Those levels, less a centre.
    outputs : list of ndarray, shape (n,)
    hold : bool
        Whether the inputs are held between samples.
    integrates : bool
        Whether any input is integrated. The common term is then a drift, and not an offset.
    skip : int or None
        With None the trials start settled. Otherwise their states are unknown, and so many
        samples are left out, since they answer to inputs from before the trial.
    """

    moves: list[Array]
    levels: Array
    outputs: list[Array]
    rate: float
    hold: bool
    integrates: bool
    skip: int | None = None
    columns = 1

    @property
    def tick(self) -> float:
        """The sampling interval."""
        return 1 / self.rate

    @property
    def span(self) -> float:
        """The duration of the longest trial."""
        return max(map(len, self.outputs)) / self.rate

    @cached_property
    def places(self) -> list[NDArray[np.intp]]:
        """The samples of each trial that count."""
        measured = [np.flatnonzero(np.isfinite(y)) for y in self.outputs]
        return [each[each >= (self.skip or 0)] for each in measured]

    @cached_property
    def parts(self) -> list[slice]:
        """Where each trial lies in the target."""
        return slices([len(each) for each in self.places])

    @cached_property
    def target(self) -> Array:
        """The outputs that count, end to end."""
        return np.concatenate([y[at] for y, at in zip(self.outputs, self.places, strict=True)])

    @cached_property
    def _time(self) -> Array:
        return np.concatenate(self.places) / self.rate

    @cached_property
    def common(self) -> Array:
        """The term of the offset or the drift."""
        return (self._time if self.integrates else np.ones(len(self._time)))[np.newaxis]

    def _responses(self, index: int, lags: Lags, shape: Array) -> list[Array]:
        return lags.responses(shape, [x[index] for x in self.moves], self.rate, self.hold)

    def terms(self, index: int, lags: Lags, shape: Array) -> Array:
        """Return the term of each numerator coefficient of an input."""
        responses = zip(self._responses(index, lags, shape), self.places, strict=True)
        rows = np.hstack([response[:, at] for response, at in responses])
        levels = np.repeat(self.levels[:, index], [len(at) for at in self.places])
        rows[0] += levels * self._time if lags.integrator else levels
        return rows

    def without_states(self, rows: Array, lags: Sequence[Lags], shapes: Sequence[Array]) -> Array:
        """Return the rows, less each trial's best transient, or an integrator's starting level."""
        count = max(map(len, self.outputs))
        if self.skip is not None:
            paths = zip(lags, shapes, strict=True)
            free = np.hstack([own.transients(shape, count, self.rate) for own, shape in paths])
        elif self.integrates:
            free = np.ones((count, 1))
        else:
            return rows
        rows = rows.copy()
        for part, at in zip(self.parts, self.places, strict=True):
            basis = orthonormal(free[at - (self.skip or 0)])
            rows[:, part] -= rows[:, part] @ basis @ basis.T
        return rows

    def _trends(self, at: NDArray[np.intp]) -> Array:
        """Return a constant and, for unknown states, decays that stand in for any transient."""
        decays = [] if self.skip is None else [1, 4, 16, 64]
        return np.exp(-np.outer([0, *decays], at) * self.tick / self.span)

    def delayed_moments(
        self, index: int, lags: Lags, shapes: Sequence[Array], count: int, others: Array
    ) -> list[tuple[Array, Array]]:
        """Return the normal equations at every delay, from correlations."""
        terms = lags.zeros + 1
        grams = np.zeros((len(shapes), terms, terms, count))
        crosses = np.zeros((len(shapes), terms, count))
        responses = [self._responses(index, lags, shape) for shape in shapes]
        for trial, (part, at) in enumerate(zip(self.parts, self.places, strict=True)):
            basis = orthonormal(np.vstack([others[:, part], self._trends(at)]).T)
            left = self.target[part] - basis @ (self.target[part] @ basis)
            size = scipy.fft.next_fast_len(len(self.outputs[trial]) + count, real=True)
            fixed = np.zeros((2 + basis.shape[1], size))
            fixed[:, at] = np.vstack([np.ones(len(at)), left, basis.T])
            spectra = scipy.fft.rfft(fixed)
            for gram, cross, each in zip(grams, crosses, responses, strict=True):
                rows = each[trial][:, np.newaxis]
                products = _correlations(spectra[1:], rows, size, count)
                cross += products[:, 0]
                gram += _correlations(spectra[0], rows * each[trial], size, count)
                gram -= np.einsum("ikd,jkd->ijd", products[:, 1:], products[:, 1:])
        return [(gram.T, cross.T) for gram, cross in zip(grams, crosses, strict=True)]


@dataclass(frozen=True, eq=False)
class MeasuredResponse:
    """Complex gains, with shape (frequencies, inputs), and weights of that shape."""

    frequencies: Array
    gains: NDArray[np.complex128]
    weights: Array

    @property
    def tick(self) -> float:
        """An eighth of the shortest period."""
        return float(1 / (8 * self.frequencies.max()))

    @property
    def span(self) -> float:
        """The longest delay that neighbouring frequencies can tell from none."""
        return float(1 / np.diff(np.unique(np.append(0, self.frequencies))).min())

    @property
    def columns(self) -> int:
        """The real and the imaginary part of each input's gain."""
        return int(2 * self.gains.shape[1])

    @cached_property
    def target(self) -> Array:
        """The weighted gains."""
        return np.ravel(self.gains * self.weights).view(float)

    @property
    def common(self) -> Array:
        """Nothing: a frequency response has no offset."""
        return np.empty((0, len(self.target)))

    def terms(self, index: int, lags: Lags, shape: Array) -> Array:
        """Return the term of each numerator coefficient of an input."""
        rows = np.zeros((lags.zeros + 1, *self.gains.shape), complex)
        rows[..., index] = lags.at_frequencies(shape, self.frequencies) * self.weights[:, index]
        return rows.reshape(len(rows), -1).view(float)

    def without_states(self, rows: Array, lags: Sequence[Lags], shapes: Sequence[Array]) -> Array:
        """Return the rows as they are."""
        return rows

    def delayed_moments(
        self, index: int, lags: Lags, shapes: Sequence[Array], count: int, others: Array
    ) -> list[tuple[Array, Array]]:
        """Return the normal equations at every delay, which only turns the phase."""
        delays = self.tick * np.arange(min(count, _MOST_DELAYS))
        turns = np.exp(2j * math.pi * np.outer(delays, self.frequencies))
        weights = self.weights[:, index]
        moments = []
        for shape in shapes:
            rows = lags.at_frequencies(shape, self.frequencies) * weights
            cross = turns @ (rows.conj() * self.gains[:, index] * weights).T
            gram = np.tile((rows.conj() @ rows.T).real, (len(delays), 1, 1))
            moments.append((gram, cross.real))
        return moments


def measured_response(
    frequencies: ArrayLike, response: ArrayLike, weights: ArrayLike | None
) -> MeasuredResponse:
    """Check a frequency response, and return it in order of frequency."""
    at = as_vector(frequencies, "frequencies")
    if not np.iscomplexobj(response):
        raise InvalidValueError(
            "response must be complex, as in magnitude * np.exp(1j * np.radians(phase))."
        )
    values = np.asarray(response)
    gains = as_columns(values.real, "response") + 1j * as_columns(values.imag, "response")
    sizes = np.ones(gains.shape) if weights is None else as_columns(weights, "weights")
    if len(gains) != len(at) or sizes.shape != gains.shape:
        raise InvalidValueError(
            f"There are {len(at)} frequencies, but response has shape {gains.shape} and weights "
            f"{sizes.shape}. Both need a row a frequency and a column an input."
        )
    sound = (at > 0) & np.isfinite(at) & np.all(np.isfinite(gains * sizes) & (sizes > 0), axis=1)
    if not sound.all():
        raise InvalidValueError(
            f"Leave out the point at {at[~sound][0]:g} Hz: each needs a frequency and a weight "
            "above 0, and a finite response."
        )
    order = np.argsort(at)
    return MeasuredResponse(at[order], gains[order], sizes[order])


def orthonormal(columns: Array) -> Array:
    """Return an orthonormal basis of the columns, whatever their units."""
    sizes = np.linalg.norm(columns, axis=0)
    used: Mask = sizes > 0
    left, singular, _ = np.linalg.svd(columns[:, used] / sizes[used], full_matrices=False)
    return np.asarray(left[:, singular > 1e-10])


def _correlations(spectra: NDArray[np.complex128], rows: Array, size: int, count: int) -> Array:
    """Return the products of signals, given by their spectra, with the rows at each delay."""
    return np.asarray(
        scipy.fft.irfft(spectra * scipy.fft.rfft(rows, size).conj(), size)[..., :count]
    )

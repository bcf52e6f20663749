"""The recent past of many inputs as one vector: compression, scaling and a filter bank."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from myofuse.signals.arrays import Array, Mask, positive, whole, within
from myofuse.signals.blocks import State, run
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable
from myofuse.sysid.validation import Examples

TIME_CONSTANTS = (0.04, 0.12, 0.35)
"""Seconds. In cascades of two they span a twitch and the movement that it causes."""

_PRIOR = 1e-5
_MOST_INPUTS = 48
_PROBE_ROWS = 10_000


@storable(
    "sysid.Compression",
    shapes={"amplitudes": "inputs", "floors": "inputs", "centres": "inputs", "gains": "inputs"},
)
@dataclass(frozen=True, eq=False)
class Compression:
    """Compresses the inputs that are amplitudes, then standardises all. NaN stays NaN.

    Attributes
    ----------
    exponent : float
        1 leaves an amplitude as it is, and 0 takes its logarithm.
    amplitudes : ndarray of bool, shape (inputs,)
        The inputs that were never negative in training.
    floors, centres, gains : ndarray, shape (inputs,)
        What is added before the logarithm, and the standardisation that follows.
    """

    exponent: float
    amplitudes: Mask
    floors: Array
    centres: Array
    gains: Array

    @classmethod
    def fit(cls, inputs: Sequence[Array], exponent: float) -> "Compression":
        """Learn the scales from trials of shape (n, inputs), in which NaN is passed over."""
        x = np.vstack(inputs)
        varies = np.nanmax(x, axis=0) - np.nanmin(x, axis=0) > 1e-12 * np.nanmax(np.abs(x), axis=0)
        amplitudes = varies & (np.nanmin(x, axis=0) >= 0)
        # Below the resting level a logarithm would only magnify noise.
        floors = 0.5 * np.nanquantile(x, 0.1, axis=0) + 0.01 * np.nanmean(x, axis=0)
        zeros = np.zeros(x.shape[1])
        bare = cls(exponent, amplitudes, np.where(amplitudes, floors, 1.0), zeros, zeros + 1)
        compressed = bare(x)
        gains = np.divide(1, np.nanstd(compressed, axis=0), out=zeros.copy(), where=varies)
        return replace(bare, centres=np.nanmean(compressed, axis=0), gains=gains)

    def __call__(self, u: Array) -> Array:
        """Transform a chunk of shape (n, inputs)."""
        from myofuse.sysid.learned._filter_bank_kernels import compress

        return compress(*self._arguments(u))

    def _arguments(self, u: Array) -> tuple[Array, float, Array]:
        if u.shape[1] != len(self.gains):
            raise InvalidValueError(f"Expected {len(self.gains)} input(s), not shape {u.shape}.")
        return np.array(u, dtype=float, order="C"), float(self.exponent), self._scales

    @cached_property
    def _scales(self) -> Array:
        return np.array([self.amplitudes, self.floors, self.centres, self.gains])

    def undo(self, z: Array) -> Array:
        """Return the inputs that give `z`; the exponent must not be zero."""
        bent = self.centres + np.divide(z, self.gains, out=np.zeros_like(z), where=self.gains > 0)
        return np.where(self.amplitudes, np.maximum(bent, 0) ** (1 / self.exponent), bent)

    def __str__(self) -> str:
        return {0: "log u", 0.5: "√u", 1: "u"}.get(self.exponent, f"u^{self.exponent:g}")


@storable("sysid.FilterBank", shapes={"mixing": ".n_inputs _"})
@dataclass(frozen=True, eq=False)
class FilterBank:
    """Cascades of one-pole filters on compressed inputs. They span a Laguerre basis.

    Attributes
    ----------
    compression : Compression
    time_constants : tuple of float
        In seconds.
    order : int
        Filters in each cascade; each gives a state.
    rate : float
        In Hz.
    mixing : ndarray, shape (inputs, components), optional
        Brings very many inputs down to their principal components before the filters.
    prior : float
        The weight of an imagined mean input, toward which the states start and fall in a gap.
    """

    compression: Compression
    time_constants: tuple[float, ...]
    order: int
    rate: float
    mixing: Array | None = None
    prior: float = 0.02
    causal = True

    @classmethod
    def fit(
        cls,
        examples: Examples,
        exponent: float,
        time_constants: Sequence[float],
        order: int,
        emphasis: float = 0.5,
    ) -> "FilterBank":
        """Scale each input by the power `emphasis` of the signal-to-noise ratio it has alone."""
        compression = Compression.fit(examples.inputs, exponent)
        if emphasis:
            gains = compression.gains * _relevance(compression, examples) ** emphasis
            compression = replace(compression, gains=gains)
        mixing = None
        if len(compression.gains) > _MOST_INPUTS:
            mixing = principal_axes(compression(np.vstack(examples.inputs)), _MOST_INPUTS)
        return cls(compression, tuple(time_constants), order, examples.rate, mixing, _PRIOR)

    @property
    def n_inputs(self) -> int:
        """How many input columns the bank takes."""
        return len(self.compression.gains)

    @property
    def _filtered(self) -> int:
        return self.n_inputs if self.mixing is None else int(self.mixing.shape[1])

    @property
    def _states(self) -> int:
        return self._filtered * len(self.time_constants) * self.order

    @cached_property
    def _decays(self) -> Array:
        return np.exp(-1 / (self.rate * np.array(self.time_constants)))

    def step(self, u: Array, state: State) -> tuple[Array, State]:
        """Return the states, each input's side by side, for a chunk of shape (n, inputs)."""
        from myofuse.sysid.learned._filter_bank_kernels import compress_and_smooth, smooth

        if state is None:
            state = np.zeros((self._filtered, len(self.time_constants), self.order, 2))
        memory = state.copy()
        if self.mixing is not None:
            x = self.compression(u) @ self.mixing
            return smooth(x, self._decays, self.prior, memory), memory
        u, exponent, scales = self.compression._arguments(u)
        return compress_and_smooth(u, exponent, scales, self._decays, self.prior, memory), memory

    def measured_states(self, examples: Examples) -> Array:
        """Return the states at the samples of ``examples.y``."""
        return examples.measured(run(self, u) for u in examples.inputs)

    def __str__(self) -> str:
        constants = ", ".join(f"{1000 * t:g}" for t in self.time_constants)
        return (
            f"x = {self.compression} of {self.n_inputs} input(s), each through {self.order} "
            f"one-pole filter(s) in series at {constants} ms"
        )


def principal_axes(x: Array, count: int) -> Array:
    """Return the `count` directions, as columns, along which centred rows `x` vary most."""
    return np.asarray(np.linalg.eigh(x.T @ x)[1][:, -count:])


def check_bank_options(exponent: float, time_constants: Sequence[float], order: int) -> None:
    """Refuse options that make no filter bank."""
    within("exponent", exponent, 0, 1)
    whole("order", order)
    if not isinstance(time_constants, tuple) or not time_constants:
        raise InvalidValueError(
            f"time_constants must be a tuple of seconds, such as (0.05, 0.2), "
            f"not {time_constants!r}."
        )
    for constant in time_constants:
        positive("Each time constant", constant)


def _relevance(compression: Compression, examples: Examples) -> Array:
    """Return explained over unexplained variance for a linear model on each input alone.

    With several targets it is the mean over them.
    """
    states = FilterBank(compression, TIME_CONSTANTS, 2, examples.rate).measured_states(examples)
    rows = slice(None, None, len(states) // _PROBE_ROWS + 1)
    y = examples.columns[rows]
    x = states[rows].reshape(len(y), len(compression.gains), -1)
    x = np.ascontiguousarray((x - x.mean(axis=0)).transpose(1, 2, 0))
    covariances = x @ x.transpose(0, 2, 1) / len(y)
    cross = x @ ((y - y.mean(axis=0)) / examples.columns.std(axis=0)) / len(y)
    weights = np.linalg.solve(covariances + 0.01 * np.eye(x.shape[1]), cross)
    explained = np.clip(np.sum(weights * (covariances @ weights), axis=1), 0, 1)
    return np.asarray(np.mean(explained / (1.05 - explained), axis=1))

"""Estimates of a failed channel's measures, made from the channels that still work."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from myofuse.signals.arrays import Array, Mask
from myofuse.signals.blocks import State, run
from myofuse.signals.storable import storable
from myofuse.sysid.learned.filter_bank import Compression, FilterBank

_TIME_CONSTANTS = (0.04, 0.25)
_COMPACT_TIME_CONSTANT = 0.06
_PENALTY = 0.05
_PATTERNS_KEPT = 16
_MOST_STATES = 200
_RANK = 96


@storable(
    "recipes.StandIn",
    shapes={"covariance": ".bank._states ._rank", "cross": "._cross_rows ._cross_columns"},
)
@dataclass(frozen=True, eq=False)
class Imputation:
    """Replaces NaN by its regression on the recent past of the other columns.

    The regression for each pattern of missing columns follows from one covariance matrix, so
    any combination of failures is covered without a refit.

    Attributes
    ----------
    bank : FilterBank
    covariance : ndarray, shape (states, states)
    cross : ndarray, shape (states, columns)
        The states' covariance with the compressed columns.
    factored : bool
        If True, both are stored small, as factors F and G with F Fᵀ and F Gᵀ their values.
    """

    bank: FilterBank
    covariance: Array
    cross: Array
    factored: bool = False
    causal = True

    @classmethod
    def fit(cls, trials: Sequence[Array], rate: float, *, compact: bool = False) -> "Imputation":
        """Learn from trials of shape (n, columns), which may hold NaN themselves.

        A `compact` one has one state a column, and not four.
        """
        compression = Compression.fit(trials, 0.5)
        if compact:
            bank = FilterBank(compression, (_COMPACT_TIME_CONSTANT,), 1, rate)
        else:
            bank = FilterBank(compression, _TIME_CONSTANTS, 2, rate)
        states = np.vstack([run(bank, x) for x in trials])
        columns = np.nan_to_num(bank.compression(np.vstack(trials)))
        covariance = states.T @ states / len(states)
        cross = states.T @ columns / len(states)
        if len(covariance) <= _MOST_STATES:
            return cls(bank, covariance.astype(np.float32), cross.astype(np.float32))
        variances, axes = np.linalg.eigh(covariance)
        sizes = np.sqrt(np.maximum(variances[-_RANK:], _PENALTY**2))
        axes = axes[:, -_RANK:]
        return cls(
            bank,
            (axes * sizes).astype(np.float16),
            (cross.T @ axes / sizes).astype(np.float16),
            True,
        )

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        """Return a chunk of shape (n, columns) with every NaN replaced."""
        states, state = self.bank.step(x, state)
        missing = np.isnan(x)
        if not np.count_nonzero(missing):
            return x, state
        guesses = np.zeros_like(x)
        changes = np.flatnonzero((missing[1:] != missing[:-1]).any(axis=1)) + 1
        for start, stop in pairwise([0, *changes, len(x)]):
            if (absent := missing[start]).any():
                guesses[start:stop, absent] = states[start:stop] @ self._weights(absent.tobytes())
        return np.where(missing, self.bank.compression.undo(guesses), x), state

    @property
    def _rank(self) -> int:
        return int(self.covariance.shape[-1]) if self.factored else self.bank._states

    @property
    def _cross_rows(self) -> int:
        return self.bank.n_inputs if self.factored else self.bank._states

    @property
    def _cross_columns(self) -> int:
        return self._rank if self.factored else self.bank.n_inputs

    @cached_property
    def _weights(self) -> Callable[[bytes], Array]:
        return lru_cache(_PATTERNS_KEPT)(lambda key: self._regress(np.frombuffer(key, dtype=bool)))

    def _regress(self, absent: Mask) -> Array:
        # With every column gone for a moment, their own recent past is all that is left.
        used = np.repeat(~absent | absent.all(), len(self.covariance) // len(absent))
        covariance = self.covariance.astype(float)
        cross = self.cross.astype(float)
        if self.factored:
            covariance, cross = covariance @ covariance.T, covariance @ cross.T
        system = covariance[np.ix_(used, used)] + _PENALTY * np.eye(used.sum())
        weights = np.zeros((len(used), absent.sum()))
        weights[used] = np.linalg.solve(system, cross[np.ix_(used, absent)])
        return weights

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_weights"}

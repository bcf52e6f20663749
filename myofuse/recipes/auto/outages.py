"""By how much to widen the interval while a channel is out.

A linear model gives this for every channel at the cost of one fit. It is too rough to say what the
pool owes to a channel: `Model.explain` measures that.
"""

import numpy as np
from numpy.typing import NDArray

from myofuse.recipes.auto.training_set import TrainingSet
from myofuse.signals.arrays import Array
from myofuse.sysid.learned.filter_bank import TIME_CONSTANTS, Compression, FilterBank
from myofuse.sysid.validation import Examples

_PENALTY = 0.02


def errors_without(trials: TrainingSet, columns: NDArray[np.intp]) -> Array:
    """Return the held-out error without each of the `columns`, over the error with all."""
    ratios = np.empty((len(columns), trials.y.shape[1]))
    for group, examples in trials.groups.items():
        squares = _squared_errors(examples.only(columns))
        ratios[:, group] = np.sqrt(squares[1:] / squares[0])
    return np.asarray(trials.shaped(ratios))


def _squared_errors(examples: Examples) -> Array:
    """Return the sum for each of the `_variants`, shape (variants, targets)."""
    bank = FilterBank(Compression.fit(examples.inputs, 0.5), TIME_CONSTANTS, 2, examples.rate)
    states = bank.measured_states(examples)
    y = examples.columns
    groups = np.arange(states.shape[1]).reshape(bank.n_inputs, -1)
    squares = np.zeros((1 + len(groups), y.shape[1]))
    for train, test in examples.splits:
        centre = states[train].mean(axis=0)
        level = y[train].mean(axis=0)
        x = states[train] - centre
        system = x.T @ x / len(x) + _PENALTY * np.eye(x.shape[1])
        weights = _variants(system, x.T @ (y[train] - level) / len(x), groups)
        squares += np.sum(((states[test] - centre) @ weights + level - y[test]) ** 2, axis=1)
    return squares


def _variants(system: Array, cross: Array, groups: NDArray[np.intp]) -> Array:
    """Return the weights, on the first axis: of all groups of states, then of all but each."""
    inverse = np.linalg.inv(system)
    full = inverse @ cross
    without = [
        full - inverse[:, own] @ np.linalg.solve(inverse[np.ix_(own, own)], full[own])
        for own in groups
    ]
    return np.array([full, *without])

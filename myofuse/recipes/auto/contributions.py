"""How much each sensor matters, by the held-out error of a linear model."""

import numpy as np
from numpy.typing import NDArray

from myofuse.recipes.auto.training_set import TrainingSet
from myofuse.signals.arrays import Array
from myofuse.sysid.learned.filter_bank import TIME_CONSTANTS, Compression, FilterBank
from myofuse.sysid.validation import Examples

_PENALTY = 0.02


def sensor_contributions(trials: TrainingSet, columns: NDArray[np.intp]) -> tuple[Array, Array]:
    """Return the held-out error with each of the `columns` alone, and without it.

    The first is over the target's standard deviation, the second over the error with all inputs.
    """
    errors = np.empty((1 + 2 * len(columns), trials.y.shape[1]))
    for group, examples in trials.groups.items():
        errors[:, group] = _errors(examples.only(columns))
    alone, without = np.split(errors[1:], 2)
    return trials.shaped(alone), trials.shaped(without / errors[0])


def _errors(examples: Examples) -> Array:
    """Return the error of each of the `_variants`, shape (variants, targets)."""
    bank = FilterBank(Compression.fit(examples.inputs, 0.5), TIME_CONSTANTS, 2, examples.rate)
    states, y = bank.measured_states(examples), examples.columns
    groups = np.arange(states.shape[1]).reshape(bank.n_inputs, -1)
    squares = np.zeros((1 + 2 * len(groups), y.shape[1]))
    for train, test in examples.splits:
        centre, level = states[train].mean(axis=0), y[train].mean(axis=0)
        x = states[train] - centre
        system = x.T @ x / len(x) + _PENALTY * np.eye(x.shape[1])
        weights = _variants(system, x.T @ (y[train] - level) / len(x), groups)
        squares += np.sum(((states[test] - centre) @ weights + level - y[test]) ** 2, axis=1)
    return np.asarray(np.sqrt(squares / len(y)) / y.std(axis=0))


def _variants(system: Array, cross: Array, groups: NDArray[np.intp]) -> Array:
    """Return the weights, on the first axis: of all groups, of each alone, and of all but each."""
    inverse = np.linalg.inv(system)
    full = inverse @ cross
    alone, without = np.zeros((2, len(groups), *cross.shape))
    for i, own in enumerate(groups):
        alone[i, own] = np.linalg.solve(system[np.ix_(own, own)], cross[own])
        without[i] = full - inverse[:, own] @ np.linalg.solve(inverse[np.ix_(own, own)], full[own])
    return np.concatenate([[full], alone, without])

"""Which candidates count for an output, and by how much."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from myofuse.signals.arrays import Array, Mask
from myofuse.sysid.automatic.candidates import Mean
from myofuse.sysid.automatic.contest import EXACT, Entry
from myofuse.sysid.linear.orders import Structure
from myofuse.sysid.statistics import correlation_time
from myofuse.sysid.validation import held_out_weights

NO_EFFECT = "the inputs explain nothing: no model beats the output's mean by more than chance"
NO_MODEL = "the inputs have an effect, but no model of it beats the output's mean on held-out data"

_SHARPNESS = 2, 3  # the power of the squared errors by which weights fall, on few and on many
_LEAST_WEIGHT = 0.1  # of the largest
_AS_GOOD = 0.03  # a loss in the logarithm of the squared error that does not matter
_WIDEST_MARGIN = 0.15  # and the most that chance excuses in a linear model
_WELL_MEASURED = 50  # independent errors, with which one model can be told to be as good as a mix
_BY_CHANCE = 10  # in χ²: what the best of the candidates can gain over the mean on noise


@dataclass(frozen=True, eq=False)
class Choice:
    """One output's weights, an entry each; the errors and spread that they give; and why."""

    weights: Array
    errors: Array
    spread: Array
    reason: str = ""

    @property
    def square(self) -> float:
        """The mean square by which choices are ranked."""
        return float(np.mean(self.errors**2 + self.spread**2)) + EXACT

    @property
    def independent(self) -> float:
        """How many independent errors there are."""
        return len(self.errors) / correlation_time(self.errors)

    def loss(self, other: "Choice") -> float:
        """Return by how much the logarithm of its squared error exceeds the other's."""
        return math.log(self.square / other.square)


def choose(entries: Sequence[Entry], output: int, scored: Mask, *, acted_on: bool) -> Choice:
    """Return the simplest choice that is as good as the mix of all entries.

    `scored` marks the samples at which the output is measured, and `acted_on` says whether an
    input is known to have an effect.
    """
    singles = [
        Choice(weights, entry.errors[scored, output], entry.spread[scored, output])
        for weights, entry in zip(np.eye(len(entries)), entries, strict=True)
    ]
    squares = np.array([single.square for single in singles])
    valid = np.isfinite(squares)
    linear = valid & [entry.candidate.linear for entry in entries]
    linear_mix = _mix(singles, _weights(singles, linear))
    # The linear models are much alike, so together they get no more weight than the best earns.
    rivals = valid & ~linear
    rivals[np.where(linear, squares, np.inf).argmin()] = True
    weights = _weights(singles, rivals)
    mix = _mix(singles, np.where(linear, weights[linear].sum() * linear_mix.weights, weights))
    reason = "it is clearly better than any linear model"
    # On few errors, two poor models can cancel by luck, so the best of each kind is compared too.
    loss = max(linear_mix.loss(mix), math.log(squares[linear].min() / squares.min()))
    if loss <= np.clip(2 / mix.independent, _AS_GOOD, _WIDEST_MARGIN):
        valid = linear
        mix = linear_mix
        reason = "no nonlinear model is clearly better"

    mean = singles[
        next(i for i in np.flatnonzero(valid).tolist() if entries[i].candidate.family == Mean())
    ]
    if mean.loss(mix) <= _AS_GOOD and acted_on:
        return replace(mean, reason=NO_MODEL)
    if mean.loss(mix) <= max(_AS_GOOD, _BY_CHANCE / mix.independent) and not acted_on:
        return replace(mean, reason=NO_EFFECT)
    if np.count_nonzero(mix.weights) == 1:
        return replace(mix, reason=f"{reason}, and it has by far the least error")
    if mix.independent < _WELL_MEASURED:
        return replace(mix, reason=f"{reason}, and the data are too few to single one model out")
    # One network is no easier to read than several, and is less reliable.
    readable = valid & [not entry.candidate.random for entry in entries]
    as_good = [i for i in np.flatnonzero(readable).tolist() if singles[i].loss(mix) <= _AS_GOOD]
    if not as_good:
        return replace(mix, reason=f"{reason}, and no simple model is as good")
    simplest = min(as_good, key=lambda i: (entries[i].models[0].n_parameters, singles[i].square))
    return replace(singles[simplest], reason=f"{reason}, and no simpler one is as good")


def _weights(singles: Sequence[Choice], allowed: Mask) -> Array:
    """Weigh the allowed models: the more evenly, the less evidence there is."""
    squares = np.where(allowed, [single.square for single in singles], np.inf)
    sharpness = float(np.clip(singles[int(squares.argmin())].independent / 4, *_SHARPNESS))
    return held_out_weights(squares, sharpness, _LEAST_WEIGHT)


def _mix(singles: Sequence[Choice], weights: Array) -> Choice:
    used = np.flatnonzero(weights).tolist()
    errors = weights[used] @ [singles[i].errors for i in used]
    return Choice(weights, errors, weights[used] @ [singles[i].spread for i in used])


def sufficient_orders(entries: Sequence[Entry], output: int, inputs: int) -> Structure:
    """Return the lowest orders, and the shortest delays, of the linear models near the best.

    A model with few poles makes up for the others by a delay, which a larger one must not inherit.
    """
    squares = np.array([entry.squares[output] + EXACT * len(entry.errors) for entry in entries])
    near = np.flatnonzero(squares <= math.exp(_WIDEST_MARGIN) * squares.min()).tolist()
    structures = [entries[i].candidate.family._structures(inputs)[0] for i in near]
    paths = zip(*structures, strict=True)
    return tuple(path[0]._replace(nk=min(order.nk for order in path)) for path in paths)

"""A linear model of stacked trials, and its export in the data's own units."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from myofuse.signals.arrays import Array
from myofuse.sysid.levenberg_marquardt import Termination
from myofuse.sysid.linear.model import LinearModel
from myofuse.sysid.linear.sections import Sections, roots, slices, transients_of
from myofuse.sysid.linear.stacked_trials import Orders, StackedTrials, regress
from myofuse.sysid.statistics import correlation_time

_MOST_GROWTH = 1e4  # of an unstable model over a trial; beyond it the free run says nothing


@dataclass(frozen=True, eq=False)
class LinearFit:
    """A linear model of a `StackedTrials`, with its free-run residual.

    Attributes
    ----------
    states : list of ndarray, shape (trials, nf)
        One for each input.
    cost : float
        Infinite if the free run diverges; `residual` is then zero.
    noise : tuple of ndarray, optional
        C and D.
    bias : ndarray, shape (inputs,), optional
        It then describes ``stack.about(bias)``: a model too slow to settle, or trials that all
        set out from rest at that level.
    bounds : tuple of str
        The bounds that shaped it, in words.
    crowded : bool
        Whether the search saw a far better model, which rounding its F would have spoilt.
    """

    b: list[Array]
    f: list[Array]
    nk: list[int]
    offset: float
    states: list[Array]
    residual: Array
    cost: float
    termination: Termination | None = None
    noise: tuple[Array, Array] | None = None
    bias: Array | None = None
    bounds: tuple[str, ...] = ()
    crowded: bool = False

    @classmethod
    def of(
        cls, stack: StackedTrials, b: list[Array], f: list[Array], nk: list[int], offset: float
    ) -> LinearFit:
        """Complete these coefficients with the initial states that suit them best."""
        from myofuse.sysid.linear._linear_kernels import remove_transients

        if not stack.priors and diverges(_slowest(f), stack):
            none = [np.zeros((len(stack.starts), 0))] * len(f)
            return cls(b, f, nk, offset, none, 0 * stack.y, math.inf, bias=stack.bias)
        estimate = sum(map(stack.filtered, b, f, nk, stack.u)) + offset
        residual = (stack.y - estimate) * stack.weights
        factored = [Sections((each,)) if stack.priors else Sections.of(each) for each in f]
        transients, ends = transients_of(factored, stack.longest), stack.edges[1:]
        shares = remove_transients(residual[None], transients, stack.weights, stack.starts, ends)
        parts = zip(factored, slices([len(each) - 1 for each in f]), strict=True)
        states = [sections.numerators(shares[:, part, 0]) for sections, part in parts]
        return cls(b, f, nk, offset, states, residual, float(residual @ residual), bias=stack.bias)

    @classmethod
    def of_equation(
        cls, stack: StackedTrials, b: list[Array], f: list[Array], nk: list[int], constant: float
    ) -> LinearFit:
        """Do as `of` does, where a constant over the F of `driven_path` stands for the offset.

        At a pole of 1 that is a drift, which no offset can express, and a bias on the input can.
        """
        path, bias = driven_path(f), np.zeros(len(b))
        if stack.priors or not any(too_slow(each, stack) for each in f):
            return cls.of(stack.about(None), b, f, nk, constant / f[path].sum())
        if gain := b[path].sum():
            bias[path] = -constant / gain
        offset = 0.0 if gain else constant / (f[path].sum() or math.inf)
        return cls.of(stack.about(bias), b, f, nk, offset)

    @property
    def orders(self) -> list[Orders]:
        """Those of each input."""
        paths = zip(self.b, self.f, self.nk, strict=True)
        return [Orders(len(b), len(f) - 1, nk) for b, f, nk in paths]

    @property
    def slowest(self) -> float:
        """The largest magnitude of a pole."""
        return _slowest(self.f)

    @property
    def estimates_states(self) -> bool:
        """Whether the trials start from states of their own."""
        return any(states.size for states in self.states)

    @property
    def tied(self) -> bool:
        """Whether the noise and every input have one denominator, as in ARX."""
        return self.noise is not None and all(np.array_equal(f, self.noise[1]) for f in self.f)

    def output(self, stack: StackedTrials, index: int) -> Array:
        """Return one input's share of the estimate, transients included."""
        stack, b, f, nk = stack.about(self.bias), self.b[index], self.f[index], self.nk[index]
        return stack.filtered(b, f, nk, stack.u[index], self.states[index])

    def model(self, stack: StackedTrials, rate: float | None, **details: Any) -> LinearModel:
        """Return the model in the data's own units, set to start as the training trials did."""
        c, d = self.noise or (None, None)
        offset, rest, bias = starting_point(stack, self)
        details |= {"c": c, "d": d, "termination": self.termination, "active_bounds": self.bounds}
        return stack.model(self.b, self.f, self.nk, offset, rate, bias, rest=rest, **details)


def _slowest(f: Sequence[Array]) -> float:
    return max(float(np.abs(roots(each)).max(initial=0)) for each in f)


def diverges(radius: float, stack: StackedTrials) -> bool:
    """Whether a pole of this magnitude makes a free run over a trial meaningless."""
    return radius > 1 and math.log(radius) * stack.longest > math.log(_MOST_GROWTH)


def too_slow(f: Array, stack: StackedTrials, trials: float = 1) -> bool:
    """Whether 1 / F integrates, or takes longer to settle than this many times a trial."""
    nearest = np.abs(1 - roots(f)).min(initial=1) if f.sum() else 0  # crowded roots are inexact
    return bool(nearest * trials * stack.longest < 0.99)


def driven_path(f: Sequence[Array]) -> int:
    """Return the input that is nearest to integrating."""
    if len(f) == 1:
        return 0
    return int(np.argmin([np.abs(1 - roots(each)).min(initial=2) for each in f]))


def starting_point(stack: StackedTrials, fit: LinearFit) -> tuple[float, Array, Array | None]:
    """Return the offset, resting levels and bias with which a free run starts best.

    The bias is NaN for a path that settles, and None if all do.
    """
    stack, slow = stack.about(None), np.array([too_slow(f, stack) for f in fit.f])
    if fit.bias is None:
        return fit.offset, learned_rest(stack, fit), None
    tops, bottoms = (np.array([each.sum() for each in part]) for part in (fit.b, fit.f))
    offset = fit.offset - float(fit.bias[~slow] @ (tops[~slow] / bottoms[~slow]))
    if math.isfinite(fit.cost) and not fit.estimates_states:  # the fit started at this very rest
        bias = np.where(slow, fit.bias, np.nan) if slow.any() else None
        return offset, stack.u_mean + stack.u_scale * fit.bias, bias
    if not slow.any():
        return offset, learned_rest(stack, replace(fit, offset=offset)), None

    # A slow path starts at rest where the trials did. Its bias and the offset move together
    # along the steady states, which leaves the dynamics as they are.
    shifted, error, rows = stack.about(fit.bias), stack.y - offset, []
    for i, path in enumerate(zip(fit.b, fit.f, fit.nk, strict=True)):
        frame = shifted if slow[i] else stack
        error = error - frame.filtered(*path, frame.u[i])
        if slow[i]:
            row = (
                tops[i] - bottoms[i] * frame.filtered(*path, np.ones(len(error)))
            ) * stack.weights
            rows.append(row)
    sizes = np.array([np.abs(row).max() or 1.0 for row in rows])
    moves = np.zeros(len(slow))
    if math.isfinite(fit.cost):
        moves[slow] = regress(rows / sizes[:, np.newaxis], error * stack.weights)[0] / sizes
    bias = np.where(slow, fit.bias + moves * bottoms, np.nan)
    rest = np.where(slow, stack.u_mean + stack.u_scale * bias, stack.rest)
    return offset + float(moves @ tops), rest, bias


def learned_rest(stack: StackedTrials, fit: LinearFit) -> Array:
    """Return the level that each input is taken to have held before a trial.

    It is the stack's own, unless the estimated initial states show that every trial set out
    from one other level, as a rig that is switched on at zero does.
    """
    if not fit.estimates_states:
        return stack.rest
    before = np.zeros(len(stack.y))
    before[stack.lead_ins] = 1

    def error(u: Array) -> Array:
        estimate = sum(map(stack.filtered, fit.b, fit.f, fit.nk, u)) + fit.offset
        return np.asarray((stack.y - estimate) * stack.weights)

    usual, chance = error(stack.u), fit.cost / stack.count
    if usual @ usual < fit.cost + chance:
        return stack.rest
    rows = np.array(
        [stack.filtered(*path, before) for path in zip(fit.b, fit.f, fit.nk, strict=True)]
    )
    levels, left = regress(rows * stack.weights, error(stack.u * (1 - before)))
    chance = chance * correlation_time(fit.residual[:2000]) + 1e-20
    freedom = sum(states.size for states in fit.states)
    remainder = float(left @ left)
    explained = (
        remainder < usual @ usual - chance and remainder < fit.cost + (2 * freedom + 6) * chance
    )
    rest = stack.u_mean + stack.u_scale * levels
    low, high = stack.input_range.T
    plausible = (np.abs(rest - (low + high) / 2) <= 1.5 * (high - low)) | (low == high)
    return rest if explained and plausible.all() else stack.rest

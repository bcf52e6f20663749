"""The polynomial NARX family."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from myofuse.signals.arrays import (
    Array,
    Trials,
    as_examples,
    positive,
    whole,
    within,
)
from myofuse.signals.errors import InvalidValueError, warn
from myofuse.sysid.input_checks import warn_of_levels
from myofuse.sysid.learned.narx.free_run import Terms, Trial
from myofuse.sysid.learned.narx.model import NARXModel, delayed_inputs, reach_of
from myofuse.sysid.learned.narx.search import best_fit
from myofuse.sysid.outputs import each_output
from myofuse.sysid.protocol import IN_RECIPE, NamedOptions

_MOST_CANDIDATES = 3000


@dataclass(frozen=True, kw_only=True)
class NARX(NamedOptions):
    """y(t) as a polynomial of past outputs and inputs, as MATLAB's ``nlarx`` and SysIdentPy.

    Terms are chosen on the one-step error first. The choice is then revised, and the weights
    are finished, on the free-run error, which noise on y does not bias.

    Parameters
    ----------
    na : int
        Past outputs that a term may hold.
    nb : int or tuple of int
        Values of each input; a tuple has one entry an input.
    nk : int or tuple of int
        Delay of the first of them, in samples.
    degree : int
        The most factors in a term.
    max_terms : int
        The most terms that the equation may have.
    min_gain : float
        The share of the mean squared error that a term must remove, for each of its factors. It
        must also pass the Bayesian information criterion. Few and plain terms extrapolate best.
    max_iterations : int
        Of the finish. With 0 there is none, and the model is the best one-step predictor, which
        suits an unstable plant or a closed loop.

    References
    ----------
    Billings (2013), Nonlinear System Identification: NARMAX Methods, chapter 3. Piroddi and
    Spinelli (2003), International Journal of Control, for selection by the free-run error.

    Examples
    --------
    >>> u, y = np.random.default_rng(0).uniform(-1, 1, 300), np.zeros(300)
    >>> for t in range(1, 300):
    ...     y[t] = 0.5 * y[t - 1] + u[t - 1] - 0.3 * y[t - 1] * u[t - 1]
    >>> NARX(nk=1).fit(u, y).terms
    ('y(t - 1)', 'u(t - 1)', 'y(t - 1) u(t - 1)')
    """

    na: int = 2
    nb: int | tuple[int, ...] = 2
    nk: int | tuple[int, ...] = 0
    degree: int = 2
    max_terms: int = 100
    min_gain: float = 0.005
    max_iterations: int = 50

    def __post_init__(self) -> None:
        whole("na", self.na, 0)
        for name, least in ("nb", 1), ("nk", 0):
            if isinstance(value := getattr(self, name), list):
                object.__setattr__(self, name, value := tuple(value))
            for entry in value if isinstance(value, tuple) and value else [value]:
                whole(name, entry, least)
        whole("degree", self.degree)
        whole("max_terms", self.max_terms)
        within("min_gain", self.min_gain, 0, 0.5)
        whole("max_iterations", self.max_iterations, 0)

    @each_output
    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> NARXModel:
        """Identify the model. The arguments are those of `OE.fit`.

        With several outputs, each gets a model that reads its own past and not the others'.
        """
        inputs, targets = as_examples(u, y)
        if rate is not None:
            positive("rate", rate)
        nb, nk = (self._for_each(name, inputs[0].shape[1]) for name in ("nb", "nk"))
        table = np.column_stack([np.concatenate(targets), np.vstack(inputs)])
        ranges = np.column_stack([np.nanmin(table, axis=0), np.nanmax(table, axis=0)])
        alive = np.ptp(ranges, axis=1) > 1e-13 * np.abs(ranges).max(axis=1)
        means, scales = np.nanmean(table, axis=0), np.where(alive, np.nanstd(table, axis=0), 1)
        if not (alive.all() or IN_RECIPE.get()):
            constant = " and ".join(map(str, np.flatnonzero(~alive)))
            warn(f"Input {constant} is constant, so the data say nothing of its effect.")
        owners = np.repeat(np.arange(len(scales)), [self.na, *nb])
        terms = self._candidates(np.flatnonzero(alive[owners]) + 1)

        # A law has few terms about the signals' true zero. If they have offsets, their means are
        # the next best.
        near_zero = np.all(np.abs(means) < 10 * scales, where=alive)
        origins = [0 * means, means] if near_zero else [means]
        about = [_trials(inputs, targets, each, scales, (self.na, nb, nk)) for each in origins]
        best, fit = best_fit(about, terms, self.max_terms, self.min_gain, self.max_iterations)
        origin = origins[best]
        if self.degree > 1:
            warn_of_levels(inputs)

        units = np.append(1, scales[owners])[fit.terms].prod(axis=1)
        rest = np.where([_smooth(x) for x in table.T[1:]], np.nan, means[1:])
        return NARXModel(
            *(self.na, nb, nk, fit.terms, fit.weights * scales[0] / units),
            origin=origin,
            ranges=ranges,
            rest=rest,
            start=float(np.mean([t[np.isfinite(t)][0] for t in targets if np.isfinite(t).any()])),
            rate=rate,
            termination=fit.termination,
        )

    def _for_each(self, name: str, inputs: int) -> tuple[int, ...]:
        value = getattr(self, name)
        if isinstance(value, tuple) and len(value) != inputs:
            raise InvalidValueError(
                f"{name}={value} has an entry for each of {len(value)} input(s), but the data "
                f"have {inputs}. Give one number for all inputs."
            )
        return tuple(map(int, value)) if isinstance(value, tuple) else (int(value),) * inputs

    def _candidates(self, places: Terms) -> Terms:
        """Return every product of up to `degree` of these variables, the plainest first."""
        if (count := math.comb(len(places) + self.degree, self.degree)) > _MOST_CANDIDATES:
            raise InvalidValueError(
                f"{len(places)} delayed signals and degree {self.degree} make {count:,} terms to "
                f"choose from, and the most is {_MOST_CANDIDATES:,}. Lower na, nb or degree."
            )
        return np.array(list(combinations_with_replacement([0, *places], self.degree)), np.intp)


def _smooth(x: Array) -> bool:
    """Whether a sample tells more about the one before it than the mean does."""
    x = x - x.mean()
    return bool(x[1:] @ x[:-1] > 0.5 * (x @ x))


def _trials(
    inputs: Sequence[Array],
    targets: Sequence[Array],
    origin: Array,
    scales: Array,
    orders: tuple[int, tuple[int, ...], tuple[int, ...]],
) -> list[Trial]:
    """Return the scaled trials, each from its first sample whose whole past is known."""
    (na, nb, nk), trials = orders, []
    reach = reach_of(nb, nk)
    for u, y in zip(inputs, targets, strict=True):
        known = np.isfinite(y)
        if (ready := np.convolve(known, np.ones(na + 1))[reach : len(y)] > na).any():
            first, stop = reach + int(ready.argmax()), np.flatnonzero(known)[-1] + 1
            delayed = delayed_inputs((u[first - reach : stop] - origin[1:]) / scales[1:], nb, nk)
            trials.append(Trial(delayed, (y[first - na : stop] - origin[0]) / scales[0]))
    if not trials:
        raise InvalidValueError(
            f"NARX needs the target for {na + 1} samples on end, after the inputs' delays, and no "
            "trial has that. Lower the orders, or use HammersteinWiener."
        )
    return trials

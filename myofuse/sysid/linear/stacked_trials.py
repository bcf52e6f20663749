"""Training trials in the form that the fits compute on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from myofuse.signals.arrays import Array, require_samples
from myofuse.sysid.linear.model import LinearModel
from myofuse.sysid.linear.search.stability import REFLECTION_BOUND

_SAMPLED = 1500  # samples on which a test of the experiment rests
_GOLDEN = (math.sqrt(5) - 1) / 2  # no period of an input matches its multiples
_ONSET = 16  # samples in which a test sees an input change


class Orders(NamedTuple):
    """One input's numerator length, number of poles and delay, as in MATLAB."""

    nb: int
    nf: int
    nk: int


@dataclass(frozen=True, eq=False)
class StackedTrials:
    """Standardised trials, end to end, each behind a lead-in that holds its resting level.

    The lead-in is longer than any delay and has no weight. So a delayed signal is a plain shift
    of the whole array, and yet nothing crosses from one trial to the next.

    Attributes
    ----------
    u : ndarray, shape (inputs, n)
        All zero for a constant input.
    y : ndarray, shape (n,)
        Interpolated where it was not measured.
    measured, weights : ndarray, shape (n,)
        1 where y was measured, and where it counts in the cost; else 0.
    edges : ndarray, shape (trials + 1,)
        Where each lead-in begins.
    starts : ndarray, shape (trials,)
        Where each trial's cost begins.
    lead : int
        Samples in a lead-in.
    radius : float
        The bound on poles: at first a time constant as long as the longest trial.
    ringing : float
        The bound on alternating poles; see `myofuse.sysid.linear.search.stability.box`.
    priors : bool
        Whether the EMG priors are on.
    bias : ndarray, shape (inputs,), or None
        What `about` took from the inputs. With None, filters start each trial settled.
    """

    u: Array
    y: Array
    measured: Array
    weights: Array
    edges: NDArray[np.intp]
    starts: NDArray[np.intp]
    lead: int
    radius: float
    u_mean: Array
    u_scale: Array
    y_mean: float
    y_scale: float
    rest: Array
    input_range: Array
    ringing: float = REFLECTION_BOUND
    priors: bool = True
    bias: Array | None = None

    @classmethod
    def of(
        cls,
        inputs: Sequence[Array],
        targets: Sequence[Array],
        orders: Sequence[Orders],
        gap: int = 0,
    ) -> StackedTrials:
        """Stack what `as_examples` returned, for any of these orders and lags up to `gap`."""
        lead = max(max(nb + nk, nf, gap) for nb, nf, nk in orders) + 1
        # Earlier outputs depend on more of the unknown past than an initial state can stand for.
        skip = max(0, *(nb + nk - 1 - nf for nb, nf, nk in orders))
        columns = np.ascontiguousarray(np.concatenate(inputs).T)
        low, high, u_mean = columns.min(axis=1), columns.max(axis=1), columns.mean(axis=1)
        alive = high - low > 1e-13 * np.maximum(-low, high)
        columns -= u_mean[:, np.newaxis]
        power = np.vecdot(columns, columns)
        # Whether a sample tells more about the one before it than the mean does.
        smooth = np.vecdot(columns[:, 1:], columns[:, :-1]) > 0.5 * power
        u_scale = np.where(alive, np.sqrt(power / columns.shape[1]), 1.0)
        if skip and smooth[alive].all() and _begins_with_test(inputs, u_scale, skip + _ONSET):
            # A step test sets out from rest, so that rest is left out, and not the step.
            inputs = [np.pad(x, ((skip, 0), (0, 0)), mode="edge") for x in inputs]
            targets = [np.pad(y, (skip, 0), constant_values=np.nan) for y in targets]
        edges = np.cumsum([0, *(lead + len(y) for y in targets)])

        u, y = np.empty((len(columns), edges[-1])), np.full(edges[-1], np.nan)
        for x, target, start, stop in zip(inputs, targets, edges, edges[1:], strict=False):
            u[:, start : start + lead] = np.where(smooth, x[0], u_mean)[:, np.newaxis]
            u[:, start + lead : stop], y[start + lead : stop] = x.T, target
        u -= u_mean[:, np.newaxis]
        u *= (alive / u_scale)[:, np.newaxis]
        known = np.isfinite(y)
        values = y[known]
        y_mean, y_scale = float(values.mean()), float(values.std())
        y[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), values)
        weights = known.astype(float)
        for start in edges[:-1]:
            weights[start : start + lead + skip] = 0
        return cls(
            u=u,
            y=(y - y_mean) / y_scale,
            measured=known.astype(float),
            weights=weights,
            edges=edges,
            starts=np.minimum(edges[:-1] + lead + skip, edges[1:]),
            lead=lead,
            radius=math.exp(-1 / np.diff(edges).max()),
            u_mean=u_mean,
            u_scale=u_scale,
            y_mean=y_mean,
            y_scale=y_scale,
            rest=np.where(smooth, np.nan, u_mean),
            input_range=np.column_stack([low, np.where(alive, high, low)]),
        )

    @cached_property
    def count(self) -> int:
        """How many samples count in the cost."""
        return int(self.weights.sum())

    @cached_property
    def longest(self) -> int:
        """Samples in the longest trial."""
        return int(np.diff(self.edges).max())

    @cached_property
    def alive(self) -> list[bool]:
        """Whether each input varies."""
        return [bool(x.any()) for x in self.u]

    @cached_property
    def lead_ins(self) -> NDArray[np.intp]:
        """The places of every trial's lead-in."""
        return np.ravel(self.edges[:-1, np.newaxis] + np.arange(self.lead))

    def only(self, index: int) -> StackedTrials:
        """Return the stack with one of its inputs."""
        names = ("u", "u_mean", "u_scale", "rest", "input_range")
        return replace(self, **{name: getattr(self, name)[[index]] for name in names})

    def about(self, bias: Array | None) -> StackedTrials:
        """Return the stack with `bias` off its inputs, and filters that start each trial empty.

        An integrator has no settled state to start from. None undoes it.
        """
        if bias is self.bias:
            return self
        shift = np.zeros(len(self.u)) if bias is None else bias
        shift = shift if self.bias is None else shift - self.bias
        u = self.u - shift[:, np.newaxis] if shift.any() else self.u
        return replace(self, u=u, u_mean=self.u_mean + self.u_scale * shift, bias=bias)

    def strictly_stable(self) -> StackedTrials:
        """Return the stack with its bound on poles just inside the unit circle, at most."""
        return replace(self, radius=min(self.radius, math.exp(-1e-3 / self.longest)))

    def settling(self) -> StackedTrials:
        """Return the stack with time constants held to its longest trial, at most."""
        return replace(self, radius=min(self.radius, math.exp(-1 / self.longest)))

    def require(self, parameters: int) -> None:
        """Refuse data with too few samples for this many parameters."""
        require_samples(self.count, parameters)

    def with_history(self, count: int) -> Array:
        """Return the weights, kept only where the `count` samples before have weight too."""
        weights = self.weights.copy()
        for lag in range(1, count + 1):
            weights[lag:] *= self.weights[:-lag]
        return weights

    def sampled(self, reach: int, most: int = _SAMPLED) -> NDArray[np.intp]:
        """Return samples, evenly spread, that have weight and `reach` such samples before them."""
        places = np.arange(reach, len(self.y))
        if self.count > len(places) / 2:
            places = _thinned(places, most)
        gaps = np.flatnonzero(self.weights == 0)  # every trial begins with one
        latest_gap = gaps[np.searchsorted(gaps, places, "right") - 1]
        return _thinned(places[places - latest_gap > reach], most)

    def head(self, count: int) -> StackedTrials:
        """Return the stack up to its first `count` samples with weight; more if they are quiet."""
        if count >= self.count:
            return self
        used = np.flatnonzero(self.weights > 0)[:count]
        stop = int(used[-1]) + 1
        if min(x[used].var() for x in (*compress(self.u, self.alive), self.y)) < 0.2:
            return self.head(2 * count)
        edges = np.append(self.edges[self.edges < stop], stop)
        return replace(
            self,
            u=np.ascontiguousarray(self.u[:, :stop]),
            y=self.y[:stop],
            measured=self.measured[:stop],
            weights=self.weights[:stop],
            edges=edges,
            starts=self.starts[: len(edges) - 1],
        )

    def filtered(self, b: Array, f: Array, nk: int, x: Array, states: Array | None = None) -> Array:
        """Return B / F of `x`, delayed. `states`, shape (trials, nf), start a transient in each."""
        from myofuse.sysid.linear._linear_kernels import divide, multiply

        y = multiply(b, nk, x if self.bias is None else self._emptied(x), self.edges)
        if states is not None and states.size:
            places = self.starts[:, np.newaxis] + np.arange(states.shape[1])
            inside = places < self.edges[1:, np.newaxis]
            y[places[inside]] += states[inside]
        divide(f, y, self.edges)
        return y

    def divided(self, f: Array, x: Array) -> Array:
        """Return `x` filtered by 1 / F."""
        from myofuse.sysid.linear._linear_kernels import divide

        y = x.copy() if self.bias is None else self._emptied(x)
        divide(f, y, self.edges)
        return y

    def _emptied(self, x: Array) -> Array:
        x = x.copy()
        x[self.lead_ins] = 0
        return x

    def model(
        self,
        b: Sequence[Array],
        f: Sequence[Array],
        nk: Sequence[int],
        offset: float,
        rate: float | None,
        bias: Array | None = None,
        **details: Any,
    ) -> LinearModel:
        """Return a model of the standardised data as a model in the data's own units.

        An input whose `bias` is a number keeps it as its offset, since its gain may be infinite.
        """
        b = [part * self.y_scale / scale for part, scale in zip(b, self.u_scale, strict=True)]
        own = np.full(len(b), np.nan) if bias is None else self.u_mean + self.u_scale * bias
        paths = zip(b, f, np.isnan(own), strict=True)
        gains = [top.sum() / bottom.sum() if settles else 0.0 for top, bottom, settles in paths]
        offset = float(self.y_mean + self.y_scale * offset - self.u_mean @ gains)
        if bias is not None:
            details["input_offset"] = np.nan_to_num(own)
        details = {"rest": self.rest, "input_range": self.input_range} | details
        return LinearModel(tuple(b), tuple(f), tuple(nk), offset, rate, **details)


def _thinned(places: NDArray[np.intp], most: int) -> NDArray[np.intp]:
    if len(places) <= most:
        return places
    return np.asarray(places[(_spread(most) * len(places)).astype(int)])


@cache
def _spread(count: int) -> Array:
    return np.sort(np.arange(count) * _GOLDEN % 1)


def _begins_with_test(inputs: Sequence[Array], scales: Array, count: int) -> bool:
    """Whether the inputs make most of their changes in the trials' first `count` samples."""
    changes = [np.square(np.diff(u, axis=0) / scales) for u in inputs]
    return bool(sum(each[:count].sum() for each in changes) > sum(map(np.sum, changes)) / 2)


def lagged(x: Array, places: NDArray[np.intp], lags: NDArray[np.intp]) -> Array:
    """Return `x` at each lag before the places, centred, with a row a lag."""
    rows = x[places - lags[:, np.newaxis]]
    return np.asarray(rows - rows.mean(axis=1, keepdims=True))


def solve_normal(gram: Array, right: Array) -> Array:
    """Solve normal equations of standardised data. Equal columns share, and zero ones get zero."""
    ridge = 1e-15 * len(gram)
    while ridge < 1:
        damped = gram.copy()
        damped.flat[:: len(gram) + 1] += ridge * (gram.diagonal() + 1)
        _, solution, failed = scipy.linalg.lapack.dposv(damped.T, right, overwrite_a=True)
        if not failed:
            return np.asarray(solution)
        ridge *= 100
    return np.full(right.shape, np.nan)


def regress(rows: Array, target: Array) -> tuple[Array, Array]:
    """Return the least-squares weights of `rows`, shape (regressors, n), and the residual."""
    coefficients = solve_normal(rows @ rows.T, rows @ target)
    return coefficients, target - coefficients @ rows

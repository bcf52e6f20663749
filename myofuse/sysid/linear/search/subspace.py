"""The dynamics of a state-space model, straight from windows of all trials."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from myofuse.signals.arrays import Array, Mask, runs
from myofuse.signals.errors import InvalidValueError
from myofuse.sysid.linear.stacked_trials import Orders, StackedTrials

_RANK = 1e-10  # directions this much weaker than the strongest are rounding error
_WINDOWS_AT_ONCE = 2000
_GROWTH_MARGIN = 3  # two estimates of a true instability agree on its rate within this factor


@dataclass(frozen=True, eq=False)
class JointTrials:
    """Standardised trials of all outputs, with the inputs delayed as a structure asks.

    Attributes
    ----------
    stacks : sequence of StackedTrials
        One an output.
    structure : sequence of Orders
        One an input.
    """

    stacks: Sequence[StackedTrials]
    structure: Sequence[Orders]

    @property
    def order(self) -> int:
        """How many states the model has."""
        return self.structure[0].nf

    @property
    def delays(self) -> tuple[int, ...]:
        """What the state's own sample of delay leaves of each `nk`."""
        return tuple(max(order.nk - 1, 0) for order in self.structure)

    @property
    def direct(self) -> Mask:
        """Which columns of `u` reach the outputs at once."""
        return np.array([*(order.nk == 0 for order in self.structure), True])

    @cached_property
    def u(self) -> Array:
        """The delayed inputs and a constant, shape (n, inputs + 1)."""
        stack = self.stacks[0]
        return np.column_stack([*map(np.roll, stack.u, self.delays), np.ones(len(stack.y))])

    @cached_property
    def y(self) -> Array:
        """The outputs, shape (n, outputs); NaN where they do not count."""
        return np.column_stack([np.where(s.weights > 0, s.y, np.nan) for s in self.stacks])

    @cached_property
    def spans(self) -> list[slice]:
        """Where each trial lies, without its lead-in."""
        stack = self.stacks[0]
        return list(map(slice, stack.edges[:-1] + stack.lead, stack.edges[1:]))

    @cached_property
    def stretches(self) -> list[slice]:
        """Where all outputs are measured without a break."""
        return [slice(*ends) for ends in runs(np.isfinite(self.y.sum(axis=1)))]

    def windows(self, horizon: int) -> int:
        """Return how many windows of a past and a future fit into the stretches."""
        return sum(max(part.stop - part.start - 2 * horizon + 1, 0) for part in self.stretches)

    def allows(self, horizon: int) -> bool:
        """Whether there are more windows than a window has values."""
        return self.windows(horizon) > 2 * horizon * (len(self.structure) + len(self.stacks))


@dataclass(frozen=True, eq=False)
class Dynamics:
    """A and C, and the joint covariance of the state's and the outputs' noise."""

    a: Array
    c: Array
    noise: Array

    @cached_property
    def gain(self) -> Array:
        """The steady-state Kalman gain."""
        states = len(self.a)
        noise = self.noise / (np.trace(self.noise) or 1.0)
        noise = noise + 1e-9 * np.eye(len(noise))  # exact data leave it singular
        for joint in (noise, np.eye(len(noise))):
            q, s = np.hsplit(joint[:states], [states])
            r = joint[states:, states:]
            try:
                p = scipy.linalg.solve_discrete_are(self.a.T, self.c.T, q, r, s=s)
            except (ValueError, scipy.linalg.LinAlgError):
                continue
            return np.linalg.solve(self.c @ p @ self.c.T + r, (self.a @ p @ self.c.T + s).T).T
        return np.zeros(self.c.T.shape)  # a lasting mode that no output sees

    def within(self, radius: float) -> Dynamics:
        """Return these dynamics with no pole beyond `radius`."""
        return replace(self, a=mirrored(self.a, radius))


class Subspace:
    """Regressions between the past and the future, over every window of the trials.

    The windows are reduced to the triangle of their QR factorisation. Its columns stand for the
    signals in any regression, so memory does not grow with the data.
    """

    def __init__(self, trials: JointTrials, horizon: int) -> None:
        signals = np.hstack([trials.u[:, :-1], trials.y])
        width = 2 * horizon * signals.shape[1]
        if not trials.allows(horizon):
            raise InvalidValueError(
                f"A horizon of {horizon} needs over {width} windows in which the target is "
                f"measured for {2 * horizon} samples on end, and the data have "
                f"{trials.windows(horizon)}. Lower the order or the horizon, or use OE."
            )
        triangle = np.empty((0, width + 1))
        for stretch in trials.stretches:
            if stretch.stop - stretch.start < 2 * horizon:
                continue
            windows = sliding_window_view(signals[stretch], 2 * horizon, axis=0)
            for first in range(0, len(windows), _WINDOWS_AT_ONCE):
                rows = windows[first : first + _WINDOWS_AT_ONCE].swapaxes(1, 2).reshape(-1, width)
                rows = np.column_stack([rows, np.ones(len(rows))])
                triangle = np.asarray(np.linalg.qr(np.vstack([triangle, rows]), mode="r"))
        self._trials = trials
        self._now = horizon
        self._constant = triangle[:, -1:]
        self._signals = triangle[:, :-1].reshape(len(triangle), 2 * horizon, -1)
        self._u, self._y = np.split(self._signals, [len(trials.structure)], axis=2)

    def open_loop(self) -> Dynamics:
        """Return the dynamics from the future outputs' observability matrix (Verhaegen 1994)."""
        outputs = self._y.shape[2]
        coming = np.hstack([_flat(self._u[:, self._now :]), self._constant])
        past = _residual(coming, self._past(self._now))
        weights = _solve(past, _residual(coming, _flat(self._y[:, self._now :])))
        observability = _directions(past @ weights, self._trials.order)
        a = _solve(observability[:-outputs], observability[outputs:])
        c = observability[:outputs]
        state, following = self._states(weights @ observability, self._now)
        errors = np.hstack([following - state @ a.T, self._y[:, self._now] - state @ c.T])
        errors = _residual(coming, errors)
        return Dynamics(a, c, errors.T @ errors)

    def any_loop(self) -> Dynamics:
        """Return the dynamics from a long ARX predictor, unbiased by feedback (Chiuso 2007)."""
        order = self._trials.order
        lags = len(self._predictor)
        # Column block i holds what the past adds to the prediction of the output i samples on.
        shifted = [np.pad(self._predictor[i:], ((0, i), (0, 0), (0, 0))) for i in range(lags)]
        weights = np.concatenate(shifted, axis=2).reshape(lags * self._signals.shape[2], -1)
        predicted = _residual(self._constant, self._past(lags) @ weights)
        state, following = self._states(weights @ _directions(predicted, order), lags)
        known = np.hstack([state, self._u[:, self._now], self._constant])
        direct = known[:, [*[True] * order, *self._trials.direct]]
        present = self._y[:, self._now]
        errors = np.hstack([_residual(known, following), _residual(direct, present)])
        a = _solve(known, following)[:order].T
        return Dynamics(a, _solve(direct, present)[:order].T, errors.T @ errors)

    @cached_property
    def radius(self) -> float:
        """The largest magnitude of a pole that the data allow: 1 if they show a stable plant.

        A long ARX model has the plant's unstable poles, and no others: mirroring any other would
        lower its error (Ljung and Wahlberg 1992, Advances in Applied Probability).
        """
        if self._trials.stacks[0].priors:
            return self._trials.stacks[0].radius
        lags, _, outputs = self._predictor.shape
        companion = np.eye(lags * outputs, k=-outputs)
        companion[:outputs] = self._predictor[:, -outputs:].reshape(-1, outputs).T
        return float(max(spectral_radius(companion), 1.0) ** _GROWTH_MARGIN)

    @cached_property
    def _predictor(self) -> Array:
        """The ARX weights with the least AICc, shape (lags, inputs + outputs, outputs)."""
        target = self._y[:, self._now]
        present = np.hstack([self._u[:, self._now], self._constant])[:, self._trials.direct]
        count = self._trials.windows(self._now)
        fits = []
        for lags in range(self._trials.order, self._now + 1):
            rows = np.hstack([present, self._past(lags)])
            weights = _solve(rows, target)
            errors = np.sum((target - rows @ weights) ** 2, axis=0) / count + _RANK**2
            criterion = np.log(errors).mean() + 2 * len(weights) / (count - len(weights))
            fits.append((criterion, weights[present.shape[1] :].reshape(lags, -1, len(errors))))
        return min(fits, key=lambda fit: fit[0])[1]

    def _past(self, lags: int, later: int = 0) -> Array:
        """Return the signals at each lag, the latest first, as seen `later` samples from now."""
        now = self._now + later
        return _flat(self._signals[:, now - lags : now][:, ::-1])

    def _states(self, weights: Array, lags: int) -> tuple[Array, Array]:
        """Return the state now and a sample on, for these weights on the past."""
        return self._past(lags) @ weights, self._past(lags, later=1) @ weights


def spectral_radius(a: Array) -> float:
    """Return the largest magnitude of an eigenvalue; infinite if A is not finite."""
    return float(np.abs(np.linalg.eigvals(a)).max()) if np.isfinite(a).all() else math.inf


def mirrored(a: Array, radius: float) -> Array:
    """Return A with the eigenvalues beyond `radius` mirrored in the unit circle, and within it."""
    if spectral_radius(a) <= radius:
        return a
    poles, vectors = np.linalg.eig(a)
    outside = np.abs(poles) > radius
    sizes = np.abs(poles[outside])
    poles[outside] *= np.minimum(1 / sizes, radius) / sizes
    return np.ascontiguousarray((vectors * poles @ np.linalg.inv(vectors)).real)


def _flat(signals: Array) -> Array:
    return signals.reshape(len(signals), -1)


def _solve(rows: Array, targets: Array) -> Array:
    return np.asarray(np.linalg.lstsq(rows, targets, rcond=_RANK)[0], float)


def _residual(rows: Array, targets: Array) -> Array:
    return targets - rows @ _solve(rows, targets)


def _directions(rows: Array, count: int) -> Array:
    """Return the strongest directions among the columns, as orthonormal columns."""
    return np.asarray(np.linalg.svd(rows, full_matrices=False)[2][:count].T)

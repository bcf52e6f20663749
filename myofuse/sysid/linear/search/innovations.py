"""The prediction error of a state-space model in innovations form, and its minimisation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from myofuse.signals.arrays import Array, Mask
from myofuse.sysid.levenberg_marquardt import Termination, levenberg_marquardt
from myofuse.sysid.linear.search.fit import too_slow
from myofuse.sysid.linear.search.subspace import JointTrials, spectral_radius
from myofuse.sysid.linear.stacked_trials import solve_normal
from myofuse.sysid.linear.state_space import StateSpaceModel, characteristic
from myofuse.sysid.statistics import correlation_time

_SAMPLES_AT_ONCE = 512
_EXACT = 1e-18  # a mean square of standardised errors; exact fits must tie
_WORTH_A_STEP = 0.05  # in χ², far below what tells two models apart


@dataclass(frozen=True, eq=False)
class InnovationsFit:
    """``x(t + 1) = A x + B u + K e`` and ``y = C x + D u + e``, on standardised trials.

    The last columns of B and D take the constant. `firsts` has each trial's first state.
    """

    trials: JointTrials
    a: Array
    b: Array
    k: Array
    c: Array
    d: Array
    firsts: Array
    termination: Termination | None = None

    @classmethod
    def of(cls, trials: JointTrials, a: Array, c: Array, k: Array) -> InnovationsFit:
        """Complete these dynamics with the B, D and first states of least squares."""
        inputs = trials.u.shape[1]
        b = np.zeros((len(a), inputs))
        d = np.zeros((len(c), inputs))
        fit = cls(trials, a, b, k, c, d, np.zeros((len(trials.spans), len(a))))
        free = fit._free("bd")
        for _ in range(2):  # the second weighs the outputs by their errors, and mends rounding
            fit = fit._at(free, fit._vector[free] + solve_normal(*fit._normal_equations(free)))
        return fit

    @cached_property
    def errors(self) -> Array:
        """The one-step errors, shape (outputs, n); those of the free run if K is zero."""
        from myofuse.sysid.linear._linear_kernels import observe

        errors = np.zeros(self.trials.y.shape)
        a, c, k = (matrix.copy() for matrix in (self.a, self.c, self.k))
        for span, first in zip(self.trials.spans, self.firsts, strict=True):
            u = self.trials.u[span]
            y = self.trials.y[span] - u @ self.d.T
            errors[span] = observe(a, c, k, u @ self.b.T, y, first.copy())[1]
        return np.ascontiguousarray(errors.T)

    @cached_property
    def cost(self) -> float:
        """The geometric mean of the outputs' sums of squares, which no output's unit can sway."""
        cost = float(np.exp(np.log(self._squares).mean()))
        return cost if math.isfinite(cost) else math.inf

    def refined(self, matrices: str, iterations: int, radius: float = math.inf) -> InnovationsFit:
        """Return the nearest minimum over the named matrices, with no pole beyond `radius`."""
        free = self._free(matrices)
        stack = self.trials.stacks[0]
        # A predictor must forget, but that of an integrator without noise lies on the limit.
        slowest = max(math.exp(1 / stack.longest), self._predictor_radius)
        latest = self

        def cost(parameters: Array) -> float:
            nonlocal latest
            latest = self._at(free, parameters)
            allowed = spectral_radius(latest.a) <= radius and latest._predictor_radius <= slowest
            return latest.cost if allowed else math.inf

        found = levenberg_marquardt(
            cost,
            lambda _: latest._normal_equations(free),
            self._vector[free],
            max_iterations=iterations,
            tolerance=_WORTH_A_STEP / (stack.count * len(self.c)),
        )
        return replace(self._at(free, found.parameters), termination=found.termination)

    def model(self, rate: float | None, **details: Any) -> StateSpaceModel:
        """Return the model in the data's own units."""
        stack = self.trials.stacks[0]
        y_mean, y_scale = np.array([(s.y_mean, s.y_scale) for s in self.trials.stacks]).T
        standardise = np.diag(np.append(1 / stack.u_scale, 1))
        standardise[:-1, -1] = -stack.u_mean / stack.u_scale
        b = self.b @ standardise
        c = y_scale[:, np.newaxis] * self.c
        d = y_scale[:, np.newaxis] * self.d @ standardise
        drift = b[:, -1]
        offset = d[:, -1] + y_mean
        slow = too_slow(characteristic(self.a), stack)
        if not slow:  # the offsets can then stand for the constant on the state
            offset = offset + c @ np.linalg.solve(np.eye(len(self.a)) - self.a, drift)
            drift = np.zeros(len(drift))
        measured = [np.isfinite(self.trials.y[span]).any() for span in self.trials.spans]
        return StateSpaceModel(
            *(self.a, b[:, :-1], c, d[:, :-1], self.k / y_scale),
            delays=self.trials.delays,
            offset=offset,
            drift=drift,
            rate=rate,
            rest=stack.rest,
            input_range=stack.input_range,
            start=self.firsts[measured].mean(axis=0) if slow else None,
            termination=self.termination,
            **details,
        )

    @property
    def _predictor_radius(self) -> float:
        return spectral_radius(self.a - self.k @ self.c)

    @cached_property
    def _squares(self) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            squares = np.vecdot(self.errors, self.errors)
        return np.asarray(squares + _EXACT * self.trials.stacks[0].count)

    @property
    def _vector(self) -> Array:
        return _packed(self.a, self.b, self.k, self.c, self.d, self.firsts)

    def _free(self, matrices: str) -> Mask:
        """Mark the first states, and the entries of the named matrices that may vary."""
        marks = {name: np.full(getattr(self, name).shape, name in matrices) for name in "abkcd"}
        marks["d"] &= self.trials.direct
        return np.asarray(_packed(**marks, firsts=np.ones(self.firsts.shape)) > 0)

    def _at(self, free: Mask, parameters: Array) -> InnovationsFit:
        vector = self._vector
        vector[free] = parameters
        states, inputs = self.b.shape
        ends = np.cumsum([self.a.size + self.b.size + self.k.size, self.c.size + self.d.size])
        dynamics, reading, firsts = np.split(vector, ends)
        a, b, k = np.hsplit(dynamics.reshape(states, -1), [states, states + inputs])
        c, d = np.hsplit(reading.reshape(len(self.c), -1), [states])
        return InnovationsFit(self.trials, a, b, k, c, d, firsts.reshape(-1, states))

    def _normal_equations(self, free: Mask) -> tuple[Array, Array]:
        """Return the Gauss–Newton curvature of `cost`, and its direction of descent."""
        from myofuse.sysid.linear.search._innovation_kernels import prediction_slopes

        dynamics = np.hstack([self.a, self.b, self.k])
        reading = np.hstack([self.c, self.d])
        states = len(self.a)
        shared = dynamics.size + reading.size
        columns = np.flatnonzero(free[: shared + states])
        varied = len(columns) - states
        weights = np.sqrt(self.cost / (len(self.c) * self._squares))
        curvature = np.zeros((free.sum(), free.sum()))
        descent = np.zeros(free.sum())
        for trial, span in enumerate(self.trials.spans):
            places = np.r_[:varied, varied + trial * states + np.arange(states)]
            state = self.firsts[trial].copy()
            moved = np.eye(states, shared + states, k=shared)
            for start in range(span.start, span.stop, _SAMPLES_AT_ONCE):
                part = slice(start, min(start + _SAMPLES_AT_ONCE, span.stop))
                y = self.trials.y[part]
                slopes = np.zeros((*y.shape, shared + states))
                prediction_slopes(dynamics, reading, self.trials.u[part], y, state, moved, slopes)
                rows = (slopes[..., columns] * weights[:, np.newaxis]).reshape(y.size, -1)
                curvature[np.ix_(places, places)] += rows.T @ rows
                descent[places] += (self.errors[:, part].T * weights).ravel() @ rows
        return curvature, descent


def _packed(a: Array, b: Array, k: Array, c: Array, d: Array, firsts: Array) -> Array:
    return np.concatenate([np.hstack([a, b, k]), np.hstack([c, d]), firsts], axis=None)


def least_bic(fits: Sequence[InnovationsFit]) -> InnovationsFit:
    """Return the fit with the least Bayesian information criterion, on independent samples."""
    best = min(fits, key=lambda fit: fit.cost)
    samples = max(best.trials.stacks[0].count / max(map(correlation_time, best.errors)), 8.0)

    def criterion(fit: InnovationsFit) -> float:
        parameters = fit.model(None).n_parameters + np.count_nonzero(fit.k)
        return float(samples * len(fit.c) * math.log(fit.cost) + math.log(samples) * parameters)

    return min(fits, key=criterion)

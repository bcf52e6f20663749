"""The simple description of a model: a gain, a dead time and a first-order lag for each input.

    Δ estimate = Σ gain · exp(−s · dead time) / (1 + s · τ) · Δ input

It is fitted to what the model does when its inputs are varied, not to the target. Half of a step
response is reached after the dead time and τ ln 2, and the bandwidth is 1 / (2π τ).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from myofuse.analysis.explanation.jackknife import margin, stretches
from myofuse.signals.arrays import Array, Mask
from myofuse.sysid.levenberg_marquardt import levenberg_marquardt

LONGEST_SHIFT = 1.0  # seconds of dead time, or of lead for a model that looks ahead
SLOWEST = 2.0  # seconds; the longest time constant
_STARTS = (0.03, 0.1, 0.3, 1.0)  # seconds; time constants from which the search may set out
_RIDGE = 1e-9  # an input without effect has no dead time or time constant to solve for


@dataclass(frozen=True, eq=False)
class Responses:
    """Each input's response. A figure has shape (3, inputs): its value and its 95 % interval.

    Attributes
    ----------
    gain : ndarray
        In the estimate's unit, for one unit of the input.
    delay, bandwidth : ndarray
        In seconds and in Hz.
    at_limit : ndarray of bool, shape (inputs,)
        Where the response is slower than the description can be.
    agreement : float
        The share of the variance of the estimate's changes that the description accounts for.
    """

    gain: Array
    delay: Array
    bandwidth: Array
    at_limit: Mask
    agreement: float


def fit_responses(
    inputs: Sequence[Array], estimates: Sequence[Array], rate: float, *, causal: bool
) -> Responses:
    """Describe trials of an estimate's changes, shape (n,), by the inputs', shape (n, inputs).

    The inputs start from zero, are of about unit size, and have no gaps. An estimate is NaN where
    it should not count.
    """
    problem = _Problem(inputs, estimates, rate)
    count = inputs[0].shape[1]
    lowest = [0.0 if causal else -LONGEST_SHIFT, math.log(0.5 / rate)]
    highest = [LONGEST_SHIFT, math.log(SLOWEST)]
    bounds = np.repeat([lowest, highest], count, axis=1)
    starts = [np.repeat([0.0, math.log(tau)], count).clip(*bounds) for tau in _STARTS]
    found = levenberg_marquardt(
        problem.cost,
        problem.normal_equations,
        min(starts, key=problem.cost),
        max_iterations=40,
        tolerance=3e-3,
        damping=1e-2,
        scaled=False,
        bounds=bounds,
    )
    agreement = 1 - problem.cost(found.parameters) / float(problem.y @ problem.y)
    held = found.parameters >= bounds[1]
    gain_changes, shift_changes, lag_changes = np.hsplit(problem.replicates(held), 3)

    dead_time, log_tau = np.split(found.parameters, 2)
    tau = np.exp(log_tau)
    half_time = math.log(2) * tau
    delay = _interval(dead_time + half_time, shift_changes + half_time * lag_changes)
    if causal:  # its response cannot come before the step
        delay = delay.clip(0)
    with np.errstate(over="ignore"):  # an undetermined bandwidth may be infinite
        bandwidth = np.exp(_interval(-log_tau, lag_changes)) / (2 * math.pi)
    at_limit = held[:count] | held[count:]
    return Responses(_interval(problem.gains, gain_changes), delay, bandwidth, at_limit, agreement)


def _interval(value: Array, replicates: Array) -> Array:
    return np.asarray(value + np.outer([0, -1, 1], margin(replicates)))


class _Problem:
    """Least squares over the dead times, then the logarithms of the time constants.

    The gains follow from those by linear regression (Golub and Pereyra 1973). The trials lie end
    to end, with zeros between them.
    """

    def __init__(self, inputs: Sequence[Array], estimates: Sequence[Array], rate: float) -> None:
        pad = math.ceil(LONGEST_SHIFT * rate) + 1
        padded = [np.pad(u, ((pad, pad), (0, 0))) for u in inputs]
        y = np.concatenate([np.pad(e, pad, constant_values=np.nan) for e in estimates])
        self._rate = rate
        self._u = np.ascontiguousarray(np.vstack(padded).T)
        self._lengths = np.array([len(u) for u in padded])
        self._firsts = np.cumsum(self._lengths) - self._lengths
        self._ages = np.concatenate([np.arange(length) for length in self._lengths])
        self._used = np.flatnonzero(np.isfinite(y))
        self.y = y[self._used] - y[self._used].mean()

    def cost(self, parameters: Array) -> float:
        """Return the sum of squared differences from the estimate."""
        dead_times, log_taus = np.split(parameters, 2)
        self._taus = np.exp(log_taus)
        self._lagged = self._lag(self._u)
        shifts = dead_times * self._rate
        whole = np.floor(shifts).astype(int)
        rows = len(self._ages) * np.arange(len(shifts))
        self._places = (rows - whole)[:, np.newaxis] + self._used
        self._fractions = (shifts - whole)[:, np.newaxis]
        self._outputs, self._slopes = self._shift(self._lagged)
        self._gram = self._outputs @ self._outputs.T + _RIDGE * len(self.y) * np.eye(len(shifts))
        self.gains = np.linalg.solve(self._gram, self._outputs @ self.y)
        self._residual = self.y - self.gains @ self._outputs
        return float(self._residual @ self._residual)

    def normal_equations(self, parameters: Array) -> tuple[Array, Array]:
        """Return the curvature and the direction of descent where `cost` was last called."""
        slopes = self._derivatives()
        cross = self._outputs @ slopes.T
        curvature = slopes @ slopes.T - cross.T @ np.linalg.solve(self._gram, cross)
        return curvature, slopes @ self._residual

    def replicates(self, held: Mask) -> Array:
        """Return how the gains and the parameters move as each stretch is left out.

        Each row is one Gauss–Newton step from where `cost` was last called. The parameters that
        are `held` do not move.
        """
        slopes = self._derivatives() * ~held[:, np.newaxis]
        design = np.vstack([self._outputs, slopes, np.ones(len(self.y))])
        sizes = np.linalg.norm(design, axis=1)
        sizes[sizes == 0] = 1
        design /= sizes[:, np.newaxis]
        curvature = design @ design.T + _RIDGE * np.eye(len(design))
        steps = []
        for stretch in stretches(len(self.y), self._rate):
            own = design[:, stretch]
            steps.append(np.linalg.solve(curvature - own @ own.T, -own @ self._residual[stretch]))
        return np.asarray((steps / sizes)[:, :-1])

    def _derivatives(self) -> Array:
        by_dead_time = self._rate * self._slopes
        by_log_tau = self._shift(self._lag(self._lagged))[0] - self._outputs
        return np.tile(self.gains, 2)[:, np.newaxis] * np.vstack([by_dead_time, by_log_tau])

    def _lag(self, signals: Array) -> Array:
        """Pass each signal through its lag, by the bilinear transform, which adds no delay."""
        lagged = np.empty_like(signals)
        ages = np.arange(self._lengths.max())
        for i, (x, tau) in enumerate(zip(signals, self._taus, strict=True)):
            share = 1 / (1 + 2 * tau * self._rate)
            pole = 1 - 2 * share
            z = scipy.signal.lfilter([share, share], [1, -pole], x)
            # Each trial starts at rest, so what the one before it left in the filter is removed.
            leftovers = np.repeat(z[self._firsts], self._lengths)
            lagged[i] = z - leftovers * (pole**ages)[self._ages]
        return lagged

    def _shift(self, signals: Array) -> tuple[Array, Array]:
        """Return the delayed signals at the samples in use, and their change with the delay."""
        later = signals.take(self._places)
        slopes = signals.take(self._places - 1) - later
        values = later + self._fractions * slopes
        values -= values.mean(axis=1, keepdims=True)
        return values, slopes - slopes.mean(axis=1, keepdims=True)

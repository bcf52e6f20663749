"""The penalised free-run error of a neural state-space model, and its minimisation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from myofuse.signals.arrays import Array
from myofuse.sysid.levenberg_marquardt import Termination, levenberg_marquardt

_SAMPLES_AT_ONCE = 504
_ROWS_A_PARAMETER = 30  # are enough for the curvature; the slope always rests on every sample
_GROWTH_PRICE = 0.3  # growth by e over a trial costs as much as 9 % more squared error
_EXACT = 1e-12  # a mean square of standardised errors


@dataclass(frozen=True, eq=False)
class Weights:
    """A network's two matrices, and each trial's first state, shape (trials, states)."""

    inner: Array
    outer: Array
    firsts: Array

    @property
    def vector(self) -> Array:
        """All of them in a row."""
        return np.concatenate([self.inner, self.outer, self.firsts], axis=None)

    def of(self, vector: Array) -> "Weights":
        """Undo `vector`."""
        inner, outer, firsts = np.split(vector, np.cumsum([self.inner.size, self.outer.size]))
        return Weights(
            inner.reshape(self.inner.shape),
            outer.reshape(self.outer.shape),
            firsts.reshape(self.firsts.shape),
        )


class NetworkSearch:
    """Minimises ``mean(log(each output's squared error)) + strength · |p|²``.

    The parameters p are the weights' distances from `centre`, in units of `spread`. Thanks to the
    logarithm, the penalty leaves an exact fit alone, and no output's noise sways the others.
    An unstable linear part is penalised too.
    """

    def __init__(
        self,
        inputs: Sequence[Array],
        targets: Sequence[Array],
        centre: Weights,
        spread: Weights,
        strength: float,
    ) -> None:
        self._inputs = inputs
        self._targets = targets
        self._known = [np.isfinite(y) for y in targets]
        self._counts = np.vstack(self._known).sum(axis=0)
        self._shape = centre
        self._centre = centre.vector
        self._spread = spread.vector
        self._strength = strength
        self._terms = [np.empty((len(u), centre.outer.shape[1])) for u in inputs]

    def run(self, start: Weights, iterations: int) -> tuple[Weights, Termination]:
        """Return the weights that a search from `start` ends at."""
        found = levenberg_marquardt(
            self.cost,
            self.normal_equations,
            (start.vector - self._centre) / self._spread,
            max_iterations=iterations,
            tolerance=2e-4,
            damping=0.1,
            scaled=False,
        )
        return self._weights(found.parameters), found.termination

    def _weights(self, parameters: Array) -> Weights:
        return self._shape.of(self._centre + self._spread * parameters)

    def cost(self, parameters: Array) -> float:
        """Return the exponential of the penalised error, which behaves as a sum of squares."""
        from myofuse.sysid.neural._neural_kernels import free_run

        weights = self._weights(parameters)
        self._errors = []
        for u, y, known, first, terms in zip(
            self._inputs, self._targets, self._known, weights.firsts, self._terms, strict=True
        ):
            estimate = np.empty(y.shape)
            free_run(weights.inner, weights.outer, u, first.copy(), terms, estimate)
            if not np.abs(estimate).max() < 1e6:
                return math.inf
            self._errors.append(np.where(known, y - estimate, 0))
        self._squares = np.sum(np.vstack(self._errors) ** 2, axis=0) + _EXACT * self._counts
        growth, _ = self._growth(weights)
        penalty = min(self._strength * (parameters @ parameters) + growth**2, 100)
        self._cost = math.exp(np.log(self._squares).mean() + penalty)
        return self._cost

    def normal_equations(self, parameters: Array) -> tuple[Array, Array]:
        """Return the curvature and the direction of descent where `cost` was last called."""
        weights = self._weights(parameters)
        states = weights.firsts.shape[1]
        shared = weights.inner.size + weights.outer.size
        curvature = np.zeros((len(parameters), len(parameters)))
        descent = np.zeros(len(parameters))
        for trial in range(len(self._inputs)):
            places = np.r_[:shared, shared + trial * states + np.arange(states)]
            own_curvature, own_descent = self._moments(weights, trial)
            curvature[np.ix_(places, places)] += own_curvature
            descent[places] += own_descent
        if not np.isfinite(curvature).all():  # the derivatives of a chaotic run overflow
            return np.eye(len(parameters)), np.zeros(len(parameters))
        growth, slope = self._growth(weights)
        curvature += np.outer(slope, slope)
        descent -= growth * slope
        curvature *= np.outer(self._spread, self._spread)
        curvature.flat[:: len(parameters) + 1] += self._strength
        descent = descent * self._spread - self._strength * parameters
        return self._cost * curvature, self._cost * descent

    def _growth(self, weights: Weights) -> tuple[float, Array]:
        """Return how far A is unstable, and the derivative of that by the weights.

        The units can steady an unstable A on the training data, but not once they saturate.
        """
        states = weights.firsts.shape[1]
        poles, vectors = np.linalg.eig(weights.outer[:states, :states])
        largest = np.abs(poles).argmax()
        size = abs(poles[largest])
        slope = weights.of(np.zeros(len(self._centre)))
        if size <= 1:
            return 0.0, slope.vector
        by_entry = np.outer(np.linalg.pinv(vectors)[largest], vectors[:, largest])
        slope.outer[:states, :states] = np.real(by_entry * size / poles[largest])
        price = _GROWTH_PRICE * max(map(len, self._inputs))
        return price * (size - 1), price * slope.vector

    def _moments(self, weights: Weights, trial: int) -> tuple[Array, Array]:
        """Return one trial's share of the curvature and the descent, by the weights themselves."""
        from myofuse.sysid.neural._neural_kernels import sensitivities

        states = weights.firsts.shape[1]
        size = weights.inner.size + weights.outer.size + states
        shares = 1 / (len(self._squares) * self._squares)
        usual_stride = max(self._counts.sum() // (_ROWS_A_PARAMETER * size), 1)
        moved = np.eye(states, size, size - states, np.float32)
        curvature = np.zeros((size, size))
        descent = np.zeros(size)
        for start in range(0, len(self._inputs[trial]), _SAMPLES_AT_ONCE):
            part = slice(start, start + _SAMPLES_AT_ONCE)
            errors = self._errors[trial][part]
            slopes = np.empty((*errors.shape, size), np.float32)
            sensitivities(weights.inner, weights.outer, self._terms[trial][part], moved, slopes)
            stride = usual_stride if start else 1  # only the first samples show the first state
            factors = np.sqrt(stride * shares * self._known[trial][part][::stride], dtype="f4")
            with np.errstate(over="ignore", invalid="ignore"):
                rows = (slopes[::stride] * factors[..., np.newaxis]).reshape(-1, size)
                curvature += rows.T @ rows
                descent += (errors * shares).astype("f4").ravel() @ slopes.reshape(-1, size)
        return curvature, descent

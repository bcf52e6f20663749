"""Levenberg–Marquardt minimisation of a sum of squares."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from myofuse.signals.arrays import Array
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable

_LEAST_DAMPING = 1e-15
_MOST_DAMPING = 1e12
_UNDAMPED = 1e-7
_EXPLANATIONS = {
    "converged": "the cost stopped falling",
    "stalled": "no step lowered the cost",
    "iterations": "the limit on iterations was reached",
}


@storable("sysid.Termination")
@dataclass(frozen=True)
class Termination:
    """Why an iterative fit stopped.

    Attributes
    ----------
    reason : {"converged", "stalled", "iterations"}
        The cost stopped falling; no step lowered it, as at an exact fit or against a
        constraint; or the iterations ran out.
    iterations : int
        Steps that lowered the cost.
    """

    reason: str
    iterations: int

    def __str__(self) -> str:
        explanation = _EXPLANATIONS.get(self.reason, self.reason)
        return f"stopped after {self.iterations} iteration(s): {explanation}"


def in_all(first: Termination | None, second: Termination | None) -> Termination | None:
    """Return how a search ended that a second one took further, or found nothing to add to."""
    if first is None or second is None or not second.iterations:
        return first or second
    return Termination(second.reason, first.iterations + second.iterations)


@dataclass(frozen=True, eq=False)
class Minimum:
    """The parameters at which a search ended, their cost, and why it ended."""

    parameters: Array
    cost: float
    termination: Termination


def levenberg_marquardt(
    cost: Callable[[Array], float],
    normal_equations: Callable[[Array], tuple[Array, Array]],
    start: ArrayLike,
    *,
    max_iterations: int = 100,
    tolerance: float = 1e-6,
    damping: float = 1e-3,
    scaled: bool = True,
    bounds: Array | None = None,
    on_step: Callable[[int], None] | None = None,
) -> Minimum:
    """Minimise ``sum((y - model(p)) ** 2)`` by damped Gauss–Newton steps.

    It takes the normal equations and not the Jacobian, so a caller can sum them block by block
    and add a penalty to them. The damping follows Nielsen (1999, IMM report 1999-05).

    Parameters
    ----------
    cost : callable
        The sum of squares at p. Infinity or NaN forbids p, as for an unstable model.
    normal_equations : callable
        ``(J.T @ J, J.T @ (y - model(p)))``, where J is the derivative of the model by p. It is
        only ever called with the p that `cost` saw last, so the two may share work.
    start : array_like, shape (parameters,)
    max_iterations : int
        The most steps that the search may take.
    tolerance : float
        Stop when steps lower the cost by less than this share of it.
    damping : float
        At the first step, relative to the curvature.
    scaled : bool
        Damp each parameter by its own curvature, so that units do not matter. False damps all
        alike, which suits the weights of a network.
    bounds : ndarray, shape (2, parameters), optional
        The least and the greatest value of each parameter; infinity leaves one free.
    on_step : callable, optional
        Called after each step with the number of steps so far.
    """
    parameters = _held(np.array(start, dtype=float), bounds)
    current = cost(parameters)
    if not math.isfinite(current):
        raise InvalidValueError(f"The search cannot start where the cost is {current}.")
    scale = np.zeros(len(parameters))
    small_steps = 0
    for done in range(max_iterations):
        curvature, descent = normal_equations(parameters)
        diagonal = curvature.diagonal()
        # The memory keeps a parameter whose influence fades from running off to infinity.
        scale = np.maximum(0.5 * scale, diagonal if scaled else diagonal.mean())
        if bounds is not None:
            free = np.where(descent > 0, parameters < bounds[1], parameters > bounds[0])
            if not free.all():
                curvature = curvature * np.outer(free, free)
                descent = descent * free
        found = _descend(cost, parameters, current, curvature, descent, scale, damping, bounds)
        if found is None:
            return Minimum(parameters, current, Termination("stalled", done))
        parameters, lower, damping = found
        small_steps = small_steps + 1 if current - lower <= tolerance * current else 0
        current = lower
        if on_step is not None:
            on_step(done + 1)
        if small_steps >= (1 if damping < _UNDAMPED else 2):  # damping alone can make a step small
            return Minimum(parameters, current, Termination("converged", done + 1))
    return Minimum(parameters, current, Termination("iterations", max_iterations))


def _descend(
    cost: Callable[[Array], float],
    parameters: Array,
    current: float,
    curvature: Array,
    descent: Array,
    scale: Array,
    damping: float,
    bounds: Array | None,
) -> tuple[Array, float, float] | None:
    """Raise the damping until a step helps. Return the new point, its cost and the next damping."""
    scale = np.where(scale > 0, scale, 1.0)  # a parameter without influence stays where it is
    growth = 2.0
    while damping < _MOST_DAMPING:
        damped = curvature.copy()
        damped.flat[:: len(scale) + 1] += damping * scale
        _, step, failed = scipy.linalg.lapack.dposv(damped.T, descent, overwrite_a=True)
        if not failed:
            promised = float(step @ (descent + damping * scale * step))
            if not promised > 1e-15 * current:
                return None
            candidate = _held(parameters + step, bounds)
            lower = cost(candidate)
            if lower < current:
                agreement = min((current - lower) / promised, 1.0)
                easing = max(0.1, 1 - (2 * agreement - 1) ** 3)
                return candidate, lower, max(damping * easing, _LEAST_DAMPING)
        damping = damping * growth
        growth = 2 * growth
    return None


def _held(parameters: Array, bounds: Array | None) -> Array:
    return (
        parameters if bounds is None else np.minimum(np.maximum(parameters, bounds[0]), bounds[1])
    )

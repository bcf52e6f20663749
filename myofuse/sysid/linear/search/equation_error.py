"""The one-step error of ``A y = B u + constant + C e``, in which A need not be stable."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from myofuse.signals.arrays import Array
from myofuse.sysid.levenberg_marquardt import levenberg_marquardt
from myofuse.sysid.linear.search.bounds import noise_bounds
from myofuse.sysid.linear.search.fit import LinearFit
from myofuse.sysid.linear.search.stability import box, reflections_of
from myofuse.sysid.linear.sections import slices
from myofuse.sysid.linear.stacked_trials import Orders, StackedTrials, solve_normal

_ONE = np.ones(1)
_RANK = 1e-12  # directions this much weaker than the strongest are rounding error


def _regressors(u: Array, y: Array, na: int, structure: Sequence[Orders], weights: Array) -> Array:
    """Return y and its past, each input's past, and the constant's row."""
    from myofuse.sysid.linear._linear_kernels import delay_into

    past, *parts = slices([na + 1, *(order.nb for order in structure)])
    rows = np.empty((na + sum(order.nb for order in structure) + 2, len(y)))
    delay_into(rows[past], y, 0, weights)
    for x, order, part in zip(u, structure, parts, strict=True):
        delay_into(rows[part], x, order.nk, weights)
    rows[-1] = weights
    return rows


def _unpacked(
    solution: Array, na: int, structure: Sequence[Orders]
) -> tuple[Array, list[Array], float]:
    past, *parts = slices([na, *(order.nb for order in structure)])
    return np.append(1, -solution[past]), [solution[p] for p in parts], float(solution[-1])


def equation_error(
    u: Array,
    y: Array,
    na: int,
    structure: Sequence[Orders],
    weights: Array,
    *,
    precise: bool = False,
) -> tuple[Array, list[Array], float]:
    """Return A, each input's B and the constant that best satisfy ``A y = B u + constant``.

    The normal equations are quick, and lose half of the digits; `precise` does without them.
    """
    rows = _regressors(u, y, na, structure, weights)
    if precise:
        return _unpacked(_least_squares(rows[1:], rows[0]), na, structure)
    moments = rows @ rows.T
    return _unpacked(solve_normal(moments[1:, 1:], moments[1:, 0]), na, structure)


def _least_squares(rows: Array, target: Array) -> Array:
    solution, used = np.zeros(len(rows)), rows.any(axis=1)
    solution[used] = np.linalg.lstsq(rows[used].T, target, rcond=_RANK)[0]
    return solution


def equation_terms(stack: StackedTrials, fit: LinearFit) -> tuple[Array, Array]:
    """Return a tied fit's one-step errors, and the prediction's derivatives.

    The derivatives have a row a coefficient: each B, then A, the constant and C.
    """
    assert fit.noise is not None
    stack, (c, a) = stack.about(fit.bias), fit.noise
    search = EquationSearch(stack, fit.orders, len(c) - 1)
    rows = search.whitened(c)
    errors = rows[0] - np.concatenate([-a[1:], *fit.b, [fit.offset * a.sum()]]) @ rows[1:]
    slopes = [rows[len(a) : -1], -rows[1 : len(a)], rows[-1:], search.echoes(c, errors)]
    return errors, np.vstack(slopes)


class EquationSearch:
    """The sum of squared one-step errors over the reflection coefficients of C.

    For a given C everything else follows by linear least squares. With `a`, A is held.
    """

    def __init__(
        self, stack: StackedTrials, structure: Sequence[Orders], nc: int, a: Array | None = None
    ) -> None:
        self._stack, self._structure, self._nc, self._held = stack, structure, nc, a
        self._na, self._radius = structure[0].nf, stack.settling().radius
        self._weights = stack.with_history(self._na)
        self._regressors = _regressors(stack.u, stack.y, self._na, structure, self._weights)

    def whitened(self, c: Array) -> Array:
        """Return y and the regressors behind 1 / C."""
        return np.array([self._stack.divided(c, row) * self._weights for row in self._regressors])

    def echoes(self, c: Array, errors: Array) -> Array:
        """Return the derivatives of the prediction by C."""
        from myofuse.sysid.linear._linear_kernels import delay_into

        rows = np.empty((self._nc, len(errors)))
        delay_into(rows, self._stack.divided(c, errors), 1, self._weights)
        return rows

    def run(self, c: Array, iterations: int) -> LinearFit:
        """Return the local minimum nearest to this C."""
        found = levenberg_marquardt(
            self.cost,
            self.normal_equations,
            reflections_of(c, self._radius),
            max_iterations=iterations,
            bounds=box(self._nc),
        )
        self.cost(found.parameters)
        a, b, constant = _unpacked(self._solution, self._na, self._structure)
        delays = [order.nk for order in self._structure]
        fit = LinearFit.of_equation(self._stack, b, [a] * len(b), delays, constant)
        held = noise_bounds(self._stack.settling(), [self._c])
        return replace(fit, noise=(self._c, a), termination=found.termination, bounds=held)

    def cost(self, reflections: Array) -> float:
        """Return the least sum of squared one-step errors with this C."""
        from myofuse.sysid.linear._linear_kernels import step_up

        self._c, self._chain = step_up(reflections, self._radius)
        rows, held = self.whitened(self._c), _ONE if self._held is None else self._held
        self._rows, target = rows[len(held) :], held @ rows[: len(held)]
        solution = _least_squares(self._rows, target)
        self._solution, self._errors = (
            np.append(-held[1:], solution),
            target - solution @ self._rows,
        )
        cost = float(self._errors @ self._errors)
        return cost if math.isfinite(cost) else math.inf

    def normal_equations(self, reflections: Array) -> tuple[Array, Array]:
        """Return the curvature and the direction of descent where `cost` was last called."""
        slopes = self._chain @ self.echoes(self._c, self._errors)
        slopes -= np.array([_least_squares(self._rows, row) for row in slopes]) @ self._rows
        return slopes @ slopes.T, slopes @ self._errors

"""The one-step prediction error of a linear model, its derivatives, and its minimisation.

The error is ``D(q) / C(q)`` of the free-run residual; without a noise model, the residual itself.
In a *tied* model (ARX, ARMAX) every input's F, and D, are one polynomial; unless the EMG priors
hold it stable, `equation_error` takes over.
"""

import math
from dataclasses import replace

import numpy as np

from myofuse.signals.arrays import Array
from myofuse.sysid.levenberg_marquardt import levenberg_marquardt
from myofuse.sysid.linear.search.bounds import active_bounds, noise_bounds
from myofuse.sysid.linear.search.equation_error import equation_terms
from myofuse.sysid.linear.search.fit import LinearFit, driven_path
from myofuse.sysid.linear.search.path import Path
from myofuse.sysid.linear.search.stability import box, reflections_of, unbounded
from myofuse.sysid.linear.sections import Sections, slices, transients_of
from myofuse.sysid.linear.stacked_trials import StackedTrials

_ONE = np.ones(1)


def prediction_weights(stack: StackedTrials, fit: LinearFit) -> Array:
    """Return 1 where the residual is known far enough back for a prediction, else 0."""
    return stack.with_history(len(fit.noise[1]) - 1 if fit.noise else 0)


def prediction_errors(stack: StackedTrials, fit: LinearFit) -> Array:
    """Return the errors; zero where they have no weight."""
    if fit.tied and not stack.priors:
        return equation_terms(stack, fit)[0]
    return _whitened(stack, fit, fit.residual, prediction_weights(stack, fit))


def _whitened(stack: StackedTrials, fit: LinearFit, x: Array, weights: Array) -> Array:
    c, d = fit.noise or (_ONE, _ONE)
    return stack.divided(c, stack.filtered(d, _ONE, 0, x) * weights) * weights


def prediction_slopes(stack: StackedTrials, fit: LinearFit, *, tied: bool) -> Array:
    """Return the derivatives of the prediction, a row a coefficient.

    The order is each B, each F, the offset or a bias, C and D. A tied model has one F and no D.
    """
    from myofuse.sysid.linear._linear_kernels import remove_transients

    if tied and not stack.priors:
        return equation_terms(stack, fit)[1]
    stack, by_b, by_f = stack.about(fit.bias), [], []
    for i, (b, f, nk) in enumerate(zip(fit.b, fit.f, fit.nk, strict=True)):
        path = Path(b, f, nk, np.empty((0, 0)))
        slopes = list(path.slopes(stack, stack.u[i], fit.output(stack, i)))
        by_b += slopes[: len(b)]
        by_f.append(np.reshape(slopes[len(b) :], (len(f) - 1, len(stack.y))))
    rows = np.vstack([*by_b, np.sum(by_f, axis=0) if tied else np.vstack(by_f), stack.weights])
    if fit.bias is not None:
        i = driven_path(fit.f)
        rows[-1] = stack.filtered(-fit.b[i], fit.f[i], fit.nk[i], np.ones(len(stack.y)))
    rows *= stack.weights
    transients = transients_of([Sections((f,)) for f in fit.f], stack.longest)
    remove_transients(rows, transients, stack.weights, stack.starts, stack.edges[1:])
    if fit.noise is None:
        return rows

    (c, d), weights = fit.noise, prediction_weights(stack, fit)

    def echoes(x: Array, count: int, gate: Array | float) -> Array:
        delayed = (stack.filtered(_ONE, _ONE, lag, x) * gate for lag in range(1, count))
        return np.reshape([stack.divided(c, each) * weights for each in delayed], (-1, len(x)))

    rows = np.array([_whitened(stack, fit, row, weights) for row in rows])
    errors = stack.filtered(d, _ONE, 0, fit.residual) * weights
    by_c, by_d = echoes(stack.divided(c, errors), len(c), 1), -echoes(fit.residual, len(d), weights)
    if tied:
        rows[len(by_b) : -1] += by_d
    return np.vstack([rows, by_c] if tied else [rows, by_c, by_d])


class PredictionSearch:
    """The sum of squared prediction errors, over B, the offset and reflection coefficients.

    For a start that is too slow to settle, an input's bias takes the place of the offset, and F
    may reach the unit circle.
    """

    def __init__(self, stack: StackedTrials, start: LinearFit, *, tied: bool) -> None:
        self._stack, self._tied, self._fit, self._first = stack, tied, start, start
        c, d = start.noise or (_ONE, _ONE)
        f, noise = (start.f[:1], [c]) if tied else (start.f, [c, d])
        self._inner = stack.strictly_stable()
        self._outer = self._inner if start.bias is None else stack
        self._radii = [self._outer.radius] * len(f) + [self._inner.radius] * len(noise)
        stable = [
            reflections_of(each, radius, gently=not stack.priors)
            for each, radius in zip([*f, *noise], self._radii, strict=True)
        ]
        level = start.offset if start.bias is None else start.bias[driven_path(start.f)]
        pieces = [*start.b, *stable[: len(f)], np.array([level]), *stable[len(f) :]]
        parts = slices([len(piece) for piece in pieces])
        self._numerators, self._offset = parts[: len(start.b)], parts[-len(noise) - 1].start
        self._stable = parts[len(start.b) : -len(noise) - 1] + parts[-len(noise) :]
        self.start = np.concatenate(pieces)

    def run(self, iterations: int) -> LinearFit:
        """Return the local minimum nearest to the start."""
        bounds = unbounded(len(self.start))
        for part, radius in zip(self._stable, self._radii, strict=True):
            limits = box(part.stop - part.start)
            bounds[:, part] = np.sign(limits) if radius == 1 else limits
        found = levenberg_marquardt(
            self.cost, self.normal_equations, self.start, max_iterations=iterations, bounds=bounds
        )
        self.cost(found.parameters)
        fit = self._fit
        assert fit.noise is not None
        held = active_bounds(self._outer, fit.f[:1] if self._tied else fit.f)
        held += noise_bounds(self._inner, fit.noise[:1] if self._tied else fit.noise)
        return replace(fit, termination=found.termination, bounds=held)

    def cost(self, parameters: Array) -> float:
        """Return the sum of squared prediction errors."""
        from myofuse.sysid.linear._linear_kernels import step_up

        pairs = list(map(step_up, (parameters[part] for part in self._stable), self._radii))
        polynomials, self._chains = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        b = [parameters[part] for part in self._numerators]
        if self._tied:
            d, c = polynomials
            f = [d] * len(b)
        else:
            *f, c, d = polynomials
        offset, bias = parameters[self._offset], None
        if self._first.bias is not None:
            bias = self._first.bias.copy()
            bias[driven_path(f)], offset = offset, self._first.offset
        fit = LinearFit.of(self._stack.about(bias), b, f, self._fit.nk, offset)
        self._fit = replace(fit, noise=(c, d))
        self._errors = prediction_errors(self._stack, self._fit)
        cost = float(self._errors @ self._errors)
        return cost if math.isfinite(cost) and math.isfinite(fit.cost) else math.inf

    def normal_equations(self, parameters: Array) -> tuple[Array, Array]:
        """Return the curvature and the direction of descent where `cost` was last called."""
        rows = prediction_slopes(self._stack, self._fit, tied=self._tied)
        for part, chain in zip(self._stable, self._chains, strict=True):
            rows[part] = chain @ rows[part]
        return rows @ rows.T, rows @ self._errors

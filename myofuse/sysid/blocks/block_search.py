"""The search that Hammerstein–Wiener and Wiener–Hammerstein models share.

Both are cases of one cascade: a curve and a linear path for each input, their sum, a curve, and
a last linear path. The derivatives of the estimate are analytic, and carried forward through it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from myofuse.signals.arrays import Array
from myofuse.sysid.blocks.curve import (
    Curve,
    basis_of,
    refitted,
    roughness_of,
    roughness_slopes,
    slope_of,
)
from myofuse.sysid.levenberg_marquardt import Termination, levenberg_marquardt
from myofuse.sysid.linear.search.bounds import active_bounds, slowest_matters
from myofuse.sysid.linear.search.path import Path
from myofuse.sysid.linear.search.stability import box, reflections_of, unbounded
from myofuse.sysid.linear.sections import slices
from myofuse.sysid.linear.stacked_trials import StackedTrials, regress
from myofuse.sysid.statistics import correlation_time

# The prior RMS second derivative of a unit-variance curve on −1…1. A parabola has 6.7.
_USUAL_BEND = 2.0


@dataclass(frozen=True, eq=False)
class Cascade:
    """``offset + tail(curve(Σ path(input curve(u))))`` on stacked trials. The tail is optional."""

    input_curves: list[Curve]
    paths: list[Path]
    curve: Curve
    tail: Path | None
    offset: float

    def is_held(self, stack: StackedTrials) -> bool:
        """Whether a pole that matters lies on the stack's bound."""
        paths = [*self.paths, self.tail] if self.tail else self.paths
        return any(active_bounds(stack, [p.f]) and slowest_matters(stack, p.b, p.f) for p in paths)

    def signals(self, stack: StackedTrials) -> "Signals":
        """Return what flows between the blocks."""
        shaped = [curve(u) for curve, u in zip(self.input_curves, stack.u, strict=True)]
        shares = [path.of(stack, w) for path, w in zip(self.paths, shaped, strict=True)]
        inner = np.sum(shares, axis=0)
        bent = self.curve(inner)
        output = self.tail.of(stack, bent) if self.tail else bent
        residual = (stack.y - self.offset - output) * stack.weights
        return Signals(shaped, shares, inner, bent, output, residual)


@dataclass(frozen=True, eq=False)
class Signals:
    """The output of each stage of a `Cascade`, and the residual."""

    shaped: list[Array]
    shares: list[Array]
    inner: Array
    bent: Array
    output: Array
    residual: Array


@dataclass(frozen=True, eq=False)
class CascadeFit:
    """Where a search ended. The cost includes the penalty on roughness."""

    cascade: Cascade
    cost: float
    termination: Termination


class CascadeSearch:
    """The cost of a cascade over all its parameters: squared errors + `penalty` × roughness.

    The parameters are those of each block in the order of the flow, then the offset, then each
    trial's initial states. A path's are B, the reflection coefficients of F, and any bias.
    """

    _cascade: Cascade  # at the point that `cost` saw last

    def __init__(self, stack: StackedTrials, start: Cascade, penalty: float) -> None:
        self.stack = stack
        self._penalty = penalty
        inputs = zip(start.input_curves, start.paths, strict=True)
        self._blocks: list[Curve | Path] = [block for pair in inputs for block in pair]
        self._blocks += [start.curve, start.tail] if start.tail else [start.curve]
        self._has_tail = start.tail is not None
        trials = len(stack.starts)
        own = []
        states = []
        bounds = []
        for block in self._blocks:
            if isinstance(block, Curve):
                own.append(block.parameters)
                states.append(np.empty((trials, 0)))
                bounds.append(unbounded(len(block.parameters)))
            else:
                poles = reflections_of(block.f, stack.radius, gently=not stack.priors)
                own.append(np.concatenate([block.b, poles, block.bias]))
                states.append(np.zeros((trials, block.states.shape[1])))
                states[-1][: len(block.states)] = block.states[:trials]
                bounds += [unbounded(len(block.b)), box(len(block.f) - 1, stack.ringing)]
                bounds.append(unbounded(len(block.bias)))
        self._own = slices([len(part) for part in own])
        self._states = slices([part.shape[1] for part in states])
        self._shared = self._own[-1].stop + 1
        self.start = np.concatenate([*own, [start.offset], np.hstack(states).ravel()])
        self._bounds = unbounded(len(self.start))
        self._bounds[:, : self._shared - 1] = np.hstack(bounds)
        arguments = [*stack.u, start.signals(stack).inner]
        self._typical = [_ranked(x[stack.weights > 0]) for x in arguments]
        self._rows = np.empty((self._shared + self._states[-1].stop, len(stack.y)))

    def run(self, *, iterations: int, tolerance: float) -> CascadeFit:
        """Return the local minimum nearest to the start."""
        found = levenberg_marquardt(
            self.cost,
            self.normal_equations,
            self.start,
            max_iterations=iterations,
            tolerance=tolerance,
            damping=1e-5,
            bounds=self._bounds,
        )
        self.cost(found.parameters)
        return CascadeFit(self._cascade, found.cost, found.termination)

    def cost(self, parameters: Array) -> float:
        """Return the penalised sum of squared errors."""
        self._unpack(parameters)
        with np.errstate(all="ignore"):  # a wild trial step may overflow; it is then refused
            self._signals = self._cascade.signals(self.stack)
            if self._cascade.tail:
                self._solve_tail(self._cascade.tail)
            rough = sum(np.sum(roughness_of(curve, x) ** 2) for curve, x, _ in self._flexible())
            cost = float(self._signals.residual @ self._signals.residual + self._penalty * rough)
        return cost if math.isfinite(cost) else math.inf

    def normal_equations(self, parameters: Array) -> tuple[Array, Array]:
        """Return the curvature and the direction of descent where `cost` was last called."""
        rows = self._slopes()
        edges = self.stack.edges
        residual = self._signals.residual
        curvature = np.zeros((len(parameters),) * 2)
        descent = np.zeros(len(parameters))
        places = np.arange(len(rows))
        for start, stop in pairwise(edges):
            trial = rows[:, start:stop]
            curvature[np.ix_(places, places)] += trial @ trial.T
            descent[places] += trial @ residual[start:stop]
            places[self._shared :] += len(rows) - self._shared
        for part, chain in self._chains:
            curvature[part] = chain @ curvature[part]
            curvature[:, part] = curvature[:, part] @ chain.T
            descent[part] = chain @ descent[part]
        for curve, typical, part in self._flexible():
            slopes = roughness_slopes(curve, typical)
            curvature[part, part] += self._penalty * slopes @ slopes.T
            descent[part] -= self._penalty * slopes @ roughness_of(curve, typical)
        return curvature, descent

    def _solve_tail(self, tail: Path) -> None:
        """Set the tail's B and the offset by least squares, whatever the step proposed.

        Zeros can pass from one path to the other along a narrow, curved valley. Without this
        the search needs hundreds of steps to follow it.
        """
        from myofuse.sysid.linear._linear_kernels import delay_into

        stack = self.stack
        signals = self._signals
        rows = np.empty((len(tail.b) + 1, len(stack.y)))
        delay_into(rows[:-1], stack.divided(tail.f, signals.bent), tail.nk, stack.weights)
        rows[-1] = stack.weights
        change, residual = regress(rows, signals.residual)
        tail = replace(tail, b=tail.b + change[:-1])
        self._cascade = replace(self._cascade, tail=tail, offset=self._cascade.offset + change[-1])
        self._signals = replace(signals, output=tail.of(stack, signals.bent), residual=residual)

    def _flexible(self) -> Iterator[tuple[Curve, Array, slice]]:
        curves = [*self._cascade.input_curves, self._cascade.curve]
        for curve, typical, part in zip(curves, self._typical, self._own[::2], strict=True):
            if curve.kind._flexible and self._penalty:
                yield curve, typical, part

    def _unpack(self, parameters: Array) -> None:
        from myofuse.sysid.linear._linear_kernels import step_up

        states = parameters[self._shared :].reshape(len(self.stack.starts), -1)
        curves = []
        paths = []
        self._chains = []
        for i, (block, own) in enumerate(zip(self._blocks, self._own, strict=True)):
            if isinstance(block, Curve):
                curves.append(replace(block, parameters=parameters[own]))
            else:
                poles = slice(own.start + len(block.b), own.stop - len(block.bias))
                f, chain = step_up(parameters[poles], self.stack.radius)
                b = parameters[own.start : poles.start]
                bias = parameters[poles.stop : own.stop]
                paths.append(Path(b, f, block.nk, states[:, self._states[i]], bias))
                self._chains.append((poles, chain))
        tail = paths.pop() if self._has_tail else None
        self._cascade = Cascade(curves[:-1], paths, curves[-1], tail, parameters[self._shared - 1])

    def _slopes(self) -> Array:
        """Return the derivatives of the estimate. One row of states serves every trial."""
        stack = self.stack
        cascade = self._cascade
        signals = self._signals
        rows = self._rows
        state_rows = rows[self._shared :]
        middle = 2 * len(cascade.paths)

        def fill(index: int, slopes: Iterator[Array]) -> None:
            targets = [*rows[self._own[index]], *state_rows[self._states[index]]]
            for target, slope in zip(targets, slopes, strict=True):
                target[:] = slope

        for i, (curve, path) in enumerate(zip(cascade.input_curves, cascade.paths, strict=True)):
            rows[self._own[2 * i]] = basis_of(curve, stack.u[i])
            path.passed(stack, rows[self._own[2 * i]])
            fill(2 * i + 1, path.slopes(stack, signals.shaped[i], signals.shares[i]))
        early_states = state_rows[: self._states[middle].start]
        slope = slope_of(cascade.curve, signals.inner)
        rows[: self._own[middle].start] *= slope
        early_states *= slope
        rows[self._own[middle]] = basis_of(cascade.curve, signals.inner)
        if cascade.tail:
            cascade.tail.passed(stack, rows[: self._own[middle].stop])
            cascade.tail.passed(stack, early_states)
            fill(middle + 1, cascade.tail.slopes(stack, signals.bent, signals.output))
        rows[self._shared - 1] = 1
        rows *= stack.weights
        return rows


def _ranked(x: Array) -> Array:
    """Return 256 values that stand for all of `x`, the extremes included."""
    return np.asarray(np.sort(x)[np.linspace(0, len(x) - 1, 256).astype(int)])


def polish(stack: StackedTrials, cascade: Cascade, smoothing: float, iterations: int) -> CascadeFit:
    """Search in rounds. Between them the inner curve's range and the penalty follow the fit.

    The penalty is that of a Gaussian prior on the bends, given errors of the present size and
    colour. So it is strong on a short, noisy recording and vanishes as a fit becomes exact.
    """
    done = 0
    previous = math.inf
    while True:
        inner = cascade.signals(stack).inner[stack.weights > 0]
        cascade = replace(cascade, curve=refitted(cascade.curve, inner))
        residual = cascade.signals(stack).residual
        one_sample = correlation_time(residual) / stack.count  # as a share of the cost
        penalty = smoothing * one_sample * float(residual @ residual) / _USUAL_BEND**2
        search = CascadeSearch(stack, cascade, penalty)
        tolerance = max(0.05 * one_sample, 2e-4)
        fit = search.run(iterations=min(iterations - done, 20), tolerance=tolerance)
        cascade = fit.cascade
        done = done + max(fit.termination.iterations, 1)
        settled = fit.termination.reason != "iterations" and penalty >= 0.7 * previous
        if settled or done >= iterations:
            reason = fit.termination.reason if settled else "iterations"
            return replace(fit, termination=Termination(reason, done))
        previous = penalty

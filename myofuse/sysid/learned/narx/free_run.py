"""A NARX model's errors on its training trials, one step ahead and in free run."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.sysid.learned.narx.model import RUNAWAY
from myofuse.sysid.levenberg_marquardt import Termination, levenberg_marquardt

Terms = NDArray[np.intp]
_CHUNK = 2048  # rows of derivatives that are held at once


@dataclass(frozen=True, eq=False)
class Trial:
    """Scaled samples: the delayed inputs, and the outputs with `na` measured ones in front."""

    inputs: Array
    outputs: Array

    @property
    def na(self) -> int:
        """How many past outputs a term may read."""
        return len(self.outputs) - len(self.inputs)

    def piece(self, span: slice) -> "Trial":
        """Return the trial that has this span of the outputs."""
        return Trial(self.inputs[span.start : span.stop - self.na], self.outputs[span])


@dataclass(frozen=True, eq=False)
class Fit:
    """Terms and their weights, each trial's first outputs, and the cost of the free run."""

    terms: Terms
    weights: Array
    starts: Array
    cost: float
    termination: Termination | None = None


def _chunks(
    trial: Trial, terms: Terms, weights: Array, outputs: Array, *, feedback: bool
) -> Iterator[tuple[Array, slice]]:
    """Yield the derivatives of the trial's outputs, piece by piece, with their places."""
    from myofuse.sysid.learned.narx._narx_kernels import sensitivities

    na = trial.na
    before = np.eye(na, len(terms) + na, len(terms))
    for first in range(0, len(trial.inputs), _CHUNK):
        inputs = trial.inputs[first : first + _CHUNK]
        rows = sensitivities(terms, weights, inputs, outputs[first:], before, feedback)
        before, skipped = rows[len(inputs) :].copy(), na if first else 0
        yield rows[skipped:], slice(first + skipped, first + len(rows))


def one_step_moments(trials: Sequence[Trial], terms: Terms) -> tuple[Array, int]:
    """Return the Gram matrix of the terms and, last, the output; and how many samples it sums."""
    moments, count = np.zeros((len(terms) + 1,) * 2), 0
    for trial in trials:
        known = np.isfinite(trial.outputs)
        whole = np.convolve(known, np.ones(trial.na + 1))[: len(known)] > trial.na
        for rows, places in _chunks(
            trial, terms, np.zeros(len(terms)), trial.outputs, feedback=False
        ):
            table = np.column_stack([rows[:, : len(terms)], trial.outputs[places]])[whole[places]]
            moments, count = moments + table.T @ table, count + len(table)
    return moments, count


class FreeRun:
    """The sum of squared free-run errors, over the weights and each trial's first outputs."""

    def __init__(self, trials: Sequence[Trial], terms: Terms) -> None:
        self._trials, self._terms = trials, terms
        measured = np.concatenate([trial.outputs for trial in trials])
        self._limit = np.nanmax(np.abs(measured)) + RUNAWAY * (
            np.nanmax(measured) - np.nanmin(measured)
        )

    def finish(self, weights: Array, starts: Array, iterations: int, tolerance: float) -> Fit:
        """Return the nearest minimum, or the start with an infinite cost if that diverges."""
        point = np.append(weights, starts)
        if math.isinf(cost := self.cost(point)) or not iterations:
            return Fit(self._terms, weights, starts, cost)
        found = levenberg_marquardt(
            self.cost,
            self.normal_equations,
            point,
            max_iterations=iterations,
            tolerance=tolerance,
            damping=1e-8,
        )
        weights, starts = np.split(found.parameters, [len(weights)])
        shape = len(self._trials), self._trials[0].na
        return Fit(self._terms, weights, starts.reshape(shape), found.cost, found.termination)

    def cost(self, point: Array) -> float:
        """Return the sum of squared errors; infinite if a run diverges."""
        from myofuse.sysid.learned.narx._narx_kernels import run

        self._weights, starts = np.split(point, [len(self._terms)])
        used, self._outputs, self.errors = self._weights != 0, [], []
        for trial, start in zip(self._trials, np.split(starts, len(self._trials)), strict=True):
            polynomial = self._terms[used], self._weights[used]
            outputs = run(*polynomial, trial.inputs, start, np.empty(0), self._limit)
            if np.isnan(outputs).any():
                return math.inf
            self._outputs.append(outputs)
            self.errors.append(np.nan_to_num(trial.outputs - outputs))
        return float(sum(errors @ errors for errors in self.errors))

    def normal_equations(self, point: Array) -> tuple[Array, Array]:
        """Return the curvature and the direction of descent where `cost` was last called."""
        curvature, descent = np.zeros((len(point),) * 2), np.zeros(len(point))
        count = len(self._terms)
        places = np.arange(count + self._trials[0].na)
        for trial, outputs, errors in zip(self._trials, self._outputs, self.errors, strict=True):
            for rows, span in _chunks(trial, self._terms, self._weights, outputs, feedback=True):
                rows[np.isnan(trial.outputs[span])] = 0
                with np.errstate(all="ignore"):  # the derivatives of a chaotic run overflow
                    curvature[np.ix_(places, places)] += rows.T @ rows
                    descent[places] += errors[span] @ rows
            places[count:] += trial.na
        return (
            (curvature, descent)
            if np.isfinite(curvature).all()
            else (np.eye(len(point)), 0 * point)
        )

    def moments(self, weights: Array, starts: Array) -> Array:
        """Return what `one_step_moments` does, for the free run made linear about this point."""
        point, count = np.append(weights, starts), len(weights)
        cost = self.cost(point)
        curvature, descent = self.normal_equations(point)
        moments = np.block([[curvature, descent[:, np.newaxis]], [descent, cost]])
        kept, first = np.r_[:count, -1], slice(count, -1)
        shared = moments[kept, first]
        moments = (
            moments[np.ix_(kept, kept)] - shared @ np.linalg.pinv(moments[first, first]) @ shared.T
        )
        change = np.eye(count + 1)  # from the error as the target to what the terms must give
        change[:count, -1] = weights
        return np.asarray(change.T @ moments @ change)

"""The search for a grey box's parameters and initial states."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice

import numpy as np
import scipy

from myofuse.signals.arrays import Array, Mask
from myofuse.signals.errors import InvalidValueError
from myofuse.sysid.levenberg_marquardt import Minimum, in_all, levenberg_marquardt
from myofuse.sysid.linear.sections import slices
from myofuse.sysid.physical.equations import Equations
from myofuse.sysid.physical.parameters import SLOPE_PRECISION, by_chance, with_fixed
from myofuse.sysid.uncertainty import covariance_of

_SCATTERED = 64  # points, from which the further starts are picked
_SCATTER = 10.0  # the factor by which they may differ from the guess
_REACH = 1e3  # and the first search from any of them
_CAUTION = 0.1  # of the cost, added to the curvature: no step exceeds a factor of about 5
_AGREEMENT = 0.01  # of two costs
_ROUGH = 0.1  # of an estimate's standard deviation
_FIRST_OUTPUTS = 10  # for each state
_CONTRADICTION = 100.0  # a ratio of squared errors


@dataclass(frozen=True, eq=False)
class GreySearch:
    """The free-run error over a *point*: the parameters, then each trial's initial state.

    Attributes
    ----------
    inputs, targets : list of ndarray, shape (n, inputs) and (n, outputs)
    limits : ndarray, shape (2, entries of a point)
        Equal for an entry that is fixed.
    scales : ndarray, shape (outputs,)
        By which the errors are divided.
    """

    equations: Equations
    inputs: list[Array]
    targets: list[Array]
    rate: float
    hold: bool
    limits: Array
    scales: Array
    substeps: int = 1

    @cached_property
    def _target(self) -> Array:
        return np.concatenate(self.targets)

    @cached_property
    def spread(self) -> Array:
        """The standard deviation of each output."""
        return np.asarray(np.nanstd(self._target, axis=0))

    @cached_property
    def _measured(self) -> Mask:
        return np.isfinite(self._target)

    @cached_property
    def _free(self) -> Mask:
        return np.asarray(self.limits[0] < self.limits[1])

    def split(self, point: Array) -> tuple[Array, Array]:
        """Return the parameters, and the initial states with shape (trials, states)."""
        count = len(self.equations.names)
        return point[:count], point[count:].reshape(len(self.inputs), -1)

    def _trial(self, point: Array, trial: int) -> Array:
        values, states = self.split(point)
        options = self.rate, self.substeps, self.hold
        return self.equations.run(values, states[trial], self.inputs[trial], *options)[0]

    def estimate(self, point: Array) -> Array:
        """Return the trials' free runs, end to end, with shape (n, outputs)."""
        return np.concatenate([self._trial(point, trial) for trial in range(len(self.inputs))])

    def rms(self, difference: Array) -> Array:
        """Return the root mean square of each column, where its output was measured."""
        with np.errstate(all="ignore"):
            return np.asarray(np.sqrt(np.mean(difference**2, axis=0, where=self._measured)))

    def errors(self, point: Array) -> Array:
        """Return the target less the estimate; NaN where it was not measured."""
        return np.asarray(self._target - self.estimate(point))

    def cost(self, estimate: Array) -> float:
        """Return the sum of squared, scaled errors; infinite if the run broke down."""
        with np.errstate(all="ignore"):
            cost = float(np.sum(((self._target - estimate) / self.scales)[self._measured] ** 2))
        return cost if math.isfinite(cost) else math.inf

    def step_error(self, point: Array) -> tuple[Array, Array]:
        """Return how far half the step moves each output, as an RMS, and the finer estimate."""
        finer = replace(self, substeps=2 * self.substeps).estimate(point)
        with np.errstate(all="ignore"):
            return self.rms(self.estimate(point) - finer), finer

    def _resolves(self, point: Array) -> bool:
        """Whether the run is roughly that of the equation. If not, its derivatives mean nothing."""
        change, estimate = self.step_error(point)
        with np.errstate(all="ignore"):
            return bool(
                np.isfinite(change).all() and np.all(change <= _ROUGH * estimate.std(axis=0))
            )

    def _suiting(self, point: Array, choices: Sequence[int]) -> GreySearch:
        """Return the search with the fewest substeps that resolve the run, or keep it finite."""
        searches = [replace(self, substeps=count) for count in choices]
        resolving = (each for each in searches if each._resolves(point))
        finite = (each for each in searches if math.isfinite(each.cost(each.estimate(point))))
        found = next(chain(resolving, finite), None)
        if found is None:
            raise InvalidValueError(
                f"With the first guess, the simulation is not finite at {choices[-1]} step(s) a "
                "sample. The step is too coarse for the equation, or the equation is unstable or "
                "undefined there. Check its signs, parameters and initial_state, or raise substeps."
            )
        return found

    def minimise(
        self, guess: Array, starts: int, iterations: int, substeps: Sequence[int]
    ) -> tuple[GreySearch, Minimum]:
        """Return the best minimum from the guess and, until two agree, from points around it.

        Parameters first move by factors, which suits a guess of the wrong size, and then freely.
        The search that comes back has one of the `substeps`.
        """
        by_factors = self._free & (guess != 0) & (np.arange(len(guess)) < len(self.equations.names))
        search = self._suiting(guess, substeps)
        best = search.descend(guess, by_factors, iterations, 1e-3)
        search = self._suiting(best.parameters, [n for n in substeps if n <= search.substeps])
        constant = self.cost(np.nanmean(self._target, axis=0))
        for start in islice(search._scattered(guess, by_factors), starts - 1):
            other = search.descend(start, by_factors, iterations, 1e-3)
            agree = abs(other.cost - best.cost) < _AGREEMENT * best.cost
            best = min(best, other, key=lambda found: found.cost)
            if agree and best.cost < constant / 2:
                break
        search = self._suiting(best.parameters, substeps)
        last = search.refine(best.parameters, iterations)
        termination = in_all(best.termination, last.termination)
        return search, replace(last, termination=termination or last.termination)

    def refine(self, point: Array, iterations: int) -> Minimum:
        """Return the nearest minimum."""
        return self.descend(point, np.zeros(len(point), bool), iterations, 1e-5)

    def anchored(self, found: Minimum, iterations: int) -> Minimum:
        """Return the fit whose initial states follow from the first outputs, if it is called for.

        Where errors drift, a false initial state can make up for them, and the parameters then
        suit no simulation that starts from the true one. So states that contradict the first
        outputs are replaced, if the whole trial allows the replacement within its own uncertainty.
        """
        point = found.parameters
        parameters = np.arange(len(point)) < len(self.equations.names)
        first = slice(_FIRST_OUTPUTS * self.equations.states)
        head = replace(
            self._holding(point, parameters),
            inputs=[u[first] for u in self.inputs],
            targets=[y[first] for y in self.targets],
        )
        seen = head.refine(point, iterations)
        if not _CONTRADICTION * seen.cost < head.cost(head.estimate(point)):
            return found
        estimated = head._free
        variances = self.covariance(point).diagonal()[estimated]
        distance = np.sum((seen.parameters - point)[estimated] ** 2 / variances)
        if not by_chance(distance, estimated.sum()):
            return found
        return self._holding(seen.parameters, ~parameters).refine(seen.parameters, iterations)

    def _holding(self, point: Array, entries: Mask) -> GreySearch:
        return replace(self, limits=np.where(entries, point, self.limits))

    def _scattered(self, guess: Array, varied: Mask) -> Iterator[Array]:
        """Yield points around the guess whose runs are resolved, the best first."""
        if not varied.any():
            return
        shares = scipy.stats.qmc.Sobol(varied.sum(), seed=0).random(_SCATTERED)
        points = np.tile(guess, (_SCATTERED, 1))
        points[:, varied] *= _SCATTER ** (2 * shares - 1)
        ranked = sorted(points.clip(*self.limits), key=lambda x: self.cost(self.estimate(x)))
        yield from filter(self._resolves, ranked)

    def descend(self, start: Array, by_factors: Mask, iterations: int, tolerance: float) -> Minimum:
        """Search from `start`, over the logarithms of the entries `by_factors`."""
        free = self._free
        logs = by_factors[free]
        limits = self.limits[:, free]
        ratios = np.sort(limits[:, logs] / start[free][logs], axis=0)
        limits[:, logs] = np.log(ratios.clip(1 / _REACH, _REACH))
        estimate = np.empty(0)

        def point_at(place: Array) -> Array:
            point = start.copy()
            point[free] = np.where(logs, start[free] * np.exp(place * logs), place)
            return point.clip(*self.limits)

        def cost(place: Array) -> float:
            nonlocal estimate
            estimate = self.estimate(point_at(place))
            return self.cost(estimate)

        def normal_equations(place: Array) -> tuple[Array, Array]:
            point = point_at(place)
            rows = self._slopes(point, estimate, precise=False)[:, self._measured]
            rows *= np.where(logs, point[free], 1)[:, np.newaxis]
            errors = ((self._target - estimate) / self.scales)[self._measured]
            with np.errstate(all="ignore"):  # a run that diverges stalls the search
                return rows @ rows.T + np.diag(_CAUTION * (errors @ errors) * logs), rows @ errors

        found = levenberg_marquardt(
            cost,
            normal_equations,
            np.where(logs, 0, start[free]),
            max_iterations=iterations if free.any() else 0,
            tolerance=tolerance,
            bounds=limits,
        )
        return replace(found, parameters=point_at(found.parameters))

    def _slopes(self, point: Array, estimate: Array, *, precise: bool) -> Array:
        """Return the scaled estimate's derivatives, shape (free entries, n, outputs)."""
        parts = slices([len(u) for u in self.inputs])
        count = len(self.equations.names)
        slopes = np.zeros((self._free.sum(), *estimate.shape))
        for row, entry in zip(slopes, np.flatnonzero(self._free).tolist(), strict=True):
            own = [(entry - count) // self.equations.states]
            trials = range(len(parts)) if entry < count else own
            part = slice(parts[trials[0]].start, parts[trials[-1]].stop)
            row[part] = self._slope(point, entry, list(trials), estimate[part], precise)
        return slopes / self.scales

    def _slope(
        self, point: Array, entry: int, trials: list[int], estimate: Array, precise: bool
    ) -> Array:
        """Return the derivative by one entry, from a step that moves the estimate by a millionth.

        The entry's own size is no guide where it is near 0, so a poor first step is rescaled.
        """

        def change(step: float) -> Array:
            moved = point.copy()
            moved[entry] += step
            difference = np.concatenate([self._trial(moved, i) for i in trials]) - estimate
            return np.nan_to_num(difference, posinf=0, neginf=0)

        size = np.maximum(self.spread, np.nanmax(np.abs(estimate), axis=0) / 100)
        low, high = self.limits[:, entry] - point[entry]
        room = max(low, high, key=abs) / 2 if high < math.inf else math.inf
        step = math.copysign(min(1e-6 * (abs(point[entry]) or 1.0), abs(room)), room)
        difference = change(step)
        for _ in range(3):
            effect = float(np.max(np.abs(difference) / size)) / 1e-6
            if 1e-2 < effect < 1e2:
                break
            step = math.copysign(min(abs(step) / max(effect, 1e-4), abs(room)), room)
            difference = change(step)
        return (2 * difference - change(2 * step) / 2 if precise else difference) / step

    def covariance(self, point: Array) -> Array:
        """Return that of the entries of the point."""
        estimate = self.estimate(point)
        slopes = self._slopes(point, estimate, precise=True)
        errors = (self._target - estimate) / self.scales
        found = covariance_of(slopes, errors, precision=SLOPE_PRECISION)
        return with_fixed(found, np.flatnonzero(self._free).tolist(), len(point))

"""The search for the lags and dead times of a transfer function.

For given lags and delays the numerators, the offset and the initial states follow by linear least
squares, as in `myofuse.sysid.linear.search.pole_search`. The cost has many minima over a delay, so
the search sets out from the best of every whole delay, on a grid of time scales.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from myofuse.signals.arrays import Array, Mask
from myofuse.sysid.levenberg_marquardt import Termination, in_all, levenberg_marquardt
from myofuse.sysid.linear.sections import slices
from myofuse.sysid.physical.lags import Label, Lags
from myofuse.sysid.physical.measurements import Measurements, orthonormal
from myofuse.sysid.physical.parameters import SLOPE_PRECISION, full_name, with_fixed
from myofuse.sysid.uncertainty import ParameterUncertainty, covariance_of

_ROUNDS = 4
_GRID_RATIO = 1.7  # between time scales; a pair with the lighter damping is about this wide
_GRID_DAMPINGS = (0.25, 1.2)
_WORTH_A_ROUND = 0.99  # of the cost before it


@dataclass(frozen=True, eq=False)
class LagFit:
    """Each input's shape and terms, and the weights of all terms that fit best."""

    shapes: list[Array]
    terms: list[Array]
    weights: Array
    residual: Array
    termination: Termination | None = None

    @property
    def cost(self) -> float:
        """The sum of squared errors."""
        return float(self.residual @ self.residual)


class LagSearch:
    """The output error of some `Measurements`, over the shapes of each input's `Lags`.

    `limits` has the bounds of every parameter, in the order of `parameter_labels`.
    """

    def __init__(
        self, data: Measurements, lags: Sequence[Lags], limits: dict[Label, tuple[float, float]]
    ) -> None:
        self.data = data
        self.lags = lags
        self._limits = limits
        self._numerators = slices([own.zeros + 1 for own in lags])
        linear = [limits[i, name] for i, own in enumerate(lags) for name in own.numerator_names]
        common = [ends for (index, _), ends in limits.items() if index is None]
        self._weight_limits = np.array(linear + common).T
        self._shape_limits = [
            np.array([limits[i, name] for name in own.shape_names]).T for i, own in enumerate(lags)
        ]

    def at(self, shapes: Sequence[Array], like: LagFit | None = None) -> LagFit:
        """Return the best fit with these shapes. It shares the terms that `like` has already."""
        shapes = list(shapes)
        terms = [
            like.terms[i] if like and shape is like.shapes[i] else self.data.terms(i, own, shape)
            for i, (own, shape) in enumerate(zip(self.lags, shapes, strict=True))
        ]
        rows = np.vstack([*terms, self.data.common, self.data.target])
        rows = self.data.without_states(rows, self.lags, shapes)
        weights = _bounded_regression(rows[:-1], rows[-1], self._weight_limits)
        return LagFit(shapes, terms, weights, rows[-1] - weights @ rows[:-1])

    def within_limits(self, shapes: Sequence[Array]) -> list[Array]:
        """Return the nearest shapes that the bounds allow."""
        return [shape.clip(*ends) for shape, ends in zip(shapes, self._shape_limits, strict=True)]

    def first_guess(self) -> list[Array]:
        """Return shapes with short lags that differ, and the least delays."""
        shapes = []
        for own in self.lags:
            times = self.data.tick * 2.0 ** -np.arange(own.reals + own.pairs)
            pairs = [[1 / (2 * np.pi * time), 1.0] for time in times[own.reals :]]
            shapes.append(np.concatenate([times[: own.reals], *pairs, [0.0]]))
        return self.within_limits(shapes)

    def minimise(self, shapes: Sequence[Array]) -> LagFit:
        """Return the best fit that can be found from these shapes, and from many others."""
        best = self.refine(self.at(shapes), tolerance=1e-3)
        tried = set()
        for _ in range(_ROUNDS):
            before = best.cost
            for index in range(len(self.lags)):
                for shape in self._starts(best, index):
                    if (index, shape.tobytes()) not in tried:
                        tried.add((index, shape.tobytes()))
                        start = self.at(_with(best.shapes, index, shape), best)
                        found = self.refine(start, only=index, tolerance=1e-3, iterations=15)
                        best = min(best, found, key=lambda fit: fit.cost)
            best = self.refine(best)
            if best.cost >= _WORTH_A_ROUND * before or self.is_exact(best):
                break
        return best

    def is_exact(self, fit: LagFit) -> bool:
        """Whether the errors are those of rounding."""
        return bool(fit.cost < 1e-18 * len(fit.residual) * self.data.target.var())

    def _starts(self, fit: LagFit, index: int) -> Iterator[Array]:
        """Yield shapes for an input: the best with one factor changed, and with other delays."""
        shape = fit.shapes[index]
        limits = self._shape_limits[index]
        for changed in self._grids(index, shape):
            yield from self._best_delays(fit, index, changed)
        if limits[0, -1] < limits[1, -1]:
            yield from self._best_delays(fit, index, [shape])
            for change in (-self.data.tick, self.data.tick):  # a hold makes a kink at each sample
                yield np.append(shape[:-1], shape[-1] + change).clip(*limits)

    def _grids(self, index: int, shape: Array) -> Iterator[list[Array]]:
        """Yield, for each factor of the denominator, the shapes with it at every time scale."""
        own = self.lags[index]
        ticks = max(self.data.span / self.data.tick / 2, 1)
        times = self.data.tick * _GRID_RATIO ** np.arange(-1, math.log(ticks, _GRID_RATIO))
        pairs = [[1 / (2 * np.pi * time), damping] for time in times for damping in _GRID_DAMPINGS]
        for part in slices([1] * own.reals + [2] * own.pairs):
            values = times[::2, np.newaxis] if part.start < own.reals else np.array(pairs)
            grid = np.tile(shape, (len(values), 1))
            grid[:, part] = values
            yield list(np.unique(grid.clip(*self._shape_limits[index]), axis=0))

    def _best_delays(self, fit: LagFit, index: int, shapes: list[Array]) -> Iterator[Array]:
        """Yield the shapes, with their delays, at the two highest peaks of fit against delay."""
        least, most = self._shape_limits[index][:, -1]
        count = int(max(min(most, self.data.span) - least, 0) / self.data.tick) + 1
        shapes = [np.append(shape[:-1], least) for shape in shapes]
        others = np.vstack([self.data.common, *fit.terms[:index], *fit.terms[index + 1 :]])
        low, high = self._weight_limits[:, self._numerators[index].start]
        sign = int(low >= 0) - int(high <= 0)  # that the gain must have; 0 for either
        scores = []
        for gram, cross in self.data.delayed_moments(
            index, self.lags[index], shapes, count, others
        ):
            ridge = 1e-10 * np.abs(gram).max(axis=0).diagonal() + np.finfo(float).tiny
            weights = np.linalg.solve(gram + np.diag(ridge), cross[..., np.newaxis])[..., 0]
            scores.append(np.vecdot(weights, cross) * (sign * weights[:, 0] >= 0))
        profile = np.max(scores, axis=0)
        peaks = scipy.signal.find_peaks(np.pad(profile, 1, constant_values=-np.inf))[0] - 1
        for peak in peaks[np.argsort(-profile[peaks], kind="stable")[:2]]:
            shape = shapes[int(np.argmax([score[peak] for score in scores]))]
            yield np.append(shape[:-1], least + peak * self.data.tick)

    def _free(self, only: int | None = None) -> list[tuple[int, int]]:
        """Return the input and the entry of each parameter of a shape that may move."""
        return [
            (index, int(entry))
            for index, (low, high) in enumerate(self._shape_limits)
            for entry in np.flatnonzero(low < high)
            if only in (None, index)
        ]

    def refine(
        self,
        fit: LagFit,
        *,
        only: int | None = None,
        tolerance: float = 1e-8,
        iterations: int = 100,
    ) -> LagFit:
        """Return the nearest minimum over the shapes of all inputs, or `only` of one."""
        free = self._free(only)
        if not free:
            return fit
        # Delays are searched in ticks, and the rest by their logarithms.
        delays: Mask = np.array([entry == len(fit.shapes[i]) - 1 for i, entry in free])
        natural = np.array([[fit.shapes[i][k], *self._shape_limits[i][:, k]] for i, k in free]).T
        scaled = np.where(delays, natural / self.data.tick, np.log(np.where(delays, 1, natural)))
        last = fit

        def cost(point: Array) -> float:
            nonlocal last
            values = np.where(delays, point * self.data.tick, np.exp(np.where(delays, 0, point)))
            shapes = [x.copy() if only in (None, i) else x for i, x in enumerate(fit.shapes)]
            for (index, entry), value in zip(free, values.clip(*natural[1:]), strict=True):
                shapes[index][entry] = value
            last = self.at(shapes, fit)
            return last.cost

        def normal_equations(point: Array) -> tuple[Array, Array]:
            slopes = np.array([self._slope(last, *each, 1e-6) for each in free])
            low, high = self._weight_limits
            basis = orthonormal(self._rows(last)[(low < last.weights) & (last.weights < high)].T)
            slopes -= slopes @ basis @ basis.T
            return slopes @ slopes.T, slopes @ last.residual

        found = levenberg_marquardt(
            cost,
            normal_equations,
            scaled[0],
            max_iterations=iterations,
            tolerance=tolerance,
            bounds=scaled[1:],
        )
        cost(found.parameters)
        return replace(last, termination=in_all(fit.termination, found.termination))

    def _rows(self, fit: LagFit) -> Array:
        rows = np.vstack([*fit.terms, self.data.common])
        return self.data.without_states(rows, self.lags, fit.shapes)

    def _slope(self, fit: LagFit, index: int, entry: int, step: float) -> Array:
        """Return the derivative of the estimate by a delay in ticks, or by another's logarithm."""
        shape = fit.shapes[index].copy()
        shape[entry] += step * self._unit(shape, entry)
        terms = _with(fit.terms, index, self.data.terms(index, self.lags[index], shape))
        errors = self.data.target - fit.weights @ np.vstack([*terms, self.data.common])
        shapes = _with(fit.shapes, index, shape)
        errors = self.data.without_states(errors[np.newaxis], self.lags, shapes)[0]
        return np.asarray((fit.residual - errors) / step)

    def _precise_slope(self, fit: LagFit, index: int, entry: int) -> Array:
        """Return the derivative by a parameter, from steps that keep a delay within its sample."""
        shape = fit.shapes[index]
        ticks = round(shape[-1] / self.data.tick, 9)
        step = 1e-4 if ticks == 0 or 0 < ticks % 1 < 0.5 else -1e-4
        near, far = (self._slope(fit, index, entry, size) for size in (step, 2 * step))
        return (2 * near - far) / self._unit(shape, entry)

    def _unit(self, shape: Array, entry: int) -> float:
        return self.data.tick if entry == len(shape) - 1 else float(shape[entry])

    def uncertainty(self, fit: LagFit) -> ParameterUncertainty:
        """Return the parameters, with their covariance."""
        linear = self._rows(fit)
        values = []
        slopes = []
        for index, shape in enumerate(fit.shapes):
            values += [*fit.weights[self._numerators[index]], *shape]
            slopes += list(linear[self._numerators[index]])
            slopes += [self._precise_slope(fit, index, entry) for entry in range(len(shape))]
        values += list(fit.weights[self._numerators[-1].stop :])
        slopes += list(linear[self._numerators[-1].stop :])
        limits = np.array(list(self._limits.values()))
        free = np.flatnonzero(limits[:, 0] < limits[:, 1]).tolist()
        errors = fit.residual.reshape(-1, self.data.columns)
        rows = np.array(slopes)[free].reshape(len(free), *errors.shape)
        covariance = covariance_of(rows, errors, precision=SLOPE_PRECISION)
        names = tuple(full_name(*label, len(self.lags)) for label in self._limits)
        covariance = with_fixed(covariance, free, len(names))
        return ParameterUncertainty(names, np.array(values), covariance, 0.95, limits)


def _with(items: Sequence[Array], index: int, item: Array) -> list[Array]:
    return [*items[:index], item, *items[index + 1 :]]


def _bounded_regression(rows: Array, target: Array, limits: Array) -> Array:
    """Return the least-squares weights of the rows, within limits of shape (2, rows)."""
    weights = np.zeros(len(rows)).clip(*limits)
    sizes = np.linalg.norm(rows, axis=1)
    free = (limits[0] < limits[1]) & (sizes > 0)
    target = target - weights[~free] @ rows[~free]
    size = np.linalg.norm(target) or 1.0
    columns = rows[free].T / sizes[free]
    low, high = limits[:, free] * sizes[free] / size
    found = np.linalg.lstsq(columns, target / size, rcond=1e-10)[0]
    if np.any(found < low) or np.any(found > high):
        found = scipy.optimize.lsq_linear(columns, target / size, (low, high), method="bvls").x
    weights[free] = found * size / sizes[free]
    return weights.clip(*limits)

"""The output-error cost as a function of the poles alone.

For given poles the numerators, the offset and the initial states follow by linear least squares,
so only the poles are searched (variable projection: Golub and Pereyra 1973, SIAM Journal on
Numerical Analysis; with the derivative of Kaufman 1975, BIT).
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from myofuse.signals.arrays import Array
from myofuse.sysid.levenberg_marquardt import levenberg_marquardt
from myofuse.sysid.linear.search.fit import LinearFit, driven_path
from myofuse.sysid.linear.search.stability import (
    box,
    reflections_of,
    section_reflections,
    unbounded,
)
from myofuse.sysid.linear.sections import Sections, slices, transients_of
from myofuse.sysid.linear.stacked_trials import Orders, StackedTrials, solve_normal


class PoleSearch:
    """The cost of a `StackedTrials` over the reflection coefficients of each input's denominator.

    With `estimate_states` false, each trial starts settled, as it does in a simulation: on the
    stack's own levels or, if `rest` is given, on one level an input, which is searched from there.
    Without the EMG priors each denominator is searched in `Sections`; unless the trials start on
    the stack's levels, poles may then reach the unit circle.
    """

    _cost: float  # at the point that `cost` saw last
    _sections: list[Sections]
    _driven: int | None

    def __init__(
        self,
        stack: StackedTrials,
        orders: Sequence[Orders],
        *,
        estimate_states: bool,
        rest: Array | None = None,
    ) -> None:
        self.orders = orders
        self.estimates_states = estimate_states and any(order.nf for order in orders)
        # From empty filters, and with the offset as a constant over F, nothing divides by F(1).
        self._from_empty = self.estimates_states and not stack.priors
        self._rest = np.empty(0) if rest is None else rest
        if not (self.estimates_states or self._rest.size):
            stack = stack.strictly_stable()
        self.stack = self._frame = stack
        if self._from_empty or self._rest.size:
            self._frame = stack.about(np.zeros(len(orders)))
        self._numerators = slices([order.nb for order in orders])
        self._poles = slices([order.nf for order in orders])
        self._layout = [[order.nf] for order in orders]  # the order of each section
        # The regressors, then the offset's, then the target.
        self._rows = np.empty((self._numerators[-1].stop + 2, len(stack.y)))
        self._slopes = np.empty((self._poles[-1].stop + len(self._rest), len(stack.y)))
        self._target = stack.y * stack.weights
        self._bounds = np.hstack([box(order.nf, stack.ringing) for order in orders])
        if not stack.priors:
            self._bounds = np.hstack([np.sign(self._bounds), unbounded(len(self._rest))])
        self._seen: bytes | None = None
        self.least_cost = math.inf  # of all that it has seen

    def on(self, stack: StackedTrials) -> "PoleSearch":
        """Return the same search on other trials."""
        rest = self._rest if self._rest.size else None
        return PoleSearch(stack, self.orders, estimate_states=self.estimates_states, rest=rest)

    def of_input(self, index: int, fit: LinearFit) -> "PoleSearch":
        """Return the search for one input's poles, on what the other inputs of `fit` leave."""
        if len(self.orders) == 1:
            return self
        own = replace(self.stack.only(index), y=fit.residual + fit.output(self.stack, index))
        rest = self._rest[[index]] if self._rest.size else None
        orders = [self.orders[index]]
        return PoleSearch(own, orders, estimate_states=self.estimates_states, rest=rest)

    def reflections(self, f: Sequence[Array], *, bounded: bool = True) -> Array:
        """Return the point of the search nearest to these denominators, and adopt their layout."""
        if self.stack.priors:
            point = np.concatenate([reflections_of(part, self.stack.radius) for part in f])
            return np.asarray(np.minimum(point, self._bounds[1]))
        factors = [Sections.of(part).factors for part in f]
        self._layout, self._seen = [[len(x) - 1 for x in each] for each in factors], None
        radius = self.stack.radius
        point = np.concatenate([section_reflections(x, radius) for each in factors for x in each])
        point = np.append(point, self._rest)
        return np.clip(point, *self._bounds) if bounded else point

    @property
    def denominators(self) -> list[Array]:
        """Each input's F at the point that `cost` saw last."""
        return [sections.f for sections in self._sections]

    @property
    def residual(self) -> Array:
        """The errors at the point that `cost` saw last."""
        return np.asarray(self._residual)

    def cost_at(self, f: Sequence[Array]) -> float:
        """Return the cost of the model that `at` would give."""
        return self.cost(self.reflections(f))

    def at(self, f: Sequence[Array], *, bounded: bool = True) -> LinearFit:
        """Return the best model with these denominators, once they are within the bounds."""
        self.cost(self.reflections(f, bounded=bounded))
        return self._fit()

    def refine(self, f: Sequence[Array], *, iterations: int, tolerance: float) -> LinearFit:
        """Return the local minimum that a search from these denominators finds."""
        start = self.reflections(f)
        if not len(start):
            return self.at(f)
        found = levenberg_marquardt(
            self.cost,
            self.normal_equations,
            start,
            max_iterations=iterations,
            tolerance=tolerance,
            damping=1e-6,
            bounds=self._bounds,
        )
        self.cost(found.parameters)
        self._rest = self._levels
        return replace(self._fit(), termination=found.termination)

    def cost(self, reflections: Array) -> float:
        """Return the least sum of squared errors with these poles."""
        from myofuse.sysid.linear._linear_kernels import delay_into, step_up

        if reflections.tobytes() == self._seen:
            return self._cost
        stack, rows, self._seen = self._frame, self._rows, reflections.tobytes()
        self._sections, self._chains = [], []
        self._levels = reflections[self._poles[-1].stop :]
        self._inputs = stack.u - self._levels[:, np.newaxis] if self._rest.size else stack.u
        for i, order in enumerate(self.orders):
            own = reflections[self._poles[i]]
            pairs = [step_up(own[part], stack.radius) for part in slices(self._layout[i])]
            self._sections.append(sections := Sections(tuple(factor for factor, _ in pairs)))
            self._chains += [chain for _, chain in pairs]
            x, taps = self._inputs[i], sections.shares(order.nb)
            for factor, share in zip(sections.factors[::-1], taps[::-1], strict=True):
                x = stack.divided(factor, x)
                delay_into(rows[self._numerators[i]][share], x, order.nk, stack.weights)
        rows[-2], rows[-1] = stack.weights, self._target
        least = min(factor.sum() for sections in self._sections for factor in sections.factors)
        self._driven = None  # the path over whose F the constant lies, if one may be slow
        if self._from_empty and least * stack.longest < 10:
            self._driven = driven_path(self.denominators)
            x = np.ones(len(stack.y))
            for factor in self._sections[self._driven].factors:
                x = stack.divided(factor, x)
            rows[-2] *= x
        if self.estimates_states:
            self._transients = transients_of(self._sections, stack.longest)
        shares = self._remove_transients(rows)
        moments = rows[:-1] @ rows.T
        self._gram = moments[:, :-1]
        mix = np.append(-solve_normal(self._gram, moments[:, -1]), 1.0)
        self._weights, self._residual, self._states = -mix[:-1], mix @ rows, shares @ mix
        cost = float(self._residual @ self._residual)
        self._cost = cost if math.isfinite(cost) else math.inf
        self.least_cost = min(self.least_cost, self._cost)
        return self._cost

    def normal_equations(self, reflections: Array) -> tuple[Array, Array]:
        """Return the Gauss–Newton curvature and the direction of descent."""
        from myofuse.sysid.linear._linear_kernels import delay_into

        self.cost(reflections)
        stack, slopes, regressors = self._frame, self._slopes, self._rows[:-1]
        chain, chains = np.eye(len(slopes)), iter(self._chains)
        parts = iter(slices([order for orders in self._layout for order in orders]))
        for index, sections in enumerate(self._sections):
            output = self._output(index, self._inputs[index])
            for factor, part, own in zip(sections.factors, parts, chains, strict=False):
                delay_into(slopes[part], stack.divided(factor, output), 1, stack.weights)
                chain[part, part] = -own
            if self._rest.size:
                slopes[self._poles[-1].stop + index] = (
                    -self._output(index, np.ones(len(output))) * stack.weights
                )
        self._remove_transients(slopes)
        slopes -= solve_normal(self._gram, regressors @ slopes.T).T @ regressors
        return chain @ (slopes @ slopes.T) @ chain.T, chain @ (slopes @ self._residual)

    def _output(self, index: int, x: Array) -> Array:
        """Return one input's share of the estimate, section by section."""
        stack, order, sections = self._frame, self.orders[index], self._sections[index]
        b, states = self._weights[self._numerators[index]], self._states[:, self._poles[index]]
        output = None
        if index == self._driven:
            output = np.full(len(stack.y), self._weights[-1])
        for factor, taps, poles in zip(
            sections.factors, sections.shares(order.nb), sections.shares(order.nf), strict=True
        ):
            own = stack.filtered(b[taps], factor, order.nk, x, states[:, poles])
            output = own if output is None else own + stack.divided(factor, output)
        assert output is not None
        return output

    def _fit(self) -> LinearFit:
        """Return the model at the point that `cost` saw last."""
        parts = list(zip(self._sections, self._numerators, self._poles, strict=True))
        b = [sections.numerators(self._weights[taps]) for sections, taps, _ in parts]
        f, nk = self.denominators, [order.nk for order in self.orders]
        if self._from_empty:
            if self._driven is None:
                return LinearFit.of(self.stack, b, f, nk, self._weights[-1])
            return LinearFit.of_equation(self.stack, b, f, nk, self._weights[-1])
        states = [self._states[:, poles] for *_, poles in parts]
        bias = self._levels if self._rest.size else None
        offset, residual, cost = self._weights[-1], self._residual, self._cost
        if any(len(sections.factors) > 1 for sections in self._sections):
            # The model will run on the product, in which crowded poles do lose precision.
            estimate = sum(map(self._frame.filtered, b, f, nk, self._inputs)) + offset
            residual = (
                np.clip(np.nan_to_num(self._target - estimate), -1e9, 1e9) * self.stack.weights
            )
            cost = float(residual @ residual)
        return LinearFit(b, f, nk, offset, states, residual, cost, bias=bias)

    def _remove_transients(self, rows: Array) -> Array:
        from myofuse.sysid.linear._linear_kernels import remove_transients

        stack = self.stack
        if not self.estimates_states:
            return np.zeros((len(stack.starts), 0, len(rows)))
        return remove_transients(
            rows, self._transients, stack.weights, stack.starts, stack.edges[1:]
        )

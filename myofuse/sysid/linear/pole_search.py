"""The output-error cost as a function of the poles alone.

For given poles the numerators, the offset and the initial states follow by linear least squares,
so only the poles are searched (variable projection: Golub and Pereyra 1973, SIAM Journal on
Numerical Analysis; with the derivative of Kaufman 1975, BIT).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from myofuse.signals.arrays import Array
from myofuse.sysid.levenberg_marquardt import Termination, levenberg_marquardt
from myofuse.sysid.linear.stability import box, reflections_of
from myofuse.sysid.linear.stacked_trials import (
    Orders,
    StackedTrials,
    correlation_time,
    regress,
    solve_normal,
)

_RINGING = 0.8  # a pole at −0.8 dies away in some twenty samples


@dataclass(frozen=True, eq=False)
class LinearFit:
    """A linear model of a `StackedTrials`, with its free-run residual.

    `states` holds an array (trials, nf) for each input; `noise` is C and D.
    """

    b: list[Array]
    f: list[Array]
    nk: list[int]
    offset: float
    states: list[Array]
    residual: Array
    cost: float
    termination: Termination | None = None
    noise: tuple[Array, Array] | None = None

    @classmethod
    def of(
        cls, stack: StackedTrials, b: list[Array], f: list[Array], nk: list[int], offset: float
    ) -> "LinearFit":
        """Complete these coefficients with the initial states that suit them best."""
        from myofuse.sysid.linear._linear_kernels import remove_transients

        estimate = sum(map(stack.filtered, b, f, nk, stack.u)) + offset
        residual = (stack.y - estimate) * stack.weights
        transients, ends = transients_of(f, stack.longest), stack.edges[1:]
        shares = remove_transients(residual[None], transients, stack.weights, stack.starts, ends)
        states = [shares[:, part, 0] for part in slices([len(each) - 1 for each in f])]
        return cls(b, f, nk, offset, states, residual, float(residual @ residual))

    @property
    def slowest(self) -> float:
        """The largest magnitude of a pole."""
        return max(float(np.abs(np.roots(f)).max(initial=0)) for f in self.f)

    def exceeds(self, stack: StackedTrials) -> bool:
        """Whether a pole lies beyond the stack's bounds."""
        firsts = [reflections_of(f, stack.radius)[0] for f in self.f if len(f) > 1]
        return self.slowest > stack.radius or max(firsts, default=0) > stack.ringing

    def output(self, stack: StackedTrials, index: int) -> Array:
        """Return one input's share of the estimate, transients included."""
        b, f, nk = self.b[index], self.f[index], self.nk[index]
        return stack.filtered(b, f, nk, stack.u[index], self.states[index])


def learned_rest(stack: StackedTrials, fit: LinearFit) -> Array:
    """Return the level that each input is taken to have held before a trial.

    It is the stack's own, unless the estimated initial states show that every trial set out
    from one other level, as a rig that is switched on at zero does.
    """
    if not any(states.size for states in fit.states):
        return stack.rest
    before = np.zeros(len(stack.y))
    before[stack.edges[:-1, np.newaxis] + np.arange(stack.lead)] = 1

    def error(u: Array) -> Array:
        estimate = sum(map(stack.filtered, fit.b, fit.f, fit.nk, u)) + fit.offset
        return np.asarray((stack.y - estimate) * stack.weights)

    usual, chance = error(stack.u), fit.cost / stack.count
    if usual @ usual < fit.cost + chance:
        return stack.rest
    rows = np.array(
        [stack.filtered(*path, before) for path in zip(fit.b, fit.f, fit.nk, strict=True)]
    )
    levels, left = regress(rows * stack.weights, error(stack.u * (1 - before)))
    chance = chance * correlation_time(fit.residual[:2000]) + 1e-20
    freedom = sum(states.size for states in fit.states)
    remainder = float(left @ left)
    explained = (
        remainder < usual @ usual - chance and remainder < fit.cost + (2 * freedom + 6) * chance
    )
    rest = stack.u_mean + stack.u_scale * levels
    low, high = stack.input_range.T
    plausible = (np.abs(rest - (low + high) / 2) <= 1.5 * (high - low)) | (low == high)
    return rest if explained and plausible.all() else stack.rest


def well_founded(stack: StackedTrials, fit: LinearFit) -> bool:
    """Whether the fit is exact, or has five independent errors for each thing that it fitted."""
    fitted = sum(map(len, fit.b + fit.f)) + sum(states.size for states in fit.states)
    exact = fit.cost < 1e-6 * stack.count
    return exact or stack.count >= 5 * fitted * correlation_time(fit.residual)


def cautious(stack: StackedTrials, linear: LinearFit) -> StackedTrials:
    """Return the stack with bounds against poles for which the linear fit is no evidence.

    Time constants are held to a fifteenth of the data, since with slower poles a model can learn
    the course of the training trial by heart. A well-founded fit eases that bound.
    """
    radius, slowest = math.exp(-1 / max(stack.count / 15, 10)), linear.slowest
    if slowest > radius and well_founded(stack, linear):
        radius = math.sqrt(slowest)
    return replace(stack, radius=min(radius, stack.radius), ringing=_ringing(stack, linear))


def _ringing(stack: StackedTrials, linear: LinearFit) -> float:
    """Return the bound on alternating poles, unless it would raise the error significantly.

    Where a smooth input lags the output, a pole at −1 wins half a sample of lead. Such an input
    never excites that pole, but after any step in a new one the estimate would ring for ever.
    """
    calm = replace(stack, ringing=_RINGING)
    if not np.isnan(stack.rest[stack.alive]).all():  # some input is rough
        return stack.ringing
    if not linear.exceeds(calm):
        return calm.ringing
    orders = [
        Orders(len(b), len(f) - 1, nk)
        for b, f, nk in zip(linear.b, linear.f, linear.nk, strict=True)
    ]
    search = PoleSearch(calm, orders, estimate_states=any(states.size for states in linear.states))
    chance = 4 * correlation_time(linear.residual) / stack.count  # χ² at 95 %
    return calm.ringing if search.at(linear.f).cost < (1 + chance) * linear.cost else stack.ringing


def slices(sizes: Sequence[int]) -> list[slice]:
    """Return the slices that cut an array into pieces of these sizes."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def transients_of(f: Sequence[Array], longest: int) -> Array:
    """Return free responses, shape (poles, length), that span every initial state of each 1 / F."""
    from myofuse.sysid.linear._linear_kernels import ringing

    shifted = [(ringing(part, longest), len(part) - 1) for part in f]
    length = max(len(response) + order for response, order in shifted)
    transients, row = np.zeros((sum(order for _, order in shifted), length)), 0
    for response, order in shifted:
        for lag in range(order):
            transients[row + lag, lag : lag + len(response)] = response
        row += order
    return transients


class PoleSearch:
    """The cost of a `StackedTrials` over the reflection coefficients of each input's denominator.

    With `estimate_states` false, each trial starts settled, as it does in a simulation.
    """

    _fit: LinearFit  # at the point that `cost` saw last

    def __init__(
        self, stack: StackedTrials, orders: Sequence[Orders], *, estimate_states: bool
    ) -> None:
        self.stack, self.orders = stack, orders
        self._numerators = slices([order.nb for order in orders])
        self._poles = slices([order.nf for order in orders])
        self._estimate_states = estimate_states and any(order.nf for order in orders)
        # The regressors, then the offset's, then the target.
        self._rows = np.empty((self._numerators[-1].stop + 2, len(stack.y)))
        self._slopes = np.empty((self._poles[-1].stop, len(stack.y)))
        self._target = stack.y * stack.weights
        self._bounds = np.hstack([box(order.nf, stack.ringing) for order in orders])
        self._seen = b""

    def reflections(self, f: Sequence[Array]) -> Array:
        """Return the point of the search nearest to these denominators."""
        point = np.concatenate([reflections_of(part, self.stack.radius) for part in f])
        return np.asarray(np.minimum(point, self._bounds[1]))

    def at(self, f: Sequence[Array]) -> LinearFit:
        """Return the best model with these denominators, once they are made stable."""
        self.cost(self.reflections(f))
        return self._fit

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
        return replace(self._fit, termination=found.termination)

    def cost(self, reflections: Array) -> float:
        """Return the least sum of squared errors with these poles."""
        from myofuse.sysid.linear._linear_kernels import delay_into, step_up

        if reflections.tobytes() == self._seen != b"":
            return self._fit.cost
        stack, rows, self._seen = self.stack, self._rows, reflections.tobytes()
        pairs = [step_up(reflections[part], stack.radius) for part in self._poles]
        f, self._chain = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        for u, denominator, order, part in zip(
            stack.u, f, self.orders, self._numerators, strict=True
        ):
            delay_into(rows[part], stack.divided(denominator, u), order.nk, stack.weights)
        rows[-2], rows[-1] = stack.weights, self._target
        if self._estimate_states:
            self._transients = transients_of(f, stack.longest)
        shares = self._remove_transients(rows)
        moments = rows[:-1] @ rows.T
        self._gram = moments[:, :-1]
        mix = np.append(-solve_normal(self._gram, moments[:, -1]), 1.0)
        residual, states = mix @ rows, shares @ mix
        cost = float(residual @ residual)
        self._fit = LinearFit(
            b=[-mix[part] for part in self._numerators],
            f=f,
            nk=[order.nk for order in self.orders],
            offset=-mix[-2],
            states=[states[:, part] for part in self._poles],
            residual=residual,
            cost=cost if math.isfinite(cost) else math.inf,
        )
        return self._fit.cost

    def normal_equations(self, reflections: Array) -> tuple[Array, Array]:
        """Return the Gauss–Newton curvature and the direction of descent."""
        from myofuse.sysid.linear._linear_kernels import delay_into

        self.cost(reflections)
        stack, fit, slopes, regressors = self.stack, self._fit, self._slopes, self._rows[:-1]
        chain = np.zeros((len(slopes), len(slopes)))
        for index, part in enumerate(self._poles):
            echo = stack.divided(fit.f[index], fit.output(stack, index))
            delay_into(slopes[part], echo, 1, stack.weights)
            chain[part, part] = -self._chain[index]
        self._remove_transients(slopes)
        slopes -= solve_normal(self._gram, regressors @ slopes.T).T @ regressors
        return chain @ (slopes @ slopes.T) @ chain.T, chain @ (slopes @ fit.residual)

    def _remove_transients(self, rows: Array) -> Array:
        from myofuse.sysid.linear._linear_kernels import remove_transients

        stack = self.stack
        if not self._estimate_states:
            return np.zeros((len(stack.starts), 0, len(rows)))
        return remove_transients(
            rows, self._transients, stack.weights, stack.starts, stack.edges[1:]
        )

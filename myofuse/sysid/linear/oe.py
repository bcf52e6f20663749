"""The output-error model."""

from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from myofuse.signals.arrays import Array, one_of, optional_flag, whole
from myofuse.sysid.linear.arx import equation_error
from myofuse.sysid.linear.orders import (
    LinearFamily,
    Order,
    Structure,
    check_orders,
    size_of,
    structures,
)
from myofuse.sysid.linear.pole_search import LinearFit, PoleSearch, cautious, well_founded
from myofuse.sysid.linear.stability import lags, resonances, stabilised
from myofuse.sysid.linear.stacked_trials import Orders, StackedTrials

INITIAL_STATES = ("auto", "estimate", "settled")
_COST = attrgetter("cost")
_EXPLORED_SAMPLES_A_POLE = 1000


@dataclass(frozen=True, kw_only=True)
class OE(LinearFamily):
    """Output error: ``y(t) = offset + B(q) / F(q) u(t - nk) + e(t)``, as MATLAB's ``oe``.

    It minimises the free-run error, by Levenberg–Marquardt from several starts, and is always
    stable. Each input has its own B and F.

    Parameters
    ----------
    nb : int, tuple of int or range
        Coefficients of B. A tuple has one entry an input. A range is searched; see `search`.
    nf : int, tuple of int or range
        Poles.
    nk : int, tuple of int or range
        Delay, in samples.
    initial_state : {"auto", "estimate", "settled"}
        Estimate each training trial's initial state, or start it settled, as a simulation does.
        "auto" estimates, unless slow transients would stand in for the trials' differing levels.
    max_iterations : int
    emg_priors : bool, optional
        Assume what suits an EMG envelope: a stable model, no time constant over a fifteenth of
        the data without good evidence, and no ringing pole. By default they are on inside a
        recipe and off outside. The model's `active_bounds` names any that shaped it.

    References
    ----------
    Ljung (1999), System Identification: Theory for the User, sections 4.2 and 10.2.

    Examples
    --------
    >>> from scipy.signal import lfilter
    >>> u = np.random.default_rng(0).standard_normal(500)
    >>> OE(nb=1, nf=1, nk=1).fit(u, lfilter([0, 0.5], [1, -0.8], u)).poles.round(6)
    array([0.8])
    """

    nb: Order = 2
    nf: Order = 2
    nk: Order = 0
    initial_state: str = "auto"
    max_iterations: int = 100
    emg_priors: bool | None = None

    def __post_init__(self) -> None:
        optional_flag("emg_priors", self.emg_priors)
        check_orders(self, nb=1, nf=0, nk=0)
        one_of("initial_state", self.initial_state, INITIAL_STATES)
        whole("max_iterations", self.max_iterations)

    def _structures(self, inputs: int) -> list[Structure]:
        return structures(inputs, nb=self.nb, nf=self.nf, nk=self.nk)

    def _identify(self, stack: StackedTrials, structure: Structure) -> LinearFit:
        fit = output_error(stack, structure, self.initial_state, self.max_iterations)
        limited = cautious(stack, fit)
        if fit.exceeds(limited):
            return output_error(limited, structure, self.initial_state, self.max_iterations)
        return fit


def output_error(
    stack: StackedTrials, structure: Structure, initial_state: str = "auto", iterations: int = 100
) -> LinearFit:
    """Return the best output-error model that can be found."""
    # A constant input has no dynamics to find, and its transients would only fit noise.
    active = [o if on else o._replace(nf=0) for o, on in zip(structure, stack.alive, strict=True)]
    states = len(stack.starts) * sum(order.nf for order in active)
    if initial_state == "estimate":
        stack.require(size_of(structure) + states)
    estimate = initial_state != "settled" and stack.count >= 2 * (size_of(structure) + states)
    fit = _minimise(stack, tuple(active), estimate, iterations)
    if estimate and initial_state == "auto" and _leans_on_transients(stack, fit):
        settled = _minimise(stack, tuple(active), False, iterations)
        blind = PoleSearch(replace(stack, u=0 * stack.u), active, estimate_states=True).at(fit.f)
        earned = min(settled.cost, blind.cost) > 4 * fit.cost  # by the states and by the input
        if not (earned and well_founded(stack, fit)):
            fit = settled
    f = [np.append(f, np.zeros(o.nf + 1 - len(f))) for f, o in zip(fit.f, structure, strict=True)]
    return replace(fit, f=f)


def _leans_on_transients(stack: StackedTrials, fit: LinearFit) -> bool:
    """Whether a settled start still spoils the fit after the first tenth of each trial."""
    late = stack.weights.copy()
    for start, stop in zip(stack.starts, stack.edges[1:], strict=True):
        late[start : start + (stop - start) // 10] = 0
    estimate = sum(map(stack.filtered, fit.b, fit.f, fit.nk, stack.u)) + fit.offset
    settled, estimated = (stack.y - estimate) * late, fit.residual * late
    return bool(settled @ settled > 1.02 * (estimated @ estimated) + 1e-6 * stack.count)


def _minimise(
    stack: StackedTrials, structure: Structure, estimate: bool, iterations: int
) -> LinearFit:
    search = PoleSearch(stack, structure, estimate_states=estimate)
    if not any(order.nf for order in structure):
        start = [np.ones(1)] * len(structure)
    elif len(structure) == 1:
        start = _start_of_one(stack, structure[0], estimate)
    else:
        start = _start_of_many(search, estimate)
    return search.refine(start, iterations=iterations, tolerance=1e-6)


def _start_of_one(stack: StackedTrials, order: Orders, estimate: bool) -> list[Array]:
    """Follow a few unlike starts on part of the data, and return the poles of the best."""
    head = stack.head(_EXPLORED_SAMPLES_A_POLE * max(order.nf, 2))
    search = PoleSearch(head, [order], estimate_states=estimate)
    algebraic = search.at([_steiglitz_mcbride(head, order, np.ones(1))])
    if order.nf <= 2 and algebraic.cost < 0.02 * head.count:  # there is no better basin to find
        return algebraic.f
    guesses = [*lags(order.nf, head.longest), *(resonances(order.nf) if order.nf > 2 else ())]
    guessed = min((search.at([f]) for f in guesses), key=_COST)
    starts = [algebraic.f, guessed.f]
    if order.nf > 2:
        starts.append([_steiglitz_mcbride(head, order, guessed.f[0])])
    return min((search.refine(f, iterations=25, tolerance=1e-4) for f in starts), key=_COST).f


def _steiglitz_mcbride(stack: StackedTrials, order: Orders, f: Array) -> Array:
    """Return F from equation-error fits, each prefiltered by the last (IEEE Trans. AC, 1965)."""
    for _ in range(3):
        u, y = stack.divided(f, stack.u[0]), stack.divided(f, stack.y)
        f, _, _ = equation_error(u[np.newaxis], y, order.nf, [order], stack.weights)
        f = stabilised(f, stack.radius)
    return f


def _start_of_many(search: PoleSearch, estimate: bool) -> list[Array]:
    """Start from poles that all inputs share, then refit each input to what the others leave."""
    stack, structure = search.stack, search.orders
    shared = zip(*(lags(order.nf, stack.longest) for order in structure), strict=True)
    best = min(map(search.at, shared), key=_COST)
    for index, order in 2 * list(enumerate(structure)):
        if order.nf:
            left = best.residual + best.output(stack, index)
            f = list(best.f)
            [f[index]] = _start_of_one(replace(stack, u=stack.u[[index]], y=left), order, estimate)
            best = min(best, search.at(f), key=_COST)
    return best.f

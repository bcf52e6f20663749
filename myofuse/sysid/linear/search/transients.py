"""Whether an output-error fit keeps its trials' estimated initial states.

A transient as long as the trial can stand in for part of the signal, which is of no use on new
data. So a fit with long transients is set against fits that start as a simulation does.
"""

import math
from dataclasses import replace

import numpy as np

from myofuse.sysid.levenberg_marquardt import in_all
from myofuse.sysid.linear.search.bounds import well_founded
from myofuse.sysid.linear.search.fit import LinearFit, starting_point, too_slow
from myofuse.sysid.linear.search.pole_search import PoleSearch
from myofuse.sysid.linear.search.starts import minimise, with_every_mode
from myofuse.sysid.linear.stacked_trials import StackedTrials
from myofuse.sysid.statistics import correlation_time

_STILL = 0.05  # of an input's standard deviation


def start_by_priors(stack: StackedTrials, fit: LinearFit, iterations: int) -> LinearFit:
    """Keep long transients only if they and the input each halve the error, on good evidence."""
    if not _leans_on_transients(stack, fit):
        return fit
    settled = minimise(PoleSearch(stack, fit.orders, estimate_states=False), iterations)
    blind = PoleSearch(replace(stack, u=0 * stack.u), fit.orders, estimate_states=True).at(fit.f)
    earned = min(settled.cost, blind.cost) > 4 * fit.cost
    return fit if earned and well_founded(stack, fit) else settled


def _leans_on_transients(stack: StackedTrials, fit: LinearFit) -> bool:
    """Whether a settled start still spoils the fit after the first tenth of each trial."""
    late = stack.weights.copy()
    for start, stop in zip(stack.starts, stack.edges[1:], strict=True):
        late[start : start + (stop - start) // 10] = 0
    estimate = sum(map(stack.filtered, fit.b, fit.f, fit.nk, stack.u)) + fit.offset
    settled, estimated = (stack.y - estimate) * late, fit.residual * late
    return bool(settled @ settled > 1.02 * (estimated @ estimated) + 1e-6 * stack.count)


def start_by_evidence(
    stack: StackedTrials, fit: LinearFit, iterations: int, *, shared_rest: bool
) -> LinearFit:
    """Return the simplest start that fits about as well: settled, one level of rest, or `fit`."""
    if fit.slowest < max(math.exp(-200 / stack.longest), 0.9):
        return fit
    if not (shared_rest or fit.bias is not None or _leans_on_transients(stack, fit)):
        return fit  # a later search, of more than this model, may well need them
    samples = stack.count / correlation_time(fit.residual)
    chance = fit.cost / samples + 1e-20 * stack.count
    price = math.log(max(samples, 8)) * chance * sum(states.size for states in fit.states)

    def refitted(search: PoleSearch) -> LinearFit:
        if not math.isfinite(search.cost_at(fit.f)):
            return replace(fit, cost=math.inf)
        found = search.refine(fit.f, iterations=iterations, tolerance=1e-6)
        found = replace(found, termination=in_all(fit.termination, found.termination))
        hopeful = found.cost < max(4 * fit.cost, fit.cost + price)
        return with_every_mode(search, found, iterations) if hopeful else found

    best, limit = fit, fit.cost + price
    if shared_rest:
        levels = np.nan_to_num((starting_point(stack, fit)[1] - stack.u_mean) / stack.u_scale)
        rested = refitted(PoleSearch(stack, fit.orders, estimate_states=False, rest=levels))
        if rested.cost < limit and _plausible(stack, rested):
            best, limit = rested, rested.cost + 2 * chance * sum(stack.alive)
    settled = refitted(PoleSearch(stack, fit.orders, estimate_states=False))
    if math.isinf(settled.cost) or not (
        settled.cost < limit or _seen_at_rest(stack, settled, best)
    ):
        return best
    if not any(too_slow(f, stack) for f in settled.f):
        return settled
    if (1 - settled.slowest) * stack.longest < 0.01:  # an integrator, but for its bound
        return best
    # Settled on a new trial's first sample, a model this slow could start anywhere.
    firsts = stack.u[:, stack.edges[:-1]]
    if not shared_rest or np.ptp(firsts, axis=1).any():
        return best
    gains = np.array([b.sum() / f.sum() for b, f in zip(settled.b, settled.f, strict=True)])
    return replace(settled, offset=settled.offset + float(gains @ firsts[:, 0]), bias=firsts[:, 0])


def _plausible(stack: StackedTrials, rested: LinearFit) -> bool:
    """Whether each level of rest lies no further outside its input's range than that is wide."""
    assert rested.bias is not None
    low, high = stack.u.min(axis=1), stack.u.max(axis=1)
    return bool(np.all(np.abs(rested.bias - (low + high) / 2) <= 1.5 * (high - low)))


def _seen_at_rest(stack: StackedTrials, settled: LinearFit, rival: LinearFit) -> bool:
    """Whether the output held still until an input first moved, where `rival` has it drift.

    In a step test, a transient would otherwise make up for what the orders leave out.
    """
    spreads, count = np.zeros(2), 0
    for first, stop in zip(stack.edges[:-1] + stack.lead, stack.edges[1:], strict=True):
        moved = np.abs(stack.u[:, first:stop] - stack.u[:, [first]]).max(axis=0) > _STILL
        quiet = first + np.flatnonzero(
            stack.weights[first : first + np.append(moved, True).argmax()]
        )
        if len(quiet) < 5:
            return False
        spreads += [len(quiet) * fit.residual[quiet].var() for fit in (settled, rival)]
        count += len(quiet)
    return bool(spreads[1] > spreads[0] * (1 + 10 / count))

"""Where an output-error search starts, and how it finds a mode that it has missed."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.sysid.levenberg_marquardt import in_all
from myofuse.sysid.linear.search.equation_error import equation_error
from myofuse.sysid.linear.search.fit import LinearFit
from myofuse.sysid.linear.search.pole_search import PoleSearch
from myofuse.sysid.linear.search.stability import from_roots, lags, resonances, stabilised
from myofuse.sysid.linear.sections import Sections, roots
from myofuse.sysid.linear.stacked_trials import Orders, StackedTrials
from myofuse.sysid.statistics import correlation_time

_Move: TypeAlias = tuple[int, complex, float]
"""An input, a pole for it to take in, and how many errors' worth of cost that must gain."""
_COST = attrgetter("cost")
_EXPLORED_SAMPLES_A_POLE = 1000
_CLOSE_FIT = 0.02  # of the output's variance
_SIGNIFICANT = 20  # errors' worth of cost; the best of thousands of resonators earns that by chance
_PROPOSALS = 3
_SKETCH_STEPS = 12
_MOST_EXPLORED = 12_000  # samples, unless the model is too slow for so few
_SLOW = 0.96  # the magnitude of a pole that lasts for 25 samples


def minimise(search: PoleSearch, iterations: int, start: LinearFit | None = None) -> LinearFit:
    """Return the least cost that `search` can be led to, from `start` if that is given."""
    poles = _starting_poles(search) if start is None else start.f
    fit = search.refine(poles, iterations=iterations, tolerance=1e-6)
    if search.stack.priors:
        return fit
    fit = with_every_mode(search, fit, iterations)
    return replace(fit, crowded=search.least_cost < 0.5 * fit.cost - 1e-6 * search.stack.count)


def sketch(search: PoleSearch, simpler: LinearFit | None, iterations: int) -> LinearFit:
    """Return a quick fit, close enough to rank its structure, from a `simpler` one if given."""
    if simpler is None:
        start = _starting_poles(search)
    else:
        start = []
        for f, order in zip(simpler.f, search.orders, strict=True):
            quick_poles = 0.2 * 0.5 ** np.arange(order.nf + 1 - len(f))  # they change little
            start.append(np.convolve(f, from_roots(quick_poles)))
    steps = min(iterations, _SKETCH_STEPS)
    fit = search.refine(start, iterations=steps, tolerance=1e-3)
    for _ in range(sum(order.nf for order in search.orders)):
        if _is_exact(search, fit):
            break
        better = _relocated(search, fit, _seen_moves(search, fit)[:1])
        if better is None:
            break
        fit = search.refine(better.f, iterations=steps, tolerance=1e-3)
    return fit


def _starting_poles(search: PoleSearch) -> list[Array]:
    """Return the denominators from which `search` is likeliest to reach its least cost."""
    if not any(order.nf for order in search.orders):
        return [np.ones(1)] * len(search.orders)
    if len(search.orders) == 1:
        return _start_of_one(search.stack, search.orders[0], search.estimates_states)
    return _start_of_many(search)


def _start_of_one(stack: StackedTrials, order: Orders, estimate: bool) -> list[Array]:
    """Follow a few unlike starts on part of the data, and return the poles of the best."""
    head = stack.head(_EXPLORED_SAMPLES_A_POLE * max(order.nf, 2))
    search = PoleSearch(head, [order], estimate_states=estimate)
    search.cost_at([_steiglitz_mcbride(head, order, np.ones(1))])
    algebraic = search.denominators
    if order.nf <= 2 and _misses_no_mode(head, search.residual):  # there is no better basin
        return algebraic
    guesses = [*lags(order.nf, head.longest), *(resonances(order.nf) if order.nf > 2 else ())]
    guessed = search.at(min(([f] for f in guesses), key=search.cost_at))
    starts = [algebraic, guessed.f]
    if order.nf > 2:
        starts.append([_steiglitz_mcbride(head, order, guessed.f[0])])
    return min((search.refine(f, iterations=25, tolerance=1e-4) for f in starts), key=_COST).f


def _misses_no_mode(stack: StackedTrials, residual: Array) -> bool:
    """Whether the residual is small but for white noise.

    A mode at any frequency puts over half of its power into the covariance at lag 1 or 2.
    """
    cost = residual @ residual
    if cost < _CLOSE_FIT * stack.count:
        return True
    coloured = 2 * max(abs(residual[lag:] @ residual[:-lag]) for lag in (1, 2))
    return bool(cost < stack.count / 2 and coloured < _CLOSE_FIT * stack.count)


def _steiglitz_mcbride(stack: StackedTrials, order: Orders, f: Array) -> Array:
    """Return F from equation-error fits, each prefiltered by the last (IEEE Trans. AC, 1965)."""
    radius = stack.radius if stack.priors else stack.settling().radius
    for _ in range(3):
        u, y = stack.divided(f, stack.u[0]), stack.divided(f, stack.y)
        f, _, _ = equation_error(u[np.newaxis], y, order.nf, [order], stack.weights)
        f = stabilised(f, radius)
    return f


def _start_of_many(search: PoleSearch) -> list[Array]:
    """Start from poles that all inputs share, then refit each input to what the others leave."""
    stack, structure = search.stack, search.orders
    shared = zip(*(lags(order.nf, stack.longest) for order in structure), strict=True)
    best = search.at(min(shared, key=search.cost_at))
    for index, order in 2 * list(enumerate(structure)):
        if order.nf:
            alone = replace(stack.only(index), y=best.residual + best.output(stack, index))
            f = list(best.f)
            [f[index]] = _start_of_one(alone, order, search.estimates_states)
            best = min(best, search.at(f), key=_COST)
    return best.f


def with_every_mode(search: PoleSearch, fit: LinearFit, iterations: int) -> LinearFit:
    """Move the poles that do least to where an input still explains the residual, while it pays.

    A lightly damped mode has a basin as narrow as its peak, which no fixed set of starts can hit.
    """
    stack, poles = search.stack, sum(order.nf for order in search.orders)
    if poles <= 2 and _misses_no_mode(stack, fit.residual) and fit.slowest < _SLOW:
        return fit
    head = stack.head(_MOST_EXPLORED)
    if head.count <= stack.count / 2:
        part = search.on(head)
        found = with_every_mode(part, part.refine(fit.f, iterations=10, tolerance=1e-4), iterations)
        fit = min(fit, search.refine(found.f, iterations=iterations, tolerance=1e-6), key=_COST)
        if fit.slowest < math.exp(-10 / _MOST_EXPLORED):
            return fit
    if poles > 2:  # real poles that have met may need to share a section
        fit = _continued(search, fit, iterations)
    for _ in range(poles + 2):
        if _is_exact(search, fit):
            break
        better = _relocated(search, fit, _seen_moves(search, fit) + _blind_moves(fit))
        if better is None:
            break
        fit = _continued(search, better, iterations)
    return fit


def _continued(search: PoleSearch, fit: LinearFit, iterations: int) -> LinearFit:
    """Return the fit after a further search, with the steps of both counted."""
    later = search.refine(fit.f, iterations=iterations, tolerance=1e-6)
    if not later.cost < (1 - 1e-6) * fit.cost:
        return fit
    return replace(later, termination=in_all(fit.termination, later.termination))


def _is_exact(search: PoleSearch, fit: LinearFit) -> bool:
    return fit.cost < 1e-16 * search.stack.count


def _seen_moves(search: PoleSearch, fit: LinearFit) -> list[_Move]:
    """Return the poles that the residual points to, the most promising first."""
    stack = search.stack
    proposals = [
        (promise, index, pole)
        for index, order in enumerate(search.orders)
        if order.nf
        for promise, pole in _missed_poles(stack, fit.residual, stack.u[index], order)
        if promise > _SIGNIFICANT
    ]
    ranked = sorted(proposals, key=lambda proposal: -proposal[0])[:_PROPOSALS]
    return [(index, pole, _SIGNIFICANT / 2) for _, index, pole in ranked]


def _blind_moves(fit: LinearFit) -> list[_Move]:
    return [(i, pole, 1) for i, f in enumerate(fit.f) for pole in _uses_for_spare_poles(roots(f))]


def _relocated(search: PoleSearch, fit: LinearFit, moves: list[_Move]) -> LinearFit | None:
    """Return a fit that is significantly better for one of the moves, if there is one.

    A move is tried on its own input alone, against what the others leave of the output.
    """
    stack = search.stack
    for index, pole, least_gain in moves:
        alone = search.of_input(index, fit)
        starts = [[Sections.of_poles(poles).f] for poles in _exchanges(roots(fit.f[index]), pole)]
        costs = np.array([alone.cost_at(f) for f in starts])
        for choice in np.argsort(costs)[: min(2, np.isfinite(costs).sum())]:
            rival = alone.refine(starts[choice], iterations=15, tolerance=1e-4)
            limit = (
                fit.cost - least_gain * correlation_time(rival.residual) * rival.cost / stack.count
            )
            if rival.cost < limit and alone is not search:
                rival = search.at([*fit.f[:index], *rival.f, *fit.f[index + 1 :]])
            if rival.cost < limit:
                return rival
    return None


def _missed_poles(
    stack: StackedTrials, residual: Array, u: Array, order: Orders
) -> Iterator[tuple[float, complex]]:
    """Yield poles of distinct frequencies, with the cost that each, driven by `u`, would remove.

    That is counted in errors of the size that the residual has around the pole's frequency.

    The residual's correlation with a resonator's output is the Laplace transform of its
    correlation with the input, so one FFT a rate of decay tries every frequency.
    """
    u = np.roll(u, order.nk) * stack.weights
    size = scipy.fft.next_fast_len(2 * len(u), real=True)
    spectrum, errors = scipy.fft.rfft(u, size), scipy.fft.rfft(residual, size)
    cross, own = scipy.fft.irfft([errors, spectrum] * spectrum.conj(), size)
    angles, lag = 2 * np.pi * scipy.fft.rfftfreq(size), np.arange(stack.longest)
    promises, decays = np.zeros((2, len(angles)))
    for decay in np.geomspace(1 / stack.longest, 0.3, math.ceil(math.log(stack.longest, 3))):
        fading = np.exp(-np.minimum(decay * lag, 50))
        power = 2 * scipy.fft.rfft(own[: len(lag)] * fading, size).real - own[0]
        energy = np.maximum(power, 1e-12 * own[0] + 1e-300) / -math.expm1(-2 * decay)
        shares = 1 + (np.minimum(angles, np.pi - angles) > decay)  # a pair has two numbers to fit
        promise = shares * np.abs(scipy.fft.rfft(cross[: len(lag)] * fading, size)) ** 2 / energy
        if order.nf == 1:
            promise[1:-1] = 0
        decays, promises = (
            np.where(promise > promises, decay, decays),
            np.maximum(promise, promises),
        )
    promises /= _noise_floor(np.abs(errors) ** 2 / stack.count)
    for _ in range(_PROPOSALS):
        angle, decay = angles[best := promises.argmax()], decays[best]
        real = min(angle, np.pi - angle) <= decay
        pole = math.exp(-decay) * (np.sign(np.cos(angle)) if real else np.exp(1j * angle))
        yield float(promises[best]), complex(pole)
        promises[np.abs(angles - angle) <= 3 * decay + 0.1 * angle] = 0


def _noise_floor(power: Array) -> Array:
    """Return the level of a periodogram in wide bands, by their medians, which ignore a peak."""
    edges = np.unique(np.geomspace(1, len(power), 16).astype(int))
    bands = np.split(power, edges[(edges >= 128) & (edges < len(power))])
    levels = np.repeat([np.median(band) / math.log(2) for band in bands], list(map(len, bands)))
    return np.asarray(np.maximum(levels, 0.1 * power.mean()))


def _uses_for_spare_poles(poles: NDArray[Any]) -> list[complex]:
    """Return poles that the residual cannot show, since their neighbours have covered for them.

    A quick lag hides behind slow poles, and a mode beside its twin.
    """
    sharp = poles[(poles.imag > 0) & (np.abs(poles) > _SLOW)]
    lag = [0.6 + 0j] if len(poles) > 1 and np.count_nonzero(np.abs(poles) > _SLOW) > 1 else []
    spare = len(poles) >= 4
    return [*lag, *(sharp * np.exp(1j * (1 - np.abs(sharp))) if spare else ())]


def _exchanges(poles: NDArray[Any], new: complex) -> Iterator[NDArray[Any]]:
    """Yield the poles with `new`, and its conjugate, in the place of each pair or real pole."""
    real = np.flatnonzero(poles.imag == 0)
    for pole in poles[poles.imag > 0]:
        others = poles[(poles != pole) & (poles != pole.conjugate())]
        if len(others) == len(poles) - 2:
            yield np.append(others, [new, new.conjugate() if new.imag else pole.real])
    if new.imag:
        for pair in combinations(real, 2):
            yield np.append(np.delete(poles, pair), [new, new.conjugate()])
    else:
        for index in real:
            yield np.append(np.delete(poles, index), new)

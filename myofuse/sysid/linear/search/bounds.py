"""The bounds on poles that suit EMG, and the report of any bound that shaped a fit."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from myofuse.signals.arrays import Array
from myofuse.signals.errors import warn
from myofuse.sysid.linear.search.fit import LinearFit
from myofuse.sysid.linear.search.pole_search import PoleSearch
from myofuse.sysid.linear.search.stability import on_bound, reflections_of
from myofuse.sysid.linear.sections import roots
from myofuse.sysid.linear.stacked_trials import StackedTrials
from myofuse.sysid.statistics import correlation_time

_RINGING = 0.8  # a pole at −0.8 dies away in some twenty samples
_NOISE_BOUND = "a root of the noise model is held at the limit of stability"
_BY_PRIORS = " by the EMG priors"


def well_founded(stack: StackedTrials, fit: LinearFit) -> bool:
    """Whether the fit is exact, or has five independent errors for each thing that it fitted."""
    fitted = sum(map(len, fit.b + fit.f)) + sum(states.size for states in fit.states)
    exact = fit.cost < 1e-6 * stack.count
    return exact or stack.count >= 5 * fitted * correlation_time(fit.residual)


def cautious(stack: StackedTrials, linear: LinearFit) -> StackedTrials:
    """Return the stack with bounds against poles for which the linear fit is no evidence.

    Time constants are held to a fifteenth of the data, since with slower poles a model can learn
    the course of the training trial by heart. A slower pole that has earned its place eases that
    bound. Without the EMG priors the stack comes back as it is.
    """
    if not stack.priors:
        return stack
    radius, slowest = math.exp(-1 / max(stack.count / 15, 10)), linear.slowest
    if slowest > radius and _earns_slow_pole(replace(stack, radius=radius), linear):
        radius = math.sqrt(slowest)
    return replace(stack, radius=min(radius, stack.radius), ringing=_ringing(stack, linear))


def _earns_slow_pole(bounded: StackedTrials, linear: LinearFit) -> bool:
    """Whether the fit is well founded, and halves the error of the best one within the bound.

    Its own residual is no proof: a pole that follows a drift whitens the residual by doing so.
    """
    if not well_founded(bounded, linear):
        return False
    search = PoleSearch(bounded, linear.orders, estimate_states=linear.estimates_states)
    return search.refine(linear.f, iterations=20, tolerance=1e-3).cost > 4 * linear.cost


def _ringing(stack: StackedTrials, linear: LinearFit) -> float:
    """Return the bound on alternating poles, unless it would raise the error significantly.

    Where a smooth input lags the output, a pole at −1 wins half a sample of lead. Such an input
    never excites that pole, but after any step in a new one the estimate would ring for ever.
    """
    calm = replace(stack, ringing=_RINGING)
    if not np.isnan(stack.rest[stack.alive]).all():  # some input is rough
        return stack.ringing
    if not exceeds(linear, calm):
        return calm.ringing
    search = PoleSearch(calm, linear.orders, estimate_states=linear.estimates_states)
    chance = 4 * correlation_time(linear.residual) / stack.count  # χ² at 95 %
    return calm.ringing if search.at(linear.f).cost < (1 + chance) * linear.cost else stack.ringing


def exceeds(fit: LinearFit, stack: StackedTrials) -> bool:
    """Whether a pole lies beyond the bounds of the EMG priors."""
    if not stack.priors:
        return False
    firsts = [reflections_of(f, stack.radius)[0] for f in fit.f if len(f) > 1]
    return fit.slowest > stack.radius or max(firsts, default=0) > stack.ringing


def active_bounds(stack: StackedTrials, denominators: Sequence[Array]) -> tuple[str, ...]:
    """Say which of the stack's bounds these denominators, one an input, lie on."""
    found, cause = [], _BY_PRIORS if stack.priors else ""
    for number, f in enumerate(denominators, 1):
        pole = f"a pole of input {number}" if len(denominators) > 1 else "a pole"
        if len(f) > 1 and on_bound(f, stack.radius):
            if stack.radius > math.exp(-0.01 / stack.longest):
                found.append(f"{pole} is held at the limit of stability")
            else:
                samples = -1 / math.log(stack.radius)
                found.append(f"{pole} is held to a time constant of {samples:.0f} samples{cause}")
        calmed = len(f) > 1 and stack.ringing == _RINGING
        if calmed and reflections_of(f, stack.radius)[0] > _RINGING - 1e-6:
            found.append(f"{pole} is kept from alternating{cause}")
    return tuple(found)


def noise_bounds(stack: StackedTrials, polynomials: Sequence[Array]) -> tuple[str, ...]:
    """Say so if C or D lies on the stack's bound."""
    held = any(len(each) > 1 and on_bound(each, stack.radius) for each in polynomials)
    return (_NOISE_BOUND,) if held else ()


def moved_poles(stack: StackedTrials, f: Array) -> tuple[str, ...]:
    """Say so if the EMG priors move a root of F, which a direct method found."""
    if (size := np.abs(np.roots(f)).max(initial=0)) <= stack.radius:
        return ()
    moved = min(1 / size, stack.radius)
    return (f"a pole of magnitude {size:.6g} was moved to {moved:.6g}{_BY_PRIORS}",)


def slowest_matters(stack: StackedTrials, b: Array, f: Array) -> bool:
    """Whether the slowest pole makes a real part of the response, uncancelled by a zero."""
    if not len(poles := roots(f)) or not (pole := poles[np.abs(poles).argmax()]):
        return False
    time = np.arange(stack.longest)
    others = np.delete(poles, np.abs(poles).argmax())
    with np.errstate(all="ignore"):  # at a repeated pole the residue is infinite, and it matters
        residue = np.polyval(b[::-1], 1 / pole) / np.prod(1 - others / pole)
        own = abs(residue) ** 2 * np.sum(abs(pole) ** (2 * time))
    return not own < 0.02 * np.sum(scipy.signal.lfilter(b, f, time == 0) ** 2)


def warn_of_bounds(family: str, bounds: Sequence[str]) -> None:
    """Warn that a fit without the EMG priors ended on a bound that its method needs."""
    if bounds := [bound for bound in bounds if bound != _NOISE_BOUND]:
        warn(
            f"In this {family} model {' and '.join(bounds)}, so it is not all that the data say. "
            "OE can integrate; ARX, ARMAX and N4SID can also be unstable. "
            "If the output only drifts, remove its trend."
        )

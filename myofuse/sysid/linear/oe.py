"""The output-error model."""

from dataclasses import dataclass, replace

import numpy as np

from myofuse.signals.arrays import one_of, optional_flag, whole
from myofuse.sysid.linear.orders import (
    LinearFamily,
    Order,
    Structure,
    bic,
    check_orders,
    size_of,
    structures,
)
from myofuse.sysid.linear.search.bounds import active_bounds, cautious, exceeds
from myofuse.sysid.linear.search.fit import LinearFit
from myofuse.sysid.linear.search.pole_search import PoleSearch
from myofuse.sysid.linear.search.starts import minimise, sketch
from myofuse.sysid.linear.search.transients import start_by_evidence, start_by_priors
from myofuse.sysid.linear.stacked_trials import StackedTrials

INITIAL_STATES = ("auto", "estimate", "settled")


@dataclass(frozen=True, kw_only=True)
class OE(LinearFamily):
    """Output error: ``y(t) = offset + B(q) / F(q) u(t - nk) + e(t)``, as MATLAB's ``oe``.

    It minimises the free-run error, by Levenberg–Marquardt from several starts. Each input has
    its own B and F. Poles may be as slow as the data say, up to an integrator's; an unstable
    plant needs `ARX`, `ARMAX` or `N4SID`.

    Parameters
    ----------
    nb : int, range or tuple of them
        Coefficients of B. A tuple has one entry an input. A range is searched; see `search`.
    nf : int, range or tuple of them
        Poles.
    nk : int, range or tuple of them
        Delay, in samples.
    initial_state : {"auto", "estimate", "settled"}
        Estimate each training trial's initial state, or start it settled, as a simulation does.
        "auto" estimates, unless the transients are long and a settled start does about as well.
    max_iterations : int
        The most steps that the search may take.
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

    def _identify_all(self, stack: StackedTrials, candidates: list[Structure]) -> list[LinearFit]:
        """Sketch every structure, then finish whichever leads until a finished one does."""
        if stack.priors or len(candidates) == 1:
            return super()._identify_all(stack, candidates)
        starts = sketches(stack, candidates, self.initial_state, self.max_iterations)
        fits = list(map(_padded, starts, candidates))
        sizes = list(map(size_of, candidates))
        finished = set()
        while (leader := int(bic(fits, sizes, stack).argmin())) not in finished:
            fits[leader] = self._identify(stack, candidates[leader], starts[leader])
            finished.add(leader)
        return fits

    def _identify(
        self, stack: StackedTrials, structure: Structure, start: LinearFit | None = None
    ) -> LinearFit:
        options = structure, self.initial_state, self.max_iterations
        fit = output_error(stack, *options, shared_rest=True, start=start)
        limited = cautious(stack, fit)
        if exceeds(fit, limited):
            stack, fit = limited, output_error(limited, *options)
        held = stack if fit.estimates_states or fit.bias is not None else stack.strictly_stable()
        return replace(fit, bounds=active_bounds(held, fit.f))


def sketches(
    stack: StackedTrials,
    candidates: list[Structure],
    initial_state: str = "auto",
    iterations: int = 100,
) -> list[LinearFit]:
    """Return a quick fit of each structure, each from the best of the simpler ones."""
    found: dict[Structure, LinearFit] = {}
    for structure in sorted(candidates, key=size_of):
        nested = [fit for other, fit in found.items() if _is_within(other, structure)]
        simpler = min(nested, key=lambda fit: fit.cost, default=None)
        found[structure] = sketch(
            _pole_search(stack, structure, initial_state), simpler, iterations
        )
    return [found[structure] for structure in candidates]


def output_error(
    stack: StackedTrials,
    structure: Structure,
    initial_state: str = "auto",
    iterations: int = 100,
    *,
    shared_rest: bool = False,
    start: LinearFit | None = None,
) -> LinearFit:
    """Return the best output-error model that can be found.

    With `shared_rest`, "auto" may also start all trials at rest on one level that it fits.
    """
    fit = minimise(_pole_search(stack, structure, initial_state), iterations, start)
    crowded = fit.crowded
    if initial_state == "auto" and fit.estimates_states and stack.priors:
        fit = start_by_priors(stack, fit, iterations)
    elif initial_state == "auto" and fit.estimates_states:
        fit = start_by_evidence(stack, fit, iterations, shared_rest=shared_rest)
    return replace(_padded(fit, structure), crowded=crowded)


def _pole_search(stack: StackedTrials, structure: Structure, initial_state: str) -> PoleSearch:
    # A constant input has no dynamics to find, and its transients would only fit noise.
    active = [o if on else o._replace(nf=0) for o, on in zip(structure, stack.alive, strict=True)]
    states = len(stack.starts) * sum(order.nf for order in active)
    if initial_state == "estimate":
        stack.require(size_of(structure) + states)
    estimate = initial_state != "settled" and stack.count >= 2 * (size_of(structure) + states)
    return PoleSearch(stack, active, estimate_states=estimate)


def _padded(fit: LinearFit, structure: Structure) -> LinearFit:
    """Give a constant input's F the length that was asked for."""
    f = [np.append(f, np.zeros(o.nf + 1 - len(f))) for f, o in zip(fit.f, structure, strict=True)]
    return replace(fit, f=f)


def _is_within(inner: Structure, outer: Structure) -> bool:
    """Whether every model of the `inner` structure, with the same delays, is one of the `outer`."""
    pairs = zip(inner, outer, strict=True)
    return all(a.nk == b.nk and a.nb <= b.nb and a.nf <= b.nf for a, b in pairs)

"""State-space families: subspace identification, and its refinement by prediction error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from myofuse.signals.arrays import Array, Trials, as_trials, one_of, optional_flag, whole
from myofuse.signals.errors import InvalidValueError
from myofuse.sysid.levenberg_marquardt import in_all
from myofuse.sysid.linear.arx import require_shared
from myofuse.sysid.linear.evidence import judge_experiment
from myofuse.sysid.linear.oe import output_error
from myofuse.sysid.linear.orders import (
    LinearFamily,
    Order,
    Structure,
    check_orders,
    prepare,
    structures,
)
from myofuse.sysid.linear.search.bounds import moved_poles
from myofuse.sysid.linear.search.equation_error import EquationSearch
from myofuse.sysid.linear.search.fit import LinearFit, diverges
from myofuse.sysid.linear.search.innovations import InnovationsFit, least_bic
from myofuse.sysid.linear.search.pole_search import PoleSearch
from myofuse.sysid.linear.search.subspace import (
    Dynamics,
    JointTrials,
    Subspace,
    mirrored,
    spectral_radius,
)
from myofuse.sysid.linear.stacked_trials import Orders, StackedTrials
from myofuse.sysid.linear.state_space import StateSpaceModel, characteristic
from myofuse.sysid.outputs import split_outputs
from myofuse.sysid.protocol import NamedOptions
from myofuse.sysid.statistics import correlation_time

_HORIZON = 20
_GAIN_STEPS = 10
_TRIAL_STEPS = 5  # of each start, before the better one goes on


@dataclass(frozen=True, kw_only=True)
class N4SID(LinearFamily):
    """A subspace state-space model, as MATLAB's ``n4sid``.

    The poles come from a regression of the future on the past, over all trials. B, D, the
    offsets and the noise model follow by prediction error, or B and D by the free run where that
    is clearly better. The model is unstable only where the data show an unstable plant. One output
    gives a `LinearModel`; several give a `StateSpaceModel`, in which they share the state.
    `StateSpace` refines the poles too.

    Parameters
    ----------
    order : int or range
        States. A range is searched.
    nk : int, range or tuple of them
        Delay, in samples. With 0 the input feeds through directly.
    horizon : int
        Samples of past and of future that are related to each other. It must exceed `order`,
        and should span a good part of the slowest oscillation.
    emg_priors : bool, optional
        Mirror unstable poles into the unit circle, and fit no noise model. By default, only
        inside a recipe.

    References
    ----------
    Van Overschee and De Moor (1994), Automatica, with the weighting of Verhaegen (1994),
    Automatica.
    """

    order: int | range = 2
    nk: Order = 0
    horizon: int = _HORIZON
    emg_priors: bool | None = None

    def __post_init__(self) -> None:
        _check_options(self)
        whole("horizon", self.horizon)

    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> Any:
        """Identify the model. The arguments are those of `OE.fit`.

        Returns
        -------
        LinearModel, or StateSpaceModel if `y` has several columns
        """
        if len(_outputs(u, y)) == 1:
            return self.search(u, y, rate=rate).best
        found = {}
        for trials in _candidates(self, u, y, rate):
            dynamics, bounds = _dynamics(trials, self.horizon)
            fit, gain = _completed(trials, dynamics)
            found[fit] = gain, bounds
        # Errors one step ahead cannot be ranked beside those of a free run.
        one_step = min(found, key=lambda fit: fit.cost).k.any()
        best = least_bic([fit for fit in found if fit.k.any() == one_step])
        _judge(best, "N4SID")
        gain, bounds = found[best]
        return replace(best, k=gain, termination=None).model(rate, active_bounds=bounds)

    def _structures(self, inputs: int) -> list[Structure]:
        return _structures(self, inputs)

    def _identify(self, stack: StackedTrials, structure: Structure) -> LinearFit:
        if not any(stack.alive):
            return output_error(stack, structure)
        dynamics, bounds = _dynamics(JointTrials([stack], structure), self.horizon)
        f = characteristic(dynamics.a)
        search = PoleSearch(stack, structure, estimate_states=True)
        if stack.priors:
            return replace(search.at([f] * len(structure)), bounds=bounds)
        noise = characteristic(dynamics.a - dynamics.gain @ dynamics.c)
        predictor = EquationSearch(stack, structure, len(f) - 1, f).run(noise, _GAIN_STEPS)
        predictor = replace(predictor, termination=None, bounds=())
        if diverges(spectral_radius(dynamics.a), stack):
            return predictor
        free = search.at([f] * len(structure), bounded=False)
        if predictor.cost < free.cost * _chance(stack, structure, free.residual):
            return predictor
        assert predictor.noise is not None
        return replace(free, noise=(predictor.noise[0], free.f[0]))


@dataclass(frozen=True, kw_only=True)
class StateSpace(NamedOptions):
    """A state-space model of least prediction error, as MATLAB's ``ssest``.

    ``x(t + 1) = A x(t) + B u(t) + K e(t)`` and ``y(t) = C x(t) + D u(t) + offset + e(t)``.

    All matrices are searched on all trials, from two subspace starts, of which one suits a closed
    loop. Each trial has a first state of its own. The model is unstable only where the data show
    an unstable plant.

    Parameters
    ----------
    order : int or range
        States. A range is searched.
    nk : int, range or tuple of them
        Delay, in samples. With 0 the input feeds through directly.
    focus : {"prediction", "simulation"}
        Which error is minimised. That of one step ahead suits a closed loop or an unstable plant.
        That of the free run suits a plant that the model only approximates; K is fitted after it.
    horizon : int, optional
        Of the subspace starts, as in `N4SID`. By default 20 or twice the order, as the data allow.
    max_iterations : int
        The most steps that the search may take.
    emg_priors : bool, optional
        Hold time constants to the length of a trial. By default, only inside a recipe.

    References
    ----------
    Ljung (1999), System Identification: Theory for the User, sections 4.3 and 10.2.
    Chiuso (2007), Automatica, for the start that suits a closed loop.
    """

    order: int | range = 2
    nk: Order = 0
    focus: str = "prediction"
    horizon: int | None = None
    max_iterations: int = 100
    emg_priors: bool | None = None

    def __post_init__(self) -> None:
        _check_options(self)
        one_of("focus", self.focus, ("prediction", "simulation"))
        whole("max_iterations", self.max_iterations)

    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> StateSpaceModel:
        """Identify the model, for one output or several. The arguments are those of `OE.fit`."""
        found = dict(map(self._refined, _candidates(self, u, y, rate)))
        best = least_bic(list(found))
        bounds = found[best]
        _judge(best, "StateSpace" if self.focus == "simulation" else None)
        if self.focus == "simulation":
            best = replace(best, k=best.refined("k", self.max_iterations).k)
        return best.model(rate, method="StateSpace", active_bounds=bounds)

    def _refined(self, trials: JointTrials) -> tuple[InnovationsFit, tuple[str, ...]]:
        """Return the minimum for one structure, and the bounds that shaped it."""
        stack = trials.stacks[0]
        subspace = Subspace(trials, self.horizon or _horizon(trials))
        predicts = self.focus == "prediction"
        matrices = "abkcd" if predicts else "abcd"
        radius = subspace.radius if predicts else min(subspace.radius, 1)
        starts = []
        for dynamics in (subspace.open_loop().within(radius), subspace.any_loop().within(radius)):
            gain = dynamics.gain if predicts else np.zeros(dynamics.c.T.shape)
            start = InnovationsFit.of(trials, dynamics.a, dynamics.c, gain)
            starts.append(start.refined(matrices, min(_TRIAL_STEPS, self.max_iterations)))
        start = min(starts, key=lambda fit: fit.cost)
        assert start.termination is not None
        fit = start.refined(matrices, self.max_iterations - start.termination.iterations)
        fit = replace(fit, termination=in_all(start.termination, fit.termination))
        if spectral_radius(fit.a) <= radius:
            return fit, ()
        # Bounds from the outset would stall a search that only passes through such poles.
        a = mirrored(fit.a, radius)
        gain = fit.k + (a - fit.a) @ np.linalg.pinv(fit.c)
        if not predicts or spectral_radius(a - gain @ fit.c) >= 1:
            gain = np.zeros(gain.shape)
        held = InnovationsFit.of(trials, a, fit.c, gain)
        held = held.refined(matrices, self.max_iterations, max(radius, spectral_radius(a)))
        return held, moved_poles(stack, characteristic(fit.a)) if stack.priors else ()


def _check_options(family: N4SID | StateSpace) -> None:
    optional_flag("emg_priors", family.emg_priors)
    check_orders(family, order=1, nk=0)
    require_shared("order", family.order)
    highest = max(family.order) if isinstance(family.order, range) else family.order
    if family.horizon is not None:
        whole("horizon", family.horizon, highest + 1)


def _structures(family: N4SID | StateSpace, inputs: int) -> list[Structure]:
    return [
        tuple(order._replace(nb=order.nf + (order.nk == 0)) for order in structure)
        for structure in structures(inputs, nb=1, order=family.order, nk=family.nk)
    ]


def _outputs(u: Trials, y: Trials) -> list[Any]:
    """Return each output's trials; or `y` whole if its shape is wrong, for `prepare` to say so."""
    outputs = split_outputs(y)
    return outputs if len(outputs[0][0]) == len(as_trials(u, "the input")[0]) else [y]


def _candidates(
    family: N4SID | StateSpace, u: Trials, y: Trials, rate: float | None
) -> list[JointTrials]:
    """Return the trials as each structure that the family's orders allow sees them."""
    prepared = [
        prepare(u, own, rate, lambda n: _structures(family, n), priors=family.emg_priors)
        for own in _outputs(u, y)
    ]
    stacks = [stack for stack, _ in prepared]
    if not any(stacks[0].alive):
        raise InvalidValueError("Every input is constant, so no state can be found.")
    return [JointTrials(stacks, structure) for structure in prepared[0][1]]


def _horizon(trials: JointTrials) -> int:
    """Return the usual horizon, or the longest that short data allow with windows to spare."""
    horizons = range(max(_HORIZON, 2 * trials.order), trials.order, -1)
    return next((horizon for horizon in horizons if trials.allows(2 * horizon)), horizons[-1])


def _dynamics(trials: JointTrials, horizon: int) -> tuple[Dynamics, tuple[str, ...]]:
    """Return N4SID's dynamics, and what the EMG priors did to them."""
    stack = trials.stacks[0]
    subspace = Subspace(trials, horizon)
    dynamics = subspace.open_loop()
    bounds = moved_poles(stack, characteristic(dynamics.a)) if stack.priors else ()
    return dynamics.within(subspace.radius), bounds


def _completed(trials: JointTrials, dynamics: Dynamics) -> tuple[InnovationsFit, Array]:
    """Return the fit, which runs free unless it would run away, and the K of least error."""
    stack = trials.stacks[0]
    predictor = InnovationsFit.of(trials, dynamics.a, dynamics.c, dynamics.gain)
    predictor = predictor.refined("bdk", _GAIN_STEPS)
    if diverges(spectral_radius(dynamics.a), stack):
        return predictor, predictor.k
    none = np.zeros(predictor.k.shape)
    free = InnovationsFit.of(trials, dynamics.a, dynamics.c, none)
    freed = replace(predictor, k=none).refined("", _GAIN_STEPS)
    as_good = freed.cost < free.cost * _chance(stack, trials.structure, free.errors[0])
    return freed if as_good else free, predictor.k


def _chance(stack: StackedTrials, structure: Sequence[Orders], residual: Array) -> float:
    """Return by what factor chance can put the true B's free-run cost above the least one.

    Within it, the predictor's B is the better: coloured noise sways it far less. Beyond it the
    model only approximates the plant, and the B of the free run is kept.
    """
    weights = sum(order.nb for order in structure) + 1
    return float(
        1 + scipy.special.chdtri(weights, 0.001) * correlation_time(residual) / stack.count
    )


def _judge(fit: InnovationsFit, open_loop_family: str | None) -> None:
    """Warn of a poor experiment, as the best explained output shows it."""
    clearest = int(np.vecdot(fit.errors, fit.errors).argmin())
    stack = fit.trials.stacks[clearest]
    judge_experiment(stack, fit.errors[clearest], fit.trials.structure, open_loop_family)

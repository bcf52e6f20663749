"""Subspace identification: SIPPY finds the dynamics, and all of the data fix the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from myofuse.signals.arrays import Array, Trials, as_trials, optional_flag, whole
from myofuse.signals.errors import InvalidValueError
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
from myofuse.sysid.linear.search.fit import LinearFit, diverges, too_slow
from myofuse.sysid.linear.search.pole_search import PoleSearch
from myofuse.sysid.linear.sippy import call_sippy, excerpt, liveliest, require_lively
from myofuse.sysid.linear.stacked_trials import StackedTrials
from myofuse.sysid.linear.state_space import StateSpaceModel, characteristic, responses
from myofuse.sysid.outputs import split_outputs
from myofuse.sysid.statistics import correlation_time

_MOST_SAMPLES = 4000


@dataclass(frozen=True, kw_only=True)
class N4SID(LinearFamily):
    """A subspace state-space model, as MATLAB's ``n4sid``.

    The poles are SIPPY's, from up to 4000 unbroken samples, and may be unstable. B, D and the
    offsets are fitted to all the data. One output gives a `LinearModel`; several give a
    `StateSpaceModel`, in which they share the state. It needs the extra ``sippy``.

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
    Van Overschee and De Moor (1994), Automatica.
    """

    order: int | range = 2
    nk: Order = 0
    horizon: int = 20
    emg_priors: bool | None = None

    def __post_init__(self) -> None:
        optional_flag("emg_priors", self.emg_priors)
        check_orders(self, order=1, nk=0)
        require_shared("order", self.order)
        highest = max(self.order) if isinstance(self.order, range) else self.order
        whole("horizon", self.horizon, highest + 1)

    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> Any:
        """Identify the model. The arguments are those of `OE.fit`.

        Returns
        -------
        LinearModel, or StateSpaceModel if `y` has several columns
        """
        outputs = split_outputs(y)
        if len(outputs) == 1 or len(outputs[0][0]) != len(as_trials(u, "the input")[0]):
            return self.search(u, y, rate=rate).best
        prepared = [
            prepare(u, own, rate, self._structures, priors=self.emg_priors) for own in outputs
        ]
        stacks = [stack for stack, _ in prepared]
        if not any(stacks[0].alive):
            raise InvalidValueError("Every input is constant, so no state can be found.")
        fits = [_SharedState(stacks, each, self.horizon, rate) for each in prepared[0][1]]
        unstable = min(fits, key=lambda fit: fit.cost).one_step
        best = _least_bic([fit for fit in fits if fit.one_step == unstable])
        clearest = int(np.argmin([residual @ residual for residual in best.residuals]))
        judge_experiment(stacks[clearest], best.residuals[clearest], best.structure, "N4SID")
        return best.model

    def _structures(self, inputs: int) -> list[Structure]:
        return [
            tuple(order._replace(nb=order.nf + (order.nk == 0)) for order in structure)
            for structure in structures(inputs, nb=1, order=self.order, nk=self.nk)
        ]

    def _identify(self, stack: StackedTrials, structure: Structure) -> LinearFit:
        order, search = structure[0].nf, PoleSearch(stack, structure, estimate_states=True)
        if not any(stack.alive):
            return output_error(stack, structure)
        if stack.priors:
            u, y = excerpt(stack, structure, *_lengths(self.horizon, len(structure), 1))
            a, *_ = call_sippy(
                "OLSims_methods", "OLSims", y, u, self.horizon, "N4SID", 0.0, np.nan, order
            )
            f = np.pad(characteristic(a), (0, order - len(a)))
            return replace(search.at([f] * len(structure)), bounds=moved_poles(stack, f))
        a, c, gain = _dynamics([stack], structure, self.horizon)
        f, noise = (np.pad(characteristic(m), (0, order - len(a))) for m in (a, a - gain @ c))
        if diverges(np.abs(np.roots(f)).max(), stack):
            return replace(
                EquationSearch(stack, structure, order, f).run(noise, 0), termination=None
            )
        fit = search.at([f] * len(structure), bounded=False)
        return replace(fit, noise=(noise, fit.f[0]))


def _lengths(horizon: int, inputs: int, outputs: int) -> tuple[int, int]:
    """Return the least and the most samples that SIPPY should get."""
    least = 2 * horizon * (inputs + outputs + 1)
    return least, max(_MOST_SAMPLES, 2 * least)


def _dynamics(
    stacks: Sequence[StackedTrials], structure: Structure, horizon: int
) -> tuple[Array, Array, Array]:
    """Return A, C and the Kalman gain for the standardised outputs, which have a stack each."""
    joint = replace(stacks[0], weights=np.prod([stack.weights for stack in stacks], axis=0))
    span = liveliest(joint, *_lengths(horizon, len(structure), len(stacks)))
    u = np.array([x[span] for x in _delayed(joint, structure)[joint.alive]])
    u, y = _about_equilibrium(u, np.array([stack.y[span] for stack in stacks]), structure[0].nf)
    scales = y.std(axis=1)  # SIPPY's covariances are those of outputs of unit variance
    arguments = (y / scales[:, None], u, horizon, "N4SID", 0.0, np.nan, structure[0].nf, True)
    a, _, c, _, _, q, r, s, _ = call_sippy("OLSims_methods", "OLSims", *arguments)
    q, r = (m + (1e-9 * np.trace(m) + 1e-14) * np.eye(len(m)) for m in (q, r))  # for exact data
    try:
        p = scipy.linalg.solve_discrete_are(a.T, c.T, q, r, s=s)
    except (ValueError, scipy.linalg.LinAlgError):
        p = scipy.linalg.solve_discrete_are(
            a.T, c.T, np.eye(len(a)), r := np.eye(len(c)), s=(s := 0 * s)
        )
    gain = np.linalg.solve(c @ p @ c.T + r, (a @ p @ c.T + s).T).T
    return a, c * scales[:, None], gain / scales


def _delayed(stack: StackedTrials, structure: Structure) -> Array:
    """Return the inputs, delayed by what the state's own sample of delay leaves of `nk`."""
    return np.array([np.roll(x, max(o.nk - 1, 0)) for x, o in zip(stack.u, structure, strict=True)])


def _about_equilibrium(u: Array, y: Array, order: int) -> tuple[Array, Array]:
    """Return the signals less the steady state that is nearest to their means.

    SIPPY fits no offset, and the means themselves are no steady state of a slow plant. A long
    autoregression with a constant says which levels are.
    """
    require_lively(u, y)
    z = np.vstack([y, u])
    z -= z.mean(axis=1, keepdims=True)
    lags = min(2 * order + 2, z.shape[1] // (4 * len(z)))
    past = np.vstack([z[:, lags - lag : -lag] for lag in range(1, lags + 1)])
    rows = np.vstack([past, z[len(y) :, lags:], np.ones(z.shape[1] - lags)])
    weights = np.linalg.lstsq(rows.T, z[: len(y), lags:].T, rcond=1e-10)[0].T
    steady = weights[:, : len(past)].reshape(len(y), lags, len(z)).sum(axis=1)
    steady += np.hstack([-np.eye(len(y)), weights[:, len(past) : -1]])
    z -= np.linalg.lstsq(steady, -weights[:, -1], rcond=1e-8)[0][:, np.newaxis]
    return z[len(y) :], z[: len(y)]


class _SharedState:
    """A model of several outputs: for SIPPY's A and C, the rest is linear least squares.

    It minimises the free-run error; if A is unstable, the one-step error of the Kalman predictor.
    """

    def __init__(
        self,
        stacks: Sequence[StackedTrials],
        structure: Structure,
        horizon: int,
        rate: float | None,
    ) -> None:
        self.structure, self._stacks, stack = structure, stacks, stacks[0]
        a, self._c, self._k = _dynamics(stacks, structure, horizon)
        self._bounds = moved_poles(stack, characteristic(a)) if stack.priors else ()
        self._a = _mirrored(a, stack.radius) if self._bounds else a
        self.one_step = diverges(np.abs(np.linalg.eigvals(self._a)).max(), stack)
        self._gain = self._k if self.one_step else 0 * self._k
        self._slow = too_slow(characteristic(self._a), stack)
        self._inputs = np.vstack([_delayed(stack, structure), np.ones(len(stack.y))]).T
        direct = [order.nk == 0 for order in structure]
        # A constant on the state is a drift. Where the model settles, the offsets can stand for it.
        self._driving, self._direct = [*stack.alive, self._slow], [*direct, True]
        self.model = self._export(*self._solve(), rate)

    def _solve(self) -> tuple[Array, Array, Array]:
        """Return B and D, with a last column for the constant, and the trials' mean first state."""
        stack, (outputs, states) = self._stacks[0], self._c.shape
        spans = [
            slice(*ends)
            for ends in zip(stack.edges[:-1] + stack.lead, stack.edges[1:], strict=True)
        ]
        trials = [self._regression(span) for span in spans]
        table = np.vstack([rows for rows, _ in trials])
        sizes = np.linalg.norm(table[:, :-1], axis=0)
        sizes[sizes < 1e-9 * sizes.max()] = np.inf  # what the initial states have absorbed
        solution = np.linalg.lstsq(table[:, :-1] / sizes, table[:, -1], rcond=1e-10)[0] / sizes
        mix = np.append(-solution, 1)
        self.residuals = np.zeros((outputs, len(stack.y)))
        for span, (rows, _) in zip(spans, trials, strict=True):
            self.residuals[:, span] = (rows @ mix).reshape(-1, outputs).T
        self.cost = float(np.sum(np.log(np.sum(self.residuals**2, axis=1) + 1e-18 * stack.count)))
        b, d = np.zeros((states, len(self._direct))), np.zeros((outputs, len(self._direct)))
        split = states * sum(self._driving)
        b[:, self._driving] = solution[:split].reshape(-1, states).T
        d[:, self._direct] = solution[split:].reshape(-1, outputs).T
        firsts = [shares @ mix for rows, shares in trials if rows.any()]
        return b + self._gain @ d, d, np.mean(firsts, axis=0)

    def _regression(self, span: slice) -> tuple[Array, Array]:
        """Return a trial's regressors and target less its transients, and their shares of those."""
        from myofuse.sysid.linear._linear_kernels import propagate

        a, c, v = self._a - self._gain @ self._c, self._c, self._inputs[span]
        y = np.column_stack([stack.y[span] for stack in self._stacks])
        weights = np.column_stack([stack.weights[span] for stack in self._stacks]).reshape(-1, 1)

        def response(forcing: Array) -> Array:
            return propagate(a, forcing, np.zeros(len(a)))[:-1] @ c.T

        columns = [
            response(np.outer(x, unit)) for x in v.T[self._driving] for unit in np.eye(len(a))
        ]
        columns += [np.outer(x, unit) for x in v.T[self._direct] for unit in np.eye(len(c))]
        columns.append(y - response(y @ self._gain.T))
        rows = np.reshape(columns, (len(columns), -1)).T * weights
        transients = responses(a, c, len(y)).T * weights
        shares: Array = np.asarray(np.linalg.lstsq(transients, rows, rcond=1e-10)[0], float)
        return rows - transients @ shares, shares

    def _export(self, b: Array, d: Array, first: Array, rate: float | None) -> StateSpaceModel:
        stack, a = self._stacks[0], self._a
        y_mean, y_scale = np.array([(s.y_mean, s.y_scale) for s in self._stacks]).T
        c, d = self._c * y_scale[:, np.newaxis], d * y_scale[:, np.newaxis]
        (b, drift), (d, offset) = (
            (m[:, :-1] / stack.u_scale, m[:, -1] - m[:, :-1] @ (stack.u_mean / stack.u_scale))
            for m in (b, d)
        )
        if not self._slow:
            offset, drift = offset + c @ np.linalg.solve(np.eye(len(a)) - a, drift), 0 * drift
        delays = tuple(max(order.nk - 1, 0) for order in self.structure)
        return StateSpaceModel(
            *(a, b, c, d, self._k / y_scale),
            delays=delays,
            offset=offset + y_mean,
            drift=drift,
            rate=rate,
            rest=stack.rest,
            input_range=stack.input_range,
            start=first if self._slow else None,
            active_bounds=self._bounds,
        )


def _mirrored(a: Array, radius: float) -> Array:
    """Return A with its unstable eigenvalues mirrored in the unit circle, none beyond `radius`."""
    poles, vectors = np.linalg.eig(a)
    sizes = np.maximum(np.abs(poles), radius)
    moved = poles * np.minimum(1 / sizes, radius) / sizes
    return np.ascontiguousarray((vectors * moved @ np.linalg.inv(vectors)).real)


def _least_bic(fits: Sequence[_SharedState]) -> _SharedState:
    """Return the fit with the least Bayesian information criterion, on independent samples."""
    residuals = min(fits, key=lambda fit: fit.cost).residuals
    samples = max(np.count_nonzero(residuals[0]) / max(map(correlation_time, residuals)), 8.0)
    return min(fits, key=lambda fit: samples * fit.cost + np.log(samples) * fit.model.n_parameters)

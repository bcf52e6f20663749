"""A linear model whose outputs share one state."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from myofuse.signals.arrays import Array, as_chunk
from myofuse.signals.blocks import State
from myofuse.signals.errors import InvalidValueError, import_extra
from myofuse.signals.storable import storable
from myofuse.sysid.initial_state import linear_state
from myofuse.sysid.input_checks import warn_of_growth, warn_outside_range
from myofuse.sysid.levenberg_marquardt import Termination
from myofuse.sysid.linear.continuous import ContinuousModel, warn_of_dead_time
from myofuse.sysid.linear.model import LinearModel
from myofuse.sysid.notation import bound_lines, heading
from myofuse.sysid.protocol import Initial, ModelBase


@storable(
    "sysid.StateSpaceModel",
    shapes={
        "a": "states states",
        "b": "states inputs",
        "c": "outputs states",
        "d": "outputs inputs",
        "k": "states outputs",
        "delays": "inputs",
        "offset": "outputs",
        "drift": "states",
        "rest": "inputs",
        "input_range": "inputs 2",
        "start": "states",
    },
)
@dataclass(frozen=True, eq=False)
class StateSpaceModel(ModelBase):
    """What `StateSpace.fit` returns, and `N4SID.fit` for several outputs, in the data's own units.

    ``x(t + 1) = A x(t) + B v(t) + drift + K e(t)`` and ``y(t) = C x(t) + D v(t) + offset + e(t)``,
    where v holds the inputs, each delayed by its entry of `delays`.

    Attributes
    ----------
    a, b, c, d, k : ndarray
        With a row a state or an output, and a column a state, an input or an output.
    delays : tuple of int
        In samples: ``nk - 1``, or 0 where `nk` is 0. D is zero for an input with ``nk > 0``.
    offset : ndarray, shape (outputs,)
    drift : ndarray, shape (states,)
        Zero unless the model is too slow to settle.
    rate : float or None
        In Hz.
    rest, input_range, active_bounds, method, termination
        As in `LinearModel`.
    start : ndarray, shape (states,), optional
        Where a model that is too slow to settle starts: the mean of the training trials' states.
    """

    a: Array
    b: Array
    c: Array
    d: Array
    k: Array
    delays: tuple[int, ...]
    offset: Array
    drift: Array
    rate: float | None
    _: KW_ONLY
    rest: Array
    input_range: Array
    start: Array | None = None
    active_bounds: tuple[str, ...] = ()
    method: str = "N4SID"
    termination: Termination | None = None

    @property
    def n_inputs(self) -> int:
        """How many input columns the model takes."""
        return len(self.delays)

    @property
    def n_outputs(self) -> int:
        """How many columns an estimate has."""
        return len(self.c)

    @property
    def n_parameters(self) -> float:
        """Those of A, B and C that a change of state cannot remove, those of D, and the offsets."""
        direct = np.count_nonzero(self.d)
        return float(len(self.a) * (self.n_inputs + self.n_outputs) + direct + self.n_outputs)

    @property
    def poles(self) -> NDArray[np.inexact[Any]]:
        """The eigenvalues of A."""
        return np.linalg.eigvals(self.a)

    @property
    def gains(self) -> Array:
        """The steady-state gains, shape (outputs, inputs)."""
        return np.array([model.gains for model in self.outputs])

    @cached_property
    def outputs(self) -> tuple[LinearModel, ...]:
        """The transfer functions to each output, for their responses; without noise or drift."""
        f, models = characteristic(self.a), []
        powers = [np.linalg.matrix_power(self.a, power) for power in range(len(self.a))]
        pulses = np.array([self.d, *(self.c @ power @ self.b for power in powers)])
        for pulse, offset in zip(pulses.transpose(1, 2, 0), self.offset, strict=True):
            late = [int(not own[0]) for own in pulse]
            b = tuple(
                np.convolve(own, f)[lag : len(f)] for own, lag in zip(pulse, late, strict=True)
            )
            nk = tuple(delay + lag for delay, lag in zip(self.delays, late, strict=True))
            parts = b, (f,) * len(b), nk, float(offset), self.rate
            models.append(LinearModel(*parts, rest=self.rest, method="N4SID"))
        return tuple(models)

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate, shape (n, outputs) or (n,) for one, for a chunk, and the state."""
        from myofuse.sysid.linear._linear_kernels import propagate

        u = as_chunk(u, self.n_inputs)
        x, before = state or self._start(u)
        v, before = self._delayed(u, before)
        states = propagate(self.a.copy(), v @ self.b.T + self.drift, x.copy())
        y = states[:-1] @ self.c.T + v @ self.d.T + self.offset
        return self._shaped(y), (states[-1], before)

    def to_continuous(self) -> "ContinuousStateSpace":
        """Return the model in continuous time, for inputs held between samples, as ``d2c``."""
        poles = self.poles
        if len(bad := poles[(poles.imag == 0) & (poles.real <= 0)]):
            raise InvalidValueError(
                f"No continuous system behind a hold has the pole {bad[0].real:.4g}. Lower the "
                'order, give the delay as nk, or use outputs[0].to_continuous("tustin").'
            )
        states = len(self.a)
        rate = self.rate or 1.0
        joined = np.eye(states + self.n_inputs + self.n_outputs)
        joined[:states] = np.hstack([self.a, self.b, self.k])
        slopes = rate * scipy.linalg.logm(joined).real[:states]
        a, b, k = np.hsplit(slopes, [states, states + self.n_inputs])
        return ContinuousStateSpace(a, b, self.c, self.d, k, np.array(self.delays) / rate)

    def to_scipy(self) -> "scipy.signal.StateSpace":
        """Return a discrete ``scipy.signal.StateSpace`` with the delays, without the offsets."""
        a, b, c, d = self.a, self.b.copy(), self.c, self.d
        for column, delay in enumerate(self.delays):
            for _ in range(delay):  # a new state takes the input, and hands it on a sample later
                a = np.block([[a, b[:, [column]]], [np.zeros((1, len(a) + 1))]])
                b, c = np.pad(b, ((0, 1), (0, 0))), np.pad(c, ((0, 0), (0, 1)))
                b[:, column] = np.eye(len(a))[-1]
        return scipy.signal.StateSpace(a, b, c, d, dt=1 / self.rate if self.rate else True)

    def to_control(self) -> Any:
        """Return a ``control.StateSpace`` with the delays, without the offsets."""
        control = import_extra("control", extra="control", purpose="to_control()")
        system = self.to_scipy()
        return control.ss(system.A, system.B, system.C, system.D, system.dt)

    def _shaped(self, y: Array) -> Array:
        return y[:, 0] if self.n_outputs == 1 else y

    def _start(self, u: Array) -> State:
        return self._settled_on(np.where(np.isnan(self.rest), u[0], self.rest))

    def _settled_on(self, levels: Array) -> State:
        before = np.tile(levels, (max(self.delays), 1))
        if self.start is not None:
            return self.start, before
        return np.linalg.solve(np.eye(len(self.a)) - self.a, self.b @ levels), before

    def _delayed(self, u: Array, before: Array) -> tuple[Array, Array]:
        """Return the delayed inputs, and the samples that the next chunk will need."""
        joined = np.vstack([before, u])
        rows = len(before) + np.arange(len(u))[:, np.newaxis] - self.delays
        return np.take_along_axis(joined, rows, axis=0), joined[len(u) :]

    def _from_zero(self, u: Array) -> Array:
        return self.step(u, self._settled_on(np.zeros(self.n_inputs)))[0]

    def _from_outputs(self, u: Array, first: Array) -> Array:
        free = self.step(u, None)[0].reshape(len(u), -1)
        first = first.reshape(len(first), -1)
        wait = max(self.delays)
        # Until the longest delay has passed, inputs from before the trial still arrive.
        free[: min(wait, len(first))] = np.where(np.isnan(first), free[: len(first)], first)[:wait]
        if len(u) > wait:
            transients = responses(self.a, self.c, len(u) - wait)
            errors = (first - free[: len(first)])[wait:].ravel()
            free[wait:] += (linear_state(transients, errors) @ transients).reshape(-1, len(self.c))
        return self._shaped(free)

    def _ahead(self, u: Array, y: Array, horizon: int, initial: Initial) -> Array:
        from myofuse.sysid.linear._linear_kernels import observe

        zero = isinstance(initial, str)
        x, before = self._settled_on(np.zeros(self.n_inputs)) if zero else self._start(u)
        v, _ = self._delayed(u, before)
        direct = v @ self.d.T + self.offset
        forcing = v @ self.b.T + self.drift
        a, c, k = (matrix.copy() for matrix in (self.a, self.c, self.k))
        predicted, errors = observe(a, c, k, forcing, y.reshape(direct.shape) - direct, x.copy())
        for lag in range(1, min(horizon, len(u))):  # the errors that are not known yet
            predicted[lag:] -= errors[:-lag] @ (c @ k).T
            k = a @ k
        return self._shaped(predicted + direct)

    def _review(self, u: Array, y: Array) -> None:
        warn_outside_range(u, self.input_range)
        warn_of_growth(self.poles, len(u))

    def __str__(self) -> str:
        drift = " + drift" if self.drift.any() else ""
        lines = [
            heading(self.method, self.rate, self.termination),
            f"x(t + 1) = A x(t) + B u(t){drift} + K e(t)",
            "y(t) = C x(t) + D u(t) + offset + e(t)",
        ]
        parts = {name.upper(): getattr(self, name) for name in "abcdk"} | {"offset": self.offset}
        parts |= {"drift": self.drift} if drift else {}
        parts |= {"Delays of u, in samples": np.array(self.delays)} if any(self.delays) else {}
        return "\n".join(lines + _matrix_lines(parts) + bound_lines(self.active_bounds))


@dataclass(frozen=True, eq=False)
class ContinuousStateSpace:
    """``dx/dt = A x + B v + K e`` and ``y = C x + D v + e``, without the offsets.

    `StateSpaceModel.to_continuous` returns it. Time is in seconds; in samples without a rate.

    Attributes
    ----------
    a, b, c, d, k : ndarray
    delays : ndarray, shape (inputs,)
        The dead time by which v lags each input.
    """

    a: Array
    b: Array
    c: Array
    d: Array
    k: Array
    delays: Array

    @property
    def poles(self) -> NDArray[np.inexact[Any]]:
        """The eigenvalues of A, in rad/s."""
        return np.linalg.eigvals(self.a)

    @property
    def modes(self) -> Any:
        """A pandas DataFrame of frequencies, damping and time constants, as MATLAB's ``damp``."""
        shared = ContinuousModel((np.ones(1),), (characteristic(self.a),), np.zeros(1))
        return shared.modes.drop(columns="input")

    def to_control(self) -> Any:
        """Return a ``control.StateSpace``. It cannot hold `delays`: see ``control.pade``."""
        control = import_extra("control", extra="control", purpose="to_control()")
        warn_of_dead_time(self.delays)
        return control.ss(self.a, self.b, self.c, self.d)

    def __str__(self) -> str:
        parts = {name.upper(): getattr(self, name) for name in "abcdk"}
        parts |= {"Delays of u": self.delays} if self.delays.any() else {}
        return "\n".join(["dx/dt = A x + B u + K e", "y = C x + D u + e", *_matrix_lines(parts)])


def _matrix_lines(matrices: Mapping[str, Array]) -> list[str]:
    lines = []
    for name, values in matrices.items():
        start = f"  {name} = "
        lines.append(start + np.array2string(values, precision=5, prefix=start))
    return lines


def characteristic(a: Array) -> Array:
    """Return the polynomial, starting with 1, whose roots are the eigenvalues of A."""
    return np.array(np.poly(a).real, dtype=float)


def responses(a: Array, c: Array, count: int) -> Array:
    """Return the free response to each unit state, shape (states, count × outputs)."""
    from myofuse.sysid.linear._linear_kernels import propagate

    silence = np.zeros((count, len(a)))
    return np.array([(propagate(a.copy(), silence, x)[:-1] @ c.T).ravel() for x in np.eye(len(a))])

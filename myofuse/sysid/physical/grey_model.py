"""A fitted grey box."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from myofuse.signals.arrays import Array, as_chunk, as_vector
from myofuse.signals.blocks import State
from myofuse.signals.errors import FileFormatError, InvalidValueError, warn
from myofuse.signals.storable import storable
from myofuse.sysid.initial_state import fitted_state
from myofuse.sysid.input_checks import warn_outside_range
from myofuse.sysid.levenberg_marquardt import Termination
from myofuse.sysid.notation import bound_lines, heading
from myofuse.sysid.physical.equations import SUPPLIED, Equations
from myofuse.sysid.physical.parameters import confounded, count_free, parameter_lines
from myofuse.sysid.protocol import ModelBase
from myofuse.sysid.uncertainty import ParameterUncertainty

_SWEEP = 100  # samples


@storable(
    "sysid.GreyBoxModel",
    shapes={
        "equations.names": "parameters",
        "uncertainty.values": "parameters",
        "initial_states": "trials .equations.states",
        "input_range": ".equations.inputs 2",
        "spread": ".n_outputs",
    },
)
@dataclass(frozen=True, eq=False, kw_only=True)
class GreyBoxModel(ModelBase):
    """What `GreyBox.fit` returns: the equation with its fitted parameters.

    A simulation starts from the mean of `initial_states`, unless `initial` or `starting_from`
    says otherwise. `GreyBox.load` opens a saved one.

    Attributes
    ----------
    uncertainty : ParameterUncertainty
        Each parameter's standard error and 95 % interval. See its `table`.
    initial_states : ndarray, shape (trials, states)
        Where each training trial began.
    rate : float
        In Hz.
    substeps : int
        Runge–Kutta steps a sample.
    intersample : {"hold", "linear"}
    input_range : ndarray, shape (inputs, 2)
    spread : ndarray, shape (outputs,)
        The standard deviation of each output in training.
    termination : Termination
    active_bounds : tuple of str
        The bounds that shaped the fit, in words.
    signature : ndarray
        The response to a sweep, by which `GreyBox.load` knows the equation again.
    """

    equations: Equations
    uncertainty: ParameterUncertainty
    initial_states: Array
    rate: float
    substeps: int
    intersample: str
    input_range: Array
    spread: Array
    termination: Termination
    active_bounds: tuple[str, ...] = ()
    signature: Array | None = None

    def __post_init__(self) -> None:
        if self.signature is None:
            object.__setattr__(self, "signature", self._sweep())
        elif SUPPLIED.get() is not None:  # it is being read from a file
            try:
                now = self._sweep()
            except InvalidValueError as error:
                raise FileFormatError(str(error).rstrip(".")) from error
            slack = 1e-6 * np.ptp(np.nan_to_num(self.signature, posinf=0, neginf=0), axis=0)
            if not np.isclose(now, self.signature, rtol=1e-9, atol=slack, equal_nan=True).all():
                raise FileFormatError(
                    "this GreyBox does not give the response that was saved. Pass the very motion "
                    "and output that were fitted, with the same constants"
                )

    def _sweep(self) -> Array:
        low, high = self.input_range.T
        phases = np.outer(np.linspace(0, 2 * np.pi, _SWEEP), np.arange(1, len(low) + 1))
        return self.step(low + (high - low) * (1 + np.sin(phases)) / 2, None)[0]

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter's value, by name."""
        return dict(zip(self.uncertainty.names, self.uncertainty.values.tolist(), strict=True))

    @property
    def confounded(self) -> tuple[tuple[str, ...], ...]:
        """The groups of parameters that the data cannot tell apart; empty if there are none."""
        return confounded(self.uncertainty)

    @property
    def compiled(self) -> bool:
        """Whether numba could compile the equation. In plain Python it is far slower."""
        point = self.uncertainty.values, self.initial_states[0], self.input_range[:, 0]
        return self.equations.prepare(*point)

    @property
    def n_inputs(self) -> int:
        """How many input columns the model takes."""
        return len(self.input_range)

    @property
    def n_outputs(self) -> int:
        """How many outputs it has."""
        return self.equations.outputs

    @property
    def n_parameters(self) -> float:
        """How many parameters were fitted."""
        return count_free(self.uncertainty)

    def starting_from(self, state: ArrayLike) -> GreyBoxModel:
        """Return the model whose simulations begin in this state, of shape (states,)."""
        x = as_vector(state, "state")
        if len(x) != self.equations.states or not np.isfinite(x).all():
            raise InvalidValueError(
                f"state must be {self.equations.states} finite number(s), not {state!r}."
            )
        return replace(self, initial_states=x[np.newaxis], signature=None)

    def _with_values(self, values: Array) -> GreyBoxModel:
        return replace(self, uncertainty=replace(self.uncertainty, values=values), signature=None)

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate, shape (n,) or (n, outputs), for the next chunk, and the state."""
        u = as_chunk(u, self.n_inputs)
        x, before = state or (self.initial_states.mean(axis=0), u[:0])
        y, x = self._run(x, np.vstack([before, u]))
        return y[len(before) :], (x, u[-1:].copy())

    def _run(self, x: Array, u: Array) -> tuple[Array, Array]:
        hold = self.intersample == "hold"
        y, x = self.equations.run(self.uncertainty.values, x, u, self.rate, self.substeps, hold)
        return (y[:, 0] if self.n_outputs == 1 else y), x

    def _from_zero(self, u: Array) -> Array:
        return self._run(np.zeros(self.equations.states), u)[0]

    def _from_outputs(self, u: Array, first: Array) -> Array:
        usual = self.initial_states.mean(axis=0)
        columns = first.reshape(len(first), -1)
        every = np.ones(len(usual), bool)
        values = self.uncertainty.values
        near = self.equations.state_showing(columns, self.spread, values, usual, every, u[0])

        def scaled(change: Array, count: int) -> Array:
            return np.asarray(self._run(near + change, u[:count])[0] / self.spread)

        return self._run(near + fitted_state(scaled, len(near), first / self.spread), u)[0]

    def _review(self, u: Array, y: Array) -> None:
        warn_outside_range(u, self.input_range)
        broken = np.flatnonzero(~np.isfinite(y.reshape(len(u), -1)).all(axis=1))
        if len(broken) and np.isfinite(u[: broken[0] + 1]).all():
            warn(
                f"The simulation is not finite from {broken[0] / self.rate:g} s on. The equation "
                "is unstable or undefined there, or needs more substeps."
            )

    def __str__(self) -> str:
        how = "compiled" if self.compiled else "in plain Python, since numba cannot compile it"
        lines = [
            heading("GreyBox", self.rate, self.termination),
            f"dx/dt = {self.equations.motion_name}(x, u, p), {how}",
        ]
        if self.substeps > 1:
            lines.append(f"A sample is too coarse a step for it, so each takes {self.substeps}.")
        lines += parameter_lines(self.uncertainty, [""] * len(self.uncertainty.names))
        return "\n".join(lines + bound_lines(self.active_bounds))

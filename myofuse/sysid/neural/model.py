"""A fitted neural state-space model."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from myofuse.signals.arrays import Array, as_chunk
from myofuse.signals.blocks import State
from myofuse.signals.storable import storable
from myofuse.sysid.initial_state import nearest_state, settled_on_zero
from myofuse.sysid.input_checks import warn_outside_range
from myofuse.sysid.levenberg_marquardt import Termination
from myofuse.sysid.notation import heading
from myofuse.sysid.protocol import ModelBase


@storable(
    "sysid.NeuralStateSpaceModel",
    shapes={
        "inner": "_ ._known",
        "outer": "._results ._terms",
        "start": "_",
        "u_mean": ".n_inputs",
        "u_scale": ".n_inputs",
        "y_mean": "outputs",
        "y_scale": "outputs",
        "input_range": ".n_inputs 2",
    },
)
@dataclass(frozen=True, eq=False)
class NeuralStateSpaceModel(ModelBase):
    """What `NeuralStateSpace.fit` returns.

    With v the delayed and standardised inputs, z = (x(t), v(t), 1) and h = tanh(`inner` z), the
    next state and the standardised outputs are `outer` (z, h).

    Attributes
    ----------
    inner : ndarray, shape (units, states + inputs + 1)
    outer : ndarray, shape (states + outputs, states + inputs + 1 + units)
    start : ndarray, shape (states,)
        Where a run starts: the mean of the training trials' first states.
    nk : tuple of int
        Each input's delay, in samples. Before a trial, an input is taken to hold its first value.
    u_mean, u_scale, y_mean, y_scale : ndarray
        Standardise each input and output.
    input_range, rate, termination
        As in `LinearModel`.
    """

    inner: Array
    outer: Array
    start: Array
    nk: tuple[int, ...]
    _: KW_ONLY
    u_mean: Array
    u_scale: Array
    y_mean: Array
    y_scale: Array
    input_range: Array
    rate: float | None = None
    termination: Termination | None = None

    @property
    def n_inputs(self) -> int:
        """How many input columns the model takes."""
        return len(self.nk)

    @property
    def n_parameters(self) -> float:
        """The weights, less those that a change of state could remove."""
        return self.inner.size + self.outer.size - len(self.start) * (len(self.start) + 1)

    @property
    def _known(self) -> int:
        return len(self.start) + self.n_inputs + 1

    @property
    def _terms(self) -> int:
        return self._known + len(self.inner)

    @property
    def _results(self) -> int:
        return len(self.start) + len(self.y_mean)

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate, shape (n,) or (n, outputs), for a chunk of shape (n, inputs)."""
        from myofuse.sysid.neural._neural_kernels import free_run

        u = as_chunk(u, self.n_inputs)
        x, before = state or (self.start, None)
        x = x.copy()
        v, before = delayed_columns((u - self.u_mean) / self.u_scale, self.nk, before)
        y = np.empty((len(u), len(self.y_mean)))
        terms = np.empty((len(u), self._terms))
        free_run(self.inner.copy(), self.outer.copy(), v, x, terms, y)
        y = y * self.y_scale + self.y_mean
        return (y if y.shape[1] > 1 else y[:, 0]), (x, before)

    def _from_zero(self, u: Array) -> Array:
        return self.step(u, settled_on_zero(self))[0]

    def _from_outputs(self, u: Array, first: Array) -> Array:
        def errors(x: Array) -> Array:
            return np.asarray((self.step(u[: len(first)], (x, None))[0] - first) / self.y_scale)

        return self.step(u, (nearest_state(errors, self.start), None))[0]

    def _review(self, u: Array, y: Array) -> None:
        warn_outside_range(u, self.input_range)

    def __str__(self) -> str:
        return (
            f"{heading('NeuralStateSpace', self.rate, self.termination)}\n"
            "x(t + 1) = A x(t) + B u(t - nk) + W h(t) + constant\n"
            "y(t) = C x(t) + D u(t - nk) + Z h(t) + offset\n"
            f"  h is {len(self.inner)} tanh units of the {len(self.start)} state(s) and the "
            f"input(s); nk = {', '.join(map(str, self.nk))}"
        )


def delayed_columns(
    u: Array, delays: tuple[int, ...], before: Array | None = None
) -> tuple[Array, Array]:
    """Return each column delayed, and the rows that the next chunk needs `before` it."""
    if before is None:
        before = np.tile(u[0], (max(delays), 1))
    joined = np.vstack([before, u])
    rows = len(before) + np.arange(len(u))[:, np.newaxis] - delays
    return np.take_along_axis(joined, rows, axis=0), joined[len(u) :]

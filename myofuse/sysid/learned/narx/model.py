"""A fitted polynomial NARX model."""

from __future__ import annotations

from collections import Counter
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array, as_chunk
from myofuse.signals.blocks import State
from myofuse.signals.errors import InvalidValueError, warn
from myofuse.signals.storable import storable
from myofuse.sysid.initial_state import require_outputs
from myofuse.sysid.input_checks import warn_outside_range
from myofuse.sysid.levenberg_marquardt import Termination
from myofuse.sysid.notation import delayed, heading, signed
from myofuse.sysid.protocol import Initial, ModelBase

RUNAWAY = 100
"""How many times its training range an output may stray before the run counts as diverged."""


def reach_of(nb: tuple[int, ...], nk: tuple[int, ...]) -> int:
    """Return how many samples back the earliest input of a term may lie."""
    return max(count + delay - 1 for count, delay in zip(nb, nk, strict=True))


def delayed_inputs(u: Array, nb: tuple[int, ...], nk: tuple[int, ...]) -> Array:
    """Return each input's `nb` delayed copies, for the rows of `u` that have them all."""
    reach = reach_of(nb, nk)
    columns = [
        u[reach - lag : len(u) - lag, i]
        for i, (count, delay) in enumerate(zip(nb, nk, strict=True))
        for lag in range(delay, delay + count)
    ]
    return np.ascontiguousarray(np.column_stack(columns))


@storable(
    "sysid.NARXModel",
    shapes={
        "nk": ".n_inputs",
        "factors": "terms _",
        "coefficients": "terms",
        "origin": "._signals",
        "ranges": "._signals 2",
        "rest": ".n_inputs",
    },
)
@dataclass(frozen=True, eq=False)
class NARXModel(ModelBase):
    """What `NARX.fit` returns: a sum of products of past outputs and inputs, in the data's units.

    A run that diverges warns, and is NaN from there on.

    Attributes
    ----------
    na : int
    nb, nk : tuple of int
        One an input.
    factors : ndarray of int, shape (terms, degree)
        Each term's factors, as places in ``[1, y(t − 1) … y(t − na), u1(t − nk) …, u2(t − nk) …]``.
        `terms` spells them out.
    coefficients : ndarray, shape (terms,)
    origin : ndarray, shape (1 + inputs,)
        The levels from which the output and each input are counted.
    ranges : ndarray, shape (1 + inputs, 2)
        Their least and greatest training values.
    rest : ndarray, shape (inputs,)
        As in `LinearModel`. A run starts in the steady state of these levels or, if the model has
        none near its training range, from the output `start`.
    start : float
        The training trials' mean first output.
    rate : float or None
        In Hz.
    termination : Termination or None
        Why the finish on the free-run error stopped; None if there was none.
    """

    na: int
    nb: tuple[int, ...]
    nk: tuple[int, ...]
    factors: NDArray[np.intp]
    coefficients: Array
    _: KW_ONLY
    origin: Array
    ranges: Array
    rest: Array
    start: float
    rate: float | None
    termination: Termination | None

    def __post_init__(self) -> None:
        signals = self.na + sum(self.nb)
        if np.any((self.factors < 0) | (self.factors > signals)):
            raise InvalidValueError(f"Each factor must be from 0 to {signals}, for these orders.")

    @property
    def _signals(self) -> int:
        return 1 + self.n_inputs

    @property
    def n_inputs(self) -> int:
        """How many input columns the model takes."""
        return len(self.nb)

    @property
    def n_parameters(self) -> float:
        """How many terms it has."""
        return len(self.coefficients)

    @property
    def terms(self) -> tuple[str, ...]:
        """The term of each coefficient, such as ``"y(t - 1)^2 u(t)"``; the constant is ``"1"``."""
        names = ["1", *(delayed("y", lag) for lag in range(1, self.na + 1))]
        for name, count, delay in zip(self._input_names, self.nb, self.nk, strict=True):
            names += [delayed(name, lag) for lag in range(delay, delay + count)]
        powers = (Counter(row[row > 0].tolist()).items() for row in self.factors)
        spelt = (" ".join(names[i] + f"^{n}" * (n > 1) for i, n in term) for term in powers)
        return tuple(term or "1" for term in spelt)

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate, shape (n,), for the next chunk, shape (n, inputs), and the state."""
        u = as_chunk(u, self.n_inputs)
        inputs, outputs, after = self._run(u, state or self._start(u), np.empty(0))
        return self._told(outputs[self.na :], inputs, outputs[: self.na]), after

    def _run(self, u: Array, state: State, measured: Array) -> tuple[Array, Array, State]:
        """Return the delayed inputs, the outputs with their past in front, and the next state."""
        from myofuse.sysid.learned.narx._narx_kernels import run

        joined = np.vstack([state[0], u - self.origin[1:]])
        inputs = delayed_inputs(joined, self.nb, self.nk)
        outputs = run(*self._polynomial, inputs, state[1], measured - self.origin[0], self._limit)
        return inputs, outputs, (joined[len(u) :], outputs[len(u) :])

    def _told(self, outputs: Array, inputs: Array, past: Array) -> Array:
        """Return the outputs in their own unit, with a warning if they diverge here."""
        lost = np.isnan(outputs)
        first = int(lost.argmax())
        if lost[first] and np.isfinite(past).all() and np.isfinite(inputs[: first + 1]).all():
            warn(
                f"The NARX model diverges at sample {first} of these {len(outputs)}, and gives NaN "
                "from there. A polynomial holds only near its training data: fit on data that "
                "cover this input, or lower the degree or the number of terms."
            )
        return np.asarray(outputs + self.origin[0])

    @property
    def _polynomial(self) -> tuple[NDArray[np.intp], Array]:
        return self.factors.astype(np.intp), self.coefficients.copy()

    @property
    def _limit(self) -> float:
        return float(
            np.abs(self.ranges[0] - self.origin[0]).max() + RUNAWAY * np.ptp(self.ranges[0])
        )

    @property
    def _input_names(self) -> list[str]:
        return [f"u{i + 1}" for i in range(self.n_inputs)] if self.n_inputs > 1 else ["u"]

    def _start(self, u: Array) -> State:
        return self._settled_on(np.where(np.isnan(self.rest), u[0], self.rest), self.start)

    def _settled_on(self, levels: Array, near: float) -> State:
        """Return the state in which these inputs hold the output still, nearest to `near`."""
        held, (low, high) = levels - self.origin[1:], self.ranges[0] - self.origin[0]
        values = np.concatenate([np.ones(1 + self.na), np.repeat(held, self.nb)])
        powers = np.sum((self.factors > 0) & (self.factors <= self.na), axis=1)
        # With every past output at one level, the model is a polynomial in that level.
        static = np.bincount(powers, self.coefficients * values[self.factors].prod(axis=1), 2)
        static[1] -= 1
        found: NDArray[Any] = np.roots(static[::-1]) if np.isfinite(static).all() else np.empty(0)
        found = found[found.imag == 0].real
        attracting = np.polyval(np.polyder(static[::-1]), found) < -1e-9
        found = found[attracting & (np.abs(found - (low + high) / 2) < 1.5 * (high - low))]
        near -= self.origin[0]
        level = found[np.abs(found - near).argmin()] if len(found) else near
        return np.tile(held, (reach_of(self.nb, self.nk), 1)), np.full(self.na, level)

    def _from_zero(self, u: Array) -> Array:
        return self.step(u, self._settled_on(np.zeros(self.n_inputs), 0.0))[0]

    def _from_outputs(self, u: Array, first: Array) -> Array:
        require_outputs(int(np.isfinite(first).sum()), self.na)
        inputs, outputs, _ = self._run(u, self._start(u), first)
        return self._told(outputs[self.na :], inputs, outputs[: self.na])

    def _ahead(self, u: Array, y: Array, horizon: int, initial: Initial) -> Array:
        from myofuse.sysid.learned.narx._narx_kernels import ahead

        zero = isinstance(initial, str)
        state = self._settled_on(np.zeros(self.n_inputs), 0.0) if zero else self._start(u)
        inputs, filled, _ = self._run(u, state, y)
        predicted = ahead(*self._polynomial, inputs, filled, min(horizon, len(u)), self._limit)
        return self._told(predicted, inputs, state[1])

    def _review(self, u: Array, y: Array) -> None:
        warn_outside_range(u, self.ranges[1:])

    def __str__(self) -> str:
        pairs = zip(self.coefficients, self.terms, strict=True)
        parts = [signed(value) + ("" if term == "1" else f" {term}") for value, term in pairs]
        first = parts[0].removeprefix(" + ").replace(" - ", "-", parts[0].startswith(" - "))
        lines = [heading("NARX", self.rate, self.termination), f"y(t) = {first}"]
        lines += [f"    {part}" for part in parts[1:]]
        if self.origin.any():
            levels = zip(["y", *self._input_names], self.origin, strict=True)
            lines.append("counting " + ", ".join(f"{name} from {x:.6g}" for name, x in levels))
        return "\n".join(lines)

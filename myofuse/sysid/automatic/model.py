"""The model that `identify` returns."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from myofuse.signals.arrays import Array, as_chunk
from myofuse.signals.blocks import State
from myofuse.signals.errors import warn
from myofuse.signals.storable import storable
from myofuse.sysid.input_checks import warn_of_growth, warn_outside_range
from myofuse.sysid.protocol import Initial, ModelBase

_SHOWN = 6  # candidates of each output, in the summary


def plausible_range(low: Array, high: Array) -> tuple[Array, Array]:
    """Return the limits beyond which an estimate of outputs with this range has run away."""
    return low - 2 * (high - low), high + 2 * (high - low)


@storable("sysid.Member", shapes={"outputs": "outputs", "weights": "outputs"})
@dataclass(frozen=True, eq=False)
class Member:
    """A fitted model within an `IdentifiedModel`.

    Attributes
    ----------
    name : str
        Its family, as it would be written in Python.
    model : FittedModel
    outputs : tuple of int
        The outputs that it estimates, counted from 0.
    weights : ndarray, shape (len(outputs),)
    linear : bool
    """

    name: str
    model: Any
    outputs: tuple[int, ...]
    weights: Array
    linear: bool


@storable("sysid.Score")
@dataclass(frozen=True)
class Score:
    """A row of `IdentifiedModel.table`."""

    model: str
    output: int
    error: float
    weight: float
    parameters: float
    note: str


@storable(
    "sysid.IdentifiedModel",
    shapes={
        "linear": "outputs",
        "errors": "outputs",
        "reasons": "outputs",
        "input_range": ".n_inputs 2",
        "output_range": "outputs 2",
    },
)
@dataclass(frozen=True, eq=False)
class IdentifiedModel(ModelBase):
    """What `identify` returns: for each output, one model or a weighted mean of several.

    Print it to see what was chosen and why. Where a nonlinear member runs away on new data, the
    others stand in for it, with a warning.

    Attributes
    ----------
    members : tuple of Member
        ``members[0].model`` has the most weight, and is a model like any other.
    linear : tuple of Member
        Each output's best linear model, even if it was not chosen. ``linear[0].model`` has the
        poles, gains and responses. It stands in where all of an output's members have run away.
    errors : ndarray, shape (outputs,)
        The held-out RMSE of each output's choice, over that output's standard deviation. The
        choice was made on the same samples, so it is somewhat optimistic.
    reasons : tuple of str
        Why each output's choice was made.
    predicts : bool
        Whether errors are those of one step ahead, as for a closed loop or an unstable plant.
    notes : tuple of str
        What else was found, and any warning.
    scores : tuple of Score
        The rows of `table`.
    input_range, output_range : ndarray, shapes (inputs, 2) and (outputs, 2)
        The least and greatest training values.
    rate : float or None
        In Hz.
    """

    members: tuple[Member, ...]
    linear: tuple[Member, ...]
    _: KW_ONLY
    errors: Array
    reasons: tuple[str, ...]
    predicts: bool
    notes: tuple[str, ...]
    scores: tuple[Score, ...]
    input_range: Array
    output_range: Array
    rate: float | None

    @property
    def n_inputs(self) -> int:
        """How many input columns the model takes."""
        return int(self.members[0].model.n_inputs)

    @property
    def n_outputs(self) -> int:
        """How many outputs it estimates."""
        return len(self.output_range)

    @property
    def n_parameters(self) -> float:
        """Those of all members."""
        return float(sum(member.model.n_parameters for member in self.members))

    @property
    def is_linear(self) -> bool:
        """Whether every member is linear."""
        return all(member.linear for member in self.members)

    @property
    def table(self) -> Any:
        """A pandas DataFrame with a row for each candidate and output, the best first.

        The columns are model, output (from 1), error (held out, over the output's standard
        deviation), weight, parameters, and a note on why a candidate was dropped.
        """
        import pandas as pd

        return pd.DataFrame(list(self.scores))

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate, shape (n,) or (n, outputs), for a chunk of shape (n, inputs)."""
        u = as_chunk(u, self.n_inputs)
        before = state or [None] * len(self._running)
        steps = [m.model.step(u, own) for m, own in zip(self._running, before, strict=True)]
        return self._fused([y for y, _ in steps]), [after for _, after in steps]

    @property
    def _running(self) -> tuple[Member, ...]:
        return self.members if self.is_linear else self.members + self.linear

    def _fused(self, estimates: Sequence[Array]) -> Array:
        """Return the weighted mean of the estimates, one a running member, that are plausible."""
        low, high = plausible_range(*self.output_range.T)
        total = np.zeros((len(estimates[0]), self.n_outputs))
        shares = np.zeros(total.shape)
        spare = np.full(total.shape, np.nan)
        strayed: dict[str, Any] = {}
        for index, (member, estimate) in enumerate(zip(self._running, estimates, strict=True)):
            own = list(member.outputs)
            y = estimate.reshape(len(total), len(own))
            counts = member.weights > 0
            if index >= len(self.members):
                spare[:, own] = np.where(counts, y, spare[:, own])
                continue
            trusted = counts & (member.linear | ((low[own] <= y) & (y <= high[own])))
            total[:, own] += np.where(trusted, y, 0) * member.weights
            shares[:, own] += trusted * member.weights
            strayed[member.name] = strayed.get(member.name, False) | (counts & ~trusted).any(axis=1)
        fused = np.divide(total, shares, out=spare, where=shares > 0)
        for name, lost in strayed.items():
            if count := np.count_nonzero(lost & np.isfinite(fused).all(axis=1)):
                warn(
                    f"{name} runs away at {count} of these {len(fused)} samples, so other models "
                    "stand in for it there. Identify the plant on data that cover this input."
                )
        return np.asarray(fused if self.n_outputs > 1 else fused[:, 0])

    def _each(self, estimate: Callable[[Any, Callable[[Array], Array]], Array]) -> Array:
        """Fuse ``estimate(model, own)``, where `own` picks that model's share of some outputs."""

        def picker(member: Member) -> Callable[[Array], Array]:
            columns = member.outputs[0] if len(member.outputs) == 1 else list(member.outputs)
            return lambda y: y.reshape(len(y), -1)[:, columns]

        return self._fused([estimate(member.model, picker(member)) for member in self._running])

    def _from_zero(self, u: Array) -> Array:
        return self._each(lambda model, _: model._free_run(u, "zero"))

    def _from_outputs(self, u: Array, first: Array) -> Array:
        return self._each(lambda model, own: model._free_run(u, own(first)))

    def _ahead(self, u: Array, y: Array, horizon: int, initial: Initial) -> Array:
        if initial is None or isinstance(initial, str):
            return self._each(lambda model, own: model._ahead(u, own(y), horizon, initial))
        first = self._as_outputs(initial, "initial", u)
        return self._each(lambda model, own: model._ahead(u, own(y), horizon, own(first)))

    def _review(self, u: Array, y: Array) -> None:
        warn_outside_range(u, self.input_range)
        poles = [member.model.poles for member in self.members if member.linear]
        warn_of_growth(np.concatenate([[], *poles]), len(u))

    def __str__(self) -> str:
        at = f" at {self.rate:g} Hz" if self.rate else ""
        kind = "one step ahead" if self.predicts else "in free run"
        lines = [
            f"Identified model{at}. Errors are held out, {kind}, and over the output's standard "
            "deviation."
        ]
        for output in range(self.n_outputs):
            lines += ["", *self._lines_of(output)]
        notes = [textwrap.fill(note, 100) for note in self.notes]
        return "\n".join([*lines, "", *notes] if notes else lines)

    def _lines_of(self, output: int) -> list[str]:
        scores = [score for score in self.scores if score.output == output + 1]
        chosen = [score.model for score in scores if score.weight]
        what = chosen[0] if len(chosen) == 1 else f"a mix of {len(chosen)} models"
        label = f"Output {output + 1}" if self.n_outputs > 1 else "Chosen"
        lines = [
            f"{label}: {what}, error {self.errors[output]:.3g}",
            f"  Why: {self.reasons[output]}.",
            "     error  weight  model",
        ]
        for rank, score in enumerate(scores):
            if rank < _SHOWN or score.weight or score.model == self.linear[output].name:
                weight = f"{score.weight:.2f}" if score.weight else ""
                lines.append(f"  {score.error:8.3g}  {weight:>6}  {score.model}")
        if hidden := len(scores) + 3 - len(lines):
            lines.append(f"  and {hidden} more in .table")
        return lines

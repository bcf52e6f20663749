"""Fitted members with the rule that fuses them, and their summary."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from myofuse.signals.arrays import Array, as_chunk, gaps_as_nan
from myofuse.signals.blocks import Block, State
from myofuse.signals.parts import as_estimate
from myofuse.signals.storable import storable
from myofuse.sysid.blocks.curve import Curve
from myofuse.sysid.blocks.hammerstein_wiener import HammersteinWienerModel
from myofuse.sysid.linear.model import LinearModel, inline_equation
from myofuse.sysid.physical.transfer_model import TransferFunctionModel
from myofuse.sysid.protocol import FittedModel, ModelBase


@storable(
    "fusion.FusedModel",
    shapes={"names": "members", "models": "members", "columns": "members", "errors": "members"},
)
@dataclass(frozen=True, eq=False)
class FusedModel(ModelBase):
    """What `Ensemble.fit` and `Hybrid.fit` return: members, and the block that fuses them.

    Attributes
    ----------
    names : tuple of str
    models : tuple of FittedModel
    columns : tuple of tuple of int
        The input columns that each model reads.
    rule : Block
        What the fusion rule's ``fit`` returned.
    errors : ndarray, shape (members,)
        Each member's training RMSE over the target's standard deviation; for a scikit-learn
        regressor that is not linear, its held-out RMSE.
    """

    names: tuple[str, ...]
    models: tuple[FittedModel, ...]
    columns: tuple[tuple[int, ...], ...]
    rule: Block
    errors: Array

    @property
    def causal(self) -> bool:
        """Whether the rule and every member are causal."""
        return self.rule.causal and all(model.causal for model in self.models)

    @property
    def n_inputs(self) -> int:
        """How many input columns the model takes."""
        return 1 + max(map(max, self.columns))

    @property
    def weights(self) -> dict[str, float]:
        """Each member's weight, by name; empty if the rule has none."""
        weights = getattr(self.rule, "weights", None)
        return {} if weights is None else dict(zip(self.names, map(float, weights), strict=True))

    @property
    def n_parameters(self) -> float:
        """The effective number: the members', averaged by weight, or that of a joint model."""
        if self._joint and hasattr(self.rule, "n_parameters"):
            return float(self.rule.n_parameters)
        shares = np.abs(list(self.weights.values()))
        sizes = [model.n_parameters for model in self.models]
        return float(np.average(sizes, weights=shares if shares.any() else None))

    @property
    def _joint(self) -> bool:
        return getattr(self.rule, "reads_inputs", False)

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the fused estimate, shape (n,), for a chunk of shape (n, inputs)."""
        if self._joint:
            u = as_chunk(u, self.n_inputs)
            fused, state = self.rule.step(u, state)
            return as_estimate(self.rule, fused, len(u)), state
        fused, _, state = step_with_members(self, u, state)
        return fused, state

    def simulate_members(self, u: ArrayLike) -> Array:
        """Return each member's free-run estimate, shape (n, members)."""
        return step_with_members(self, gaps_as_nan(as_chunk(u)), None)[1]

    def __str__(self) -> str:
        members = zip(self.names, self.models, strict=True)
        return _summarise(self, {name: m for name, m in members if isinstance(m, FusedModel)})


def step_with_members(fused: FusedModel, u: Array, state: State) -> tuple[Array, Array, State]:
    """Return the fused estimate, the members', shape (n, members), and the next state."""
    u = as_chunk(u, fused.n_inputs)
    outputs = []
    before, fusing = state or ([None] * len(fused.models), None)
    states = list(before)
    for i, (model, columns) in enumerate(zip(fused.models, fused.columns, strict=True)):
        output, states[i] = model.step(u[:, list(columns)], states[i])
        outputs.append(as_estimate(model, output, len(u)))
    estimates = np.column_stack(outputs)
    output, fusing = fused.rule.step(u if fused._joint else estimates, fusing)
    return as_estimate(fused.rule, output, len(u)), estimates, (states, fusing)


def _summarise(fused: FusedModel, nested: Mapping[str, FusedModel]) -> str:
    """Describe `fused`. `nested` holds those of its members that fuse members of their own."""
    columns = {"Training fit": _fits(fused), "Weight": _weights(fused), "Parameters": _sizes(fused)}
    parts = [f"Fusion: {_headline(fused)}", _table(columns)]
    if nested:
        parts.append("\n".join(f"{name}: {_headline(inner)}" for name, inner in nested.items()))
        columns = {}
        for name, inner in nested.items():
            columns |= {f"{name} fit": _fits(inner), f"{name} weight": _weights(inner)}
        parts.append(_table(columns))
    parts.append(_equations(fused, nested))
    return "\n\n".join(parts)


def _headline(fused: FusedModel) -> str:
    return str(fused.rule).partition("\n")[0]


def _fits(fused: FusedModel) -> dict[str, str]:
    percents = np.round(100 * (1 - fused.errors), 1) + 0.0  # adding zero clears the sign of −0.0
    return {name: f"{fit:.1f} %" for name, fit in zip(fused.names, percents, strict=True)}


def _weights(fused: FusedModel) -> dict[str, str]:
    return {name: f"{weight:.3f}" for name, weight in fused.weights.items()}


def _sizes(fused: FusedModel) -> dict[str, str]:
    """Count parameters: a criterion charges for them, so the best fit need not weigh most."""
    members = zip(fused.names, fused.models, strict=True)
    return {name: f"{model.n_parameters:.0f}" for name, model in members}


def _table(columns: Mapping[str, Mapping[str, str]]) -> str:
    """Lay out the columns that have cells, with a row a member."""
    names = list(dict.fromkeys(name for cells in columns.values() for name in cells))
    width = max(map(len, ["Member", *names]))
    rows = [name.ljust(width) for name in ["Member", *names]]
    for title, cells in columns.items():
        if cells:
            texts = [title, *(cells.get(name, "") for name in names)]
            width = max(map(len, texts))
            rows = [f"{row}  {text:>{width}}" for row, text in zip(rows, texts, strict=True)]
    return "\n".join(rows)


def _equations(fused: FusedModel, nested: Mapping[str, FusedModel]) -> str:
    """Return the rule's equations, and the members' unless the rule has taken their place."""
    parts = str(fused.rule).splitlines()[1:]
    if not fused._joint:
        width = max(map(len, fused.names)) + 2
        for name, model in zip(fused.names, fused.models, strict=True):
            if name in nested:
                parts.append(f"{name}:\n{textwrap.indent(_equations(nested[name], {}), '  ')}\n")
            else:
                parts.append(name + textwrap.indent(_brief(model), " " * width)[len(name) :])
    return "\n".join(parts).rstrip()


def _brief(model: object) -> str:
    if isinstance(model, LinearModel) and not isinstance(model, TransferFunctionModel):
        return inline_equation(model)
    if isinstance(model, HammersteinWienerModel) and model.n_inputs == 1:
        return (
            f"{inline_equation(model.linear, 'w', 'x')}\n"
            f"w = f(u), {_outline(model.input_curves[0])}\n"
            f"y = h(x), {_outline(model.output_curve)}"
        )
    return str(model)


def _outline(curve: Curve) -> str:
    """Return the curve as three of its points."""

    def listed(values: Sequence[float]) -> str:
        return ", ".join(f"{value:.3g}" for value in values)

    if curve.limits:
        return f"{type(curve.kind).__name__} with corners at {listed(curve.limits)}"
    points = np.linspace(curve.low, curve.high, 3).tolist()
    values = curve(points).tolist()
    return f"{type(curve.kind).__name__} that takes ({listed(points)}) to ({listed(values)})"

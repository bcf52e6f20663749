"""The fitted models of a pool, and how their estimates become one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myofuse.recipes.auto.extrapolation import Extrapolation
from myofuse.signals.arrays import Array
from myofuse.signals.blocks import FittedFilter, State
from myofuse.signals.storable import storable
from myofuse.sysid.protocol import FittedModel, ModelFamily


@storable("recipes.SharedTargets", shapes={"models": "models", "targets": "models"})
@dataclass(frozen=True, eq=False)
class SharedTargets:
    """Models that share out the targets between them, as one model of all.

    Attributes
    ----------
    models : tuple of FittedModel
    targets : tuple of tuple of int
        The targets that each estimates.
    """

    models: tuple[FittedModel, ...]
    targets: tuple[tuple[int, ...], ...]

    @property
    def causal(self) -> bool:
        """Whether every model is causal."""
        return all(model.causal for model in self.models)

    @property
    def n_parameters(self) -> float:
        """Those of all the models together."""
        return sum(model.n_parameters for model in self.models)

    @property
    def skips_nan(self) -> bool:
        """Whether every model leaves out an input that is NaN."""
        return all(getattr(model, "skips_nan", False) for model in self.models)

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimates, shape (n, targets), and the next state."""
        y = np.empty((len(u), sum(map(len, self.targets))))
        states = list(state or [None] * len(self.models))
        for i, (model, own) in enumerate(zip(self.models, self.targets, strict=True)):
            estimate, states[i] = model.step(u, states[i])
            y[:, own] = estimate.reshape(len(u), -1)
        return y, states

    def __str__(self) -> str:
        return f"{len(self.models)} models share out the targets. The first:\n{self.models[0]}"


@storable(
    "recipes.Seat",
    shapes={"weight": "*targets", "error": "*targets", "_stored_targets": "_ *targets"},
)
@dataclass(frozen=True, eq=False)
class Member:
    """A candidate after its fit.

    Attributes
    ----------
    name : str
    columns : tuple of int
        The measures that it reads.
    filter : FittedFilter or None
    model : FittedModel or None
        None for a candidate that was dropped.
    weight : float or ndarray of shape (targets,)
    error : float or ndarray of shape (targets,)
        Held-out RMSE over the target's standard deviation; NaN if it was not tried.
    reason : str
        Why it was dropped.
    family : ModelFamily or None
        What fits it anew when the pool adapts. None if a file cannot hold that.
    extrapolation : Extrapolation or None
    discount : float
        As in `Candidate`.
    """

    name: str
    columns: tuple[int, ...]
    filter: FittedFilter | None
    model: FittedModel | None
    weight: Any
    error: Any
    reason: str = ""
    family: ModelFamily | None = None
    extrapolation: Extrapolation | None = None
    discount: float = 1.0

    @property
    def _stored_targets(self) -> Array | None:
        """The training targets that a trajectory model keeps; nothing else states their width."""
        return getattr(self.model, "values", None)

    @property
    def causal(self) -> bool:
        """Whether its filter and its model are causal."""
        return all(part.causal for part in (self.filter, self.model) if part is not None)

    @cached_property
    def _index(self) -> NDArray[np.intp]:
        return np.array(self.columns)

    @cached_property
    def _takes_nan(self) -> bool:
        return self.filter is None and getattr(self.model, "skips_nan", False)

    def step(self, measures: Array, filled: Array, state: State) -> tuple[Array, State]:
        """Return its estimate, from the measures as they are or with their NaN filled in."""
        assert self.model is not None
        filtering, modelling = state or (None, None)
        x = (measures if self._takes_nan else filled).take(self._index, axis=1)
        if self.filter is not None:
            x, filtering = self.filter.step(x, filtering)
        estimate, modelling = self.model.step(x, modelling)
        return estimate, (filtering, modelling)


def step_members(
    members: Sequence[Member], measures: Array, filled: Array, state: State
) -> tuple[Array, State]:
    """Return the estimates of members that were kept, shape (members, n, targets)."""
    estimates = []
    states = list(state or [None] * len(members))
    for i, member in enumerate(members):
        estimate, states[i] = member.step(measures, filled, states[i])
        estimates.append(estimate.ravel())
    return np.array(estimates, dtype=float).reshape(len(members), len(filled), -1), states


def weights_of(members: Sequence[Member]) -> Array:
    """Return the weights, shape (members, targets)."""
    return np.array([np.atleast_1d(member.weight) for member in members], dtype=float)

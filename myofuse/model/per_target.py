"""Several targets by a recipe that knows only one: an estimator a target, side by side."""

import textwrap
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from myofuse.model.calibration import Calibration
from myofuse.model.frontend import Frames, Frontend
from myofuse.model.protocol import Estimates, Estimator, Hooks, Recipe
from myofuse.model.training import TrainingData
from myofuse.signals.arrays import Array
from myofuse.signals.blocks import State
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.progress import track
from myofuse.signals.storable import storable


def fit_estimator(recipe: Recipe, data: TrainingData) -> Estimator:
    """Fit a recipe to the data's targets: at once if it can, or else one by one."""
    if not data.roles.several or getattr(recipe, "takes_several_targets", False):
        return recipe.fit(data)
    names = data.roles.targets
    estimators = [recipe.fit(data.for_target(name)) for name in track(names, "Fitting targets")]
    return _side_by_side(names, estimators)


def _side_by_side(names: tuple[str, ...], estimators: Sequence[Estimator]) -> "PerTarget":
    if len(rates := {estimator.frontend.rate for estimator in estimators}) > 1:
        raise InvalidValueError(
            f"The recipe estimates its targets at {sorted(rates)} Hz, and a model has one rate. "
            "Fit a model a target."
        )
    branches = list(dict.fromkeys(b for e in estimators for b in e.frontend.branches))
    shares = tuple(tuple(map(branches.index, e.frontend.branches)) for e in estimators)
    return PerTarget(Frontend(tuple(branches), rates.pop()), names, tuple(estimators), shares)


@storable("recipes.PerTarget", shapes=dict.fromkeys(["targets", "estimators", "branches"], "n"))
@dataclass(frozen=True, eq=False)
class PerTarget:
    """An estimator a target. Filtering that they have in common is done once.

    Attributes
    ----------
    frontend : Frontend
        With every estimator's branches. A channel may feed more than one.
    targets : tuple of str
    estimators : tuple of Estimator
    branches : tuple of tuple of int
        Each estimator's branches in `frontend`.
    """

    frontend: Frontend
    targets: tuple[str, ...]
    estimators: tuple[Estimator, ...]
    branches: tuple[tuple[int, ...], ...]

    @property
    def causal(self) -> bool:
        """Whether every estimator is causal."""
        return all(estimator.causal for estimator in self.estimators)

    @property
    def calibration(self) -> Calibration | None:
        """The estimators' own, if each cross-validates itself."""
        own = [c for e in self.estimators if (c := Hooks.of(e).calibration)]
        return Calibration.stack(own) if len(own) == len(self.estimators) else None

    @property
    def amplitude_columns(self) -> NDArray[np.intp] | None:
        """Where the frames hold each channel's amplitude, if the first estimator knows of all."""
        first, (columns, channels) = self.estimators[0], self._places[0]
        own = Hooks.of(first).amplitude_columns
        if own is None or channels != list(range(len(self.frontend.channels))):
            return None
        return np.take(columns, np.asarray(own, np.intp))

    @property
    def amplitude_offsets(self) -> Array:
        """What to add to `amplitude_columns`."""
        return np.asarray(Hooks.of(self.estimators[0]).amplitude_offsets)

    @property
    def adapt(self) -> Callable[[TrainingData], "PerTarget"] | None:
        """What refits every estimator on new data; None unless they all can."""
        refits = [refit for e in self.estimators if (refit := Hooks.of(e).adapt)]

        def adapt(data: TrainingData) -> PerTarget:
            pairs = zip(refits, self.targets, strict=True)
            return _side_by_side(self.targets, [refit(data.for_target(n)) for refit, n in pairs])

        return adapt if len(refits) == len(self.estimators) else None

    @property
    def withstands(self) -> Callable[[Collection[str]], bool] | None:
        """What says whether every estimate holds without some channels; None unless all can."""
        tests = [Hooks.of(estimator).withstands for estimator in self.estimators]
        if not all(tests):
            return None
        return lambda failed: all(test(failed) for test in tests if test)

    @cached_property
    def _places(self) -> list[tuple[list[int], list[int]]]:
        """Each estimator's columns and channels in the frames."""
        names = [channel.name for channel in self.frontend.channels]
        columns = [np.r_[self.frontend.columns(i)] for i in range(len(self.frontend.branches))]
        return [
            (
                [int(column) for i in own for column in columns[i]],
                [names.index(channel.name) for channel in estimator.frontend.channels],
            )
            for estimator, own in zip(self.estimators, self.branches, strict=True)
        ]

    def step(self, frames: Frames, state: State, /) -> tuple[Estimates, State]:
        """Return estimates with a column a target, and the next state."""
        states = list(state or [None] * len(self.estimators))
        values, spread = np.ones((2, len(frames.values), len(states)))
        faults, members = np.zeros(frames.missing.shape, np.int8), dict[str, Array]()
        for i, (columns, channels) in enumerate(self._places):
            own = Frames(frames.values[:, columns], frames.missing[:, channels])
            estimates, states[i] = self.estimators[i].step(own, states[i])
            values[:, i] = estimates.values
            if estimates.spread is not None:
                spread[:, i] = estimates.spread
            faults[:, channels] = np.maximum(faults[:, channels], estimates.faults_in(own))
            for name, member in estimates.members.items():
                members.setdefault(name, np.full(values.shape, np.nan))[:, i] = member
        return Estimates(values, members, spread, faults), states

    def __str__(self) -> str:
        pairs = zip(self.targets, self.estimators, strict=True)
        return "\n\n".join(f"{name}:\n{textwrap.indent(str(e), '  ')}" for name, e in pairs)

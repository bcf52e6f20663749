"""What a recipe and its fitted estimator must offer."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from myofuse.filters.fault import Fault
from myofuse.model.frontend import Frames, Frontend
from myofuse.model.training import TrainingData
from myofuse.signals.arrays import Array
from myofuse.signals.blocks import Block, State
from myofuse.signals.storable import storable


@dataclass(frozen=True, eq=False)
class Estimates:
    """What an estimator makes of n frames.

    With several targets, `values`, `spread` and each member have shape (n, targets), and a member
    is NaN for the targets that it has no part in.

    Attributes
    ----------
    values : ndarray, shape (n,)
        The estimate, in the target's unit.
    members : mapping of str to ndarray, shape (n,)
        The estimates that were fused, such as one a sensor.
    spread : ndarray, shape (n,), optional
        Proportional to the expected error. Intervals are scaled by it.
    faults : ndarray of int, shape (n, channels), optional
        A `myofuse.filters.Fault` for each of the front end's channels.
    verdict : callable, optional
        Returns the `Stream.verdict` of a bare estimator. A model's stream judges by itself.
    widening : ndarray, shape (n,), optional
        The part of `spread` that unfamiliar inputs have added, in quadrature. `Model` supplies it.
    """

    values: Array
    members: Mapping[str, Array] = field(default_factory=dict)
    spread: Array | None = None
    faults: NDArray[np.int8] | None = None
    verdict: Callable[[], Any] | None = None
    widening: Array | None = None

    def faults_in(self, frames: Frames) -> NDArray[np.int8]:
        """Return `faults`, or the dropouts in `frames` if the estimator looks for none."""
        return frames.missing * np.int8(Fault.DROPOUT) if self.faults is None else self.faults


class Estimator(Protocol):
    """A fitted recipe: a front end, and a step from its frames to estimates.

    ``str(estimator)`` is the body of the full `Model.summary`, and its first paragraph that of
    the short one. `Hooks` lists what else it may offer.
    """

    @property
    def frontend(self) -> Frontend:
        """The way from raw channels to frames."""

    @property
    def causal(self) -> bool:
        """Whether `step` is causal. The front end answers for itself."""

    def step(self, frames: Frames, state: State, /) -> tuple[Estimates, State]:
        """Return an estimate for each of one or more frames, and the next state."""


@dataclass(frozen=True, eq=False)
class Hooks:
    """What an estimator may offer beyond `Estimator`, as attributes with these names.

    Attributes
    ----------
    calibration : Calibration
        Its held-out errors, if it cross-validates itself.
    adapt : callable
        Returns it refitted with a calibration's `TrainingData`, and with a new `calibration`.
    withstands : callable
        Says whether its estimate holds while the named channels have failed.
    amplitude_columns, amplitude_offsets : ndarray, shape (channels,)
        Where its frames hold each channel's amplitude or mean, and what to add to those.
    """

    calibration: Any = None
    adapt: Callable[[TrainingData], Estimator] | None = None
    withstands: Callable[[Collection[str]], bool] | None = None
    amplitude_columns: NDArray[np.intp] | None = None
    amplitude_offsets: Array | None = None

    @classmethod
    def of(cls, estimator: Estimator) -> "Hooks":
        """Return what an estimator offers, with None for the rest."""
        return cls(*(getattr(estimator, hook.name, None) for hook in fields(cls)))


class Recipe(Protocol):
    """The specification of a whole pipeline.

    It is fitted to one target at a time, unless it has ``takes_several_targets = True``.
    """

    def fit(self, data: TrainingData, /) -> Estimator:
        """Learn everything from the training data."""


@storable("recipes.BlockEstimator")
@dataclass(frozen=True, eq=False)
class BlockEstimator:
    """A front end followed by one block. The estimate is NaN while any input is missing.

    Attributes
    ----------
    frontend : Frontend
    block : Block
        From frames, shape (n, columns), to the estimate, shape (n,) or (n, 1).
    description : str
        What the recipe did, in words. The block's own ``str`` follows it in the summary.
    """

    frontend: Frontend
    block: Block
    description: str

    @property
    def causal(self) -> bool:
        """Whether the block is causal."""
        return self.block.causal

    def step(self, frames: Frames, state: State) -> tuple[Estimates, State]:
        """Return an estimate for each frame, and the next state."""
        values, state = self.block.step(frames.values, state)
        return Estimates(np.where(frames.missing.any(axis=1), np.nan, values.reshape(-1))), state

    def __str__(self) -> str:
        return f"{self.description}\n\n{self.block}"

"""Finding out a user's block that is said to be causal, and is not."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from myofuse.model.frontend import Frames
from myofuse.model.protocol import Estimator
from myofuse.model.training import TrainingData
from myofuse.signals.arrays import Array
from myofuse.signals.blocks import State
from myofuse.signals.causality import ignores_cuts, looks_ahead
from myofuse.signals.errors import InvalidValueError, warn


def refuse_look_ahead(estimator: Estimator, data: TrainingData) -> None:
    """Try any block of the user's on a training trial, if the model claims to be causal.

    One that looks ahead would be ranked against causal models as their equal, and would give
    other estimates live.
    """
    frontend = estimator.frontend
    if not (frontend.causal and estimator.causal):
        return
    longest = max(data.recordings, key=lambda trial: trial.duration)
    for branch in frontend.branches:
        names = _own_classes(branch.filter)
        if names:
            x = branch.intake.run(longest)
            _try(names, branch.filter, x, branch.intake.rate, branch.filter.rate)
    names = _own_classes(estimator)
    if names:
        x = max(data.frames(frontend).inputs, key=len)
        _try(names, _OnFrames(estimator), x, frontend.rate, frontend.rate)


def _try(names: str, block: Any, x: Array, rate: float, output_rate: float) -> None:
    if looks_ahead(block, x, rate, output_rate):
        raise InvalidValueError(
            f"{names} says that it is causal, but its output changes when later samples do, as "
            "with filtfilt or a centred window. Set causal = False, and the model is offline."
        )
    if not ignores_cuts(block, x, rate):
        warn(
            f"{names} gives another output when its input arrives in chunks, so a stream will "
            "differ from predict. Carry what it remembers in its state, or set causal = False."
        )


@dataclass(frozen=True)
class _OnFrames:
    """An estimator as a block from the frames' values to its estimates."""

    estimator: Estimator

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        missing = np.zeros((len(x), len(self.estimator.frontend.channels)), dtype=bool)
        estimates, state = self.estimator.step(Frames(x, missing), state)
        return estimates.values, state


def _own_classes(part: object) -> str:
    """Return the names of the user's blocks within a part, not counting any front end."""
    return " or ".join(dict.fromkeys(type(block).__name__ for block in _own_blocks(part)))


def _own_blocks(part: object) -> Iterator[object]:
    if hasattr(part, "step") and type(part).__module__.partition(".")[0] != "myofuse":
        yield part
    elif isinstance(part, tuple | list):
        for item in part:
            yield from _own_blocks(item)
    elif dataclasses.is_dataclass(part):
        for field in dataclasses.fields(part):
            if field.name != "frontend":
                yield from _own_blocks(getattr(part, field.name))

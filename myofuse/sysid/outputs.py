"""Several outputs from a family that fits one at a time."""

import functools
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from myofuse.signals.arrays import Array, Trials, as_examples, as_trials, warn_of_clocks
from myofuse.signals.blocks import State
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable
from myofuse.sysid.protocol import Initial, ModelBase

_Fit = TypeVar("_Fit", bound=Callable[..., Any])


@storable("sysid.MultiOutputModel")
@dataclass(frozen=True, eq=False)
class MultiOutputModel(ModelBase):
    """One fitted model for each output, all reading the same inputs.

    Estimates have shape (n, outputs). ``model.outputs[0].poles`` looks into the first.

    Attributes
    ----------
    outputs : tuple of FittedModel
    """

    outputs: tuple[Any, ...]

    @property
    def causal(self) -> bool:
        """Whether every output's model is causal."""
        return all(model.causal for model in self.outputs)

    @property
    def n_inputs(self) -> int:
        """How many input columns the model takes."""
        return int(self.outputs[0].n_inputs)

    @property
    def n_outputs(self) -> int:
        """How many columns an estimate has."""
        return len(self.outputs)

    @property
    def n_parameters(self) -> float:
        """Those of all outputs' models."""
        return float(sum(model.n_parameters for model in self.outputs))

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate, shape (n, outputs), for the next chunk, and the state."""
        before = state or [None] * self.n_outputs
        steps = [model.step(u, own) for model, own in zip(self.outputs, before, strict=True)]
        return np.column_stack([y for y, _ in steps]), [after for _, after in steps]

    def _from_zero(self, u: Array) -> Array:
        return np.column_stack([model._free_run(u, "zero") for model in self.outputs])

    def _from_outputs(self, u: Array, first: Array) -> Array:
        pairs = zip(self.outputs, first.T, strict=True)
        return np.column_stack([model._free_run(u, own) for model, own in pairs])

    def _ahead(self, u: Array, y: Array, horizon: int, initial: Initial) -> Array:
        starts: list[Initial] = [initial] * self.n_outputs
        if not (initial is None or isinstance(initial, str)):
            starts = list(self._as_outputs(initial, "initial", u).T)
        parts = zip(self.outputs, y.T, starts, strict=True)
        return np.column_stack([model._ahead(u, own, horizon, at) for model, own, at in parts])

    def _review(self, u: Array, y: Array) -> None:
        for model, own in zip(self.outputs, y.T, strict=True):
            model._review(u, own)

    def __str__(self) -> str:
        return "\n".join(
            f"Output {number}:\n{textwrap.indent(str(model), '  ')}"
            for number, model in enumerate(self.outputs, 1)
        )


def split_outputs(y: Trials) -> list[list[Array]]:
    """Return the trials of each column of `y`."""
    trials = as_trials(y, "the target")
    return [[trial[:, column] for trial in trials] for column in range(trials[0].shape[1])]


def as_joint_examples(u: Trials, y: Trials) -> tuple[list[Array], list[Array]]:
    """Do as `as_examples` does for any number of outputs. Targets have shape (n, outputs)."""
    checked = [as_examples(u, output) for output in split_outputs(y)]
    warn_of_clocks(u, y)
    columns = [targets for _, targets in checked]
    return checked[0][0], [np.column_stack(trial) for trial in zip(*columns, strict=True)]


def each_output(fit: _Fit) -> _Fit:
    """Let a family's ``fit(u, y)`` take a `y` with several columns, and fit a model to each."""

    @functools.wraps(fit)
    def fit_each(family: object, u: Trials, y: Trials, /, **options: Any) -> Any:
        outputs, inputs = split_outputs(y), as_trials(u, "the input")
        if len(outputs) == 1 or list(map(len, outputs[0])) != list(map(len, inputs)):
            return fit(family, u, y, **options)  # which says what is wrong with the shapes
        models = []
        for number, targets in enumerate(outputs, 1):
            try:
                models.append(fit(family, inputs, targets, **options))
            except InvalidValueError as error:
                raise InvalidValueError(f"Output {number}: {error}") from error
        return MultiOutputModel(tuple(models))

    return cast("_Fit", fit_each)

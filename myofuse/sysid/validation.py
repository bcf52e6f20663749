"""The validation that a fit does inside its own training data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array, Mask, Trials, as_examples, positive, runs, whole
from myofuse.signals.blocks import run
from myofuse.signals.errors import InvalidValueError
from myofuse.sysid.outputs import each_output
from myofuse.sysid.protocol import FittedModel, ModelFamily, NamedOptions

_GAP_SECONDS = 0.2


@dataclass(frozen=True, eq=False)
class Fold:
    """Which measured samples to fit on and which to test on: a mask a trial."""

    train: list[Mask]
    test: list[Mask]

    def hide(self, targets: Sequence[Array]) -> list[Array]:
        """Return the targets with NaN, "not measured", outside the training samples."""
        pairs = zip(self.train, targets, strict=True)
        return [np.where(mask, y.T, np.nan).T for mask, y in pairs]


def is_measured(y: Array) -> Mask:
    """Mark the rows of `y`, shape (n,) or (n, targets), at which every target is measured."""
    return np.asarray(np.isfinite(y).reshape(len(y), -1).all(axis=1))


def held_out_folds(targets: Sequence[Array], *, count: int = 5, gap: int = 0) -> list[Fold]:
    """Divide the measured samples so that each is held out once.

    With `count` trials or more, whole trials are held out in rotation. Otherwise the trials are
    cut into contiguous blocks. Samples are never shuffled: neighbours would give each other away.

    Parameters
    ----------
    targets : sequence of ndarray, shape (n,) or (n, targets)
        NaN where not measured.
    count : int
        How many folds.
    gap : int
        Samples on either side of a held-out block that are not trained on. It is cut to a
        quarter of a block, so that short data keep something to train on.
    """
    measured = [is_measured(y) for y in targets]
    sizes = np.array([mask.sum() for mask in measured])
    total = int(sizes.sum())
    if total < 2 * whole("count", count, 2):
        raise InvalidValueError(
            f"There are {total} measured samples, too few for {count} folds. Record for longer."
        )
    if np.count_nonzero(sizes) >= count:
        labels = np.repeat((np.cumsum(sizes > 0) - 1) % count, sizes)
    else:
        labels = np.arange(total) * count // total
    owners = [np.full(len(mask), -1) for mask in measured]
    for owner, mask, part in zip(owners, measured, np.split(labels, sizes.cumsum()), strict=False):
        owner[mask] = part
    gap = min(gap, total // (4 * count))
    tests = [[owner == fold for owner in owners] for fold in range(count)]
    return [
        Fold([mask & ~_widened(held, gap) for mask, held in zip(measured, test, strict=True)], test)
        for test in tests
    ]


def held_out_weights(errors: Array, sharpness: float, least: float) -> Array:
    """Return weights, which sum to 1, in proportion to ``errors ** -sharpness``.

    `errors` are mean squares. A weight below `least` times the largest becomes 0.
    """
    merit = np.divide(errors.min(), errors, out=np.ones_like(errors), where=errors > 0)
    weights = merit**sharpness
    weights[weights < least] = 0
    return np.asarray(weights / weights.sum())


def _widened(mask: Mask, margin: int) -> Mask:
    wide = mask.copy()
    for start, stop in runs(mask):
        wide[max(start - margin, 0) : stop + margin] = True
    return wide


@dataclass(frozen=True, eq=False)
class Validated:
    """A fitted model, and estimates of its training targets by fits that never saw them.

    Attributes
    ----------
    model : FittedModel
    held_out : ndarray, shape (measured samples,) or (measured samples, targets)
        The trials one after another, without the samples whose target is NaN.
    """

    model: FittedModel
    held_out: Array


@dataclass(frozen=True, eq=False)
class Examples:
    """Checked training trials with their folds.

    Attributes
    ----------
    inputs : list of ndarray, shape (n, inputs)
    targets : list of ndarray, shape (n,) or (n, targets)
        A row counts only if all of its targets are measured.
    rate : float
        In Hz.
    folds : list of Fold
    """

    inputs: list[Array]
    targets: list[Array]
    rate: float
    folds: list[Fold]

    @classmethod
    def check(cls, u: Trials, y: Trials, rate: float | None, user: str) -> "Examples":
        """Check what `user`, a family with options in seconds, was given."""
        if rate is None:
            raise InvalidValueError(f"{user} has options in seconds, so fit needs rate=... in Hz.")
        return cls.of(*as_examples(u, y), rate)

    @classmethod
    def of(cls, inputs: list[Array], targets: list[Array], rate: float) -> "Examples":
        """Divide trials that are known to be sound into folds."""
        gap = round(_GAP_SECONDS * positive("rate", rate))
        return cls(inputs, targets, rate, held_out_folds(targets, gap=gap))

    @cached_property
    def y(self) -> Array:
        """The measured targets, the trials one after another."""
        return self.measured(self.targets)

    @property
    def columns(self) -> Array:
        """`y` with a column a target, even for one."""
        return self.y.reshape(len(self.y), -1)

    def shaped(self, values: Array) -> Any:
        """Undo `columns` for an array whose last axis is the targets."""
        return values.reshape(values.shape[:-1] + self.y.shape[1:])[()]

    @cached_property
    def splits(self) -> list[tuple[Mask, Mask]]:
        """Each fold's training and test masks over `y`."""
        return [(self.measured(fold.train), self.measured(fold.test)) for fold in self.folds]

    def only(self, columns: Iterable[int]) -> "Examples":
        """Return the examples with some of their input columns."""
        chosen = list(columns)
        return replace(self, inputs=[u[:, chosen] for u in self.inputs])

    def measured(self, trials: Iterable[NDArray[Any]]) -> NDArray[Any]:
        """Join an array a trial, keeping the rows at which the target is measured."""
        pairs = zip(trials, self.targets, strict=True)
        return np.concatenate([rows[is_measured(y)] for rows, y in pairs])

    def spread(self, values: Array) -> list[Array]:
        """Undo `measured`: return an array a trial, NaN where the target is not measured."""
        known = is_measured(np.concatenate(self.targets))
        joined = np.full((len(known), *values.shape[1:]), np.nan)
        joined[known] = values
        return np.split(joined, np.cumsum([len(y) for y in self.targets])[:-1])


class SelfValidating(NamedOptions):
    """A family that gets held-out estimates more cheaply than by refitting, for all targets."""

    @each_output
    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> FittedModel:
        """Identify the model.

        Parameters
        ----------
        u : array_like, shape (n,) or (n, inputs), or a list of them
            The inputs of one trial or several.
        y : array_like, shape (n,) or (n, outputs), or a list of them
            NaN means "not measured".
        rate : float
            In Hz.
        """
        return self._validate(Examples.check(u, y, rate, type(self).__name__)).model

    def _validate(self, examples: Examples) -> Validated:
        raise NotImplementedError

    def _resume(self, examples: Examples, earlier: Any) -> Validated:
        """Do as `_validate` does, from a model that this family fitted to like data."""
        return self._validate(examples)


def validate(family: ModelFamily, examples: Examples, earlier: object = None) -> Validated:
    """Fit any family to all of the examples, and estimate each fold from the others.

    A family that learns step by step may go on from an `earlier` model of its own.
    """
    if isinstance(family, SelfValidating):
        return family._validate(examples) if earlier is None else family._resume(examples, earlier)

    def fit(targets: list[Array]) -> FittedModel:
        return family.fit(examples.inputs, targets, rate=examples.rate)

    held_out = np.empty_like(examples.y)
    for fold, (_, test) in zip(examples.folds, examples.splits, strict=True):
        model = fit(fold.hide(examples.targets))
        held_out[test] = examples.measured(run(model, u) for u in examples.inputs)[test]
    return Validated(fit(examples.targets), held_out)

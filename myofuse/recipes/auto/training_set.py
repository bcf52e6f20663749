"""The training trials of ``auto`` after its front end, divided for validation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from myofuse.model.calibration import Calibration
from myofuse.model.protocol import Estimates
from myofuse.recipes.auto.members import SharedTargets
from myofuse.signals.arrays import Array, Mask, require_variation
from myofuse.signals.errors import InvalidValueError
from myofuse.sysid.learned.ridge import target_limits
from myofuse.sysid.protocol import FittedModel, ModelFamily
from myofuse.sysid.validation import Examples, Fold, SelfValidating, is_measured, validate

_LEAST_SECONDS = 1.0
_CAUTION_SECONDS = 16.0  # the folds of a short recording are more alike than the next one will be
_LEAST_SHARED = 0.9  # of each target's samples, for targets to be fitted together


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Trials with any number of targets. Those that are measured together are fitted together.

    Attributes
    ----------
    groups : dict of tuple of int to Examples
        For each group of targets, the examples at which all of them are measured.
    shape : tuple of int
        () for one target, and (targets,) for a list of them.
    """

    groups: dict[tuple[int, ...], Examples]
    shape: tuple[int, ...]

    @classmethod
    def of(
        cls, inputs: list[Array], targets: Sequence[Array], rate: float, names: Sequence[str]
    ) -> "TrainingSet":
        """Group and divide trials, whose targets have shape (n,) or (n, targets)."""
        columns = [y.reshape(len(y), -1) for y in targets]
        for name, y in zip(names, np.vstack(columns).T, strict=True):
            if (seconds := np.isfinite(y).sum() / rate) < _LEAST_SECONDS:
                raise InvalidValueError(
                    f"The target {name!r} and the inputs are both measured for only {seconds:g} s, "
                    f"too few samples to validate a model. Record at least {_LEAST_SECONDS:g} s."
                )
            require_variation([y], f"While the inputs are measured, the target {name!r}")
        groups = _measured_together(np.vstack(columns))
        examples = {g: Examples.of(inputs, _only(columns, g), rate) for g in groups}
        return cls(examples, targets[0].shape[1:])

    def after(self, inputs: list[Array], targets: Sequence[Array], copies: int) -> "TrainingSet":
        """Return earlier trials, and then `copies` of these. Each fold holds out some of both."""
        groups = {}
        for group, new in self.groups.items():
            old = Examples.of(inputs, _only(targets, group), new.rate)
            folds = [
                Fold(a.train + b.train * copies, a.test + b.test * copies)
                for a, b in zip(old.folds, new.folds, strict=True)
            ]
            trials = inputs + new.inputs * copies, old.targets + new.targets * copies
            groups[group] = Examples(*trials, new.rate, folds)
        return replace(self, groups=groups)

    @property
    def inputs(self) -> list[Array]:
        """Each trial's measures, shape (n, columns)."""
        return next(iter(self.groups.values())).inputs

    @property
    def rate(self) -> float:
        """Of the frames, in Hz."""
        return next(iter(self.groups.values())).rate

    @cached_property
    def y(self) -> Array:
        """The targets at every frame, shape (frames, targets); NaN where not trained on."""
        return self._joined([(group, e, e.y) for group, e in self.groups.items()])

    @cached_property
    def limits(self) -> Array:
        """Each target's lowest and highest estimate, shape (2, targets)."""
        return np.transpose([target_limits(y[np.isfinite(y)]) for y in self.y.T])

    def shaped(self, values: Array) -> Any:
        """Return an array whose last axis is the targets as a model keeps it: without, for one."""
        return values.reshape(values.shape[:-1] + self.shape)[()]

    def by_trial(self, values: Array) -> list[Array]:
        """Divide an array that has a row a frame."""
        return np.split(values, np.cumsum([len(x) for x in self.inputs])[:-1])

    def alone(self, target: int) -> Examples:
        """Return the examples of one target."""
        examples = next(e for group, e in self.groups.items() if target in group)
        return replace(examples, targets=self.by_trial(self.y[:, target]))

    def validate(
        self, family: ModelFamily, inputs: list[Array], earlier: object = None
    ) -> tuple[FittedModel, Array]:
        """Fit a family to every target from `inputs`. Return its held-out estimates, as `y`."""
        parts = self.groups
        if not isinstance(family, SelfValidating):
            parts = {(target,): self.alone(target) for target in range(self.y.shape[1])}
        whole = len(parts) == 1 and not isinstance(earlier, SharedTargets)
        fits = [
            validate(family, replace(examples, inputs=inputs), earlier if whole else None)
            for examples in parts.values()
        ]
        held_out = self._joined(
            [(*p, f.held_out) for p, f in zip(parts.items(), fits, strict=True)]
        )
        if len(fits) == 1:
            return fits[0].model, held_out
        return SharedTargets(tuple(fit.model for fit in fits), tuple(parts)), held_out

    def errors(self, estimates: Array) -> Array:
        """Return each target's RMSE over its standard deviation, for (..., frames, targets)."""
        known = np.isfinite(self.y)
        squares = np.mean((estimates - self.y) ** 2, axis=-2, where=known)
        return np.asarray(np.sqrt(squares) / np.std(self.y, axis=0, where=known))

    def calibrate(self, held_out: Array, spread: Array, leeway: Array) -> Calibration:
        """Return the errors of estimates that are laid out as `y`. Intervals get `leeway`."""
        estimates = Estimates(self.shaped(held_out), spread=self.shaped(spread))
        caution = _CAUTION_SECONDS * self.rate
        y = self.shaped(self.y)
        errors = Calibration.measure([estimates], [y], held_out=True, caution=caution)
        return replace(errors, quantiles=self.shaped(leeway) * errors.quantiles)

    def _joined(self, parts: Sequence[tuple[tuple[int, ...], Examples, Array]]) -> Array:
        joined = np.empty((sum(map(len, self.inputs)), sum(map(len, self.groups))))
        for group, examples, values in parts:
            joined[:, group] = np.concatenate(examples.spread(values)).reshape(len(joined), -1)
        return joined


def _measured_together(y: Array) -> list[tuple[int, ...]]:
    """Group the targets so that each keeps nearly all of its samples where its group is whole."""
    known: Mask = np.isfinite(y)
    groups: list[list[int]] = []
    for target in range(y.shape[1]):
        for group in groups:
            own = known[:, [*group, target]]
            shared = own.all(axis=1)
            enough = shared.sum() >= _LEAST_SHARED * own.sum(axis=0).max()
            if enough and np.ptp(y[shared][:, [*group, target]], axis=0).all():
                group.append(target)
                break
        else:
            groups.append([target])
    return list(map(tuple, groups))


def _only(targets: Sequence[Array], group: tuple[int, ...]) -> list[Array]:
    """Return a group's columns, a lone one as a vector, with NaN in every row that has any."""
    own = [y[:, group] if len(group) > 1 else y[:, group[0]] for y in targets]
    return [np.where(is_measured(y), y.T, np.nan).T for y in own]

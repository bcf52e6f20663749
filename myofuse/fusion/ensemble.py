"""Model families made of other models and a fusion rule."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from myofuse.fusion.fused_model import FusedModel
from myofuse.fusion.protocol import FusionRule, Members
from myofuse.signals.arrays import (
    Array,
    Trials,
    as_examples,
)
from myofuse.signals.blocks import run
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.parts import as_estimate, require_block, require_family, require_rule
from myofuse.signals.progress import track
from myofuse.sysid.outputs import each_output
from myofuse.sysid.protocol import FittedModel, ModelFamily, NamedOptions
from myofuse.sysid.regressors import RegressorModel, as_family
from myofuse.sysid.validation import held_out_folds

_Memo: TypeAlias = Callable[[object, Callable[[], Any]], Any]
_FOLDS = 4
_FOLD_GAP_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class Sensors:
    """Training trials whose input columns belong to named sensors.

    Attributes
    ----------
    inputs : list of ndarray, shape (n, columns)
    targets : list of ndarray, shape (n,)
    rate : float or None
        In Hz.
    columns : dict of str to tuple of int
        Each sensor's columns.
    once : callable
        ``once(key, compute)`` may answer with an earlier result, so that rules share their fits.
    """

    inputs: list[Array]
    targets: list[Array]
    rate: float | None
    columns: dict[str, tuple[int, ...]]
    once: _Memo = lambda key, compute: compute()

    @classmethod
    def from_arrays(cls, u: Trials, y: Trials, rate: float | None) -> Sensors:
        """Take each column for a sensor, named ``u1``, ``u2``, …."""
        inputs, targets = as_examples(u, y)
        return cls(inputs, targets, rate, {f"u{i + 1}": (i,) for i in range(inputs[0].shape[1])})

    @property
    def width(self) -> int:
        """How many input columns there are."""
        return int(self.inputs[0].shape[1])

    def only(self, name: str) -> Sensors:
        """Return one sensor's share of the trials."""
        columns = self.columns[name]
        inputs = [u[:, list(columns)] for u in self.inputs]
        return Sensors(inputs, self.targets, self.rate, {name: tuple(range(len(columns)))})

    def identify(self, family: ModelFamily) -> FittedModel:
        """Fit one model to all of the columns. An ensemble also learns whose they are."""

        def fit() -> FittedModel:
            if isinstance(family, _Fusing):
                return family._fuse(self)
            fitted = as_family(family).fit(self.inputs, self.targets, rate=self.rate)
            require_block(family, fitted, "n_parameters")
            return fitted

        model: FittedModel = self.once(("model", self, family), fit)
        return model

    def held_out(self, family: ModelFamily) -> list[Array]:
        """Return estimates, shape (n,) a trial, by fits that never saw the sample in question.

        A fusion rule is not refitted; its members are.
        """
        if isinstance(family, _Fusing):
            members = family._members(self)
            fused = self.identify(family)
            assert members.held_out is not None
            assert isinstance(fused, FusedModel)
            return [as_estimate(fused.rule, run(fused.rule, e), len(e)) for e in members.held_out()]
        everything = {type(family).__name__: tuple(range(self.width))}
        members = _gather(self, everything, lambda trials: [trials.identify(family)])
        assert members.held_out is not None
        return [estimates[:, 0] for estimates in members.held_out()]


def may_memorise(model: FittedModel) -> bool:
    """Return whether the model's training errors may say nothing, as a forest's do."""
    if isinstance(model, FusedModel):
        return any(map(may_memorise, model.models))
    return isinstance(model, RegressorModel)


class _Fusing(NamedOptions):
    """A model family that fits members and then a rule."""

    fusion: FusionRule

    @each_output
    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> FusedModel:
        """Identify the members, then fit the rule to their estimates.

        Parameters
        ----------
        u : array_like, shape (n, sensors), or a list of them
            The inputs of one trial or several.
        y : array_like, shape (n,) or (n, outputs), or a list of them
            The output. NaN means "not measured". Several give a `MultiOutputModel`.
        rate : float, optional
            In Hz. A family or a rule with options in seconds needs it.
        """
        return self._fuse(Sensors.from_arrays(u, y, rate))

    def _fuse(self, sensors: Sensors) -> FusedModel:
        """Do as `fit` does, for sensors that have names and may have several columns each."""
        members = self._members(sensors)
        residuals = np.vstack(members.residuals())
        y = np.concatenate(members.targets)
        errors = np.sqrt(np.nanmean(residuals**2, axis=0)) / np.nanstd(y)
        rule = self.fusion.fit(members)
        require_block(self.fusion, rule)
        return FusedModel(members.names, members.models, members.columns, rule, errors)

    def _members(self, sensors: Sensors) -> Members:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Ensemble(_Fusing):
    """One model a sensor, and a rule that fuses their estimates.

    This is the decision-level fusion of Potluri et al. (2013, Comput. Biol. Med. 43). Each model
    must explain the whole target alone, so muscles that oppose each other are better served by
    one multi-input model.

    Parameters
    ----------
    model : ModelFamily
        Fitted to each sensor, such as ``OE()``.
    fusion : FusionRule
        Such as ``PAFA()``.
    """

    model: ModelFamily
    fusion: FusionRule

    def __post_init__(self) -> None:
        require_family("model", self.model)
        require_rule("fusion", self.fusion)

    def _members(self, sensors: Sensors) -> Members:
        def identify(trials: Sensors) -> list[FittedModel]:
            names = track(trials.columns, f"Fitting {type(self.model).__name__} models")
            return [trials.only(name).identify(self.model) for name in names]

        key = ("members", sensors, self.model)
        members: Members = sensors.once(key, lambda: _gather(sensors, sensors.columns, identify))
        return members


@dataclass(frozen=True, kw_only=True)
class Hybrid(_Fusing):
    """Several model families, each given every sensor, and a rule that fuses their estimates.

    With an `Ensemble` for each of the linear, nonlinear and spectral families and
    ``PAFA(criterion="kic")``, this is the hybrid of Potluri et al. (2013, Comput. Biol. Med. 43).

    Parameters
    ----------
    models : sequence of ModelFamily
        The families, each fitted to all the inputs.
    fusion : FusionRule
        The rule that weighs their estimates.
    """

    models: Sequence[ModelFamily]
    fusion: FusionRule

    def __post_init__(self) -> None:
        if not isinstance(self.models, Sequence) or not self.models:
            raise InvalidValueError(
                f"models must list model families, such as [OE(), Spectral()], not {self.models!r}."
            )
        for model in self.models:
            require_family("Each of models", model)
        require_rule("fusion", self.fusion)
        object.__setattr__(self, "models", tuple(self.models))

    def _members(self, sensors: Sensors) -> Members:
        def identify(trials: Sensors) -> list[FittedModel]:
            return [trials.identify(model) for model in track(self.models, "Fitting the hybrid")]

        kinds = [type(m.model if isinstance(m, Ensemble) else m).__name__ for m in self.models]
        names = [
            f"{kind} {kinds[: i + 1].count(kind)}" if kinds.count(kind) > 1 else kind
            for i, kind in enumerate(kinds)
        ]
        return _gather(sensors, dict.fromkeys(names, tuple(range(sensors.width))), identify)


def _gather(
    sensors: Sensors,
    columns: dict[str, tuple[int, ...]],
    identify: Callable[[Sensors], list[FittedModel]],
) -> Members:
    """Fit the members, each of which reads its `columns`, and collect what a rule may need."""

    def estimate(models: Sequence[FittedModel]) -> list[Array]:
        pairs = list(zip(models, columns.values(), strict=True))
        return [
            np.column_stack([as_estimate(m, run(m, u[:, list(c)]), len(u)) for m, c in pairs])
            for u in sensors.inputs
        ]

    @cache
    def held_out() -> list[Array]:
        unseen = [trial.copy() for trial in estimates]  # kept only where there is no target
        gap = round(_FOLD_GAP_SECONDS * (sensors.rate or 0))
        for fold in track(held_out_folds(sensors.targets, count=_FOLDS, gap=gap), "Validating"):
            refitted = identify(replace(sensors, targets=fold.hide(sensors.targets)))
            for trial, fresh, test in zip(unseen, estimate(refitted), fold.test, strict=True):
                trial[test] = fresh[test]
        return unseen

    models = identify(sensors)
    estimates = estimate(models)
    for name, values in zip(columns, np.vstack(estimates).T, strict=True):
        if not np.isfinite(values).all():
            raise InvalidValueError(
                f"The model for {name!r} gives estimates that are not finite, so it cannot be "
                "fused. Check that it is stable."
            )
    judged = estimates
    if any(suspect := [may_memorise(model) for model in models]):
        judged = [np.where(suspect, a, b) for a, b in zip(held_out(), estimates, strict=True)]
    return Members(
        judged,
        sensors.targets,
        tuple(columns),
        tuple(model.n_parameters for model in models),
        sensors.rate,
        tuple(models),
        sensors.inputs,
        tuple(columns.values()),
        held_out,
    )

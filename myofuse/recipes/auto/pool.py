"""The fitted form of ``auto``: several models, their weights, and a way round failed sensors."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from myofuse.model.calibration import Calibration
from myofuse.model.frontend import Frames, Frontend
from myofuse.model.protocol import Estimates
from myofuse.model.training import TrainingData
from myofuse.recipes.auto.extrapolation import widen_levels
from myofuse.recipes.auto.fatigue import FatigueCorrection
from myofuse.recipes.auto.gyro_stage import GyroStage, fit_gyro_stage
from myofuse.recipes.auto.imputation import Imputation
from myofuse.recipes.auto.members import Member, step_members, weights_of
from myofuse.recipes.auto.memory import Memory
from myofuse.recipes.auto.refit import refit
from myofuse.recipes.auto.sensing import MeasureLayout, with_health_renewed
from myofuse.recipes.auto.summary import describe_briefly, describe_members, describe_models
from myofuse.recipes.auto.training_set import TrainingSet
from myofuse.signals.arrays import Array, Mask
from myofuse.signals.blocks import State, run
from myofuse.signals.storable import storable
from myofuse.sysid.learned.filter_bank import FilterBank

_LEAST_INFLATION = 1.1
_HARMFUL_INFLATION = 1.5  # of the error; beyond it, the other channels cannot stand in
_FATIGUED_SHARE = 0.05  # of its weight is left to a member that reads whole amplitudes


@storable(
    "recipes.Committee",
    shapes={
        "without": "channels *targets",
        "_layout.overall": "channels",
        "_layout.centres": "channels",
        "_layout.owners": "measures",
        "_layout.spectra": "spectra _",
        "base_spread": "*targets",
        "limits": "2",
        "limits[]": "*targets",
        "calibration.rmse": "*targets",
        "members[].weight": "*targets",
        "members[].extrapolation.trust": "._targets",
        "stand_in.bank.compression.gains": "measures",
        "levels.compression.gains": "channels",
        "memory.compression.gains": "measures",
        "memory.targets[]": "_ ._targets",
        "fatigue.tolerated": "spectra",
    },
)
@dataclass(frozen=True, eq=False)
class Pool:
    """A fitted `Auto`. For a list of targets, what belongs to a target has a last axis of them.

    Attributes
    ----------
    frontend : Frontend
    stand_in : Imputation
    members : tuple of Member
    gyro : GyroStage or None, or a tuple with one a target
    limits : tuple of float or of ndarray
        Between which each member's estimate is held, in the target's unit.
    base_spread : float or ndarray
        The part of the spread that the members' disagreement does not show, in that unit.
    without : ndarray, shape (channels,) or (channels, targets)
        A linear model's held-out error without each channel, over its error with all. It sets
        how far the interval widens while that channel is out.
    left_out : dict of str to str
        The channels that were bad in training, and their faults.
    calibration : Calibration
    memory : Memory or None
        None in a file from release 0.1.
    lead : int
        How often the members first run on a trial's first frame, so that they start settled.
    notes : tuple of str
        For the summary, such as what the latest adaptation changed.
    fatigue : FatigueCorrection or None
        None without raw EMG that shows its spectrum, and in files from before release 0.3.
    levels : FilterBank or None
        Gives each channel's level, which stayed within ±1 in training. Files from before release
        0.3 have none, and extrapolate where the estimate leaves its range.
    alone : ndarray or None
        Not used. Files from before release 0.3 hold it.
    """

    frontend: Frontend
    stand_in: Imputation
    members: tuple[Member, ...] = field(metadata={"stored_as": "seats"})
    gyro: Any
    limits: tuple[Any, Any]
    base_spread: Any = field(metadata={"stored_as": "doubt"})
    without: Array
    left_out: dict[str, str]
    calibration: Calibration
    memory: Memory | None = None
    lead: int = 0
    notes: tuple[str, ...] = ()
    fatigue: FatigueCorrection | None = None
    levels: FilterBank | None = None
    alone: Array | None = None

    @property
    def causal(self) -> bool:
        """Whether every member is causal."""
        return all(member.causal for member in self.members)

    @property
    def weights(self) -> dict[str, Any]:
        """The weight of each candidate that was tried, by name."""
        return {member.name: member.weight for member in self.members if member.columns}

    @property
    def amplitude_columns(self) -> NDArray[np.intp]:
        """The column of the frames that holds each channel's amplitude, or its centred mean."""
        return self._layout.overall + np.arange(len(self._layout.overall))

    @property
    def amplitude_offsets(self) -> Array:
        """What was taken from each of `amplitude_columns` to centre it."""
        return self._layout.centres

    @property
    def _targets(self) -> int:
        return int(np.size(self.base_spread))

    @cached_property
    def _layout(self) -> MeasureLayout:
        return MeasureLayout(self.frontend)

    @cached_property
    def _kept(self) -> list[Member]:
        return [member for member in self.members if member.model is not None]

    @cached_property
    def _tables(self) -> "_Tables":
        fragile = () if self.fatigue is None else self.fatigue.columns[:, 0].tolist()
        return _Tables.of(self._kept, self.limits, self.base_spread, fragile)

    @cached_property
    def _stages(self) -> list[tuple[int, GyroStage]]:
        stages = self.gyro if isinstance(self.gyro, tuple) else (self.gyro,)
        return [(target, stage) for target, stage in enumerate(stages) if stage is not None]

    def step(self, frames: Frames, state: State, /) -> tuple[Estimates, State]:
        """Return an estimate for each frame, and the next state."""
        before: State = state or (None, None, None, None, {})
        correcting, imputing, levelling, modelling, filtering = before
        measures, faults = self._layout.split(frames.values)
        fatigue = None
        if self.fatigue is not None:
            measures, fatigue, correcting = self.fatigue.step(measures, correcting)
        filled, imputing = self.stand_in.step(measures, imputing)
        levels = None
        if self.levels is not None:
            levels, levelling = self.levels.step(filled.take(self._layout.overall, 1), levelling)
        if state is None and self.lead:
            first = np.zeros(self.lead, dtype=np.intp)
            modelling = step_members(self._kept, measures[first], filled[first], None)[1]
        estimates, modelling = step_members(self._kept, measures, filled, modelling)
        any_out = np.count_nonzero(faults)
        if any_out:
            estimates[:, faults.all(axis=1)] = np.nan
        values, spread = self._tables.combine(estimates, levels, fatigue)
        for target, stage in self._stages:
            values[:, target], own = stage.step(values[:, target], measures, filtering.get(target))
            filtering = filtering | {target: own}
        if any_out:
            spread *= self._inflation(faults != 0)
        if self.without.ndim == 1:
            values = values[:, 0]
            spread = spread[:, 0]
            estimates = estimates[..., 0]
        members = {member.name: estimates[i] for i, member in enumerate(self._kept)}
        state = correcting, imputing, levelling, modelling, filtering
        return Estimates(values, members, spread, faults), state

    def adapt(self, data: TrainingData) -> "Pool":
        """Return the pool for a new session, from a calibration in the old one's scale."""
        frontend = with_health_renewed(self.frontend, data.recordings)
        measures, targets = self._layout.trials(data.frames(frontend))
        filled = [run(self.stand_in, x) for x in measures]
        trials = TrainingSet.of(filled, targets, frontend.rate, data.roles.targets)
        members, held_out, note = refit(self.members, self.memory, trials)
        low, high = np.reshape(self.limits, (2, -1))
        limits = np.array([np.minimum(low, trials.limits[0]), np.maximum(high, trials.limits[1])])
        axes = self._layout.columns_of(data.roles.gyro)
        memory = self.memory and self.memory.including(
            filled, trials.by_trial(trials.y), trials.rate
        )
        return replace(
            self,
            frontend=frontend,
            memory=memory,
            notes=(note,),
            fatigue=self.fatigue and self.fatigue.tolerating(measures),
            levels=self.levels
            and widen_levels(self.levels, filled, trials.y, self._layout.overall),
            **calibrate_pool(members, held_out, limits, trials, measures, axes),
        )

    def withstands(self, failed: Collection[str]) -> bool:
        """Return whether the other channels can stand in for those that have `failed`."""
        out = np.array([[channel.name in failed for channel in self.frontend.channels]])
        return bool(self._inflation(out).max() < _HARMFUL_INFLATION)

    def _inflation(self, out: Mask) -> Array:
        """Return how much larger each target's error is likely to be while channels are out."""
        own = np.exp(out @ np.log(np.maximum(self.without, 1)).reshape(out.shape[1], -1))
        # Channels that stand in for each other are missed only when they go together.
        together = 1 / np.sqrt(np.maximum(1 - out.mean(axis=1, keepdims=True), 1 / out.shape[1]))
        return np.where(
            out.any(axis=1, keepdims=True), np.maximum(own * together, _LEAST_INFLATION), 1.0
        )

    def __str__(self) -> str:
        sections = [
            "\n".join([*self.notes, *describe_briefly(self.members, self.left_out)]),
            describe_members(self.members),
            *describe_models(self._kept, self._stages),
        ]
        return "\n\n".join(sections)


class _Tables(NamedTuple):
    """The constants of the compiled `combine`, which describes them."""

    weights: Array
    fatigued_weights: Array
    bounds: Array
    guide: int
    known: Array

    @classmethod
    def of(
        cls, members: Sequence[Member], limits: Any, base_spread: Any, fragile: Collection[int] = ()
    ) -> "_Tables":
        """Gather them. In fatigue, members that read any of the `fragile` columns count less."""
        weights = weights_of(members)
        robust = [[set(member.columns).isdisjoint(fragile)] for member in members]
        fatigued = weights * np.where(robust, 1.0, _FATIGUED_SHARE)
        fatigued /= fatigued.sum(axis=0)
        bounds = np.array([*limits, base_spread], dtype=float).reshape(3, -1)
        for guide, member in enumerate(members):
            own = member.extrapolation
            if own is not None:
                known = np.array([own.low, own.high, own.trust])
                return cls(weights, fatigued, bounds, guide, known)
        return cls(weights, fatigued, bounds, 0, np.zeros_like(bounds))

    def combine(
        self, estimates: Array, levels: Array | None, fatigue: Array | None
    ) -> tuple[Array, Array]:
        """Return the mean and the spread of `estimates`, shape (members, n, targets)."""
        from myofuse.recipes.auto._pool_kernels import combine

        _, length, targets = estimates.shape
        levels = np.empty((length, 0)) if levels is None else levels
        fatigue = np.zeros(length) if fatigue is None else fatigue
        result = np.empty((2, length, targets))
        combine(estimates, levels, fatigue, *self, result)
        return result[0], result[1]


def calibrate_pool(
    members: tuple[Member, ...],
    held_out: Array,
    limits: Array,
    trials: TrainingSet,
    measures: Sequence[Array],
    axes: Sequence[int],
) -> dict[str, Any]:
    """Return the fields of a `Pool` that follow from its members' held-out estimates.

    `held_out` has shape (kept members, frames, targets), and `limits` (2, targets). `measures`
    are the trials' inputs before imputation, and `axes` the gyroscopes among their columns.
    """
    kept = [member for member in members if member.model is not None]
    count = trials.y.shape[1]
    held_out = np.array(held_out, order="C")
    if axes:  # the filter must also meet the estimates where no target was measured, as in use
        pairs = zip(measures, trials.inputs, strict=True)
        fitted = np.concatenate([step_members(kept, *pair, None)[0] for pair in pairs], axis=1)
        held_out = np.where(np.isnan(held_out), fitted, held_out)
    familiar = np.zeros((len(trials.y), 1))
    tables = _Tables.of(kept, limits, np.zeros(count))
    values, disagreement = tables.combine(held_out, familiar, None)
    base = np.maximum(np.nanstd(values - trials.y, axis=0) / 2, 1e-9 * np.nanstd(trials.y, axis=0))
    stages: list[GyroStage | None] = [None] * count
    for target in range(count if axes else 0):
        estimates = trials.by_trial(values[:, target])
        stages[target], estimates = fit_gyro_stage(axes, trials.alone(target), measures, estimates)
        values[:, target] = np.concatenate(estimates)
    leeway = np.sqrt([member.discount for member in kept]) @ weights_of(kept)
    return {
        "members": members,
        "gyro": tuple(stages) if trials.shape else stages[0],
        "limits": tuple(trials.shaped(limits)),
        "base_spread": trials.shaped(base),
        "calibration": trials.calibrate(values, np.hypot(disagreement, base), leeway),
    }

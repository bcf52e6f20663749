"""The fitted form of ``auto``: several models, their weights, and a way round failed sensors."""

import textwrap
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from myofuse.fusion.kalman.gyroscope import GyroKalmanModel
from myofuse.fusion.kalman.joint_rate import JointRateModel
from myofuse.model.calibration import Calibration
from myofuse.model.frontend import Frames, Frontend
from myofuse.model.protocol import Estimates
from myofuse.recipes.auto.imputation import Imputation
from myofuse.recipes.auto.sensing import MeasureLayout
from myofuse.signals.arrays import Array, Mask
from myofuse.signals.blocks import FittedFilter, State
from myofuse.signals.storable import storable
from myofuse.sysid.protocol import FittedModel

_LEAST_INFLATION = 1.1


@storable("recipes.Seat")
@dataclass(frozen=True, eq=False)
class Member:
    """One member of a `Pool`.

    Attributes
    ----------
    name : str
    columns : tuple of int
        The measures that it reads.
    filter : FittedFilter or None
    model : FittedModel or None
        None for a candidate that was tried and dropped.
    weight : float
    error : float
        Held-out RMSE over the target's standard deviation.
    """

    name: str
    columns: tuple[int, ...]
    filter: FittedFilter | None
    model: FittedModel | None
    weight: float
    error: float

    @property
    def causal(self) -> bool:
        """Whether its filter and its model are causal."""
        return all(part.causal for part in (self.filter, self.model) if part is not None)

    @cached_property
    def _index(self) -> NDArray[np.intp]:
        return np.array(self.columns)

    def step(self, measures: Array, filled: Array, state: State) -> tuple[Array, State]:
        """Return its estimate, from the measures as they are or with their NaN filled in."""
        assert self.model is not None
        filtering, modelling = state or (None, None)
        takes_nan = self.filter is None and getattr(self.model, "skips_nan", False)
        x = (measures if takes_nan else filled).take(self._index, axis=1)
        if self.filter is not None:
            x, filtering = self.filter.step(x, filtering)
        estimate, modelling = self.model.step(x, modelling)
        return estimate, (filtering, modelling)


@storable("recipes.GyroStage")
@dataclass(frozen=True, eq=False)
class GyroStage:
    """A Kalman filter that predicts with the gyroscopes and corrects with the members' estimate.

    Attributes
    ----------
    columns : tuple of int
        The gyroscopes among the measures.
    joint_rate : JointRateModel
    kalman : GyroKalmanModel
    """

    columns: tuple[int, ...]
    joint_rate: JointRateModel
    kalman: GyroKalmanModel

    def step(self, estimate: Array, measures: Array, state: State) -> tuple[Array, State]:
        """Return the filtered estimate. While an axis is out, it passes through unchanged."""
        rates = self.joint_rate.step(measures[:, self.columns], None)[0]
        track = self.kalman.track(estimate, rates, state)
        return np.where(np.isnan(rates), estimate, track.angle), track.state


@storable("recipes.Committee")
@dataclass(frozen=True, eq=False)
class Pool:
    """A fitted `Auto`.

    Attributes
    ----------
    frontend : Frontend
    stand_in : Imputation
    members : tuple of Member
    gyro : GyroStage or None
    limits : tuple of float
        Between which each member's estimate is held, in the target's unit.
    base_spread : float
        The part of the spread that the members' disagreement does not show, in that unit.
    alone, without : ndarray, shape (channels,)
        A linear model's held-out error with each channel alone, over the target's standard
        deviation; and without each channel, over its error with all.
    left_out : dict of str to str
        The channels that were bad in training, and their faults.
    calibration : Calibration
    """

    frontend: Frontend
    stand_in: Imputation
    members: tuple[Member, ...] = field(metadata={"stored_as": "seats"})
    gyro: GyroStage | None
    limits: tuple[float, float]
    base_spread: float = field(metadata={"stored_as": "doubt"})
    alone: Array
    without: Array
    left_out: dict[str, str]
    calibration: Calibration

    @property
    def causal(self) -> bool:
        """Whether every member is causal."""
        return all(member.causal for member in self.members)

    @property
    def weights(self) -> dict[str, float]:
        """Each candidate's weight, by name."""
        return {member.name: member.weight for member in self.members}

    @property
    def amplitude_columns(self) -> NDArray[np.intp]:
        """The column of the frames that holds each channel's amplitude, or its centred mean."""
        return self._layout.overall + np.arange(len(self._layout.overall))

    @property
    def amplitude_offsets(self) -> Array:
        """What was taken from each of `amplitude_columns` to centre it."""
        return self._layout.centres

    @cached_property
    def _layout(self) -> MeasureLayout:
        return MeasureLayout(self.frontend)

    @cached_property
    def _kept(self) -> list[Member]:
        return [member for member in self.members if member.model is not None]

    @cached_property
    def _shares(self) -> Array:
        return np.array([member.weight for member in self._kept])

    def step(self, frames: Frames, state: State, /) -> tuple[Estimates, State]:
        """Return an estimate for each frame, and the next state."""
        standing_in, before, filtering = state or (None, [None] * len(self._kept), None)
        measures, faults = self._layout.split(frames.values)
        filled, standing_in = self.stand_in.step(measures, standing_in)
        member_estimates, after = np.empty((len(filled), len(before))), list(before)
        for i, member in enumerate(self._kept):
            member_estimates[:, i], after[i] = member.step(measures, filled, before[i])
        member_estimates = member_estimates.clip(*self.limits)
        out = faults != 0
        member_estimates[out.all(axis=1)] = np.nan
        values, spread = pool(member_estimates, self._shares, self.base_spread)
        if self.gyro is not None:
            values, filtering = self.gyro.step(values, measures, filtering)
        if out.any():
            spread *= self._inflation(out)
        members = {member.name: member_estimates[:, i] for i, member in enumerate(self._kept)}
        return Estimates(values, members, spread, faults), (standing_in, after, filtering)

    def _inflation(self, out: Mask) -> Array:
        """Return how much larger the error is likely to be while the marked channels are out."""
        own = np.exp(out @ np.log(np.maximum(self.without, 1)))
        # Channels that stand in for each other are missed only when they go together.
        together = 1 / np.sqrt(np.maximum(1 - out.mean(axis=1), 1 / out.shape[1]))
        return np.where(out.any(axis=1), np.maximum(own * together, _LEAST_INFLATION), 1.0)

    def __str__(self) -> str:
        ranked = sorted(self.members, key=lambda member: member.error)
        width = max(len(member.name) for member in ranked)
        lines = [
            f"Of {len(ranked)} models tried, {len(self._kept)} were kept, weighted by their "
            "errors on held-out data.",
            "An error is the RMSE over the target's standard deviation: 0 is perfect, 1 no use.",
            "",
            f"{'Model':{width}}  Error  Weight",
            *(
                f"{s.name:{width}}  {s.error:5.2f}  {f'{s.weight:6.2f}' if s.weight else 'dropped'}"
                for s in ranked
            ),
            "",
            *self._sensor_lines(),
        ]
        if self.gyro is not None:
            stage = textwrap.indent(f"{self.gyro.joint_rate}\n{self.gyro.kalman}", "  ")
            lines += ["", "The gyroscopes then steady the estimate:", stage]
        for member in self._kept:
            lines += ["", f"{member.name}:", textwrap.indent(str(member.model), "  ")]
        return "\n".join(lines)

    def _sensor_lines(self) -> list[str]:
        names = [channel.name for channel in self.frontend.channels]
        width = max(map(len, ["Sensor", *names]))
        lines = [
            "What each sensor contributes, by the held-out error of a linear model:",
            f"{'Sensor':{width}}  Alone  Without it",
        ]
        for name, alone, without in zip(names, self.alone, self.without, strict=True):
            change = f"{round(100 * (without - 1)):+d} %" if len(names) > 1 else "no estimate"
            lines.append(f"{name:{width}}  {alone:5.2f}  {change:>10}")
        return lines + [f"Left out: {name} ({why})" for name, why in self.left_out.items()]


def pool(member_estimates: Array, weights: Array, base_spread: float) -> tuple[Array, Array]:
    """Return the weighted mean of `member_estimates`, shape (n, members), and its spread."""
    mean = member_estimates @ weights
    return mean, np.sqrt((member_estimates - mean[:, None]) ** 2 @ weights + base_spread**2)

"""The Kalman filter that steadies ``auto``'s estimate of an angle with gyroscopes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from myofuse.fusion.kalman.gyroscope import GyroKalman, GyroKalmanModel
from myofuse.fusion.kalman.joint_rate import JointRate, JointRateModel
from myofuse.signals.arrays import Array
from myofuse.signals.blocks import State, run
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable
from myofuse.sysid.validation import Examples

_WORTH = 0.98  # the share of the held-out error that the stage must get under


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


def fit_gyro_stage(
    axes: Sequence[int], examples: Examples, measures: Sequence[Array], estimates: list[Array]
) -> tuple[GyroStage | None, list[Array]]:
    """Return a stage for one target and the `estimates` after it, or None and them as they were."""
    gyro = examples.only(axes).inputs
    rate = examples.rate
    try:
        joint_rate = JointRate().fit(gyro, examples.targets, rate=rate)
    except InvalidValueError:  # a target measured too sparsely has no rate to match
        return None, estimates
    rates = [run(joint_rate, x) for x in gyro]
    kalman = GyroKalman().fit(estimates, rates, examples.targets, rate=rate)
    stage = GyroStage(tuple(axes), joint_rate, kalman)
    filtered = [stage.step(y, x, None)[0] for y, x in zip(estimates, measures, strict=True)]
    before, after = (
        np.linalg.norm(examples.measured(y) - examples.y) for y in (estimates, filtered)
    )
    return (stage, filtered) if after < _WORTH * before else (None, estimates)

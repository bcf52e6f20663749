"""Eq. 12 of Xi et al. (2020), as functions for the unscented filters.

The parameters are the sampling period, the joint's five, and five for each feature, whose
constant term has been taken out.
"""

from myofuse.fusion.kalman._unscented_kernels import model_function
from myofuse.signals.arrays import Array
from myofuse.sysid.muscle._hill_kernels import advance


@model_function
def transition(points: Array, drive: Array, parameters: Array, out: Array) -> None:
    """Move each state on by one sample."""
    period, joint = parameters[0], parameters[1:6]
    for j in range(points.shape[1]):
        moved = advance(points[0, j], points[1, j], points[2, j], drive, joint, period)
        out[0, j], out[1, j], out[2, j] = moved


@model_function
def measurement(points: Array, drive: Array, parameters: Array, out: Array) -> None:
    """Give the features that each state predicts."""
    for i in range(len(out)):
        c1, c2, c3, c4, c5 = parameters[6 + 5 * i : 11 + 5 * i]
        for j in range(points.shape[1]):
            velocity, angle = points[1, j], points[2, j]
            out[i, j] = (c1 + c3 * velocity + c5 * angle) * velocity + (c2 + c4 * angle) * angle

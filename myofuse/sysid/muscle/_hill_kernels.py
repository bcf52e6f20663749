"""The recursion of the Hill joint model, on an angle scaled to run from −1 to 1.

`drive` holds the muscles' summed coefficients of 1, θ and θ². `joint` holds the passive gain
and exponent, gravity's sine and cosine terms, and the viscosity.
"""

import math

import numpy as np

from myofuse.signals.arrays import Array
from myofuse.signals.jit import kernel


@kernel
def advance(
    acceleration: float, velocity: float, angle: float, drive: Array, joint: Array, period: float
) -> tuple[float, float, float]:
    """Take one step of Eq. 8 of Xi et al. (2020), with viscosity and a stop at either end."""
    held = min(max(angle, -1.0), 1.0)
    torque = (
        drive[0]
        + (drive[1] + drive[2] * held) * held
        + joint[0] * math.exp(joint[1] * held)
        - joint[2] * math.sin(held)
        - joint[3] * math.cos(held)
        - joint[4] * velocity
    )
    velocity, angle = velocity + period * acceleration, angle + period * velocity
    if angle > 1:
        return torque, min(velocity, 0.0), 1.0
    if angle < -1:
        return torque, max(velocity, 0.0), -1.0
    return torque, velocity, angle


@kernel
def simulate(drives: Array, joint: Array, period: float, state: Array) -> Array:
    """Return the state after each sample, starting from `state`."""
    states = np.empty((len(drives), 3))
    now = state[0], state[1], state[2]
    for k in range(len(drives)):
        now = advance(now[0], now[1], now[2], drives[k], joint, period)
        states[k, 0], states[k, 1], states[k, 2] = now
    return states


@kernel
def sensitivities(
    activations: Array, drives: Array, joint: Array, period: float, state: Array, states: Array
) -> Array:
    """Return the angle's derivative by each muscle's three gains, then by `joint`."""
    count, muscles = activations.shape
    size = 3 * muscles + 5
    jacobian, direct, carried = np.empty((count, size)), np.empty(size), np.zeros((3, size))
    for k in range(count):
        before = states[k - 1] if k else state
        acceleration, velocity, angle = before[0], before[1], before[2]
        for i in range(muscles):
            direct[3 * i] = activations[k, i]
            direct[3 * i + 1] = activations[k, i] * angle
            direct[3 * i + 2] = activations[k, i] * angle**2
        passive, sine, cosine = math.exp(joint[1] * angle), math.sin(angle), math.cos(angle)
        direct[-5], direct[-4] = passive, joint[0] * angle * passive
        direct[-3], direct[-2], direct[-1] = -sine, -cosine, -velocity
        slope = drives[k, 1] + 2 * drives[k, 2] * angle + joint[0] * joint[1] * passive
        slope += joint[3] * sine - joint[2] * cosine
        free = abs(angle + period * velocity) <= 1
        moving = free or states[k, 2] * (velocity + period * acceleration) < 0
        for j in range(size):
            by_acceleration, by_velocity, by_angle = carried[0, j], carried[1, j], carried[2, j]
            carried[0, j] = direct[j] + slope * by_angle - joint[4] * by_velocity
            carried[1, j] = by_velocity + period * by_acceleration if moving else 0.0
            carried[2, j] = by_angle + period * by_velocity if free else 0.0
            jacobian[k, j] = carried[2, j]
    return jacobian

"""Compiled loops of the sensor health check. Each advances its `memory` in place."""

import numpy as np
from numpy.typing import NDArray

from myofuse.filters.fault import Fault
from myofuse.signals.arrays import Array
from myofuse.signals.jit import kernel, subroutine

POWER, RECENT, WHITENESS, HUM, STILL, PINNED, AWAY = range(7)
"""The symptoms of a frame: its power, and the recent power, whiteness and share of hum; how many
samples have repeated the last; the recent share that did so far out; whether the last is far out.
"""

WHITE, HUMMING, CLIPPED = 0.6, 0.75, 0.4
"""The whiteness, share of hum and share of pinned samples above which a frame looks faulty."""

DEAD = 1e-4
"""The share of its resting power in training below which a channel is dead."""

_REST_VARIES = 4.0  # in power, within a session
_FLAT, _SATURATION, _NOISE = int(Fault.FLAT), int(Fault.SATURATION), int(Fault.NOISE)
_HUM, _DROPOUT = int(Fault.HUM), int(Fault.DROPOUT)


@kernel
def examine(
    x: Array, due: NDArray[np.intp], powers: Array, far: Array, decay: float, memory: Array
) -> Array:
    """Return the symptoms, shape (frames, channels, 7).

    `powers`, shape (frames, channels, 3), holds the mean squares of the signal, of its first
    difference and of what the mains notches leave. `far`, shape (channels, 2), bounds the values
    that are not far out. `memory` has shape (channels, 8).
    """
    symptoms = np.empty((len(due), x.shape[1], 7))
    for c in range(x.shape[1]):
        last, still, pinned, count, power, rough, rest, share = memory[c]
        frame = 0
        for t in range(len(x)):
            away = x[t, c] < far[c, 0] or x[t, c] > far[c, 1]
            still = still + 1 if x[t, c] == last else 0.0
            last, count = x[t, c], count + 1
            pinned += 1.0 if away and still > 0 else 0.0
            while frame < len(due) and due[frame] == t:
                if not np.isnan(powers[frame, c, 0]):
                    power = decay * power + (1 - decay) * powers[frame, c, 0]
                    rough = decay * rough + (1 - decay) * powers[frame, c, 1]
                    rest = decay * rest + (1 - decay) * powers[frame, c, 2]
                share = decay * share + (1 - decay) * pinned / max(count, 1.0)
                row = symptoms[frame, c]
                row[POWER], row[RECENT] = powers[frame, c, 0], power
                row[WHITENESS] = rough / (2 * power) if power > 0 else 0.0
                row[HUM] = 1 - rest / power if power > 0 else 0.0
                row[STILL], row[PINNED], row[AWAY] = still, share, 1.0 if away else 0.0
                pinned, count, frame = 0.0, 0.0, frame + 1
        for i, kept in enumerate((last, still, pinned, count, power, rough, rest, share)):
            memory[c, i] = kept
    return symptoms


@subroutine
def _suspicion(row: Array, limits: Array, effort: float, scale: float) -> int:
    """Return the fault that one frame suggests. `limits` is a row of `HealthCheck.limits`."""
    _, dead, longest_still, noise, hum, white_by_nature = limits
    if np.isnan(row[POWER]):
        return _DROPOUT
    if row[STILL] > longest_still:
        return _SATURATION if row[AWAY] else _FLAT
    if row[PINNED] > CLIPPED:
        return _SATURATION
    loudness = min(row[RECENT], 4 * row[POWER])  # a spike's echo in the recent power is no fault
    if row[HUM] > HUMMING and loudness > hum * max(scale, 1.0):
        return _HUM
    if row[WHITENESS] > WHITE and loudness > noise * max(effort if white_by_nature else 1.0, scale):
        return _NOISE
    return _FLAT if row[POWER] < dead * min(scale, 1.0) and not row[STILL] else 0


@subroutine
def _effort(symptoms: Array, limits: Array, channel: int) -> float:
    """Return how far the other channels typically exceed their peaks: a contraction raises all."""
    if len(limits) == 1:
        return 5.0
    effort = 1.0
    for candidate in range(len(limits)):
        level, louder = symptoms[candidate, RECENT] / limits[candidate, 0], 0
        if candidate != channel and level > effort:
            for other in range(len(limits)):
                louder += other != channel and symptoms[other, RECENT] / limits[other, 0] >= level
            effort = level if 2 * louder >= len(limits) - 1 else effort
    return effort


@subroutine
def _follow_scale(symptoms: Array, limits: Array, rise: float, memory: Array) -> float:
    """Return the change of power that is common to all channels, or 1 if there is none.

    It is judged by each one's quietest power of late, over its resting power in training.
    """
    live, leapt, past_peak = 0, 0, 0
    for c in range(len(limits)):
        if symptoms[c, POWER] > 0 and limits[c, 1] > 0:
            live += 1
            past_peak += symptoms[c, RECENT] > 4 * limits[c, 0]
            leapt += memory[c, 1] > 0 or symptoms[c, RECENT] > 4 * limits[c, 0]
    # When nearly all leap at once, the gain has been switched, and the past says nothing.
    afresh = 4 * leapt >= 3 * live
    least, second, most = np.inf, np.inf, 0.0
    for c in range(len(limits)):
        if symptoms[c, POWER] > 0 and limits[c, 1] > 0:
            level = max(symptoms[c, POWER], symptoms[c, RECENT]) * DEAD / limits[c, 1]
            quiet = level if afresh or memory[c, 5] == 0 else min(level, rise * memory[c, 5])
            memory[c, 5], most = quiet, max(most, symptoms[c, POWER] * DEAD / limits[c, 1])
            least, second = min(least, quiet), min(second, max(least, quiet))
    if live < 2:
        return 1.0
    floor = second if live > 4 else least  # among many, one may really have been lost
    if floor <= _REST_VARIES:
        memory[0, 6] = 0.0
        return min(most * _REST_VARIES, 1.0)
    # Where EMG is white, a contraction that has not let up yet looks like a louder rest. So there
    # the scale counts only once most channels have been far past their peaks.
    if 2 * past_peak >= live and past_peak > 1:
        memory[0, 6] = 1.0
    return floor if memory[0, 6] or 2 * limits[:, 5].sum() < len(limits) else 1.0


@kernel
def judge(
    symptoms: Array,
    limits: Array,
    confirm: float,
    release: float,
    startle: float,
    rise: float,
    memory: Array,
) -> Array:
    """Return each frame's confirmed fault and whether it is usable, shape (frames, channels, 2).

    `confirm`, `release` and `startle` are in frames. `rise` is the factor a frame by which the
    memory of the quietest power may grow; with 0, the scale is not followed. `memory` has shape
    (channels, 7).
    """
    verdicts = np.empty((len(symptoms), len(limits), 2))
    for t in range(len(symptoms)):
        scale = _follow_scale(symptoms[t], limits, rise, memory) if rise else 1.0
        for c in range(len(limits)):
            row = symptoms[t, c]
            fault, evidence, calm, wary, before, _, _ = memory[c]
            loud = row[RECENT] > limits[c, 3]
            suspicion = _suspicion(
                row, limits[c], _effort(symptoms[t], limits, c) if loud else 1.0, scale
            )
            # A fault takes a few frames to show its kind, so a leap past the peak waits them out.
            leap = row[POWER] > 4 * limits[c, 0] * max(scale, 1.0) and row[POWER] > 16 * before
            wary = startle if leap else max(wary - 1, 0.0)
            if suspicion:
                # Bursts and spikes pass for noise or hum for a moment, so those take twice as long.
                evidence += 0.5 if suspicion in (_NOISE, _HUM) else 1.0
                calm = 0.0
                if evidence > confirm and (not fault or suspicion not in (_NOISE, _HUM)):
                    fault = float(suspicion)
            else:
                evidence, calm = max(min(evidence, confirm) - 1, 0.0), calm + 1
                fault = 0.0 if calm > release else fault
            verdicts[t, c, 0], verdicts[t, c, 1] = fault, 0.0 if fault or suspicion or wary else 1.0
            for i, kept in enumerate((fault, evidence, calm, wary, row[RECENT])):
                memory[c, i] = kept
    return verdicts

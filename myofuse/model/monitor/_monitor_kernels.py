"""The compiled loops that watch a model's inputs. They advance their `memory` in place."""

import math

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.signals.jit import kernel, subroutine

OFFSET, CENTRE, GAIN, IS_AMPLITUDE, LOW, HIGH, CALM = range(7)
"""The rows of `channels`. `TrainingReference.tables` fills them."""

FAST, SLOW, EVERY, FIRST, STALE, FLOOR, QUIET, WAIT, USUAL, MARGIN, ABOVE, BELOW, RELEASE = range(
    13
)
"""The entries of `settings`. `TrainingReference.tables` fills them."""

_FRAME, _DISTANCE, _WEIGHT, _EXCESS, _DOUBT, _QUIET_FOR, _HOLD = range(7)
SCALARS = 7
"""`memory` holds these scalars, then five values a channel, then one a target."""

_BURST, _STIR = 0.45, 0.1  # a rise of the fast feature over the slow: of amplitudes, and of others
_DISTANCE_DECAY, _EXCESS_DECAY = 0.97, 0.997  # a window: memories of about 3 s and 30 s
_TOLERATED, _DISTANCE_SLOPE, _EXCESS_SLOPE = 1.25, 1.0, 4.5
_EXCESS_RISE = 0.025  # a window, so that one jolt does not pass for a new gain
_USUAL_AT_FIRST = 10.0  # imagined windows, so that a trial's first few do not decide alone
_SLIGHT = 0.5  # slight evidence counts for less than its size, since a session drifts too


@kernel
def watch(
    frames: Array,
    columns: NDArray[np.intp],
    channels: Array,
    known: NDArray[np.float32],
    settings: Array,
    targets: Array,
    values: Array,
    spread: Array,
    memory: Array,
) -> Array:
    """Hold `values` at unfamiliar rest and widen `spread`, both in place, and return the windows.

    `known` has shape (features, vectors). `targets` has the rows mean, standard deviation and
    spread for an error of one unit. A window's row holds each channel's fast level, then each one's
    slow level, then the distance from the nearest known vector, and for how many windows all has
    been quiet.
    """
    count, every = len(columns), int(settings[EVERY])
    windows, found = np.empty((len(frames) // every + 1, 2 * count + 2)), 0
    features, squares = np.empty(2 * count), np.empty(known.shape[1], np.float32)
    held = SCALARS + 5 * count
    for t in range(len(frames)):
        for c in range(count):
            _smooth(frames[t, columns[c]] + channels[OFFSET, c], settings, memory, SCALARS + 5 * c)
        memory[_FRAME] += 1
        if memory[_FRAME] >= settings[FIRST] and int(memory[_FRAME]) % every == 0:
            _describe(channels, settings, memory, windows[found], features)
            distance = _nearest(features, known, squares)
            _weigh(features, distance, channels, settings, memory)
            windows[found, -2], windows[found, -1] = distance, memory[_QUIET_FOR]
            found += 1
        resting = memory[_QUIET_FOR] > settings[WAIT]
        hold = 1.0 if resting else max(memory[_HOLD] - settings[RELEASE], 0.0)
        doubt = max(memory[_DOUBT], hold)
        for k in range(values.shape[1]):
            if (hold == 0 or math.isnan(memory[held + k])) and not math.isnan(values[t, k]):
                memory[held + k] = values[t, k]
            elif hold > 0 and not math.isnan(values[t, k]):
                values[t, k] = hold * memory[held + k] + (1 - hold) * values[t, k]
            if doubt > 0:  # an estimate far outside the training range may be wrong by as much
                away = abs(values[t, k] - targets[0, k]) - 2 * targets[1, k]
                error = doubt * (away if away > targets[1, k] else targets[1, k])
                spread[t, k] = math.hypot(spread[t, k], error * targets[2, k])
        memory[_HOLD] = hold
    return windows[:found]


@subroutine
def _smooth(x: float, settings: Array, memory: Array, at: int) -> None:
    """Advance a channel's two running means, their weights, and its count of unusable frames."""
    if not math.isfinite(x):
        memory[at + 4] += 1
        return
    if memory[at + 4] > settings[STALE]:
        memory[at + 2] = memory[at + 3] = 0.0
    memory[at + 4] = 0.0
    for i in range(2):
        memory[at + 2 + i] = settings[FAST + i] * memory[at + 2 + i] + 1
        memory[at + i] += (x - memory[at + i]) / memory[at + 2 + i]


@subroutine
def _describe(channels: Array, settings: Array, memory: Array, row: Array, features: Array) -> None:
    """Fill in a window's levels and features, as `TrainingReference.features` does."""
    count = channels.shape[1]
    for i in range(2 * count):
        c, at = i % count, SCALARS + 5 * (i % count)
        usable = memory[at + 2] > 0 and memory[at + 4] <= settings[STALE]
        row[i] = memory[at + i // count] if usable else np.nan
        z = (row[i] - channels[CENTRE, c]) * channels[GAIN, c]
        features[i] = (
            math.log((0 if z < 0 else z) + settings[FLOOR]) if channels[IS_AMPLITUDE, c] else z
        )


@subroutine
def _nearest(features: Array, known: NDArray[np.float32], squares: NDArray[np.float32]) -> float:
    """Return the root-mean-square distance from the nearest known vector, passing over NaN."""
    used, least = 0, np.float32(np.inf)
    for k in range(len(squares)):
        squares[k] = 0
    for i in range(len(features)):
        if not math.isnan(features[i]):
            used, z = used + 1, np.float32(features[i])
            for k in range(len(squares)):
                squares[k] += (known[i, k] - z) * (known[i, k] - z)
    for k in range(len(squares)):
        least = squares[k] if squares[k] < least else least
    return math.sqrt(least / used) if used and len(squares) else np.nan


@subroutine
def _weigh(
    features: Array, distance: float, channels: Array, settings: Array, memory: Array
) -> None:
    """Update how long all has been quiet, and the doubt: extra error, in standard deviations."""
    count, used, above, below, quiet = channels.shape[1], 0, 0.0, 0.0, True
    for c in range(count):
        fast, slow = features[c], features[count + c]
        if not channels[IS_AMPLITUDE, c]:
            quiet = quiet and not abs(fast - slow) > _STIR
        elif not math.isnan(fast):
            used += 1
            above += fast - channels[HIGH, c]
            below += channels[LOW, c] - fast
            quiet = quiet and fast <= channels[CALM, c] and fast - slow < _BURST
    quiet = quiet and used > 0 and -below / used < settings[QUIET]
    memory[_QUIET_FOR] = memory[_QUIET_FOR] + 1 if quiet else 0.0
    if math.isnan(distance):
        return
    excess = min(
        max(above / max(used, 1) - settings[ABOVE], below / max(used, 1) - settings[BELOW]), 1.0
    )
    excess = min(excess, memory[_EXCESS] + _EXCESS_RISE)
    memory[_EXCESS] = max(_EXCESS_DECAY * memory[_EXCESS], excess)
    ratio = min((distance + settings[MARGIN]) / (settings[USUAL] + settings[MARGIN]), 8.0)
    memory[_DISTANCE] = _DISTANCE_DECAY * memory[_DISTANCE] + ratio
    memory[_WEIGHT] = _DISTANCE_DECAY * memory[_WEIGHT] + 1
    imagined = _USUAL_AT_FIRST * (1 - (1 - _DISTANCE_DECAY) * memory[_WEIGHT])
    mean = (memory[_DISTANCE] + imagined) / (memory[_WEIGHT] + imagined)
    strange = _DISTANCE_SLOPE * (mean - _TOLERATED)
    evidence = max(max(strange, _EXCESS_SLOPE * memory[_EXCESS]), 0.0)
    memory[_DOUBT] = min(evidence * evidence / (evidence + _SLIGHT), 1.5)

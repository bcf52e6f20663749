"""Whether the target and the EMG were recorded on one clock."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from myofuse.model.frontend import Frontend
from myofuse.model.monitor.amplitudes import gauge_branches
from myofuse.model.roles import Names, Roles
from myofuse.model.training import Recordings, TrainingData, as_recordings
from myofuse.signals.arrays import Array, positive
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.signal import Signal
from myofuse.signals.storable import storable

MUSCLE_DELAY = 0.1
"""Seconds by which force typically follows the amplitude of EMG."""

LIMIT = 5.0
"""The largest offset that `fit` looks for, in seconds."""

_PLAUSIBLE = (-0.1, 0.5)  # seconds by which a target may follow its EMG
_STEP, _SMOOTHING, _DRIFT = 0.04, 0.05, 1.0  # seconds
_MOST_ROWS, _MOST_COLUMNS, _MOST_TARGETS = 2500, 8, 6
_LEAST_SECONDS, _LEAST_FIT, _CLEARLY = 3.0, 0.35, 0.8
_RIDGE = 0.01
_BEYOND_DOUBT, _BEYOND_RIVALS = 0.65, 0.45  # of what is unexplained at any plausible delay
_QUICK_CYCLE, _SLOW_JOINT, _SECONDS_TO_OBJECT = 2.5, 1.5, 13.0  # seconds
_SLOW_JOINT_FIT = 0.58
_PLATEAU, _PLATEAU_STEPS = 0.8, 10  # seconds from the peak, and how sparsely it is listed


@storable("recipes.Offset")
@dataclass(frozen=True, repr=False)
class Offset:
    """How far a target's clock is from the EMG's. `find_offset` returns one.

    Attributes
    ----------
    seconds : float
        How much later the target's clock is: ``recording.shift(target, -seconds)`` lines them up.
        It is `lag` less the 0.1 s by which force typically follows EMG.
    sure : bool
        False if the EMG explains little of the target, or about as much at another offset.
    lag : float
        The delay at which the target follows the EMG's amplitude best, in seconds.
    fit : float
        The share of the target's quicker changes that the EMG then explains, from 0 to 1.
    rivals : tuple of float
        Other values of `seconds` that do about as well, as they do if the movement repeats.
    suspect : bool
        Whether the clocks are likely off: no delay that muscle could have does nearly as well.
    """

    seconds: float
    sure: bool
    lag: float
    fit: float
    rivals: tuple[float, ...]
    suspect: bool

    def __str__(self) -> str:
        way = "follows" if self.lag >= 0 else "leads"
        found = f"The target {way} the EMG by {abs(self.lag):.2f} s"
        if self.fit < _LEAST_FIT:
            return (
                "The EMG explains too little of the target to tell the offset between their clocks."
            )
        if self.rivals:
            listed = ", ".join(f"{s:+.2f}" for s in sorted([self.seconds, *self.rivals[:4]]))
            return (
                f"The offset between the clocks is ambiguous, as the movement repeats: {listed} s "
                "fit about equally. Make sure of it by other means, such as a trigger."
            )
        if self.suspect:
            return (
                f"{found}, which muscle cannot: its clock is likely off by {self.seconds:+.2f} s."
            )
        if not self.sure:
            return f"{found}. That may be the movement's own timing, or an offset of the clocks."
        return f"{found}, as muscle can."

    __repr__ = __str__


def find_offset(
    recordings: Recordings, *, target: Names, emg: Names, limit: float = LIMIT
) -> Offset:
    """Find the offset between the clocks of a target and the EMG.

    At each delay the target is regressed on the channels' amplitudes, with slow drifts taken from
    both, and the delay with the best fit is taken. A muscle's own delay cannot be told from a
    clock's, so expect an error of up to 0.1 s for a force, and more for an angle.

    Parameters
    ----------
    recordings : Recording or list of Recording
        Trials that share one offset.
    target : str or list of str
        Several targets must share one clock.
    emg : str or list of str
        Names or globs of the EMG channels.
    limit : float
        The largest offset to look for, either way, in seconds.

    Returns
    -------
    Offset
    """
    trials = as_recordings(recordings)
    data = TrainingData(trials, Roles.resolve(trials[0], target=target, emg=emg))
    offset = measure_offset(read_muscles(data), data, data.roles.targets, positive("limit", limit))
    if offset is None:
        raise InvalidValueError(
            f"The target and the EMG vary together for under {_LEAST_SECONDS:g} s at any offset "
            f"within {limit:g} s. Record for longer, or raise limit."
        )
    return offset


def read_muscles(data: TrainingData) -> list[tuple[Array, Array]]:
    """Return each trial's frame times and EMG amplitudes."""
    channels = [data.channels[name] for name in data.roles.emg]
    frontend = Frontend(gauge_branches(channels, data.roles, data.recordings, 50.0), 50.0)
    runs = [frontend.run(recording) for recording in data.recordings]
    return [(start + np.arange(len(f.values)) / frontend.rate, f.values) for f, start in runs]


def measure_offset(
    amplitudes: Sequence[tuple[Array, Array]],
    data: TrainingData,
    targets: Sequence[str],
    limit: float,
) -> Offset | None:
    """Return the offset of some targets from `read_muscles`' amplitudes; None with too few data."""
    usable = [i for i, (times, _) in enumerate(amplitudes) if len(times) > 1]
    if not usable:
        return None
    first, last = -round(limit / _STEP), round((limit + _PLAUSIBLE[1]) / _STEP)
    lags = np.linspace(first * _STEP, last * _STEP, last - first + 1)
    step = float(np.diff(amplitudes[usable[0]][0][:2])[0])
    seconds = step * sum(len(times) for times, _ in amplitudes)
    every = max(round(max(seconds / _MOST_ROWS, _STEP) / step), 1)
    x = np.vstack([quick_changes(np.sqrt(np.abs(amplitudes[i][1])), step)[::every] for i in usable])
    x, curves = _components(x), []
    for name in targets[:: -(-len(targets) // _MOST_TARGETS)]:
        pairs = [(data.recordings[i][name], amplitudes[i][0][::every]) for i in usable]
        y = np.vstack([_at_lags(signal, times, lags) for signal, times in pairs])
        curves.append(_fits(x, y, _LEAST_SECONDS / (every * step), every * step))
    return _peak(lags, np.mean(curves, axis=0), seconds)


def quick_changes(x: Array, step: float) -> Array:
    """Keep the changes that can time an event: smooth, and take drifts away. NaN stays NaN."""
    measured = np.isfinite(x)

    def smooth(seconds: float) -> Array:
        total, weight = (
            scipy.ndimage.gaussian_filter1d(
                v, seconds / step, axis=0, mode="constant", truncate=2.5
            )
            for v in (np.where(measured, x, 0), measured * 1.0)
        )
        return np.asarray(total / np.where(measured, weight, np.nan))

    return smooth(_SMOOTHING) - smooth(_DRIFT)


def _components(x: Array) -> Array:
    """Return a constant and the leading components of the standardised columns, gaps filled."""
    x = np.nan_to_num(x)
    x = x / np.where(x.any(axis=0), np.sqrt(np.mean(x**2, axis=0)), 1)
    leading = np.linalg.eigh(x.T @ x)[1][:, -_MOST_COLUMNS:]
    return np.column_stack([np.ones(len(x)), x @ leading])


def _at_lags(target: Signal, times: Array, lags: Array) -> Array:
    """Return the target's quick changes at each time plus each lag, shape (times, lags)."""
    step = _STEP / 2
    grid = np.arange(times[0] + lags[0] - step, times[-1] + lags[-1] + 2 * step, step)
    y = quick_changes(target.at(grid), step)
    return np.asarray(y[np.rint((times[:, None] + lags - grid[0]) / step).astype(np.intp)])


def _fits(x: Array, y: Array, fewest: float, step: float) -> Array:
    """Return the share of `y` that `x` explains at each lag; NaN where they overlap too little."""
    measured, y, width = np.isfinite(y) * 1.0, np.nan_to_num(y), x.shape[1]
    counts, total = measured.sum(axis=0), (y**2).sum(axis=0)
    grams = (measured.T @ (x[:, :, None] * x[:, None, :]).reshape(len(x), -1)).reshape(
        -1, width, width
    )
    grams += (_RIDGE * counts + 1e-9)[:, None, None] * np.eye(width)
    cross = y.T @ x
    explained = (cross * np.linalg.solve(grams, cross[:, :, None])[:, :, 0]).sum(axis=1)
    enough = (counts >= max(fewest, 0.4 * counts.max())) & (total > 0)
    # A short overlap fits by chance: charge for each weight, at about four free samples a second.
    free = np.maximum(counts * min(4 * step, 1), width + 1)
    left = (1 - explained / np.where(enough, total, np.nan)) * free / (free - width / 2)
    return np.asarray(1 - left)


def _peak(lags: Array, fits: Array, seconds: float) -> Offset | None:
    if np.isnan(fits).all():
        return None
    fits = np.nan_to_num(fits, nan=-1.0)
    best = int(fits.argmax())
    lag, near = float(lags[best]), 1 - (1 - fits[best]) / _CLEARLY - 0.05
    inside = 0 < best < len(lags) - 1 and fits[best - 1 : best + 2].min() > -1
    if inside and (bend := fits[best - 1] - 2 * fits[best] + fits[best + 1]) < 0:
        lag += float(_STEP * (fits[best - 1] - fits[best + 1]) / (2 * bend))
    peaks = scipy.signal.find_peaks(fits, height=near, prominence=0.05)[0]
    others = sorted((i for i in peaks if i != best), key=lambda i: abs(lags[i]))
    # Channels that peak at different phases of a cycle fit at any delay, with no second peak.
    level = [
        i for i in np.flatnonzero(fits >= near)[::_PLATEAU_STEPS] if abs(lags[i] - lag) > _PLATEAU
    ]
    alike = others or sorted(level, key=lambda i: abs(lags[i]))
    rivals = tuple(round(float(lags[i]) - MUSCLE_DELAY, 3) for i in alike)
    fit = float(np.clip(fits[best], 0, 1))
    plausible = fits[(lags >= _PLAUSIBLE[0] - 1e-9) & (lags <= _PLAUSIBLE[1])].max()
    # An angle can mimic an offset. In a quick cycle a muscle may act at any phase, a limb under
    # load trails its muscles, and a few movements in a rhythm line up again by chance.
    mimics = (
        any(abs(lags[i] - lag) < _QUICK_CYCLE for i in others)
        or (0 < lag < _SLOW_JOINT and fit < _SLOW_JOINT_FIT)
        or seconds < _SECONDS_TO_OBJECT + 2 * abs(lag)
    )
    better = 1 - fit < (_BEYOND_RIVALS if rivals else _BEYOND_DOUBT) * (1 - plausible)
    suspect = bool(fit >= _LEAST_FIT and better and not mimics)
    sure = bool(inside and fit >= _LEAST_FIT and not rivals and (suspect or plausible >= near))
    return Offset(round(lag - MUSCLE_DELAY, 3), sure, round(lag, 3), round(fit, 3), rivals, suspect)

"""The treatment of training channels that are not what their role says."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from myofuse.model.roles import Roles
from myofuse.signals.arrays import Array, require_variation
from myofuse.signals.errors import InvalidValueError, warn
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal
from myofuse.signals.storable import storable
from myofuse.signals.units import angle_in, unit_symbol

_STRAY_TARGET, _STRAY_INPUT = 5, 100  # in ranges of the other samples; EMG has honest spikes
_STRAY_CODE = 0.5  # likewise, for a value that is spelt like a code
_FEWEST_LEVELS = 20  # with fewer, a far value may be one step of an on–off signal
_HOPELESS_RATE, _SLOWEST_RATE, _FASTEST_RATE = 0.1, 10.0, 500e3  # Hz
SLOWEST_RAW_EMG = 120.0  # Hz; slower, most of raw EMG's band is lost or folded
_ENVELOPE_RIPPLE, _MOVEMENT_RIPPLE = 0.1, 0.005  # shares of the power above 30 Hz
_MOST_WINDOWS = 100


@storable("recipes.Turn")
@dataclass(frozen=True)
class AngleWrap:
    """The one full turn, from `low` to ``low + period``, in which a wrapping angle is unbroken."""

    low: float
    period: float

    def apply(self, signal: Signal) -> Signal:
        """Return the same angles, each within this turn."""
        return replace(signal, values=self.low + (signal.values - self.low) % self.period)


def checked(
    recordings: Sequence[Recording], roles: Roles
) -> tuple[tuple[Recording, ...], Roles, dict[str, AngleWrap]]:
    """Return what to train on, having mended, refused or warned of what would spoil a fit.

    Returns
    -------
    recordings, roles
    turns : dict of str to AngleWrap
        For each target that was unwrapped.
    """
    for name in roles.emg:
        _check_rate(name, recordings[0][name].rate)
    recordings = [without_codes(r, roles.targets, roles.inputs) for r in recordings]
    for name in roles.targets:
        require_variation([r[name].values for r in recordings], f"The target {name!r}")
    found = {name: _find_turn(name, [r[name] for r in recordings]) for name in roles.targets}
    turns = {name: turn for name, turn in found.items() if turn}
    return tuple(unwrapped(r, turns) for r in recordings), _true_roles(recordings, roles), turns


def with_channels(recording: Recording, signals: Mapping[str, Signal]) -> Recording:
    """Return the recording with some channels replaced, named as loosely as it allows."""
    if not signals:
        return recording
    old = {id(recording[name]) for name in signals}
    kept = {
        key: signal
        for key, signal in recording.items()
        if id(signal) not in old or not any(key in recording.match(n) for n in signals)
    }
    return Recording({**kept, **signals}, name=recording.name, notes=recording.notes)


def without_codes(
    recording: Recording, targets: Sequence[str], inputs: Sequence[str] = ()
) -> Recording:
    """Make NaN of codes such as −9999, and warn of any other value far beyond all the rest."""
    ranges = dict.fromkeys(targets, _STRAY_TARGET) | dict.fromkeys(inputs, _STRAY_INPUT)
    mended = {}
    for name, far in ranges.items():
        signal = recording[name]
        if codes := _codes(_labelled(name, recording), signal.values, far):
            values = np.where(np.isin(signal.values, codes), np.nan, signal.values)
            mended[name] = replace(signal, values=values)
    return with_channels(recording, mended)


def unwrapped(recording: Recording, turns: Mapping[str, AngleWrap]) -> Recording:
    """Return the recording with each of the named angles brought into its turn."""
    return with_channels(recording, {n: turn.apply(recording[n]) for n, turn in turns.items()})


def is_envelope(trials: Sequence[Signal]) -> bool:
    """Return whether EMG has been rectified and smoothed already."""
    windows = half_seconds(trials)
    if not windows.size:
        return False
    lowest, low, high = np.quantile(windows[:, :: windows.shape[1] // 25 + 1], [0.01, 0.05, 0.95])
    rate = trials[0].rate
    rests_near_zero = lowest >= -0.1 * high and low <= 0.5 * high
    return bool(
        rests_near_zero and (rate < SLOWEST_RAW_EMG or _ripple(windows, rate) < _ENVELOPE_RIPPLE)
    )


def half_seconds(trials: Sequence[Signal]) -> Array:
    """Return some half seconds in which the signal is measured and not constant, a row each."""
    size = max(round(trials[0].rate / 2), 4)
    every = sum(map(len, trials)) // (size * _MOST_WINDOWS) + 1
    rows = np.vstack([t.values[: len(t) // size * size].reshape(-1, size)[::every] for t in trials])
    rows = rows[np.isfinite(rows).all(axis=1)]
    return np.asarray(rows[np.ptp(rows, axis=1) > 0])


def _ripple(windows: Array, rate: float) -> float:
    """Return the share of the windows' power that lies above 30 Hz."""
    size = windows.shape[1]
    centred = (windows - windows.mean(axis=1, keepdims=True)) / np.ptp(windows)
    power = (np.abs(np.fft.rfft(centred * np.hanning(size))) ** 2).sum(axis=0)
    return float(power[np.fft.rfftfreq(size, 1 / rate) > 30].sum() / (power.sum() or np.inf))


def _true_roles(recordings: Sequence[Recording], roles: Roles) -> Roles:
    """Move to `other` what is given as EMG but is far too smooth for it, and is no envelope."""

    def is_movement(trials: list[Signal]) -> bool:
        rate, windows = trials[0].rate, half_seconds(trials)
        smooth = rate >= SLOWEST_RAW_EMG and len(windows) > 3
        return smooth and _ripple(windows, rate) < _MOVEMENT_RIPPLE and not is_envelope(trials)

    smooth = tuple(name for name in roles.emg if is_movement([r[name] for r in recordings]))
    if not smooth:
        return roles
    what = f"Too smooth for raw EMG, and no envelope: {', '.join(smooth)}."
    if smooth == roles.emg:
        warn(f"{what} Check the channels' names and rates; angles and the like go under other=.")
        return roles
    warn(f"{what} Taken as if given under other=, where angles and the like belong.")
    emg = tuple(name for name in roles.emg if name not in smooth)
    return replace(roles, emg=emg, other=roles.other + smooth)


def _check_rate(name: str, rate: float) -> None:
    if _SLOWEST_RATE <= rate <= _FASTEST_RATE:
        return
    message = f"{name!r} is sampled at {rate:g} Hz, as no EMG is. A rate is in samples a second"
    if rate < _HOPELESS_RATE:
        raise InvalidValueError(f"{message}; if that is the period, pass {1 / rate:g}.")
    guess = f"; if that is in kHz, pass {1000 * rate:g}" if rate < _SLOWEST_RATE else ""
    warn(f"{message}{guess}. Every filter and delay rests on it.")


def _labelled(name: str, recording: Recording) -> str:
    return f"{recording.name}: {name!r}" if recording.name else repr(name)


def _codes(name: str, values: Array, ranges: float) -> list[float]:
    """Return the extremes that stand for "not measured", and warn of each stray extreme."""
    values = values[np.isfinite(values)]
    if not len(values) or values.min() == values.max():
        return []
    codes: list[float] = []
    for extreme in sorted([values.min(), values.max()], key=abs, reverse=True):
        rest = values[values != extreme]
        low, high, is_code = rest.min(), rest.max(), _spelt_like_a_code(extreme)
        far = max(low - extreme, extreme - high) > (_STRAY_CODE if is_code else ranges) * (
            high - low
        )
        if far and len(np.unique(rest)) >= _FEWEST_LEVELS:
            advice = (
                "That was taken to mean 'not measured'; make it NaN to say so."
                if is_code
                else "If that value means 'not measured', make it NaN."
            )
            warn(
                f"{name} is {extreme:g} in {len(values) - len(rest)} sample(s), and otherwise "
                f"between {low:g} and {high:g}. {advice}"
            )
            if is_code:
                codes, values = [*codes, extreme], rest
    return codes


def _spelt_like_a_code(value: float) -> bool:
    return abs(value) >= 1e20 or bool(re.fullmatch(r"9{3,}(\.9+|\.25)?", f"{abs(value):.12g}"))


def _find_turn(name: str, trials: Sequence[Signal]) -> AngleWrap | None:
    """Return the turn in which a target is unbroken, if it is an angle that wraps."""
    measured = [t.values[np.isfinite(t.values)] for t in trials]
    values = np.concatenate(measured)
    period = next((p for p in (360.0, math.tau) if 0.9 * p < np.ptp(values) < 1.001 * p), 0.0)
    unit = trials[0].unit
    if not period or (unit_symbol(unit) and not angle_in(unit)):
        return None
    steps = np.abs(np.concatenate([np.diff(x) for x in measured]))
    jumps = steps > 0.9 * period
    # An angle crosses the seam at its usual pace. A target that is switched on and off does not.
    smooth = jumps.any() and not jumps.all() and np.median(steps[~jumps]) < 0.05 * period
    if not smooth or np.median(period - steps[jumps]) > 3 * np.quantile(steps[~jumps], 0.99):
        return None
    if len(levels := np.unique(values)) < _FEWEST_LEVELS:
        return None
    what = (
        f"The target {name!r} jumps by {period:.4g} {jumps.sum()} time(s), as an angle that wraps"
    )
    widest = np.diff(levels).argmax()
    if levels[widest + 1] - levels[widest] < 0.1 * period:
        warn(f"{what}, and goes all the way round. Estimate its sine and cosine instead.")
        return None
    turn = AngleWrap(float(levels[widest : widest + 2].mean()), period)
    values = turn.apply(Signal(values, 1)).values
    warn(
        f"{what}. It was unwrapped, so estimates run from {values.min():.4g} to {values.max():.4g}."
    )
    return turn

"""Whether the target and the EMG were recorded on one clock, and how late an estimate is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from myofuse.model.frontend import Frontend
from myofuse.model.monitor.amplitudes import RATE, emg_amplitudes
from myofuse.model.monitor.lag import STEP, LagCurve
from myofuse.model.monitor.run import Run
from myofuse.model.roles import Names, Roles
from myofuse.model.training import Recordings, TrainingData, as_recordings
from myofuse.signals.arrays import Array, positive
from myofuse.signals.errors import InvalidValueError, warn
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal
from myofuse.signals.storable import storable

LIMIT = 5.0
"""The largest offset that `fit` and `adapt` look for, in seconds."""

_MUSCLE_DELAY = 0.1  # seconds by which force typically follows the amplitude of EMG
_PLAUSIBLE = (-0.1, 0.5)  # seconds by which a target may follow its EMG
_SMOOTHING = 0.05  # seconds
_DRIFT = 1.0  # seconds; slower changes cannot time an event
_MOST_COLUMNS = 8
_MOST_TARGETS = 6
_LEAST_FIT = 0.35  # a share of the target's variance that chance does not reach
_CHANCE_SECONDS = (40.0, 120.0)  # over these, what chance reaches falls as 1 / √seconds
_PLATEAU = 0.8  # seconds from the peak; a fit that is still as good there times nothing
_QUICK_CYCLE = 2.5  # seconds; in such a cycle a muscle may act at any phase
_SLOW_JOINT = 1.5  # seconds by which a limb under load may trail its muscles, fitting loosely:
_SLOW_JOINT_FIT = 0.58
_SECONDS_TO_OBJECT = 13.0  # in fewer, a few movements line up again by chance
_MODEL_FIT = 0.8  # the share of a shifted target that a model must explain to blame its clock
_LONGEST_DELAY = 0.5  # seconds, of an estimate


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
        found = (
            f"The target {'follows' if self.lag >= 0 else 'leads'} the EMG by {abs(self.lag):.2f} s"
        )
        if self.fit < _LEAST_FIT and not (self.sure or self.suspect):
            return "The EMG explains too little of the target to tell the offset of their clocks."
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
        return f"{found}, as muscle can." if self.lag >= 0 else f"{found}, too little to tell."

    __repr__ = __str__


@storable("recipes.Timing")
@dataclass(frozen=True)
class Timing:
    """A model's timing on its training data.

    Attributes
    ----------
    delays : tuple of float
        For each target, the seconds by which the estimate lags it; NaN if that cannot be told.
    offset : Offset or None
        Of the clocks; the most doubtful one, if the targets have several.
    """

    delays: tuple[float, ...]
    offset: Offset | None

    @classmethod
    def measure(
        cls, estimates: Sequence[Array], frontend: Frontend, data: TrainingData
    ) -> "Timing":
        """Time the estimates of the first trials, and warn if the clocks are off."""
        starts = [max(r[c.name].start for c in frontend.channels) for r in data.recordings]
        delays = []
        for k, name in enumerate(data.roles.targets):
            trials = [
                _sampled(x.reshape(len(x), -1)[:, [k]], frontend.rate, start, recording[name])
                for x, start, recording in zip(estimates, starts, data.recordings, strict=False)
            ]
            peaks = _rising(LagCurve.measure(trials, -_LONGEST_DELAY, _LONGEST_DELAY)).peaks()
            delays.append(-peaks[0] if peaks else np.nan)
        return cls(tuple(delays), data.once("clocks", lambda: check_clocks(data)))

    def describe(self) -> list[str]:
        """Return the lines for a model's summary."""
        known = [round(1000 * delay) for delay in self.delays if np.isfinite(delay)]
        lines = []
        if len(set(known)) == 1:
            how = f"{abs(known[0])} ms {'behind' if known[0] >= 0 else 'ahead of'} the target"
            lines.append(f"Delay: the estimate is {how}, on the training data")
        elif known:
            how = f"{min(known)} to {max(known)} ms behind the targets"
            lines.append(f"Delay: the estimates are {how}, on the training data")
        return [*lines, f"Clocks: {self.offset}"] if self.offset and self.offset.suspect else lines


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
    offset = _offset(data, data.roles.targets, positive("limit", limit))
    if offset is None:
        raise InvalidValueError(
            f"The target and the EMG hardly vary together at any offset within {limit:g} s. "
            "Record for longer, or raise limit."
        )
    return offset


def check_clocks(data: TrainingData) -> Offset | None:
    """Warn of each group of targets whose clock is off, and return the most doubtful offset."""
    offsets = []
    for targets in _by_clock(data.recordings[0], data.roles.targets):
        offset = _offset(data, targets, LIMIT)
        offsets += [offset] if offset else []
        if offset and offset.suspect and offset.rivals:
            warn(f"The clock of {_named(targets)} is likely off: no muscle's delay fits. {offset}")
        elif offset and offset.suspect:
            warn(f"{offset} If so, {_advice(targets, offset.seconds)}.")
    return max(offsets, key=lambda offset: (offset.suspect, not offset.sure), default=None)


def check_in_step(
    runs: Sequence[Run], guesses: Sequence[Array], delays: Mapping[str, float]
) -> bool:
    """Warn of each group of targets that a model follows far better after a shift in time.

    A model knows when its target should move, so this needs only seconds of data, and works for
    a repeated movement too. Each of `guesses` has estimates for all the runs' frames, and `delays`
    are the model's own, in seconds. Return whether no clock is off.
    """
    names = runs[0].runtime.roles.targets
    rate = runs[0].runtime.frontend.rate

    def curve(guess: Array, name: str) -> LagCurve:
        parts = np.split(guess[:, [names.index(name)]], np.cumsum([len(r.times) for r in runs]))
        delay = np.nan_to_num(delays.get(name, 0.0))
        pairs = zip(parts, runs, strict=False)
        trials = [_sampled(x, rate, run.start - delay, run.recording[name]) for x, run in pairs]
        return LagCurve.measure(trials, -LIMIT, LIMIT)

    in_step = True
    shared = [name for name in names if all(name in run.recording for run in runs)]
    for targets in _by_clock(runs[0].recording, shared):
        curves = [[curve(guess, name) for name in targets[:_MOST_TARGETS]] for guess in guesses]
        # Only with no lag may a target have changed its sign.
        unshifted = max(_mean(own).best(-_MUSCLE_DELAY, _MUSCLE_DELAY) for own in curves)
        shifted = max((_mean([*map(_rising, own)]) for own in curves), key=LagCurve.best)
        if shifted.peaks() and shifted.best() > max(_MODEL_FIT, (1 + unshifted) / 2):
            in_step = False
            lag = min(shifted.peaks(), key=abs)
            warn(
                f"The clock of {_named(targets)} is likely off by {lag:+.2f} s: the model follows "
                f"it far better after that shift. Do not trust the adapted model, but "
                f"{_advice(targets, lag)}, and adapt again. If the training's was off, fit anew."
            )
    return in_step


def _offset(data: TrainingData, targets: Sequence[str], limit: float) -> Offset | None:
    """Return the offset of some targets from the EMG; None with too few data."""
    trials = data.once("quick amplitudes", lambda: _quick_amplitudes(data))
    curves = []
    for name in targets[:: -(-len(targets) // _MOST_TARGETS)]:
        pairs = zip(trials, data.recordings, strict=True)
        own = [_sampled(x, RATE, start, _quick_target(r[name])) for (x, start), r in pairs]
        curves.append(LagCurve.measure(own, -limit, limit + _PLAUSIBLE[1]))
    curve = _mean(curves)
    if curve.best() == -1:
        return None
    peaks = curve.peaks()
    lag, *others = peaks or [float(curve.lags[curve.fits.argmax()])]
    # Channels that peak at different phases of a cycle fit at any delay, with no second peak.
    level = curve.lags[(curve.fits >= curve.nearly_best) & (np.abs(curve.lags - lag) > _PLATEAU)]
    rivals = tuple(
        round(float(x) - _MUSCLE_DELAY, 3) for x in others or sorted(level[::10], key=abs)
    )
    fit = float(np.clip(curve.best(), 0, 1))
    seconds = sum(len(x) for x, _ in trials) / RATE
    chance = _LEAST_FIT * float(np.sqrt(_CHANCE_SECONDS[0] / np.clip(seconds, *_CHANCE_SECONDS)))
    natural = (
        any(abs(other - lag) < _QUICK_CYCLE for other in others)
        or (0 < lag < _SLOW_JOINT and fit < _SLOW_JOINT_FIT)
        or seconds < _SECONDS_TO_OBJECT + 2 * abs(lag)
    )
    needed = (1 - chance) ** (2 if rivals else 1) * (1 - curve.best(*_PLAUSIBLE))
    suspect = fit >= chance and 1 - fit < needed and not natural
    plausible = _PLAUSIBLE[0] <= lag <= _PLAUSIBLE[1]
    sure = bool(peaks) and fit >= chance and not rivals and (suspect or plausible)
    return Offset(
        round(lag - _MUSCLE_DELAY, 3), sure, round(lag, 3), round(fit, 3), rivals, suspect
    )


def _quick_amplitudes(data: TrainingData) -> list[tuple[Array, float]]:
    """Return the leading components of each trial's EMG amplitudes, and their start."""
    runs = data._runs(emg_amplitudes(data))
    quick = [np.nan_to_num(_quick(np.sqrt(np.abs(f.values)), RATE)) for f, _ in runs]
    x = np.vstack(quick)
    sizes = np.where(x.any(axis=0), x.std(axis=0), 1)
    leading = np.linalg.eigh((x / sizes).T @ (x / sizes))[1][:, -_MOST_COLUMNS:]
    return [(x / sizes @ leading, start) for x, (_, start) in zip(quick, runs, strict=True)]


def _quick_target(target: Signal) -> Signal:
    times = target.start + np.arange(max(round(target.duration * RATE), 1)) / RATE
    return Signal(_quick(target.at(times), RATE), RATE, start=target.start)


def _quick(x: Array, rate: float) -> Array:
    """Keep the changes that can time an event: smooth, and take drifts away. NaN stays NaN."""
    measured = np.isfinite(x)

    def smooth(seconds: float) -> Array:
        total, weight = (
            scipy.ndimage.gaussian_filter1d(v, seconds * rate, 0, mode="constant", truncate=2.5)
            for v in (np.where(measured, x, 0), measured * 1.0)
        )
        return np.asarray(total / np.where(measured, weight, np.nan))

    return smooth(_SMOOTHING) - smooth(_DRIFT)


def _sampled(x: Array, rate: float, start: float, target: Signal) -> tuple[Array, Array, Signal]:
    """Return frames as a trial for `LagCurve.measure`."""
    every = max(round(STEP * rate), 1)
    return start + np.arange(0, len(x), every) / rate, x[::every], target


def _mean(curves: Sequence[LagCurve]) -> LagCurve:
    return replace(curves[0], fits=np.mean([curve.fits for curve in curves], axis=0))


def _rising(curve: LagCurve) -> LagCurve:
    """Return the curve without the fits in which the target falls as its estimate rises."""
    return replace(curve, fits=np.where(curve.signs > 0, curve.fits, np.minimum(curve.fits, 0)))


def _by_clock(recording: Recording, targets: Sequence[str]) -> list[list[str]]:
    """Group the targets that seem to come from one device."""
    clocks: dict[tuple[float, float], list[str]] = {}
    for name in targets:
        clocks.setdefault((recording[name].rate, recording[name].start), []).append(name)
    return list(clocks.values())


def _advice(targets: list[str], seconds: float) -> str:
    shift = f"recording.shift({_named(targets)}, {-seconds:.2f})"
    return f"line them up with {shift}, or --offset {seconds:.2f}"


def _named(targets: list[str]) -> str:
    return repr(targets[0] if len(targets) == 1 else targets)

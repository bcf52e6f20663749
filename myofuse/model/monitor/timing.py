"""What a model shows about time: how late its estimate is, and whether the clocks agree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from myofuse.model.frontend import Frames
from myofuse.model.monitor.amplitudes import AmplitudeExtractor
from myofuse.model.monitor.clocks import LIMIT, Offset, measure_offset
from myofuse.model.protocol import Estimates
from myofuse.model.training import Prepared, TrainingData
from myofuse.signals.arrays import Array
from myofuse.signals.errors import warn
from myofuse.signals.recording import Recording
from myofuse.signals.storable import storable

_TIMED_SECONDS = 30.0
_LONGEST_DELAY, _DELAY_STEP = 0.5, 0.02  # seconds
_LAGS = np.linspace(-LIMIT, LIMIT, 2 * round(LIMIT / _DELAY_STEP) + 1)
_IN_STEP, _LEAST_OVERLAP = 0.11, 2.0  # seconds
_LEAST_FIT, _LEAST_GAIN = 0.8, 0.02  # shares of the target's variance
_BEYOND_DOUBT, _AS_WELL = 0.5, 1.5  # of what is left unexplained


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
        cls,
        estimates: Sequence[Estimates],
        trials: Prepared,
        gauge: AmplitudeExtractor,
        data: TrainingData,
    ) -> "Timing":
        """Time estimates of the first trials, and warn if the clocks are off."""
        rate = trials.frontend.rate
        values = [e.values.reshape(len(e.values), -1) for e in estimates]
        targets = [
            y.reshape(len(y), -1)[: len(v)] for y, v in zip(trials.targets, values, strict=False)
        ]
        gap, kept = round(_LONGEST_DELAY * rate) + 1, round(2 * _TIMED_SECONDS * rate)
        guess, y = (_joined(xs, gap)[:kept] for xs in (values, targets))
        delays = tuple(_delay(a, b, rate) for a, b in zip(guess.T, y.T, strict=True))
        return cls(delays, data.once("clocks", lambda: check_clocks(gauge, data)))

    def describe(self, targets: Sequence[str]) -> list[str]:
        """Return the lines for a model's summary."""
        known, lines = [round(1000 * d) for d in self.delays if np.isfinite(d)], []
        if len(set(known)) == 1:
            how = f"{abs(known[0])} ms {'behind' if known[0] >= 0 else 'ahead of'} the target"
            lines.append(f"Delay: the estimate is {how}, on the training data")
        elif known:
            how = f"{min(known)} to {max(known)} ms behind the targets"
            lines.append(f"Delay: the estimates are {how}, on the training data")
        if self.offset and (self.offset.suspect or not self.offset.sure):
            lines.append(f"Clocks: {self.offset}")
        return lines


def opening(trials: Sequence[Frames], rate: float) -> list[Frames]:
    """Return as many of the first frames as `Timing.measure` needs."""
    left, kept = round(_TIMED_SECONDS * rate), []
    for frames in trials:
        kept += [Frames(frames.values[:left], frames.missing[:left])] if left > 0 else []
        left -= len(frames.values)
    return kept


def check_clocks(gauge: AmplitudeExtractor, data: TrainingData) -> Offset | None:
    """Warn of each group of targets whose clock is off, and return the most doubtful offset."""
    names = [channel.name for channel in gauge.estimator.frontend.channels]
    if not (emg := [i for i, name in enumerate(names) if name in data.roles.emg]):
        return None
    amplitudes = []
    for recording, frames in zip(data.recordings, data.frames(gauge.frontend).frames, strict=True):
        start = max(recording[name].start for name in names)
        times = start + np.arange(len(frames.values)) / gauge.frontend.rate
        amplitudes.append((times, gauge.read(frames)[:, emg]))
    offsets = []
    for targets in _by_clock(data.recordings[0], data.roles.targets):
        if offset := measure_offset(amplitudes, data, targets, LIMIT):
            offsets.append(offset)
            if offset.suspect:
                warn(_objection(offset, targets))
    return max(offsets, key=lambda offset: (offset.suspect, not offset.sure), default=None)


def check_in_step(
    guesses: Sequence[Sequence[Recording]],
    recordings: Sequence[Recording],
    delays: Mapping[str, float],
) -> bool:
    """Warn of each group of targets that a model follows far better after a shift in time.

    A model knows when its target should move, so this needs only seconds of data, and works for
    a repeated movement too. Each of `guesses` has estimates of every recording, and `delays` are
    the model's own, in seconds. Return whether no clock is off.
    """
    shared = [name for name in guesses[0][0] if all(name in trial for trial in recordings)]
    in_step = True
    for targets in _by_clock(recordings[0], shared):
        r = [
            [_by_lag(guess, recordings, name, delays.get(name, 0.0)) for name in targets]
            for guess in guesses
        ]
        if (lag := _clear_lag(np.array(r))) is not None:
            in_step, named = False, _named(targets)
            warn(
                f"The clock of {named} is likely off by {lag:+.2f} s: the model follows it far "
                "better after that shift. Do not trust the adapted model. Line them up with "
                f"recording.shift({named}, {-lag:.2f}), or --offset {lag:.2f}, and adapt again. "
                "If it was in training that the clock was off, fit anew."
            )
    return in_step


def _by_lag(
    estimates: Sequence[Recording], recordings: Sequence[Recording], name: str, delay: float
) -> Array:
    """Return the correlation of one target with its estimate at each of `_LAGS`."""
    pairs = []
    for estimate, trial in zip(estimates, recordings, strict=True):
        own = estimate[name]
        times = own.start + np.arange(0, own.duration, _DELAY_STEP)
        pairs.append(np.column_stack([trial[name].at(times), own.at(times + np.nan_to_num(delay))]))
    y, guess = _joined(pairs, most := len(_LAGS) // 2).T
    return _correlations(y, guess, most, fewest=round(_LEAST_OVERLAP / _DELAY_STEP))


def _clear_lag(r: Array) -> float | None:
    """Return the smallest lag that fits about as well as any, if that is far better than none.

    `r` has shape (guesses, targets, lags). Only with no lag may a target have changed its sign.
    """
    fits = np.mean(np.maximum(r, 0) ** 2, axis=1).max(axis=0)
    best, unshifted = fits.max(), np.mean(r[..., np.abs(_LAGS) < _IN_STEP] ** 2, axis=1).max()
    if best < max(_LEAST_FIT, unshifted + _LEAST_GAIN, 1 - _BEYOND_DOUBT * (1 - unshifted)):
        return None
    about_as_well = min(1 - _AS_WELL * (1 - best), best - _LEAST_GAIN)
    peaks = scipy.signal.find_peaks(fits, height=about_as_well)[0]
    return float(min(_LAGS[[*peaks, fits.argmax()]], key=abs))


def _objection(offset: Offset, targets: list[str]) -> str:
    named = _named(targets)
    if offset.rivals:
        return f"The clock of {named} is likely off: no delay that muscle can have fits. {offset}"
    return (
        f"{offset} If so, line them up with recording.shift({named}, {-offset.seconds:.2f}), or "
        f"--offset {offset.seconds:.2f}."
    )


def _delay(estimate: Array, y: Array, rate: float) -> float:
    """Return the lag, in seconds, at which an estimate correlates best with the target."""
    step = max(round(_DELAY_STEP * rate), 1)
    estimate, y, most = estimate[::step], y[::step], round(_LONGEST_DELAY * rate / step)
    if most < 1 or len(y) <= 4 * most:
        return np.nan
    r = _correlations(estimate, y, most, fewest=2 * most)
    if not 0 < (best := int(r.argmax())) < 2 * most or r[best] <= 0:
        return np.nan
    before, peak, after = r[best - 1 : best + 2]
    return float((best - most + (before - after) / (2 * (before - 2 * peak + after))) * step / rate)


def _correlations(a: Array, b: Array, most: int, *, fewest: int) -> Array:
    """Return Pearson's r of a(t + k) and b(t), for k from −most to most, passing over NaN.

    It is 0 where under `fewest` samples overlap, or a third fewer than at the best k.
    """

    def powers(x: Array) -> list[Array]:
        z = np.ma.masked_invalid(x)
        z = ((z - z.mean()) / z.std()).filled(0)
        return [np.isfinite(x) * 1.0, z, z**2]

    p, q = [np.pad(x, most) for x in powers(a)], powers(b)
    count, sum_a, sum_b, aa, bb, ab = (
        scipy.signal.correlate(p[i], q[j], "valid")
        for i, j in ((0, 0), (1, 0), (0, 1), (2, 0), (0, 2), (1, 1))
    )
    sizes = (count * aa - sum_a**2) * (count * bb - sum_b**2)
    enough = (count > max(fewest, 2 / 3 * count.max()) - 0.5) & (sizes > 1e-9 * count**4)
    return np.asarray((count * ab - sum_a * sum_b) / np.sqrt(np.where(enough, sizes, np.inf)))


def _joined(trials: Sequence[Array], gap: int) -> Array:
    """Return trials of shape (n, targets) end to end, with `gap` rows of NaN after each."""
    blank = np.full((gap, trials[0].shape[1]), np.nan)
    return np.vstack([part for trial in trials for part in (trial, blank)])


def _by_clock(recording: Recording, targets: Sequence[str]) -> list[list[str]]:
    """Group the targets that seem to come from one device."""
    clocks: dict[tuple[float, float], list[str]] = {}
    for name in targets:
        clocks.setdefault((recording[name].rate, recording[name].start), []).append(name)
    return list(clocks.values())


def _named(targets: list[str]) -> str:
    return repr(targets[0] if len(targets) == 1 else targets)

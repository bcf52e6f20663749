"""What a fit learns about time: how late its estimate is, and whether the clocks agree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from myofuse.model.frontend import Frames
from myofuse.model.protocol import Estimates
from myofuse.model.training import Prepared, TrainingData
from myofuse.model.trust.clocks import LIMIT, Offset, measure_offset
from myofuse.model.trust.gauge import Gauge
from myofuse.signals.arrays import Array
from myofuse.signals.errors import warn
from myofuse.signals.storable import storable

_TIMED_SECONDS = 30.0
_LONGEST_DELAY, _DELAY_STEP = 0.5, 0.02  # seconds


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
        cls, estimates: Sequence[Estimates], trials: Prepared, gauge: Gauge, data: TrainingData
    ) -> "Timing":
        """Time estimates of the first trials, and warn if the clocks are off."""
        rate = trials.frontend.rate
        values = [e.values.reshape(len(e.values), -1) for e in estimates]
        targets = [
            y.reshape(len(y), -1)[: len(v)] for y, v in zip(trials.targets, values, strict=False)
        ]
        gap = np.full((round(_LONGEST_DELAY * rate) + 1, values[0].shape[1]), np.nan)
        guess, y = (
            np.vstack([part for x in xs for part in (x, gap)])[: round(2 * _TIMED_SECONDS * rate)]
            for xs in (values, targets)
        )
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


def check_clocks(gauge: Gauge, data: TrainingData) -> Offset | None:
    """Warn of each group of targets whose clock is off, and return the most doubtful offset."""
    names = [channel.name for channel in gauge.estimator.frontend.channels]
    if not (emg := [i for i, name in enumerate(names) if name in data.roles.emg]):
        return None
    amplitudes = []
    for recording, frames in zip(data.recordings, data.frames(gauge.frontend).frames, strict=True):
        start = max(recording[name].start for name in names)
        times = start + np.arange(len(frames.values)) / gauge.frontend.rate
        amplitudes.append((times, gauge.read(frames)[:, emg]))
    clocks: dict[tuple[float, float], list[str]] = {}
    for name in data.roles.targets:
        signal = data.recordings[0][name]
        clocks.setdefault((signal.rate, signal.start), []).append(name)
    offsets = []
    for targets in clocks.values():
        if offset := measure_offset(amplitudes, data, targets, LIMIT):
            offsets.append(offset)
            if offset.suspect:
                warn(_objection(offset, targets))
    return max(offsets, key=lambda offset: (offset.suspect, not offset.sure), default=None)


def _objection(offset: Offset, targets: list[str]) -> str:
    named = repr(targets[0] if len(targets) == 1 else targets)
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
    shifted = np.lib.stride_tricks.sliding_window_view(estimate, 2 * most + 1)
    known = np.isfinite(shifted).all(axis=1) & np.isfinite(y[most:-most])
    if known.sum() < 2 * most:
        return np.nan
    a, b = (x - x.mean(axis=0) for x in (shifted[known], y[most:-most][known]))
    sizes = np.linalg.norm(a, axis=0) * np.linalg.norm(b)
    r = b @ a / np.where(sizes > 0, sizes, np.inf)
    if not 0 < (best := int(r.argmax())) < 2 * most:
        return np.nan
    before, peak, after = r[best - 1 : best + 2]
    return float((best - most + (before - after) / (2 * (before - 2 * peak + after))) * step / rate)

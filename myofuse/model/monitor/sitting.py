"""The calibration recordings of a new sitting, and the trying of a correction on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from myofuse.model.calibration import Calibration
from myofuse.model.monitor.matching import Order
from myofuse.model.monitor.monitor import MonitoredEstimator
from myofuse.model.monitor.run import Run
from myofuse.model.protocol import Estimates
from myofuse.signals.arrays import Array
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal

_LEAST_SECONDS = 1.0
_RUN_UP_SECONDS = 1.0  # lets the filters settle before a held-out span
_NO_ESTIMATE = 2.0  # what it counts as, in standard deviations of the target

Span = tuple[int, float, float]
"""A trial's index, and a start and a stop in seconds."""


@dataclass(frozen=True, eq=False)
class Move:
    """A further order and gains for the inputs. Once tried, it has estimates and their targets."""

    sources: Order
    gains: Array
    estimates: Sequence[Estimates] = ()
    targets: Sequence[Array] = ()

    @property
    def changes_nothing(self) -> bool:
        """Whether every input stays as it is."""
        return bool((self.gains == 1).all() and (np.diff(self.sources) > 0).all())

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        """The targets and the estimates, each of shape (n, targets)."""
        y, values = np.concatenate(self.targets), np.concatenate([e.values for e in self.estimates])
        return y.reshape(len(y), -1), values.reshape(len(y), -1)

    @cached_property
    def loss(self) -> float:
        """The RMSE over the standard deviation, pooled over the targets that vary."""
        squares = [
            np.nan_to_num((y - guess)[known] / y[known].std(), nan=_NO_ESTIMATE) ** 2
            for y, guess in zip(*(x.T for x in self.pairs), strict=True)
            if (known := np.isfinite(y)).any() and np.ptp(y[known]) > 0
        ]
        if not squares:
            raise InvalidValueError(
                "The target is constant in the calibration. Record some movement."
            )
        return float(np.sqrt(np.concatenate(squares).mean()))

    def errors(self) -> Calibration:
        """Return the errors of the estimates."""
        return Calibration.measure(self.estimates, self.targets, held_out=True)


class Sitting:
    """Calibration recordings for a model, whose targets are in the model's units."""

    def __init__(self, runtime: MonitoredEstimator, recordings: Sequence[Recording]) -> None:
        self.runtime, self.recordings = runtime, recordings
        self.present = [runtime.as_trained(recording) for recording in recordings]
        self.means = runtime.raw_means(self.present)
        self.nothing = Move(np.arange(len(self.means)), np.ones(len(self.means)))

    def after(self, move: Move) -> MonitoredEstimator:
        """Return the runtime with a further change."""
        if move.changes_nothing:
            return self.runtime
        return self.runtime.moved(move.sources, move.gains, self.means)

    def scaled(self, gain: float, sources: Order | None = None) -> Move:
        """Return the change of all muscle signals by one gain."""
        gains = np.where(self.runtime.muscles, gain, 1.0)
        return Move(self.nothing.sources if sources is None else sources, gains)

    def targets(self, recording: Recording, times: Array) -> Array:
        """Return a recording's targets at some times, shape (n, targets); NaN where it has none."""
        unknown, names = np.full(len(times), np.nan), self.runtime.roles.targets
        y = np.column_stack([recording[n].at(times) if n in recording else unknown for n in names])
        return np.where(np.isinf(y), np.nan, y)

    @cached_property
    def readings(self) -> list[tuple[Array, Array]]:
        """For each trial, the gauge's readings and their times."""
        runs = [self.runtime.extractor.read_unguarded(recording) for recording in self.present]
        return [(x, start + np.arange(len(x)) / self.runtime.frontend.rate) for x, start in runs]

    @cached_property
    def halves(self) -> tuple[list[Span], list[Span]]:
        """Two halves of the time in which a target is measured."""
        rate, measured = self.runtime.frontend.rate, []
        for recording in self.recordings:
            signals = [recording[channel.name] for channel in self.runtime.frontend.channels]
            start, stop = max(s.start for s in signals), min(s.start + s.duration for s in signals)
            times = start + np.arange(max(int((stop - start) * rate), 0)) / rate
            measured.append(times[np.isfinite(self.targets(recording, times)).any(axis=1)])
        if (total := sum(map(len, measured))) < _LEAST_SECONDS * rate:
            raise InvalidValueError(
                f"The target and the inputs are both measured for only {total / rate:g} s, and "
                f"adapting needs {_LEAST_SECONDS:g} s; ten is better. Check their start times."
            )
        halves: tuple[list[Span], list[Span]] = [], []
        left = total // 2
        for trial, times in enumerate(measured):
            for half, part in zip(halves, np.split(times, [max(left, 0)]), strict=True):
                half += [(trial, part[0], part[-1] + 1 / rate)] if len(part) else []
            left -= len(times)
        return halves

    @property
    def seconds(self) -> float:
        """For how long a target is measured."""
        return float(sum(stop - start for half in self.halves for _, start, stop in half))

    def estimates(self, move: Move) -> list[Recording]:
        """Return each trial's estimates after a change, under the targets' names."""
        runtime, found = replace(self.after(move), reference=None), []
        for run in (Run.of(runtime, recording) for recording in self.recordings):
            columns = run.estimates.values.reshape(len(run.estimates.values), -1).T
            signals = (Signal(y, runtime.frontend.rate, start=run.start) for y in columns)
            found.append(Recording(dict(zip(runtime.roles.targets, signals, strict=True))))
        return found

    def tried(self, move: Move, by_half: Sequence[Move] = ()) -> Move:
        """Return a move with its estimates. `by_half` is the move as learned without each half."""
        estimates, targets = [], []
        for half, own in zip(self.halves, by_half or (move, move), strict=True):
            runtime = replace(self.after(own), reference=None)
            for trial, start, stop in half:
                recording = self.recordings[trial]
                run = Run.of(runtime, recording.between(start - _RUN_UP_SECONDS, stop))
                values = run.estimates.values
                times = run.start + np.arange(len(values)) / runtime.frontend.rate
                y = np.where(times[:, None] >= start, self.targets(recording, times), np.nan)
                estimates.append(run.estimates)
                targets.append(y.reshape(values.shape))
        return replace(move, estimates=estimates, targets=targets)

"""An estimator as it runs for a user: behind its correction, and with its inputs watched."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from myofuse.model.frontend import Frames, Frontend
from myofuse.model.monitor.amplitudes import AmplitudeExtractor
from myofuse.model.monitor.correction import CorrectedFrontend, Correction
from myofuse.model.monitor.diagnosis import NO_EXPERIENCE, Wiring, diagnose
from myofuse.model.monitor.reference import TrainingReference
from myofuse.model.monitor.verdict import Verdict
from myofuse.model.protocol import Estimates, Estimator
from myofuse.model.roles import Roles
from myofuse.model.training_checks import is_envelope
from myofuse.signals.arrays import Array, Mask
from myofuse.signals.blocks import State
from myofuse.signals.recording import Recording

_RECENT_MOMENTS = 300  # a stream's verdict rests on its last 30 s
_EARLY_MOMENTS = 40  # in 4 s, one contraction can pass for any of these causes:
_SUBTLE = ("gain", "order", "pattern")


@dataclass(frozen=True, eq=False)
class MonitoredEstimator:
    """The `Estimator` that `Model.predict` and a stream both step.

    Its intervals widen as the inputs depart from the `experience`, and at unfamiliar rest it holds
    its estimate. Faults are reported for the channels as they arrive, before the `correction`.
    """

    estimator: Estimator
    roles: Roles
    reference: TrainingReference | None
    correction: Correction | None

    @cached_property
    def extractor(self) -> AmplitudeExtractor:
        """Where the channels' levels are read. Only with an `experience`."""
        assert self.reference is not None
        return AmplitudeExtractor(self.estimator, self.reference.branches)

    @cached_property
    def frontend(self) -> Frontend:
        """The estimator's front end, with the correction before it and the gauge beside it."""
        own = self.estimator.frontend
        if self.reference is not None and self.reference.branches:
            own = Frontend(own.branches + self.reference.branches, own.rate)
        return cast("Frontend", CorrectedFrontend(self.correction, own)) if self.correction else own

    @property
    def causal(self) -> bool:
        """Whether the estimator is causal. The watching is."""
        return self.estimator.causal

    @cached_property
    def unmonitored(self) -> "MonitoredEstimator":
        """The corrected estimator alone, which neither widens intervals nor holds at rest."""
        return replace(self, reference=None)

    @cached_property
    def wiring(self) -> Wiring:
        """Which arriving channel feeds each of the estimator's inputs."""
        channels = self.estimator.frontend.channels
        sources = self.present_correction.sources
        emg = [(c.rate, c.unit) if c.name in self.roles.emg else None for c in channels]
        ring = max(filter(None, emg), key=emg.count, default=())
        return Wiring(tuple(channels[i].name for i in sources), np.array([k == ring for k in emg]))

    @cached_property
    def muscles(self) -> Mask:
        """Which of the estimator's inputs are EMG or MMG."""
        names = self.roles.emg + self.roles.mmg
        return np.array([channel.name in names for channel in self.estimator.frontend.channels])

    @cached_property
    def present_correction(self) -> Correction:
        """The `correction`, or one that changes nothing."""
        channels = self.estimator.frontend.channels
        return self.correction or Correction.none(channels, len(self.roles.targets))

    def as_trained(self, recording: Recording) -> Recording:
        """Return a recording as the estimator would have it: corrected, in the training units."""
        correction = self.present_correction
        corrected = correction.apply(recording, self.estimator.frontend.channels)
        return correction.restore_targets(corrected, self.roles.targets)

    def raw_means(self, recordings: Sequence[Recording]) -> Array:
        """Return the mean of each raw muscle signal, whose zero is arbitrary; NaN for the rest."""
        means = np.full(len(self.muscles), np.nan)
        for i in np.flatnonzero(self.muscles):
            trials = [recording[self.frontend.channels[i].name] for recording in recordings]
            x = np.concatenate([trial.values for trial in trials])
            if (measured := np.isfinite(x)).any() and not is_envelope(trials):
                means[i] = x[measured].mean()
        return means

    def moved(self, sources: NDArray[np.intp], gains: Array, means: Array) -> "MonitoredEstimator":
        """Return this with a further order and gains for inputs that have these `raw_means`."""
        trained = self.estimator.frontend.channels
        return replace(
            self, correction=self.present_correction.moving(sources, gains, trained, means)
        )

    def step(self, frames: Frames, state: State, /) -> tuple[Estimates, State]:
        """Return an estimate for each frame, and the next state."""
        estimates, _, state = self.follow(frames, state)
        return estimates, state

    def follow(self, frames: Frames, state: State) -> tuple[Estimates, Array, State]:
        """Do as `step` does, and return the frames' moments too."""
        estimating, memory, recent = state or (None, *self._start)
        own, width = frames, self._width
        if width is not None:
            own = Frames(frames.values[:, :width], frames.missing)
        plain, estimating = self.estimator.step(own, estimating)
        values, spread, faults, moments = plain.values, plain.spread, plain.faults, recent
        widening = None
        if self.reference is not None:
            shape, memory = (len(values), -1), memory.copy()
            values = np.array(values, float, order="C")
            spread = np.ones(values.shape) if spread is None else np.array(spread, float, order="C")
            outputs = values.reshape(shape), spread.reshape(shape), memory
            moments = self._watch(np.ascontiguousarray(frames.values), *self.tables, *outputs)
            own_spread = 1.0 if plain.spread is None else plain.spread
            widening = np.sqrt(spread**2 - own_spread**2)
            if len(moments):
                recent = np.concatenate((recent[len(moments) :], moments[-_RECENT_MOMENTS:]))
        if self._places is not None:
            faults = plain.faults_in(frames)[:, self._places]
        estimates = Estimates(
            values, plain.members, spread, faults, partial(self._verdict, recent), widening
        )
        if self.correction is not None and self.correction.rescales:
            estimates = self.correction.rescale(estimates)
        return estimates, moments, (estimating, memory, recent)

    def _verdict(self, recent: Array) -> Verdict:
        if self.reference is None:
            return Verdict(notes=(NO_EXPERIENCE,))
        moments = recent[np.isfinite(recent[:, -1])]
        verdict = diagnose(self.reference, moments, self.wiring)
        if len(moments) < _EARLY_MOMENTS and any(f.cause in _SUBTLE for f in verdict.findings):
            plain = tuple(finding for finding in verdict.findings if finding.cause not in _SUBTLE)
            return Verdict(plain, ("The inputs look unusual, but it is too early to judge.",))
        return verdict

    @cached_property
    def _start(self) -> tuple[Array, Array]:
        """The kernel's memory, and the recent moments: NaN until there are any."""
        if self.reference is None:
            return np.empty(0), np.empty((0, 0))
        from myofuse.model.monitor._monitor_kernels import SCALARS

        count, held = len(self.reference.gains), np.full(len(self.reference.spreads), np.nan)
        memory = np.concatenate([np.zeros(SCALARS + 5 * count), held])
        return memory, np.full((_RECENT_MOMENTS, 2 * count + 2), np.nan)

    @cached_property
    def _width(self) -> int | None:
        """How many columns of the frames are the estimator's own; None if all are."""
        beside = self.reference is not None and self.reference.branches
        return sum(branch.width for branch in self.estimator.frontend.branches) if beside else None

    @cached_property
    def _places(self) -> NDArray[np.intp] | None:
        """`Correction.places`, if any channel has moved."""
        correction = self.present_correction
        return correction.places if (np.diff(correction.sources) < 0).any() else None

    @cached_property
    def tables(self) -> tuple[Any, ...]:
        """The kernel's arguments `columns`, `channels`, `known`, `settings` and `targets`."""
        assert self.reference is not None
        return self.extractor.columns + (self._width or 0), *self.reference.tables(
            self.extractor.offsets
        )

    @cached_property
    def _watch(self) -> Any:
        from myofuse.model.monitor._monitor_kernels import watch

        return watch

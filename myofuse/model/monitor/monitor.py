"""An estimator as it runs for a user: behind its correction, and with its inputs monitored."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from myofuse.model.frontend import Branch, Frames, Frontend
from myofuse.model.monitor.amplitudes import AmplitudeExtractor
from myofuse.model.monitor.correction import CorrectedFrontend, Correction
from myofuse.model.monitor.reference import TrainingReference
from myofuse.model.protocol import Estimates, Estimator
from myofuse.model.roles import Roles
from myofuse.model.training_checks import is_envelope
from myofuse.signals.arrays import Array, Mask
from myofuse.signals.blocks import State
from myofuse.signals.recording import Recording
from myofuse.signals.units import unit_symbol


@dataclass(frozen=True, eq=False)
class MonitoredEstimator:
    """The `Estimator` that `Model.predict` and a stream both step.

    Its intervals widen as the inputs depart from the `reference`, and at unfamiliar rest it holds
    its estimate. Faults are reported for the channels as they arrive, before the `correction`.
    """

    estimator: Estimator
    roles: Roles
    reference: TrainingReference | None
    correction: Correction | None

    @cached_property
    def extractor(self) -> AmplitudeExtractor:
        """Where the channels' amplitudes are read. Only with a `reference`."""
        return AmplitudeExtractor(self.estimator, self._beside)

    @cached_property
    def frontend(self) -> Frontend:
        """The estimator's front end, with the extractor's branches beside it."""
        return self.corrected(self.estimator.frontend.branches + self._beside)

    @property
    def causal(self) -> bool:
        """Whether the estimator is causal. The monitoring is."""
        return self.estimator.causal

    @cached_property
    def unmonitored(self) -> "MonitoredEstimator":
        """The corrected estimator alone, which neither widens intervals nor holds at rest."""
        return replace(self, reference=None)

    @cached_property
    def present_correction(self) -> Correction:
        """The `correction`, or one that changes nothing."""
        channels = self.estimator.frontend.channels
        return self.correction or Correction.none(channels, len(self.roles.targets))

    @cached_property
    def names(self) -> list[str]:
        """For each of the estimator's inputs, the arriving channel that feeds it."""
        return [source for _, source, _, _ in self.present_correction.routes]

    @cached_property
    def muscles(self) -> Mask:
        """Which of the estimator's inputs are EMG or MMG."""
        return np.isin(self.names, self.roles.emg + self.roles.mmg)

    @cached_property
    def movable(self) -> Mask:
        """Which inputs could change places: the largest group of EMG with one rate and unit."""
        channels = self.estimator.frontend.channels
        kinds = [(c.rate, unit_symbol(c.unit)) * (c.name in self.roles.emg) for c in channels]
        commonest = max(filter(None, kinds), key=kinds.count, default=None)
        return np.array([kind == commonest for kind in kinds])

    @cached_property
    def is_ring(self) -> bool:
        """Whether those are an armband: known only by number, and most like their neighbours."""
        ring = np.flatnonzero(self.movable)
        if len(ring) < 3 or len({re.sub(r"\d+", "", self.names[i]) for i in ring}) > 1:
            return False
        if self.reference is None or len(ring) == 3:
            return True
        # Partial correlations leave out the effort, which all channels share.
        precision = np.linalg.pinv(np.cov(self.reference.vectors[:, ring].T))
        sizes = np.sqrt(np.abs(np.diag(precision))) + np.finfo(float).tiny ** 0.25
        partial = -precision / np.outer(sizes, sizes)
        by_gap = [np.roll(partial, gap, axis=0).trace() for gap in range(1, len(ring) - 1)]
        return bool(by_gap[0] > max(by_gap[1:]))

    @cached_property
    def tables(self) -> tuple[Any, ...]:
        """The kernel's arguments `columns`, `channels`, `known`, `settings` and `targets`."""
        assert self.reference is not None
        columns = self.extractor.columns + (self._width if self._beside else 0)
        return columns, *self.reference.tables(self.extractor.offsets)

    def as_trained(self, recording: Recording) -> Recording:
        """Return a recording as the estimator would have it: corrected, in the training units."""
        correction = self.present_correction
        corrected = correction.apply(recording, self.estimator.frontend.channels)
        return correction.restore_targets(corrected, self.roles.targets)

    def raw_means(self, recordings: Sequence[Recording]) -> Array:
        """Return the mean of each raw muscle signal, whose zero is arbitrary; NaN for the rest."""
        recordings = [self.as_trained(recording) for recording in recordings]
        means = np.full(len(self.muscles), np.nan)
        for i in np.flatnonzero(self.muscles):
            trials = [recording[self.frontend.channels[i].name] for recording in recordings]
            x = np.concatenate([trial.values for trial in trials])
            if np.isfinite(x).any() and not is_envelope(trials):
                means[i] = x[np.isfinite(x)].mean()
        return means

    def moved(self, sources: NDArray[np.intp], gains: Array, means: Array) -> "MonitoredEstimator":
        """Return this with a further order and gains for inputs that have these `raw_means`."""
        if (gains == 1).all() and (np.diff(sources) > 0).all():
            return self
        trained = self.estimator.frontend.channels
        correction = self.present_correction.moving(sources, gains, trained, means)
        return replace(self, correction=correction)

    def corrected(self, branches: tuple[Branch, ...]) -> Frontend:
        """Return a front end of these branches, behind the correction."""
        own = Frontend(branches, self.estimator.frontend.rate)
        if self.correction is None:
            return own
        trained = self.estimator.frontend.channels
        return cast("Frontend", CorrectedFrontend(self.correction, own, trained))

    def step(self, frames: Frames, state: State, /) -> tuple[Estimates, State]:
        """Return an estimate for each frame, and the next state."""
        estimating, memory = state or (None, self._start)
        own = Frames(frames.values[:, : self._width], frames.missing) if self._beside else frames
        estimates, estimating = self.estimator.step(own, estimating)
        if self.reference is not None:
            memory = memory.copy()
            estimates = self._widened(estimates, frames, memory)
        if self.correction is not None:
            estimates = self.correction.outputs(estimates, frames)
        return estimates, (estimating, memory)

    def _widened(self, plain: Estimates, frames: Frames, memory: Array) -> Estimates:
        values = np.array(plain.values, float, order="C")
        own = np.ones(values.shape) if plain.spread is None else plain.spread
        spread = np.array(own, float, order="C")
        outputs = values.reshape(len(values), -1), spread.reshape(len(values), -1), memory
        self._kernels.watch(np.ascontiguousarray(frames.values), *self.tables, *outputs)
        widening = np.sqrt(spread**2 - own**2) if np.count_nonzero(spread != own) else None
        return Estimates(values, plain.members, spread, plain.faults, widening=widening)

    @cached_property
    def _beside(self) -> tuple[Branch, ...]:
        return self.reference.branches if self.reference else ()

    @cached_property
    def _width(self) -> int:
        """How many columns of the frames are the estimator's own."""
        return sum(branch.width for branch in self.estimator.frontend.branches)

    @cached_property
    def _start(self) -> Array:
        """The kernel's memory at the start of a trial."""
        if self.reference is None:
            return np.empty(0)
        held = np.full(len(self.roles.targets), np.nan)
        return np.concatenate([np.zeros(self._kernels.SCALARS + 5 * len(self.names)), held])

    @cached_property
    def _kernels(self) -> Any:
        from myofuse.model.monitor import _monitor_kernels

        return _monitor_kernels

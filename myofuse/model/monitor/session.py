"""The calibration of a new session, and the correction with the least held-out error on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from myofuse.model.monitor import legacy
from myofuse.model.monitor.alignment import BLOCKS, Change, Hypothesis, Sample, choose
from myofuse.model.monitor.evidence import Evidence
from myofuse.model.monitor.judge import judge
from myofuse.model.monitor.monitor import MonitoredEstimator
from myofuse.model.monitor.run import Run
from myofuse.model.protocol import Hooks
from myofuse.signals.arrays import Array, Mask
from myofuse.signals.recording import Recording

USELESS = 0.8
"""An error, over the target's standard deviation, that follows nothing."""

_MOST_VECTORS = 2000
_NEIGHBOURS = 0.04  # the share of the training's vectors that stand for a value of the target
_ALIKE = 0.5  # standard deviations of the target
_NO_ESTIMATE = 2.0  # the error that it counts as
_HANDICAP = 1.25  # another order must lower the error this much, since some order always helps


@dataclass(frozen=True, eq=False)
class CandidateCorrection:
    """A change, with held-out estimates and their spreads, shape (frames, targets)."""

    change: Change
    values: Array
    spread: Array


class CalibrationSession:
    """Recordings for a model to adapt to, whose targets are in the model's units."""

    def __init__(self, runtime: MonitoredEstimator, recordings: Sequence[Recording]) -> None:
        self.runtime = runtime
        self.recordings = recordings
        self.runs = [Run.of(runtime, recording) for recording in recordings]
        self.y = np.vstack([run.targets for run in self.runs])
        self.measured: Mask = np.asarray(np.isfinite(self.y).any(axis=1))
        self.seconds = self.measured.sum() / runtime.frontend.rate
        self.blocks = (np.cumsum(self.measured) - 1) * BLOCKS // max(self.measured.sum(), 1)
        self.unchanged = Change.none(len(runtime.names))
        self._raw_means = runtime.raw_means(recordings)
        self._tried: dict[bytes, CandidateCorrection] = {}

    def after(self, change: Change) -> MonitoredEstimator:
        """Return the runtime with a further change."""
        return self.runtime.moved(change.sources, change.gains, self._raw_means)

    @cached_property
    def unsupervised(self) -> Change:
        """The change that the inputs alone call for."""
        change = legacy.change_of_unit(self.runtime, self.recordings)
        evidence = Evidence.joined([run.evidence for run in self.runs])
        return change or judge(self.runtime, evidence, 0)[1] or self.unchanged

    def tried(self, change: Change) -> CandidateCorrection:
        """Return the estimates after a change."""
        key = change.sources.tobytes() + change.gains.tobytes()
        if key not in self._tried:
            runtime = self.after(change).unmonitored
            trials = [Run.of(runtime, recording).estimates for recording in self.recordings]
            values = np.concatenate([e.values for e in trials]).reshape(self.y.shape)
            spread = [np.ones(e.values.shape) if e.spread is None else e.spread for e in trials]
            spreads = np.concatenate(spread).reshape(self.y.shape)
            self._tried[key] = CandidateCorrection(change, values, spreads)
        return self._tried[key]

    def error(self, candidate: CandidateCorrection, rows: Mask | slice = slice(None)) -> float:
        """Return the RMSE over the standard deviation, pooled over the targets that vary."""
        y = np.ma.masked_invalid(self.y)
        sizes = y.std(axis=0)
        far = y[rows].filled(0) + _NO_ESTIMATE * sizes.filled(0)
        values = candidate.values[rows]
        errors = (y[rows] - np.where(np.isnan(values), far, values)) / sizes
        return float(np.ma.filled(np.ma.sqrt((errors**2).mean()), 0))

    def error_after(self, change: Change) -> float:
        """Return that error after a change."""
        return self.error(self.tried(change))

    @cached_property
    def best(self) -> CandidateCorrection:
        """The simplest correction whose held-out error is within a standard error of the least."""
        if self.runtime.reference is None:
            return self.tried(legacy.search(self.runtime, self.unsupervised, self.error_after))
        hypotheses = self._hypotheses()
        candidates = [self._held_out(hypothesis) for hypothesis in hypotheses]
        losses = np.empty((len(candidates), BLOCKS))
        for i, candidate in enumerate(candidates):
            losses[i] = [self.error(candidate, self.blocks == block) for block in range(BLOCKS)]
            if candidate.change.moved.any() and not self.unsupervised.moved.any():
                losses[i] *= _HANDICAP if self.error(candidate) < USELESS else 2 * _HANDICAP
        return candidates[choose(hypotheses, losses)]

    @cached_property
    def unmodulated(self) -> Mask:
        """The muscle inputs that show no activity, so that no gain would help."""
        reference = self.runtime.reference
        if reference is None:
            return np.zeros(len(self.runtime.names), dtype=bool)
        levels = np.vstack([reference.smooth(run.evidence.amplitudes)[0] for run in self.runs])
        return reference.unmodulated(levels)

    def _hypotheses(self) -> list[Hypothesis]:
        sample = self._sample
        simple = sample.hypotheses()

        def with_sensors(hypothesis: Hypothesis, rows: Mask) -> Change:
            change = hypothesis.fit(rows)
            return replace(change, gains=change.gains * sample.signs_and_units(rows).gains)

        both = [
            Hypothesis("range", h.level + 1, partial(with_sensors, h))
            for h in simple
            if h.cause in ("scale", "gain", "order") and not sample.muscles.all()
        ]
        hypotheses = simple + both
        if self.unsupervised is not self.unchanged:
            hypotheses.append(Hypothesis("", 3, lambda _: self.unsupervised))
        if Hooks.of(self.runtime.estimator).adapt is None:
            return hypotheses
        # A refit needs old and new data as alike as can be, even where the old fit gains nothing.
        return [replace(hypothesis, level=1) for hypothesis in hypotheses[1:]]

    def _held_out(self, hypothesis: Hypothesis) -> CandidateCorrection:
        sample = self._sample
        even, odd = (self.tried(hypothesis.fit(sample.blocks % 2 != half)) for half in (0, 1))
        in_even = self.blocks[:, None] % 2 == 0
        return CandidateCorrection(
            hypothesis.fit(sample.everything),
            np.where(in_even, even.values, odd.values),
            np.where(in_even, even.spread, odd.spread),
        )

    @cached_property
    def _sample(self) -> "_MatchedSample":
        reference = self.runtime.reference
        assert reference is not None
        parts = []
        last = 0
        for run in self.runs:
            last += len(run.targets)
            levels = reference.smooth(run.evidence.amplitudes)[0]
            rows = np.arange(last - len(run.evidence), last)
            y = self.runtime.present_correction.restored(self.y[rows])
            frames = rows[reference.frames_of(len(levels))]
            part = levels, reference.outcomes_of(y, len(levels)), self.blocks[frames]
            parts.append([x[self.measured[frames]] for x in part])
        levels, outcomes, blocks = map(np.concatenate, zip(*parts, strict=True))
        if self.unmodulated.sum() < reference.amplitudes.sum():
            levels[:, np.tile(self.unmodulated, 2)] = np.nan
        return _MatchedSample(self.runtime, levels, outcomes, blocks)


class _MatchedSample(Sample):
    """Levels beside what the training had at like values of the target, in place of the nearest."""

    def __init__(
        self, runtime: MonitoredEstimator, levels: Array, outcomes: Array, blocks: Array
    ) -> None:
        super().__init__(runtime, levels, _MOST_VECTORS)
        self.blocks = blocks[self.kept].astype(np.intp)
        known = np.ma.masked_invalid(self.reference.outcomes.astype(float))
        old = ((known - known.mean(axis=0)) / known.std(axis=0)).filled(np.nan)
        new = ((outcomes[self.kept] - known.mean(axis=0)) / known.std(axis=0)).filled(np.nan)
        has_old, has_new = (np.isfinite(y) * 1.0 for y in (old, new))
        old, new = (np.nan_to_num(y) for y in (old, new))
        shared = has_new @ has_old.T
        squares = new**2 @ has_old.T - 2 * new @ old.T + has_new @ (old**2).T
        squares = np.where(shared > 0, squares / np.maximum(shared, 1), np.inf)
        count = max(round(_NEIGHBOURS * len(old)), 5)
        alike = np.argpartition(squares, count, axis=1)[:, :count]
        gaps = np.take_along_axis(squares, alike, axis=1).mean(axis=1)
        self._expected = self.reference.vectors[alike].mean(axis=1).reshape(self.levels.shape)
        # Rest is mostly the amplifier's noise, which an electrode shift leaves as it was.
        activity = np.exp(0.5 * self._expected * self.muscles)
        self._weights = activity / (1 + (gaps[:, None, None] / _ALIKE**2) ** 2)

    def partners(self, rows: Mask, z: Array) -> tuple[Array, Array | float]:
        return self._expected[rows], self._weights[rows]

    def typical(self, rows: Mask) -> Array:
        return np.asarray(self._expected[rows])

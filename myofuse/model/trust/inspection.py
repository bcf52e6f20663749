"""The verdict on a whole recording, which can weigh more than a stream's can."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from myofuse.filters.fault import Fault
from myofuse.model.frontend import Frames, conform
from myofuse.model.protocol import Estimates, Estimator
from myofuse.model.training_checks import is_envelope
from myofuse.model.trust.correction import Correction
from myofuse.model.trust.diagnosis import NO_EXPERIENCE, diagnose, scale_finding
from myofuse.model.trust.experience import MOMENT_SECONDS
from myofuse.model.trust.explanation import gross_gain
from myofuse.model.trust.verdict import Finding, Verdict
from myofuse.model.trust.watch import Watched
from myofuse.signals.arrays import Array, Mask
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal

_PART_SECONDS = 40.0  # a longer recording is judged part by part too
_GROSS = 8.0


@dataclass(frozen=True, eq=False)
class Inspection:
    """One recording's way through a model."""

    runtime: Watched
    recording: Recording
    frames: Frames
    estimates: Estimates
    moments: Array
    start: float

    @classmethod
    def run(cls, runtime: Watched, recording: Recording) -> "Inspection":
        """Estimate a whole recording."""
        frames, start = runtime.frontend.run(recording)
        return cls(runtime, recording, frames, *runtime.follow(frames, None)[:2], start)

    @cached_property
    def blind(self) -> Array:
        """The times, in seconds, at which some estimate is NaN."""
        values = self.estimates.values
        rows = np.flatnonzero(np.isnan(values).reshape(len(values), -1).any(axis=1))
        return self.start + rows / self.runtime.frontend.rate

    @cached_property
    def gain(self) -> float:
        """The gain that would undo a gross change of scale; 1 if there is none.

        Sensor health may take such a change for faults and hide it, so this looks behind it.
        """
        runtime, experience = self.runtime, self.runtime.experience
        corrected = as_trained(runtime, self.recording)
        if experience is None:
            return remembered_gain(runtime.estimator, [corrected])
        levels = experience.observe(runtime.gauge.read_unguarded(corrected)[0])[0]
        return gross_gain(experience, levels) if len(levels) else 1.0

    @cached_property
    def misled(self) -> bool:
        """Whether faults were found while the scale of all channels is wrong."""
        faults = self.estimates.faults
        return faults is not None and bool((faults % Fault.DROPOUT).any()) and self.gain != 1

    def rescaled(self) -> "Inspection":
        """Return the inspection of the recording with `gain` applied."""
        runtime, trained = self.runtime, self.runtime.estimator.frontend.channels
        means = raw_means(runtime, [as_trained(runtime, self.recording)])
        gains = np.where(muscles(runtime), self.gain, 1.0)
        before = runtime.correction or Correction.none(trained)
        correction = before.moving(np.arange(len(gains)), gains, trained, means)
        return Inspection.run(replace(runtime, correction=correction), self.recording)

    def objections(self) -> tuple[Finding, ...]:
        """Return the findings on the sitting, leaving failed sensors aside."""
        if self.misled:
            others = (f for f in self.rescaled()._verdict.findings if f.cause == "order")
            return scale_finding(1 / self.gain), *others
        return self._verdict.findings

    def verdict(self) -> Verdict:
        """Return all that can be said of the recording."""
        findings, notes = list(self.objections()), list(self._verdict.notes)
        if self.runtime.experience is None and not findings and self.gain != 1:
            findings.append(scale_finding(1 / self.gain))
        sound = self.rescaled() if self.misled else self
        out, rate = sound._outages(), self.runtime.frontend.rate
        if len(sound.blind):
            text = (
                f"There is no estimate for {len(sound.blind) / rate:.3g} s, for want of "
                f"{', '.join(out.values()) or 'usable inputs'}. Check the sensors and their leads."
            )
            findings.append(Finding(text, "fault", out))
        elif out:
            notes.append(f"Other channels stand in for {', '.join(out.values())}.")
        return Verdict(tuple(findings), tuple(notes))

    def _outages(self) -> dict[str, str]:
        """Describe each channel that was ever out, by its commonest fault."""
        frontend, described = self.runtime.frontend, {}
        faults = self.estimates.faults_in(self.frames)
        for channel, codes in zip(frontend.channels, faults.T, strict=True):
            if (out := codes[codes != 0]).size:
                fault = Fault(int(np.bincount(out).argmax())).name.lower()
                described[channel.name] = (
                    f"{channel.name} ({fault}, {len(out) / frontend.rate:.3g} s)"
                )
        return described

    @cached_property
    def _verdict(self) -> Verdict:
        experience, wiring = self.runtime.experience, self.runtime.wiring
        if experience is None:
            return Verdict(notes=(NO_EXPERIENCE,))
        whole = diagnose(experience, self.moments, wiring)
        parts = round(len(self.moments) * MOMENT_SECONDS / _PART_SECONDS)
        if parts < 2 or any(finding.cause != "rest" for finding in whole.findings):
            return whole
        times = self.start + experience.frames_of(len(self.moments)) / experience.rate
        for part in np.array_split(np.arange(len(times)), parts):
            for found in diagnose(experience, self.moments[part], wiring).findings:
                if found.cause != "rest":
                    text = f"From about {times[part[0]]:.0f} s to {times[part[-1]]:.0f} s: {found}"
                    return Verdict((*whole.findings, Finding(text, found.cause, found.channels)))
        return whole


def as_trained(runtime: Watched, recording: Recording) -> Recording:
    """Return a recording with its inputs as the estimator gets them."""
    trained = runtime.estimator.frontend.channels
    return (runtime.correction or Correction.none(trained)).apply(recording, trained)


def muscles(runtime: Watched) -> Mask:
    """Mark the estimator's inputs that are EMG or MMG."""
    roles, channels = runtime.roles, runtime.estimator.frontend.channels
    return np.array([channel.name in roles.emg + roles.mmg for channel in channels])


def raw_means(runtime: Watched, recordings: Sequence[Recording]) -> Array:
    """Return the mean of each raw muscle signal, whose zero is arbitrary; NaN for other inputs."""

    def mean(trials: list[Signal]) -> float:
        x = np.concatenate([trial.values for trial in trials])
        x = x[np.isfinite(x)]
        return float(x.mean()) if len(x) and not is_envelope(trials) else np.nan

    pairs = zip(runtime.estimator.frontend.channels, muscles(runtime), strict=True)
    return np.array([mean([r[c.name] for r in recordings]) if raw else np.nan for c, raw in pairs])


def remembered_gain(estimator: Estimator, recordings: Sequence[Recording]) -> float:
    """Return what `gross_gain` would, from the levels that a sensor-health check remembers."""
    for branch in estimator.frontend.branches:
        if health := getattr(branch.filter, "health", None):
            chunks = [conform(branch.intake.channels, recording)[0] for recording in recordings]
            rest, peak = health.sizes([branch.intake.step(c, None)[0].values for c in chunks])
            if min(rest, peak) > _GROSS or 0 < max(rest, peak) < 1 / _GROSS:
                return float(1 / (peak or rest))
    return 1.0

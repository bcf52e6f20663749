"""The verdict on a whole recording, which can weigh more than a stream's can."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from myofuse.filters.fault import Fault
from myofuse.model.frontend import Frames
from myofuse.model.monitor.diagnosis import NO_EXPERIENCE, diagnose, explained, likely_change
from myofuse.model.monitor.electrodes import commonest_fault, failures
from myofuse.model.monitor.explanation import Explanation, is_lively
from myofuse.model.monitor.monitor import MonitoredEstimator
from myofuse.model.monitor.reference import MOMENT_SECONDS
from myofuse.model.monitor.verdict import Finding, Verdict
from myofuse.model.protocol import Estimates, Estimator
from myofuse.signals.arrays import Array, Mask
from myofuse.signals.recording import Recording

_PART_SECONDS = 40.0  # a longer recording is judged part by part too
_GROSS = 8.0
_FAR_OUT = 1.0  # how far past its training range an estimate may go, in widths of that range
_MIMICS = ("scale", "gain", "order")  # changes that can pass for failed electrodes
_CONFIRMING_SECONDS, _FADING_SECONDS = 0.5, 2.0


@dataclass(frozen=True, eq=False)
class Run:
    """One recording's way through a model."""

    runtime: MonitoredEstimator
    recording: Recording
    frames: Frames
    estimates: Estimates
    moments: Array
    start: float

    @classmethod
    def of(
        cls, runtime: MonitoredEstimator, recording: Recording, shared: dict[Any, Any] | None = None
    ) -> "Run":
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
    def misled(self) -> bool:
        """Whether sensor health has taken a change of gain for faults."""
        return bool(self._suspects.any() and self._hidden_change)

    @cached_property
    def _suspects(self) -> Mask:
        """Which of the estimator's inputs had a fault other than a dropout."""
        faults = self.estimates.faults_in(self.frames)
        arriving = ((faults != 0) & (faults != Fault.DROPOUT)).any(axis=0)
        return np.asarray(arriving[self.runtime.present_correction.sources])

    def rescaled(self) -> "Run":
        """Return the inspection of the recording with the change that `misled` undone."""
        runtime, change = self.runtime, self._hidden_change
        assert change is not None
        means = runtime.raw_means([runtime.as_trained(self.recording)])
        return Run.of(runtime.moved(change.sources, change.gains, means), self.recording)

    def objections(self, *, thorough: bool = False) -> tuple[Finding, ...]:
        """Return the findings on the sitting, leaving failed sensors aside.

        If `thorough`, a model with no experience is asked for its scale even without a fault.
        """
        asked = self.misled or (thorough and self.runtime.reference is None)
        if asked and (change := self._hidden_change):
            return explained(change, self.runtime.muscles, self.runtime.wiring)
        return self._verdict.findings or self._excursions()

    @cached_property
    def verdict(self) -> Verdict:
        """Return all that can be said of the recording."""
        findings = list(self.objections(thorough=True))
        sound = self.rescaled() if self.misled else self
        out, notes = sound._outages(), list(sound._verdict.notes)
        rate = self.runtime.frontend.rate
        if len(sound.blind):
            text = (
                f"There is no estimate for {len(sound.blind) / rate:.3g} s, for want of "
                f"{', '.join(out.values()) or 'usable inputs'}. Check the sensors and their leads."
            )
            findings.append(Finding(text, "fault", out))
        elif sound._is_crippled():
            text = f"Most of the muscle signals fail: {', '.join(out.values())}. Check the leads."
            findings.append(Finding(text, "fault", out))
        elif out:
            notes.append(f"Other channels stand in for {', '.join(out.values())}.")
        return Verdict(tuple(findings), tuple(notes))

    @cached_property
    def _hidden_change(self) -> Explanation | None:
        """The change of gains that shows once sensor health is out of the way."""
        runtime, experience = self.runtime, self.runtime.reference
        corrected = runtime.as_trained(self.recording)
        if experience is None:
            gain = remembered_gain(runtime.estimator, [corrected])
            gains = np.where(runtime.muscles, gain, 1.0)
            return Explanation("scale", np.arange(len(gains)), gains) if gain != 1 else None
        levels = experience.observe(runtime.extractor.read_unguarded(corrected)[0])[0]
        found = likely_change(experience, levels, runtime.wiring.movable)
        if found is None or found.cause == "scale":
            return found
        # Any gain can bring noise to a familiar level, but none makes it wax and wane.
        return found if is_lively(experience, levels, found, self._suspects) else None

    def _excursions(self) -> tuple[Finding, ...]:
        """Find estimates far outside the training range, which may be too brief for other signs."""
        runtime, experience = self.runtime, self.runtime.reference
        if experience is None:
            return ()
        targets, correction = runtime.roles.targets, runtime.present_correction
        known = np.ma.masked_invalid(experience.outcomes[:, : len(targets)].astype(float))
        known = correction.target_gains * known + correction.target_offsets
        low, high = (np.ma.filled(edge, np.nan) for edge in (known.min(axis=0), known.max(axis=0)))
        values = self.estimates.values.reshape(-1, len(targets))
        far = np.maximum(low - values, values - high) > _FAR_OUT * (high - low)
        far &= high > low
        if not len(rows := np.flatnonzero(far.any(axis=1))):
            return ()
        rate, k = runtime.frontend.rate, int(far[rows[0]].argmax())
        text = (
            f"For {len(rows) / rate:.3g} s, first at {self.start + rows[0] / rate:.2f} s, the "
            f"estimate of {targets[k]} lies far outside its training range of {low[k]:.3g} to "
            f"{high[k]:.3g}. Look at the inputs there for an artefact, such as a knock on a lead, "
            "and make it NaN."
        )
        return (Finding(text, "artefact"),)

    def _is_crippled(self) -> bool:
        """Return whether, for a good part of the time, most of the muscle signals are out."""
        faults = self.estimates.faults_in(self.frames)[:, self.runtime.muscles]
        return bool(faults.size and ((faults != 0).mean(axis=1) > 0.5).mean() > 0.1)

    def _outages(self) -> dict[str, str]:
        """Describe each channel that was ever out, by its commonest fault."""
        frontend, described = self.runtime.frontend, {}
        faults = self.estimates.faults_in(self.frames)
        for channel, codes in zip(frontend.channels, faults.T, strict=True):
            if (out := codes[codes != 0]).size:
                fault = commonest_fault(out)
                described[channel.name] = (
                    f"{channel.name} ({fault}, {len(out) / frontend.rate:.3g} s)"
                )
        return described

    @cached_property
    def _verdict(self) -> Verdict:
        experience = self.runtime.reference
        if experience is None:
            return Verdict(notes=(NO_EXPERIENCE,))
        times = self.start + experience.frames_of(len(self.moments)) / experience.rate
        verdict = self._judged(self.moments, times)
        if not experience.health or any(f.cause in _MIMICS for f in verdict.findings):
            return verdict
        failed = failures(experience.health, self.runtime.as_trained(self.recording))
        return self._judged_between(failed, times) if failed else verdict

    def _judged(self, moments: Array, times: Array) -> Verdict:
        experience, wiring = self.runtime.reference, self.runtime.wiring
        assert experience is not None
        whole = diagnose(experience, moments, wiring)
        parts = round(len(moments) * MOMENT_SECONDS / _PART_SECONDS)
        if parts < 2 or any(finding.cause != "rest" for finding in whole.findings):
            return whole
        for part in np.array_split(np.arange(len(times)), parts):
            for found in diagnose(experience, moments[part], wiring).findings:
                if found.cause != "rest":
                    text = f"From about {times[part[0]]:.0f} s to {times[part[-1]]:.0f} s: {found}"
                    return Verdict((*whole.findings, Finding(text, found.cause, found.channels)))
        return whole

    def _judged_between(self, failed: dict[str, tuple[str, Array]], times: Array) -> Verdict:
        """Name the failed electrodes, and judge the sitting by the times when none fails."""
        estimator, sound, named = self.runtime.estimator, np.ones(len(times), dtype=bool), {}
        trained = [channel.name for channel in estimator.frontend.channels]
        for name, (fault, spans) in failed.items():
            arriving = self.runtime.wiring.names[trained.index(name)]
            named[arriving] = f"{arriving} ({fault}, {np.diff(spans).sum():.3g} s)"
            for start, stop in spans:
                sound &= (times < start - _CONFIRMING_SECONDS) | (times > stop + _FADING_SECONDS)
        rest, listed = self._judged(self.moments[sound], times[sound]), ", ".join(named.values())
        if getattr(estimator, "withstands", lambda _: False)(failed):
            return Verdict(rest.findings, (f"Other electrodes stand in for {listed}.",))
        text = (
            f"The estimate may rest on a failed electrode: {listed}. Check it and its lead, or "
            "use the recipe auto, which sets a failed one aside."
        )
        return Verdict((Finding(text, "fault", named), *rest.findings))


def remembered_gain(estimator: Estimator, recordings: Sequence[Recording]) -> float:
    """Return what `gross_gain` would, from the levels that a sensor-health check remembers."""
    for branch in estimator.frontend.branches:
        if health := getattr(branch.filter, "health", None):
            rest, peak = health.sizes([branch.intake.run(recording) for recording in recordings])
            if min(rest, peak) > _GROSS or 0 < max(rest, peak) < 1 / _GROSS:
                return float(1 / (peak or rest))
    return 1.0

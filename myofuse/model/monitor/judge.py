"""From evidence to a verdict, for a whole recording or a stream's last 30 s."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy

from myofuse.filters.fault import Fault
from myofuse.model.monitor.alignment import Change, Hypothesis, Order, Sample, choose
from myofuse.model.monitor.evidence import Evidence, Faults
from myofuse.model.monitor.monitor import MonitoredEstimator
from myofuse.model.monitor.reference import FEWEST_WINDOWS, FLOOR, WINDOW_SECONDS, nearest
from myofuse.model.monitor.spectrum import mean_bands
from myofuse.model.monitor.verdict import Finding, Verdict
from myofuse.model.monitor.wording import changed, factor_in_words, outages, say
from myofuse.model.protocol import Hooks
from myofuse.signals.arrays import Array, Mask

_PART_SECONDS = 40.0  # a longer recording is judged part by part too
_FAULT_SECONDS = 1.0  # a shorter fault is over before it has spoilt a trial
_CONFIRMING_SECONDS = 0.5  # a fault has begun this long before it is reported
_SUSPECT = 1.1  # of the usual distance; nearer inputs are not worth a search
_HANDICAP = 1.15  # a level of hypotheses must lower the distance this much, or it fits mere drift
_GROSS = np.log(8.0)  # no effort takes both the rest and the peaks this far
_LEAST_GAIN = np.log(1.35)  # a smaller one is a session's own drift
_EFFORT_GAIN = np.log(1.75)  # another effort can scale all muscles so far; a doubled gain is named
_FATIGUE_GAIN = np.log(2.0)  # fatigue changes the amplitude too, but by less than this
_COVERED = 1.6  # usual distances from training to the new data; some gain fits any small cloud


def judge(
    runtime: MonitoredEstimator, evidence: Evidence, start: float
) -> tuple[Verdict, Change | None]:
    """Return the verdict on evidence from `start`, in seconds, and the change that it names."""
    verdict, change = _judge_as_one(runtime, evidence)
    rate = runtime.frontend.rate
    parts = round(len(evidence) / rate / _PART_SECONDS)
    if any(finding.cause != "rest" for finding in verdict.findings):
        return verdict, change
    for rows in np.array_split(np.arange(len(evidence)), parts) if parts > 1 else ():
        for found in _judge_as_one(runtime, evidence[rows[0] : rows[-1] + 1])[0].findings:
            if found.cause != "rest":
                when = "From about {:.0f} s to {:.0f} s".format(*(start + rows[[0, -1]] / rate))
                placed = Finding(f"{when}: {found}", found.cause, found.channels)
                return replace(verdict, findings=(placed, *verdict.findings)), None
    return (verdict + _artefacts(runtime, evidence, start) if verdict.ok else verdict), None


def _judge_as_one(runtime: MonitoredEstimator, evidence: Evidence) -> tuple[Verdict, Change | None]:
    if runtime.reference is None:
        return _of_faults(runtime, evidence, evidence.faults) + say("note/legacy"), None
    unseen, humming = _unseen_faults(runtime, evidence)
    faults = np.maximum(evidence.faults, unseen)
    suspects = ((faults != 0) & (faults != Fault.DROPOUT)).any(axis=0)
    if suspects.any():
        # Another gain or order can pass for a fault. But no gain makes noise wax and wane.
        levels = runtime.reference.smooth(evidence.amplitudes)[0]
        broken = humming | (suspects & runtime.reference.unmodulated(levels))
        verdict, change = _Comparison(runtime, evidence, broken[None]).result()
        if change is not None:
            return verdict, change
    lead = round(_CONFIRMING_SECONDS * runtime.frontend.rate)
    out = faults != 0
    if out.any():
        out = scipy.ndimage.maximum_filter1d(out, 2 * lead + 1, axis=0)
    verdict, change = _Comparison(runtime, evidence, out).result()
    failed = _of_faults(runtime, evidence, faults)
    return (failed if verdict == say("note/short") and not failed.ok else failed + verdict), change


def _unseen_faults(runtime: MonitoredEstimator, evidence: Evidence) -> tuple[Faults, Mask]:
    """Return lasting faults that the estimator does not report, and the channels with new hum."""
    assert runtime.reference is not None
    least = _FAULT_SECONDS * runtime.frontend.rate
    faults = evidence.unseen_faults.copy()
    humming = np.zeros(faults.shape[1], dtype=bool)
    spectrum = runtime.reference.spectrum
    if spectrum and spectrum.feels_hum:
        humming = spectrum.humming(mean_bands(evidence.bands))
        reported = np.count_nonzero(faults | evidence.faults, axis=0) > least
        faults[:, humming & ~reported] = Fault.HUM
    elif spectrum:
        faults[faults == Fault.HUM] = 0
    faults[:, np.count_nonzero(faults, axis=0) <= least] = 0
    return faults, humming


def _of_faults(runtime: MonitoredEstimator, evidence: Evidence, faults: Faults) -> Verdict:
    rate = runtime.frontend.rate
    out = outages(runtime.names, faults, rate)
    listed = ", ".join(out.values())
    gaps = np.isnan(evidence.estimates).any(axis=1).sum()
    if gaps:
        return say("fault/gap", out, seconds=gaps / rate, out=listed or "usable inputs")
    lasting = np.count_nonzero(faults, axis=0) > _FAULT_SECONDS * rate
    failed = np.array([channel.name for channel in runtime.estimator.frontend.channels])[lasting]
    seen = bool((faults == evidence.faults).all())
    withstands = Hooks.of(runtime.estimator).withstands
    harmless = withstands(failed.tolist()) if withstands and len(failed) else seen
    if harmless and not lasting.all():
        return say("note/fault", out=listed) if out else Verdict()
    return say("fault/seen" if seen else "fault/unseen", out, out=listed)


def _artefacts(runtime: MonitoredEstimator, evidence: Evidence, start: float) -> Verdict:
    """Find estimates past the training range by its own width, however brief."""
    if runtime.reference is None:
        return Verdict()
    targets = runtime.roles.targets
    correction = runtime.present_correction
    outcomes = runtime.reference.outcomes[:, : len(targets)]
    known = correction.target_gains * outcomes + correction.target_offsets
    low = np.fmin.reduce(known)
    high = np.fmax.reduce(known)
    far = np.maximum(low - evidence.estimates, evidence.estimates - high) > high - low
    rows, columns = np.nonzero(far & (high > low))
    if not len(rows):
        return Verdict()
    rate = runtime.frontend.rate
    when = {"seconds": len(set(rows)) / rate, "first": start + rows[0] / rate}
    k = columns[0]
    return say("artefact", (), **when, target=targets[k], low=low[k], high=high[k])


class _Comparison:
    """The inputs that are not marked as `out`, beside those of training."""

    def __init__(self, runtime: MonitoredEstimator, evidence: Evidence, out: Mask) -> None:
        assert runtime.reference is not None
        self.runtime = runtime
        self.reference = runtime.reference
        self.bands = mean_bands(np.where(out[..., None], np.nan, evidence.bands))
        levels, quiet = self.reference.smooth(np.where(out, np.nan, evidence.amplitudes))
        usable = np.isfinite(levels).any(axis=1)
        self.gross = self._gross_gain(levels[usable])
        resting = usable & (quiet > self.reference.max_rest_windows) & (self.gross == 1)
        self.rest = resting.sum() * (resting.sum() >= FEWEST_WINDOWS)
        # The way down to an unfamiliar rest is unfamiliar too, and says no more than the rest does.
        self.levels = levels[usable & (quiet == 0 if self.rest else ~resting)]

    def result(self) -> tuple[Verdict, Change | None]:
        """Return what can be said, and the change of gains or order if one is named."""
        verdict = say("rest", seconds=self.rest * WINDOW_SECONDS) if self.rest else Verdict()
        enough = len(self.levels) >= FEWEST_WINDOWS * (3 if self.rest else 1)
        cause, change = self._explanation() if enough else ("", None)
        spectrum = self.reference.spectrum
        if cause == "spectrum" and change and spectrum:
            tired = np.array(self.runtime.names)[self._shifts() < -spectrum.tolerance]
            fall = 1 - np.exp(np.nanmin(self._shifts()))
            verdict += say(cause if spectrum.feels_fatigue else "note/spectrum", tired, fall=fall)
            if np.abs(np.log(change.gains)).max() < _FATIGUE_GAIN:
                return verdict, None
            cause = "scale"
        if change is None and self.gross != 1:
            cause = "scale"
            gains = np.where(self.reference.amplitudes, self.gross, 1.0)
            change = Change(np.arange(len(gains)), gains)
        if change is not None:
            return changed(cause, change, self.runtime) + verdict, change
        if enough:
            return verdict + self._unexplained(), None
        return (verdict if self.rest else say("note/short")), None

    def _explanation(self) -> tuple[str, Change | None]:
        """Return the winning hypothesis' cause and change, if it can be named."""
        sample = self._sample
        floor = self._extremes(self.levels)[0]
        if self._distance < _SUSPECT and abs(floor) < _LEAST_GAIN and self._spectrum_fits():
            return "", None
        # A channel keeps its spectrum, whatever its gain and its place.
        hypotheses = sample.hypotheses(self._spectrum_fits)
        if self.reference.spectrum and self.reference.spectrum.is_slower(self._shifts()):
            hypotheses.append(Hypothesis("spectrum", 1, sample.one_gain))
        if not hypotheses:
            return "", None
        losses = np.array([sample.held_out(h) * _HANDICAP**h.level for h in hypotheses])
        winner = hypotheses[choose(hypotheses, losses)]
        change = winner.fit(sample.everything)
        least = _EFFORT_GAIN if winner.cause == "scale" else _LEAST_GAIN
        touched = change.moved | (np.abs(np.emath.log(change.gains)) > least)
        # Outside an armband, a gain for most muscles is just what another movement looks like.
        contrived = winner.cause == "gain" and touched.mean() > 0.5 and not self.runtime.is_ring
        if contrived or not (touched.any() or winner.cause == "spectrum"):
            return "", None
        distance, cover = sample.distances(change)
        restored = distance < _SUSPECT and self._distance > self._tolerance
        named = restored or (distance < self._tolerance and cover < _COVERED)
        return (winner.cause, change) if named else ("", None)

    def _unexplained(self) -> Verdict:
        """Say in what way the inputs are unfamiliar, if they are."""
        reference = self.reference
        unfamiliar = self._distance > self._tolerance
        if unfamiliar:
            z = self._sample.features(self._sample.unchanged)
            gaps = np.nan_to_num(z - reference.vectors[nearest(z, reference.vectors)[1]]) ** 2
            gaps = gaps.reshape(-1, len(reference.gains)).mean(axis=0)
            odd = ~reference.amplitudes & (gaps > gaps[reference.amplitudes].max(initial=0))
            if odd.any():
                return say("range", np.array(self.runtime.names)[odd])
        below, above = self._extremes(self.levels, 0.01)
        slack = 0.25 + 5 / reference.seconds  # a short training has not shown its extremes
        if above > slack:
            return say("effort", how=f"reach {factor_in_words(np.exp(above))} the largest")
        if below < -slack:
            return say("effort", how=f"fall to {factor_in_words(np.exp(below))} the smallest")
        if unfamiliar:
            return say("pattern", distance=self._distance)
        if self._spectrum_fits():
            return Verdict()
        # The spectrum changes with the effort, so alone it counts only if the efforts are alike.
        alike = self._sample.distances(self._sample.unchanged)[1] < _COVERED
        felt = reference.spectrum and reference.spectrum.feels_fatigue and alike
        return say("pattern/spectrum") if felt or self._distance > _SUSPECT else Verdict()

    @cached_property
    def _sample(self) -> Sample:
        return Sample(self.runtime, self.levels)

    @cached_property
    def _distance(self) -> float:
        return self._sample.distances(self._sample.unchanged)[0]

    @cached_property
    def _tolerance(self) -> float:
        return self.reference.tolerance(len(self.levels))

    def _gross_gain(self, levels: Array) -> float:
        """Return the gain that undoes a change of all amplitudes beyond any effort's; else 1."""
        floor, peak = self._extremes(levels)
        low, high = self.reference.quantiles([0.05, 0.95])[:, self.reference.amplitudes]
        # Muscles that relax are far below a training without rest, but they do not wax and wane.
        span = np.median(high - low) + peak - floor if len(low) else 0.0
        relaxed = span < np.log(2) and floor > -2 * _GROSS
        if min(floor, peak) > _GROSS or (max(floor, peak) < -_GROSS and not relaxed):
            return float(np.exp(-(floor + peak) / 2))
        return 1.0

    def _extremes(self, levels: Array, share: float = 0.05) -> tuple[float, float]:
        """Return the typical muscle's floor and peak, as logs over these quantiles in training."""
        x = levels[:, : len(self.bands)] * self.reference.gains
        own = self.reference.amplitudes & (x > 0).any(axis=0)
        if not own.any():
            return 0.0, 0.0
        new = np.nanquantile(np.where(x > 0, x, np.nan)[:, own], [0.05, 0.95], axis=0)
        old = self.reference.quantiles([share, 1 - share])[:, own]
        floor, peak = np.median(np.log(new + FLOOR * np.minimum(new[1], 1)) - old, axis=1)
        return floor, peak

    def _shifts(self, order: Order | slice = slice(None)) -> Array:
        spectrum = self.reference.spectrum
        return spectrum.shifts(self.bands[order]) if spectrum else np.empty(0)

    def _spectrum_fits(self, order: Order | slice = slice(None)) -> bool:
        spectrum = self.reference.spectrum
        return spectrum is None or spectrum.is_usual(self._shifts(order))

"""A model for a new sitting: first a correction of its inputs, then a refit if it can do one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from myofuse.model.calibration import Calibration
from myofuse.model.frontend import Channel
from myofuse.model.monitor.choice import Choice, by_error, from_inputs
from myofuse.model.monitor.diagnosis import factor_in_words, order_in_words
from myofuse.model.monitor.monitor import MonitoredEstimator
from myofuse.model.monitor.reference import TrainingReference
from myofuse.model.monitor.run import Run
from myofuse.model.monitor.sitting import Move, Sitting
from myofuse.model.monitor.timing import check_clocks, check_in_step
from myofuse.model.training import TrainingData
from myofuse.signals.arrays import Array
from myofuse.signals.errors import InvalidValueError, warn
from myofuse.signals.recording import Recording
from myofuse.signals.units import unit_factor

_CAUTION_SECONDS = 4.0  # a calibration's halves are more alike than the next trial will be
_NARROW = 0.2  # of the target's standard deviation in training
_USELESS, _FAR_WORSE = 0.8, 1.5  # an error over that deviation, and over the former error
_LACKING = (
    "The model keeps no sample of its training data, being from an earlier release, so it cannot "
    "find a gain for each channel, nor check a recording. Fit it anew for those."
)


@dataclass(frozen=True, eq=False)
class Adapted:
    """The outcome of `adapt`. `changes` says it in sentences."""

    runtime: MonitoredEstimator
    calibration: Calibration
    changes: tuple[str, ...]


def adapt(
    runtime: MonitoredEstimator,
    calibration: Calibration,
    recordings: Sequence[Recording],
    delays: Mapping[str, float],
) -> Adapted:
    """Adapt to recordings whose targets, where they have any, are in the model's units.

    `delays` are the seconds by which the model's estimates lagged their targets in training.
    """
    runtime, targets = _relabelled(runtime, recordings[0]), runtime.roles.targets
    if labelled := [r for r in recordings if any(_is_measured(r, name) for name in targets)]:
        adapted = _with_target(Sitting(runtime, labelled), calibration, delays)
    else:
        adapted = _without_target(Sitting(runtime, recordings), calibration)
    notes = [_LACKING] if runtime.reference is None else []
    if labelled and (unused := len(recordings) - len(labelled)):
        notes.append(f"Not used: {unused} recording(s) without the target.")
    return replace(adapted, changes=(*adapted.changes, *notes))


def _without_target(sitting: Sitting, calibration: Calibration) -> Adapted:
    move = from_inputs(sitting)
    runtime = sitting.after(move)
    left = Run.of(runtime, sitting.recordings[0]).objections()
    changes = (
        f"Adapted from the inputs alone, without {', '.join(runtime.roles.targets)}.",
        *_inputs_in_words(move, sitting.runtime),
        "Left as they were: the fitted model, its intervals, and any change of gain that a change "
        "of effort would also explain.",
        *(f"Still amiss: {finding}" for finding in left),
    )
    return Adapted(runtime, calibration, changes)


def _with_target(sitting: Sitting, former: Calibration, delays: Mapping[str, float]) -> Adapted:
    stale, blind, calibration = sitting.tried(sitting.nothing), from_inputs(sitting), former
    choice = by_error(sitting, stale, blind)
    # A target that is out of step misleads the choice, and the inputs alone do not show all.
    guesses = [sitting.estimates(move) for move in (choice.move, blind)]
    in_step = check_in_step(guesses, sitting.recordings, delays)
    runtime, changes = choice.sitting.after(choice.move), _in_words(choice, sitting, stale)
    corrected = [runtime.as_trained(recording) for recording in sitting.recordings]
    if absent := [
        n for n in runtime.roles.targets if not all(_is_measured(r, n) for r in corrected)
    ]:
        changes.append(f"Not refitted, and intervals not renewed, for want of {', '.join(absent)}.")
    else:
        data = TrainingData(corrected, runtime.roles)
        if in_step and runtime.reference is not None:
            check_clocks(runtime.extractor, data)
        if refit := getattr(runtime.estimator, "adapt", None):
            estimator = refit(data)
            runtime = replace(runtime, estimator=estimator)
            calibration = runtime.present_correction.rescale_errors(estimator.calibration)
        else:
            errors, caution = choice.move.errors(), np.sqrt(1 + _CAUTION_SECONDS / sitting.seconds)
            calibration = replace(errors, quantiles=caution * errors.quantiles)
            changes.append("The intervals were renewed. This model cannot be refitted.")
        if in_step:
            _warn_if_useless(former, calibration)
    if runtime.reference is not None:
        readings, targets = [], []
        for recording in corrected:
            frames, start = runtime.extractor.frontend.run(recording)
            times = start + np.arange(len(frames.values)) / runtime.frontend.rate
            readings.append(runtime.extractor.read(frames))
            targets.append(sitting.targets(recording, times))
        _warn_if_narrow(runtime.reference, np.vstack(targets))
        experience = runtime.reference.including(readings, targets, calibration)
        runtime = replace(runtime, reference=experience)
    return Adapted(runtime, calibration, tuple(changes))


def _warn_if_useless(former: Calibration, present: Calibration) -> None:
    """Warn of a calibration that even the adapted model cannot follow, though it once could."""
    before, after = (float(np.median(errors.nrmse)) for errors in (former, present))
    if after > max(_USELESS, _FAR_WORSE * before):
        warn(
            f"Do not trust the adapted model. Its held-out error on the calibration is {after:.2f} "
            f"of the target's standard deviation, and the model's was {before:.2f}. Check that the "
            "target is the right channel and on the EMG's clock. If it is, fit anew."
        )


def _warn_if_narrow(experience: TrainingReference, targets: Array) -> None:
    """Warn of a calibration whose targets, shape (n, targets), hardly move."""
    known = experience.outcomes[:, : targets.shape[1]]
    new, old = (np.ma.masked_invalid(y).std(axis=0) for y in (targets, known))
    if (share := np.ma.filled((new / old).max(), 1)) < _NARROW:
        warn(
            f"The target varies only {share:.2f} times as much in the calibration as in training, "
            "so the adapted model and its intervals may not hold beyond that. Record a calibration "
            "that goes through the usual efforts."
        )


def _is_measured(recording: Recording, name: str) -> bool:
    return name in recording and bool(np.isfinite(recording[name].values).any())


def _relabelled(runtime: MonitoredEstimator, recording: Recording) -> MonitoredEstimator:
    """Take over any unit of a muscle signal that cannot be converted: a gain will stand for it."""

    def arriving(channel: Channel, is_muscle: bool) -> Channel:
        try:
            unit_factor(channel.name, recording[channel.name].unit, channel.unit)
        except InvalidValueError:
            if not is_muscle:
                raise
            return replace(channel, unit=recording[channel.name].unit)
        return channel

    correction = runtime.present_correction
    channels = tuple(map(arriving, correction.channels, runtime.muscles))
    if channels == correction.channels:
        return runtime
    return replace(runtime, correction=replace(correction, channels=channels))


def _in_words(choice: Choice, before: Sitting, stale: Move) -> list[str]:
    lines = [f"Adapted on {before.seconds:.3g} s with the target."]
    lines += _inputs_in_words(choice.move, before.runtime)
    if choice.lifeless:
        lines.append(f"No muscle activity on {', '.join(choice.lifeless)}: check the electrode.")
    old, new = (s.runtime.present_correction for s in (before, choice.sitting))
    for k, name in enumerate(before.runtime.roles.targets):
        gain = new.target_gains[k] / old.target_gains[k]
        offset = new.target_offsets[k] - gain * old.target_offsets[k]
        if gain != 1 or offset:
            lines.append(
                f"{name} is measured with another unit, zero or sign, and so is the estimate now: "
                f"{gain:.3g} times the former {'+' if offset >= 0 else '-'} {abs(offset):.3g}."
            )
    after = "" if choice.move is stale else f", {choice.move.loss:.2f} with these corrections"
    error = "Held-out error there, over the target's standard deviation"
    return [*lines, f"{error}: {stale.loss:.2f} before{after}."]


def _inputs_in_words(move: Move, runtime: MonitoredEstimator) -> list[str]:
    lines, names = [], runtime.wiring.names
    if (np.diff(move.sources) < 0).any():
        lines.append(f"Undone: {order_in_words(move.sources, runtime.wiring)}.")
    own, listed = move.gains[runtime.muscles], move.gains != 1
    if len(own) > 1 and own[0] != 1 and (own == own[0]).all():
        lines.append(
            f"All muscle signals are taken at {factor_in_words(own[0])} their former size."
        )
        listed &= ~runtime.muscles
    if listed.any():
        pairs = sorted(zip(move.sources[listed], move.gains[listed], strict=True))
        lines.append(f"Gains applied: {', '.join(f'{names[i]} {g:.3g}' for i, g in pairs)}.")
    return lines or ["The channels' gains and order were left as they were."]

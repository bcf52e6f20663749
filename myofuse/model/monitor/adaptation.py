"""A model for a new session: first a correction of its inputs, then a refit if it can do one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from myofuse.model.calibration import Calibration
from myofuse.model.frontend import Channel
from myofuse.model.monitor.alignment import Change
from myofuse.model.monitor.clocks import check_clocks, check_in_step
from myofuse.model.monitor.fitting import extend_reference
from myofuse.model.monitor.monitor import MonitoredEstimator
from myofuse.model.monitor.run import Run
from myofuse.model.monitor.session import USELESS, CalibrationSession
from myofuse.model.monitor.wording import factor_in_words, order_in_words, say
from myofuse.model.protocol import Estimates, Hooks
from myofuse.model.training import TrainingData
from myofuse.signals.arrays import Array
from myofuse.signals.errors import InvalidValueError, warn
from myofuse.signals.recording import Recording
from myofuse.signals.units import unit_factor

_LEAST_SECONDS = 1.0
_CAUTION_SECONDS = 4.0  # a calibration's halves are more alike than the next trial will be
_NARROW = 0.2  # of the target's standard deviation in training
_FAR_WORSE = 1.5  # than the model's former error
_FOLLOWS = 0.6  # a correlation of the target with its estimate, which an unrelated one is under
_FAR_SCALE = 2.0  # a smaller slope of the target on its estimate is the muscles' doing
_POOR = 0.5  # of the target's standard deviation: an error, or a shift of its zero
_WORTH_RESCALING = 0.7  # the share of the error that a new scale for the target must get under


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
    runtime = _relabelled(runtime, recordings[0])
    labelled = [r for r in recordings if any(_has(r, name) for name in runtime.roles.targets)]
    if labelled:
        adapted = _with_target(_usable(CalibrationSession(runtime, labelled)), calibration, delays)
    else:
        adapted = _without_target(CalibrationSession(runtime, recordings), calibration)
    notes = list(say("note/legacy").notes if runtime.reference is None else ())
    if 0 < len(labelled) < len(recordings):
        notes.append(
            f"Not used: {len(recordings) - len(labelled)} recording(s) without the target."
        )
    return replace(adapted, changes=(*adapted.changes, *notes))


def _without_target(session: CalibrationSession, calibration: Calibration) -> Adapted:
    runtime = session.after(session.unsupervised)
    left = Run.of(runtime, session.recordings[0]).verdict.findings
    changes = (
        f"Adapted from the inputs alone, without {', '.join(runtime.roles.targets)}.",
        *_inputs_in_words(session.unsupervised, session.runtime),
        "Left as they were: the fitted model, its intervals, and any change of gain that a change "
        "of effort would also explain.",
        *(f"Still amiss: {finding}" for finding in left),
    )
    return Adapted(runtime, calibration, changes)


def _usable(session: CalibrationSession) -> CalibrationSession:
    """Refuse a useless calibration, and leave out a dead target."""
    if session.seconds < _LEAST_SECONDS:
        raise InvalidValueError(
            f"The target and the inputs are both measured for only {session.seconds:g} s, and "
            f"adapting needs {_LEAST_SECONDS:g} s; ten is better. Check their start times."
        )
    if not (np.fmax.reduce(session.y) > np.fmin.reduce(session.y)).any():
        raise InvalidValueError("The target is constant in the calibration. Record some movement.")
    names = np.array(session.runtime.roles.targets)
    related = np.abs(_regressions(session)[0]) > _FOLLOWS / 2
    dead = names[(_spans(session) < _NARROW) & ~related].tolist()
    if not dead or not related.any():
        return session
    warn(f"Left out of the calibration, being faint noise: {', '.join(dead)}. Check the sensor.")
    kept = [r.select([name for name in r if name not in r.match(dead)]) for r in session.recordings]
    return CalibrationSession(session.runtime, kept)


def _with_target(
    given: CalibrationSession, former: Calibration, delays: Mapping[str, float]
) -> Adapted:
    session = _with_targets_rescaled(given)
    best = session.best
    if session.unmodulated[session.runtime.muscles].all() and session.error(best) > USELESS:
        raise InvalidValueError(
            "No channel shows muscle activity in the calibration, though the target moves. "
            "Check the electrodes and the amplifier, and record it again."
        )
    # A target that is out of step misleads the choice, and the inputs alone do not show all.
    guesses = [best.values, session.tried(session.unsupervised).values]
    in_step = check_in_step(session.runs, guesses, delays)
    runtime = session.after(best.change)
    targets = runtime.roles.targets
    changes = _in_words(session, given)
    absent = [name for name in targets if not all(_has(r, name) for r in session.recordings)]
    calibration = former
    if absent:
        changes.append(f"Not refitted, and intervals not renewed, for want of {', '.join(absent)}.")
    else:
        data = TrainingData([runtime.as_trained(r) for r in session.recordings], runtime.roles)
        refit = Hooks.of(runtime.estimator).adapt
        if refit is None:
            calibration = _held_out_errors(session)
            changes.append("The intervals were renewed. This model cannot be refitted.")
        else:
            runtime = replace(runtime, estimator=refit(data))
            scale = runtime.present_correction
            errors = Hooks.of(runtime.estimator).calibration
            calibration = errors.rescaled(scale.target_gains, scale.target_offsets)
        if in_step:
            check_clocks(data)
            _warn_if_useless(targets, former, calibration)
    for name, span in zip(targets, _spans(session), strict=True):
        if span < _NARROW:
            warn(
                f"{name!r} varies only {span:.2f} times as much in the calibration as in training, "
                "so the adapted model and its intervals may not hold beyond that. Record a "
                "calibration that goes through the usual efforts."
            )
    reference = extend_reference([Run.of(runtime, r) for r in session.recordings], calibration)
    return Adapted(replace(runtime, reference=reference), calibration, tuple(changes))


def _with_targets_rescaled(session: CalibrationSession) -> CalibrationSession:
    """Return the session with another unit, zero or sign for targets, if that is far better."""
    r, slopes, y, guess = _regressions(session)
    follows = np.abs(r) > _FOLLOWS
    slopes = np.where(follows, slopes, 1)
    gains = np.where(np.abs(np.log(np.abs(slopes))) < np.log(_FAR_SCALE), np.sign(slopes), slopes)
    offsets = (y.mean(axis=0) - gains * guess.mean(axis=0)).filled(0)
    offsets *= follows & ((gains != 1) | (np.abs(offsets) > _POOR * y.std(axis=0).filled(0)))
    if not offsets.any() or session.error_after(session.unsupervised) < _POOR:
        return session
    correction = session.runtime.present_correction.rescaling(gains, offsets)
    rival = CalibrationSession(replace(session.runtime, correction=correction), session.recordings)
    # Swapping opposed muscles mimics a change of sign, but then the inputs do not show it.
    contrived = (session.best.change.sources != session.unsupervised.sources).any()
    needed = (1 if contrived else _WORTH_RESCALING) * min(session.error(session.best), 1)
    return rival if rival.error(rival.best) < needed else session


def _regressions(
    session: CalibrationSession,
) -> tuple[Array, Array, np.ma.MaskedArray, np.ma.MaskedArray]:
    """Return each target's correlation with its estimate and slope on it, and those two."""
    values = session.tried(session.unsupervised).values
    unknown = ~np.isfinite(session.y + values)
    y = np.ma.array(session.y, mask=unknown)
    guess = np.ma.array(values, mask=unknown)
    slopes = (y.anom(axis=0) * guess.anom(axis=0)).mean(axis=0) / guess.var(axis=0)
    return (slopes * guess.std(axis=0) / y.std(axis=0)).filled(0), slopes.filled(1), y, guess


def _spans(session: CalibrationSession) -> Array:
    """Return each target's standard deviation over that in training; 1 if either is unknown."""
    if session.runtime.reference is None:
        return np.ones(session.y.shape[1])
    old = session.runtime.reference.outcomes[:, : session.y.shape[1]]
    new = session.runtime.present_correction.restored(session.y)
    ratios = np.ma.masked_invalid(new).std(axis=0) / np.ma.masked_invalid(old).std(axis=0)
    return np.asarray(ratios.filled(1))


def _held_out_errors(session: CalibrationSession) -> Calibration:
    shape = -1, *session.runs[0].estimates.values.shape[1:]
    estimates = Estimates(
        session.best.values.reshape(shape), spread=session.best.spread.reshape(shape)
    )
    caution = _CAUTION_SECONDS * session.runtime.frontend.rate
    return Calibration.measure(
        [estimates], [session.y.reshape(shape)], held_out=True, caution=caution
    )


def _warn_if_useless(targets: Sequence[str], former: Calibration, present: Calibration) -> None:
    """Warn of each target that even the adapted model cannot follow, though it once could."""
    errors = zip(targets, np.ravel(former.nrmse), np.ravel(present.nrmse), strict=True)
    for name, before, after in errors:
        if after > max(USELESS, _FAR_WORSE * before):
            warn(
                f"Do not trust the adapted model. Its held-out error on {name!r} in the "
                f"calibration is {after:.2f} of the standard deviation, and was {before:.2f}. "
                "Check that this is the right channel and on the EMG's clock. If it is, fit anew."
            )


def _has(recording: Recording, name: str) -> bool:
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


def _in_words(session: CalibrationSession, given: CalibrationSession) -> list[str]:
    lines = [f"Adapted on {session.seconds:.3g} s with the target."]
    lines += _inputs_in_words(session.best.change, given.runtime)
    if session.unmodulated.any():
        dead = ", ".join(np.array(given.runtime.names)[session.unmodulated])
        lines.append(f"No muscle activity on {dead}: check the electrode.")
    old = given.runtime.present_correction
    new = session.runtime.present_correction
    gains = new.target_gains / old.target_gains
    offsets = new.target_offsets - gains * old.target_offsets
    for name, gain, offset in zip(given.runtime.roles.targets, gains, offsets, strict=True):
        if gain != 1 or offset:
            lines.append(
                f"{name} is measured with another unit, zero or sign, and so is the estimate now: "
                f"{gain:.3g} times the former {'+' if offset >= 0 else '-'} {abs(offset):.3g}."
            )
    before = given.error_after(given.unchanged)
    after = session.error(session.best)
    error = f"Held-out error there, over the target's standard deviation: {before:.2f} before"
    return [*lines, error + ("." if after == before else f", {after:.2f} with these corrections.")]


def _inputs_in_words(change: Change, runtime: MonitoredEstimator) -> list[str]:
    lines = [f"Undone: {order_in_words(change, runtime)}."] if change.moved.any() else []
    own = change.gains[runtime.muscles]
    listed = change.gains != 1
    if len(own) > 1 and own[0] != 1 and np.allclose(own, own[0], atol=0):
        lines.append(
            f"All muscle signals are taken at {factor_in_words(own[0])} their former size."
        )
        listed &= ~runtime.muscles
    if listed.any():
        pairs = sorted(zip(change.sources[listed], change.gains[listed], strict=True))
        lines.append(
            f"Gains applied: {', '.join(f'{runtime.names[i]} {g:.3g}' for i, g in pairs)}."
        )
    return lines or ["The channels' gains and order were left as they were."]

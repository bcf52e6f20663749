"""A model for a new sitting: first a correction of its inputs, then a refit if it can do one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from myofuse.model.calibration import Calibration
from myofuse.model.frontend import Channel, unit_factor
from myofuse.model.protocol import Estimates
from myofuse.model.training import TrainingData
from myofuse.model.trust.correction import Correction
from myofuse.model.trust.diagnosis import factor_in_words, likely_change, order_in_words
from myofuse.model.trust.explanation import orders
from myofuse.model.trust.gauge import Gauge
from myofuse.model.trust.inspection import (
    Inspection,
    as_trained,
    muscles,
    raw_means,
    remembered_gain,
)
from myofuse.model.trust.matching import Match, Order
from myofuse.model.trust.watch import Watched
from myofuse.signals.arrays import Array, Mask
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.recording import Recording

_LEAST_SECONDS = 2.0
_RUN_UP_SECONDS = 1.0  # lets the filters settle before a held-out half
_CAUTION_SECONDS = 8.0  # a calibration's halves are more alike than the next trial will be
_WORTH_GAINS, _WORTH_ORDER = 1.0, 0.9  # the share of the error that a further change must get under
_LACKING = (
    "The model keeps no sample of its training data, being from an earlier release, so it cannot "
    "find a gain for each channel, nor check a recording. Fit it anew for those."
)


@dataclass(frozen=True, eq=False)
class Adapted:
    """The outcome of `adapt`. `changes` says it in sentences."""

    runtime: Watched
    calibration: Calibration
    changes: tuple[str, ...]


def adapt(runtime: Watched, calibration: Calibration, recordings: Sequence[Recording]) -> Adapted:
    """Adapt to recordings whose targets, where they have any, are in the model's units."""
    runtime = replace(runtime, correction=_relabelled(runtime, recordings[0]))
    targets = runtime.roles.targets
    labelled = [r for r in recordings if any(_is_measured(r, name) for name in targets)]
    sitting = _Sitting(runtime, labelled or recordings)
    adapted = (
        _with_target(sitting, calibration) if labelled else _without_target(sitting, calibration)
    )
    notes = [_LACKING] if runtime.experience is None else []
    if labelled and (unused := len(recordings) - len(labelled)):
        notes.append(f"Not used: {unused} recording(s) without the target.")
    return replace(adapted, changes=(*adapted.changes, *notes))


@dataclass(frozen=True, eq=False)
class _Move:
    """A further order and gains for the inputs, with how the estimator does after them."""

    sources: Order
    gains: Array
    errors: Calibration | None = None
    loss: float = np.inf


class _Sitting:
    """The calibration recordings, and ways to try a change on them."""

    def __init__(self, runtime: Watched, recordings: Sequence[Recording]) -> None:
        self.runtime, self.recordings = runtime, recordings
        self.trained = runtime.estimator.frontend.channels
        self.present = [as_trained(runtime, recording) for recording in recordings]
        self.means = raw_means(runtime, self.present)
        self.nothing = _Move(np.arange(len(self.trained)), np.ones(len(self.trained)))

    def after(self, move: _Move) -> Watched:
        """Return the runtime with a further change."""
        before = self.runtime.correction or Correction.none(self.trained)
        if move.sources is self.nothing.sources and move.gains is self.nothing.gains:
            return self.runtime
        correction = before.moving(move.sources, move.gains, self.trained, self.means)
        return replace(self.runtime, correction=correction)

    def scaled(self, gain: float, sources: Order | None = None) -> _Move:
        """Return the change of all muscle signals by one gain."""
        gains = np.where(muscles(self.runtime), gain, 1.0)
        return _Move(self.nothing.sources if sources is None else sources, gains)

    def target(self, trial: int, times: Array) -> Array:
        """Return a trial's targets at some times, shape (n, targets)."""
        recording, unknown = self.recordings[trial], np.full(len(times), np.nan)
        names = self.runtime.roles.targets
        y = np.column_stack([recording[n].at(times) if n in recording else unknown for n in names])
        return np.where(np.isinf(y), np.nan, y)

    @cached_property
    def frames(self) -> list[tuple[Array, Array]]:
        """For each trial, the times of its frames and the targets there."""
        rate, found = self.runtime.estimator.frontend.rate, []
        for trial, recording in enumerate(self.present):
            signals = [recording[channel.name] for channel in self.trained]
            start, stop = max(s.start for s in signals), min(s.start + s.duration for s in signals)
            times = start + np.arange(max(int((stop - start) * rate), 0)) / rate
            found.append((times, self.target(trial, times)))
        return found

    @cached_property
    def halves(self) -> list[list[tuple[int, float, float]]]:
        """Two halves of the time in which a target is measured, as (trial, start, stop) spans."""
        measured = [times[np.isfinite(y).any(axis=1)] for times, y in self.frames]
        total, rate = sum(map(len, measured)), self.runtime.estimator.frontend.rate
        if total < _LEAST_SECONDS * rate:
            raise InvalidValueError(
                f"The target and the inputs are both measured for only {total / rate:g} s, and "
                f"adapting needs {_LEAST_SECONDS:g} s; ten is better. Check their start times."
            )
        halves: list[list[tuple[int, float, float]]] = [[], []]
        left = total // 2
        for trial, times in enumerate(measured):
            for half, part in zip(halves, np.split(times, [max(left, 0)]), strict=True):
                half += [(trial, part[0], part[-1] + 1 / rate)] if len(part) else []
            left -= len(times)
        return halves

    def tried(self, move: _Move, by_half: Sequence[_Move] = ()) -> _Move:
        """Return a move with its errors: on each half, of the move learned without it."""
        estimates, targets = [], []
        for half, own in zip(self.halves, by_half or (move, move), strict=True):
            runtime = replace(self.after(own), experience=None)
            for trial, start, stop in half:
                run = Inspection.run(
                    runtime, self.recordings[trial].between(start - _RUN_UP_SECONDS, stop)
                )
                times = run.start + np.arange(len(run.frames.values)) / runtime.frontend.rate
                y = np.where(times[:, None] >= start, self.target(trial, times), np.nan)
                estimates.append(run.estimates)
                targets.append(y.reshape(run.estimates.values.shape))
        return replace(move, errors=_measured(estimates, targets), loss=_loss(estimates, targets))


def _without_target(sitting: _Sitting, calibration: Calibration) -> Adapted:
    runtime, experience, move = sitting.runtime, sitting.runtime.experience, sitting.nothing
    if experience is None:
        gain = remembered_gain(runtime.estimator, sitting.present)
        move = sitting.scaled(gain) if gain != 1 else move
    else:
        levels = [
            experience.observe(runtime.gauge.read_unguarded(r)[0])[0] for r in sitting.present
        ]
        levels = np.vstack(levels)
        found = likely_change(
            experience, levels[np.isfinite(levels).any(axis=1)], runtime.wiring.movable
        )
        move = _Move(found.sources, found.gains) if found else move
    adapted = sitting.after(move)
    left = Inspection.run(adapted, sitting.recordings[0]).objections()
    changes = (
        f"Adapted from the inputs alone, without {', '.join(runtime.roles.targets)}.",
        *_in_words(move, sitting),
        "Left as they were: the fitted model, its intervals, and any change of gain that a change "
        "of effort would also explain.",
        *(f"Still amiss: {finding}" for finding in left),
    )
    return Adapted(adapted, calibration, changes)


def _with_target(sitting: _Sitting, calibration: Calibration) -> Adapted:
    stale = sitting.tried(sitting.nothing)
    experience, lifeless = sitting.runtime.experience, []
    if experience is None:
        move = _by_trial_and_error(sitting, stale)
    else:
        move, lifeless = _by_matching(sitting, stale)
    runtime = sitting.after(move)
    seconds = sum(stop - start for half in sitting.halves for _, start, stop in half)
    changes = [f"Adapted on {seconds:.3g} s with the target.", *_in_words(move, sitting)]
    if lifeless:
        changes.append(f"No muscle activity on {', '.join(lifeless)}: check the electrode.")
    changes.append(
        f"Held-out error there, over the target's standard deviation: {stale.loss:.2f} before"
        + ("." if move is stale else f", {move.loss:.2f} with the inputs corrected.")
    )
    corrected = [as_trained(runtime, recording) for recording in sitting.recordings]
    roles = runtime.roles
    if absent := [n for n in roles.targets if not all(_is_measured(r, n) for r in corrected)]:
        changes.append(f"Not refitted, and intervals not renewed, for want of {', '.join(absent)}.")
    elif refit := getattr(runtime.estimator, "adapt", None):
        estimator = refit(TrainingData(corrected, roles))
        runtime, calibration = replace(runtime, estimator=estimator), estimator.calibration
    elif move.errors is not None:
        caution = np.sqrt(1 + _CAUTION_SECONDS / seconds)
        calibration = replace(move.errors, quantiles=caution * move.errors.quantiles)
        changes.append(
            "The intervals were renewed. This recipe cannot be refitted, so the rest stays."
        )
    if experience is not None:
        gauge = Gauge(runtime.estimator, experience.branches)
        runs = [gauge.frontend.run(recording) for recording in corrected]
        readings = [gauge.read(frames) for frames, _ in runs]
        clocks = [start + np.arange(len(frames.values)) / experience.rate for frames, start in runs]
        targets = [sitting.target(trial, times) for trial, times in enumerate(clocks)]
        runtime = replace(runtime, experience=experience.including(readings, targets, calibration))
    return Adapted(runtime, calibration, tuple(changes))


def _by_matching(sitting: _Sitting, stale: _Move) -> tuple[_Move, list[str]]:
    """Return the best of no change, one gain, a gain each and another order; and dead inputs."""
    runtime, experience = sitting.runtime, sitting.runtime.experience
    assert experience is not None
    levels, outcomes, in_first = [], [], []
    for trial, recording in enumerate(sitting.present):
        readings, start = runtime.gauge.read_unguarded(recording)
        times = start + np.arange(len(readings)) / experience.rate
        own, outcome = experience.observe(readings, sitting.target(trial, times))
        end = max((stop for i, _, stop in sitting.halves[0] if i == trial), default=-np.inf)
        levels.append(own)
        outcomes.append(outcome)
        in_first.append(times[experience.frames_of(len(own))] < end)
    every = sum(map(len, levels)) // 2000 + 1
    all_levels, first = np.vstack(levels)[::every], np.concatenate(in_first)[::every]
    match = Match.find(experience, all_levels, np.vstack(outcomes)[::every])

    def tried(sources: Order, *, common: bool = False) -> _Move:
        rows: list[Mask] = [np.ones_like(first), ~first, first]
        whole, *by_half = (_Move(sources, match.gains(sources, r, common=common)) for r in rows)
        return sitting.tried(whole, by_half)

    unmoved, movable = sitting.nothing.sources, runtime.wiring.movable
    moves = [tried(unmoved, common=True)] + (
        [tried(unmoved)] if experience.amplitudes.sum() > 1 else []
    )
    best = _better(stale, moves, _WORTH_GAINS)
    rivals = match.rival_orders(movable)
    blind = likely_change(experience, all_levels, movable) if movable.sum() > 1 else None
    if blind and blind.cause == "order" and not any((blind.sources == o).all() for o in rivals):
        rivals.append(blind.sources)
    best = _better(best, [tried(order) for order in rivals], _WORTH_ORDER)
    dead = np.flatnonzero(match.lifeless(best.sources))
    return best, [runtime.wiring.names[best.sources[i]] for i in dead]


def _by_trial_and_error(sitting: _Sitting, stale: _Move) -> _Move:
    """Return the common gain and the turn with the least error, for a model with no experience."""

    def scan(best: _Move, factors: Sequence[float], change: Callable[[float], _Move]) -> _Move:
        return _better(best, [sitting.tried(change(factor)) for factor in factors], 0.97)

    def around(best: _Move) -> Callable[[float], _Move]:
        gain = best.gains[muscles(sitting.runtime)][0]
        return lambda factor: sitting.scaled(gain * factor, best.sources)

    gain = remembered_gain(sitting.runtime.estimator, sitting.present)
    best = scan(stale, [gain] if gain != 1 else [], sitting.scaled)
    if best.loss > 0.8:  # so far off that any scale is possible
        best = scan(best, [10 ** (k / 2) for k in range(-12, 13) if k], sitting.scaled)
    best = scan(best, [0.5, 2], around(best))
    turns = [_Move(order, best.gains) for order in orders(sitting.runtime.wiring.movable)]
    best = _better(best, [sitting.tried(turn) for turn in turns[:30]], 0.8)
    for step in 1.5, 1.2:
        best = scan(best, [1 / step, step], around(best))
    return best


def _better(holder: _Move, rivals: Sequence[_Move], share: float) -> _Move:
    best = min(rivals, key=lambda move: move.loss, default=holder)
    return best if best.loss < share * holder.loss else holder


def _loss(estimates: Sequence[Estimates], targets: Sequence[Array]) -> float:
    """Return the RMSE over the standard deviation, pooled over targets. No estimate counts as 2."""
    y = np.ma.masked_invalid(np.concatenate(targets))
    errors = (y - np.nan_to_num(values := np.concatenate([e.values for e in estimates]))) / y.std(
        axis=0
    )
    squares = np.ma.array(np.where(np.isfinite(values), errors.filled(0) ** 2, 4), mask=errors.mask)
    if not squares.count():
        raise InvalidValueError("The target is constant in the calibration. Record some movement.")
    return float(np.sqrt(squares.mean()))


def _measured(estimates: Sequence[Estimates], targets: Sequence[Array]) -> Calibration | None:
    y, values = np.concatenate(targets), np.concatenate([e.values for e in estimates])
    varies = np.ma.masked_invalid(np.where(np.isfinite(values), y, np.nan)).std(axis=0)
    usable = np.all(np.ma.filled(varies, 0) > 0)
    return Calibration.measure(estimates, targets, held_out=True) if usable else None


def _is_measured(recording: Recording, name: str) -> bool:
    return name in recording and bool(np.isfinite(recording[name].values).any())


def _relabelled(runtime: Watched, recording: Recording) -> Correction | None:
    """Return the correction, taking over any unit of a muscle signal that cannot be converted."""

    def arriving(channel: Channel, is_muscle: bool) -> Channel:
        try:
            unit_factor(channel.name, recording[channel.name].unit, channel.unit)
        except InvalidValueError:
            if not is_muscle:
                raise
            return replace(channel, unit=recording[channel.name].unit)
        return channel

    correction = runtime.correction or Correction.none(runtime.estimator.frontend.channels)
    channels = tuple(map(arriving, correction.channels, muscles(runtime)))
    same = channels == correction.channels
    return runtime.correction if same else replace(correction, channels=channels)


def _in_words(move: _Move, sitting: _Sitting) -> list[str]:
    wiring, lines = sitting.runtime.wiring, []
    if (move.sources != sitting.nothing.sources).any():
        lines.append(f"Undone: {order_in_words(move.sources, wiring)}.")
    own = move.gains[muscles(sitting.runtime)]
    listed = move.gains != 1
    if len(own) > 1 and own[0] != 1 and (own == own[0]).all():
        lines.append(
            f"All muscle signals are taken at {factor_in_words(own[0])} their former size."
        )
        listed &= ~muscles(sitting.runtime)
    if listed.any():
        pairs = sorted(zip(move.sources[listed], move.gains[listed], strict=True))
        lines.append(
            "Gains applied: " + ", ".join(f"{wiring.names[i]} {g:.3g}" for i, g in pairs) + "."
        )
    return lines or ["The channels' gains and order were left as they were."]

"""The choice of a correction for a new sitting."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from myofuse.model.monitor.diagnosis import likely_change
from myofuse.model.monitor.explanation import orders
from myofuse.model.monitor.matching import Match, Order
from myofuse.model.monitor.run import remembered_gain
from myofuse.model.monitor.sitting import Move, Sitting
from myofuse.signals.arrays import Mask
from myofuse.signals.errors import InvalidValueError

_MOST_MOMENTS, _MOST_TURNS = 2000, 30
# The share of the error that a further change must get under:
_WORTH_ORDER, _WORTH_RESCALING, _WORTH_A_GUESS = 0.8, 0.7, 0.97
_POOR, _USELESS = 0.5, 0.8  # errors, over the target's standard deviation
_UNEQUAL = 1.0  # the charge for a spread of log gains: a wrong order needs very unequal ones
_FAR_SCALE, _FOLLOWS = 2.0, 0.6  # a slope and a correlation, of the target on its estimate


@dataclass(frozen=True, eq=False)
class Choice:
    """A tried `move` in a `sitting`, which may have rescaled the targets, and the dead channels."""

    sitting: Sitting
    move: Move
    lifeless: tuple[str, ...] = ()


def from_inputs(sitting: Sitting) -> Move:
    """Return the change that the inputs alone call for."""
    runtime = sitting.runtime
    if runtime.reference is None:
        return sitting.scaled(remembered_gain(runtime.estimator, sitting.present))
    levels = np.vstack([runtime.reference.observe(x)[0] for x, _ in sitting.readings])
    found = likely_change(runtime.reference, levels, runtime.wiring.movable)
    return Move(found.sources, found.gains) if found else sitting.nothing


def by_error(sitting: Sitting, stale: Move, blind: Move) -> Choice:
    """Return the change with the least held-out error.

    `stale` is no change, tried, and `blind` is what `from_inputs` gives.
    """
    blind = stale if blind.changes_nothing else sitting.tried(blind)
    best = _of_inputs(sitting, stale, blind)
    if blind.loss > _POOR and (rescaled := _with_targets_rescaled(sitting, blind)):
        rival = _of_inputs(rescaled, rescaled.tried(rescaled.nothing), rescaled.tried(blind))
        # Swapping opposed muscles mimics a change of sign, but then the inputs do not show it.
        contrived = (best.move.sources != blind.sources).any()
        if rival.move.loss < (1 if contrived else _WORTH_RESCALING) * min(best.move.loss, 1):
            return rival
    return best


def _of_inputs(sitting: Sitting, stale: Move, blind: Move) -> Choice:
    if sitting.runtime.reference is None:
        return Choice(sitting, _by_trial_and_error(sitting, blind))
    return _by_matching(sitting, stale, blind)


def _by_matching(sitting: Sitting, stale: Move, blind: Move) -> Choice:
    """Return the best of no change, one gain, a gain each and another order."""
    runtime, experience = sitting.runtime, sitting.runtime.reference
    assert experience is not None
    parts = []
    for trial, (readings, times) in enumerate(sitting.readings):
        levels, outcomes = experience.observe(
            readings, sitting.targets(sitting.present[trial], times)
        )
        end = max((stop for i, _, stop in sitting.halves[0] if i == trial), default=-np.inf)
        parts.append((levels, outcomes, times[experience.frames_of(len(levels))] < end))
    every = sum(len(levels) for levels, _, _ in parts) // _MOST_MOMENTS + 1
    levels, outcomes, in_first = (
        np.concatenate(part)[::every] for part in zip(*parts, strict=True)
    )
    match = Match.find(experience, levels, outcomes)
    if experience.amplitudes.any() and match.lifeless(stale.sources)[experience.amplitudes].all():
        raise InvalidValueError(
            "No channel shows muscle activity in the calibration, though the target moves. "
            "Check the electrodes and the amplifier, and record it again."
        )

    def learned(sources: Order, rows: Mask | bool = True, *, common: bool = False) -> Move:
        return Move(sources, match.gains(sources, rows, common=common))

    def held_out(sources: Order, *, common: bool = False) -> Move:
        by_half = [learned(sources, rows, common=common) for rows in (~in_first, in_first)]
        return sitting.tried(learned(sources, common=common), by_half)

    # A refit needs old and new data on one scale, even where the old fit does worse on it.
    refits = getattr(runtime.estimator, "adapt", None) is not None
    unmoved, best = stale.sources, held_out(stale.sources, common=True)
    best = best if refits else _better(stale, [best])
    if experience.amplitudes.sum() > 1:
        best = _better(best, [held_out(unmoved)])
    others = {tuple(o): o for o in (*match.rival_orders(runtime.wiring.movable), blind.sources)}
    if rivals := [sitting.tried(learned(o)) for o in others.values() if (o != unmoved).any()]:
        # Half a calibration gives gains too rough to tell orders apart, so all are given the whole.
        def merit(move: Move) -> float:
            return move.loss * float(np.exp(_UNEQUAL * np.log(move.gains[runtime.muscles]).std()))

        winner = min(rivals, key=merit)
        fits = merit(winner) < _WORTH_ORDER * merit(sitting.tried(learned(unmoved)))
        if fits and winner.loss < min(best.loss / _WORTH_ORDER, _USELESS if refits else np.inf):
            plain = [] if refits else [sitting.tried(Move(winner.sources, stale.gains))]
            best = _better(held_out(winner.sources), plain)
    dead = best.sources[match.lifeless(best.sources)]
    return Choice(sitting, best, tuple(runtime.wiring.names[i] for i in dead))


def _by_trial_and_error(sitting: Sitting, blind: Move) -> Move:
    """Return the common gain and the turn with the least error, for a model with no experience."""

    def scan(best: Move, factors: Sequence[float]) -> Move:
        gain = best.gains[sitting.runtime.muscles][0]
        moves = [sitting.tried(sitting.scaled(gain * factor, best.sources)) for factor in factors]
        return _better(best, moves, _WORTH_A_GUESS)

    best = blind
    if best.loss > _USELESS:  # any scale is possible
        best = scan(best, [10 ** (k / 2) for k in range(-12, 13) if k])
    best = scan(best, [0.5, 2])
    turns = [Move(order, best.gains) for order in orders(sitting.runtime.wiring.movable)]
    best = _better(best, [sitting.tried(turn) for turn in turns[:_MOST_TURNS]], _WORTH_ORDER)
    for step in 1.5, 1.2:
        best = scan(best, [1 / step, step])
    return best


def _with_targets_rescaled(sitting: Sitting, blind: Move) -> Sitting | None:
    """Return the sitting with a new unit, zero or sign for each target that seems to have one."""
    y, guess = blind.pairs
    gains, offsets = np.ones(y.shape[1]), np.zeros(y.shape[1])
    for k, known in enumerate(np.isfinite(y + guess).T):
        a, b = y[known, k], guess[known, k]
        if (
            len(a) > 1
            and np.ptp(a) > 0 < np.ptp(b)
            and abs(r := np.corrcoef(a, b)[0, 1]) > _FOLLOWS
        ):
            slope = r * a.std() / b.std()
            gains[k] = np.sign(slope) if 1 / _FAR_SCALE < abs(slope) < _FAR_SCALE else slope
            if gains[k] != 1 or abs(a.mean() - b.mean()) > _POOR * a.std():
                offsets[k] = a.mean() - gains[k] * b.mean()
    if (gains == 1).all() and not offsets.any():
        return None
    correction = sitting.runtime.present_correction.rescaling(gains, offsets)
    return Sitting(replace(sitting.runtime, correction=correction), sitting.recordings)


def _better(holder: Move, rivals: Sequence[Move], share: float = 1.0) -> Move:
    best = min(rivals, key=lambda move: move.loss, default=holder)
    return best if best.loss < share * holder.loss else holder

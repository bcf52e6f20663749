"""A pool's members in a new sitting: fitted again on what it remembers and a calibration."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from myofuse.recipes.auto.members import Member, step_members, weights_of
from myofuse.recipes.auto.memory import Memory
from myofuse.recipes.auto.training_set import TrainingSet
from myofuse.signals.arrays import Array
from myofuse.signals.blocks import run
from myofuse.signals.progress import track

_NEW_SHARE = 0.33  # of the frames that are refitted on: a short calibration is repeated to reach it
# The models as they were meet a correction that was learned on this very calibration, while the
# refitted ones are tested on parts of it that are new to them. So those must be far worse to lose.
_LEEWAY = 1.5
_SHARPNESS = 2.0  # half that of a first fit, since the old weights have the other half


def refit(
    members: Sequence[Member], memory: Memory | None, new: TrainingSet
) -> tuple[tuple[Member, ...], Array, str]:
    """Return the members, the kept ones' held-out estimates of `new`, and what was done."""
    kept = [member for member in members if member.model is not None]
    stale = np.concatenate([step_members(kept, x, x, None)[0] for x in new.inputs], axis=1)
    chosen, held_out = _reweighed(kept, stale, new), stale
    before = _error(chosen, stale, new)
    if memory is None:
        note = (
            "The models were weighed anew but not refitted: being from an earlier release, the "
            "file keeps no training data."
        )
    else:
        remembered, frames = sum(map(len, memory.targets)), len(new.y)
        copies = max(round(remembered / frames * _NEW_SHARE / (1 - _NEW_SHARE)), 1)
        both = new.after(memory.inputs, memory.targets, copies)
        fits = [_refit(member, both) for member in track(kept, "Refitting models")]
        estimates = np.array(
            [old if y is None else y[-frames:] for (_, y), old in zip(fits, stale, strict=True)]
        )
        refitted = _reweighed([member for member, _ in fits], estimates, new)
        after = _error(refitted, estimates, new)
        note = f"Refitting was not kept: its held-out error was {after:.2f}, against {before:.2f}."
        if after < _LEEWAY * before:
            chosen, held_out = refitted, estimates
            note = (
                f"The models were refitted on {remembered / new.rate:.0f} s of earlier data and "
                f"{frames / new.rate:.0f} s of new. Their held-out error on the new is {after:.2f}."
            )
            if fixed := [member.name for member in kept if member.family is None]:
                note += f" Only weighed anew: {', '.join(fixed)}."
    by_name = {
        m.name: replace(m, extrapolation=m.extrapolation and m.extrapolation.including(new.y))
        for m in chosen
    }
    note += "\nThe intervals and the limits of sensor health were renewed."
    return tuple(by_name.get(member.name, member) for member in members), held_out, note


def _refit(member: Member, trials: TrainingSet) -> tuple[Member, Array | None]:
    if member.family is None:
        return member, None
    inputs = [x[:, member.columns] for x in trials.inputs]
    if member.filter is not None:
        inputs = [run(member.filter, u) for u in inputs]
    model, held_out = trials.validate(member.family, inputs, member.model)
    return replace(member, model=model), held_out


def _reweighed(members: Sequence[Member], held_out: Array, new: TrainingSet) -> list[Member]:
    """Return members whose weights are half their old ones, and half what they earn here."""
    errors = np.maximum(new.errors(held_out), 1e-12)
    weights = np.sqrt(weights_of(members)) * errors**-_SHARPNESS
    weights /= weights.sum(axis=0)
    rows = zip(members, weights, errors, strict=True)
    return [replace(m, weight=new.shaped(w), error=new.shaped(e)) for m, w, e in rows]


def _error(members: Sequence[Member], held_out: Array, new: TrainingSet) -> float:
    return float(new.errors(np.einsum("mnt,mt->nt", held_out, weights_of(members))).mean())

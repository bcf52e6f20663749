"""A pool's members in a new session: fitted again on what it remembers and a calibration."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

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
_ALONE = 0.6  # of the error with both, since a calibration is more like itself than the next trial
_SHARPNESS = 2.0  # half that of a first fit, since the old weights have the other half


@dataclass(frozen=True, eq=False)
class _Option:
    """Members for the new session, with their held-out estimates of its calibration."""

    members: list[Member]
    held_out: Array
    error: float

    @classmethod
    def of(cls, members: Sequence[Member], held_out: Array, new: TrainingSet) -> "_Option":
        """Give members weights that are half their old ones, and half what they earn here."""
        errors = np.maximum(new.errors(held_out), 1e-12)
        weights = np.sqrt(weights_of(members)) * errors**-_SHARPNESS
        weights /= weights.sum(axis=0)
        rows = zip(members, weights, errors, strict=True)
        weighed = [replace(m, weight=new.shaped(w), error=new.shaped(e)) for m, w, e in rows]
        pooled = np.einsum("mnt,mt->nt", held_out, weights)
        return cls(weighed, held_out, float(new.errors(pooled).mean()))

    def refitted(self, trials: TrainingSet, new: TrainingSet, *, resume: bool) -> "_Option":
        """Return the members fitted to `trials`, which end with the `new` ones."""
        fits = [_refit(m, trials, resume) for m in track(self.members, "Refitting models")]
        pairs = zip(fits, self.held_out, strict=True)
        held_out = np.array([old if y is None else y[-len(new.y) :] for (_, y), old in pairs])
        return _Option.of([member for member, _ in fits], held_out, new)


def refit(
    members: Sequence[Member], memory: Memory | None, new: TrainingSet
) -> tuple[tuple[Member, ...], Array, str]:
    """Return the members, the kept ones' held-out estimates of `new`, and what was done."""
    kept = [member for member in members if member.model is not None]
    estimates = np.concatenate([step_members(kept, x, x, None)[0] for x in new.inputs], axis=1)
    old = _Option(kept, estimates, np.nan)
    chosen = _Option.of(kept, estimates, new)
    note = "The models were only weighed anew: the file, from an earlier release, has no data."
    if memory is not None:
        chosen, note = _compete(old, chosen, memory, new)
    by_name = {
        m.name: replace(m, extrapolation=m.extrapolation and m.extrapolation.including(new.y))
        for m in chosen.members
    }
    note += "\nThe intervals and the limits of sensor health were renewed."
    return tuple(by_name.get(member.name, member) for member in members), chosen.held_out, note


def _compete(
    old: _Option, reweighed: _Option, memory: Memory, new: TrainingSet
) -> tuple[_Option, str]:
    """Choose among the old fit, one to old and new data, and one to the new data alone."""
    remembered = sum(map(len, memory.targets))
    copies = max(round(remembered / len(new.y) * _NEW_SHARE / (1 - _NEW_SHARE)), 1)
    both = old.refitted(new.after(memory.inputs, memory.targets, copies), new, resume=True)
    alone = old.refitted(new, new, resume=False)
    seconds = len(new.y) / new.rate
    chosen = both
    data = f"{remembered / new.rate:.0f} s of earlier data and {seconds:.0f} s of new"
    if alone.error < _ALONE * both.error:
        chosen = alone
        data = f"the {seconds:.0f} s of new data alone, which the earlier data do not help"
    if not chosen.error < _LEEWAY * reweighed.error:
        errors = f"{chosen.error:.2f}, against {reweighed.error:.2f}"
        return reweighed, f"Refitting was not kept: its held-out error was {errors}."
    note = f"The models were refitted on {data}. Their held-out error is {chosen.error:.2f}."
    fixed = [member.name for member in old.members if member.family is None]
    return chosen, f"{note} Only weighed anew: {', '.join(fixed)}." if fixed else note


def _refit(member: Member, trials: TrainingSet, resume: bool) -> tuple[Member, Array | None]:
    if member.family is None:
        return member, None
    inputs = [x[:, member.columns] for x in trials.inputs]
    if member.filter is not None:
        inputs = [run(member.filter, u) for u in inputs]
    model, held_out = trials.validate(member.family, inputs, member.model if resume else None)
    return replace(member, model=model), held_out

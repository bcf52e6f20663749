"""What `check` and `adapt` say."""

from collections.abc import Iterable, Sequence

import numpy as np

from myofuse.filters.fault import Fault
from myofuse.model.monitor.alignment import Change
from myofuse.model.monitor.evidence import Faults
from myofuse.model.monitor.monitor import MonitoredEstimator
from myofuse.model.monitor.verdict import Finding, Verdict

_ADAPT = "Adapt the model on about ten seconds with the target measured."
_UNDO = "Put that right, or adapt the model, which can undo it without the target."
_SLOWED = (
    "The EMG of {names} has slowed, as in fatigue: its mean frequency is up to {fall:.0%} lower "
    "than in training. A movement artefact can look the same."
)
_MESSAGES = {  # under "cause/variant"; those with the cause "note" are no objections
    "scale": "All the muscle signals are about {size} their size in training. {why}. " + _UNDO,
    "gain": "Beside the other channels, {sizes} its size in training. Check the electrode's "
    "contact, place and gain, or adapt the model.",
    "order": "It looks as if {how}. " + _UNDO,
    "spectrum": _SLOWED + " Let the muscles rest, or adapt the model with the target measured.",
    "effort": "The muscle signals {how} in training. Either the model was not trained on such "
    "efforts, or the gain or the electrodes' contact has changed. " + _ADAPT,
    "pattern": "The inputs are unfamiliar: {distance:.1f} times as far from the training data as "
    "is usual within a session. " + _ADAPT + " For a new movement, fit anew with it.",
    "pattern/spectrum": "The EMG's spectrum is unlike that in training. " + _ADAPT,
    "range": "Unlike anything in training: {names}. Check the unit and the sensor's mounting. If "
    "the movement is really another, fit anew with it.",
    "range/factor": "A sensor seems to be turned over or in another unit: {sizes}. " + _UNDO,
    "rest": "For {seconds:.1f} s the muscles are at rest, as they never were for long in training. "
    "There the estimate is held still, and its interval is wide. To estimate at rest, fit anew "
    "with some rest in the training data.",
    "fault/gap": "There is no estimate for {seconds:.3g} s, for want of {out}. Check the leads.",
    "fault/seen": "The estimate went on without {out}, which the other channels cannot replace. "
    "Check the leads.",
    "fault/unseen": "The estimate may rest on a failed electrode: {out}. Check it and its lead.",
    "artefact": "For {seconds:.3g} s, first at {first:.2f} s, the estimate of {target} lies far "
    "outside its training range of {low:.3g} to {high:.3g}. Look at the inputs there for an "
    "artefact, such as a knock on a lead, and make it NaN.",
    "note/fault": "Other channels stand in for {out}.",
    "note/spectrum": _SLOWED + " This model is hardly affected by that.",
    "note/short": "There is a second of usable input or less, too little to judge.",
    "note/legacy": "The model keeps no sample of its training data, being from an earlier release "
    "or fitted to under a second. So it cannot notice a changed gain, placement or movement. Fit "
    "it anew for that.",
}


def say(key: str, channels: Iterable[str] = (), **values: object) -> Verdict:
    """Return a verdict of one message, about some channels or all."""
    names = [str(name) for name in channels]
    text = _MESSAGES[key].format(names=", ".join(names), **values)
    cause = key.partition("/")[0]
    return Verdict(notes=(text,)) if cause == "note" else Verdict((Finding(text, cause, names),))


def factor_in_words(factor: float) -> str:
    """Word a factor to two figures.

    Examples
    --------
    >>> factor_in_words(1040), factor_in_words(0.52), factor_in_words(0.00098)
    ('1000 times', '0.52 times', '1/1000 of')
    """
    if 0.9 < factor < 1.1:
        return f"{factor:.2f} times"
    size = float(f"{factor if factor > 0.1 else 1 / max(factor, 1e-300):.2g}")
    return f"{size:g} times" if factor > 0.1 else f"1/{size:g} of"


def order_in_words(change: Change, runtime: MonitoredEstimator) -> str:
    """Say how the channels have moved."""
    names = runtime.names
    moved = np.flatnonzero(change.moved)
    if len(moved) == 2:
        return f"{names[moved[0]]} and {names[moved[1]]} have been swapped"
    ring = np.flatnonzero(runtime.movable)
    first, second = np.searchsorted(ring, change.sources[ring[:2]])
    example = f"what {names[moved[0]]} saw is now on {names[change.sources[moved[0]]]}"
    if (second - first) % len(ring) != 1:
        return f"the armband is on the other way round: {example}"
    count = int(min(first, len(ring) - first))
    return f"the armband has been turned by {count} electrode{'s' * (count > 1)}: {example}"


def changed(cause: str, change: Change, runtime: MonitoredEstimator) -> Verdict:
    """Word a change of gains or order. A large common gain is named whatever the cause."""
    names = np.array(runtime.names)
    if cause == "range":
        odd = np.flatnonzero(change.gains != 1)
        sizes = ", ".join(f"{names[i]} is multiplied by {1 / change.gains[i]:.3g}" for i in odd)
        return say("range/factor", names[odd], sizes=sizes)
    logs = -np.log(change.gains)
    common = np.median(logs[runtime.muscles])
    verdict = Verdict()
    if cause == "scale" or (abs(common) > np.log(3) and runtime.muscles.sum() > 2):
        unit = abs(common) > np.log(20)
        why = "They are likely in another unit" if unit else "The amplifier's gain may have changed"
        verdict = say("scale", size=factor_in_words(np.exp(common)), why=why)
        logs = logs - common * runtime.muscles
    if cause == "order":
        verdict += say(cause, names[change.moved], how=order_in_words(change, runtime))
    if cause == "gain":
        odd = np.flatnonzero(np.abs(logs) >= min(np.log(1.4), np.abs(logs).max()))
        sizes = ", ".join(f"{names[i]} is {factor_in_words(np.exp(logs[i]))}" for i in odd)
        verdict += say(cause, names[odd], sizes=sizes)
    return verdict


def outages(names: Sequence[str], faults: Faults, rate: float) -> dict[str, str]:
    """Describe each channel that was ever out, by its commonest fault."""
    described = {}
    for name, codes in zip(names, faults.T, strict=True):
        if codes.any():
            fault = Fault(int(np.bincount(codes)[1:].argmax()) + 1).name.lower()
            described[name] = f"{name} ({fault}, {np.count_nonzero(codes) / rate:.3g} s)"
    return described

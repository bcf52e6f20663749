"""What `check` and `adapt` say."""

from collections.abc import Mapping, Sequence

import numpy as np

from myofuse.filters.fault import Fault
from myofuse.model.monitor.alignment import Change
from myofuse.model.monitor.evidence import Faults
from myofuse.model.monitor.monitor import MonitoredEstimator
from myofuse.model.monitor.verdict import Finding, Verdict
from myofuse.signals.arrays import Array

_ADAPT = "Adapt the model on about ten seconds with the target measured."
_UNDO = "Put that right, or adapt the model, which can undo it without the target."


def _objection(text: str, cause: str, channels: Sequence[str] | Mapping[str, str] = ()) -> Verdict:
    return Verdict((Finding(text, cause, channels),))


NO_REFERENCE = Verdict(
    notes=(
        "The model keeps no sample of its training data, being from an earlier release or fitted "
        "to under a second. So it cannot notice a changed gain, placement or movement. Fit it anew "
        "for that.",
    )
)
TOO_SHORT = Verdict(notes=("There is a second of usable input or less, too little to judge.",))
OTHER_SPECTRUM = _objection(f"The EMG's spectrum is unlike that in training. {_ADAPT}", "pattern")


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
        odd = change.gains != 1
        sizes = ", ".join(
            f"{n} by {1 / g:.3g}" for n, g in zip(names[odd], change.gains[odd], strict=True)
        )
        text = f"A sensor seems to be turned over or in another unit, which multiplies {sizes}."
        return _objection(f"{text} {_UNDO}", cause, names[odd].tolist())
    logs = np.log(change.gains)
    common = np.median(logs[runtime.muscles])
    verdict = Verdict()
    if cause == "scale" or (abs(common) > np.log(3) and runtime.muscles.sum() > 2):
        why = "They are likely in another unit"
        why = why if abs(common) > np.log(20) else "The amplifier's gain has likely changed"
        size = factor_in_words(np.exp(-common))
        text = f"All the muscle signals are about {size} their size in training. {why}. {_UNDO}"
        verdict = _objection(text, "scale")
        logs = logs - common * runtime.muscles
    if cause == "order":
        text = f"It looks as if {order_in_words(change, runtime)}. {_UNDO}"
        verdict += _objection(text, cause, names[change.moved].tolist())
    if cause == "gain":
        odd = np.abs(logs) >= min(np.log(1.4), np.abs(logs).max())
        factors = map(factor_in_words, np.exp(-logs[odd]))
        sizes = ", ".join(
            f"{name} is {size}" for name, size in zip(names[odd], factors, strict=True)
        )
        text = (
            f"Beside the other channels, {sizes} its size in training. Check the electrode's "
            "contact, place and gain, or adapt the model."
        )
        verdict += _objection(text, cause, names[odd].tolist())
    return verdict


def slower(runtime: MonitoredEstimator, shifts: Array) -> Verdict:
    """Word a slower spectrum: as an objection if the recipe suffers from it."""
    spectrum = runtime.reference and runtime.reference.spectrum
    assert spectrum is not None
    channels = np.array(runtime.names)[shifts < -spectrum.tolerance].tolist()
    text = (
        f"The EMG of {', '.join(channels)} has slowed, as in fatigue: its mean frequency is up to "
        f"{100 * (1 - np.exp(np.nanmin(shifts))):.0f} % lower than in training."
    )
    if not spectrum.feels_fatigue:
        return Verdict(notes=(f"{text} This model is hardly affected by that.",))
    advice = "Let the muscles rest, or adapt the model with the target measured in this state."
    return _objection(f"{text} {advice}", "spectrum", channels)


def effort(excess: float) -> Verdict:
    """Word amplitudes beyond the largest or smallest in training, by this logarithm."""
    size = factor_in_words(np.exp(excess))
    how = f"reach {size} the largest" if excess > 0 else f"fall to {size} the smallest"
    text = (
        f"The muscle signals {how} in training. Either the model was not trained on such efforts, "
        f"or the gain or the electrodes' contact has changed. {_ADAPT} Include these efforts."
    )
    return _objection(text, "effort")


def pattern(distance: float) -> Verdict:
    """Word inputs that are unfamiliar for no known reason."""
    text = (
        f"The inputs are unfamiliar: {distance:.1f} times as far from the training data as is "
        f"usual within a session. {_ADAPT} For a new movement, fit anew with it."
    )
    return _objection(text, "pattern")


def out_of_range(names: Sequence[str]) -> Verdict:
    """Word inputs that are no muscles, and are further from training than any muscle."""
    text = (
        f"Unlike anything in training: {', '.join(names)}. Check the unit and the sensor's "
        "mounting. If the movement is really another, fit anew with it."
    )
    return _objection(text, "range", names)


def rest(seconds: float) -> Verdict:
    """Word a rest that the training lacks."""
    text = (
        f"For {seconds:.1f} s the muscles are at rest, as they never were for long in training. "
        "There the estimate is held still, and its interval is wide. To estimate at rest, fit anew "
        "with some rest in the training data."
    )
    return _objection(text, "rest")


def outages(names: Sequence[str], faults: Faults, rate: float) -> dict[str, str]:
    """Describe each channel that was ever out, by its commonest fault."""
    described = {}
    for name, codes in zip(names, faults.T, strict=True):
        if codes.any():
            fault = Fault(np.bincount(codes)[1:].argmax() + 1).name.lower()
            described[name] = f"{name} ({fault}, {np.count_nonzero(codes) / rate:.3g} s)"
    return described


def no_estimate(out: Mapping[str, str], seconds: float) -> Verdict:
    """Word a gap in the estimate."""
    lacking = ", ".join(out.values()) or "usable inputs"
    text = f"There is no estimate for {seconds:.3g} s, for want of {lacking}. Check the leads."
    return _objection(text, "fault", out)


def failures(out: Mapping[str, str], *, harmless: bool, seen: bool) -> Verdict:
    """Word failed sensors, which the estimator has `seen` and set aside, or has not."""
    listed = ", ".join(out.values())
    if harmless:
        return Verdict(notes=(f"Other channels stand in for {listed}.",) * bool(out))
    if seen:
        text = f"The estimate went on without {listed}, which the other channels cannot replace."
        return _objection(f"{text} Check the leads.", "fault", out)
    text = f"The estimate may rest on a failed electrode: {listed}. Check it and its lead."
    return _objection(text, "fault", out)


def artefact(target: str, times: Array, rate: float, low: float, high: float) -> Finding:
    """Word estimates far outside the training range."""
    text = (
        f"For {len(times) / rate:.3g} s, first at {times[0]:.2f} s, the estimate of {target} lies "
        f"far outside its training range of {low:.3g} to {high:.3g}. Look at the inputs there for "
        "an artefact, such as a knock on a lead, and make it NaN."
    )
    return Finding(text, "artefact")


def between(found: Finding, start: float, stop: float) -> Finding:
    """Say when a finding holds."""
    text = f"From about {start:.0f} s to {stop:.0f} s: {found}"
    return Finding(text, found.cause, found.channels)

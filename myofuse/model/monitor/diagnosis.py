"""From the moments of a recording to a verdict in words."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myofuse.model.monitor.explanation import Explanation, explain, gross_gain
from myofuse.model.monitor.reference import MARGIN, MOMENT_SECONDS, TrainingReference
from myofuse.model.monitor.verdict import Finding, Verdict
from myofuse.signals.arrays import Array, Mask

NO_EXPERIENCE = (
    "The model keeps no sample of its training data, being from an earlier release or fitted to "
    "under a second. So it cannot notice a changed gain, placement or movement. Fit it anew "
    "for that."
)
ADAPT = "Adapt the model on about ten seconds with the target measured."

_FEWEST_MOMENTS = 10
_PLAINLY_SCALED = np.log(3.0)
_SUSPECT = 1.15  # of the usual distance: from here on, a turned armband is looked for
_FAR_OUT = 1.5  # how far past its training range another input may go, in widths of that range


@dataclass(frozen=True, eq=False)
class Wiring:
    """For each of an estimator's inputs: the arriving channel's name, and whether it could move."""

    names: tuple[str, ...]
    movable: Mask


def diagnose(experience: TrainingReference, moments: Array, wiring: Wiring) -> Verdict:
    """Judge moments, as the watch kernel gives them, against a model's experience."""
    moments = moments[np.isfinite(moments[:, -2])]
    if len(moments) and gross_gain(experience, moments[:, :-2]) != 1:
        found = likely_change(experience, moments[:, :-2], wiring.movable)
        assert found is not None
        return Verdict(explained(found, experience.amplitudes, wiring))
    if len(moments) < _FEWEST_MOMENTS:
        return Verdict(
            notes=("There is about a second of usable input or less, too little to judge.",)
        )
    resting = moments[:, -1] > experience.max_rest_windows
    findings = [_rest_finding(resting.sum())] if resting.sum() >= _FEWEST_MOMENTS else []
    # The way down to an unfamiliar rest is unfamiliar too, and says no more than the rest does.
    active = moments[moments[:, -1] == 0] if findings else moments[~resting]
    if len(active) >= _FEWEST_MOMENTS * (3 if findings else 1):
        findings += _of_other_inputs(experience, active[:, :-2], wiring)
        accounted_for = any(finding.cause == "range" for finding in findings)
        findings += [] if accounted_for else _of_muscles(experience, active, wiring)
    return Verdict(tuple(findings))


def likely_change(
    experience: TrainingReference, levels: Array, movable: Mask
) -> Explanation | None:
    """Return the change of gains or order that the inputs alone give evidence of."""
    levels = levels[np.isfinite(levels).any(axis=1)]
    if len(levels) < _FEWEST_MOMENTS:
        gains = np.where(
            experience.amplitudes, gross_gain(experience, levels) if len(levels) else 1, 1
        )
        return Explanation("scale", np.arange(len(gains)), gains) if (gains != 1).any() else None
    if gross_gain(experience, levels) != 1:
        return explain(experience, levels, movable)
    return _likely(experience, levels, _Signs.of(experience, levels), movable)


def _scale_finding(factor: float) -> Finding:
    """Word a change of all channels by one factor."""
    unit = not 1 / 20 < factor < 20
    cause = "They are likely in another unit" if unit else "The amplifier's gain has likely changed"
    return Finding(
        f"All the muscle signals are about {factor_in_words(factor)} their size in training. "
        f"{cause}. Convert them, or adapt the model, which can do so without the target.",
        "scale",
    )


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


def order_in_words(sources: NDArray[np.intp], wiring: Wiring) -> str:
    """Say how channels have moved if input i is now found at ``sources[i]``."""
    ring = np.flatnonzero(wiring.movable)
    places, moved = (
        np.searchsorted(ring, sources[ring]),
        np.flatnonzero(sources != np.arange(len(sources))),
    )
    names, steps = wiring.names, set(np.diff(places) % len(ring))
    if len(moved) == 2:
        return f"{names[moved[0]]} and {names[moved[1]]} have been swapped"
    example = f"what {names[moved[0]]} saw is now on {names[sources[moved[0]]]}"
    if steps == {1}:
        count = int(min(places[0], len(ring) - places[0]))
        return f"the armband has been turned by {count} electrode{'s' * (count > 1)}: {example}"
    if steps == {len(ring) - 1}:
        return f"the armband is on the other way round: {example}"
    return "the channels have moved: " + ", ".join(
        f"{names[i]} to {names[sources[i]]}" for i in moved
    )


@dataclass(frozen=True)
class _Signs:
    """How moments differ from the known ones.

    `distance` is the mean from the nearest, over the usual. `above` and `below` are how far the
    typical muscle goes past its training extremes, as features, and 0 if that is within reason.
    """

    distance: float
    strange: bool
    above: float
    below: float

    @classmethod
    def of(
        cls, experience: TrainingReference, levels: Array, distances: Array | None = None
    ) -> "_Signs":
        features = experience.features(levels)
        mean = float((experience.distances(features) if distances is None else distances).mean())
        fast, q = features[:, : len(experience.gains)], experience.quantiles
        usable = experience.amplitudes & (np.isfinite(fast).sum(axis=0) >= _FEWEST_MOMENTS)
        above = below = 0.0
        if usable.any():
            low, high = np.nanquantile(fast[:, usable], [0.05, 0.95], axis=0)
            above, below = np.median(high - q[0.99][usable]), np.median(q[0.01][usable] - low)
        # A short training has not shown the extremes of its own sitting.
        slack = 0.25 + 5 / experience.seconds
        return cls(
            (mean + MARGIN) / (experience.usual + MARGIN),
            mean > experience.tolerance(len(levels)),
            above * (above > slack),
            below * (below > 0.7 * slack),
        )

    @property
    def any(self) -> bool:
        return bool(self.strange or self.above or self.below)


def _likely(
    experience: TrainingReference, levels: Array, signs: _Signs, movable: Mask
) -> Explanation | None:
    if not (signs.any or (signs.distance > _SUSPECT and movable.sum() > 2)):
        return None
    found = explain(experience, levels, movable)
    return found if found and (signs.any or found.cause == "order") else None


def _of_muscles(experience: TrainingReference, moments: Array, wiring: Wiring) -> list[Finding]:
    levels = moments[:, :-2]
    signs = _Signs.of(experience, levels, moments[:, -2])
    if found := _likely(experience, levels, signs, wiring.movable):
        return list(explained(found, experience.amplitudes, wiring))
    if signs.above:
        text = (
            f"The muscle signals reach {factor_in_words(np.exp(signs.above))} the largest in "
            "training. Either the effort is beyond what the model was trained on, or the gain or "
            f"the electrodes' contact has changed. {ADAPT} Include the strongest effort."
        )
        return [Finding(text, "effort")]
    if signs.below:
        text = (
            f"The muscle signals fall to {factor_in_words(np.exp(-signs.below))} the smallest in "
            f"training. Either the gain is lower, or the muscles relax more than then. {ADAPT}"
        )
        return [Finding(text, "effort")]
    if signs.strange:
        text = (
            f"The pattern of activity is {signs.distance:.1f} times as far from the training "
            "data as is usual within a sitting. Either the electrodes sit elsewhere, or the model "
            f"was not trained on this movement. {ADAPT} For a new movement, fit anew with it."
        )
        return [Finding(text, "pattern")]
    return []


def explained(found: Explanation, muscles: Mask, wiring: Wiring) -> tuple[Finding, ...]:
    """Word an explanation, whose gains are for the marked inputs."""
    names, logs, findings = wiring.names, np.log(found.gains), []
    common = float(np.median(logs[muscles]))
    if found.cause == "scale" or abs(common) > _PLAINLY_SCALED:
        findings.append(_scale_finding(float(np.exp(-common))))
        logs = logs - common * muscles
    if found.cause == "order":
        moved = np.flatnonzero(found.sources != np.arange(len(names)))
        text = (
            f"It looks as if {order_in_words(found.sources, wiring)}. Put that right, or adapt the "
            "model, which can undo it without the target."
        )
        findings.append(Finding(text, "order", (names[i] for i in moved)))
    if found.cause == "gain":
        odd = np.flatnonzero(np.abs(logs) >= min(np.log(1.4), np.abs(logs).max()))
        sizes = ", ".join(f"{names[i]} is {factor_in_words(np.exp(-logs[i]))}" for i in odd)
        text = (
            f"Beside the other channels, {sizes} its size in training. Check the electrode's "
            "contact, place and gain, or adapt the model."
        )
        findings.append(Finding(text, "gain", (names[i] for i in odd)))
    return tuple(findings)


def _of_other_inputs(experience: TrainingReference, levels: Array, wiring: Wiring) -> list[Finding]:
    """Object to a gyroscope or another signed input that is far outside its training range."""
    q, fast = experience.quantiles, experience.features(levels)[:, : len(experience.gains)]
    reach = _FAR_OUT * (q[0.99] - q[0.01]) * (0.3 + 3 / experience.seconds)
    outside = ((fast < q[0.01] - reach) | (fast > q[0.99] + reach)).mean(axis=0) > 0.1
    if not (odd := np.flatnonzero(outside & ~experience.amplitudes)).size:
        return []
    names = [wiring.names[i] for i in odd]
    text = (
        f"Far outside the range in training: {', '.join(names)}. Check the unit and the sensor's "
        "mounting; if the movement is really larger, fit anew with it."
    )
    return [Finding(text, "range", names)]


def _rest_finding(count: int) -> Finding:
    return Finding(
        f"For {count * MOMENT_SECONDS:.1f} s the muscles are at rest, as they never were for long "
        "in training. There the estimate is held still, and its interval is wide. To estimate at "
        "rest, fit anew with some rest in the training data.",
        "rest",
    )

"""Finding the people or trials whose target has the other sign."""

from collections.abc import Mapping, Sequence

import numpy as np

from myofuse.model.amplitude import amplitude, is_raw
from myofuse.signals.arrays import Array
from myofuse.signals.recording import Recording

_WINDOW = 0.5  # seconds; long beside the delay from EMG to force
_MIRRORED = -0.5  # the cosine of 120°; another exercise or another zero comes out near 0
_WEAKEST = 0.5  # a shorter signature is a target without level or response, which shows no sign


def opposite_signs(
    groups: Mapping[str, Sequence[Recording]], emg: Sequence[str], target: str
) -> list[str]:
    """Return the groups of trials whose target is the negative of what most groups have.

    A group's signature holds the target's mean over its RMS, and its correlation with the amplitude
    of each EMG channel. Negating the target negates all of these. The signatures are compared with
    their principal axis. If as many point one way as the other, the first group's way is taken.
    """
    signatures = np.array([_signature(trials, emg, target) for trials in groups.values()])
    axis = np.linalg.svd(signatures)[2][0]
    cosines = signatures @ axis / np.maximum(np.linalg.norm(signatures, axis=1), _WEAKEST)
    along = cosines > -_MIRRORED
    against = cosines < _MIRRORED
    if (against.sum(), against[0]) > (along.sum(), along[0]):
        against = along
    return [name for name, opposite in zip(groups, against, strict=True) if opposite]


def _signature(trials: Sequence[Recording], emg: Sequence[str], target: str) -> Array:
    y = np.concatenate([trial[target].values for trial in trials])
    correlations = []
    for name in emg:
        raw = is_raw([trial[name] for trial in trials])
        x = [amplitude(trial[name], _WINDOW, raw=raw).at(trial[target].time) for trial in trials]
        correlations.append(_correlation(np.concatenate(x), y))
    measured = y[np.isfinite(y)]
    level = measured.mean() / np.sqrt(np.mean(measured**2)) if measured.any() else 0.0
    return np.array([level, *(np.array(correlations) / np.sqrt(len(emg)))])


def _correlation(x: Array, y: Array) -> float:
    both = np.isfinite(x) & np.isfinite(y)
    if not both.any() or not np.ptp(x[both]) or not np.ptp(y[both]):
        return 0.0
    return float(np.corrcoef(x[both], y[both])[0, 1])

"""Warnings about training channels that are not what their role says."""

from collections.abc import Sequence

import numpy as np

from myofuse.model.roles import Roles
from myofuse.signals.arrays import Array, require_variation
from myofuse.signals.errors import warn
from myofuse.signals.recording import Recording

_STRAY_TARGET, _STRAY_INPUT = 5, 100  # in ranges of the other samples; EMG has honest spikes
_FEWEST_LEVELS = 20  # with fewer, a far value may be one step of an on–off signal


def checked(recordings: Sequence[Recording], roles: Roles) -> tuple[Recording, ...]:
    """Return the recordings to train on, having refused or warned of what would spoil a fit."""
    for name in roles.targets:
        require_variation([r[name].values for r in recordings], f"The target {name!r}")
    for recording in recordings:
        for name in roles.targets:
            _warn_of_strays(name, recording[name].values, _STRAY_TARGET)
        for name in roles.inputs:
            _warn_of_strays(name, recording[name].values, _STRAY_INPUT)
    return tuple(recordings)


def _warn_of_strays(name: str, values: Array, ranges: float) -> None:
    """Warn of one value far beyond all others, such as −9999 for "missing": it ruins a fit."""
    values = values[np.isfinite(values)]
    if not len(values) or np.ptp(values) == 0:
        return
    for extreme in values.min(), values.max():
        rest = values[values != extreme]
        low, high = rest.min(), rest.max()
        far = max(low - extreme, extreme - high) > ranges * (high - low)
        if far and len(np.unique(rest)) >= _FEWEST_LEVELS:
            warn(
                f"{name!r} is {extreme:g} in {len(values) - len(rest)} sample(s), and otherwise "
                f"between {low:g} and {high:g}. If that value means 'not measured', make it NaN."
            )

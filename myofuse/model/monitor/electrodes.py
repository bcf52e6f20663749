"""Failed electrodes, for a recipe that does not look for them itself.

To such a model a failure is just an unfamiliar input, and adapting would be the wrong advice.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myofuse.filters.fault import Fault
from myofuse.filters.health import SensorHealth
from myofuse.model.frontend import Branch, Frontend
from myofuse.model.training import TrainingData
from myofuse.model.training_checks import SLOWEST_RAW_EMG, is_envelope
from myofuse.signals.arrays import Array, runs
from myofuse.signals.recording import Recording

_RATE = 50.0
_LEAST_SECONDS = 1.0  # a shorter fault is over before it has spoilt a trial


def health_branches(gauged: Sequence[Branch], data: TrainingData) -> tuple[Branch, ...]:
    """Return a branch that judges the electrodes, for each of a gauge's that reads raw EMG."""

    def is_raw_emg(name: str, rate: float) -> bool:
        fast = name in data.roles.emg and rate >= SLOWEST_RAW_EMG
        return fast and not is_envelope([recording[name] for recording in data.recordings])

    def judging(branch: Branch) -> Branch:
        intake = branch.intake
        raw = [intake.run(recording) for recording in data.recordings]
        check = SensorHealth(rate=_RATE).fit(raw, rate=intake.rate)
        return replace(branch, filter=check, width=2 * len(intake.channels))

    return tuple(
        data.once(("health", branch.intake.channels), lambda b=branch: judging(b))  # type: ignore[misc]
        for branch in gauged
        if all(is_raw_emg(channel.name, channel.rate) for channel in branch.intake.channels)
    )


def commonest_fault(codes: NDArray[np.integer[Any]]) -> str:
    """Name the fault that a channel has most often, of its codes at each frame."""
    return Fault(int(np.bincount(codes[codes != 0]).argmax())).name.lower()


def failures(branches: tuple[Branch, ...], recording: Recording) -> dict[str, tuple[str, Array]]:
    """Return each failed electrode's commonest fault, and its spans in seconds, shape (n, 2)."""
    frontend = Frontend(branches, _RATE)
    frames, start = frontend.run(recording)
    faults = frames.values[:, ::2].astype(int)
    faults[faults == Fault.DROPOUT] = 0  # every model sees those
    chronic = [fault for branch in branches for fault in getattr(branch.filter, "throughout", ())]
    faults[:, np.flatnonzero(chronic)] = 0  # and was fitted with these as they are
    return {
        channel.name: (
            commonest_fault(codes),
            start + runs(codes != 0) / _RATE,
        )
        for channel, codes in zip(frontend.channels, faults.T, strict=True)
        if np.count_nonzero(codes) > _LEAST_SECONDS * _RATE
    }

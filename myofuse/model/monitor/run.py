"""One recording's way through a model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from myofuse.model.frontend import Frames, Frontend
from myofuse.model.monitor import legacy, wording
from myofuse.model.monitor.alignment import Change
from myofuse.model.monitor.evidence import Evidence, Sensors
from myofuse.model.monitor.judge import judge
from myofuse.model.monitor.monitor import MonitoredEstimator
from myofuse.model.monitor.verdict import Verdict
from myofuse.model.protocol import Estimates
from myofuse.signals.arrays import Array
from myofuse.signals.recording import Recording


@dataclass(frozen=True, eq=False)
class Run:
    """The estimates of a recording from `start`, in seconds, and on request the verdict on it."""

    runtime: MonitoredEstimator
    recording: Recording
    frames: Frames
    estimates: Estimates
    start: float
    shared: dict[Any, Any] | None

    @classmethod
    def of(
        cls, runtime: MonitoredEstimator, recording: Recording, shared: dict[Any, Any] | None = None
    ) -> "Run":
        """Estimate a whole recording. `shared` keeps its frames for other models."""
        frames, start = _filtered(runtime.frontend, recording, shared)
        return cls(runtime, recording, frames, runtime.step(frames, None)[0], start, shared)

    @property
    def times(self) -> Array:
        """Of the estimates, in seconds."""
        return self.start + np.arange(len(self.frames.values)) / self.runtime.frontend.rate

    @cached_property
    def targets(self) -> Array:
        """The targets at those times, shape (n, targets); NaN where the recording has none."""
        y = np.full((len(self.times), len(self.runtime.roles.targets)), np.nan)
        for k, name in enumerate(self.runtime.roles.targets):
            if name in self.recording:
                y[:, k] = self.recording[name].at(self.times)
        return np.where(np.isinf(y), np.nan, y)

    @cached_property
    def evidence(self) -> Evidence:
        """What the verdict rests on."""
        sensors = Sensors(self.runtime)
        frames = None
        if self.runtime.reference is not None:
            frames = _filtered(sensors.frontend, self.recording, self.shared)[0]
        return sensors.read(frames, self.estimates.faults_in(self.frames), self.estimates.values)

    @property
    def verdict(self) -> Verdict:
        """Whether the estimates can be trusted."""
        return self._judgement[0]

    @property
    def change(self) -> Change | None:
        """The change of gains or order that the verdict names."""
        return self._judgement[1]

    @cached_property
    def _judgement(self) -> tuple[Verdict, Change | None]:
        change = legacy.change_of_unit(self.runtime, [self.recording])
        if change is not None:
            return wording.changed("scale", change, self.runtime) + wording.say(
                "note/legacy"
            ), change
        return judge(self.runtime, self.evidence, self.start)


def _filtered(
    frontend: Frontend, recording: Recording, shared: dict[Any, Any] | None
) -> tuple[Frames, float]:
    if shared is None or not isinstance(frontend, Frontend):
        return frontend.run(recording)
    key = frontend.branches, frontend.rate
    if key not in shared:
        shared[key] = frontend.run(recording)
    result: tuple[Frames, float] = shared[key]
    return result

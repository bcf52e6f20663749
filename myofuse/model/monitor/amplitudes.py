"""One number a channel and frame: the amplitude of EMG or MMG, or the mean of any other input."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myofuse.filters.frames import BandAmplitudes, FrameMean
from myofuse.model.frontend import Branch, Channel, Frames, Frontend, Intake
from myofuse.model.protocol import Estimator
from myofuse.model.roles import Roles
from myofuse.model.training_checks import is_envelope
from myofuse.signals.arrays import Array
from myofuse.signals.recording import Recording

_RATE = 50.0
_LOWEST_EMG, _LOWEST_MMG = 20.0, 5.0  # Hz


def gauge_branches(
    channels: Sequence[Channel], roles: Roles, recordings: Sequence[Recording], rate: float
) -> tuple[Branch, ...]:
    """Return branches that give one column a channel, for frames at `rate` in Hz."""
    groups: dict[tuple[float, float], list[Channel]] = {}
    for channel in channels:
        raw_emg = channel.name in roles.emg and not is_envelope(
            [r[channel.name] for r in recordings]
        )
        low = _LOWEST_EMG if raw_emg else _LOWEST_MMG if channel.name in roles.mmg else 0.0
        groups.setdefault((min(low, channel.rate / 5), channel.rate), []).append(channel)
    branches, rate = [], min(rate, _RATE)
    for (low, input_rate), group in groups.items():
        spec = BandAmplitudes(bands=0, low=low, rate=rate) if low else FrameMean(rate=rate)
        intake = Intake(tuple(group), bridge=False)
        branches.append(Branch(intake, spec.fit([], rate=input_rate), len(group)))
    return tuple(branches)


@dataclass(frozen=True, eq=False)
class AmplitudeExtractor:
    """Where an estimator's channels are read.

    Attributes
    ----------
    estimator : Estimator
    branches : tuple of Branch
        From `gauge_branches`; none if the estimator's own frames hold the amplitudes. It then says
        where, by the attributes ``amplitude_columns`` and ``amplitude_offsets``.
    """

    estimator: Any
    branches: tuple[Branch, ...]

    @classmethod
    def design(
        cls, estimator: Estimator, roles: Roles, recordings: Sequence[Recording]
    ) -> "AmplitudeExtractor":
        """Return the gauge that costs least for this estimator."""
        if getattr(estimator, "amplitude_columns", None) is not None:
            return cls(estimator, ())
        own = estimator.frontend
        return cls(estimator, gauge_branches(own.channels, roles, recordings, own.rate))

    @cached_property
    def frontend(self) -> Frontend:
        """The least front end that gives the readings."""
        own: Frontend = self.estimator.frontend
        return Frontend(self.branches, own.rate) if self.branches else own

    @cached_property
    def columns(self) -> NDArray[np.intp]:
        """The column of `frontend`'s frames for each of the estimator's channels."""
        if not self.branches:
            return np.array(self.estimator.amplitude_columns, dtype=np.intp)
        return np.array([*map(self.frontend.channels.index, self.estimator.frontend.channels)])

    @cached_property
    def offsets(self) -> Array:
        """What to add to those columns."""
        if self.branches:
            return np.zeros(len(self.columns))
        return np.array(self.estimator.amplitude_offsets, dtype=float)

    def read(self, frames: Frames) -> Array:
        """Return the readings in `frontend`'s frames, shape (n, channels); NaN where unusable."""
        return frames.values[:, self.columns] + self.offsets

    def read_unguarded(self, recording: Recording) -> tuple[Array, float]:
        """Return the readings with no sensor-health check in the way, and the first one's time."""
        branches = tuple(
            replace(b, filter=replace(b.filter, health=None))  # type: ignore[type-var]
            if getattr(b.filter, "health", None)
            else b
            for b in self.frontend.branches
        )
        frames, start = replace(self.frontend, branches=branches).run(recording)
        return self.read(frames), start

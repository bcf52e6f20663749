"""What brings a new session's channels back to those that a model was trained on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from myofuse.model.frontend import Channel, Columns, Frames, Frontend
from myofuse.model.protocol import Estimates
from myofuse.model.training_checks import with_channels
from myofuse.signals.arrays import Array
from myofuse.signals.blocks import State
from myofuse.signals.recording import Recording
from myofuse.signals.storable import storable
from myofuse.signals.units import unit_factor


@storable(
    "recipes.Correction",
    shapes=dict.fromkeys(["channels", "sources", "gains", "offsets"], "channels")
    | dict.fromkeys(["target_gains", "target_offsets"], "targets"),
)
@dataclass(frozen=True, eq=False)
class Correction:
    """Input i of the estimator is ``gains[i] * channel[sources[i]] + offsets[i]``.

    Target k is ``target_gains[k] * estimate[k] + target_offsets[k]``.

    Attributes
    ----------
    channels : tuple of Channel
        The inputs as they now arrive, with the estimator's names and in its order.
    sources : ndarray of int, shape (channels,)
        A permutation.
    gains, offsets : ndarray, shape (channels,)
    target_gains, target_offsets : ndarray, shape (targets,)
    """

    channels: tuple[Channel, ...]
    sources: NDArray[np.intp]
    gains: Array
    offsets: Array
    target_gains: Array
    target_offsets: Array

    @classmethod
    def none(cls, channels: Sequence[Channel], targets: int) -> "Correction":
        """Return the correction that changes nothing."""
        count = len(channels)
        inputs = np.arange(count), np.ones(count), np.zeros(count)
        return cls(tuple(channels), *inputs, np.ones(targets), np.zeros(targets))

    @cached_property
    def routes(self) -> list[tuple[str, str, float, float]]:
        """Each input's name, its source's name, its gain and its offset."""
        names = [channel.name for channel in self.channels]
        sources = [names[i] for i in self.sources]
        return list(zip(names, sources, self.gains.tolist(), self.offsets.tolist(), strict=True))

    @cached_property
    def places(self) -> NDArray[np.intp]:
        """For each arriving channel, the estimator's input that it feeds."""
        return np.argsort(self.sources)

    def moving(
        self, sources: NDArray[np.intp], gains: Array, trained: Sequence[Channel], means: Array
    ) -> "Correction":
        """Return this followed by a new order and gains that keep each input at its training level.

        `means` are the inputs' means after this correction; NaN where a channel has a true zero.
        """
        offsets = np.nan_to_num([channel.level for channel in trained] - gains * means[sources])
        moved = replace(
            self,
            sources=self.sources[sources],
            gains=gains * self.gains[sources],
            offsets=gains * self.offsets[sources] + offsets,
        )
        return moved._with_levels(trained)

    def rescaling(self, gains: Array, offsets: Array) -> "Correction":
        """Return this followed by a gain and an offset for each estimate."""
        offsets = gains * self.target_offsets + offsets
        return replace(self, target_gains=gains * self.target_gains, target_offsets=offsets)

    @cached_property
    def rescales(self) -> bool:
        """Whether any estimate is changed."""
        return bool((self.target_gains != 1).any() or self.target_offsets.any())

    def outputs(self, estimates: Estimates, frames: Frames) -> Estimates:
        """Return estimates on the targets' present scale, and faults for the arriving channels."""
        if self._reorders:
            estimates = replace(estimates, faults=estimates.faults_in(frames)[:, self.places])
        if not self.rescales:
            return estimates
        gains = self.target_gains
        spread = np.ones(estimates.values.shape) if estimates.spread is None else estimates.spread
        return replace(
            estimates,
            values=gains * estimates.values + self.target_offsets,
            members={k: gains * y + self.target_offsets for k, y in estimates.members.items()},
            spread=np.abs(gains) * spread,
            widening=None if estimates.widening is None else np.abs(gains) * estimates.widening,
        )

    @cached_property
    def _reorders(self) -> bool:
        return bool((np.diff(self.sources) < 0).any())

    def restored(self, targets: Array) -> Array:
        """Return targets of shape (n, targets) on the estimator's scale."""
        return np.asarray((targets - self.target_offsets) / self.target_gains)

    def restore_targets(self, recording: Recording, targets: Sequence[str]) -> Recording:
        """Return the recording with the targets that it has on the estimator's scale."""
        scales = zip(targets, self.target_gains, self.target_offsets, strict=True)
        signals = {
            name: replace(recording[name], values=(recording[name].values - offset) / gain)
            for name, gain, offset in scales
            if self.rescales and name in recording
        }
        return with_channels(recording, signals)

    def _with_levels(self, trained: Sequence[Channel]) -> "Correction":
        """Give each channel the typical value that the correction turns into the training one."""
        levels = ([channel.level for channel in trained] - self.offsets) / self.gains
        pairs = zip(self.channels, levels[self.places].tolist(), strict=True)
        return replace(self, channels=tuple(replace(c, level=level) for c, level in pairs))

    def apply(self, recording: Recording, trained: Sequence[Channel]) -> Recording:
        """Return the recording with its inputs as the estimator, with these channels, gets them."""
        units = {channel.name: channel.unit for channel in self.channels}
        signals = {}
        for (name, source, gain, offset), channel in zip(self.routes, trained, strict=True):
            signal = recording[source]
            values = gain * unit_factor(source, signal.unit, units[source]) * signal.values + offset
            signals[name] = replace(signal, values=values, unit=channel.unit)
        return with_channels(recording, signals)


@dataclass(frozen=True, eq=False)
class CorrectedFrontend:
    """A front end behind a correction. Its frames keep the estimator's order of channels."""

    correction: Correction
    frontend: Frontend
    trained: tuple[Channel, ...]

    @property
    def channels(self) -> tuple[Channel, ...]:
        """The inputs as they arrive."""
        return self.correction.channels

    @property
    def rate(self) -> float:
        """Of the frames, in Hz."""
        return self.frontend.rate

    @property
    def causal(self) -> bool:
        """Whether every filter is causal."""
        return self.frontend.causal

    @cached_property
    def _names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    def step(self, chunks: Mapping[str, Array], state: State) -> tuple[Frames, State]:
        """Return the frames that the next samples of any of the channels complete."""
        if type(chunks) is Columns and chunks.names == self._names:
            own = self.correction
            matrix = chunks.matrix.take(own.sources, axis=1) * own.gains + own.offsets
            return self.frontend.step(Columns(self._names, matrix), state)
        routes = self.correction.routes
        corrected = {
            name: g * chunks[source] + o for name, source, g, o in routes if source in chunks
        }
        return self.frontend.step(corrected, state)

    def run(self, recording: Recording) -> tuple[Frames, float]:
        """Return a whole recording's frames, and the time of the first, in seconds."""
        return self.frontend.run(self.correction.apply(recording, self.trained))

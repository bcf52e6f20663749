"""A model's runs on some trials: as they are, without each input, and with the inputs varied."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myofuse.analysis.explanation.inputs import Input
from myofuse.analysis.explanation.removal import Removal
from myofuse.model.frontend import Frames
from myofuse.model.model import Model
from myofuse.signals.arrays import Array
from myofuse.signals.recording import Recording

_RATE = 50.0  # Hz; faster estimates are thinned to about this
_LEAST_SECONDS = 30.0  # of varied inputs; short recordings are varied several times
_SECONDS_AN_INPUT = 6.0


@dataclass(frozen=True, eq=False)
class _Trial:
    """One trial's way through the model."""

    frames: Frames
    times: Array
    inputs: Array
    estimates: Array


class Experiment:
    """Runs of a model without its monitor. The inputs are in the order of `Model.inputs`.

    Attributes
    ----------
    rate : float
        Of every array, in Hz.
    inputs : ndarray, shape (n, inputs)
        The trials' levels, end to end. NaN where an input is missing or faulty.
    estimates, targets : ndarray, shape (n, targets)
    """

    def __init__(self, model: Model, recordings: Sequence[Recording]) -> None:
        self._runtime = model._runtime.unmonitored
        self._recordings = recordings
        self._every = max(round(model.rate / _RATE), 1)
        self.rate = model.rate / self._every
        self._inputs = [
            Input.of(channel, model.roles, [recording[channel.name] for recording in recordings])
            for channel in self._runtime.frontend.channels
        ]
        self._trials = [self._run(recording) for recording in recordings]
        self.inputs = np.vstack([trial.inputs for trial in self._trials])
        self.estimates = np.vstack([trial.estimates for trial in self._trials])
        self.targets = np.vstack(
            [
                np.column_stack([recording[name].at(trial.times) for name in model.targets])
                for recording, trial in zip(recordings, self._trials, strict=True)
            ]
        )

    def without_each_input(self) -> Array:
        """Return the estimates with each input taken away, shape (inputs, n, targets)."""
        runtime = self._runtime
        frontend = runtime.estimator.frontend
        corrected = [runtime.as_trained(recording) for recording in self._recordings]
        removal = Removal(frontend, corrected, [trial.frames for trial in self._trials])
        estimates = []
        # An adapted model may feed a channel to the input that had another name in training.
        for place in runtime.present_correction.places:
            trials = removal.without(frontend.channels[place].name)
            values = [runtime.step(frames, None)[0].values for frames in trials]
            estimates.append(np.vstack([self._thinned(own) for own in values]))
        return np.array(estimates)

    def variations(self) -> tuple[list[Array], list[Array]]:
        """Vary every input at random, and return the changes of the inputs and of the estimates.

        The variations are independent, so each input's effect can be told from the others' even
        if the muscles always work together. There is an array for each run of a trial.
        """
        chance = np.random.default_rng(0)
        wanted = max(_LEAST_SECONDS, _SECONDS_AN_INPUT * len(self._inputs))
        inputs = []
        estimates = []
        for _ in range(math.ceil(wanted * self.rate / len(self.inputs))):
            for recording, usual in zip(self._recordings, self._trials, strict=True):
                signals = {
                    own.channel.name: own.varied(recording[own.channel.name], chance)
                    for own in self._inputs
                }
                varied = self._run(Recording(signals))
                inputs.append(varied.inputs - usual.inputs)
                estimates.append(varied.estimates - usual.estimates)
        return inputs, estimates

    def _run(self, recording: Recording) -> _Trial:
        frames, start = self._runtime.frontend.run(recording)
        estimates = self._runtime.step(frames, None)[0]
        faults = self._thinned(estimates.faults_in(frames))
        times = start + np.arange(len(faults)) / self.rate
        levels = [own.levels(recording[own.channel.name], times, self.rate) for own in self._inputs]
        inputs = np.where(faults == 0, np.column_stack(levels), np.nan)
        return _Trial(frames, times, inputs, self._thinned(estimates.values))

    def _thinned(self, values: NDArray[Any]) -> NDArray[Any]:
        return values.reshape(len(values), -1)[:: self._every]

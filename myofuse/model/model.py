"""A fitted recipe, as users hold it."""

from __future__ import annotations

import html
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from myofuse.filters.fault import Fault
from myofuse.model.archive import read_archive, write_archive
from myofuse.model.calibration import Calibration
from myofuse.model.protocol import Estimates, Estimator
from myofuse.model.stream import Stream
from myofuse.model.training import Recordings, Roles, TrainingData, as_recordings
from myofuse.signals.arrays import Array, runs, within
from myofuse.signals.errors import FileFormatError, InvalidValueError, NotCausalError, warn
from myofuse.signals.files import PathLike
from myofuse.signals.recording import Recording, as_recording
from myofuse.signals.signal import Signal
from myofuse.signals.storable import storable

if TYPE_CHECKING:
    import pandas as pd


@storable("recipes.Model")
@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An immutable model from input channels to a target. `fit` and `load` return one.

    Attributes
    ----------
    recipe : str
        The recipe's name, or its class and the options that differ from the defaults.
    roles : Roles
        The target and the inputs that the fit was given.
    unit : str
        The target's unit.
    estimator : Estimator
        The fitted parts.
    calibration : Calibration
        The errors on which intervals rest.
    """

    recipe: str
    roles: Roles
    unit: str
    estimator: Estimator
    calibration: Calibration

    @property
    def rate(self) -> float:
        """Rate of the estimates, in Hz."""
        return self.estimator.frontend.rate

    @property
    def inputs(self) -> tuple[str, ...]:
        """The channels that a recording must hold."""
        return tuple(channel.name for channel in self.estimator.frontend.channels)

    @property
    def causal(self) -> bool:
        """Whether an estimate stamped t uses no sample after t. Only such a model streams."""
        return self.estimator.frontend.causal and self.estimator.causal

    def predict(self, recording: Mapping[str, Signal]) -> Signal:
        """Estimate the target from a recording's inputs, free-run.

        Returns
        -------
        Signal
            At `rate`, on the recording's clock, in the target's unit. It is NaN, with a
            warning, wherever the inputs cannot support an estimate.
        """
        estimates, start = self._estimate(recording)
        return self._signal(estimates.values, start)

    def predict_interval(
        self, recording: Mapping[str, Signal], level: float = 0.9
    ) -> tuple[Signal, Signal]:
        """Return the lower and upper bounds that should hold the share `level` of the samples.

        ``auto`` calibrates itself on held-out errors. Other recipes know only their training
        errors, and warn so, until `calibrate` has given them a recording that they never saw.
        """
        if within("level", level, 0, 1) in (0, 1):
            raise InvalidValueError(f"level must lie between 0 and 1, such as 0.9, not {level!r}.")
        if not self.calibration.held_out:
            warn(
                "This interval rests on training errors, so it is likely too narrow. "
                "Use model.calibrate(recordings) with recordings that the fit never saw."
            )
        estimates, start = self._estimate(recording)
        margin = self.calibration.half_width(estimates, level)
        low, high = estimates.values - margin, estimates.values + margin
        return self._signal(low, start), self._signal(high, start)

    def predict_members(self, recording: Mapping[str, Signal]) -> Recording:
        """Return the estimates that are fused, such as one a sensor; none if nothing is."""
        estimates, start = self._estimate(recording)
        return Recording({name: self._signal(y, start) for name, y in estimates.members.items()})

    def health(self, recording: Mapping[str, Signal]) -> pd.DataFrame:
        """Return which inputs were out, and when.

        ``auto`` finds flat lines, saturation, noise, hum and dropouts; other recipes, dropouts.

        Returns
        -------
        DataFrame
            A row an outage, in order of time: ``channel``, ``fault``, and ``start`` and ``stop``
            in seconds. An outage starts when it is confirmed, 0.1–0.2 s after the fault does.
        """
        import pandas as pd

        frames, start = self.estimator.frontend.run(as_recording(recording))
        faults = self.estimator.step(frames, None)[0].faults_in(frames)
        rows = [
            (name, Fault(code).name.lower(), *(start + span / self.rate))
            for name, codes in zip(self.inputs, faults.T, strict=True)
            for code in np.unique(codes[codes != 0])
            for span in runs(codes == code)
        ]
        rows.sort(key=lambda row: row[2])
        return pd.DataFrame(rows, columns=["channel", "fault", "start", "stop"])

    def calibrate(self, recordings: Recordings) -> Model:
        """Return this model with intervals set by its errors on recordings that it never saw."""
        data = TrainingData(as_recordings(recordings), Roles(self.roles.target, self.inputs))
        return replace(self, calibration=measure_errors(self.estimator, data, held_out=True))

    def stream(self) -> Stream:
        """Start a live trial. Its estimates are those of `predict`."""
        if not self.causal:
            raise NotCausalError(
                f"The {self.recipe} model holds a block that looks ahead, so it cannot stream. "
                "Fit 'auto', or use causal filters in place of wavelet and zero-phase ones."
            )
        return Stream(self.estimator)

    def summary(self) -> str:
        """Describe the model: its inputs, its error, its equations and its weights."""
        unit = f" {self.unit}" if self.unit else ""
        errors = self.calibration
        lines = [
            f"Model of {self.roles.target}{f' [{self.unit}]' if self.unit else ''}",
            f"Recipe: {self.recipe}",
            f"Inputs: {', '.join(self.inputs)}",
            f"Estimates: {self.rate:g} Hz, {'causal' if self.causal else 'offline (looks ahead)'}",
            f"{'Held-out' if errors.held_out else 'Training'} error: RMSE {errors.rmse:.3g}{unit}, "
            f"{errors.nrmse:.2f} of the target's standard deviation",
        ]
        if unused := [name for name in self.roles.inputs if name not in self.inputs]:
            lines.insert(3, f"Not used: {', '.join(unused)}")
        return "\n".join([*lines, "", str(self.estimator)])

    def save(self, path: PathLike) -> None:
        """Write the model to a file, atomically. `load` reads it."""
        write_archive(self, path)

    def _estimate(self, recording: Mapping[str, Signal]) -> tuple[Estimates, float]:
        frames, start = self.estimator.frontend.run(as_recording(recording))
        estimates, _ = self.estimator.step(frames, None)
        if (blind := np.isnan(estimates.values)).any():
            warn(
                f"The estimate is NaN for {blind.sum() / self.rate:g} s, first at "
                f"{start + blind.argmax() / self.rate:g} s: inputs that it needs are unusable."
            )
        elif estimates.faults is not None and (out := estimates.faults.any(axis=0)).any():
            warn(
                f"The estimate went on without {', '.join(np.array(self.inputs)[out])} for part of "
                "the recording. Model.health tells when and why."
            )
        return estimates, start

    def _signal(self, values: Array, start: float) -> Signal:
        return Signal(values, self.rate, self.unit, start=start)

    def __repr__(self) -> str:
        return f"<Model of {self.roles.target} from {len(self.inputs)} channels: {self.recipe}>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.summary())}</pre>"


def measure_errors(estimator: Estimator, data: TrainingData, *, held_out: bool) -> Calibration:
    """Return the estimator's errors on `data`."""
    trials = data.frames(estimator.frontend)
    estimates = [estimator.step(frames, None)[0] for frames in trials.frames]
    return Calibration.measure(estimates, trials.targets, held_out=held_out)


def load(path: PathLike) -> Model:
    """Read a model that `Model.save` wrote. Loading runs no code from the file."""
    model = read_archive(path)
    if not isinstance(model, Model):
        raise FileFormatError(f"Cannot load {path}: it holds a {type(model).__name__}, no model.")
    return model

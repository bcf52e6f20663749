"""A fitted recipe, as users hold it."""

from __future__ import annotations

import html
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from myofuse.filters.fault import Fault
from myofuse.model.archive import read_archive, write_archive
from myofuse.model.calibration import Calibration
from myofuse.model.frontend import unit_factor
from myofuse.model.metrics import score
from myofuse.model.protocol import Estimates, Estimator
from myofuse.model.roles import Roles
from myofuse.model.stream import Stream, open_stream
from myofuse.model.training import Recordings, TrainingData, as_recordings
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
    """An immutable model from input channels to its targets. `fit` and `load` return one.

    If `fit` was given a list of targets, what is a `Signal` for one target is a `Recording` with
    a channel a target, in that order.

    Attributes
    ----------
    recipe : str
        The recipe's name, or its class and the options that differ from the defaults.
    roles : Roles
        The target and the inputs that the fit was given.
    unit : str or tuple of str
        The target's unit; a tuple for a list of targets.
    estimator : Estimator
        The fitted parts.
    calibration : Calibration
        The errors on which intervals rest.
    """

    recipe: str
    roles: Roles
    unit: str | tuple[str, ...]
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
    def targets(self) -> tuple[str, ...]:
        """The channels that the model estimates."""
        return self.roles.targets

    @property
    def units(self) -> tuple[str, ...]:
        """Each target's unit."""
        return (self.unit,) if isinstance(self.unit, str) else self.unit

    @property
    def _runtime(self) -> Estimator:
        """What turns a user's samples into estimates, in batch and in a stream alike."""
        return self.estimator

    @property
    def causal(self) -> bool:
        """Whether an estimate stamped t uses no sample after t. Only such a model streams."""
        return self.estimator.frontend.causal and self.estimator.causal

    def predict(self, recording: Mapping[str, Signal]) -> Any:
        """Estimate the target from a recording's inputs, free-run.

        Returns
        -------
        Signal, or Recording for a list of targets
            At `rate`, on the recording's clock, in the target's unit. It is NaN, with a
            warning, wherever the inputs cannot support an estimate.
        """
        estimates, start = self._estimate(recording)
        return self._labelled(estimates.values, start)

    def predict_interval(
        self, recording: Mapping[str, Signal], level: float = 0.9
    ) -> tuple[Any, Any]:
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
        return self._labelled(low, start), self._labelled(high, start)

    def predict_members(self, recording: Mapping[str, Signal]) -> Recording:
        """Return the estimates that are fused, such as one a sensor; none if nothing is.

        With a list of targets, they are named ``"target: member"``.
        """
        estimates, start = self._estimate(recording)
        members = {name: self._labelled(y, start) for name, y in estimates.members.items()}
        if not self.roles.several:
            return Recording(members)
        pairs = [(f"{t}: {name}", y[t]) for t in self.targets for name, y in members.items()]
        return Recording({name: y for name, y in pairs if not np.isnan(y.values).all()})

    def score(self, recordings: Recordings) -> pd.DataFrame:
        """Compare the estimates with the measured targets of one recording, or of several pooled.

        Returns
        -------
        DataFrame
            A row a target, and a column for each metric of `myofuse.evaluation.score`.
        """
        import pandas as pd

        trials = as_recordings(recordings)
        measured = [
            [_in_unit(name, trial[name], unit) for trial in trials]
            for name, unit in zip(self.targets, self.units, strict=True)
        ]
        estimates = [self._signals(e.values, start) for e, start in map(self._estimate, trials)]
        rows = [
            score(y, [estimate[name] for estimate in estimates])
            for name, y in zip(self.targets, measured, strict=True)
        ]
        return pd.DataFrame(rows, index=pd.Index(self.targets, name="target"))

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

        frames, start = self._runtime.frontend.run(as_recording(recording))
        faults = self._runtime.step(frames, None)[0].faults_in(frames)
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
        return replace(self, calibration=measure_errors(self._runtime, data, held_out=True))

    def stream(self, *, wait: float | None = None, level: float = 0.9) -> Stream:
        """Start a live trial. Its estimates are those of `predict`.

        Parameters
        ----------
        wait : float, optional
            Seconds after which a silent channel is a dropout. Without it, the stream waits.
        level : float
            The share of the samples that the stream's interval should hold.
        """
        if not self.causal:
            raise NotCausalError(
                f"The {self.recipe} model holds a block that looks ahead, so it cannot stream. "
                "Fit 'auto', or use causal filters in place of wavelet and zero-phase ones."
            )
        shape = np.shape(self.roles.target)
        return open_stream(self._runtime, self.calibration, shape, wait=wait, level=level)

    def summary(self) -> str:
        """Describe the model: its inputs, its error, its equations and its weights."""
        pairs = zip(self.targets, self.units, strict=True)
        lines = [
            f"Model of {', '.join(f'{name} [{unit}]' if unit else name for name, unit in pairs)}",
            f"Recipe: {self.recipe}",
            f"Inputs: {', '.join(self.inputs)}",
            f"Estimates: {self.rate:g} Hz, {'causal' if self.causal else 'offline (looks ahead)'}",
            *self._error_lines(),
        ]
        if unused := [name for name in self.roles.inputs if name not in self.inputs]:
            lines.insert(3, f"Not used: {', '.join(unused)}")
        return "\n".join([*lines, "", str(self.estimator)])

    def save(self, path: PathLike) -> None:
        """Write the model to a file, atomically. `load` reads it."""
        write_archive(self, path)

    def _estimate(self, recording: Mapping[str, Signal]) -> tuple[Estimates, float]:
        frames, start = self._runtime.frontend.run(as_recording(recording))
        estimates, _ = self._runtime.step(frames, None)
        if (blind := np.isnan(estimates.values).reshape(len(frames.values), -1).any(axis=1)).any():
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

    def _signals(self, values: Array, start: float) -> dict[str, Signal]:
        columns = zip(self.targets, self.units, values.reshape(len(values), -1).T, strict=True)
        return {name: Signal(y, self.rate, unit, start=start) for name, unit, y in columns}

    def _labelled(self, values: Array, start: float) -> Any:
        signals = self._signals(values, start)
        return Recording(signals) if self.roles.several else signals[self.targets[0]]

    def _error_lines(self) -> list[str]:
        errors, kind = self.calibration, "Held-out" if self.calibration.held_out else "Training"
        sizes = zip(self.units, np.ravel(errors.rmse), np.ravel(errors.nrmse), strict=True)
        texts = [
            f"RMSE {f'{rmse:.3g} {unit}'.strip()}, {nrmse:.2f} of the target's standard deviation"
            for unit, rmse, nrmse in sizes
        ]
        if not self.roles.several:
            return [f"{kind} error: {texts[0]}"]
        width, rows = max(map(len, self.targets)), zip(self.targets, texts, strict=True)
        return [f"{kind} errors:", *(f"  {name:{width}}  {text}" for name, text in rows)]

    def __repr__(self) -> str:
        return (
            f"<Model of {', '.join(self.targets)} from {len(self.inputs)} channels: {self.recipe}>"
        )

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.summary())}</pre>"


def _in_unit(name: str, signal: Signal, unit: str) -> Signal:
    return replace(signal, values=signal.values * unit_factor(name, signal.unit, unit), unit=unit)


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

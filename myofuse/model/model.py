"""A fitted recipe, as users hold it."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from myofuse.filters.fault import Fault
from myofuse.model.calibration import Calibration
from myofuse.model.metrics import score
from myofuse.model.monitor.adaptation import adapt
from myofuse.model.monitor.clocks import Timing
from myofuse.model.monitor.correction import Correction
from myofuse.model.monitor.monitor import MonitoredEstimator
from myofuse.model.monitor.reference import TrainingReference
from myofuse.model.monitor.run import Run
from myofuse.model.monitor.verdict import Verdict
from myofuse.model.protocol import Estimates, Estimator
from myofuse.model.roles import Roles
from myofuse.model.stream import Stream
from myofuse.model.training import Recordings, as_recordings
from myofuse.model.training_checks import AngleWrap, unwrapped, with_channels, without_codes
from myofuse.signals.archive import read_archive, write_archive
from myofuse.signals.arrays import Array, require_variation, runs, within
from myofuse.signals.errors import FileFormatError, InvalidValueError, NotCausalError, warn
from myofuse.signals.files import PathLike
from myofuse.signals.recording import Recording, as_recording
from myofuse.signals.signal import Signal
from myofuse.signals.storable import storable
from myofuse.signals.threads import one_blas_thread
from myofuse.signals.units import unit_factor

if TYPE_CHECKING:
    from pathlib import Path

    import pandas as pd

    from myofuse.analysis.explanation import Explanation
    from myofuse.model.shaping import Shaping


@storable(
    "recipes.Model",
    shapes=dict.fromkeys(["experience.gains", "correction.gains"], "._input_count")
    | dict.fromkeys(["experience.spreads", "correction.target_gains"], "._target_count")
    | {"timing.delays": "._target_count"},
)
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
    experience : TrainingReference or None
        A sample of the training data, for `check` and `adapt`. Older files have none.
    correction : Correction or None
        What `adapt` does to the inputs before the estimator gets them.
    timing : Timing or None
        The estimate's delay, and what the training data say of the clocks.
    turns : dict of str to AngleWrap
        The range into which each target that wraps is brought.
    changes : tuple of str
        What the latest `adapt` changed, in sentences.
    release : str
        The version of myofuse that fitted it; empty in older files.
    """

    recipe: str
    roles: Roles
    unit: str | tuple[str, ...]
    estimator: Estimator
    calibration: Calibration
    experience: TrainingReference | None = None
    correction: Correction | None = None
    timing: Timing | None = None
    turns: dict[str, AngleWrap] = field(default_factory=dict)
    changes: tuple[str, ...] = ()
    release: str = ""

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
    def _input_count(self) -> int:
        return len(self.inputs)

    @property
    def _target_count(self) -> int:
        return len(self.targets)

    @cached_property
    def _runtime(self) -> MonitoredEstimator:
        """What turns a user's samples into estimates, in batch and in a stream alike."""
        return MonitoredEstimator(
            self.estimator, self.roles.among(self.inputs), self.experience, self.correction
        )

    @property
    def causal(self) -> bool:
        """Whether an estimate stamped t uses no sample after t. Only such a model streams.

        In some recipes, the estimates of a trial's first 50 ms wait for those 50 ms.
        """
        return self.estimator.frontend.causal and self.estimator.causal

    def predict(self, recording: Mapping[str, Signal]) -> Any:
        """Estimate the target from a recording's inputs, free-run.

        Returns
        -------
        Signal, or Recording for a list of targets
            At `rate`, on the recording's clock, in the target's unit. It is NaN, with a
            warning, wherever the inputs cannot support an estimate. There is a warning too if
            `check` would object.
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

        trials = self._as_in_training(recordings)
        estimates = [self._signals(e.values, start) for e, start in map(self._estimate, trials)]
        rows = [
            score([trial[name] for trial in trials], [estimate[name] for estimate in estimates])
            for name in self.targets
        ]
        return pd.DataFrame(rows, index=pd.Index(self.targets, name="target"))

    def check(self, recording: Mapping[str, Signal]) -> Verdict:
        """Say whether the model can be trusted on a recording, from its inputs alone.

        It objects to inputs that are unlike those of training, and names the likely cause: another
        unit or gain, channels swapped or turned, fatigue, a failed sensor, or effort or rest beyond
        the training.
        A change that looks like a gentler or stronger effort within the training range is missed.

        Returns
        -------
        Verdict
            With ``ok`` and ``findings``. It prints as sentences that say what to do.
        """
        return self._run(recording).verdict

    def adapt(self, recordings: Recordings) -> Model:
        """Return a new model for another session, from a short calibration in that session.

        With the target measured, about ten seconds that span the usual efforts will do. The
        channels' gains and order are corrected as far as that lowers the held-out error, ``auto``
        is refitted with the new data, or on them alone, and the intervals are renewed. Without the
        target, only what the inputs can show is corrected, such as a unit or a turned armband.

        The old recordings are not needed, and the result can be adapted again. Its `summary`
        says what changed. There is a warning if the target seems to be on another clock than in
        training, or if the adapted model cannot follow it.

        Parameters
        ----------
        recordings : Recording or list of Recording
            The calibration, with or without the target.
        """
        trials = self._as_in_training(recordings, self.inputs)
        delays = dict(zip(self.targets, self.timing.delays, strict=True)) if self.timing else {}
        with one_blas_thread():
            adapted = adapt(self._runtime, self.calibration, trials, delays)
        # An estimate that has followed its target to another scale has left its unit behind.
        sizes = adapted.runtime.present_correction.target_gains
        kept = np.abs(sizes / self._runtime.present_correction.target_gains) == 1
        units = tuple(unit if same else "" for unit, same in zip(self.units, kept, strict=True))
        return replace(
            self,
            unit=units if self.roles.several else units[0],
            estimator=adapted.runtime.estimator,
            calibration=adapted.calibration,
            experience=adapted.runtime.reference,
            correction=adapted.runtime.correction,
            changes=adapted.changes,
        )

    def health(self, recording: Mapping[str, Signal]) -> pd.DataFrame:
        """Return which inputs were out, and when.

        ``auto`` finds flat lines, saturation, noise, hum and dropouts; other recipes, dropouts.
        A change of scale that is common to all channels is no fault: `check` reports that.

        Returns
        -------
        DataFrame
            A row an outage, in order of time: ``channel``, ``fault``, and ``start`` and ``stop``
            in seconds. An outage starts when it is confirmed, 0.1–0.2 s after the fault does.
        """
        import pandas as pd

        run = self._run(recording)
        if run.evidence.faults.any() and run.change is not None:
            runtime = run.runtime
            means = runtime.raw_means([run.recording])
            run = Run.of(runtime.moved(run.change.sources, run.change.gains, means), run.recording)
        faults = run.estimates.faults_in(run.frames)
        rows = [
            (name, Fault(code).name.lower(), *(run.start + span / self.rate))
            for name, codes in zip(self.inputs, faults.T, strict=True)
            for code in np.unique(codes[codes != 0])
            for span in runs(codes == code)
        ]
        rows.sort(key=lambda row: row[2])
        return pd.DataFrame(rows, columns=["channel", "fault", "start", "stop"])

    def calibrate(self, recordings: Recordings) -> Model:
        """Return this model with intervals set by its errors on recordings that it never saw."""
        trials = self._as_in_training(recordings)
        for name in self.targets:
            require_variation([trial[name].values for trial in trials], f"The target {name!r}")
        runs = [self._run(trial, monitored=False) for trial in trials]
        targets = [run.targets.reshape(run.estimates.values.shape) for run in runs]
        errors = Calibration.measure([run.estimates for run in runs], targets, held_out=True)
        reference = self.experience and self.experience.with_errors(errors)
        return replace(self, calibration=errors, experience=reference)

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
        return Stream(self._runtime, calibration=self.calibration, wait=wait, level=level)

    def summary(self, *, full: bool = False) -> str:
        """Describe the model in a few lines: its inputs, its error and its delay.

        Parameters
        ----------
        full : bool
            Also give its parts, with their weights and equations.
        """
        pairs = zip(self.targets, self.units, strict=True)
        lines = [
            f"Model of {', '.join(f'{name} [{unit}]' if unit else name for name, unit in pairs)}",
            f"Recipe: {self.recipe}",
            f"Inputs: {', '.join(self.inputs)}",
            f"Estimates: {self.rate:g} Hz, {'causal' if self.causal else 'offline (looks ahead)'}",
            *self.calibration.describe(self.targets, self.units),
            *(self.timing.describe() if self.timing else ()),
        ]
        if unused := [name for name in self.roles.inputs if name not in self.inputs]:
            lines.insert(3, f"Not used: {', '.join(unused)}")
        if self.changes:
            lines += ["", *self.changes]
        parts = str(self.estimator)
        return "\n".join([*lines, "", parts if full else parts.partition("\n\n")[0]])

    def explain(self, recordings: Recordings) -> Explanation:
        """Say what the model has learned of each input: importance, gain, delay and bandwidth.

        Parameters
        ----------
        recordings : Recording or list of Recording
            Trials with the target measured, best ones that the fit never saw.

        Returns
        -------
        Explanation
            With a ``table``, a row an input. `myofuse.report.plot_explanation` draws it.
        """
        from myofuse.analysis.explanation import explain

        return explain(self, recordings)

    def methods(self) -> str:
        """Return a paragraph for a paper: every filter, the model, versions and references."""
        from myofuse.analysis.methods import describe_methods

        return describe_methods(self)

    def export(
        self,
        folder: PathLike,
        *,
        name: str = "model",
        level: float = 0.9,
        shaping: Shaping | None = None,
    ) -> Path:
        """Write the model as C99 for a microcontroller, and return the folder.

        The C gives the estimates, intervals and faults of `stream`, in single precision. The folder
        also gets an example program, a self-test, a CMake file and a README. A model with a part
        that cannot be exported is refused, and no other file in the folder is overwritten.

        Parameters
        ----------
        folder : str or Path
        name : str
            The prefix of the files and of every C name.
        level : float
            The share of the samples that the interval should hold.
        shaping : Shaping, optional
            Adds a command to each estimate.
        """
        from myofuse.export import export_model

        return export_model(self, folder, name=name, level=level, shaping=shaping)

    def save(self, path: PathLike) -> None:
        """Write the model to a file, atomically. `load` reads it."""
        write_archive(self, path)

    def _run(
        self,
        recording: Mapping[str, Signal],
        shared: dict[Any, Any] | None = None,
        *,
        monitored: bool = True,
    ) -> Run:
        """Take a recording through the model: the one path of every method, and of `compare`.

        Models that are given the same `shared` dict, one a recording, share equal filtering.
        """
        mended = without_codes(as_recording(recording), (), self.inputs)
        return Run.of(self._runtime if monitored else self._runtime.unmonitored, mended, shared)

    def _estimate(self, recording: Mapping[str, Signal]) -> tuple[Estimates, float]:
        run = self._run(recording)
        where = f"{run.recording.name}: " if run.recording.name else ""
        gaps = run.times[np.isnan(run.estimates.values).reshape(len(run.times), -1).any(axis=1)]
        findings = [f for f in run.verdict.findings if not (len(gaps) and f.cause == "fault")]
        out = np.array(self.inputs)[run.estimates.faults_in(run.frames).any(axis=0)]
        if findings:
            warn(" ".join([f"{where}Do not trust this estimate.", *findings]))
        if len(gaps):
            warn(
                f"{where}The estimate is NaN for {len(gaps) / self.rate:g} s, first at "
                f"{gaps[0]:g} s: inputs that it needs are unusable."
            )
        elif len(out) and run.estimates.faults is not None and not findings:
            warn(
                f"{where}The estimate went on without {', '.join(out)} for part of the recording. "
                "Model.health tells when and why."
            )
        return run.estimates, run.start

    def _as_in_training(
        self, recordings: Recordings, inputs: Sequence[str] = ()
    ) -> list[Recording]:
        """Return recordings with the targets that they have in the model's units and turns."""
        trials = []
        for trial in as_recordings(recordings):
            units = {n: u for n, u in zip(self.targets, self.units, strict=True) if n in trial}
            mended = without_codes(trial, list(units), inputs)
            mended = with_channels(mended, {n: _in_unit(n, mended[n], u) for n, u in units.items()})
            trials.append(unwrapped(mended, {n: t for n, t in self.turns.items() if n in trial}))
        return trials

    def _signals(self, values: Array, start: float) -> dict[str, Signal]:
        columns = zip(self.targets, self.units, values.reshape(len(values), -1).T, strict=True)
        return {name: Signal(y, self.rate, unit, start=start) for name, unit, y in columns}

    def _labelled(self, values: Array, start: float) -> Any:
        signals = self._signals(values, start)
        return Recording(signals) if self.roles.several else signals[self.targets[0]]

    def __repr__(self) -> str:
        return (
            f"<Model of {', '.join(self.targets)} from {len(self.inputs)} channels: {self.recipe}>"
        )

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.summary())}</pre>"


def _in_unit(name: str, signal: Signal, unit: str) -> Signal:
    return replace(signal, values=signal.values * unit_factor(name, signal.unit, unit), unit=unit)


def load(path: PathLike) -> Model:
    """Read a model that `Model.save` wrote. Loading runs no code from the file."""
    model = read_archive(path)
    if not isinstance(model, Model):
        raise FileFormatError(f"Cannot load {path}: it holds a {type(model).__name__}, no model.")
    return model

"""The training recordings as a recipe sees them."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from myofuse.model.frontend import (
    Branch,
    Channel,
    Frames,
    Frontend,
    Intake,
)
from myofuse.model.roles import Roles
from myofuse.model.training_checks import checked
from myofuse.signals.arrays import Array, positive, within
from myofuse.signals.blocks import Filter, FittedFilter, fit_filter, run
from myofuse.signals.errors import InvalidTypeError, InvalidValueError
from myofuse.signals.parts import require_filter
from myofuse.signals.recording import Recording, as_recording
from myofuse.signals.signal import Signal
from myofuse.signals.units import unit_factor

Recordings: TypeAlias = Mapping[str, Signal] | Iterable[Mapping[str, Signal]]
_Result = TypeVar("_Result")
_FEWEST_FRAMES = 5


def as_recordings(recordings: Recordings) -> list[Recording]:
    """Return one recording or several as a list."""
    if isinstance(recordings, Mapping):
        return [as_recording(recordings)]
    if isinstance(recordings, str) or not isinstance(recordings, Iterable):
        raise InvalidTypeError(f"{recordings!r} is not a recording. Open a file with mf.read.")
    if hasattr(recordings, "columns"):
        raise InvalidTypeError("A DataFrame is not a recording. Use Recording.from_pandas.")
    if not (listed := [as_recording(recording) for recording in recordings]):
        raise InvalidValueError("The list of recordings is empty.")
    return listed


@dataclass(frozen=True, eq=False)
class Prepared:
    """A fitted front end, and the training trials after it.

    Attributes
    ----------
    frontend : Frontend
    frames : list of Frames
        A trial each.
    targets : list of ndarray, shape (n,) or (n, targets)
        The target at each frame. NaN where it was not measured or an input is missing.
    """

    frontend: Frontend
    frames: list[Frames]
    targets: list[Array]

    @property
    def inputs(self) -> list[Array]:
        """The frames' values, shape (n, columns) a trial."""
        return [frames.values for frames in self.frames]


class TrainingData:
    """Training recordings with their roles. Work that recipes share on it is done once.

    Parameters
    ----------
    recordings : sequence of Recording
        The training trials.
    roles : Roles
        Which channels are targets, and which are each kind of input.

    Attributes
    ----------
    channels : dict of str to Channel
        Each input's rate and unit, taken from the first recording.
    recordings, roles
        As given, but for what `checked` mends.
    turns : dict of str to AngleWrap
        For each target that was unwrapped.
    """

    def __init__(self, recordings: Sequence[Recording], roles: Roles) -> None:
        self.recordings, self.roles, self.turns = checked(recordings, roles)
        self.channels = {name: _describe(name, self.recordings[0][name]) for name in roles.inputs}
        self._results: dict[Hashable, Any] = {}

    @property
    def units(self) -> tuple[str, ...]:
        """Each target's unit, taken from the first recording."""
        return tuple(self.recordings[0][name].unit for name in self.roles.targets)

    @property
    def unit(self) -> Any:
        """The target's unit; `units` if the targets were given as a list."""
        return self.units if self.roles.several else self.units[0]

    def for_target(self, name: str) -> "TrainingData":
        """Return the data with one of their targets. Filtering stays shared."""
        return _OneTarget(self, name)

    def prepare(
        self,
        *groups: tuple[Sequence[str], Filter],
        rate: float,
        bridge: bool = True,
        run_in: float = 0.0,
    ) -> Prepared:
        """Fit a filter to each group of channels, and bring all to one rate with the target.

        Parameters
        ----------
        *groups : tuple of (sequence of str, Filter)
            Channel names and their filter. A group without channels is left out. A filter's
            output is sampled at `rate` as it is: end it with `Downsample` if it is not smooth.
        rate : float
            The model's rate, in Hz.
        bridge : bool
            If False, the filters get dropouts as NaN.
        run_in : float
            Seconds for which causal filters first run on a trial's opening 50 ms, so that they
            start at its level. The estimates within those 50 ms then wait for them.
        """
        used = tuple((tuple(names), spec) for names, spec in groups if len(names))
        positive("rate", rate)
        for names, spec in used:
            require_filter(f"The filter for {names[0]!r}", spec)
        options = (used, rate, bridge, within("run_in", run_in, 0))
        return self.frames(
            self._for_all_targets(("prepare", *options), lambda: self._fit(*options))
        )

    def frames(self, frontend: Frontend) -> Prepared:
        """Return the training trials after a fitted front end."""
        return self.once(("frames", frontend), lambda: self._run(frontend))

    def once(self, key: object, compute: Callable[[], _Result]) -> _Result:
        """Return ``compute()``, or its earlier result for an equal `key` if that is hashable."""
        try:
            known = key in self._results
        except TypeError:
            return compute()
        if not known:
            self._results[key] = compute()
        return cast("_Result", self._results[key])

    def _for_all_targets(self, key: object, compute: Callable[[], _Result]) -> _Result:
        return self.once(key, compute)

    def _fit(
        self,
        groups: Sequence[tuple[tuple[str, ...], Filter]],
        rate: float,
        bridge: bool,
        run_in: float,
    ) -> Frontend:
        branches = []
        for names, spec in groups:
            intake = Intake(tuple(self.channels[name] for name in names), bridge)
            raw = [intake.run(recording) for recording in self.recordings]
            fitted = fit_filter(spec, raw, intake.rate)
            probe = raw[0][: round(intake.rate)]
            width = _width(fitted, probe, intake.rate)
            branches.append(Branch(intake, fitted, width, run_in if fitted.causal else 0.0))
        return Frontend(tuple(branches), rate)

    def _runs(self, frontend: Frontend) -> list[tuple[Frames, float]]:
        """Return each trial's frames, and the time of the first."""
        return self._for_all_targets(
            ("run", frontend), lambda: [*map(frontend.run, self.recordings)]
        )

    def _run(self, frontend: Frontend) -> Prepared:
        runs = self._runs(frontend)
        pairs = zip(self.roles.targets, self.units, strict=True)
        columns = [self._target(name, unit, runs, frontend.rate) for name, unit in pairs]
        stacked = [np.column_stack(trial) for trial in zip(*columns, strict=True)]
        targets = stacked if self.roles.several else columns[0]
        return Prepared(frontend, [frames for frames, _ in runs], targets)

    def _target(
        self, name: str, unit: str, runs: Sequence[tuple[Frames, float]], rate: float
    ) -> list[Array]:
        """Return one target at the frames of each trial."""
        trials = []
        for recording, (frames, start) in zip(self.recordings, runs, strict=True):
            y = recording[name].at(start + np.arange(len(frames.values)) / rate)
            y[frames.missing.any(axis=1) | np.isinf(y)] = np.nan
            trials.append(y * unit_factor(name, recording[name].unit, unit))
        if not (usable := sum(np.isfinite(y).sum() for y in trials)):
            raise InvalidValueError(
                f"The target {name!r} is never measured while all of the inputs are. "
                "Check the channels' start times, and leave out any input that is all NaN."
            )
        if usable < _FEWEST_FRAMES:
            raise InvalidValueError(
                f"There are {usable} measured samples of {name!r} at the model's rate of "
                f"{rate:g} Hz, too few for any fit. Record for longer."
            )
        return trials


def _width(fitted: FittedFilter, probe: Array, rate: float) -> int:
    """Return how many columns a filter gives, and check that it gives them at its stated rate."""
    shape, due = np.shape(run(fitted, probe)), len(probe) * fitted.rate / rate
    if len(shape) != 2 or abs(shape[0] - due) > max(2, 0.3 * due):
        raise InvalidValueError(
            f"A filter turns {len(probe)} samples at {rate:g} Hz into shape {shape}, but its rate "
            f"of {fitted.rate:g} Hz calls for ({due:.0f}, columns). Check its step and its rate."
        )
    return int(shape[1])


class _OneTarget(TrainingData):
    """One target's view of training data that have several, whose filtering it shares."""

    def __init__(self, whole: TrainingData, name: str) -> None:
        self.recordings, self.channels, self.turns = whole.recordings, whole.channels, whole.turns
        self.roles, self._whole = replace(whole.roles, target=name), whole

    def once(self, key: object, compute: Callable[[], _Result]) -> _Result:
        return self._whole.once((self.roles.target, key), compute)

    def _for_all_targets(self, key: object, compute: Callable[[], _Result]) -> _Result:
        return self._whole.once(key, compute)


def _describe(name: str, signal: Signal) -> Channel:
    measured = signal.values[np.isfinite(signal.values)]
    return Channel(name, signal.rate, signal.unit, float(measured.mean()) if len(measured) else 0.0)

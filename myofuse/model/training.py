"""The training recordings as a recipe sees them."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from myofuse.model.frontend import (
    Branch,
    Channel,
    Frames,
    Frontend,
    Intake,
    conform,
    unit_factor,
)
from myofuse.signals.arrays import Array, positive, require_variation
from myofuse.signals.blocks import Filter, FittedFilter, fit_filter, run
from myofuse.signals.errors import InvalidTypeError, InvalidValueError, warn
from myofuse.signals.parts import require_filter
from myofuse.signals.recording import Recording, as_recording
from myofuse.signals.signal import Signal
from myofuse.signals.storable import storable

Names: TypeAlias = str | Iterable[str]
Recordings: TypeAlias = Mapping[str, Signal] | Iterable[Mapping[str, Signal]]
_Result = TypeVar("_Result")
_FEWEST_FRAMES = 5
_STRAY_TARGET, _STRAY_INPUT = 5, 100  # in ranges of the other samples; EMG has honest spikes
_FEWEST_LEVELS = 20  # with fewer, a far value may be one step of an on–off signal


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


@storable("recipes.Roles")
@dataclass(frozen=True)
class Roles:
    """Which channel is the target, and which are EMG, gyroscopes and MMG."""

    target: str
    emg: tuple[str, ...]
    gyro: tuple[str, ...] = ()
    mmg: tuple[str, ...] = ()

    @classmethod
    def resolve(
        cls, recording: Recording, *, target: str, emg: Names, gyro: Names = (), mmg: Names = ()
    ) -> "Roles":
        """Match names and globs against a recording. A glob never picks up the target."""
        if not isinstance(target, str) or len(targets := recording.match(target)) != 1:
            raise InvalidValueError(f"target must name one channel, not {target!r}.")

        def inputs(patterns: Names) -> tuple[str, ...]:
            listed = [patterns] if isinstance(patterns, str) else list(patterns or ())
            if any(recording.match(pattern) == targets for pattern in listed):
                raise InvalidValueError(f"The target {targets[0]!r} cannot also be an input.")
            return tuple(name for name in recording.match(listed) if name != targets[0])

        roles = cls(targets[0], inputs(emg), inputs(gyro), inputs(mmg))
        if not roles.emg:
            raise InvalidValueError("emg must name at least one channel.")
        if twice := sorted({name for name in roles.inputs if roles.inputs.count(name) > 1}):
            raise InvalidValueError(f"{twice} are given more than one role. Give each one.")
        return roles

    @property
    def inputs(self) -> tuple[str, ...]:
        """Every input: EMG, then gyroscopes, then MMG."""
        return self.emg + self.gyro + self.mmg


@dataclass(frozen=True, eq=False)
class Prepared:
    """A fitted front end, and the training trials after it.

    Attributes
    ----------
    frontend : Frontend
    frames : list of Frames
        A trial each.
    targets : list of ndarray, shape (n,)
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
    roles : Roles

    Attributes
    ----------
    channels : dict of str to Channel
        Each input's rate and unit, taken from the first recording.
    unit : str
        The target's unit.
    """

    def __init__(self, recordings: Sequence[Recording], roles: Roles) -> None:
        self.recordings, self.roles = tuple(recordings), roles
        self.unit = recordings[0][roles.target].unit
        require_variation(
            [recording[roles.target].values for recording in recordings],
            f"The target {roles.target!r}",
        )
        for recording in recordings:
            _warn_of_strays(roles.target, recording[roles.target].values, _STRAY_TARGET)
            for name in roles.inputs:
                _warn_of_strays(name, recording[name].values, _STRAY_INPUT)
        self.channels = {name: _describe(name, recordings[0][name]) for name in roles.inputs}
        self._results: dict[Hashable, Any] = {}

    def prepare(
        self, *groups: tuple[Sequence[str], Filter], rate: float, bridge: bool = True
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
        """
        used = tuple((tuple(names), spec) for names, spec in groups if len(names))
        positive("rate", rate)
        for names, spec in used:
            require_filter(f"The filter for {names[0]!r}", spec)
        return self.once(("prepare", used, rate, bridge), lambda: self._fit(used, rate, bridge))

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

    def _fit(
        self, groups: Sequence[tuple[tuple[str, ...], Filter]], rate: float, bridge: bool
    ) -> Prepared:
        branches = []
        for names, spec in groups:
            intake = Intake(tuple(self.channels[name] for name in names), bridge)
            raw = [intake.step(conform(intake.channels, r)[0], None)[0] for r in self.recordings]
            fitted = fit_filter(spec, [frames.values for frames in raw], intake.rate)
            probe = raw[0].values[: round(intake.rate)]
            branches.append(Branch(intake, fitted, _width(fitted, probe, intake.rate)))
        return self.frames(Frontend(tuple(branches), rate))

    def _run(self, frontend: Frontend) -> Prepared:
        trials, targets = [], []
        for recording in self.recordings:
            frames, start = frontend.run(recording)
            target = recording[self.roles.target]
            y = target.at(start + np.arange(len(frames.values)) / frontend.rate)
            y[frames.missing.any(axis=1) | np.isinf(y)] = np.nan
            trials.append(frames)
            targets.append(y * unit_factor(self.roles.target, target.unit, self.unit))
        if not (usable := sum(np.isfinite(y).sum() for y in targets)):
            raise InvalidValueError(
                f"The target {self.roles.target!r} is never measured while all of the inputs are. "
                "Check the channels' start times, and leave out any input that is all NaN."
            )
        if usable < _FEWEST_FRAMES:
            raise InvalidValueError(
                f"There are {usable} measured samples at the model's rate of {frontend.rate:g} Hz, "
                "too few for any fit. Record for longer."
            )
        return Prepared(frontend, trials, targets)


def _width(fitted: FittedFilter, probe: Array, rate: float) -> int:
    """Return how many columns a filter gives, and check that it gives them at its stated rate."""
    shape, due = np.shape(run(fitted, probe)), len(probe) * fitted.rate / rate
    if len(shape) != 2 or abs(shape[0] - due) > max(2, 0.3 * due):
        raise InvalidValueError(
            f"A filter turns {len(probe)} samples at {rate:g} Hz into shape {shape}, but its rate "
            f"of {fitted.rate:g} Hz calls for ({due:.0f}, columns). Check its step and its rate."
        )
    return int(shape[1])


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


def _describe(name: str, signal: Signal) -> Channel:
    measured = signal.values[np.isfinite(signal.values)]
    return Channel(name, signal.rate, signal.unit, float(measured.mean()) if len(measured) else 0.0)

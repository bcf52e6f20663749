"""Live estimation."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myofuse.filters.fault import Fault
from myofuse.model.calibration import Calibration
from myofuse.model.frontend import Columns, Frames
from myofuse.model.monitor.evidence import RecentEvidence
from myofuse.model.monitor.judge import judge
from myofuse.model.monitor.monitor import MonitoredEstimator
from myofuse.model.packets import Chunks, Times, as_packets
from myofuse.model.protocol import Estimates, Estimator
from myofuse.model.timeline import WAIT, Timeline
from myofuse.signals.arrays import Array, positive, probability
from myofuse.signals.blocks import State
from myofuse.signals.errors import InvalidValueError, warn

_STALL_PUSHES, _STALL_SECONDS = 50, 2.0  # more than pushing the channels by turns explains
_ARRAYS = {np.ndarray}


@dataclass(frozen=True, eq=False, kw_only=True)
class Update:
    """The m estimates that one push gave, with all that is known of them.

    With a list of targets, `values`, `low`, `high` and `command` have shape (m, targets).

    Attributes
    ----------
    times : ndarray, shape (m,)
        In seconds: on the clock of the time stamps or the signals, or else from the first sample.
    values, low, high : ndarray, shape (m,)
        The estimates and their intervals, in the target's unit.
    faults : ndarray of int, shape (m, inputs)
        A `myofuse.filters.Fault` for each of `Model.inputs`; 0 is none.
    inputs : mapping of str to ndarray
        The samples that the model took, in the training rates and units, and NaN where lost.
    command : ndarray, shape (m,), optional
        The shaped estimates, in a `myofuse.live.LiveRun` that has a `Shaping`.
    """

    times: Array
    values: Array
    low: Array
    high: Array
    faults: NDArray[np.int8]
    inputs: Mapping[str, Array]
    command: Array | None = None


class Stream:
    """One trial, estimated as its samples arrive. `Model.stream` starts one.

    Starting loads and compiles all that a push needs. Memory stays bounded: the last 30 s are
    kept for the `verdict`, and samples that wait for a slower channel, which `wait` bounds.

    Parameters
    ----------
    estimator : Estimator
        A causal one, with its front end.
    calibration : Calibration, optional
        Without one there is no interval.
    wait : float, optional
        Seconds that an input may lag the foremost. After that it is a dropout, and the estimate
        goes on without it until it returns. By default there is no limit, unless `push` is given
        time stamps: then it is 0.2 s.
    level : float
        The share of the samples that the interval should hold.
    """

    def __init__(
        self,
        estimator: Estimator,
        *,
        calibration: Calibration | None = None,
        wait: float | None = None,
        level: float = 0.9,
    ) -> None:
        self._estimator, self._frontend = estimator, estimator.frontend
        self._calibration, self._level = calibration, probability("level", level)
        self._channels = self._frontend.channels
        self._names = tuple(channel.name for channel in self._channels)
        self._timeline = Timeline(self._channels, None if wait is None else positive("wait", wait))
        self._filtering: State = None
        self._estimating: State = None
        self._last: tuple[Frames, Estimates] | None = None
        self._taken: Mapping[str, Array] = {}
        self._count = self._fruitless = 0  # estimates so far, and pushes since the last
        self._blind = self._stalled = False
        self._cautioned = calibration is None or calibration.held_out
        self._shape = () if calibration is None else calibration.quantiles.shape[1:]
        self._recent = self._blank_evidence()
        self._warm_up()

    @property
    def faults(self) -> dict[str, str]:
        """The inputs that are out now, and why, as in `Model.health`.

        Without a `wait`, an input that holds the estimate up by over 0.2 s is ``"waiting"``.
        """
        codes = self._last[1].faults_in(self._last[0])[-1].tolist() if self._last else ()
        pairs = zip(self._names, codes, strict=False)
        faults = {name: Fault(code).name.lower() for name, code in pairs if code}
        if self._timeline.wait is None:
            return faults | {name: "waiting" for name, lag in self.behind.items() if lag > WAIT}
        return faults | dict.fromkeys(self._timeline.silent, "dropout")

    @property
    def behind(self) -> dict[str, float]:
        """The inputs that lag the foremost, and by how many seconds."""
        return self._timeline.behind

    @property
    def lost(self) -> dict[str, float]:
        """The seconds of each input that never came, by its time stamps or the wait."""
        return self._timeline.lost

    @property
    def start(self) -> float:
        """The time of the first estimate, in seconds, on the clock of the stamps or signals."""
        return self._timeline.origin

    @property
    def interval(self) -> tuple[Any, Any]:
        """The bounds of the latest estimate, as in `Model.predict_interval`; NaN before the first.

        Each is a number, or has shape (targets,).
        """
        if self._last is None:
            return np.full(self._shape, np.nan)[()], np.full(self._shape, np.nan)[()]
        low, high = self._bounds(self._last[1])
        return low[-1], high[-1]

    @property
    def verdict(self) -> Any:
        """What `Model.check` says of the last 30 s; None before the first estimate."""
        if self._last is None:
            return None
        if self._recent is None:
            return self._last[1].verdict and self._last[1].verdict()
        evidence = self._recent.read()
        start = self.start + (self._count - len(evidence)) / self._frontend.rate
        return judge(self._recent.runtime, evidence, start)[0]

    @property
    def latest(self) -> Update:
        """Every estimate of the latest push, with its time, interval and faults."""
        if self._fruitless or self._last is None:
            values = low = high = np.empty((0, *self._shape))
            faults = np.empty((0, len(self._names)), dtype=np.int8)
        else:
            frames, estimates = self._last
            values, faults = estimates.values, estimates.faults_in(frames)
            low, high = self._bounds(estimates)
        seconds = np.arange(self._count - len(values), self._count) / self._frontend.rate
        times = self.start + seconds
        return Update(
            times=times, values=values, low=low, high=high, faults=faults, inputs=self._taken
        )

    def push(self, chunks: Chunks, times: Times | None = None) -> Array:
        """Take the next samples of any of the channels.

        Parameters
        ----------
        chunks : array_like, shape (n, inputs), or mapping of str to array_like or Signal
            A matrix with its columns in the order of `Model.inputs`, or chunks by name, which
            may differ in size. Plain arrays are in the training rate and unit. A `Signal` is
            converted or refused as in `Model.predict`. NaN marks a lost sample.
        times : float, array_like of shape (n,), or a mapping of names to these, optional
            Time stamps in seconds, from which lost packets are found: each sample's, or only
            the last one's. Give them with every push or with none.

        Returns
        -------
        ndarray, shape (m,) or (m, targets)
            The estimates that became available, at `Model.rate`; possibly none.
        """
        timeline = self._timeline
        taken: Mapping[str, Array]
        matrix = self._tidy(chunks) if timeline.level else None
        if matrix is not None and timeline.lets_by(len(matrix), times):
            taken = Columns(self._names, matrix)
        else:
            taken = timeline.place(as_packets(chunks, times, self._channels))
        frames, filtering = self._frontend.step(taken, self._filtering)
        self._taken, count = taken, len(frames.values)
        if not count:
            self._filtering, self._fruitless = filtering, self._fruitless + 1
            if self._recent and any(map(len, taken.values())):
                self._recent.add(taken, frames, None)
            if self._fruitless >= _STALL_PUSHES and self._count:
                self._report_stall()
            return np.empty((0, *self._shape))
        estimates, self._estimating = self._estimator.step(frames, self._estimating)
        self._filtering, self._last = filtering, (frames, estimates)
        self._count, self._fruitless, self._stalled = self._count + count, 0, False
        if self._recent:
            self._recent.add(taken, frames, estimates)
        values = estimates.values
        if self._blind or np.count_nonzero(np.isnan(values)):
            self._report_blindness(values)
        return values.copy()

    def _blank_evidence(self) -> RecentEvidence | None:
        monitored = self._estimator
        return RecentEvidence(monitored) if isinstance(monitored, MonitoredEstimator) else None

    def _tidy(self, chunks: Chunks) -> Array | None:
        """Return a copy as one matrix, if the chunks are plain arrays of one length."""
        if type(chunks) is dict:
            pieces = list(map(chunks.get, self._names))
            if set(map(type, pieces)) != _ARRAYS:
                return None
            try:
                matrix = np.array(pieces).T
            except ValueError:
                return None
        elif type(chunks) is np.ndarray:
            matrix = chunks
        else:
            return None
        fits = matrix.shape[1:] == (len(self._names),) and matrix.dtype.kind in "fiu"
        return matrix.astype(np.float64, order="C") if fits and len(matrix) else None

    def _bounds(self, estimates: Estimates) -> tuple[Array, Array]:
        if self._calibration is None:
            raise InvalidValueError("This stream has no calibration. Start it with Model.stream.")
        if not self._cautioned:
            self._cautioned = True
            warn(
                "This interval rests on training errors, so it is likely too narrow. "
                "Use model.calibrate(recordings) with recordings that the fit never saw."
            )
        margin = self._calibration.half_width(estimates, self._level)
        return estimates.values - margin, estimates.values + margin

    def _report_blindness(self, values: Array) -> None:
        blind = np.asarray(np.isnan(values).reshape(len(values), -1).any(axis=1))
        was_blind, self._blind = self._blind, bool(blind[-1])
        if (blind & ~np.r_[was_blind, blind[:-1]]).any():
            warn("The estimate is NaN until the inputs that it needs are usable again.")

    def _report_stall(self) -> None:
        late = [name for name, lag in self.behind.items() if lag > _STALL_SECONDS]
        if late and not self._stalled and self._timeline.wait is None:
            self._stalled = True
            warn(
                f"No estimate comes, because the stream waits for {', '.join(late)}. To go on "
                f"without a silent input, start the stream with model.stream(wait={WAIT:g})."
            )

    def _warm_up(self) -> None:
        """Run a spare trial of noise down each path that a push can take, and discard it."""
        rng, filtering, estimating = np.random.default_rng(0), None, None
        recent = self._blank_evidence()
        # A user's own part may object to noise. If it objects to real samples, push will say so.
        with warnings.catch_warnings(), suppress(Exception):
            warnings.simplefilter("ignore")
            # How many frames, whether as a matrix, and how many channels are lost.
            for size, stacked, lost in (
                *[(3, True, 0), (3, False, 0), (1, True, 0), (1, False, 0), (0.5, True, 0)],
                *[(12, False, 1), (1, True, 1), (12, True, len(self._names)), (3, True, 0)],
            ):
                chunks: Any = {}
                for i, channel in enumerate(self._channels):
                    count = max(round(size * channel.rate / self._frontend.rate), 1)
                    level = np.nan if i < lost else channel.level
                    chunks[channel.name] = level + rng.standard_normal(count)
                if stacked and self._timeline.level:
                    chunks = Columns(self._names, np.column_stack(list(chunks.values())))
                frames, filtering = self._frontend.step(chunks, filtering)
                if len(frames.values):
                    estimates, estimating = self._estimator.step(frames, estimating)
                    self._shape = estimates.values.shape[1:]
                    if recent:
                        recent.add(chunks, frames, estimates)
            if recent:
                judge(recent.runtime, recent.read(), 0.0)

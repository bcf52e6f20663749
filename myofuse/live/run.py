"""A model between a source of samples and those who use its estimates."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Self

import numpy as np

from myofuse.filters.fault import Fault
from myofuse.live.lsl import LSLSource, Outlet
from myofuse.live.outputs import output_columns, output_rows
from myofuse.live.recorder import Recorder, check_record_path
from myofuse.live.source import Delivery, Source
from myofuse.model.model import Model
from myofuse.model.shaping import Shaping
from myofuse.model.stream import Update
from myofuse.model.timeline import WAIT, ClockJumpError
from myofuse.signals.arrays import positive
from myofuse.signals.errors import InvalidTypeError, InvalidValueError, warn
from myofuse.signals.files import PathLike

_READ_SECONDS = 0.02
_PATIENCE_SECONDS = 3.0  # with a source that is connected and has never sent
_CONTENT_SECONDS, _OBJECTING_SECONDS = 1.0, 5.0  # between verdicts; finding a cause is slow


class LiveRun:
    """Runs a model on a live source. Open it with ``with``, and iterate to get each `Update`.

    If the whole source is silent for longer than `wait`, NaN estimates with every input in
    dropout follow at the model's rate, so that no consumer is left with a stale one. When the
    source is back, the model starts afresh.

    Parameters
    ----------
    model : Model
        A causal model.
    source : Source
        Such as `LSLSource` or `Replay`.
    publish : str, optional
        The name of an LSL stream on which to publish the estimates, intervals and faults.
    record : path, optional
        A new CSV file for those and the inputs, which `myofuse.read` opens.
    shaping : Shaping, optional
        Adds a command to each estimate.
    wait : float
        Seconds after which a silent input is a dropout.
    level : float
        The share of the samples that the intervals should hold.
    duration : float, optional
        Seconds after which to stop. By default it runs until the source ends, or `stop`.

    Attributes
    ----------
    outages : int
        How often the whole source has gone.
    verdict : Verdict or None
        What `Model.check` says, renewed every second, or every five while it objects.
    """

    def __init__(
        self,
        model: Model,
        source: Source,
        *,
        publish: str | None = None,
        record: PathLike | None = None,
        shaping: Shaping | None = None,
        wait: float = WAIT,
        level: float = 0.9,
        duration: float | None = None,
    ) -> None:
        if not isinstance(model, Model):
            raise InvalidTypeError(f"{model!r} is no model. Open a model file with mf.load.")
        if not all(hasattr(source, method) for method in ("open", "read", "close")):
            raise InvalidTypeError(
                f"A {type(source).__name__} is no source. Use LSLSource() or Replay(recording)."
            )
        if publish is not None and not (isinstance(publish, str) and publish.strip()):
            raise InvalidValueError(f"publish must be a stream's name or None, not {publish!r}.")
        self._model, self._source, self._publish = model, source, publish
        self._record = None if record is None else check_record_path(record)
        self._wait, self._level = positive("wait", wait), level
        self._duration = math.inf if duration is None else positive("duration", duration)
        self._stream = model.stream(wait=wait, level=level)
        self._shape = np.shape(model.roles.target)
        self._shaper = shaping.start(model.rate) if shaping else None
        if self._shaper:  # options for another number of targets are refused now, not mid-run
            self._shaper(np.full((1, *self._shape), np.nan))
        self._outlet: Outlet | None = None
        self._recorder: Recorder | None = None
        self._exits: ExitStack | None = None
        self._count = self.outages = 0
        self.verdict: Any = None
        self._verdict_due = 0.0  # in `seconds`
        self._heard = self._next_time = math.nan  # the last delivery, and the next estimate's time
        self._blanks: int | None = None  # NaN estimates in this outage; None while there is none
        self._lost_before: Counter[str] = Counter()
        self._shift = 0.0  # keeps the times rising if the source comes back on another clock
        self._stopping = self._entered = self._warned = False

    @property
    def seconds(self) -> float:
        """Seconds of estimates so far."""
        return self._count / self._model.rate

    @property
    def receiving(self) -> bool:
        """Whether samples have begun to come, and have not stopped."""
        return self._blanks is None and self._count > 0

    @property
    def lost(self) -> dict[str, float]:
        """The seconds of each input that never came, not counting outages of the whole source."""
        return dict(self._lost_before + Counter(self._stream.lost))

    def stop(self) -> None:
        """End the iteration soon. Another thread or a signal handler may call this."""
        self._stopping = True

    def __enter__(self) -> Self:
        if self._entered:
            raise InvalidValueError("A LiveRun runs once. Make a new one.")
        self._entered, model = True, self._model
        channels = model.estimator.frontend.channels
        columns = output_columns(model, shaped=self._shaper is not None)
        with ExitStack() as exits:
            if self._publish is not None:
                shared = isinstance(self._source, LSLSource)
                self._outlet = Outlet(self._publish, columns, model.rate, on_lsl_clock=shared)
                exits.callback(self._outlet.close)
            if self._record is not None:
                self._recorder = Recorder(self._record, channels, columns, model.rate)
                exits.callback(self._recorder.close)
            self._source.open(channels)
            exits.callback(self._source.close)
            self._exits, self._heard = exits.pop_all(), time.monotonic()
        return self

    def __exit__(self, *_: object) -> None:
        exits, self._exits = self._exits, None
        if exits is not None:
            exits.close()

    def __iter__(self) -> Iterator[Update]:
        """Yield each update that holds an estimate, once it is published and recorded."""
        while not self._stopping and self.seconds < self._duration:
            if self._exits is None:
                raise InvalidValueError("Open the run first: with LiveRun(model, source) as run.")
            try:
                delivery = self._source.read(_READ_SECONDS)
            except EOFError:
                return
            updates = self._during_silence() if delivery is None else self._estimate(delivery)
            for update in updates:
                if len((update := self._pass_on(update)).times):
                    yield update

    def _estimate(self, delivery: Delivery) -> Iterator[Update]:
        try:
            self._stream.push(*delivery)
        except ClockJumpError:
            warn("The source's clock jumped, so the model starts afresh.")
            self._start_afresh()
            self._stream.push(*delivery)
        update = self._stream.latest
        if not update.inputs:  # the stream holds them until every channel has begun
            return
        if self._blanks is not None:
            yield self._blank(self._close_gap(stamped=delivery.times is not None))
        self._heard, self._blanks = time.monotonic(), None
        yield replace(update, times=update.times + self._shift) if self._shift else update

    def _close_gap(self, *, stamped: bool) -> int:
        """Return how many estimates are missing before a new stream's first."""
        gap = self._stream.start + self._shift - self._next_time
        if not (stamped and abs(gap) < time.monotonic() - self._heard + self._wait):
            self._shift, gap = self._next_time - self._stream.start, 0.0  # it is on a new clock
        return max(round(gap * self._model.rate), 0)

    def _during_silence(self) -> Iterator[Update]:
        silence = time.monotonic() - self._heard
        if not self._count:
            self._stopping |= silence > self._duration
            if silence > _PATIENCE_SECONDS and not self._warned:
                self._warned = True
                warn(f"No samples have come from {self._source} yet. Is the device started?")
        elif silence > self._wait:
            if self._blanks is None:
                self.outages += 1
                self._start_afresh()
            due = int((silence - self._wait) * self._model.rate) + 1
            count, self._blanks = due - (self._blanks or 0), due
            yield self._blank(count)

    def _start_afresh(self) -> None:
        self._lost_before, self.verdict = Counter(self.lost), None
        self._stream = self._model.stream(wait=self._wait, level=self._level)
        self._blanks = (self._blanks or 0) if self._count else None

    def _blank(self, count: int) -> Update:
        values = np.full((count, *self._shape), np.nan)
        return Update(
            times=self._next_time + np.arange(count) / self._model.rate,
            values=values,
            low=values.copy(),
            high=values.copy(),
            faults=np.full((count, len(self._model.inputs)), Fault.DROPOUT, dtype=np.int8),
            inputs={},
        )

    def _pass_on(self, update: Update) -> Update:
        if self._shaper:
            update = replace(update, command=self._shaper(update.values))
        rows = output_rows(update, math.nan if self.verdict is None else float(self.verdict.ok))
        if len(rows):
            if self._outlet:
                self._outlet.send(update.times, rows)
            self._count += len(rows)
            self._next_time = float(update.times[-1]) + 1 / self._model.rate
        if self._recorder:
            self._recorder.add(update.inputs, rows)
            if self._blanks is not None:
                self._recorder.break_off()
        if self.receiving and len(rows) and self.seconds >= self._verdict_due:
            self.verdict = self._stream.verdict
            pause = _CONTENT_SECONDS if self.verdict.ok else _OBJECTING_SECONDS
            self._verdict_due = self.seconds + pause
        return update

"""A model between a source of samples and those who use its estimates."""

import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any, Self, TextIO

import numpy as np

from myofuse.live.continuity import Continuity
from myofuse.live.lsl import LSLSource
from myofuse.live.outputs import Column, output_columns, output_rows
from myofuse.live.publishers import Datagrams, JsonLines, Outlet, Publisher, split_address
from myofuse.live.recorder import Recorder, check_record_path
from myofuse.live.source import Source
from myofuse.model.model import Model
from myofuse.model.shaping import Shaping
from myofuse.model.stream import Update
from myofuse.model.timeline import WAIT
from myofuse.signals.arrays import positive
from myofuse.signals.errors import InvalidTypeError, InvalidValueError, warn
from myofuse.signals.files import PathLike

_READ_SECONDS = 0.02
_FIRST_SAMPLE_SECONDS = 3.0  # for a connected source to send, before a warning
_CONTENT_SECONDS, _OBJECTING_SECONDS = 1.0, 5.0  # between verdicts; finding a cause is slow


class LiveRun:
    """Runs a model on a live source. Open it with ``with``, and iterate to get each `Update`.

    If the whole source is silent for longer than `wait`, and than two of its packets, NaN
    estimates with every input in dropout follow at the model's rate, so that no consumer is left
    with a stale one. When the source is back, the model goes on if the time stamps show that the
    samples were only late, and otherwise starts afresh.

    Parameters
    ----------
    model : Model
        A causal model.
    source : Source
        Such as `LSLSource` or `Replay`.
    publish : str, optional
        The name of an LSL stream on which to publish the estimates, intervals and faults.
    udp : str, optional
        ``"HOST:PORT"``, to which each estimate goes as a datagram of little-endian doubles.
    json_lines : text file, optional
        Such as `sys.stdout`. It gets a line of JSON an estimate.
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
    verdict : Verdict or None
        What `Model.check` says, renewed every second, or every five while it objects.
    """

    def __init__(
        self,
        model: Model,
        source: Source,
        *,
        publish: str | None = None,
        udp: str | None = None,
        json_lines: TextIO | None = None,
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
        if udp is not None:
            split_address(udp)
        if json_lines is not None and not hasattr(json_lines, "write"):
            raise InvalidTypeError(f"json_lines must be an open text file, not {json_lines!r}.")
        self._model = model
        self._source = source
        self._publish = publish
        self._udp = udp
        self._json_lines = json_lines
        self._record = None if record is None else check_record_path(record)
        self._duration = math.inf if duration is None else positive("duration", duration)
        self._estimates = Continuity(model, wait=positive("wait", wait), level=level)
        self._shaper = shaping.start(model.rate) if shaping else None
        if self._shaper:  # options for another number of targets are refused now, not mid-run
            self._shaper(np.full((1, *np.shape(model.roles.target)), np.nan))
        self._publishers: list[Publisher] = []
        self._recorder: Recorder | None = None
        self._exits: ExitStack | None = None
        self.verdict: Any = None
        self._verdict_due = 0.0  # in `seconds`
        self._opened = math.nan
        self._stopping = self._entered = self._warned = False

    @property
    def seconds(self) -> float:
        """Seconds of estimates so far."""
        return self._estimates.count / self._model.rate

    @property
    def receiving(self) -> bool:
        """Whether samples have begun to come, and have not stopped."""
        return self._estimates.receiving

    @property
    def outages(self) -> int:
        """How often the whole source has gone."""
        return self._estimates.outages

    @property
    def lost(self) -> dict[str, float]:
        """The seconds of each input that never came, not counting outages of the whole source."""
        return self._estimates.lost

    def stop(self) -> None:
        """End the iteration soon. Another thread or a signal handler may call this."""
        self._stopping = True

    def __enter__(self) -> Self:
        if self._entered:
            raise InvalidValueError("A LiveRun runs once. Make a new one.")
        self._entered = True
        channels = self._model.estimator.frontend.channels
        columns = output_columns(self._model, shaped=self._shaper is not None)
        with ExitStack() as exits:
            self._publishers = [exits.enter_context(closing(p)) for p in self._asked_for(columns)]
            if self._record is not None:
                self._recorder = Recorder(self._record, channels, columns, self._model.rate)
                exits.callback(self._recorder.close)
            self._source.open(channels)
            exits.callback(self._source.close)
            self._exits = exits.pop_all()
        self._opened = time.monotonic()
        return self

    def __exit__(self, *_: object) -> None:
        exits = self._exits
        self._exits = None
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
            now = time.monotonic()
            if delivery is None:
                self._await_first_sample(now)
                updates = self._estimates.on_silence(now)
            else:
                updates = self._estimates.on_delivery(delivery, now)
            for update in map(self._pass_on, updates):
                if len(update.times):
                    yield update

    def _asked_for(self, columns: list[Column]) -> Iterator[Publisher]:
        if self._json_lines is not None:
            yield JsonLines(self._json_lines, columns)
        if self._udp is not None:
            yield Datagrams(self._udp)
        if self._publish is not None:
            shared = isinstance(self._source, LSLSource)
            yield Outlet(self._publish, columns, self._model.rate, on_lsl_clock=shared)

    def _await_first_sample(self, now: float) -> None:
        if self._estimates.count:
            return
        self._stopping |= now - self._opened > self._duration
        if now - self._opened > _FIRST_SAMPLE_SECONDS and not self._warned:
            self._warned = True
            warn(f"No samples have come from {self._source} yet. Is the device started?")

    def _pass_on(self, update: Update) -> Update:
        if self._shaper:
            update = replace(update, command=self._shaper(update.values))
        if not self.receiving:
            self.verdict = None
        rows = output_rows(update, math.nan if self.verdict is None else float(self.verdict.ok))
        findings = () if self.verdict is None else self.verdict.findings
        if len(rows):
            for publisher in self._publishers:
                publisher.send(update.times, rows, findings)
        if self._recorder:
            self._recorder.add(update.inputs, rows)
            if self._estimates.is_broken_off:
                self._recorder.break_off()
        if self.receiving and len(rows) and self.seconds >= self._verdict_due:
            self.verdict = self._estimates.stream.verdict
            pause = _CONTENT_SECONDS if self.verdict.ok else _OBJECTING_SECONDS
            self._verdict_due = self.seconds + pause
        return update

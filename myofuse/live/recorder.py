"""Writes a live run to a CSV file as it goes, so that neither memory nor a crash limits it."""

import csv
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from myofuse.io.tables import guarded
from myofuse.live.outputs import Column
from myofuse.model.frontend import Channel
from myofuse.signals.arrays import Array
from myofuse.signals.errors import FileAccessError, InvalidValueError
from myofuse.signals.files import PathLike
from myofuse.signals.signal import TICK

_BATCH_SECONDS = 0.02  # longer batches would hold up the next estimate


@dataclass(eq=False)
class _Track:
    """Neighbouring columns at one rate, and their samples that are not yet written."""

    rate: float
    columns: slice
    written: int = 0
    count: int = 0
    pieces: list[Array] = field(default_factory=list)

    def add(self, rows: Array) -> None:
        self.pieces.append(rows)
        self.count += len(rows)

    def cut(self, seconds: float) -> tuple[Array, Array]:
        """Return the times and the rows before `seconds`, and forget them."""
        width = self.columns.stop - self.columns.start
        rows = np.concatenate([np.empty((0, width)), *self.pieces])
        stop = math.ceil(min(max(seconds * self.rate - TICK, self.written), self.count))
        times = (np.arange(self.written, stop) / self.rate).round(9)
        self.pieces = [rows[len(times) :]]
        self.written = stop
        return times, rows[: len(times)]


class Recorder:
    """The inputs and the outputs, a column each, on the model's clock from the first sample.

    A cell is empty where its column has no sample, as in `myofuse.write`.
    """

    def __init__(
        self, path: PathLike, channels: Sequence[Channel], columns: Sequence[Column], rate: float
    ) -> None:
        self._path = check_record_path(path)
        self._inputs = {c.name: _Track(c.rate, slice(i, i + 1)) for i, c in enumerate(channels)}
        self._outputs = _Track(rate, slice(len(channels), len(channels) + len(columns)))
        self._tracks = [*self._inputs.values(), self._outputs]
        self._done = 0.0
        named = [(channel.name, channel.unit) for channel in channels]
        # Under the target's own name, `score` and `adapt` would take an estimate for a measurement.
        named += [(c.label + "_estimate" * (c.kind == "Estimate"), c.unit) for c in columns]
        header = ["time", *(guarded(f"{name} ({unit})" if unit else name) for name, unit in named)]
        encoding = "utf-8" if all(map(str.isascii, header)) else "utf-8-sig"
        with self._reporting():
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("x", encoding=encoding, newline="")
            csv.writer(self._file, lineterminator="\n").writerow(header)

    def add(self, inputs: Mapping[str, Array], rows: Array) -> None:
        """Take the next samples of any inputs, and the next rows of outputs."""
        for name, values in inputs.items():
            self._inputs[name].add(values[:, None])
        self._outputs.add(rows)
        reached = min(track.count / track.rate for track in self._tracks)
        if reached >= self._done + _BATCH_SECONDS:
            self._write(reached)

    def break_off(self) -> None:
        """Bring the inputs to the time of the next output, from which a new stream will go on."""
        seconds = self._outputs.count / self._outputs.rate
        for track in self._inputs.values():
            count = max(math.ceil(seconds * track.rate - TICK), track.written)
            track.add(np.full((max(count - track.count, 0), 1), np.nan))
            track.pieces = [np.concatenate(track.pieces)[: count - track.written]]
            track.count = count

    def close(self) -> None:
        """Write what is left. A run without a sample leaves no file."""
        with self._reporting(), self._file:
            self._write(math.inf)
        if not any(track.count for track in self._tracks):
            self._path.unlink(missing_ok=True)

    def _write(self, seconds: float) -> None:
        cuts = [track.cut(seconds) for track in self._tracks]
        times = np.unique(np.concatenate([own for own, _ in cuts]))
        table = np.full((len(times), self._outputs.columns.stop), np.nan)
        for track, (own, rows) in zip(self._tracks, cuts, strict=True):
            table[np.searchsorted(times, own), track.columns] = rows
        cells = np.column_stack([times, table]).tolist()
        text = "".join(",".join([repr(x) if x == x else "" for x in row]) + "\n" for row in cells)
        with self._reporting():
            self._file.write(text)
            self._file.flush()
        self._done = seconds

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except FileAccessError:
            raise
        except OSError as error:
            raise FileAccessError(f"Cannot write {self._path}: {error.strerror}.") from error


def check_record_path(path: PathLike) -> Path:
    """Return where a run may be recorded. It cannot be made again, so nothing is overwritten."""
    file = Path(path).expanduser()
    if file.suffix.casefold() != ".csv":
        raise InvalidValueError(f"A run is recorded as CSV, so end the name {file.name!r} in .csv.")
    if file.exists():
        raise FileAccessError(f"{file} exists, and is not overwritten. Name another file.")
    return file

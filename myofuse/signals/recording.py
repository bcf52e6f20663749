"""Named channels that share a clock."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING

import numpy as np

from myofuse.signals.arrays import Array, as_floats, positive, within
from myofuse.signals.errors import (
    InvalidTypeError,
    InvalidValueError,
    UnknownNameError,
    unknown_name,
)
from myofuse.signals.signal import Signal

if TYPE_CHECKING:
    import pandas as pd

_UNIT = re.compile(
    r"(\([^\d()]*\)|\[[^\d\[\]]*\])\s*$"
)  # with a digit, it may be a sensor's number


class Recording(Mapping[str, Signal]):
    """A read-only mapping from names to signals, each with its own rate, start and length.

    A name matches regardless of case, outer spaces and a closing unit in brackets, such as the
    ``(N)`` of ``Force (N)``, where that is unambiguous.

    Parameters
    ----------
    channels : mapping of str to Signal
    name : str, optional
        A label for tables and errors, such as the file's name.
    notes : iterable of str, optional
        What a reader noticed in the file, such as gaps in time.

    Examples
    --------
    >>> rec = Recording({"emg1": Signal(np.zeros(2000), 2000), "Force": Signal([0, 1], 2)})
    >>> rec["force"].rate, rec.match("emg*")
    (2.0, ['emg1'])
    """

    def __init__(
        self, channels: Mapping[str, Signal], *, name: str = "", notes: Iterable[str] = ()
    ) -> None:
        if not isinstance(channels, Mapping):
            raise InvalidTypeError(
                f"A recording needs a mapping of names to signals, not {type(channels).__name__}. "
                "For a DataFrame use Recording.from_pandas, and for a file mf.read."
            )
        for key, signal in channels.items():
            if not (isinstance(key, str) and isinstance(signal, Signal)):
                raise InvalidTypeError(
                    f"Channel {key!r} must be a Signal under a str name, not "
                    f"{type(signal).__name__}. Wrap the samples: Signal(values, rate)."
                )
        self._channels = dict(channels)
        self._name = name
        self._notes = (notes,) if isinstance(notes, str) else tuple(notes)

    @property
    def name(self) -> str:
        """The recording's label; empty if it has none."""
        return self._name

    @property
    def notes(self) -> tuple[str, ...]:
        """What the reader noticed in the file."""
        return self._notes

    @property
    def start(self) -> float:
        """Time of the earliest sample, in seconds."""
        return min((s.start for s in self.values()), default=0.0)

    @property
    def duration(self) -> float:
        """Seconds from the earliest sample to the end of the last channel."""
        return max((s.start + s.duration for s in self.values()), default=0.0) - self.start

    def match(self, patterns: str | Iterable[str]) -> list[str]:
        """Return the channels that names or globs such as ``"emg*"`` select, each once.

        A pattern that selects nothing is an error.
        """
        if not isinstance(patterns, Iterable):
            raise InvalidTypeError(
                f"Channels go by name, such as {list(self)[:2]}, not {patterns!r}."
            )
        names: list[str] = []
        for pattern in [patterns] if isinstance(patterns, str) else patterns:
            globbed = [n for n in self if fnmatchcase(_fold(n), _fold(pattern))]
            is_name = any(_fold(n) == _fold(pattern) for n in self)  # "EMG [mV]" is no glob
            names += globbed if globbed and not is_name else [self._resolve(pattern)]
        return list(dict.fromkeys(names))

    def select(self, patterns: str | Iterable[str]) -> Recording:
        """Return a recording of the channels that `match` selects."""
        return self._with({name: self[name] for name in self.match(patterns)})

    def between(self, start: float | None = None, stop: float | None = None) -> Recording:
        """Return every channel cut to ``start <= time < stop``, in seconds."""
        return self._with({name: s.between(start, stop) for name, s in self.items()})

    def shift(self, names: str | Iterable[str], seconds: float) -> Recording:
        """Return the recording with some channels' clocks moved. No sample changes.

        Parameters
        ----------
        names : str or list of str
            The channels to move, by name or glob.
        seconds : float
            Added to their times, so a negative value makes them earlier.

        Examples
        --------
        >>> Recording({"force": Signal([0, 1], 2)}).shift("force", -0.25)["force"].time
        array([-0.25,  0.25])
        """
        seconds = within("seconds", seconds, -math.inf)
        moved = {n: replace(s, start=s.start + seconds) for n, s in self.select(names).items()}
        return self._with({**self, **moved})

    def rename(self, mapping: Mapping[str, str]) -> Recording:
        """Return the recording with some channels renamed, in the same order.

        Parameters
        ----------
        mapping : dict of str to str
            From each old name, which must exist, to its new one.

        Examples
        --------
        >>> list(Recording({"FX": Signal([0, 1], 2)}).rename({"FX": "knee"}))
        ['knee']
        """
        if not isinstance(mapping, Mapping):
            raise InvalidTypeError(
                f'rename needs a dict such as {{"old": "new"}}, not {mapping!r}.'
            )
        new = {self._resolve(old): name for old, name in mapping.items()}
        if len(new) < len(mapping):
            raise InvalidValueError(f"{list(mapping)} name one channel twice. Rename it once.")
        names = [new.get(name, name) for name in self]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InvalidValueError(f"Two channels would be called {twice[0]!r}. Rename one more.")
        return self._with(dict(zip(names, self.values(), strict=True)))

    def to_pandas(self) -> pd.DataFrame:
        """Return a column a channel, indexed by time in seconds.

        Nothing is interpolated: a channel is NaN at the times where only others have samples.
        """
        import pandas as pd

        columns = {n: pd.Series(s.values, s.time.round(9)) for n, s in self.items()}
        table = pd.DataFrame(columns).rename_axis("time")
        table.attrs["units"] = {name: s.unit for name, s in self.items() if s.unit}
        table.attrs["rates"] = {name: s.rate for name, s in self.items()}
        return table

    @classmethod
    def from_pandas(cls, table: pd.DataFrame, *, rate: float | None = None) -> Recording:
        """Build a recording from a column a channel.

        Parameters
        ----------
        table : DataFrame
            Its index gives the times: evenly spaced seconds as floats, time deltas or dates.
            A table made by `to_pandas` gets its rates and units back.
        rate : float, optional
            In Hz. Needed where the index only counts rows.
        """
        if not hasattr(table, "columns"):
            raise InvalidTypeError(
                f"from_pandas needs a DataFrame, not {type(table).__name__}. "
                "Wrap it in pandas.DataFrame(...)."
            )
        if rate is not None:
            positive("rate", rate)
        if table.columns.has_duplicates:
            repeated = list(table.columns[table.columns.duplicated()])
            raise InvalidValueError(f"The table repeats the columns {repeated}. Rename them.")
        times = _index_seconds(table.index, rate)
        units, rates = table.attrs.get("units", {}), table.attrs.get("rates", {})
        mixed = len(set(rates.values())) > 1
        channels = {}
        for name, column in table.items():
            values = as_floats(column.to_numpy(na_value=np.nan), f"Column {name!r}")
            if mixed and name in rates:
                channel = _on_own_rate(name, times, values, rates[name])
            else:
                channel = Signal(values, _even_rate(times, rate), start=times[0])
            channels[str(name)] = Signal(
                channel.values, channel.rate, units.get(name, ""), start=channel.start
            )
        return cls(channels)

    def _with(self, channels: Mapping[str, Signal]) -> Recording:
        return Recording(channels, name=self.name, notes=self.notes)

    def _resolve(self, name: str) -> str:
        if isinstance(name, list | slice):
            raise InvalidTypeError(
                f"{name!r} is no channel's name. Use select for several, and between for a span."
            )
        if name in self._channels:
            return name
        alike = [n for n in self if _fold(n) == _fold(name)]
        alike = alike or [n for n in self if _fold(_UNIT.sub("", n)) == _fold(name)]
        if len(alike) > 1:
            raise UnknownNameError(f"Channel {name!r} could be any of {alike}. Spell it exactly.")
        if not alike:
            raise unknown_name("channel", name, self, where=self.name)
        return alike[0]

    def __getitem__(self, name: str) -> Signal:
        return self._channels[self._resolve(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._channels)

    def __len__(self) -> int:
        return len(self._channels)

    def __repr__(self) -> str:
        title = f"Recording {self.name!r}" if self.name else "Recording"
        rows = "".join(f"\n  {name}: {signal!r}" for name, signal in self.items())
        return f"<{title}: {len(self)} channels, {self.duration:g} s>{rows}"


def as_recording(channels: Mapping[str, Signal]) -> Recording:
    """Return `channels` as a `Recording`, unchanged if it is one."""
    return channels if isinstance(channels, Recording) else Recording(channels)


def _fold(name: object) -> str:
    return str(name).strip().casefold()


def _index_seconds(index: pd.Index, rate: float | None) -> Array:
    if len(index) < 2:
        raise InvalidValueError(f"The table has {len(index)} rows; a recording needs at least 2.")
    if index.dtype.kind == "M":
        index = index - index[0]
    if index.dtype.kind == "m":
        return np.asarray(index.total_seconds())
    if index.dtype.kind == "f":
        return np.asarray(index, dtype=np.float64)
    if rate is None:
        raise InvalidValueError(
            "The table's index holds no times, so the sampling rate is unknown. "
            "Pass rate=... in Hz, or index the table by seconds with set_index."
        )
    if index.dtype.kind in "iu":
        steps = np.diff(np.asarray(index, dtype=np.float64))
        if (jumps := np.flatnonzero(steps != steps[0])).size:
            raise InvalidValueError(
                f"The table's index jumps after {index[jumps[0]]}, so rows may be missing. Fill "
                "gaps with NaN rows, or use reset_index(drop=True) if the rows are evenly spaced."
            )
    return Signal(np.empty(len(index)), rate).time


def _even_rate(times: Array, given: float | None) -> float:
    span = float(times[-1] - times[0])
    if not span > 0:
        raise InvalidValueError("The table's index does not rise. Sort it by time.")
    rate = float(f"{(len(times) - 1) / span:.9g}") if given is None else given
    slip = np.abs((times - times[0]) * rate - np.arange(len(times)))
    if not slip.max() <= 0.5:
        raise InvalidValueError(
            f"The table's index is not evenly spaced at {rate:g} Hz, from row "
            f"{np.argmax(~(slip <= 0.5))} on. Fill gaps with NaN rows, and check rate=."
        )
    return rate


def _on_own_rate(name: object, times: Array, values: Array, rate: float) -> Signal:
    """Undo the interleaving of `Recording.to_pandas` for one column."""
    times, values = times[~np.isnan(values)], values[~np.isnan(values)]
    if not len(times):
        return Signal([], rate)
    position = (times - times[0]) * rate
    slots = np.rint(position).astype(np.intp)
    if np.abs(position - slots).max() > 0.01 or (np.diff(slots) < 1).any():
        raise InvalidValueError(
            f"Column {name!r} no longer lies on its {rate:g} Hz grid. "
            "Clear table.attrs to take the rate from the index."
        )
    samples = np.full(slots[-1] + 1, np.nan)
    samples[slots] = values
    return Signal(samples, rate, start=times[0])

"""Named channels that share a clock."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from myofuse.signals.arrays import as_floats, within
from myofuse.signals.dataframes import channels_of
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
        The signals, by name.
    name : str, optional
        A label for tables and errors, such as the file's name.
    notes : iterable of str, optional
        What a reader noticed in the file, such as gaps in time.

    Examples
    --------
    >>> rec = Recording({"emg1": Signal([0] * 2000, 2000), "Force": Signal([0, 1], 2)})
    >>> rec["force"].rate, rec.match("emg*")
    (2.0, ['emg1'])
    """

    def __init__(
        self, channels: Mapping[str, Signal], *, name: str = "", notes: Iterable[str] = ()
    ) -> None:
        if not isinstance(channels, Mapping):
            raise InvalidTypeError(
                f"A recording needs a mapping of names to signals, not {type(channels).__name__}. "
                "For a matrix use Recording.from_array, for a DataFrame Recording.from_pandas, "
                "and for a file mf.read."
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
    def from_array(
        cls,
        values: ArrayLike,
        rate: float,
        names: str | Iterable[str] = "ch",
        *,
        unit: str = "",
        start: float = 0.0,
    ) -> Recording:
        """Build a recording from a matrix with a row a sample and a column a channel.

        Parameters
        ----------
        values : array_like, shape (n, channels)
            The samples. NaN means "not measured".
        rate : float
            In Hz.
        names : list of str, or str
            A name a column, or a stem that is numbered from 1.
        unit : str, optional
            Of every channel.
        start : float, optional
            Time of the first row, in seconds.

        Examples
        --------
        >>> list(Recording.from_array([[1, 2, 3]] * 2000, 2000, "emg", unit="mV"))
        ['emg1', 'emg2', 'emg3']
        """
        matrix = as_floats(values, "A recording's matrix")
        if matrix.ndim != 2 or (isinstance(names, str) and matrix.shape[0] < matrix.shape[1]):
            raise InvalidValueError(
                f"The matrix must have a row a sample and a column a channel, not shape "
                f"{matrix.shape}. Transpose it with .T, or make one channel a Signal."
            )
        count = matrix.shape[1]
        listed = [f"{names}{i + 1}" for i in range(count)] if isinstance(names, str) else [*names]
        if len(listed) != count or len(set(listed)) < count:
            raise InvalidValueError(
                f"A matrix of shape {matrix.shape} needs {count} different names, not {listed}."
            )
        columns = zip(listed, matrix.T, strict=True)
        return cls({name: Signal(column, rate, unit, start=start) for name, column in columns})

    @classmethod
    def from_pandas(
        cls, table: pd.DataFrame, *, rate: float | None = None, time: str | None = None
    ) -> Recording:
        """Build a recording from a column a channel.

        Parameters
        ----------
        table : DataFrame
            Its index or a column gives the times: evenly spaced seconds as floats, time deltas or
            dates. A table made by `to_pandas` gets its rates and units back.
        rate : float, optional
            In Hz. Needed where the table has no times.
        time : str, optional
            The column of times, whose name may end in a unit, as ``"Time (ms)"`` does. Where
            neither the index nor `rate` gives the times, a column called time or t is taken.
        """
        return cls(channels_of(table, rate, time))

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
    return str(name).replace("\N{NO-BREAK SPACE}", " ").strip().casefold()

"""The cycles of a repeated movement, and signals resampled to 0–100 % of each."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from myofuse.signals.arrays import Array, as_vector, flag, runs, whole, within
from myofuse.signals.errors import InvalidValueError, warn
from myofuse.signals.signal import Signal, as_signal

_RANGE = (0.02, 0.98)  # quantiles, so that a spike does not set the range


@dataclass(frozen=True, eq=False)
class Cycles:
    """When each cycle of a movement starts and stops. `find_cycles` returns them.

    Parameters
    ----------
    starts, stops : array_like, shape (cycles,)
        In seconds.
    """

    starts: Array
    stops: Array

    def __post_init__(self) -> None:
        starts = as_vector(self.starts, "starts").copy()
        stops = as_vector(self.stops, "stops").copy()
        if starts.shape != stops.shape or not len(starts) or not (starts < stops).all():
            raise InvalidValueError(
                f"Each cycle needs a start and a later stop, in seconds, not {starts} and {stops}."
            )
        object.__setattr__(self, "starts", starts)
        object.__setattr__(self, "stops", stops)

    def __len__(self) -> int:
        return len(self.starts)

    def resample(self, signal: Signal, *, points: int = 101) -> Array:
        """Return a signal at evenly spaced `points` from 0 to 100 % of each cycle.

        It interpolates linearly, so pass the envelope of EMG and not its raw samples.

        Returns
        -------
        ndarray, shape (cycles, points)
            NaN where the signal was not measured.
        """
        times = np.linspace(self.starts, self.stops, whole("points", points, 2), axis=1)
        return as_signal(signal).at(times)


def find_cycles(
    signal: Signal | None = None,
    *,
    events: ArrayLike | None = None,
    level: float = 0.5,
    rising: bool = True,
) -> Cycles:
    """Find the whole cycles of a repeated movement, from an angle or a force, or from events.

    A cycle runs from one crossing of `level` to the next in the same direction. A crossing is
    sharp, whereas the peak of a movement that is held could lie anywhere on its plateau. It counts
    only if the signal comes from halfway to one extreme and goes on halfway to the other, so
    neither noise nor a small second peak starts a cycle.

    Parameters
    ----------
    signal : Signal
        A cycle in which it has a gap is left out, with a warning, since the gap may hide a start.
    events : array_like, optional
        In place of `signal`: the times that part the cycles, such as heel strikes, in seconds.
    level : float
        As a share of the signal's range, from its 2nd to its 98th percentile.
    rising : bool
        Whether a cycle starts as the signal rises, or as it falls.

    Examples
    --------
    >>> angle = Signal(-np.cos(np.pi * np.arange(800) / 100), 100)
    >>> find_cycles(angle).starts.round(2)
    array([0.5, 2.5, 4.5])
    """
    if (signal is None) == (events is None):
        raise InvalidValueError("Give either a signal or events=, the times that part the cycles.")
    if events is not None:
        times = as_vector(events, "events")
        return Cycles(times[:-1], times[1:])
    signal = as_signal(signal)
    if within("level", level, 0, 1) in (0, 1):
        raise InvalidValueError(f"level must lie between 0 and 1, such as 0.5, not {level!r}.")
    stretches = _rises(signal, level) if flag("rising", rising) else _rises(-signal, 1 - level)
    starts = [time for times in stretches for time in times[:-1]]
    stops = [time for times in stretches for time in times[1:]]
    if not starts:
        raise InvalidValueError(
            "The signal has no whole cycle: it does not cross its level twice in one direction "
            "without a gap between. Try the other direction, or pass events=."
        )
    broken = sum(map(len, stretches)) - 1 - len(starts)
    if broken:
        warn(f"At least {broken} cycle(s) are left out, since the signal has a gap in them.")
    return Cycles(np.array(starts), np.array(stops))


def _rises(signal: Signal, level: float) -> list[list[float]]:
    """Return when the signal rises through its level, for each stretch without a gap."""
    measured = np.isfinite(signal.values)
    if not measured.any():
        return []
    low, high = np.quantile(signal.values[measured], _RANGE)
    if low == high:
        return []
    shares = (signal.values - low) / (high - low)
    return [
        [
            signal.start + (first + place) / signal.rate
            for place in _places(shares[first:stop], level)
        ]
        for first, stop in runs(measured)
    ]


def _places(shares: Array, level: float) -> list[float]:
    """Return each rise's place in samples: midway between its first and last crossing."""
    above = shares >= level
    decided = (shares < level / 2) | (shares > (1 + level) / 2)
    decided[[0, -1]] = True
    marks = np.flatnonzero(decided)
    before = np.flatnonzero(~above[:-1] & above[1:])
    crossings = before + (level - shares[before]) / (shares[before + 1] - shares[before])
    rises = np.flatnonzero(~above[marks[:-1]] & above[marks[1:]])
    first = np.searchsorted(before, marks[rises])
    last = np.searchsorted(before, marks[rises + 1]) - 1
    return list((crossings[first] + crossings[last]) / 2)

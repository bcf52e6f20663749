"""From an estimate to a command that a device can follow."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from myofuse.fusion.joint_reference import JointCommand
from myofuse.signals.arrays import Array, as_floats, as_limits, one_of, positive, within
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.recording import Recording, as_recording
from myofuse.signals.signal import Signal

_PerTarget: TypeAlias = float | Sequence[float]


@dataclass(frozen=True, kw_only=True)
class Shaping:
    """A dead band at rest, limits, and a greatest rate of change, for any model's estimate.

    The estimate's excursions above and below the dead band drive the joint reference of López et
    al. (2009, BioMedical Engineering OnLine) as its agonist and antagonist. So the command leaves
    `rest` without a jump, and reaches a limit when the estimate does. Toward a side without a
    limit, it trails the estimate by `dead_band`.

    Values are in the target's unit. For a list of targets, each option is one value for all, or
    a list with one a target.

    Parameters
    ----------
    rest : float
        The command of relaxed muscles, and that from which it starts.
    dead_band : float
        An estimate this near `rest` commands `rest`.
    limits : tuple of float, optional
        The lowest and the highest command.
    max_rate : float, optional
        The greatest change in a second.
    when_lost : {"hold", "rest"}
        While the estimate is NaN, the command stays where it is, or returns to `rest`.

    Examples
    --------
    >>> shaping = Shaping(dead_band=2, limits=(0, 10), max_rate=4)
    >>> shaping.apply(Signal([1, 6, 6, np.nan, 50, 50], rate=1)).values
    array([ 0.,  4.,  5.,  5.,  9., 10.])
    """

    rest: _PerTarget = 0.0
    dead_band: _PerTarget = 0.0
    limits: tuple[float, float] | Sequence[tuple[float, float]] | None = None
    max_rate: _PerTarget | None = None
    when_lost: str = "hold"

    def __post_init__(self) -> None:
        one_of("when_lost", self.when_lost, ("hold", "rest"))
        for row in self._table():
            _Joint(*row.tolist())

    def apply(self, estimate: Signal | Mapping[str, Signal]) -> Any:
        """Shape what `Model.predict` returned: a `Signal`, or a `Recording` of several targets."""
        if isinstance(estimate, Signal):
            return replace(estimate, values=self.start(estimate.rate)(estimate.values))
        recording = as_recording(estimate)
        shaped = {}
        for (name, signal), joint in zip(
            recording.items(), self._joints(len(recording)), strict=True
        ):
            values = joint.follow(signal.values, signal.rate, self.when_lost)
            shaped[name] = replace(signal, values=values)
        return Recording(shaped, name=recording.name)

    def start(self, rate: float) -> "Shaper":
        """Start shaping a live trial whose estimates come at `rate`, in Hz: `Model.rate`."""
        return Shaper(self, rate)

    def _table(self) -> Array:
        """Return the options in the order of `_Joint`'s, a row a target or one for all."""
        limits = as_floats((-math.inf, math.inf) if self.limits is None else self.limits, "limits")
        if limits.ndim not in (1, 2) or limits.shape[-1] != 2:
            raise InvalidValueError(f"limits must be (lowest, highest), not {self.limits!r}.")
        max_rate = math.inf if self.max_rate is None else self.max_rate
        named = {"rest": self.rest, "dead_band": self.dead_band, "max_rate": max_rate}
        columns = [*(as_floats(value, name) for name, value in named.items()), *limits.T]
        shapes = {column.shape for column in columns} - {()}
        if len(shapes) > 1 or any(len(shape) > 1 or not shape[0] for shape in shapes):
            raise InvalidValueError(
                f"Each option must be one value, or a list with one a target, not as in {self!r}."
            )
        return np.column_stack(np.broadcast_arrays(*columns))

    def _joints(self, count: int) -> list["_Joint"]:
        if len(table := self._table()) not in (1, count):
            raise InvalidValueError(
                f"The shaping has options for {len(table)} targets, and there are {count}."
            )
        return [_Joint(*row) for row in np.broadcast_to(table, (count, 5)).tolist()]


class Shaper:
    """Shapes one live trial: call it with what each push returns. `Shaping.start` makes one."""

    def __init__(self, shaping: Shaping, rate: float) -> None:
        self._shaping = shaping
        self._rate = positive("rate", rate)
        self._joints: list[_Joint] = []

    def __call__(self, estimates: ArrayLike) -> Array:
        """Return the commands for the next estimates, of shape (m,) or (m, targets)."""
        values = as_floats(estimates, "The estimates")
        if not values.size:
            return values.copy()
        columns = values.reshape(-1, 1) if values.ndim < 2 else values
        self._joints = self._joints or self._shaping._joints(columns.shape[1])
        if columns.shape[1:] != (len(self._joints),):
            raise InvalidValueError(
                f"The estimates need shape (m, {len(self._joints)}), not {values.shape}."
            )
        pairs = zip(self._joints, columns.T, strict=True)
        commands = [joint.follow(y, self._rate, self._shaping.when_lost) for joint, y in pairs]
        return np.column_stack(commands).reshape(values.shape)


class _Joint:
    """One target's shaping, and its last command."""

    def __init__(self, rest: float, band: float, max_rate: float, low: float, high: float) -> None:
        self._rest = within("rest", rest, -math.inf)
        self._band = within("dead_band", band, 0)
        self._max_rate = max_rate if max_rate == math.inf else positive("max_rate", max_rate)
        limits = as_limits((low, high))
        reaches = (high - rest, rest - low)
        if band and (min(reaches) < 0 or max(reaches) <= band):
            raise InvalidValueError(
                f"rest is {rest:g} with a dead band of {band:g}, and the limits are {low:g} and "
                f"{high:g}. Put rest within the limits, and leave room beyond the dead band."
            )
        gains = [reach / (reach - band) if band < reach < math.inf else 1.0 for reach in reaches]
        self._reference = JointCommand(gains=tuple(gains), limits=limits, rest=rest)
        self._home = self._last = min(max(rest, low), high)

    def follow(self, estimates: Array, rate: float, when_lost: str) -> Array:
        if not len(estimates):
            return estimates
        excursions = np.where(np.isfinite(estimates), estimates - self._rest, np.nan)
        drives = np.maximum(excursions[:, None] * (1, -1) - self._band, 0)
        commands = self._reference.step(drives, None)[0].tolist()
        last = self._last
        step = self._max_rate / rate
        for i, wanted in enumerate(commands):
            if math.isnan(wanted):
                wanted = last if when_lost == "hold" else self._home
            commands[i] = last = min(max(wanted, last - step), last + step)
        self._last = last
        return np.array(commands)

"""What the numbers of a time column count: seconds, Unix time, days, or a device's ticks.

A unit that the file does not state is a guess. No guess stands if it gives a rate that no
instrument has, and a rate that the header or the user gives goes before any.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from myofuse.io.formats.contents import DAY, GIVE_RATE, Alert, Clock, agree
from myofuse.io.formats.labels import names_time, words
from myofuse.signals.arrays import Array
from myofuse.signals.errors import FileFormatError
from myofuse.signals.units import seconds_in

_UNITS = (1.0, 1e-3, 1e-6, 1e-9)  # in seconds
_UNIX_SECONDS = (6e8, 5e9)  # the years 1989 to 2128
_SERIAL_DAYS = 3e4  # the year 1982 in Excel
_SLOWEST, _FASTEST = 5.0, 1e6  # Hz; beyond these, stamps are more likely in another unit
_SLOWEST_LOGGER = 0.5  # Hz; numbers that look like dates make a slower rate believable
_COUNTER_BITS = (16, 32)


def as_clock(name: str, values: Array, unit: str = "") -> Clock | None:
    """Return a column as a clock if it is named as one and rises like one."""
    if not names_time(name, unit):
        return None
    known = np.isfinite(values)
    stamps = values if known.all() else values[known]
    if len(stamps) and stamps[0] >= 0 == stamps[-1] and stamps.any():  # padded with zeros
        stamps = np.trim_zeros(stamps, "b")
    rises = (stamps[1:] > stamps[:-1]).sum()
    falls = (stamps[1:] < stamps[:-1]).sum()
    if len(values) > 1 and len(stamps) and rises <= 10 * falls:
        return None
    if falls:
        values = _past_overflows(values)
    first = stamps[0] if len(stamps) else 0.0
    size = seconds_in(unit) or next(filter(None, map(seconds_in, words(name)[::-1])), None)
    if size:
        return Clock(name, values if size == 1 else values * size, absolute=_is_unix(first * size))
    if tick := unix_tick(first):
        return Clock(name, values * tick, absolute=True, tick=tick)
    # Excel and MATLAB count dates in days. As seconds, such steps would mean over 100 kHz.
    if first > _SERIAL_DAYS and 0 < stamps[-1] - first < 1e-5 * len(stamps):
        return Clock(name, values * DAY, absolute=True, tick=DAY)
    return Clock(name, values, has_unit=False)


def unix_tick(stamp: float) -> float | None:
    """Return the unit, in seconds, in which a number would be a Unix time of our age, if any."""
    return next((tick for tick in _UNITS if _is_unix(stamp * tick)), None)


def in_seconds(clock: Clock, rates: Sequence[float], notes: list[str]) -> Clock:
    """Settle the unit of a clock with two stamps or more, by the known `rates` in Hz, if any."""
    if clock.has_unit and clock.tick is None:
        return clock
    guess = clock.tick or 1.0
    steps = np.diff(clock.stamps[np.isfinite(clock.stamps)]) / guess
    mean = float(steps.mean())
    step = float(np.median(steps)) or mean  # samples may share their packet's stamp
    for rate in rates:
        for tick in (guess, *_UNITS, 60.0, DAY):
            if agree(step * tick * rate, 1) or agree(mean * tick * rate, 1):
                return _with_tick(clock, tick)
    # Stamps within a burst are close together, and a pause draws out the mean.
    is_too_slow = step * guess * _SLOWEST > 1
    is_too_fast = 0 < mean * guess * _FASTEST < 1
    if step <= 0 or not (is_too_slow or is_too_fast):  # falling times are refused later
        return clock
    unsure = f"{clock.name!r} rises in steps of {step:g} and has no unit"
    if rates and step == 1:  # it counts the samples
        return _with_tick(clock, 1 / rates[0])
    if rates:
        tick = 10.0 ** -round(math.log10(step * rates[0]))
        return replace(
            _with_tick(clock, tick), doubt=f"{unsure}, so ticks of {tick:g} s were tried"
        )
    if clock.absolute and is_too_slow and step * guess * _SLOWEST_LOGGER <= 1:
        notes.append(Alert(f"{unsure}. It is taken for dates. If it is a counter: {GIVE_RATE}."))
        return clock
    raise FileFormatError(
        f"its time column {unsure}, so it could be in seconds, milliseconds, microseconds or "
        f"samples. {GIVE_RATE}, or name it 'time (ms)'"
    )


def _is_unix(seconds: float) -> bool:
    return bool(_UNIX_SECONDS[0] < seconds < _UNIX_SECONDS[1])


def _with_tick(clock: Clock, tick: float) -> Clock:
    guess = clock.tick or 1.0
    if tick == guess:
        return clock
    counts = clock.stamps / guess
    return replace(clock, stamps=counts * tick, absolute=False, tick=tick)


def _past_overflows(values: Array) -> Array:
    """Carry a device's counter on where it overflows, as 32 bits of µs do every 71 minutes."""
    steps = np.diff(values, prepend=values[0])
    usual = np.nanmedian(steps)
    for period in (2.0**bits for bits in _COUNTER_BITS):
        overflows = (steps + period > 0) & (steps + period <= 10 * usual) & (steps < 0)
        if overflows.any() and np.nanmax(values) < period:
            return values + period * np.cumsum(overflows)
    return values

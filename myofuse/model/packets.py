"""Checks what `Stream.push` is given, and sorts it into a packet a channel."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from myofuse.model.frontend import RATE_TOLERANCE, Channel
from myofuse.signals.arrays import Array, as_floats, as_vector
from myofuse.signals.errors import InvalidTypeError, InvalidValueError, unknown_name
from myofuse.signals.signal import Signal

Chunks: TypeAlias = Mapping[str, ArrayLike] | ArrayLike
Times: TypeAlias = Mapping[str, ArrayLike] | ArrayLike
_ENOUGH_STAMPS = 4  # to tell a wrong rate from a lost sample


class Packet(NamedTuple):
    """One channel's next samples, in its training unit.

    Attributes
    ----------
    values : ndarray, shape (n,)
        At least one, in memory that the caller does not share.
    rate : float
        In Hz.
    start : float or None
        A `Signal`'s own.
    times : ndarray, shape (n,), or None
        In seconds. Channels that were stamped together share the array.
    """

    values: Array
    rate: float
    start: float | None
    times: Array | None = None


def as_packets(
    chunks: Chunks, times: Times | None, channels: Sequence[Channel]
) -> dict[str, Packet]:
    """Return a packet for each channel that has samples, or say what is wrong with them."""
    given = _by_name(chunks, channels)
    packets = {}
    for channel in channels:
        if (name := channel.name) not in given:
            continue
        if isinstance(chunk := given[name], Signal):
            values = chunk.values * channel.factor(chunk.rate, chunk.unit)
            packet = Packet(values, chunk.rate, chunk.start)
        else:
            packet = Packet(as_vector(chunk, name).copy(), channel.rate, None)
        if len(packet.values):
            packets[name] = packet
    return packets if times is None else _stamped(packets, times)


def _by_name(chunks: Any, channels: Sequence[Channel]) -> dict[str, Any]:
    names = [channel.name for channel in channels]
    if hasattr(chunks, "columns"):  # a DataFrame goes by its labels, never by their order
        chunks = {name: chunks[name] for name in chunks.columns}
    elif isinstance(chunks, Signal) and len(names) == 1:
        chunks = {names[0]: chunks}
    if not isinstance(chunks, Mapping):
        return dict(zip(names, _as_matrix(chunks, channels).T, strict=True))
    given = {name: chunks[name] for name in names if name in chunks}
    # Spare channels are harmless beside a full set; otherwise one is likely a misspelling.
    if len(given) < min(len(names), len(chunks)):
        stranger = next(name for name in chunks if name not in given)
        raise unknown_name("input", stranger, names, where="this model")
    return given


def _as_matrix(chunks: Any, channels: Sequence[Channel]) -> Array:
    names = [channel.name for channel in channels]
    listed = chunks if isinstance(chunks, list | tuple) else [chunks]
    if any(isinstance(item, Signal | str) or item is None for item in listed):
        raise InvalidTypeError(
            f"push takes a mapping of the names {names} to samples, or a matrix of numbers, "
            f"not this {type(chunks).__name__}."
        )
    matrix = as_floats(chunks, "What is pushed")
    if matrix.ndim < 2 and (len(names) == 1 or matrix.size in (0, len(names))):
        matrix = matrix.reshape(-1, len(names))
    if matrix.ndim != 2 or matrix.shape[1] != len(names):
        raise InvalidValueError(
            f"A matrix needs a row a sample and the {len(names)} columns {names}, in that order, "
            f"not shape {matrix.shape}."
        )
    rates = sorted({channel.rate for channel in channels})
    if rates[-1] > rates[0] * (1 + 1e-9):
        raise InvalidValueError(
            f"The inputs are sampled at {rates} Hz, so they do not fit in one matrix. "
            "Push a mapping of names to samples."
        )
    return matrix


def _stamped(packets: dict[str, Packet], times: Times) -> dict[str, Packet]:
    checked = dict[tuple[int, int, float], tuple[ArrayLike, Array]]()
    stamped = {}
    for name, (values, rate, start, _) in packets.items():
        if isinstance(times, Mapping) and name not in times:
            raise InvalidValueError(f"times has no stamps for {name!r}, which has samples.")
        own = times[name] if isinstance(times, Mapping) else times
        if (key := (id(own), len(values), rate)) not in checked:
            checked[key] = own, _stamps(own, name, len(values), rate)  # `own` keeps its id
        stamped[name] = Packet(values, rate, start, checked[key][1])
    return stamped


def _stamps(given: ArrayLike, name: str, count: int, rate: float) -> Array:
    times = as_vector(given, "times")
    if len(times) not in (1, count):
        raise InvalidValueError(
            f"There are {len(times)} time stamps for {count} samples of {name!r}. Give one a "
            "sample, or that of the last sample; for several rates, a mapping by name."
        )
    if not np.isfinite(times).all():
        raise InvalidValueError(f"The time stamps of {name!r} must all be finite.")
    if len(times) == 1:
        return times - np.arange(count - 1, -1, -1, dtype=np.float64) / rate
    mean = (times[-1] - times[0]) * rate / (count - 1)
    if count >= _ENOUGH_STAMPS and abs(mean - 1) > RATE_TOLERANCE and mean > 0:
        steps = np.diff(times) * rate
        # Jitter and losses make the steps uneven; another rate or unit does not.
        if np.ptp(steps) < 1e-3 * mean and (count >= 2 * _ENOUGH_STAMPS or mean > 100):
            raise InvalidValueError(
                f"The time stamps of {name!r} are {mean / rate:g} s apart, but its rate is "
                f"{rate:g} Hz. Give them in seconds, and check the device's rate."
            )
    return times

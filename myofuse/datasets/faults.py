"""Sensor faults, added to a recording to test how a method copes."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from myofuse.signals.arrays import Array, one_of, positive, whole, within
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.recording import Recording, as_recording
from myofuse.signals.signal import Signal

FAULT_KINDS = ("saturation", "flat", "noise", "hum", "artefact", "dropout")

_KNOCK_SECONDS = 0.5
_KNOCK_HZ = (2.0, 15.0)


def inject_fault(
    recording: Mapping[str, Signal],
    channel: str | Iterable[str],
    kind: str,
    *,
    start: float | None = None,
    stop: float | None = None,
    size: float = 3.0,
    mains: float = 50.0,
    seed: int = 0,
) -> Recording:
    """Return a copy of a recording in which a sensor fails for a while.

    Parameters
    ----------
    recording : Recording
        It is left as it is.
    channel : str or list of str
        Names, or globs such as ``"emg*"``.
    kind : str
        ``"saturation"``
            A disconnected electrode: mains pick-up swings the amplifier from rail to rail.
        ``"flat"``
            The channel stays at its mean.
        ``"noise"``
            White Gaussian noise is added.
        ``"hum"``
            A sine at the mains frequency is added.
        ``"artefact"``
            Movement artefacts are added: about two knocks a second, each a damped swing of
            2–15 Hz with a sharp onset.
        ``"dropout"``
            The samples are lost, and become NaN.
    start, stop : float, optional
        The fault covers ``start <= time < stop``, in seconds. By default, the whole channel.
    size : float
        The rail, the noise's standard deviation, or the height of the hum or of a typical knock,
        as a multiple of the channel's largest excursion from its mean.
    mains : float
        In Hz, for saturation and hum.
    seed : int
        The same seed gives the same result.

    Examples
    --------
    >>> rec = Recording({"emg": Signal([1, 3, 1, 3], 2)})
    >>> inject_fault(rec, "emg", "flat", start=1)["emg"].values
    array([1., 3., 2., 2.])
    """
    recording = as_recording(recording)
    one_of("kind of fault", kind, FAULT_KINDS)
    positive("size", size)
    positive("mains", mains)
    rng = np.random.default_rng(whole("seed", seed, 0))
    channels = dict(recording)
    notes = list(recording.notes)
    for name in recording.match(channel):
        signal = recording[name]
        span = _span(name, signal, start, stop)
        measured = signal.values[np.isfinite(signal.values)]
        level = float(measured.mean()) if len(measured) else math.nan
        height = size * float(np.abs(measured - level).max(initial=0))
        values = signal.values.copy()
        count = span.stop - span.start
        if kind in ("flat", "dropout"):
            values[span] = level if kind == "flat" else np.nan
        elif not height > 0:
            raise InvalidValueError(
                f"Channel {name!r} never changes, so {kind} cannot be sized relative to it. "
                "Choose another channel."
            )
        elif kind == "saturation":
            pick_up = 5 * _hum(count, signal.rate, mains, rng) + rng.standard_normal(count)
            values[span] = level + height * np.clip(pick_up, -1, 1)
        elif kind == "noise":
            values[span] += height * rng.standard_normal(count)
        elif kind == "hum":
            values[span] += height * _hum(count, signal.rate, mains, rng)
        else:
            values[span] += height * _knocks(count, signal.rate, rng)
        channels[name] = replace(signal, values=values)
        first, last = (signal.start + i / signal.rate for i in (span.start, span.stop))
        notes.append(f"Simulated fault on {name}: {kind} from {first:g} s to {last:g} s.")
    return Recording(channels, name=recording.name, notes=notes)


def _span(name: str, signal: Signal, start: float | None, stop: float | None) -> slice:
    for label, time in (("start", start), ("stop", stop)):
        if time is not None:
            within(label, time, -math.inf)
    part = signal.between(start, stop)
    if not len(part):
        raise InvalidValueError(
            f"start={start!r} and stop={stop!r} cover no sample of {name!r}, which runs from "
            f"{signal.start:g} s to {signal.start + signal.duration:g} s."
        )
    first = round((part.start - signal.start) * signal.rate)
    return slice(first, first + len(part))


def _hum(count: int, rate: float, mains: float, rng: np.random.Generator) -> Array:
    from myofuse.filters.linear import below_nyquist

    cycles = below_nyquist("mains", mains, rate) / rate * np.arange(count) + rng.random()
    return np.asarray(np.sin(2 * np.pi * cycles))


def _knocks(count: int, rate: float, rng: np.random.Generator) -> Array:
    total = np.zeros(count)
    onset = 0
    while onset < count:
        time = np.arange(min(count - onset, math.ceil(2 * _KNOCK_SECONDS * rate))) / rate
        swing = np.cos(2 * np.pi * rng.uniform(*_KNOCK_HZ) * time) * np.exp(-time / 0.12)
        total[onset : onset + len(time)] += rng.choice([-1, 1]) * rng.uniform(0.5, 1.5) * swing
        onset += math.ceil(rng.uniform(0.5, 1.5) * _KNOCK_SECONDS * rate)
    return total

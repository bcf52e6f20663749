"""Dividing each person's channels by their own peak, so that people can be pooled."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import overload

import numpy as np

from myofuse.model.amplitude import amplitude, is_raw
from myofuse.model.roles import Names, as_names
from myofuse.model.training import Recordings, as_recordings
from myofuse.model.training_checks import without_codes
from myofuse.signals.arrays import positive
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal
from myofuse.signals.units import unit_factor

PEAK_WINDOW = 0.5
_UNIT = "normalised"


@overload
def normalise(
    recordings: Mapping[str, Signal],
    channels: Names,
    *,
    reference: Recordings | None = ...,
    window: float = ...,
) -> Recording: ...


@overload
def normalise(
    recordings: Iterable[Mapping[str, Signal]],
    channels: Names,
    *,
    reference: Recordings | None = ...,
    window: float = ...,
) -> list[Recording]: ...


def normalise(
    recordings: Recordings,
    channels: Names,
    *,
    reference: Recordings | None = None,
    window: float = PEAK_WINDOW,
) -> Recording | list[Recording]:
    """Divide one person's channels by their peak amplitude, as in a maximal contraction (MVC).

    The peak is the largest mean absolute value over `window`, in any trial of the reference. Raw
    EMG is first passed through ``BandPass(zero_phase=True)`` to find it, so that an offset does not
    count. An envelope or a force is taken as it is. The samples are only scaled: raw EMG stays raw.

    Parameters
    ----------
    recordings : Recording or list of Recording
        Trials of one person in one session. They all get the same scales.
    channels : str or list of str
        Names or globs. Other channels are left as they are.
    reference : Recording or list of Recording, optional
        That person's MVC trials. Each channel must be in one of them at least. By default, the
        `recordings` themselves. Do not normalise a target that will be tested by its own peak:
        that gives the answer away.
    window : float
        In seconds.

    Returns
    -------
    Recording, or a list if given a list
        The channels are in the unit ``"normalised"``, in which the peak is 1.

    Examples
    --------
    >>> trial = Recording({"force": Signal([0, 50, 100], 2, "N")})
    >>> mvc = Recording({"force": Signal([0, 400, 0], 2, "N")})
    >>> normalise(trial, "force", reference=mvc)["force"].values
    array([0.   , 0.125, 0.25 ])
    """
    positive("window", window)
    patterns = as_names(channels)
    trials = as_recordings(recordings)
    names: list[str] = []
    for trial in trials:  # which may spell one channel differently
        known = trial.match(name for name in names if name in trial)
        names += [name for name in trial.match(patterns) if name not in known]
    # Once it is scaled, a code for "not measured", such as -9999, could no longer be recognised.
    trials = _without_codes(trials, names)
    references = trials if reference is None else _without_codes(as_recordings(reference), names)
    for name in names:
        trials = _divided(trials, name, references, window)
    return trials[0] if isinstance(recordings, Mapping) else trials


def _without_codes(trials: Sequence[Recording], names: Sequence[str]) -> list[Recording]:
    return [without_codes(trial, (), [name for name in names if name in trial]) for trial in trials]


def _divided(
    trials: Sequence[Recording], name: str, references: Sequence[Recording], window: float
) -> list[Recording]:
    own = [trial[name] for trial in trials if name in trial]
    efforts = [trial[name] for trial in references if name in trial]
    if not efforts:
        raise InvalidValueError(
            f"No trial of the reference has the channel {name!r}. "
            f"The first has {list(references[0])}."
        )
    unit = own[0].unit
    efforts = [_in_unit(name, signal, unit) for signal in efforts]
    peak = _peak(efforts, window, raw=is_raw([*(_in_unit(name, s, unit) for s in own), *efforts]))
    if not peak and any(map(_varies, own)):
        raise InvalidValueError(
            f"{name!r} has no peak to divide by: in the reference it is silent, or never measured "
            f"for {window:g} s on end. Check that electrode, or leave the channel out."
        )
    divisor = peak or 1.0  # a channel that is dead throughout stays so
    divided = []
    for trial in trials:
        signals = {
            key: replace(_in_unit(name, signal, unit) / divisor, unit=_UNIT)
            for key, signal in trial.select([name] if name in trial else []).items()
        }
        divided.append(Recording({**trial, **signals}, name=trial.name, notes=trial.notes))
    return divided


def _in_unit(name: str, signal: Signal, unit: str) -> Signal:
    try:
        return signal * unit_factor(name, signal.unit, unit)
    except InvalidValueError as error:
        raise InvalidValueError(
            f"{name!r} is in {unit!r} in one trial and in {signal.unit!r} in another, so they "
            "cannot share a peak. Convert them to one unit."
        ) from error


def _peak(signals: Sequence[Signal], window: float, *, raw: bool) -> float:
    # Filtering a flat line leaves rounding errors, which are no peak.
    levels = [amplitude(s, window, raw=raw).values for s in signals if _varies(s) or not raw]
    return max((float(np.nanmax(level, initial=0)) for level in levels), default=0.0)


def _varies(signal: Signal) -> bool:
    measured = signal.values[np.isfinite(signal.values)]
    return bool(len(measured) and np.ptp(measured))

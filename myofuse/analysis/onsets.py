"""When a muscle turns on and off."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from myofuse.model.amplitude import amplitude, is_raw
from myofuse.model.training_checks import without_codes
from myofuse.signals.arrays import Array, positive, runs, within
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal, as_signal

if TYPE_CHECKING:
    import pandas as pd

_REST_AND_PEAK = (0.05, 0.99)  # quantiles of the amplitude
_OVER_REST = 2.0  # which the amplitude of steady noise does not reach for long
_SHARE_OF_PEAK = 0.1  # under which lie the twitches of a muscle at rest


def find_onsets(
    signal: Signal, *, threshold: float | None = None, window: float = 0.05, shortest: float = 0.1
) -> pd.DataFrame:
    """Find the bursts of one EMG channel: the spans in which its amplitude is over a threshold.

    The amplitude is the mean absolute value over a centred window, after
    ``BandPass(zero_phase=True)`` if the EMG is raw. So it has no delay, but a sudden burst may
    seem to start up to half a window early, and to stop as much late.

    Parameters
    ----------
    signal : Signal
        Raw EMG or an envelope, at rest for at least 5 % of the time.
    threshold : float, optional
        In the signal's unit. By default a tenth of the way from rest to the peak (the amplitude's
        5th and 99th percentiles), and at least twice the level of rest.
    window : float
        In seconds.
    shortest : float
        In seconds. Shorter bursts are dropped, and then shorter pauses are bridged.

    Returns
    -------
    DataFrame
        A row a burst: ``start`` and ``stop`` in seconds, and whether it is ``complete``. One that
        is not runs into a gap or an end of the signal, so its true start or stop is unknown.
        ``attrs["threshold"]`` holds the threshold.
    """
    import pandas as pd

    samples = within("shortest", shortest, 0) * as_signal(signal).rate
    signal = without_codes(Recording({"EMG": signal}), (), ["EMG"])["EMG"]
    level = amplitude(signal, positive("window", window), raw=is_raw([signal])).values
    known = np.isfinite(level)
    if not known.any():
        raise InvalidValueError(f"The signal is never measured for a window of {window:g} s.")
    limit = _threshold(level[known]) if threshold is None else positive("threshold", threshold)

    active = level > limit
    for first, stop in runs(active):
        active[first:stop] = stop - first >= samples
    for first, stop in runs(~active):
        is_pause = first > 0 and stop < len(active) and known[first:stop].all()
        active[first:stop] = is_pause and stop - first < samples

    firsts, stops = runs(active).T
    beside = np.pad(known, 1)
    bursts = pd.DataFrame(
        {
            "start": signal.start + firsts / signal.rate,
            "stop": signal.start + stops / signal.rate,
            "complete": beside[firsts] & beside[stops + 1],
        }
    )
    bursts.attrs["threshold"] = limit
    return bursts


def _threshold(level: Array) -> float:
    rest, peak = np.quantile(level, _REST_AND_PEAK)
    return float(max(_OVER_REST * rest, rest + _SHARE_OF_PEAK * (peak - rest)))

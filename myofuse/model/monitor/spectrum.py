"""The spectrum of raw EMG, which fatigue and hum change and a gain does not."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from myofuse.filters.frames import DIFFERENCE, PASS, FrameMoments, high_pass, mains_notches
from myofuse.model.frontend import Branch, Frames, Intake
from myofuse.model.monitor.amplitudes import LOWEST_EMG, NOTCH_WIDTH, RATE
from myofuse.model.protocol import Estimator
from myofuse.model.training import TrainingData
from myofuse.model.training_checks import with_channels
from myofuse.signals.arrays import Array, Mask
from myofuse.signals.signal import Signal
from myofuse.signals.storable import storable

BANDS = 3
"""A channel's amplitudes: with hum, without, and that of the first difference without."""

_LEAST_SHIFT = 0.115  # in log frequency; trials of one session fall by 0.1 at most
_ANY_SHIFT = 1.6  # of that, for shifts in both directions, which sessions have more of
_PART_SECONDS = 10.0  # a training whose parts differ by more than that raises the tolerance
_ACTIVE = 0.4  # of the mean amplitude in training; below it the spectrum is the amplifier's
_NEW_HUM = 0.25  # in log amplitude; EMG's own share near the mains varies by far less
_PROBE_SECONDS = 15.0
_FATIGUE = 0.7  # the median frequency of a tired muscle, over that of a fresh one
_HARM = 0.5  # of the model's error; a disturbance of this size raises it by 12 %


@storable("recipes.Spectrum")
@dataclass(frozen=True, eq=False)
class SpectrumReference:
    """The spectrum in training, and whether the recipe suffers from another.

    The mean frequency is taken as the amplitude of the first difference over that of the signal
    (Hjorth, 1970, *Electroencephalography and Clinical Neurophysiology*).

    Attributes
    ----------
    branches : tuple of Branch
        Give `BANDS` columns for each channel of raw EMG.
    feels_fatigue, feels_hum : bool
    usual : ndarray, shape (channels, BANDS)
        The mean amplitudes; NaN for an input that is not raw EMG.
    tolerance : float
        The root mean square of falling `shifts` that is no change.
    """

    branches: tuple[Branch, ...]
    feels_fatigue: bool
    feels_hum: bool
    usual: Array
    tolerance: float = _LEAST_SHIFT

    @classmethod
    def fit(cls, branches: tuple[Branch, ...], bands: Array, rate: float) -> "SpectrumReference":
        """Learn from frames of shape (n, channels, `BANDS`), at `rate` in Hz."""
        usual = cls(branches, False, False, mean_bands(bands))
        parts = np.array_split(bands, max(round(len(bands) / (_PART_SECONDS * rate)), 1))
        widest = max(_size(usual.shifts(mean_bands(part))) for part in parts)
        return replace(usual, tolerance=max(_LEAST_SHIFT, widest))

    def renewed(self, means: Array) -> "SpectrumReference":
        """Return it for a new session. A channel that rests there keeps its old spectrum."""
        return replace(
            self, usual=np.where(np.isnan(self.shifts(means))[:, None], self.usual, means)
        )

    def shifts(self, means: Array) -> Array:
        """Return the log of each channel's mean frequency over its usual; NaN if it is at rest."""
        return self._log_ratios(means, 2)

    def is_slower(self, shifts: Array) -> bool:
        """Return whether `shifts` are those of fatigue: some are down, and none is much up."""
        down = _size(np.minimum(shifts, 0))
        return down > self.tolerance and _size(np.maximum(shifts, 0)) < self.tolerance / 2

    def is_usual(self, shifts: Array) -> bool:
        """Return whether `shifts` are within a session's own."""
        return _size(shifts) < _ANY_SHIFT * self.tolerance and not self.is_slower(shifts)

    def humming(self, means: Array) -> Mask:
        """Mark the channels that have more hum than in training."""
        # Old hum takes a larger share too when a muscle rests, so its own size must have grown.
        grown = means[:, 0] - means[:, 1] > 2 * (self.usual[:, 0] - self.usual[:, 1])
        return np.asarray(grown & (self._log_ratios(means, 0) > _NEW_HUM))

    def _log_ratios(self, means: Array, band: int) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            changes = means / self.usual
            ratios = np.log(changes[:, band] / changes[:, 1])
        return np.where(changes[:, 0] > _ACTIVE, ratios, np.nan)


def mean_bands(bands: Array) -> Array:
    """Return the mean over the frames that are measured."""
    return np.asarray(np.ma.masked_invalid(bands).mean(axis=0).filled(np.nan))


def _size(shifts: Array) -> float:
    """Return the root mean square of the shifts that are known; 0 if none is."""
    known = shifts[np.isfinite(shifts)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else 0.0


def spectrum_branch(intake: Intake, rate: float) -> Branch:
    """Return the branch that measures the bands of some channels, for frames at `rate` in Hz."""
    notches = mains_notches(intake.rate, NOTCH_WIDTH)
    bands = [PASS, notches, np.vstack([notches, DIFFERENCE])]
    shared = high_pass(LOWEST_EMG, intake.rate)
    block = FrameMoments.design(shared, bands, 1, intake.rate, min(rate, RATE))
    return Branch(intake, block, BANDS * len(intake.channels))


def feels(
    estimator: Estimator, data: TrainingData, emg: Sequence[str], rmse: Array
) -> Callable[[Callable[[Signal], Array]], bool]:
    """Return a test of whether a disturbance of the EMG moves an estimate, beside its `rmse`."""
    trial = max(data.recordings, key=lambda recording: recording[emg[0]].duration)
    inputs = trial.select([channel.name for channel in estimator.frontend.channels])
    first = max(signal.start for signal in inputs.values())
    spare = min(signal.start + signal.duration for signal in inputs.values()) - first
    first += max(spare - _PROBE_SECONDS, 0) / 2
    inputs = inputs.between(first, first + _PROBE_SECONDS)

    def filtered(disturb: Callable[[Signal], Array] | None) -> Frames:
        signals = {n: replace(inputs[n], values=disturb(inputs[n])) for n in emg} if disturb else {}
        return estimator.frontend.run(with_channels(inputs, signals))[0]

    def estimate(disturb: Callable[[Signal], Array] | None) -> Array:
        frames = data.once(("probe", estimator.frontend, disturb), lambda: filtered(disturb))
        return estimator.step(frames, None)[0].values

    def test(disturb: Callable[[Signal], Array]) -> bool:
        moves = np.ma.masked_invalid(estimate(disturb) - undisturbed)
        return bool(np.ma.filled((moves**2).mean(axis=0) > (_HARM * rmse) ** 2, True).any())

    undisturbed = estimate(None)
    return test


def with_hum(signal: Signal) -> Array:
    """Return the samples with as much hum at 50 Hz, and at 60 Hz, as they have EMG."""
    hum = np.sin(2 * np.pi * 50 * signal.time) + np.sin(2 * np.pi * 60 * signal.time)
    return np.asarray(signal.values + np.ma.masked_invalid(signal.values).std() * hum)


def slowed(signal: Signal, factor: float = _FATIGUE) -> Array:
    """Return samples with the same envelope and a lower spectrum, by stretching 60 ms grains."""
    half = max(round(0.03 * signal.rate), 2)
    smooth = scipy.ndimage.uniform_filter1d(np.nan_to_num(signal.values), 2 * half)
    rows = np.arange(len(signal))
    offsets = rows % half - np.array([[0], [half]])  # from the centres of the two nearest grains
    places = rows - (1 - factor) * offsets
    fast = np.nan_to_num(signal.values) - smooth
    grains = scipy.ndimage.map_coordinates(fast, places[None], mode="nearest")
    joined = smooth + (np.cos(np.pi / 2 * offsets / half) * grains).sum(axis=0)
    return np.where(np.isnan(signal.values), np.nan, joined)

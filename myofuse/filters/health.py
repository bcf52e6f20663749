"""Causal detection of a failing EMG electrode."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from myofuse.filters.fault import Fault
from myofuse.filters.frames import DIFFERENCE, PASS, FrameMoments, high_pass, mains_notches
from myofuse.signals.arrays import Array, Mask, Trials, as_trials, positive, runs
from myofuse.signals.blocks import FilterBase, State
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.rates import due_samples
from myofuse.signals.storable import storable

_RECENT_SECONDS = 0.06
_STARTLE_SECONDS = 0.06
_TENFOLD_SECONDS = 20.0  # in which the memory of a channel's quietest power may rise tenfold
_MARGIN = 9.0  # in power: three times the amplitude


@storable(
    "filters.HealthCheck",
    shapes={"far": "channels 2", "limits": "channels 6", "throughout": "channels"},
)
@dataclass(frozen=True, eq=False)
class HealthCheck:
    """A fitted `SensorHealth`.

    Attributes
    ----------
    powers : FrameMoments
    far : ndarray, shape (channels, 2)
        Samples below the first or above the second are far out, where an amplifier might clip.
    limits : ndarray, shape (channels, 6)
        The peak power in training; the power below which the channel is dead; the most samples
        that may repeat; the powers above which white noise and hum are faults; and 1 where the
        healthy signal is itself white, as it is at low rates.
    confirm, release : float
        In seconds.
    throughout : tuple of int
        For each channel, the `Fault` that it had for most of the training data.
    follows_scale : bool
        Whether the limits move with a change of scale that is common to all channels.
    """

    powers: FrameMoments
    far: Array
    limits: Array
    confirm: float
    release: float
    throughout: tuple[int, ...]
    follows_scale: bool = False
    causal = True

    @property
    def rate(self) -> float:
        """Rate of the verdicts, in Hz."""
        return self.powers.rate

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        """Return two columns a channel: its confirmed `Fault`, and 1 where the frame is usable."""
        from myofuse.filters._health_kernels import judge

        if x.shape[1] != len(self.far):
            raise InvalidValueError(
                f"The check was fitted to {len(self.far)} channel(s), but the array has shape "
                f"{x.shape}. Time is axis 0."
            )
        examining, memory = state or (None, np.zeros((x.shape[1], 7)))
        symptoms, examining = self._examine(x, examining)
        waits = self.rate * self.confirm, self.rate * self.release, self.rate * _STARTLE_SECONDS
        rise = 10 ** (1 / (self.rate * _TENFOLD_SECONDS)) if self.follows_scale else 0.0
        memory = memory.copy()
        verdicts = judge(symptoms, self.limits, *waits, rise, memory)
        return verdicts.reshape(len(verdicts), 2 * x.shape[1]), (examining, memory)

    def sizes(self, trials: Sequence[Array]) -> tuple[float, float]:
        """Return the typical channel's resting and peak amplitudes, over those in training."""
        from myofuse.filters import _health_kernels as k

        symptoms = np.concatenate([self._examine(x, None)[0] for x in trials])
        alive = np.isfinite(self.limits[:, 0]) & ((symptoms[:, :, k.POWER] > 0).sum(axis=0) > 1)
        ratios = [
            (
                np.quantile(own[:, k.POWER], 0.02) * k.DEAD / self.limits[c, 1],
                np.quantile(own[:, k.RECENT], 0.99) / self.limits[c, 0],
            )
            for c in np.flatnonzero(alive)
            for own in [symptoms[symptoms[:, c, k.POWER] > 0, c]]
        ]
        rest, peak = np.sqrt(np.median(ratios, axis=0)) if ratios else (1, 1)
        return float(rest), float(peak)

    def _examine(self, x: Array, state: State) -> tuple[Array, State]:
        from myofuse.filters._health_kernels import examine

        seen, filtering, memory = state or (0, None, np.zeros((x.shape[1], 8)))
        x = np.ascontiguousarray(x, dtype=float)
        memory = memory.copy()
        powers, filtering = self.powers.step(x, filtering)
        due = due_samples(seen, len(x), self.powers.input_rate, self.rate)
        powers = np.ascontiguousarray(powers.reshape(len(due), x.shape[1], 3))
        decay = np.exp(-1 / (self.rate * _RECENT_SECONDS))
        return examine(x, due, powers, self.far, decay, memory), (seen + len(x), filtering, memory)


@dataclass(frozen=True, kw_only=True)
class SensorHealth(FilterBase):
    """Watches raw EMG for a flat line, saturation, broadband noise, mains hum and dropouts.

    Loudness alone is never a fault. Noise and hum must have their own spectrum, and also three
    times the amplitude that the channel had with such a spectrum in training. Where healthy EMG
    is itself white, as at 200 Hz, noise must also stand out from the other channels. A change of
    scale that is common to all channels, such as another unit, moves the limits with it.

    A frame is unusable from the first suspicion, and the fault is confirmed if that lasts.
    Each channel gives two columns: its confirmed `Fault`, and 1 where the frame is usable.

    Parameters
    ----------
    confirm : float
        Seconds of suspicion that confirm a fault; noise and hum take twice as long.
    release : float
        Seconds without suspicion after which the channel is taken back.
    rate : float
        Of the verdicts, in Hz.
    """

    confirm: float = 0.1
    release: float = 0.2
    rate: float = 50.0

    def __post_init__(self) -> None:
        for name in ("confirm", "release", "rate"):
            positive(name, getattr(self, name))

    def fit(self, x: Trials, /, *, rate: float) -> HealthCheck:
        """Learn each channel's normal behaviour from trials `x`, sampled at `rate` in Hz."""
        trials = as_trials(x, "x")
        bands = [PASS, DIFFERENCE, mains_notches(rate, 8.0)]
        powers = FrameMoments.design(high_pass(20.0, rate), bands, 2, rate, self.rate)
        channels = range(trials[0].shape[1])
        habits = np.array([_habits([t[:, c] for t in trials], rate) for c in channels])
        check = HealthCheck(powers, habits[:, :2], np.empty(0), self.confirm, self.release, ())
        symptoms = np.concatenate([check._examine(t, None)[0] for t in trials])
        limits = np.array([_limits(symptoms[:, c], habits[c, 2], self.rate) for c in channels])
        check = replace(check, limits=limits)
        faults = np.vstack([check.step(t, None)[0][:, ::2] for t in trials]).astype(int)
        chronic = (_chronic(faults[:, c], symptoms[:, c], self.rate) for c in channels)
        return replace(check, throughout=tuple(map(int, chronic)), follows_scale=True)


def _habits(trials: list[Array], rate: float) -> tuple[float, float, float]:
    """Return the bounds beyond which a value is far out, and the most samples that may repeat."""
    repeats = [x[1:] == x[:-1] for x in trials]
    moving = np.concatenate([x[1:][~r] for x, r in zip(trials, repeats, strict=True)])
    moving = moving[np.isfinite(moving)]
    shortest = max(0.01 * rate, 4.0)
    if not len(moving):
        return -np.inf, np.inf, shortest
    # Stillness that recurs is the channel's habit, like that of a gated or coarse amplifier.
    lengths = np.sort(np.concatenate([np.diff(runs(r)).ravel() for r in repeats]))
    habit = lengths[-1 - 2 * len(trials)] if len(lengths) > 2 * len(trials) else 0
    low, middle, high = np.quantile(moving[:: len(moving) // 100_000 + 1], [0.001, 0.5, 0.999])
    reach = 0.9 * max(high - middle, middle - low)
    return middle - reach, middle + reach, max(2.0 * habit, shortest)


def _limits(symptoms: Array, longest_still: float, rate: float) -> tuple[float, ...]:
    """Return one channel's row of `HealthCheck.limits`."""
    from myofuse.filters import _health_kernels as k

    alive = (symptoms[:, k.POWER] > 0) & (symptoms[:, k.STILL] <= longest_still)
    sound = symptoms[alive & (symptoms[:, k.PINNED] <= k.CLIPPED)]
    if not len(sound):
        return np.inf, 0.0, longest_still, np.inf, np.inf, 0.0
    power = sound[:, k.RECENT]
    whiteness, hum = scipy.ndimage.uniform_filter1d(
        sound[:, [k.WHITENESS, k.HUM]], round(rate / 2) + 1, axis=0
    ).T
    # The frames that look like EMG set the scale, so that a fault in training does not.
    natural = (whiteness < 0.8 * k.WHITE) & ~scipy.ndimage.maximum_filter1d(
        hum > 0.8 * k.HUMMING, round(rate / 2) + 1
    )
    natural = natural if natural.mean() > 0.1 else np.ones_like(natural)
    median, strong, peak = np.quantile(power[natural], [0.5, 0.9, 0.99])

    def usual(alike: Mask, least: float) -> float:
        return float(
            np.clip(np.quantile(power[alike], 0.99), least, peak) if alike.any() else least
        )

    loudest = power >= np.quantile(power, 0.9)
    white_by_nature = natural.all() or np.mean(natural[loudest]) < 0.5
    return (
        peak,
        k.DEAD * np.quantile(sound[:, k.POWER], 0.02),
        longest_still,
        _MARGIN * usual(sound[:, k.WHITENESS] > 0.9 * k.WHITE, median / 4),
        _MARGIN * usual(sound[:, k.HUM] > k.HUMMING, strong / _MARGIN),
        float(white_by_nature and np.median(whiteness[loudest]) > 0.7 * k.WHITE),
    )


def _chronic(faults: Array, symptoms: Array, rate: float) -> Fault:
    """Return the fault that a channel has for most of the training data."""
    from myofuse.filters import _health_kernels as k

    counts = np.bincount(faults, minlength=len(Fault))
    if counts[Fault.NONE] < len(faults) / 2:
        return Fault(1 + int(counts[1:].argmax()))
    # Noise or hum that never lets up sets its own scale, but unlike EMG it never waxes or wanes.
    level = scipy.ndimage.uniform_filter1d(symptoms[:, k.RECENT], round(rate) + 1)
    quiet, loud = np.quantile(level, [0.02, 0.98])
    if loud < 1.6 * quiet and np.median(symptoms[:, k.HUM]) > k.HUMMING:
        return Fault.HUM
    if loud < 1.6 * quiet and np.median(symptoms[:, k.WHITENESS]) > k.WHITE:
        return Fault.NOISE
    return Fault.NONE

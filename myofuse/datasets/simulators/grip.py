"""A simulated grip experiment: a pool of motor units seen by three surface electrodes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array, whole, within
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal

_RATE = 2000.0  # Hz
_SUBJECT_SEED = 2013
_ELECTRODES = np.array([-15.0, 0.0, 15.0])  # mm across the skin; the middle one is on the muscle
_NOISE = np.array([0.008, 0.005, 0.012])  # mV
_MAXIMAL_FORCE = 100.0  # N
_FORCE_NOISE = 0.1  # N
_DELAY = 0.02  # s from an action potential to the start of its twitch
_POTENTIAL_TIMES = np.arange(32) / _RATE - 0.008  # s
_LEAST_FIRING, _GREATEST_FIRING = 8.0, 35.0  # Hz
_INTERVAL_VARIATION = 0.2


def simulate_grip(*, seed: int = 0, duration: float = 20.0) -> Recording:
    """Simulate one trial of random squeezes, for demonstrations and tests.

    Motor units are recruited by size and fire faster as the drive rises, after Fuglevand, Winter
    and Patla (1993, J. Neurophysiol. 70). Each firing adds a twitch to the force and an action
    potential to each electrode. A neighbouring muscle adds crosstalk, most of all to ``emg3``.
    Accuracy on these data is no evidence of accuracy on real recordings.

    Parameters
    ----------
    seed : int
        Picks the trial. Every seed is the same simulated subject with the same electrodes.
    duration : float
        In seconds, at least 1.

    Returns
    -------
    Recording
        ``emg1``, ``emg2`` and ``emg3`` in mV and ``force`` in N, all at 2 kHz.

    Examples
    --------
    >>> simulate_grip(seed=1, duration=2)["force"]
    <Signal: 4000 samples at 2000 Hz, in N>
    """
    chance = np.random.default_rng(whole("seed", seed, 0))
    samples = round(within("duration", duration, 1) * _RATE)
    anatomy = np.random.default_rng(_SUBJECT_SEED)
    flexor = _Muscle.grow(anatomy, units=80, centre=0.0)
    neighbour = _Muscle.grow(anatomy, units=20, centre=32.0)

    firings = list(flexor.fire(_squeezes(chance, samples), chance))
    stray = list(neighbour.fire(0.6 * _squeezes(chance, samples), chance))
    emg = flexor.emg(firings, samples) + neighbour.emg(stray, samples)
    emg += _NOISE[:, np.newaxis] * chance.standard_normal(emg.shape)
    force = flexor.force(firings, samples) + _FORCE_NOISE * chance.standard_normal(samples)

    channels = {f"emg{i}": Signal(x, _RATE, "mV") for i, x in enumerate(emg, 1)}
    channels["force"] = Signal(force, _RATE, "N")
    return Recording(channels, name=f"simulated grip {seed}")


def _squeezes(chance: np.random.Generator, samples: int) -> Array:
    """Return a drive from 0 to 1 that starts at rest, then ramps, holds and relaxes at random."""
    times = [0.0, 0.2]
    levels = [0.0, 0.0]
    while times[-1] < samples / _RATE:
        for level in (*chance.uniform(0.15, 0.85, 2), 0.0):
            reached = times[-1] + chance.uniform(0.2, 0.6)
            times += [reached, reached + chance.uniform(0.1, 0.7)]
            levels += [level, level]
    return np.interp(np.arange(samples) / _RATE, times, levels)


@dataclass(frozen=True, eq=False)
class _Muscle:
    """A pool of motor units, on axis 0 of each array from the smallest to the largest."""

    thresholds: Array  # the drive that recruits each
    twitch_peaks: Array
    contraction_times: Array  # s
    potentials: Array  # mV, shape (units, electrodes, samples)

    @classmethod
    def grow(cls, anatomy: np.random.Generator, *, units: int, centre: float) -> "_Muscle":
        rank = np.linspace(0, 1, units)
        sizes = 30.0**rank
        across = anatomy.normal(centre, 7, (units, 1))
        depth = anatomy.uniform(5, 14, (units, 1))
        distance = np.hypot(across - _ELECTRODES, depth)[..., np.newaxis]
        # Tissue makes a distant unit's potential both smaller and slower.
        phase = _POTENTIAL_TIMES / (1e-3 * (1 + distance / 20))
        mix = anatomy.uniform(0, 2 * np.pi, (units, 1, 1))
        shapes = (np.cos(mix) * 2 * phase + np.sin(mix) * (1 - 2 * phase**2)) * np.exp(-(phase**2))
        heights = 0.1 * np.sqrt(sizes)[:, np.newaxis, np.newaxis] * (8 / distance) ** 2
        return cls(0.6 * sizes / sizes[-1], sizes, 0.09 / 3**rank, heights * shapes)

    def fire(self, drive: Array, chance: np.random.Generator) -> Iterator[NDArray[np.intp]]:
        """Yield the samples at which each unit fires."""
        shape = _INTERVAL_VARIATION**-2
        for threshold in self.thresholds:
            rate = np.minimum(_LEAST_FIRING + 35 * (drive - threshold), _GREATEST_FIRING)
            # On a clock that counts expected firings, intervals are independent with mean 1.
            clock = np.cumsum(np.where(drive > threshold, rate, 0)) / _RATE
            ticks = np.cumsum(chance.gamma(shape, 1 / shape, int(1.5 * clock[-1]) + 8))
            ticks -= ticks[0] * chance.random()
            yield np.searchsorted(clock, ticks[ticks < clock[-1]])

    def emg(self, firings: list[NDArray[np.intp]], samples: int) -> Array:
        """Return the sum of the action potentials, with shape (electrodes, samples)."""
        span = np.arange(len(_POTENTIAL_TIMES))
        emg = np.zeros((len(_ELECTRODES), samples + len(span)))
        for fired, potentials in zip(firings, self.potentials, strict=True):
            positions = (fired[:, np.newaxis] + span).ravel()
            for channel, potential in zip(emg, potentials, strict=True):
                np.add.at(channel, positions, np.tile(potential, len(fired)))
        return emg[:, :samples]

    def force(self, firings: list[NDArray[np.intp]], samples: int) -> Array:
        """Return the sum of the twitches P·(t/T)·exp(1 − t/T), which saturate as they fuse."""
        from scipy import signal

        force = np.zeros(samples)
        for fired, peak, time in zip(
            firings, self.twitch_peaks, self.contraction_times, strict=True
        ):
            impulses = np.bincount(fired + round(_DELAY * _RATE), minlength=samples)[:samples]
            pole = np.exp(-1 / (time * _RATE))
            twitches = signal.lfilter(
                [0, np.e * pole / (time * _RATE)], [1, -2 * pole, pole**2], impulses
            )
            force += peak * np.tanh(twitches / 4)
        return np.asarray(_MAXIMAL_FORCE * force / self.twitch_peaks.sum())

"""A simulated two-joint arm, with the EMG and MMG of four muscles."""

import numpy as np

from myofuse.signals.arrays import Array, whole, within
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal

_EMG_RATE, _MMG_RATE, _ANGLE_RATE = 1600.0, 400.0, 100.0  # Hz
_RANGES = np.radians([[5.0, 110.0], [0.0, 60.0]])  # of the elbow and the shoulder
_LEAD = 0.06  # s by which excitation precedes torque
_GRAVITY = 9.81  # m/s²
_UPPER_ARM = 0.3  # m
_FOREARM_INERTIA, _UPPER_INERTIA = 0.09, 0.22  # kg·m², the second with the forearm's mass
_FOREARM_MOMENT, _UPPER_MOMENT = 0.33, 0.78  # kg·m, likewise
_STIFFNESS, _VISCOSITY = 3.0, 0.6  # N·m/rad and N·m·s/rad
_STRENGTHS = np.array([16.0, 10.0, 28.0, 16.0])  # N·m
_CO_CONTRACTION = 0.2
_CROSSTALK = 0.05


def simulate_arm(*, seed: int = 0, duration: float = 20.0) -> Recording:
    """Simulate one trial of random reaches in the sagittal plane, for demonstrations and tests.

    The joints move between random postures with minimum jerk. The inverse dynamics of two links
    give their torques, which a flexor and an extensor share at each joint. A muscle's EMG and MMG
    are band-limited noise scaled by its excitation. Accuracy on these data is no evidence of
    accuracy on real recordings.

    Parameters
    ----------
    seed : int
        Picks the trial. Every seed is the same simulated subject.
    duration : float
        In seconds, at least 1.

    Returns
    -------
    Recording
        ``emg1`` to ``emg4`` in mV at 1600 Hz and ``mmg1`` to ``mmg4`` in m/s² at 400 Hz, from the
        elbow's flexor and extensor and then the shoulder's. ``elbow`` and ``shoulder`` are
        flexion from the hanging arm, in degrees at 100 Hz.

    Examples
    --------
    >>> simulate_arm(seed=1, duration=2)["elbow"]
    <Signal: 200 samples at 100 Hz, in deg>
    """
    chance = np.random.default_rng(whole("seed", seed, 0))
    samples = round(within("duration", duration, 1) * _ANGLE_RATE) * round(_EMG_RATE / _ANGLE_RATE)
    lead = round(_LEAD * _EMG_RATE)
    time = np.arange(samples + lead) / _EMG_RATE
    angles = np.array([_reaches(chance, time, *limits) for limits in _RANGES])
    excitation = _excitation(_torques(angles))[:, lead:]

    emg = excitation * _band_noise(chance, excitation.shape, (20, 250), _EMG_RATE)
    emg += _CROSSTALK * emg[[1, 0, 3, 2]] + 0.01 * chance.standard_normal(emg.shape)
    tension = excitation[:, :: round(_EMG_RATE / _MMG_RATE)] ** 0.7
    mmg = 0.5 * tension * _band_noise(chance, tension.shape, (8, 40), _MMG_RATE)
    mmg += 0.03 * chance.standard_normal(mmg.shape)
    measured = np.degrees(angles[:, : samples : round(_EMG_RATE / _ANGLE_RATE)])
    elbow, shoulder = measured + 0.05 * chance.standard_normal(measured.shape)

    channels = {f"emg{i}": Signal(x, _EMG_RATE, "mV") for i, x in enumerate(emg, 1)}
    channels |= {f"mmg{i}": Signal(x, _MMG_RATE, "m/s²") for i, x in enumerate(mmg, 1)}
    channels["elbow"] = Signal(elbow, _ANGLE_RATE, "deg")
    channels["shoulder"] = Signal(shoulder, _ANGLE_RATE, "deg")
    return Recording(channels, name=f"simulated arm {seed}")


def _reaches(chance: np.random.Generator, time: Array, low: float, high: float) -> Array:
    """Return an angle that moves to and fro between random postures, and pauses at each."""
    posture = low
    onset = 0.2
    flexing = True
    angle = np.full(len(time), low)
    while onset < time[-1]:
        share = chance.uniform(0.55, 1) if flexing else chance.uniform(0, 0.45)
        goal = low + share * (high - low)
        length = chance.uniform(0.8, 1.6)
        first, last = np.searchsorted(time, [onset, onset + length + 1])
        phase = np.minimum((time[first:last] - onset) / length, 1)
        angle[first:last] = posture + (goal - posture) * phase**3 * (10 - 15 * phase + 6 * phase**2)
        posture = goal
        onset = onset + length + chance.uniform(0.1, 0.8)
        flexing = not flexing
    return angle


def _torques(angles: Array) -> Array:
    """Return the torques, in N·m, that move the elbow and the shoulder through `angles`."""
    speeds = np.gradient(angles, 1 / _EMG_RATE, axis=1)
    (elbow, shoulder) = angles
    (elbow_speed, shoulder_speed) = speeds
    elbow_gain, shoulder_gain = np.gradient(speeds, 1 / _EMG_RATE, axis=1)
    along, across = _FOREARM_MOMENT * _UPPER_ARM * np.array([np.cos(elbow), np.sin(elbow)])
    at_elbow = (
        _FOREARM_INERTIA * (elbow_gain + shoulder_gain)
        + along * shoulder_gain
        + across * shoulder_speed**2
        + _GRAVITY * _FOREARM_MOMENT * np.sin(shoulder + elbow)
    )
    at_shoulder = (
        at_elbow
        + _UPPER_INERTIA * shoulder_gain
        + along * (elbow_gain + shoulder_gain)
        - across * (elbow_speed + shoulder_speed) ** 2
        + _GRAVITY * _UPPER_MOMENT * np.sin(shoulder)
    )
    return np.asarray(np.array([at_elbow, at_shoulder]) + _STIFFNESS * angles + _VISCOSITY * speeds)


def _excitation(torques: Array) -> Array:
    """Return each muscle's excitation, from 0 to 1: a joint's flexor, then its extensor."""
    pulls = np.maximum(torques[:, np.newaxis] * np.array([[1], [-1]]), 0)
    pulls += _CO_CONTRACTION * np.abs(torques[:, np.newaxis])
    return np.asarray(np.clip(0.01 + pulls.reshape(4, -1) / _STRENGTHS[:, np.newaxis], 0, 1))


def _band_noise(
    chance: np.random.Generator, shape: tuple[int, ...], band: tuple[float, float], rate: float
) -> Array:
    """Return Gaussian noise of about unit variance within `band`, in Hz, along the last axis."""
    from scipy import signal

    sos = signal.butter(2, band, "bandpass", fs=rate, output="sos")
    noise = signal.sosfilt(sos, chance.standard_normal(shape))
    return np.asarray(noise * np.sqrt(rate / 2 / (band[1] - band[0])))

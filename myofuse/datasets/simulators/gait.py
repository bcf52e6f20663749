"""A simulated walk: thigh EMG, a gyroscope on each side of the knee, and the knee's angle."""

import numpy as np

from myofuse.signals.arrays import Array, whole, within
from myofuse.signals.recording import Recording
from myofuse.signals.signal import Signal

_RATE = 1000.0  # Hz, of the EMG
_SLOWER = 5  # the gyroscopes and the angle take every fifth sample
_STRIDE = 1.1  # s
# Degrees of flexion, at shares of the stride from heel strike.
_KNEE = {0: 5, 0.14: 20, 0.4: 6, 0.58: 33, 0.73: 63, 0.86: 34, 0.96: 5, 1: 5}
_THIGH = {0: 23, 0.15: 18, 0.52: -16, 0.7: 8, 0.87: 26, 1: 23}
# A muscle's bursts: the share of the stride at the peak, its width, and its RMS in mV.
_MUSCLES = (
    ((0.06, 0.07, 0.08), (0.58, 0.06, 0.06)),  # rectus femoris
    ((0.05, 0.10, 0.20),),  # vastus lateralis
    ((0.92, 0.08, 0.15), (0.68, 0.06, 0.04)),  # semitendinosus
    ((0.38, 0.10, 0.25),),  # gastrocnemius
)
# How the sensors sit: each axis's share of the segment's rotation, and its bias in deg/s.
_MOUNTS = {
    "thigh": ((0.28, -0.96, 0.0), (1.5, -2.0, 0.8)),
    "shank": ((0.0, 0.28, 0.96), (-0.7, 1.1, 2.4)),
}
_EMG_NOISE, _GYRO_NOISE, _ANGLE_NOISE = 0.004, 1.0, 0.1  # mV, deg/s, deg


def simulate_gait(*, seed: int = 0, duration: float = 15.0) -> Recording:
    """Simulate one trial of level walking, for demonstrations and tests.

    Strides of about 1.1 s vary in pace, range and muscle effort. EMG is band-limited noise under
    each muscle's bursts. The gyroscopes are mounted askew, with opposite signs, and have bias and
    noise. Accuracy on these data is no evidence of accuracy on real recordings.

    Parameters
    ----------
    seed : int
        Picks the trial. Every seed is the same simulated subject with the same sensors.
    duration : float
        In seconds, at least 1.

    Returns
    -------
    Recording
        ``emg1`` to ``emg4`` (rectus femoris, vastus lateralis, semitendinosus, gastrocnemius) in
        mV at 1 kHz. ``gyro_thigh_x`` to ``gyro_shank_z`` in deg/s and ``knee``, the flexion in
        degrees, at 200 Hz.

    Examples
    --------
    >>> simulate_gait(seed=1, duration=2)["knee"]
    <Signal: 400 samples at 200 Hz, in deg>
    """
    from scipy.interpolate import CubicSpline

    chance = np.random.default_rng(whole("seed", seed, 0))
    time = np.arange(round(within("duration", duration, 1) * _RATE)) / _RATE

    def wander(size: float) -> Array:
        """Return a smooth factor about 1 that changes from stride to stride."""
        knots = np.arange(-2, time[-1] / _STRIDE + 3) * _STRIDE
        return np.asarray(np.exp(CubicSpline(knots, chance.normal(0, size, len(knots)))(time)))

    phase = (chance.random() + np.cumsum(wander(0.05)) / (_STRIDE * _RATE)) % 1
    channels = {
        f"emg{i}": Signal(_emg(bursts, phase, wander(0.15), chance), _RATE, "mV")
        for i, bursts in enumerate(_MUSCLES, 1)
    }
    knee, thigh = (_cycle(curve, phase) * wander(0.04) for curve in (_KNEE, _THIGH))
    for segment, angle in (("thigh", thigh), ("shank", thigh - knee)):
        turning = np.gradient(angle, time)[::_SLOWER]
        for axis, share, bias in zip("xyz", *_MOUNTS[segment], strict=True):
            reading = share * turning + chance.normal(bias, _GYRO_NOISE, len(turning))
            channels[f"gyro_{segment}_{axis}"] = Signal(reading, _RATE / _SLOWER, "deg/s")
    channels["knee"] = Signal(chance.normal(knee[::_SLOWER], _ANGLE_NOISE), _RATE / _SLOWER, "deg")
    return Recording(channels, name=f"simulated gait {seed}")


def _cycle(curve: dict[float, int], phase: Array) -> Array:
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(list(curve), list(curve.values()), bc_type="periodic")(phase))


def _emg(
    bursts: tuple[tuple[float, float, float], ...],
    phase: Array,
    effort: Array,
    chance: np.random.Generator,
) -> Array:
    from scipy import signal

    envelope = sum(
        size * np.exp((np.cos(2 * np.pi * (phase - peak)) - 1) / (2 * np.pi * width) ** 2)
        for peak, width, size in bursts
    )
    band = signal.butter(2, (30, 180), "bandpass", fs=_RATE, output="sos")
    carrier = signal.sosfilt(band, chance.standard_normal(len(phase)))
    return np.asarray(chance.normal(effort * envelope * carrier / carrier.std(), _EMG_NOISE))

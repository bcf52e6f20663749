"""Inputs for an experiment, as MATLAB's ``idinput``. Each swings from −1 to 1."""

import math

import numpy as np
import scipy

from myofuse.signals.arrays import Array, as_floats, flag, positive, whole
from myofuse.signals.errors import InvalidValueError

_NORMS = (4, 16, 64, 256)  # the last is nearly the peak
_STEPS_A_NORM = 60
_POINTS_A_CYCLE = 8  # of the highest tone, at least, so that no peak hides between samples


def prbs(samples: int, *, rate: float = 1.0, hold: float | None = None, seed: int = 0) -> Array:
    """Return a pseudo-random binary sequence, which has the most power that its peak allows.

    It is the start of the shortest maximum-length sequence that does not repeat in `samples`. Its
    spectrum is flat, within 3 dB, up to 0.44 / `hold` Hz.

    Parameters
    ----------
    samples : int
    rate : float
        In Hz.
    hold : float, optional
        The shortest time at one level, in seconds: a whole number of samples, by default 1.
    seed : int
        Picks the place in the sequence at which it starts.

    Examples
    --------
    >>> u = prbs(1270, rate=100, hold=0.1)  # one whole period, of 127 levels
    >>> float(u.sum())
    10.0
    """
    samples = whole("samples", samples)
    rate = positive("rate", rate)
    length = 1.0 if hold is None else positive("hold", hold) * rate
    if not math.isclose(length, round(length)):
        raise InvalidValueError(
            f"hold={hold:g} s is {length:g} samples at {rate:g} Hz, and must be a whole number."
        )
    bits = max(math.ceil(samples / round(length)).bit_length(), 2)
    sequence = scipy.signal.max_len_seq(bits)[0]
    start = np.random.default_rng(whole("seed", seed, 0)).integers(len(sequence))
    return np.where(np.roll(sequence, -start).repeat(round(length))[:samples], 1.0, -1.0)


def multisine(
    samples: int,
    *,
    rate: float = 1.0,
    band: tuple[float, float] | None = None,
    periods: int = 1,
    seed: int = 0,
) -> Array:
    """Return a sum of equal sines, with phases that keep its peak low.

    The crest factor, the peak over the RMS, is about 1.5; with random phases it is over 3.

    Parameters
    ----------
    samples : int
    rate : float
        In Hz.
    band : (lowest, highest), optional
        In Hz. Every harmonic of the period within it is excited; by default, up to 0.4 × `rate`.
    periods : int
        How many times it repeats. Differences between periods show the noise.
    seed : int
        Of the phases from which the search for a low peak starts.

    References
    ----------
    Guillaume, Schoukens, Pintelon and Kollár (1991), IEEE Transactions on Instrumentation and
    Measurement: minimise ever higher norms of the signal.
    """
    length, left = divmod(whole("samples", samples), whole("periods", periods))
    if left:
        raise InvalidValueError(f"{samples} samples do not divide into {periods} periods.")
    low, high = _band(band, samples, rate)
    spacing = rate / length
    lines = np.arange(math.ceil(low / spacing - 1e-9), math.floor(high / spacing + 1e-9) + 1)
    lines = lines[(lines > 0) & (2 * lines < length)]
    if not len(lines):
        raise InvalidValueError(
            f"The period has harmonics every {spacing:g} Hz, and none from {low:g} to {high:g} Hz. "
            "Widen the band, or use more samples."
        )
    fine = scipy.fft.next_fast_len(_POINTS_A_CYCLE * int(lines[-1]), real=True)

    def wave(phases: Array, count: int) -> Array:
        spectrum = np.zeros(count // 2 + 1, complex)
        spectrum[lines] = np.exp(1j * phases)
        return np.asarray(scipy.fft.irfft(spectrum, count))

    def log_norm(phases: Array, power: int) -> tuple[float, Array]:
        x = wave(phases, fine)
        peak = np.abs(x).max()
        pull = (x / peak) ** (power - 1)
        total = pull @ x
        slopes = np.imag(scipy.fft.rfft(pull)[lines] * np.exp(-1j * phases)) * 2 / (fine * total)
        return np.log(peak) + np.log(total / peak) / power, slopes

    phases = np.random.default_rng(whole("seed", seed, 0)).uniform(0, 2 * np.pi, len(lines))
    for power in _NORMS:
        options = {"maxiter": _STEPS_A_NORM, "gtol": 0}
        phases = scipy.optimize.minimize(
            log_norm, phases, (power,), "L-BFGS-B", jac=True, options=options
        ).x
    period = wave(phases, length)
    return np.tile(period / np.abs(period).max(), periods)


def chirp(
    samples: int,
    *,
    rate: float = 1.0,
    band: tuple[float, float] | None = None,
    logarithmic: bool = False,
) -> Array:
    """Return a sine that starts at 0 and sweeps upwards in frequency.

    Parameters
    ----------
    samples : int
    rate : float
        In Hz.
    band : (lowest, highest), optional
        In Hz. By default from one cycle in `samples` up to 0.4 × `rate`.
    logarithmic : bool
        Spend equal time on each octave, and not on each hertz.
    """
    low, high = _band(band, whole("samples", samples), rate)
    if flag("logarithmic", logarithmic) and not low:
        raise InvalidValueError("A logarithmic sweep cannot start at 0 Hz.")
    method = "logarithmic" if logarithmic else "linear"
    time = np.arange(samples) / rate
    return np.asarray(scipy.signal.chirp(time, low, samples / rate, high, method, phi=-90))


def _band(band: tuple[float, float] | None, samples: int, rate: float) -> tuple[float, float]:
    rate = positive("rate", rate)
    if band is None:
        return rate / samples, 0.4 * rate
    ends = as_floats(band, "band")
    if ends.shape != (2,) or not 0 <= ends[0] <= ends[1] <= rate / 2:
        raise InvalidValueError(
            f"band must be (lowest, highest), from 0 to half of rate={rate:g} Hz; not {band!r}."
        )
    return float(ends[0]), float(ends[1])

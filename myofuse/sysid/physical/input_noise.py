"""The best estimate of inputs that were measured with white noise, as an EMG amplitude is.

A fit to such inputs smooths their noise away: it lengthens the time constants, and shortens the
delays to make up for that. A fit to their expected values does not (regression calibration:
Carroll, Ruppert, Stefanski and Crainiceanu 2006, Measurement Error in Nonlinear Models).
"""

import numpy as np
import scipy

from myofuse.signals.arrays import Array

FLOOR = (0.1, 0.2)  # of the rate: the band that shows the noise alone
_WIDTH = 0.25  # of a frequency: how far to each side its power is averaged
_CLEAR = 1.5  # times the most power that noise would show


def without_noise(u: Array) -> Array:
    """Return a trial, shape (n, inputs), behind the Wiener filter for its own floor of noise."""
    count, inputs = u.shape
    cosines = scipy.fft.dct(u - u.mean(axis=0), norm="ortho", axis=0)
    band = cosines[int(2 * FLOOR[0] * count) : int(2 * FLOOR[1] * count) + 1]
    noise = np.sqrt(np.mean(band**2, axis=0))
    scaled = np.divide(cosines, noise, out=np.zeros(u.shape), where=noise > 0)

    # The inputs of one movement go together, so each direction among them is filtered alone.
    index = np.arange(count)
    reach = np.maximum(_WIDTH * index, 2 * inputs).astype(int)
    first = (index - reach).clip(0)
    stop = (index + reach + 1).clip(max=count)
    products = scaled[:, :, np.newaxis] * scaled[:, np.newaxis]
    tails = np.cumsum(np.pad(products, ((0, 1), (0, 0), (0, 0)))[::-1], axis=0)[::-1]
    sizes = (stop - first)[:, np.newaxis]
    powers, directions = np.linalg.eigh((tails[first] - tails[stop]) / sizes[..., np.newaxis])
    by_chance = (1 + np.sqrt(inputs / sizes)) ** 2  # Marchenko and Pastur
    gains = np.where(powers > _CLEAR * by_chance, 1 - 1 / powers.clip(1), 0)
    kept = np.matvec(directions, gains * np.vecmat(scaled, directions))
    return np.asarray(scipy.fft.idct(kept * noise, norm="ortho", axis=0) + u.mean(axis=0))

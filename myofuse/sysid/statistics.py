"""How much a series of coloured errors is worth as evidence."""

import numpy as np
import scipy

from myofuse.signals.arrays import Array


def correlation_time(residual: Array) -> float:
    """Return how many samples of a residual are worth one independent one; at least 1.

    It is the sum of the autocorrelation over its positive lobe, on both sides.
    """
    size = scipy.fft.next_fast_len(2 * len(residual), real=True)
    covariance = scipy.fft.irfft(np.abs(scipy.fft.rfft(residual, size)) ** 2, size)[: len(residual)]
    lobe = covariance[: np.argmax(np.append(covariance, 0) <= 0)]
    return float(2 * lobe.sum() / lobe[0] - 1) if len(lobe) else 1.0

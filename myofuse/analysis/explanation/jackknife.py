"""Intervals for series whose neighbouring samples are alike, by leaving out a stretch at a time.

The delete-a-block jackknife of Künsch (1989, Annals of Statistics 17), on blocks that do not
overlap.
"""

from itertools import pairwise

import numpy as np
import scipy

from myofuse.signals.arrays import Array

_STRETCH_SECONDS = 3.0  # about one contraction
_FEWEST, _MOST = 4, 20


def stretches(count: int, rate: float) -> list[slice]:
    """Cut `count` samples at `rate`, in Hz, into the stretches that are left out in turn."""
    number = int(np.clip(count / rate / _STRETCH_SECONDS, _FEWEST, _MOST))
    edges = np.linspace(0, count, number + 1).round().astype(int)
    return [slice(start, stop) for start, stop in pairwise(edges)]


def margin(replicates: Array) -> Array:
    """Return half of a 95 % interval, from a statistic with a row for each stretch left out."""
    freedom = len(replicates) - 1
    standard_error = np.sqrt(freedom * replicates.var(axis=0))
    return np.asarray(scipy.special.stdtrit(freedom, 0.975) * standard_error)

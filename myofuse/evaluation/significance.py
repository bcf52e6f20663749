"""Whether two methods differ by more than chance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from myofuse.signals.arrays import Array, as_vector, within
from myofuse.signals.errors import InvalidValueError

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class MahalanobisTest:
    """The outcome of `mahalanobis_test`.

    Attributes
    ----------
    distance : float
    threshold : float
        The largest distance at which the methods count as alike.
    p : float
        The chance of so large a distance between methods that are alike.
    """

    distance: float
    threshold: float
    p: float

    @property
    def significant(self) -> bool:
        """Whether the distance exceeds the threshold."""
        return self.distance > self.threshold


def mahalanobis_test(
    first: Sequence[ArrayLike], second: Sequence[ArrayLike], *, level: float = 0.95
) -> MahalanobisTest:
    """Test two methods by the distance of Delis et al. (2009, Physiol. Meas.), Eq. 3.

    With each subject's mean and standard deviation of a metric over its test trials,
    d² = Σ (x̄ − ȳ)² / (σx² + σy²), which the paper takes as χ² with a degree of freedom a subject.
    The test ignores that both methods saw the same trials, and which of them is better.

    Parameters
    ----------
    first, second : sequence of array_like
        For each subject, the method's scores on two or more test trials.
    level : float
        Confidence. At 0.95 the threshold is 3.08 for 4 subjects and 4.59 for 12.
    """
    within("level", level, 0, 1)
    if len(first) != len(second) or not len(first):
        raise InvalidValueError(
            f"The methods have scores for {len(first)} and {len(second)} subjects. "
            "Give both the same ones, at least one."
        )
    (mean_x, variance_x) = _moments(first)
    (mean_y, variance_y) = _moments(second)
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = np.where(mean_x == mean_y, 0, (mean_x - mean_y) ** 2 / (variance_x + variance_y))
    squared = terms.sum()
    chi2 = stats.chi2(len(first))
    return MahalanobisTest(
        float(np.sqrt(squared)), float(np.sqrt(chi2.ppf(level))), float(chi2.sf(squared))
    )


def _moments(subjects: Sequence[ArrayLike]) -> tuple[Array, Array]:
    if any(np.size(scores) < 2 for scores in subjects):
        raise InvalidValueError(
            "Each subject needs scores on at least 2 trials, for their standard deviation. "
            "Pass a list of scores a subject, such as [[0.8, 0.9], [0.6, 0.7]]."
        )
    vectors = [as_vector(scores, "A subject's scores") for scores in subjects]
    return np.array([v.mean() for v in vectors]), np.array([v.var(ddof=1) for v in vectors])


def t_test(values: Array, *, overlap: float) -> dict[str, float]:
    """Return the mean of scores or of paired differences, and the test that it is zero.

    Parameters
    ----------
    values : ndarray, shape (n,)
    overlap : float
        0 for independent values. For folds that share training data, the amount of test data over
        that of training data, by which Nadeau and Bengio (2003, Mach. Learn.) widen the variance
        of the mean from sd² / n to sd² (1 / n + overlap).

    Returns
    -------
    dict
        ``mean`` and ``sd``; ``low`` and ``high``, the mean's 95 % interval; ``t``, ``df`` and the
        two-sided ``p``; and ``effect_size``, the mean over the SD. One value has only its mean.
    """
    count = len(values)
    mean = float(values.mean())
    sd = float(values.std(ddof=1)) if count > 1 else np.nan
    error = sd * np.sqrt(1 / count + overlap)
    margin = error * stats.t.ppf(1 - SIGNIFICANCE / 2, count - 1)
    t = _ratio(mean, error)
    return {
        "mean": mean,
        "sd": sd,
        "low": mean - margin,
        "high": mean + margin,
        "t": t,
        "df": count - 1,
        "p": float(2 * stats.t.sf(abs(t), count - 1)),
        "effect_size": _ratio(mean, sd),
    }


def _ratio(mean: float, spread: float) -> float:
    """Values that are all the same differ from zero for certain, unless they are zero."""
    if spread == 0:
        return math.copysign(math.inf, mean) if mean else 0.0
    return float(mean / spread)


def holm(p_values: Array) -> Array:
    """Return p-values corrected for their number by Holm's method. NaN stays NaN."""
    from statsmodels.stats.multitest import multipletests

    corrected = p_values.copy()
    tested = np.isfinite(p_values)
    if tested.any():
        corrected[tested] = multipletests(p_values[tested], method="holm")[1]
    return corrected

"""One curve of fit against lag, and one way to pick its peak."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from myofuse.signals.arrays import Array
from myofuse.signals.signal import Signal

STEP = 0.04
"""Seconds from one lag of a curve to the next."""

_MOST_ROWS = 2500
_LEAST_SECONDS = 2.0  # of overlap; a lag with less has no fit
_LEAST_OVERLAP = 0.5  # of the most that any lag has
_RIDGE = 0.01
_FREE_SAMPLES = 4.0  # a second, since neighbouring samples of a movement are alike
_ABOUT_AS_WELL = 1.25  # of what the best lag leaves unexplained
_PROMINENCE = 0.05  # of the target's variance; a smaller bump is noise


@dataclass(frozen=True, eq=False)
class LagCurve:
    """At each of the `lags`, the share of a target's variance that regressors explain; else −1.

    A positive lag is a target that follows them. `signs` are those of the last one's weight.
    """

    lags: Array
    fits: Array
    signs: Array

    @classmethod
    def measure(
        cls, trials: Sequence[tuple[Array, Array, Signal]], low: float, high: float
    ) -> "LagCurve":
        """Regress at lags from `low` to `high`, in seconds.

        A trial is times about `STEP` apart, regressors of shape (times, columns), and the target.
        """
        lags = np.asarray(STEP * np.arange(round(low / STEP), round(high / STEP) + 1), float)
        every = sum(len(times) for times, _, _ in trials) // _MOST_ROWS + 1
        x = np.ma.masked_invalid(np.vstack([x[::every] for _, x, _ in trials]))
        y = np.vstack([_at(target, times[::every, None] + lags) for times, _, target in trials])
        measured = np.isfinite(y) & ~np.ma.getmaskarray(x).all(axis=1, keepdims=True)
        counts = measured.sum(axis=0)
        y = np.ma.array(y, mask=~measured).anom(axis=0).filled(0)
        z = np.column_stack([np.ones(len(x)), (x.anom(axis=0) / x.std(axis=0)).filled(0)])
        width = z.shape[1]
        grams = measured.T @ (z[:, :, None] * z[:, None, :]).reshape(len(z), -1)
        grams = grams.reshape(-1, width, width) + _RIDGE * (counts[:, None, None] + 1) * np.eye(
            width
        )
        cross = y.T @ z
        weights = np.linalg.solve(grams, cross[:, :, None])[:, :, 0]
        total = (y**2).sum(axis=0)
        enough = counts >= max(_LEAST_SECONDS / (every * STEP), _LEAST_OVERLAP * counts.max())
        left = 1 - (cross * weights).sum(axis=1) / np.where(enough & (total > 0), total, np.nan)
        # A short overlap fits by chance, so each weight is charged for.
        free = np.maximum(counts * min(_FREE_SAMPLES * every * STEP, 1), width + 1)
        fits = np.nan_to_num(1 - left * free / (free - width / 2), nan=-1)
        return cls(lags, fits, np.sign(weights[:, -1]))

    def best(self, low: float = -np.inf, high: float = np.inf) -> float:
        """Return the best fit at lags from `low` to `high`."""
        return float(self.fits[(self.lags > low - STEP / 2) & (self.lags < high + STEP / 2)].max())

    @property
    def nearly_best(self) -> float:
        """The least fit that is about as good as the best."""
        return 1 - _ABOUT_AS_WELL * (1 - self.best()) - _PROMINENCE

    def peaks(self) -> list[float]:
        """Return the best lag, then any others that do about as well, the smallest first.

        It is empty if the curve is best at an end, as it is when the peak lies beyond that.
        """
        fits = self.fits
        best = int(fits.argmax())
        if not 0 < best < len(fits) - 1 or fits[best - 1 : best + 2].min() == -1:
            return []
        others = scipy.signal.find_peaks(fits, height=self.nearly_best, prominence=_PROMINENCE)[0]
        before, peak, after = fits[best - 1 : best + 2]
        vertex = (before - after) / (2 * (before - 2 * peak + after))
        rivals = sorted((float(self.lags[i]) for i in others if i != best), key=abs)
        return [float(self.lags[best] + STEP * vertex), *rivals]


def _at(signal: Signal, times: Array) -> Array:
    return signal.at(times.ravel()).reshape(times.shape)

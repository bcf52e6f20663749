"""How well data fix least-squares parameters, where the errors are coloured and vary in size.

The covariance is the sandwich ``(J'J)^-1 J' S J (J'J)^-1`` (Ljung 1999, System Identification,
section 9.2). S has three factors: an autoregression, for the fast part of the errors; a smooth
curve over the octaves, for drift that outlasts it; and a variance that moves slowly in time.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from myofuse.signals.arrays import Array, probability
from myofuse.signals.storable import storable

_STIFFNESSES = (100.0, 10.0, 1.0)  # of the curve over the octaves; the evidence picks one
_SLOPE_PENALTY = 0.3  # beside that on bending, so that a stiff curve is flat
_STUDENT = 1.2  # few errors widen an interval: at 95 %, (t / z)² ≈ exp(1.2 var(log s²))
_VARIANCE_WINDOW = 101  # samples; in a short series, a tenth of them


@storable(
    "sysid.ParameterUncertainty",
    shapes={"names": "count", "values": "count", "covariance": "count count", "limits": "count 2"},
)
@dataclass(frozen=True, eq=False)
class ParameterUncertainty:
    """A model's parameters, and how well the training data fix them.

    Attributes
    ----------
    names : tuple of str
        Such as ``"b[0][1]"``, which is ``model.b[0][1]``, or ``"delay"``.
    values : ndarray, shape (parameters,)
    covariance : ndarray, shape (parameters, parameters)
        Infinite on the diagonal for a parameter that the data do not determine, and 0 for
        one that was fixed.
    level : float
        Confidence of the intervals.
    limits : ndarray, shape (parameters, 2), optional
        The bounds that the fit kept to. No interval goes beyond them.
    """

    names: tuple[str, ...]
    values: Array
    covariance: Array
    level: float
    limits: Array | None = None

    @property
    def standard_errors(self) -> Array:
        """Shape (parameters,)."""
        return np.sqrt(self.covariance.diagonal())

    @property
    def intervals(self) -> Array:
        """The lower and upper bounds, shape (parameters, 2)."""
        margins = normal_quantile(self.level) * self.standard_errors
        ends = np.column_stack([self.values - margins, self.values + margins])
        return ends if self.limits is None else ends.clip(self.limits[:, :1], self.limits[:, 1:])

    @property
    def table(self) -> Any:
        """A pandas DataFrame with a row a parameter: value, standard_error, low and high."""
        import pandas as pd

        low, high = self.intervals.T
        columns = {"value": self.values, "standard_error": self.standard_errors}
        return pd.DataFrame(columns | {"low": low, "high": high}, index=self.names)

    def __str__(self) -> str:
        return str(self.table)


def normal_quantile(level: float) -> float:
    """Return how many standard errors an interval of this confidence reaches to each side."""
    return float(scipy.special.ndtri((1 + probability("level", level)) / 2))


def covariance_of(slopes: Array, errors: Array, *, precision: float) -> Array:
    """Return the parameters' covariance; infinite on the diagonal where the data leave one open.

    Parameters
    ----------
    slopes : ndarray, shape (parameters, n, outputs)
        The derivatives of the estimate.
    errors : ndarray, shape (n, outputs)
        NaN where there is none.
    precision : float
        Of the slopes, relative to their size.
    """
    if not slopes.any():
        return np.diag(np.full(len(slopes), np.inf))
    known = np.isfinite(errors)
    rows = slopes[:, known]
    sizes = np.linalg.norm(rows, axis=1, keepdims=True)
    sizes[sizes == 0] = 1
    left, singular, right = np.linalg.svd(rows / sizes, full_matrices=False)
    kept = singular > precision * singular[0]
    basis = np.zeros((kept.sum(), *errors.shape))
    basis[:, known] = right[kept]

    # Each error is a filtered, white shock. `effects` is what one shock does to the parameters.
    effects = np.zeros(basis.shape)
    shocks = np.zeros(errors.shape)
    for output, used in enumerate(known.T):
        if errors[used, output].any():
            found = _whitened(basis[:, used, output], errors[used, output])
            effects[:, used, output], shocks[used, output] = found
    correlation = shocks.T @ shocks
    spread = (effects @ correlation).reshape(len(basis), -1) @ effects.reshape(len(basis), -1).T
    back = left[:, kept] / singular[kept] / sizes
    covariance = back @ spread @ back.T
    undetermined = np.flatnonzero(np.linalg.norm(left[:, ~kept], axis=1) > 1e3 * precision)
    covariance[undetermined, undetermined] = np.inf
    return np.asarray(covariance)


def autoregression(x: Array) -> tuple[Array, float]:
    """Return the filter that whitens `x`, of the order that AIC picks, and the variance after."""
    from statsmodels.tsa.stattools import acovf, levinson_durbin

    if not x.any():
        return np.ones(1), 0.0
    most = max(min(40, len(x) // 20), 1)
    covariances = acovf(x, demean=False, nlag=most)
    _, _, _, variances, table = levinson_durbin(covariances, most, isacov=True)
    variances = np.append(covariances[0], variances[1:])
    order = int(np.argmin(len(x) * np.log(variances) + 2 * np.arange(most + 1)))
    return np.append(1, -table[1 : order + 1, order]), float(variances[order])


def _whitened(rows: Array, errors: Array) -> tuple[Array, Array]:
    """Return the effect of a unit shock at each sample on each row, and the shocks, of norm 1."""
    whitener, _ = autoregression(errors)
    colour = 1 / np.abs(scipy.fft.rfft(whitener, 2 * len(errors))[:-1])
    # The cosine transforms of stationary errors are nearly independent of each other.
    rows = scipy.fft.dct(rows, norm="ortho")
    whitened = scipy.fft.dct(errors, norm="ortho") / colour
    # A fit takes up part of the noise, and most of it at the very frequencies that matter.
    freedom = 1 - np.sum(rows**2, axis=0)
    octave = np.log2(np.arange(len(errors)).clip(1)).astype(int)
    energy = np.bincount(octave, whitened**2 + 1e-12 * np.mean(whitened**2))
    levels, doubt = _smoothed(energy.astype(float), np.bincount(octave, freedom).astype(float))
    power = np.exp(levels + _STUDENT * doubt)[octave]
    shocks = scipy.fft.idct(whitened / np.exp(levels / 2)[octave], norm="ortho")
    window = min(len(errors) // 10 + 1, _VARIANCE_WINDOW)
    variance = scipy.ndimage.uniform_filter1d(shocks**2, window).clip(0)
    effects = scipy.fft.idct(rows * colour * np.sqrt(power), norm="ortho")
    return effects * np.sqrt(variance / variance.mean()), shocks / np.linalg.norm(shocks)


def _smoothed(energy: Array, freedom: Array) -> tuple[Array, Array]:
    """Return the log power of each octave and its variance, by a penalised likelihood.

    Each octave's `energy` is a sum of `freedom` squares.
    """
    slope = np.diff(np.eye(len(energy)), axis=0)
    bend = np.diff(slope, axis=0)
    roughness = bend.T @ bend + _SLOPE_PENALTY * slope.T @ slope
    levels = np.full(len(energy), np.log(energy.sum() / freedom.sum()))
    candidates = []
    for stiffness in _STIFFNESSES:
        penalty = stiffness * roughness
        for _ in range(50):
            surprise = energy * np.exp(-levels)
            curvature = penalty + np.diag(surprise / 2)
            step = np.linalg.solve(curvature, (surprise - freedom) / 2 - penalty @ levels)
            levels = levels + step / max(np.abs(step).max() / 2, 1)
            if np.abs(step).max() < 1e-3:
                break
        misfit = freedom @ levels + energy @ np.exp(-levels) + levels @ penalty @ levels
        complexity = np.linalg.slogdet(curvature)[1] - (len(levels) - 1) * np.log(stiffness)
        candidates.append((misfit + complexity, levels, curvature))
    _, levels, curvature = min(candidates, key=lambda candidate: candidate[0])
    return levels, np.asarray(np.linalg.inv(curvature).diagonal(), float)

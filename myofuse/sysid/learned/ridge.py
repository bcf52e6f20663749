"""Ridge regression whose penalty is set by held-out error."""

from dataclasses import dataclass

import numpy as np

from myofuse.signals.arrays import Array
from myofuse.sysid.validation import Examples

_PENALTIES = np.logspace(-6, 0, 13)  # relative to the features' total variance
_SHARPNESS = 10
_MARGIN = 0.25


@dataclass(frozen=True, eq=False)
class Ridge:
    """The fit y ≈ features @ weights + offset.

    Attributes
    ----------
    held_out : ndarray, shape (n,)
        Each sample's estimate from the folds that leave it out.
    freedom : float
        The effective number of parameters.
    penalty : float
        What was typically added to the diagonal of the features' covariance.
    """

    weights: Array
    offset: float
    held_out: Array
    freedom: float
    penalty: float


def target_limits(y: Array) -> tuple[float, float]:
    """Return the range of `y`, widened on each side by a quarter of it."""
    return float(y.min() - _MARGIN * np.ptp(y)), float(y.max() + _MARGIN * np.ptp(y))


def fit_ridge(features: Array, examples: Examples) -> Ridge:
    """Regress ``examples.y`` on `features`, shape (n, columns).

    A few folds cannot single out the best penalty, so the solutions for all are averaged, with
    weights that fall steeply with the held-out error.
    """
    centre, level = features.mean(axis=0), examples.y.mean()
    x, y = features - centre, examples.y - level
    gram, moment = x.T @ x, x.T @ y
    penalties = _PENALTIES * (np.trace(gram) / len(y) or 1.0)
    estimates = np.empty((len(y), len(penalties)))
    for train, test in examples.splits:
        left_out, count = x[~train], train.sum()
        mean, mean_y = -left_out.sum(axis=0) / count, y[train].mean()
        covariance = (gram - left_out.T @ left_out) / count - np.outer(mean, mean)
        cross = (moment - left_out.T @ y[~train]) / count - mean * mean_y
        estimates[test] = (x[test] - mean) @ _path(covariance, cross, penalties)[0] + mean_y
    errors = np.mean((np.clip(estimates, *target_limits(y)) - y[:, None]) ** 2, axis=0)
    shares = np.divide(errors.min(), errors, out=np.ones_like(errors), where=errors > 0)
    shares = shares**_SHARPNESS / np.sum(shares**_SHARPNESS)
    path, freedoms = _path(gram / len(y), moment / len(y), penalties)
    weights = path @ shares
    return Ridge(
        weights,
        float(level - centre @ weights),
        estimates @ shares + level,
        float(freedoms @ shares) + 1,
        float(np.exp(np.log(penalties) @ shares)),
    )


def _path(covariance: Array, cross: Array, penalties: Array) -> tuple[Array, Array]:
    """Return the weights, a column a penalty, and their effective numbers of parameters."""
    variances, axes = np.linalg.eigh(covariance)
    damped = np.maximum(variances, 0)[:, None] + penalties
    return axes @ ((axes.T @ cross)[:, None] / damped), (variances[:, None] / damped).sum(axis=0)

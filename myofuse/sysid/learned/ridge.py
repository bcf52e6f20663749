"""Ridge regression whose penalty is set by held-out error."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from myofuse.signals.arrays import Array
from myofuse.sysid.validation import Examples

_PENALTIES = np.logspace(-6, 0, 13)  # relative to the features' total variance
_SHARPNESS = 10
_MARGIN = 0.25
_PROBE_ROWS = 8000  # enough to rank the penalties


@dataclass(frozen=True, eq=False)
class Ridge:
    """The fit y ≈ features @ weights + offset. With several targets, they are the last axis.

    Attributes
    ----------
    held_out : ndarray, shape (n,) or (n, targets)
        Each sample's estimate from the folds that leave it out.
    freedom : float
        The effective number of parameters, of all targets together.
    """

    weights: Array
    offset: Any
    held_out: Array
    freedom: float


def target_limits(y: Array) -> tuple[Any, Any]:
    """Return the range of each target in `y`, widened on each side by a quarter of it."""
    margin = _MARGIN * np.ptp(y, axis=0)
    return y.min(axis=0) - margin, y.max(axis=0) + margin


def offset_in_words(offset: Any) -> str:
    """Return one target's offset for an equation, and for several just the word."""
    return "offset" if np.ndim(offset) else f"{offset:.4g}"


def fit_ridge(features: Array, examples: Examples) -> Ridge:
    """Regress ``examples.y`` on `features`, shape (n, columns). Targets share the solves.

    A few folds cannot single out the best penalty, so the solutions for all are averaged, with
    weights that fall steeply with the held-out error.
    """
    centre = features.mean(axis=0)
    level = examples.columns.mean(axis=0)
    x = features - centre
    y = examples.columns - level
    gram = x.T @ x
    moment = x.T @ y
    penalties = _PENALTIES * (np.trace(gram) / len(y) or 1.0)
    errors = np.zeros((len(penalties), y.shape[1]))
    folds = []
    limits = target_limits(y)
    for train, test in examples.splits:
        left_out = x[~train]
        count = train.sum()
        mean = -left_out.sum(axis=0) / count
        mean_y = y[train].mean(axis=0)
        covariance = (gram - left_out.T @ left_out) / count - np.outer(mean, mean)
        cross = (moment - left_out.T @ y[~train]) / count - np.outer(mean, mean_y)
        path = _path(covariance, cross, penalties)[0]
        probe = np.flatnonzero(test)[:: len(y) // _PROBE_ROWS + 1]
        estimates = np.tensordot(x[probe] - mean, path, 1) + mean_y
        errors += np.sum((np.clip(estimates, *limits) - y[probe, None]) ** 2, axis=0)
        folds.append((test, mean, mean_y, path))
    shares = np.divide(errors.min(axis=0), errors, out=np.ones_like(errors), where=errors > 0)
    shares = shares**_SHARPNESS / np.sum(shares**_SHARPNESS, axis=0)
    held_out = np.empty_like(y)
    for test, mean, mean_y, path in folds:
        held_out[test] = (x[test] - mean) @ np.sum(path * shares, axis=1) + mean_y + level
    path, freedoms = _path(gram / len(y), moment / len(y), penalties)
    weights = np.sum(path * shares, axis=1)
    weights, offset, held_out = map(examples.shaped, (weights, level - centre @ weights, held_out))
    return Ridge(weights, offset, held_out, float(np.sum(freedoms @ shares + 1)))


def _path(covariance: Array, cross: Array, penalties: Array) -> tuple[Array, Array]:
    """Return the weights, shape (columns, penalties, targets), and each penalty's freedom."""
    variances, axes = np.linalg.eigh(covariance)
    damped = np.maximum(variances, 0)[:, None] + penalties
    weights = np.tensordot(axes, (axes.T @ cross)[:, None] / damped[..., None], 1)
    return weights, (variances[:, None] / damped).sum(axis=0)

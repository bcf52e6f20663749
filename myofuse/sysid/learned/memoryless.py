"""What the models without memory share: their samples, and the choice of their settings."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from myofuse.signals.arrays import Array, Trials, as_examples
from myofuse.sysid.protocol import ModelBase
from myofuse.sysid.validation import held_out_folds

_Setting = TypeVar("_Setting")
_Model = TypeVar("_Model", bound=ModelBase)
_FOLDS = 3


def measured_samples(u: Trials, y: Trials, most: int | None = None) -> tuple[Array, Array]:
    """Return the rows whose target is measured, in order, thinned evenly to at most `most`."""
    inputs, targets = as_examples(u, y)
    target = np.concatenate(targets)
    rows = np.flatnonzero(np.isfinite(target))
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), most or len(rows))).astype(int)]
    return np.vstack(inputs)[rows], target[rows]


def reciprocal_scale(x: Array, scale: Array) -> Array:
    """Return one over each column's `scale`, and zero for a column that never changes."""
    return np.asarray(1 / np.where(np.ptp(x, axis=0) > 0, scale, np.inf))


def fit_best(
    train: Callable[[Array, Array, _Setting], _Model],
    x: Array,
    y: Array,
    settings: Sequence[_Setting],
) -> _Model:
    """Train with the setting that errs least on contiguous held-out blocks."""
    errors = np.zeros(len(settings))
    if len(settings) > 1:
        for fold in held_out_folds([y], count=_FOLDS, gap=len(y) // 100):
            seen, held = fold.train[0], fold.test[0]
            if np.ptp(y[seen]) > 0:
                estimates = [train(x[seen], y[seen], s).simulate(x[held]) for s in settings]
                errors += np.sum((np.array(estimates) - y[held]) ** 2, axis=1)
    return train(x, y, settings[int(errors.argmin())])

"""Metrics, folds and grids. `myofuse.compare` puts them to work.

Start at `study`. Its `plan` lists `cells`, each one recipe on one of the `folds`; `runners` compute
them, the `store` keeps them, and `results` gathers their `metrics`.
"""

from myofuse.evaluation.candidates import Grid
from myofuse.evaluation.folds import Fold, make_folds
from myofuse.evaluation.significance import MahalanobisTest, mahalanobis_test
from myofuse.model.metrics import (
    ErrorEvents,
    correlation,
    error_events,
    error_to_signal,
    fit_percent,
    max_error,
    nrmse,
    r_squared,
    relative_error,
    rmse,
    score,
)

__all__ = [
    "ErrorEvents",
    "Fold",
    "Grid",
    "MahalanobisTest",
    "correlation",
    "error_events",
    "error_to_signal",
    "fit_percent",
    "mahalanobis_test",
    "make_folds",
    "max_error",
    "nrmse",
    "r_squared",
    "relative_error",
    "rmse",
    "score",
]

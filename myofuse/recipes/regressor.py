"""A recipe as a scikit-learn regressor."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from itertools import pairwise
from numbers import Integral
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin, clone
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from myofuse.model.protocol import Recipe
from myofuse.recipes.catalogue import get_recipe
from myofuse.recipes.fitting import fit
from myofuse.signals.arrays import Array, as_floats, positive
from myofuse.signals.errors import InvalidValueError, unknown_name, warn
from myofuse.signals.recording import Recording
from myofuse.signals.signal import TICK, Signal

Columns: TypeAlias = int | str | Iterable[int | str]

_SHORTEST_TRIAL = 0.5  # seconds, on average; shuffled folds leave runs of a few rows
_ROUGHEST_TARGET = 1.0  # a step's mean square over the variance: 2 if shuffled, near 0 in order
_KEEP_ORDER = "Keep the rows in order: use KFold, TimeSeriesSplit or shuffle=False."


class Regressor(MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Any recipe as a scikit-learn regressor, whose rows are consecutive samples.

    Never shuffle the rows. An array is one trial. A DataFrame starts a new trial wherever its
    index jumps, so the blocks that a fold joins are kept apart.

    Parameters
    ----------
    rate : float
        Of the rows, in Hz.
    recipe : str or Recipe
        As for `myofuse.fit`. A search can vary its options, such as ``recipe__cutoff``.
    gyro, mmg, other : int, str or list of them, optional
        The columns that have these roles, by position or by a DataFrame's names. The rest are EMG.

    Attributes
    ----------
    model_ : Model
        The fitted model. Its inputs have a DataFrame's names, or else x1, x2, …; its targets are
        y, or y1, y2, ….
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if fitted on a DataFrame.

    Examples
    --------
    >>> from myofuse.datasets import simulate_grip
    >>> table = simulate_grip(duration=5).to_pandas()
    >>> X, y = table.drop(columns="force"), table["force"]
    >>> Regressor(rate=2000, recipe="envelope").fit(X, y).predict(X).shape
    (10000,)
    """

    def __init__(
        self,
        rate: float,
        recipe: str | Recipe = "auto",
        *,
        gyro: Columns = (),
        mmg: Columns = (),
        other: Columns = (),
    ) -> None:
        self.rate, self.recipe = rate, recipe
        self.gyro, self.mmg, self.other = gyro, mmg, other

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:  # noqa: N803
        """Fit to X, shape (n, channels), and y, shape (n,) or (n, targets). NaN is not measured."""
        positive("rate", self.rate)
        x, outputs = _matrix(X), as_floats(y, "y")
        if outputs.ndim not in (1, 2) or len(outputs) != len(x):
            raise InvalidValueError(
                f"y must have shape ({len(x)},) or ({len(x)}, targets), not {outputs.shape}."
            )
        columns, several = outputs.reshape(len(x), -1), outputs.ndim == 2
        names = _names(X) or [f"x{i + 1}" for i in range(x.shape[1])]
        targets = [f"y{i + 1}" for i in range(columns.shape[1])] if several else ["y"]
        while {name.casefold() for name in names} & set(targets):
            targets = [f"{name}_" for name in targets]
        spans, both = _trials(X, len(x), self.rate), np.hstack([x, columns])
        _warn_if_shuffled(columns)
        trials = [Recording.from_array(both[span], self.rate, names + targets) for span in spans]
        inputs = trials[0].select(names)
        roles = {role: _chosen(inputs, getattr(self, role)) for role in ("gyro", "mmg", "other")}
        emg = [name for name in names if not any(name in taken for taken in roles.values())]
        target = targets if several else targets[0]
        self.model_ = fit(trials, target=target, emg=emg, recipe=self.recipe, **roles)
        self.n_features_in_, self._columns = len(names), names
        if _names(X):
            self.feature_names_in_ = np.array(names, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    def predict(self, X: ArrayLike) -> Array:  # noqa: N803
        """Return the model's latest estimate at each row, as a stream would have it by then."""
        check_is_fitted(self)
        x, names = _matrix(X), self._columns
        if x.shape[1] != len(names):
            raise InvalidValueError(f"X has {x.shape[1]} columns, but {len(names)} in training.")
        if hasattr(self, "feature_names_in_") and _names(X) not in ([], names):
            raise InvalidValueError(f"X has the columns {_names(X)}, but {names} in training.")
        trials = [x[span] for span in _trials(X, len(x), self.rate)]
        return np.concatenate([self._predict_trial(trial) for trial in trials])

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:  # noqa: N803
        """Return R² over the rows where y was measured; with several targets, their mean."""
        estimate = self.predict(X)
        pairs = (np.reshape(a, (len(estimate), -1)).T for a in (as_floats(y, "y"), estimate))
        weights = np.ones(len(estimate)) if sample_weight is None else np.asarray(sample_weight)
        scores = []
        for measured, guess in zip(*pairs, strict=True):
            known = np.isfinite(measured)
            scores.append(r2_score(measured[known], guess[known], sample_weight=weights[known]))
        return float(np.mean(scores))

    def set_params(self, **params: Any) -> Self:
        """Set parameters. One such as ``recipe__model__nb`` varies a copy of the recipe."""
        nested = {key: params.pop(key) for key in list(params) if key.startswith("recipe__")}
        super().set_params(**params)
        for key, value in nested.items():
            self.recipe = _varied(get_recipe(self.recipe), key.removeprefix("recipe__"), value)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True  # so that feature selectors pass dropouts on
        return tags

    def _predict_trial(self, x: Array) -> Array:
        estimate = self.model_.predict(Recording.from_array(x, self.rate, self._columns))
        if isinstance(estimate, Signal):
            values = estimate.values
        else:
            values = np.column_stack([signal.values for signal in estimate.values()])
        latest = (np.arange(len(x)) * self.model_.rate / self.rate + TICK).astype(np.intp)
        return values[np.minimum(latest, len(values) - 1)]


def _matrix(table: ArrayLike) -> Array:
    x = as_floats(table, "X")
    if x.ndim != 2 or not x.size:
        raise InvalidValueError(
            f"X must have shape (samples, channels), not {x.shape}. "
            "For one channel, use X.reshape(-1, 1)."
        )
    return x


def _names(table: object) -> list[str]:
    names = list(getattr(table, "columns", ()))
    return names if all(isinstance(name, str) for name in names) else []


def _chosen(inputs: Recording, columns: Columns) -> list[str]:
    names, chosen = list(inputs), []
    several = isinstance(columns, Iterable) and not isinstance(columns, str)
    listed: Any = columns if several else [columns]
    for column in listed:
        if isinstance(column, str):
            chosen += inputs.match(column)
        elif isinstance(column, Integral) and -len(names) <= int(column) < len(names):
            chosen.append(names[column])
        else:
            raise InvalidValueError(f"X has {len(names)} columns, and {column!r} is none of them.")
    return chosen


def _trials(table: object, rows: int, rate: float) -> Sequence[slice]:
    """Return the runs of rows over which a DataFrame's index, of counts or times, is even."""
    index = getattr(table, "index", None) if hasattr(table, "columns") else None
    places = np.asarray([] if index is None else index.get_level_values(-1).values)
    if len(places) < 2 or places.dtype.kind not in "iufmM":
        return [slice(None)]
    steps = np.diff(places.astype(np.int64) if places.dtype.kind != "f" else places).astype(float)
    usual = np.median(steps)
    edges = [0, *(np.flatnonzero(~(np.abs(steps - usual) < usual / 2)) + 1), rows]
    if len(edges) > 3 and rows / rate < _SHORTEST_TRIAL * (len(edges) - 1):
        raise InvalidValueError(
            f"The index of X jumps {len(edges) - 2} times in {rows} rows, so they seem shuffled. "
            f"{_KEEP_ORDER} If they are consecutive, pass X.reset_index(drop=True)."
        )
    return [slice(first, stop) for first, stop in pairwise(edges)]


def _warn_if_shuffled(targets: Array) -> None:
    measured = [y[np.isfinite(y)] for y in targets.T]
    if all(len(y) > 1 and np.mean(np.diff(y) ** 2) > _ROUGHEST_TARGET * y.var() for y in measured):
        warn(f"y leaps from each row to the next, so the rows seem shuffled. {_KEEP_ORDER}")


def _varied(part: Any, path: str, value: object) -> Any:
    """Return a copy of a recipe or a part, with the option at `path` changed."""
    if hasattr(part, "set_params"):
        return clone(part).set_params(**{path: value})
    name, _, rest = path.partition("__")
    known = [f.name for f in dataclasses.fields(part)] if dataclasses.is_dataclass(part) else []
    if name not in known:
        raise unknown_name("option", name, known, where=type(part).__name__)
    changed = _varied(getattr(part, name), rest, value) if rest else value
    return dataclasses.replace(part, **{name: changed})

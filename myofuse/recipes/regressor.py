"""A recipe as a scikit-learn regressor."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from itertools import pairwise
from numbers import Integral
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin, clone
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from myofuse.model.frontend import BRIDGE_SECONDS
from myofuse.model.protocol import Recipe
from myofuse.model.training_checks import without_codes
from myofuse.recipes.catalogue import get_recipe
from myofuse.recipes.fitting import fit
from myofuse.signals.arrays import Array, as_floats, positive
from myofuse.signals.errors import InvalidTypeError, InvalidValueError, unknown_name, warn
from myofuse.signals.recording import Recording
from myofuse.signals.signal import TICK, Signal
from myofuse.signals.units import unit_factor

Columns: TypeAlias = int | str | Iterable[int | str]

_SHORTEST_TRIAL = 0.5  # seconds, on average; shuffled folds leave runs of a few rows
_MOST_JUMPS = 1 / 15  # of the rows; ten shuffled folds leave more, and a radio link fewer
_ROUGHEST_TARGET = 1.0  # a step's mean square over the variance: 2 if shuffled, near 0 in order
_KEEP_ORDER = "Keep the rows in order: use KFold, TimeSeriesSplit or shuffle=False."


class Regressor(MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Any recipe as a scikit-learn regressor, whose rows are consecutive samples.

    Never shuffle the rows. An array is one trial. Where a DataFrame's index skips up to 0.1 s, the
    lost rows are bridged. Any other jump starts a new trial, so the blocks that a fold joins are
    kept apart. The units that `Recording.to_pandas` gives a table are kept, and checked.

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
        self.rate = rate
        self.recipe = recipe
        self.gyro = gyro
        self.mmg = mmg
        self.other = other

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:  # noqa: N803
        """Fit to X, shape (n, channels), and y, shape (n,) or (n, targets). NaN is not measured."""
        positive("rate", self.rate)
        x = _matrix(X)
        given = _outputs(y, len(x))
        several = given.ndim == 2
        outputs = given.reshape(len(x), -1)
        names = _names(X) or [f"x{i + 1}" for i in range(x.shape[1])]
        targets = [f"y{i + 1}" for i in range(outputs.shape[1])] if several else ["y"]
        while {name.casefold() for name in names} & set(targets):
            targets = [f"{name}_" for name in targets]
        spans = _trials(X, len(x), self.rate)
        _warn_if_shuffled(outputs)
        both = np.hstack([x, outputs])
        units = _units(X, len(names)) + _units(y, len(targets))
        trials = [span.recording(both, self.rate, names + targets, units) for span in spans]
        inputs = trials[0].select(names)
        roles = {role: _chosen(inputs, getattr(self, role)) for role in ("gyro", "mmg", "other")}
        emg = [name for name in names if not any(name in taken for taken in roles.values())]
        target = targets if several else targets[0]
        self.model_ = fit(trials, target=target, emg=emg, recipe=self.recipe, **roles)
        self.n_features_in_ = len(names)
        self._columns = names
        self._usual = np.nanmedian(outputs, axis=0)
        if _names(X):
            self.feature_names_in_ = np.array(names, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    def predict(self, X: ArrayLike) -> Array:  # noqa: N803
        """Return the model's latest estimate at each row, as a stream would have it by then.

        scikit-learn's scorers refuse NaN. So where a dropout leaves the model without an estimate,
        the last one is held, with a warning; before the first, it is the median of training.
        """
        check_is_fitted(self)
        x = _matrix(X)
        names = self._columns
        if x.shape[1] != len(names):
            raise InvalidValueError(f"X has {x.shape[1]} columns, but {len(names)} in training.")
        if hasattr(self, "feature_names_in_") and _names(X) not in ([], names):
            raise InvalidValueError(f"X has the columns {_names(X)}, but {names} in training.")
        units = _units(X, len(names))
        trials = [
            self._latest(span.recording(x, self.rate, names, units), span.places)
            for span in _trials(X, len(x), self.rate)
        ]
        if held := sum(np.isnan(trial).any(axis=1).sum() for trial in trials):
            warn(f"The model has no estimate for {held} of {len(x)} rows, so the last one is held.")
        estimate = np.concatenate([_held(trial, self._usual) for trial in trials])
        return estimate if self.model_.roles.several else estimate[:, 0]

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:  # noqa: N803
        """Return R² over the rows where y was measured; with several targets, their mean."""
        estimate = self.predict(X)
        rows = len(estimate)
        outputs = _outputs(y, rows).reshape(rows, -1)
        targets = self.model_.targets
        if outputs.shape[1] != len(targets):
            raise InvalidValueError(
                f"y has {outputs.shape[1]} columns, but {len(targets)} in training."
            )
        measured = without_codes(Recording.from_array(outputs, self.rate, targets), targets, ())
        units = _units(y, len(targets))
        weights = np.ones(rows) if sample_weight is None else np.asarray(sample_weight)
        scores = []
        for i, guess in enumerate(estimate.reshape(rows, -1).T):
            true = measured[targets[i]].values * unit_factor(
                targets[i], units[i], self.model_.units[i]
            )
            known = np.isfinite(true)
            if known.sum() < 2:
                raise InvalidValueError(
                    f"{targets[i]} is not measured in these rows, so they have no score."
                )
            scores.append(r2_score(true[known], guess[known], sample_weight=weights[known]))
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

    def _latest(self, trial: Recording, places: NDArray[np.intp]) -> Array:
        """Return the estimates, shape (places, targets), that are the latest at those samples."""
        estimate = self.model_.predict(trial)
        signals = [estimate] if isinstance(estimate, Signal) else estimate.values()
        values = np.column_stack([signal.values for signal in signals])
        latest = (places * self.model_.rate / self.rate + TICK).astype(np.intp)
        return values[np.minimum(latest, len(values) - 1)]


class _Span(NamedTuple):
    """The rows of one trial, and the sample that each is, counting those that were lost."""

    rows: slice
    places: NDArray[np.intp]

    def recording(self, table: Array, rate: float, names: list[str], units: list[str]) -> Recording:
        samples = np.full((self.places[-1] + 1, len(names)), np.nan)
        samples[self.places] = table[self.rows]
        columns = zip(Recording.from_array(samples, rate, names).items(), units, strict=True)
        return Recording({name: dataclasses.replace(s, unit=unit) for (name, s), unit in columns})


def _measured(table: ArrayLike, name: str) -> Array:
    """Return floats, with NaN for each way to say "not measured": NA, None, a mask or infinity."""
    if hasattr(table, "toarray"):
        raise InvalidTypeError(f"{name} is sparse, and samples are not. Pass {name}.toarray().")
    if table is not None and not isinstance(table, np.ma.MaskedArray):
        table = np.asarray(table)
        if table.dtype == object:
            table = np.where(pd.isna(table), np.nan, table)
    values = as_floats(table, name)
    return np.where(np.isinf(values), np.nan, values)


def _outputs(y: ArrayLike, rows: int) -> Array:
    outputs = _measured(y, "y")
    if outputs.ndim not in (1, 2) or len(outputs) != rows:
        raise InvalidValueError(
            f"y must have shape ({rows},) or ({rows}, targets), not {outputs.shape}."
        )
    return outputs


def _units(table: object, count: int) -> list[str]:
    if not isinstance(table, pd.DataFrame | pd.Series):
        return [""] * count
    names = [table.name] if isinstance(table, pd.Series) else table.columns
    return [table.attrs.get("units", {}).get(name, "") for name in names]


def _held(estimates: Array, usual: Array) -> Array:
    held: Array = pd.DataFrame(estimates).ffill().to_numpy()
    return np.where(np.isnan(held), usual, held)


def _matrix(table: ArrayLike) -> Array:
    x = _measured(table, "X")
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
    names = list(inputs)
    chosen = []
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


def _trials(table: object, rows: int, rate: float) -> list[_Span]:
    """Cut a DataFrame where its index, of counts or times, skips more than can be bridged."""
    index = table.index.get_level_values(-1) if isinstance(table, pd.DataFrame) else pd.Index([])
    stamps = np.asarray(index.values)
    if len(stamps) < 2 or stamps.dtype.kind not in "iufmM":
        return [_Span(slice(None), np.arange(rows))]
    steps = np.diff(stamps if stamps.dtype.kind == "f" else stamps.astype(np.int64)).astype(float)
    rising = steps > 0
    usual = np.median(steps[rising]) if rising.any() else 1.0
    lost = np.maximum(np.rint(steps / usual) - 1, 0)
    breaks = ~rising | (lost > BRIDGE_SECONDS * rate)
    edges = [0, *(np.flatnonzero(breaks) + 1), rows]
    jumps = np.count_nonzero(breaks | (lost > 0))
    too_short = len(edges) > 3 and rows / rate < _SHORTEST_TRIAL * (len(edges) - 1)
    if too_short or jumps > max(_MOST_JUMPS * rows, 1):
        raise InvalidValueError(
            f"The index of X jumps {jumps} times in {rows} rows, so they seem shuffled. "
            f"{_KEEP_ORDER} If they are consecutive, pass X.reset_index(drop=True). "
            "If so many were lost, give those as rows of NaN."
        )
    places = np.r_[0, np.cumsum(np.where(breaks, 0, lost).astype(np.intp) + 1)]
    return [_Span(slice(a, b), places[a:b] - places[a]) for a, b in pairwise(edges)]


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

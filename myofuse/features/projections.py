"""Projections from many features to few. They act on all columns together, row by row."""

from dataclasses import dataclass

import numpy as np

from myofuse.signals.arrays import (
    Array,
    Trials,
    as_chunk,
    as_trials,
    flag,
    gaps_as_nan,
    positive,
    whole,
    within,
)
from myofuse.signals.blocks import FilterBase, FittedFilter, State
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable

# Haykin's schedule, in presentations, as Delis et al. (2009) set it.
_RADIUS_TIME = 1431
_GAIN_TIME = 1000
_LEAST_GAIN = 0.01


@dataclass(frozen=True, kw_only=True)
class PCA(FilterBase):
    """The leading principal components of the columns.

    Parameters
    ----------
    components : int
        How many columns come out.
    standardise : bool
        Scale each column to unit variance first. Turn it off if all share one unit.
    """

    components: int = 2
    standardise: bool = True

    def __post_init__(self) -> None:
        whole("components", self.components)
        flag("standardise", self.standardise)

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Learn the axes from training trials `x` sampled at `rate`, in Hz."""
        from sklearn.decomposition import PCA as Decomposition  # noqa: N811

        rows, centre, gains = _centred(x, self.standardise)
        if self.components > min(rows.shape):
            raise InvalidValueError(
                f"components is {self.components}, but the training data have {rows.shape[1]} "
                f"column(s) and {len(rows)} row(s). Choose at most {min(rows.shape)}."
            )
        axes = np.zeros((rows.shape[1], self.components))
        if rows.any():
            axes = Decomposition(self.components, svd_solver="full").fit(rows).components_.T
        return _Projection(centre, gains[:, np.newaxis] * axes, positive("rate", rate))


@storable("features.Projection", shapes={"centre": "inputs", "axes": "inputs components"})
@dataclass(frozen=True, eq=False)
class _Projection:
    centre: Array
    axes: Array
    rate: float
    causal = True

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        x = as_chunk(x, len(self.centre))
        return (gaps_as_nan(x) - self.centre) @ self.axes, None

    def __str__(self) -> str:
        return f"{self.axes.shape[1]} principal components of {len(self.axes)} columns"


@dataclass(frozen=True, kw_only=True)
class SOM(FilterBase):
    """Kohonen's self-organising map. It gives the row and column, from 0, of the nearest node.

    Training follows Delis et al. (2009, Physiological Measurement). The neighbourhood starts at
    the grid's radius and shrinks with a time constant of 1431 presentations; the learning rate
    falls with one of 1000, down to 0.01.

    Parameters
    ----------
    rows, columns : int
        Of the grid.
    iterations : int
        How many training rows, drawn at random, are presented.
    learning_rate : float
        At the start, from 0 to 1.
    standardise : bool
        Scale each column to unit variance first. Turn it off if all share one unit.
    seed : int
        The same seed gives the same result.
    """

    rows: int = 10
    columns: int = 10
    iterations: int = 5000
    learning_rate: float = 0.9
    standardise: bool = True
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("rows", "columns", "iterations"):
            whole(name, getattr(self, name))
        within("learning_rate", positive("learning_rate", self.learning_rate), 0, 1)
        flag("standardise", self.standardise)
        whole("seed", self.seed, 0)

    def fit(self, x: Trials, /, *, rate: float) -> FittedFilter:
        """Organise the map on training trials `x` sampled at `rate`, in Hz."""
        from myofuse.features._recursive_kernels import organise

        examples, centre, gains = _centred(x, self.standardise)
        rng = np.random.default_rng(self.seed)
        time = np.arange(self.iterations)
        # Distinct nodes near the mean: copies of examples could coincide, and then never part.
        nodes = 0.1 * examples.std(axis=0)[:, np.newaxis]
        nodes = nodes * rng.standard_normal((len(centre), self.rows * self.columns))
        least = min(_LEAST_GAIN, self.learning_rate)
        pulls = np.maximum(self.learning_rate * np.exp(-time / _GAIN_TIME), least)
        # At a tenth of the spacing only the winner moves, so the radius need fall no further.
        radii = np.maximum(max(self.rows, self.columns) / 2 * np.exp(-time / _RADIUS_TIME), 0.1)
        presented = examples[rng.integers(len(examples), size=self.iterations)]
        organise(np.ascontiguousarray(presented), nodes, int(self.columns), pulls, radii)
        grid = nodes.reshape(-1, self.rows, self.columns)
        return _Map(centre, gains, grid, positive("rate", rate))


@storable("features.Map", shapes={"centre": "inputs", "gains": "inputs", "nodes": "inputs _ _"})
@dataclass(frozen=True, eq=False)
class _Map:
    centre: Array
    gains: Array
    nodes: Array  # shape (inputs, rows, columns), after centre and gains
    rate: float
    causal = True

    def step(self, x: Array, state: State) -> tuple[Array, State]:
        from myofuse.features._recursive_kernels import nearest_nodes

        x = as_chunk(x, len(self.centre))
        rows = np.ascontiguousarray((x - self.centre) * self.gains)
        winners = nearest_nodes(rows, self.nodes.reshape(len(self.nodes), -1))
        places = np.column_stack(np.divmod(winners, self.nodes.shape[2]))
        return np.where(np.isfinite(x).all(axis=1, keepdims=True), places, np.nan), None

    def __str__(self) -> str:
        inputs, rows, columns = self.nodes.shape
        return f"Self-organising map of {inputs} columns on {rows} × {columns} nodes"


def _centred(x: Trials, standardise: bool) -> tuple[Array, Array, Array]:
    """Return the complete rows as (x − centre) · gains, then centre and gains."""
    rows = np.vstack(as_trials(x, "x"))
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not len(rows):
        raise InvalidValueError("Every row of x holds NaN. Leave out any column that is all NaN.")
    centre = rows.mean(axis=0)
    varies = np.ptp(rows, axis=0) > 0
    gains = varies / np.where(varies & standardise, rows.std(axis=0), 1.0)
    return (rows - centre) * gains, centre, gains

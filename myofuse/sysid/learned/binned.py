"""Classifiers that estimate a target by naming its bin: Fisher's discriminant and fuzzy min–max."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array, Trials, as_chunk, positive, whole, within
from myofuse.signals.blocks import State
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable
from myofuse.sysid.learned.memoryless import fit_best, measured_samples, reciprocal_scale
from myofuse.sysid.outputs import each_output
from myofuse.sysid.protocol import ModelBase, NamedOptions


@storable(
    "sysid.DiscriminantModel",
    shapes={"centre": "inputs", "weights": "bins inputs", "biases": "bins", "levels": "bins"},
)
@dataclass(frozen=True, eq=False)
class DiscriminantModel(ModelBase):
    """A fitted `FisherDiscriminant`: the level of the bin whose linear score is highest.

    Attributes
    ----------
    centre : ndarray, shape (inputs,)
    weights : ndarray, shape (bins, inputs)
    biases : ndarray, shape (bins,)
        The scores are ``(u - centre) @ weights.T + biases``.
    levels : ndarray, shape (bins,)
        The mean training target in each bin.
    """

    centre: Array
    weights: Array
    biases: Array
    levels: Array

    @property
    def n_inputs(self) -> int:
        """How many input columns the model takes."""
        return len(self.centre)

    @property
    def n_parameters(self) -> float:
        """The weights and biases."""
        return self.weights.size + self.biases.size

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate for the next chunk. There is no state."""
        u = as_chunk(u, self.n_inputs)
        scores = (u - self.centre) @ self.weights.T + self.biases
        return np.where(
            np.isfinite(u).all(axis=1), self.levels[scores.argmax(axis=1)], np.nan
        ), None

    def __str__(self) -> str:
        return f"Fisher discriminant over {len(self.levels)} bins of the target"


@dataclass(frozen=True, kw_only=True)
class FisherDiscriminant(NamedOptions):
    """Linear discriminant analysis over bins of the target, trained by scikit-learn.

    It has no memory, so give it features that do.

    Parameters
    ----------
    bins : int
        Equal parts of the target's training range. One with a single sample is left out.
    shrinkage : float
        From 0 to 1: how far the standardised inputs' covariance is drawn towards a sphere.
    """

    bins: int = 12
    shrinkage: float = 0.01

    def __post_init__(self) -> None:
        whole("bins", self.bins, 2)
        within("shrinkage", self.shrinkage, 0, 1)

    @each_output
    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> DiscriminantModel:
        """Train on inputs `u`, shape (n, inputs), and a target `y`. `rate` is not needed."""
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        x, target = measured_samples(u, y)
        labels, levels = _binned(target, self.bins)
        filled = np.bincount(labels) > 1
        if filled.sum() < 2:
            raise InvalidValueError(
                f"Of {self.bins} bins of the target, {filled.sum()} hold(s) more than one sample. "
                "Use fewer bins or more data."
            )
        centre, gains = x.mean(axis=0), reciprocal_scale(x, x.std(axis=0))
        live = np.flatnonzero(gains) if gains.any() else [0]  # dead inputs would dilute shrinkage
        analysis = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=self.shrinkage)
        analysis.fit(((x - centre) * gains)[filled[labels]][:, live], labels[filled[labels]])
        weights, biases = analysis.coef_ @ np.diag(gains)[live], analysis.intercept_
        if len(biases) == 1:  # two classes come as the second's score over the first's
            weights, biases = np.vstack([0 * weights, weights]), np.r_[0, biases]
        return DiscriminantModel(centre, weights, biases, levels[filled])


@storable(
    "sysid.HyperboxModel",
    shapes={
        "origin": "inputs",
        "gains": "inputs",
        "lows": "boxes inputs",
        "highs": "boxes inputs",
        "levels": "boxes",
    },
)
@dataclass(frozen=True, eq=False)
class HyperboxModel(ModelBase):
    """A fitted `FuzzyMinMax`: the level of the box to which the input belongs most.

    Attributes
    ----------
    origin, gains : ndarray, shape (inputs,)
        ``(u - origin) * gains`` lies in the unit cube.
    lows, highs : ndarray, shape (boxes, inputs)
        The boxes' corners.
    levels : ndarray, shape (boxes,)
        The mean training target in each box's bin.
    sensitivity : float
    """

    origin: Array
    gains: Array
    lows: Array
    highs: Array
    levels: Array
    sensitivity: float

    @property
    def n_inputs(self) -> int:
        """How many input columns the model takes."""
        return len(self.origin)

    @property
    def n_parameters(self) -> float:
        """The corners' coordinates."""
        return self.lows.size + self.highs.size

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate for the next chunk. There is no state."""
        from myofuse.sysid.learned._hyperbox_kernels import nearest_boxes

        u = as_chunk(u, self.n_inputs)
        points = np.ascontiguousarray(np.clip((u - self.origin) * self.gains, 0, 1))
        boxes = nearest_boxes(points, self.lows, self.highs, self.sensitivity)
        return np.where(np.isfinite(u).all(axis=1), self.levels[boxes], np.nan), None

    def __str__(self) -> str:
        bins = len(np.unique(self.levels))
        return f"Fuzzy min–max network: {len(self.levels)} boxes in {bins} bins of the target"


@dataclass(frozen=True, kw_only=True)
class FuzzyMinMax(NamedOptions):
    """The fuzzy min–max network of Simpson (1992, IEEE Trans. Neural Networks), over bins.

    In one pass, each sample widens a box of its bin or starts a new one, and boxes of different
    bins that come to overlap are cut back. It has no memory, so give it features that do.

    Parameters
    ----------
    bins : int
        Equal parts of the target's training range.
    size : float, optional
        The largest mean side of a box, as a share of each input's range. By default it is chosen
        on held-out blocks of the training data.
    sensitivity : float
        γ: membership along an input is lost at 1/γ of its range from the box.
    max_samples : int
        Longer training data are thinned evenly to this many samples.
    """

    bins: int = 12
    size: float | None = None
    sensitivity: float = 4.0
    max_samples: int = 4000

    def __post_init__(self) -> None:
        whole("bins", self.bins, 2)
        whole("max_samples", self.max_samples, 6)
        positive("sensitivity", self.sensitivity)
        if self.size is not None:
            within("size", self.size, 0, 1)

    @each_output
    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> HyperboxModel:
        """Train on inputs `u`, shape (n, inputs), and a target `y`. `rate` is not needed."""
        sizes = [0.02, 0.05, 0.1, 0.2, 0.35] if self.size is None else [self.size]
        return fit_best(self._train, *measured_samples(u, y, self.max_samples), sizes)

    def _train(self, x: Array, y: Array, size: float) -> HyperboxModel:
        from myofuse.sysid.learned._hyperbox_kernels import grow_boxes

        origin, gains = x.min(axis=0), reciprocal_scale(x, np.ptp(x, axis=0))
        labels, levels = _binned(y, self.bins)
        points, sensitivity = np.ascontiguousarray((x - origin) * gains), float(self.sensitivity)
        largest = float(size * np.count_nonzero(gains))
        lows, highs, owners = grow_boxes(points, labels, largest, sensitivity)
        return HyperboxModel(origin, gains, lows, highs, levels[owners], sensitivity)


def _binned(y: Array, bins: int) -> tuple[NDArray[np.intp], Array]:
    """Return each sample's number among the bins that are not empty, and their mean targets."""
    edges = np.linspace(y.min(), y.max(), bins + 1)[1:-1]
    labels = np.unique(np.digitize(y, edges), return_inverse=True)[1]
    return labels, np.bincount(labels, y) / np.bincount(labels)

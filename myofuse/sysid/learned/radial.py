"""Regression by Gaussians round training samples: GRNN and support vector regression."""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy

from myofuse.signals.arrays import Array, Trials, as_chunk, positive, whole, within
from myofuse.signals.blocks import State
from myofuse.signals.storable import storable
from myofuse.sysid.learned.memoryless import fit_best, measured_samples, reciprocal_scale
from myofuse.sysid.outputs import each_output
from myofuse.sysid.protocol import ModelBase, NamedOptions

_BLOCK = 256  # rows whose distances exist at once


@storable(
    "sysid.RadialModel",
    shapes={"centre": "inputs", "gains": "inputs", "points": "points inputs", "weights": "points"},
)
@dataclass(frozen=True, eq=False)
class RadialModel(ModelBase):
    """A fitted `GRNN` or `SVR`: y = level + Σ weightⱼ · exp(−‖z − pointⱼ‖² / (2 · width²)).

    Attributes
    ----------
    centre, gains : ndarray, shape (inputs,)
        z is ``(u - centre) * gains``.
    points : ndarray, shape (points, inputs)
    weights : ndarray, shape (points,)
    level, width : float
    normalised : bool
        Whether the Gaussians are divided by their sum, as in a GRNN.
    """

    centre: Array
    gains: Array
    points: Array
    weights: Array
    level: float
    width: float
    normalised: bool

    @property
    def n_inputs(self) -> int:
        """How many input columns the model takes."""
        return len(self.centre)

    @property
    def n_parameters(self) -> float:
        """The stored weights and the level: an upper bound on the effective number."""
        return len(self.weights) + 1

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate for the next chunk. There is no state."""
        u = as_chunk(u, self.n_inputs)
        z, estimate = (u - self.centre) * self.gains, np.empty(len(u))
        for first in range(0, len(z), _BLOCK):
            rows = slice(first, first + _BLOCK)
            exponents = scipy.spatial.distance.cdist(z[rows], self.points, "sqeuclidean") / (
                -2 * self.width**2
            )
            if self.normalised:  # far from every point, the nearest must not underflow
                exponents -= exponents.max(axis=1, keepdims=True)
            bells = np.exp(exponents)
            estimate[rows] = bells @ self.weights / (bells.sum(axis=1) if self.normalised else 1)
        return self.level + estimate, None

    def __str__(self) -> str:
        name = "General regression network" if self.normalised else "Support vector regression"
        return f"{name}: {len(self.points)} Gaussians of width {self.width:.3g}"


@dataclass(frozen=True, kw_only=True)
class GRNN(NamedOptions):
    """The general regression neural network of Specht (1991, IEEE Trans. Neural Networks).

    The estimate is the mean of the training targets, each weighted by a Gaussian of its inputs'
    distance. It has no memory, so give it features that do.

    Parameters
    ----------
    width : float, optional
        Of the Gaussian, as a root-mean-square distance in the inputs' standard deviations. By
        default it is chosen on held-out blocks of the training data.
    max_samples : int
        Longer training data are thinned evenly to this many samples.
    """

    width: float | None = None
    max_samples: int = 2000

    def __post_init__(self) -> None:
        whole("max_samples", self.max_samples, 6)
        if self.width is not None:
            positive("width", self.width)

    @each_output
    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> RadialModel:
        """Store inputs `u`, shape (n, inputs), and their target `y`. `rate` is not needed."""

        def train(x: Array, target: Array, width: float) -> RadialModel:
            centre, gains = _standardisation(x)
            points, level = (x - centre) * gains, float(target.mean())
            return RadialModel(centre, gains, points, target - level, level, width, True)

        widths = [self.width] if self.width else [0.025, 0.05, 0.1, 0.2, 0.3, 0.45, 0.7]
        return fit_best(train, *measured_samples(u, y, self.max_samples), widths)


@dataclass(frozen=True, kw_only=True)
class SVR(NamedOptions):
    """ε-insensitive support vector regression with a Gaussian kernel, trained by scikit-learn.

    It has no memory, so give it features that do.

    Parameters
    ----------
    width : float, optional
        Of the Gaussian, as a root-mean-square distance in the inputs' standard deviations.
    cost : float, optional
        C, the weight of errors beside smoothness. Like `width`, it is by default chosen on
        held-out blocks of the training data.
    epsilon : float
        Errors below this many of the target's standard deviations are free.
    max_samples : int
        Longer training data are thinned evenly to this many samples.
    """

    width: float | None = None
    cost: float | None = None
    epsilon: float = 0.1
    max_samples: int = 2000

    def __post_init__(self) -> None:
        whole("max_samples", self.max_samples, 6)
        within("epsilon", self.epsilon, 0)
        for name in ("width", "cost"):
            if getattr(self, name) is not None:
                positive(name, getattr(self, name))

    @each_output
    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> RadialModel:
        """Train on inputs `u`, shape (n, inputs), and a target `y`. `rate` is not needed."""
        widths = [self.width] if self.width else [0.5, 1.0, 2.0]
        costs = [self.cost] if self.cost else [0.3, 3.0]
        settings = list(itertools.product(widths, costs))
        return fit_best(self._train, *measured_samples(u, y, self.max_samples), settings)

    def _train(self, x: Array, y: Array, setting: tuple[float, float]) -> RadialModel:
        from sklearn import svm

        (width, cost), (centre, gains) = setting, _standardisation(x)
        spread = float(y.std()) or 1.0
        machine = svm.SVR(gamma=0.5 / width**2, C=cost, epsilon=self.epsilon, tol=1e-6)
        machine.fit((x - centre) * gains, (y - y.mean()) / spread)
        weights, level = spread * machine.dual_coef_[0], y.mean() + spread * machine.intercept_[0]
        points = machine.support_vectors_
        return RadialModel(centre, gains, points, weights, float(level), width, False)


def _standardisation(x: Array) -> tuple[Array, Array]:
    """Return the centre and gains that give the samples a mean squared length of one."""
    gains = reciprocal_scale(x, x.std(axis=0))
    return x.mean(axis=0), gains / np.sqrt(np.count_nonzero(gains) or 1)

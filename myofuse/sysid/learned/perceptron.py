"""A perceptron with one hidden layer, trained by Levenberg–Marquardt."""

import math
from dataclasses import dataclass

import numpy as np

from myofuse.signals.arrays import Array, Trials, as_chunk, whole, within
from myofuse.signals.blocks import State
from myofuse.signals.progress import report
from myofuse.signals.storable import storable
from myofuse.sysid.learned.memoryless import measured_samples, reciprocal_scale
from myofuse.sysid.levenberg_marquardt import Termination, levenberg_marquardt
from myofuse.sysid.outputs import each_output
from myofuse.sysid.protocol import ModelBase, NamedOptions

_BLOCK = 1024  # rows of the Jacobian that exist at once
_TASK = "Training the perceptron"


@dataclass(frozen=True, kw_only=True)
class Perceptron(NamedOptions):
    """A static network: y = c + Σ vⱼ tanh(bⱼ + wⱼ · u).

    It has no memory, so give it features that do. Inputs and target are standardised, and the
    weights are found by Levenberg–Marquardt (Hagan and Menhaj 1994, IEEE Transactions on Neural
    Networks) from a small random start.

    Parameters
    ----------
    hidden : int
        How many tanh units.
    weight_decay : float
        The cost is the mean squared error plus this times the sum of the squared weights w and
        v, all in standardised units. Zero gives plain least squares.
    max_iterations : int
        Of the search for the weights.
    max_samples : int, optional
        Longer training data are thinned evenly to this many samples. None uses all.
    seed : int
        Of the weights' random start.

    Examples
    --------
    >>> u = np.linspace(-2, 2, 200)
    >>> fitted = Perceptron(weight_decay=0).fit(u, u**2)
    >>> fitted.simulate([1.0, 1.5]).round(2)
    array([1.  , 2.25])
    """

    hidden: int = 6
    weight_decay: float = 1e-3
    max_iterations: int = 50
    max_samples: int | None = 10_000
    seed: int = 0

    def __post_init__(self) -> None:
        whole("hidden", self.hidden)
        within("weight_decay", self.weight_decay, 0)
        whole("max_iterations", self.max_iterations)
        whole("seed", self.seed, 0)
        if self.max_samples is not None:
            whole("max_samples", self.max_samples, 2)

    @each_output
    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> "PerceptronModel":
        """Train on inputs `u`, shape (n, inputs), and a target `y`, or on lists of them.

        NaN in `y` means "not measured". `rate` is not needed.
        """
        x, target = measured_samples(u, y)
        centre, gains = x.mean(axis=0), reciprocal_scale(x, x.std(axis=0))
        level, spread = target.mean(), target.std()
        kept = np.linspace(0, len(x) - 1, min(len(x), self.max_samples or len(x))).astype(int)
        training = _Training(self, (x[kept] - centre) * gains, (target[kept] - level) / spread)
        found = levenberg_marquardt(
            training.cost,
            training.normal_equations,
            training.start(),
            max_iterations=self.max_iterations,
            tolerance=1e-4,
            damping=1.0,
            scaled=False,
            on_step=lambda done: report(_TASK, done, self.max_iterations),
        )
        report(_TASK, self.max_iterations, self.max_iterations)
        first, second = training.layers(found.parameters)
        return PerceptronModel(
            centre=centre,
            hidden_weights=first[:, :-1] * gains,
            hidden_biases=first[:, -1],
            output_weights=spread * second[:-1],
            output_bias=float(level + spread * second[-1]),
            termination=found.termination,
        )


class _Training:
    """The penalised least-squares problem. Each layer's bias is its last parameter."""

    def __init__(self, spec: Perceptron, z: Array, target: Array) -> None:
        self.spec, self.target = spec, target
        self.z = np.column_stack([z, np.ones(len(z))])
        self.penalties = spec.weight_decay * len(z) * np.ones(spec.hidden * (z.shape[1] + 2) + 1)
        first, second = self.layers(self.penalties)
        first[:, -1] = second[-1] = 0

    def layers(self, parameters: Array) -> tuple[Array, Array]:
        hidden = self.spec.hidden
        return parameters[: -hidden - 1].reshape(hidden, -1), parameters[-hidden - 1 :]

    def start(self) -> Array:
        parameters = np.random.default_rng(self.spec.seed).standard_normal(len(self.penalties))
        first, second = self.layers(parameters)
        first[:, :-1] /= math.sqrt(self.z.shape[1])
        second *= 0.1
        return parameters

    def cost(self, parameters: Array) -> float:
        first, second = self.layers(parameters)
        self.activity = np.tanh(self.z @ first.T)
        self.errors = self.target - self.activity @ second[:-1] - second[-1]
        return float(self.errors @ self.errors + self.penalties @ parameters**2)

    def normal_equations(self, parameters: Array) -> tuple[Array, Array]:
        slopes = (1 - self.activity**2) * self.layers(parameters)[1][:-1]
        curvature, descent = np.diag(self.penalties), -self.penalties * parameters
        for first in range(0, len(self.z), _BLOCK):
            rows = slice(first, first + _BLOCK)
            z = self.z[rows]
            inner = (slopes[rows, :, np.newaxis] * z[:, np.newaxis]).reshape(len(z), -1)
            jacobian = np.hstack([inner, self.activity[rows], z[:, -1:]])
            curvature += jacobian.T @ jacobian
            descent += self.errors[rows] @ jacobian
        return curvature, descent


@storable(
    "sysid.PerceptronModel",
    shapes={
        "centre": "inputs",
        "hidden_weights": "hidden inputs",
        "hidden_biases": "hidden",
        "output_weights": "hidden",
    },
)
@dataclass(frozen=True, eq=False)
class PerceptronModel(ModelBase):
    """What `Perceptron.fit` returns: y = c + v · tanh(b + W (u − centre)).

    Attributes
    ----------
    centre : ndarray, shape (inputs,)
    hidden_weights : ndarray, shape (hidden, inputs)
        W, per unit of each input.
    hidden_biases : ndarray, shape (hidden,)
        b.
    output_weights : ndarray, shape (hidden,)
        v, in the target's unit.
    output_bias : float
        c, in the target's unit.
    termination : Termination
        Why the training stopped.
    """

    centre: Array
    hidden_weights: Array
    hidden_biases: Array
    output_weights: Array
    output_bias: float
    termination: Termination

    @property
    def n_inputs(self) -> int:
        """How many input columns the network takes."""
        return len(self.centre)

    @property
    def n_parameters(self) -> float:
        """How many weights and biases there are."""
        return len(self.output_weights) * (self.n_inputs + 2) + 1

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate, shape (n,), for inputs of shape (n, inputs). There is no state."""
        u = as_chunk(u, self.n_inputs)
        activity = np.tanh((u - self.centre) @ self.hidden_weights.T + self.hidden_biases)
        return activity @ self.output_weights + self.output_bias, None

    def __str__(self) -> str:
        return (
            f"Perceptron {self.n_inputs}-{len(self.output_weights)}-1: "
            f"y = c + v · tanh(b + W (u − centre)), {self.n_parameters:g} parameters\n"
            f"Levenberg–Marquardt {self.termination}"
        )

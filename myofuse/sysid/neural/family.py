"""The neural state-space family."""

import warnings
from dataclasses import dataclass

import numpy as np

from myofuse.signals.arrays import Array, Trials, whole, within
from myofuse.signals.errors import InvalidValueError, MyofuseWarning
from myofuse.signals.threads import one_blas_thread
from myofuse.sysid.input_checks import warn_of_levels
from myofuse.sysid.linear.n4sid import StateSpace
from myofuse.sysid.linear.orders import check_orders, structures
from myofuse.sysid.linear.search.subspace import mirrored
from myofuse.sysid.linear.state_space import StateSpaceModel
from myofuse.sysid.neural.model import NeuralStateSpaceModel, delayed_columns
from myofuse.sysid.neural.search import NetworkSearch, Weights
from myofuse.sysid.outputs import as_joint_examples
from myofuse.sysid.protocol import NamedOptions
from myofuse.sysid.statistics import correlation_time

_LINEAR_STEPS = 8  # more would spend the states on what only the network can explain


@dataclass(frozen=True, kw_only=True)
class NeuralStateSpace(NamedOptions):
    """A linear state-space model plus a small network, as MATLAB's ``nlssest``.

    ``x(t + 1) = A x + B v + W h`` and ``y(t) = C x + D v + Z h``, with constants, where v is the
    delayed input and ``h = tanh(V (x, v, 1))``. It sets out from the linear `StateSpace` model, and
    Levenberg–Marquardt lowers its free-run error. All outputs share the state. Far outside the
    training range the units saturate, and it is linear again. The same seed gives the same model.

    Parameters
    ----------
    order : int
        States.
    units : int
        Of the network.
    nk : int or tuple of int
        Delay, in samples; a tuple has one an input.
    weight_decay : float
        How strongly the weights are held to the linear model. The penalty is proportional to the
        error, and weakens as there are more independent samples.
    max_iterations : int
        The most steps that the search may take.
    seed : int
        Of the units' random start.

    References
    ----------
    Schoukens (2021), Improved initialization of state-space artificial neural networks, European
    Control Conference.
    """

    order: int = 4
    units: int = 10
    nk: int | tuple[int, ...] = 0
    weight_decay: float = 0.3
    max_iterations: int = 100
    seed: int = 0

    def __post_init__(self) -> None:
        whole("order", self.order)
        whole("units", self.units)
        check_orders(self, nk=0)
        within("weight_decay", self.weight_decay, 0)
        whole("max_iterations", self.max_iterations)
        whole("seed", self.seed, 0)

    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> NeuralStateSpaceModel:
        """Identify the model, for one output or several. The arguments are those of `OE.fit`."""
        inputs, targets = as_joint_examples(u, y)
        warn_of_levels(inputs)
        choices = structures(inputs[0].shape[1], nb=1, nf=1, nk=self.nk)
        if len(choices) > 1:
            raise InvalidValueError(f"NeuralStateSpace searches no delays, and nk is {self.nk}.")
        nk = tuple(order.nk for order in choices[0])
        all_u = np.vstack(inputs)
        all_y = np.vstack(targets)
        u_mean = all_u.mean(axis=0)
        u_scale = np.where(np.ptp(all_u, axis=0) > 0, all_u.std(axis=0), 1.0)
        y_mean = np.nanmean(all_y, axis=0)
        y_scale = np.nanstd(all_y, axis=0)
        inputs = [delayed_columns((x - u_mean) / u_scale, nk)[0] for x in inputs]
        targets = [(x - y_mean) / y_scale for x in targets]
        with one_blas_thread():
            search, start = self._search(inputs, targets, rate)
            weights, termination = search.run(start, self.max_iterations)
        return NeuralStateSpaceModel(
            weights.inner,
            weights.outer,
            weights.firsts[[np.isfinite(y).any() for y in targets]].mean(axis=0),
            nk,
            u_mean=u_mean,
            u_scale=u_scale,
            y_mean=y_mean,
            y_scale=y_scale,
            input_range=np.column_stack([all_u.min(axis=0), all_u.max(axis=0)]),
            rate=rate,
            termination=termination,
        )

    def _search(
        self, inputs: list[Array], targets: list[Array], rate: float | None
    ) -> tuple[NetworkSearch, Weights]:
        """Return the search about the linear model, and its start, where the units do nothing."""
        family = StateSpace(order=self.order, focus="simulation", max_iterations=_LINEAR_STEPS)
        with warnings.catch_warnings(action="ignore", category=MyofuseWarning):  # only a start
            linear = family.fit(inputs, targets, rate=rate)
        matrix, states = _whitened(linear, inputs)
        known = matrix.shape[1]
        firsts = np.array([x[0] for x in states])
        outer = np.pad(matrix, ((0, 0), (0, self.units)))
        centre = Weights(np.zeros((self.units, known)), outer, firsts)

        # A slow state changes little in a sample, and so must the weights that drive it.
        paces = np.sqrt(np.mean(np.vstack([np.diff(x, axis=0) for x in states]) ** 2, axis=0))
        rows = np.append(np.clip(paces, 1e-4, 1), np.ones(len(linear.c)))
        spread = Weights(
            np.ones(centre.inner.shape), np.outer(rows, np.ones(outer.shape[1])), 0 * firsts + 1
        )

        z = np.hstack([np.vstack(states), np.vstack(inputs), np.ones((sum(map(len, inputs)), 1))])
        errors = (np.vstack(targets) - z @ matrix[self.order :].T).T
        measured = [row[np.isfinite(row)] for row in errors]
        independent = sum(len(row) / correlation_time(row) for row in measured)
        search = NetworkSearch(inputs, targets, centre, spread, self.weight_decay / independent)
        inner = np.random.default_rng(self.seed).normal(0, known**-0.5, centre.inner.shape)
        inner[:, :-1] *= np.ptp(z[:, :-1], axis=0) > 0  # a constant input gets no say
        return search, Weights(inner, outer, firsts)


def _whitened(linear: StateSpaceModel, inputs: list[Array]) -> tuple[Array, list[Array]]:
    """Return [A B drift; C D offset] for states that are centred and white, and those states."""
    from myofuse.sysid.linear._linear_kernels import propagate

    a = np.array(mirrored(linear.a, 1.0))
    runs = [
        propagate(a, u @ linear.b.T + linear.drift, linear._start(u)[0].copy())[:-1] for u in inputs
    ]
    mean = np.vstack(runs).mean(axis=0)
    powers, directions = np.linalg.eigh(np.atleast_2d(np.cov(np.vstack(runs).T)))
    basis = directions * np.sqrt(np.maximum(powers, 1e-12 * powers[-1]))
    inverse = np.linalg.inv(basis)
    dynamics = inverse @ np.column_stack([a @ basis, linear.b, linear.drift + a @ mean - mean])
    reading = np.column_stack([linear.c @ basis, linear.d, linear.offset + linear.c @ mean])
    return np.vstack([dynamics, reading]), [(x - mean) @ inverse.T for x in runs]

"""The unscented Kalman filter and the unscented particle filter."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from myofuse.fusion.kalman._matrices import as_covariance, as_periods, by_step, for_steps
from myofuse.fusion.kalman._smoothing import smoothed
from myofuse.fusion.kalman.state_space import Dynamics, Equations
from myofuse.signals.arrays import Array, as_columns, flag, positive, whole, within
from myofuse.signals.blocks import State
from myofuse.signals.errors import InvalidTypeError, InvalidValueError
from myofuse.signals.storable import storable

_DRAWS_AT_ONCE = 1 << 17  # keeps memory constant, whatever the length of the chunk


@dataclass(frozen=True, eq=False)
class FilteredStates:
    """The state at each of n samples, given the measurements up to then or, if smoothed, all.

    Attributes
    ----------
    mean : ndarray, shape (n, states)
    covariance : ndarray, shape (n, states, states)
    log_likelihood : ndarray, shape (n,)
        Of each measurement, given those before it.
    """

    mean: Array
    covariance: Array
    log_likelihood: Array

    @property
    def variance(self) -> Array:
        """Of each state, shape (n, states)."""
        return np.diagonal(self.covariance, axis1=1, axis2=2)


@dataclass(frozen=True, kw_only=True)
class _UnscentedFilter:
    alpha: float = 1.0
    beta: float = 2.0
    kappa: float = 0.0

    def __post_init__(self) -> None:
        positive("alpha", self.alpha)
        within("beta", self.beta, 0)
        within("kappa", self.kappa, -math.inf)

    def run(self, model: Dynamics, y: ArrayLike, u: ArrayLike | None = None) -> FilteredStates:
        """Filter one whole trial.

        Parameters
        ----------
        model : StateSpace
        y : array_like, shape (n,) or (n, measurements)
            NaN where not measured, so a slow sensor is NaN between its samples.
        u : array_like, shape (n,) or (n, inputs), optional
        """
        return self.step(model, y, u, None)[0]

    def step(
        self, model: Dynamics, y: ArrayLike, u: ArrayLike | None = None, state: State = None
    ) -> tuple[FilteredStates, State]:
        """Filter the next chunk, and return the state to pass with the one after it.

        Chunks of any size give the numbers that `run` gives.
        """
        if not hasattr(model, "_equations"):
            raise InvalidTypeError(
                f"The first argument must be a StateSpace, not {type(model).__name__}."
            )
        equations = model._equations
        measurements, inputs = _checked(equations, y, u)
        done, belief = state or (0, None)
        results, belief = self._advance(equations, done, measurements, inputs, belief)
        if not (finite := np.isfinite(results.mean).all(axis=1)).all():
            raise InvalidValueError(
                f"The state is not finite from sample {finite.argmin()} of these. Check that the "
                "model is stable, and that its functions are finite around the estimate."
            )
        return results, (done + len(measurements), belief)

    def _advance(
        self, model: Equations, done: int, y: Array, u: Array, state: State
    ) -> tuple[FilteredStates, State]:
        raise NotImplementedError

    def _weights(self, model: Equations) -> tuple[float, float, float]:
        """Return the sigma points' reach, the outer weight and the central covariance weight."""
        size = len(model.initial_mean)
        if size + self.kappa <= 0:
            raise InvalidValueError(f"kappa must exceed −{size}, not {self.kappa!r}.")
        spread = self.alpha**2 * (size + self.kappa)
        return math.sqrt(spread), 0.5 / spread, 2 - size / spread - self.alpha**2 + self.beta

    def _call(self, recursion: Any, model: Equations, done: int, y: Array, *rest: object) -> Any:
        """Run a recursion on the measurements that follow the first `done`."""
        return _runnable(recursion, model)(
            model.transition,
            model.measurement,
            model.parameters,
            for_steps("process_noise", model.process_noise, done, len(y)),
            for_steps("measurement_noise", model.measurement_noise, done, len(y)),
            as_periods(model.periods, y.shape[1]),
            self._weights(model),
            y,
            *rest,
        )


@storable("fusion.UnscentedKalmanFilter")
@dataclass(frozen=True, kw_only=True)
class UnscentedKalmanFilter(_UnscentedFilter):
    """The Kalman filter of a nonlinear model, through 2·states + 1 scaled sigma points.

    After Wan and van der Merwe (2000, IEEE AS-SPCC), for additive noise. The points are drawn
    again after the prediction, so the filter is exact on a linear model.

    Parameters
    ----------
    alpha, beta, kappa : float
        The points lie α·√(states + κ) standard deviations out; β = 2 suits a Gaussian.

    Examples
    --------
    >>> from myofuse.fusion import StateSpace
    >>> level = StateSpace(
    ...     transition=lambda x, u: x,
    ...     measurement=lambda x, u: x,
    ...     process_noise=[0],
    ...     measurement_noise=[1],
    ...     initial_mean=[0],
    ...     initial_covariance=[1],
    ... )
    >>> UnscentedKalmanFilter().run(level, [4, np.nan, 5]).mean[:, 0].round(6)
    array([2., 2., 3.])
    """

    def smooth(self, model: Dynamics, y: ArrayLike, u: ArrayLike | None = None) -> FilteredStates:
        """Return the state at each sample given all of `y`, later samples too: for offline work.

        It is the unscented Rauch–Tung–Striebel smoother (Särkkä 2008, IEEE Transactions on
        Automatic Control). The arguments, and the log-likelihoods, are those of `run`.
        """
        from myofuse.fusion.kalman._unscented_kernels import move_points

        filtered = self.run(model, y, u)
        equations = model._equations
        reach, outer, central = self._weights(equations)
        inputs = _checked(equations, y, u)[1]
        points, moved = _runnable(move_points, equations)(
            *(equations.transition, equations.parameters, reach),
            *(inputs[1:], filtered.mean[:-1], filtered.covariance[:-1]),
        )
        predicted = moved[..., 0] + outer * (moved - moved[..., :1]).sum(axis=2)
        # Each pair of points gives a slope of the transition, and a bend, which acts as noise.
        root = np.subtract(*np.split(points[..., 1:], 2, axis=2)) / (2 * reach)
        centre, ahead, behind = np.split(
            moved - predicted[..., np.newaxis], [1, 1 + root.shape[2]], axis=2
        )
        bends = (ahead + behind) / 2
        noise = for_steps("process_noise", equations.process_noise, 1, len(predicted))
        noise = noise + 2 * outer * bends @ bends.mT + central * centre @ centre.mT
        slopes = (ahead - behind) / (2 * reach)
        belief = smoothed(filtered.mean, filtered.covariance, predicted, root, slopes, noise)
        return FilteredStates(*belief, filtered.log_likelihood)

    def _advance(
        self, model: Equations, done: int, y: Array, u: Array, state: State
    ) -> tuple[FilteredStates, State]:
        from myofuse.fusion.kalman._unscented_kernels import unscented_kalman

        start = state or (model.initial_mean[:, None], model.initial_covariance[:, :, None])
        state = tuple(part.copy() for part in start)
        return FilteredStates(*self._call(unscented_kalman, model, done, y, u, *state)), state


@storable("fusion.UnscentedParticleFilter")
@dataclass(frozen=True, kw_only=True)
class UnscentedParticleFilter(_UnscentedFilter):
    """A particle filter in which an unscented Kalman step proposes each particle.

    After van der Merwe, Doucet, de Freitas and Wan (2000, Cambridge report CUED/F-INFENG/TR 380).
    It resamples systematically when the effective number of particles falls below half. Every
    state needs some process noise.

    Parameters
    ----------
    particles : int
        More give a steadier estimate, and take longer.
    seed : int
        The same seed gives the same result.
    carry_covariance : bool
        True is the published form: each particle keeps the covariance of its Kalman steps. That
        proposal is wider than the process noise allows, and wastes particles where the noise is
        small. False starts each step from the particle itself, which on a linear model is the
        optimal proposal.
    alpha, beta, kappa : float
        As in `UnscentedKalmanFilter`.
    """

    particles: int = 200
    seed: int = 0
    carry_covariance: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        whole("particles", self.particles, 2)
        whole("seed", self.seed, 0)
        flag("carry_covariance", self.carry_covariance)

    def _advance(
        self, model: Equations, done: int, y: Array, u: Array, state: State
    ) -> tuple[FilteredStates, State]:
        from myofuse.fusion.kalman._particle_kernels import unscented_particle

        rng = np.random.default_rng(self.seed)
        if state is None:
            cloud = self._first_cloud(model, rng)
        else:
            cloud, rng.bit_generator.state = [part.copy() for part in state[0]], state[1]
        width, pieces = cloud[0].size + 1, []
        length = max(_DRAWS_AT_ONCE // width, 1)
        for first in range(0, len(y), length):
            span = slice(first, first + length)
            draws = rng.standard_normal((len(y[span]), width))
            arguments = u[span], *cloud, draws, bool(self.carry_covariance)
            pieces.append(self._call(unscented_particle, model, done + first, y[span], *arguments))
        results = FilteredStates(*map(np.concatenate, zip(*pieces, strict=True)))
        return results, (cloud, rng.bit_generator.state)

    def _first_cloud(self, model: Equations, rng: np.random.Generator) -> list[Array]:
        """Return particles drawn from the prior, their covariances and their log-weights."""
        from myofuse.fusion.kalman._particle_kernels import square_root

        size = len(model.initial_mean)
        definite = partial(as_covariance, size=size, definite=True)
        by_step("For a particle filter, process_noise", model.process_noise, definite)
        draws = rng.standard_normal((size, self.particles))
        particles = model.initial_mean[:, None] + square_root(model.initial_covariance) @ draws
        covariances = np.repeat(model.initial_covariance[:, :, None], self.particles, axis=2)
        return [particles, covariances, np.full(self.particles, -math.log(self.particles))]


def _runnable(recursion: Any, model: Equations) -> Any:
    return recursion if model.compiled else getattr(recursion, "py_func", recursion)


def _checked(model: Equations, y: ArrayLike, u: ArrayLike | None) -> tuple[Array, Array]:
    measurements = np.array(as_columns(y, "y"), order="C")
    count, outputs = len(measurements), model.measurement_noise.shape[-1]
    if not count or measurements.shape[1] != outputs:
        raise InvalidValueError(
            f"y must have shape (n, {outputs}) with n ≥ 1, not {measurements.shape}. "
            "Time is axis 0."
        )
    inputs = np.empty((count, 0)) if u is None else np.array(as_columns(u, "u"), order="C")
    if inputs.shape != (count, model.n_inputs):
        raise InvalidValueError(
            f"The model takes {model.n_inputs} input(s), so u must have shape "
            f"({count}, {model.n_inputs}), not {None if u is None else inputs.shape}."
        )
    if not np.isfinite(inputs).all():
        raise InvalidValueError(
            f"u is not finite at sample {np.argwhere(~np.isfinite(inputs))[0, 0]}. "
            "Only measurements may be missing: fill the gap."
        )
    return measurements, inputs

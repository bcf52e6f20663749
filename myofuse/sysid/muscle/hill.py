"""The Hill joint model of Xi et al. (2020), identified from data."""

import itertools
from dataclasses import dataclass, field

import numpy as np
import scipy

from myofuse.signals.arrays import (
    Array,
    Mask,
    Trials,
    as_chunk,
    as_examples,
    as_limits,
    flag,
    positive,
    require_samples,
    within,
)
from myofuse.signals.blocks import Filter, FittedFilter, State, fit_filter, run
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.parts import require_filter
from myofuse.signals.storable import storable
from myofuse.sysid.levenberg_marquardt import Minimum, Termination, levenberg_marquardt
from myofuse.sysid.muscle.activation import MuscleActivation
from myofuse.sysid.outputs import each_output
from myofuse.sysid.protocol import ModelBase, NamedOptions

_NATURAL_FREQUENCIES = (0.5, 1.0, 2.0, 4.0, 8.0, 16.0)  # rad/s
_DAMPING_RATIOS = (0.5, 1.0, 2.0)
_STARTS = 3
_FIRST_EXPONENT = 2.0


@storable(
    "sysid.HillModel", shapes={"muscles": "muscles 3", "joint": "5", "activation.rest": "muscles"}
)
@dataclass(frozen=True, eq=False)
class HillModel(ModelBase):
    """A fitted `HillJoint`, from envelopes of shape (n, muscles) to the angle.

    Attributes
    ----------
    activation : FittedFilter
    muscles : ndarray, shape (muscles, 3)
        Each muscle's s₀, s₁ and s₂, in 1/s².
    joint : ndarray, shape (5,)
        s₃, s₄, s₅, s₆ and the viscosity d.
    centre, half_range : float
        The target is ``centre + half_range * θ``.
    initial_angle : float
        The θ at which every trial starts, at rest.
    termination : Termination
        Why the search stopped.
    """

    activation: FittedFilter
    muscles: Array
    joint: Array
    centre: float
    half_range: float
    initial_angle: float
    termination: Termination

    @property
    def rate(self) -> float:
        """In Hz."""
        return self.activation.rate

    @property
    def causal(self) -> bool:
        """Whether the activation dynamics are causal."""
        return self.activation.causal

    @property
    def n_inputs(self) -> int:
        """How many muscles there are."""
        return len(self.muscles)

    @property
    def n_parameters(self) -> float:
        """How many coefficients are in use."""
        return float(np.count_nonzero(self.muscles) + np.count_nonzero(self.joint))

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the open-loop angle for the next chunk, and the next state."""
        from myofuse.sysid.muscle._hill_kernels import simulate

        activating, motion = state or (None, np.array([0.0, 0.0, self.initial_angle]))
        drives, activating = muscle_drives(self, u, activating)
        states = simulate(drives, self.joint.copy(), 1 / self.rate, motion)
        return self.centre + self.half_range * states[:, 2], (activating, states[-1].copy())

    def __str__(self) -> str:
        passive, exponent, sine, cosine, viscosity = self.joint
        muscles = [
            f"  + ({s0:.3g} {s1:+.3g}·θ {s2:+.3g}·θ²)·a{i}"
            for i, (s0, s1, s2) in enumerate(self.muscles, 1)
        ]
        return "\n".join(
            [
                f"Hill joint model, {self.termination}",
                f"y = {self.centre:.4g} + {self.half_range:.4g}·θ, with stops at θ = ±1",
                f"θ'' = {passive:.3g}·exp({exponent:.3g}·θ) {-sine:+.3g}·sin θ "
                f"{-cosine:+.3g}·cos θ {-viscosity:+.3g}·θ'",
                *muscles,
                str(self.activation),
            ]
        )


def muscle_drives(model: HillModel, u: Array, state: State) -> tuple[Array, State]:
    """Return the muscles' summed coefficients of 1, θ and θ² for a chunk, and the state."""
    activations, state = model.activation.step(as_chunk(u, model.n_inputs), state)
    return np.einsum("km,mc->kc", activations, model.muscles, order="C"), state


@dataclass(frozen=True, kw_only=True)
class HillJoint(NamedOptions):
    """One joint driven by Hill muscles (Xi et al., 2020, Complexity).

    θ'' = Σ (s₀ + s₁·θ + s₂·θ²)·a + s₃·exp(s₄·θ) − s₅·sin θ − s₆·cos θ − d·θ'

    The sum runs over the muscles, whose activations are a. θ is the target scaled to run from −1
    to 1 between two stops, so it may have any unit and zero. The coefficients minimise the error
    of the free-run simulation.

    Parameters
    ----------
    activation : Filter
        From each muscle's envelope to its activation, at the same rate.
    viscous : bool
        False leaves out d, as the paper does. The joint then swings without settling.
    limits : tuple of float, optional
        The stops, in the target's unit. By default the target's range in training.
    penalty : float
        Weight of the squared coefficients, each over the joint's stiffness, beside the mean
        squared error in θ.
    """

    activation: Filter = field(default=MuscleActivation())
    viscous: bool = True
    limits: tuple[float, float] | None = None
    penalty: float = 1e-4

    def __post_init__(self) -> None:
        positive("penalty", self.penalty)
        require_filter("activation", self.activation, "MuscleActivation()")
        flag("viscous", self.viscous)
        if self.limits is not None:
            limits = tuple(within("A limit", limit, -np.inf) for limit in as_limits(self.limits))
            object.__setattr__(self, "limits", limits)

    @each_output
    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> HillModel:
        """Identify the model.

        Parameters
        ----------
        u : array_like, shape (n,) or (n, muscles), or a list of them
            EMG envelopes, on any scale.
        y : array_like, shape (n,), or a list of them
            The angle. NaN means "not measured".
        rate : float
            In Hz; 50 to 200 suits it.
        """
        envelopes, targets = as_examples(u, y)
        if rate is None:
            raise InvalidValueError("HillJoint works in seconds, so it needs rate=... in Hz.")
        activation = fit_filter(self.activation, envelopes, positive("rate", rate))
        activations = [np.array(run(activation, x), order="C") for x in envelopes]
        if activations[0].shape != envelopes[0].shape:
            raise InvalidValueError(
                f"The activation turns shape {envelopes[0].shape} into {activations[0].shape}. "
                "It must keep the rate and give one column a muscle."
            )
        everything = np.concatenate(targets)
        require_samples(int(np.isfinite(everything).sum()), 3 * envelopes[0].shape[1] + 5)
        low, high = self.limits or (float(np.nanmin(everything)), float(np.nanmax(everything)))
        centre, half_range = (low + high) / 2, (high - low) / 2
        angles = [(target - centre) / half_range for target in targets]
        problem = _Identification(activations, angles, 1 / rate, self.penalty, self.viscous)
        best = min(map(problem.refine, problem.starts()), key=lambda found: found.cost)
        muscles, joint = _split(best.parameters)
        return HillModel(
            activation, muscles, joint, centre, half_range, problem.rest[2], best.termination
        )


def _split(parameters: Array) -> tuple[Array, Array]:
    return parameters[:-5].reshape(-1, 3), parameters[-5:]


class _Identification:
    """The free-run error of the model on training trials, and its minimisation."""

    def __init__(
        self,
        activations: list[Array],
        angles: list[Array],
        period: float,
        penalty: float,
        viscous: bool,
    ) -> None:
        self.activations, self.period, self.viscous = activations, period, viscous
        self.measured = [np.isfinite(angle) for angle in angles]
        self.angles = [angle[known] for angle, known in zip(angles, self.measured, strict=True)]
        self.target = np.concatenate(self.angles)
        self.penalty = penalty * len(self.target)
        self.rest = np.array([0.0, 0.0, np.clip(np.median(self.target), -1, 1)])

    def starts(self) -> list[Array]:
        """Return the best of several damped linear joints, each with least-squares gains."""
        found = []
        for frequency, ratio in itertools.product(_NATURAL_FREQUENCIES, _DAMPING_RATIOS):
            frequency = min(frequency, 0.16 / self.period)  # faster ones make Eq. 8 unstable
            stiffness, viscosity = frequency**2, 2 * ratio * frequency
            gain, loss = stiffness * self.period**2, viscosity * self.period
            poles = [1, -2, 1 + loss, gain - loss]
            responses = np.vstack(
                [
                    scipy.signal.lfilter([0, 0, gain], poles, np.c_[a, np.ones(len(a))], 0)[known]
                    for a, known in zip(self.activations, self.measured, strict=True)
                ]
            )
            wanted = self.target - self.rest[2]
            curvature = responses.T @ responses + self.penalty * np.eye(responses.shape[1])
            gains = np.linalg.solve(curvature, responses.T @ wanted)
            muscles = stiffness * np.outer(gains[:-1], [1, 0, 0])
            offset = -stiffness * (gains[-1] + self.rest[2])
            joint = [0, _FIRST_EXPONENT, stiffness, offset, viscosity * self.viscous]
            found.append((wanted @ (wanted - responses @ gains), np.r_[muscles.ravel(), joint]))
        return [start for _, start in sorted(found, key=lambda pair: pair[0])[:_STARTS]]

    def refine(self, start: Array) -> Minimum:
        """Minimise the penalised error from `start`."""
        from myofuse.sysid.muscle._hill_kernels import sensitivities, simulate

        # The joint's own terms are drawn to their start, and the muscles' to zero.
        prior = np.r_[np.zeros(len(start) - 5), start[-5:]]
        sizes = np.r_[np.full(len(start) - 4, start[-3]), 1, start[-3], start[-3], start[-1] or 1]
        ridge = self.penalty / sizes**2
        runs: list[tuple[Array, Mask, Array, Array, Array]] = []

        def cost(parameters: Array) -> float:
            muscles, joint = _split(parameters)
            total = float(ridge @ (parameters - prior) ** 2)
            runs.clear()
            for a, known, angle in zip(self.activations, self.measured, self.angles, strict=True):
                drives = a @ muscles
                states = simulate(drives, joint, self.period, self.rest)
                error = angle - states[known, 2]
                runs.append((a, known, drives, states, error))
                total += float(error @ error)
            return total

        def normal_equations(parameters: Array) -> tuple[Array, Array]:
            joint = _split(parameters)[1]
            curvature, descent = np.diag(ridge), ridge * (prior - parameters)
            for a, known, drives, states, error in runs:
                slopes = sensitivities(a, drives, joint, self.period, self.rest, states)[known]
                slopes[:, -1] *= self.viscous
                np.clip(np.nan_to_num(slopes, copy=False), -1e100, 1e100, out=slopes)  # if chaotic
                curvature += slopes.T @ slopes
                descent += slopes.T @ error
            return curvature, descent

        return levenberg_marquardt(cost, normal_equations, start, tolerance=1e-4)

"""The Wiener–Hammerstein model: linear, nonlinear, linear."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike

from myofuse.signals.arrays import Array, Trials, one_of, optional_flag, whole, within
from myofuse.signals.blocks import State, run
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.progress import track
from myofuse.signals.storable import storable
from myofuse.sysid.blocks.block_search import Cascade, CascadeFit, polish
from myofuse.sysid.blocks.curve import Curve, rescaled, starting_curves
from myofuse.sysid.blocks.nonlinearities import Nonlinearity, Spline, UnitGain, check_nonlinearity
from myofuse.sysid.blocks.pole_allocation import divided, relocated, whitened
from myofuse.sysid.initial_state import fitted_state
from myofuse.sysid.input_checks import warn_outside_range
from myofuse.sysid.levenberg_marquardt import Termination
from myofuse.sysid.linear.evidence import judge_experiment
from myofuse.sysid.linear.model import LinearModel
from myofuse.sysid.linear.oe import INITIAL_STATES, output_error
from myofuse.sysid.linear.orders import prepare, structures
from myofuse.sysid.linear.responses import FrequencyResponse
from myofuse.sysid.linear.search.bounds import active_bounds, cautious, exceeds, warn_of_bounds
from myofuse.sysid.linear.stacked_trials import StackedTrials
from myofuse.sysid.notation import bound_lines, heading
from myofuse.sysid.outputs import each_output
from myofuse.sysid.protocol import ModelBase, NamedOptions

_EXPLORED_SAMPLES = 5000
_COST = attrgetter("cost")


@storable("sysid.WienerHammersteinModel", shapes={"second.b": "1"})
@dataclass(frozen=True, eq=False)
class WienerHammersteinModel(ModelBase):
    """What `WienerHammerstein.fit` returns: ``y = second(curve(first(u)))``.

    Attributes
    ----------
    first, second : LinearModel
    curve : Curve
    termination : Termination
        Why the search stopped.
    """

    first: LinearModel
    curve: Curve
    second: LinearModel
    termination: Termination

    @property
    def n_inputs(self) -> int:
        """One."""
        return 1

    @property
    def n_parameters(self) -> float:
        """Those of all blocks, less the gains and levels that are redundant."""
        linear = self.first.n_parameters + self.second.n_parameters - 2
        return linear + len(self.curve.parameters) - 2 * self.curve.kind._flexible

    @property
    def rate(self) -> float | None:
        """In Hz, if it was given."""
        return self.first.rate

    @property
    def active_bounds(self) -> tuple[str, ...]:
        """The bounds on poles that shaped the fit, in words."""
        return self.first.active_bounds + self.second.active_bounds

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate, shape (n,), for the next chunk, shape (n, 1), and the state."""
        before, after = state or (None, None)
        inner, before = self.first.step(u, before)
        y, after = self.second.step(self.curve(inner)[:, np.newaxis], after)
        return y, (before, after)

    def _from_zero(self, u: Array) -> Array:
        before = self.first._settled_on(np.zeros(1))
        return self.step(u, (before, self.second._settled_on(self.curve([self.first.offset]))))[0]

    def _from_outputs(self, u: Array, first: Array) -> Array:
        inner = run(self.first, u)
        early = self.first._transients(len(u))
        late = self.second._transients(len(u))

        def estimate(state: Array, count: int) -> Array:
            bent = self.curve(inner[:count] + state[: len(early)] @ early[:, :count])
            return np.asarray(run(self.second, bent) + state[len(early) :] @ late[:, :count])

        return estimate(fitted_state(estimate, len(early) + len(late), first), len(u))

    def _review(self, u: Array, y: Array) -> None:
        warn_outside_range(u, self.first.input_range)

    def frequency_response(self, frequencies: ArrayLike | None = None) -> FrequencyResponse:
        """Return that of the two linear blocks in series. The curve's slope scales it."""
        first = self.first.frequency_response(frequencies)
        second = self.second.frequency_response(first.frequencies)
        return FrequencyResponse(first.frequencies, first.values * second.values)

    def __str__(self) -> str:
        lines = [
            heading("Wiener–Hammerstein", self.rate, self.termination),
            *self.first.equations("u", "x"),
            f"w(t) = f(x(t)): {self.curve}",
            *self.second.equations("w", "y"),
            *bound_lines(self.active_bounds),
        ]
        return "\n".join(lines)


@dataclass(frozen=True, kw_only=True)
class WienerHammerstein(NamedOptions):
    """A curve between two linear blocks, for one input.

    The best linear model is fitted first. Each division of its poles and zeros between the
    blocks is scored, and Levenberg–Marquardt refines everything from the best few. A pole that
    then does little is tried in the other block.

    Parameters
    ----------
    order : int
        Poles of the two blocks together. Each block gets at least as many zeros as poles.
    nk : int
        Delay, in samples.
    nonlinearity : Nonlinearity
        The kind of curve between the two blocks.
    smoothing, initial_state, max_iterations
        As in `HammersteinWiener`.
    emg_priors : bool, optional
        As in `OE`.

    References
    ----------
    Sjöberg, Lauwers and Schoukens (2012), Control Engineering Practice.
    """

    order: int = 2
    nk: int = 0
    nonlinearity: Nonlinearity = field(default_factory=lambda: Spline(segments=24))
    smoothing: float = 1.0
    initial_state: str = "auto"
    max_iterations: int = 100
    emg_priors: bool | None = None

    def __post_init__(self) -> None:
        optional_flag("emg_priors", self.emg_priors)
        whole("order", self.order)
        whole("nk", self.nk, 0)
        check_nonlinearity("nonlinearity", self.nonlinearity)
        within("smoothing", self.smoothing, 0)
        one_of("initial_state", self.initial_state, INITIAL_STATES)
        whole("max_iterations", self.max_iterations)

    @each_output
    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> WienerHammersteinModel:
        """Identify the model. The arguments are those of `OE.fit`, with one input."""
        orders = partial(structures, nb=self.order + 1, nf=self.order, nk=self.nk)
        stack, [structure] = prepare(
            u, y, rate, orders, 2 * self.order + self.nk + 1, priors=self.emg_priors
        )
        stack = stack.settling()
        if len(structure) > 1:
            raise InvalidValueError(
                f"WienerHammerstein takes one input, not {len(structure)}. Fit a model an input "
                "and fuse them, or use HammersteinWiener."
            )
        kind = self.nonlinearity if stack.alive[0] else UnitGain()
        stack.require(2 * self.order + 1 + len(starting_curves(kind, stack.u[0])[0].parameters))
        linear = output_error(stack, structure, self.initial_state)
        stack = cautious(stack, linear)
        if exceeds(linear, stack):
            linear = output_error(stack, structure, self.initial_state)
        sharper = output_error(whitened(stack, linear.residual), structure, self.initial_state)
        head = stack.head(_EXPLORED_SAMPLES)
        best = self._race(head, divided(head, [linear, sharper], kind, self.order + 2))
        for _ in range(self.order if self.order > 1 else 0):
            rival = self._race(head, relocated(head, best.cascade))
            if rival.cost > 0.9 * best.cost - 1e-12 * head.count:
                break
            best = rival
        fit = polish(stack, best.cascade, self.smoothing, self.max_iterations)
        model = _export(stack, fit.cascade, fit.termination, rate)
        judge_experiment(stack, fit.cascade.signals(stack).residual, structure, "WienerHammerstein")
        if not stack.priors and fit.cascade.is_held(stack):
            warn_of_bounds("WienerHammerstein", model.active_bounds)
        return model

    def _race(self, stack: StackedTrials, starts: Iterable[Cascade]) -> CascadeFit:
        """Give every start a few iterations, and the best two some more."""
        entrants = track(list(starts), "Dividing the poles between the blocks")
        fits = sorted((polish(stack, each, self.smoothing, 5) for each in entrants), key=_COST)
        return min((polish(stack, fit.cascade, self.smoothing, 15) for fit in fits[:2]), key=_COST)


def _export(
    stack: StackedTrials, cascade: Cascade, termination: Termination, rate: float | None
) -> WienerHammersteinModel:
    """Return the cascade in the data's units. The inner signals take the output's."""
    [head] = cascade.paths
    tail = cascade.tail
    assert tail is not None
    before, after = (active_bounds(stack, [path.f]) for path in (head, tail))
    first = stack.model([head.b], [head.f], [head.nk], 0.0, rate, active_bounds=before)
    curve = rescaled(cascade.curve, stack.y_scale, stack.y_mean)
    offset = stack.y_mean * (1 - tail.b.sum() / tail.f.sum()) + stack.y_scale * cascade.offset
    rest = curve(first.offset + first.gains * stack.rest)
    second = LinearModel(
        (tail.b,), (tail.f,), (0,), float(offset), rate, rest=rest, active_bounds=after
    )
    return WienerHammersteinModel(first, curve, second, termination)

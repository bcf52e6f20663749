"""The Hammerstein–Wiener model: nonlinear, linear, nonlinear."""

from dataclasses import astuple, dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from myofuse.signals.arrays import (
    Array,
    Trials,
    as_chunk,
    as_trials,
    one_of,
    optional_flag,
    whole,
    within,
)
from myofuse.signals.blocks import State, run
from myofuse.signals.storable import storable
from myofuse.sysid.blocks.block_search import Cascade, CascadeSearch, polish
from myofuse.sysid.blocks.curve import Curve, rescaled, starting_curves, traced
from myofuse.sysid.blocks.nonlinearities import Nonlinearity, Spline, UnitGain, check_nonlinearity
from myofuse.sysid.initial_state import fitted_state
from myofuse.sysid.input_checks import warn_of_levels, warn_outside_range
from myofuse.sysid.levenberg_marquardt import Termination
from myofuse.sysid.linear.evidence import judge_experiment
from myofuse.sysid.linear.model import LinearModel
from myofuse.sysid.linear.oe import INITIAL_STATES, output_error
from myofuse.sysid.linear.orders import (
    Order,
    Structure,
    bic,
    check_orders,
    prepare,
    size_of,
    structures,
)
from myofuse.sysid.linear.responses import FrequencyResponse
from myofuse.sysid.linear.search.bounds import active_bounds, cautious, exceeds, warn_of_bounds
from myofuse.sysid.linear.search.fit import LinearFit, starting_point, too_slow
from myofuse.sysid.linear.search.path import Path
from myofuse.sysid.linear.stacked_trials import StackedTrials
from myofuse.sysid.notation import bound_lines, heading
from myofuse.sysid.outputs import each_output
from myofuse.sysid.protocol import ModelBase, NamedOptions

_CLOSE_FIT = 0.05  # of the output's variance


@storable("sysid.HammersteinWienerModel", shapes={"input_curves": ".linear.n_inputs"})
@dataclass(frozen=True, eq=False)
class HammersteinWienerModel(ModelBase):
    """What `HammersteinWiener.fit` returns: ``y = output_curve(linear(input_curves(u)))``.

    Attributes
    ----------
    input_curves : tuple of Curve
        One an input.
    linear : LinearModel
    output_curve : Curve
    termination : Termination
        Why the search stopped.
    """

    input_curves: tuple[Curve, ...]
    linear: LinearModel
    output_curve: Curve
    termination: Termination

    @property
    def n_inputs(self) -> int:
        """How many input columns the model takes."""
        return len(self.input_curves)

    @property
    def n_parameters(self) -> float:
        """Those of all blocks, less each flexible curve's gain and level, which are redundant.

        Smoothing does not lower the count, so a criterion charges in full for a free curve.
        """
        curves = (*self.input_curves, self.output_curve)
        return self.linear.n_parameters + sum(
            len(curve.parameters) - 2 * curve.kind._flexible for curve in curves
        )

    @property
    def rate(self) -> float | None:
        """In Hz, if it was given."""
        return self.linear.rate

    @property
    def active_bounds(self) -> tuple[str, ...]:
        """The bounds on poles that shaped the fit, in words."""
        return self.linear.active_bounds

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate, shape (n,), for the next chunk, shape (n, inputs), and the state."""
        inner, state = self.linear.step(self._shaped(as_chunk(u, self.n_inputs)), state)
        return self.output_curve(inner), state

    def _from_zero(self, u: Array) -> Array:
        levels = np.array([curve(0.0) for curve in self.input_curves])
        return self.step(u, self.linear._settled_on(levels))[0]

    def _from_outputs(self, u: Array, first: Array) -> Array:
        inner = run(self.linear, self._shaped(u))
        transients = self.linear._transients(len(u))

        def estimate(state: Array, count: int) -> Array:
            return self.output_curve(inner[:count] + state @ transients[:, :count])

        return estimate(fitted_state(estimate, len(transients), first), len(u))

    def _review(self, u: Array, y: Array) -> None:
        warn_outside_range(u, np.array([(curve.low, curve.high) for curve in self.input_curves]))

    def _shaped(self, u: Array) -> Array:
        return np.column_stack([curve(x) for curve, x in zip(self.input_curves, u.T, strict=True)])

    def frequency_response(self, frequencies: ArrayLike | None = None) -> FrequencyResponse:
        """Return that of the linear block. The curves' slopes scale it."""
        return self.linear.frequency_response(frequencies)

    def __str__(self) -> str:
        tags = [str(i + 1) for i in range(self.n_inputs)] if self.n_inputs > 1 else [""]
        inputs = zip(tags, self.input_curves, strict=True)
        lines = [
            heading("Hammerstein–Wiener", self.rate, self.termination),
            *(f"w{tag}(t) = f{tag}(u{tag}(t)): {curve}" for tag, curve in inputs),
            *self.linear.equations("w", "x"),
            *bound_lines(self.active_bounds),
            f"y(t) = h(x(t)): {self.output_curve}",
        ]
        return "\n".join(lines)


@dataclass(frozen=True, kw_only=True)
class HammersteinWiener(NamedOptions):
    """A curve on each input, an `OE` block, and a curve on its output, as MATLAB's ``nlhw``.

    Potluri et al. (2013, equations 7–9) call this structure Wiener–Hammerstein.

    Parameters
    ----------
    nb, nf, nk : int, range or tuple of them
        The linear block's orders, as in `OE`. Ranges are searched with the linear model alone.
    input_nonlinearity, output_nonlinearity : Nonlinearity
        `PiecewiseLinear`, `Sigmoid`, `DeadZone`, `Saturation`, `UnitGain`, `Polynomial` or
        `Spline`. With `UnitGain` at the output it is a Hammerstein model; at the input, a Wiener.
    smoothing : float
        Strength of the penalty on the curves' bends; 0 for none. The penalty is proportional to
        the error, so it leaves an exact fit alone.
    initial_state : {"auto", "estimate", "settled"}
        As in `OE`.
    max_iterations : int
        The most steps that the search may take.
    emg_priors : bool, optional
        As in `OE`.

    References
    ----------
    Wills, Schön, Ljung and Ninness (2013), Automatica.
    """

    nb: Order = 2
    nf: Order = 2
    nk: Order = 0
    input_nonlinearity: Nonlinearity = field(default_factory=Spline)
    output_nonlinearity: Nonlinearity = field(default_factory=Spline)
    smoothing: float = 1.0
    initial_state: str = "auto"
    max_iterations: int = 100
    emg_priors: bool | None = None

    def __post_init__(self) -> None:
        optional_flag("emg_priors", self.emg_priors)
        check_orders(self, nb=1, nf=0, nk=0)
        check_nonlinearity("input_nonlinearity", self.input_nonlinearity)
        check_nonlinearity("output_nonlinearity", self.output_nonlinearity)
        within("smoothing", self.smoothing, 0)
        one_of("initial_state", self.initial_state, INITIAL_STATES)
        whole("max_iterations", self.max_iterations)

    @each_output
    def fit(self, u: Trials, y: Trials, /, *, rate: float | None = None) -> HammersteinWienerModel:
        """Identify the model. The arguments are those of `OE.fit`."""
        stack, candidates = prepare(
            u,
            y,
            rate,
            partial(structures, nb=self.nb, nf=self.nf, nk=self.nk),
            priors=self.emg_priors,
        )
        fits = [output_error(stack, each, self.initial_state) for each in candidates]
        best = int(bic(fits, [size_of(each) for each in candidates], stack).argmin())
        stack = cautious(stack, fits[best])
        stack, start = self._start(stack, candidates[best], fits[best])
        curves = [*start.input_curves, start.curve]
        stack.require(size_of(candidates[best]) + sum(len(curve.parameters) for curve in curves))
        fit = polish(stack, start, self.smoothing, self.max_iterations)
        model = _export(stack, fit.cascade, fit.termination, rate)
        residual = fit.cascade.signals(stack).residual
        judge_experiment(stack, residual, candidates[best], "HammersteinWiener")
        if self.input_nonlinearity != UnitGain() and not stack.priors:
            warn_of_levels(as_trials(u, "the input"))
        # A path that integrates lies on its bound by right, if the fit is then close.
        by_right = stack.bias is not None and fit.cost < _CLOSE_FIT * stack.count
        if not (stack.priors or by_right) and fit.cascade.is_held(stack):
            warn_of_bounds("HammersteinWiener", model.active_bounds)
        return model

    def _start(
        self, stack: StackedTrials, structure: Structure, linear: LinearFit
    ) -> tuple[StackedTrials, Cascade]:
        """Choose among each class's starting curves, and fit the linear block between them.

        The stack comes back with the bounds, and the way of starting, that suit that block.
        """
        inputs = [self._input_curve(stack, structure, linear, i) for i in range(len(structure))]
        shaped = replace(stack, u=np.array([f(x) for f, x in zip(inputs, stack.u, strict=True)]))
        if exceeds(linear, stack) or not np.allclose(shaped.u, stack.u):
            linear = output_error(shaped, structure, self.initial_state)
        paths = list(map(Path, linear.b, linear.f, linear.nk, linear.states))
        slow = any(too_slow(f, stack, 0.1) for f in linear.f)
        if slow and linear.estimates_states and not stack.priors:
            bias = np.zeros(len(paths)) if linear.bias is None else linear.bias
            linear = LinearFit.of(shaped.about(bias), linear.b, linear.f, linear.nk, linear.offset)
            paths = list(map(Path, linear.b, linear.f, linear.nk, linear.states, bias[:, None]))
            stack = stack.about(np.zeros(len(paths))).strictly_stable()
        else:
            stack = stack.settling()
        inner = np.sum([linear.output(shaped, i) for i in range(len(paths))], axis=0)
        kind = self.output_nonlinearity if any(stack.alive) else UnitGain()
        starts = [
            Cascade(inputs, paths, curve, None, linear.offset)
            for curve in starting_curves(kind, inner[stack.weights > 0])
        ]
        if len(starts) == 1:
            return stack, starts[0]
        fits = [CascadeSearch(stack, each, 0).run(iterations=8, tolerance=1e-3) for each in starts]
        return stack, min(fits, key=lambda fit: fit.cost).cascade

    def _input_curve(
        self, stack: StackedTrials, structure: Structure, linear: LinearFit, index: int
    ) -> Curve:
        u = stack.u[index]
        kind = self.input_nonlinearity if stack.alive[index] else UnitGain()
        curves = starting_curves(kind, u)
        if kind._flexible:  # a linear model is blind to an even function, such as a rectifier
            points = np.linspace(u.min(), u.max(), 100)
            curves.append(traced(curves[0], points, np.abs(points)))
        if len(curves) == 1:
            return curves[0]
        alone = replace(stack.only(index), y=linear.residual + linear.output(stack, index))
        start = "settled" if linear.bias is None else "auto"

        def cost(curve: Curve) -> float:
            shaped = replace(alone, u=curve(u)[np.newaxis])
            return output_error(shaped, structure[index : index + 1], start, 3).cost

        return min(curves, key=cost)


def _starting_point(
    stack: StackedTrials, cascade: Cascade, inputs: tuple[Curve, ...]
) -> tuple[float, Array, Array | None]:
    """Return where the linear block starts, as for a linear model of its own."""
    signals = cascade.signals(stack)
    used = stack.weights > 0
    slope = signals.bent[used].std() / (signals.inner[used].std() or 1.0)
    residual = signals.residual / (slope or 1.0)
    b, f, nk, states, biases = map(list, zip(*map(astuple, cascade.paths), strict=True))
    bias = None if stack.bias is None else np.concatenate(biases)
    block = LinearFit(b, f, nk, 0.0, states, residual, float(residual @ residual), bias=bias)
    shaped = np.array(signals.shaped)
    ranges = np.array([shaped.min(axis=1), shaped.max(axis=1)]) * stack.u_scale + stack.u_mean
    rest = np.array([curve(level) for curve, level in zip(inputs, stack.rest, strict=True)])
    inner = replace(stack, u=shaped, y=signals.inner + residual, rest=rest, input_range=ranges.T)
    return starting_point(inner, block)


def _export(
    stack: StackedTrials, cascade: Cascade, termination: Termination, rate: float | None
) -> HammersteinWienerModel:
    inputs = tuple(map(rescaled, cascade.input_curves, stack.u_scale, stack.u_mean))
    paths = cascade.paths
    (shift, rest, bias) = _starting_point(stack, cascade, inputs)
    linear = stack.model(
        [path.b for path in paths],
        [path.f for path in paths],
        [path.nk for path in paths],
        cascade.offset + shift,
        rate,
        bias,
        rest=rest,
        active_bounds=active_bounds(stack, [path.f for path in paths]),
        input_range=None,
    )
    output = rescaled(cascade.curve, stack.y_scale, stack.y_mean + stack.y_scale * cascade.offset)
    return HammersteinWienerModel(inputs, linear, output, termination)

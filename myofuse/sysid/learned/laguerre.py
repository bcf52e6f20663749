"""A regularised multi-input Hammerstein–Wiener model on a Laguerre basis."""

from dataclasses import dataclass

import numpy as np

from myofuse.signals.arrays import Array, whole
from myofuse.signals.blocks import State
from myofuse.signals.storable import storable
from myofuse.sysid.learned.filter_bank import TIME_CONSTANTS, FilterBank, check_bank_options
from myofuse.sysid.learned.ridge import fit_ridge, offset_in_words
from myofuse.sysid.protocol import ModelBase
from myofuse.sysid.validation import Examples, SelfValidating, Validated

_STIFFNESS = 0.01


@storable(
    "sysid.LaguerreModel",
    shapes={
        "weights": ".bank._states *targets",
        "offset": "*targets",
        "knots": "knots *targets",
        "bends": "knots *targets",
    },
)
@dataclass(frozen=True, eq=False)
class LaguerreModel(ModelBase):
    """A fitted `Laguerre` model: v = w · x + offset, then ŷ = v + bend(v).

    With several targets, each array and the offset have a last axis of them.

    Attributes
    ----------
    bank : FilterBank
        Gives the states x.
    weights : ndarray, shape (states,)
    offset : float
    knots, bends : ndarray, shape (knots,)
        The piecewise-linear correction, in the target's unit. It is level beyond the end knots.
    n_parameters : float
        The effective number.
    """

    bank: FilterBank
    weights: Array
    offset: float
    knots: Array
    bends: Array
    n_parameters: float

    @property
    def n_inputs(self) -> int:
        """How many input columns the model takes."""
        return self.bank.n_inputs

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate, shape (n,), for a chunk of shape (n, inputs), and the state."""
        states, state = self.bank.step(u, state)
        linear = states @ self.weights + self.offset
        if linear.ndim == 1:
            return linear + np.interp(linear, self.knots, self.bends), state
        curves = zip(linear.T, self.knots.T, self.bends.T, strict=True)
        return linear + np.transpose([np.interp(*curve) for curve in curves]), state

    def __str__(self) -> str:
        return (
            f"{self.bank}\ny = h(w · x + {offset_in_words(self.offset)}), with h piecewise linear "
            f"on {len(self.knots)} knots; {self.n_parameters:.1f} effective parameters"
        )


@storable("sysid.Laguerre")
@dataclass(frozen=True, kw_only=True)
class Laguerre(SelfValidating):
    """A Hammerstein–Wiener model for many inputs, fitted without iteration.

    Each input is compressed and passed through cascades of one-pole filters, which span the
    Laguerre functions of their poles (Wahlberg 1991, IEEE Trans. Autom. Control 36). One ridge
    regression joins all of the states, so muscles may oppose each other, and a piecewise-linear
    curve follows. The penalty and the curve are learned from held-out blocks.

    Parameters
    ----------
    exponent : float
        From 0 to 1: the power of each input that is never negative; 0 is the logarithm.
    time_constants : tuple of float
        In seconds, one a cascade.
    order : int
        Filters in each cascade.
    knots : int
        Of the output curve. 1 leaves the model linear in its states.

    Examples
    --------
    >>> u = np.random.default_rng(0).random(500)
    >>> y = np.convolve(np.sqrt(u), 0.8 ** np.arange(40))[:500]
    >>> model = Laguerre().fit(u, y, rate=50)
    >>> bool(np.corrcoef(model.simulate(u)[50:], y[50:])[0, 1] > 0.9)
    True
    """

    exponent: float = 0.5
    time_constants: tuple[float, ...] = TIME_CONSTANTS
    order: int = 2
    knots: int = 6

    def __post_init__(self) -> None:
        check_bank_options(self.exponent, self.time_constants, self.order)
        whole("knots", self.knots)

    def _validate(self, examples: Examples) -> Validated:
        bank = FilterBank.fit(examples, self.exponent, self.time_constants, self.order)
        ridge = fit_ridge(bank.measured_states(examples), examples)
        linear = ridge.held_out.reshape(examples.columns.shape).T
        curves = [
            self._curve(*pair, examples) for pair in zip(linear, examples.columns.T, strict=True)
        ]
        knots, bends, held_out = (
            examples.shaped(np.column_stack(part)) for part in zip(*curves, strict=True)
        )
        size = ridge.freedom + knots.size - len(curves)
        model = LaguerreModel(bank, ridge.weights, ridge.offset, knots, bends, size)
        return Validated(model, held_out)

    def _curve(self, linear: Array, y: Array, examples: Examples) -> tuple[Array, Array, Array]:
        """Return one target's knots and bends, and its held-out estimate after them."""
        low, high = np.quantile(linear, [0.02, 0.98])
        knots = np.linspace(low, high, self.knots)
        hats = np.column_stack([np.interp(linear, knots, unit) for unit in np.eye(len(knots))])
        held_out = linear.copy()
        shortfall = y - linear
        for train, test in examples.splits:
            held_out[test] += hats[test] @ _bends(hats[train], shortfall[train])
        return knots, _bends(hats, shortfall), held_out


def _bends(hats: Array, shortfall: Array) -> Array:
    """Return the curve's height at each knot, drawn toward its neighbours and toward zero."""
    identity = np.eye(hats.shape[1])
    slopes = np.diff(identity, axis=0)
    penalty = _STIFFNESS * len(hats) * (slopes.T @ slopes + 0.01 * identity)
    return np.asarray(np.linalg.solve(hats.T @ hats + penalty, hats.T @ shortfall))

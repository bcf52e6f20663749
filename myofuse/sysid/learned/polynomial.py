"""Polynomials of lagged inputs."""

from dataclasses import dataclass, replace

import numpy as np

from myofuse.signals.arrays import Array, as_chunk, whole, within
from myofuse.signals.blocks import State
from myofuse.signals.storable import storable
from myofuse.sysid.learned.filter_bank import Compression
from myofuse.sysid.learned.ridge import fit_ridge, offset_in_words
from myofuse.sysid.protocol import ModelBase
from myofuse.sysid.validation import Examples, SelfValidating, Validated


@storable(
    "sysid.PolynomialModel",
    shapes={
        "scaling.gains": "inputs",
        "lows": "inputs",
        "highs": "inputs",
        "coefficients": "_ inputs _ *targets",
        "offset": "*targets",
    },
)
@dataclass(frozen=True, eq=False)
class PolynomialModel(ModelBase):
    """A fitted `LaggedPolynomial`: ŷ(t) = offset + Σ θ[q, i, d] · zᵢ(t − q)^(d + 1).

    Attributes
    ----------
    scaling : Compression
        Gives the standardised inputs z. Before the first sample they are zero.
    lows, highs : ndarray, shape (inputs,)
        The range of z in training. Beyond it the second and higher powers stay level.
    coefficients : ndarray, shape (lags + 1, inputs, degree)
        θ.
    offset : float
    n_parameters : float
        The effective number.
    """

    scaling: Compression
    lows: Array
    highs: Array
    coefficients: Array
    offset: float
    n_parameters: float

    @property
    def n_inputs(self) -> int:
        """How many input columns the model takes."""
        return len(self.lows)

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate, shape (n,), for a chunk of shape (n, inputs), and the state."""
        u = as_chunk(u, self.n_inputs)
        terms, state = self._terms(u, state)
        return terms @ self.coefficients.reshape(
            terms.shape[1], *np.shape(self.offset)
        ) + self.offset, state

    def _terms(self, u: Array, past: State) -> tuple[Array, State]:
        taps, inputs, degree = self.coefficients.shape[:3]
        z = self.scaling(u)
        powers = np.clip(z, self.lows, self.highs)[..., None] ** np.arange(1, degree + 1)
        powers[..., 0] = z
        past = np.zeros((taps - 1, inputs, degree)) if past is None else past
        history = np.concatenate([past, powers])
        rows = np.arange(len(u))[:, None] + np.arange(taps)[::-1]
        return history[rows].reshape(len(u), -1), history[len(u) :].copy()

    def __str__(self) -> str:
        taps, inputs, degree = self.coefficients.shape[:3]
        return (
            f"y(t) = {offset_in_words(self.offset)} + Σ θ uᵢ(t − q)^d over {inputs} input(s), "
            f"q = 0…{taps - 1} and d = 1…{degree}; {self.n_parameters:.1f} effective parameters"
        )


@storable("sysid.LaggedPolynomial")
@dataclass(frozen=True, kw_only=True)
class LaggedPolynomial(SelfValidating):
    """The EMG–torque model of Clancy et al. (2012, IEEE Trans. Biomed. Eng. 59).

    The target is a sum of powers of each input at each lag. It is regularised by ridge
    regression, with the penalty set on held-out blocks, and is linear beyond the training range.

    Parameters
    ----------
    degree : int
        The highest power of each input.
    memory : float
        The longest lag, in seconds.
    """

    degree: int = 2
    memory: float = 0.4

    def __post_init__(self) -> None:
        whole("degree", self.degree)
        within("memory", self.memory, 0)

    def _validate(self, examples: Examples) -> Validated:
        scaling = Compression.fit(examples.inputs, 1)
        z = scaling(np.vstack(examples.inputs))
        shape = (round(self.memory * examples.rate) + 1, z.shape[1], self.degree)
        blank = PolynomialModel(scaling, z.min(axis=0), z.max(axis=0), np.zeros(shape), 0.0, 0.0)
        terms = examples.measured(blank._terms(u, None)[0] for u in examples.inputs)
        spreads = terms.std(axis=0)
        spreads[spreads < 1e-12] = 1
        ridge = fit_ridge(terms / spreads, examples)
        coefficients = (ridge.weights.T / spreads).T.reshape(shape + examples.y.shape[1:])
        model = replace(
            blank, coefficients=coefficients, offset=ridge.offset, n_parameters=ridge.freedom
        )
        return Validated(model, ridge.held_out)

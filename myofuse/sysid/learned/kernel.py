"""Kernel regression on the states of a filter bank."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array, positive, whole
from myofuse.signals.blocks import State
from myofuse.signals.storable import storable
from myofuse.sysid.learned.filter_bank import TIME_CONSTANTS, FilterBank, check_bank_options
from myofuse.sysid.learned.ridge import fit_ridge, offset_in_words
from myofuse.sysid.protocol import ModelBase
from myofuse.sysid.validation import Examples, SelfValidating, Validated


@storable(
    "sysid.KernelModel",
    shapes={
        "centres": "centres .bank._states",
        "weights": "centres *targets",
        "offset": "*targets",
    },
)
@dataclass(frozen=True, eq=False)
class KernelModel(ModelBase):
    """A fitted `Kernel` model: ŷ = offset + Σ wⱼ (1 + dⱼ) exp(−dⱼ), with dⱼ = ‖x − cⱼ‖ / length.

    Attributes
    ----------
    bank : FilterBank
        Gives the states x.
    centres : ndarray, shape (centres, states)
    length : float
    weights : ndarray, shape (centres,) or (centres, targets)
    offset : float or ndarray
    n_parameters : float
        The effective number.
    """

    bank: FilterBank
    centres: NDArray[Any]
    length: float
    weights: Array
    offset: Any
    n_parameters: float

    @property
    def n_inputs(self) -> int:
        """How many input columns the model takes."""
        return self.bank.n_inputs

    @cached_property
    def _terms(self) -> tuple[Array, Array]:
        return _terms(self.centres)

    def step(self, u: Array, state: State, /) -> tuple[Array, State]:
        """Return the estimate, shape (n,), for a chunk of shape (n, inputs), and the state."""
        states, state = self.bank.step(u, state)
        similarity = _matern(states, *self._terms, self.length)
        return similarity @ self.weights + self.offset, state

    def __str__(self) -> str:
        return (
            f"{self.bank}\ny = {offset_in_words(self.offset)} + Σ wⱼ k(x, cⱼ) over "
            f"{len(self.centres)} Matérn kernels; {self.n_parameters:.1f} effective parameters"
        )


@storable("sysid.Kernel")
@dataclass(frozen=True, kw_only=True)
class Kernel(SelfValidating):
    """A smooth function of all inputs' recent past, so that they may interact.

    The states are those of `Laguerre`. The function is a kernel ridge regression with the
    Matérn 3/2 kernel, on a fixed number of centres (Williams and Seeger 2001, NIPS 13), so its
    cost grows linearly with the samples. Far from the training data it returns to a constant.

    Parameters
    ----------
    exponent : float
        From 0 to 1: the power of each input that is never negative; 0 is the logarithm.
    time_constants : tuple of float
        In seconds, one a cascade of one-pole filters.
    order : int
        Filters in each cascade.
    centres : int
        How many training samples, evenly spaced in time, carry a kernel.
    width : float
        The kernel's length over the states' RMS distance from their mean.
    """

    exponent: float = 0.5
    time_constants: tuple[float, ...] = TIME_CONSTANTS
    order: int = 2
    centres: int = 200
    width: float = 1.0

    def __post_init__(self) -> None:
        check_bank_options(self.exponent, self.time_constants, self.order)
        whole("centres", self.centres)
        positive("width", self.width)

    def _validate(self, examples: Examples) -> Validated:
        bank = FilterBank.fit(examples, self.exponent, self.time_constants, self.order)
        states = bank.measured_states(examples)
        rows = np.unique(np.linspace(0, len(states) - 1, self.centres).astype(int))
        centres = states[rows].astype(np.float16)  # a quarter of the size in a file
        length = self.width * (np.sqrt(states.var(axis=0).sum()) or 1.0)
        terms = _terms(centres)
        similarity = _matern(states, *terms, length)
        # In these coordinates the ridge penalty is the kernel's own norm.
        sizes, axes = np.linalg.eigh(_matern(centres.astype(float), *terms, length))
        kept = sizes > 1e-7 * sizes[-1]
        whitener = axes[:, kept] / np.sqrt(sizes[kept])
        ridge = fit_ridge(similarity @ whitener, examples)
        weights = whitener @ ridge.weights
        model = KernelModel(bank, centres, float(length), weights, ridge.offset, ridge.freedom)
        return Validated(model, ridge.held_out)


def _terms(centres: NDArray[Any]) -> tuple[Array, Array]:
    """Return the centres in full precision, and their squared lengths."""
    return centres.astype(float), np.sum(centres.astype(float) ** 2, axis=1)


def _matern(states: Array, centres: Array, norms: Array, length: float) -> Array:
    from myofuse.sysid.learned._filter_bank_kernels import matern

    return matern(states @ centres.T, states, norms, length)

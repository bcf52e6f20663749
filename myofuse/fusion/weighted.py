"""A sum with fixed weights."""

from dataclasses import dataclass

import numpy as np

from myofuse.signals.arrays import Array, as_chunk, as_floats, as_vector
from myofuse.signals.blocks import State
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable
from myofuse.sysid.protocol import ModelBase


@storable("fusion.WeightedSum")
@dataclass(frozen=True, eq=False)
class WeightedSum(ModelBase):
    """The block ŷ = offset + Σ wᵢ xᵢ, which a fusion rule with fixed weights returns.

    Parameters
    ----------
    weights : array_like, shape (members,)
        The factor on each member's estimate.
    offset : float
        In the target's unit.

    Examples
    --------
    >>> WeightedSum([0.25, 0.75], offset=1).simulate(np.array([[4, 0], [0, 4]]))
    array([2., 4.])
    """

    weights: Array
    offset: float = 0.0

    def __post_init__(self) -> None:
        weights = as_vector(self.weights, "weights")
        if not np.isfinite(np.append(weights, as_floats(self.offset, "offset"))).all():
            raise InvalidValueError(
                f"The weights and the offset must be finite, not {weights} and {self.offset!r}."
            )
        object.__setattr__(self, "weights", weights)

    @property
    def n_inputs(self) -> int:
        """How many columns are summed."""
        return len(self.weights)

    def step(self, x: Array, state: State, /) -> tuple[Array, State]:
        """Return the sum, shape (n,), of a chunk of shape (n, members)."""
        x = as_chunk(x, self.n_inputs)
        return x @ self.weights + self.offset, None

    def __str__(self) -> str:
        terms = [(w, f" x{i}") for i, w in enumerate(self.weights, 1)]
        terms += [(self.offset, "")] if self.offset else []
        text = " ".join(f"{'−' if w < 0 else '+'} {abs(w):.4g}{name}" for w, name in terms)
        return f"y = {text.removeprefix('+ ')}"

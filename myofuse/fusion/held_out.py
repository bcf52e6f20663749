"""Fusion by errors on data that the members' fits never saw."""

from dataclasses import dataclass

import numpy as np

from myofuse.fusion.protocol import Members, require_members
from myofuse.fusion.weighted import WeightedSum
from myofuse.signals.arrays import Array, positive, within
from myofuse.sysid.validation import held_out_weights


@dataclass(frozen=True, kw_only=True)
class HeldOutWeights:
    """Weighs each member by a power of its error on held-out trials or contiguous blocks.

    The weights are wᵢ ∝ MSEᵢ^(−sharpness), and sum to one. Unlike an information criterion this
    needs no count of parameters, and exposes a member that merely memorises. The models are
    refitted fold by fold; estimates given without their models are taken to be held out already.

    Parameters
    ----------
    sharpness : float
        1 gives the inverse-variance weights of Bates and Granger (1969, Oper. Res. Q. 20).
        More favours the best, which pays when the members' errors are correlated.
    least : float
        A member whose weight is below this share of the largest is dropped.

    Examples
    --------
    >>> members = Members.from_estimates(np.array([[1.0, 2], [0, -1]]), [0, 1])
    >>> HeldOutWeights(sharpness=1).fit(members).weights
    array([0.8, 0.2])
    """

    sharpness: float = 2.5
    least: float = 0.05

    def __post_init__(self) -> None:
        positive("sharpness", self.sharpness)
        within("least", self.least, 0, 1)

    def fit(self, members: Members, /) -> WeightedSum:
        """Return the weighted sum of the members' estimates."""
        require_members(members)
        estimates = np.vstack(members.held_out() if members.held_out else members.estimates)
        y = np.concatenate(members.targets)
        errors: Array = np.mean((estimates - y[:, None])[np.isfinite(y)] ** 2, axis=0)
        return WeightedSum(held_out_weights(errors, self.sharpness, self.least))

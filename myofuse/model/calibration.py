"""The size of a model's errors, from which its intervals come."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from myofuse.model.protocol import Estimates
from myofuse.signals.arrays import Array
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable

_LEVELS = np.linspace(0, 1, 201)


@storable("recipes.Calibration")
@dataclass(frozen=True, eq=False)
class Calibration:
    """Errors of a model on one body of data.

    Attributes
    ----------
    quantiles : ndarray
        Of the absolute error over `Estimates.spread`, at evenly spaced levels from 0 to 1.
    rmse : float
        In the target's unit.
    nrmse : float
        `rmse` over the target's standard deviation.
    held_out : bool
        Whether the fit had never seen these data.
    """

    quantiles: Array
    rmse: float
    nrmse: float
    held_out: bool

    @classmethod
    def measure(
        cls, estimates: Sequence[Estimates], targets: Sequence[Array], *, held_out: bool
    ) -> "Calibration":
        """Compare estimates with targets, a trial each, wherever both are known."""
        y = np.concatenate(targets)
        errors = np.abs(y - np.concatenate([e.values for e in estimates]))
        spread = [np.ones(len(e.values)) if e.spread is None else e.spread for e in estimates]
        known = np.isfinite(errors)
        if not known.any():
            raise InvalidValueError("The model gives no finite estimate where the target is known.")
        rmse = float(np.sqrt(np.mean(errors[known] ** 2)))
        quantiles = np.quantile(errors[known] / np.concatenate(spread)[known], _LEVELS)
        return cls(quantiles, rmse, rmse / float(np.nanstd(y)), held_out)

    def half_width(self, estimates: Estimates, level: float) -> Array | float:
        """Return the distance from the estimate that holds the share `level` of the errors."""
        width = float(np.interp(level, np.linspace(0, 1, len(self.quantiles)), self.quantiles))
        return width if estimates.spread is None else width * estimates.spread

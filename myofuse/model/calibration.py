"""The size of a model's errors, from which its intervals come."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from myofuse.model.protocol import Estimates
from myofuse.signals.arrays import Array
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable

_LEVELS = np.linspace(0, 1, 201)


@storable("recipes.Calibration")
@dataclass(frozen=True, eq=False)
class Calibration:
    """Errors of a model on one body of data. With several targets, each has a last axis of them.

    Attributes
    ----------
    quantiles : ndarray, shape (levels,) or (levels, targets)
        Of the absolute error over `Estimates.spread`, at evenly spaced levels from 0 to 1.
    rmse : float or ndarray
        In the target's unit.
    nrmse : float or ndarray
        `rmse` over the target's standard deviation.
    held_out : bool
        Whether the fit had never seen these data.
    """

    quantiles: Array
    rmse: Any
    nrmse: Any
    held_out: bool

    @classmethod
    def measure(
        cls, estimates: Sequence[Estimates], targets: Sequence[Array], *, held_out: bool
    ) -> "Calibration":
        """Compare estimates with targets, a trial each, wherever both are known."""
        y, values = np.concatenate(targets), np.concatenate([e.values for e in estimates])
        spreads = [np.ones(e.values.shape) if e.spread is None else e.spread for e in estimates]
        spread = np.concatenate(spreads)
        if y.ndim == 1:
            return cls._of(y, values, spread, held_out)
        columns = zip(y.T, values.T, spread.T, strict=True)
        return cls.stack([cls._of(*column, held_out) for column in columns])

    @classmethod
    def _of(cls, y: Array, values: Array, spread: Array, held_out: bool) -> "Calibration":
        errors = np.abs(y - values)
        known = np.isfinite(errors)
        if not known.any():
            raise InvalidValueError("The model gives no finite estimate where the target is known.")
        rmse = float(np.sqrt(np.mean(errors[known] ** 2)))
        quantiles = np.quantile(errors[known] / spread[known], _LEVELS)
        return cls(quantiles, rmse, rmse / float(np.nanstd(y)), held_out)

    @classmethod
    def stack(cls, each: Sequence["Calibration"]) -> "Calibration":
        """Join the calibrations of single targets."""
        rmse, nrmse = np.array([(c.rmse, c.nrmse) for c in each]).T
        quantiles = np.column_stack([c.quantiles for c in each])
        return cls(quantiles, rmse, nrmse, all(c.held_out for c in each))

    def half_width(self, estimates: Estimates, level: float) -> Array | float:
        """Return the distance from the estimate that holds the share `level` of the errors."""
        place = level * (len(self.quantiles) - 1)
        below = min(int(place), len(self.quantiles) - 2)
        low, high = self.quantiles[below], self.quantiles[below + 1]
        width: Array | float = low + (place - below) * (high - low)
        return width if estimates.spread is None else width * estimates.spread

    def describe(self, targets: Sequence[str], units: Sequence[str]) -> list[str]:
        """Return the lines of a model's summary that give its errors."""
        kind = "Held-out" if self.held_out else "Training"
        sizes = zip(units, np.ravel(self.rmse), np.ravel(self.nrmse), strict=True)
        texts = [
            f"RMSE {f'{rmse:.3g} {unit}'.strip()}, {nrmse:.2f} of the target's standard deviation"
            for unit, rmse, nrmse in sizes
        ]
        if self.quantiles.ndim == 1:
            return [f"{kind} error: {texts[0]}"]
        width, rows = max(map(len, targets)), zip(targets, texts, strict=True)
        return [f"{kind} errors:", *(f"  {name:{width}}  {text}" for name, text in rows)]

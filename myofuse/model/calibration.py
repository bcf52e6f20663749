"""The size of a model's errors, from which its intervals come."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from myofuse.model.protocol import Estimates
from myofuse.signals.arrays import Array
from myofuse.signals.errors import InvalidValueError
from myofuse.signals.storable import storable

_LEVELS = np.linspace(0, 1, 201)
_KNOTS = 4  # rest, the strongest effort, and two between; more would follow single contractions
_SHRINKAGE = 0.1  # the weight of all errors together at each knot, against an average knot's own


@storable(
    "recipes.Calibration",
    shapes={
        "quantiles": "_ *targets",
        "rmse": "*targets",
        "nrmse": "*targets",
        "knots": "knots *targets",
        "factors": "knots *targets",
    },
)
@dataclass(frozen=True, eq=False)
class Calibration:
    """Errors of a model on one body of data. With several targets, each has a last axis of them.

    Errors grow with effort, so an interval's half-width is q · f(estimate) · spread, with q a
    quantile and f a piecewise-linear curve.

    Attributes
    ----------
    quantiles : ndarray, shape (levels,) or (levels, targets)
        Of the absolute error over f · `Estimates.spread`, at evenly spaced levels from 0 to 1.
    rmse : float or ndarray
        In the target's unit.
    nrmse : float or ndarray
        `rmse` over the target's standard deviation.
    held_out : bool
        Whether the fit had never seen these data.
    knots, factors : ndarray, shape (knots,) or (knots, targets), or None
        Rising estimates, and f at each. It is level beyond the ends, and 1 in files from before
        release 0.3, which have none.
    """

    quantiles: Array
    rmse: Any
    nrmse: Any
    held_out: bool
    knots: Array | None = None
    factors: Array | None = None

    @classmethod
    def measure(
        cls,
        estimates: Sequence[Estimates],
        targets: Sequence[Array],
        *,
        held_out: bool,
        caution: float = 0.0,
    ) -> "Calibration":
        """Compare estimates with targets, a trial each, wherever both are known.

        Intervals that rest on n samples are widened by √(1 + `caution` / n). This is done for
        each level of the estimate, since a strong effort is often a small part of the data.
        """
        y = np.concatenate(targets)
        values = np.concatenate([e.values for e in estimates])
        spread = np.concatenate([_or_filled(e.spread, e, 1.0) for e in estimates])
        widening = np.concatenate([_or_filled(e.widening, e, 0.0) for e in estimates])
        if y.ndim == 1:
            return cls._of(y, values, spread, widening, held_out, caution)
        columns = zip(y.T, values.T, spread.T, widening.T, strict=True)
        return cls.stack([cls._of(*column, held_out, caution) for column in columns])

    @classmethod
    def _of(
        cls, y: Array, values: Array, spread: Array, widening: Array, held_out: bool, caution: float
    ) -> "Calibration":
        known = np.isfinite(y - values)
        if not known.any():
            raise InvalidValueError("The model gives no finite estimate where the target is known.")
        errors = np.abs(y - values)[known]
        values = values[known]
        knots, factors, counts = _error_curve(values, errors / spread[known])
        expected = _scaled(spread[known], widening[known], np.interp(values, knots, factors))
        quantiles = np.quantile(errors / expected, _LEVELS)
        factors *= np.sqrt(1 + caution / (_KNOTS * counts))
        rmse = float(np.sqrt(np.mean(errors**2)))
        return cls(quantiles, rmse, rmse / float(np.nanstd(y)), held_out, knots, factors)

    @classmethod
    def stack(cls, each: Sequence["Calibration"]) -> "Calibration":
        """Join the calibrations of single targets."""
        rmse, nrmse = np.array([(c.rmse, c.nrmse) for c in each]).T
        quantiles = np.column_stack([c.quantiles for c in each])
        joined = cls(quantiles, rmse, nrmse, all(c.held_out for c in each))
        if any(c.knots is None for c in each):
            return joined
        knots = np.array([c.knots for c in each]).T
        return replace(joined, knots=knots, factors=np.array([c.factors for c in each]).T)

    def rescaled(self, gains: Array, offsets: Array) -> "Calibration":
        """Return the errors of gain · estimate + offset, with one of each a target.

        The quantiles are relative to the spread, and stay.
        """
        gains = np.reshape(gains, np.shape(self.rmse))
        rescaled = replace(self, rmse=self.rmse * np.abs(gains))
        if self.knots is None or self.factors is None:
            return rescaled
        knots = gains * self.knots + np.reshape(offsets, gains.shape)
        factors = np.where(gains < 0, self.factors[::-1], self.factors)
        return replace(rescaled, knots=np.sort(knots, axis=0), factors=factors)

    def quantile(self, level: float) -> Array | float:
        """Return q for the share `level` of the errors, one a target."""
        place = level * (len(self.quantiles) - 1)
        below = min(int(place), len(self.quantiles) - 2)
        low = self.quantiles[below]
        width: Array | float = low + (place - below) * (self.quantiles[below + 1] - low)
        return width

    def half_width(self, estimates: Estimates, level: float) -> Array | float:
        """Return the distance from the estimate that holds the share `level` of the errors."""
        spread = 1.0 if estimates.spread is None else estimates.spread
        if self.knots is None or self.factors is None:
            return self.quantile(level) * spread
        if self.knots.ndim == 1:
            factor = np.interp(estimates.values, self.knots, self.factors)
        else:
            curves = zip(estimates.values.T, self.knots.T, self.factors.T, strict=True)
            factor = np.transpose([np.interp(*curve) for curve in curves])
        return self.quantile(level) * _scaled(spread, estimates.widening, factor)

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
        width = max(map(len, targets))
        rows = zip(targets, texts, strict=True)
        return [f"{kind} errors:", *(f"  {name:{width}}  {text}" for name, text in rows)]


def _or_filled(array: Array | None, estimates: Estimates, value: float) -> Array:
    return np.full(estimates.values.shape, value) if array is None else array


def _error_curve(values: Array, errors: Array) -> tuple[Array, Array, Array]:
    """Return knots, the mean error near each over that of all, and the samples behind each."""
    low, high = np.quantile(values, [0.02, 0.98])
    knots = np.linspace(low, high if high > low else low + (abs(low) or 1.0), _KNOTS)
    weights = np.array([np.interp(values, knots, unit) for unit in np.eye(_KNOTS)])
    weights += _SHRINKAGE / _KNOTS
    totals = weights.sum(axis=1)
    factors = weights @ errors / totals / errors.mean() if errors.any() else np.ones(_KNOTS)
    return knots, factors, totals / (1 + _SHRINKAGE)


def _scaled(spread: Array | float, widening: Array | None, factor: Array) -> Array:
    """Return the spread times `factor`, but for its part that unfamiliar inputs have added.

    On those the estimate may look like rest when there is none, so it must not narrow them.
    """
    if widening is None:
        return factor * spread
    return np.asarray(np.sqrt((factor * spread) ** 2 + (1 - factor**2) * widening**2))

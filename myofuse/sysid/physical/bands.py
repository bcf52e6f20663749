"""Confidence bands: the uncertainty of a model's parameters, carried over to its responses."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from myofuse.signals.arrays import Array, Trials, as_chunk, as_floats, gaps_as_nan
from myofuse.signals.errors import InvalidTypeError, InvalidValueError
from myofuse.sysid.linear.diagnostics import standardised_covariance
from myofuse.sysid.linear.model import SHARING_POLES, LinearModel
from myofuse.sysid.linear.search.fit import driven_path
from myofuse.sysid.linear.sections import slices
from myofuse.sysid.physical.grey_model import GreyBoxModel
from myofuse.sysid.physical.transfer_model import TransferFunctionModel
from myofuse.sysid.protocol import Initial
from myofuse.sysid.uncertainty import normal_quantile

_STEP = 1e-3  # of a standard error


@dataclass(frozen=True, eq=False)
class Band:
    """What `ConfidenceBands` return: a response, with an interval at each point.

    Attributes
    ----------
    kind : {"magnitude", "phase", "step", "simulation", "other"}
    axis : ndarray, shape (n,)
        Frequency or time, in `unit`.
    unit : str
    values, low, high : ndarray, shape (n,) or (n, columns)
    level : float
    """

    kind: str
    axis: Array
    unit: str
    values: Array
    low: Array
    high: Array
    level: float


@dataclass(frozen=True, eq=False)
class ConfidenceBands:
    """What `confidence_bands` returns. Each method gives a `Band`; `report.plot_bands` draws it.

    Attributes
    ----------
    model : fitted model
    neighbours : tuple of pairs of models
        A small step to either side, along each independent direction of the parameters' errors.
    level : float
    """

    model: Any
    neighbours: tuple[tuple[Any, Any], ...]
    level: float

    def bode(self, frequencies: ArrayLike | None = None) -> tuple[Band, Band]:
        """Return the magnitude, and the phase in degrees, each of shape (n, inputs)."""
        response = self._linear("frequency response").frequency_response(frequencies)
        at = response.frequencies
        with np.errstate(divide="ignore", invalid="ignore"):  # a gain of 0 has no phase
            changes = self._changes(lambda m: m.frequency_response(at).values) / response.values
        unit = "Hz" if self.model.rate else "cycles a sample"
        magnitude = self._band("magnitude", response.magnitude, changes.real * response.magnitude)
        magnitude = replace(magnitude, low=magnitude.low.clip(0))
        phase = self._band("phase", response.phase, np.degrees(changes.imag))
        return replace(magnitude, axis=at, unit=unit), replace(phase, axis=at, unit=unit)

    def step_response(self, duration: float | None = None) -> Band:
        """Return the response to a unit step, shape (n, inputs), for `duration` seconds."""
        response = self._linear("step response").step_response(duration)
        changes = self._changes(lambda model: model.step_response(response.time[-1]).values)
        return self._in_time(self._band("step", response.values, changes))

    def simulate(self, u: ArrayLike, *, initial: Initial = None) -> Band:
        """Return the free run. The band leaves out the noise, and any error in the first state."""
        values = self.model.simulate(u, initial=initial)
        inputs = gaps_as_nan(as_chunk(u))
        changes = self._changes(lambda model: model._free_run(inputs, initial))
        return self._in_time(self._band("simulation", values, changes))

    def of(self, quantity: Callable[[Any], ArrayLike]) -> Band:
        """Return any smooth function of the model, such as ``lambda m: 1 / m.gains``."""

        def values(model: Any) -> Array:
            return np.atleast_1d(as_floats(quantity(model), "The quantity"))

        return self._band("other", values(self.model), self._changes(values))

    def _linear(self, what: str) -> LinearModel:
        if not isinstance(self.model, LinearModel):
            raise InvalidTypeError(f"A grey box need not be linear, so it has no {what}: simulate.")
        return self.model

    def _changes(self, quantity: Callable[[Any], Any]) -> Any:
        """Return what one standard error in each direction does to a quantity."""
        changes = [quantity(ahead) - quantity(behind) for ahead, behind in self.neighbours]
        return np.array(changes) / (2 * _STEP)

    def _band(self, kind: str, values: Array, changes: Array) -> Band:
        margin = normal_quantile(self.level) * np.linalg.norm(changes, axis=0)
        axis = np.arange(len(values), dtype=float)
        return Band(kind, axis, "", values, values - margin, values + margin, self.level)

    def _in_time(self, band: Band) -> Band:
        rate = self.model.rate
        return replace(band, axis=band.axis / (rate or 1), unit="s" if rate else "samples")


def confidence_bands(
    model: LinearModel | GreyBoxModel,
    u: Trials | None = None,
    y: Trials | None = None,
    *,
    level: float = 0.95,
) -> ConfidenceBands:
    """Return the bands of a model's Bode plot, step response and simulations.

    They follow from the parameters' covariance, to first order (Ljung 1999, System Identification,
    section 9.4). Each holds the truth at one point with probability `level`, if the model has the
    plant's form.

    Parameters
    ----------
    model : fitted model
        From `TransferFunction`, `GreyBox`, `OE`, `FIR`, `ARX`, `ARMAX` or `BoxJenkins`.
    u, y : array_like, or lists of them
        The data that it was fitted to. The first two families do not need them.
    level : float
    """
    normal_quantile(level)
    if isinstance(model, TransferFunctionModel | GreyBoxModel):
        covariance, moved = _named(model)
    elif u is None or y is None:
        raise InvalidValueError("Pass the training data too: confidence_bands(model, u, y).")
    else:
        covariance, moved = _polynomial(model, u, y)
    errors = np.sqrt(covariance.diagonal())
    if not np.isfinite(errors).all():
        raise InvalidValueError(
            "The data leave a parameter of this model undetermined, so it has no bands. "
            "Fix that parameter, or simplify the model."
        )
    sizes = np.where(errors > 0, errors, 1)
    variances, directions = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    steps = _STEP * errors * (directions * np.sqrt(variances.clip(0))).T
    return ConfidenceBands(model, tuple((moved(step), moved(-step)) for step in steps), level)


def _named(model: TransferFunctionModel | GreyBoxModel) -> tuple[Array, Callable[[Array], Any]]:
    """Return the covariance, and the model as a function of a change in its parameters."""
    found = model.uncertainty
    assert found.limits is not None
    # No step may cross a bound, as that of a delay at 0.
    room = 2 * _STEP * np.nan_to_num(found.standard_errors, posinf=0)
    centre = found.values.clip(found.limits[:, 0] + room, found.limits[:, 1] - room)
    return found.covariance, lambda change: model._with_values(centre + change)


def _polynomial(model: Any, u: Trials, y: Trials) -> tuple[Array, Callable[[Array], Any]]:
    """Do as `_named` does, for the standardised B, F and constant of a discrete model."""
    stack, fit, covariance = standardised_covariance(model, u, y)
    tied = model.method in SHARING_POLES
    parts = slices([*map(len, fit.b), *(len(f) - 1 for f in fit.f[: 1 if tied else None])])
    poles = parts[len(fit.b) :] * (len(fit.b) if tied else 1)
    constant = parts[-1].stop

    def moved(change: Array) -> LinearModel:
        units = stack.y_scale / stack.u_scale
        b = [b + unit * change[at] for b, unit, at in zip(model.b, units, parts, strict=False)]
        f = [f + np.append(0, change[at]) for f, at in zip(model.f, poles, strict=True)]
        other: LinearModel = replace(model, b=tuple(b), f=tuple(f))
        if fit.bias is not None:  # the constant acts on the input of the slowest path
            path = driven_path(fit.f)
            offsets = model._input_offset.copy()
            offsets[path] += (
                stack.u_scale[path] * change[constant] / (-fit.b[path].sum() if tied else 1)
            )
            other = replace(other, input_offset=offsets)
            level = fit.offset
        elif tied:  # the constant is that of the equation
            level = (fit.offset * fit.f[0].sum() + change[constant]) / f[0].sum()
        else:
            level = fit.offset + change[constant]
        missing = stack.y_mean + stack.y_scale * level - other._level(other._origin(stack.u_mean))
        return replace(other, offset=other.offset + missing)

    return covariance[: constant + 1, : constant + 1], moved

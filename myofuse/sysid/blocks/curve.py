"""A fitted static nonlinearity."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from myofuse.signals.arrays import Array, as_floats
from myofuse.signals.storable import storable
from myofuse.sysid.blocks.nonlinearities import DeadZone, Nonlinearity, Saturation
from myofuse.sysid.levenberg_marquardt import levenberg_marquardt

# The continuation follows the chord over the outer tenth of the range. The tangent at the very
# end rests on a few samples, and that of a polynomial often points the wrong way.
_CHORD = 0.2
_CHORD_ENDS = np.array([-1, -1 + _CHORD, 1 - _CHORD, 1])
_GRID = np.linspace(-1, 1, 65)


@storable("sysid.Curve", shapes={"knots": "knots", "parameters": "._size"})
@dataclass(frozen=True, eq=False)
class Curve:
    """A function that was fitted from `low` to `high`, and goes on in a straight line outside.

    Call it with an array of any shape. Its values are in the unit of its argument.

    Attributes
    ----------
    kind : Nonlinearity
    low, high : float
        The training range of the argument.
    knots, parameters : ndarray
        For argument and value scaled so that `low` is −1 and `high` is 1.
    """

    kind: Nonlinearity
    low: float
    high: float
    knots: Array
    parameters: Array

    def __call__(self, x: ArrayLike) -> Array:
        """Return the function's values, with the shape of `x`."""
        argument = as_floats(x, "The argument")
        inside, beyond = self._scaled(argument.reshape(-1))
        values = self.kind._value(self.parameters, self.knots, inside)
        if beyond.any():
            values = values + beyond * self._end_slopes[(beyond > 0).astype(int)]
        return (self._middle + self._half * values).reshape(argument.shape)

    @property
    def limits(self) -> tuple[float, float] | None:
        """The corners of a saturation or a dead zone, in the argument's unit; else None."""
        if not isinstance(self.kind, Saturation | DeadZone):
            return None
        lower, upper = self._middle + self._half * np.sort(self.parameters)
        return float(lower), float(upper)

    def __str__(self) -> str:
        corners = " with corners at {:.4g} and {:.4g}".format(*self.limits) if self.limits else ""
        text = f"{self.kind!r}{corners}, fitted from {self.low:.4g} to {self.high:.4g}"
        if self.kind._flexible:
            values = self(np.linspace(self.low, self.high, 5))
            text += f"; at even steps it is {', '.join(f'{value:.4g}' for value in values)}"
        return text

    @property
    def _size(self) -> int:
        """How many parameters a curve of this kind has on these knots."""
        return len(self.kind._starts(self.knots, _GRID)[0])

    @property
    def _middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def _half(self) -> float:
        return (self.high - self.low) / 2 or 1.0

    @cached_property
    def _end_slopes(self) -> Array:
        return np.diff(self.kind._value(self.parameters, self.knots, _CHORD_ENDS))[::2] / _CHORD

    def _scaled(self, x: Array) -> tuple[Array, Array]:
        """Return the scaled argument in two parts: the one that `kind` gets, and the excess."""
        z = (x - self._middle) / self._half
        inside = np.clip(z, -1, 1) if self.kind._flexible else z
        return inside, z - inside


def starting_curves(kind: Nonlinearity, x: Array) -> list[Curve]:
    """Return the curves of this kind, over the range of `x`, from which a search can start."""
    frame = Curve(kind, float(x.min()), float(x.max()), np.empty(0), np.empty(0))
    z, _ = frame._scaled(x)
    knots = kind._knots(z)
    return [replace(frame, knots=knots, parameters=start) for start in kind._starts(knots, z)]


def rescaled(curve: Curve, scale: float, shift: float) -> Curve:
    """Return the curve for an argument and a value that are both `scale` × the old + `shift`."""
    return replace(curve, low=scale * curve.low + shift, high=scale * curve.high + shift)


def slope_of(curve: Curve, x: Array) -> Array:
    """Return the derivative by the argument."""
    inside, beyond = curve._scaled(x)
    slopes = curve.kind._slope(curve.parameters, curve.knots, inside)
    if beyond.any():
        slopes = np.where(beyond != 0, curve._end_slopes[(beyond > 0).astype(int)], slopes)
    return slopes


def basis_of(curve: Curve, x: Array) -> Array:
    """Return the derivative by the parameters, with shape (parameters, n)."""
    inside, beyond = curve._scaled(x)
    rows = curve.kind._basis(curve.parameters, curve.knots, inside)
    outside = np.flatnonzero(beyond)
    if len(outside):
        ends = np.diff(curve.kind._basis(curve.parameters, curve.knots, _CHORD_ENDS))[:, ::2]
        rows[:, outside] += beyond[outside] * ends[:, (beyond[outside] > 0).astype(int)] / _CHORD
    rows *= curve._half
    return rows


def roughness_of(curve: Curve, typical: Array) -> Array:
    """Return terms whose squares sum to the mean square of the curve's second derivative.

    The curve is first scaled to unit variance over the `typical` arguments, or it could dodge a
    penalty by shrinking while a linear block grows.
    """
    values = curve(_probes(curve, typical))
    return np.asarray(_bends(values[: len(_GRID)]) / values[len(_GRID) :].std())


def roughness_slopes(curve: Curve, typical: Array) -> Array:
    """Return the derivative of `roughness_of` by the parameters, with shape (parameters, terms)."""
    probes = _probes(curve, typical)
    on_grid, on_data = np.split(curve(probes), [len(_GRID)])
    grid_rows, data_rows = np.hsplit(basis_of(curve, probes), [len(_GRID)])
    growth = data_rows @ (on_data - on_data.mean()) / (len(on_data) * on_data.var())
    return np.asarray((_bends(grid_rows) - np.outer(growth, _bends(on_grid))) / on_data.std())


def _probes(curve: Curve, typical: Array) -> Array:
    return np.concatenate([curve._middle + curve._half * _GRID, typical])


def _bends(values: Array) -> Array:
    return np.asarray(np.diff(values, 2) / (_GRID[1] - _GRID[0]) ** 2 / (len(_GRID) - 2) ** 0.5)


def traced(start: Curve, x: Array, values: Array) -> Curve:
    """Return the curve nearest to the points (x, values) that a search from `start` finds."""
    if not len(start.parameters):
        return start

    def errors(p: Array) -> Array:
        return values - replace(start, parameters=p)(x)

    def normal_equations(p: Array) -> tuple[Array, Array]:
        rows = basis_of(replace(start, parameters=p), x)
        return rows @ rows.T, rows @ errors(p)

    found = levenberg_marquardt(
        lambda p: float(np.sum(errors(p) ** 2)),
        normal_equations,
        start.parameters,
        max_iterations=8,
        tolerance=1e-2,
        damping=1e-6,
    )
    return replace(start, parameters=found.parameters)


def refitted(curve: Curve, x: Array) -> Curve:
    """Return nearly the same function, with the range of `x` as its training range."""
    moved = replace(curve, low=float(x.min()), high=float(x.max()))
    if curve.limits:
        return replace(moved, parameters=moved._scaled(np.array(curve.limits))[0])
    points = np.linspace(moved.low, moved.high, 200)
    return traced(moved, points, curve(points))

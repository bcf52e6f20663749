"""The classes of static nonlinearity that block-oriented models choose from.

Each is a family of functions of z, the argument scaled so that its training range is −1 to 1.
`myofuse.sysid.blocks.curve.Curve` is one member of a family, in the data's own units.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy
from numpy.polynomial import chebyshev

from myofuse.signals.arrays import Array, whole
from myofuse.signals.errors import InvalidTypeError
from myofuse.signals.storable import storable


class Nonlinearity:
    """Base of the classes of nonlinearity. `p` holds a function's parameters."""

    _flexible: ClassVar[bool] = True
    """Whether it can bend freely, and so needs smoothing and a straight continuation."""

    def _knots(self, z: Array) -> Array:
        """Return fixed break points that suit the training values `z`."""
        return np.empty(0)

    def _starts(self, knots: Array, z: Array) -> list[Array]:
        """Return the parameters to start searches from; the identity, if the class holds it."""
        raise NotImplementedError

    def _value(self, p: Array, knots: Array, z: Array) -> Array:
        """Return the function at `z`."""
        raise NotImplementedError

    def _slope(self, p: Array, knots: Array, z: Array) -> Array:
        """Return its derivative by z."""
        raise NotImplementedError

    def _basis(self, p: Array, knots: Array, z: Array) -> Array:
        """Return its derivative by the parameters, with shape (parameters, n)."""
        raise NotImplementedError


def check_nonlinearity(name: str, value: object) -> None:
    """Refuse an option that is not an instance of a class of nonlinearity."""
    if not isinstance(value, Nonlinearity):
        raise InvalidTypeError(
            f"{name} must be one of PiecewiseLinear(), Sigmoid(), DeadZone(), Saturation(), "
            f"UnitGain(), Polynomial() and Spline(), from myofuse.sysid; not {value!r}."
        )


@storable("sysid.UnitGain")
@dataclass(frozen=True, kw_only=True)
class UnitGain(Nonlinearity):
    """No nonlinearity, as MATLAB's ``idUnitGain``."""

    _flexible: ClassVar[bool] = False

    def _starts(self, knots: Array, z: Array) -> list[Array]:
        """Return the empty set of parameters."""
        return [np.empty(0)]

    def _value(self, p: Array, knots: Array, z: Array) -> Array:
        """Return z."""
        return z

    def _slope(self, p: Array, knots: Array, z: Array) -> Array:
        """Return ones."""
        return np.ones(len(z))

    def _basis(self, p: Array, knots: Array, z: Array) -> Array:
        """Return no rows."""
        return np.empty((0, len(z)))


@storable("sysid.Saturation")
@dataclass(frozen=True, kw_only=True)
class Saturation(Nonlinearity):
    """Slope 1 between two fitted limits and flat outside, as MATLAB's ``idSaturation``."""

    _flexible: ClassVar[bool] = False

    def _starts(self, knots: Array, z: Array) -> list[Array]:
        """Return limits that cut a little or much, on either side."""
        shares = [(0.01, 0.99), (0.2, 0.8), (0.01, 0.6), (0.4, 0.99)]
        return list(np.quantile(z, shares))

    def _value(self, p: Array, knots: Array, z: Array) -> Array:
        """Return z, held between the limits."""
        return np.asarray(np.clip(z, p.min(), p.max()))

    def _slope(self, p: Array, knots: Array, z: Array) -> Array:
        """Return 1 between the limits and 0 outside."""
        return np.asarray((z >= p.min()) & (z <= p.max()), float)

    def _basis(self, p: Array, knots: Array, z: Array) -> Array:
        """Return where each limit is in force."""
        return np.array([z < p.min(), z > p.max()], float)[np.argsort(p)]


@storable("sysid.DeadZone")
@dataclass(frozen=True, kw_only=True)
class DeadZone(Nonlinearity):
    """Flat between two fitted limits and slope 1 outside, as MATLAB's ``idDeadZone``.

    The flat part lies at the zone's centre, so the function does not depend on offsets.
    """

    _flexible: ClassVar[bool] = False

    def _starts(self, knots: Array, z: Array) -> list[Array]:
        """Return zones in the middle of the data and at either end."""
        shares = [(0.45, 0.55), (0.25, 0.75), (0, 0.05), (0, 0.4), (0.6, 1)]
        return list(np.quantile(z, shares))

    def _value(self, p: Array, knots: Array, z: Array) -> Array:
        """Return what a saturation would cut off, about the zone's centre."""
        return np.asarray(z - Saturation()._value(p, knots, z) + p.mean())

    def _slope(self, p: Array, knots: Array, z: Array) -> Array:
        """Return 0 between the limits and 1 outside."""
        return 1 - Saturation()._slope(p, knots, z)

    def _basis(self, p: Array, knots: Array, z: Array) -> Array:
        """Return the derivative by each limit."""
        return 0.5 - Saturation()._basis(p, knots, z)


@storable("sysid.Polynomial")
@dataclass(frozen=True, kw_only=True)
class Polynomial(Nonlinearity):
    """A polynomial, as MATLAB's ``idPolynomial1D``, in the well-conditioned Chebyshev basis.

    Parameters
    ----------
    degree : int
        Potluri et al. (2013) use 8.
    """

    degree: int = 8

    def __post_init__(self) -> None:
        whole("degree", self.degree)

    def _starts(self, knots: Array, z: Array) -> list[Array]:
        """Return the identity."""
        return [np.eye(self.degree + 1)[1]]

    def _value(self, p: Array, knots: Array, z: Array) -> Array:
        """Return the sum of the Chebyshev series."""
        return np.asarray(chebyshev.chebval(z, p))

    def _slope(self, p: Array, knots: Array, z: Array) -> Array:
        """Return the sum of the differentiated series."""
        return np.asarray(chebyshev.chebval(z, chebyshev.chebder(p)))

    def _basis(self, p: Array, knots: Array, z: Array) -> Array:
        """Return the Chebyshev polynomials."""
        return np.asarray(chebyshev.chebvander(z, self.degree).T)


@storable("sysid.Sigmoid")
@dataclass(frozen=True, kw_only=True)
class Sigmoid(Nonlinearity):
    """A line plus sigmoids of fitted height, steepness and place, as ``idSigmoidNetwork``.

    Parameters
    ----------
    units : int
        How many sigmoids.
    """

    units: int = 3

    def __post_init__(self) -> None:
        whole("units", self.units)

    def _starts(self, knots: Array, z: Array) -> list[Array]:
        """Return the identity, with the sigmoids spread over the data."""
        places = _spread(z, self.units + 1)[1:-1]
        steepness = np.full(self.units, self.units + 1.0)
        return [np.concatenate([[0, 1], np.zeros(self.units), steepness, -steepness * places])]

    def _value(self, p: Array, knots: Array, z: Array) -> Array:
        """Return p0 + p1 z + Σ height · tanh(steepness · z + shift)."""
        height, _, units = self._units(p, z)
        return np.asarray(p[0] + p[1] * z + (height * units).sum(axis=0))

    def _slope(self, p: Array, knots: Array, z: Array) -> Array:
        """Return the derivative by z."""
        height, steepness, units = self._units(p, z)
        return np.asarray(p[1] + (height * steepness * (1 - units**2)).sum(axis=0))

    def _basis(self, p: Array, knots: Array, z: Array) -> Array:
        """Return the derivatives by the line, the heights, the steepnesses and the shifts."""
        height, _, units = self._units(p, z)
        bumps = height * (1 - units**2)
        return np.vstack([np.ones(len(z)), z, units, bumps * z, bumps])

    def _units(self, p: Array, z: Array) -> tuple[Array, Array, Array]:
        height, steepness, shift = p[2:].reshape(3, -1, 1)
        return height, steepness, np.tanh(steepness * z + shift)


@dataclass(frozen=True, kw_only=True)
class _Segmented(Nonlinearity):
    """A B-spline on fixed knots."""

    degree: ClassVar[int]
    segments: int = 8

    def __post_init__(self) -> None:
        whole("segments", self.segments)

    def _knots(self, z: Array) -> Array:
        """Return knots that are closer together where the training values are."""
        return np.pad(_spread(z, self.segments), self.degree, mode="edge")

    def _starts(self, knots: Array, z: Array) -> list[Array]:
        """Return the identity: the running means of the knots."""
        return [np.convolve(knots[1:-1], np.ones(self.degree) / self.degree, mode="valid")]

    def _value(self, p: Array, knots: Array, z: Array) -> Array:
        """Return the spline at z."""
        return np.asarray(
            scipy.interpolate.BSpline.construct_fast(knots.copy(), p.copy(), self.degree)(z)
        )

    def _slope(self, p: Array, knots: Array, z: Array) -> Array:
        """Return its derivative."""
        return np.asarray(
            scipy.interpolate.BSpline.construct_fast(knots.copy(), p.copy(), self.degree)(z, 1)
        )

    def _basis(self, p: Array, knots: Array, z: Array) -> Array:
        """Return the B-splines."""
        design = scipy.interpolate.BSpline.design_matrix(
            z, knots.copy(), self.degree, extrapolate=True
        )
        return np.asarray(design.T.toarray(order="C"))


@storable("sysid.PiecewiseLinear")
@dataclass(frozen=True, kw_only=True)
class PiecewiseLinear(_Segmented):
    """Joined straight lines, as ``idPiecewiseLinear``, with break points placed by the data.

    Parameters
    ----------
    segments : int
        Pieces of the curve. More can follow a finer shape, and need more data.
    """

    degree: ClassVar[int] = 1


@storable("sysid.Spline")
@dataclass(frozen=True, kw_only=True)
class Spline(_Segmented):
    """A cubic spline, with knots placed by the data.

    Parameters
    ----------
    segments : int
        Pieces of the curve. More can follow a finer shape, and need more data.
    """

    degree: ClassVar[int] = 3


def _spread(z: Array, segments: int) -> Array:
    """Return rising points from −1 to 1, halfway between even spacing and the quantiles of z."""
    shares = np.linspace(0, 1, segments + 1)
    points = (np.quantile(z, shares) + 2 * shares - 1) / 2
    points[[0, -1]] = -1, 1
    return np.asarray(points)

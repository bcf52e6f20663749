"""A denominator as a product of short factors, in which crowded poles lose no precision."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array


def slices(sizes: Sequence[int]) -> list[slice]:
    """Return the slices that cut an array into pieces of these sizes."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def roots(f: Array) -> NDArray[Any]:
    """Return the roots of F. A fit asks for the same ones many times, so they are remembered."""
    return _roots(f.tobytes())


@lru_cache(maxsize=64)
def _roots(coefficients: bytes) -> NDArray[Any]:
    found = np.roots(np.frombuffer(coefficients))
    found.flags.writeable = False
    return found


@dataclass(frozen=True, eq=False)
class Sections:
    """``F = F_1 F_2 … F_m``, with a basis for the numerators over it.

    Where F has several slow modes, delayed copies of a signal over F are equal to within
    rounding. Copies over ``F_j … F_m``, for each j in turn, span the same signals, and each group
    is dominated by a mode of its own. With one section the two bases are the same.
    """

    factors: tuple[Array, ...]

    @classmethod
    def of(cls, f: Array) -> Sections:
        """Return F in factors of first and second order, the slowest first."""
        return cls((f,)) if len(f) <= 3 else cls.of_poles(roots(f))

    @classmethod
    def of_poles(cls, poles: NDArray[Any]) -> Sections:
        """Return the sections with these poles. The nearest real ones pair up, and so can merge."""
        real = np.sort(poles[poles.imag == 0].real)
        groups = [np.array([pole, pole.conjugate()]) for pole in poles[poles.imag > 0]]
        while len(real):
            first = int(np.diff(real).argmin()) if len(real) > 1 else 0
            groups.append(real[first : first + 2])
            real = np.delete(real, slice(first, first + 2))
        groups.sort(key=lambda group: np.abs(1 - group).min())
        factors = [np.real([1, -g.sum(), g.prod()])[: len(g) + 1].copy() for g in groups]
        return cls(tuple(factors) or (np.ones(1),))

    @property
    def f(self) -> Array:
        """The product."""
        return reduce(np.convolve, self.factors)

    def shares(self, count: int) -> list[slice]:
        """Return which of `count` basis functions each section has. The last takes any surplus."""
        orders = accumulate((len(factor) - 1 for factor in self.factors[:-1]), initial=0)
        return [slice(*ends) for ends in pairwise([*(min(n, count) for n in orders), count])]

    def numerators(self, weights: Array) -> Array:
        """Return the numerators over F that these weights of the basis make, on the last axis."""
        if len(self.factors) == 1:
            return weights
        count, earlier = weights.shape[-1], np.ones(1)
        basis = np.zeros((count, count))
        for factor, share in zip(self.factors, self.shares(count), strict=True):
            for lag, row in enumerate(basis[share]):
                row[lag : lag + len(earlier)] = earlier
            earlier = np.convolve(earlier, factor)
        return weights @ basis


def transients_of(denominators: Sequence[Sections], longest: int) -> Array:
    """Return free responses, shape (poles, length), that span every initial state of each 1 / F."""
    from myofuse.sysid.linear._linear_kernels import ringing

    shifted = [
        (ringing(Sections(sections.factors[j:]).f, longest), len(factor) - 1)
        for sections in denominators
        for j, factor in enumerate(sections.factors)
    ]
    length = max(len(response) + order for response, order in shifted)
    transients, row = np.zeros((sum(order for _, order in shifted), length)), 0
    for response, order in shifted:
        for lag in range(order):
            transients[row + lag, lag : lag + len(response)] = response
        row += order
    return transients

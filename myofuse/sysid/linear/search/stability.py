"""Denominators that cannot be unstable.

F has all its roots inside a circle exactly when the reflection coefficients of F, scaled to that
circle, lie between −1 and 1. A search over those needs only a box.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myofuse.signals.arrays import Array
from myofuse.sysid.linear.sections import roots as roots_of

REFLECTION_BOUND = 1 - 1e-7


def box(order: int, ringing: float = REFLECTION_BOUND) -> Array:
    """Return the bounds on the reflection coefficients, with shape (2, order).

    The first nears 1 as a pole nears −1, so its own bound, `ringing`, keeps poles from there.
    """
    bounds = np.full((2, order), [[-REFLECTION_BOUND], [REFLECTION_BOUND]])
    bounds[1, :1] = ringing
    return bounds


def unbounded(count: int) -> Array:
    """Return bounds, in the form that `box` gives, which leave this many parameters free."""
    return np.full((2, count), [[-np.inf], [np.inf]])


def from_roots(roots: NDArray[Any]) -> Array:
    """Return the real polynomial, starting with 1, that has these roots."""
    polynomial = np.ones(1)
    for root in roots:
        polynomial = np.convolve(polynomial, [1, -root])
    return np.ascontiguousarray(polynomial.real)


def lags(order: int, longest: int) -> Iterator[Array]:
    """Yield denominators with real poles, from quick to slow, for trials of `longest` samples."""
    for samples in (1.5, 6, 24, 96):
        if samples < max(longest / 4, 2):
            yield from_roots(np.exp(-(2.0 ** np.arange(order)) / samples))


def resonances(order: int) -> Iterator[Array]:
    """Yield denominators with lightly damped pairs of poles, from low frequencies to high."""
    pairs = order // 2
    for angle in np.geomspace(0.02, 2.5, 8 if pairs else 0):
        poles = np.exp((1j - 0.2) * angle * 0.6 ** np.arange(pairs))
        yield from_roots(np.concatenate([poles, poles.conj(), [0.5] * (order % 2)]))


def stabilised(f: Array, radius: float) -> Array:
    """Return F with its unstable roots mirrored in the unit circle, and none beyond `radius`."""
    if _step_down(f, radius) is not None:
        return f
    roots = np.roots(f)
    sizes = np.abs(roots)
    outside = sizes > radius
    roots[outside] *= np.minimum(1 / sizes[outside], radius) / sizes[outside]
    return from_roots(roots)


def on_bound(f: Array, radius: float) -> bool:
    """Whether a search over reflection coefficients that ended at F was held by `radius`."""
    if radius == 1:  # only a search by sections goes this far, and it reaches the circle itself
        return bool(np.abs(roots_of(f)).max() > 1 - 1e-8)
    reflections = _step_down(f, radius)
    return reflections is None or bool(np.abs(reflections).max() > 2 * REFLECTION_BOUND - 1)


def section_reflections(factor: Array, radius: float) -> Array:
    """Return the reflection coefficients of a factor of order 2 or less, stable or not."""
    reflections = factor[1:] / radius ** np.arange(1, len(factor))
    if len(reflections) == 2:
        reflections[0] /= (1 + reflections[1]) or 1e-12
    return reflections


def reflections_of(f: Array, radius: float, *, gently: bool = False) -> Array:
    """Return the reflection coefficients of F, first moving its roots inside `radius`.

    Roots on the bound, or crowded ones, are drawn in by a hundredth at a time, which would turn
    an integrator into a lag; `gently` draws them in no further than they must go.
    """
    if (reflections := _step_down(f, radius)) is not None:
        return reflections
    f = stabilised(f, radius**2)
    shrinking = 1e-8 if gently else 0.01
    while (reflections := _step_down(f, radius)) is None:
        f, shrinking = f * (1 - shrinking) ** np.arange(len(f)), min(2 * shrinking, 0.01)
    return reflections


def _step_down(f: Array, radius: float) -> Array | None:
    """Return the reflection coefficients, or None if a root lies outside `radius`."""
    scaled = f / radius ** np.arange(len(f))
    reflections = np.empty(len(f) - 1)
    for order in range(len(f) - 1, 0, -1):
        reflections[order - 1] = last = scaled[order]
        if abs(last) > REFLECTION_BOUND:
            return None
        scaled = (scaled - last * scaled[::-1])[:-1] / (1 - last**2)
    return reflections

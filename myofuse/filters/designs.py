"""Telling from its coefficients how an IIR filter was designed.

The orders and edges follow from the poles and zeros. Each guess is designed again and compared,
so what is stated is what runs, in a model file of any age.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import scipy

from myofuse.signals.arrays import Array

_PASS = np.array([[1.0, 0, 0, 1, 0, 0]])
_DIFFERENCE = np.array([[1.0, -1, 0, 1, 0, 0]])


def name_designs(sos: Array, rate: float) -> tuple[str, ...]:
    """Name each filter in a series of second-order sections for `rate`, in Hz.

    Examples
    --------
    >>> name_designs(scipy.signal.butter(3, 20, "highpass", fs=1000, output="sos"), 1000)
    ('Butterworth high-pass filter of order 3 at 20 Hz',)
    """
    return _name_designs(sos[(sos != _PASS).any(axis=1)].tobytes(), rate)


@lru_cache(256)
def _name_designs(coefficients: bytes, rate: float) -> tuple[str, ...]:
    sos = np.frombuffer(coefficients).reshape(-1, 6)
    if not len(sos):
        return ()
    for count in range(len(sos), 0, -1):
        with np.errstate(all="ignore"):  # a wrong guess may have no real edge
            guesses = list(_guesses(sos[:count], rate))
        for name, design in guesses:
            if np.allclose(design, sos[:count], rtol=1e-6, atol=1e-9):
                return name, *name_designs(sos[count:], rate)
    b, a = (", ".join(f"{c:.9g}" for c in half) for half in np.split(sos[0], 2))
    return f"filter with b = [{b}] and a = [{a}]", *name_designs(sos[1:], rate)


def _guesses(sos: Array, rate: float) -> Iterator[tuple[str, Array]]:
    """Yield the name and the sections of each design that could be these sections."""

    def hertz(analog: float) -> float:
        return math.atan(analog) * rate / math.pi

    def fits(*edges: float) -> bool:
        return bool((np.diff([0, *edges, rate / 2]) > 0).all())

    count = len(sos)
    zero_sizes = _squared_sizes(sos[:, :3])
    product = float(np.prod(_squared_sizes(sos[:, 3:])))
    for order in (2 * count, 2 * count - 1):
        edge = hertz(product ** (1 / order))  # Butterworth's poles lie on a circle
        for kind in ("low", "high") if fits(edge) else ():
            design = scipy.signal.butter(order, edge, kind, fs=rate, output="sos")
            yield f"Butterworth {kind}-pass filter of order {order} at {edge:.6g} Hz", design

        # The stop band begins just before the first zero. An odd order pads with one at z = 0.
        on_circle = np.isclose(sos[:, 0], sos[:, 2], atol=0)
        first_zero = np.sqrt(zero_sizes[on_circle].min(initial=np.inf))
        edge = hertz(first_zero * math.cos(math.pi / (2 * order)))
        if fits(edge):
            loss = -20 * np.log10(abs(scipy.signal.sosfreqz(sos, [edge], fs=rate)[1][0]))
            if 0 < loss < 300:
                design = scipy.signal.cheby2(order, loss, edge, fs=rate, output="sos")
                name = f"Chebyshev type II low-pass filter of order {order}"
                yield f"{name}, {loss:.6g} dB down from {edge:.6g} Hz", design

    # A band-pass's poles multiply to a power of its centre, and sum in proportion to its width.
    centre = product ** (1 / (2 * count))
    pole_sums = 2 * (1 - sos[:, 5]) / (1 - sos[:, 4] + sos[:, 5])
    half = pole_sums.sum() * math.sin(math.pi / (2 * count)) / 2
    low, high = (hertz(math.hypot(half, centre) + side * half) for side in (-1, 1))
    if fits(low, high):
        design = scipy.signal.butter(count, (low, high), "bandpass", fs=rate, output="sos")
        name = f"Butterworth band-pass filter from {low:.4g} to {high:.4g} Hz"
        yield f"{name}, of order {count} at each edge", design

    if count == 1:
        yield "first difference", _DIFFERENCE
        line = hertz(np.sqrt(zero_sizes[0]))
        width = hertz(1 / sos[0, 0] - 1)
        if fits(line) and fits(width):
            design = np.hstack(scipy.signal.iirnotch(line, line / width, fs=rate))[np.newaxis]
            yield f"notch of order 2 at {line:.6g} Hz, {width:.6g} Hz wide", design


def _squared_sizes(quadratics: Array) -> Array:
    """Return the product of each row's two roots, carried to the s-plane by the bilinear map."""
    return np.asarray(quadratics.sum(axis=1) / (quadratics @ [1, -1, 1]))

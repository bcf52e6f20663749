"""Brings coefficients into the forms in which the C keeps its precision."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from myofuse.export.code import Code, Vector, call
from myofuse.signals.arrays import Array

_LARGEST_WEIGHT = 32767
_LARGEST_PATTERN = 4095  # leaves room in 16 bits for a vector that is 7 times as far out
_LEAST_RANGE = 4.0  # patterns are standardised, or logarithms
_GROUP = 4  # rows of a matrix, or patterns, that are interleaved


def delta_sections(sos: Array) -> list[dict[str, float]]:
    """Return second-order sections in SciPy's layout as those of ``sections.h``.

    The gain is spread evenly, since SciPy puts it all in the first, where it may underflow.
    """
    numerators = sos[:, :3] / sos[:, 3:4]
    denominators = sos[:, 3:] / sos[:, 3:4]
    z = np.exp(1j * np.geomspace(1e-6, 3, 200))
    sizes = np.array(
        [
            np.abs(np.polyval(b, z) / np.polyval(a, z)).max()
            for b, a in zip(numerators, denominators, strict=True)
        ]
    )
    if len(sizes) and sizes.all():
        shifts = np.round(np.log2(sizes).mean() - np.log2(sizes))  # powers of 2 round nothing
        shifts[-1] -= shifts.sum()
        numerators = numerators * 2 ** shifts[:, None]
    return [
        {"b0": b[0], "b1": 2 * b[0] + b[1], "b2": math.fsum(b), "a1": 2 + a[1], "a2": math.fsum(a)}
        for b, a in zip(numerators, denominators, strict=True)
    ]


def factored(b: Array, f: Array) -> tuple[int, Array, Array]:
    """Return B / F as a delay, a finite impulse response, and second-order sections.

    Zeros near 1 go into the sections. Apart, they would leave rounding for slow poles to magnify.
    """
    taps = np.trim_zeros(b, "f")
    if not len(taps):
        return 0, np.zeros(1), np.empty((0, 6))
    delay = len(b) - len(taps)
    poles = np.roots(np.trim_zeros(f, "b"))
    if not len(poles):
        return delay, taps, np.empty((0, 6))
    zeros = np.roots(taps)
    slow = zeros[np.abs(1 - zeros) < max(0.1, 1 / len(taps) ** 0.5)]
    taps = np.polydiv(taps, np.atleast_1d(np.poly(slow)).real)[0]
    return delay, taps, scipy.signal.zpk2sos(slow, poles, 1.0)


def matrix(weights: Array) -> dict[str, Any]:
    """Return the fields of an ``mf_matrix``, for weights with a row an output.

    Rows of zeros are added up to a multiple of four.
    """
    weights = np.pad(weights, ((0, -len(weights) % _GROUP), (0, 0)))
    rows, columns = weights.shape
    steps = np.abs(weights).max(axis=1).astype(float) / _LARGEST_WEIGHT
    whole = np.rint(weights / np.where(steps > 0, steps, 1)[:, None])
    return {
        "rows": rows,
        "columns": columns,
        "weights": _interleaved(whole),
        "scales": steps * (_LARGEST_WEIGHT + 1),
    }


def patterns(values: Array) -> dict[str, Any]:
    """Return the fields of an ``mf_patterns``, for values of shape (count, columns)."""
    count, columns = values.shape
    step = max(float(np.abs(values).max(initial=0)), _LEAST_RANGE) / _LARGEST_PATTERN
    padded = np.vstack([values, *[values[-1:]] * (-count % _GROUP)]).astype(float)
    halves = np.rint(np.pad(padded, ((0, 0), (0, columns % 2))) / step).astype("<i2", order="C")
    words = _interleaved(halves.view("<u4"))
    return {"count": count, "columns": columns, "step": step, "values": words}


def _interleaved(rows: NDArray[Any]) -> NDArray[Any]:
    return rows.reshape(-1, _GROUP, rows.shape[1]).transpose(0, 2, 1)


def rounded_down(limits: Any) -> Array:
    """Return limits in single precision, such that a count exceeds each just when it did before.

    0.3 / 0.1 is a little under 3, which the nearest float is not.
    """
    nearest = np.asarray(limits, np.float32)
    return np.where(nearest > np.asarray(limits), np.nextafter(nearest, -np.inf), nearest).astype(
        float
    )


def triangle(symmetric: Array) -> Array:
    """Return the lower triangle of a matrix, row after row."""
    return symmetric[np.tril_indices(len(symmetric))]


def affine(weights: Any, offsets: Any = 0.0) -> dict[str, Any]:
    """Return the fields of an ``mf_affine``, for weights with a row an output."""
    outputs, inputs = np.atleast_2d(weights).shape
    offsets = np.broadcast_to(offsets, outputs)
    return {"inputs": inputs, "outputs": outputs, "weights": weights, "offsets": offsets}


def write_affine(code: Code, weights: Any, offsets: Any, x: Vector, label: str) -> Vector:
    """Write ``weights @ x + offsets``."""
    fields = affine(weights, offsets)
    y = code.vector(label, fields["outputs"])
    code.call("mf_affine_apply", code.constant("mf_affine", **fields), x, y)
    return y


def tick(code: Code, input_rate: float, rate: float) -> str:
    """Return the expression, for once an input sample, of how many outputs at `rate` are due."""
    whole, fraction = divmod(Fraction(input_rate / rate), 1)
    clock = code.constant("mf_clock", whole=whole, fraction=int(fraction * 2**64))
    return call("mf_clock_tick", clock, code.state("mf_clock_state", "clock_state"))


def repeat(code: Code, count: str) -> str:
    """Open a loop that runs `count` times, and return the name of how many are left."""
    left = code.unique("left")
    code.open(f"for (int {left} = {count}; {left} > 0; {left}--)")
    return left


def hold(code: Code, input_rate: float, rate: float) -> None:
    """Make what follows run at `rate`, on the latest values. Both rates are in Hz."""
    if input_rate != rate:
        repeat(code, tick(code, input_rate, rate))

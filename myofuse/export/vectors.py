"""The self-test's vectors: simulated samples, and what the Python model makes of them."""

import math

import numpy as np
import scipy
from numpy.typing import NDArray

from myofuse.export.code import Code
from myofuse.export.design import Design
from myofuse.signals.errors import InvalidValueError

TOLERANCE = 0.005
"""How far the C may be from the Python model, in standard deviations of the target."""

_LOST = -128
_CODES_A_SIZE = 24  # so that 8 bits reach five times an input's typical size
_DROPOUT = (0.5, 0.65)  # of the first input, as shares of the trial
_ROUNDING = float(np.finfo(np.float32).eps)
_LARGEST_SAMPLE = 1e12  # a thousandth of what intake.h takes for lost


def write_vectors(code: Code, design: Design) -> dict[str, object]:
    """Define the self-test's arrays, and return what its header's template needs beside them."""
    rng = np.random.default_rng(0)
    seconds = design.frames / design.frontend.rate
    codes = [_simulated(math.ceil(seconds * channel.rate), rng) for channel in design.inputs]
    if design.level is not None:
        start, stop = (round(share * len(codes[0])) for share in _DROPOUT)
        codes[0][start:stop] = _LOST
    levels = np.array([channel.level for channel in design.inputs])
    steps = design.sizes / _CODES_A_SIZE
    for channel, size in zip(design.inputs, design.sizes, strict=True):
        _require_single_precision(channel.name, channel.level, size)

    chunks = {
        channel.name: np.where(own == _LOST, np.nan, level + step * own)
        for channel, own, level, step in zip(design.inputs, codes, levels, steps, strict=True)
    }
    expected = design.reference(chunks)
    estimates = np.ma.masked_invalid(expected[:, : len(design.targets)])
    spreads = np.maximum(design.spreads, estimates.std(axis=0).filled(0))
    middles = estimates.mean(axis=0).filled(0)
    for target, middle, spread in zip(design.targets, middles, spreads, strict=True):
        _require_single_precision(target, middle, spread)
    tolerances = TOLERANCE * spreads + 4 * _ROUNDING * np.abs(middles)
    groups = [np.column_stack([codes[i] for i in inputs]) for inputs in design.groups.values()]
    return {
        "frames": len(expected),
        "frame_values": expected.shape[1],
        "samples": [code.array("int8_t", "samples", group) for group in groups],
        "arrays": {
            "lengths": code.array("int32_t", "lengths", [len(group) for group in groups]),
            "levels": code.array("float", "levels", levels),
            "steps": code.array("float", "steps", steps),
            "tolerances": code.array("float", "tolerances", tolerances),
            "expected": code.array("float", "expected", expected),
        },
    }


def _simulated(count: int, rng: np.random.Generator) -> NDArray[np.int8]:
    """Return coloured noise that swells and fades, as EMG does."""
    noise = scipy.signal.lfilter([1], [1, -0.7], rng.standard_normal(count))
    effort = 1 + 0.6 * np.sin(2 * np.pi * (1.5 * np.arange(count) / count + rng.random()))
    codes = np.rint(_CODES_A_SIZE * effort * noise / noise.std())
    return np.asarray(codes.clip(-127, 127), np.int8)


def _require_single_precision(name: str, level: float, size: float) -> None:
    """Refuse a signal that typically strays from `level` by `size`, if a float cannot follow it."""
    if abs(level) + size > _LARGEST_SAMPLE or _ROUNDING * abs(level) > TOLERANCE * size > 0:
        raise InvalidValueError(
            f"Cannot export this model: {name!r} varies by {size:.3g} around {level:.3g}, which "
            "single precision cannot follow. Take off its offset or change its unit, and fit again."
        )

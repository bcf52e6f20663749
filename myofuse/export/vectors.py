"""The self-test's vectors: simulated samples, and what the Python model makes of them."""

import math

import numpy as np
import scipy
from numpy.typing import NDArray

from myofuse.export.code import Code
from myofuse.export.design import Design
from myofuse.signals.arrays import Array
from myofuse.signals.errors import InvalidValueError

TOLERANCE = 0.005
"""How far the C may be from the Python model, in standard deviations of the target."""

_LOST = -128
_CODES_A_SIZE = 24  # so that 8 bits reach five times an input's typical size
_DROPOUT = (0.5, 0.65)  # of the first input, as shares of the trial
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
    _require_single_precision(design, levels)

    chunks = {
        channel.name: np.where(own == _LOST, np.nan, level + step * own)
        for channel, own, level, step in zip(design.inputs, codes, levels, steps, strict=True)
    }
    expected = design.reference(chunks)
    estimates = np.ma.masked_invalid(expected[:, : len(design.targets)])
    spreads = np.maximum(design.spreads, estimates.std(axis=0).filled(0))
    groups = [np.column_stack([codes[i] for i in inputs]) for inputs in design.groups.values()]
    return {
        "frames": len(expected),
        "frame_values": expected.shape[1],
        "samples": [code.array("int8_t", "samples", group) for group in groups],
        "arrays": {
            "lengths": code.array("int32_t", "lengths", [len(group) for group in groups]),
            "levels": code.array("float", "levels", levels),
            "steps": code.array("float", "steps", steps),
            "tolerances": code.array("float", "tolerances", TOLERANCE * spreads),
            "expected": code.array("float", "expected", expected),
        },
    }


def _simulated(count: int, rng: np.random.Generator) -> NDArray[np.int8]:
    """Return coloured noise that swells and fades, as EMG does."""
    noise = scipy.signal.lfilter([1], [1, -0.7], rng.standard_normal(count))
    effort = 1 + 0.6 * np.sin(2 * np.pi * (1.5 * np.arange(count) / count + rng.random()))
    codes = np.rint(_CODES_A_SIZE * effort * noise / noise.std())
    return np.asarray(codes.clip(-127, 127), np.int8)


def _require_single_precision(design: Design, levels: Array) -> None:
    for channel, level, size in zip(design.inputs, np.abs(levels), design.sizes, strict=True):
        if level + size > _LARGEST_SAMPLE or np.spacing(np.float32(level)) > TOLERANCE * size > 0:
            raise InvalidValueError(
                f"Cannot export this model: the input {channel.name!r} varies by {size:.3g} around "
                f"{channel.level:.3g}, which single precision cannot follow. Take off its offset "
                "or change its unit, and fit again."
            )

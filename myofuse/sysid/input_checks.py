"""Warnings about a free run: inputs that training did not cover, and growth without bound."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from myofuse.signals.arrays import Array, as_columns
from myofuse.signals.errors import warn


def warn_outside_range(u: ArrayLike, ranges: Array | None) -> None:
    """Warn if over 5 % of an input lies further outside its training range than the range is wide.

    `ranges` has shape (inputs, 2). A somewhat stronger contraction is ordinary and passes.
    """
    if ranges is None:
        return
    for number, (x, (low, high)) in enumerate(zip(as_columns(u, "u").T, ranges, strict=True), 1):
        span = high - low
        share = np.mean((x < low - span) | (x > high + span))
        if span and share > 0.05:
            warn(
                f"{share:.0%} of input {number} lies far outside the range that the model was "
                f"fitted on ({low:.3g} to {high:.3g}; now {np.nanmin(x):.3g} to "
                f"{np.nanmax(x):.3g}). Check its unit and offset, or fit on data that cover it."
            )


def warn_of_growth(poles: NDArray[Any], samples: int) -> None:
    """Warn if an unstable pole multiplies any error a hundredfold within this many samples."""
    size = float(np.abs(poles).max(initial=0))
    if size > 1 and samples * math.log(size) > math.log(100):
        warn(
            f"The model is unstable, with a pole of magnitude {size:.6g}, so its free run "
            f"diverges: any error doubles every {math.log(2, size):.3g} samples. "
            "Judge it by predict(u, y)."
        )

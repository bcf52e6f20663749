"""Warnings of inputs that training does not cover, and of a free run that grows without bound."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from myofuse.signals.arrays import Array, as_columns
from myofuse.signals.errors import warn
from myofuse.sysid.protocol import IN_RECIPE

_WIDE_GAP = 0.4  # of an input's range; three levels leave at least 0.5
_STRAYS = 0.005  # the share of the samples that may lie in a gap, as on their way across it


def unseen_levels(x: Array) -> tuple[float, float] | None:
    """Return the ends of a wide gap within an input's range, if it has one."""
    levels = np.sort(x)
    skipped = 1 + int(_STRAYS * len(levels))
    inner = levels[skipped - 1 : len(levels) - skipped + 1]
    gaps = inner[skipped:] - inner[:-skipped]
    if not gaps.size or gaps.max() <= _WIDE_GAP * (inner[-1] - inner[0]):
        return None
    widest = int(gaps.argmax())
    return float(inner[widest]), float(inner[widest + skipped])


def warn_of_levels(inputs: Sequence[Array]) -> None:
    """Warn, for a nonlinear family, of an input that is seen at too few levels to show a curve."""
    if IN_RECIPE.get():
        return
    for number, x in enumerate(np.vstack(inputs).T, 1):
        gap = unseen_levels(x)
        if gap:
            warn(
                f"Input {number} hardly ever lies between {gap[0]:.3g} and {gap[1]:.3g}, so the "
                "data cannot show a curve there, and the model's is a guess. Use it at the levels "
                "that it has seen, or test the plant at more levels."
            )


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

"""Warnings about what the training inputs did not cover."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from myofuse.signals.arrays import Array, as_columns
from myofuse.signals.errors import warn

_HIGHEST_CHECKED_ORDER = 12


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


def warn_weak_excitation(inputs: Sequence[Array], needed: Sequence[int]) -> None:
    """Warn of an input that holds too few frequencies to fix its `needed` coefficients.

    The order of persistent excitation is the rank of the covariance of the delayed inputs
    (Ljung 1999, System Identification, section 13.2). A smooth input's eigenvalues fade
    gradually, and it passes; those of a ramp or a few sinusoids drop to rounding error at once.
    """
    for column, count in enumerate(needed):
        order = min(count, _HIGHEST_CHECKED_ORDER)
        trials = [x[:, column] - inputs[0][0, column] for x in inputs if len(x) > 2 * order]
        if order < 2 or not trials:
            continue
        moments = np.zeros((order + 1, order + 1))
        for x in trials:
            rows = np.ones((order + 1, len(x) - order + 1))
            for lag in range(order):
                rows[lag + 1] = x[lag : lag + rows.shape[1]]
            moments += rows @ rows.T
        covariance = moments[1:, 1:] - np.outer(moments[0, 1:], moments[0, 1:]) / moments[0, 0]
        powers = np.linalg.eigvalsh(covariance)[::-1]
        rank = np.count_nonzero(powers > 1e-13 * powers[0])
        if 0 < rank < order and powers[rank - 1] > 1e-6 * powers[0]:
            warn(
                f"Input {column + 1} excites only {rank} of the {count} coefficients of its "
                "transfer function (a sinusoid excites 2), so the others are arbitrary. "
                "Use an input with more frequencies, or lower the orders."
            )

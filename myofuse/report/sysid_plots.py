"""Plots of input–output models against measured data."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from myofuse.report.canvas import GREY, Panels, finish, line_style, panels, shortened
from myofuse.signals.errors import InvalidTypeError
from myofuse.sysid.comparison import FitComparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_fits(comparison: FitComparison, *, ax: Panels = None) -> list[Axes]:
    """Draw each model's estimate over the measured output, with its fit in the legend.

    Samples that are not scored are shaded.

    Parameters
    ----------
    comparison : FitComparison
        From `myofuse.sysid.compare_fits`.
    ax : Axes or a list of them, optional
        One an output.
    """
    if not isinstance(comparison, FitComparison):
        raise InvalidTypeError(
            f"plot_fits draws the result of compare_fits, not a {type(comparison).__name__}."
        )
    (count, outputs), fits = comparison.measured.shape, comparison.fit
    axes = panels(ax, outputs, height=1 + 2.4 * outputs)
    time = np.arange(count) / (comparison.rate or 1)
    for column, (each, y) in enumerate(zip(axes, comparison.measured.T, strict=True)):
        each.plot(time, y, color=GREY, linewidth=2.5, label="Measured")
        for index, (name, estimate) in enumerate(comparison.estimates.items()):
            fit, shown = fits[name][column], estimate[:, column].clip(-1e100, 1e100)
            label = f"{shortened(name)}: {f'{fit:.1f} %' if fit > -1e4 else 'diverges'}"
            each.plot(time, shown, linewidth=1, label=label, **line_style(index))
        if comparison.skipped:
            each.axvspan(0, time[comparison.skipped], color=GREY, alpha=0.2, linewidth=0)
        low, high = np.nanmin(y), np.nanmax(y)  # a model that runs away must not set the scale
        least, most = each.get_ylim()
        span = (high - low) / 2
        each.set(xlim=(0, time[-1]), ylim=(max(least, low - span), min(most, high + span)))
        name = f"Output {column + 1}" if outputs > 1 else "Output"
        ahead = f", {comparison.horizon} ahead" if comparison.horizon else ""
        finish(each, legend=True, ylabel=name + ahead)
    axes[-1].set_xlabel("Time [s]" if comparison.rate else "Sample")
    return axes

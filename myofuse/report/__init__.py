"""Comparisons and studies with their HTML report, and plots.

A plot returns its matplotlib axes, and draws on a new figure unless it is given ``ax=``.

Start at `comparison`. The ``*_plots`` modules draw, and `page` lays out the HTML.
"""

from myofuse.report.analysis_plots import plot_cycles, plot_spectrum
from myofuse.report.comparison import Comparison, compare, load_study, run_study
from myofuse.report.comparison_plots import plot_comparison, plot_grid
from myofuse.report.explanation_plot import plot_explanation
from myofuse.report.model_plots import (
    plot_bode,
    plot_ga_progress,
    plot_nonlinearities,
    plot_residuals,
    plot_weights,
)
from myofuse.report.signal_plots import plot_estimate, plot_health, plot_signals
from myofuse.report.sysid_plots import plot_bands, plot_fits, plot_history

__all__ = [
    "Comparison",
    "compare",
    "load_study",
    "plot_bands",
    "plot_bode",
    "plot_comparison",
    "plot_cycles",
    "plot_estimate",
    "plot_explanation",
    "plot_fits",
    "plot_ga_progress",
    "plot_grid",
    "plot_health",
    "plot_history",
    "plot_nonlinearities",
    "plot_residuals",
    "plot_signals",
    "plot_spectrum",
    "plot_weights",
    "run_study",
]

"""Plots of a comparison's scores."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from myofuse.evaluation.candidates import BASELINE
from myofuse.evaluation.cells import FUSED, NO_FAULT
from myofuse.evaluation.results import Results
from myofuse.model.metrics import HIGHER_IS_BETTER
from myofuse.report.canvas import (
    COLOURS,
    GREY,
    INK,
    finish,
    panel,
    rows_height,
    shortened,
)
from myofuse.report.wording import metric_name, shown_recipes
from myofuse.signals.arrays import whole
from myofuse.signals.errors import InvalidValueError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TOP = 15


def plot_comparison(
    result: Results,
    *,
    metric: str = "nrmse",
    fault: str = NO_FAULT,
    top: int = TOP,
    ax: Axes | None = None,
) -> Axes:
    """Draw each recipe's held-out score: every fold, and their mean ± SD.

    Parameters
    ----------
    result : Comparison
        Several targets are averaged. Pass ``result.for_target(name)`` for one.
    metric : str
        A column of its table.
    fault : str
        Which of the injected faults, if any.
    top : int
        How many of the best recipes to draw. The baseline is always drawn.
    ax : Axes, optional
        Where to draw; a new figure by default.
    """
    title = _title(result, metric)
    labels = shown_recipes(result)
    ascending = metric not in HIGHER_IS_BETTER
    ranked = result.ranking(fault=fault).sort_values(metric, ascending=ascending, kind="stable")
    ranked = ranked[ranked["recipe"].isin(labels)]
    shown = ranked[(np.arange(len(ranked)) < whole("top", top)) | (ranked["recipe"] == BASELINE)]
    scores = result.scores
    scores = scores[(scores["member"] == FUSED) & (scores["fault"] == fault)]
    by_target = scores.groupby(["recipe", "subject", "fold", "faulty_channel"], sort=False)[metric]
    scores = by_target.agg(lambda values: values.mean(skipna=False)).reset_index()
    ax = panel(ax, height=rows_height(len(shown)))
    rows = np.arange(len(shown))
    for row, recipe in zip(rows, shown["recipe"], strict=True):
        folds = scores.loc[scores["recipe"] == recipe, metric]
        jitter = np.linspace(-0.22, 0.22, len(folds) + 2)[1:-1]
        ax.plot(folds, row + jitter, ".", color=GREY, markersize=4, label=None if row else "a fold")
    causal = shown["causal"].fillna(False).to_numpy(bool)
    scored = shown[metric].notna().to_numpy()
    for label, face, chosen in (("causal", COLOURS[0], causal), ("looks ahead", "white", ~causal)):
        if (mask := chosen & scored).any():
            ax.errorbar(
                shown[metric][mask],
                rows[mask],
                xerr=shown[f"{metric}_sd"][mask].fillna(0),
                fmt="o",
                color=COLOURS[0],
                markerfacecolor=face,
                label=f"mean ± SD, {label}",
            )
    for row in rows[~scored]:
        ax.text(0.01, row, "no score", transform=ax.get_yaxis_transform(), va="center", color=INK)
    for baseline in shown.loc[shown["recipe"] == BASELINE, metric].dropna():
        ax.axvline(baseline, color=INK, linewidth=0.8, linestyle="--", label="baseline")
    ax.set_yticks(rows, [shortened(labels[recipe]) for recipe in shown["recipe"]])
    ax.set_ylim(len(shown) - 0.5, -0.5)
    return finish(ax, grid="x", legend=True, xlabel=title)


def plot_grid(
    result: Results, *, metric: str = "nrmse", fault: str = NO_FAULT, ax: Axes | None = None
) -> Axes:
    """Draw a grid's mean scores as a table of colours, a column a filter. Darker is better.

    The options are those of `plot_comparison`.
    """
    title = _title(result, metric)
    ranked = result.ranking(fault=fault)
    place = list(result.settings["recipes"])
    grid = ranked[ranked["filter"] != ""].sort_values("recipe", key=lambda r: r.map(place.index))
    if grid.empty:
        raise InvalidValueError("This comparison has no grid. Pass recipes=Grid(...) to compare.")
    means = grid.pivot_table(metric, ["model", "fusion"], "filter", sort=False, dropna=False)
    ax = panel(ax, height=rows_height(len(means)))
    values = means.to_numpy(float)
    merit = np.ma.masked_invalid(values if metric in HIGHER_IS_BETTER else -values)
    # The worst tenth shares one colour, so that a few failures do not wash out the rest.
    worst, best = np.quantile(merit.compressed(), [0.1, 1]) if merit.count() else (0, 1)
    ax.imshow(merit, cmap="Blues", vmin=worst, vmax=best, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        dark = np.isfinite(value) and merit[row, column] > worst + 0.6 * (best - worst)
        text = f"{value:#.3g}" if np.isfinite(value) else "–"
        ax.text(column, row, text, ha="center", va="center", color="w" if dark else INK, size=8)
    ax.set_xticks(range(means.shape[1]), [shortened(name, 24) for name in means], size="small")
    ax.set_yticks(range(len(means)), [shortened(" / ".join(names)) for names in means.index])
    ax.xaxis.tick_top()
    return finish(ax, grid=None, xlabel=title)


def _title(result: Results, metric: str) -> str:
    better = "higher" if metric in HIGHER_IS_BETTER else "lower"
    return f"{metric_name(result, metric)} ({better} is better)"

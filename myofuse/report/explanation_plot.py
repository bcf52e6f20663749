"""The plot of what a model has learned of each input."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from myofuse.analysis.explanation import Explanation
from myofuse.report.canvas import COLOURS, INK, Panels, finish, panels, shortened, with_unit
from myofuse.signals.arrays import Array, one_of
from myofuse.signals.errors import InvalidTypeError, InvalidValueError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH = 7.0  # inches: both columns of a journal's page
_FIGURES = {"importance": 100, "gain": 1, "delay": 1000, "bandwidth": 1}  # with their factors


def plot_explanation(
    explanation: Explanation, *, target: str | None = None, ax: Panels = None
) -> list[Axes]:
    """Draw each input's importance, gain, delay and bandwidth, with their 95 % intervals.

    The most important input is at the top. Blue inputs raise the estimate and orange ones lower
    it. An open mark has a gain that could be zero, and so no delay or bandwidth.

    Parameters
    ----------
    explanation : Explanation
        From `Model.explain`.
    target : str, optional
        Whose inputs to draw, if the model has several targets.
    ax : Axes or up to four of them, optional
        Side by side. Fewer than four get the first figures; three fit one column of a journal.
    """
    if not isinstance(explanation, Explanation):
        raise InvalidTypeError(
            f"Pass the result of model.explain(recordings), not a {type(explanation).__name__}."
        )
    targets = list(explanation.units)
    if target is None and len(targets) > 1:
        raise InvalidValueError(f"Choose one of {targets} with target=.")
    target = targets[0] if target is None else one_of("target", target, targets)
    rows = explanation.rows(target).sort_values("importance", ascending=False)
    axes = panels(_side_by_side(len(rows)) if ax is None else ax, 4, height=0, least=1)

    clear = (rows["gain_low"] * rows["gain_high"] > 0).to_numpy()
    colours = np.where(clear, np.where(rows["gain"] > 0, COLOURS[0], COLOURS[1]), INK).tolist()
    labels = (
        "Importance [%]",
        with_unit("Gain", explanation.units[target]),
        "Delay [ms]",
        "Bandwidth [Hz]",
    )
    places = np.arange(len(rows))
    for each, (figure, factor), label in zip(axes, _FIGURES.items(), labels, strict=False):
        value, low, high = factor * rows[[figure, f"{figure}_low", f"{figure}_high"]].to_numpy().T
        limits = _limits(value, low, high)
        each.axvline(0, color=INK, linewidth=0.7)
        each.hlines(places, low.clip(*limits), high.clip(*limits), colours, linewidth=1.2)
        faces = np.where(clear, colours, "white")
        each.scatter(value, places, s=18, facecolors=faces, edgecolors=colours, zorder=3)
        each.set(xlim=limits, ylim=(len(rows) - 0.5, -0.5))
        each.set_yticks(places, [shortened(name, 24) for name in rows.index])
        each.tick_params("y", length=0, labelleft=each is axes[0])
        each.locator_params("x", nbins="auto", steps=[1, 2, 5, 10])
        finish(each, grid="y").set_xlabel(label)
        each.spines["left"].set_visible(False)
    return axes


def _side_by_side(rows: int) -> list[Axes]:
    from matplotlib import pyplot

    size = (_WIDTH, 0.9 + 0.25 * rows)
    return list(pyplot.subplots(1, len(_FIGURES), figsize=size, layout="constrained")[1])


def _limits(value: Array, low: Array, high: Array) -> tuple[float, float]:
    """Return a range with zero and every value. A very wide interval runs off its edge."""
    reach = np.nanmax(np.abs(value), initial=0) or 1.0
    left = max(np.nanmin(low, initial=0), np.nanmin(value, initial=0) - reach / 2)
    right = min(np.nanmax(high, initial=0), np.nanmax(value, initial=0) + reach)
    room = 0.08 * ((right - left) or 1.0)
    return float(left - room), float(right + room)

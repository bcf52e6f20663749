"""What the plots share: their axes, their colours, and names as plain text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from myofuse.signals.errors import InvalidTypeError, InvalidValueError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Panels: TypeAlias = "Axes | Sequence[Axes] | None"

# Okabe and Ito's colours, which readers with any colour vision tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c8c8c")
INK = "#222222"
GREY = "#b0b0b0"
ALARM = COLOURS[1]
WIDTH = 8.0  # inches
MOST_TARGETS = 4  # that are drawn one by one
_LETTERS_AN_INCH = 15
_MARGIN_LETTERS = 15


def panels(
    ax: Panels, count: int, *, height: float, least: int | None = None, sharex: bool = True
) -> list[Axes]:
    """Return the caller's axes, from `least` to `count` of them, or those of a new figure."""
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        size = (WIDTH, height)
        grid = pyplot.subplots(count, sharex=sharex, figsize=size, layout="constrained")[1]
        return list(np.ravel(grid))
    given = list(np.ravel(np.asarray(ax, dtype=object)))
    if not all(isinstance(axes, Axes) for axes in given):
        raise InvalidTypeError(f"ax must be matplotlib axes, as from plt.subplots(), not {ax!r}.")
    if not (least or count) <= len(given) <= count:
        raise InvalidValueError(
            f"This plot has {count} panel(s), but ax holds {len(given)}. "
            f"Make them with plt.subplots({count})."
        )
    return given


def panel(ax: Axes | None, *, height: float = 3.2) -> Axes:
    """Return the caller's axes, or those of a new figure."""
    return panels(ax, 1, height=height)[0]


def rows_height(rows: int) -> float:
    """Return the height, in inches, of a figure with so many labelled rows."""
    return 1.3 + 0.3 * rows


def finish(ax: Axes, *, grid: Any = "both", legend: bool = False, **labels: str) -> Axes:
    """Label the axes with plain text, and set a legend above them, where it hides nothing."""
    ax.set(**{name: plain(text) for name, text in labels.items()})
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    if grid:
        ax.grid(axis=grid, color="#e8e8e8", linewidth=0.7)
    if legend:
        texts = ax.get_legend_handles_labels()[1]
        room = ax.bbox.width / ax.figure.dpi * _LETTERS_AN_INCH
        names = [len(label.get_text()) for label in ax.get_yticklabels()]
        room -= max([_MARGIN_LETTERS, *names]) - _MARGIN_LETTERS  # the layout will take this
        widths = [len(text) + 8 for text in texts]  # with the handle and the space around it
        columns = len(texts) if sum(widths) <= room else max(1, int(room // max(widths)))
        ax.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize="small"
        )
    return ax


def line_style(index: int) -> dict[str, Any]:
    """Return the colour and dashes of one of many curves."""
    lap, colour = divmod(index, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": ("-", "--", ":", "-.")[lap % 4]}


def plain(text: str) -> str:
    """Return a name that matplotlib neither reads as mathematics nor hides from a legend."""
    shown = "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def shortened(label: str, limit: int = 48) -> str:
    """Return a label that leaves room for the plot. Its start and its end tell the most."""
    half = limit // 2
    return plain(label if len(label) <= limit else f"{label[:half]}…{label[1 - half :]}")


def with_unit(name: str, unit: str) -> str:
    """Return an axis label."""
    return f"{name} [{unit}]" if unit else name

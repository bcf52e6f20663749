"""An explanation, as users hold it."""

from __future__ import annotations

import html
import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

_WIDTH = 100
_LEGEND = (
    "Importance is the rise in error without the input. Gain is the change of the estimate when "
    "the input rises by one standard deviation. Delay is the time to half of that change. In "
    "brackets are 95 % intervals. Where the gain could be zero, there is no delay or bandwidth."
)


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """What a model has learned of each input. `Model.explain` returns one.

    Attributes
    ----------
    table : DataFrame
        A row an input; for a list of targets, a row for each target and input. The first four
        columns each have a 95 % interval, as ``gain_low`` and ``gain_high``.

        - ``importance``: the share by which the RMSE rises without the input. 0.5 is 50 %.
        - ``gain``: the change of the estimate, in the target's unit, when the input rises
          by ``input_sd``. For raw EMG and MMG, the input is the mean absolute value. A response
          that overshoots or reverses is described by about its first second.
        - ``delay``: the seconds from a step of the input to half of that change, with all of
          the model's filters. NaN where the gain could be zero, or the response takes seconds.
        - ``bandwidth``: in Hz, where the response has fallen by 3 dB. NaN likewise.
        - ``input_sd``: the input's standard deviation in the recordings, in its own unit.
    agreement : dict of str to float
        For each target, how much of the model's response to varied inputs the gains, delays and
        bandwidths reproduce, as a share of its variance. 1 means that they are the whole model.
    error : dict of str to float
        For each target, the RMSE with all inputs, over the target's standard deviation.
    units : dict of str to str
        Each target's unit.
    notes : tuple of str
        What limits the reading of the table, such as inputs that are too alike, in sentences.
    """

    table: pd.DataFrame
    agreement: dict[str, float]
    error: dict[str, float]
    units: dict[str, str]
    notes: tuple[str, ...]

    def rows(self, target: str) -> pd.DataFrame:
        """Return the rows of one target, a row an input."""
        several = self.table.index.nlevels > 1
        return self.table.loc[[target]].droplevel("target") if several else self.table

    def __str__(self) -> str:
        paragraphs = [textwrap.fill(text, _WIDTH) for text in (*self.notes, _LEGEND)]
        return "\n\n".join([*map(self._section, self.units), *paragraphs])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    def _section(self, target: str) -> str:
        rows = self.rows(target)
        unit = self.units[target]
        # Three digits of the largest gain, so that the decimal points line up.
        largest = np.nan_to_num(rows["gain"].abs().max()) or 1.0
        decimals = max(2 - int(np.floor(np.log10(largest))), 0)
        columns = [
            ["Input", *rows.index],
            ["Importance [%]", *_cells(rows, "importance", 100, "z.0f")],
            [f"Gain [{unit}]" if unit else "Gain", *_cells(rows, "gain", 1, f"z.{decimals}f")],
            ["Delay [ms]", *_cells(rows, "delay", 1000, "z.0f")],
            ["Bandwidth [Hz]", *_cells(rows, "bandwidth", 1, ".2g")],
        ]
        padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
        lines = [
            f"The model of {target} errs by {self.error[target]:.2f} of its standard deviation.",
            f"The gains, delays and bandwidths reproduce {100 * self.agreement[target]:.0f} % of "
            "its response to the inputs.",
            "",
            *("  ".join(line).rstrip() for line in zip(*padded, strict=True)),
        ]
        return "\n".join(lines)


def _cells(rows: pd.DataFrame, figure: str, factor: float, style: str) -> list[str]:
    values = factor * rows[[figure, f"{figure}_low", f"{figure}_high"]].to_numpy()
    return [
        "–" if np.isnan(value) else f"{value:{style}} ({low:{style}} to {high:{style}})"
        for value, low, high in values
    ]

"""From a pandas table to signals: which column is time, and at what rate the others run."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from myofuse.signals.arrays import Array, as_floats, positive
from myofuse.signals.errors import InvalidTypeError, InvalidValueError, unknown_name
from myofuse.signals.signal import Signal
from myofuse.signals.units import seconds_in

if TYPE_CHECKING:
    import pandas as pd

_TIME = re.compile(r"\s*(t|time)([\s_]*[(\[].*|[\s_]+(s|sec|ms|us))?\s*", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]\s*([^()\[\]]*?)\s*[)\]]\s*$|[\s_](s|sec|ms|us)\s*$", re.IGNORECASE)


def channels_of(table: pd.DataFrame, rate: float | None, time: str | None) -> dict[str, Signal]:
    """Return a signal a column. See `Recording.from_pandas`."""
    if not hasattr(table, "columns"):
        raise InvalidTypeError(
            f"from_pandas needs a DataFrame, not {type(table).__name__}. "
            "Wrap it in pandas.DataFrame(...), or use Recording.from_array."
        )
    if rate is not None:
        positive("rate", rate)
    if table.columns.has_duplicates:
        repeated = list(table.columns[table.columns.duplicated()])
        raise InvalidValueError(f"The table repeats the columns {repeated}. Rename them.")
    if time is None and rate is None and table.index.dtype.kind not in "fmM":
        named = [name for name in table.columns if _TIME.fullmatch(str(name))]
        time = named[0] if len(named) == 1 else None
    if time is not None:
        table = _indexed_by(table, time)
    times = _index_seconds(table.index, rate)
    units = table.attrs.get("units", {})
    rates = table.attrs.get("rates", {})
    mixed = len(set(rates.values())) > 1
    channels = {}
    for name, column in table.items():
        cells = column.to_numpy(na_value=np.nan) if column.hasnans else column.to_numpy()
        values = as_floats(cells, f"Column {name!r}")
        if mixed and name in rates:
            channel = _on_own_rate(name, times, values, rates[name])
        else:
            channel = Signal(values, _even_rate(times, rate), start=times[0])
        channels[str(name)] = Signal(
            channel.values, channel.rate, units.get(name, ""), start=channel.start
        )
    return channels


def _indexed_by(table: pd.DataFrame, time: str) -> pd.DataFrame:
    """Return the table with one column as its index, in seconds unless it holds dates."""
    if time not in table.columns:
        raise unknown_name("column", time, map(str, table.columns))
    indexed = table.set_index(time)
    if (kind := indexed.index.dtype.kind) in "mM":
        return indexed
    stated = _UNIT.search(str(time))
    # Whole numbers may as well count samples or milliseconds.
    unit = (stated[1] or stated[2] or "") if stated else "s" if kind == "f" else ""
    size = seconds_in(unit)
    if size is None:
        raise InvalidValueError(
            f"Column {time!r} holds no times in a known unit. Convert it to seconds as floats or "
            "to dates, or end its name in (s), (ms) or (us)."
        )
    return indexed.set_axis(as_floats(indexed.index, f"Column {time!r}") * size)


def _index_seconds(index: pd.Index, rate: float | None) -> Array:
    if len(index) < 2:
        raise InvalidValueError(f"The table has {len(index)} rows; a recording needs at least 2.")
    if index.dtype.kind == "M":
        index = index - index[0]
    if index.dtype.kind == "m":
        return np.asarray(index.total_seconds())
    if index.dtype.kind == "f":
        return np.asarray(index, dtype=np.float64)
    if rate is None:
        raise InvalidValueError(
            "The table holds no times, so the sampling rate is unknown. "
            "Pass rate=... in Hz, or name the column of times with time=..."
        )
    if index.dtype.kind in "iu":
        steps = np.diff(np.asarray(index, dtype=np.float64))
        if (jumps := np.flatnonzero(steps != steps[0])).size:
            raise InvalidValueError(
                f"The table's index jumps after {index[jumps[0]]}, so rows may be missing. Fill "
                "gaps with NaN rows, or use reset_index(drop=True) if the rows are evenly spaced."
            )
    return Signal(np.empty(len(index)), rate).time


def _even_rate(times: Array, given: float | None) -> float:
    span = float(times[-1] - times[0])
    if not span > 0:
        raise InvalidValueError("The table's times do not rise. Sort it by time.")
    rate = float(f"{(len(times) - 1) / span:.9g}") if given is None else given
    slip = np.abs((times - times[0]) * rate - np.arange(len(times)))
    if not slip.max() <= 0.5:
        # A gap bends the mean rate, and then every row seems to slip.
        row = np.argmax(~(slip <= 0.5))
        steps = np.diff(times)
        usual = float(np.median(steps))
        if given is None and usual > 0 and (odd := np.abs(steps - usual) > usual / 2).any():
            rate = 1 / usual
            row = odd.argmax() + 1
        raise InvalidValueError(
            f"The table's times are not evenly spaced at {rate:g} Hz, from row {row} on. "
            "Fill gaps with NaN rows, and check rate=."
        )
    return rate


def _on_own_rate(name: object, times: Array, values: Array, rate: float) -> Signal:
    """Undo the interleaving of `Recording.to_pandas` for one column."""
    times = times[~np.isnan(values)]
    values = values[~np.isnan(values)]
    if not len(times):
        return Signal([], rate)
    position = (times - times[0]) * rate
    slots = np.rint(position).astype(np.intp)
    if np.abs(position - slots).max() > 0.01 or (np.diff(slots) < 1).any():
        raise InvalidValueError(
            f"Column {name!r} no longer lies on its {rate:g} Hz grid. "
            "Clear table.attrs to take the rate from the index."
        )
    samples = np.full(slots[-1] + 1, np.nan)
    samples[slots] = values
    return Signal(samples, rate, start=times[0])
